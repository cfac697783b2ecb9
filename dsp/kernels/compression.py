"""The loop of pulse compression, from raw samples to the columns of a CPI.

Several records share a column, with a group of four samples of each to a row, so a lane holds one of a
record's four polyphase parts. In the transform of the column, a filter is a 4 × 4 Toeplitz matrix for each
row. The transform back is a forward one, with I and Q swapped before and after.
"""

from typing import Any, NamedTuple

import numpy as np

from dsp.arrays import Array, Integers
from dsp.kernels.blanking import Meter, measure_record
from dsp.kernels.column_fft import Steps, butterfly, join, put_four, split, turned_butterfly
from dsp.kernels.jit import inlined, inner, tight
from dsp.kernels.lanes import GROUP, GROUPS, LANES, ROW, STRIP
from dsp.kernels.memory import (
    fence,
    load_group,
    load_row,
    load_samples,
    load_transposed,
    prefetch,
    store,
    store_past_cache,
)
from dsp.kernels.reading import Reading, read_rows
from dsp.kernels.simd import joined, plus_product, spread, swapped, zero

_BLOCK_FLOATS = 4096  # half of a first-level cache of 32 kB; the filter's diagonals take the other


class Filters(NamedTuple):
    """A `MatchedFilter` as the loop takes it."""

    diagonals: Array
    """(stream, row, 16) float32, the rows at their places: each matrix's diagonals from −3 up, I then Q"""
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
    reading: Reading,
    zero_level: np.float32,
    meter: Meter,
    rows: Integers,
    filters: Filters,
    steps: Steps,
    columns: Array,
    batch: Array,
    targets: Integers,
) -> bool:
    """Measure pulses, and compress them into the `rows` of `columns`, (column, stream, row, `ROW`).

    They are in `raw`, or else that is the room of their `reading`. Returns whether all could be read. The
    last is left as the meter's `previous`. `batch`, (column, float), and `targets`, (column, `GROUPS`), are
    room to work in. The transform has a multiple of 16 rows.
    """
    low: Any = np.int64(0)  # a plain 0 would have `read_rows` compiled twice
    while low < len(rows) and read_rows(reading, low):
        some = raw[: len(rows) - low]
        own = Meter(meter.previous, meter.edges, meter.measured, meter.first + low)
        _compress(some, zero_level, own, rows[low:], filters, steps, columns, batch, targets)
        last, low = some[-1], low + len(some)
        for k in range(meter.previous.size):
            meter.previous.flat[k] = last.flat[k]
    fence()
    return bool(low == len(rows))


@inlined
def _compress(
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
    (count, streams, height, _), own, last = columns.shape, filters.hop // LANES, len(raw) - 1
    quarter, pulse_size = len(steps.order) // 4 * ROW, raw[0].size
    for first in range(0, len(raw), GROUPS * len(batch)):
        used = batch[: (last - first) // GROUPS + 1]
        for stream in range(streams):
            channel, diagonals = filters.stream_channel[stream], filters.diagonals[stream]
            for segment in range(len(filters.starts)):
                start, corner = filters.starts[segment], (segment * own * streams + stream) * height
                for k in range(len(used)):
                    low, column = first + GROUPS * k, used[k]
                    more = min(GROUPS - 1, last - low)  # the last pulse also fills the groups that are left
                    for group in range(GROUPS):
                        targets[k, group] = (corner + rows[low + min(group, more)]) * ROW
                    for pulse in range(low, low + more + 1 if stream == channel and segment == 0 else low):
                        measure_record(raw, pulse, channel, zero_level, meter)
                    records = (0, min(1, more) * pulse_size, min(2, more) * pulse_size, more * pulse_size)
                    _convert(raw[low, channel], records, start, zero_level, filters, quarter, column)
                    then, later = (low + GROUPS, stream) if k + 1 < len(used) else (first, stream + 1)
                    then, later = (then, later) if later < streams else (min(low + GROUPS, last), 0)
                    ahead = raw[then, filters.stream_channel[later], 2 * max(start, 0) :]
                    for at in range(0, 4 * quarter, quarter):
                        _filter_quarter(column, at, at + quarter, diagonals, steps, ahead, pulse_size)
                wanted = min(own, count - segment * own)
                if filters.stride == 1:
                    _join_and_deliver(used, steps.turns, targets, wanted, columns)
                else:
                    _decimate_and_deliver(used, steps.turns, filters.stride, targets, wanted, columns)


@inner
def _convert(
    raw: Array,
    records: tuple[int, ...],
    start: int,
    zero_level: np.float32,
    filters: Filters,
    quarter: int,
    column: Array,
) -> None:
    """Put records, from the sample `start` on, into a column, through the first step of its transform.

    The `records` start so many values after the first, `raw`.
    """
    low, high, apart = filters.low, filters.high, quarter // ROW * GROUP
    to, at = 0, start
    while to < quarter:
        inside = min(high - 3 * apart - GROUP + 1, start + apart) if low <= at else at
        if at >= inside:
            for k in range(4):
                _convert_edge(raw, records, at + k * apart, zero_level, low, high, column, to + k * quarter)
            a, b = load_row(column, to), load_row(column, to + quarter)
            c, d = load_row(column, to + 2 * quarter), load_row(column, to + 3 * quarter)
            put_four(column, to, quarter, butterfly(a, b, c, d))
            to, at = to + ROW, at + GROUP
        while at < inside:
            a = load_samples(raw, 2 * at, records, zero_level)
            b = load_samples(raw, 2 * (at + apart), records, zero_level)
            c = load_samples(raw, 2 * (at + 2 * apart), records, zero_level)
            d = load_samples(raw, 2 * (at + 3 * apart), records, zero_level)
            put_four(column, to, quarter, butterfly(a, b, c, d))
            to, at = to + ROW, at + GROUP


@inlined
def _convert_edge(
    raw: Array,
    records: tuple[int, ...],
    at: int,
    zero_level: np.float32,
    low: int,
    high: int,
    column: Array,
    row: int,
) -> None:
    """Fill one `row` with the samples from `at` on, some of which may lie outside `low` and `high`."""
    whole = low <= at <= high - GROUP
    store(column, row, load_samples(raw, 2 * at, records, zero_level) if whole else zero())
    for sample in range(max(at, low), at if whole else min(at + GROUP, high)):
        for group in range(GROUPS):
            lane, value = row + group * GROUP + sample - at, records[group] + 2 * sample
            column[lane] = raw[value] - zero_level
            column[lane + LANES] = raw[value + 1] - zero_level


@inner
def _filter_quarter(
    column: Array, first: int, stop: int, diagonals: Array, steps: Steps, ahead: Array, to_next: int
) -> None:
    """Do all between the first step and the last, most of it on blocks that stay in the nearest cache."""
    one: Any = np.int64(1)  # a constant would have `split` and `join` compiled twice
    last = len(steps.radices) - 1
    top, block = last, stop - first
    if block > _BLOCK_FLOATS:
        top, block = last - 1, block // steps.radices[last - 1]
    split(column, first, stop, steps, top, last)
    for low in range(first, stop, block):
        split(column, low, low + block, steps, one, top)
        _filter(column, low, low + block, diagonals, steps, ahead, to_next)
        join(column, low, low + block, steps, one, top)
    join(column, first, stop, steps, top, last)


@inner
def _filter(
    column: Array, first: int, stop: int, diagonals: Array, steps: Steps, ahead: Array, to_next: int
) -> None:
    """Do the transform's last step, apply each row's matrix, and do the first step of the transform back.

    Meanwhile it fetches the raw samples that are likely to come next: `ahead`, and those `to_next` apart.
    """
    for row in range(first // ROW, stop // ROW, 4):
        for group in range(GROUPS):
            prefetch(ahead, 2 * GROUP * row + group * to_next)
        a, b, c, d = turned_butterfly(column, row * ROW, ROW, steps.turns, steps.order[np.uint64(row)])
        a, b = _filtered(a, diagonals, row), _filtered(b, diagonals, row + 1)
        c, d = _filtered(c, diagonals, row + 2), _filtered(d, diagonals, row + 3)
        put_four(column, row * ROW, ROW, butterfly(a, b, c, d))


@inlined
def _filtered(values: Any, diagonals: Array, row: int) -> Any:
    (a, b, c, d), at = spread(values), row * STRIP
    total = plus_product(a * _diagonal(diagonals, at + 3), b, _diagonal(diagonals, at + 2))
    total = plus_product(total, c, _diagonal(diagonals, at + 1))
    return swapped(plus_product(total, d, _diagonal(diagonals, at)))


@inlined
def _diagonal(diagonals: Array, at: int) -> Any:
    return joined(load_group(diagonals, at), load_group(diagonals, at + STRIP // 2))


@inner
def _join_and_deliver(batch: Array, turns: Array, targets: Integers, wanted: int, columns: Array) -> None:
    """Do the last step, and store the `wanted` columns' rows, which for the first lie at `targets`."""
    block, room = len(turns) // 4, len(turns) * ROW
    for first in range(0, min(block, GROUPS * wanted), GROUPS):
        for k in range(len(batch)):
            own = k * batch.shape[1]
            for row in range(GROUPS):  # into the spare rows, so that the others need not be written back
                rows = turned_butterfly(batch, own + (first + row) * ROW, block * ROW, turns, first + row)
                put_four(batch, own + room + row * ROW, GROUPS * ROW, rows)
        for quarter in range(4):
            number = (first + quarter * block) // GROUPS
            if number < wanted:
                _deliver(batch, room + quarter * GROUPS * ROW, number, targets, columns)


@inner
def _decimate_and_deliver(
    batch: Array, turns: Array, stride: int, targets: Integers, wanted: int, columns: Array
) -> None:
    """Do as `_join_and_deliver` does, for bins that lie `stride` samples apart."""
    block = len(turns) // 4
    for column in batch:
        for row in range(block):
            put_four(
                column, row * ROW, block * ROW, turned_butterfly(column, row * ROW, block * ROW, turns, row)
            )
        _decimate(column, stride, wanted * LANES)
    for number in range(wanted):
        _deliver(batch, number * GROUPS * ROW, number, targets, columns)


@inlined
def _deliver(batch: Array, at: int, number: int, targets: Integers, columns: Array) -> None:
    """Store each record's bins, which start `at` a place in the batch, in the column of this `number`."""
    for k in range(len(batch)):
        records = load_transposed(batch, k * batch.shape[1] + at)
        for group in range(GROUPS):
            store_past_cache(columns, number * columns[0].size + targets[k, group], swapped(records[group]))


@inner
def _decimate(column: Array, stride: int, count: int) -> None:
    """Keep `count` samples of each record, which lie `stride` apart."""
    for i in range(count):
        sample = i * stride
        target, source = i // GROUP * ROW + i % GROUP, sample // GROUP * ROW + sample % GROUP
        for part in range(0, ROW, GROUP):
            column[np.uint64(target + part)] = column[np.uint64(source + part)]
