"""The regression clutter filter: what a low polynomial in time explains is ground, leakage or DC."""

import numpy as np

from dsp.arrays import Array, Booleans
from dsp.covariance import steps
from dsp.jit import kernel
from dsp.simd import LANES, load, prefetch, spread, store


def polynomial_basis(present: Booleans, order: int) -> Array:
    """Orthonormal polynomials on the pulses that are `present`, and zero on the rest, (term, pulse) float32.

    Being orthonormal, they take exactly one degree of freedom each from white noise, whatever the gaps.
    """
    times = np.flatnonzero(present)
    basis = np.zeros((min(order, len(times)), len(present)), np.float32)
    if len(basis):
        scaled = (times - times.mean()) / max(np.ptp(times) / 2, 1)
        basis[:, times] = np.linalg.qr(np.polynomial.legendre.legvander(scaled, len(basis) - 1))[0].T
    return basis


@kernel
def remove_clutter(cells: Array, stream: int, basis: Array, fitted: Array, low: int, high: int) -> None:
    """Take the fit out of one stream, and leave its coefficients in bins `low` to `high` of `fitted`.

    `cells` is as in `dsp.covariance`, and `fitted` is (term, stream, 2·bin) likewise.
    """
    to_next, to_stream = steps(cells)
    last = len(basis) - 1
    for strip in range(low, high, LANES):
        for half in (0, LANES):
            first = stream * to_stream + 2 * (strip - low) + half
            for term in range(0, len(basis), 3):  # three at a time, the last repeated where there are fewer
                one, two, three = basis[term], basis[min(term + 1, last)], basis[min(term + 2, last)]
                a = b = c = spread(0)
                for p in range(len(cells)):
                    x = load(cells, first + p * to_next)
                    a, b, c = a + x * spread(one[p]), b + x * spread(two[p]), c + x * spread(three[p])
                b, c = b * spread(term + 1 <= last), c * spread(term + 2 <= last)
                for p in range(len(cells)):
                    at = first + p * to_next
                    left = load(cells, at) - a * spread(one[p]) - b * spread(two[p]) - c * spread(three[p])
                    store(cells, at, left)
                    prefetch(cells, at + to_stream)  # what lies next in memory is filtered next
                # In this order, a term that is not there is overwritten.
                at, to_term = stream * fitted.shape[2] + 2 * strip + half, steps(fitted)[0]
                store(fitted, at + min(term + 2, last) * to_term, c)
                store(fitted, at + min(term + 1, last) * to_term, b)
                store(fitted, at + term * to_term, a)
