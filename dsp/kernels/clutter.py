"""The loops of the clutter filter, which choose each bin's order and subtract its fit."""

from typing import Any, NamedTuple

import numpy as np

from dsp.arrays import Array, Floats, Integers
from dsp.kernels.jit import inner
from dsp.kernels.simd import (
    LANES,
    ROW,
    broadcast,
    load,
    load_complex,
    load_one,
    load_row,
    parts,
    power,
    prefetch,
    squares,
    store,
    store_complex,
    zero,
)

TOGETHER = 4
"""Terms or pulses that the compiled loops take at a time."""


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
    """Fit the series to a `column`, (stream, pulse, 16), and return the highest of its `orders`, (8,).

    `basis` has `terms` vectors, of which the `first` are always removed, and is padded with zeros to
    multiples of `TOGETHER`. So many as are `folded` are even and odd in turn, which halves their work. All
    streams of a bin lose as many terms. Their coefficients go to `fitted`, (term, stream, 2, bin), from bin
    `at` on. `powers`, (4, 8) float32, and `total`, (term + 1, 8) zeros, are room to work in.
    """
    (streams, height, _), to_q = column.shape, fitted.shape[3]
    for lane in range(LANES):
        orders[lane] = -1
    known: Any = np.int64(0)  # a plain 0 would have the loops that take it compiled twice
    order = min(first + rule.core, terms)
    while True:
        stop = min(order + rule.span, terms)
        while known < stop:
            for k in range(TOGETHER):
                store(powers, k * LANES, broadcast(0))
            for stream in range(streams):
                target = (known * streams + stream) * 2 * to_q + at
                _analyse(
                    column,
                    stream * height * ROW,
                    basis,
                    known,
                    known < folded,
                    pulses,
                    fitted,
                    target,
                    powers,
                )
            for k in range(TOGETHER):
                for lane in range(LANES):
                    total[known + k + 1, lane] = total[known + k, lane] + powers[k, lane]
            known += TOGETHER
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
    source: int,
    basis: Array,
    term: int,
    folded: bool,
    pulses: int,
    fitted: Array,
    target: int,
    powers: Array,
) -> None:
    """Project one stream on four terms, and add the coefficients' power to `powers`, (term, bin)."""
    length, to_q = basis.shape[1], fitted.shape[3]
    a = b = c = d = zero()
    for p in range(pulses // 2 if folded else 0):
        x = load_row(column, source + p * ROW)
        y = load_row(column, source + (pulses - 1 - p) * ROW)
        even, odd, at = x + y, x - y, term * length + p
        a, b = a + load_one(basis, at) * even, b + load_one(basis, at + length) * odd
        c, d = c + load_one(basis, at + 2 * length) * even, d + load_one(basis, at + 3 * length) * odd
    for p in range(0 if folded else pulses):
        x, at = load_row(column, source + p * ROW), term * length + p
        a, b = a + load_one(basis, at) * x, b + load_one(basis, at + length) * x
        c, d = c + load_one(basis, at + 2 * length) * x, d + load_one(basis, at + 3 * length) * x
    for k, y in enumerate((a, b, c, d)):
        store_complex(fitted, target + k * fitted.shape[1] * 2 * to_q, to_q, y)
        store(powers, k * LANES, load(powers, k * LANES) + power(y))


@inner
def subtract_fit(
    column: Array,
    stream: int,
    basis: Array,
    order: int,
    fitted: Array,
    at: int,
    place: Integers,
    residual: Array,
) -> Any:
    """Put one stream's rows, less their fit, at their `place` in `residual`, scaled for a unitary transform.

    Returns the energy that they had.
    """
    (streams, height, _), length, to_q = column.shape, basis.shape[1], fitted.shape[3]
    pulses, energy = len(place), zero()
    scale = broadcast(1 / np.sqrt(pulses))
    for p in range(0, pulses, TOGETHER):
        source = (stream * height + p) * ROW
        a, b = load_row(column, source), load_row(column, source + ROW)
        c, d = load_row(column, source + 2 * ROW), load_row(column, source + 3 * ROW)
        for k in range(TOGETHER):
            prefetch(column, source + k * ROW + column.size)  # the column that lies next in memory
        energy = energy + (squares(a) + squares(b) + squares(c) + squares(d))
        for term in range(order):
            x, on = load_complex(fitted, (term * streams + stream) * 2 * to_q + at, to_q), term * length + p
            a, b = a - load_one(basis, on) * x, b - load_one(basis, on + 1) * x
            c, d = c - load_one(basis, on + 2) * x, d - load_one(basis, on + 3) * x
        store(residual, place[p], scale * a)
        if p + 1 < pulses:
            store(residual, place[p + 1], scale * b)
        if p + 2 < pulses:
            store(residual, place[p + 2], scale * c)
        if p + 3 < pulses:
            store(residual, place[p + 3], scale * d)
    of_i, of_q = parts(energy)
    return of_i + of_q
