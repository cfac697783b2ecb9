"""Heights at scattered points, gathered from one raster after another."""

import math

import numpy as np

from dsp.arrays import Array, Booleans, Floats, Integers
from dsp.kernels.jit import kernel

LOWEST_M, HIGHEST_M = -500.0, 9000.0
"""No land lies outside these heights, so any other value is a void, whatever the file's no-data value."""

# The quality of a point's height, from worst to best. A later raster can only improve it.
_NOTHING, _EDGE, _VOID, _MEASURED = range(4)
_TRACE = 1e-6  # a bilinear weight under this is rounding error


class Heights:
    """The heights at a set of points, (point,), interpolated bilinearly from one raster after another.

    A point within a pixel of a raster's edge takes its other neighbours from the adjacent raster, so that
    seams leave no step. A void is filled from its edges, unless another raster has a height for the point.
    """

    def __init__(self, latitude_deg: Floats, longitude_deg: Floats) -> None:
        self.latitude_deg, self.longitude_deg = latitude_deg, longitude_deg
        self._sum_m = np.zeros(len(latitude_deg))
        self._weight = np.zeros(len(latitude_deg), np.float32)
        self._state = np.zeros(len(latitude_deg), np.uint8)
        self.taken = 0
        """How often a raster has given or improved a point's height."""

    def unsettled(self, points: Integers) -> Integers:
        """Return those of `points` whose height another raster could still improve."""
        return points[self._state[points] < _MEASURED]

    def take(self, raster_m: Array, points: Integers, row: Floats, column: Floats) -> None:
        """Interpolate `raster_m` at the `row` and `column` of `points`; pixel centres are whole numbers."""
        self.taken += _interpolate(raster_m, points, row, column, self._sum_m, self._weight, self._state)

    @property
    def height_m(self) -> Floats:
        """Return each point's height above sea level, or NaN where no raster covers it."""
        # In the very corner of a raster, its last pixel has a weight of a quarter.
        height_m, partial = self._sum_m.copy(), np.flatnonzero(self._state < _MEASURED)
        weight = self._weight[partial]
        height_m[partial] /= np.where(weight > 0.249, weight, np.nan)
        return height_m

    @property
    def void(self) -> Booleans:
        """Return which points lie in a void, and so have a height that is filled in rather than measured."""
        return np.asarray(self._state == _VOID)


@kernel
def _filled_m(raster_m: Array, row: int, column: int) -> float:
    """Return a height for a void pixel: the inverse-distance mean of the void's edge in eight directions.

    The search takes ever longer strides, so that a wide void costs little.
    """
    total_m = weight = 0.0
    for down in (-1, 0, 1):
        for right in (-1, 0, 1):
            reach = 1
            while (down != 0 or right != 0) and (
                0 <= row + down * reach < raster_m.shape[0]
                and 0 <= column + right * reach < raster_m.shape[1]
            ):
                rim_m = raster_m[row + down * reach, column + right * reach]
                if LOWEST_M <= rim_m <= HIGHEST_M:
                    nearness = 1 / (reach * math.hypot(down, right))
                    total_m += nearness * rim_m
                    weight += nearness
                    break
                reach += 1 + reach // 8
    return total_m / weight if weight else 0.0


@kernel
def _interpolate(
    raster_m: Array,
    points: Integers,
    row: Floats,
    column: Floats,
    sum_m: Floats,
    weight: Floats,
    state: Array,
) -> int:
    taken = 0
    for index in range(len(points)):
        point, top, left = points[index], math.floor(row[index]), math.floor(column[index])
        if 0 <= top < raster_m.shape[0] - 1 and 0 <= left < raster_m.shape[1] - 1:  # nearly every point
            a, b = float(raster_m[top, left]), float(raster_m[top, left + 1])
            c, d = float(raster_m[top + 1, left]), float(raster_m[top + 1, left + 1])
            if min(a, b, c, d) >= LOWEST_M and max(a, b, c, d) <= HIGHEST_M and not math.isnan(a + b + c + d):
                down, right = row[index] - top, column[index] - left
                north_m, south_m = a + right * (b - a), c + right * (d - c)
                sum_m[point], state[point] = north_m + down * (south_m - north_m), _MEASURED
                taken += 1
                continue
        total_m = share = 0.0
        found = _MEASURED
        for y in range(max(top, 0), min(top + 2, raster_m.shape[0])):
            for x in range(max(left, 0), min(left + 2, raster_m.shape[1])):
                part = (1 - abs(row[index] - y)) * (1 - abs(column[index] - x))
                height_m = float(raster_m[y, x])
                if not LOWEST_M <= height_m <= HIGHEST_M:
                    if part < _TRACE:
                        continue
                    height_m, found = _filled_m(raster_m, y, x), _VOID
                total_m += part * height_m
                share += part
        if found == _MEASURED and share < 1 - 4 * _TRACE:
            found = _EDGE
        if (found == _EDGE and state[point] <= _EDGE) or found == _VOID == state[point]:
            sum_m[point] += total_m
            weight[point] += share
            state[point] = found
            taken += share > _TRACE
        elif found > state[point] and (found == _MEASURED or share > 0.249):
            sum_m[point] = total_m / share if found == _MEASURED else total_m
            weight[point], state[point] = share, found
            taken += 1
    return taken
