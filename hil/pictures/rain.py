"""The rain at one place against time: its rate, and its accumulation, to hold against a gauge."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from dsp.arrays import Floats
from hil.exchange.accumulation import Accumulation
from hil.pictures.caveats import mark_simulated
from hil.pictures.style import BLUE, GREY, legend_below
from hil.pictures.time_axis import TimeAxis, bar_above, hatch, length_text

_COLUMNS = 720


def draw_rain(figure: Figure, rain: Accumulation, *, simulated: bool) -> None:
    """Draw the rate over the accumulation. Neither is drawn where the rain is not known."""
    figure.set_size_inches(9, 6)
    upper, lower = figure.subplots(2, sharex=True, height_ratios=[1, 1.5])
    draw_accumulation(lower, rain, simulated=simulated)
    edges_s, rain_mm, known_s = _columns(rain)
    rate_mm_h = 3600 * rain_mm / np.where(known_s > 0, known_s, np.nan)
    axis = _axis(rain)
    upper.stairs(np.nan_to_num(rate_mm_h), axis.place(edges_s), fill=True, color=BLUE)
    hatch(upper, axis.place(edges_s), known_s == 0, "")
    upper.set(ylabel="rain rate (mm/h)", ylim=(0, max(1.2 * upper.get_ylim()[1], 1)))
    pooled = f", as means of {length_text(edges_s[1] - edges_s[0])}" * (len(rain.start_s) > _COLUMNS)
    upper.set_title(f"Rain at {rain.place}{pooled}")
    upper.grid(alpha=0.3)
    if simulated:
        mark_simulated(upper)


def draw_accumulation(axes: Axes, rain: Accumulation, *, simulated: bool) -> None:
    """Draw the rain accumulated since the start."""
    (edges_s, rain_mm, known_s), axis = _columns(rain), _axis(rain)
    edges, total_mm = axis.place(edges_s), np.append(0, np.cumsum(rain_mm))
    ends_mm = np.where(known_s[:, None] > 0, np.column_stack([total_mm[:-1], total_mm[1:]]), np.nan)
    axes.plot(np.repeat(edges, 2)[1:-1], ends_mm.ravel(), color=BLUE, lw=1.8)
    partly = (known_s > 0) & (known_s < np.diff(edges_s) - 1e-3)
    handles = hatch(axes, edges, known_s == 0, "not known") + bar_above(
        axes, edges, partly, GREY, "partly known"
    )
    unknown = f"; more may have fallen in the {length_text(rain.unknown_s)} not known" * (rain.unknown_s > 0)
    axes.set_title(f"{total_mm[-1]:.3g} mm in {length_text(edges_s[-1] - edges_s[0])}{unknown}", pad=10)
    axes.set(ylabel="accumulated rain (mm)", ylim=(0, 1.2 * total_mm[-1] or 1))
    axes.grid(alpha=0.3)
    axis.label(axes)
    legend_below(axes, handles)
    if simulated:
        mark_simulated(axes)


def _axis(rain: Accumulation) -> TimeAxis:
    return TimeAxis(rain.start_s[0], rain.end_s[-1], utc=True)


def _columns(rain: Accumulation) -> tuple[Floats, Floats, Floats]:
    """Return the edges of the columns, and in each the rain in mm and the time for which it is known."""
    own_s = np.append(rain.start_s, rain.end_s[-1])
    edges_s = own_s if len(rain.start_s) <= _COLUMNS else np.linspace(own_s[0], own_s[-1], _COLUMNS + 1)
    known_s = np.cumsum(np.diff(own_s) * ~np.isnan(rain.rate_mm_h))
    rain_mm, known_s = (
        np.diff(np.interp(edges_s, own_s, np.append(0, sums))) for sums in (rain.total_mm, known_s)
    )
    return edges_s, rain_mm, known_s
