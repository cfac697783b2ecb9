"""The weather that a [scene] describes, from place to place: a made-up storm, or a real radar's scan."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from dsp.arrays import Floats, Integers
from hil.config.root import Config
from hil.config.scene import CoreSection

_CORE_REACH = 2.5  # radii, where a core is 62 dB down
_USUAL_WIDTH_M_S = 2.0
_PIECES = 4  # of a scan's ground cell, which would otherwise echo as one mirror


@dataclass(frozen=True)
class Weather:
    """Rain between two ranges. `at` maps ranges and azimuths to Z as a ratio, the velocity and the width."""

    range_m: tuple[float, float]
    at: Callable[[Floats, Floats], tuple[Floats, Floats, Floats]]


@dataclass(frozen=True, eq=False)
class GroundCells:
    """Pieces of ground, (piece,) each. `size_m_rad` is a piece's depth times its width in azimuth."""

    range_m: Floats
    azimuth_deg: Floats
    size_m_rad: Floats
    dbz: Floats


def storm(cores: Sequence[CoreSection]) -> Weather:
    """Return the weather of a storm's cores. Where they overlap, their spectra merge into one Gaussian."""
    near_m = min(core.range_m - _CORE_REACH * core.radius_m for core in cores)
    far_m = max(core.range_m + _CORE_REACH * core.radius_m for core in cores)
    return Weather((max(near_m, 0), far_m), partial(_cores_at, cores))


def _cores_at(
    cores: Sequence[CoreSection], range_m: Floats, azimuth_deg: Floats
) -> tuple[Floats, Floats, Floats]:
    place = range_m * np.exp(1j * np.radians(azimuth_deg))
    z, first, second = np.zeros((3, *place.shape))
    for core in cores:
        offset = (place * np.exp(-1j * math.radians(core.azimuth_deg)) - core.range_m) / core.radius_m
        radii = offset.real**2 + offset.imag**2
        own = np.where(radii < _CORE_REACH**2, np.exp(math.log(10) * (core.dbz / 10 - radii)), 0)
        velocity_m_s = core.velocity_m_s + core.shear_m_s * offset.imag
        z += own
        first += own * velocity_m_s
        second += own * (velocity_m_s**2 + core.width_m_s**2)
    total = np.where(z > 0, z, 1)
    return z, first / total, np.sqrt(np.maximum(second / total - (first / total) ** 2, 0))


class ScanView:
    """A real radar's scan as it lies around the configured site and boresight, on a flat Earth."""

    def __init__(self, config: Config) -> None:
        from recordings.interchange.scans import read_scan

        assert config.scene.scan_file is not None
        self._scan = scan = read_scan(config.scene.scan_file, config.scene.scan_elevation_deg)
        site, self._place = config.site, 0j
        self._turn = np.exp(1j * math.radians(site.boresight_deg))
        if site.latitude_deg is not None and site.longitude_deg is not None:
            from pyproj import Geod

            ends = (scan.longitude_deg, scan.latitude_deg, site.longitude_deg, site.latitude_deg)
            bearing_deg, _, distance_m = Geod(ellps="WGS84").inv(*ends)
            self._place = distance_m * np.exp(1j * math.radians(bearing_deg))  # north + j·east
        steps_deg = np.diff(scan.azimuth_deg)
        self._ray_deg = float(np.median(steps_deg)) if len(steps_deg) else 1.0
        self._gate_m = float(np.median(np.diff(scan.range_m))) if len(scan.range_m) > 1 else scan.range_m[0]

    @property
    def has_velocity(self) -> bool:
        """Return whether the scan measured how its rain moves."""
        return self._scan.velocity_m_s is not None

    def weather(self) -> Weather:
        """Return the scan's rain."""
        reach_m = float(self._scan.range_m[-1]) + self._gate_m / 2
        return Weather((max(abs(self._place) - reach_m, 0), abs(self._place) + reach_m), self._at)

    def _at(self, range_m: Floats, azimuth_deg: Floats) -> tuple[Floats, Floats, Floats]:
        scan, direction = self._scan, self._turn * np.exp(1j * np.radians(azimuth_deg))
        place = self._place + range_m * direction
        around_deg = np.concatenate(
            [scan.azimuth_deg[-1:] - 360, scan.azimuth_deg, scan.azimuth_deg[:1] + 360]
        )
        ray, off_deg = _nearest(around_deg, np.angle(place, deg=True) % 360)
        gate, off_m = _nearest(scan.range_m, np.abs(place))
        cells = (ray - 1) % len(scan.azimuth_deg), gate
        scanned = (off_deg <= self._ray_deg) & (off_m <= self._gate_m / 2)

        def read(values: Floats | None, missing: float) -> Floats:
            return (
                np.full(place.shape, missing) if values is None else np.nan_to_num(values[cells], nan=missing)
            )

        # The scan knows only the wind along its own ray, so only that is projected onto ours.
        along = np.cos(np.angle(place) - np.angle(direction))
        z = np.where(scanned, 10 ** (read(scan.dbz, -np.inf) / 10), 0)
        return z, read(scan.velocity_m_s, 0) * along, read(scan.width_m_s, _USUAL_WIDTH_M_S)

    def ground(self, seed: int) -> GroundCells:
        """Return the ground echoes that the scan's own clutter filter removed, in front of the array."""
        scan = self._scan
        dbz = np.full(scan.dbz.shape, np.nan) if scan.ground_dbz is None else scan.ground_dbz
        ray, gate = (index.repeat(_PIECES) for index in np.nonzero(np.isfinite(dbz)))
        along, across = np.random.default_rng(seed).uniform(-0.5, 0.5, (2, len(ray)))
        distance_m = scan.range_m[gate] + along * self._gate_m
        bearing = np.exp(1j * np.radians(scan.azimuth_deg[ray] + across * self._ray_deg))
        place = (distance_m * bearing - self._place) / self._turn
        ahead = place.real > 0
        area_m2 = distance_m * self._gate_m * math.radians(self._ray_deg) / _PIECES
        range_m = np.abs(place[ahead])
        return GroundCells(
            range_m, np.angle(place[ahead], deg=True), area_m2[ahead] / range_m, dbz[ray, gate][ahead]
        )


def _nearest(rising: Floats, values: Floats) -> tuple[Integers, Floats]:
    """Return the index of the nearest of the `rising` numbers to each value, and how far off that is."""
    index = np.searchsorted((rising[1:] + rising[:-1]) / 2, values)
    return index, np.abs(rising[index] - values)
