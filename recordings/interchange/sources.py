"""Another tool's recording, opened: its samples, its gaps, and what it says of itself."""

import logging
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from dsp.arrays import Array, Integers
from dsp.errors import InputError
from dsp.limits import MAX_CHANNELS, require_at_most

log = logging.getLogger("fixedbeam")

_SAME_START_S = 2.0  # some headers give whole seconds, by a computer's clock


@dataclass(frozen=True)
class Stated:
    """What a file says of its recording; None where it is silent.

    A value that is guessed, from the name of a file or of a variable, gives way to the settings.
    `frequency_limit_hz` is where the field for the frequency overflows, and starts again from 0.
    """

    sample_rate_hz: float | None = None
    center_frequency_hz: float | None = None
    start_utc_ns: int | None = None
    place_deg: tuple[float, float] | None = None
    rate_is_guessed: bool = False
    frequency_is_guessed: bool = False
    frequency_limit_hz: float = np.inf


@dataclass(frozen=True, eq=False)
class Source:
    """The rows of a recording. `read(start, count)` returns some, of `sample_type`.

    A stream's row is a sample, (channel[, 2]). If `record_samples` is set, a row is a whole pulse,
    (channel, sample[, 2]). Integers have the last axis, of I and Q.
    At each row in `gap_rows` the stream goes on after lost samples; `gap_samples` counts all lost so far.
    `is_raw` says that the number of channels and the type were the user's word, and not the file's.
    `has_header` says that the format has a place for the tuning, as raw files and arrays have not.
    """

    name: str
    rows: int
    channels: int
    sample_type: str
    full_scale: float
    read: Callable[[int, int], Array]
    stated: Stated = Stated()
    record_samples: int | None = None
    gap_rows: Integers = field(default_factory=lambda: np.zeros(0, np.int64))
    gap_samples: Integers = field(default_factory=lambda: np.zeros(0, np.int64))
    is_raw: bool = False
    has_header: bool = True

    def __post_init__(self) -> None:
        if self.rows <= 0:
            raise InputError(f"{self.name} holds no samples.")
        require_at_most(self.channels, MAX_CHANNELS, "channels", f"{self.name} cannot be imported.")

    def stretches(self) -> tuple[Integers, Integers, Integers]:
        """Return each unbroken stretch's first row, its first sample on the radio's clock, and its length."""
        rows = np.append(0, self.gap_rows)
        return rows, rows + np.append(0, self.gap_samples), np.diff(rows, append=self.rows)

    def with_gaps(self, rows: Integers, lost: Integers) -> Self:
        """Return the stream with `lost` samples missing, in all, before each of these rows."""
        new = np.diff(lost, prepend=0) > 0
        return replace(self, gap_rows=rows[new], gap_samples=lost[new])

    def swapped(self) -> Self:
        """Return the recording with I and Q exchanged."""

        def read(start: int, count: int) -> Array:
            iq = self.read(start, count)
            return 1j * iq.conj() if self.sample_type == "complex64" else iq[..., ::-1]

        return replace(self, read=read)


def kept_type(part: np.dtype[Any]) -> tuple[str, float]:
    """Return the type in which a capture keeps I and Q of this type, and the level at which they clip."""
    if part.kind == "f" or part.itemsize > 4:
        return "complex64", 1.0
    bits = 8 * part.itemsize
    return "uint8" if (part.kind, bits) == ("u", 8) else f"int{bits}", 2.0 ** (bits - 1)


def as_kept(parts: Array) -> Array:
    """Return real numbers whose last axis is I and Q as the type that `kept_type` names."""
    sample_type, full_scale = kept_type(parts.dtype)
    if sample_type == "complex64":
        return np.ascontiguousarray(parts, np.float32).view(np.complex64)[..., 0]
    if parts.dtype.kind == "u" and sample_type != "uint8":
        parts = parts ^ int(full_scale)  # zero lies at half the range
    return parts.astype(sample_type, copy=False)


def side_by_side(sources: Sequence[Source]) -> Source:
    """Return recordings that were made together as one, with the channels of each in turn."""
    first, shortest = sources[0], min(sources, key=lambda source: source.rows)
    if len(sources) == 1:
        return first
    for other in sources[1:]:
        _require_alike(first, other)
    if extra := max(source.rows for source in sources) - shortest.rows:
        log.warning(
            "%s is the shortest channel, so up to %d %s are left out at the end of the others. If it started "
            "late or dropped samples instead, the channels are not aligned.",
            shortest.name,
            extra,
            "pulses" if first.record_samples else "samples",
        )
    return replace(
        shortest,
        name=", ".join(source.name for source in sources),
        channels=sum(source.channels for source in sources),
        read=lambda start, count: np.concatenate([each.read(start, count) for each in sources], axis=1),
        stated=first.stated,
    )


def _require_alike(first: Source, other: Source) -> None:
    def facts(source: Source) -> dict[str, object]:
        return {
            "sample type": f"{source.sample_type} up to {source.full_scale:.10g}",
            "samples a pulse": source.record_samples,
            "sample rate": source.stated.sample_rate_hz,
            "frequency": source.stated.center_frequency_hz,
        }

    both, rule = f"{first.name} and {other.name}", "Several files are the channels of one recording."
    theirs = facts(other)
    for name, value in facts(first).items():
        if theirs[name] != value:
            raise InputError(f"{both} differ in {name} ({value} and {theirs[name]}). {rule}")
    if not np.array_equal([first.gap_rows, first.gap_samples], [other.gap_rows, other.gap_samples]):
        raise InputError(f"{both} dropped different samples, so they cannot be aligned. {rule}")
    if first.stated.start_utc_ns is None or other.stated.start_utc_ns is None:
        return
    apart_s = abs(other.stated.start_utc_ns - first.stated.start_utc_ns) / 1e9
    if apart_s > _SAME_START_S:
        raise InputError(f"{both} start {apart_s:.4g} s apart. {rule} Import its parts one at a time.")
    if apart_s * (first.stated.sample_rate_hz or 0) > 0.5:
        log.warning("By their headers, %s start %.3g s apart. They are taken as aligned.", both, apart_s)
