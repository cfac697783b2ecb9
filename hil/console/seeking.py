"""Reading the place in a record that a user has typed."""

import re
from datetime import UTC, datetime

from dsp.errors import InputError
from hil.console.replay_source import ReplaySource
from hil.console.times import elapsed_text
from hil.exchange.text import utc_text

EXAMPLES = "14:03:10 UTC, 90 or 1:30 from the start, +10 or -10 s, 50%, #12"

_DAY_S = 86_400
_SHOWN_S = 1.0  # the log shows whole seconds, so a time read there may lie a little outside the record
_NUMBER = r"\d{1,12}(?:\.\d*)?"
_ZONE = "(?:z|utc)"


def position_of(text: str, source: ReplaySource, now: int) -> int:
    """Return the position meant by one of the forms in `EXAMPLES`, or by a date and a time.

    A step stops at the record's ends. Any other place outside the record raises InputError.
    """
    typed, text = text.strip(), text.replace(" ", "").replace(",", ".").lower()
    if match := re.fullmatch(r"#(\d{1,12})", text):
        return _of_dwell(source, int(match[1]), now)
    if (match := re.fullmatch(f"({_NUMBER})%", text)) and float(match[1]) <= 100:
        return round(float(match[1]) / 100 * (source.length - 1))
    if re.match(r"\d{4}-\d\d-\d\d", text):
        return _found(source, source.position_at(_dated(typed), _SHOWN_S))
    if match := re.fullmatch(rf"(\d\d?:\d\d(?::{_NUMBER})?){_ZONE}", text):
        return _found(source, _at_time_of_day(source, match[1], now))
    if match := re.fullmatch(rf"([+-]?)((?:\d{{1,6}}:){{0,2}}{_NUMBER})s?", text):
        if match[1]:
            return _stepped(source, now, _seconds(match[2]) * (-1 if match[1] == "-" else 1))
        # 9:00:10 is first of all a time of day, and 1:30 a time from the start; either may be the other.
        places = [_since_start(source, _seconds(match[2])), _at_time_of_day(source, match[2], now)]
        places = places[::-1] if match[2].count(":") == 2 else places
        return _found(source, next((place for place in places if place is not None), None))
    raise InputError(f"Type one of: {EXAMPLES}, 2026-03-01 14:03.")


def _seconds(text: str) -> float:
    return float(sum(float(part) * 60**power for power, part in enumerate(reversed(text.split(":")))))


def _dated(text: str) -> float:
    try:
        time = datetime.fromisoformat(text.upper().removesuffix("UTC").strip())
    except ValueError:
        raise InputError("Type a date and a time as 2026-03-01 14:03:10.") from None
    return (time if time.tzinfo else time.replace(tzinfo=UTC)).timestamp()


def _of_dwell(source: ReplaySource, number: int, now: int) -> int:
    position, numbers = source.position_of_dwell(number, now), source.dwell_numbers(now)
    if position is None:
        raise InputError(f"There is no dwell {number} here. This run has {numbers[0]} to {numbers[-1]}.")
    return position


def _since_start(source: ReplaySource, seconds: float) -> int | None:
    return source.position_at(source.parts[0].span_s[0] + seconds)


def _stepped(source: ReplaySource, now: int, seconds: float) -> int:
    position = source.position_at(source.utc_s(now) + seconds)
    if position is None or (position - now) * seconds < 0:  # past an end, or in a run that overlaps this one
        position = now + round(seconds / source.place(now)[0].step_s)
    return min(max(position, 0), source.length - 1)


def _at_time_of_day(source: ReplaySource, text: str, now: int) -> int | None:
    """Return the position of a time on the day shown, or else on the day before or after it."""
    if not re.fullmatch(r"([01]?\d|2[0-3]):[0-5]\d(:[0-5]?\d(\.\d*)?)?", text):
        return None
    today_s = source.utc_s(now) // _DAY_S * _DAY_S + _seconds(text + ":0" * (text.count(":") == 1))
    places = (source.position_at(today_s + days * _DAY_S, _SHOWN_S) for days in (0, 1, -1))
    return next((place for place in places if place is not None), None)


def _found(source: ReplaySource, position: int | None) -> int:
    if position is None:
        first_s, last_s = source.utc_s(0), source.utc_s(source.length - 1)
        first, last = (utc_text(own)[:19].replace("T", " ") for own in (first_s, last_s))
        raise InputError(
            f"That is outside the record, which runs from {first} to {last} UTC "
            f"({elapsed_text(source.elapsed_s(source.length))})."
        )
    return position
