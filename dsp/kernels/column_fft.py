"""The FFT down a column, (row, 16) float32: of its eight lanes at once, so that no lane meets another.

FFTW vectorises along the transform and takes twice as long or more, and its input and output would each need
a pass of their own. Here the loop that makes the input stores each row at its `Steps.place`, and the
transform then works in place, by decimation in time.
"""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from dsp.arrays import Array, Integers
from dsp.kernels.jit import inner
from dsp.kernels.simd import (
    LANES,
    ROW,
    joined,
    load_one,
    load_row,
    store,
    store_complex,
    times_j,
    zero,
)


class Steps(NamedTuple):
    """The steps of a transform of one length."""

    radices: Integers
    place: Integers
    """(row,): the index in the column at which each row of the input must stand"""
    order: Integers
    """(row,): the row of the input that must stand at each row of the column"""
    turns: Array
    """(row, 2) float32: exp(−2πj·row / rows)"""


@lru_cache(maxsize=16)
def steps_of(rows: int) -> Steps:
    """Return the steps for any length. A prime factor costs time in proportion to itself."""
    twos = (rows & -rows).bit_length() - 1
    radices, left, factor = [2] * (twos % 2) + [4] * (twos // 2), rows >> twos, 3
    while left > 1:
        if left % factor:
            factor += 2
        else:
            radices, left = [*radices, factor], left // factor
    if radices in ([], [2]):
        radices.append(1)  # the last step must be able to write elsewhere
    place = np.arange(rows).reshape(radices[::-1]).T.ravel()
    turns = np.exp(-2j * np.pi * np.arange(rows) / rows).astype(np.complex64)
    return Steps(np.array(radices), ROW * place, np.argsort(place), turns.view(np.float32).reshape(-1, 2))


def copying_steps(rows: int) -> Steps:
    """Return steps with which `transform` only copies the rows."""
    return Steps(np.ones(1, np.int64), ROW * np.arange(rows), np.arange(rows), steps_of(rows).turns)


@inner
def transform(column: Array, steps: Steps, target: Array, start: int, to_row: int, to_q: int) -> None:
    """Transform a `column`, unscaled. It needs as many spare rows at its end as the largest radix.

    The result's rows go to `target` from `start` on, `to_row` floats apart. That may be the column itself.
    """
    radices, turns = steps.radices, steps.turns
    rows, last = len(turns), len(radices) - 1
    block = rows // radices[last]
    for first in range(0, rows * ROW, block * ROW):  # each of these blocks stays in the nearest cache
        span: Any = np.int64(1)
        for k in range(last):
            _step(column, first, first + block * ROW, radices[k], span, turns)
            span *= radices[k]
    radix, apart, to_next = radices[last], block * ROW, block * to_row
    if radix == 4:
        for k in range(block):
            a, b, c, d = _turned(column, k * ROW, apart, _turns(turns, 2 * k))
            a, b, c, d = _butterfly(a, b, c, d)
            to = start + k * to_row
            store_complex(target, to, to_q, a)
            store_complex(target, to + to_next, to_q, b)
            store_complex(target, to + 2 * to_next, to_q, c)
            store_complex(target, to + 3 * to_next, to_q, d)
    else:
        for k in range(block):
            _odd(column, k * ROW, apart, turns, 2 * k, radix, target, start + k * to_row, to_next, to_q)


@inner
def _step(column: Array, first: int, stop: int, radix: int, span: int, turns: Array) -> None:
    """Join the transforms of `span` rows, `radix` at a time."""
    apart, pace = span * ROW, 2 * (len(turns) // (span * radix))
    to_q: Any = np.int64(LANES)  # a constant would have `_odd` compiled twice
    if radix == 2:  # it comes first, and so turns nothing
        for at in range(first, stop, 2 * ROW):
            a, b = load_row(column, at), load_row(column, at + ROW)
            store(column, at, a + b)
            store(column, at + ROW, a - b)
    elif radix == 4 and span == 1:
        for at in range(first, stop, 4 * ROW):
            a, b = load_row(column, at), load_row(column, at + ROW)
            _put(
                column,
                at,
                apart,
                _butterfly(a, b, load_row(column, at + 2 * ROW), load_row(column, at + 3 * ROW)),
            )
    elif radix == 4:
        for k in range(span):
            at, factors = first + k * ROW, _turns(turns, k * pace)
            while at < stop:  # a range would divide for its length, which takes longer than a butterfly
                a, b, c, d = _turned(column, at, apart, factors)
                _put(column, at, apart, _butterfly(a, b, c, d))
                at += 4 * apart
    else:
        for k in range(span):
            for at in range(first + k * ROW, stop, radix * apart):
                _odd(column, at, apart, turns, k * pace, radix, column, at, apart, to_q)


@inner
def _turn(turns: Array, index: int) -> Any:
    return joined(load_one(turns, index), load_one(turns, index + 1))


@inner
def _turns(turns: Array, index: int) -> Any:
    return _turn(turns, index), _turn(turns, 2 * index), _turn(turns, 3 * index)


@inner
def _turned(column: Array, at: int, apart: int, factors: Any) -> Any:
    return (
        load_row(column, at),
        load_row(column, at + apart) * factors[0],
        load_row(column, at + 2 * apart) * factors[1],
        load_row(column, at + 3 * apart) * factors[2],
    )


@inner
def _butterfly(a: Any, b: Any, c: Any, d: Any) -> Any:
    return (a + c) + (b + d), (a - c) - times_j(b - d), (a + c) - (b + d), (a - c) + times_j(b - d)


@inner
def _put(column: Array, at: int, apart: int, rows: Any) -> None:
    store(column, at, rows[0])
    store(column, at + apart, rows[1])
    store(column, at + 2 * apart, rows[2])
    store(column, at + 3 * apart, rows[3])


@inner
def _odd(
    column: Array,
    at: int,
    apart: int,
    turns: Array,
    turn: int,
    radix: int,
    target: Array,
    to: int,
    to_next: int,
    to_q: int,
) -> None:
    """Do a butterfly of any odd radix. Rows that lie opposite each other share their sines and cosines."""
    room, circle, half = len(turns) * ROW, 2 * len(turns), radix // 2
    sector: Any = np.int64(np.uint32(circle) // np.uint32(radix))
    first = total = load_row(column, at)
    for i in range(1, half + 1):
        a = load_row(column, at + i * apart) * _turn(turns, i * turn)
        b = load_row(column, at + (radix - i) * apart) * _turn(turns, (radix - i) * turn)
        store(column, room + (2 * i - 2) * ROW, a + b)
        store(column, room + (2 * i - 1) * ROW, a - b)
        total = total + (a + b)
    store_complex(target, to, to_q, total)
    for k in range(1, half + 1):
        even, odd, angle = first, zero(), 0
        for i in range(half):
            angle += k * sector - circle * (angle + k * sector >= circle)
            even = even + load_one(turns, angle) * load_row(column, room + 2 * i * ROW)
            odd = odd + load_one(turns, angle + 1) * load_row(column, room + (2 * i + 1) * ROW)
        store_complex(target, to + k * to_next, to_q, even + times_j(odd))
        store_complex(target, to + (radix - k) * to_next, to_q, even - times_j(odd))
