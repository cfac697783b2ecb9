"""A dwell's covariances in units of their noise."""

from functools import reduce

import numpy as np

from dsp.arrays import Complexes, Floats, Integers
from dsp.covariance import unpacked
from dsp.cpi_plan import CpiPlan
from dsp.dwell_noise import Noise
from dsp.effective import effective_pulses
from dsp.kernels.moments import edge_products
from dsp.noise import whitened
from dsp.sums import Sums


def filtered_pulses(plan: CpiPlan, sums: Sums, group: int) -> Floats:
    """Return the degrees of freedom that the clutter filter left in a group's cells, (range,)."""
    starts = set(plan.looks.group_start[group].tolist())
    return np.asarray(sums.pulses - reduce(np.maximum, (sums.removed[at : at + plan.bins] for at in starts)))


def white_covariance(
    plan: CpiPlan, sums: Sums, group: int, noise: Noise, bins: slice | Integers
) -> Complexes:
    """Return the covariance of some of a group's cells in units of the noise, (cell, channel, channel)."""
    pulses = np.maximum(filtered_pulses(plan, sums, group)[bins], 1)
    return whitened(unpacked(sums.covariance[group, :, :, : plan.bins][..., bins] / pulses), noise.whitener)


def effective_pulses_of(plan: CpiPlan, sums: Sums, group: int, noise: Noise, pulses: Floats) -> Floats:
    """Return the independent pulses that a group's cells are worth, (range,), of their `filtered_pulses`.

    The lines at the edges of the clutter filter's notch are correlated, which counts as so many more lines of
    their power. That matters for rain at rest.
    """
    inner, channels = slice(plan.looks.margin, plan.looks.margin + plan.bins), len(noise.covariance)
    edges = np.empty(plan.bins)
    edge_products(sums.spectra[0], sums.lines, plan.looks.margin, edges)
    summed = 1 if plan.weights is None else channels
    more = np.maximum(sums.share / sums.cpis * pulses - sums.squares[inner], 0)
    return effective_pulses(
        sums.covariance[group, :, :, : plan.bins],
        sums.products[group, : plan.bins] + more * edges * (channels * (channels - 1) / summed**2),
        pulses,
        sums.squares[inner] + more,
        np.nan_to_num(noise.covariance),
        sums.adjacent,
    )
