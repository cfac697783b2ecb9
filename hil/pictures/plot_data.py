"""A products file as pictures see it: its runs in time, a dwell to show, and the simulator's truth."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from dsp.arrays import Array
from dsp.errors import InputError
from hil.config.load import load_config
from hil.exchange.rain_rate import zr_law
from hil.exchange.text import utc_text
from recordings.events import Event
from recordings.products.format import Dwell, ProductsHeader
from recordings.products.reader import Products
from recordings.products.weather_map import has_map

_INDEX_ROWS = 65_536


@dataclass(frozen=True)
class Stretch:
    """One run's dwell numbers from `first` up to `stop`, some of which may be missing."""

    first: int
    stop: int
    pulses_per_dwell: int
    first_time_s: float
    """the middle of the first dwell, since 1970"""


class PlotData:
    """`scene` is None unless the simulator made the samples. `stretches` has one entry for each run.

    `rain_rate` turns dBZ into mm/h, and is None if the reflectivity is uncalibrated.
    """

    def __init__(self, products: Products, events: Sequence[Event]) -> None:
        if len(products) == 0:
            raise InputError(f"{products.path} holds no dwells, so there is nothing to draw.")
        self.products, self.header = products, products.header
        self.config = load_config(stored=self.header.configuration)
        self.simulated = self.header.simulated or is_simulated(events)
        self.scene = self.config.scene if self.simulated else None
        self.stretches = self._stretches()
        self.has_map, self.rain_rate = has_map(products), zr_law(self.header, self.config)

    def _columns(self, *names: str) -> Iterator[tuple[int, list[Array]]]:
        for low in range(0, len(self.products), _INDEX_ROWS):
            yield low, [self.products.array(name, slice(low, low + _INDEX_ROWS)) for name in names]

    def _stretches(self) -> dict[int, Stretch]:
        found: dict[int, Stretch] = {}
        for _, (runs, numbers, times) in self._columns("run", "dwell_index", "time"):
            for run in np.unique(runs).tolist():
                first, last = np.flatnonzero(runs == run)[[0, -1]]
                pulses = self.config.processing.pulses_per_dwell
                own = found.get(run, Stretch(int(numbers[first]), 0, pulses, float(times[first])))
                if numbers[last] > own.first:  # the stored configuration is only the first run's
                    dwell_s = (times[last] - own.first_time_s) / (numbers[last] - own.first)
                    pulses = max(1, round(dwell_s * self.header.prf_hz))
                found[run] = replace(own, stop=int(numbers[last]) + 1, pulses_per_dwell=pulses)
        return found

    def dwell(self, number: int | None, run: int | None) -> Dwell:
        """Return the dwell of that number.

        By default that with the most detected cells, else the most pulses.
        """
        if run is not None and run not in self.stretches:
            raise InputError(f"There is no run {run}. Choose from: {', '.join(map(str, self.stretches))}.")
        best, best_row = (-1.0, 0), None
        for low, (runs, numbers, pulses) in self._columns("run", "dwell_index", "pulses"):
            found = self.products.detections(low, low + len(runs))
            cells = np.bincount(found["dwell_row"] - low, found["cells"], len(runs))
            rows = np.flatnonzero(((runs == run) | (run is None)) & ((numbers == number) | (number is None)))
            if len(rows):
                row = rows[0 if number is not None else np.lexsort((-pulses[rows], -cells[rows]))[0]]
                if best_row is None or (number is None and (cells[row], pulses[row]) > best):
                    best, best_row = (cells[row], pulses[row]), low + int(row)
        if best_row is None:
            own = self.stretches[min(self.stretches) if run is None else run]
            raise missing_dwell(number or 0, own.first, own.stop)
        return self.products.dwells(best_row, best_row + 1)[0]

    def dwell_text(self, dwell: Dwell) -> str:
        """Return a dwell's title, with what it lacks."""
        run = f"run {dwell.run}, " if len(self.stretches) > 1 else ""
        return run + dwell_text(
            dwell.dwell_index, dwell.time, dwell.pulses, self.stretches[dwell.run].pulses_per_dwell
        )


def nearest_look(header: ProductsHeader, azimuth_deg: float) -> int:
    """Return the look that is nearest to an azimuth, which must lie among the looks."""
    looks_deg, reach_deg = header.azimuth_deg, header.look_half_width_deg
    left_deg, right_deg = max(looks_deg[0] - reach_deg, -90), min(looks_deg[-1] + reach_deg, 90)
    if not left_deg <= azimuth_deg <= right_deg:
        raise InputError(
            f"--azimuth {azimuth_deg:g} is outside the looks. Give degrees from boresight, from "
            f"{np.ceil(left_deg * 10) / 10:g} to {np.floor(right_deg * 10) / 10:g}."
        )
    return int(np.abs(looks_deg - azimuth_deg).argmin())


def is_simulated(events: Sequence[Event]) -> bool:
    """Return whether the radio was the simulator.

    Only the calibrations tell, as an import has default settings.
    """
    return {e.data["settings"].get("device") for e in events if e.kind == "calibration"} == {"simulator"}


def missing_dwell(number: int, first: int, stop: int) -> InputError:
    """Return the error for a dwell that a run of the dwells from `first` up to `stop` lacks."""
    cause = "lies in a gap" if first <= number < stop else "does not exist"
    return InputError(f"Dwell {number} {cause}. Choose another from {first} to {stop - 1}.")


def clock_text(time_s: float) -> str:
    """Return a time for a title; empty for an import that has none, whose clock starts in 1970."""
    return utc_text(time_s) if time_s > 365 * 86_400 else ""


def dwell_text(number: int, time_s: float, pulses: int, expected: int) -> str:
    """Return a title such as "dwell 3, 2026-03-01T12:00:00.448Z, 252 of 256 pulses"."""
    count = f"{pulses:,} of {expected:,}" if pulses < expected else f"{pulses:,}"
    parts = (f"dwell {number}", clock_text(time_s), f"{count} pulse{'s' * (expected > 1)}")
    return ", ".join(filter(None, parts))
