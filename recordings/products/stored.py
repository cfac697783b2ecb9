"""The rows of a products file of version 3, and which of them their checksums vouch for."""

from collections.abc import Callable

import h5py
import numpy as np

from dsp.arrays import Array, Integers
from recordings.hdf5 import READ_ERRORS, readable_rows
from recordings.products.encoding import array_check, detection_checks, table_check
from recordings.products.format import DETECTION, DETECTION_FIELDS, DWELL_FIELDS, PACKED

_UNSYNCED_S = 3.0  # a power cut may leave holes in what was written this long before it


class CheckedRows:
    """The intact dwells of a file, numbered without the others. Reading a damaged one raises `OSError`.

    The small datasets are read and checked at once, and the arrays of the last dwells. Other arrays and the
    detections are checked as they are read.
    """

    def __init__(self, file: h5py.File, *, closed: bool) -> None:
        datasets = {name: file[name] for name in DWELL_FIELDS if name in file}
        self.names = tuple(datasets)
        self._arrays = {name: dataset for name, dataset in datasets.items() if name in PACKED}
        self._columns = {name: file[f"detections/{name}"] for name in DETECTION_FIELDS}
        self.listed = min(len(dataset) for dataset in (file["log/checks"], *datasets.values()))
        self._table = {n: readable_rows(d, 0, self.listed) for n, d in datasets.items() if n not in PACKED}
        self._checks = readable_rows(file["log/checks"], 0, self.listed)
        self.rows: Integers = np.flatnonzero(
            self._checks[:, -1] == table_check(self._table, self._checks[:, :-1])
        )
        """The position in the file of each intact dwell."""
        self._drop_unfinished(0.0 if closed else _UNSYNCED_S)

    def array(self, name: str, rows: slice) -> Array:
        """Return some intact dwells' rows of a dataset."""
        wanted = self.rows[rows]
        if name in self._table:
            return np.asarray(self._table[name][wanted])
        pieces = [self._arrays[name][low:high] for low, high in _consecutive(wanted) or [(0, 0)]]
        return np.asarray(pieces[0] if len(pieces) == 1 else np.concatenate(pieces))

    def count_detections(self, first: int, stop: int | None) -> int:
        """Return the number of detections in some intact dwells."""
        return int(self._checks[self.rows[first:stop], 1].sum())

    def detections(self, first: int, stop: int | None) -> Array:
        """Return the detections of some intact dwells."""
        pieces = [self._detections(low, high) for low, high in _consecutive(self.rows[first:stop])]
        found = np.concatenate([np.zeros(0, DETECTION), *pieces])
        found["dwell_row"] = np.searchsorted(self.rows, found["dwell_row"])
        return found

    def drop_damaged(self, progress: Callable[[float, float], None], step: int) -> None:
        """Read every dwell, `step` at a time, and leave out those that fail their checksums."""
        kept = [self.rows[:0]]
        for first in range(0, len(self.rows), step):
            kept.append(self._intact(self.rows[first : first + step]))
            progress(first, len(self.rows))
        self.rows = np.concatenate(kept)

    def _drop_unfinished(self, within_s: float) -> None:
        """Leave out the last dwells, if their arrays or detections never reached the disk."""
        time, stop = self._table["time"][self.rows], len(self.rows)
        while stop and not len(self._intact(self.rows[stop - 1 : stop])):
            stop -= 1
        last = max(stop - 1, 0)
        first = int(np.searchsorted(time[:last], time[last] - within_s)) if stop and within_s else last
        recent = self._intact(self.rows[first:last])
        self.rows = np.concatenate([self.rows[:first], recent, self.rows[last:stop]])

    def _intact(self, rows: Integers) -> Integers:
        """Return those of some rows whose arrays and detections agree with their checksums."""
        kept = [rows[:0]]
        for low, high in _consecutive(rows):
            try:
                self._detections(low, high)
                sums = [0] * (high - low)
                for name, dataset in self._arrays.items():
                    sums = [
                        s ^ array_check(name, row) for s, row in zip(sums, dataset[low:high], strict=True)
                    ]
                agree = np.array(sums, np.uint64).astype(np.uint32) == self._checks[low:high, 3]
                kept.append(low + np.flatnonzero(agree))
            except READ_ERRORS:
                if high - low > 1:
                    kept += [self._intact(half) for half in np.array_split(np.arange(low, high), 2)]
        return np.concatenate(kept)

    def _detections(self, low: int, high: int) -> Array:
        first, counts, checks = (self._checks[low:high, column].astype(np.int64) for column in range(3))
        found = np.zeros(counts.sum(), DETECTION)
        for name, column in self._columns.items() if len(found) else ():
            found[name] = column[first[0] : first[0] + len(found)]
        if np.any(detection_checks(found, np.cumsum(counts)) != checks):
            raise OSError("the detections fail their checksum")
        return found


def _consecutive(rows: Integers) -> list[tuple[int, int]]:
    """Return the first row and the stop of each stretch of consecutive rows."""
    stretches = np.split(rows, np.flatnonzero(np.diff(rows) != 1) + 1)
    return [(int(some[0]), int(some[-1]) + 1) for some in stretches if len(some)]
