"""The files of a run's recording: their names, their rotation, and the budget that they keep."""

from collections import deque
from dataclasses import replace
from pathlib import Path

from dsp.errors import InputError
from dsp.pulses import Acquisition, PulseBlock
from hil.config.recording import RecordingSection
from recordings.captures.budget import Budget
from recordings.captures.format import CaptureHeader
from recordings.captures.parts import dated_path, free_part, is_dated, part_path
from recordings.captures.writer import CaptureWriter, overhead_bytes
from recordings.events import STATE_KINDS, Event

_FILES_IN_BUDGET = 10  # so that deleting one frees about a tenth
_CARRIED_EVENTS = 100


def check_budget(limit_bytes: int, header: CaptureHeader, pulses_per_dwell: int) -> None:
    """Refuse a budget that cannot hold two files of one dwell."""
    least = 2 * (pulses_per_dwell * header.acquisition.pulse_bytes + overhead_bytes(header))
    if limit_bytes < least:
        raise InputError(
            f"recording.budget_bytes = {limit_bytes:,} does not hold two dwells. Give at least {least:,}."
        )


class CaptureSeries:
    """A run's captures, of which at most one is open. Each holds the events that it needs to stand alone."""

    def __init__(
        self,
        name: Path,
        header: CaptureHeader,
        settings: RecordingSection,
        pulses_per_dwell: int,
        budget: Budget | None,
    ) -> None:
        self.files: list[Path] = []
        """All that were made, also those that the budget has deleted since."""
        self.writer: CaptureWriter | None = None
        self._name, self._header, self._settings, self._dwell = name, header, settings, pulses_per_dwell
        self._budget, self._overhead = budget, overhead_bytes(header)
        self._part = self._first_pulse = 0
        self._state: dict[str, Event] = {}
        self._notes: list[Event] = []
        self._warnings: deque[Event] = deque(maxlen=_CARRIED_EVENTS)
        self._pauses: deque[Event] = deque(maxlen=_CARRIED_EVENTS)

    def begin(self, pulse: int) -> None:
        """Open the next file, which covers the pulses from `pulse` on."""
        path = self._next_path(self._header.acquisition, pulse)
        header = replace(self._header, part=self._part, first_pulse=pulse)
        if self._budget:
            self._budget.begin(path, header)
            self._budget.make_room(self._overhead)
        pauses = (pause for pause in self._pauses if pause.data["stop"] > pulse)
        self.writer = CaptureWriter(
            path, header, [*self._state.values(), *self._warnings, *self._notes, *pauses]
        )
        self._part, self._first_pulse, self._notes = self._part + 1, pulse, []
        self.files.append(path)

    def add_event(self, event: Event) -> None:
        """Write an event, and remember it if a later file needs it."""
        if event.kind in STATE_KINDS:
            self._state[event.kind] = event
        elif event.kind == "pause":
            self._pauses.append(event)
        elif event.kind == "log" and event.data["level"] == "warning":
            if all(event.data != earlier.data for earlier in self._warnings):
                self._warnings.append(event)
        elif event.kind == "note" and not self.writer:
            self._notes.append(event)
        if self.writer:
            self.writer.add_events([event])

    def rotation_at(self, block: PulseBlock) -> int | None:
        """Return where the next file starts, if a block's dwell takes this one past its size or its time."""
        acquisition, settings, writer = self._header.acquisition, self._settings, self.writer
        start = int(block.pulse_index[0]) // self._dwell * self._dwell
        if not writer or not writer.pulses or start < writer.next_pulse:
            return None
        size = (writer.pulses + self._dwell) * acquisition.pulse_bytes
        length_s = (start + self._dwell - self._first_pulse) / acquisition.prf_hz
        full = size > (settings.rotate_bytes or size) or length_s > (settings.rotate_s or length_s)
        return (
            start if full or (self._budget and size > self._budget.limit_bytes / _FILES_IN_BUDGET) else None
        )

    def write(self, block: PulseBlock) -> None:
        """Append pulses to the open file, if there is one."""
        if self.writer:
            if self._budget:
                self._budget.make_room(self.writer.size_after(block))
            self.writer.write(block)

    def finish(self, stop_pulse: int) -> None:
        """Close the open file, if there is one."""
        writer, self.writer = self.writer, None
        if writer:
            writer.close(stop_pulse)

    def abandon(self) -> None:
        """Let go of a file that cannot be finished."""
        writer, self.writer = self.writer, None
        if writer:
            writer.abandon()

    def _next_path(self, acquisition: Acquisition, pulse: int) -> Path:
        if is_dated(self._name):
            return dated_path(self._name, acquisition.utc_s(pulse))
        self._part = free_part(self._name, self._part)
        return part_path(self._name, self._part)
