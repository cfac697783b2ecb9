"""The echoes of a scene: the transmitted pulse, summed over scatterers with their true path to each antenna.

No correlation between antennas is imposed; whatever there is comes from the paths.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Protocol

import numpy as np
import scipy.fft

from drivers.simulator.scene import Cloud, Points, Scene
from dsp.arrays import Complexes, Floats
from dsp.fft import fast_length
from dsp.geometry import echo_paths_m
from dsp.units import SPEED_OF_LIGHT_M_S

_EDGE_SAMPLES = 24  # for the ringing of a pulse that falls between samples
_OVERSAMPLING = 8
_FEW_SCATTERERS = 32
_SCATTERERS_PER_SAMPLE = 4
_LIFETIME_REACH = 4.0  # standard deviations of a generation's envelope
_GENERATION_STEP = 1.3  # the same; the summed power is then steady to 0.6%


@dataclass(frozen=True, eq=False)
class Link:
    """The radar as the scatterers meet it. Amplitudes are in units of the noise in one sample."""

    waveform: Complexes
    sample_rate_hz: float
    center_frequency_hz: float
    prf_hz: float
    window_samples: int
    delay_samples: Floats
    _spectra: dict[int, Complexes] = field(default_factory=dict)

    @cached_property
    def energy(self) -> float:
        """Of the pulse: the gain of its matched filter."""
        return float(np.sum(np.abs(self.waveform) ** 2))

    @cached_property
    def _power_spectrum(self) -> Floats:
        power = np.abs(np.fft.fft(self.waveform, 4 * len(self.waveform))) ** 2
        return np.asarray(power / power.sum())

    @cached_property
    def depth_samples(self) -> float:
        """Integral of the compressed pulse's power, 1 at its peak."""
        return float(np.sum(self._power_spectrum**2) * len(self._power_spectrum))

    @cached_property
    def wavelength_m(self) -> float:
        """At the centre of the pulse's spectrum."""
        offset_hz = self._power_spectrum @ np.fft.fftfreq(len(self._power_spectrum)) * self.sample_rate_hz
        return float(SPEED_OF_LIGHT_M_S / (self.center_frequency_hz + offset_hz))

    def doppler_cycles(self, velocity_m_s: float) -> float:
        """Turns of phase from one pulse to the next."""
        return -2 * velocity_m_s / self.wavelength_m / self.prf_hz

    def samples(self, paths_m: Floats) -> Floats:
        """Where the echoes of (channel, scatterer) paths start in the record."""
        return paths_m / SPEED_OF_LIGHT_M_S * self.sample_rate_hz + self.delay_samples[:, None]

    def extent(self, paths_m: Floats) -> slice:
        """The samples that those echoes touch, which may reach outside the record."""
        starts = self.samples(paths_m)
        low = math.floor(starts.min()) - _EDGE_SAMPLES
        return slice(
            low,
            max(min(math.ceil(starts.max()), self.window_samples), low) + len(self.waveform) + _EDGE_SAMPLES,
        )

    def response(self, paths_m: Floats, amplitude: Complexes, extent: slice) -> Complexes:
        """The sum of the echoes over `extent`, (channel, sample). Those beyond the record are left out."""
        count = extent.stop - extent.start
        length = fast_length(count)
        starts = self.samples(paths_m)
        weights = _phasors(paths_m * (-self.center_frequency_hz / SPEED_OF_LIGHT_M_S))
        weights *= amplitude.astype(np.complex64) * (starts < self.window_samples)
        starts = starts - extent.start
        if paths_m.shape[1] <= _FEW_SCATTERERS:
            ramps = np.exp(-2j * np.pi * starts[:, :, None] * np.fft.fftfreq(length))
            spectra = np.einsum("cs,csf->cf", weights, ramps)
        else:  # each goes to the nearest eighth of a sample; its carrier phase stays exact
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
        return np.asarray(echoes[:, :count], dtype=np.complex64)


def _phasors(turns: Floats) -> Complexes:
    """exp(2πj·turns) as complex64. The whole turns go first, so that float32 is enough for the rest."""
    angle = (2 * np.pi * (turns - np.floor(turns))).astype(np.float32)
    phasors = np.empty(turns.shape, np.complex64)
    phasors.real, phasors.imag = np.cos(angle), np.sin(angle)
    return phasors


class Source(Protocol):
    """Something that echoes."""

    def add(self, samples: Complexes, first_pulse: int) -> None:
        """Add the echoes of consecutive pulses to (pulse, channel, sample)."""


def sources(scene: Scene, link: Link, seed: int, noise_dbfs: float) -> list[Source]:
    """Everything in a scene."""
    found: list[Source] = [
        _PointEchoes(points, scene, link) for points in scene.points if len(points.range_m)
    ]
    found += [_CloudEchoes(cloud, scene, link, (seed, k)) for k, cloud in enumerate(scene.clouds)]
    if scene.leakage_dbfs is not None:
        found.append(_Leakage(10 ** ((scene.leakage_dbfs - noise_dbfs) / 20), scene, link))
    return found


def _add_within(samples: Complexes, extent: slice, echoes: Complexes) -> None:
    low, high = max(extent.start, 0), min(extent.stop, samples.shape[-1])
    if low < high:
        samples[..., low:high] += echoes[..., low - extent.start : high - extent.start]


class _Leakage:
    """The transmitted pulse, straight from the first antenna to each."""

    def __init__(self, amplitude: float, scene: Scene, link: Link) -> None:
        paths_m = np.abs(scene.offsets_m)[:, None]
        self._extent = link.extent(paths_m)
        self._echo = link.response(paths_m, np.array([amplitude], complex), self._extent)

    def add(self, samples: Complexes, first_pulse: int) -> None:
        _add_within(samples, self._extent, self._echo)


class _PointEchoes:
    """Their range moves on from block to block, and their phase from pulse to pulse."""

    def __init__(self, points: Points, scene: Scene, link: Link) -> None:
        self._points, self._scene, self._link = points, scene, link
        self._amplitude = scene.gain(points.azimuth_deg) * np.sqrt(10 ** (points.snr_db / 10) / link.energy)
        self._still = self._echo(0) if points.velocity_m_s == 0 else None

    def _echo(self, pulse: int) -> tuple[slice, Complexes]:
        range_m = self._points.range_m + self._points.velocity_m_s * pulse / self._link.prf_hz
        paths_m = echo_paths_m(self._scene.offsets_m, np.abs(range_m), self._points.azimuth_deg)
        extent = self._link.extent(paths_m)
        return extent, self._link.response(paths_m, self._amplitude.astype(complex), extent)

    def add(self, samples: Complexes, first_pulse: int) -> None:
        if self._still:
            _add_within(samples, *self._still)
            return
        extent, echo = self._echo(first_pulse)
        turns = self._link.doppler_cycles(self._points.velocity_m_s) * np.arange(len(samples))
        _add_within(samples, extent, np.exp(2j * np.pi * turns).astype(np.complex64)[:, None, None] * echo)


class _CloudEchoes:
    """Overlapping generations of scatterers, each strewn anew, that fade in and out.

    A Gaussian envelope of 1 / (2√2·π·σ) pulses gives a Gaussian spectrum σ cycles a pulse wide, at the cost
    of one sum over scatterers for each generation, not for each pulse.
    """

    def __init__(self, cloud: Cloud, scene: Scene, link: Link, seed: Sequence[int]) -> None:
        self._cloud, self._scene, self._link, self._seed = cloud, scene, link, seed
        sample_m = SPEED_OF_LIGHT_M_S / (2 * link.sample_rate_hz)
        reach_m = (link.window_samples + abs(link.delay_samples).max()) * sample_m + abs(
            scene.offsets_m
        ).max()
        self._near_m = cloud.range_m[0]
        self._depth_m = max(min(cloud.range_m[1], reach_m) - self._near_m, 0)
        depth = self._depth_m / sample_m
        self._count = max(math.ceil(depth * _SCATTERERS_PER_SAMPLE), 2 * _FEW_SCATTERERS)
        in_one_bin = self._count * min(1, link.depth_samples / max(depth, 1e-9))
        self._amplitude = math.sqrt(10 ** (cloud.snr_db / 10) / link.energy / in_one_bin)
        corners_m = np.array([self._near_m, self._near_m + self._depth_m]).repeat(2)
        self._extent = link.extent(echo_paths_m(scene.offsets_m, corners_m, np.tile(cloud.azimuth_deg, 2)))
        width = abs(link.doppler_cycles(cloud.width_m_s))
        self._white = width >= 0.5
        self._lifetime = 1 / (2 * math.sqrt(2) * math.pi * width) if width else None
        self._generations: dict[int, Complexes] = {}

    def _generation(self, number: int) -> Complexes:
        random = np.random.default_rng([*self._seed, number % 2**63])
        along, across, turns = random.random((3, self._count))
        range_m = self._near_m + (np.arange(self._count) + along) / self._count * self._depth_m
        left, right = self._cloud.azimuth_deg
        azimuth_deg = left + across * (right - left)
        amplitude = self._amplitude * self._scene.gain(azimuth_deg).astype(np.float32) * _phasors(turns)
        paths_m = echo_paths_m(self._scene.offsets_m, range_m, azimuth_deg)
        return self._link.response(paths_m, amplitude, self._extent)

    def add(self, samples: Complexes, first_pulse: int) -> None:
        if self._extent.start >= samples.shape[-1]:
            return
        pulses = first_pulse + np.arange(len(samples))
        numbers, envelopes = range(1), np.ones((len(pulses), 1))
        if self._white:
            numbers, envelopes = range(first_pulse, first_pulse + len(pulses)), np.eye(len(pulses))
        elif self._lifetime:
            times = pulses / (self._lifetime * _GENERATION_STEP)
            reach = _LIFETIME_REACH / _GENERATION_STEP
            numbers = range(math.ceil(times[0] - reach), math.floor(times[-1] + reach) + 1)
            ages = np.subtract.outer(times, numbers) * _GENERATION_STEP
            envelopes = np.exp(-(ages**2) / 2) * math.sqrt(_GENERATION_STEP / math.sqrt(math.pi))
        known = self._generations
        self._generations = {k: known[k] if k in known else self._generation(k) for k in numbers}
        turns = self._link.doppler_cycles(self._cloud.velocity_m_s) * pulses
        weights = (envelopes * np.exp(2j * np.pi * turns)[:, None]).astype(np.complex64)
        _add_within(samples, self._extent, np.tensordot(weights, np.array([*self._generations.values()]), 1))
