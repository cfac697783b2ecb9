"""What the configuration asks of the estimator, with every default settled."""

import logging
from dataclasses import dataclass
from typing import Self

import numpy as np

from dsp.errors import InputError
from dsp.geodesy import STANDARD_K
from hil.config.root import Config
from hil.config.site import CandidateSection, SiteSection, TerrainSection
from hil.siting.antenna import antenna
from terrain.echo import EchoModel
from terrain.estimator import Estimate, Survey, estimate
from terrain.grid import Grid
from terrain.ground import azimuth_difference_deg
from terrain.lobes import Lobe
from terrain.refraction import k_from_gradient, refractivity

_DEFAULT_RANGE_M = 200_000.0
_DEFAULT_TOWER_M = 10.0

_log = logging.getLogger("fixedbeam")


@dataclass(frozen=True)
class Plan:
    """The site's rays, the beam and the atmosphere. `profile_rays` index the grid's azimuths."""

    grid: Grid
    lobes: tuple[Lobe, ...]
    echo_model: EchoModel
    elevations_deg: tuple[float, ...]
    k_factor: float
    profile_rays: tuple[int, ...]

    @classmethod
    def of(cls, config: Config) -> Self:
        """Settle and check the settings, before any elevation data is read."""
        site, terrain = config.site, config.terrain
        if site.latitude_deg is None or site.longitude_deg is None:
            raise InputError("The site has no position. Give latitude_deg and longitude_deg under [site].")
        grid = Grid(
            site.latitude_deg,
            site.longitude_deg,
            terrain.max_range_m or config.processing.max_range_m or _DEFAULT_RANGE_M,
            terrain.step_m,
            terrain.azimuth_step_deg,
            terrain.sector_deg,
            site.boresight_deg,
        )
        elevations_deg = tuple(dict.fromkeys(terrain.elevations_deg or [config.array.elevation_deg]))
        grid.require_room_for(len(elevations_deg))
        profiles_deg = [site.boresight_deg] if terrain.profiles_deg is None else terrain.profiles_deg
        rays = tuple(dict.fromkeys(_ray_toward(grid, azimuth_deg) for azimuth_deg in profiles_deg))
        return cls(grid, *antenna(config), elevations_deg, _k_factor(terrain), rays)

    def estimate(self, survey: Survey, altitude_m: float) -> Estimate:
        """Trace this beam from `altitude_m` over a survey's ground."""
        return estimate(
            survey,
            altitude_m,
            self.lobes,
            self.elevations_deg,
            k_factor=self.k_factor,
            echo_model=self.echo_model,
        )


def antenna_altitude_m(
    place: SiteSection | CandidateSection, survey: Survey, default_tower_m: float = _DEFAULT_TOWER_M
) -> float:
    """Return the antenna's height above sea level."""
    if place.altitude_m is None:
        return survey.site_height_m + (
            default_tower_m if place.tower_height_m is None else place.tower_height_m
        )
    if place.tower_height_m is not None:
        _log.warning("Both altitude_m and tower_height_m are given; using altitude_m.")
    return place.altitude_m


def _ray_toward(grid: Grid, azimuth_deg: float) -> int:
    apart_deg = np.abs(azimuth_difference_deg(grid.azimuth_deg, azimuth_deg))
    if apart_deg.min() > grid.azimuth_step_deg:
        raise InputError(
            f"terrain.profiles_deg asks for {azimuth_deg:g}°, outside the sector of {grid.sector_deg:g}° "
            f"around {grid.boresight_deg:g}°. Profiles are given from true north."
        )
    return int(np.argmin(apart_deg))


def _k_factor(terrain: TerrainSection) -> float:
    if terrain.air is not None:
        first, second = terrain.air
        if first.height_m == second.height_m:
            raise InputError("The two readings in terrain.air have the same height_m. Give two heights.")
        n = [refractivity(air.pressure_hpa, air.temperature_c, air.humidity_percent) for air in terrain.air]
        return k_from_gradient(1000 * (n[1] - n[0]) / (second.height_m - first.height_m))
    if terrain.refractivity_gradient_n_km is not None:
        return k_from_gradient(terrain.refractivity_gradient_n_km)
    return terrain.k_factor or STANDARD_K
