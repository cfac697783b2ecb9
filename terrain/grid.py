"""The rays around a site: geodesics on WGS 84, cut into range gates."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from pyproj import Geod

from dsp.arrays import Floats, Integers
from dsp.errors import InputError
from dsp.limits import require_at_most

MAX_POINTS = 10_000_000
"""The limit on rays × gates."""
MAX_GRID_CELLS = 100_000_000
"""The limit on elevations × rays × gates."""
MAX_LATITUDE_DEG = 85.0

WGS84 = Geod(ellps="WGS84")
_KNOT_SPACING_M = 2000.0  # over this distance, linear interpolation stays within 1 m of the geodesic


@dataclass(frozen=True)
class Grid:
    """A polar grid of rays around a site, each a geodesic on WGS 84 that is cut into range gates.

    A full circle has a ray to true north. A sector has a ray on its boresight.

    Parameters
    ----------
    latitude_deg, longitude_deg : float
        The site, north and east positive.
    max_range_m : float
        The length of the rays.
    step_m : float
        The spacing of the range gates, and of the heights that are read along a ray.
    azimuth_step_deg : float
        The spacing of the rays.
    sector_deg : float
        The full width of the sector covered.
    boresight_deg : float
        The centre of that sector, clockwise from true north.

    Raises
    ------
    InputError
        If a ray has under two gates, the grid has too many points, or the rays pass 85° of latitude.
    """

    latitude_deg: float
    longitude_deg: float
    max_range_m: float
    step_m: float = 90.0
    azimuth_step_deg: float = 1.0
    sector_deg: float = 360.0
    boresight_deg: float = 0.0

    def __post_init__(self) -> None:
        if self.gates < 2:
            raise InputError(
                f"Rays of {self.max_range_m:g} m hold fewer than two steps of {self.step_m:g} m. "
                "Raise terrain.max_range_m, which is in metres, or lower terrain.step_m."
            )
        require_at_most(
            self.rays * self.gates,
            MAX_POINTS,
            "terrain points (rays × gates)",
            "Raise terrain.step_m or terrain.azimuth_step_deg, or lower terrain.max_range_m or "
            "terrain.sector_deg.",
        )
        if abs(self.latitude_deg) + self.max_range_m / 111_000 > MAX_LATITUDE_DEG:
            raise InputError(
                f"The rays pass {MAX_LATITUDE_DEG:g}° of latitude, the limit of the maps. "
                "Check site.latitude_deg, or lower terrain.max_range_m."
            )

    def require_room_for(self, elevations: int) -> None:
        """Raise InputError if an estimate on this grid would have too many cells.

        Parameters
        ----------
        elevations : int
            The number of elevations to estimate.
        """
        require_at_most(
            elevations * self.rays * self.gates,
            MAX_GRID_CELLS,
            "terrain cells (elevations × rays × gates)",
            "Split terrain.elevations_deg over several runs, or raise terrain.step_m.",
        )

    @property
    def gates(self) -> int:
        """Return the number of range gates on each ray."""
        return math.floor(self.max_range_m / self.step_m + 1e-9)

    @property
    def rays(self) -> int:
        """Return the number of rays."""
        in_sector = 2 * math.floor(self.sector_deg / 2 / self.azimuth_step_deg + 1e-9) + 1
        in_circle = math.ceil(360 / self.azimuth_step_deg - 1e-9)
        return in_circle if self.sector_deg >= 360 else min(in_sector, in_circle)

    @property
    def azimuth_deg(self) -> Floats:
        """Return the rays' azimuths from true north, in rising order, (azimuth,)."""
        first_deg = (
            0 if self.sector_deg >= 360 else self.boresight_deg - self.rays // 2 * self.azimuth_step_deg
        )
        return np.sort(np.round(first_deg + np.arange(self.rays) * self.azimuth_step_deg, 9) % 360.0)

    @property
    def clockwise(self) -> Integers:
        """Return the rays' indices from a sector's left edge to its right, also across north, (azimuth,)."""
        if self.sector_deg >= 360:
            return np.arange(self.rays)
        return np.argsort((self.azimuth_deg - self.boresight_deg + 180) % 360)

    @property
    def ground_range_m(self) -> Floats:
        """Return the ground distances at which heights are read, starting at the site, (gates + 1,)."""
        return np.arange(self.gates + 1) * float(self.step_m)

    @property
    def range_m(self) -> Floats:
        """Return the slant range of each gate's centre, (range,)."""
        return self.ground_range_m[1:]

    def locate(self, azimuth_deg: ArrayLike, ground_range_m: ArrayLike) -> tuple[Floats, Floats]:
        """Return the latitude and longitude of points given by their azimuth and distance from the site.

        Parameters
        ----------
        azimuth_deg : array_like
            The azimuth, clockwise from true north.
        ground_range_m : array_like
            The distance along the ground. It is broadcast with `azimuth_deg`.

        Returns
        -------
        latitude_deg, longitude_deg : ndarray
            The points, in the broadcast shape. Across the date line, longitude continues past ±180°.
        """
        x, y, azimuth, distance = np.broadcast_arrays(
            self.longitude_deg, self.latitude_deg, azimuth_deg, ground_range_m
        )
        longitude, latitude, _ = WGS84.fwd(x, y, azimuth, distance)
        return latitude, self.longitude_deg + (longitude - self.longitude_deg + 180) % 360 - 180

    def points(self) -> tuple[Floats, Floats]:
        """Return the latitude and longitude of every point at which a height is read.

        Solving each point's geodesic would take longer than the rest of the estimate. So geodesics are solved
        about every 2 km, and interpolated in between.

        Returns
        -------
        latitude_deg, longitude_deg : ndarray
            The points along each ray, (azimuth, gates + 1).
        """
        stride = min(max(int(_KNOT_SPACING_M / self.step_m), 1), self.gates)
        knots_m = np.arange(self.gates // stride + 2) * stride * self.step_m
        share = np.arange(stride) / stride

        def between(knots: Floats) -> Floats:
            dense = np.diff(knots)[..., None] * share
            dense += knots[:, :-1, None]
            return dense.reshape(self.rays, -1)[:, : self.gates + 1]

        latitude, longitude = self.locate(self.azimuth_deg[:, None], knots_m)
        return between(latitude), between(longitude)
