"""From detected cells to detections: one for each echo, however many cells it fired.

Correlation is normalised, so a strong echo fires every look and bin that it leaks into. The cells are
therefore grouped on the cross-power between channels, which does peak where the echo is.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from dsp.arrays import Array, Booleans, Complexes, Floats, Integers
from dsp.chirp import peak_sidelobe
from dsp.geometry import ArrayGeometry
from dsp.jit import kernel

_PROMINENCE = 4.0  # a peak is an echo of its own if the way to a higher one dips this far under it
_LOOK_MARGIN = 2.0
_RANGE_MARGIN = 4.0  # sidelobes are detected where the noise happens to lift them
_SCAN_STEPS = 65


@dataclass(frozen=True, eq=False)
class PointSpread:
    """How much of an echo's cross-power shows where the echo is not."""

    across: Floats
    """(look, look): at the same range"""
    along: Floats
    """(bins apart,): what a bin's cross-power adds there through the range sidelobes"""
    main_lobe_bins: int

    @classmethod
    def of(
        cls, geometry: ArrayGeometry, looks_deg: Floats, response: Floats, rate_hz: float, stride: int
    ) -> Self:
        """The spread of a pulse whose `point_response` is `response`."""
        sidelobe = min(peak_sidelobe(response), 10**-2.6)  # beyond that, real neighbours would be swallowed
        lead_s = geometry.lead_s(looks_deg)
        middle = len(response) // 2
        across = np.zeros((len(looks_deg), len(looks_deg)))
        pairs = list(zip(*np.triu_indices(lead_s.shape[1], 1), strict=True))
        for a, b in pairs:
            apart_s = np.subtract.outer(lead_s[:, a] - lead_s[:, b], lead_s[:, a] - lead_s[:, b])
            size = np.interp(middle + apart_s * rate_hz, np.arange(len(response)), np.sqrt(response))
            turn = 1 if geometry.is_long else np.cos(2 * np.pi * geometry.center_frequency_hz * apart_s)
            across += size * turn / len(pairs)
        main_lobe_bins = int(np.ceil(1.5 * rate_hz / geometry.bandwidth_hz / stride))
        side = np.pad(np.minimum(response[middle::stride], sidelobe), main_lobe_bins)
        envelope = np.lib.stride_tricks.sliding_window_view(side, 2 * main_lobe_bins + 1).max(axis=1)
        envelope[: main_lobe_bins + 1] = 0
        return cls(np.maximum(across, np.sqrt(sidelobe)), envelope * stride / response.sum(), main_lobe_bins)


def cross_power(steered: Complexes, *, use_phase: bool) -> Floats:
    """Mean over the pairs of channels of (cell, channel, channel) covariances, (cell,)."""
    a, b = np.triu_indices(steered.shape[-1], 1)
    pairs = steered[:, a, b]
    return np.asarray((pairs.real if use_phase else np.abs(pairs)).mean(axis=1))


def group_cells(detected: Booleans, power: Floats, spread: PointSpread) -> tuple[Integers, Integers]:
    """For each detected cell of (look, range), its flat index and that of its detection's peak."""
    cells = np.flatnonzero(detected)
    heights = np.maximum(power, 0).ravel()
    cells = cells[np.argsort(-power.ravel()[cells], kind="stable")]
    parent = np.full(detected.size, -1)
    _flood(cells, heights, detected.shape[1], parent)
    peaks = cells[parent[cells] == cells]
    shown = np.where(detected, power, 0)
    highest = shown.argmax(axis=0) * detected.shape[1] + np.arange(detected.shape[1])
    _absorb_other_looks(peaks, heights, detected.shape[1], spread.across, spread.main_lobe_bins, parent)
    _absorb_range_sidelobes(peaks, heights, highest, spread.along, parent)
    roots = parent[cells]
    while np.any(parent[roots] != roots):
        roots = parent[roots]
    return cells, roots


@kernel
def _flood(cells: Integers, heights: Floats, bins: int, parent: Array) -> None:
    """From the highest cell down, join each to its highest neighbour's peak, and low peaks to that one."""
    looks = len(parent) // bins
    roots = np.empty(9, np.int64)
    for cell in cells:
        look, position = cell // bins, cell % bins
        found, best = 0, cell
        for row in range(max(look - 1, 0), min(look + 2, looks)):
            for column in range(max(position - 1, 0), min(position + 2, bins)):
                root = parent[row * bins + column]
                if root >= 0:
                    while parent[root] != root:
                        root = parent[root]
                    if found == 0 or heights[root] > heights[best]:
                        best = root
                    roots[found] = root
                    found += 1
        parent[cell] = best
        for k in range(found):
            if heights[roots[k]] <= _PROMINENCE * heights[cell]:
                parent[roots[k]] = best


@kernel
def _absorb_other_looks(
    peaks: Integers, heights: Floats, bins: int, across: Floats, reach: int, parent: Array
) -> None:
    """Join each of the `peaks`, highest first, to a higher one at its range whose leak explains it."""
    for k in range(1, len(peaks)):
        peak = peaks[k]
        for other in peaks[:k]:
            near = abs(peak % bins - other % bins) <= reach and parent[other] == other
            if near and heights[peak] <= _LOOK_MARGIN * across[peak // bins, other // bins] * heights[other]:
                parent[peak] = other
                break


@kernel
def _absorb_range_sidelobes(
    peaks: Integers, heights: Floats, highest: Integers, along: Floats, parent: Array
) -> None:
    """The same for the summed sidelobes of all higher echoes in reach. `highest` is each bin's top cell."""
    bins = len(highest)
    for peak in peaks:
        position, leak, source = peak % bins, 0.0, peak
        for column in range(max(position - len(along) + 1, 0), min(position + len(along), bins)):
            cell = highest[column]
            if parent[cell] >= 0 and heights[cell] > heights[peak]:
                leak += heights[cell] * along[abs(column - position)]
                source = cell if heights[cell] > heights[source] else source
        if parent[peak] == peak and heights[peak] <= _RANGE_MARGIN * leak:
            parent[peak] = source


def azimuth_by_phase_deg(steered: Complexes, look_deg: Floats, geometry: ArrayGeometry) -> Floats:
    """Where the power of each (cell, channel, channel) covariance, steered to its look, peaks near it."""
    shifts = np.linspace(-1, 1, _SCAN_STEPS) * min(geometry.look_step, 1.0)
    turns = np.exp(2j * np.pi * shifts[:, None] * geometry.offsets_m / geometry.wavelength_m)
    weights = (turns.conj()[:, :, None] * turns[:, None, :]).reshape(len(shifts), -1)
    power = (steered.reshape(len(steered), weights.shape[1]) @ weights.T).real
    best = np.clip(power.argmax(axis=1), 1, len(shifts) - 2)[:, None] + np.arange(-1, 2)
    sine = np.sin(np.radians(look_deg)) + _vertex(shifts[best], np.take_along_axis(power, best, axis=1))
    return np.asarray(np.degrees(np.arcsin(np.clip(sine, -1, 1))))


def azimuth_by_delay_deg(
    power: Floats, look: Integers, looks_deg: Floats, range_m: Floats, geometry: ArrayGeometry
) -> Floats:
    """Where each (cell, look) cross-power peaks beside its `look`, allowing for the wavefront's curve."""
    sines = np.sin(np.radians(looks_deg))
    sine = sines[look]
    if len(sines) >= 3:
        three = np.clip(look, 1, len(sines) - 2)[:, None] + np.arange(-1, 2)
        fitted = _vertex(sines[three], np.nan_to_num(np.take_along_axis(power, three, axis=1)))
        sine = np.where(np.abs(fitted - sine) <= geometry.look_step, fitted, sine)
    x = geometry.offsets_m[np.argmax(np.abs(geometry.offsets_m))]
    sine = sine + x * (1 - sine**2) / (2 * np.maximum(range_m, abs(x)))
    return np.asarray(np.degrees(np.arcsin(np.clip(sine, -1, 1))))


def _vertex(x: Floats, y: Floats) -> Floats:
    """The top of the parabola through each row of three points, or the highest point if it has none."""
    left, right = (np.diff(y, axis=1) / np.diff(x, axis=1)).T
    with np.errstate(divide="ignore", invalid="ignore"):
        top = (x[:, 0] + x[:, 1]) / 2 + left / (left - right) * (x[:, 2] - x[:, 0]) / 2
    highest = np.take_along_axis(x, y.argmax(axis=1)[:, None], axis=1)[:, 0]
    return np.asarray(np.where(left > right, np.clip(top, x[:, 0], x[:, 2]), highest))
