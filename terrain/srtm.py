"""SRTM tiles: one degree square, big-endian 16-bit heights from the north-west, placed by their name."""

import gzip
import re
import sys
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import Any

import numpy as np

from dsp.arrays import Array, Floats, Integers
from dsp.errors import InputError
from dsp.kernels.jit import kernel
from terrain.heights import Heights
from terrain.squares import Squares

ENDINGS = (".hgt", ".hgt.gz", ".zip")
_SIDES = {2 * side**2: side for side in (1201, 3601)}  # by size in bytes
_NAME = re.compile(r"([NS])(\d\d)[ _-]?([EW])(\d\d\d)(?!\d)", re.IGNORECASE)
_DAMAGE = (OSError, EOFError, zlib.error, zipfile.BadZipFile, RuntimeError)


def tile_name(south_deg: int, west_deg: int) -> str:
    """Return the name of the tile with this south-west corner, such as S26W051."""
    return f"{'NS'[south_deg < 0]}{abs(south_deg):02d}{'EW'[west_deg < 0]}{abs(west_deg):03d}"


@dataclass(frozen=True)
class Tile:
    """An SRTM tile in a file, or in a `member` of a zip file. Its heights are read only when needed."""

    path: Path
    member: str | None
    south_deg: int
    west_deg: int
    size_bytes: int
    certain = True  # the format holds nothing but heights in metres
    doubts = ()

    @property
    def spacing_m(self) -> float:
        """Return the distance between the tile's rows."""
        return 111_000 / (_SIDES.get(self.size_bytes, 3601) - 1)

    def near(self, squares: Squares) -> Integers:
        """Return the points in the tile's one-degree square and on its north and east edges."""
        south, west = self.south_deg, self.west_deg
        return squares.points([(south, west)], [(south + 1, west), (south, west + 1), (south + 1, west + 1)])

    def locate(self, heights: Heights, points: Integers) -> tuple[Integers, Floats, Floats]:
        """Return those of `points` that the tile covers, and their degrees from its north and west edges."""
        points, down_deg, east_deg = points.copy(), np.empty(len(points)), np.empty(len(points))
        corner = (self.south_deg + 1, self.west_deg)
        count = _locate(heights.latitude_deg, heights.longitude_deg, *corner, points, down_deg, east_deg)
        return points[:count], down_deg[:count], east_deg[:count]

    def read_into(self, heights: Heights, points: Integers) -> None:
        """Interpolate this tile's heights into `heights`, at those of `points` that it covers."""
        points, row, column = self.locate(heights, points)
        if len(points):
            raster_m = self._raster()
            row *= len(raster_m) - 1
            column *= len(raster_m) - 1
            heights.take(raster_m, points, row, column)

    def _raster(self) -> Array:
        try:
            with self._open() as file:
                # One sample more than a tile has shows a file that is too long.
                raw = np.empty(min(self.size_bytes, max(_SIDES)) // 2 + 1, np.uint16)
                size_bytes = file.readinto(raw.data.cast("B"))
        except _DAMAGE as error:
            raise _damaged(self.path, error) from None
        if size_bytes not in _SIDES:
            raise InputError(
                f"{self.path} is not a whole SRTM tile, which has {min(_SIDES):,} bytes (3 arc-second) or "
                f"{max(_SIDES):,} (1 arc-second). Download it again."
            )
        if sys.byteorder == "little":
            _swap_bytes(raw)
        return raw[: size_bytes // 2].view(np.int16).reshape(_SIDES[size_bytes], -1)

    @contextmanager
    def _open(self) -> Iterator[Any]:
        if self.member is not None:
            with zipfile.ZipFile(self.path) as archive, archive.open(self.member) as packed:
                yield packed
        else:
            with gzip.open(self.path) if _is_gzip(self.path) else self.path.open("rb") as file:
                yield file


@kernel
def _swap_bytes(words: Array) -> None:
    for index in range(len(words)):
        words[index] = (words[index] << 8) | (words[index] >> 8)


@kernel
def _locate(
    latitude_deg: Floats,
    longitude_deg: Floats,
    north_deg: int,
    west_deg: int,
    points: Integers,
    down_deg: Floats,
    east_deg: Floats,
) -> int:
    """Move the points that lie in a tile to the front of `points`, with their places, and count them."""
    count = 0
    for point in points:
        down, east = north_deg - latitude_deg[point], longitude_deg[point] - west_deg
        east -= 360 * np.rint(east / 360)
        if down >= 0 and east <= 1:
            points[count], down_deg[count], east_deg[count] = point, down, east
            count += 1
    return count


def open_tiles(path: Path) -> list[Tile]:
    """Return the tiles in a .hgt, .hgt.gz or .zip file. A zip file may hold none."""
    try:
        if path.suffix.lower() != ".zip":
            return [_tile(path, None, _unpacked_size(path))]
        with zipfile.ZipFile(path) as archive:
            return [
                _tile(path, entry.filename, entry.file_size)
                for entry in archive.infolist()
                if re.fullmatch(r"[^.].*\.hgt", PurePosixPath(entry.filename).name, re.IGNORECASE)
            ]
    except _DAMAGE as error:
        raise _damaged(path, error) from None


def _tile(path: Path, member: str | None, size_bytes: int) -> Tile:
    name = _NAME.search(PurePosixPath(member or "").name) or _NAME.search(path.name)
    if name is None:
        raise InputError(
            f"The name of {path} does not say where the tile lies. Name it for its south-west corner, "
            "such as S26W051.hgt."
        )
    south_deg = int(name[2]) * (-1 if name[1] in "Ss" else 1)
    return Tile(path, member, south_deg, int(name[4]) * (-1 if name[3] in "Ww" else 1), size_bytes)


def _is_gzip(path: Path) -> bool:
    """Return whether a file's content is gzip. Its name cannot tell: browsers unpack and keep the name."""
    with path.open("rb") as file:
        return file.read(3) == b"\x1f\x8b\x08"


def _unpacked_size(path: Path) -> int:
    if not _is_gzip(path):
        return path.stat().st_size
    with path.open("rb") as file:
        file.seek(-4, 2)
        stated = int.from_bytes(file.read(4), "little")
    return stated if stated in _SIDES else max(_SIDES)  # a file of several members states only its last


def _damaged(path: Path, error: Exception) -> InputError:
    return InputError(f"{path} cannot be read ({error}). Download it again.")
