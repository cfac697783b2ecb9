"""One dwell against range: a quantity, and the detector's statistic with its threshold."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from dsp.arrays import Floats
from hil.pictures.pixels import pixel_edges_m, range_unit, strongest_bins
from hil.pictures.quantities import Quantity, echoing
from hil.pictures.style import BLUE, GREY, VERMILION, legend_below
from hil.pictures.subject import Subject
from recordings.products_format import DETECTOR_KINDS, Dwell

_SHOWN_SPAN_DB = 100
_DETECTED: dict[str, Any] = {"color": VERMILION, "alpha": 0.18, "lw": 0.8}


def draw_profile(axes: Axes, subject: Subject, dwell: Dwell, quantity: Quantity) -> None:
    """Power comes with the noise and with what the clutter filter leaves."""
    values, distance = getattr(dwell, quantity.dataset), _range_axis(axes, subject, dwell)
    if values.ndim == 2:
        values = np.fmax.reduce(values, axis=0)
    if quantity.needs_echo:
        axes.plot(
            distance, np.where(echoing(dwell.snr_db, dwell.detected), values, np.nan), ".", color=BLUE, ms=3
        )
    elif quantity.dataset == "power_db":
        _draw_power(axes, distance, dwell, filtered=subject.config.processing.clutter_filter)
    else:
        axes.plot(distance, values, color=BLUE, lw=1)
    if not np.isfinite(values).any():
        axes.text(0.5, 0.5, f"This dwell has no {quantity.name}.", ha="center", transform=axes.transAxes)
    axes.set_ylabel(quantity.label(subject.header))
    detected = [Patch(label="detected", **_DETECTED)] if len(dwell.detections) else []
    legend_below(axes, [*axes.get_legend_handles_labels()[0], *detected])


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


def draw_statistic(axes: Axes, subject: Subject, dwell: Dwell) -> None:
    """At each range, the look that stands highest against its threshold."""
    assert dwell.statistic is not None and dwell.threshold is not None and dwell.detector is not None
    distance = _range_axis(axes, subject, dwell)
    best = (
        np.nan_to_num(dwell.statistic - dwell.threshold, nan=-np.inf).argmax(axis=0),
        np.arange(len(distance)),
    )
    axes.plot(distance, dwell.statistic[best], color=BLUE, lw=1, label="statistic of the best look")
    axes.plot(distance, dwell.threshold[best], "k--", lw=0.8, label=f"threshold for PFA {dwell.pfa:g}")
    axes.set_ylabel(f"{DETECTOR_KINDS[dwell.detector]} detector's statistic")
    legend_below(axes, axes.get_legend_handles_labels()[0])


def _range_axis(axes: Axes, subject: Subject, dwell: Dwell) -> Floats:
    """Label the axis and shade the detected ranges. Gives each bin's place on it."""
    range_m = subject.header.range_m
    unit, unit_m = range_unit(range_m)
    edges = pixel_edges_m(range_m) / unit_m
    axes.set(xlabel=f"range ({unit})", xlim=edges[[0, -1]])
    axes.grid(alpha=0.3)
    if dwell.detected is not None:
        detected = np.asarray(dwell.detected.any(axis=0))
        changes = np.diff(detected[strongest_bins(detected)], prepend=False, append=False)
        for near, far in edges[np.flatnonzero(changes)].reshape(-1, 2):
            axes.axvspan(near, far, **_DETECTED)
    return range_m / unit_m
