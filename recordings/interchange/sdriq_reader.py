"""SDRangel's `.sdriq` recordings: a header of 32 bytes, then one channel of integers."""

import logging
import struct
import zlib
from pathlib import Path

import numpy as np

from dsp.errors import InputError
from recordings.interchange.raw_reader import interleaved_reader, whole_frames
from recordings.interchange.sources import Source, Stated

log = logging.getLogger("fixedbeam")

_HEADER = struct.Struct("<IQQIII")  # rate, frequency, time, bits, a zero, and the CRC-32 of all those
_PARTS = {16: "<i2", 24: "<i4"}
_MAX_HZ = 10**12
_MAX_S = 9 * 10**9  # a later time is in milliseconds, as newer versions write it


def is_sdriq(start: bytes) -> bool:
    """Return whether a file that starts with these bytes has SDRangel's header, which has no signature."""
    if len(start) < _HEADER.size:
        return False
    rate_hz, frequency_hz, time, bits, zero, _ = _HEADER.unpack_from(start)
    return rate_hz > 0 and frequency_hz < _MAX_HZ and time < 1000 * _MAX_S and bits in _PARTS and zero == 0


def read_sdriq(path: Path) -> Source:
    """Open a file that `is_sdriq` has recognised."""
    with path.open("rb") as file:
        header = file.read(_HEADER.size)
    rate_hz, frequency_hz, time, bits, _, crc = _HEADER.unpack(header)
    part = np.dtype(_PARTS[bits])
    if crc == 0:
        log.warning("The header of %s has no checksum. Its rate and frequency are taken as they are.", path)
    elif crc != zlib.crc32(header[:-4]):
        raise InputError(
            f"The SDRangel header of {path} fails its checksum, so its rate and frequency cannot be trusted. "
            f"Give them with --config, and add --skip-bytes {_HEADER.size} --format ci{8 * part.itemsize}."
        )
    start_ns = time * (10**9 if time < _MAX_S else 10**6)
    rows = whole_frames(path, path.stat().st_size - _HEADER.size, 2 * part.itemsize)
    read = interleaved_reader(path, part, 1, [_HEADER.size], [rows])
    stated = Stated(rate_hz, frequency_hz or None, start_ns or None)
    return Source(str(path), rows, 1, part.name, 2.0 ** (bits - 1), read, stated)
