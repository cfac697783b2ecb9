"""A capture whose samples are read and checked without h5py's lock and without the GIL, for many threads.

h5py says where the chunks lie. Any read that does not pass its checksums is done again in the ordinary way,
and so are all reads if the file was repacked with filters, or if this system lacks a function that is needed.
"""

import ctypes
from contextlib import suppress
from functools import cache, cached_property

import numpy as np
import xxhash

from dsp.arrays import Array, Booleans, Integers
from dsp.kernels.reading import Source, read_rows
from recordings.captures.reader import Capture
from recordings.hdf5 import READ_ERRORS
from recordings.paths import AnyPath

_MOST_CHUNKS = 100_000  # listing them takes a fifth of a second


@cache
def _functions() -> tuple[int, int] | None:
    """Return the addresses of pread and of the XXH3 in the xxhash package, if both are exported."""
    try:
        library = ctypes.CDLL(xxhash._xxhash.__file__)  # type: ignore[attr-defined]
        # The first suits itself to the processor.
        hashing = getattr(library, "XXH3_64bits_withSeed_dispatch", None) or library.XXH3_64bits_withSeed
        pread, digest = (
            ctypes.cast(f, ctypes.c_void_p).value or 0 for f in (ctypes.CDLL(None).pread, hashing)
        )
    except (AttributeError, OSError, TypeError):
        return None
    return (pread, digest) if ctypes.sizeof(ctypes.c_void_p) == 8 else None


class DirectCapture(Capture):
    """A `Capture` for callers that need the compiled loops anyway, which take half a second to load."""

    def __init__(self, path: AnyPath) -> None:
        super().__init__(path)
        self._raw = self.path.open("rb", buffering=0)
        self._row, self._dtype = self._iq.shape[1:], self._iq.dtype  # h5py would take its lock for these

    def close(self) -> None:
        """Release the file."""
        super().close()
        self.__dict__.pop("_source", None)
        with suppress(AttributeError):  # opening may close the file once
            self._raw.close()

    @cached_property
    def _source(self) -> Source | None:
        iq, functions = self._iq, _functions()
        if not functions or not iq.chunks or iq.chunks[1:] != self._row or not hasattr(iq.id, "chunk_iter"):
            return None
        if len(iq) > _MOST_CHUNKS * iq.chunks[0] or iq.id.get_create_plist().get_nfilters():
            return None
        step = iq.chunks[0]
        offsets = np.full(-(-len(iq) // step), -1)
        with suppress(*READ_ERRORS, IndexError, OverflowError):  # what a damaged index lists is checked too
            iq.id.chunk_iter(lambda chunk: offsets.__setitem__(chunk[0][0] // step, chunk.byte_offset))
        return Source(self._raw.fileno(), offsets, step, *functions)

    def _samples(self, start: int, seeds: Integers, checks: Array) -> tuple[Array, Booleans | bool]:
        if self._source and len(seeds):
            iq = np.empty((len(seeds), *self._row), self._dtype)
            if read_rows(self._source, start, seeds, checks, iq.reshape(len(iq), -1).view(np.uint8)):
                return iq, True
        return super()._samples(start, seeds, checks)
