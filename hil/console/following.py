"""Watching the files of a running station. Nothing here writes, so the station cannot be disturbed."""

import glob
import logging
import re
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

from dsp.errors import InputError
from hil.config.load import Overlay
from hil.console.opening import require_no_settings, without_repeats
from hil.console.products_parts import products_parts
from hil.console.replay_source import Part, ReplaySource
from hil.exchange.opening import is_products
from recordings.captures.parts import UTC_FIELD, files_named
from recordings.hdf5 import READ_ERRORS
from recordings.products.tails import left_tails, shown_path, tails_of

if TYPE_CHECKING:
    from hil.console.capture_parts import CaptureReader

log = logging.getLogger("fixedbeam")

POLL_S = 0.5
_PATIENCE_S = 5.0  # a file that is being begun, or copied here, cannot be read for a moment


@dataclass
class _File:
    """What was last read of a file. `stamp` is its size and its time of change then."""

    stamp: tuple[int, int] | None = None
    products: bool | None = None
    parts: Sequence[Part] = ()
    failure: str = ""
    failing_since: float = 0.0


class Follower:
    """The files of some `--out` or `--record` names, or of folders, as they grow, rotate and restart.

    Where there are both products and captures, it shows the products.
    """

    def __init__(self, names: Sequence[Path], overlay: Overlay) -> None:
        for name in names:
            if not name.parent.is_dir():
                raise InputError(f"The folder {name.parent} does not exist, so there is nothing to follow.")
        self._names, self._overlay = names, overlay
        self._files: dict[Path, _File] = {}
        self._latest_s: float | None = None
        self._grew_at = time.monotonic()
        self.failures: list[str] = []
        """Why files have been unreadable for some time."""

    @property
    def quiet_s(self) -> float:
        """Return the time since a dwell was last added."""
        return time.monotonic() - self._grew_at

    def first_source(self, stop: threading.Event) -> ReplaySource | None:
        """Wait until there is a dwell, and return the files then; or None once `stop` is set."""
        while (source := self.poll()) is None:
            if self.failures:
                raise InputError(self.failures[0])
            if stop.wait(POLL_S):
                return None
        if products := next((path for path, file in self._files.items() if file.products), None):
            require_no_settings(products, self._overlay)
        return source

    def poll(self) -> ReplaySource | None:
        """Read the files that have changed, and return a new source if any has."""
        stamps = self._stamps()
        changed = bool(self._files.keys() - stamps.keys())
        for path in self._files.keys() - stamps.keys():  # removed by the station's budget
            for part in self._files.pop(path).parts:
                part.close()
        stale = [path for path in stamps if self._files.setdefault(path, _File()).stamp != stamps[path]]
        for path in stale:
            with self._noting_failure(path):
                self._files[path].products = is_products(path)
        products = any(file.products for file in self._files.values())
        for path in stale:
            if (file := self._files[path]).products is not None:
                with self._noting_failure(path):
                    file.parts = self._parts(path) if file.products == products else ()
                    file.stamp, file.failure, changed = stamps[path], "", changed or bool(file.parts)
        overdue_at = time.monotonic() - _PATIENCE_S
        self.failures = [
            f.failure for f in self._files.values() if f.failure and f.failing_since < overdue_at
        ]
        parts = [part for file in self._files.values() if file.products == products for part in file.parts]
        if not (changed and parts):
            return None
        self._note_growth(parts, max(stamp[1] for path, stamp in stamps.items() if self._files[path].parts))
        return ReplaySource(without_repeats(parts))

    def _note_growth(self, parts: Sequence[Part], changed_ns: int) -> None:
        """Time the station's silence by this computer's clock, since the station's own may differ."""
        latest_s = max(part.span_s[1] for part in parts)
        if self._latest_s is None:
            self._grew_at = time.monotonic() - max(time.time() - changed_ns / 1e9, 0)
        elif latest_s != self._latest_s:
            self._grew_at = time.monotonic()
        self._latest_s = latest_s

    def _stamps(self) -> dict[Path, tuple[int, int]]:
        stamps = {}
        for name in self._names:
            with suppress(OSError):  # a file may go at any time
                for path in station_files(name):
                    with suppress(OSError):
                        status = path.stat()
                        stamps[path.resolve()] = status.st_size, status.st_mtime_ns
        return stamps

    def _parts(self, path: Path) -> Sequence[Part]:
        if self._files[path].products:
            return products_parts(path)
        with _without_log():  # that a capture is unfinished, or has later parts, is no news here
            return self._captures.parts([path])

    @cached_property
    def _captures(self) -> "CaptureReader":
        from hil.console.capture_parts import CaptureReader  # seconds to import, which products do without

        return CaptureReader(self._overlay, growing=True)

    @contextmanager
    def _noting_failure(self, path: Path) -> Iterator[None]:
        try:
            yield
        except (InputError, *READ_ERRORS) as error:
            file = self._files[path]
            file.failing_since = file.failing_since if file.failure else time.monotonic()
            file.failure = str(error)


def station_files(name: Path) -> list[Path]:
    """Return the files of a folder, or else all of a station's that are named as this one or by this name.

    So a station is still followed after a restart when a shell has expanded `products-*.h5`.
    """
    if name.is_dir():
        name /= "*.h5"
    if glob.has_magic(name.name) and not name.exists():
        shown = sorted(path for path in name.parent.glob(name.name) if not path.name.startswith("."))
        return [*shown, *(tail for tail in left_tails(name.parent) if shown_path(tail).match(name.name))]
    stem = re.sub(r"\.\d{4,}$", "", name.stem)
    family = name.with_name(re.sub(r"\d{8}-\d{6}(_\d+)?", UTC_FIELD, stem, count=1) + name.suffix)
    files = list(dict.fromkeys([*files_named(family), *[name] * name.exists()]))
    return [*files, *tails_of(family)]


@contextmanager
def _without_log() -> Iterator[None]:
    def drop(record: logging.LogRecord) -> bool:
        return False

    log.addFilter(drop)
    try:
        yield
    finally:
        log.removeFilter(drop)
