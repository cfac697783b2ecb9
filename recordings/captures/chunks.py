"""Reading a capture's datasets a chunk at a time, which costs far less than a general selection."""

import h5py
import numpy as np

from dsp.arrays import Array
from recordings.hdf5 import READ_ERRORS, readable_rows


class ChunkedRows:
    """The rows of a dataset. Those that cannot be read are zeros."""

    def __init__(self, dataset: h5py.Dataset) -> None:
        self.dataset, self._row, self._dtype = dataset, dataset.shape[1:], dataset.dtype
        self._step, *rest = map(int, dataset.chunks or (0,))
        # Another program may have repacked the file.
        self._plain = (
            self._step and tuple(rest) == self._row and not dataset.id.get_create_plist().get_nfilters()
        )

    def read(self, start: int, stop: int) -> Array:
        """Return the rows from `start` up to `stop`."""
        if not self._plain:
            return readable_rows(self.dataset, start, stop)
        step, corner = self._step, (0,) * len(self._row)
        first = start // step * step
        rows = np.empty((-(-(stop - first) // step) * step, *self._row), self._dtype)
        for low in range(0, len(rows), step):
            chunk = rows[low : low + step].reshape(-1).view(np.uint8)
            try:
                self.dataset.id.read_direct_chunk((first + low, *corner), out=chunk)
            except READ_ERRORS:
                chunk[:] = 0
        return rows[start - first : stop - first]
