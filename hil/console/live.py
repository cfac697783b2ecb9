"""The console of a running radar."""

import asyncio
import math
import threading
import time
from typing import ClassVar

import numpy as np
from textual.binding import BindingType

from dsp.detector_kinds import DETECTOR_KINDS
from dsp.errors import FixedbeamError, InputError
from hil.config.load import changed
from hil.console.app import Alert, Console, drained
from hil.console.history import SLOTS
from hil.console.keys import LAST_KEYS, LIVE_KEYS, VIEW_KEYS, bindings
from hil.console.status import levels, live_status, pfa_text
from hil.console.styled_text import ACCENT, BAD, DIM, WARN, Line, badge, styled
from hil.console.times import duration_text
from hil.console.view_state import ViewState
from hil.console.widgets import Question
from hil.live.session import Session
from recordings.events import Event
from recordings.products.format import Dwell

_KEPT_EVENTS = 2000
_CLIP_HOLD_S = 2.0
_WARNING_S = 10.0
_FAILURE_S = 10.0
_LATE_S = 1.0


class LiveConsole(Console):
    """The console of a session. It takes only what is queued for it, so it never holds the radar up."""

    KEYS = (*LIVE_KEYS, *VIEW_KEYS, *LAST_KEYS)
    BINDINGS: ClassVar[list[BindingType]] = [*bindings(KEYS)]
    CPU_SHARE = 0.08

    def __init__(self, session: Session, stop: threading.Event) -> None:
        super().__init__(stop)
        self._session, self._status = session, session.status()
        self._pulses = session.config.processing.pulses_per_dwell
        self._dwell_s = self._pulses / session.config.waveform.prf_hz
        self._latest: Dwell | None = None
        self._next_position, self._latest_at = 0, 0.0
        self._clipped_at = np.full(len(session.config.geometry().positions_m), -math.inf)
        self._held = self._silenced = False
        self._record_asked, self._record_due_s = False, -math.inf
        self._warning, self._warned_at = "", -math.inf
        self._ended_at: float | None = None
        self._changing = asyncio.Lock()

    def collect(self) -> bool:
        before, self._status = self._status, self._session.status()
        overrun = len(self._session.dwells) == self._session.dwells.maxlen
        for dwell in drained(self._session.dwells):
            if overrun:  # what the display itself missed is no gap in the run
                self._next_position, overrun = dwell.dwell_index, False
            self._take(dwell)
        if not self._status.transmitting and self._status.armed:
            self._skip_to(int((self._status.elapsed_s - _LATE_S) / self._dwell_s))
        for event in drained(self._session.events):
            self._note(event)
        if self._status.phase == "finished":
            self._ended_at = self._ended_at or time.monotonic()
            if self._session.error is None or time.monotonic() > self._ended_at + _FAILURE_S:
                self.exit()
        new_fault = bool(self._status.faults and not before.faults)
        if new_fault:
            self.bell()
        return new_fault or self._status.transmitting != before.transmitting

    def _take(self, dwell: Dwell) -> None:
        if self.shown.state is None:
            assert self._session.header is not None
            self.shown.state = ViewState(self._session.header, self._pulses, dwell.dwell_index, dwell)
        self._skip_to(dwell.dwell_index)
        self._latest, self._next_position = dwell, dwell.dwell_index + 1
        self._latest_at = self._clipped_at[dwell.clipped_pulses > 0] = time.monotonic()
        self.shown.state.history.add(dwell.dwell_index, dwell)
        self._follow(dwell.dwell_index, dwell)

    def _skip_to(self, position: int) -> None:
        """Mark the positions before this one as a gap."""
        if (state := self.shown.state) and position > self._next_position:
            step = state.history.dwells_per_slot
            for missing in range(max(self._next_position, position - SLOTS * step), position, step):
                state.history.add(missing, None)
            self._next_position = position
            self._follow(position - 1, None)

    def _follow(self, position: int, dwell: Dwell | None) -> None:
        if state := self.shown.state:
            state.show(*((state.position, None) if self._held else (position, dwell)))

    def _note(self, event: Event) -> None:
        self.shown.events.append((event.pulse // self._pulses, event))
        del self.shown.events[:-_KEPT_EVENTS]
        if event.kind == "log" and event.data["level"] != "info":
            self._warning, self._warned_at = event.data["text"], time.monotonic()

    @property
    def _recording(self) -> bool:
        """Return whether the run records, or what the operator asked for until that takes effect."""
        return self._record_asked if self._status.elapsed_s < self._record_due_s else self._status.recording

    def status_lines(self, width: int) -> list[Line]:
        config = self._session.config
        lines = live_status(
            self._status,
            width,
            record=self._recording,
            drift_limit_deg=config.calibration.drift_limit_deg,
            warn_disk_s=config.recording.warn_disk_s,
        )
        return [*lines, levels(self._latest, self._latest_at < self._clipped_at + _CLIP_HOLD_S, width)]

    def alerts(self) -> list[Alert]:
        status, now = self._status, time.monotonic()
        found = [("FAULT", text, BAD) for text in dict.fromkeys(status.faults)]
        if self._ended_at and self._session.error:
            left_s = max(self._ended_at + _FAILURE_S - now, 0)
            return [*found, ("STOPPED", f"The run failed. Closing in {left_s:.0f} s, or press q.", BAD)]
        if self._silenced:
            found.append(("TX OFF", "You stopped the transmitter. Press t to transmit again.", ACCENT))
        if now < self._warned_at + _WARNING_S and not status.faults:
            found.append(("WARNING", self._warning, WARN))
        return found

    def caption(self) -> Line:
        if self._latest is None or self._status.phase != "running":
            return [styled(f"{self._status.phase} ", DIM)]
        if self._held:
            return [badge("HELD", WARN)]
        age_s = time.monotonic() - self._latest_at
        return [badge(f"{duration_text(age_s)} OLD", WARN)] if age_s > 2 * self._dwell_s + _LATE_S else []

    async def action_quit(self) -> None:
        self._session.stop()
        self.exit()

    def action_silence(self) -> None:
        self._session.set_transmit(False)
        if not self._status.armed:
            self.say("The radio is not armed, so it is not transmitting.")
            return
        self._silenced = True
        if self.prompt.question and self.prompt.question.answer == self._transmit:
            self.prompt.close()
        self.redraw()

    def action_transmit(self) -> None:
        if self._silenced:
            self.ask(Question("Transmit again?", "Type y, then Enter.", self._transmit))
        elif self._status.armed:
            self.say("The transmitter has not been stopped.")
        else:
            self.say("The radio is not armed. To transmit, start the run with --arm.", WARN)

    def _transmit(self, text: str, choice: str) -> None:
        if text.lower() in ("y", "yes"):
            self._session.set_transmit(True)
            self._silenced = False

    def action_record(self) -> None:
        self._record_asked = not self._recording
        self._record_due_s = self._status.elapsed_s + self._dwell_s + _LATE_S
        self._session.set_recording(self._record_asked)
        self.say(f"The recording {'starts' if self._record_asked else 'stops'} with the next dwell.")

    def action_hold(self) -> None:
        self._held = not self._held
        if self._latest:
            self._follow(self._latest.dwell_index, self._latest)
            self._follow(self._next_position - 1, None)
        self.redraw()

    def action_note(self) -> None:
        hint = (
            "Kept with the time of Enter."
            if self._recording
            else "Not recording: it goes into the next capture."
        )
        self.ask(Question("Note", hint, self._add_note, prose=True))

    def _add_note(self, text: str, choice: str) -> None:
        if text:
            self._session.add_note(text)
            self._message_until = 0.0

    def action_detector(self) -> None:
        kinds: tuple[str, ...] = DETECTOR_KINDS
        kind, hint = self._status.detector_kind, "↑ ↓ choose the test; type the false-alarm probability."
        if len(self._clipped_at) == 1:
            kind, hint = "doppler", "One channel has one test. Type the false-alarm probability."
            kinds = (kind,)
        self.ask(Question("Detector", hint, self._set_detector, pfa_text(self._status.pfa), kinds, kind))

    def _set_detector(self, text: str, kind: str) -> None:
        try:
            pfa = float(text)
        except ValueError:
            raise InputError(
                "Type the probability as a number with a decimal point, such as 1e-6 or 0.001."
            ) from None
        changed(self._session.config, {"detector": {"kind": kind, "pfa": pfa}})
        self.say("Working out the thresholds…")
        self.run_worker(self._change_detector(kind, pfa))

    async def _change_detector(self, kind: str, pfa: float) -> None:
        try:
            async with self._changing:
                await asyncio.to_thread(self._session.change_detector, kind=kind, pfa=pfa)
        except FixedbeamError as error:
            self._warning, self._warned_at = str(error), time.monotonic()
            self.say("The detector was not changed.", WARN)
        else:
            self.say(f"From the next dwell: {kind}, PFA {pfa_text(pfa)}.")
