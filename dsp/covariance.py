"""Sums of products over pulses: between channels for the detectors, and between pulses for the spectrum.

`cells` is (pulse, stream, 2·bin) float32, I and Q in turn; pulses and streams may lie in memory in either
order. The loops take a strip of 16 bins through all its pulses, and add its float32 sums to float64 totals,
whose bins are a multiple of 16. The first bin of `cells` is bin `low` of those totals.
"""

from typing import Any

import numpy as np

from dsp.arrays import Array, Complexes, Floats, Integers
from dsp.jit import kernel
from dsp.simd import LANES, add_to, evens, load, odds, spread, swapped


@kernel
def steps(cells: Array) -> tuple[int, int]:
    """How many floats on lie the next pulse and the next stream."""
    return cells.strides[0] // 4, cells.strides[1] // 4


@kernel
def _products(cells: Array, x: int, y: int, pulses: int) -> tuple[Any, Any]:
    """Real and imaginary part of Σ x·conj(y), for the strips that start at the flat indices `x` and `y`."""
    to_next = steps(cells)[0]
    like0 = like1 = cross0 = cross1 = spread(0)  # II and QQ, and IQ and QI, of each half of the strip
    if x == y:
        for _ in range(pulses):
            x0, x1 = load(cells, x), load(cells, x + LANES)
            like0, like1, x = like0 + x0 * x0, like1 + x1 * x1, x + to_next
    else:
        for _ in range(pulses):
            x0, x1, y0, y1 = load(cells, x), load(cells, x + LANES), load(cells, y), load(cells, y + LANES)
            like0, like1 = like0 + x0 * y0, like1 + x1 * y1
            cross0, cross1 = cross0 + x0 * swapped(y0), cross1 + x1 * swapped(y1)
            x, y = x + to_next, y + to_next
    return evens(like0, like1) + odds(like0, like1), odds(cross0, cross1) - evens(cross0, cross1)


@kernel
def add_covariance(
    cells: Array, group_stream: Integers, group_start: Integers, packed: Floats, low: int, high: int
) -> None:
    """Add Σ x_a·conj(x_b) to the strips from bin `low` to `high` of `packed`, (group, channel, channel, bin).

    For a ≤ b the real part is at [a, b], and for a < b the imaginary part is at [b, a].
    """
    groups, channels, _, bins = packed.shape
    to_stream = steps(cells)[1]
    for strip in range(low, high, LANES):
        for group in range(groups):
            for a in range(channels):
                x = group_stream[group, a] * to_stream + 2 * (group_start[group, a] + strip - low)
                for b in range(a, channels):
                    y = group_stream[group, b] * to_stream + 2 * (group_start[group, b] + strip - low)
                    real, imaginary = _products(cells, x, y, len(cells))
                    add_to(packed, ((group * channels + a) * channels + b) * bins + strip, real)
                    if a < b:
                        add_to(packed, ((group * channels + b) * channels + a) * bins + strip, imaginary)


@kernel
def add_lag_products(cells: Array, channel: int, lags: Integers, sums: Floats, low: int, high: int) -> None:
    """Add Σ x(p + lag)·conj(x(p)) to bins `low` to `high` of `sums`, (lag, channel, I and Q, bin)."""
    _, channels, _, bins = sums.shape
    to_next, to_stream = steps(cells)
    for strip in range(low, high, LANES):
        first = channel * to_stream + 2 * (strip - low)
        for k in range(len(lags)):
            real, imaginary = _products(cells, first + lags[k] * to_next, first, len(cells) - lags[k])
            add_to(sums, (k * channels + channel) * 2 * bins + strip, real)
            add_to(sums, ((k * channels + channel) * 2 + 1) * bins + strip, imaginary)


def unpacked(packed: Floats) -> Complexes:
    """One group's sums as Hermitian matrices, (range, channel, channel)."""
    values = np.ascontiguousarray(np.moveaxis(packed, -1, 0))
    mirrored = values.swapaxes(1, 2)
    order = np.arange(len(packed))
    side = np.sign(order[None, :] - order[:, None])
    matrices = np.empty(values.shape, complex)
    matrices.real = np.where(side >= 0, values, mirrored)
    matrices.imag = np.where(side > 0, mirrored, values) * side
    return matrices


def mean_coherence(packed: Floats) -> Floats:
    """|ρ|² averaged over the pairs of channels, (range,); 0 where a channel has no power."""
    channels, power = len(packed), np.einsum("aar->ar", packed)
    scale = 1 / np.where(power > 0, power, np.inf)
    # Each pair's real and imaginary parts are its two entries, and each diagonal entry gives 1.
    total = np.einsum("abr,ar,br->r", np.square(packed), scale, scale) - (power > 0).sum(axis=0)
    return np.asarray(total / (channels * (channels - 1) / 2))


def beam_power(packed: Floats, steering: Complexes) -> Floats:
    """Power of the mean of the channels steered to each of (look, channel), as (look, range)."""
    channels = len(packed)
    turn = steering.conj()[:, :, None] * steering[:, None, :]
    weights = np.triu(turn.real) + np.triu(turn.real, 1) + 2 * np.tril(turn.imag, -1)
    return np.asarray(weights.reshape(len(steering), -1) @ packed.reshape(channels**2, -1) / channels**2)
