"""The loop of pulse compression, from raw samples to the columns of a CPI.

Two records share a column, with four samples of each to a row, so a lane holds one of a record's four
polyphase parts. In the transform of the column, a filter is a 4 × 4 Toeplitz matrix for each row. The
transform back is a forward one, with I and Q swapped before and after.
"""

from typing import Any, NamedTuple

import numpy as np

from dsp.arrays import Array, Integers
from dsp.kernels.blanking import Meter, measure_record
from dsp.kernels.column_fft import Steps, butterfly, join, put_four, split, three_turns, turned_butterfly
from dsp.kernels.jit import inlined, inner, tight
from dsp.kernels.simd import (
    HALF,
    LANES,
    ROW,
    broadcast,
    conjugate,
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
    swapped,
    zero,
)


class Filters(NamedTuple):
    """A `MatchedFilter` as the loop takes it."""

    diagonals: Array
    """(stream, row, 16) float32: each matrix's diagonals, from −3 up, with the rows at their places"""
    stream_channel: Integers
    starts: Integers
    """(segment,): the sample at which each starts"""
    low: int
    high: int
    """samples outside these two count as zero"""
    stride: int
    hop: int


@tight
def compress(
    raw: Array,
    zero_level: np.float32,
    meter: Meter,
    rows: Integers,
    filters: Filters,
    steps: Steps,
    columns: Array,
    batch: Array,
    targets: Integers,
) -> None:
    """Measure `raw` pulses, and compress them into the `rows` of `columns`, (column, stream, row, 16).

    `batch`, (pair of pulses, float), and `targets`, (pair, 2), are room to work in. The transform has a
    multiple of 16 rows.
    """
    (count, streams, height, _), own, last = columns.shape, filters.hop // LANES, len(raw) - 1
    quarter = len(steps.order) // 4 * ROW
    done: Any = np.int64(1)  # a constant would have `join` compiled twice
    for first in range(0, len(raw), 2 * len(batch)):
        pairs = batch[: (last - first) // 2 + 1]
        for stream in range(streams):
            channel, diagonals = filters.stream_channel[stream], filters.diagonals[stream]
            for segment in range(len(filters.starts)):
                start, corner = filters.starts[segment], (segment * own * streams + stream) * height
                for k in range(len(pairs)):  # an odd last pulse is paired with itself
                    one, other, column = first + 2 * k, min(first + 2 * k + 1, last), pairs[k]
                    targets[k, 0], targets[k, 1] = (corner + rows[one]) * ROW, (corner + rows[other]) * ROW
                    for pulse in range(one, other + 1 if stream == channel and segment == 0 else one):
                        measure_record(raw, pulse, channel, zero_level, meter)
                    _convert(
                        (raw[one, channel], raw[other, channel]), start, zero_level, filters, quarter, column
                    )
                    then, at = (one + 2, stream) if k + 1 < len(pairs) else (first, stream + 1)
                    then, at = (then, at) if at < streams else (min(one + 2, last), 0)
                    ahead = raw[then, filters.stream_channel[at], 2 * max(start, 0) :]
                    for low in range(0, 4 * quarter, quarter):
                        split(column, low, low + quarter, steps)
                        _filter(column, low, low + quarter, diagonals, steps, ahead, raw[0].size)
                        join(column, low, low + quarter, steps, done)
                wanted = min(own, count - segment * own)
                if filters.stride == 1:
                    _join_and_deliver(pairs, steps.turns, targets, wanted, columns)
                else:
                    _decimate_and_deliver(pairs, steps.turns, filters.stride, targets, wanted, columns)
    fence()


@inner
def _convert(
    records: tuple[Array, Array],
    start: int,
    zero_level: np.float32,
    filters: Filters,
    quarter: int,
    column: Array,
) -> None:
    """Put two records, from the sample `start` on, into a column, through the first step of its transform."""
    (one, other), low, high, apart = records, filters.low, filters.high, quarter // ROW * HALF
    offset = joined(broadcast(zero_level), broadcast(zero_level))
    for to in range(0, quarter, ROW):
        at = start + to // ROW * HALF
        if low <= at and at + 3 * apart + HALF <= high:
            a, b = _four(records, at) - offset, _four(records, at + apart) - offset
            c, d = _four(records, at + 2 * apart) - offset, _four(records, at + 3 * apart) - offset
        else:
            for row in range(to, 4 * quarter, quarter):
                store(column, row, _four(records, at) - offset if low <= at <= high - HALF else zero())
                if not low <= at <= high - HALF:
                    for sample in range(max(at, low), min(at + HALF, high)):
                        for part in range(2):
                            lane = row + part * LANES + sample - at
                            column[lane] = one[2 * sample + part] - zero_level
                            column[lane + HALF] = other[2 * sample + part] - zero_level
                at += apart
            a, b = load_row(column, to), load_row(column, to + quarter)
            c, d = load_row(column, to + 2 * quarter), load_row(column, to + 3 * quarter)
        put_four(column, to, quarter, butterfly(a, b, c, d))


@inlined
def _four(records: tuple[Array, Array], sample: int) -> Any:
    return load_samples(records[0], 2 * sample, records[1], 2 * sample)


@inner
def _filter(
    column: Array, first: int, stop: int, diagonals: Array, steps: Steps, ahead: Array, to_next: int
) -> None:
    """Do the transform's last step, apply each row's matrix, and do the first step of the transform back.

    Meanwhile it fetches the raw samples that are likely to come next: `ahead`, and those `to_next` after it.
    """
    for at in range(first, stop, 4 * ROW):
        prefetch(ahead, at // 2)
        prefetch(ahead, at // 2 + to_next)
        a, b, c, d = turned_butterfly(
            column, at, ROW, three_turns(steps.turns, steps.order[np.uint64(at // ROW)])
        )
        a, b = _filtered(a, diagonals, at), _filtered(b, diagonals, at + ROW)
        c, d = _filtered(c, diagonals, at + 2 * ROW), _filtered(d, diagonals, at + 3 * ROW)
        put_four(column, at, ROW, butterfly(a, b, c, d))


@inlined
def _filtered(row: Any, diagonals: Array, i: int) -> Any:
    (a, b, c, d), q = spread(row), i + LANES
    by_i = load_twice(diagonals, i + 3) * a + load_twice(diagonals, i + 2) * b
    by_i = by_i + load_twice(diagonals, i + 1) * c + load_twice(diagonals, i) * d
    by_q = load_twice(diagonals, q + 3) * a + load_twice(diagonals, q + 2) * b
    by_q = by_q + load_twice(diagonals, q + 1) * c + load_twice(diagonals, q) * d
    return swapped(by_i) + conjugate(by_q)


@inner
def _join_and_deliver(batch: Array, turns: Array, targets: Integers, wanted: int, columns: Array) -> None:
    """Do the last step, and store the `wanted` columns' rows, which for the first lie at `targets`."""
    block, to_column = len(turns) // 4, columns[0].size
    for row in range(0, min(block, 2 * wanted), 2):
        factors, next_factors = three_turns(turns, row), three_turns(turns, row + 1)
        for k in range(len(batch)):
            at = k * batch.shape[1] + row * ROW
            early = turned_butterfly(batch, at, block * ROW, factors)
            late = turned_butterfly(batch, at + ROW, block * ROW, next_factors)
            for quarter in range(4):
                column = (row + quarter * block) // 2
                if column < wanted:
                    _deliver(early[quarter], late[quarter], columns, column * to_column, targets, k)


@inner
def _decimate_and_deliver(
    batch: Array, turns: Array, stride: int, targets: Integers, wanted: int, columns: Array
) -> None:
    """Do as `_join_and_deliver` does, for bins that lie `stride` samples apart."""
    block = len(turns) // 4
    for column in batch:
        for row in range(block):
            rows = turned_butterfly(column, row * ROW, block * ROW, three_turns(turns, row))
            put_four(column, row * ROW, block * ROW, rows)
        _decimate(column, stride, wanted * LANES)
    for number in range(wanted):
        for k in range(len(batch)):
            at = k * batch.shape[1] + 2 * number * ROW
            _deliver(
                load_row(batch, at), load_row(batch, at + ROW), columns, number * columns[0].size, targets, k
            )


@inlined
def _deliver(early: Any, late: Any, columns: Array, start: int, targets: Integers, pair: int) -> None:
    one, other = halves(swapped(early), swapped(late))
    store_past_cache(columns, start + targets[pair, 0], one)
    store_past_cache(columns, start + targets[pair, 1], other)


@inner
def _decimate(column: Array, stride: int, count: int) -> None:
    """Keep `count` samples of both records, which lie `stride` apart."""
    for i in range(count):
        sample = i * stride
        target, source = i // HALF * ROW + i % HALF, sample // HALF * ROW + sample % HALF
        for part in range(0, ROW, HALF):
            column[np.uint64(target + part)] = column[np.uint64(source + part)]
