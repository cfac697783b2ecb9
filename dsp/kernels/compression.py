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
    load_row,
    load_samples,
    load_twice,
    prefetch,
    spread,
    store,
    store_past_cache,
    times_j,
    zero,
)


class Filters(NamedTuple):
    """A `MatchedFilter` as the loop takes it."""

    diagonals: Array
    """(stream, row, 16) float32: each matrix's diagonals, from −3 up, in `_filter`'s order"""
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
                    records, start = (raw[one, channel], raw[other, channel]), filters.starts[segment]
                    _convert(records, start, zero_level, filters, steps.order, work)
                    for side in range(2):
                        transform(work[side], steps, batch[k] if side else work[0], *as_column)
                        if side == 0:
                            ahead = raw[pulses[min(first + 2 * k + 2, last)], channel, 2 * max(start, 0) :]
                            _filter(work, filters.diagonals[stream], steps.order, ahead, raw[0].size)
                    if filters.stride > 1:
                        _decimate(batch[k], filters.stride, filters.hop)
                for column in range(min(own, count - segment * own)):
                    target = ((segment * own + column) * streams + stream) * height
                    for k in range(pairs):
                        at = k * to_pair + 2 * column * ROW
                        a, b = halves(load_row(batch, at), load_row(batch, at + ROW))
                        store_past_cache(columns, (target + rows[first + 2 * k]) * ROW, a)
                        store_past_cache(columns, (target + rows[min(first + 2 * k + 1, last)]) * ROW, b)
    fence()


@inner
def _convert(
    records: tuple[Array, Array],
    start: int,
    zero_level: np.float32,
    filters: Filters,
    order: Integers,
    work: Array,
) -> None:
    """Put two records, from the sample `start` on, where the transform wants them."""
    (one, other), low, high, spare = records, filters.low, filters.high, work[1]
    offset = joined(broadcast(zero_level), broadcast(zero_level))
    for row in range(len(order)):
        at = start + order[row] * HALF
        if low <= at <= high - HALF:
            store(work, row * ROW, load_samples(one, 2 * at, other, 2 * at) - offset)
            continue
        store(spare, 0, zero())
        for i in range(2 * max(at, low), 2 * min(at + HALF, high)):
            spare[i - 2 * at], spare[LANES + i - 2 * at] = one[i] - zero_level, other[i] - zero_level
        store(work, row * ROW, load_samples(spare, 0, spare, LANES))


@inner
def _filter(work: Array, diagonals: Array, order: Integers, ahead: Array, to_next: int) -> None:
    """Apply each row's matrix. The rows are taken in reverse, so the transform then inverts.

    Meanwhile it fetches the raw samples that are likely to come next: `ahead`, and those `to_next` after it.
    """
    spectrum, column = work[0], work[1]
    for row in range(len(order)):
        prefetch(ahead, row * LANES + (row & 1) * to_next)
        source = (len(order) - order[row]) * (order[row] > 0)
        (a, b, c, d), i, q = spread(load_row(spectrum, source * ROW)), row * ROW, row * ROW + LANES
        by_i = load_twice(diagonals, i + 3) * a + load_twice(diagonals, i + 2) * b
        by_i = by_i + load_twice(diagonals, i + 1) * c + load_twice(diagonals, i) * d
        by_q = load_twice(diagonals, q + 3) * a + load_twice(diagonals, q + 2) * b
        by_q = by_q + load_twice(diagonals, q + 1) * c + load_twice(diagonals, q) * d
        store(column, row * ROW, by_i + times_j(by_q))


@inner
def _decimate(column: Array, stride: int, count: int) -> None:
    """Keep `count` samples of both records, which lie `stride` apart."""
    for i in range(count):
        sample = i * stride
        target, source = i // HALF * ROW + i % HALF, sample // HALF * ROW + sample % HALF
        for part in range(0, ROW, HALF):
            column[np.uint64(target + part)] = column[np.uint64(source + part)]
