"""A folder that tells of a running station, for any web server or rsync to carry."""

import json
import logging
import math
import threading
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path
from typing import Any

from dsp.errors import FixedbeamError, InputError
from dsp.versions import Format
from hil.commands.map_drawer import MapDrawer
from hil.commands.status_page import page
from hil.config.root import Config
from hil.exchange.text import utc_text
from hil.live.session import Session
from recordings.output import claim_output, refuse_inputs, whole_file
from recordings.products.format import Dwell

log = logging.getLogger("fixedbeam")

STATUS = Format("fixedbeam-status", 1, "status report")

_NAMES = ("status.json", "map.png", "index.html")
_SILENT_DWELLS = 3
_DRAWING_S = 5.0  # a report waits no longer for its map


class StatusFolder:
    """The writer of status.json, map.png and index.html. A failure to write them never stops the radar."""

    def __init__(self, folder: Path, config: Config, *, force: bool) -> None:
        """Claim the folder. The files of an earlier report may be replaced, and others only with `force`."""
        self._json, self._map, self._page = paths = [folder / name for name in _NAMES]
        ours = _is_report(self._json)
        for path in paths:
            refuse_inputs(path, config.input_files())
            try:
                claim_output(path, force=force or ours)
            except InputError as error:
                raise InputError(f"recording.status_folder: {error}") from None
        self._config, self._settings = config, config.recording
        self._drawer, self._painter = MapDrawer(), ThreadPoolExecutor(1, "status-map")
        self._drawing: Future[None] | None = None
        self._session: Session | None = None
        self._seen: Dwell | None = None
        self._drawn: Dwell | None = None
        self._seen_at = time.monotonic()
        self._failed = self._closed = False
        self.write("starting")

    @contextmanager
    def following(self, session: Session) -> Iterator[None]:
        """Report on a session at intervals, from a thread, until the block ends."""
        self._session, self._seen_at, done = session, time.monotonic(), threading.Event()

        def follow() -> None:
            while not done.wait(self._settings.status_interval_s):
                self.write()

        thread = threading.Thread(target=follow, name="status")
        thread.start()
        try:
            yield
        finally:
            done.set()
            thread.join()

    def write(self, state: str | None = None, errors: Sequence[str] = ()) -> None:
        """Replace the files, each at once. By default the `state` is the session's."""
        if self._drawing is None or self._drawing.done():
            self._drawing = self._painter.submit(self._draw_latest)
        wait([self._drawing], _DRAWING_S)
        with self._carrying_on():
            facts = self._facts(state, errors)
            for path, text in ((self._json, json.dumps(_finite(facts), indent=1)), (self._page, page(facts))):
                with whole_file(path) as partial:
                    partial.write_text(text + "\n", encoding="utf-8", errors="replace")

    def close(self) -> None:
        """Give up a map that is still being drawn."""
        self._closed = True
        self._drawer.close()
        self._painter.shutdown()

    def _draw_latest(self) -> None:
        session = self._session
        dwell = session.latest if session else None
        if session and session.header and dwell and dwell is not self._drawn:
            with self._carrying_on():
                self._drawer.draw(session.header, dwell, self._map, session.status().faults)
                self._drawn = dwell

    def _facts(self, state: str | None, errors: Sequence[str]) -> dict[str, Any]:
        now_s, session, interval_s = time.time(), self._session, self._settings.status_interval_s
        facts: dict[str, Any] = STATUS.stamp() | {"station": self._config.site.name}
        facts |= {"simulated": self._config.radio.driver == "sim", "faults": []}
        drawn = self._drawn
        if session:
            facts |= asdict(status := session.status())
            facts["capture"] = (
                status.capture and status.capture.name
            )  # a public page need not know the folder
            state = state or ("stalled" if self._is_stalled(session.latest) else facts["phase"])
            del facts["phase"]
        return facts | {
            "state": "stopping" if state == "finished" else state,
            "updated_utc": utc_text(now_s),
            "stale_after_utc": utc_text(now_s + interval_s + self._settings.status_late_s),
            "interval_s": interval_s,
            "faults": list(dict.fromkeys([*errors, *facts["faults"]])),
            "warnings": list(session.warnings) if session else [],
            "map_utc": drawn and utc_text(drawn.time),
            "map_detections": drawn and len(drawn.detections),
        }

    def _is_stalled(self, latest: Dwell | None) -> bool:
        if latest is not self._seen:
            self._seen, self._seen_at = latest, time.monotonic()
        dwell_s = self._config.processing.pulses_per_dwell / self._config.waveform.prf_hz
        return time.monotonic() - self._seen_at > self._settings.status_late_s + _SILENT_DWELLS * dwell_s

    @contextmanager
    def _carrying_on(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            if not (self._failed or self._closed):
                log.warning("The status folder could not be written, and the run goes on: %s", error)
            self._failed = True


def _finite(facts: dict[str, Any]) -> dict[str, Any]:
    """Return the facts with null for NaN and infinity, which JSON lacks."""
    return {
        name: None if isinstance(value, float) and not math.isfinite(value) else value
        for name, value in facts.items()
    }


def _is_report(path: Path) -> bool:
    try:
        return bool(json.loads(path.read_bytes())["format"] == STATUS.name)
    except (OSError, ValueError, KeyError, TypeError):
        return False


@contextmanager
def reporting(config: Config, *, force: bool) -> Iterator[StatusFolder | None]:
    """Yield the status folder, if one is set, and report there an error that ends the block."""
    path = config.recording.status_folder
    folder = StatusFolder(path, config, force=force) if path else None
    try:
        yield folder
    except Exception as error:
        if folder:
            folder.write(
                "failed", [str(error) if isinstance(error, FixedbeamError | OSError) else repr(error)]
            )
        raise
    finally:
        if folder:
            folder.close()
