"""The loops of the clutter filter, which choose each bin's order and subtract its fit."""

from typing import Any, NamedTuple

import numpy as np

from dsp.arrays import Array, Floats, Integers
from dsp.kernels.column_fft import butterfly, put_four
from dsp.kernels.jit import inlined, inner
from dsp.kernels.lanes import LANES, ROW, STRIP, WIDE
from dsp.kernels.memory import load, load_one, load_row, prefetch, store, store_complex
from dsp.kernels.simd import broadcast, power, zero

TOGETHER = 4
"""Terms or pulses that the compiled loops take at a time."""
_USUAL_TERMS = 16  # that are examined in a bin without ground


class OrderRule(NamedTuple):
    """When to stop removing terms.

    At order j, the `core` terms from j − `lag` on are held against the `span` terms from j on. What they have
    in excess is ground, and `residue[j]` times it is what would be left if it were trees in a wind, in units
    of what may be left. Rain at rest falls off far more slowly than ground does, and so has no such excess.
    """

    core: int
    lag: int
    span: int
    residue: Floats
    doubt: float
    """The excess that noise could hide."""

    @property
    def clear_order(self) -> int:
        """The lowest order that a bin can have, which most bins without ground do."""
        return self.core + int(np.sum(self.doubt * self.residue[self.core : self.lag] > 1))


@inner
def fit_clutter(
    column: Array,
    ahead: int,
    pulses: int,
    basis: Array,
    terms: int,
    folded: int,
    first: int,
    rule: OrderRule,
    fitted: Array,
    at: int,
    orders: Integers,
    powers: Array,
    total: Floats,
) -> int:
    """Fit the series to a `column`, (stream, pulse, `ROW`), and return the highest of its lanes' `orders`.

    `basis` has `terms` vectors, of which the `first` are always removed. It is (term / 4, pulse, 4), padded
    with zeros. So many as are `folded` are even and odd in turn, which halves their work. All
    streams of a bin lose as many terms. Their coefficients go to `fitted`, (term, stream, 2, bin), from bin
    `at` on. `powers`, (term, lane) float32, and `total`, (term + 1, lane) zeros, are room to work in.

    Meanwhile it fetches the first half of the column that lies so many floats `ahead`.
    """
    streams, to_q = len(column), fitted.shape[3]
    for lane in range(LANES):
        orders[lane] = -1
    known: Any = np.int64(0)  # a plain 0 would have the loops that take it compiled twice
    order = min(first + rule.core, terms)
    while True:
        stop = min(order + rule.span, terms)
        if known < stop:
            upto = -(-stop // TOGETHER) * TOGETHER
            for term in range(known, upto):
                store(powers, term * LANES, broadcast(0))
            _analyse(column, ahead, pulses, basis, known, upto, folded, fitted, at, powers)
            for term in range(known, upto):
                for lane in range(LANES):
                    total[term + 1, lane] = total[term, lane] + powers[term, lane]
            known = upto
        if _settle(total, order, stop, first, rule, orders):
            break
        order += 1
    for row in range(order * streams, len(fitted) * streams):
        store_complex(fitted, row * 2 * to_q + at, to_q, zero())
    for lane in range(LANES):
        for term in range(orders[lane], order):
            for stream in range(streams):
                fitted[term, stream, 0, at + lane] = fitted[term, stream, 1, at + lane] = 0
    return order


@inner
def _settle(total: Floats, order: int, stop: int, first: int, rule: OrderRule, orders: Array) -> bool:
    """Give this `order` to the bins that need no more, and say whether all have one.

    `total` is the terms' cumulative power, (term, bin), known up to `stop`.
    """
    low = first + max(order - first - rule.lag, 0)
    settled = True
    for lane in range(LANES):
        if orders[lane] >= 0:
            continue
        if stop - order > rule.span // 4:
            beyond = (total[stop, lane] - total[order, lane]) / (stop - order)
            excess = (total[low + rule.core, lane] - total[low, lane]) / rule.core - beyond
            if (max(excess, 0.0) + rule.doubt * beyond) * rule.residue[order - first] > beyond:
                settled = False
                continue
        orders[lane] = order
    return settled


@inner
def _analyse(
    column: Array,
    ahead: int,
    pulses: int,
    basis: Array,
    low: int,
    high: int,
    folded: int,
    fitted: Array,
    at: int,
    powers: Array,
) -> None:
    """Project each stream on the terms from `low` up to `high`, and add the results' power to `powers`.

    A pass takes four terms, or eight if they are `folded` and the registers `WIDE`. All passes over a stream
    follow each other, while it is in the nearest cache.
    """
    (streams, height, _), to_q, to_four = column.shape, fitted.shape[3], basis.shape[1]
    for stream in range(streams):
        rows, term = column[stream], low
        while term < high:
            eight = WIDE and term + TOGETHER < min(high, folded)
            fetched = ahead + (term - _USUAL_TERMS * stream) * height * ROW // (2 * _USUAL_TERMS)
            first = second = (zero(), zero(), zero(), zero())
            own, p, mirror = basis[term // TOGETHER], 0, pulses - 1
            while eight and p < mirror:
                prefetch(rows, fetched + p * ROW // 2)
                x, y = load_row(rows, p * ROW), load_row(rows, mirror * ROW)
                first = _projected(first, own, p, x + y, x - y)
                second = _projected(second, own, to_four + p, x + y, x - y)
                p, mirror = p + 1, mirror - 1
            while term < folded and p < mirror:
                prefetch(rows, fetched + p * ROW // 4)
                x, y = load_row(rows, p * ROW), load_row(rows, mirror * ROW)
                first, p, mirror = _projected(first, own, p, x + y, x - y), p + 1, mirror - 1
            while term >= folded and p < pulses:
                prefetch(rows, fetched + p * ROW // 8)
                x = load_row(rows, p * ROW)
                first, p = _projected(first, own, p, x, x), p + 1
            for four in range(1 + eight):
                for y in second if four else first:
                    store_complex(fitted, (term * streams + stream) * 2 * to_q + at, to_q, y)
                    store(powers, term * LANES, load(powers, term * LANES) + power(y))
                    term += 1


@inlined
def _projected(sums: Any, basis: Array, pulse: int, even: Any, odd: Any) -> Any:
    at = pulse * TOGETHER
    return (
        sums[0] + load_one(basis, at) * even,
        sums[1] + load_one(basis, at + 1) * odd,
        sums[2] + load_one(basis, at + 2) * even,
        sums[3] + load_one(basis, at + 3) * odd,
    )


@inner
def subtract_fit(
    column: Array,
    ahead: int,
    stream: int,
    basis: Array,
    coefficients: Array,
    order: Integers,
    scale: np.float32,
    first_step: bool,
    residual: Array,
) -> Any:
    """Put one stream's rows in this `order`, less their fit and scaled, into `residual`.

    `basis` is (row / 4, term, 4), in the same order, and `coefficients` is (term, `ROW`). With `first_step`,
    each four rows go through a butterfly. Returns the energy that they had. Meanwhile it fetches the
    stream's share of the second half of the column that lies so many floats `ahead`.
    """
    (streams, height, _), factor, energy = column.shape, broadcast(scale), broadcast(0)
    source, ahead = stream * height * ROW, ahead + (streams + stream) * height * ROW // 2
    for group in range(len(basis)):
        rows, on, term = order[np.uint64(group)], group * basis.shape[1] * TOGETHER, 0
        a, b = load_row(column, source + rows[0] * ROW), load_row(column, source + rows[1] * ROW)
        c, d = load_row(column, source + rows[2] * ROW), load_row(column, source + rows[3] * ROW)
        energy = energy + (power(a) + power(b) + power(c) + power(d))
        for line in range(2 * ROW // STRIP):
            prefetch(column, ahead + 2 * group * ROW + line * STRIP)
        while term < len(coefficients):
            x = load_row(coefficients, term * ROW)
            a, b = a - load_one(basis, on) * x, b - load_one(basis, on + 1) * x
            c, d = c - load_one(basis, on + 2) * x, d - load_one(basis, on + 3) * x
            term, on = term + 1, on + TOGETHER
        left = (factor * a, factor * b, factor * c, factor * d)
        put_four(residual, group * TOGETHER * ROW, ROW, butterfly(*left) if first_step else left)
    return energy
