"""Where a capture's pulses lie among its rows, which is all of its tables that is kept in memory."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import numpy as np

from dsp.arrays import Integers
from recordings.captures.tables import Tables

_SCAN_ROWS = 1 << 18

Stamp = tuple[int, int]


def stamp_of(path: Path) -> Stamp:
    """Return what changes whenever a file does."""
    status = path.stat()
    return status.st_size, status.st_mtime_ns


@dataclass(frozen=True, eq=False)
class PulseIndex:
    """The runs of consecutive pulses in a file of this `stamp`, (run,) each."""

    stamp: Stamp
    all_rows: int
    row: Integers
    first: Integers
    stop: Integers

    @classmethod
    def of(cls, tables: Tables, stamp: Stamp) -> Self:
        """Read the tables from end to end."""
        runs = [np.zeros((0, 3), np.int64)]
        for low in range(0, tables.rows, _SCAN_ROWS):
            pulse, _, _, listed = tables.read(low, min(low + _SCAN_ROWS, tables.rows))
            row = np.flatnonzero(listed)
            pulse = pulse[row]
            starts = np.flatnonzero((np.diff(row, prepend=-2) != 1) | (np.diff(pulse, prepend=-2) != 1))
            runs.append(np.column_stack([low + row[starts], pulse[starts], np.diff(starts, append=len(row))]))
        row, first, length = np.concatenate(runs).T
        return cls(stamp, tables.rows, row, first, first + length)

    @property
    def lengths(self) -> Integers:
        """The pulses in each run."""
        return self.stop - self.first

    def unlisted(self, first_pulse: int) -> Integers:
        """Return the first and the stop index of the pulses whose rows have lost their indices, (stretch, 2).

        They lay somewhere between their neighbours. The file starts at `first_pulse`.
        """
        row_after, pulse_after = np.append(0, self.row + self.lengths), np.append(first_pulse, self.stop)
        next_pulse = np.append(self.first, pulse_after[-1] + self.all_rows - row_after[-1])
        return np.column_stack([pulse_after, next_pulse])[np.append(self.row, self.all_rows) > row_after]

    def rows(self, first: int, stop: int) -> tuple[int, int]:
        """Return the first and the stop row of the pulses with these indices."""
        low, last = bisect_right(self.stop, first), bisect_left(self.first, stop) - 1
        if low > last or first >= stop:
            return 0, 0
        return (
            int(self.row[low] + max(first - self.first[low], 0)),
            int(self.row[last] + min(stop, int(self.stop[last])) - self.first[last]),
        )

    def spans(self, first: int, stop: int, size: int) -> Iterator[tuple[int, int]]:
        """Cut these indices at the multiples of `size`, and yield each span from its first pulse on."""
        while (run := bisect_right(self.stop, first)) < len(self.stop):
            first = max(first, int(self.first[run]))
            if first >= stop:
                return
            end = min((first // size + 1) * size, stop)
            yield first, end
            first = end
