"""The loop that reads a capture's pulses and hashes them while they are in cache, by two C functions."""

from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from dsp.arrays import Array, Integers
from dsp.kernels.jit import tight

_PIECE_BYTES = 1 << 18


class Source(NamedTuple):
    """A file's chunks of rows, and the addresses of the functions, on a machine of 64 bits."""

    descriptor: int
    offsets: Integers
    """(chunk,): where each starts in the file; negative if it was never written"""
    chunk_rows: int
    pread: int
    hash: int
    """uint64_t hash(const void *data, size_t size, uint64_t seed)"""


class Reading(NamedTuple):
    """The rows of a `source` from the `first` on, and `room` for some of them, (row, byte)."""

    source: Source
    first: int
    seeds: Integers
    checks: Array
    """(row,): the low 32 bits of their hashes with these `seeds`"""
    room: Array


NOTHING = Reading(
    Source(-1, np.zeros(0, np.int64), 1, 0, 0),
    0,
    np.zeros(0, np.int64),
    np.zeros(0, np.uint32),
    np.zeros((0, 1), np.uint8),
)


@intrinsic  # type: ignore[untyped-decorator]
def _call(typing: Any, address: Any, arguments: Any) -> Any:
    """Call a C function of integers and pointers that returns 64 bits."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        words = [builder.extract_value(values[1], k) for k in range(len(arguments))]
        kind = ir.FunctionType(ir.IntType(64), [word.type for word in words])
        return builder.call(builder.inttoptr(values[0], kind.as_pointer()), words)

    return types.int64(types.int64, arguments), build


@tight
def read_rows(reading: Reading, low: int) -> bool:
    """Fill the room with the rows from `low` on, and return whether all are there and pass their checks."""
    source, first, seeds, checks, room = reading
    size, stop, done = room.shape[1], min(low + len(room), len(checks)), low
    while done < stop:
        chunk, within = divmod(first + done, source.chunk_rows)
        if chunk >= len(source.offsets) or source.offsets[chunk] < 0:
            return False
        piece = min(stop - done, source.chunk_rows - within, max(_PIECE_BYTES // size, 1))
        what = (np.int32(source.descriptor), room[done - low].ctypes.data, piece * size)
        if _call(source.pread, (*what, source.offsets[chunk] + within * size)) != piece * size:
            return False
        for row in range(done, done + piece):
            if np.uint32(_call(source.hash, (room[row - low].ctypes.data, size, seeds[row]))) != checks[row]:
                return False
        done += piece
    return True
