"""Reprocessing many captures into one products file."""

import contextlib
import logging
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from dataclasses import asdict, replace
from itertools import chain, islice
from pathlib import Path
from typing import Any

from detectors.custom import CustomDetector, as_custom_detector
from dsp.errors import InputError
from hil.config.load import Overlay, changed, merged
from hil.processing.advice import warnings_for
from hil.processing.totals import Totals
from hil.reprocessing.checkpoints import is_intact
from hil.reprocessing.joining import Joiner
from hil.reprocessing.parts import Job, Part
from hil.reprocessing.runs import find_runs
from hil.reprocessing.warnings import logged_warnings
from hil.reprocessing.working import process_parts
from recordings.output import claim_output, refuse_inputs
from recordings.paths import AnyPath, as_path, as_paths
from recordings.products.writer import writing_products
from recordings.window import Window

log = logging.getLogger("fixedbeam")


def reprocess_to_file(
    captures: AnyPath | Sequence[AnyPath],
    out: AnyPath,
    overlay: Overlay | None = None,
    *,
    scheduler: str | None = None,
    detector: CustomDetector | None = None,
    progress: Callable[[float, float], None] = lambda done, total: None,
    window: Window | None = None,
) -> dict[str, Any]:
    """Process captures into one products file.

    The parts that an interrupted call with the same inputs finished are not processed again.

    Parameters
    ----------
    captures
        A capture, or several of one run or of many. Pulses that are in several files count once.
    out
        The products file. One that exists is replaced, unless it is an input.
    overlay
        Settings to lay over those stored in the captures. `[products]` is taken from here alone, since a
        capture's own says what its station had room for.
    scheduler
        The address of a Dask scheduler, such as "tcp://HOST:8786". By default the work is done here.
    detector
        A detector of the user's own, to decide in place of `detector.kind`.
    progress
        Called with the dwells done and the dwells in all.
    window
        Process only the dwells whose middle lies in this stretch of time.

    Returns
    -------
    dict
        The counts of `dwells`, `pulses`, `lost_pulses`, `blanked_pulses`, `detections`, `detected_cells`
        and `resumed_parts`; the `warnings`; whether any run is `simulated`; and the `files` written.

    Raises
    ------
    InputError
        If a capture or a setting cannot be used, or if `out` is one of the inputs.
    """
    paths, out, overlay = as_paths(captures), as_path(out), overlay or Overlay()
    if not isinstance(overlay, Overlay):
        raise InputError("overlay is not an Overlay. To give settings as a dict, use fixedbeam.process.")
    detector = None if detector is None else as_custom_detector(detector)
    claim_output(out, force=True, inputs=[*paths, *overlay.files])
    overlay = replace(overlay, table=merged({"products": {"contents": "all", "mean_s": None}}, overlay.table))
    with logged_warnings() as warnings:
        job = Job.of(find_runs(paths, overlay, window), out, detector)
        refuse_inputs(out, (path for run in job.runs for path in run.configure().input_files()))
        for warning in _advice(job):
            log.warning("%s", warning)
        parts = job.parts()
        to_do = [part for part in parts if not is_intact(job.path(part))]
        job.folder.mkdir(exist_ok=True)
        try:
            with contextlib.closing(_finished(job, parts, to_do, scheduler, progress)) as finished:
                totals = _join(job, islice(finished, len(parts)), out, warnings)  # waits for no worker to end
            for leftover in job.folder.glob("*.part"):
                leftover.unlink(missing_ok=True)
        finally:
            with contextlib.suppress(OSError):  # it stays if it holds parts to resume from
                job.folder.rmdir()
    return asdict(totals) | {
        "lost_pulses": sum(run.covered_pulses for run in job.runs) - totals.pulses,
        "resumed_parts": len(parts) - len(to_do),
        "simulated": job.header.simulated,
        "files": [out],
    }


def _advice(job: Job) -> list[str]:
    """Return the warnings about each run's settings and calibrations."""
    texts = []
    for run in job.runs:
        config = run.configure()
        if job.custom:  # the advice for `doppler` is about the array alone, and so holds for any detector
            config = changed(config, {"detector": {"kind": "doppler"}})
        texts += warnings_for(config, config.geometry(job.header.channels))
    return texts


def _finished(
    job: Job,
    parts: Sequence[Part],
    to_do: Sequence[Part],
    scheduler: str | None,
    progress: Callable[[float, float], None],
) -> Generator[Part, None, None]:
    """Yield the parts in order, each once it is finished. Those that are still `to_do` are processed."""
    if len(to_do) < len(parts):
        log.info("Resuming: %d of %d parts are done already.", len(parts) - len(to_do), len(parts))
    total = sum(part.stop - part.first for part in parts)
    done = total - sum(part.stop - part.first for part in to_do)

    def advance(dwells: int) -> None:
        nonlocal done
        done += dwells
        progress(done, total)

    if scheduler and to_do:
        from hil.reprocessing.cluster import process_on_cluster

        process_on_cluster(job, to_do, scheduler, advance)
        to_do = []
    waiting = deque(parts)
    with contextlib.closing(process_parts(job, to_do, advance=advance)) as processed:
        for part in processed:
            while waiting[0] != part:
                yield waiting.popleft()
            yield waiting.popleft()
    yield from waiting


def _join(job: Job, finished: Iterator[Part], out: Path, logged: Sequence[str]) -> Totals:
    """Write the parts to one file as they are finished."""
    joined = job.folder / f"{job.fingerprint}.part"  # where what a kill leaves is cleared away
    first = list(islice(finished, 1))  # the work then goes on while the file is laid out
    with writing_products(joined, job.header) as writer:
        joiner = Joiner(job, writer)
        for part in chain(first, finished):
            joiner.add(part)
        totals = joiner.finish(logged)
    joined.replace(out)
    return totals
