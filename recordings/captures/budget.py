"""A limit on the size of a station's captures, which deletes the oldest and outlives a restart."""

import contextlib
import hashlib
import json
import logging
import stat
import sys
from dataclasses import asdict, dataclass
from pathlib import Path

from dsp.errors import InputError
from recordings.captures.format import CaptureHeader
from recordings.captures.reader import stated_part
from recordings.events import HOUSEKEEPING
from recordings.output import partial_files, whole_file

log = logging.getLogger("fixedbeam")


@dataclass(frozen=True)
class _Entry:
    name: str
    run_id: str
    part: int


class Budget:
    """The captures that one station wrote into one folder under a budget, oldest first.

    A hidden list in the folder names them. A file is deleted only if it is on that list and still is that
    part of that run, so a copy, a cut, a renamed capture and another station's are all safe. The order is
    that of writing, which a wrong clock cannot upset.
    """

    def __init__(self, folder: Path, station: str, limit_bytes: int, *, simulated: bool = False) -> None:
        """Take up the list of the station of this name. Only one run may hold it, until `close`.

        A simulation of the station has a list of its own, so that a trial never pushes out measurements.
        """
        self.limit_bytes, self.deleted = limit_bytes, 0
        self._folder = folder
        key = hashlib.sha256(station.encode()).hexdigest()[:12] + "-simulated" * simulated
        self._list = folder / f".budget-{key}.json"
        self._lock = self._list.with_suffix(".lock").open("a")
        try:
            self._hold_lock()
            self._entries = self._read()
        except BaseException:
            self.close()
            raise
        for entry in self._entries[-1:]:  # a kill may have come before the newest had its name
            for partial in partial_files(folder / entry.name):
                partial.unlink(missing_ok=True)
        self._sizes: dict[_Entry, int] = {}
        self.closed_bytes = 0
        """The size of all but the capture that is being written."""
        self._measure()

    def close(self) -> None:
        """Let another run take up the list."""
        self._lock.close()

    def begin(self, path: Path, header: CaptureHeader) -> None:
        """List a capture before it is made, so that no kill leaves one that the budget does not know."""
        self._entries = [entry for entry in self._entries if entry.name != path.name]
        self._measure()
        self._entries = [*self._sizes, _Entry(path.name, header.run_id, header.part)]
        self._write()

    def make_room(self, open_bytes: int) -> None:
        """Delete the oldest captures until one of `open_bytes` fits beside the rest."""
        if self.closed_bytes + open_bytes <= self.limit_bytes:
            return
        self._measure(list(self._sizes))  # the user may have taken some away
        while self._sizes and self.closed_bytes + open_bytes > self.limit_bytes:
            entry = next(iter(self._sizes))
            self._delete(entry)
            self.closed_bytes -= self._sizes.pop(entry)
            self._entries.remove(entry)
            self._write()  # at once, or a backup that is put back under this name would go as well

    def _delete(self, entry: _Entry) -> None:
        path = self._folder / entry.name
        if stated_part(path) != (entry.run_id, entry.part):
            log.warning(
                "%s is damaged or was replaced, so the budget leaves it alone.", path, extra=HOUSEKEEPING
            )
            return
        try:
            path.unlink(missing_ok=True)
        except PermissionError:
            log.warning("%s cannot be deleted, so the budget leaves it alone.", path, extra=HOUSEKEEPING)
            return
        self.deleted += 1
        log.info("Deleted %s, to stay within recording.budget_bytes.", path)

    def _write(self) -> None:
        with whole_file(self._list) as partial:
            partial.write_text(json.dumps(list(map(asdict, self._entries))), encoding="utf-8")

    def _measure(self, entries: list[_Entry] | None = None) -> None:
        self._sizes = {}
        for entry in self._entries if entries is None else entries:
            path = self._folder / entry.name
            with contextlib.suppress(FileNotFoundError):
                # A link stands for a capture that was moved, and one that is read-only is to be kept.
                status = path.lstat()
                if stat.S_ISREG(status.st_mode) and status.st_mode & stat.S_IWUSR:
                    self._sizes[entry] = status.st_size
        self.closed_bytes = sum(self._sizes.values())

    def _read(self) -> list[_Entry]:
        try:
            stored = json.loads(self._list.read_text(encoding="utf-8"))
            entries = [_Entry(str(one["name"]), str(one["run_id"]), int(one["part"])) for one in stored]
        except FileNotFoundError:
            return []
        except (ValueError, TypeError, KeyError):
            log.warning(
                "%s is damaged, so the budget leaves the earlier captures alone.",
                self._list,
                extra=HOUSEKEEPING,
            )
            return []
        return [entry for entry in entries if Path(entry.name).name == entry.name]

    def _hold_lock(self) -> None:
        if sys.platform != "win32":
            import fcntl

            try:
                fcntl.flock(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                raise InputError(
                    f"Another run keeps this station's budget in {self._folder}. Stop it, or give each "
                    "station its own folder or its own site.name."
                ) from None
