"""A file that HDF5 writes to, and that is a valid, closed HDF5 file on the disk at every moment.

HDF5's writes wait in memory until `commit`. That appends all that is new, and only then changes what was
there, with each dataset's length last. A kill between any two writes thus leaves the earlier rows as they
were. A full disk is met while appending, before anything has changed, and HDF5 never sees the error.
"""

import io
import os
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from recordings.hdf5 import SUPERBLOCK_BYTES, as_closed

_OBJECT_HEADERS = (b"OHDR", b"OCHK")  # the signatures of the blocks that hold a dataset's length


@contextmanager
def uninterrupted() -> Iterator[None]:
    """Hold Ctrl-C back until the block ends. Raised in a `StagedFile`, it leaves HDF5 unable to close."""
    handler = signal.getsignal(signal.SIGINT)
    if threading.current_thread() is not threading.main_thread() or not callable(handler):
        yield
        return
    held: list[tuple[int, Any]] = []
    signal.signal(signal.SIGINT, lambda number, frame: held.append((number, frame)))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)
        if held:
            handler(*held[0])


class StagedFile(io.RawIOBase):
    """A new file, for `h5py.File` to write to. The HDF5 file in it may only grow."""

    def __init__(self, path: Path) -> None:
        self._file = path.open("wb+", buffering=0)
        self._stored = self._position = 0
        self._appended = bytearray()
        self._changes: list[tuple[int, bytes]] = []

    @property
    def size(self) -> int:
        """Return the file's length once it is committed."""
        return self._stored + len(self._appended)

    def commit(self) -> None:
        """Hand the writes so far to the operating system. HDF5 must have been flushed."""
        if self._stored == 0:
            self._appended[:SUPERBLOCK_BYTES] = as_closed(bytes(self._appended[:SUPERBLOCK_BYTES]))
        self._put(self._stored, self._appended)
        self._stored, self._appended = self.size, bytearray()
        superblocks = [data for offset, data in self._changes if offset == 0]
        if superblocks:
            self._put(0, as_closed(superblocks[-1][:SUPERBLOCK_BYTES]))
        for offset, data in sorted(self._changes, key=lambda change: change[1].startswith(_OBJECT_HEADERS)):
            if offset:
                self._put(offset, data)
        self._changes.clear()

    def _put(self, offset: int, data: bytes | bytearray) -> None:
        self._file.seek(offset)
        written = self._file.write(data)
        while written < len(data):
            written += self._file.write(data[written:])

    def fileno(self) -> int:
        return self._file.fileno()

    def close(self) -> None:
        """Let go of the file. Writes that were not committed are dropped."""
        self._file.close()

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        self._position = offset + (0, self._position, self.size)[whence]
        return self._position

    def tell(self) -> int:
        return self._position

    def truncate(self, size: int | None = None) -> int:
        self._appended += bytes(max((size or 0) - self.size, 0))
        return self.size

    def write(self, buffer: Any) -> int:
        data = bytes(buffer)
        old = min(max(self._stored - self._position, 0), len(data))
        if old:
            self._changes.append((self._position, data[:old]))
        if old < len(data):
            self.truncate(self._position)
            start = self._position + old - self._stored
            self._appended[start : start + len(data) - old] = data[old:]
        self._position += len(data)
        return len(data)

    def readinto(self, buffer: Any) -> int:
        view, first = memoryview(buffer).cast("B"), self._position
        self._file.seek(first)
        stored = self._file.read(min(max(self._stored - first, 0), len(view)))
        view[:] = stored.ljust(len(view), b"\0")
        for offset, data in (*self._changes, (self._stored, self._appended)):
            low, high = max(offset, first), min(offset + len(data), first + len(view))
            if low < high:
                view[low - first : high - first] = bytes(data[low - offset : high - offset])
        self._position += len(view)
        return len(view)
