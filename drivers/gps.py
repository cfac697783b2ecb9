"""UTC and position from a GPS receiver or GPSDO that speaks NMEA."""

import logging
import math
import re
import termios
import threading
import time
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from typing import Any

import pynmea2
import serial

from dsp.errors import InputError

log = logging.getLogger("fixedbeam")

_SENTENCE = re.compile(rb"\$[A-OQ-Z][A-Z](?:GGA|RMC|ZDA),[ -#%-)+-~]{0,150}\*[0-9A-Fa-f]{2}")
_LONGEST_SENTENCE = 160
_POLL_S = 0.1
_RETRY_S = 0.5
_SILENCE_S = 10.0
_WEEK_COUNTER = timedelta(weeks=1024)  # the navigation message counts weeks in ten bits
_NEAR = timedelta(seconds=10)
_FAR = timedelta(days=1)
_ROLLOVER_MARGIN = timedelta(days=30)


@dataclass(frozen=True)
class Fix:
    """A GPS position and its time. `altitude_m` is above sea level; it and `satellites` may be None."""

    utc: datetime
    latitude_deg: float
    longitude_deg: float
    altitude_m: float | None
    satellites: int | None
    received_monotonic_s: float
    credible: bool = True
    """Whether `utc` may be used as the time."""

    @property
    def age_s(self) -> float:
        """Return the time since the fix arrived."""
        return time.monotonic() - self.received_monotonic_s


def checked(fix: Fix, now: datetime) -> tuple[Fix, str | None]:
    """Return a fix as far as it can be believed beside the computer's time, and the warning that it needs.

    A computer without a battery starts in the past, and so does a receiver whose week counter has rolled
    over. So of two dates far apart, the later is believed.
    """
    behind = now - fix.utc
    if abs(behind) <= _NEAR:
        return fix, None
    dates = f"The GPS says {fix.utc:%Y-%m-%d %H:%M:%S} UTC, and this computer {now:%Y-%m-%d %H:%M:%S}."
    rollovers = round(behind / _WEEK_COUNTER)
    if rollovers > 0 and abs(behind - rollovers * _WEEK_COUNTER) <= _ROLLOVER_MARGIN:
        return replace(fix, utc=fix.utc + rollovers * _WEEK_COUNTER), (
            f"{dates} That is a GPS week rollover, so {rollovers * 1024} weeks are added to the GPS's date. "
            "Update the receiver's firmware."
        )
    if behind > _FAR:
        return replace(fix, credible=False), (
            f"{dates} The GPS's date is not trusted: times come from the computer. Check both clocks."
        )
    return fix, f"{dates} Times come from the GPS. Set the computer's clock, or check the receiver."


class NmeaDecoder:
    """Decodes fixes from a receiver's bytes, skipping binary messages and bad checksums.

    A GGA sentence has the height but no date, and an RMC sentence the date but no height. One kind is used
    without the other only after it has come twice in a row.
    """

    def __init__(self) -> None:
        self._tail = b""
        self._dated: datetime | None = None
        self._void_at: object = None
        self._previous_kind = ""

    def feed(self, data: bytes) -> list[Fix]:
        """Take the next bytes, in a piece of any size, and return the fixes that they complete."""
        text, end = self._tail + data, 0
        fixes = []
        for match in _SENTENCE.finditer(text):
            end = match.end()
            try:
                fix = self._decode(pynmea2.parse(match[0].decode("ascii"), check=True))
            except (ValueError, TypeError, AttributeError):  # a bad checksum, or an empty or garbled field
                continue
            if fix and abs(fix.latitude_deg) <= 90 and abs(fix.longitude_deg) <= 180:
                fixes.append(fix)
        self._tail = text[end:][-_LONGEST_SENTENCE:]
        return fixes

    def _decode(self, sentence: Any) -> Fix | None:
        kind = sentence.sentence_type
        if kind == "ZDA":
            self._dated = datetime.combine(sentence.datestamp, sentence.timestamp, UTC)
            return None
        alone, self._previous_kind = kind == self._previous_kind, kind
        if kind == "RMC":
            if sentence.status != "A":
                self._void_at = sentence.timestamp  # some GPSDOs put their own lock state in GGA's quality
                return None
            self._void_at = None
            self._dated = datetime.combine(sentence.datestamp, sentence.timestamp, UTC)
            return self._fix(sentence, None, None) if alone else None
        if not int(sentence.gps_qual) or sentence.timestamp == self._void_at or not (self._dated or alone):
            return None
        altitude_m = None if sentence.altitude is None else float(sentence.altitude)
        return self._fix(sentence, altitude_m, int(sentence.num_sats) if sentence.num_sats else None)

    def _fix(self, sentence: Any, altitude_m: float | None, satellites: int | None) -> Fix | None:
        if not (sentence.lat and sentence.lon):
            return None
        near = self._dated or datetime.now(UTC)
        utc = datetime.combine(near.date(), sentence.timestamp, UTC)
        utc += timedelta(days=round((near - utc) / timedelta(days=1)))  # midnight may lie between the two
        if self._dated:
            self._dated = utc
        return Fix(utc, sentence.latitude, sentence.longitude, altitude_m, satellites, time.monotonic())


class Gps:
    """A GPS receiver on a serial port, read in the background and reopened if it is lost or falls silent."""

    def __init__(self, port: str, baud: int = 9600) -> None:
        try:
            self._port = serial.serial_for_url(port, baud, timeout=_POLL_S, do_not_open=True)
        except ValueError as error:
            raise InputError(f"gps.port = {port}: {error}. Name a port such as /dev/ttyACM0.") from None
        self._name = port
        self._fix: Fix | None = None
        self._warned, self._doubted_offset_s = False, math.nan
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._run, name="gps", daemon=True)
        self._thread.start()

    @property
    def connected(self) -> bool:
        """Return whether the serial port is open now."""
        return bool(self._port.is_open)

    def latest(self) -> Fix | None:
        """Return the newest fix, however old, or None before the first."""
        return self._fix

    def close(self) -> None:
        """Stop reading and release the serial port."""
        self._closing.set()
        self._thread.join(2.0)

    def _run(self) -> None:
        while not self._closing.is_set():
            try:
                with self._port:
                    self._listen()
            except (OSError, ValueError, termios.error) as error:  # pyserial lets the last one through
                if not self._warned:
                    log.warning("No GPS on %s: %s. Trying again in the background.", self._name, error)
                self._warned = True
                self._closing.wait(_RETRY_S)

    def _listen(self) -> None:
        decoder, heard_s = NmeaDecoder(), time.monotonic()
        while not self._closing.is_set():
            data = self._port.read(self._port.in_waiting or 1)
            if data:
                heard_s = time.monotonic()
            elif time.monotonic() - heard_s > _SILENCE_S:
                raise TimeoutError(f"it has been silent for {_SILENCE_S:g} s")
            for received in decoder.feed(data):
                if self._warned:
                    log.info("The GPS on %s has a fix.", self._name)
                fix, doubt = checked(received, datetime.now(UTC))
                # Said again only if the receiver's date jumps, as it does when a rollover comes during a run.
                offset_s = received.utc.timestamp() - time.time()
                if doubt and not abs(offset_s - self._doubted_offset_s) < _FAR.total_seconds():
                    log.warning("%s", doubt)
                    self._doubted_offset_s = offset_s
                self._fix, self._warned = fix, False
