"""The regression clutter filter: what a low polynomial in time explains is ground, leakage or DC."""

import numpy as np

from dsp.arrays import Array, Integers
from dsp.jit import kernel

_TILE_BINS = 256


def polynomial_basis(times: Integers, order: int) -> Array:
    """Orthonormal polynomials on the pulses that are there, (term, pulse) float32.

    Being orthonormal, they take exactly one degree of freedom each from white noise, whatever the gaps.
    """
    scaled = (times - times.mean()) / max(np.ptp(times) / 2, 1)
    terms = np.polynomial.legendre.legvander(scaled, min(order, len(times)) - 1)
    return np.ascontiguousarray(np.linalg.qr(terms)[0].T, dtype=np.float32)


@kernel
def remove_clutter(cells: Array, rows: Integers, basis: Array, fitted: Array) -> None:
    """Take the fit out of `cells[rows]`, and leave its coefficients in `fitted`.

    `cells` is (pulse, stream, I and Q, bin), and `fitted` is (term, stream, I and Q, bin) and starts at zero.
    """
    _, streams, _, bins = fitted.shape
    for stream in range(streams):
        for part in range(2):
            for low in range(0, bins, _TILE_BINS):
                count = min(_TILE_BINS, bins - low)
                for p in range(len(rows)):
                    values = cells[rows[p], stream, part, low:]
                    for term in range(len(basis)):
                        coefficient, weight = fitted[term, stream, part, low:], basis[term, p]
                        for i in range(count):
                            coefficient[i] += weight * values[i]
                for p in range(len(rows)):
                    values = cells[rows[p], stream, part, low:]
                    for term in range(len(basis)):
                        coefficient, weight = fitted[term, stream, part, low:], basis[term, p]
                        for i in range(count):
                            values[i] -= weight * coefficient[i]
