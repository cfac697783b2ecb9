"""A stretch of time as a user gives it: in UTC, or in seconds from the start of the data."""

import math
import re
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Literal, Self

from dsp.errors import InputError

_DAY_S = 86_400
_UNITS_S = {"": 1, "s": 1, "m": 60, "min": 60, "h": 3600, "d": _DAY_S}
_LENGTH = re.compile(r"\+?((?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)\s*(s|m|min|h|d|)")
_CLOCK = re.compile(r"([01]?\d|2[0-3]):([0-5]\d)(?::([0-5]\d(?:\.\d*)?))?z?")


@dataclass(frozen=True)
class Moment:
    """A time, in seconds since 1970, since midnight UTC, or since the start of the data."""

    seconds: float
    since: Literal["1970", "midnight", "start"]

    @classmethod
    def parse(cls, text: str, option: str = "The time") -> Self:
        """Read a date and time, a time of day, or a length of time. Without a zone, a time is UTC."""
        plain = text.strip().lower().removesuffix("utc").strip()
        if (length := _LENGTH.fullmatch(plain)) and math.isfinite(float(length[1])):
            return cls(float(length[1]) * _UNITS_S[length[2]], "start")
        if clock := _CLOCK.fullmatch(plain):
            return cls(3600 * int(clock[1]) + 60 * int(clock[2]) + float(clock[3] or 0), "midnight")
        with suppress(ValueError, OverflowError):
            date = datetime.fromisoformat(plain.upper())
            return cls(date.replace(tzinfo=date.tzinfo or UTC).timestamp(), "1970")
        raise InputError(
            f"{option} {text[:60]!r} is not a time. Give UTC as 2026-05-17T09:00:10 or 09:00:10, or the time "
            "from the start as 90 (seconds), 15min or 2h."
        )

    def utc_s(self, first_s: float, last_s: float) -> float:
        """Return the time in seconds since 1970, for data that last from `first_s` to `last_s`.

        A time of day is the first within the data, or else the one nearest to them.
        """
        if self.since != "midnight":
            return self.seconds + (first_s if self.since == "start" else 0)
        after = first_s + (self.seconds - first_s) % _DAY_S
        return after if after - last_s <= first_s - (after - _DAY_S) else after - _DAY_S


@dataclass(frozen=True)
class Window:
    """The time from `start` up to `end`. Either may be None, for no limit. It is false if both are."""

    start: Moment | None = None
    end: Moment | None = None

    @classmethod
    def parse(cls, start: str | None, end: str | None) -> Self:
        """Read the texts of `--start` and `--end`."""
        return cls(
            None if start is None else Moment.parse(start, "--start"),
            None if end is None else Moment.parse(end, "--end"),
        )

    @classmethod
    def between(cls, start_utc_s: float, end_utc_s: float) -> Self:
        """Return the window between two times in seconds since 1970."""
        return cls(Moment(start_utc_s, "1970"), Moment(end_utc_s, "1970"))

    def __bool__(self) -> bool:
        return self.start is not None or self.end is not None

    def limits(self, first_s: float, last_s: float) -> tuple[float, float]:
        """Return both ends in seconds since 1970, infinite if open, for data from `first_s` to `last_s`.

        A window that is backwards, or that misses the data, is refused.
        """
        low = self.start.utc_s(first_s, last_s) if self.start else -math.inf
        high = math.inf
        if self.end and self.start and self.end.since == "midnight":
            high = low + ((self.end.seconds - low) % _DAY_S or _DAY_S)
            if high - low > _DAY_S / 2 and high > last_s and first_s <= high - _DAY_S:
                raise InputError(
                    "--end is not after --start, and the data end before that time of the next day. Swap "
                    "them, or leave out --end."
                )
        elif self.end:
            high = self.end.utc_s(first_s, last_s)
        if high <= low:
            raise InputError("--end is not after --start. Seconds count from the start of the data for both.")
        if low >= last_s or high <= first_s:
            raise nothing_within(first_s, last_s)
        return low, high


def length_s(text: str, option: str) -> float:
    """Read a length of time, such as 90, 15min or 2h."""
    found = _LENGTH.fullmatch(text.strip().lower())
    if not found or not 0 < float(found[1]) < math.inf:
        raise InputError(
            f"{option} {text[:60]!r} is not a length of time. Give it as 90 (seconds), 15min or 2h."
        )
    return float(found[1]) * _UNITS_S[found[2]]


def nothing_within(first_s: float, last_s: float) -> InputError:
    """Return the error for a window that holds none of the data, which last from `first_s` to `last_s`."""
    first, last = (f"{datetime.fromtimestamp(s, UTC):%Y-%m-%dT%H:%M:%S}Z" for s in (first_s, last_s))
    return InputError(
        f"Nothing was recorded between --start and --end. The data last from {first} to {last}, which is "
        f"{last_s - first_s:.6g} s."
    )
