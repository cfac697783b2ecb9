"""Timed bursts, scheduled ahead on the radio's clock, and the radio's reports of which ones failed."""

from typing import Any

from drivers.radio import PulsePlan
from drivers.soapy.binding import END_BURST, HAS_TIME, NOT_SUPPORTED, TIME_ERROR, TIMEOUT, UNDERFLOW
from drivers.soapy.burst_log import FAILED, LATE, SENT, UNDERRUN, Burst, BurstLog
from drivers.soapy.rig import Rig
from drivers.soapy.settings import PAD_SAMPLES
from drivers.soapy.transmitter import POLL_S, Keying, Transmitter
from drivers.soapy.waiting import TransmitStall

_GUARD_S = 0.001
"""A burst due sooner than this cannot be trusted to cross the link in time."""
_ERROR_REPORT_S, _ACKNOWLEDGEMENT_S = 0.05, 0.25
"""The time allowed for a burst's error report, and for its acknowledgement on a radio that sends those."""
_MOST_EVENTS = 2000
_CAUSES = {TIME_ERROR: LATE, UNDERFLOW: UNDERRUN}


class TimedTransmitter(Transmitter):
    """A transmitter that sends timestamped bursts, and records every pulse's outcome in `burst_log`.

    The zeros before pulse k start at tick `origin` + k·interval.
    """

    def __init__(self, rig: Rig, stream: Any, plan: PulsePlan, keying: Keying) -> None:
        super().__init__(rig, stream, plan, keying)
        self.origin = 0
        self.burst_log = BurstLog()
        self._clock = rig.clock
        self._lead, self._guard = rig.clock.samples_in(rig.settings.lead_s), rig.clock.samples_in(_GUARD_S)
        module = self._device.module
        closed_length = (
            (self._pulses - 1) * self._interval + PAD_SAMPLES + len(plan.waveform) + module.tail_samples
        )
        self._burst = self._train if module.open_burst else self._train[:, :closed_length]
        self._next = 0
        """The first pulse not yet in the burst log."""
        self._acknowledged: int | None = None
        """The pulse after the last acknowledged burst."""
        self._has_status = True

    def _tick(self, pulse: int) -> int:
        return self.origin + pulse * self._interval

    def _pulse(self, tick: int) -> int:
        """Return the index of the pulse whose interval holds a tick."""
        return (tick - self.origin) // self._interval

    def _transmit(self) -> None:
        now = self._rig.now()
        self._next = max(self._next, self._pulse(now + self._lead) + 1)
        self.burst_log.add(Burst(self._next, self._next))  # later pulses now wait until settled
        while self._allowed() and self._keying.wanted.is_set():
            written = self._write_due(now)
            if not written:
                self._stopping.wait(min(POLL_S, self._rig.settings.lead_s / 4))
            now = self._rig.now()
            self._check_by_clock(written, now)
            self._read_status(now)
        self._end_burst()
        while self._allowed() and self.burst_log.unsettled():
            self._stopping.wait(POLL_S)
            self._read_status(self._rig.now())
        if self._allowed():
            self.burst_log.settle(None)

    def _write_due(self, now: int) -> list[Burst]:
        if self._tick(self._next) < now + self._guard:
            self._skip_to(self._pulse(now + self._lead // 2) + 1)
        # Reading the clock costs as much as a write, so do it less often if the radio reports late bursts.
        most = (
            max(1, self._lead // 4 // (self._pulses * self._interval))
            if self._device.module.reports_late
            else 1
        )
        written: list[Burst] = []
        while len(written) < most and self._tick(self._next) <= now + self._lead and self._allowed():
            written.append(self._write_burst())
        return written

    def _skip_to(self, pulse: int) -> None:
        """Catch up after falling behind, by recording the pulses before `pulse` as late."""
        self._end_burst()
        self.late_bursts += -((self._next - pulse) // self._pulses)
        self.burst_log.add(Burst(self._next, pulse, LATE))
        self._next = pulse

    def _write_burst(self) -> Burst:
        burst = Burst(self._next, self._next + self._pulses)
        self.burst_log.add(burst)
        self._next = burst.stop
        time_ns = self._clock.time_ns(self._tick(burst.first))
        if code := self._write(self._burst, time_ns, end=not self._device.module.open_burst):
            self._mark_lost([burst], code)
            if code == TIMEOUT and self._allowed():
                raise TransmitStall(f"Waited too long for {self._device.label} to take a burst.")
            self._end_burst()
        return burst

    def _check_by_clock(self, written: list[Burst], now: int) -> None:
        """If the radio does not report late bursts, mark as late those not written before they were due."""
        reports_late = self._device.module.reports_late
        if not (reports_late or (reports_late is None and self._acknowledged is not None)):
            late = [burst for burst in written if self._tick(burst.first) < now + self._guard]
            self._mark_lost(late, TIME_ERROR)
            if late and self._device.module.open_burst:
                # If the radio sent it late, an unbroken train would stay late for ever. Leave a gap.
                self._skip_to(
                    self._next + (now - self._tick(late[0].first) + self._lead // 2) // self._interval + 1
                )

    def _read_status(self, now: int) -> None:
        """Read the stream's status events, then settle the bursts for which no error can still arrive."""
        for _ in range(_MOST_EVENTS if self._has_status else 0):
            event = self._device.handle.readStreamStatus(self._stream, 0)
            code = event.ret
            if code in (TIMEOUT, NOT_SUPPORTED):
                self._has_status = code == TIMEOUT
                break
            tick = self._clock.ticks(event.timeNs) if event.flags & HAS_TIME else None
            if code < 0:
                self._mark_lost(self._affected_bursts(code, tick, now), code)
            elif tick is not None and event.flags & END_BURST:
                self._acknowledged = self._pulse(tick - 1) + 1
        if self._acknowledged is None:
            settled = self._pulse(now - self._clock.samples_in(_ERROR_REPORT_S))
        else:
            overdue = self._pulse(now - self._clock.samples_in(_ACKNOWLEDGEMENT_S))
            settled = max(overdue, min(self._acknowledged, self._pulse(now)))
        # Only whole bursts are settled, since an error at a burst's end also loses its start.
        self.burst_log.settle(
            next((b.first for b in self.burst_log.unsettled() if b.stop > settled), self._next)
        )

    def _affected_bursts(self, code: int, tick: int | None, now: int) -> list[Burst]:
        """Return the bursts that an error may refer to. `tick` is a burst's start, or when it was noticed."""
        bursts = self.burst_log.unsettled()
        if tick is None:
            return bursts if code != UNDERFLOW else [b for b in bursts if self._tick(b.first) <= now]
        named = [burst for burst in bursts if abs(self._tick(burst.first) - tick) <= 1]
        begun = (b for b in bursts if self._tick(b.first) <= tick and b.stop > (self._acknowledged or 0))
        return named or list(begun)

    def _mark_lost(self, bursts: list[Burst], code: int) -> None:
        for burst in bursts:
            if burst.outcome == SENT and burst.stop > burst.first:
                burst.outcome = _CAUSES.get(code, FAILED)
                self.late_bursts += code == TIME_ERROR
