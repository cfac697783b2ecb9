"""Distributions of decision variables that have a formula: Gaussian, and sums of Gamma variables."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from detectors.numerics import normal_score, normal_score_of_log, normal_tail, root_between
from dsp.arrays import Complexes, Floats
from dsp.checks import checked_number
from dsp.errors import InputError

# The contour is a hyperbola, sampled evenly in its parameter, so that one rule suits both the Gaussian decay
# of many pulses and the power-law decay of few. Its lean lets exp(−s·x) damp what would only oscillate.
_STEP = 1 / 16
_PARAMETER = np.arange(0, 20, _STEP)
_LEAN = 0.25
_OUT_OF_REACH = 1e4  # the score of a value that cannot occur


class Distribution(ABC):
    """The distribution of a decision variable."""

    @abstractmethod
    def survival(self, value: float) -> float:
        """Return the survival function: the probability of exceeding `value`."""

    def tail(self, value: float) -> float:
        """Return the `survival` function, under the name that released programs use."""
        return self.survival(value)

    @abstractmethod
    def threshold(self, probability: float) -> float:
        """Return the value that is exceeded with this probability."""

    def relative_error(self, probability: float) -> float:
        """Return the standard error of a tail of this size, as a share of it; zero unless it is simulated."""
        return 0.0


@dataclass(frozen=True)
class GaussianDistribution(Distribution):
    """The papers' approximation for many pulses."""

    mean: float
    deviation: float

    def survival(self, value: float) -> float:
        return normal_tail((value - self.mean) / self.deviation)

    def threshold(self, probability: float) -> float:
        return float(self.mean + self.deviation * normal_score(probability))


class _InvertedDistribution(Distribution):
    """A distribution whose tail is that of a sum of Gamma variables."""

    @abstractmethod
    def gaussian(self) -> GaussianDistribution:
        """Return the limit for many pulses."""

    @abstractmethod
    def _score(self, value: float) -> float:
        """Return the standard normal value with the same tail.

        It is nearly linear, and precise in both tails.
        """

    def survival(self, value: float) -> float:
        return GaussianDistribution(0, 1).survival(self._score(value))

    def threshold(self, probability: float) -> float:
        wanted, rough = GaussianDistribution(0, 1).threshold(probability), self.gaussian()

        def excess(value: float) -> float:
            return self._score(value) - wanted

        near = rough.threshold(probability)
        step = rough.deviation * (-1 if excess(near) > 0 else 1)
        while excess(near + step) * step < 0:
            near, step = near + step, 2 * step
        return root_between(excess, near, near + step, 1e-13 * rough.deviation)


@dataclass(frozen=True, eq=False)
class GammaSumDistribution(_InvertedDistribution):
    """Σ scaleₖ·Gₖ, with Gₖ independent Gamma(shapeₖ) variables. Scales take either sign; shapes are ≥ 1."""

    scales: Floats
    shapes: Floats

    def gaussian(self) -> GaussianDistribution:
        return GaussianDistribution(
            float(self.shapes @ self.scales), float(np.sqrt(self.shapes @ self.scales**2))
        )

    def _score(self, value: float) -> float:
        rough = self.gaussian()
        side = 1.0 if value >= rough.mean else -1.0  # integrate the smaller tail
        unit = side * rough.deviation
        log_tail = _log_survival(self.scales / unit, self.shapes, value / unit)
        return side * min(normal_score_of_log(log_tail), _OUT_OF_REACH)


def trace_distribution(weights: Complexes, covariance: Complexes, pulses: float) -> GammaSumDistribution:
    """Return the distribution of tr(A·S) over `pulses` pulses of true covariance R: Σ λₖ·Gₖ/n, λ the
    eigenvalues of A·R.
    """
    root = np.linalg.cholesky(covariance)
    eigenvalues = np.linalg.eigvalsh(root.conj().T @ weights @ root)
    return GammaSumDistribution(eigenvalues / pulses, np.full(len(weights), float(pulses)))


@dataclass(frozen=True, eq=False)
class TraceRatioDistribution(_InvertedDistribution):
    """The distribution of tr(A·S) / tr S, which exceeds γ when tr((A − γI)·S) exceeds zero."""

    weights: Complexes
    covariance: Complexes
    pulses: float

    def gaussian(self) -> GaussianDistribution:
        power = float(np.trace(self.covariance).real)
        mean = float(np.trace(self.weights @ self.covariance).real) / power
        return GaussianDistribution(mean, self._excess_over(mean).gaussian().deviation / power)

    def _score(self, value: float) -> float:
        return self._excess_over(value)._score(0.0)

    def _excess_over(self, value: float) -> GammaSumDistribution:
        return trace_distribution(
            self.weights - value * np.eye(len(self.weights)), self.covariance, self.pulses
        )


def _log_survival(scales: Floats, shapes: Floats, value: float) -> float:
    """Return ln P(sum > value), for a sum of unit variance and a value above its mean.

    The tail is ∫ Π(1 − s·scale)^−shape · exp(−s·value) ds / 2πjs, upward through the saddle point. There
    the integrand has one sign and is of the tail's own size, so the smallest tails keep their precision.
    """
    saddle = _saddle_point(scales, shapes, value)
    if saddle is None:
        return -np.inf
    tilted = scales / (1 - saddle * scales)
    width = 1 / np.sqrt(shapes @ tilted**2 + saddle**-2)
    lean = _LEAN * np.sign(value)
    offset = width * (lean * (np.cosh(_PARAMETER) - 1) + 1j * np.sinh(_PARAMETER))
    direction = width * (lean * np.sinh(_PARAMETER) + 1j * np.cosh(_PARAMETER))
    exponent = -(_log1p(-offset[:, None] * tilted) * shapes).sum(axis=1) - offset * value
    terms = (np.exp(exponent) * direction / (saddle + offset)).imag
    integral = (terms.sum() - terms[0] / 2) * _STEP / np.pi
    return float(np.log(integral) - shapes @ np.log1p(-saddle * scales) - saddle * value)


def _saddle_point(scales: Floats, shapes: Floats, value: float) -> float | None:
    """Return where the integrand is least on the positive real axis; None if the sum cannot reach `value`."""

    def slope(log_s: float) -> float:
        s = np.exp(log_s)
        return float(shapes @ (scales / (1 - s * scales)) - value - 1 / s)

    bounds = [(1 - 1e-12) / scales.max()] if scales.max() > 0 else []
    if value < 0:
        bounds.append(2 * (shapes.sum() + 1) / -value)
    if not bounds or slope(np.log(min(bounds))) <= 0:
        return None
    return float(np.exp(root_between(slope, np.log(0.01), np.log(min(bounds)), 1e-9)))


def _log1p(z: Complexes) -> Complexes:
    """Return ln(1 + z).

    numpy's loses the real part of a small z, and here that is multiplied by the pulse count.
    """
    return np.asarray(0.5 * np.log1p(z.real * (2 + z.real) + z.imag**2) + 1j * np.arctan2(z.imag, 1 + z.real))


def checked_probability(value: float, name: str) -> float:
    """Return a probability strictly between 0 and 1."""
    if not 0 < checked_number(name, value) < 1:
        raise InputError(f"{name} = {value:g} must lie between 0 and 1, such as 1e-5 or 0.9.")
    return value
