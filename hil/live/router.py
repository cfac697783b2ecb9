"""Sharing a radio's pulses out: the recorder comes first, then the processing; what is shed is counted."""

import logging
import queue
from collections import Counter, deque

from dsp.pulses import PulseBlock
from hil.live.gate import Switch
from hil.live.processor import Processor
from hil.live.recorder import Recorder
from recordings.events import Event

log = logging.getLogger("fixedbeam")


class Router:
    """The distributor of pulses and events to the recorder and the processing.

    Changes take effect where a dwell starts, and travel with the pulses, so that a replay matches.

    `post` and `set_recording` are for any thread; the rest is for the one that reads the radio.
    """

    def __init__(
        self, recorder: Recorder, processor: Processor, pulses_per_dwell: int, *, wait: bool
    ) -> None:
        """Connect both consumers. With `wait`, a full backlog holds the radio up instead of losing pulses."""
        self._recorder, self._processor, self._dwell, self._wait = recorder, processor, pulses_per_dwell, wait
        self.acquisition = recorder.acquisition
        self._asked: deque[bool] = deque(maxlen=1)
        self._by_hand = False
        self.dwells = self.pulses = self.lost_pulses = self.unprocessed_pulses = self.next_pulse = 0
        self.unsent_pulses = 0
        """The pulse intervals in which the operator had the transmitter off. They are not lost."""
        self.lost: Counter[str] = Counter()
        self._dwell_stop = 0
        self._shedding = False
        self._pause: range | None = None
        self._posted: queue.SimpleQueue[Event] = queue.SimpleQueue()
        self._changes: list[Event] = []

    @property
    def recording(self) -> bool:
        """Return whether pulses are being written."""
        gate = self._recorder.gate
        return gate.open if gate else self._by_hand and not self._recorder.failure

    def set_recording(self, on: bool) -> None:
        """Start or stop recording with the next dwell. With a trigger, stopping leaves it to the trigger."""
        self._asked.append(on)

    def post(self, event: Event) -> None:
        """Send an event along. A change of calibration or settings waits for the next dwell."""
        self._posted.put(event)

    def route(self, block: PulseBlock, *, wanted: bool, last_dwell: int | None) -> bool:
        """Pass pulses on, or count them as unsent unless `wanted`. Return False after `last_dwell`."""
        while block:
            first = int(block.pulse_index[0])
            if first >= self._dwell_stop:
                if self.dwells == last_dwell:
                    self.skip_to(self._dwell_stop)
                    return False
                self._begin_dwell(first // self._dwell * self._dwell)
            self._pass_events()
            piece = block.between(first, self._dwell_stop)
            block = block[len(piece) :]
            if not wanted:
                self._extend_pause(first, int(piece.pulse_index[-1]) + 1)
            else:
                self._end_pause()
                self.pulses += len(piece) if self._pass(piece) else 0
            self.skip_to(int(piece.pulse_index[-1]) + 1)
        return not (self.dwells == last_dwell and self.next_pulse == self._dwell_stop)

    def skip_to(self, pulse: int) -> None:
        """Count every pulse before `pulse` that has not arrived as lost."""
        self.next_pulse, self.lost_pulses = pulse, pulse - self.pulses - self.unsent_pulses

    def finish(self) -> None:
        """Pass on the last events."""
        self._end_pause()
        self._pass_events()

    def end_recording(self) -> None:
        """Close the capture after the last pulse."""
        self._recorder.backlog.put(Switch(False, self.next_pulse))
        self._by_hand = False

    def _begin_dwell(self, start: int) -> None:
        self._pass_events()
        for event in self._changes:
            self._send(Event(event.kind, start, event.utc_s, event.data))
        self._changes.clear()
        self._switch(start if self.dwells else 0)
        self._dwell_stop = start + self._dwell
        self.dwells += 1
        # Whole dwells are shed where possible, so that those processed are the same as in a replay.
        size = self._dwell * self.acquisition.pulse_bytes
        self._shedding = not (self._wait or self._processor.backlog.has_room(size))

    def _switch(self, pulse: int) -> None:
        if self._recorder.failure:
            self._by_hand = False
        if self._asked and ((on := self._asked.pop()) != self._by_hand or self._recorder.gate):
            self._end_pause()
            self._by_hand = on
            if on:
                self._recorder.failure = None
            self._recorder.backlog.put(Switch(on, pulse))

    def _extend_pause(self, first: int, stop: int) -> None:
        before = self._pause or range(first, first)
        self._pause = range(before.start, stop)
        self.unsent_pulses += stop - before.stop

    def _end_pause(self) -> None:
        pause, self._pause = self._pause, None
        if pause:
            data = {"stop": pause.stop, "cause": "transmitter off"}
            self._send(Event("pause", pause.start, self.acquisition.utc_s(pause.start), data))

    def _pass_events(self) -> None:
        while not self._posted.empty():
            event = self._posted.get()
            if event.kind in ("calibration", "settings"):
                self._changes.append(event)
            else:
                self._send(event)

    def _send(self, event: Event) -> None:
        self._recorder.backlog.put(event)
        self._processor.backlog.put(event)

    def _pass(self, piece: PulseBlock) -> bool:
        size = piece.iq.nbytes
        wanted = self._by_hand or self._recorder.gate
        if wanted and not self._recorder.backlog.put(piece, size, wait=self._wait):
            if not self.lost["slow disk"]:
                log.warning("The disk is too slow, and pulses are being lost. Lower processing.max_range_m.")
            self.lost["slow disk"] += len(piece)
            return False
        self._shedding = self._shedding or not self._processor.backlog.put(piece, size, wait=self._wait)
        if self._shedding:
            if not self.unprocessed_pulses:
                log.warning(
                    "The processing is too slow, and skips dwells; a recording keeps them all. Lower "
                    "processing.max_range_m, or choose fewer looks."
                )
            self.unprocessed_pulses += len(piece)
        return True
