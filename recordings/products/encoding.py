"""The compression and the checksums of a products file."""

import zlib
from collections.abc import Iterable, Mapping

import numpy as np
import xxhash
from isal import isal_zlib

from dsp.arrays import Array, Integers

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)
_HALF = np.uint64(32)


def packed(values: Array) -> bytes:
    """Return a chunk as HDF5's shuffle and deflate filters would read it, several times faster than they."""
    return isal_zlib.compress(values.reshape(-1, 1).view(np.uint8).T.tobytes(), 1)


def is_blank(values: Array) -> bool:
    """Return whether values are all NaN, or all zero if their type has no NaN. Such chunks are not stored."""
    if values.dtype.kind != "f":
        return not values.any()
    return bool(np.isnan(values.flat[-1]) and np.isnan(values).all())


def array_check(name: str, row: Array) -> int:
    """Return what one dwell's row of a dataset adds to its checksum: XXH3-64, or nothing if it is blank."""
    return 0 if is_blank(row) else xxhash.xxh3_64_intdigest(row.data.cast("B"), zlib.crc32(name.encode()))


def row_checks(columns: Iterable[Array]) -> Integers:
    """Return a 32-bit checksum of each row of some columns, which are (row,) or (row, value)."""
    mixed = np.zeros(1, np.uint64)
    for column in columns:
        words = np.ascontiguousarray(column).view(f"u{column.itemsize}")
        for word in np.atleast_2d(words.T):
            mixed = (mixed + word + np.uint64(1)) * _GOLDEN
            mixed ^= mixed >> _HALF
    return np.asarray((mixed * _GOLDEN >> _HALF).astype(np.uint32))


def table_check(table: Mapping[str, Array], checks: Integers) -> Integers:
    """Return the checksum of each dwell's small datasets, and of its other `checks`. Zeros fail it."""
    return row_checks([*(table[name] for name in sorted(table)), checks])


def detection_checks(detections: Array, stops: Integers) -> Integers:
    """Return the sum of the checksums of each dwell's detections, which end at the positions `stops`."""
    if not len(detections):
        return np.zeros(len(stops), np.uint32)
    sums = np.cumsum(row_checks(detections[name] for name in detections.dtype.names or ()), dtype=np.int64)
    return np.diff(np.append(0, sums)[stops], prepend=0).astype(np.uint32)
