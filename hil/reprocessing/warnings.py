"""The warnings that go into reprocessed products: those raised now, and those of the recording."""

import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

from hil.reprocessing.runs import Run
from recordings.calibration import Calibration
from recordings.events import Event
from recordings.products.format import warnings_of

log = logging.getLogger("fixedbeam")

_DECIDING_SECTIONS = {"array", "calibration", "detector", "processing"}


@contextmanager
def logged_warnings() -> Iterator[list[str]]:
    """Collect the warnings that this thread logs, and let each pass once."""
    texts: list[str] = []
    thread = threading.get_ident()

    def collect(record: logging.LogRecord) -> bool:
        if record.levelno < logging.WARNING or record.thread != thread:
            return True
        is_new = record.getMessage() not in texts
        texts.extend([record.getMessage()] * is_new)
        return is_new

    log.addFilter(collect)
    try:
        yield texts
    finally:
        log.removeFilter(collect)


def recorded_warnings(run: Run, raised_now: list[str]) -> Iterator[Event]:
    """Yield the warnings of a run's recording that may still hold, and were not raised again.

    The notes of its calibrations are left out, since those that hold were raised again. Under other settings
    it is not known whether the rest hold, so they say when they were raised.
    """
    calibrations = (event for file in run.files for event in file.events if event.kind == "calibration")
    notes = {note for event in calibrations for note in Calibration.from_json(event.data).notes}
    prefix = "When it was recorded: " if _DECIDING_SECTIONS & run.overlay.table.keys() else ""
    for event in run.events:
        for text in warnings_of([event]):
            if text not in raised_now and text not in notes:
                yield replace(event, data={**event.data, "text": prefix + text})
