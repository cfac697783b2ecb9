"""How many floats the compiled loops take at a time, and arrays that are laid out for that."""

import math
from typing import NamedTuple

import numpy as np
from numba.core import codegen, config
from numpy.lib.stride_tricks import as_strided

from dsp.arrays import Array


def _has_avx512() -> bool:
    """Read it from the features that numba compiles for, and by which it keys its cache."""
    chosen = getattr(config, "CPU_FEATURES", None)
    return "+avx512f" in (codegen.get_host_cpu_features() if chosen is None else chosen).split(",")


STRIP = 16
"""Floats in a strip, which fill a cache line. It equals `cells.STRIP_BINS`, which must load without numba."""
WIDE = _has_avx512()
"""Whether there are 32 registers of a strip each. AVX2 has 16 of half a strip."""
LANES = STRIP if WIDE else STRIP // 2
"""Floats in a vector. The layout of the loops' arrays follows it, so none may be stored or sent."""
ROW = 2 * LANES
"""Floats in a row of a column: a vector of I, and then their Q."""
GROUP = 4
"""Lanes in a group, within which numbers are cheap to move."""
GROUPS = LANES // GROUP


class Rows(NamedTuple):
    """Rows of float32 that may be part of a wider array: each starts a `step` after the last in `floats`."""

    floats: Array
    step: int
    height: int
    width: int

    @classmethod
    def of(cls, values: Array) -> "Rows":
        """Return the rows of any array of two axes, which is copied only if they are not such rows yet."""
        (height, width), (step, pace) = values.shape, values.strides
        if values.dtype != np.float32 or pace != values.itemsize or step < 0 or not values.flags.behaved:
            values = np.array(values, np.float32, order="C")
        step = values.strides[0] // values.itemsize
        floats = as_strided(values, ((height - 1) * step + width,), (values.itemsize,))
        return cls(floats, step, height, width)


def padded(count: int, multiple: int = STRIP) -> int:
    """Return the next multiple of a strip, or of another number."""
    return -(-count // multiple) * multiple


def aligned_floats(shape: tuple[int, ...]) -> Array:
    """Return float32 zeros that start on a cache line, and may be loaded from a little beyond their end."""
    count = math.prod(shape)
    spare = np.zeros(count + 4 * STRIP, np.float32)
    start = -spare.__array_interface__["data"][0] // 4 % STRIP
    return spare[start : start + count].reshape(shape)
