"""Resampling of the polar grid onto a north-up raster that is regular in latitude and longitude."""

import io
import math
from functools import cached_property
from typing import Self

import numpy as np
from matplotlib.colors import LightSource
from PIL import Image
from scipy.interpolate import RectBivariateSpline
from scipy.ndimage import maximum_filter1d

from dsp.arrays import Array, Floats, Integers
from terrain.classes import MAIN_LOBE
from terrain.dem import ElevationModel
from terrain.estimator import Estimate
from terrain.grid import WGS84, Grid
from terrain.maps.legend import OUTSIDE

_KNOTS = 33  # geodesics are solved on a grid of this many points a side, and interpolated in between
_MARGIN = 0.025
_STRIP_ROWS = 64  # rows resampled at once, which keeps the temporary arrays small


class MapCanvas:
    """A raster that covers the rays out to `reach_m`, with `pixels` on its longer side.

    The pixels are square at the site's latitude.
    """

    def __init__(self, result: Estimate, reach_m: float, pixels: int) -> None:
        self.result, self.reach_m, self.pixels = result, reach_m, pixels
        grid = result.grid
        edges_deg = grid.azimuth_deg[:, None] + np.linspace(-0.5, 0.5, 9) * grid.azimuth_step_deg
        latitude, longitude = grid.locate(edges_deg[..., None], np.linspace(0, reach_m, 5))
        latitude, longitude = (
            np.array([part.min(), part.max()]) + np.ptp(part) * np.array([-_MARGIN, _MARGIN])
            for part in (latitude, longitude)
        )
        self.west_deg, self.north_deg = float(longitude.min()), float(latitude.max())
        self.aspect = 1 / math.cos(math.radians(grid.latitude_deg))
        height_deg, width_deg = float(np.ptp(latitude)), float(np.ptp(longitude))
        self.pixel_deg = max(height_deg, width_deg / self.aspect) / pixels
        """A pixel's height in degrees of latitude. Its width in longitude is `aspect` times this."""
        self.pixel_m = self.pixel_deg * 111_000
        rows = max(round(height_deg / self.pixel_deg), 2)
        columns = max(round(width_deg / self.aspect / self.pixel_deg), 2)
        self.south_deg = self.north_deg - rows * self.pixel_deg
        self.east_deg = self.west_deg + columns * self.pixel_deg * self.aspect
        self.latitude_deg = self.north_deg - (np.arange(rows) + 0.5) * self.pixel_deg
        self.longitude_deg = self.west_deg + (np.arange(columns) + 0.5) * self.pixel_deg * self.aspect

    @classmethod
    def whole(cls, result: Estimate) -> Self:
        """Return a canvas for the rays' full length, at two pixels per gate but 800 to 2000 across."""
        return cls(result, result.grid.range_m[-1], min(max(4 * result.grid.gates, 800), 2000))

    def classes(self, row: int) -> Array:
        """Return the class codes at the elevation in `row`, (y, x) uint8.

        An echo narrower than a pixel is widened so that it shows.
        """
        codes = self._on_ground(self.result.echo_class[row], OUTSIDE)
        shown = codes.copy()
        for shift in range(1, math.ceil(self.pixel_m / self.result.grid.step_m)):
            nearer, here = codes[:, :-shift], shown[:, shift:]
            echoes = (nearer >= MAIN_LOBE) & (nearer != OUTSIDE) & (here != OUTSIDE)
            np.copyto(here, nearer, where=echoes & ((here < MAIN_LOBE) | (nearer == MAIN_LOBE)))
        return np.append(shown, np.uint8(OUTSIDE))[self._point_of_pixel]

    def blockage(self, row: int) -> Floats:
        """Return the blockage at the elevation in `row`, (y, x) float32; NaN outside the rays."""
        values = self._on_ground(self.result.blockage[row], np.nan)
        return np.append(values, np.float32(np.nan))[self._point_of_pixel]

    def echo_dbz(self, row: int) -> Floats:
        """Return the echo strength at the elevation in `row`, (y, x) float32; NaN without an echo.

        A pixel that spans several gates shows the strongest.
        """
        dbz = self._on_ground(self.result.echo_dbz[row], np.nan)
        gates = math.ceil(self.pixel_m / self.result.grid.step_m)
        strongest = maximum_filter1d(np.nan_to_num(dbz, nan=-np.inf), gates, axis=1)
        strongest[np.isinf(strongest)] = np.nan
        return np.append(strongest, np.float32(np.nan))[self._point_of_pixel]

    def relief(self, model: ElevationModel) -> Array:
        """Return shaded relief lit from the north-west, (y, x, 3) uint8.

        It is pale blue at sea level, and grey where there is no data.
        """
        height_m = model.sample(self.latitude_deg[:, None], self.longitude_deg)[0]
        down, right = np.nan_to_num(np.gradient(height_m, self.pixel_m))
        stretch = 0.6 / max(np.percentile(np.hypot(down, right), 98), 0.02)  # exaggerates flat terrain
        normal = np.stack([-stretch * right, stretch * down, np.ones_like(down)], axis=-1)
        light = normal @ LightSource(315, 45).direction / np.linalg.norm(normal, axis=-1)
        colour = np.where((height_m == 0)[..., None], (0.84, 0.92, 1.0), (1.0, 0.99, 0.95))
        colour[np.isnan(height_m)] = 0.9
        return np.asarray(255 * colour * np.clip(0.45 + 0.58 * light, 0, 1)[..., None], np.uint8)

    def rings(self) -> list[tuple[str, Floats, Floats]]:
        """Return the range rings and then the outline of the rays, each as (label, latitudes, longitudes).

        A label belongs at its line's first point.
        """
        grid = self.result.grid
        decade_m = 10 ** math.floor(math.log10(self.reach_m / 2))
        spacing_m = max(size * decade_m for size in (1, 2, 5) if size * decade_m <= self.reach_m / 2 + 1e-6)
        sector_deg = min(grid.rays * grid.azimuth_step_deg, 360)
        azimuth_deg = (grid.boresight_deg if sector_deg < 360 else 225) + np.linspace(
            -0.5, 0.5, 181
        ) * sector_deg
        end_m = grid.range_m[-1]
        radii_m = np.arange(spacing_m, min(1.005 * self.reach_m, end_m - spacing_m / 3), spacing_m)
        lines = [(radius_m, azimuth_deg, np.full(181, radius_m)) for radius_m in (*radii_m, end_m)]
        if sector_deg < 360:
            inward_m = np.linspace(end_m, 0, 20)
            sides_deg = np.repeat(azimuth_deg[[-1, 0]], len(inward_m))
            lines[-1] = (end_m, np.r_[azimuth_deg, sides_deg], np.r_[lines[-1][2], inward_m, inward_m[::-1]])
        return [(f"{radius_m / 1000:.3g} km", *grid.locate(*line)) for radius_m, *line in lines]

    def _on_ground(self, values: Array, beyond: float) -> Array:
        """Resample (azimuth, range) values from slant-range gates to the survey's ground ranges."""
        padded = np.pad(values, ((0, 0), (0, 1)), constant_values=beyond)
        return np.take_along_axis(padded, self.result.gate_of_point, axis=1)

    @cached_property
    def _point_of_pixel(self) -> Integers:
        """Return the flat index of the survey's point nearest each pixel, (y, x); -1 outside the rays."""
        grid = self.result.grid
        latitude = np.linspace(self.south_deg, self.north_deg, _KNOTS)
        longitude = np.linspace(self.west_deg, self.east_deg, _KNOTS)
        x0, y0, x, y = np.broadcast_arrays(
            grid.longitude_deg, grid.latitude_deg, longitude, latitude[:, None]
        )
        azimuth_deg, _, distance_m = WGS84.inv(x0, y0, x, y)
        # Unlike azimuth and distance, a geodesic's east and north parts are smooth through the site.
        parts = [
            RectBivariateSpline(latitude, longitude, distance_m * part(np.radians(azimuth_deg)))
            for part in (np.sin, np.cos)
        ]
        strips = [
            _nearest_point(grid, *(part(strip, self.longitude_deg) for part in parts))
            for strip in np.array_split(self.latitude_deg[::-1], len(self.latitude_deg) // _STRIP_ROWS + 1)
        ]
        return np.concatenate(strips)[::-1]


def _nearest_point(grid: Grid, east_m: Floats, north_m: Floats) -> Integers:
    azimuth_deg = np.degrees(np.arctan2(-east_m, -north_m)) + 180
    around_deg = np.r_[grid.azimuth_deg[-1] - 360, grid.azimuth_deg, grid.azimuth_deg[0] + 360]
    nearest = np.searchsorted((around_deg[1:] + around_deg[:-1]) / 2, azimuth_deg)
    point = np.rint(np.hypot(east_m, north_m) / grid.step_m).astype(int)
    inside = (np.abs(azimuth_deg - around_deg[nearest]) <= grid.azimuth_step_deg / 2 + 1e-6) & (
        point <= grid.gates
    )
    return np.where(inside, (nearest - 1) % grid.rays * (grid.gates + 1) + point, -1).astype(np.int32)


def indexed_png(codes: Array, colours: Array) -> bytes:
    """Encode (y, x) uint8 codes as a PNG with the RGBA palette `colours`, (256, 4)."""
    image, encoded = Image.fromarray(codes), io.BytesIO()
    image.putpalette(colours.tobytes(), "RGBA")
    image.save(encoded, "PNG")
    return encoded.getvalue()
