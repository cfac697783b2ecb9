"""Memory for the blocks that a receive thread fills."""

import math
import weakref
from typing import Any

import numpy as np

from dsp.arrays import Array


class BlockPool:
    """Buffers that are touched before the stream starts, and come back when nothing refers to them.

    The first touch of memory can be slower than a radio's stream, above all in a virtual machine.
    """

    def __init__(self, count: int = 0, size: int = 0) -> None:
        self._size, self._idle = size, [np.ones(size, np.uint8).data for _ in range(count)]

    def empty(self, shape: tuple[int, ...], dtype: np.dtype[Any]) -> Array:
        """Return an array as `np.empty` does, in a buffer if one is free. Only one thread may call it."""
        if not self._idle or math.prod(shape) * dtype.itemsize > self._size:
            return np.empty(shape, dtype)
        buffer = self._idle.pop()
        flat = np.frombuffer(buffer, dtype, math.prod(shape))  # the base of every view that is taken from it
        weakref.finalize(flat, self._idle.append, buffer)
        return flat.reshape(shape)
