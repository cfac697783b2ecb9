"""The root, the spline and the tails, against scipy's."""

import numpy as np
import pytest
from scipy import special
from scipy.interpolate import CubicSpline
from scipy.optimize import brentq

from detectors.gamma_tail import gamma_levels
from detectors.numerics import cubic_spline, normal_score, normal_score_of_log, normal_tail, root_between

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


@pytest.mark.parametrize(
    ("ours", "theirs", "values"),
    [
        (normal_tail, lambda x: special.ndtr(-x), [*np.linspace(-37, 37, 149), -np.inf, np.inf]),
        (normal_score, lambda p: -special.ndtri(p), [*np.logspace(-320, 0, 321), 0.5, 1 - 1e-15, 0, -1, 2]),
        (normal_score_of_log, lambda x: -special.ndtri_exp(x), [*-np.logspace(-3, 9, 500), -np.inf, 0, 1]),
    ],
)
def test_the_normal_tail_and_its_inverses_are_scipys(ours, theirs, values):
    values = np.append(values, np.nan)
    np.testing.assert_allclose([ours(x) for x in values], theirs(values), rtol=1e-10, atol=1e-12)


@pytest.mark.parametrize(
    "tail", [0, 1e-300, 1e-40, 1e-12, 1e-5, 0.01, 0.3, 0.5, 0.9, 0.9999, 1, 2, -1, np.nan]
)
def test_gamma_levels_are_scipys(tail):
    shapes = np.concatenate([np.logspace(-6, 7, 131), np.arange(1, 40), np.arange(40) + 0.5])
    expected = special.gammainccinv(shapes, tail)
    np.testing.assert_allclose(gamma_levels(shapes, tail), expected, rtol=1e-6, atol=1e-300)
    usual = (shapes >= 0.5) & (shapes <= 1e5)
    tails = np.full(usual.sum(), tail)
    np.testing.assert_allclose(gamma_levels(shapes[usual], tails), expected[usual], rtol=1e-10)
