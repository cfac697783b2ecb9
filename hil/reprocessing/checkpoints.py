"""A finished part on disk, until it is joined: .npy arrays one after another, which cost little to write."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import BinaryIO

import numpy as np

from dsp.errors import FixedbeamError
from recordings.events import Event, decode_events, encode_events
from recordings.output import whole_file
from recordings.products.format import DWELL_FIELDS, Dwell


def write_checkpoint(path: Path, items: Iterable[Dwell | Event]) -> None:
    """Write a finished part: each dwell as one record and its detections, and each event as bytes."""
    with whole_file(path) as partial, partial.open("wb") as file:
        for item in items:
            if isinstance(item, Event):
                np.save(file, encode_events([item]))
                continue
            values = {name: value for name in DWELL_FIELDS if (value := getattr(item, name)) is not None}
            layout = [(name, DWELL_FIELDS[name].dtype, np.shape(value)) for name, value in values.items()]
            np.save(file, np.array(tuple(values.values()), layout))
            np.save(file, item.detections)


def read_checkpoint(path: Path) -> Iterator[Dwell | Event]:
    """Yield a finished part's dwells and events in the order in which they were written."""
    size = path.stat().st_size
    with path.open("rb") as file:
        while file.tell() < size:
            try:
                item = _next(file)
            except (ValueError, EOFError, IndexError, TypeError):
                path.unlink()
                raise FixedbeamError(f"{path} was damaged. Run the same command again to redo it.") from None
            yield item


def _next(file: BinaryIO) -> Dwell | Event:
    record = np.load(file)
    if record.dtype.names is None:
        return decode_events(record)[0][0]
    # Python's own integers, since a total of int32 would overflow within days.
    values = {name: record[name] if record[name].ndim else record[name].item() for name in record.dtype.names}
    return Dwell(**values, detections=np.load(file))
