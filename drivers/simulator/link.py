"""Synthesis of each channel's echo of the transmitted pulse from the scatterers' path lengths."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Protocol, Self

import numpy as np
import scipy.fft

from dsp.arrays import Complexes, Floats
from dsp.fft import fast_length
from dsp.units import SPEED_OF_LIGHT_M_S

FEW_SCATTERERS = 32
_EDGE_SAMPLES = 24  # for the ringing of a pulse that falls between samples
_FADE = np.sin(np.pi / 2 * (np.arange(_EDGE_SAMPLES) + 0.5) / _EDGE_SAMPLES).astype(np.float32) ** 2
_OVERSAMPLING = 8
MOST_TRIPS = 16


@dataclass(frozen=True, eq=False)
class Link:
    """The radar parameters needed to turn path lengths into samples.

    Amplitudes are relative to the rms noise in one sample.
    """

    waveform: Complexes
    sample_rate_hz: float
    center_frequency_hz: float
    prf_hz: float
    window_samples: int
    delay_samples: Floats
    trip: int = 0
    """How many pulses earlier the echoes in the record were sent."""
    _spectra: dict[int, Complexes] = field(default_factory=dict)

    @cached_property
    def energy(self) -> float:
        """Return the pulse's energy, which is the gain of its matched filter."""
        return float(np.sum(np.abs(self.waveform) ** 2))

    @property
    def interval_samples(self) -> int:
        """Return the number of samples from one pulse to the next."""
        return round(self.sample_rate_hz / self.prf_hz)

    @property
    def sample_m(self) -> float:
        """Return the range that corresponds to one sample, c / (2 × sample rate)."""
        return SPEED_OF_LIGHT_M_S / (2 * self.sample_rate_hz)

    @cached_property
    def _power_spectrum(self) -> Floats:
        power = np.abs(np.fft.fft(self.waveform, 4 * len(self.waveform))) ** 2
        return np.asarray(power / power.sum())

    @cached_property
    def depth_samples(self) -> float:
        """Return the compressed pulse's equivalent length: the integral of its power over its peak power."""
        return float(np.sum(self._power_spectrum**2) * len(self._power_spectrum))

    @cached_property
    def wavelength_m(self) -> float:
        """Return the wavelength at the centre of the pulse's spectrum."""
        offset_hz = self._power_spectrum @ np.fft.fftfreq(len(self._power_spectrum)) * self.sample_rate_hz
        return float(SPEED_OF_LIGHT_M_S / (self.center_frequency_hz + offset_hz))

    def heard_m(self, spread_m: float) -> tuple[float, float]:
        """Return the ranges whose echoes reach into the record, for antennas up to `spread_m` away."""
        first = -self.delay_samples.max() - len(self.waveform)
        last = self.window_samples - self.delay_samples.min()
        return first * self.sample_m - spread_m, last * self.sample_m + spread_m

    def trips(self) -> list[Self]:
        """Return this link, and those that bring the echoes of earlier pulses into the record."""
        return [
            replace(self, delay_samples=self.delay_samples - trip * self.interval_samples, trip=trip)
            for trip in range(MOST_TRIPS)
        ]

    def doppler_cycles(self, velocity_m_s: float) -> float:
        """Return the Doppler shift of a radial velocity, in cycles per pulse."""
        return -2 * velocity_m_s / self.wavelength_m / self.prf_hz

    def samples(self, paths_m: Floats) -> Floats:
        """Return the sample at which the echo of each (channel, scatterer) path starts in the record."""
        return paths_m / SPEED_OF_LIGHT_M_S * self.sample_rate_hz + self.delay_samples[:, None]

    def extent(self, paths_m: Floats) -> slice:
        """Return the samples that the echoes of these paths cover, which may reach outside the record."""
        starts = self.samples(paths_m)
        low = math.floor(starts.min()) - _EDGE_SAMPLES
        return slice(
            low,
            max(min(math.ceil(starts.max()), self.window_samples), low) + len(self.waveform) + _EDGE_SAMPLES,
        )

    def response(self, paths_m: Floats, amplitude: Complexes, extent: slice) -> Complexes:
        """Return the summed echoes over `extent`, (channel, sample), without those beyond the record."""
        count = extent.stop - extent.start
        length = fast_length(count)
        starts = self.samples(paths_m)
        weights = phasors(paths_m * (-self.center_frequency_hz / SPEED_OF_LIGHT_M_S))
        weights *= amplitude.astype(np.complex64) * (starts < self.window_samples)
        starts = starts - extent.start
        if paths_m.shape[1] <= FEW_SCATTERERS:
            ramps = np.exp(-2j * np.pi * starts[:, :, None] * np.fft.fftfreq(length))
            spectra = np.einsum("cs,csf->cf", weights, ramps)
        else:  # each delay is rounded to an eighth of a sample; the carrier phase stays exact
            fine = length * _OVERSAMPLING
            grid = np.zeros((len(starts), fine), np.complex64)
            slots = np.minimum(starts * _OVERSAMPLING + 0.5, fine - 1).astype(int)
            np.add.at(
                grid.reshape(-1), (slots + fine * np.arange(len(grid))[:, None]).ravel(), weights.ravel()
            )
            wide = scipy.fft.fft(grid, overwrite_x=True)
            spectra = np.hstack([wide[:, : length - length // 2], wide[:, fine - length // 2 :]])
        if length not in self._spectra:
            self._spectra[length] = scipy.fft.fft(self.waveform, length)
        echoes = scipy.fft.ifft(spectra * self._spectra[length], overwrite_x=True)
        return faded(np.asarray(echoes[:, :count], dtype=np.complex64))


def faded(echoes: Complexes) -> Complexes:
    """Fade out the ringing at both ends of an extent, (..., sample), in place.

    It rings at half the sample rate, which the filter rejects. Cut off, it would compress to a false echo.
    """
    echoes[..., :_EDGE_SAMPLES] *= _FADE
    echoes[..., -_EDGE_SAMPLES:] *= _FADE[::-1]
    return echoes


def phasors(turns: Floats) -> Complexes:
    """Return exp(2πj·turns) as complex64. Whole turns are removed first, so that float32 is enough."""
    angle = (2 * np.pi * (turns - np.floor(turns))).astype(np.float32)
    values = np.empty(turns.shape, np.complex64)
    values.real, values.imag = np.cos(angle), np.sin(angle)
    return values


class Source(Protocol):
    """A signal that the antennas receive: an echo, the leakage or an interferer."""

    def add(self, samples: Complexes, first_pulse: int) -> None:
        """Add the signal during consecutive pulses to `samples`, (pulse, channel, sample)."""


def add_within(samples: Complexes, extent: slice, echoes: Complexes) -> None:
    """Add to `samples` the part of `echoes` that lies within the record. `extent` is where they lie."""
    low, high = max(extent.start, 0), min(extent.stop, samples.shape[-1])
    if low < high:
        samples[..., low:high] += echoes[..., low - extent.start : high - extent.start]
