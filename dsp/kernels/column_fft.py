"""The FFT down a column, (row, `ROW`) float32: of all its lanes at once, so that no lane meets another.

FFTW vectorises along the transform and takes twice as long or more, and its input and output would each need
a pass of their own. Here the transform works in place, and the loops around it can do its first and last
step. `join` takes rows that stand at their `Steps.place`, and leaves the result in order. `split` takes rows
in order, and leaves each of the result's at its place.
"""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from dsp.arrays import Array, Integers
from dsp.kernels.jit import inlined, inner
from dsp.kernels.lanes import LANES, ROW
from dsp.kernels.memory import load_one, load_row, store, store_complex
from dsp.kernels.simd import joined, plus_and_minus_j, plus_and_minus_product, zero


class Steps(NamedTuple):
    """The steps of a transform of one length."""

    radices: Integers
    """in the order in which `join` takes them; `split` takes them in reverse"""
    place: Integers
    """(row,): the index in the column at which each row stands when they are out of order"""
    order: Integers
    """(row,): the row that then stands at each row of the column"""
    turns: Array
    """(row, 2) float32: exp(−2πj·row / rows)"""


@lru_cache(maxsize=16)
def steps_of(rows: int) -> Steps:
    """Return the steps for any length. A prime factor costs time in proportion to itself.

    For a multiple of 16, the first and the last radix are 4.
    """
    twos = (rows & -rows).bit_length() - 1
    others, left, factor = [2] * (twos % 2), rows >> twos, 3
    while left > 1:
        if left % factor:
            factor += 2
        else:
            others, left = [*others, factor], left // factor
    fours = [4] * (twos // 2)
    radices = [*fours[1:], *others, *fours[:1]]
    if radices in ([], [2]):
        radices.append(1)  # the last step must be able to write elsewhere
    place = np.arange(rows).reshape(radices[::-1]).T.ravel()
    turns = np.exp(-2j * np.pi * np.arange(rows) / rows).astype(np.complex64)
    return Steps(np.array(radices), ROW * place, np.argsort(place), turns.view(np.float32).reshape(-1, 2))


def copying_steps(rows: int) -> Steps:
    """Return steps with which `transform` only copies the rows."""
    return Steps(np.ones(1, np.int64), ROW * np.arange(rows), np.arange(rows), steps_of(rows).turns)


@inner
def transform(
    column: Array, steps: Steps, done: int, target: Array, start: int, to_row: int, to_q: int
) -> None:
    """Transform a `column` whose rows stand at their places, unscaled. So many steps are `done` already.

    The result's rows go to `target` from `start` on, `to_row` floats apart. Every column needs as many spare
    rows at its end as the largest radix.
    """
    radix, turns = steps.radices[-1], steps.turns
    block = len(turns) // radix
    apart, to_next = block * ROW, block * to_row
    for first in range(0, radix * apart, apart):
        join(column, first, first + apart, steps, done, len(steps.radices) - 1)
    if radix == 4:
        for k in range(block):
            (a, b, c, d), to = turned_butterfly(column, k * ROW, apart, turns, k), start + k * to_row
            store_complex(target, to, to_q, a)
            store_complex(target, to + to_next, to_q, b)
            store_complex(target, to + 2 * to_next, to_q, c)
            store_complex(target, to + 3 * to_next, to_q, d)
    else:
        for k in range(block):
            _odd(column, k * ROW, apart, turns, k, radix, target, start + k * to_row, to_next, to_q)


@inner
def join(column: Array, first: int, stop: int, steps: Steps, low: int, high: int) -> None:
    """Do the steps from `low` up to `high` on a block that they leave whole, and which stays in cache."""
    turns, span = steps.turns, 1
    for step in range(high):
        radix, apart = steps.radices[step], span * ROW
        span *= radix
        if step < low:
            continue
        at, pace = first, _over(len(turns), span)
        if radix == 4 and stop - first > 4 * apart:  # the blocks share each load of twiddle factors
            for row in range(apart // ROW):
                factors, at = _factors(turns, row * pace), first + row * ROW
                while at < stop:  # a range would divide for its length, which takes a butterfly's time
                    put_four(column, at, apart, _butterfly_by(column, at, apart, factors))
                    at += 4 * apart
        while radix == 4 and at < stop:
            turn, end = 0, at + apart
            while at < end:
                put_four(column, at, apart, turned_butterfly(column, at, apart, turns, turn))
                at, turn = at + ROW, turn + pace
            at += 3 * apart
        _other_butterflies(column, at, stop, apart, radix, turns, 0, pace)


@inner
def split(column: Array, first: int, stop: int, steps: Steps, low: int, high: int) -> None:
    """Do the steps from `low` up to `high` in reverse, on one of the blocks that the higher ones left.

    A block holds a polynomial modulo z^length − w, and a step splits it by the roots of w. So a whole block
    has the same twiddle factors.
    """
    turns, length = steps.turns, stop - first
    for step in range(high - 1, low - 1, -1):
        radix = steps.radices[step]
        apart, at = _over(length, radix), first
        while radix == 4 and at < stop:
            factors, end = _factors(turns, apart // ROW * steps.order[np.uint64(at // ROW)]), at + apart
            while at < end:
                put_four(column, at, apart, _butterfly_by(column, at, apart, factors))
                at += ROW
            at += 3 * apart
        while at < stop:
            turn = apart // ROW * steps.order[np.uint64(at // ROW)]
            _other_butterflies(column, at, at + length, apart, radix, turns, turn, 0)
            at += length
        length = apart


@inlined
def _other_butterflies(
    column: Array, first: int, stop: int, apart: int, radix: int, turns: Array, turn: int, pace: int
) -> None:
    """Do some blocks' step of any radix but 4. In each, the twiddle factors move from `turn` by `pace`."""
    to_q: Any = np.int64(LANES)  # a constant would have `_odd` compiled twice
    while first < stop:
        at, own = first, turn
        while at < first + apart:
            if radix == 2:
                a, b = load_row(column, at), load_row(column, at + apart)
                plus, minus = plus_and_minus_product(a, b, _turn(turns, own))
                store(column, at, plus)
                store(column, at + apart, minus)
            else:
                _odd(column, at, apart, turns, own, radix, column, at, apart, to_q)
            at, own = at + ROW, own + pace
        first += radix * apart


@inlined
def _over(count: int, divisor: int) -> Any:
    """Divide in 32 bits, which some processors do several times faster."""
    return np.int64(np.uint32(count) // np.uint32(divisor))


@inlined
def _turn(turns: Array, row: int) -> Any:
    return joined(load_one(turns, 2 * row), load_one(turns, 2 * row + 1))


@inlined
def turned_butterfly(column: Array, at: int, apart: int, turns: Array, turn: int) -> Any:
    """Return the butterfly of four rows, so many floats `apart`, times the powers of a twiddle factor."""
    return _butterfly_by(column, at, apart, _factors(turns, turn))


@inlined
def _factors(turns: Array, turn: int) -> Any:
    return _turn(turns, turn), _turn(turns, 2 * turn), _turn(turns, 3 * turn)


@inlined
def _butterfly_by(column: Array, at: int, apart: int, factors: Any) -> Any:
    a, b = load_row(column, at), load_row(column, at + apart) * factors[0]
    c, d = load_row(column, at + 2 * apart), load_row(column, at + 3 * apart)
    even, even_less = plus_and_minus_product(a, c, factors[1])
    odd, odd_less = plus_and_minus_product(b, d, factors[2])
    fourth, second = plus_and_minus_j(even_less, odd_less)
    return even + odd, second, even - odd, fourth


@inlined
def butterfly(a: Any, b: Any, c: Any, d: Any) -> Any:
    """Return the transform of four rows."""
    fourth, second = plus_and_minus_j(a - c, b - d)
    return (a + c) + (b + d), second, (a + c) - (b + d), fourth


@inlined
def put_four(column: Array, at: int, apart: int, rows: Any) -> None:
    """Store four rows, so many floats `apart`."""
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
    sector = _over(circle, radix)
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
        one, other = plus_and_minus_j(even, odd)
        store_complex(target, to + k * to_next, to_q, one)
        store_complex(target, to + (radix - k) * to_next, to_q, other)
