"""The regression clutter filter: what a low polynomial in time explains is ground, leakage or DC."""

import numpy as np

from dsp.arrays import Array, Booleans
from dsp.covariance import steps
from dsp.jit import kernel
from dsp.simd import LANES, load, spread, store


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

    `cells` is as in `dsp.covariance`, and `fitted` is (term, stream, I and Q, bin).
    """
    to_next, to_stream, to_q = steps(cells)
    for strip in range(low, high, LANES):
        i, q = stream * to_stream + strip - low, stream * to_stream + strip - low + to_q
        for term in range(len(basis)):
            weights = basis[term]
            in_phase = quadrature = spread(0)
            for p in range(len(cells)):
                in_phase = in_phase + load(cells, i + p * to_next) * spread(weights[p])
                quadrature = quadrature + load(cells, q + p * to_next) * spread(weights[p])
            for p in range(len(cells)):
                weight = spread(weights[p])
                store(cells, i + p * to_next, load(cells, i + p * to_next) - in_phase * weight)
                store(cells, q + p * to_next, load(cells, q + p * to_next) - quadrature * weight)
            store(fitted[term, stream, 0], strip, in_phase)
            store(fitted[term, stream, 1], strip, quadrature)
