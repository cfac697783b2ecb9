"""Opening HDF5 files, also those that were cut short or never closed.

HDF5 refuses a file whose superblock says that a writer has it open, or that it is longer than it is. The
layout of the superblock and its checksum are those of the HDF5 file format specification, version 3.
"""

import io
import json
import struct
from pathlib import Path
from typing import Any, Self

import h5py
import numpy as np

from dsp.arrays import Array
from dsp.errors import InputError
from recordings.formats import text_attribute
from recordings.text import require_file

SUPERBLOCK_BYTES = 48
READ_ERRORS = (OSError, KeyError, RuntimeError, ValueError)
"""What h5py raises on a damaged file."""

_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_ENDLESS = 2**60
_WORD = 0xFFFFFFFF
_PAGE_BYTES = 4096  # what the operating system writes to the disk in one piece
_INDEX_BLOCKS = (b"EAHD", b"EAIB", b"EASB", b"EADB")  # of an extensible array, which lists the chunks


class OpenFile:
    """A reader that holds an HDF5 file until it is closed, or its `with` block ends."""

    _file: h5py.File

    def close(self) -> None:
        """Release the file."""
        self._file.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()


def open_hdf5(path: Path, *, unfinished: bool = False, mending: bool = False) -> h5py.File:
    """Open a file for reading only. An `unfinished` one may still grow while it is read.

    `mending` also accepts metadata that a power cut has torn. The data must then have checksums of their own.
    """
    require_file(path)
    with path.open("rb") as file:
        start = file.read(SUPERBLOCK_BYTES)
    if not start.startswith(_SIGNATURE):
        raise InputError(
            f"{path} is {'not an HDF5 file' if start else 'empty'}, so it is no capture or products file. "
            "`fixedbeam import` makes a capture from .npy, SigMF and raw samples."
        )
    try:
        if not unfinished:
            try:
                return h5py.File(path, "r", rdcc_nbytes=0)
            except OSError:
                pass
        return h5py.File((_Mending if mending else _Forgiving)(path), "r", rdcc_nbytes=0)
    except READ_ERRORS as error:
        raise damaged_header(path, error) from None


def damaged_header(path: Path, error: Exception) -> InputError:
    """Return the error for a file of which nothing can be read."""
    return InputError(f"{path} is damaged or cut short in its header, so nothing in it can be read: {error}")


def format_of(path: Path) -> str:
    """Return the format name that a file states, or "" for another program's HDF5 file."""
    with open_hdf5(path) as file:
        try:
            return stated_format(file)
        except READ_ERRORS as error:
            raise damaged_header(path, error) from None


def stated_format(file: h5py.File) -> str:
    """Return an open file's format name, from the copy that is under a checksum if there is one."""
    if "header" in file.attrs and "range_m" in file:
        return str(json.loads(text_attribute(file, "header"))["format"])
    return text_attribute(file, "format")


def readable_rows(dataset: h5py.Dataset, start: int, stop: int) -> Array:
    """Return rows of a dataset, with zeros for any chunk that cannot be read."""
    rows = np.zeros((stop - start, *dataset.shape[1:]), dataset.dtype)
    try:
        if stop > start:
            dataset.read_direct(rows, np.s_[start:stop])
    except READ_ERRORS:
        step = dataset.chunks[0]
        for low in range(start // step * step, stop, step):
            some = slice(max(low, start), min(low + step, stop))
            try:
                rows[some.start - start : some.stop - start] = dataset[some]
            except READ_ERRORS:
                rows[some.start - start : some.stop - start] = 0
    return rows


def as_closed(superblock: bytes, end: int | None = None) -> bytes:
    """Return the superblock without a writer's marks, and with `end`, if given, as the file's length."""
    if len(superblock) < SUPERBLOCK_BYTES or superblock[8] < 2 or superblock[9:11] != b"\x08\x08":
        return superblock
    fields = bytearray(superblock[:44])
    fields[11] = 0
    if end is not None:
        struct.pack_into("<Q", fields, 28, end)
    return bytes(fields) + struct.pack("<I", _lookup3(bytes(fields)))


class _Forgiving(io.FileIO):
    """A read-only view of a file that looks closed, and goes on in zeros for ever."""

    def __init__(self, path: Path) -> None:
        super().__init__(path, "r")
        self._superblock = as_closed(self.read(SUPERBLOCK_BYTES), _ENDLESS)
        self._position = 0

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        self._position = offset + (0, self._position, _ENDLESS)[whence]
        return self._position

    def tell(self) -> int:
        return self._position

    def readinto(self, buffer: Any) -> int:
        view = memoryview(buffer).cast("B")
        super().seek(self._position)
        count = super().readinto(view) or 0
        view[count:] = bytes(len(view) - count)
        patch = self._superblock[self._position : self._position + len(view)]
        view[: len(patch)] = patch
        self._position += len(view)
        return len(view)


class _Mending(_Forgiving):
    """A view in which the blocks of metadata that lie across two pages pass their checksums.

    After a power cut, one page of such a block may be new and the other old. An append only fills entries in
    and raises lengths, so the mixture still lists all that was there before.
    """

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self._checksums: dict[int, bytes] = {}

    def readinto(self, buffer: Any) -> int:
        view, first = memoryview(buffer).cast("B"), self._position
        super().readinto(view)
        size = _block_bytes(bytes(view[:40]), len(view))
        if size and first // _PAGE_BYTES != (first + size - 1) // _PAGE_BYTES:
            block = bytearray(size - 4)
            self.seek(first)
            super().readinto(block)
            block[: len(view)] = view[: len(block)]  # a writer may have changed it since
            self._checksums[first + size - 4] = struct.pack("<I", _lookup3(bytes(block)))
        for offset, checksum in self._checksums.items():
            low, high = max(offset, first), min(offset + 4, first + len(view))
            if low < high:
                view[low - first : high - first] = checksum[low - offset : high - offset]
        self.seek(first + len(view))
        return len(view)


def _block_bytes(start: bytes, read_bytes: int) -> int:
    """Return the length of the block that starts with these bytes, if an append may change it, or else 0."""
    if start.startswith(_INDEX_BLOCKS):
        return read_bytes
    if not start.startswith(b"OHDR\x02") or len(start) < 40:
        return 0
    flags = start[5]  # they say whether times and attribute limits follow, and how wide the length is
    at, width = 6 + 16 * bool(flags & 0x20) + 4 * bool(flags & 0x10), 1 << (flags & 3)
    return at + width + int.from_bytes(start[at : at + width], "little") + 4 if width <= 2 else 0


def _lookup3(data: bytes) -> int:
    """Return Bob Jenkins's lookup3 hash, with which HDF5 checks its metadata."""

    def turned(word: int, bits: int) -> int:
        return (word << bits | word >> (32 - bits)) & _WORD

    state = [(0xDEADBEEF + len(data)) & _WORD] * 3
    blocks = list(struct.iter_unpack("<3I", data + bytes(-len(data) % 12)))
    for number, block in enumerate(blocks, 1):
        state = [(word + added) & _WORD for word, added in zip(state, block, strict=True)]
        for step, bits in enumerate((4, 6, 8, 16, 19, 4) if number < len(blocks) else ()):
            x, y, z = step % 3, (step + 1) % 3, (step + 2) % 3
            state[x] = (state[x] - state[z]) & _WORD ^ turned(state[z], bits)
            state[z] = (state[z] + state[y]) & _WORD
    for step, bits in enumerate((14, 11, 25, 16, 4, 14, 24)):
        x, y = (step + 2) % 3, (step + 1) % 3
        state[x] = ((state[x] ^ state[y]) - turned(state[y], bits)) & _WORD
    return state[2]
