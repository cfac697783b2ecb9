"""Running a session to its end, in the console or headless, and stopping it cleanly on a signal."""

import logging
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import Any

from dsp.errors import FixedbeamError, InputError
from hil.commands.common import progress
from hil.commands.status_folder import reporting
from hil.config.root import Config
from hil.live.outputs import Request
from hil.live.session import Session
from hil.live.signals import stop_on_signals
from hil.live.status import Status

log = logging.getLogger("fixedbeam")

_HEARTBEAT_S = 60.0


@contextmanager
def _logging_to(path: Path | None) -> Iterator[None]:
    if path is None:
        yield
        return
    try:
        handler = logging.FileHandler(path, encoding="utf-8")
    except OSError as error:
        raise InputError(f"recording.log_file: {path} cannot be written: {error.strerror}.") from None
    formatter = logging.Formatter("%(asctime)s %(levelname)s %(message)s", "%Y-%m-%dT%H:%M:%SZ")
    formatter.converter = time.gmtime
    handler.setFormatter(formatter)
    log.addHandler(handler)
    try:
        yield
    except FixedbeamError as error:
        handler.handle(log.makeRecord(log.name, logging.ERROR, "", 0, "%s", (error,), None))
        raise
    finally:
        log.removeHandler(handler)
        handler.close()


def has_terminal() -> bool:
    """Return whether there is a terminal for the console."""
    return sys.stdin is not None and sys.stdin.isatty() and sys.stdout.isatty() and sys.stderr.isatty()


def run_radar(config: Config, request: Request, *, headless: bool) -> dict[str, Any]:
    """Run until the request is met or someone stops it. The summary has an `error` if the run failed."""
    with (
        stop_on_signals() as stop,
        _logging_to(config.recording.log_file),
        reporting(config, force=request.replace) as folder,
    ):
        with progress("Preparing"):
            if not headless:  # loaded first, so that the key that stops the transmitter is there in time
                from hil.console import run_console
            session = Session(config, request, stop)
        with folder.following(session) if folder else nullcontext(), session:
            if headless:
                _wait(session, request)
            else:
                run_console(session, stop)
        stop.set()  # all that is left is to report, which a late Ctrl-C must not cut short
        if session.error and not isinstance(session.error, FixedbeamError | OSError):
            raise session.error
        if session.error and session.header is None:
            raise session.error
        if session.error:
            log.error("%s", session.error)
        if config.recording.log_file:
            log.info("Finished: %s", _state(session.status()))
        summary = session.summary()
        if folder:
            errors = [summary["error"]] if "error" in summary else []
            folder.write("failed" if errors else "stopped", errors)
        return summary


def _wait(session: Session, request: Request) -> None:
    heartbeat = time.monotonic() + _HEARTBEAT_S
    with progress("Running") as advance:
        while not session.wait(0.2):
            status = session.status()
            if request.dwells:
                advance(status.dwells, request.dwells)
            else:
                advance(status.elapsed_s, request.duration_s)
            if time.monotonic() > heartbeat:
                heartbeat += _HEARTBEAT_S
                log.info("Running: %s", _state(status))


def _state(status: Status) -> str:
    counts = f"{status.dwells} dwells, {status.detections} detections, {status.lost_pulses} pulses lost"
    return " ".join([f"{status.elapsed_s:.0f} s, {counts}.", *status.faults])
