"""What captures hold, as values and as lines for a person."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from hil.exchange.description import UNFINISHED, Description, Progress, add_outages, with_events
from hil.exchange.text import counted, utc_text
from recordings.capture_runs import CaptureFile, capture_runs, extent_s, limits_s
from recordings.captures.reader import Capture, Damage
from recordings.events import encode_events, paused_pulses
from recordings.formats import CAPTURE
from recordings.products.format import data_warnings
from recordings.window import Window, nothing_within

_ACQUISITION = (
    "channels",
    "samples_per_pulse",
    "sample_type",
    "sample_rate_hz",
    "center_frequency_hz",
    "prf_hz",
)


def describe_captures(
    paths: Sequence[Path], verifying: Progress | None, window: Window | None
) -> Description:
    """Describe captures as one record. With `verifying`, read all of their pulses."""
    runs = sorted(capture_runs(paths), key=lambda run: extent_s([run]))
    limits = limits_s(runs, window) if window else (-math.inf, math.inf)
    files = [some for run in runs for file in run if (some := _within(file, *limits))]
    if not files:
        raise nothing_within(*extent_s(runs))
    checked = [_check(file, verifying) for file in files]
    header, acquisition = files[0].header, files[0].header.acquisition
    pulses, expected = sum(own.pulses for own in checked), sum(own.expected for own in checked)
    spans = np.array([[f.header.acquisition.utc_s(p) for p in (f.first_pulse, f.stop_pulse)] for f in files])
    facts: dict[str, Any] = {
        "format": CAPTURE.name,
        "format_version": checked[0].versions[0],
        "software_version": checked[0].versions[1],
        "files": [file.path for file in files],
        "pulses": pulses,
        "lost_pulses": expected - pulses,
        **{name: getattr(acquisition, name) for name in _ACQUISITION},
        "start_utc": utc_text(spans.min()),
        "end_utc": utc_text(spans.max()),
        "duration_s": sum((f.stop_pulse - f.first_pulse) / f.header.acquisition.prf_hz for f in files),
        "part": header.part,
        "closed": all(file.closed for file in files),
        "damaged": [
            {"first_pulse": damage.first, "pulses": damage.stop - damage.first}
            for own in checked
            for damage in own.damage
        ],
        "damaged_events": sum(file.damaged_events for file in files),
        "imported_from": header.imported_from or None,
        "simulated": any(file.header.simulated for file in files),
    }
    title = f"{paths[0]}: a capture" + (f", part {header.part} of its run" if header.part else "")
    if len(paths) > 1:
        title = f"{counted(len(files), 'capture')} of {counted(len({f.header.run_id for f in files}), 'run')}"
    lines = [
        title + (f", imported from {header.imported_from}" if header.imported_from else ""),
        f"{pulses:,} pulses of {acquisition.channels} channels × {acquisition.samples_per_pulse:,} samples "
        f"({acquisition.sample_type}), {expected - pulses:,} lost",
        f"{acquisition.center_frequency_hz / 1e6:g} MHz, {acquisition.sample_rate_hz / 1e6:g} MS/s, "
        f"PRF {acquisition.prf_hz:g} Hz",
        f"{facts['duration_s']:.4g} s" + (f" from {facts['start_utc']}" if acquisition.start_utc_ns else ""),
    ]
    if any(getattr(f.header.acquisition, n) != facts[n] for f in files for n in _ACQUISITION):
        lines.append("The runs' radio settings differ, and those of the first are shown.")
    gaps = np.column_stack([np.maximum.accumulate(spans[:-1, 1]), spans[1:, 0]])
    add_outages(facts, lines, gaps[gaps[:, 1] - gaps[:, 0] > 0.5 / acquisition.prf_hz], "Not recorded")
    for file, own in zip(files, checked, strict=True):
        lines += _state_lines(file, own.damage, f"{file.path}: " if len(paths) > 1 else "")
    events = list({encode_events([e]).tobytes(): e for file in files for e in file.events}.values())
    return with_events(facts, lines, events, header.configuration, data_warnings(events))


def _within(file: CaptureFile, low_s: float, high_s: float) -> CaptureFile | None:
    """Return a capture with only its pulses between two times, or None if it had some and has none there."""
    acquisition = file.header.acquisition
    pulses = (np.array([low_s, high_s]) - acquisition.utc_s(0)) * acquisition.prf_hz
    first, stop = np.rint(pulses.clip(file.first_pulse, file.stop_pulse)).astype(int).tolist()
    empty = file.first_pulse == file.stop_pulse
    return replace(file, first_pulse=first, stop_pulse=stop) if first < stop or empty else None


class _Checked(NamedTuple):
    pulses: int
    expected: int
    damage: list[Damage]
    versions: tuple[int, str]


def _check(file: CaptureFile, verifying: Progress | None) -> _Checked:
    first, stop = file.first_pulse, file.stop_pulse
    with Capture(file.path) as capture:
        pulses = 0
        if verifying:
            for block in capture.blocks(first, stop):
                pulses += len(block)
                verifying(pulses, capture.pulses)
        elif (first, stop) == (capture.header.first_pulse, capture.stop_pulse):
            pulses = capture.pulses
        else:
            pulses = int(np.diff(np.searchsorted(capture.pulse_indices(), [first, stop]))[0])
        return _Checked(
            pulses,
            stop - first - paused_pulses(capture.events, first, stop),
            [
                damage
                for damage in capture.damage
                if damage.stop > first and damage.first < max(stop, first + 1)
            ],
            (capture.format_version, capture.software_version),
        )


def _state_lines(file: CaptureFile, damage: Sequence[Damage], name: str) -> Iterator[str]:
    yield from (f"{name}Damage: {stretch}." for stretch in damage)
    if file.damaged_events:
        yield f"{name}Damage: {file.damaged_events} events cannot be read."
    if not file.closed:
        yield name + UNFINISHED
