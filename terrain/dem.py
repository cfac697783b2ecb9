"""A digital elevation model (DEM) joined from SRTM and GeoTIFF files."""

import logging
from collections.abc import Iterable, Sequence
from itertools import combinations
from pathlib import Path
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from dsp.arrays import Booleans, Floats, Integers
from dsp.errors import InputError
from terrain import srtm
from terrain.heights import Heights
from terrain.layers import METRES_PER_UNIT, OWN_RESULT, NotElevationError, names_heights
from terrain.squares import Squares

_TIFF_ENDINGS = (".tif", ".tiff")
_KINDS = "SRTM tiles (.hgt, .hgt.zip, .hgt.gz) or GeoTIFF files (.tif)"
_PROBES = 2000  # points at which overlapping files are compared
_FEWEST_PROBES = 10
_OTHER_QUANTITY_M = 40.0  # surface and terrain models of a forest differ by less
_NOTABLE_M = 5.0

_log = logging.getLogger("fixedbeam")


class _Source(Protocol):
    @property
    def path(self) -> Path: ...

    @property
    def spacing_m(self) -> float: ...

    @property
    def certain(self) -> bool: ...

    @property
    def doubts(self) -> Sequence[str]: ...

    def near(self, squares: Squares) -> Integers: ...

    def locate(self, heights: Heights, points: Integers) -> tuple[Integers, Floats, Floats]: ...

    def read_into(self, heights: Heights, points: Integers) -> None: ...


class ElevationModel:
    """A digital elevation model (DEM) made of SRTM tiles and GeoTIFF files.

    Where files overlap, each point comes from the finest file that has a height for it. In a folder, masks,
    hillshades and other layers that are not heights are skipped.

    Parameters
    ----------
    paths : iterable of Path or str
        SRTM tiles (.hgt, .hgt.gz or .zip), GeoTIFF files, or folders that hold them at any depth.
    missing_as_sea : bool
        Whether `ground` takes points that no file covers as sea level, instead of refusing them.
    height_unit : str, optional
        The unit of the GeoTIFF files that state no known one: "m", "dm", "cm", "mm", "km", "ft" or "us-ft".

    Raises
    ------
    InputError
        If a path does not exist, is damaged, holds no elevation data, or has heights in an unknown unit.
    """

    def __init__(
        self, paths: Iterable[Path | str], *, missing_as_sea: bool = False, height_unit: str | None = None
    ) -> None:
        if height_unit is not None and height_unit not in METRES_PER_UNIT:
            raise InputError(f"The height unit {height_unit!r} is not one of {', '.join(METRES_PER_UNIT)}.")
        self._named = [Path(path) for path in paths]
        self._skipped: dict[Path, str] = {}
        self._used: set[Path] = set()
        self._warned: set[str] = set()
        sources = [source for path in self._named for source in _open(path, height_unit, self._skipped)]
        self._sources = sorted(sources, key=lambda source: source.spacing_m)
        self._missing_as_sea = missing_as_sea

    @property
    def files_used(self) -> list[Path]:
        """Return the files from which `ground` has taken heights so far."""
        return sorted(self._used)

    @property
    def files_skipped(self) -> dict[Path, str]:
        """Return the TIFF files in the folders that do not hold heights, each with the reason."""
        return dict(self._skipped)

    def sample(self, latitude_deg: ArrayLike, longitude_deg: ArrayLike) -> tuple[Floats, Booleans]:
        """Return the ground's height at the given points, by bilinear interpolation.

        Parameters
        ----------
        latitude_deg, longitude_deg : array_like
            The points on WGS 84, north and east positive. The two are broadcast together.

        Returns
        -------
        height_m : ndarray
            The height above sea level, in the broadcast shape; NaN where no file covers the point.
        void : ndarray of bool
            True where the data has a void, so that the height was filled in from the void's edges.
        """
        return self._sample(latitude_deg, longitude_deg)[:2]

    def _sample(
        self, latitude_deg: ArrayLike, longitude_deg: ArrayLike
    ) -> tuple[Floats, Booleans, list[_Source]]:
        latitude, longitude = np.broadcast_arrays(np.asarray(latitude_deg, float), longitude_deg)
        heights = Heights(latitude.ravel(), np.asarray(longitude, float).ravel())
        squares, used = Squares(heights.latitude_deg, heights.longitude_deg), []
        for source in self._sources:
            before = heights.taken
            if len(points := heights.unsettled(source.near(squares))):
                source.read_into(heights, points)
            if heights.taken > before:
                used.append(source)
                for doubt in source.doubts:
                    self._warn(f"{source.path} {doubt}.")
        return heights.height_m.reshape(latitude.shape), heights.void.reshape(latitude.shape), used

    def _warn(self, message: str) -> None:
        if message not in self._warned:
            self._warned.add(message)
            _log.warning("%s", message)

    def _check_overlaps(self, used: Sequence[_Source], latitude_deg: Floats, longitude_deg: Floats) -> None:
        """Compare files that cover the same ground, since a layer with a plain name may not be heights."""
        if len(self._sources) < 2 or all(source.certain for source in self._sources):
            return
        chosen = np.linspace(0, latitude_deg.size - 1, min(_PROBES, latitude_deg.size)).astype(int)
        place = latitude_deg.ravel()[chosen].astype(float), longitude_deg.ravel()[chosen].astype(float)
        squares = Squares(*place)
        covered = [
            (source, source.locate(Heights(*place), source.near(squares))[0]) for source in self._sources
        ]
        covered = [(source, points) for source, points in covered if len(points) >= _FEWEST_PROBES]
        for (first, mine), (second, theirs) in combinations(covered, 2):
            shared = np.intersect1d(mine, theirs)
            if first in used and len(shared) >= _FEWEST_PROBES and not (first.certain and second.certain):
                apart_m = np.abs(_alone(first, place, shared) - _alone(second, place, shared))
                if np.isfinite(apart_m).sum() >= _FEWEST_PROBES:
                    self._judge(first, second, float(np.nanmedian(apart_m)))

    def _judge(self, first: _Source, second: _Source, apart_m: float) -> None:
        """Refuse or warn if the file that is used differs from another by `apart_m` in the median."""
        alike = second.spacing_m < 1.1 * first.spacing_m
        found = f"{first.path} and {second.path} cover the same ground, but differ by {apart_m:.0f} m"
        # A coarser file smooths the hills, but by less than the rise of a steep slope over half its pixel.
        possible_m = _OTHER_QUANTITY_M if alike else max(_OTHER_QUANTITY_M, second.spacing_m / 2)
        if apart_m > possible_m and first.path not in self._named and (alike or not _says_heights(first)):
            raise InputError(f"{found}, so one is not heights in metres. Name the right file with --dem.")
        if apart_m > (_NOTABLE_M if alike else _OTHER_QUANTITY_M):
            self._warn(f"{found}. Using the first; if that is wrong, name the right file with --dem.")

    def ground(self, latitude_deg: Floats, longitude_deg: Floats) -> tuple[Floats, Booleans]:
        """Return the ground's height as `sample` does, but never NaN, and warn of voids.

        Parameters
        ----------
        latitude_deg, longitude_deg : ndarray
            The points on WGS 84, north and east positive, both of the same shape.

        Returns
        -------
        height_m : ndarray
            The height above sea level, in that shape. With `missing_as_sea`, it is 0 outside the files.
        void : ndarray of bool
            True where the height was filled in from the edges of a void.

        Raises
        ------
        InputError
            If no file covers a point and `missing_as_sea` is off; the message names the missing tiles. Also
            if two files in a folder give very different heights for the same ground, or a file's values are
            too high for its unit.
        """
        height_m, void, used = self._sample(latitude_deg, longitude_deg)
        self._check_overlaps(used, latitude_deg, longitude_deg)
        self._used.update(source.path for source in used)
        missing = np.isnan(height_m)
        if missing.any():
            squares = Squares(latitude_deg[missing], longitude_deg[missing]).occupied()
            names = ", ".join(sorted(srtm.tile_name(*square) for square in squares))
            if not self._missing_as_sea:
                raise InputError(
                    f"The elevation data does not reach {_percent(missing)} of the points on the rays. "
                    f"Missing tiles: {names}.\nGet them from https://viewfinderpanoramas.org/dem3.html, or "
                    "as SRTMGL3 or SRTMGL1 from https://search.earthdata.nasa.gov, or lower "
                    "terrain.max_range_m. If they are open sea, add --set terrain.missing_as_sea=true."
                    + _skipped_note(self._skipped)
                )
            _log.warning("Taken as sea: %s of the points on the rays, in %s.", _percent(missing), names)
            height_m[missing] = 0.0
        if void.any():
            _log.warning(
                "%d of the points on the rays (%s) lie in voids of the elevation data. They are filled "
                "from around, and neither echo nor block.",
                void.sum(),
                _percent(void),
            )
        return height_m, void


def _says_heights(source: _Source) -> bool:
    return source.certain or names_heights(source.path.stem)


def _alone(source: _Source, place: tuple[Floats, Floats], points: Integers) -> Floats:
    """Return one file's own heights at `points`, with NaN in its voids."""
    heights = Heights(*place)
    source.read_into(heights, points)
    return np.where(heights.void, np.nan, heights.height_m)[points]


def _percent(chosen: Booleans) -> str:
    share = 100 * chosen.mean()
    return f"{share:.1f}%" if share >= 0.05 else "under 0.1%"


def _open(path: Path, height_unit: str | None, skipped: dict[Path, str]) -> list[_Source]:
    """Return the elevation data in a file or a folder, and add a folder's other layers to `skipped`."""
    if not path.exists():
        raise InputError(f"{path} does not exist. Name {_KINDS}, or a folder of them.")
    files = [path] if path.is_file() else sorted(file for file in path.rglob("[!.]*") if file.is_file())
    sources: list[_Source] = []
    eight_bits: list[_Source] = []
    for file in files:
        if file.name.lower().endswith(srtm.ENDINGS):
            sources += srtm.open_tiles(file)
        elif file.suffix.lower() in _TIFF_ENDINGS:
            from terrain.geotiff import GeoTiff  # rasterio is an extra

            try:
                tiff = GeoTiff(file, None if file == path else file.relative_to(path).parts[:-1], height_unit)
                (eight_bits if tiff.eight_bits else sources).append(tiff)
            except NotElevationError as error:
                if file == path:
                    raise
                if error.reason != OWN_RESULT:
                    skipped[file] = error.reason
    if sources:
        skipped |= {tiff.path: "it has 8-bit values, as a mask or a hillshade has" for tiff in eight_bits}
    elif files and not eight_bits:  # with an empty folder, go on to name the tiles that belong in it
        raise InputError(
            f"{path} holds no elevation data. Name {_KINDS}; unpack any other archive first."
            + _skipped_note(skipped)
        )
    return sources or eight_bits


def _skipped_note(skipped: dict[Path, str]) -> str:
    if not skipped:
        return ""
    file, reason = next(iter(skipped.items()))
    others = f" (and {len(skipped) - 1} more)" if len(skipped) > 1 else ""
    return f"\nSkipped {file}{others}: {reason}. If it does hold heights, name it with --dem."
