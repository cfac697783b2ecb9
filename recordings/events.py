"""The events of a run, stored as lines of JSON that each carry a checksum."""

import json
import zlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from dsp.arrays import Array
from recordings.formats import Field

EVENTS = Field(("byte",), "uint8", "1", "what happened during the run: UTF-8 text, a JSON object a line")

HOUSEKEEPING = {"housekeeping": True}
"""As a log line's `extra`, this marks a warning about the station's disk, which says nothing of the data."""

STATE_KINDS = ("calibration", "settings", "gps")
"""Each of these holds until the next of its kind, and is repeated at the start of every file of a run."""


@dataclass(frozen=True)
class Event:
    """Something that happened during a run, at the pulse index `pulse`.

    Kinds, with their data: "calibration"; "settings", the configuration tables changed so far; "gps", a fix;
    "note", the operator's `text`; "log", a `level` and a `text`; "pause", the pulses from `pulse` up to
    `stop` are absent on purpose, for a `cause`; "end", when a capture was closed.
    """

    kind: str
    pulse: int
    utc_s: float
    data: Mapping[str, Any] = field(default_factory=dict)


def paused_pulses(events: Iterable[Event], first: int, stop: int) -> int:
    """Return how many pulse indices from `first` up to `stop` lie in a pause. Repeated events count once."""
    count = 0
    for low, high in sorted((event.pulse, event.data["stop"]) for event in events if event.kind == "pause"):
        low, high = max(low, first), min(high, stop)
        if high > low:
            count, first = count + high - low, high
    return count


def encode_events(events: Iterable[Event]) -> Array:
    """Return events as the bytes of their dataset."""
    lines = []
    for event in events:
        record = {"kind": event.kind, "pulse": event.pulse, "utc_s": event.utc_s, "data": event.data}
        lines.append(json.dumps({**record, "crc32": _checksum(record)}) + "\n")
    return np.frombuffer("".join(lines).encode(), np.uint8)


def decode_events(stored: Array) -> tuple[list[Event], int]:
    """Return the intact events in a dataset's bytes, and how many lines are damaged."""
    events, damaged = [], 0
    for line in stored.tobytes().splitlines():
        try:
            record = json.loads(line)
            if record.pop("crc32") != _checksum(record):
                raise ValueError
            events.append(Event(**record))
        except (ValueError, TypeError, KeyError, AttributeError):
            damaged += 1
    return events, damaged


def _checksum(record: Mapping[str, Any]) -> int:
    return zlib.crc32(json.dumps(record).encode())
