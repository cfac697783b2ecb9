"""A pulse with the filter that compresses it, and what the two make of a point echo."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from dsp.arrays import Complexes, Floats
from dsp.chirp import Taper, reference_pulse
from dsp.fft import fast_length
from dsp.mismatched import mismatched_reference

MAIN_LOBE_WIDTHS = 3.5
"""Sidelobes are counted from so many times 1 / bandwidth on, each side of the peak."""

_BETWEEN_SAMPLES = (0.0, 0.25, 0.5, 0.75)
_LEAST_POWER = 1e-30
_LEAST_ERROR = 10**-5.7  # the non-linear chirp's own aliasing at B·T = 80, sampled at 1.25·B with no filter


@dataclass(frozen=True, eq=False)
class CompressedPulse:
    """A pulse and its filter.

    Attributes
    ----------
    waveform : ndarray
        The pulse as it was given to the transmitter, (sample,).
    reference : ndarray
        What the samples are correlated with, (tap,), scaled so that an echo of amplitude 1 compresses to 1.
    lead : int
        The samples by which `reference` starts before the echo does. It ends as many after the echo.
    bandwidth : float
        The width of the sweep over the sample rate.
    measured : ndarray or None
        The pulse as it was received, if the filter was made for that. It is equally longer than `waveform` at
        both ends, and has the same energy.
    error : float
        The share of its compressed power by which `measured` may be wrong.
    """

    waveform: Complexes
    reference: Complexes
    lead: int
    bandwidth: float
    measured: Complexes | None = None
    error: float = 0.0

    @classmethod
    def matched(cls, waveform: Complexes, taper: Taper, bandwidth: float = 1.0) -> Self:
        """Return the pulse with its matched filter under a taper."""
        return cls(waveform, reference_pulse(waveform, taper), 0, bandwidth)

    @classmethod
    def mismatched(
        cls,
        waveform: Complexes,
        bandwidth: float,
        offset: float,
        measured: Complexes | None = None,
        error: float = 0.0,
    ) -> Self:
        """Return the pulse with a least-squares filter three times its length.

        The sweep's `bandwidth` and `offset` are over the sample rate.
        """
        pulse, length = waveform if measured is None else measured, len(waveform)
        margin = (len(pulse) - length) // 2
        # A short pulse's filter needs room for the wanted response itself.
        lead = max(length, margin, min(round(4 * MAIN_LOBE_WIDTHS / bandwidth), 16 * length))
        reference = mismatched_reference(pulse, lead - margin, length + 2 * lead, bandwidth, offset, length)
        return cls(waveform, reference, lead, bandwidth, measured, error)

    @property
    def energy(self) -> float:
        """Σ|waveform|²: the pulse's length in samples, less what tapered edges take."""
        return float(np.sum(np.abs(self.waveform) ** 2, dtype=float))

    @property
    def loss_db(self) -> float:
        """How much lower a point echo's SNR is than after an untapered matched filter."""
        return float(10 * np.log10(self.energy * np.sum(np.abs(self.reference) ** 2)))

    @cached_property
    def response(self) -> Floats:
        """A compressed point echo's power against lag in samples, 1 at its peak in the middle, (lag,)."""
        return self.response_to()

    def response_to(self, delay: float = 0.0, doppler: float = 0.0) -> Floats:
        """Return `response` for an echo `delay` samples late, and shifted by `doppler` cycles a sample."""
        pulse = self.waveform if self.measured is None else self.measured
        reach = (len(pulse) + len(self.reference)) // 2 - 1
        size = fast_length(2 * reach + 1)
        echo = np.fft.fft(pulse * np.exp(2j * np.pi * doppler * np.arange(len(pulse))), size)
        echo *= np.exp(-2j * np.pi * np.fft.fftfreq(size) * delay)
        lags = np.fft.ifft(echo * np.fft.fft(self.reference, size).conj())
        return np.asarray(np.abs(np.roll(lags, len(self.reference) - 1)[: 2 * reach + 1]) ** 2)

    def worst_response(self, doppler: float) -> Floats:
        """Return the most that `response` is at each lag, for shifts of up to `doppler` cycles a sample.

        A filter that cancels the sidelobes of a pulse at rest does less for one that moves, and no better
        than the pulse is known.
        """
        worst = np.max([self.response_to(0.0, shift) for shift in (-doppler, 0.0, doppler)], axis=0)
        near = np.abs(np.arange(len(worst)) - len(worst) // 2) <= len(self.waveform)
        floor = max(self.error, _LEAST_ERROR) * worst.sum() / near.sum()
        return np.asarray(np.maximum(worst, worst[::-1]) + near * floor)

    def weight_before(self, samples: Floats) -> Floats:
        """Return the share of the filter's Σ|tap|² that lies before these `samples` from the echo's start."""
        before = np.append(0, np.cumsum(np.abs(self.reference) ** 2))
        return np.asarray(np.interp(samples + self.lead, np.arange(len(before)), before / before[-1]))

    def overlap(self, lags: Floats) -> Floats:
        """Return the share of the filter's noise that comes from within the pulse, `lags` samples out."""
        return self.weight_before(len(self.waveform) - lags) - self.weight_before(-lags)

    @property
    def peak_sidelobe_db(self) -> float:
        """The highest sidelobe against the peak, for the worst delay between samples."""
        return self._sidelobes_db[0]

    @property
    def integrated_sidelobe_db(self) -> float:
        """The power in all sidelobes against that in the main lobe, for the worst delay between samples."""
        return self._sidelobes_db[1]

    @cached_property
    def _sidelobes_db(self) -> tuple[float, float]:
        peak = total = _LEAST_POWER
        for delay in _BETWEEN_SAMPLES:
            power = self.response_to(delay)
            lags = np.arange(len(power)) - len(power) // 2 - delay
            side = np.abs(lags) * self.bandwidth > MAIN_LOBE_WIDTHS
            peak = max(peak, power[side].max(initial=0))
            total = max(total, power[side].sum() / power[~side].sum())
        return float(10 * np.log10(peak)), float(10 * np.log10(total))
