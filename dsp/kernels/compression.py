"""The loop of pulse compression, from raw samples to the columns of a CPI.

A record is taken eight samples to a row, so each lane of a column holds one of its eight polyphase parts. In
the transform of the column, a filter is an 8 × 8 Toeplitz matrix for each row.
"""

from typing import NamedTuple

import numpy as np

from dsp.arrays import Array, Integers
from dsp.kernels.column_fft import Steps, transform
from dsp.kernels.jit import inner, kernel
from dsp.kernels.simd import (
    LANES,
    ROW,
    broadcast,
    fence,
    joined,
    load_complex,
    load_one,
    load_samples,
    store_complex,
    store_past_cache,
    times_j,
    zero,
)


class Filters(NamedTuple):
    """A `MatchedFilter` as the loop takes it."""

    diagonals: Array
    """(stream, row, 2, 16) float32: the I and the Q of each matrix's diagonals, from −7 to 7"""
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

    `work`, (2, 2, row, 16), and `batch`, (pulse, row, 16), are room to work in.
    """
    (count, streams, height, _), own = columns.shape, filters.hop // LANES
    to_pulse, to_row, to_q = batch.shape[1] * ROW, np.int64(ROW), np.int64(LANES)
    for first in range(0, len(pulses), len(batch)):
        together = min(len(batch), len(pulses) - first)
        for stream in range(streams):
            for segment in range(len(filters.starts)):
                for k in range(together):
                    record = raw[pulses[first + k], filters.stream_channel[stream]]
                    _convert(
                        record,
                        zero_level,
                        filters.starts[segment],
                        filters.low,
                        filters.high,
                        steps.place,
                        work,
                    )
                    for side in range(2):
                        transform(work[side], steps, batch, k * to_pulse, to_row, to_q)
                        if side == 0:
                            _filter(batch, k * to_pulse, filters.diagonals[stream], steps.place, work[1])
                    if filters.stride > 1:
                        _decimate(batch[k], filters.stride, filters.hop)
                for column in range(min(own, count - segment * own)):
                    target = ((segment * own + column) * streams + stream) * height
                    for k in range(together):
                        row = load_complex(batch, k * to_pulse + column * ROW, LANES)
                        store_past_cache(columns, (target + rows[first + k]) * ROW, row)
    fence()


@inner
def _convert(
    record: Array, zero_level: np.float32, start: int, low: int, high: int, place: Integers, work: Array
) -> None:
    """Put a segment of a record where the transform wants it."""
    offset, column = joined(broadcast(zero_level), broadcast(zero_level)), work[0, 0]
    for row in range(len(place)):
        at = start + row * LANES
        if low <= at <= high - LANES:
            store_complex(work, place[row], LANES, load_samples(record, 2 * at) - offset)
            continue
        store_complex(work, place[row], LANES, zero())
        for sample in range(max(at, low), min(at + LANES, high)):
            for part in range(2):
                column[place[row] // ROW, part * LANES + sample - at] = record[2 * sample + part] - zero_level


@inner
def _filter(spectrum: Array, start: int, diagonals: Array, place: Integers, column: Array) -> None:
    """Apply each row's matrix. The rows go to their places in reverse, so the transform then inverts."""
    for row in range(len(place)):
        by_i = by_q = zero()
        for lane in range(LANES):
            weights = load_complex(diagonals, 2 * row * ROW + LANES - 1 - lane, ROW)
            by_i = by_i + load_one(spectrum, start + row * ROW + lane) * weights
            by_q = by_q + load_one(spectrum, start + row * ROW + LANES + lane) * weights
        store_complex(column, place[-row], LANES, by_i + times_j(by_q))


@inner
def _decimate(column: Array, stride: int, count: int) -> None:
    """Keep `count` samples that lie `stride` apart."""
    for i in range(count):
        row, lane = divmod(np.uint64(i), np.uint64(LANES))
        source, its_lane = divmod(np.uint64(i * stride), np.uint64(LANES))
        column[row, lane] = column[source, its_lane]
        column[row, lane + np.uint64(LANES)] = column[source, its_lane + np.uint64(LANES)]
