"""Samples with no header, or behind one that is skipped: I before Q, and the channels interleaved."""

import logging
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from dsp.arrays import Array
from dsp.errors import InputError
from recordings.interchange.file_names import named_by_gqrx
from recordings.interchange.sources import Source, as_kept, kept_type

log = logging.getLogger("fixedbeam")

RAW_FORMATS = {"cf32": "<f4", "ci16": "<i2", "ci8": "i1", "cu8": "u1", "cf64": "<f8", "ci32": "<i4"}
"""The type of I and of Q in each format."""
_ENDINGS = {name: name for name in RAW_FORMATS} | {
    "fc32": "cf32", "cfile": "cf32", "cs16": "ci16", "sc16": "ci16", "cs8": "ci8", "sc8": "ci8",
    "fc64": "cf64", "cs32": "ci32", "sc32": "ci32",
}  # fmt: skip


def read_raw(path: Path, raw_format: str | None, channels: int, skip_bytes: int = 0) -> Source:
    """Open a file of samples in the format given, or else that of its ending, or else cf32."""
    raw_format = raw_format or _ENDINGS.get(path.suffix[1:].lower())
    part, size = np.dtype(RAW_FORMATS[raw_format or "cf32"]), path.stat().st_size
    if skip_bytes and skip_bytes >= size:
        raise InputError(f"{path} has {size:,} bytes, so --skip-bytes {skip_bytes} leaves no samples.")
    if part == "<f4":
        _require_floats(path, skip_bytes)
    rows = whole_frames(path, size - skip_bytes, 2 * channels * part.itemsize)
    read = interleaved_reader(path, part, channels, [skip_bytes], [rows])
    stated = named_by_gqrx(path)
    return Source(str(path), rows, channels, *kept_type(part), read, stated, is_raw=True, has_header=False)


def whole_frames(path: Path, size: int, frame_bytes: int) -> int:
    """Return how many samples of all channels fit in `size` bytes, with a warning if some are left over."""
    rows, extra = divmod(size, frame_bytes)
    if extra:
        log.warning("%s ends in the middle of a sample: its last %d bytes are left out.", path, extra)
    return rows


def interleaved_reader(
    path: Path, part: np.dtype[Any], channels: int, offsets: Sequence[int], lengths: Sequence[int]
) -> Callable[[int, int], Array]:
    """Return a `Source.read` for samples that lie in pieces, each at an offset in bytes."""
    frame, edges = np.dtype((part, (channels, 2))), np.cumsum([0, *lengths])

    def read(start: int, count: int) -> Array:
        pieces, stop = [], start + count
        while start < stop:
            k = int(np.searchsorted(edges, start, side="right")) - 1
            end = min(stop, int(edges[k + 1]))
            offset = offsets[k] + (start - int(edges[k])) * frame.itemsize
            pieces.append(np.fromfile(path, frame, end - start, offset=offset))
            start = end
        return as_kept(pieces[0] if len(pieces) == 1 else np.concatenate(pieces))

    return read


def _require_floats(path: Path, skip_bytes: int) -> None:
    """Refuse a file of integers, which as floats have magnitudes that no recording has."""
    size = np.abs(np.fromfile(path, "<f4", 100_000, offset=skip_bytes))
    size = size[size != 0]
    if len(size) and np.mean((size < 1e-25) | (size > 1e15)) > 0.05:
        raise InputError(
            f"{path} does not look like 32-bit floats. Say what it holds with --format: "
            f"{', '.join(RAW_FORMATS)}. If it starts with a header, give its length with --skip-bytes."
        )
