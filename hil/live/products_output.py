"""A run's products on their way to the disk: flushing, rotating, and minding the space."""

import errno
import logging
import os
import shutil
import time
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import AbstractContextManager, suppress
from dataclasses import replace
from pathlib import Path

from hil.config.root import Config
from hil.processing.header import reducer
from hil.processing.site import located
from recordings.captures.parts import free_part, part_path
from recordings.events import HOUSEKEEPING, STATE_KINDS, Event
from recordings.output import whole_file
from recordings.products.format import DWELL_FIELDS, Dwell, ProductsHeader, warnings_of
from recordings.products.writer import ProductsWriter

log = logging.getLogger("fixedbeam")

_RETRY_S = 10.0
_REPEATED_WARNINGS = 100
_WAITING_EVENTS = 1000


class ProductsOutput:
    """The products files of a run. A disk that fails or fills never raises: writing resumes when it can.

    A file appears with its first dwell. Each holds the state and the warnings so far, and so stands alone.
    """

    def __init__(self, path: Path, header: ProductsHeader, config: Config) -> None:
        self.files: list[Path] = []
        self.failure: str | None = None
        """Why nothing is being written."""
        self._path, self._header, self._settings = path, header, config.products
        self._reducer = reducer(header, config)
        self._writer: ProductsWriter | None = None
        self._part = 0
        self._state: dict[str, Event] = {}
        self._warnings: dict[str, Event] = {}
        self._echoes: set[str] = set()
        """The dwells' warnings that are stored, and will come once more by way of the run's log."""
        self._waiting: list[Event] = []
        self._start_s = self._flush_at = self._retry_at = 0.0
        self._unflushed = self._unsynced = False
        self._syncer = ThreadPoolExecutor(1, "products-sync")
        self._syncing: Future[None] | None = None

    def write(self, dwell: Dwell) -> None:
        """Take a dwell, with its warnings."""
        pulse = round(dwell.dwell_index * dwell.duration_s * self._header.prf_hz)
        for text in dwell.warnings:
            if text not in self._warnings and len(self._warnings) < _REPEATED_WARNINGS:
                self.add_event(Event("log", pulse, dwell.time, {"level": "warning", "text": text}))
                self._echoes.add(text)
        for row in self._reducer.add(dwell):
            self._store(row)
        self.tick()

    def add_event(self, event: Event) -> None:
        """Take an event."""
        if event.kind == "log" and event.data["text"] in self._echoes:
            self._echoes.remove(event.data["text"])
            return
        repeated = False
        if event.kind in STATE_KINDS:
            self._state[event.kind], repeated = event, True
        for text in warnings_of([event]):
            if len(self._warnings) < _REPEATED_WARNINGS:
                repeated = self._warnings.setdefault(text, event) is event
        if event.kind == "gps":
            self._set_header(located(self._header, [event]))
        if self._writer:
            self._writer.add_events([event])
            self._unflushed = True
        elif not repeated and len(self._waiting) < _WAITING_EVENTS:
            self._waiting.append(event)

    def tick(self) -> None:
        """Flush, if it is time to. Call it often, also while no dwell comes."""
        if self._unflushed and time.monotonic() >= self._flush_at:
            self.flush()
        if self._writer and self._unsynced and (self._syncing is None or self._syncing.done()):
            self._sync(self._writer)

    def flush(self) -> None:
        """Make all that was taken readable, but for a mean that is under way."""
        self._flush_at = time.monotonic() + self._settings.sync_interval_s
        if self._writer and self._unflushed:
            try:
                self._writer.flush()
                self._unflushed, self._unsynced = False, True
                self._require_room()
            except OSError as error:
                self._give_up(error)

    def close(self, captures: list[Path]) -> None:
        """Write what is waiting and finish the file, which names the run's `captures`."""
        self._set_header(replace(self._header, captures=tuple(map(str, captures))))
        for row in self._reducer.finish():
            self._store(row)
        try:
            if not self.files and not self.failure:
                self._begin(None)
            self._finish()
        except OSError as error:
            self._give_up(error)
        self._syncer.shutdown()

    def _set_header(self, header: ProductsHeader) -> None:
        self._header = header
        if self._writer:
            self._writer.header = header

    def _store(self, row: Dwell) -> None:
        try:
            if self._writer and self._is_full(self._writer.size, row):
                self._finish()
            if self._writer:
                self._writer.write(row)
                self._unflushed = True
            elif time.monotonic() >= self._retry_at:
                self._begin(row)
        except OSError as error:
            self._give_up(error)

    def _is_full(self, size: int, row: Dwell) -> bool:
        rotate_s, rotate_bytes = self._settings.rotate_s, self._settings.rotate_bytes
        return bool(
            (rotate_s and row.time - self._start_s > rotate_s) or (rotate_bytes and size >= rotate_bytes)
        )

    def _begin(self, row: Dwell | None) -> None:
        """Create the next file with its first dwell. It gets its name only once it can be opened."""
        self._require_room()
        path, part = self._next_file()
        events = [*self._state.values(), *self._warnings.values(), *self._waiting]
        with self._new_file(path) as partial:
            self._writer = writer = ProductsWriter(partial, self._header, growing=True, part=part)
            writer.add_events(sorted(events, key=lambda event: event.pulse))
            if row:
                writer.declare(name for name in DWELL_FIELDS if getattr(row, name) is not None)
                writer.write(row)
                self._start_s = row.time - row.duration_s / 2
            writer.flush()
        self.files.append(path)
        self._part = part + 1
        self._waiting.clear()
        self._syncer.submit(_force, os.open(path.parent, os.O_RDONLY), path)  # its name, too, must last
        if self.failure:
            self._say(logging.INFO, f"Products are being written again, to {path}.")
        self.failure = None

    def _next_file(self) -> tuple[Path, int]:
        part = free_part(self._path, self._part)
        return part_path(self._path, part), part

    def _new_file(self, path: Path) -> AbstractContextManager[Path]:
        return whole_file(path)

    def _say(self, level: int, text: str) -> None:
        log.log(level, "%s", text)

    def _finish(self) -> None:
        if writer := self._writer:
            descriptor, self._writer = os.dup(writer.fileno()), None
            try:
                writer.close()
            finally:
                self._syncer.submit(_force, descriptor, self.files[-1])

    def _sync(self, writer: ProductsWriter) -> None:
        """Force the file to the disk on another thread, so that the processing does not wait."""
        self._unsynced = False
        self._syncing = self._syncer.submit(_force, os.dup(writer.fileno()), self.files[-1])

    def _require_room(self) -> None:
        if shutil.disk_usage(self._path.absolute().parent).free <= self._settings.min_free_bytes:
            self._finish()
            raise OSError(errno.ENOSPC, "The disk is full")

    def _give_up(self, error: OSError) -> None:
        writer, self._writer = self._writer, None
        if writer:
            with suppress(OSError):
                writer.abandon()
        self._retry_at = time.monotonic() + _RETRY_S
        if self.failure is None:
            cause = "The disk is full" if error.errno == errno.ENOSPC else error.strerror or error
            self.failure = (
                f"{cause}, so no products are written to {self._path} for now. Detection goes on, "
                "and what was written still opens."
            )
            self._say(logging.ERROR, self.failure)


def _force(descriptor: int, path: Path) -> None:
    """Force a file to the disk, and close this descriptor of it."""
    try:
        os.fsync(descriptor)
    except OSError as error:
        log.warning("%s could not be forced to the disk: %s.", path, error.strerror, extra=HOUSEKEEPING)
    finally:
        os.close(descriptor)
