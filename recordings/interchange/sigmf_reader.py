"""A SigMF recording of any complex type, checked, and read a stretch at a time."""

import hashlib
import logging
import math
import re
from collections.abc import Callable
from datetime import UTC, datetime
from typing import Any

import numpy as np
from sigmf import validate
from sigmf.sigmffile import dtype_info

from dsp.arrays import Array, Integers
from dsp.errors import InputError
from dsp.limits import MAX_CHANNELS, require_at_most
from recordings.interchange.sigmf_files import SigmfFiles
from recordings.interchange.sigmf_format import CAPTURE_KEY
from recordings.interchange.sources import as_kept, kept_type

log = logging.getLogger("fixedbeam")

_DATATYPE = r"[cr](f32|f64|[iu]32|[iu]16|[iu]8)(_le|_be)?"
_GLOBAL_KEYS = ("datatype", "sample_rate", "num_channels", "offset", "sha512", "trailing_bytes")
_SEGMENT_KEYS = ("sample_start", "frequency", "global_index", "header_bytes")
_HASH_BYTES = 8_000_000
_CHECKED_OF_EXPORT = 1000  # segments; the schema is slow, and an export has checks of its own


class Recording:
    """A SigMF recording's samples and metadata. A value that the metadata lacks is None.

    Segment k is the dataset's samples from `edges[k]` up to `edges[k + 1]`; `segments[k]` describes it.
    """

    def __init__(self, files: SigmfFiles) -> None:
        self.name, self.fields = str(files.paths[0]), files.metadata["global"]
        self.segments = _segments(files.metadata, self.name)
        checked = self.segments[:_CHECKED_OF_EXPORT] if CAPTURE_KEY in self.fields else self.segments
        _require_valid(self.fields, checked, self.name)
        self.channels = int(self.fields.get("core:num_channels", 1))
        require_at_most(self.channels, MAX_CHANNELS, "channels", f"{self.name} cannot be imported.")
        self._stored = _stored_type(self.fields["core:datatype"], self.name)
        self.sample_type, self.full_scale = kept_type(self._stored)
        self.sample_rate_hz: float | None = self.fields.get("core:sample_rate")
        self.center_frequency_hz = self._frequency_hz()
        self._file, self._size = files.find_dataset()
        self._frame_bytes = 2 * self.channels * self._stored.itemsize
        self.edges, self._skipped_bytes = self._lay_out()

    @property
    def place_deg(self) -> tuple[float, float] | None:
        """Return the latitude and longitude at which it was recorded, if it states them."""
        match self.segments[0].get("core:geolocation") or self.fields.get("core:geolocation"):
            case {"coordinates": [int() | float() as longitude, int() | float() as latitude, *_]}:
                return (latitude, longitude) if abs(latitude) <= 90 and abs(longitude) <= 180 else None
        return None

    def utc_ns(self, segment: int) -> int | None:
        """Return the time of a segment's first sample."""
        text = self.segments[segment].get("core:datetime")
        if not text:
            return None
        try:
            when = datetime.fromisoformat(text.upper())
            fraction = re.search(r"[.,](\d{1,9})", text)  # datetime itself keeps only microseconds
            whole_s = int(when.replace(microsecond=0, tzinfo=when.tzinfo or UTC).timestamp())
            if abs(whole_s) < 9e9:
                return whole_s * 10**9 + (int(fraction[1].ljust(9, "0")) if fraction else 0)
        except (ValueError, AttributeError):
            pass
        log.warning("core:datetime %.40r is not a time, and is left out. --start gives one.", text)
        return None

    def _frequency_hz(self) -> float | None:
        found = sorted({float(s["core:frequency"]) for s in self.segments if "core:frequency" in s})
        if len(found) > 1:
            raise InputError(
                f"{self.name} was retuned while recording, between {found[0]:,.0f} and {found[-1]:,.0f} Hz, "
                "and a capture has one frequency. Split the recording where it changes."
            )
        return found[0] if found and found[0] > 0 else None

    def _lay_out(self) -> tuple[Integers, Integers]:
        """Return the segments' edges, and the bytes before each that are no samples."""
        skipped = np.cumsum([int(s.get("core:header_bytes", 0)) for s in self.segments], dtype=object)
        total, extra = divmod(
            self._size - skipped[-1] - int(self.fields.get("core:trailing_bytes", 0)), self._frame_bytes
        )
        starts = np.array([segment["core:sample_start"] for segment in self.segments], np.int64)
        offset = int(self.fields.get("core:offset", 0))
        starts -= offset if starts[0] >= offset else 0  # writers differ on whether indices include it
        if total <= starts[0]:
            raise InputError(f"The data file of {self.name} holds no samples.")
        if total < starts[-1]:
            raise InputError(
                f"The data file of {self.name} is cut short: it has {total:,} samples, and a segment starts "
                f"at {starts[-1]:,}. Copy it again."
            )
        if extra:
            log.warning("The data ends in the middle of a sample: its last %d bytes are left out.", extra)
        return np.append(starts, total), skipped.astype(np.int64)

    def verify(self, progress: Callable[[float, float], None]) -> None:
        """Refuse a dataset that fails its checksum, if it has one."""
        if "core:sha512" not in self.fields:
            return
        digest = hashlib.sha512()
        self._file.seek(0)
        while piece := self._file.read(_HASH_BYTES):
            digest.update(piece)
            progress(self._file.tell(), self._size)
        if digest.hexdigest() != self.fields["core:sha512"].lower():
            raise InputError(
                f"The data of {self.name} does not match its core:sha512 checksum: it is damaged, cut short "
                "or edited. Copy it again, or delete that field to import it as it is."
            )

    def read(self, start: int, count: int) -> Array:
        """Read samples as `sample_type`: (sample, channel), or (sample, channel, 2) for integers."""
        pieces, stop = [], start + count
        while start < stop:
            segment = int(np.searchsorted(self.edges, start, side="right")) - 1
            end = min(stop, int(self.edges[segment + 1]))
            self._file.seek(start * self._frame_bytes + int(self._skipped_bytes[segment]))
            pieces.append(self._file.read((end - start) * self._frame_bytes))
            start = end
        return as_kept(np.frombuffer(b"".join(pieces), self._stored).reshape(count, self.channels, 2))


def _segments(metadata: dict[str, Any], name: str) -> list[dict[str, Any]]:
    """Return the capture segments, each with a core:sample_start. SDRangel gives their lengths instead."""
    segments = metadata.get("captures") or [{}]
    if not isinstance(segments, list) or not all(isinstance(segment, dict) for segment in segments):
        raise InputError(f'"captures" in {name} is not a list of objects.')
    start = 0
    for segment in segments:
        start, length = segment.setdefault("core:sample_start", start), segment.get("core:length")
        start = start + length if isinstance(start, int) and isinstance(length, int) else start
    return segments


def _require_valid(fields: dict[str, Any], segments: list[dict[str, Any]], name: str) -> None:
    """Check the fields that are used against SigMF's schema. A flaw in any other is ignored."""

    def used(given: dict[str, Any], keys: tuple[str, ...]) -> dict[str, Any]:
        for key in (f"core:{key}" for key in keys):
            if isinstance(given.get(key), float) and not math.isfinite(given[key]):
                raise InputError(f"{name} is not valid SigMF: {key} is {given[key]}.")
            if given.get(key, "") in (None, ""):
                given.pop(key, None)
        return {f"core:{key}": given[f"core:{key}"] for key in keys if f"core:{key}" in given}

    if isinstance(fields.get("core:datatype"), str):
        fields["core:datatype"] = fields["core:datatype"].strip().lower()
    essentials = {
        "global": used(fields, _GLOBAL_KEYS) | {"core:version": "1.0.0"},
        "captures": [used(segment, _SEGMENT_KEYS) for segment in segments],
        "annotations": [],
    }
    try:
        validate.validate(essentials)
    except validate.jsonschema.ValidationError as error:
        where = f"{error.path[-1]}: " if error.path and isinstance(error.path[-1], str) else ""
        raise InputError(f"{name} is not valid SigMF: {where}{error.message[:200].rstrip('.')}.") from None


def _stored_type(datatype: str, name: str) -> np.dtype[Any]:
    """Return the type of I or Q in the file; little-endian if it does not say."""
    if not re.fullmatch(_DATATYPE, datatype):
        raise InputError(f"{name} has the datatype {datatype[:40]}, which SigMF does not define.")
    info = dtype_info(datatype if "_" in datatype else f"{datatype}_le")
    if not info["is_complex"]:
        raise InputError(
            f"{name} holds real-valued samples ({datatype}), and complex I and Q are needed. Record with a "
            "complex datatype, such as ci16_le."
        )
    stored: np.dtype[Any] = info["component_dtype"]
    return stored
