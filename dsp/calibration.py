"""Measuring zero range and the differences between channels, from an echo that stands still."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from dsp.arrays import Complexes, Floats, Integers
from dsp.chirp import peak_sidelobe, point_response, reference_pulse
from dsp.errors import CalibrationError
from dsp.fft import fast_length
from dsp.units import SPEED_OF_LIGHT_M_S, decibels

MIN_SNR_DB = 15.0
"""Of the reference after compression and averaging. Noise alone peaks near 11 dB."""
STRONG_DB = 15.0
"""A peak this close to the strongest is no sidelobe of it."""
_OVER_SIDELOBES = 4.0
_LEAST_LIKENESS = 0.7
_FEWEST_OWN_SAMPLES = 4
_MOST_CANDIDATES = 32
_LEAST_PEAK_SHARE = 0.25
_MAIN_LOBE = 0.02  # of the peak's power
_SHAPE_SAMPLES = 8


@dataclass(frozen=True, eq=False)
class ChannelResponse:
    """Each channel against the first: how much later it is, and its complex gain, (channel,) each."""

    delay_samples: Floats
    gain: Complexes

    @classmethod
    def matched(cls, channels: int) -> Self:
        """Return the response of channels that are all alike."""
        return cls(np.zeros(channels), np.ones(channels, complex))

    @classmethod
    def of_paths(cls, paths_m: Floats, center_frequency_hz: float, sample_rate_hz: float) -> Self:
        """Return what path lengths alone would make of matched channels."""
        delay_s = (paths_m - paths_m[0]) / SPEED_OF_LIGHT_M_S
        return cls(delay_s * sample_rate_hz, np.exp(-2j * np.pi * center_frequency_hz * delay_s))

    def __mul__(self, other: Self) -> Self:
        return type(self)(self.delay_samples + other.delay_samples, self.gain * other.gain)

    def __truediv__(self, other: Self) -> Self:
        return type(self)(self.delay_samples - other.delay_samples, self.gain / other.gain)

    @property
    def phase_deg(self) -> Floats:
        """Phase of the gain."""
        return np.asarray(np.angle(self.gain, deg=True))

    @property
    def gain_db(self) -> Floats:
        """Size of the gain."""
        return decibels(np.abs(self.gain) ** 2)


@dataclass(frozen=True, eq=False)
class Reference:
    """An echo as the channels saw it."""

    sample: float
    """where it starts in the first channel"""
    response: ChannelResponse
    snr_db: float
    """in the weakest channel"""
    residual_db: float
    """what still differs between the channels' compressed pulses once matched, against the pulse"""


class MeanPulse:
    """The compressed mean of some pulses, which holds only what stands still."""

    def __init__(self, mean: Complexes, waveform: Complexes) -> None:
        """Compress the `mean` pulse, (channel, sample), with the `waveform`."""
        self._lead = len(waveform)
        length = fast_length(mean.shape[1] + 2 * self._lead)
        dc = np.median(mean.real, axis=1) + 1j * np.median(mean.imag, axis=1)
        if mean.shape[1] < 3 * self._lead:
            dc *= 0  # the median would be the pulse's
        self._waveform, self._raw = waveform, np.fft.fft(mean - dc[:, None], length)
        self._spectra = self._raw * np.fft.fft(reference_pulse(waveform, "auto"), length).conj()
        self._cycles = np.fft.fftfreq(length)
        # Lags from −lead on, so that a pulse at the very start of the record is a peak like any other.
        echoes = np.roll(np.fft.ifft(self._spectra), self._lead, axis=1)
        self._power = np.abs(echoes[:, : mean.shape[1] + self._lead]) ** 2
        self._floor = np.median(self._power[:, self._lead :], axis=1) / np.log(2)

    def at(self, channel: int, samples: Floats | float) -> Complexes:
        """Return the compressed pulse between its samples."""
        turns = np.multiply.outer(samples, self._cycles)
        return np.asarray(np.exp(2j * np.pi * turns) @ self._spectra[channel] / len(self._cycles))

    def earliest(self, channel: int) -> float:
        """Return the sample of the leakage, where there is any.

        That is the first strong peak, unless a weaker copy of the chirp plainly comes before it.
        """
        power = self._power[channel]
        strong = max(power.max() * 10 ** (-STRONG_DB / 10), self._floor[channel] * 10 ** (MIN_SNR_DB / 10))
        top = int(power.argmax())
        peaks = self._peaks(channel, strong, top)[:_MOST_CANDIDATES].tolist()
        index = next((at for at in peaks if self._has_samples(channel, at, top)), top)
        first = self._refined(channel, index - self._lead)
        weaker = (start for start in self._before(channel, index) if self._begins(channel, start, first))
        return next(weaker, first)

    def top_power(self, channel: int) -> float:
        """Return the power of the highest peak."""
        return float(self._power[channel].max())

    def is_one_pulse(self, channel: int, sample: float) -> bool:
        """Return whether a peak stands apart, as a copy of the chirp does and spread-out ground does not."""
        at, floor = max(round(sample) + self._lead, 0), self._floor[channel]
        over = self._power[channel, at : at + self._lead] - floor
        falling = self._response[self._lead - 1 :]
        own, reach = over[:1].sum() * falling.sum(), int(np.argmax(falling < _MAIN_LOBE))
        if len(over) and (top := int(over.argmax())) > reach:  # one strong echo close by is no spread
            over[top - reach : top + reach + 1] = 0
        return bool(own >= _LEAST_PEAK_SHARE * (over.sum() - 4 * floor * math.sqrt(2 * self._lead)))

    @cached_property
    def _response(self) -> Floats:
        return point_response(self._waveform, "auto")

    def _peaks(self, channel: int, least: float, stop: int) -> Integers:
        """Return the indices before `stop` of the peaks that reach this power."""
        power = self._power[channel, : stop + 1]
        inner = power[1:-1]
        return np.flatnonzero((inner > power[:-2]) & (inner >= power[2:]) & (inner >= least)) + 1

    def _before(self, channel: int, index: int) -> Iterator[float]:
        """Yield the earlier peaks that are over the noise and over the later ones' designed sidelobes."""
        power = self._power[channel]
        found = self._peaks(channel, self._floor[channel] * 10 ** ((MIN_SNR_DB + 3) / 10), index)
        if len(found := found[found >= self._lead]):
            later = np.array([power[at : at + self._lead].max() for at in found])
            found = found[power[found] > _OVER_SIDELOBES * peak_sidelobe(self._response) * later]
        return (self._refined(channel, at - self._lead) for at in found[:_MOST_CANDIDATES].tolist())

    def _head(self, channel: int, start: float, later: float) -> tuple[Complexes, Complexes]:
        """Return the samples from `start` until a `later` pulse begins, and as many of the chirp."""
        count = max(min(self._lead, math.floor(later - start) - 1), 0)
        heard = np.fft.ifft(self._raw[channel] * np.exp(2j * np.pi * self._cycles * start))
        return heard[:count], self._waveform[:count]

    def _has_samples(self, channel: int, index: int, later: int) -> bool:
        """Return whether a peak may have samples of its own. A cut chirp's high sidelobes have none."""
        heard, own = self._head(channel, index - self._lead, later - self._lead)
        if len(own) < _FEWEST_OWN_SAMPLES:
            return True
        return bool(np.vdot(heard, heard).real > self._power[channel, index] * np.vdot(own, own).real / 4)

    def _begins(self, channel: int, start: float, later: float) -> bool:
        """Return whether the samples before a `later` pulse hold a chirp that begins at `start`."""
        heard, own = self._head(channel, start, later)
        if len(own) < _FEWEST_OWN_SAMPLES:
            return False
        energy, product = np.vdot(own, own).real, abs(np.vdot(own, heard))
        alike = product**2 > _LEAST_LIKENESS * energy * np.vdot(heard, heard).real
        return bool(alike and product > energy * abs(self.at(channel, start)) / 2)

    def strongest(self, channel: int, sample: float, reach: float) -> float:
        """Return the sample of the highest peak within `reach` of `sample`."""
        near = np.flatnonzero(np.abs(np.arange(self._power.shape[1]) - self._lead - sample) <= reach)
        if len(near) == 0:
            raise CalibrationError("The calibration target lies outside the samples kept of each pulse.")
        return self._refined(channel, int(near[np.argmax(self._power[channel, near])]) - self._lead)

    def snr_db(self, channel: int, sample: float) -> float:
        """Return how far the pulse stands over the channel's median there; −inf for a dead channel."""
        power = float(np.abs(self.at(channel, sample)) ** 2)
        return float(10 * np.log10(power / max(self._floor[channel], power * 1e-15))) if power else -np.inf

    def reference(self, samples: Floats) -> Reference:
        """Return the echo that starts at `samples` (channel,). Refused if some channel does not see it."""
        snr_db = [self.snr_db(channel, sample) for channel, sample in enumerate(samples)]
        weakest = int(np.argmin(snr_db))
        if not snr_db[weakest] >= MIN_SNR_DB:
            raise CalibrationError(
                f"Channel {weakest} has no steady reference: its peak is {max(snr_db[weakest], 0):.0f} dB "
                f"over the noise, and {MIN_SNR_DB:.0f} dB is needed. Check its cable and gain, and that the "
                "transmitter is on."
            )
        around = np.arange(-_SHAPE_SAMPLES, _SHAPE_SAMPLES + 1)
        shapes = np.array([self.at(channel, sample + around) for channel, sample in enumerate(samples)])
        gain = shapes[:, _SHAPE_SAMPLES] / shapes[0, _SHAPE_SAMPLES]
        misfit = np.sum(np.abs(shapes / gain[:, None] - shapes[0]) ** 2, axis=1) / np.sum(abs(shapes[0]) ** 2)
        residual_db = float(10 * np.log10(max(misfit.max(), 1e-12)))
        response = ChannelResponse(samples - samples[0], gain)
        return Reference(float(samples[0]), response, snr_db[weakest], residual_db)

    def _refined(self, channel: int, sample: int) -> float:
        """Return the top of the peak near a whole sample, by parabolas on ever finer grids."""
        best = float(sample)
        for step in (0.5, 0.1, 0.01):
            before, middle, after = np.abs(self.at(channel, best + step * np.arange(-1.0, 2.0)))
            curvature = before - 2 * middle + after
            if curvature < 0:
                best += float(np.clip(step * (before - after) / (2 * curvature), -1, 1))
        return best
