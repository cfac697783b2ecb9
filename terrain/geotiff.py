"""Elevation rasters in GeoTIFF, in any projection and of any size."""

import math
import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pyproj
import rasterio
from rasterio.errors import NotGeoreferencedWarning, RasterioError
from rasterio.windows import Window

from dsp.arrays import Floats, Integers
from dsp.errors import InputError
from terrain.grid import WGS84
from terrain.heights import HIGHEST_M, Heights
from terrain.layers import (
    METRES_PER_UNIT,
    OWN_RESULT,
    NotElevationError,
    is_other_quantity,
    metres_per,
    names_heights,
    other_layer,
)
from terrain.squares import Squares

_BLOCK = 2048  # the side, in pixels, of the blocks that are read; it bounds the memory used
_MARGIN = 64
_TOO_HIGH_SHARE = 0.05  # of the pixels: more than spikes, or the blurred edge of a void, can make up
_UNIT_TAGS = ("units", "unit", "unittype", "vertical_units", "vertical_unit", "z_units", "zunits")


class GeoTiff:
    """The heights in a GeoTIFF file, which are read only where needed.

    `folders` lead to a file that a search found; without them, the user named the file. `height_unit` is for
    a file that states no known unit. `doubts` are the warnings to give if the file is used.
    """

    def __init__(
        self, path: Path, folders: Sequence[str] | None = None, height_unit: str | None = None
    ) -> None:
        self.path, self.certain = path, False
        self.doubts: list[str] = []
        with self._open() as file:
            bands = (band for band, name in enumerate(file.descriptions) if names_heights(name or ""))
            self._band = band = next(bands, 0)
            self._require_heights(file, folders)
            crs = self._crs(file)
            self._shape: tuple[int, int] = file.shape
            self._to_map = file.transform
            unit_m = self._unit_m(file, crs, height_unit)
            self._scale, self._offset_m = file.scales[band] * unit_m, file.offsets[band] * unit_m
        self._turn = 2 * math.pi / crs.axis_info[0].unit_conversion_factor if crs.is_geographic else None
        try:
            self._project = pyproj.Transformer.from_crs("EPSG:4326", crs.to_2d(), always_xy=True)
        except pyproj.exceptions.ProjError:
            raise InputError(
                f"{path} has coordinates that are not tied to the Earth ({crs.name}). Assign its "
                "projection, as with gdal_edit -a_srs."
            ) from None
        self.spacing_m, self._squares = self._extent()

    def near(self, squares: Squares) -> Integers:
        """Return the points in the one-degree squares that the file may touch."""
        return squares.points(self._squares)

    def locate(self, heights: Heights, points: Integers) -> tuple[Integers, Floats, Floats]:
        """Return those of `points` that the file covers, and their row and column."""
        rows, columns = self._shape
        x, y = self._project.transform(heights.longitude_deg[points], heights.latitude_deg[points])
        with np.errstate(invalid="ignore"):  # a projection gives infinity outside its domain
            if self._turn:
                x = x - self._turn * np.rint(
                    (x - _apply(self._to_map, columns / 2, rows / 2)[0]) / self._turn
                )
            column, row = (pixel - 0.5 for pixel in _apply(~self._to_map, x, y))
        near = (row > -1) & (row < rows) & (column > -1) & (column < columns)
        return points[near], row[near], column[near]

    def read_into(self, heights: Heights, points: Integers) -> None:
        """Interpolate this file's heights into `heights`, at those of `points` that it covers."""
        rows, columns = self._shape
        points, row, column = self.locate(heights, points)
        across = columns // _BLOCK + 1
        block = (row / _BLOCK).astype(int) * across + (column / _BLOCK).astype(int)
        with self._open() as file:
            for number in np.flatnonzero(np.bincount(block)):
                chosen = block == number
                down, right = _pixel_range(row[chosen], rows), _pixel_range(column[chosen], columns)
                window = Window.from_slices(down, right)
                raster = (
                    file.read(self._band + 1, window=window, masked=True).astype(np.float64).filled(np.nan)
                )
                raster_m = raster * self._scale + self._offset_m
                self._require_earthly(raster_m)
                heights.take(raster_m, points[chosen], row[chosen] - down[0], column[chosen] - right[0])

    def _require_earthly(self, raster_m: Floats) -> None:
        """Refuse relief above any summit, which would pass for voids. One such value is a code for voids."""
        high_m = raster_m[raster_m > HIGHEST_M]
        if len(high_m) and np.sum(high_m < high_m.max()) > _TOO_HIGH_SHARE * raster_m.size:
            raise InputError(
                f"{self.path} has heights of about {np.median(high_m):.0f} m, above any summit. If it states "
                f"no unit, set terrain.height_unit to one of {', '.join(METRES_PER_UNIT)}. If it states a "
                "wrong one, correct that, as with gdal_edit -units."
            )

    @contextmanager
    def _open(self) -> Iterator[Any]:
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", NotGeoreferencedWarning)
                with rasterio.open(self.path.absolute(), driver="GTiff") as file:
                    yield file
        except RasterioError:
            raise InputError(f"{self.path} is damaged, or is not a GeoTIFF. Download it again.") from None

    def _require_heights(self, file: Any, folders: Sequence[str] | None) -> None:
        """Refuse a file that holds something else. One that the user named has the benefit of a doubt."""
        band, unit = self._band, self._stated_unit(file)
        if "FIXEDBEAM" in file.tags():
            raise NotElevationError(self.path, OWN_RESULT)
        eight_bits = file.dtypes[band] in ("uint8", "int8")
        if file.colorinterp[band].name in ("red", "palette") or (eight_bits and file.count > 2):
            raise NotElevationError(self.path, "it is a picture")
        if file.transform.is_identity or file.transform.is_degenerate:
            raise NotElevationError(self.path, "it does not say where on Earth it lies")
        if is_other_quantity(unit) or file.dtypes[band].startswith("complex"):
            raise NotElevationError(self.path, f"its values are in {unit or 'complex numbers'!r}")
        word = other_layer(self.path.stem, folders or ()) or other_layer(file.descriptions[band] or "")
        self.eight_bits = eight_bits and not unit and file.scales[band] == 1
        """Whether its values are bare bytes, as those of a mask or a hillshade are."""
        if word and (folders is not None or self.eight_bits):
            raise NotElevationError(self.path, f"it is named as another layer ({word})")
        if word:
            self.doubts.append(f"is named as another layer ({word}), but is taken as heights")
        elif self.eight_bits:
            self.doubts.append("has 8-bit values, as a mask or a hillshade has, but is taken as heights")

    def _stated_unit(self, file: Any) -> str:
        tags = {key.lower(): value for key, value in (file.tags() | file.tags(self._band + 1)).items()}
        stated = (
            str(unit).strip()
            for unit in (file.units[self._band] or "", *(tags.get(key, "") for key in _UNIT_TAGS))
        )
        return next(
            (unit for unit in stated if unit.lower() not in ("", "unknown", "unspecified", "none")), ""
        )

    def _unit_m(self, file: Any, crs: pyproj.CRS, given: str | None) -> float:
        """Return the metres in one unit of height."""
        stated = self._stated_unit(file)
        vertical = [axis.unit_conversion_factor for axis in crs.axis_info if axis.direction == "up"]
        if known := metres_per(stated) or (None if stated else next(iter(vertical), None)):
            if vertical and not math.isclose(known, vertical[0], rel_tol=1e-3):
                self.doubts.append(
                    f"gives its heights in {stated!r}, which is used, but its vertical reference has a unit "
                    f"of {vertical[0]:.4g} m. Check the antenna's altitude"
                )
            return float(known)
        if given is not None:
            return METRES_PER_UNIT[given]
        if stated:
            raise InputError(
                f"{self.path} gives its heights in {stated!r}, a unit that is not known. Set "
                f"terrain.height_unit to one of {', '.join(METRES_PER_UNIT)}."
            )
        across = crs.axis_info[0]
        if crs.is_projected and across.unit_conversion_factor != 1:
            self.doubts.append(
                f"states no unit of height; taking that of its projection, the {across.unit_name}. "
                "If that is wrong, set terrain.height_unit"
            )
            return float(across.unit_conversion_factor)
        if re.search(r"(?<![a-z\d])(ft|ftus|feet)(?![a-z])", self.path.stem.lower()):
            self.doubts.append(
                "states no unit of height; taking metres. If it is in feet, set terrain.height_unit"
            )
        return 1.0

    def _crs(self, file: Any) -> pyproj.CRS:
        if file.crs:
            return pyproj.CRS.from_wkt(file.crs.to_wkt())
        west, south, east, north = file.bounds
        if max(abs(south), abs(north)) > 91 or max(abs(west), abs(east)) > 361:
            raise InputError(
                f"{self.path} names no projection, and its corners are not in degrees. Assign its "
                "projection, as with gdal_edit -a_srs."
            )
        self.doubts.append("names no projection; taking its coordinates as WGS 84 degrees")
        return pyproj.CRS.from_epsg(4326)

    def _extent(self) -> tuple[float, list[tuple[int, int]]]:
        """Return the size of a pixel in metres, and the one-degree squares that the file may touch."""
        rows, columns = self._shape
        x, y = _apply(self._to_map, np.full(2, columns / 2), rows / 2 + np.arange(2.0))
        spacing_m = WGS84.line_length(*self._project.transform(x, y, direction="INVERSE"))
        x, y = _apply(self._to_map, np.array([-1, columns + 1] * 2), np.repeat([-1, rows + 1], 2))
        bounds = self._project.transform_bounds(x.min(), y.min(), x.max(), y.max(), direction="INVERSE")
        west, south, east, north = map(
            math.floor, bounds if np.isfinite(bounds).all() else (-180, -90, 180, 90)
        )
        east += 360 if east < west else 0
        return spacing_m, [(y, x) for y in range(south, north + 1) for x in range(west, east + 1)]


def _pixel_range(positions: Floats, size: int) -> tuple[int, int]:
    """Return the first and end pixel around `positions`, with a margin from which to fill voids."""
    return max(int(positions.min()) - _MARGIN, 0), min(int(positions.max()) + _MARGIN, size)


def _apply(matrix: Any, x: Any, y: Any) -> tuple[Floats, Floats]:
    return matrix.a * x + matrix.b * y + matrix.c, matrix.d * x + matrix.e * y + matrix.f
