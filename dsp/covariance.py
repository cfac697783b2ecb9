"""Covariance sums, packed as `add_covariance` makes them."""

from functools import cache

import numpy as np

from dsp.arrays import Array, Complexes, Floats, Integers
from dsp.cells import LookLags
from dsp.kernels.covariance import Strides, add_covariance, unpack


def add_echo_covariance(echoes: Array, packed: Floats) -> None:
    """Add the products of (pulse, channel, bin) over all pulses to `packed`, which has one group."""
    (pulses, channels, bins), width = echoes.shape, packed.shape[3]
    cells, looks = np.zeros((pulses, channels, 2, width), np.float32), LookLags.unshifted(channels)
    cells[..., 0, :bins], cells[..., 1, :bins] = echoes.real, echoes.imag
    to = Strides(2 * width, 2 * width * channels, width)
    add_covariance(cells, pulses, to, looks.group_stream, looks.group_start, packed, 0, width)


@cache
def _side(channels: int) -> Integers:
    """Return 1 over the diagonal of a matrix, −1 under it, and 0 on it."""
    order = np.arange(channels)
    return np.asarray(np.sign(order[None, :] - order[:, None]))


def unpacked(packed: Floats) -> Complexes:
    """Return one group's sums as Hermitian matrices, (range, channel, channel)."""
    matrices = np.empty((packed.shape[2], *packed.shape[:2]), complex)
    unpack(np.ascontiguousarray(packed, float), matrices)
    return matrices


def beam_power(packed: Floats, weights: Complexes) -> Floats:
    """Return the power of the beams Σ conj(w)·x, (look, range), for `weights` of (look, channel)."""
    turn = weights.conj()[:, :, None] * weights[:, None, :]
    side = _side(len(packed))
    factors = np.where(side >= 0, turn.real, turn.imag) * (1 + np.abs(side))
    return np.asarray(factors.reshape(len(weights), -1) @ packed.reshape(len(packed) ** 2, -1))
