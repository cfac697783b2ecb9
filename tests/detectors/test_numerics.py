"""The root and the spline, against scipy's."""

import numpy as np
import pytest
from scipy.interpolate import CubicSpline
from scipy.optimize import brentq

from detectors.numerics import cubic_spline, root_between

FUNCTIONS = {
    "line": (lambda x: 3 * x - 1, -5, 7),
    "falling": (lambda x: np.cos(x) - x, 3, -1),
    "pole at the end": (lambda x: 1 / (1 - x) - 40, 0, 1 - 1e-12),
    "clamped": (lambda x: np.clip(1e6 * (x - 0.3), -1e4, 1e4), -10, 10),
    "step": (lambda x: 1.0 if x > np.pi else -1.0, 0, 10),
    "at an end": (lambda x: x - 2, 2, 5),
    "far from zero": (lambda x: np.log(x) - 20, 1, 1e12),
}


@pytest.mark.parametrize(("function", "a", "b"), FUNCTIONS.values(), ids=FUNCTIONS)
def test_a_root_is_scipys_and_takes_about_as_few_steps(function, a, b):
    asked = []
    ours = root_between(lambda x: asked.append(x) or function(x), a, b, 1e-12)
    theirs, result = brentq(function, a, b, xtol=1e-12, full_output=True, maxiter=300)
    assert ours == pytest.approx(theirs, abs=2e-12, rel=1e-14)
    assert len(asked) <= 2 * result.function_calls


@pytest.mark.parametrize("function", [lambda x: x + 5, lambda x: np.nan])
def test_no_root_is_made_up(function):
    with pytest.raises(ValueError, match="same sign"):
        root_between(function, 0, 1, 1e-9)


@pytest.mark.parametrize("points", [3, 4, 5, 40])
def test_a_spline_is_scipys(points):
    random = np.random.default_rng(points)
    x, y = np.cumsum(random.uniform(0.02, 3, points)), random.normal(size=points)
    at = np.append(np.linspace(x[0], x[-1], 500), x)
    assert cubic_spline(x, y, at) == pytest.approx(CubicSpline(x, y)(at), abs=1e-10)
    assert float(cubic_spline(x, y, x[1])) == pytest.approx(y[1])
