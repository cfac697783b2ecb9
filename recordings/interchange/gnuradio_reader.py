"""Files of GNU Radio's File Meta Sink: segments of samples, with their headers inline or in NAME.hdr.

A header is two dictionaries in the serial form of GNU Radio's polymorphic types (PMT). Their library comes
only with GNU Radio itself, so they are parsed here.
"""

import logging
import math
import re
import struct
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from dsp.arrays import Integers
from dsp.errors import InputError
from dsp.limits import MAX_CHANNELS
from recordings.interchange.raw_reader import interleaved_reader, whole_frames
from recordings.interchange.sources import Source, Stated, kept_type

log = logging.getLogger("fixedbeam")

DETACHED = ".hdr"

_SIGNATURE = re.compile(rb"[\x07\x09]\x07\x02\x00.(strt|bytes|rx_rate|rx_time|cplx|type|size|version)", re.S)
_SYMBOL, _NULL, _PAIR, _VECTOR, _DICT, _UNIFORM, _TUPLE = 2, 6, 7, 8, 9, 10, 12
_CONSTANTS = {0: True, 1: False, _NULL: None}
_NUMBERS = {3: ">i", 4: ">d", 5: ">d8x", 11: ">Q", 13: ">q"}  # of a complex number, only the real part
_UNIFORM_BYTES = (1, 1, 2, 2, 4, 4, 8, 8, 8, 8, 16, 16)  # single floats are written as doubles
_PARTS = ("i1", "<i2", "<i4", "<i4", "<i8", "<f4", "<f8")  # in the order of gr_file_types
_PARSE_ERRORS = (
    struct.error,
    KeyError,
    IndexError,
    TypeError,
    ValueError,
    OverflowError,
    RecursionError,
    OSError,
)
_UTC_S = range(10**9, 9 * 10**9)  # a radio whose clock was never set counts from when it was switched on


@dataclass(frozen=True)
class _Segment:
    """Where a segment's samples lie, in bytes, and what its header says. `layout` is (type, cplx, size)."""

    offset: int
    size: int
    layout: tuple[str, bool, int]
    rate_hz: float
    time: tuple[int, float]
    frequency_hz: float | None


def is_gnuradio(start: bytes) -> bool:
    """Return whether a file that starts with these bytes starts with a header."""
    return _SIGNATURE.match(start) is not None


def read_gnuradio(data: Path, headers: Path) -> Source:
    """Open a file of samples. `headers` is the same file if they are inline."""
    with headers.open("rb") as file:
        segments = [each for each in _segments(file, data, headers) if each.size > 0]
    if not segments:
        raise InputError(f"{data} holds no samples.")
    for name, values in (
        ("sample rate", {each.rate_hz for each in segments}),
        ("frequency", {each.frequency_hz for each in segments} - {None}),
        ("sample type", {each.layout for each in segments}),
    ):
        if len(values) > 1:
            raise InputError(f"The {name} changes within {data}, and a capture has one. Record them apart.")
    first = segments[0]
    part, channels = _layout(*first.layout, data)
    frame_bytes = 2 * channels * part.itemsize
    lengths = [whole_frames(data, each.size, frame_bytes) for each in segments]
    read = interleaved_reader(data, part, channels, [each.offset for each in segments], lengths)
    stated = Stated(
        first.rate_hz if 1 < first.rate_hz < math.inf else None,
        next((each.frequency_hz for each in segments if each.frequency_hz), None),
        first.time[0] * 10**9 + round(first.time[1] * 1e9) if first.time[0] in _UTC_S else None,
    )
    source = Source(str(data), sum(lengths), channels, *kept_type(part), read, stated)
    if stated.sample_rate_hz is None:
        return source
    return source.with_gaps(np.cumsum(lengths[:-1], dtype=np.int64), _lost(segments, frame_bytes, data))


def _layout(type_name: str, is_complex: bool, item_bytes: int, path: Path) -> tuple[np.dtype[Any], int]:
    """Return the type of I and Q, and the channels. A short vector is taken as one sample of each channel."""
    part = np.dtype(type_name)
    length = item_bytes // (2 * part.itemsize)
    if not is_complex and not (part.kind == "i" and length == 1):
        raise InputError(
            f"{path} is a GNU Radio file of real-valued samples, and complex I and Q are needed. Set the "
            "File Meta Sink's input type to complex."
        )
    return part, length if 1 <= length <= MAX_CHANNELS else 1


def _lost(segments: list[_Segment], frame_bytes: int, path: Path) -> Integers:
    """Return how many samples were dropped, in all, before each segment after the first.

    A radio stamps the time anew after an overflow. The sink itself adds the length of a full segment to the
    time, and leaves it as it was when any other tag starts a segment.
    """

    def samples(earlier: _Segment, later: _Segment) -> int:
        return round((later.time[0] - earlier.time[0] + later.time[1] - earlier.time[1]) * later.rate_hz)

    lost, row, backwards = [0], 0, False
    for before, segment in pairwise(segments):
        row += before.size // frame_bytes
        is_stamped = samples(before, segment) not in (0, before.size // before.layout[2])
        missing = samples(segments[0], segment) - row if is_stamped else lost[-1]
        backwards |= not lost[-1] <= missing < 2**53
        lost.append(missing if lost[-1] <= missing < 2**53 else lost[-1])
    if backwards:
        log.warning(
            "The time in %s runs backwards or leaps. There the segments are joined as they are, so range "
            "may be wrong after the first.",
            path,
        )
    return np.array(lost[1:], np.int64)


def _segments(file: BinaryIO, data: Path, headers: Path) -> Iterator[_Segment]:
    inline, data_bytes, header_bytes = data == headers, data.stat().st_size, headers.stat().st_size
    at = offset = 0
    while at < header_bytes:
        try:
            fields = _header(file, at)
            length, size, (whole_s, fraction_s) = int(fields["strt"]), int(fields["bytes"]), fields["rx_time"]
            layout = _PARTS[fields["type"]], bool(fields["cplx"]), int(fields["size"])
            rate_hz, frequency = float(fields["rx_rate"]), fields.get("rx_freq")
            if not (length > 0 and size >= 0 and layout[2] > 0 and abs(fraction_s) < 1e9 and rate_hz < 1e12):
                raise ValueError
            time = int(whole_s), float(fraction_s)
        except _PARSE_ERRORS:
            if at == 0:
                raise InputError(f"The GNU Radio header of {headers} is damaged or cut short.") from None
            log.warning("The header at byte %d of %s is damaged. The rest is left out.", at, headers)
            return
        at = min(at + length, header_bytes)
        offset = at if inline else offset
        file.seek(at)
        if size == 0 and not is_gnuradio(file.read(16)):  # the sink was stopped before it filled this in
            size = max(data_bytes - offset, 0)
        elif offset + size > data_bytes:
            log.warning("%s is cut short. What it holds is imported.", data)
            size, at = data_bytes - offset, header_bytes
        is_frequency = isinstance(frequency, int | float) and 0 < frequency < math.inf
        yield _Segment(offset, size, layout, rate_hz, time, frequency if is_frequency else None)
        offset += size
        at += size * inline
    if offset < data_bytes and not inline:
        log.warning(
            "%s describes only the first %d bytes of %s. The rest is left out.", headers, offset, data
        )


def _header(file: BinaryIO, at: int) -> dict[Any, Any]:
    """Return a header's fields, with the stream's tags that follow them."""
    file.seek(at)
    fields = dict(_value(file))
    try:
        tags = dict(_value(file) or ()) if file.tell() < at + fields["strt"] else {}
    except _PARSE_ERRORS:
        tags = {}  # the samples can be read without them
    return tags | fields


def _take(file: BinaryIO, layout: str) -> Any:
    return struct.unpack(layout, file.read(struct.calcsize(layout)))[0]


def _value(file: BinaryIO) -> Any:
    """Parse one PMT. A list or a dictionary becomes a list, and a pair whose tail is no list a tuple."""
    tag = _take(file, "B")
    if tag in _CONSTANTS:
        return _CONSTANTS[tag]
    if tag == _SYMBOL:
        return file.read(_take(file, ">H")).decode(errors="replace")
    if tag in (_PAIR, _DICT):
        head, tail = _value(file), _value(file)
        return [head, *(tail or ())] if isinstance(head, tuple) else (head, tail)
    if tag in (_VECTOR, _TUPLE):
        return [_value(file) for _ in range(_take(file, ">I"))]
    if tag == _UNIFORM:
        item_bytes, count = _UNIFORM_BYTES[_take(file, "B") & 0x7F], _take(file, ">I")
        file.seek(_take(file, "B") + count * item_bytes, 1)
        return None
    return _take(file, _NUMBERS[tag])
