"""Products as pictures see them: their runs in time, a dwell to show, and what must be said of them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from dsp.arrays import Array, Floats
from dsp.errors import InputError
from dsp.moments import rain_rate_mm_h
from hil.config.load import Overlay
from hil.config.scene import SceneSection
from hil.exchange.caveats import stored_warnings
from hil.exchange.runs import run_configs
from hil.exchange.text import utc_text
from recordings.events import Event
from recordings.products.format import Dwell, ProductsHeader
from recordings.products.reader import Products
from recordings.products.weather_map import has_map

_INDEX_ROWS = 4096


@dataclass(frozen=True)
class Stretch:
    """One run's dwell numbers from `first` up to `stop`, some of which may be missing, and their times.

    `step_s` is the time that a row spans: `dwell_s`, or that of a mean.
    """

    first: int
    stop: int
    start_s: float
    end_s: float
    last_middle_s: float
    dwell_s: float
    step_s: float


class PlotData:
    """Products of one run or many. `configs` and `stretches` are by run, and `config` is the first run's.

    `events` are the runs', if the products do not hold them. The `[site]` of `overlay` replaces theirs.
    """

    def __init__(
        self, products: Products, events: Sequence[Event] = (), overlay: Overlay | None = None
    ) -> None:
        if len(products) == 0:
            raise InputError(f"{products.path} holds no dwells, so there is nothing to draw.")
        self.warnings = stored_warnings(events, products.warnings)
        events = events or products.events
        self.products, self.header, self.has_map = products, products.header, has_map(products)
        self.configs = run_configs(products, overlay)
        self.config, self.stretches = self.configs[0], self._stretches()
        stated = [run.simulated for run in products.runs]
        self._simulated = stated if any(stated) else [is_simulated(events)] * len(stated)
        self.simulated = any(self._simulated)

    def is_simulated(self, run: int) -> bool:
        """Return whether the simulator made a run's samples."""
        return self._simulated[run]

    def scene(self, run: int) -> SceneSection | None:
        """Return what the simulator showed a run, or None if it is a measurement."""
        return self.configs[run].scene if self._simulated[run] else None

    def rain_rate(self, run: int, reflectivity_dbz: Floats) -> Floats:
        """Return reflectivity as mm/h, by a run's own Z-R law."""
        law = self.configs[run].reflectivity
        return rain_rate_mm_h(reflectivity_dbz, law.zr_a, law.zr_b)

    def _columns(self, *names: str) -> Iterator[tuple[int, list[Array]]]:
        for low in range(0, len(self.products), _INDEX_ROWS):
            yield low, [self.products.array(name, slice(low, low + _INDEX_ROWS)) for name in names]

    def _stretches(self) -> dict[int, Stretch]:
        found: dict[int, Stretch] = {}
        for _, (runs, numbers, times_s, lengths_s) in self._columns(
            "run", "dwell_index", "time", "duration_s"
        ):
            for run in np.unique(runs).tolist():
                (first, last), config = np.flatnonzero(runs == run)[[0, -1]], self.configs[run]
                dwell_s = config.processing.pulses_per_dwell / self.header.prf_hz
                step_s = max(config.products.mean_s or 0, dwell_s)
                start_s, end_s = times_s[first] - lengths_s[first] / 2, times_s[last] + lengths_s[last] / 2
                own = found.get(
                    run, Stretch(int(numbers[first]), 0, float(start_s), 0.0, 0.0, dwell_s, step_s)
                )
                stop = int(numbers[last]) + max(round(lengths_s[last] / dwell_s), 1)
                found[run] = replace(own, stop=stop, end_s=float(end_s), last_middle_s=float(times_s[last]))
        return found

    def dwell(self, number: int | None, run: int | None) -> Dwell:
        """Return the dwell of that number, or the mean that holds it.

        By default that with the most detected cells, else the most pulses.
        """
        if run is not None and run not in self.stretches:
            raise InputError(f"There is no run {run}. Choose from: {', '.join(map(str, self.stretches))}.")
        best, best_row = (-1.0, 0), None
        for low, (runs, numbers, pulses, lengths_s) in self._columns(
            "run", "dwell_index", "pulses", "duration_s"
        ):
            found = self.products.detections(low, low + len(runs))
            cells = np.bincount(found["dwell_row"] - low, found["cells"], len(runs))
            wanted = (runs == run) | (run is None)
            if number is not None:
                dwells = np.rint(lengths_s / [self.stretches[own].dwell_s for own in runs.tolist()])
                wanted &= (numbers <= float(number)) & (float(number) < numbers + np.maximum(dwells, 1))
            rows = np.flatnonzero(wanted)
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
        own = self.stretches[dwell.run]
        text = dwell_text(dwell.dwell_index, dwell.time, dwell.pulses, dwell.pulses + dwell.lost_pulses)
        is_mean = round(dwell.duration_s / own.dwell_s) > 1
        return run + (f"mean of {dwell.duration_s:.3g} s from " if is_mean else "") + text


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
    """Return whether the radio was the simulator, for products of versions 1 and 2, which do not say."""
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
