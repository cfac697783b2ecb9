"""The `doppler` detector's threshold and PD for a dwell, before any of its pulses are there."""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from detectors.detector import OutOfReachError
from detectors.distributions import checked_probability
from detectors.doppler import DopplerBank
from dsp.arrays import Floats
from dsp.bands import DopplerBands, NoiseGains
from dsp.clutter import ClutterFilter
from dsp.errors import InputError
from dsp.limits import MAX_PULSES_PER_DWELL

_DRAWS = 4000


@dataclass(frozen=True)
class DopplerEcho:
    """An echo with a Gaussian spectrum that lies clear of the clutter filter's notch.

    `snr` is a ratio, for one pulse: in the look's beam, or in one channel where they are not `coherent`.
    """

    snr: float
    width_m_s: float


@dataclass(frozen=True)
class DopplerDwell:
    """A dwell without ground or lost pulses. Its channels form a beam if `coherent`, or else add in power."""

    pulses: int
    pulses_per_cpi: int
    nyquist_m_s: float
    clutter_order: int
    channels: int
    coherent: bool = True

    @property
    def cpis(self) -> int:
        """Number of CPIs."""
        return -(-self.pulses // self.pulses_per_cpi)

    @property
    def bands(self) -> DopplerBands:
        """The bands of a CPI."""
        return DopplerBands.of(-(-self.pulses // self.cpis))

    @cached_property
    def clutter(self) -> ClutterFilter:
        """The clutter filter."""
        return ClutterFilter.of(
            self.bands.lines, self.nyquist_m_s, self.clutter_order, self.channels, self.cpis
        )

    @property
    def filtered_pulses(self) -> int:
        """The degrees of freedom that the clutter filter leaves where there is no ground."""
        return max(self.pulses - self.cpis * self.clutter.rule.clear_order, 0)

    @cached_property
    def lines(self) -> Floats:
        """The degrees of freedom in each band, (band,)."""
        present = np.arange(self.bands.lines) < -(-self.pulses // self.cpis)
        basis = self.clutter.basis(present, np.zeros((0, len(present))))[: self.clutter.rule.clear_order]
        lines = NoiseGains.of(self.bands, present, basis).lines[-1].astype(float)
        return np.asarray(lines * self.cpis * (1 if self.coherent else self.channels))

    def threshold(self, pfa: float) -> float:
        """Return the score that noise passes with probability `pfa`; NaN if the filter leaves nothing."""
        return _threshold(self, pfa)

    def pd(self, echo: DopplerEcho, pfa: float) -> float:
        """Return the probability of detection, simulated to a standard error of 0.008 at most."""
        return float(np.mean(self.scores(echo) > self.threshold(pfa)))

    def threshold_for(self, echo: DopplerEcho, pd: float) -> float:
        """Return the score that the echo passes with probability `pd`."""
        return float(np.quantile(self.scores(echo), 1 - checked_probability(pd, "pd")))

    def pfa_at(self, threshold: float) -> float:
        """Return the probability that noise passes a score."""
        return DopplerBank(self.bands.count).pfa(self.lines, threshold)

    def min_pulses(self, echo: DopplerEcho, pfa: float, pd: float) -> int:
        """Return the shortest dwell that reaches `pd`, to 2%."""
        if checked_probability(pd, "pd") <= checked_probability(pfa, "pfa"):
            raise InputError(f"pd = {pd:g} is no more than pfa = {pfa:g}, which guessing achieves. Raise pd.")
        low, high = 0, min(self.pulses_per_cpi, 256)
        while replace(self, pulses=high).pd(echo, pfa) < pd:
            if high == MAX_PULSES_PER_DWELL:
                raise OutOfReachError(
                    f"Even {high:,} pulses do not reach pd = {pd:g} at pfa = {pfa:g}. The echo is too weak."
                )
            low, high = high, min(4 * high, MAX_PULSES_PER_DWELL)
        while high - low > max(1, high // 50):
            middle = (low + high) // 2
            low, high = (middle, high) if replace(self, pulses=middle).pd(echo, pfa) < pd else (low, middle)
        return high

    def scores(self, echo: DopplerEcho) -> Floats:
        """Return the statistic of seeded draws of the echo, whose lines are taken to be independent."""
        bands, bank = self.bands, DopplerBank(self.bands.count)
        lags = np.arange(bands.lines)
        correlation = np.exp(-((np.pi * echo.width_m_s / self.nyquist_m_s * lags) ** 2) / 2) * (-1.0) ** lags
        spectrum = 2 * np.fft.fft(correlation * (1 - lags / bands.lines)).real - 1
        means = (1 + echo.snr * np.maximum(spectrum, 0)).reshape(bands.count, bands.width, 1)
        power = (means.swapaxes(1, 2).astype(np.float32) @ self._draws)[:, 0]
        return bank.scores(power, np.tile(self.lines[:, None], _DRAWS), np.ones(len(bank.widths)))[0]

    @cached_property
    def _draws(self) -> Floats:
        """Seeded draws of the noise's power in each line, (band, line, draw)."""
        bands = self.bands
        shapes = np.broadcast_to(self.lines[:, None, None] / bands.width, (bands.count, bands.width, _DRAWS))
        return np.random.default_rng(0).standard_gamma(shapes).astype(np.float32)


@lru_cache(maxsize=64)
def _threshold(dwell: DopplerDwell, pfa: float) -> float:
    return DopplerBank(dwell.bands.count).threshold(dwell.lines, pfa)
