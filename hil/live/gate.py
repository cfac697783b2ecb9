"""Holding the latest pulses in memory, so that a recording can start in the past."""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass

from dsp.errors import InputError
from dsp.pulses import Acquisition, PulseBlock
from hil.config.recording import RecordingSection
from hil.live.trigger import Verdict, window_dwells
from recordings.events import Event

_MOST_HELD_BYTES = 2_000_000_000
_UNJUDGED_BYTES = 400_000_000  # as much as the processing can fall behind
_RETRY_S = 60.0


@dataclass(frozen=True)
class Switch:
    """An instruction to start or stop recording at a pulse."""

    on: bool
    pulse: int


def held_bytes(settings: RecordingSection, acquisition: Acquisition, pulses_per_dwell: int) -> int:
    """Return the memory that the pulses from before a trigger take, and refuse too much."""
    deciding = (window_dwells(settings.trigger_dwells) + 1) * pulses_per_dwell
    size = (settings.before_s * acquisition.prf_hz + deciding) * acquisition.pulse_bytes
    if size > _MOST_HELD_BYTES:
        raise InputError(
            f"The trigger would keep {size / 1e9:.3g} GB of pulses in memory, and the limit is "
            f"{_MOST_HELD_BYTES / 1e9:g} GB. Lower recording.before_s, recording.trigger_dwells or "
            "processing.max_range_m."
        )
    return round(size)


class Gate:
    """A filter before the recorder that turns the trigger's verdicts into switches.

    While it is shut, pulses and events wait in order; pulses that grow too old are dropped, and events are
    passed on. While it is open nothing waits, so a kill costs no more than without a trigger.
    """

    def __init__(self, settings: RecordingSection, acquisition: Acquisition, pulses_per_dwell: int) -> None:
        self.held_bytes = held_bytes(settings, acquisition, pulses_per_dwell)
        self.open = False
        self._dwell, self._retry = pulses_per_dwell, round(_RETRY_S * acquisition.prf_hz)
        self._held: deque[PulseBlock | Event] = deque()
        self._bytes = self._next_pulse = self._not_before = 0
        self._triggered = self._by_hand = self._dismissed = False

    def take(self, item: PulseBlock | Event | Switch | Verdict) -> Iterator[PulseBlock | Event | Switch]:
        """Yield what the recorder is to get. A `Switch` that comes in is the operator's, or the run's end."""
        if isinstance(item, Verdict):
            yield from self._judged(item)
        elif isinstance(item, Switch):
            yield from self._switched(item)
        elif isinstance(item, Event):
            if self.open or not self._held:
                yield item
            else:
                self._held.append(item)
        else:
            yield from self._pulses(item)

    def fail(self) -> None:
        """Shut after the recorder has given up, and try again in a while if the trigger still holds."""
        self.open = self._by_hand = False
        self._not_before = self._next_pulse + self._retry

    def _judged(self, verdict: Verdict) -> Iterator[PulseBlock | Event | Switch]:
        self._dismissed &= verdict.record
        self._triggered = verdict.record and not self._dismissed
        if not self.open:
            yield from self._forget(verdict.pulse)
            if self._triggered and self._next_pulse >= self._not_before:
                yield from self._release()

    def _switched(self, switch: Switch) -> Iterator[PulseBlock | Event | Switch]:
        self._by_hand = switch.on
        if switch.on and not self.open:
            yield from self._release(switch.pulse)
        elif not switch.on:
            self._dismissed, self._triggered, self.open = self._triggered, False, False
            yield switch

    def _pulses(self, block: PulseBlock) -> Iterator[PulseBlock | Event | Switch]:
        start = self._dwell_start(block)
        if self.open and start >= self._next_pulse and not (self._triggered or self._by_hand):
            self.open = False
            yield Switch(False, start)
        self._next_pulse = int(block.pulse_index[-1]) + 1
        if self.open:
            yield block
            return
        self._held.append(block)
        self._bytes += block.iq.nbytes
        if self._bytes > self.held_bytes + _UNJUDGED_BYTES:
            yield from self._forget(self._oldest(start) + self._dwell)

    def _release(self, pulse: int | None = None) -> Iterator[PulseBlock | Event | Switch]:
        """Open, from the oldest dwell that is held; if none is, from `pulse`, or else not yet."""
        if not self._bytes and pulse is None:
            return
        self.open = True
        yield Switch(True, self._oldest(pulse or 0))
        while self._held and self.open:
            yield self._pop()

    def _forget(self, pulse: int) -> Iterator[Event]:
        """Drop the pulses before `pulse`, where a dwell starts, and yield the events among them."""
        while self._bytes and self._oldest(pulse) < pulse:
            if isinstance(item := self._pop(), Event):
                yield item

    def _pop(self) -> PulseBlock | Event:
        item = self._held.popleft()
        self._bytes -= item.iq.nbytes if isinstance(item, PulseBlock) else 0
        return item

    def _oldest(self, default: int) -> int:
        return next((self._dwell_start(item) for item in self._held if isinstance(item, PulseBlock)), default)

    def _dwell_start(self, block: PulseBlock) -> int:
        return int(block.pulse_index[0]) // self._dwell * self._dwell
