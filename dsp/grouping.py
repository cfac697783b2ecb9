"""From detected cells to detections: one for each echo, however many cells it fired.

Correlation is normalised, so a strong echo fires every look and bin that it leaks into. The cells are
therefore grouped on a power that does peak where the echo is: that of the look's beam or, on a long baseline,
the cross-power between channels.
"""

from dataclasses import dataclass
from functools import cache
from typing import Self

import numpy as np

from dsp.arrays import Booleans, Complexes, Floats, Integers
from dsp.beams import array_taper, sidelobe_level
from dsp.chirp import peak_sidelobe
from dsp.geometry import ArrayGeometry
from dsp.kernels.grouping import absorb_other_looks, flood
from dsp.units import SPEED_OF_LIGHT_M_S

_SPECTRUM_REACH = 1.5  # standard deviations
_SHALLOWEST_NULL = 0.05  # noise and phase errors fill in the nulls of a phased array


@dataclass(frozen=True, eq=False)
class PointSpread:
    """How much of an echo's power shows where the echo is not."""

    across: Floats
    """(look, look): at the same range"""
    ridge: float
    """where only one channel is on the echo, and the other on its sidelobes"""
    ridge_bins: Integers
    """(look, look): how far in range that may be"""
    main_lobe_bins: int

    @classmethod
    def of(
        cls, geometry: ArrayGeometry, looks_deg: Floats, response: Floats, rate_hz: float, stride: int
    ) -> Self:
        """Return the spread of a pulse whose `point_response` is `response`."""
        sidelobe = min(peak_sidelobe(response), 10**-2.6)  # beyond that, real neighbours would be swallowed
        middle, sines = len(response) // 2, np.sin(np.radians(looks_deg))
        a, b = np.triu_indices(len(geometry.positions_m), 1)
        spacings_s = (geometry.offsets_m[a] - geometry.offsets_m[b]) / SPEED_OF_LIGHT_M_S

        def shown(miss: Floats) -> Floats:
            """Return the power in a look that misses the echo by so much in sin θ."""
            if not geometry.is_long:
                turns = miss[..., None] * geometry.offsets_m / geometry.wavelength_m
                return np.asarray(np.abs(np.exp(2j * np.pi * turns) @ array_taper(geometry)) ** 2)
            lags = middle + miss[..., None] * spacings_s * rate_hz
            return np.asarray(np.interp(lags, np.arange(len(response)), np.sqrt(response)).mean(axis=-1))

        apart = np.subtract.outer(sines, sines)
        # The echo may lie anywhere between its own look and the next.
        beside = np.linspace(-0.5, 0.5, 5) * min(geometry.look_step, 1.0)
        across = np.max([shown(apart - miss) / shown(np.array([miss])) for miss in beside], axis=0)
        if not (geometry.is_long or sidelobe_level(geometry)):
            across = np.maximum(across, _SHALLOWEST_NULL)
        ridge_s = np.abs(apart) * np.abs(spacings_s).max(initial=0)
        # The mismatched filter's main lobe is wider than a taper's.
        main_lobe_bins = int(np.ceil(max(1.5 * rate_hz / geometry.bandwidth_hz, response.sum()) / stride))
        return cls(
            across,
            np.sqrt(sidelobe) if geometry.is_long else 0.0,
            main_lobe_bins + np.rint(ridge_s * rate_hz / stride).astype(int),
            main_lobe_bins,
        )


def cross_power(covariance: Complexes, turns: Complexes | None) -> Floats:
    """Return the mean over the pairs of channels of (cell, channel, channel) covariances, (look, cell).

    `turns`, (look, channel, channel), steers them to each look. Without it, phase is ignored.
    """
    a, b = _pairs(covariance.shape[-1])
    pairs = covariance[:, a, b].T
    return np.asarray(
        np.abs(pairs).mean(axis=0)[None] if turns is None else (turns[:, a, b] @ pairs).real / len(a)
    )


@cache
def _pairs(channels: int) -> tuple[Integers, ...]:
    return np.triu_indices(channels, 1)


def doppler_extents(middle: Floats, width: Floats, blur: float) -> Floats:
    """Return the middle and the half-width of each cell's spectrum, (2, look, range).

    The moments, and the `blur` of the spectrum's resolution, are shares of the PRF.
    """
    return np.array([middle, _SPECTRUM_REACH * (width + blur)])


def group_cells(
    detected: Booleans, echoing: Booleans, power: Floats, doppler: Floats, spread: PointSpread
) -> tuple[Integers, Integers]:
    """For each detected cell of (look, range), return its flat index and that of its detection's peak.

    `doppler` is (2, look, range): the middle and the half-width of each cell's spectrum, as shares of the
    PRF, or NaN. Cells whose spectra do not meet hold different echoes. Cells that are `echoing` but not
    detected still join their neighbours, so that a shower which is found in patches is one detection.
    """
    doppler = np.asarray(doppler, float).reshape(2, -1)
    cells = np.flatnonzero(detected | echoing)
    heights = np.maximum(power, 0, dtype=float).ravel()
    cells = cells[np.argsort(-power.ravel()[cells], kind="stable")]
    parent = np.full(detected.size, -1)
    flood(cells, heights, doppler, detected.shape[1], spread.main_lobe_bins, parent)
    peaks = cells[parent[cells] == cells]
    absorb_other_looks(
        peaks,
        heights,
        doppler,
        detected.shape[1],
        spread.across,
        spread.main_lobe_bins,
        spread.ridge,
        spread.ridge_bins,
        parent,
    )
    roots = parent[cells]
    while np.any(parent[roots] != roots):
        roots = parent[roots]
    cells, roots = cells[detected.flat[cells]], roots[detected.flat[cells]]
    _, first, group = np.unique(roots, return_index=True, return_inverse=True)
    return cells, cells[first][group]
