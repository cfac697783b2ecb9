"""The echo of rain whose strength and motion differ from place to place.

Each scatterer has a velocity of its own, drawn from the spectrum where it lies, and rounded to a Doppler
line. One transform over the lines then gives a whole generation's pulses. The generations overlap by half.
"""

import math
from collections.abc import Sequence

import numpy as np
import scipy.fft

from drivers.simulator.link import Link, add_within, faded, phasors
from drivers.simulator.populations import fall_off, heard_part_m
from drivers.simulator.scene import Scene, Storm
from dsp.arrays import Complexes, Floats, Integers
from dsp.fft import fast_length
from dsp.units import SPEED_OF_LIGHT_M_S

_LINE_M_S = 0.3
_FEWEST_LINES, _MOST_LINES = 16, 2048
_MOST_SAMPLES = 30_000_000  # of one generation; beyond that the lines are coarser
_SCATTERERS_PER_BEAM = 24  # in each sample of range and each λ/B of azimuth
_FEWEST_BEAMS, _MOST_BEAMS = 4, 32
_SAME_DELAY = 1 / 16  # samples
_OVERSAMPLING = 8


class StormEcho:
    """The echo of a storm, summed over scatterers with their true path to each antenna."""

    def __init__(self, storm: Storm, scene: Scene, link: Link, seed: Sequence[int]) -> None:
        self._storm, self._scene, self._link, self._seed = storm, scene, link, seed
        self._near_m, self._far_m = heard_part_m(storm.range_m, scene, link)
        corners_m = np.array([self._near_m, self._far_m]).repeat(2)
        self._extent = link.extent(scene.paths_m(corners_m, np.tile(storm.azimuth_deg, 2)))
        self._length = fast_length(self._extent.stop - self._extent.start)

        baseline_m = float(np.ptp(scene.offsets_m))
        beams = np.ptp(np.sin(np.radians(storm.azimuth_deg))) * baseline_m / link.wavelength_m
        self._rays = round(_SCATTERERS_PER_BEAM * np.clip(beams, _FEWEST_BEAMS, _MOST_BEAMS))
        self._rings = max(math.ceil((self._far_m - self._near_m) / link.sample_m), 1)
        # On whole samples, scatterers of random phase give the statistics of a continuum.
        self._fine = 1 if baseline_m / (2 * link.sample_m) < _SAME_DELAY else _OVERSAMPLING

        most = min(_MOST_SAMPLES / (len(scene.offsets_m) * self._length), _MOST_LINES)
        wanted = max(min(1 / abs(link.doppler_cycles(_LINE_M_S)), most), _FEWEST_LINES)
        self._lines: int = 2 ** round(math.log2(wanted))
        # The Vorbis window: two of them, half a window apart, add up to a steady power.
        rising = np.sin(np.pi * (np.arange(self._lines) + 0.5) / self._lines)
        self._window = np.sin(np.pi / 2 * rising**2).astype(np.float32)[:, None]
        self._alive: dict[int, Complexes] = {}

    def add(self, samples: Complexes, first_pulse: int) -> None:
        """Add the echoes of consecutive pulses to (pulse, channel, sample)."""
        hop, stop = self._lines // 2, first_pulse + len(samples)
        numbers, known = range(first_pulse // hop - 1, (stop - 1) // hop + 1), self._alive
        self._alive = {k: known[k] if k in known else self._generation(k) for k in numbers}
        for number, echoes in self._alive.items():
            born = number * hop
            low, high = max(born, first_pulse), min(born + self._lines, stop)
            within = samples[low - first_pulse : high - first_pulse]
            add_within(within, self._extent, echoes[:, low - born : high - born].swapaxes(0, 1))

    def _scatterers(self, random: np.random.Generator) -> tuple[Floats, Complexes, Integers]:
        """Return new scatterers' paths, (channel, scatterer), their amplitudes and their Doppler lines."""
        (left, right), link = self._storm.azimuth_deg, self._link
        along, across = random.random((2, self._rings, self._rays))
        ring_m, ray_deg = (self._far_m - self._near_m) / self._rings, (right - left) / self._rays
        range_m = (self._near_m + (np.arange(self._rings)[:, None] + along) * ring_m).ravel()
        azimuth_deg = (left + (np.arange(self._rays) + across) * ray_deg).ravel()
        z, velocity_m_s, width_m_s = self._storm.weather(range_m, azimuth_deg)
        wet = z > 0
        range_m, azimuth_deg = range_m[wet], azimuth_deg[wet]
        power = z[wet] * 10 ** (self._storm.snr_db / 10) * ring_m * math.radians(ray_deg) / link.energy
        size = np.sqrt(power) * self._scene.gain(azimuth_deg) * fall_off(range_m, link)
        speed_m_s = velocity_m_s[wet] + width_m_s[wet] * random.standard_normal(len(size))
        lines = np.rint(speed_m_s * link.doppler_cycles(1.0) * self._lines).astype(int) % self._lines
        amplitude = size.astype(np.float32) * phasors(random.random(len(size)))
        return self._scene.paths_m(range_m, azimuth_deg), amplitude, lines

    def _generation(self, number: int) -> Complexes:
        """Return the windowed echo of one set of scatterers, (channel, pulse, sample)."""
        link, fine, length = self._link, self._fine, self._length
        paths_m, amplitude, lines = self._scatterers(np.random.default_rng([*self._seed, number % 2**63]))
        origin = math.floor(link.delay_samples[0]) - self._extent.start
        pulse, cycles = scipy.fft.fft(link.waveform, length), np.fft.fftfreq(length)
        echoes = np.empty((len(paths_m), self._lines, length), np.complex64)
        for channel, own_m in enumerate(paths_m):
            starts = (paths_m[0] if fine == 1 else own_m) / (2 * link.sample_m) + origin
            slots = np.clip(np.rint(starts * fine).astype(int), 0, length * fine - 1)
            grid = np.zeros((self._lines, length * fine), np.complex64)
            weights = amplitude * phasors(own_m * (-link.center_frequency_hz / SPEED_OF_LIGHT_M_S))
            np.add.at(grid.reshape(-1), lines * length * fine + slots, weights)
            spectra = scipy.fft.fft(grid, overwrite_x=True)[:, np.rint(cycles * length).astype(int)]
            late = link.delay_samples[channel] - math.floor(link.delay_samples[0])
            spectra *= (pulse * np.exp(-2j * np.pi * cycles * late) * self._lines).astype(np.complex64)
            echoes[channel] = scipy.fft.ifft2(spectra, overwrite_x=True) * self._window
        return faded(echoes[..., : self._extent.stop - self._extent.start])
