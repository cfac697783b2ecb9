"""The loop of pulse compression, from raw samples to the columns of a CPI.

Two records share a column, with four samples of each to a row, so a lane holds one of a record's four
polyphase parts. In the transform of the column, a filter is a 4 × 4 Toeplitz matrix for each row.
"""

from typing import Any, NamedTuple

import numpy as np

from dsp.arrays import Array, Integers
from dsp.kernels.column_fft import Steps, transform
from dsp.kernels.jit import inner, kernel
from dsp.kernels.simd import (
    HALF,
    LANES,
    ROW,
    broadcast,
    fence,
    halves,
    joined,
    load_complex,
    load_samples,
    load_twice,
    parts,
    spread,
    store_complex,
    store_past_cache,
    times_j,
    zero,
)


class Filters(NamedTuple):
    """A `MatchedFilter` as the loop takes it."""

    diagonals: Array
    """(stream, row, 16) float32: a row of each matrix's diagonals, from −3 up"""
    stream_channel: Integers
    starts: Integers
    """(segment,): the sample at which each starts"""
    low: int
    high: int
    """samples outside these two count as zero"""
    stride: int
    hop: int


@kernel
def compress(
    raw: Array,
    zero_level: np.float32,
    pulses: Integers,
    rows: Integers,
    filters: Filters,
    steps: Steps,
    columns: Array,
    work: Array,
    batch: Array,
) -> None:
    """Compress `raw[pulses]` into the `rows` of `columns`, (column, stream, row, 16).

    `work`, (2, float), and `batch`, (pair of pulses, float), are room for columns to work in.
    """
    (count, streams, height, _), own, last = columns.shape, filters.hop // LANES, len(pulses) - 1
    to_pair = batch.shape[1]
    as_column: Any = (np.int64(0), np.int64(ROW), np.int64(LANES))  # constants would be compiled for again
    for first in range(0, len(pulses), 2 * len(batch)):
        pairs = min(len(batch), (last - first) // 2 + 1)
        for stream in range(streams):
            channel = filters.stream_channel[stream]
            for segment in range(len(filters.starts)):
                for k in range(pairs):  # an odd last pulse is paired with itself
                    one, other = pulses[first + 2 * k], pulses[min(first + 2 * k + 1, last)]
                    _convert(
                        raw[one, channel],
                        raw[other, channel],
                        zero_level,
                        filters,
                        segment,
                        steps.place,
                        work,
                    )
                    for side in range(2):
                        transform(work[side], steps, batch[k] if side else work[0], *as_column)
                        if side == 0:
                            _filter(work[0], filters.diagonals[stream], steps.place, work[1])
                    if filters.stride > 1:
                        _decimate(batch[k], filters.stride, filters.hop)
                for column in range(min(own, count - segment * own)):
                    target = ((segment * own + column) * streams + stream) * height
                    for k in range(pairs):
                        at = k * to_pair + 2 * column * ROW
                        a, b = halves(load_complex(batch, at, LANES), load_complex(batch, at + ROW, LANES))
                        store_past_cache(columns, (target + rows[first + 2 * k]) * ROW, a)
                        store_past_cache(columns, (target + rows[min(first + 2 * k + 1, last)]) * ROW, b)
    fence()


@inner
def _convert(
    one: Array,
    other: Array,
    zero_level: np.float32,
    filters: Filters,
    segment: int,
    place: Integers,
    work: Array,
) -> None:
    """Put a segment of two records where the transform wants it."""
    offset, low, high, spare = (
        joined(broadcast(zero_level), broadcast(zero_level)),
        filters.low,
        filters.high,
        work[1],
    )
    for row in range(0, len(place), 2):
        at = filters.starts[segment] + row * HALF
        if low <= at <= high - LANES:
            a, b = load_samples(one, 2 * at) - offset, load_samples(other, 2 * at) - offset
        else:
            store_complex(spare, 0, LANES, zero())
            store_complex(spare, ROW, LANES, zero())
            for i in range(2 * max(at, low), 2 * min(at + LANES, high)):
                spare[i - 2 * at], spare[ROW + i - 2 * at] = one[i] - zero_level, other[i] - zero_level
            a, b = load_samples(spare, 0), load_samples(spare, ROW)
        a, b = halves(a, b)
        store_complex(work, place[row], LANES, a)
        store_complex(work, place[row + 1], LANES, b)


@inner
def _filter(spectrum: Array, diagonals: Array, place: Integers, column: Array) -> None:
    """Apply each row's matrix. The rows go to their places in reverse, so the transform then inverts."""
    for row in range(len(place)):
        real, imaginary = parts(load_complex(spectrum, row * ROW, LANES))
        (i0, i1, i2, i3), (q0, q1, q2, q3) = spread(real), spread(imaginary)
        a, b = load_twice(diagonals, row * ROW + 3), load_twice(diagonals, row * ROW + 2)
        c, d = load_twice(diagonals, row * ROW + 1), load_twice(diagonals, row * ROW)
        by_i, by_q = i0 * a + i1 * b + i2 * c + i3 * d, q0 * a + q1 * b + q2 * c + q3 * d
        store_complex(column, place[-row], LANES, by_i + times_j(by_q))


@inner
def _decimate(column: Array, stride: int, count: int) -> None:
    """Keep `count` samples of both records, which lie `stride` apart."""
    for i in range(count):
        sample = i * stride
        target, source = i // HALF * ROW + i % HALF, sample // HALF * ROW + sample % HALF
        for part in range(0, ROW, HALF):
            column[np.uint64(target + part)] = column[np.uint64(source + part)]
