"""What a products file says of itself, what it keeps, and the room that it takes."""

import uuid
from functools import partial

from dsp.moments import rain_rate_mm_h
from dsp.pulses import Acquisition
from hil.config.root import Config
from hil.processing.layout import Layout, chirp_wavelength_m
from recordings.products.format import ProductsHeader, RunHeader
from recordings.products.means import Reducer
from recordings.products.weather_map import MOMENTS

_NOISY_BYTES = 3.3  # of a float32, three bytes are stored as they are, and the exponent's compresses
_ROW_BYTES = 1000  # the small datasets, the chunks' index and a few detections


def products_header(
    layout: Layout, config: Config, acquisition: Acquisition, *, simulated: bool = False, run_id: str = ""
) -> ProductsHeader:
    """Return what a products file of these cells says of itself. `run_id` is that of the run's captures."""
    run = RunHeader(run_id or uuid.uuid4().hex, config.as_toml(), config.has_radar_constant, simulated)
    return ProductsHeader(
        range_m=layout.bins.range_m,
        azimuth_deg=layout.looks_deg,
        channels=acquisition.channels,
        configuration=run.configuration,
        prf_hz=acquisition.prf_hz,
        wavelength_m=chirp_wavelength_m(config),
        look_half_width_deg=layout.look_half_width_deg,
        calibrated=config.has_radar_constant,
        simulated=simulated,
        ground_expected=layout.ground_expected,
        runs=(run,),
    )


def reducer(header: ProductsHeader, config: Config) -> Reducer:
    """Return what turns dwells into the rows that `[products]` asks for."""
    law, kept = config.reflectivity, config.products
    rain_rate = partial(rain_rate_mm_h, a=law.zr_a, b=law.zr_b) if header.calibrated else None
    return Reducer(header, kept.mean_s, rain_rate, map_only=kept.contents == "map")


def products_bytes_s(config: Config, looks: int, bins: int, channels: int) -> float:
    """Return the bytes a second that products take with rain in every cell, which is the most."""
    kept, by_look, by_range = config.products, len(MOMENTS), 0
    row_s = config.processing.pulses_per_dwell / config.waveform.prf_hz
    if kept.contents == "all":
        by_range = 5 + config.has_radar_constant  # the noise is nearly the same at every range
    if kept.mean_s:
        by_look, row_s = by_look + config.has_radar_constant, max(row_s, kept.mean_s)
    elif kept.contents == "all":  # the statistic, the clutter; the threshold, its pulses, the cross-power
        by_look += 1 + config.processing.clutter_filter + 3 * (channels > 1)
        by_range += 2 * (channels - 1)
    return (_NOISY_BYTES * bins * (by_look * looks + by_range) + _ROW_BYTES) / row_s
