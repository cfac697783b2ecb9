"""A root, a spline and the normal tail. scipy's take longer to import than a short capture to process."""

import math
from collections.abc import Callable
from statistics import NormalDist

import numpy as np
from numpy.typing import ArrayLike

from dsp.arrays import Floats

_ROUNDING = float(np.finfo(float).eps)
_LEAST_LOG = math.log(np.finfo(float).tiny)


def normal_tail(score: float) -> float:
    """Return the chance that a standard normal variable passes a `score`."""
    return math.erfc(score / math.sqrt(2)) / 2


def normal_score(tail: float) -> float:
    """Return the score whose `normal_tail` this is; NaN if it is no probability."""
    if 0 < tail < 1:
        return -NormalDist().inv_cdf(tail)
    return math.inf if tail == 0 else -math.inf if tail == 1 else math.nan


def normal_score_of_log(log_tail: float) -> float:
    """Return the `normal_score` of exp(`log_tail`), even if that is too small for a float."""
    if not -math.inf < log_tail < _LEAST_LOG:
        return normal_score(math.exp(log_tail))
    square = -2 * log_tail
    for _ in range(4):  # the tail's asymptotic series (DLMF 7.12.1), solved for the score's square
        square = -2 * log_tail - math.log(2 * math.pi * square) - (2 - 5 / square) / square
    return math.sqrt(square)


def root_between(function: Callable[[float], float], a: float, b: float, tolerance: float) -> float:
    """Return where a function is zero, between two points at which its signs differ.

    It interpolates where the last three values allow that, and otherwise bisects (Chandrupatla, 1997).
    """
    at_a, at_b, share = function(a), function(b), 0.5
    if not at_a * at_b <= 0:
        raise ValueError(f"The function has the same sign at {a:g} and at {b:g}.")
    while at_a and at_b and (least := (tolerance / 2 + 2 * _ROUNDING * abs(a)) / abs(b - a)) < 0.5:
        new = a + min(max(share, least), 1 - least) * (b - a)
        at_new = function(new)
        if (at_new > 0) != (at_a > 0):
            a, at_a, b, at_b = b, at_b, a, at_a
        c, at_c, a, at_a = a, at_a, new, at_new  # the root lies between a and b, and c beyond a
        run, rise, share = (a - b) / (c - b), (at_a - at_b) / (at_c - at_b), 0.5
        if rise**2 < run and (1 - rise) ** 2 < 1 - run:
            share = at_a / (at_b - at_c) * (at_c / (at_b - at_a) - (c - a) / (b - a) * at_b / (at_c - at_a))
    return float(a if abs(at_a) < abs(at_b) else b)


def cubic_spline(x: Floats, y: Floats, at: ArrayLike) -> Floats:
    """Return the not-a-knot spline through three or more points, whose `x` rise."""
    steps, inner = np.diff(x), np.arange(1, len(x) - 1)
    slopes, system = np.diff(y) / steps, np.zeros((len(x), len(x)))
    system[inner, inner - 1], system[inner, inner + 1] = steps[:-1], steps[1:]
    system[inner, inner] = 2 * (steps[:-1] + steps[1:])
    if len(x) == 3:  # a parabola
        system[0, :2] = system[2, 1:] = 1, -1
    else:
        system[0, :3] = steps[1], -steps[0] - steps[1], steps[0]
        system[-1, -3:] = steps[-1], -steps[-2] - steps[-1], steps[-2]
    bends = np.linalg.solve(system, np.pad(np.diff(slopes), 1))  # a sixth of the second derivative
    k = np.clip(np.searchsorted(x, at) - 1, 0, len(steps) - 1)
    past, step = np.asarray(at) - x[k], steps[k]
    bend = bends[k] * (2 - past / step) + bends[k + 1] * (1 + past / step)
    return np.asarray(y[k] + past * (slopes[k] - (step - past) * bend))
