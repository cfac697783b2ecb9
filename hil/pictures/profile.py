"""The A-scope, one dwell against range: a quantity, and the detector's statistic with its threshold."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from dsp.arrays import Floats
from dsp.detector_kinds import STORED_KINDS
from hil.exchange.quantities import FLAGS, Quantity
from hil.pictures.caveats import mark_simulated
from hil.pictures.cells import Cells, look_text
from hil.pictures.colour_scales import quantity_colours
from hil.pictures.pixels import pixel_edges_m, range_unit, strongest_bins
from hil.pictures.plot_data import PlotData
from hil.pictures.style import BLUE, GREY, VERMILION, legend_below, signed
from recordings.products.format import Dwell
from recordings.products.weather_map import StoredMap

_SHOWN_SPAN_DB = 100
_DETECTED: dict[str, Any] = {"color": VERMILION, "alpha": 0.18, "lw": 0.8}
_OTHER_LOOKS: dict[str, Any] = {
    "marker": ".",
    "ls": "",
    "color": GREY,
    "ms": 2,
    "alpha": 0.6,
    "label": "other looks",
    "rasterized": True,
}


def draw_profile(axes: Axes, data: PlotData, dwell: Dwell, quantity: Quantity, look: int | None) -> None:
    """Draw a quantity in one look, or with None in the strongest. Power comes with the noise."""
    cells, distance = (
        Cells.of(data, StoredMap.of_dwell(dwell), quantity, dwell.run),
        _range_axis(axes, data, dwell, look),
    )
    values = cells.in_look(look if quantity.by_look else None).values
    label = look_text(quantity, data.header, look) or None
    if quantity is FLAGS:
        _draw_classes(axes, distance, cells.values if look is None else values[None], label)
    elif quantity.mapped:
        axes.plot(distance, values, ".", color=BLUE, ms=4, label=label, zorder=3)
        if look is None and len(cells.values) > 1:
            others = np.nonzero(~np.isnan(cells.values) & (cells.values != values))
            axes.plot(distance[others[1]], cells.values[others], **_OTHER_LOOKS)
    elif quantity.dataset == "power_db":
        _draw_power(axes, distance, dwell, filtered=data.configs[dwell.run].processing.clutter_filter)
    else:
        axes.plot(distance, values, color=BLUE, lw=1, label=label)
    if not np.isfinite(values).any():
        where = "dwell" if look is None or not quantity.by_look else "look"
        axes.text(0.5, 0.5, f"This {where} has no {quantity.name}.", ha="center", transform=axes.transAxes)
    axes.set_ylabel(quantity.label(calibrated=data.header.calibrated))
    detected = [Patch(label="detected", **_DETECTED)] if len(dwell.detections) else []
    legend_below(axes, [*axes.get_legend_handles_labels()[0], *detected])


def _draw_classes(axes: Axes, distance: Floats, classes: Floats, label: str | None) -> None:
    """Draw a row of dots for each class that any look of `classes`, (look, range), has."""
    colours = quantity_colours(FLAGS, classes)
    rows = np.arange(1, len(colours.classes) + 1)
    row, gate = np.nonzero([(classes == own).any(axis=0) for own in rows])
    axes.plot(distance[gate], rows[row], ".", color=BLUE, ms=4, label=label)
    axes.set_yticks(rows, colours.classes)
    axes.set_ylim(colours.low, colours.high)


def _draw_power(axes: Axes, distance: Floats, dwell: Dwell, *, filtered: bool) -> None:
    filtered = filtered and bool(np.isfinite(dwell.snr_db).any())
    axes.plot(distance, dwell.power_db, color=GREY if filtered else BLUE, lw=1, label="received")
    if filtered:
        left_db = dwell.noise_db + 10 * np.log10(1 + np.nan_to_num(10 ** (dwell.snr_db / 10)))
        axes.plot(distance, left_db, color=BLUE, lw=1.6, label="after the clutter filter")
    if np.isfinite(dwell.noise_db).any():
        axes.plot(distance, dwell.noise_db, "k--", lw=0.8, label="noise")
    low, high = axes.get_ylim()
    axes.set_ylim(max(low, high - _SHOWN_SPAN_DB), high)


def draw_statistic(axes: Axes, data: PlotData, dwell: Dwell, look: int | None) -> None:
    """Draw one look, or with None that which stands highest against its threshold at each range."""
    assert dwell.statistic is not None and dwell.threshold is not None and dwell.detector is not None
    distance = _range_axis(axes, data, dwell, look)
    highest = np.nan_to_num(dwell.statistic - dwell.threshold, nan=-np.inf).argmax(axis=0)
    best = highest if look is None else look, np.arange(len(distance))
    which = "the best look" if look is None else f"look {signed(data.header.azimuth_deg[look], 1)}°"
    label = f"statistic of {which}" if len(dwell.statistic) > 1 else "statistic"
    axes.plot(distance, dwell.statistic[best], color=BLUE, lw=1, label=label)
    axes.plot(
        distance,
        dwell.threshold[best],
        "k--",
        lw=0.8,
        label="threshold" if np.isnan(dwell.pfa or 0) else f"threshold for PFA {dwell.pfa:g}",
    )
    axes.set_ylabel(f"{STORED_KINDS[dwell.detector]} detector's statistic")
    legend_below(axes, axes.get_legend_handles_labels()[0])


def _range_axis(axes: Axes, data: PlotData, dwell: Dwell, look: int | None) -> Floats:
    """Label the axis and shade the detected ranges, and return each bin's place on it."""
    range_m = data.header.range_m
    unit, unit_m = range_unit(range_m)
    edges = pixel_edges_m(range_m) / unit_m
    axes.set(xlabel=f"range ({unit})", xlim=edges[[0, -1]])
    axes.grid(alpha=0.3)
    if data.is_simulated(dwell.run):
        mark_simulated(axes)
    if dwell.detected is not None:
        detected = np.asarray(dwell.detected.any(axis=0) if look is None else dwell.detected[look])
        changes = np.diff(detected[strongest_bins(detected)], prepend=False, append=False)
        for near, far in edges[np.flatnonzero(changes)].reshape(-1, 2):
            axes.axvspan(near, far, **_DETECTED)
    return range_m / unit_m
