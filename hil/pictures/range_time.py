"""The RTI: range against time. Dwells are pooled into pixels as they are read, to bound the memory."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from dsp.arrays import Booleans, Floats, Integers
from hil.exchange.quantities import Quantity
from hil.pictures.caveats import mark_simulated
from hil.pictures.cells import Cells, draw_undecided, look_text
from hil.pictures.colour_scales import quantity_colours
from hil.pictures.pixels import pixel_edges_m, range_unit
from hil.pictures.plot_data import PlotData
from hil.pictures.style import BLANK, GREY, VERMILION, draw_mesh, legend_below
from hil.pictures.time_axis import Timeline, bar_above, hatch, length_text
from recordings.products.format import Dwell
from recordings.products.weather_map import StoredMap

_READ_CELLS = 1_000_000
_READ_DWELLS = 4096


@dataclass(eq=False)
class RtiPixels:
    """`cells` is (column, pixel): the strongest in each. The other arrays are (column,).

    `broken` marks the middle of each outage. `outage_s` is the time in all that has no dwell.
    """

    cells: Cells
    rows: Integers
    pulses: Integers
    lost: Integers
    broken: Booleans
    outage_s: float = 0.0


def pooled_history(data: PlotData, timeline: Timeline, quantity: Quantity, look: int | None) -> RtiPixels:
    """Return the quantity over the whole record, in one look or with None the strongest."""
    products, count = data.products, len(timeline.edges_s) - 1
    shape = (count, len(pixel_edges_m(data.header.range_m)) - 1)
    pooled, strongest = np.full(shape, np.nan, np.float32), np.full(shape, -np.inf, np.float32)
    rows_in, pulses_in, lost_in = np.zeros((3, count), np.int64)
    pixels = RtiPixels(Cells(pooled, strongest), rows_in, pulses_in, lost_in, np.zeros(count, bool))
    reached_s = np.inf
    for run, rows in _batches(data):
        middles_s, halves_s = (
            timeline.seconds(run, products.array("time", rows)),
            products.array("duration_s", rows) / 2,
        )
        columns, pulses = timeline.columns(middles_s), products.array("pulses", rows)
        np.add.at(rows_in, columns, 1)
        np.add.at(pulses_in, columns, pulses)
        np.add.at(lost_in, columns, np.maximum(products.array("expected_pulses", rows) - pulses, 0))
        ends_s = np.append(reached_s, middles_s + halves_s)
        gaps_s, reached_s = middles_s - halves_s - ends_s[:-1], ends_s[-1]
        outages = gaps_s > data.stretches[run].dwell_s / 2
        pixels.broken[timeline.columns(ends_s[:-1][outages] + gaps_s[outages] / 2)] = True
        pixels.outage_s += float(gaps_s[outages].sum())
        cells = Cells.of(data, StoredMap.of_rows(products, rows), quantity, run).in_look(look).in_pixels()
        np.fmax.at(strongest, columns, cells.strength)
        row, pixel = np.nonzero(cells.strength == strongest[columns])
        pooled[columns[row], pixel] = cells.values[row, pixel]
    return pixels


def _batches(data: PlotData) -> Iterator[tuple[int, slice]]:
    """Yield the rows a few megabytes at a time, each batch with the one run that it is of."""
    cells = len(data.header.range_m) * len(data.header.azimuth_deg)
    step = int(np.clip(_READ_CELLS // cells, 1, _READ_DWELLS))
    for low in range(0, len(data.products), step):
        runs = data.products.array("run", slice(low, low + step))
        for first, stop in pairwise([0, *(np.flatnonzero(np.diff(runs)) + 1).tolist(), len(runs)]):
            yield int(runs[first]), slice(low + first, low + stop)


def draw_history(
    axes: Axes, data: PlotData, quantity: Quantity, look: int | None, marked: Dwell | None = None
) -> None:
    """Draw the RTI. Outages are hatched, and bars along the top mark short ones and lost pulses."""
    header, timeline = data.header, Timeline(data)
    history = pooled_history(data, timeline, quantity, look)
    unit, unit_m = range_unit(header.range_m)
    times, ranges = timeline.axis.place(timeline.edges_s), pixel_edges_m(header.range_m) / unit_m
    colours = quantity_colours(quantity, history.cells.values)
    axes.set_facecolor(BLANK if quantity.mapped else colormaps.get_cmap(colours.colour_map)(0.0))
    draw_mesh(
        axes, (times, ranges), history.cells.values.T, colours, quantity.label(calibrated=header.calibrated)
    )
    undecided = draw_undecided(axes, (times, ranges), history.cells.undecided.T)
    legend_below(axes, undecided + _draw_gaps(axes, times, history), columns=3)
    for start_s in timeline.run_starts_s[1:]:
        axes.axvline(float(timeline.axis.place(start_s)), color="black", lw=1 if timeline.end_to_end else 0.4)
    if marked:
        middle = timeline.axis.place(timeline.seconds(marked.run, marked.time))
        axes.plot(
            middle, 0, "k^", mec="white", ms=9, transform=axes.get_xaxis_transform(), clip_on=False, zorder=5
        )
    if data.simulated:
        mark_simulated(axes)
    timeline.axis.label(axes, _runs_text(data, timeline))
    axes.set(ylabel=f"range ({unit})", ylim=ranges[[0, -1]])
    notes = filter(None, ["Range against time (RTI)", look_text(quantity, header, look)])
    axes.set_title(", ".join(notes) + ("; ▲ is the dwell shown" if marked else ""), pad=14)


def _runs_text(data: PlotData, timeline: Timeline) -> str:
    if len(data.stretches) == 1:
        (only,) = data.stretches.values()
        return f"; dwells {only.first} to {only.stop - 1}"
    sites = [data.configs[run].site for run in data.stretches]
    # A GPS gives a mast that has not moved a new place each time, some metres off.
    views = {(round(s.latitude_deg or 0, 3), round(s.longitude_deg or 0, 3), s.boresight_deg) for s in sites}
    moved = f" from {len(views)} sites or bearings" * (len(views) > 1)
    return f"; {len(data.stretches)} runs{moved}{' laid end to end' * timeline.end_to_end}"


def _draw_gaps(axes: Axes, times: Floats, history: RtiPixels) -> list[Patch]:
    """Mark the outages and the lost pulses, and return a legend's entry for each kind."""
    empty, lost = history.rows == 0, int(history.lost.sum())
    outage = f"no data: {length_text(history.outage_s)}"
    short = "shorter outage" if empty.any() else outage
    return [
        *hatch(axes, times, empty, outage),
        *bar_above(axes, times, history.broken & ~empty, GREY, short, row=int(lost > 0)),
        *bar_above(
            axes,
            times,
            history.lost > 0,
            VERMILION,
            f"pulses lost: {lost:,} of {lost + history.pulses.sum():,}",
        ),
    ]
