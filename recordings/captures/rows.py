"""Reading a capture's rows in as few calls as can be, since h5py serves one thread at a time."""

from collections.abc import Sequence

import h5py
import numpy as np

from dsp.arrays import Array
from recordings.captures.format import index_checks
from recordings.hdf5 import READ_ERRORS, readable_rows

_KEPT_ROWS = 8192


class Rows:
    """The first `count` rows of a capture's samples, and of its tables of indices and checksums."""

    def __init__(self, iq: h5py.Dataset, tables: Sequence[h5py.Dataset]) -> None:
        self.count = min(len(dataset) for dataset in (iq, *tables))
        self._iq, self._tables, self._shape, self._dtype = iq, tables, iq.shape[1:], iq.dtype
        self._type = h5py.h5t.py_create(iq.dtype)
        self._kept = (range(0), self.tables(0, 0))

    def samples(self, start: int, stop: int) -> Array:
        """Return the samples of some rows. Only their checksums tell whether they could be read."""
        rows = np.empty((stop - start, *self._shape), self._dtype)
        try:
            selected = self._iq.id.get_space()
            selected.select_hyperslab((start,) + (0,) * len(self._shape), rows.shape)
            self._iq.id.read(h5py.h5s.create_simple(rows.shape), selected, rows, self._type)
        except READ_ERRORS:
            return readable_rows(self._iq, start, stop)
        return rows

    def tables(self, start: int, stop: int) -> tuple[Array, ...]:
        """Return some rows' two indices, their samples' checksum, and whether the indices are intact."""
        pulse, clock, checks = (readable_rows(table, start, stop) for table in self._tables)
        return pulse, clock, checks[:, 0], checks[:, 1] == index_checks(pulse, clock)

    def next_tables(self, start: int, stop: int) -> list[Array]:
        """Return the same, and keep the rows that follow for the next call."""
        rows, tables = self._kept
        if start < rows.start or stop > rows.stop:
            rows = range(start, max(stop, min(start + _KEPT_ROWS, self.count)))
            tables = self.tables(rows.start, rows.stop)
            self._kept = (rows, tables)
        return [table[start - rows.start : stop - rows.start].copy() for table in tables]
