"""WAV and RF64 files of I and Q, with the `auxi` chunk in which SDR programs keep the frequency and time.

SciPy decodes the samples. It reads only whole files and believes their lengths, which SDR programs leave at
zero in a crash and let overflow at 4 GiB. So the chunks are found here, and it is given a block at a time.
"""

import io
import logging
import re
import struct
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from pathlib import Path
from typing import BinaryIO

from scipy.io import wavfile

from dsp.arrays import Array
from dsp.errors import InputError
from recordings.interchange.file_names import named_by_recorder
from recordings.interchange.raw_reader import whole_frames
from recordings.interchange.sources import Source, Stated, as_kept, kept_type

log = logging.getLogger("fixedbeam")

_WRAP = 2**32
_KEPT_BYTES = 65_536  # of a chunk that is not the samples
_MAX_CHUNKS = 1000
_AUXI = struct.Struct("<8H16xI")  # the start as a Windows SYSTEMTIME, the end, and the frequency in Hz


@dataclass(frozen=True)
class _Chunks:
    """Where the samples lie, and the other chunks by name. `order` is the byte order, for `struct`."""

    order: str
    offset: int
    size: int
    others: dict[bytes, bytes]


def read_wav(path: Path) -> Source:
    """Open a WAV file in which each pair of channels is one antenna's I and Q."""
    with path.open("rb") as file:
        chunks = _find_chunks(file, path)
    tracks, rate_hz, frame_bytes = struct.unpack_from(f"{chunks.order}2xHI4xH", chunks.others[b"fmt "])
    if tracks % 2 or not tracks:
        raise InputError(
            f"{path} is a WAV file of {tracks} real-valued channel{'s' * (tracks != 1)}, and each antenna "
            "needs two: I and Q. Record the baseband, not the audio."
        )
    try:
        part = _decoded(chunks, bytes(frame_bytes)).dtype
    except (ValueError, TypeError, ZeroDivisionError, struct.error) as error:
        raise InputError(
            f"{path} is a WAV file that is not plain integers or floats ({str(error).split('.')[0]}). "
            "Save it as PCM."
        ) from None

    def read(start: int, count: int) -> Array:
        with path.open("rb") as file:
            file.seek(chunks.offset + start * frame_bytes)
            return as_kept(_decoded(chunks, file.read(count * frame_bytes)).reshape(count, -1, 2))

    stated = replace(_stated(chunks.others.get(b"auxi", b""), path), sample_rate_hz=rate_hz or None)
    rows = whole_frames(path, chunks.size, frame_bytes)
    return Source(str(path), rows, tracks // 2, *kept_type(part), read, stated)


def _decoded(chunks: _Chunks, data: bytes) -> Array:
    order, fmt = chunks.order, bytearray(chunks.others[b"fmt "])
    # SciPy checks the bytes a second, which overflow at a radio's rates. One sample a second passes.
    struct.pack_into(f"{order}II", fmt, 4, 1, *struct.unpack_from(f"{order}H", fmt, 12))
    fmt += bytes(len(fmt) % 2)
    head = struct.pack(f"{order}4s4sI{len(fmt)}s4sI", b"WAVE", b"fmt ", len(fmt), fmt, b"data", len(data))
    riff = struct.pack(f"{order}4sI", b"RIFF" if order == "<" else b"RIFX", len(head) + len(data))
    samples: Array = wavfile.read(io.BytesIO(riff + head + data))[1]
    return samples


def _find_chunks(file: BinaryIO, path: Path) -> _Chunks:
    order, end = ">" if file.read(4) == b"RIFX" else "<", path.stat().st_size
    at, data, others = 12, None, dict[bytes, bytes]()
    for _ in range(_MAX_CHUNKS):
        if at + 8 > end:
            break
        file.seek(at)
        name, size = struct.unpack(f"{order}4sI", file.read(8))
        if name == b"data" and data is None:
            if size == _WRAP - 1 and len(others.get(b"ds64", b"")) >= 16:
                (size,) = struct.unpack_from("<Q", others[b"ds64"], 8)
            size = _data_size(file, path, order, at + 8, size)
            data = at + 8, size
        else:
            others.setdefault(name, file.read(min(size, _KEPT_BYTES)))
        at += 8 + size
        if size % 2:  # an odd chunk should be padded with a zero, which some writers leave out
            file.seek(at)
            at += file.read(1) == b"\0"
    if data is None or len(others.get(b"fmt ", b"")) < 16:
        missing = "data" if data is None else "format"
        raise InputError(f"{path} is a WAV file with no {missing} chunk: it is damaged or cut short.")
    return _Chunks(order, *data, others)


def _data_size(file: BinaryIO, path: Path, order: str, offset: int, stated: int) -> int:
    """Return the samples' true length: the stated one if the file ends there, or goes on with a chunk."""
    room = path.stat().st_size - offset
    for size in range(stated, room + 1, _WRAP):
        file.seek(offset + size)
        after = file.read(8)
        if len(after) < 8 or after.startswith((b"TAG", b"ID3")):
            return size
        if re.match(rb"[A-Za-z_][\w ]{3}", after) and struct.unpack(f"{order}4xI", after)[0] <= room - size:
            return size
    log.warning(
        "%s holds %d bytes of samples, and its header says %d: it was %s. What it holds is imported.",
        path,
        room,
        stated,
        "cut short or never closed" if stated > room else "never closed",
    )
    return room


def _stated(auxi: bytes, path: Path) -> Stated:
    """Return the frequency and the time, from the `auxi` chunk or else from the file's name."""
    named = named_by_recorder(path)
    text = auxi.replace(b"\0", b"")
    if b"<SDR-XML-Root" in text:  # SDR Console's
        frequency, seconds = (
            int(value[1]) if (value := re.search(key + rb'="(\d{1,12})"', text)) else 0
            for key in (b"RadioCenterFreq", b"UTCSeconds")
        )
        return Stated(None, frequency or None, seconds * 10**9 if 0 < seconds < 9e9 else None)
    frequency, start_ns, named_hz = 0, named.start_utc_ns, named.center_frequency_hz or 0.0
    if len(auxi) >= _AUXI.size:
        *start, frequency = _AUXI.unpack_from(auxi)
        start_ns = _system_time_ns(start) or start_ns
    if not frequency:
        return replace(named, start_utc_ns=start_ns)
    wraps = round((named_hz - frequency) / _WRAP)
    if wraps > 0 and abs(frequency + wraps * _WRAP - named_hz) <= 1e-4 * named_hz:
        return Stated(None, frequency + wraps * _WRAP, start_ns)
    return Stated(None, frequency, start_ns, frequency_limit_hz=_WRAP)


def _system_time_ns(fields: list[int]) -> int | None:
    year, month, _, day, hour, minute, second, millisecond = fields
    try:
        whole_s = int(datetime(year, month, day, hour, minute, second, tzinfo=UTC).timestamp())
    except ValueError:
        return None
    return whole_s * 10**9 + millisecond * 10**6 if 0 < whole_s < 9e9 else None
