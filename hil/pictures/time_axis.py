"""The time axis of a picture of many dwells: UTC, cut into columns, with outages in their place."""

from datetime import UTC
from typing import Any

import numpy as np
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from dsp.arrays import Array, Booleans, Floats, Integers
from hil.pictures.plot_data import PlotData, clock_text
from hil.pictures.style import GREY

_COLUMNS = 400
_DAY_S = 86_400
_LEAST_UTC_S = 60.0  # fractions of a second read better from the start
_TIME_UNITS = (("d", float(_DAY_S)), ("h", 3600.0), ("min", 60.0))
_NO_DATA: dict[str, Any] = {"fc": "white", "ec": GREY, "hatch": "////"}
_TICKS = ["%Y", "%b", "%d %b", "%H:%M", "%H:%M", "%H:%M:%S"]
_OFFSETS = ["", "%Y", "%Y", "%Y-%m-%d", "%Y-%m-%d", "%Y-%m-%d"]


class TimeAxis:
    """Times from `start_s` to `end_s` as matplotlib's dates, or else as the time since the start."""

    def __init__(self, start_s: float, end_s: float, *, utc: bool) -> None:
        self._start_s, self._end_s = start_s, end_s
        self.utc = utc and bool(clock_text(start_s))
        fitting = [unit for unit in _TIME_UNITS if end_s - start_s > 5 * unit[1]]
        self._unit, self._unit_s = fitting[0] if fitting else ("s", 1.0)

    def place(self, times_s: Floats | float) -> Array:
        """Return where times, in seconds since 1970, lie on the axis."""
        if self.utc:
            return np.asarray(times_s / _DAY_S + dates.date2num(np.datetime64(0, "s")))  # type: ignore[no-untyped-call]
        return np.asarray((times_s - self._start_s) / self._unit_s)

    def label(self, axes: Axes, note: str = "") -> None:
        """Give the axes their limits, ticks and label."""
        axes.set_xlim(*self.place(np.array([self._start_s, self._end_s])))
        start = clock_text(self._start_s)
        if not self.utc:
            axes.set_xlabel(f"time ({self._unit}){f' since {start}' * bool(start)}{note}")
            return
        ticks: Any = dates  # which has no annotations
        locator = ticks.AutoDateLocator(UTC, minticks=3, maxticks=7)
        axes.xaxis_date(UTC)
        axes.xaxis.set_major_locator(locator)
        at_zero = ["", "%b %Y", "%d %b", "%d %b", "%H:%M", "%H:%M:%S"]
        formats = _TICKS if self._end_s - self._start_s > 5 else [*_TICKS[:-1], "%S.%f"]
        axes.xaxis.set_major_formatter(
            ticks.ConciseDateFormatter(locator, UTC, formats, _OFFSETS, at_zero, show_offset=False)
        )
        axes.set_xlabel(f"UTC, from {start[:10]} {start[11:19]}{note}")


class Timeline:
    """The dwells along time, in columns of whole dwells or means.

    Runs that overlap in time, as imports without a clock do, are laid end to end.
    """

    def __init__(self, data: PlotData) -> None:
        stretches = sorted(data.stretches.items(), key=lambda pair: pair[1].start_s)
        starts_s, ends_s = np.array([(own.start_s, own.end_s) for _, own in stretches]).T
        step_s = max(own.step_s for _, own in stretches)
        self.end_to_end = bool((starts_s[1:] < ends_s[:-1] - 0.5 * stretches[0][1].dwell_s).any())
        placed_s = (
            starts_s[0] + np.append(0, np.cumsum(ends_s - starts_s)[:-1]) if self.end_to_end else starts_s
        )
        self.run_starts_s, self._shift_s = placed_s, np.zeros(max(data.stretches) + 1)
        self._shift_s[[run for run, _ in stretches]] = placed_s - starts_s
        first_s = starts_s[0]
        last_s = max(own.last_middle_s + self._shift_s[run] for run, own in stretches)
        # Means lie between multiples of their time in UTC, so the columns do too.
        origin_s = (
            first_s - first_s % step_s if step_s > max(own.dwell_s for _, own in stretches) else first_s
        )
        steps = int((last_s - origin_s) // step_s) + 1
        each = -(-steps // _COLUMNS)
        self.edges_s = origin_s + step_s * np.append(np.arange(0, steps, each), steps)
        utc = not self.end_to_end and (last_s - first_s >= _LEAST_UTC_S or len(stretches) > 1)
        self.axis = TimeAxis(self.edges_s[0], self.edges_s[-1], utc=utc)

    def seconds(self, run: Integers | int, time_s: Floats | float) -> Floats:
        """Return the times at which these runs' times are drawn."""
        return np.asarray(time_s + self._shift_s[run])

    def columns(self, seconds: Floats) -> Integers:
        """Return the columns that hold these drawn times."""
        return np.asarray(np.searchsorted(self.edges_s[1:-1], seconds, side="right"))


def spans(edges: Floats, where: Booleans) -> list[tuple[float, float]]:
    """Return the start and the length of each row of adjacent columns that are `where`."""
    ends = edges[np.flatnonzero(np.diff(where, prepend=False, append=False))].reshape(-1, 2)
    return [(start, stop - start) for start, stop in ends]


def hatch(axes: Axes, edges: Floats, where: Booleans, label: str) -> list[Patch]:
    """Hatch some columns, and return a legend's entry if there are any."""
    if not where.any():
        return []
    axes.broken_barh(spans(edges, where), (0, 1), transform=axes.get_xaxis_transform(), lw=0, **_NO_DATA)
    return [Patch(label=label, **_NO_DATA)]


def bar_above(
    axes: Axes, edges: Floats, where: Booleans, colour: str, label: str, row: int = 0
) -> list[Patch]:
    """Mark some columns along the top of the axes, and return a legend's entry if there are any."""
    if not where.any():
        return []
    height, across = (1.005 + 0.02 * row, 0.015), axes.get_xaxis_transform()
    axes.broken_barh(spans(edges, where), height, transform=across, color=colour, lw=0.8, clip_on=False)
    return [Patch(color=colour, label=label)]


def length_text(seconds: float) -> str:
    """Return a length of time with a unit that suits it."""
    unit, unit_s = next((u for u in _TIME_UNITS if seconds >= 2 * u[1]), ("s", 1.0))
    return f"{seconds / unit_s:.3g} {unit}"
