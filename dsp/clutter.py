"""The regression clutter filter, whose order adapts to each range bin.

Each CPI is expanded in a series that packs ground into its first terms: polynomials, and then the
eigenvectors of the covariance of trees in a wind. Terms are removed for as long as they still hold ground.
Unlike a window, this costs only the terms removed, and it is exact when pulses are missing (Hubbert and
others, 2021).
"""

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Self

import numpy as np

from dsp.arrays import Booleans, Floats
from dsp.cores import sharing_cores
from dsp.kernels.clutter import OrderRule

WINDY_S_M = 5.7
"""β of the spectrum (β/2)·exp(−β·|v|) of trees in a wind (Billingsley, Low-Angle Radar Land Clutter)."""

_CORE_SHARE = 0.95
_RESIDUE = 0.5
"""The ground that may be left in a beam, against the noise in one Doppler line of a dwell of one CPI."""
_NOISE_SWING = 3.0  # a few terms of plain noise are seldom more times over the next ones than this
_DEEPEST = 1e-9  # share of the ground that is left when the series ends
_NEARLY_WHOLE = 0.9
_TIE_BREAK = 1e-8


@dataclass(frozen=True, eq=False)
class ClutterFilter:
    """The series, (term, pulse), and the rule that chooses how much of it to remove."""

    series: Floats
    rule: OrderRule
    design: tuple[float, int, int, int]
    """the arguments of `of` after the pulses"""

    @classmethod
    def of(cls, pulses: int, nyquist_m_s: float, polynomials: int, channels: int, cpis: int) -> Self:
        """Design the filter for dwells of `cpis` CPIs of `pulses` pulses. No `polynomials` turns it off.

        More channels and more CPIs show fainter ground, so they widen the notch a little.
        """
        design = (nyquist_m_s, polynomials, channels, cpis)
        if polynomials == 0:
            return cls(np.zeros((0, pulses)), OrderRule(0, 0, 0, np.zeros(1), 0.0), design)
        series, shares = _ground_series(pulses, nyquist_m_s, polynomials)
        left = np.append(np.cumsum(shares[::-1])[::-1], 0)
        core = min(max(min(int(np.sum(left > 1 - _CORE_SHARE)), pulses // 4), polynomials), pulses)
        gain = core * channels * np.sqrt(cpis) / _RESIDUE
        lag = max(min(int(np.sum(_NOISE_SWING * gain * left / (1 - left[core]) > 1)), pulses // 2), core)
        span = max(2 * core, 8)
        terms = min(int(np.sum(left > _DEEPEST)) + lag + span, pulses)
        start = np.maximum(np.arange(terms + 1) - lag, 0)
        seen = left[start] - left[np.minimum(start + core, pulses)]
        residue = gain * left[: terms + 1] / seen
        # Where the shares are lost in rounding, the fall is taken to go on as before.
        residue[lag:] = np.minimum(residue[lag:], residue[min(lag, terms)])
        return cls(series[:terms], OrderRule(core, lag, span, residue, (core * channels) ** -0.5), design)

    def fitted_to(self, present: Booleans) -> Self:
        """Return the filter for a CPI that is cut short, whose ground fills fewer terms; else this one."""
        size, extent = len(present), int(np.flatnonzero(present).max(initial=0)) + 1
        if extent > _NEARLY_WHOLE * size:
            return self
        short = self.of(extent, *self.design)
        return replace(short, series=np.pad(short.series, ((0, 0), (0, size - extent))))

    def basis(self, present: Booleans, first: Floats) -> Floats:
        """Return the vectors `first` and then the series, orthonormal on the `present` pulses and else zero.

        Each of these (term, pulse) takes exactly one degree of freedom from white noise, whatever the gaps.
        """
        vectors = np.vstack([first, self.series])[: int(present.sum()), present]
        basis = np.zeros((len(vectors), len(present)))
        if len(basis):
            basis[:, present] = np.linalg.qr(vectors.T)[0].T
        return basis


@lru_cache(maxsize=4)
@sharing_cores()  # how BLAS rounds depends on its threads
def _ground_series(pulses: int, nyquist_m_s: float, polynomials: int) -> tuple[Floats, Floats]:
    """Return the whole series, (term, pulse), and the share of wind-blown ground in each term."""
    lags = np.subtract.outer(np.arange(pulses), np.arange(pulses))
    ground = 1 / (1 + (np.pi * lags / (nyquist_m_s * WINDY_S_M)) ** 2)
    legendre = np.polynomial.legendre.legvander(np.linspace(-1, 1, pulses), min(polynomials, pulses) - 1)
    fixed, rest = np.hsplit(np.linalg.qr(legendre, mode="complete")[0], [legendre.shape[1]])
    # A trace of low-pass noise keeps the terms in order of frequency where the ground has died away.
    vectors = np.linalg.eigh(rest.T @ (ground + _TIE_BREAK * (np.abs(lags) == 1)) @ rest)[1]
    series = np.hstack([fixed, rest @ vectors[:, ::-1]]).T
    return series, np.maximum(np.sum(series @ ground * series, axis=1) / pulses, _DEEPEST / 1e6)
