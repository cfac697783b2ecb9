"""The loops over the surveyed tiles' spectra, which show the noise floor and other transmitters."""

from typing import Any

import numpy as np

from dsp.arrays import Array, Floats, Integers
from dsp.kernels.covariance import Strides, add_covariance
from dsp.kernels.jit import kernel
from dsp.kernels.simd import (
    ROW,
    broadcast,
    joined,
    load_complex,
    load_row,
    parts,
    power,
    quotient,
    root,
    store,
    store_complex,
)

_TINY = 1e-37  # single precision ends at 1.2e-38


@kernel
def add_phase_steps(
    spectra: Array, to: Strides, starts: Integers, channels: int, unit: float, total: Array
) -> None:
    """Add exp(j·Δphase) between the two columns from each of `starts` on to `total`, (line, 16).

    `unit` brings a power to about 1.
    """
    for start in starts:
        for channel in range(channels):
            for line in range(len(total)):
                at = start + channel * to.stream + line * to.row
                i, q = parts(broadcast(unit) * load_complex(spectra, at, to.q))
                step = joined(i, broadcast(0) - q) * load_complex(spectra, at + to.column, to.q)
                turn = quotient(broadcast(1), root(power(step) + broadcast(_TINY))) * step
                store(total, line * ROW, load_row(total, line * ROW) + turn)


@kernel
def add_floor_blocks(
    spectra: Array,
    to: Strides,
    own: int,
    group_stream: Integers,
    group_start: Integers,
    edges: Integers,
    tap: int,
    counted: Floats,
    blocks: Floats,
    windowed: Array,
    packed: Floats,
) -> None:
    """Add each strip's windowed covariance to `blocks`, (strip, group, floor band, channel, channel).

    `counted` is (strip, group, floor band, bin), 1 for the bins that take part. The matrices are packed as by
    `add_covariance`. `windowed`, of a tile's size, and `packed`, zeros for a tile's `own` bins, are room to
    work in.
    """
    (groups, channels), lines, width = group_stream.shape, edges[-1], counted.shape[3]
    streams, columns = spectra.shape[1:3]
    first: Any = np.int64(0)  # a plain 0 would have `add_covariance` compiled twice
    for k in range(len(spectra)):
        tile = spectra[k]
        for band in range(len(edges) - 1):
            count = edges[band + 1] - edges[band]
            for column in range(streams * columns):
                at = column // columns * to.stream + column % columns * to.column
                for row in range(count):
                    here = edges[band] + row
                    there = here + tap - lines * (here + tap >= lines)
                    later = broadcast(tap > 0) * load_complex(tile, at + there * to.row, to.q)
                    value = load_complex(tile, at + here * to.row, to.q) - later
                    store_complex(windowed, at + row * to.row, to.q, value)
            add_covariance(windowed, count, to, group_stream, group_start, packed, first, own)
            for part in range(own // width):
                strip = k * (own // width) + part
                for group in range(groups):
                    weights = counted[strip, group, band]
                    for a in range(channels):
                        for b in range(channels):
                            sums, total = packed[group, a, b, part * width :], 0.0
                            for lane in range(width):
                                total += sums[lane] * weights[lane]
                                sums[lane] = 0
                            blocks[strip, group, band, a, b] = total
