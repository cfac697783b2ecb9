"""The inverse of a Gamma variable's tail. scipy's takes a sixth of a short command's time to import."""

import math

import numpy as np
from numpy.typing import ArrayLike

from dsp.arrays import Floats
from dsp.kernels.jit import inner, kernel

_ROUNDING = 1e-15
_LAST_STEP = 1e-9  # Newton's method then leaves about its square
_MOST_STEPS = 100


def gamma_levels(shapes: Floats, tails: ArrayLike) -> Floats:
    """Return what Gamma variables of these positive `shapes`, (variable,), pass with the chances `tails`."""
    levels = np.full(len(shapes), tails, float)
    _invert(np.array(shapes, float), levels)
    return levels


@kernel
def _invert(shapes: Floats, values: Floats) -> None:
    """Replace each tail by its level x.

    ln(tail) is concave in ln x, so Newton's method cannot overshoot from above. It starts at the bound of
    Laurent and Massart (2000).
    """
    for k in range(len(values)):
        shape, depth = shapes[k], -np.log(values[k])
        if not 0 < depth < np.inf:
            values[k] = depth if depth >= 0 else np.nan
            continue
        log_x = np.log(shape + np.sqrt(2 * shape * depth) + depth)
        for _ in range(_MOST_STEPS):
            log_density = shape * log_x - np.exp(log_x) - math.lgamma(shape)  # that of ln x
            log_tail = _log_tail(shape, np.exp(log_x), log_density)
            step = (log_tail + depth) * np.exp(log_tail - log_density)
            log_x += step
            if step > -_LAST_STEP:
                break
        values[k] = np.exp(log_x)


@inner
def _log_tail(shape: float, x: float, log_density: float) -> float:
    """Return ln(tail), by a series below the mean and a continued fraction above it (DLMF 8.7.1, 8.9.2)."""
    n = 0.0
    if x < shape + 1:
        total = term = 1 / shape
        while term > _ROUNDING * total:
            n += 1
            term *= x / (shape + n)
            total += term
        return float(np.log1p(-total * np.exp(log_density)))
    base = x + 1 - shape
    total = term = ratio = 1 / base
    while abs(term) > _ROUNDING * total:  # Steed's method: a term leads from one convergent to the next
        n, base = n + 1, base + 2
        ratio = 1 / (base + n * (shape - n) * ratio)
        term *= base * ratio - 1
        total += term
    return float(log_density + np.log(total))
