"""Echoes of pulses in continuous time, at any delay, computed with no part of Fixedbeam.

The radar is 4 MHz × 20 µs at 5.8 GHz, sampled at 5 MS/s. A pulse is a function of the time since its start.
Levels are the SNR in one pulse after an untapered matched filter.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.interpolate import CubicSpline
from scipy.signal import resample
from scipy.signal.windows import tukey

from benchmarks.echoes import SPEED_OF_LIGHT_M_S, Array, Radar, Rain

Pulse = Callable[[Array], Array]

RADAR = Radar(positions_m=(0.0, 0.02584), samples=600)
_POINTS = 20_001


def linear(radar: Radar = RADAR) -> Pulse:
    """Return the linear chirp as a converter sends its samples: joined by an ideal low-pass filter."""
    ticks = np.arange(-8 * radar.pulse_samples, 8 * radar.pulse_samples)
    fine, fine_s = resample(
        radar.chirp(ticks / radar.sample_rate_hz), 16 * len(ticks), ticks / radar.sample_rate_hz
    )
    return _between(fine_s, fine)


def _between(fine_s: Array, values: Array) -> Pulse:
    spline = CubicSpline(fine_s, values)
    return lambda time_s: np.where((time_s > fine_s[0]) & (time_s < fine_s[-1]), spline(time_s), 0)


def nonlinear(radar: Radar = RADAR, pedestal: float = 0.12, edge: float | None = None) -> Pulse:
    """Return the non-linear chirp, by integrating the time spent at each frequency, and then the phase."""
    frequency_hz = np.linspace(-0.5, 0.5, _POINTS) * radar.bandwidth_hz
    spectrum = pedestal + (1 - pedestal) * np.cos(np.pi * frequency_hz / radar.bandwidth_hz) ** 2
    spent = cumulative_trapezoid(spectrum, initial=0)
    reached_s, even_s = spent / spent[-1] * radar.pulse_width_s, np.linspace(0, radar.pulse_width_s, _POINTS)
    cycles = CubicSpline(reached_s, cumulative_trapezoid(frequency_hz, reached_s, initial=0))
    envelope = tukey(
        _POINTS, 2 * (edge or min(0.06, 0.06 * (80 / radar.bandwidth_hz / radar.pulse_width_s) ** 0.5))
    )
    return lambda time_s: np.interp(time_s, even_s, envelope) * np.exp(2j * np.pi * cycles(time_s))


def distorted(pulse: Pulse, radar: Radar = RADAR) -> Pulse:
    """Return the pulse after a poor transmitter.

    Its amplifier compresses by 1 dB and turns the phase by 6° as it does, droops by 0.5 dB, and has 2° of
    ripple from its supply. A cable reflects −26 dB of it, 150 ns late.
    """

    def amplified(time_s: Array) -> Array:
        sent, share = pulse(time_s), np.clip(time_s / radar.pulse_width_s, 0, 1)
        power = np.abs(sent) ** 2
        phase = np.radians(6 * power + 2 * np.sin(2 * np.pi * 5 * share))
        return np.asarray(sent * 10 ** ((1 - power - 0.5 * share) / 20) * np.exp(1j * phase))

    # The radio's filters leave only the sampled band of what the amplifier spreads.
    fine_s = np.arange(-8 * radar.pulse_samples, 16 * radar.pulse_samples) / (8 * radar.sample_rate_hz)
    spectrum = np.fft.fft(amplified(fine_s) + 0.05j * amplified(fine_s - 150e-9))
    nyquists = np.abs(np.fft.fftfreq(len(fine_s), 1 / 16))
    passed = np.sin(np.pi / 2 * np.clip(5 - 5 * nyquists, 0, 1)) ** 2
    return _between(fine_s, np.fft.ifft(spectrum * passed))


@dataclass(frozen=True)
class Recording:
    """Makes the (pulse, channel, sample) parts of one record, to be added up. The noise has unit power."""

    pulse: Pulse
    radar: Radar = RADAR
    zero_range: float = 40.3
    tx_position_m: float = 0.0
    dwells: int = 1
    seed: int = 0

    @cached_property
    def _random(self) -> np.random.Generator:
        return np.random.default_rng(self.seed)

    @cached_property
    def _time_s(self) -> Array:
        return (np.arange(self.radar.samples) - self.zero_range) / self.radar.sample_rate_hz

    @cached_property
    def _unit(self) -> float:
        """The amplitude of an echo of 0 dB."""
        return float(1 / np.linalg.norm(self.pulse(self._time_s)))

    @property
    def _shape(self) -> tuple[int, int, int]:
        return self.dwells * self.radar.pulses, len(self.radar.positions_m), self.radar.samples

    def _gaussian(self, *shape: int) -> Array:
        return np.asarray(self._random.normal(0, 0.5**0.5, (*shape, 2)).view(complex)[..., 0])

    def _heard(self, path_m: Array, velocity_m_s: float = 0.0) -> Array:
        """Return the pulse after these paths, (..., sample), with the Doppler shift along it."""
        time_s = self._time_s - path_m[..., None] / SPEED_OF_LIGHT_M_S
        turns = -(path_m[..., None] + 2 * velocity_m_s * time_s) / self.radar.wavelength_m
        return np.asarray(self._unit * self.pulse(time_s) * np.exp(2j * np.pi * turns))

    def noise(self) -> Array:
        """Return the receivers' noise."""
        return self._gaussian(*self._shape)

    def leakage(self, snr_db: float, jitter_deg: float = 0.0, noise_dbc: float = -np.inf) -> Array:
        """Return what comes straight from the transmitting antenna, with the transmitter's noise on it."""
        path_m = np.abs(np.subtract(self.radar.positions_m, self.tx_position_m))
        during = (self._time_s >= 0) & (self._time_s < self.radar.pulse_width_s)
        hiss = (
            self._gaussian(self._shape[0], 1, self._shape[2]) * during * self._unit * 10 ** (noise_dbc / 20)
        )
        hiss = hiss * np.exp(-2j * np.pi * path_m / self.radar.wavelength_m)[:, None]
        errors = self._random.normal(0, np.radians(jitter_deg), (self._shape[0], 1, 1))
        return np.asarray(10 ** (snr_db / 20) * (self._heard(path_m) * np.exp(1j * errors) + hiss))

    def target(
        self, range_m: float, snr_db: float, velocity_m_s: float = 0.0, azimuth_deg: float = 0.0
    ) -> Array:
        """Return the echo of a point, whose place is taken from midway between the sender and antenna 0."""
        radar, angle = self.radar, np.radians(azimuth_deg)
        east_m = (self.tx_position_m + radar.positions_m[0]) / 2 + range_m * np.sin(angle)
        out_m, back_m = (
            np.hypot(east_m - np.array(x), range_m * np.cos(angle))
            for x in (self.tx_position_m, radar.positions_m)
        )
        moved_m = 2 * velocity_m_s * np.arange(self._shape[0]) / radar.prf_hz
        history = 10 ** (snr_db / 20) * np.exp(-2j * np.pi * moved_m / radar.wavelength_m)
        return np.asarray(history[:, None, None] * self._heard(out_m + back_m, velocity_m_s))

    def rain(self, near_m: float, far_m: float, snr_db: float, velocity_m_s: float) -> Array:
        """Return rain on boresight, 2 m/s wide. `snr_db` is that of as much of it as is c / 2B deep."""
        radar = self.radar
        step_m = radar.bin_m / 2.3
        range_m = np.arange(near_m, far_m, step_m)
        shape = Rain(0.0, snr_db=0, velocity_m_s=velocity_m_s, width_m_s=2.0)
        histories = shape.histories(radar, self._random, len(range_m), self._shape[0])
        share = step_m * 2 * radar.bandwidth_hz / SPEED_OF_LIGHT_M_S
        one = np.sqrt(share * 10 ** (snr_db / 10)) * histories.T @ self._heard(2 * range_m, velocity_m_s)
        return np.asarray(np.repeat(one[:, None], self._shape[1], axis=1))

    def samples(self, *parts: Array) -> Array:
        """Return the parts in noise, complex64 re a full scale that the noise lies 100 dB under."""
        return np.asarray(1e-5 * sum(parts, self.noise()), np.complex64)

    def settings(self, shape: str, kind: str, **sections: dict[str, Any]) -> dict[str, dict[str, Any]]:
        """Return the table that imports a record of a chirp of this `shape`, for this `kind` of filter."""
        own: dict[str, dict[str, Any]] = {
            "waveform": {"shape": shape},
            "processing": {"filter": kind, "zero_range": self.zero_range},
            "detector": {"kind": "doppler"},
        }
        return self.radar.settings(
            **{name: own.get(name, {}) | sections.get(name, {}) for name in own | sections}
        )
