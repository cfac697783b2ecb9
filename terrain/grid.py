"""The rays around a site: geodesics on WGS 84, cut into range gates."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from pyproj import Geod

from dsp.arrays import Floats
from dsp.errors import InputError
from dsp.limits import require_at_most

MAX_POINTS = 10_000_000
"""Rays × gates."""
MAX_CELLS = 100_000_000
"""Elevations × rays × gates."""
MAX_LATITUDE_DEG = 85.0

WGS84 = Geod(ellps="WGS84")
_KNOT_SPACING_M = 2000.0  # between knots, a line in latitude and longitude is within 1 m of the geodesic


@dataclass(frozen=True)
class Grid:
    """Rays from a site. A full circle starts at north; a sector has a ray on its `boresight_deg`."""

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
        """Refuse more elevations than the limit allows on this grid."""
        require_at_most(
            elevations * self.rays * self.gates,
            MAX_CELLS,
            "terrain cells (elevations × rays × gates)",
            "Split terrain.elevations_deg over several runs, or raise terrain.step_m.",
        )

    @property
    def gates(self) -> int:
        """Range gates on each ray."""
        return math.floor(self.max_range_m / self.step_m + 1e-9)

    @property
    def rays(self) -> int:
        """How many rays there are."""
        in_sector = 2 * math.floor(self.sector_deg / 2 / self.azimuth_step_deg + 1e-9) + 1
        in_circle = math.ceil(360 / self.azimuth_step_deg - 1e-9)
        return in_circle if self.sector_deg >= 360 else min(in_sector, in_circle)

    @property
    def azimuth_deg(self) -> Floats:
        """From true north, rising from 0, (azimuth,)."""
        first_deg = (
            0 if self.sector_deg >= 360 else self.boresight_deg - self.rays // 2 * self.azimuth_step_deg
        )
        return np.sort(np.round(first_deg + np.arange(self.rays) * self.azimuth_step_deg, 9) % 360.0)

    @property
    def ground_range_m(self) -> Floats:
        """Distance along the ground of the points where heights are read, the site first, (gates + 1,)."""
        return np.arange(self.gates + 1) * float(self.step_m)

    @property
    def range_m(self) -> Floats:
        """Slant range of each gate's centre, (range,)."""
        return self.ground_range_m[1:]

    def locate(self, azimuth_deg: ArrayLike, ground_range_m: ArrayLike) -> tuple[Floats, Floats]:
        """Latitude and longitude of points. Longitude runs on past ±180° rather than jump."""
        x, y, azimuth, distance = np.broadcast_arrays(
            self.longitude_deg, self.latitude_deg, azimuth_deg, ground_range_m
        )
        longitude, latitude, _ = WGS84.fwd(x, y, azimuth, distance)
        return latitude, self.longitude_deg + (longitude - self.longitude_deg + 180) % 360 - 180

    def points(self) -> tuple[Floats, Floats]:
        """Latitude and longitude along every ray, each (azimuth, gates + 1).

        Solving each point's geodesic would take longer than all the rest, so only knots are solved.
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
