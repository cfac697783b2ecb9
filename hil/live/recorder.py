"""The thread that writes a run's captures: flushing, rotating, and minding the disk."""

import logging
import shutil
import threading
import time
from dataclasses import dataclass, replace
from pathlib import Path

from dsp.pulses import PulseBlock
from hil.config.recording import RecordingSection
from hil.live.backlog import Backlog
from recordings.captures.format import CaptureHeader
from recordings.captures.parts import part_path
from recordings.captures.writer import CaptureWriter
from recordings.events import STATE_KINDS, Event
from recordings.hdf5 import READ_ERRORS

log = logging.getLogger("fixedbeam")

_BACKLOG_S = 4.0


def free_bytes(path: Path) -> int:
    """Return the free space on the disk that holds a file."""
    return shutil.disk_usage(path.absolute().parent).free


@dataclass(frozen=True)
class Switch:
    """An instruction to start or stop recording at a pulse."""

    on: bool
    pulse: int


class Recorder:
    """The recording thread, which takes events and pulses from its `backlog`.

    It writes pulses only while it is switched on. No block may cross from one dwell into the next.
    """

    def __init__(
        self, path: Path, header: CaptureHeader, settings: RecordingSection, pulses_per_dwell: int
    ) -> None:
        self.backlog: Backlog[PulseBlock | Event | Switch] = Backlog(_BACKLOG_S, header.acquisition)
        self.acquisition = header.acquisition
        self.files: list[Path] = []
        self.failure: str | None = None
        """Why the recording stopped before its time."""
        self.disk_left_s: float | None = None
        self._path, self._header, self._settings, self._dwell = path, header, settings, pulses_per_dwell
        self._writer: CaptureWriter | None = None
        self._first_pulse = 0
        self._state: dict[str, Event] = {}
        self._notes: list[Event] = []
        self._warned = False
        self._flushed, self._ended = threading.Event(), False
        self._threads = [
            threading.Thread(target=work, name="recorder") for work in (self._record, self._sync)
        ]
        for thread in self._threads:
            thread.start()

    def close(self) -> None:
        """Write what is waiting, and finish the file."""
        self.backlog.close()
        for thread in self._threads:
            thread.join()

    def _record(self) -> None:
        flush_at = 0.0
        try:
            for item in self.backlog:
                try:
                    self._take(item)
                    if time.monotonic() >= flush_at:
                        flush_at = time.monotonic() + self._settings.sync_interval_s
                        self._flush()
                except READ_ERRORS as error:
                    self._give_up(error)
        finally:
            self._ended = True
            self._flushed.set()
            self.backlog.close()

    def _sync(self) -> None:
        """Force the file to the disk, on a thread of its own so that writing goes on meanwhile."""
        while self._flushed.wait() and not self._ended:
            self._flushed.clear()
            if writer := self._writer:
                try:
                    writer.sync()
                except OSError as error:
                    log.warning("%s could not be forced to the disk: %s.", writer.path, error.strerror)

    def _take(self, item: PulseBlock | Event | Switch | None) -> None:
        if isinstance(item, Switch):
            self._finish(item.pulse)
            if item.on:
                self.failure = None
                self._begin(item.pulse)
        elif isinstance(item, Event):
            if item.kind in STATE_KINDS:
                self._state[item.kind] = item
            if self._writer:
                self._writer.add_events([item])
            elif item.kind == "note":
                self._notes.append(item)
        elif item and self._writer:
            start = int(item.pulse_index[0]) // self._dwell * self._dwell
            if start >= self._writer.next_pulse and self._is_full(self._writer, start):
                self._finish(start)
                self._begin(start)
            self._writer.write(item)

    def _is_full(self, writer: CaptureWriter, start: int) -> bool:
        """Return whether the dwell from `start` would take a file that has pulses past its size or time."""
        acquisition, settings = self._header.acquisition, self._settings
        size = (writer.pulses + self._dwell) * acquisition.pulse_bytes
        length_s = (start + self._dwell - self._first_pulse) / acquisition.prf_hz
        return writer.pulses > 0 and (
            size > (settings.rotate_bytes or size) or length_s > (settings.rotate_s or length_s)
        )

    def _begin(self, pulse: int) -> None:
        header = replace(self._header, part=len(self.files), first_pulse=pulse)
        path = part_path(self._path, header.part)
        self._writer = CaptureWriter(path, header, [*self._state.values(), *self._notes])
        self._first_pulse, self._notes = pulse, []
        self.files.append(path)
        self._flush()

    def _finish(self, stop_pulse: int) -> None:
        writer, self._writer = self._writer, None
        if writer:
            writer.close(stop_pulse)

    def _flush(self) -> None:
        acquisition, settings = self._header.acquisition, self._settings
        rate = acquisition.pulse_bytes * acquisition.prf_hz
        room = free_bytes(self._path) - settings.min_free_bytes
        self.disk_left_s = max(room, 0) / rate
        if self._writer is None:
            return
        self._writer.flush()
        self._flushed.set()
        if self.disk_left_s < settings.warn_disk_s and not self._warned:
            self._warned = True
            log.warning("The disk is filling: it has room for %.0f s more of recording.", self.disk_left_s)
        if room < rate * settings.sync_interval_s:
            path = self._writer.path
            self._finish(0)
            self._fail(f"The disk is full, so the recording stopped. {path} is whole. Free some space.")

    def _give_up(self, error: Exception) -> None:
        writer, self._writer = self._writer, None
        if writer:
            writer.abandon()
        self._fail(
            f"The recording stopped, since {self._path} cannot be written: {error}. What it holds "
            "still opens."
        )

    def _fail(self, message: str) -> None:
        if self.failure is None:
            log.error("%s", message)
        self.failure = message
