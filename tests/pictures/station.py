"""A station's files made by hand: means of a minute, with rain at known times."""

from dataclasses import replace

import numpy as np

from recordings.events import Event
from recordings.products.format import RunHeader
from recordings.products.writer import writing_products
from tests.pictures.maps import HEADER, NOON, SETTINGS, two_showers

HOUR = 3600
UNCALIBRATED = "Zero range is not calibrated, so every range is off."


def mean_of(minute, first_minute, wet):
    """Return the mean of a minute after noon. In a wet one the left shower gives 12 mm/h."""
    dwell = two_showers(480 * (minute - first_minute), clear=not wet)
    return replace(
        dwell,
        time=NOON + 60 * minute + 30,
        duration_s=60.0,
        pulses=120_000,
        expected_pulses=120_000,
        statistic=None,
        threshold=None,
        power_db=np.full(100, np.nan),
        cell_rain_rate_mm_h=np.where(np.isnan(dwell.cell_snr_db), np.nan, 12),
    )


def write_means(path, minutes, *, run, began=None, wet=(), boresight_deg=350, simulated=False, warning=None):
    settings = SETTINGS.replace("350", str(boresight_deg)) + "products.mean_s = 60\n"
    runs = (RunHeader(run, settings, True, simulated),)
    with writing_products(
        path, replace(HEADER, configuration=settings, simulated=simulated, runs=runs)
    ) as writer:
        if warning:
            writer.add_events(
                [Event("log", 0, NOON + 60 * minutes[0], {"level": "warning", "text": warning})]
            )
        for minute in minutes:
            writer.write(mean_of(minute, minutes[0] if began is None else began, minute in wet))
    return path


def write_afternoon(folder):
    """12:00 to 14:00 in two files, an outage, and 15:00 to 16:00 turned by 20°; rain at 12:50 and 15:10."""
    wet = [*range(50, 70), *range(190, 200)]
    return [
        write_means(folder / "a.h5", range(60), run="a", wet=wet),
        write_means(folder / "a.0001.h5", range(60, 120), run="a", began=0, wet=wet),
        write_means(
            folder / "b.h5",
            range(180, 240),
            run="b",
            wet=wet,
            boresight_deg=10,
            simulated=True,
            warning=UNCALIBRATED,
        ),
    ]
