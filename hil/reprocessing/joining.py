"""Joining a job's finished parts into one products file, with every warning."""

import logging
from collections.abc import Iterable, Sequence
from dataclasses import replace

from dsp.errors import InputError
from hil.processing.header import reducer
from hil.processing.totals import Totals
from hil.reprocessing.checkpoints import read_checkpoint
from hil.reprocessing.parts import Job, Part
from hil.reprocessing.warnings import recorded_warnings
from recordings.calibration import Calibration
from recordings.events import Event
from recordings.products.format import Dwell, warnings_of
from recordings.products.writer import ProductsWriter

log = logging.getLogger("fixedbeam")


class Joiner:
    """Writes the parts of a job, which must be added in their order."""

    def __init__(self, job: Job, writer: ProductsWriter) -> None:
        self._job, self._writer = job, writer
        self._totals = Totals()
        self._warnings: list[Event] = []
        self._run, self._rows = 0, reducer(job.header, job.runs[0].configure())

    def add(self, part: Part) -> None:
        """Write a finished part's dwells."""
        if part.run != self._run:
            self._write(self._rows.finish())
            self._run, self._rows = part.run, reducer(self._job.header, self._job.runs[part.run].configure())
        for item in read_checkpoint(self._job.path(part)):
            if isinstance(item, Event):
                self._warnings.append(item)
            else:
                self._totals.add(item)
                self._write(self._rows.add(item))

    def finish(self, logged: Sequence[str]) -> Totals:
        """Write the runs' events and every warning: those `logged` so far, and those that follow."""
        job, totals, start = self._job, self._totals, self._job.runs[0].events[0]
        self._write(self._rows.finish())
        calibrations = (event for run in job.runs for event in run.events if event.kind == "calibration")
        notes = [note for event in calibrations for note in Calibration.from_json(event.data).notes]
        totals.warnings = list(dict.fromkeys([*logged, *notes]))
        warnings = [replace(start, kind="log", data={"level": "warning", "text": t}) for t in totals.warnings]

        def warn(events: Iterable[Event]) -> None:
            for event in events:
                if event.data["text"] not in totals.warnings:
                    warnings.append(event)
                    totals.warnings.append(event.data["text"])
                    log.warning("%s", event.data["text"])

        warn(self._warnings)
        if totals.dwells == 0:
            raise InputError(f"{', '.join(job.header.captures)}: there is no intact pulse to process.")
        for run in job.runs:
            self._writer.add_events(event for event in run.events if not warnings_of([event]))
            warn(recorded_warnings(run, totals.warnings))
        self._writer.add_events([*warnings, *_custom_note(job, start)])
        return totals

    def _write(self, rows: Iterable[Dwell]) -> None:
        for row in rows:
            self._writer.write(row)


def _custom_note(job: Job, start: Event) -> list[Event]:
    if not job.custom:
        return []
    whose = "a simulated threshold" if job.custom.threshold is None else "a threshold of its own"
    text = f"Decided by the custom detector {job.custom.name}, with {whose}, in place of detector.kind."
    return [replace(start, kind="note", data={"text": text, "custom_detector": job.custom.name})]
