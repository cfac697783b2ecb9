"""A finished part on disk, until it is joined: arrays one after another, each behind a line of JSON."""

import json
import math
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from dsp.arrays import Array
from dsp.errors import FixedbeamError
from recordings.events import Event, decode_events, encode_events
from recordings.output import whole_file
from recordings.products.format import DETECTION, DWELL_FIELDS, Dwell


def write_checkpoint(path: Path, items: Iterable[Dwell | Event]) -> None:
    """Write a finished part: each dwell as its arrays and its detections, and each event as bytes."""
    with whole_file(path) as partial, partial.open("wb") as file:
        for item in items:
            if isinstance(item, Event):
                _save(file, None, encode_events([item]))
                continue
            values = {name: value for name in DWELL_FIELDS if (value := getattr(item, name)) is not None}
            shapes = {name: np.shape(value) for name, value in values.items()}
            arrays = (np.ascontiguousarray(value, DWELL_FIELDS[name].dtype) for name, value in values.items())
            _save(file, shapes, *arrays, np.ascontiguousarray(item.detections, DETECTION))


def read_checkpoint(path: Path) -> Iterator[Dwell | Event]:
    """Yield a finished part's dwells and events in the order in which they were written."""
    size = path.stat().st_size
    with path.open("rb") as file:
        while file.tell() < size:
            try:
                item = _next(file)
            except (ValueError, KeyError, IndexError, TypeError, AttributeError, MemoryError):
                path.unlink()
                raise FixedbeamError(f"{path} was damaged. Run the same command again to redo it.") from None
            yield item


def _save(file: BinaryIO, shapes: dict[str, tuple[int, ...]] | None, *arrays: Array) -> None:
    """Write the `shapes` of all arrays but the last, its length, and then the arrays."""
    file.write(json.dumps([shapes, len(arrays[-1])]).encode() + b"\n")
    file.writelines(array.view(np.uint8).data for array in arrays)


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
