"""The loops over the surveyed tiles' spectra, which show the noise floor and other transmitters."""

from typing import Any, NamedTuple

import numpy as np

from dsp.arrays import Array, Complexes, Floats, Integers
from dsp.kernels.covariance import Strides, add_covariance
from dsp.kernels.jit import brief, inlined, kernel
from dsp.kernels.lanes import STRIP
from dsp.kernels.memory import load_half, load_strip, store
from dsp.kernels.simd import half_of, lane_sum, quotient, root, strip_of

_HALF = STRIP // 2
_TINY = 1e-37  # single precision ends at 1.2e-38


class Blocks(NamedTuple):
    """The surveyed strips' blocks, as `dsp.sums.Sums` describes them."""

    covariance: Floats
    gains: Floats


class Layout(NamedTuple):
    """What is the same in every CPI's survey."""

    to: Strides
    group_stream: Integers
    group_start: Integers
    edges: Integers
    """`DopplerBands.floor_edges`"""
    bins: Integers
    """(tile, bin): the tiles' own range bins, as bins of the streams"""
    usable: Floats
    """(group, tile, bin): 1 or 0"""
    strips: int
    channels: int
    """of these two, so many are searched for carriers"""


@kernel
def survey_tiles(
    spectra: Array,
    layout: Layout,
    orders: Integers,
    gains: Floats,
    tap: int,
    unit: float,
    steps: Complexes,
    blocks: Blocks,
    windowed: Array,
    packed: Floats,
) -> None:
    """Fill `blocks`, and put each line's mean of exp(j·Δphase) between a strip's halves into `steps`.

    `orders` are the clutter filter's; `gains` and `tap` are its `NoiseGains.floor` and `tap_lines`. `unit`
    brings a power to about 1. `windowed`, of a tile's size, and `packed`, zeros for a tile's own bins, are
    room to work in.
    """
    own, totals, counted = layout.bins.shape[1], np.empty((len(steps), STRIP), np.float32), np.empty(STRIP)
    first: Any = np.int64(0)  # a plain 0 would have `add_covariance` compiled twice
    for line in range(len(steps)):
        store(totals, line * STRIP, strip_of(0))
    for k in range(len(spectra)):
        for low in range(0, min(own, layout.strips * STRIP - k * own), STRIP):
            for channel in range(layout.channels):
                _add_phase_steps(spectra[k], layout.to, low + channel * layout.to.stream, unit, totals)
        for band in range(len(layout.edges) - 1):
            start, stop = layout.edges[band], layout.edges[band + 1]
            _window(spectra[k], layout.to, start, stop, tap, len(steps), windowed)
            where = (layout.to, layout.group_stream, layout.group_start)
            add_covariance(windowed, stop - start, *where, packed, first, own)
            _fill_blocks(packed, layout, k, band, orders, gains, counted, blocks)
    scale = 1 / max(layout.strips * layout.channels * _HALF, 1)
    for line in range(len(steps)):
        i, q = load_half(totals, line * STRIP), load_half(totals, line * STRIP + _HALF)
        steps[line] = complex(lane_sum(i) * scale, lane_sum(q) * scale)


@inlined
def _add_phase_steps(tile: Array, to: Strides, start: int, unit: float, totals: Array) -> None:
    for line in range(len(totals)):
        at, total = start + line * to.row, line * STRIP
        a, b = half_of(unit) * load_half(tile, at), half_of(unit) * load_half(tile, at + to.q)
        c, d = load_half(tile, at + _HALF), load_half(tile, at + _HALF + to.q)
        i, q = a * c + b * d, a * d - b * c
        scale = quotient(half_of(1), root(i * i + q * q + half_of(_TINY)))
        store(totals, total, load_half(totals, total) + scale * i)
        store(totals, total + _HALF, load_half(totals, total + _HALF) + scale * q)


@inlined
def _window(tile: Array, to: Strides, start: int, stop: int, tap: int, lines: int, windowed: Array) -> None:
    """Put X(k) − X(k + tap) of the lines from `start` up to `stop` into the first rows of `windowed`."""
    tapped = strip_of(tap > 0)
    for stream in range(len(tile)):
        for here in range(start, stop):
            there, at = here + tap - lines * (here + tap >= lines), stream * to.stream
            while at < stream * to.stream + to.row:
                later = tapped * load_strip(tile, at + there * to.row)
                store(windowed, at + (here - start) * to.row, load_strip(tile, at + here * to.row) - later)
                at += STRIP


@inlined
def _fill_blocks(
    packed: Floats,
    layout: Layout,
    tile: int,
    band: int,
    orders: Integers,
    gains: Floats,
    counted: Floats,
    blocks: Blocks,
) -> None:
    """Sum a tile's `packed` covariance over the bins of each strip that count, and leave zeros in it."""
    groups, channels, _, own = packed.shape
    for low in range(0, own, STRIP):
        strip, bins = (tile * own + low) // STRIP, layout.bins[tile, low:]
        for group in range(groups):
            usable, total = layout.usable[group, tile, low:], 0.0
            for lane in range(STRIP):
                gain = gains[np.uint64(orders[np.uint64(bins[lane])]), band] * usable[lane]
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
