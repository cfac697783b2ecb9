"""Random placements of distributed scatterers, and their summed echo."""

import math
from typing import Protocol

import numpy as np

from drivers.simulator.link import FEW_SCATTERERS, Link, phasors
from drivers.simulator.scene import REFERENCE_M, Cloud, Points, Scene
from dsp.arrays import Complexes, Floats

_SCATTERERS_PER_SAMPLE = 4


class Population(Protocol):
    """Scatterers that can be placed anew at random. Their echoes lie within the samples of `extent`."""

    extent: slice

    def echo(self, random: np.random.Generator) -> Complexes:
        """Return the echo of a new set of scatterers over `extent`, (channel, sample)."""


def heard_part_m(range_m: tuple[float, float], scene: Scene, link: Link) -> tuple[float, float]:
    """Return the part of a stretch of range that echoes into the record; far under near if none does."""
    near_m, far_m = link.heard_m(max(abs(scene.offsets_m).max(), abs(scene.tx_offset_m)))
    return max(range_m[0], near_m), min(range_m[1], far_m)


def fall_off(range_m: Floats, link: Link) -> Floats:
    """Return the amplitude of a beam-filling echo against that at `REFERENCE_M`.

    Rain on the antennas would have no bound by the radar equation, so the first sample counts as the second.
    """
    return np.asarray(REFERENCE_M / np.maximum(range_m, link.sample_m))


def _share_of(range_m: tuple[float, float], depth_m: float) -> float:
    return depth_m / (range_m[1] - range_m[0]) if range_m[1] > range_m[0] else 1.0


class UniformScatterers:
    """Scatterers spread evenly over a cloud's sector, with `share` of its power."""

    def __init__(self, cloud: Cloud, scene: Scene, link: Link, share: float) -> None:
        self._cloud, self._scene, self._link = cloud, scene, link
        self._near_m, far_m = heard_part_m(cloud.range_m, scene, link)
        self._depth_m = max(far_m - self._near_m, 0)
        depth = self._depth_m / link.sample_m
        self._count = max(math.ceil(depth * _SCATTERERS_PER_SAMPLE), 2 * FEW_SCATTERERS)
        bins = max(1, np.ptp(cloud.range_m) / link.sample_m / link.depth_samples)
        total = self._depth_m if cloud.falls_off else bins * _share_of(cloud.range_m, self._depth_m)
        self._amplitude = math.sqrt(share * 10 ** (cloud.snr_db / 10) / link.energy * total / self._count)
        corners_m = np.array([self._near_m, self._near_m + self._depth_m]).repeat(2)
        self.extent = link.extent(scene.paths_m(corners_m, np.tile(cloud.azimuth_deg, 2)))

    def echo(self, random: np.random.Generator) -> Complexes:
        """Return the echo of a new set of scatterers over `extent`, (channel, sample)."""
        along, across, turns = random.random((3, self._count))
        range_m = self._near_m + (np.arange(self._count) + along) / self._count * self._depth_m
        left, right = self._cloud.azimuth_deg
        azimuth_deg = left + across * (right - left)
        amplitude = self._amplitude * self._scene.gain(azimuth_deg).astype(np.float32) * phasors(turns)
        if self._cloud.falls_off:
            amplitude *= fall_off(range_m, self._link)
        paths_m = self._scene.paths_m(range_m, azimuth_deg)
        return self._link.response(paths_m, amplitude, self.extent)


class SampledScatterers:
    """Scatterers sampled at random from given points, with `share` of their power.

    In each thin ring of range, one point is chosen with a probability proportional to its power, and is given
    the whole ring's power. That keeps the mean power from each range and azimuth, at a cost that does not
    grow with the number of points.
    """

    def __init__(self, points: Points, scene: Scene, link: Link, share: float) -> None:
        self._link = link
        order = np.argsort(points.range_m, kind="stable")
        range_m, azimuth_deg = points.range_m[order], points.azimuth_deg[order]
        power = share * scene.gain(azimuth_deg) ** 2 * 10 ** (points.snr_db[order] / 10) / link.energy
        rings = np.floor(range_m / link.sample_m * _SCATTERERS_PER_SAMPLE)
        _, firsts, ring = np.unique(rings, return_index=True, return_inverse=True)
        ring_power = np.add.reduceat(power, firsts)
        # Ring k's points divide the interval from k to k + 1 by their power, or evenly if they have none.
        odds = np.where(ring_power[ring] > 0, power, 1.0)
        self._edges = np.cumsum(odds / np.add.reduceat(odds, firsts)[ring])[:-1]
        self._amplitude = np.sqrt(ring_power)
        self._paths_m = scene.paths_m(range_m, azimuth_deg)
        self.extent = link.extent(self._paths_m)

    def echo(self, random: np.random.Generator) -> Complexes:
        """Return the echo of a new set of scatterers over `extent`, (channel, sample)."""
        within, turns = random.random((2, len(self._amplitude)))
        drawn = np.searchsorted(self._edges, np.arange(len(within)) + within)
        return self._link.response(self._paths_m[:, drawn], self._amplitude * phasors(turns), self.extent)
