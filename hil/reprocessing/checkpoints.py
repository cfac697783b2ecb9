"""A finished part on disk, until it is joined: arrays one after another, each behind a line of JSON.

It ends with a checksum of all that, so a part that a power cut has damaged is processed again.
"""

import json
import math
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import xxhash

from dsp.arrays import Array
from dsp.errors import FixedbeamError
from recordings.events import Event, decode_events, encode_events
from recordings.output import whole_file
from recordings.products.format import DETECTION, DWELL_FIELDS, Dwell

_CHECK_BYTES = 8
_BUFFER_BYTES = 1 << 20


def write_checkpoint(path: Path, items: Iterable[Dwell | Event]) -> None:
    """Write a finished part: each dwell as its arrays and its detections, and each event as bytes."""
    check = xxhash.xxh3_64()
    with whole_file(path, scratch=True) as partial, partial.open("wb", _BUFFER_BYTES) as file:
        for data in map(_encoded, items):
            check.update(data)
            file.write(data)
        file.write(check.digest())


def is_intact(path: Path) -> bool:
    """Return whether a checkpoint is there, and as it was written."""
    if not path.exists():
        return False
    check, size = xxhash.xxh3_64(), path.stat().st_size - _CHECK_BYTES
    with path.open("rb") as file:
        for start in range(0, size, _BUFFER_BYTES):
            check.update(file.read(min(size - start, _BUFFER_BYTES)))
        return file.read() == check.digest()


def read_checkpoint(path: Path) -> Iterator[Dwell | Event]:
    """Yield a finished part's dwells and events in the order in which they were written."""
    if not is_intact(path):
        raise FixedbeamError(f"{path} is gone or damaged. Run the same command again to redo it.")
    size = path.stat().st_size - _CHECK_BYTES
    with path.open("rb", _BUFFER_BYTES) as file:
        while file.tell() < size:
            yield _next(file)


def _encoded(item: Dwell | Event) -> bytes:
    """Return the shapes of all arrays but the last, its length, and then the arrays."""
    shapes: dict[str, tuple[int, ...]] | None
    if isinstance(item, Event):
        shapes, arrays = None, [encode_events([item])]
    else:
        values = {
            name: np.asarray(value, stored.dtype, order="C")
            for name, stored in DWELL_FIELDS.items()
            if (value := getattr(item, name)) is not None
        }
        shapes = {name: value.shape for name, value in values.items()}
        arrays = [*values.values(), np.ascontiguousarray(item.detections, DETECTION)]
    return b"".join(
        [json.dumps([shapes, len(arrays[-1])]).encode(), b"\n", *(array.data for array in arrays)]
    )


def _load(file: BinaryIO, dtype: Any, shape: list[int]) -> Array:
    size = math.prod(shape) * np.dtype(dtype).itemsize
    return np.frombuffer(file.read(size), dtype).reshape(shape)


def _next(file: BinaryIO) -> Dwell | Event:
    shapes, count = json.loads(file.readline())
    if shapes is None:
        return decode_events(_load(file, np.uint8, [count]))[0][0]
    arrays = {name: _load(file, DWELL_FIELDS[name].dtype, shape) for name, shape in shapes.items()}
    # Python's own integers, since a total of int32 would overflow within days.
    values: dict[str, Any] = {name: array if array.ndim else array.item() for name, array in arrays.items()}
    return Dwell(**values, detections=_load(file, DETECTION, [count]))
