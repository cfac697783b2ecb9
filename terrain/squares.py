"""Points sorted by their one-degree square, so that each elevation file meets only those near it."""

import math
from collections.abc import Iterable

import numpy as np

from dsp.arrays import Floats, Integers
from dsp.kernels.jit import kernel

Square = tuple[int, int]
"""The latitude and longitude of a south-west corner."""

_GROUPS = 2 * 181 * 360  # each square's inside, and its south and west borders
_BORDER_DEG = 1e-9


class Squares:
    """The indices of points, (point,), grouped by square. A point that is nowhere on Earth is in none."""

    def __init__(self, latitude_deg: Floats, longitude_deg: Floats) -> None:
        self._order = np.empty(len(latitude_deg), np.int32)
        self._starts = np.zeros(_GROUPS + 3, np.int64)
        _sort(latitude_deg, longitude_deg, np.empty_like(self._order), self._order, self._starts)

    def points(self, squares: Iterable[Square], borders: Iterable[Square] = ()) -> Integers:
        """Return the points in `squares`, and those on the south or west border of the squares `borders`."""
        inside = {_number(*square) for square in squares}
        groups = {(2 * n, 2 * n + 2) for n in inside}
        groups |= {(2 * n + 1, 2 * n + 2) for n in {_number(*square) for square in borders} - inside}
        valid = (span for span in sorted(groups) if 0 <= span[0] < _GROUPS)
        parts = [self._order[self._starts[first] : self._starts[stop]] for first, stop in valid]
        return np.concatenate([self._order[:0], *parts])

    def occupied(self) -> list[Square]:
        """Return the squares that hold a point."""
        numbers = np.flatnonzero(np.diff(self._starts[: _GROUPS + 1 : 2])).tolist()
        return [(number // 360 - 90, number % 360 - 180) for number in numbers]


def _number(south_deg: int, west_deg: int) -> int:
    return (south_deg + 90) * 360 + (west_deg + 180) % 360


@kernel
def _sort(
    latitude_deg: Floats, longitude_deg: Floats, group: Integers, order: Integers, starts: Integers
) -> None:
    """Fill `order` and each group's start in it, by a counting sort."""
    for point in range(len(group)):
        y, x = latitude_deg[point] + 90, longitude_deg[point] + 180
        group[point] = _GROUPS
        if 0 <= y <= 180 and abs(x) < 1e6:
            south, west = math.floor(y), math.floor(x)
            border = y - south < _BORDER_DEG or x - west < _BORDER_DEG
            group[point] = 2 * (south * 360 + (west if 0 <= west < 360 else west % 360)) + border
        starts[group[point] + 2] += 1
    for index in range(1, len(starts)):
        starts[index] += starts[index - 1]
    for point in range(len(group)):
        order[starts[group[point] + 1]] = point
        starts[group[point] + 1] += 1
