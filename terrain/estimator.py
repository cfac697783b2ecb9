"""The ground-echo estimator of Souza (2015): heights along rays, then a class for every gate."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from dsp.arrays import Array, Booleans, Floats, Integers
from dsp.errors import InputError
from dsp.geodesy import EARTH_RADIUS_M, STANDARD_K
from dsp.limits import require_at_most
from terrain.classes import MAIN_LOBE, MAX_SIDELOBES, SHADOW
from terrain.dem import ElevationModel
from terrain.echo import EchoModel, beam_reflectivity, in_dbz, ray_reflectivity
from terrain.grid import Grid
from terrain.ground import GroundMap, echo_power
from terrain.horizon import classify, trace_horizon
from terrain.lobes import Lobe


@dataclass(frozen=True, eq=False)
class Survey:
    """The ground's heights along the rays of a grid. Make one with `Survey.of`.

    Parameters
    ----------
    grid : Grid
        The rays and their range gates.
    height_m : ndarray
        The ground above sea level at `grid.ground_range_m` on each ray, (azimuth, ground range).
    void : ndarray of bool
        True where the height fills a void in the elevation data, (azimuth, ground range).
    """

    grid: Grid
    height_m: Floats
    void: Booleans

    @classmethod
    def of(cls, grid: Grid, model: ElevationModel) -> Self:
        """Read the ground's heights along the rays of a grid.

        Parameters
        ----------
        grid : Grid
            The rays and their range gates.
        model : ElevationModel
            The elevation data.

        Returns
        -------
        Survey
            The heights, which can be reused for every tower height, beam and atmosphere.
        """
        return cls(grid, *model.ground(*grid.points()))

    @property
    def site_height_m(self) -> float:
        """Return the height of the ground at the site, above sea level."""
        return float(self.height_m[0, 0])


@dataclass(frozen=True)
class Areas:
    """The areas of ground echo and beam blockage at one elevation, in km².

    `blocked_km2` counts each gate by its blockage. `lost_km2` does too, but counts a gate with a main-lobe
    echo in full. It leaves out sidelobe echoes, which are tens of decibels weaker.
    """

    total_km2: float
    main_echo_km2: float
    sidelobe_echo_km2: float
    shadow_km2: float
    blocked_km2: float
    lost_km2: float


@dataclass(frozen=True, eq=False)
class Estimate:
    """The predicted ground echoes and beam blockage around a site, as `estimate` returns them.

    Parameters
    ----------
    survey : Survey
        The ground's heights along the rays.
    altitude_m : float
        The antenna's height above sea level.
    k_factor : float
        The effective Earth radius over the true one.
    lobes : tuple of Lobe
        The antenna's lobes in elevation, the main lobe first.
    elevations_deg : tuple of float
        The tilts of the antenna that were estimated.
    horizon_deg : ndarray
        The highest elevation angle of any ground up to each gate's far edge, (azimuth, range).
    gate_of_point : ndarray of int
        The gate that holds each point of the survey, (azimuth, ground range). It is `grid.gates` for a
        point beyond the last gate.
    blockage : ndarray
        The fraction of the main lobe that is blocked up to each gate, (elevation, azimuth, range).
    echo_class : ndarray of uint8
        The class of each gate, (elevation, azimuth, range): 0 clear, 1 shadow, 2 an echo in the main lobe,
        and 2 + k an echo in sidelobe k.
    echo_model : EchoModel, optional
        The antenna's whole pattern, the carrier and the ground's reflectivity. By default it is
        `EchoModel.of(lobes)`.
    """

    survey: Survey
    altitude_m: float
    k_factor: float
    lobes: tuple[Lobe, ...]
    elevations_deg: tuple[float, ...]
    horizon_deg: Floats
    gate_of_point: Integers
    blockage: Floats
    echo_class: Array
    echo_model: EchoModel | None = None

    @property
    def model(self) -> EchoModel:
        """Return the model that the echoes' strength follows: `echo_model`, or its default."""
        return self._model

    @cached_property
    def _model(self) -> EchoModel:
        return self.echo_model or EchoModel.of(self.lobes)

    @property
    def echo_dbz(self) -> Floats:
        """Return the reflectivity that the ground shows in the beam, (elevation, azimuth, range), or NaN."""
        return self._echo_dbz

    @cached_property
    def _echo_dbz(self) -> Floats:  # on first use, because ranking sites does not need it
        grid, dbz = self.grid, np.empty(self.blockage.shape, np.float32)
        for row in range(len(dbz)):
            rays = self._ray_reflectivity(row)
            dbz[row] = in_dbz(beam_reflectivity(self.model, rays, grid.clockwise, grid.azimuth_step_deg))
        return dbz

    def unsmoothed_dbz(self, row: int) -> Floats:
        """Return the ground's reflectivity at one elevation, before the pattern in azimuth spreads it.

        Parameters
        ----------
        row : int
            The elevation's index in `elevations_deg`.

        Returns
        -------
        ndarray
            The equivalent reflectivity of each gate's own ground, (azimuth, range); NaN without an echo.
        """
        return in_dbz(self._ray_reflectivity(row))

    def _ray_reflectivity(self, row: int) -> Floats:
        return ray_reflectivity(self.model, self.horizon_deg, self.grid.step_m, self.elevations_deg[row])

    @property
    def grid(self) -> Grid:
        """Return the rays and range gates that were estimated."""
        return self.survey.grid

    @property
    def tower_height_m(self) -> float:
        """Return the antenna's height above the ground."""
        return self.altitude_m - self.survey.site_height_m

    @property
    def lowest_clear_elevation_deg(self) -> Floats:
        """Return the lowest tilt at which the main lobe touches no ground, (azimuth,)."""
        return np.asarray(self.horizon_deg[:, -1] - self.lobes[0].edges_deg(0.0)[0])

    def ground_map(self, row: int) -> GroundMap:
        """Return the ground echoes at one elevation, to be matched with a radar's cells.

        Parameters
        ----------
        row : int
            The elevation's index in `elevations_deg`.

        Returns
        -------
        GroundMap
            The strength of each gate's echo.
        """
        grid, elevation_deg = self.grid, self.elevations_deg[row]
        power = echo_power(self.echo_class[row], self.horizon_deg, self.lobes, elevation_deg)
        axes = (elevation_deg, grid.azimuth_deg, grid.azimuth_step_deg, grid.range_m)
        return GroundMap(*axes, power, self.unsmoothed_dbz(row), self.model.frequency_hz)

    def areas(self, row: int) -> Areas:
        """Return the areas of ground echo and beam blockage at one elevation.

        Parameters
        ----------
        row : int
            The elevation's index in `elevations_deg`.

        Returns
        -------
        Areas
            In km²: the total, main-lobe echo, sidelobe echo, shadow, blocked and lost areas.
        """
        grid, codes, blockage = self.grid, self.echo_class[row], self.blockage[row]
        gate_km2 = grid.range_m * grid.step_m * np.radians(grid.azimuth_step_deg) / 1e6
        shares = (
            np.ones_like(codes),
            codes == MAIN_LOBE,
            codes > MAIN_LOBE,
            codes == SHADOW,
            blockage,
            np.where(codes == MAIN_LOBE, 1, blockage),
        )
        return Areas(*(float(share.sum(axis=0, dtype=float) @ gate_km2) for share in shares))


def estimate(
    survey: Survey,
    altitude_m: float,
    lobes: Sequence[Lobe],
    elevations_deg: Sequence[float],
    *,
    k_factor: float = STANDARD_K,
    echo_model: EchoModel | None = None,
) -> Estimate:
    """Predict where the ground echoes and where it blocks the beam, by geometric optics.

    Parameters
    ----------
    survey : Survey
        The ground's heights along the rays.
    altitude_m : float
        The antenna's height above sea level.
    lobes : sequence of Lobe
        The antenna's lobes in elevation, the main lobe first.
    elevations_deg : sequence of float
        The tilts of the antenna to estimate, positive above the horizontal.
    k_factor : float
        The effective Earth radius over the true one. The default, 4/3, is the standard atmosphere's.
    echo_model : EchoModel, optional
        What `echo_dbz` assumes. The default is a round beam with Gaussian `lobes`, at 5.8 GHz over farmland.

    Returns
    -------
    Estimate
        The echo class, the echo's strength and the beam blockage of every gate, (elevation, azimuth, range).

    Raises
    ------
    InputError
        If the antenna is under the ground, or there are too many elevations or sidelobes.

    References
    ----------
    M. F. de Souza, "Estudo de ecos de terreno em sistemas de radar meteorológico a partir da óptica
    geométrica" (MSc, UFPR, 2015), chapter 3. The blockage is that of Bech et al. (2003).
    """
    grid = survey.grid
    grid.require_room_for(len(elevations_deg))
    require_at_most(len(lobes) - 1, MAX_SIDELOBES, "sidelobes", "Leave out the weakest.")
    if altitude_m < survey.site_height_m:
        raise InputError(
            f"The antenna, {altitude_m:g} m above sea level, is under the ground, which the elevation data "
            f"puts at {survey.site_height_m:.1f} m. Give tower_height_m instead of altitude_m."
        )
    horizon_deg, gate_of_point = trace_horizon(
        survey.height_m, survey.void, float(altitude_m), float(grid.step_m), k_factor * EARTH_RADIUS_M
    )
    shape = (len(elevations_deg), *horizon_deg.shape)
    blockage, echo_class = np.empty(shape, np.float32), np.empty(shape, np.uint8)
    # A lobe nearer the main lobe suppresses one farther from it.
    priority = np.argsort([abs(lobe.offset_deg - lobes[0].offset_deg) for lobe in lobes], kind="stable")
    for row, elevation_deg in enumerate(elevations_deg):
        edges_deg = np.array([lobe.edges_deg(elevation_deg) for lobe in lobes])
        classify(horizon_deg, edges_deg, priority, blockage[row], echo_class[row])
    return Estimate(
        survey,
        altitude_m,
        k_factor,
        tuple(lobes),
        tuple(elevations_deg),
        horizon_deg,
        gate_of_point,
        blockage,
        echo_class,
        echo_model,
    )
