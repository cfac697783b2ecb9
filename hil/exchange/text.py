"""Times, counts and untrusted text as they are shown to a person."""

import re
from datetime import UTC, datetime

SIMULATED = "These data are simulated: no radio measured them."


def printable(text: str) -> str:
    """Return text with the control characters that could steer a terminal replaced."""
    return re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff]", "\ufffd", text)


def utc_text(utc_s: float) -> str:
    """Return a time as ISO 8601, to the millisecond."""
    return datetime.fromtimestamp(utc_s, UTC).isoformat(timespec="milliseconds").replace("+00:00", "Z")


def counted(count: int, noun: str) -> str:
    """Return a count with its noun, such as "1 dwell" or "2,048 pulses"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
