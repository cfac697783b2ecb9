"""A capture whose samples are read and checked without h5py's lock and without the GIL, for many threads.

h5py says where the chunks lie. A file that was repacked with filters is read in the ordinary way, and so is
any file if this system lacks a function that is needed.
"""

import ctypes
import os
import weakref
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import cache, cached_property
from pathlib import Path

import numpy as np
import xxhash

from dsp.kernels.reading import Source
from dsp.pulses import components
from dsp.unread import NotIntactError, UnreadPulses
from recordings.captures.index import PulseIndex, Stamp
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


class _Descriptor:
    """A file that is open for as long as anything holds this."""

    def __init__(self, path: Path) -> None:
        self.number = os.open(path, os.O_RDONLY)
        weakref.finalize(self, os.close, self.number)


class DirectCapture(Capture):
    """A `Capture` for callers that need the compiled loops anyway, which take half a second to load."""

    def __init__(self, path: AnyPath, known: PulseIndex | None = None) -> None:
        """Open a capture. An index that is `known` already serves if the file has not changed since."""
        self._known = known
        super().__init__(path)
        self._descriptor = _Descriptor(self.path)
        self._like = components(np.zeros((1, *self._iq.shape[1:]), self._iq.dtype))[:0]

    def _indexed(self, stamp: Stamp) -> PulseIndex:
        return self._known if self._known and self._known.stamp == stamp else super()._indexed(stamp)

    def close(self) -> None:
        """Release the file, but for any unread pulses that are still in use."""
        super().close()
        for name in ("_source", "_descriptor"):
            self.__dict__.pop(name, None)

    def unread_blocks(self, first: int, stop: int, *, multiple: int) -> Iterator[UnreadPulses] | None:
        """Return what `blocks` does, with the samples left in the file; None if they need h5py.

        Known damage does. The pulses, and whatever reads them, raise `NotIntactError` at any other.
        """
        if not self._source or any(known.first <= stop and first <= known.stop for known in self.damage):
            return None
        return self._unread(self._source, self._spans(first, stop, multiple))

    def _unread(self, source: Source, spans: Iterable[tuple[int, int]]) -> Iterator[UnreadPulses]:
        for span in spans:
            start_row, stop_row = self._index.rows(*span)
            pulse, _, checks, listed = self._tables.read_ahead(start_row, stop_row)
            if not listed.all():
                raise NotIntactError
            yield UnreadPulses(pulse, checks, start_row, source, self._like, self._descriptor)

    @cached_property
    def _source(self) -> Source | None:
        iq, functions = self._iq, _functions()
        if (
            not functions
            or not iq.chunks
            or iq.chunks[1:] != iq.shape[1:]
            or not hasattr(iq.id, "chunk_iter")
        ):
            return None
        if len(iq) > _MOST_CHUNKS * iq.chunks[0] or iq.id.get_create_plist().get_nfilters():
            return None
        step = iq.chunks[0]
        offsets = np.full(-(-len(iq) // step), -1)
        with suppress(*READ_ERRORS, IndexError, OverflowError):  # what a damaged index lists is checked too
            iq.id.chunk_iter(lambda chunk: offsets.__setitem__(chunk[0][0] // step, chunk.byte_offset))
        return Source(self._descriptor.number, offsets, step, *functions)
