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
from dsp.kernels.simd import LANES, ROW, joined, load_complex, load_one, store_complex, times_j, zero


class Steps(NamedTuple):
    """The steps of a transform of one length."""

    radices: Integers
    place: Integers
    """(row,): the index in the column at which each row of the input must stand"""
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
    return Steps(np.array(radices), ROW * place, turns.view(np.float32).reshape(-1, 2))


def copying_steps(rows: int) -> Steps:
    """Return steps with which `transform` only copies the rows."""
    return Steps(np.ones(1, np.int64), ROW * np.arange(rows), steps_of(rows).turns)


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
    for k in range(block):
        if radix == 4:
            _four(column, k * ROW, apart, turns, 2 * k, target, start + k * to_row, to_next, to_q)
        else:
            _odd(column, k * ROW, apart, turns, 2 * k, radix, target, start + k * to_row, to_next, to_q)


@inner
def _step(column: Array, first: int, stop: int, radix: int, span: int, turns: Array) -> None:
    """Join the transforms of `span` rows, `radix` at a time."""
    apart, pace = span * ROW, 2 * (len(turns) // (span * radix))
    to_q: Any = np.int64(LANES)  # a constant would have the butterflies compiled twice
    if radix == 2:  # it comes first, and so turns nothing
        for at in range(first, stop, 2 * ROW):
            a, b = load_complex(column, at, LANES), load_complex(column, at + ROW, LANES)
            store_complex(column, at, LANES, a + b)
            store_complex(column, at + ROW, LANES, a - b)
    elif radix == 4 and span == 1:
        for at in range(first, stop, 4 * ROW):
            a, b = load_complex(column, at, LANES), load_complex(column, at + ROW, LANES)
            c, d = load_complex(column, at + 2 * ROW, LANES), load_complex(column, at + 3 * ROW, LANES)
            _butterfly(a, b, c, d, column, at, apart, to_q)
    elif radix == 4:
        for k in range(span):
            for at in range(first + k * ROW, stop, 4 * apart):
                _four(column, at, apart, turns, k * pace, column, at, apart, to_q)
    else:
        for k in range(span):
            for at in range(first + k * ROW, stop, radix * apart):
                _odd(column, at, apart, turns, k * pace, radix, column, at, apart, to_q)


@inner
def _turn(turns: Array, index: int) -> Any:
    return joined(load_one(turns, index), load_one(turns, index + 1))


@inner
def _four(
    column: Array,
    at: int,
    apart: int,
    turns: Array,
    turn: int,
    target: Array,
    to: int,
    to_next: int,
    to_q: int,
) -> None:
    a = load_complex(column, at, LANES)
    b = load_complex(column, at + apart, LANES) * _turn(turns, turn)
    c = load_complex(column, at + 2 * apart, LANES) * _turn(turns, 2 * turn)
    d = load_complex(column, at + 3 * apart, LANES) * _turn(turns, 3 * turn)
    _butterfly(a, b, c, d, target, to, to_next, to_q)


@inner
def _butterfly(a: Any, b: Any, c: Any, d: Any, target: Array, to: int, to_next: int, to_q: int) -> None:
    store_complex(target, to, to_q, (a + c) + (b + d))
    store_complex(target, to + 2 * to_next, to_q, (a + c) - (b + d))
    store_complex(target, to + to_next, to_q, (a - c) - times_j(b - d))
    store_complex(target, to + 3 * to_next, to_q, (a - c) + times_j(b - d))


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
    first = total = load_complex(column, at, LANES)
    for i in range(1, half + 1):
        a = load_complex(column, at + i * apart, LANES) * _turn(turns, i * turn)
        b = load_complex(column, at + (radix - i) * apart, LANES) * _turn(turns, (radix - i) * turn)
        store_complex(column, room + (2 * i - 2) * ROW, LANES, a + b)
        store_complex(column, room + (2 * i - 1) * ROW, LANES, a - b)
        total = total + (a + b)
    store_complex(target, to, to_q, total)
    for k in range(1, half + 1):
        even, odd, angle = first, zero(), 0
        for i in range(half):
            angle += k * sector - circle * (angle + k * sector >= circle)
            even = even + load_one(turns, angle) * load_complex(column, room + 2 * i * ROW, LANES)
            odd = odd + load_one(turns, angle + 1) * load_complex(column, room + (2 * i + 1) * ROW, LANES)
        store_complex(target, to + k * to_next, to_q, even + times_j(odd))
        store_complex(target, to + (radix - k) * to_next, to_q, even - times_j(odd))
