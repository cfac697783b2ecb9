"""The tuning and the time that SDR programs write into the names of their recordings."""

import re
from datetime import UTC, datetime
from pathlib import Path

from recordings.interchange.sources import Stated

_GQRX = re.compile(r"gqrx_(\d{8}_\d{6})_(\d{1,12})_(\d{1,10})_fc")  # the time in UTC, the frequency, the rate
_UTC = re.compile(r"(?<!\d)(\d{8}_\d{6})z")  # SDR#, HDSDR and SDRuno; a time without the Z is local
_FREQUENCY = re.compile(r"(?<![\d.,])(\d+(?:\.\d+)?) ?([kmg]?)hz")
_UNITS_HZ = {"": 1.0, "k": 1e3, "m": 1e6, "g": 1e9}


def named_by_gqrx(path: Path) -> Stated:
    """Return what a raw file's name says, if Gqrx gave it. In other names a frequency may be anything."""
    found = _GQRX.search(path.name.lower())
    if not found:
        return Stated()
    frequency_hz, rate_hz = (int(number) or None for number in found.group(2, 3))
    return Stated(rate_hz, frequency_hz, _utc_ns(found[1]), rate_is_guessed=True, frequency_is_guessed=True)


def named_by_recorder(path: Path) -> Stated:
    """Return the frequency and the time in a WAV file's name."""
    name = path.stem.lower()
    frequency, time = _FREQUENCY.search(name), _UTC.search(name)
    frequency_hz = float(frequency[1]) * _UNITS_HZ[frequency[2]] if frequency else 0.0
    return Stated(None, frequency_hz or None, _utc_ns(time[1]) if time else None, frequency_is_guessed=True)


def _utc_ns(text: str) -> int | None:
    try:
        whole_s = int(datetime.strptime(text, "%Y%m%d_%H%M%S").replace(tzinfo=UTC).timestamp())
    except ValueError:
        return None
    return whole_s * 10**9 if 0 < whole_s < 9e9 else None
