"""A dwell's covariances in units of their noise."""

import numpy as np

from dsp.arrays import Complexes, Floats, Integers
from dsp.covariance import unpacked
from dsp.cpi import CpiPlan
from dsp.dwell_noise import Noise
from dsp.effective import effective_pulses
from dsp.noise import whitened
from dsp.sums import Sums


def filtered_pulses(plan: CpiPlan, sums: Sums, group: int) -> Floats:
    """Return the degrees of freedom that the clutter filter left in a group's cells, (range,)."""
    removed = [sums.removed[start : start + plan.bins] for start in set(plan.looks.group_start[group])]
    return np.asarray(sums.pulses - np.max(removed, axis=0))


def white_covariance(
    plan: CpiPlan, sums: Sums, group: int, noise: Noise, bins: slice | Integers
) -> Complexes:
    """Return the covariance of some of a group's cells in units of the noise, (cell, channel, channel)."""
    pulses = np.maximum(filtered_pulses(plan, sums, group)[bins], 1)
    return whitened(unpacked(sums.covariance[group, :, :, : plan.bins][..., bins] / pulses), noise.whitener)


def effective_pulses_of(plan: CpiPlan, sums: Sums, group: int, noise: Noise) -> Floats:
    """Return the independent pulses that a group's cells are worth, (range,).

    The lines at the edges of the clutter filter's notch are correlated, which counts as so many more lines of
    their power. That matters for rain at rest.
    """
    inner, channels = slice(plan.looks.margin, plan.looks.margin + plan.bins), len(noise.covariance)
    pulses, lines, bins = filtered_pulses(plan, sums, group), sums.lines[:, inner], np.arange(plan.bins)
    edges = [_first_band(lines), len(lines) - 1 - _first_band(lines[::-1])]
    one, other = (
        sums.spectra[0, :, inner][at, bins] / np.maximum(lines[at, bins], 1e-9, dtype=float) for at in edges
    )
    summed = 1 if plan.weights is None else channels
    more = np.maximum(sums.share / sums.cpis * pulses - sums.squares[inner], 0)
    return effective_pulses(
        sums.covariance[group, :, :, : plan.bins],
        sums.products[group, : plan.bins] + more * channels * (channels - 1) * one * other / summed**2,
        pulses,
        sums.squares[inner] + more,
        np.nan_to_num(noise.covariance),
        sums.adjacent,
    )


def _first_band(lines: Floats) -> Integers:
    """Return each bin's first band that has `lines`, or 0. A narrow notch ends the search early."""
    first, empty = np.zeros(lines.shape[1], np.int64), np.ones(lines.shape[1], bool)
    for band in lines:
        empty &= band <= 0
        if not empty.any():
            break
        first += empty
    return first % len(lines)
