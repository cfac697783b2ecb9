"""The loops over the surveyed tiles' spectra, which show the noise floor and other transmitters."""

from typing import Any, NamedTuple

import numpy as np

from dsp.arrays import Array, Complexes, Floats, Integers
from dsp.kernels.covariance import Strides, add_covariance
from dsp.kernels.jit import brief, kernel
from dsp.kernels.simd import (
    LANES,
    STRIP,
    broadcast,
    joined,
    lane_sum,
    load_complex,
    load_strip,
    parts,
    power,
    quotient,
    root,
    store,
    strip_of,
    zero,
)

_TINY = 1e-37  # single precision ends at 1.2e-38


class Blocks(NamedTuple):
    """The surveyed strips' blocks, as `dsp.sums.Sums` describes them."""

    covariance: Floats
    gains: Floats


@kernel
def mean_phase_steps(
    spectra: Array, to: Strides, own: int, strips: int, channels: int, unit: float, steps: Complexes
) -> None:
    """Put each line's mean of exp(j·Δphase), from a strip's first half to its second, into `steps`.

    It is over the first `strips` of tiles of `own` bins. `unit` brings a power to about 1.
    """
    for line in range(len(steps)):
        total, start, part = zero(), line * to.row, 0
        for _ in range(strips):
            for channel in range(channels):
                at = start + part + channel * to.stream
                i, q = parts(broadcast(unit) * load_complex(spectra, at, to.q))
                step = joined(i, broadcast(0) - q) * load_complex(spectra, at + LANES, to.q)
                total = total + quotient(broadcast(1), root(power(step) + broadcast(_TINY))) * step
            part += STRIP
            if part == own:
                start, part = start + spectra[0].size, 0
        i, q = parts(total)
        steps[line] = complex(lane_sum(i), lane_sum(q)) * (1 / max(strips * channels * LANES, 1))


@kernel
def fill_floor_blocks(
    spectra: Array,
    to: Strides,
    group_stream: Integers,
    group_start: Integers,
    edges: Integers,
    tap: int,
    orders: Integers,
    bins: Integers,
    gains: Floats,
    usable: Floats,
    blocks: Blocks,
    windowed: Array,
    packed: Floats,
) -> None:
    """Put each strip's windowed covariance, packed as by `add_covariance`, and its gain into `blocks`.

    `bins`, (tile, bin), are the tiles' own in the clutter filter's `orders`. `gains` is `NoiseGains.floor`.
    `usable` is (group, tile, bin), 1 or 0. `windowed`, of a tile's size, and `packed`, zeros for a tile's own
    bins, are room to work in.
    """
    (groups, channels), lines, own = group_stream.shape, edges[-1], bins.shape[1]
    first: Any = np.int64(0)  # a plain 0 would have `add_covariance` compiled twice
    counted, tapped = np.empty(STRIP), strip_of(tap > 0)
    for k in range(len(spectra)):
        tile = spectra[k]
        for band in range(len(edges) - 1):
            count = edges[band + 1] - edges[band]
            for stream in range(len(tile)):
                for row in range(count):
                    here = edges[band] + row
                    there = here + tap - lines * (here + tap >= lines)
                    at = stream * to.stream
                    while at < stream * to.stream + to.row:
                        later = tapped * load_strip(tile, at + there * to.row)
                        store(windowed, at + row * to.row, load_strip(tile, at + here * to.row) - later)
                        at += STRIP
            add_covariance(windowed, count, to, group_stream, group_start, packed, first, own)
            for low in range(0, own, STRIP):
                strip = (k * own + low) // STRIP
                for group in range(groups):
                    total = 0.0
                    for lane in range(STRIP):
                        cell = np.uint64(low + lane)
                        gain = (
                            gains[np.uint64(orders[np.uint64(bins[k, cell])]), band] * usable[group, k, cell]
                        )
                        total, counted[lane] = total + gain, gain > 0
                    blocks.gains[strip, group, band] = total
                    for a in range(channels):
                        for b in range(channels):
                            sums, total = packed[group, a, b, low:], 0.0
                            for lane in range(STRIP):
                                total += sums[lane] * counted[lane]
                            for lane in range(STRIP):
                                sums[lane] = 0
                            blocks.covariance[strip, group, band, a, b] = total


@brief
def first_pair_correlation(covariance: Floats, group: int) -> float:
    """Return |ρ| of the first two channels, as the mean ρ of a group's blocks that hold anything."""
    real = imaginary = count = 0.0
    for strip in range(covariance.shape[0]):
        for band in range(covariance.shape[2]):
            block = covariance[strip, group, band]
            size = np.sqrt(block[0, 0] * block[1, 1])
            if size > 0:
                real, imaginary, count = real + block[0, 1] / size, imaginary + block[1, 0] / size, count + 1
    return float(np.sqrt(real * real + imaginary * imaginary) / max(count, 1.0))


@brief
def add_blocks(blocks: Blocks, weights: Array, look_group: Integers, total: Blocks, beams: Floats) -> None:
    """Add `blocks` to a `total`, and the power of the beams Σ conj(w)·x in them to `beams`."""
    (looks, channels), covariance = weights.shape, blocks.covariance
    for k in range(covariance.size):
        total.covariance.flat[k] += covariance.flat[k]
    for k in range(blocks.gains.size):
        total.gains.flat[k] += blocks.gains.flat[k]
    factors = np.empty(channels * channels)
    for look in range(looks):
        for a in range(channels):
            for b in range(channels):
                turn = np.conj(weights[look, a]) * weights[look, b]
                factors[a * channels + b] = (turn.real if a <= b else turn.imag) * (1 + (a != b))
        for strip in range(covariance.shape[0]):
            for band in range(covariance.shape[2]):
                block, power = covariance[strip, look_group[look], band], 0.0
                for k in range(len(factors)):
                    power += factors[k] * block.flat[k]
                beams[look, strip, band] += power
