"""Captures sorted into the runs that they came from, with every pulse in them counted once."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from dsp.arrays import Integers
from recordings.captures.format import CaptureHeader
from recordings.captures.index import PulseIndex
from recordings.captures.reader import Capture, index_of
from recordings.events import Event
from recordings.window import Window

log = logging.getLogger("fixedbeam")


@dataclass(frozen=True, eq=False)
class CaptureFile:
    """A capture as it was when the work began. It is used for the pulses `first_pulse` up to `stop_pulse`.

    `stretches` has the first and the stop index of each stretch that it recorded, (stretch, 2).
    """

    path: Path
    header: CaptureHeader
    first_pulse: int
    stop_pulse: int
    events: tuple[Event, ...]
    stretches: Integers
    pulses: int
    closed: bool
    damaged_events: int
    index: PulseIndex


def capture_runs(paths: Sequence[Path]) -> list[list[CaptureFile]]:
    """Return each run's files in order, and the runs in the order in which each is first named.

    Pulses that several files hold, as a repaired copy or a cut does, are taken from one of them.
    """
    found: dict[object, list[CaptureFile]] = {}
    for resolved, path in {path.resolve(): path for path in paths}.items():
        with Capture(path) as own:
            header, facts = (
                own.header,
                (own.stretches, own.pulses, own.closed, own.damaged_events, index_of(own)),
            )
            file = CaptureFile(
                resolved, header, header.first_pulse, own.stop_pulse, tuple(own.events), *facts
            )
        run = (header.run_id, header.acquisition.start_utc_ns, header.configuration)
        found.setdefault(run, []).append(file)
    return [_without_repeats(files) for files in found.values()]


def _without_repeats(files: list[CaptureFile]) -> list[CaptureFile]:
    kept: list[CaptureFile] = []
    for file in sorted(files, key=lambda f: (f.first_pulse, -f.stop_pulse, -f.pulses, not f.closed)):
        reached = kept[-1].stop_pulse if kept else file.first_pulse
        if file.first_pulse < reached:
            log.warning("%s repeats pulses of %s, which count once.", file.path, kept[-1].path)
        if not kept or file.stop_pulse > reached:
            kept.append(replace(file, first_pulse=max(file.first_pulse, reached)))
    return kept


def limits_s(runs: Sequence[Sequence[CaptureFile]], window: Window) -> tuple[float, float]:
    """Return both ends of a window on these runs, in seconds since 1970."""
    return window.limits(*extent_s(runs))


def extent_s(runs: Sequence[Sequence[CaptureFile]]) -> tuple[float, float]:
    """Return when the first of these runs begins and the last ends, in seconds since 1970."""
    return (
        min(run[0].header.acquisition.utc_s(run[0].first_pulse) for run in runs),
        max(run[-1].header.acquisition.utc_s(run[-1].stop_pulse) for run in runs),
    )
