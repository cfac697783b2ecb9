"""The echoes of a scene: the transmitted pulse, summed over scatterers with their true path to each antenna.

No correlation between antennas is imposed; whatever there is comes from the paths.
"""

import math
from dataclasses import replace

import numpy as np

from drivers.simulator.fading import FadingEcho, gaussian_fading, windblown_fading
from drivers.simulator.link import Link, Source, add_within
from drivers.simulator.populations import SampledScatterers, UniformScatterers, heard_part_m
from drivers.simulator.receiver import noise
from drivers.simulator.scene import Cloud, Points, Scene
from drivers.simulator.seeds import RandomStream, stream_seed
from drivers.simulator.storms import StormEcho
from dsp.arrays import Complexes, Floats

_TRIP_SEEDS = 2**64  # each trip has scatterers of its own, which no other seed gives


def sources(scene: Scene, link: Link, seed: int, noise_dbfs: float) -> list[Source]:
    """Return the scene's echoes and leakage: everything that is received only while transmitting."""
    found: list[Source] = []
    for trip in link.trips():
        own = seed + trip.trip * _TRIP_SEEDS
        for k, points in enumerate(scene.points):
            found += _point_sources(points, scene, trip, own, k)
        for k, cloud in enumerate(scene.clouds):
            found += _cloud_sources(cloud, scene, trip, own, k)
        for k, storm in enumerate(scene.storms):
            if _is_heard(storm.range_m, scene, trip):
                found.append(StormEcho(storm, scene, trip, stream_seed(own, RandomStream.STORM, k)))
    if scene.leakage_dbfs is not None:
        found.append(_Leakage(10 ** ((scene.leakage_dbfs - noise_dbfs) / 20), scene, link, seed))
    return found


def _is_heard(range_m: tuple[float, float], scene: Scene, link: Link) -> bool:
    near_m, far_m = heard_part_m(range_m, scene, link)
    return near_m <= far_m


def _point_sources(points: Points, scene: Scene, link: Link, seed: int, number: int) -> list[Source]:
    if points.velocity_m_s == 0:
        near_m, far_m = heard_part_m((0, math.inf), scene, link)
        heard = (points.range_m >= near_m) & (points.range_m <= far_m)
        kept = {name: getattr(points, name)[heard] for name in ("range_m", "azimuth_deg", "snr_db")}
        points = replace(points, **kept)
    if not len(points.range_m):
        return []
    if points.sway is None:
        return [_PointEchoes(points, scene, link)]
    found: list[Source] = []
    share = points.sway.steady_share
    if share > 0:
        steady = replace(points, snr_db=points.snr_db + 10 * math.log10(share))
        found.append(_PointEchoes(steady, scene, link))
    if share < 1:
        fading = windblown_fading(points.sway.beta_s_m, link)
        own = stream_seed(seed, RandomStream.SWAYING_POINTS, number)
        found.append(FadingEcho(SampledScatterers(points, scene, link, 1 - share), fading, 0.0, own))
    return found


def _cloud_sources(cloud: Cloud, scene: Scene, link: Link, seed: int, number: int) -> list[Source]:
    if not _is_heard(cloud.range_m, scene, link):
        return []
    if cloud.sway is None:
        parts = [(1.0, gaussian_fading(cloud.width_m_s, link), [seed, number])]
    else:
        share, own = cloud.sway.steady_share, stream_seed(seed, RandomStream.SWAYING_CLOUD, number)
        parts = [
            (share, gaussian_fading(0.0, link), [seed, number]),
            (1 - share, windblown_fading(cloud.sway.beta_s_m, link), own),
        ]
    doppler = link.doppler_cycles(cloud.velocity_m_s)
    start_s, end_s = cloud.during_s
    return [
        _During(
            FadingEcho(UniformScatterers(cloud, scene, link, share), fading, doppler, own),
            start_s * link.prf_hz,
            end_s * link.prf_hz,
        )
        for share, fading, own in parts
        if share > 0
    ]


class _During:
    """A source that is there from one pulse until another."""

    def __init__(self, source: Source, start: float, end: float) -> None:
        self._source, self._start, self._end = source, start, end

    def add(self, samples: Complexes, first_pulse: int) -> None:
        low = math.ceil(max(self._start - first_pulse, 0))
        high = math.ceil(min(self._end - first_pulse, len(samples)))
        if low < high:
            self._source.add(samples[low:high], first_pulse + low)


class _Leakage:
    """The pulse on the direct path from the transmitter to each antenna, with the transmitter's noise."""

    def __init__(self, amplitude: float, scene: Scene, link: Link, seed: int) -> None:
        paths_m = np.abs(scene.offsets_m - scene.tx_offset_m)[:, None]
        if not scene.leakage_is_direct:
            paths_m[:] = paths_m[0]
        self._extent = link.extent(paths_m)
        coupling = np.exp(1j * np.radians(np.reshape(scene.leakage_phases_deg, (-1, 1))))
        self._echo = link.response(paths_m, amplitude * coupling, self._extent)
        self._noise = None if scene.tx_noise_dbc is None else np.float32(10 ** (scene.tx_noise_dbc / 20))
        self._seed = stream_seed(seed, RandomStream.TRANSMITTER_NOISE)

    def add(self, samples: Complexes, first_pulse: int) -> None:
        echo = self._echo
        if self._noise is not None:
            random = np.random.default_rng([*self._seed, first_pulse])
            echo = echo * (1 + self._noise * noise(random, (len(samples), 1, echo.shape[-1])))
        add_within(samples, self._extent, echo)


class _PointEchoes:
    """The echoes of point targets. Range is updated for each block, and Doppler phase for each pulse."""

    def __init__(self, points: Points, scene: Scene, link: Link) -> None:
        self._points, self._scene, self._link = points, scene, link
        self._amplitude = scene.gain(points.azimuth_deg) * np.sqrt(10 ** (points.snr_db / 10) / link.energy)
        self._heard_m = heard_part_m((0, math.inf), scene, link)
        self._still = self._echo(points.range_m) if points.velocity_m_s == 0 else None

    def _echo(self, range_m: Floats) -> tuple[slice, Complexes]:
        paths_m = self._scene.paths_m(range_m, self._points.azimuth_deg)
        extent = self._link.extent(paths_m)
        return extent, self._link.response(paths_m, self._amplitude.astype(complex), extent)

    def add(self, samples: Complexes, first_pulse: int) -> None:
        if self._still:
            add_within(samples, *self._still)
            return
        sent_s = (first_pulse - self._link.trip) / self._link.prf_hz
        range_m = np.abs(self._points.range_m + self._points.velocity_m_s * sent_s)
        if range_m.max() < self._heard_m[0] or range_m.min() > self._heard_m[1]:
            return
        extent, echo = self._echo(range_m)
        turns = self._link.doppler_cycles(self._points.velocity_m_s) * np.arange(len(samples))
        add_within(samples, extent, np.exp(2j * np.pi * turns).astype(np.complex64)[:, None, None] * echo)
