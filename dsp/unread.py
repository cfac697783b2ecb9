"""Pulses that are still in their file, so that each can be read just before it is used, and stay in cache."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from dsp.arrays import Array, Integers
from dsp.kernels.reading import Source, read_rows
from dsp.pulses import IndexedPulses, PulseBlock, components

_BATCH_BYTES = 1 << 20  # stays in cache until it is compressed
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

    def batches(self, first: int, stop: int) -> Iterator[Array]:
        """Yield the `components` of these pulses, some at a time. Each batch overwrites the one before."""
        shape, dtype = self.like.shape[1:], self.like.dtype
        size = (
            max(_BATCH_BYTES // (shape[0] * shape[1] * dtype.itemsize * _FEWEST_PULSES), 1) * _FEWEST_PULSES
        )
        room = np.empty((min(size, stop - first), *shape), dtype)
        as_bytes = room.reshape(len(room), -1).view(np.uint8)
        for low in range(first, stop, size):
            high = min(low + size, stop)
            seeds, checks = self.pulse_index[low:high], self.checks[low:high]
            if not read_rows(self.source, self.row + low, seeds, checks, as_bytes[: high - low]):
                raise NotIntactError
            yield room[: high - low]


Pulses = PulseBlock | UnreadPulses


def raw_batches(pieces: Sequence[Pulses], first: int, stop: int) -> Iterator[Array]:
    """Yield the `components` of the pulses from `first` up to `stop`, counted over all `pieces`.

    A batch holds only until the next is asked for.
    """
    for piece in pieces:
        low, high = max(first, 0), min(stop, len(piece))
        first, stop = first - len(piece), stop - len(piece)
        if low >= high:
            continue
        if isinstance(piece, UnreadPulses):
            yield from piece.batches(low, high)
        else:
            yield components(piece.iq[low:high])


def warm_up_reading() -> None:
    """Compile or load the loop that reads, by reading nothing."""
    none = np.zeros(0, np.int64)
    read_rows(Source(-1, none, 1, 0, 0), 0, none, none.astype(np.uint32), np.zeros((0, 1), np.uint8))
