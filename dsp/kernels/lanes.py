"""How many floats the compiled loops take at a time, and arrays that are laid out for that."""

import math

import numpy as np
from numba.core import codegen, config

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


def padded(count: int, multiple: int = STRIP) -> int:
    """Return the next multiple of a strip, or of another number."""
    return -(-count // multiple) * multiple


def aligned_floats(shape: tuple[int, ...]) -> Array:
    """Return float32 zeros that start on a cache line, and may be loaded from a little beyond their end."""
    count = math.prod(shape)
    spare = np.zeros(count + 4 * STRIP, np.float32)
    start = -spare.__array_interface__["data"][0] // 4 % STRIP
    return spare[start : start + count].reshape(shape)
