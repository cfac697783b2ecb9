"""Reading a capture's tables, which list the indices and the checksums of its pulses."""

from typing import NamedTuple

import h5py

from dsp.arrays import Array, Booleans, Integers
from recordings.captures.format import index_checks
from recordings.hdf5 import readable_rows

_KEPT_ROWS = 8192


class Listing(NamedTuple):
    """Some rows, (row,) each."""

    pulse: Integers
    clock: Integers
    sample_checks: Array
    intact: Booleans
    """whether the indices pass their checksum"""


class Tables:
    """The tables of a capture, for as many `rows` as they and its samples all have."""

    def __init__(self, file: h5py.File) -> None:
        self._datasets = [file[name] for name in ("pulse_index", "clock_index", "checksum")]
        self.rows = min(len(dataset) for dataset in (file["iq"], *self._datasets))
        self._kept = (range(0), self.read(0, 0))

    def read(self, start: int, stop: int) -> Listing:
        """Return the rows from `start` up to `stop`."""
        pulse, clock, checks = (readable_rows(dataset, start, stop) for dataset in self._datasets)
        return Listing(pulse, clock, checks[:, 0], checks[:, 1] == index_checks(pulse, clock))

    def read_ahead(self, start: int, stop: int) -> Listing:
        """Return the same, and keep the rows that follow for the next call."""
        rows, listing = self._kept
        if start < rows.start or stop > rows.stop:
            rows = range(start, max(stop, min(start + _KEPT_ROWS, self.rows)))
            listing = self.read(rows.start, rows.stop)
            self._kept = (rows, listing)
        return Listing._make(column[start - rows.start : stop - rows.start].copy() for column in listing)
