"""Pulses that are still in their file, so that each can be read just before it is used, and stay in cache."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from dsp.arrays import Array, Integers
from dsp.kernels.reading import NOTHING, Reading, Source, read_rows
from dsp.pulses import IndexedPulses, PulseBlock, components

_BATCH_BYTES = 1 << 19  # stays in cache until it is compressed
_FEWEST_PULSES = 16  # twice as many as are compressed together


class NotIntactError(Exception):
    """Some `UnreadPulses` could not be read, or failed their checksums."""


@dataclass(frozen=True, eq=False)
class UnreadPulses(IndexedPulses):
    """The pulses in the rows of a `source` from `row` on, which must pass their `checks`."""

    pulse_index: Integers
    checks: Array
    row: int
    source: Source
    like: Array
    """the `components` of no pulse, for their shape and type"""
    holder: object
    """keeps the source's descriptor open"""

    def __getitem__(self, rows: slice) -> Self:
        row = self.row + rows.indices(len(self))[0]
        return replace(self, pulse_index=self.pulse_index[rows], checks=self.checks[rows], row=row)

    def reading(self, pulses: int | None = None) -> tuple[Array, Reading]:
        """Return room for the `components` of so many `pulses`, or of a few, and the reading into it."""
        shape, dtype = self.like.shape[1:], self.like.dtype
        few = max(_BATCH_BYTES // (shape[0] * shape[1] * dtype.itemsize * _FEWEST_PULSES), 1) * _FEWEST_PULSES
        room = np.empty((pulses or min(few, len(self)), *shape), dtype)
        as_bytes = room.reshape(len(room), -1).view(np.uint8)
        return room, Reading(self.source, self.row, self.pulse_index, self.checks, as_bytes)


Pulses = PulseBlock | UnreadPulses


def pieces_between(pieces: Sequence[Pulses], first: int, stop: int) -> Iterator[Pulses]:
    """Yield the pulses from `first` up to `stop`, counted over all `pieces`."""
    for piece in pieces:
        low, high = max(first, 0), min(stop, len(piece))
        first, stop = first - len(piece), stop - len(piece)
        if low < high:
            yield piece if high - low == len(piece) else piece[low:high]


def all_components(pulses: Pulses) -> Array:
    """Return the `components` of pulses, which are read now if they are unread."""
    if isinstance(pulses, PulseBlock):
        return components(pulses.iq)
    room, reading = pulses.reading(len(pulses))
    if not read_rows(reading, 0):
        raise NotIntactError
    return room


def warm_up_reading() -> None:
    """Compile or load the loop that reads, by reading nothing."""
    read_rows(NOTHING, 0)
