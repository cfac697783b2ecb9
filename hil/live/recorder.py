"""The thread that writes a run's captures: flushing them, and minding the disk."""

import logging
import os
import re
import shutil
import threading
import time
from pathlib import Path

from dsp.pulses import PulseBlock
from hil.config.recording import RecordingSection
from hil.live.backlog import Backlog
from hil.live.capture_series import CaptureSeries
from hil.live.gate import Gate, Switch
from hil.live.trigger import Verdict
from recordings.captures.budget import Budget
from recordings.captures.format import CaptureHeader
from recordings.captures.writer import overhead_bytes
from recordings.events import HOUSEKEEPING, Event

log = logging.getLogger("fixedbeam")

_BACKLOG_S = 4.0


def free_bytes(path: Path) -> int:
    """Return the free space on the disk that holds a file."""
    return shutil.disk_usage(path.absolute().parent).free


def _cause(error: Exception) -> str:
    """Return the system's own words for an error, which HDF5 buries in several lines."""
    number = re.search(r"errno = (\d+)", str(error))
    return os.strerror(int(number[1])) if number else str(error)


class Recorder:
    """The recording thread, which takes events and pulses from its `backlog`.

    It writes pulses only while it is switched on, by hand or through its `gate`. No block may cross from one
    dwell into the next.
    """

    def __init__(
        self,
        path: Path,
        header: CaptureHeader,
        settings: RecordingSection,
        pulses_per_dwell: int,
        *,
        gate: Gate | None = None,
        budget: Budget | None = None,
    ) -> None:
        # New pulses queue up while those from before a trigger are written.
        self.backlog: Backlog[PulseBlock | Event | Switch | Verdict] = Backlog(
            _BACKLOG_S, header.acquisition, gate.held_bytes if gate else 0
        )
        self.acquisition, self.gate = header.acquisition, gate
        self.failure: str | None = None
        """Why the recording stopped before its time."""
        self.disk_left_s: float | None = None
        """How much more the disk can take; None if the budget will be reached first."""
        self._path, self._settings, self._budget = path, settings, budget
        self._series = CaptureSeries(path, header, settings, pulses_per_dwell, budget)
        self.files = self._series.files
        self._rate = header.acquisition.pulse_bytes * header.acquisition.prf_hz
        self._least_bytes = self._rate * settings.sync_interval_s + overhead_bytes(header)
        self._warned = False
        self._flush_at = self._room_bytes = 0.0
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
        try:
            for item in self.backlog:
                if self.gate and item is not None:
                    for passed in self.gate.take(item):
                        self._attempt(passed)
                elif not isinstance(item, Verdict):
                    self._attempt(item)
        finally:
            self._ended = True
            self._flushed.set()
            self.backlog.close()

    def _sync(self) -> None:
        """Force the file to the disk, on a thread of its own so that writing goes on meanwhile."""
        while self._flushed.wait() and not self._ended:
            self._flushed.clear()
            if writer := self._series.writer:
                try:
                    writer.sync()
                except OSError as error:
                    log.warning(
                        "%s could not be forced to the disk: %s.",
                        writer.path,
                        error.strerror,
                        extra=HOUSEKEEPING,
                    )
            if self._ended:  # it may have been set just before the event was cleared
                return

    def _attempt(self, item: PulseBlock | Event | Switch | None) -> None:
        recording = self._series.writer is not None or (isinstance(item, Switch) and item.on)
        try:
            self._take(item)
            if time.monotonic() >= self._flush_at or (self._series.writer and self._room_bytes < 0):
                self._flush()
        except Exception as error:  # whatever it is, the thread must live on, or every later pulse is lost
            self._series.abandon()
            if recording:
                self._fail(
                    f"The recording stopped, since {self._path} cannot be written: {_cause(error)}. What "
                    "was recorded still opens."
                )

    def _take(self, item: PulseBlock | Event | Switch | None) -> None:
        if isinstance(item, Switch):
            self._series.finish(item.pulse)
            if item.on:
                self._begin(item.pulse)
        elif isinstance(item, Event):
            self._series.add_event(item)
        elif item:
            if (start := self._series.rotation_at(item)) is not None:
                self._series.finish(start)
                self._begin(start)
            self._series.write(item)
            self._room_bytes -= item.iq.nbytes  # what a trigger held comes faster than the radio gives it

    def _begin(self, pulse: int) -> None:
        if self._has_room():
            self._series.begin(pulse)
            self.failure = None
        else:
            self._fail_as_full()

    def _flush(self) -> None:
        self._flush_at = time.monotonic() + self._settings.sync_interval_s
        if writer := self._series.writer:
            writer.flush()
            self._flushed.set()
        has_room = self._has_room()
        if writer and has_room:
            self._warn_if_filling()
        elif writer:
            self._series.finish(0)
            self._fail_as_full()

    def _has_room(self) -> bool:
        """Look at the disk, and return whether it can take what comes until the next look."""
        room = free_bytes(self._path) - self._settings.min_free_bytes
        self._room_bytes = room - self._least_bytes
        budget, writer = self._budget, self._series.writer
        written = writer.pulses * self.acquisition.pulse_bytes if writer else 0
        fits = budget and self._room_bytes > max(budget.limit_bytes - budget.closed_bytes - written, 0)
        self.disk_left_s = None if fits else max(room, 0) / self._rate
        return self._room_bytes >= 0

    def _warn_if_filling(self) -> None:
        if (
            self.disk_left_s is not None
            and self.disk_left_s < self._settings.warn_disk_s
            and not self._warned
        ):
            self._warned = True
            log.warning(
                "The disk is filling: it has room for %.0f s more of recording.",
                self.disk_left_s,
                extra=HOUSEKEEPING,
            )

    def _fail_as_full(self) -> None:
        self._warn_if_filling()
        whole = f" {self.files[-1]} is whole." if self.files else ""
        self._fail(f"The disk is full, so the recording stopped.{whole} Free some space.")

    def _fail(self, message: str) -> None:
        if self.gate:
            self.gate.fail()
        if self.failure is None:
            log.error("%s", message)
        self.failure = message
