"""The events of a run, on their way to the display and to the files."""

import logging
from collections import deque
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from drivers.gps import Gps
from hil.live.router import Router
from hil.live.watch import utc_now_s
from recordings.events import HOUSEKEEPING, Event

_SHOWN_EVENTS = 500
_KEPT_WARNINGS = 100


class Journal(logging.Handler):
    """A log handler that turns log lines into events, and stamps every event with its time and pulse."""

    def __init__(self) -> None:
        super().__init__(logging.INFO)
        self.events: deque[Event] = deque(maxlen=_SHOWN_EVENTS)
        self.warnings: list[str] = []
        self.gps: Gps | None = None
        self.pulse_0_utc_s: float | None = None
        """Set for a simulation with a clock of its own, which then stamps the events."""
        self._router: Router | None = None
        self._early: list[Event] = []

    def post(self, kind: str, data: Mapping[str, Any]) -> None:
        """Add an event. Any thread may call this."""
        pulse = self._router.next_pulse if self._router else 0
        event = Event(kind, pulse, self._utc_s(pulse), data)
        if kind != "gps":
            self.events.append(event)
        if self._router:
            self._router.post(event)
        else:
            self._early.append(event)

    def connect(self, router: Router) -> None:
        """Send the events so far, and all that follow, to the router."""
        self._router = router
        for event in self._early:
            router.post(event if self.pulse_0_utc_s is None else replace(event, utc_s=self.pulse_0_utc_s))

    def _utc_s(self, pulse: int) -> float:
        if self.pulse_0_utc_s is None or self._router is None:
            return utc_now_s(self.gps)
        return self.pulse_0_utc_s + pulse / self._router.acquisition.prf_hz

    def emit(self, record: logging.LogRecord) -> None:
        text = record.getMessage()
        if (
            record.levelno >= logging.WARNING
            and text not in self.warnings
            and len(self.warnings) < _KEPT_WARNINGS
        ):
            self.warnings.append(text)
        marks = HOUSEKEEPING if hasattr(record, "housekeeping") else {}
        self.post("log", {"level": record.levelname.lower(), "text": text, **marks})
