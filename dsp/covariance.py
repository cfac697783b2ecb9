"""Sums of products over pulses: between channels for the detectors, and between pulses for the spectrum.

`cells` is always (pulse, stream, I and Q, bin) float32. Sums run in float32 over a few pulses of a few bins,
which stay in cache, and in float64 from there on.
"""

import numpy as np

from dsp.arrays import Array, Complexes, Floats, Integers
from dsp.jit import kernel

_TILE_BINS = 512
_FLOAT32_PULSES = 32


@kernel
def _add_products(
    x: Array, x_at: int, x_from: int, y: Array, y_at: int, y_from: int, real: Array, imaginary: Array
) -> None:
    """Add Σ x·conj(y) over the pulses of `y`, for stream `x_at` from bin `x_from` on and `y` likewise."""
    count, pulses = len(real), len(y)
    for p in range(0, pulses - 1, 2):  # two pulses a pass halve the traffic to the sums
        a, b = x[p, x_at, 0, x_from:], x[p, x_at, 1, x_from:]
        c, d = y[p, y_at, 0, y_from:], y[p, y_at, 1, y_from:]
        e, f = x[p + 1, x_at, 0, x_from:], x[p + 1, x_at, 1, x_from:]
        g, h = y[p + 1, y_at, 0, y_from:], y[p + 1, y_at, 1, y_from:]
        for i in range(count):
            in_phase = a[i] * c[i] + b[i] * d[i] + e[i] * g[i] + f[i] * h[i]
            quadrature = b[i] * c[i] - a[i] * d[i] + f[i] * g[i] - e[i] * h[i]
            real[i] += in_phase
            imaginary[i] += quadrature
    if pulses % 2:
        a, b = x[pulses - 1, x_at, 0, x_from:], x[pulses - 1, x_at, 1, x_from:]
        c, d = y[pulses - 1, y_at, 0, y_from:], y[pulses - 1, y_at, 1, y_from:]
        for i in range(count):
            real[i] += a[i] * c[i] + b[i] * d[i]
            imaginary[i] += b[i] * c[i] - a[i] * d[i]


@kernel
def _carry(partial: Array, total: Floats) -> None:
    for i in range(len(partial)):
        total[i] += partial[i]
        partial[i] = 0


@kernel
def add_covariance(cells: Array, group_stream: Integers, group_start: Integers, packed: Floats) -> None:
    """Add Σ x_a·conj(x_b) to `packed`, (group, channel, channel, range).

    For a ≤ b the real part is at [a, b], and for a < b the imaginary part is at [b, a].
    """
    groups, channels, _, bins = packed.shape
    partial = np.zeros((2, _TILE_BINS), np.float32)
    for low in range(0, bins, _TILE_BINS):
        count = min(_TILE_BINS, bins - low)
        real, imaginary = partial[0, :count], partial[1, :count]
        for first in range(0, len(cells), _FLOAT32_PULSES):
            some = cells[first : first + _FLOAT32_PULSES]
            for group in range(groups):
                stream, start = group_stream[group], group_start[group]
                for a in range(channels):
                    for b in range(a, channels):
                        _add_products(
                            some, stream[a], low + start[a], some, stream[b], low + start[b], real, imaginary
                        )
                        _carry(real, packed[group, a, b, low:])
                        if a < b:
                            _carry(imaginary, packed[group, b, a, low:])
                        else:
                            imaginary[:] = 0


@kernel
def add_lag_products(cells: Array, lags: Integers, sums: Floats) -> None:
    """Add Σ x(p + lag)·conj(x(p)) to `sums`, (lag, channel, I and Q, bin)."""
    _, channels, _, bins = sums.shape
    partial = np.zeros((2, _TILE_BINS), np.float32)
    for channel in range(channels):
        for low in range(0, bins, _TILE_BINS):
            count = min(_TILE_BINS, bins - low)
            real, imaginary = partial[0, :count], partial[1, :count]
            for first in range(0, len(cells), _FLOAT32_PULSES):
                stop = min(first + _FLOAT32_PULSES, len(cells))
                for k in range(len(lags)):
                    start = max(first, lags[k])
                    if start < stop:
                        later, earlier = cells[start:stop], cells[start - lags[k] : stop - lags[k]]
                        _add_products(later, channel, low, earlier, channel, low, real, imaginary)
                        _carry(real, sums[k, channel, 0, low:])
                        _carry(imaginary, sums[k, channel, 1, low:])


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
