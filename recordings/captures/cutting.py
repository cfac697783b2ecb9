"""Copying a stretch of time out of captures."""

import logging
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from dsp.errors import InputError
from recordings.captures.format import CaptureHeader
from recordings.captures.reader import Capture
from recordings.captures.writer import CaptureWriter, whole_capture
from recordings.events import STATE_KINDS, Event, encode_events, paused_pulses
from recordings.window import Window, nothing_within

log = logging.getLogger("fixedbeam")

_ROUNDING_S = 1e-6  # a few times the spacing of floats near today's UTC


@dataclass(frozen=True, eq=False)
class _Source:
    """A capture, and the pulse indices from `first` up to `stop` that are wanted of it."""

    path: Path
    header: CaptureHeader
    events: Sequence[Event]
    first: int
    stop: int

    def utc_s(self, pulse: int) -> float:
        return self.header.acquisition.utc_s(pulse)

    def within(self, low_s: float, high_s: float) -> "_Source":
        def pulse_at(utc_s: float) -> int:
            pulse = (utc_s - self.utc_s(0) - _ROUNDING_S) * self.header.acquisition.prf_hz
            return math.ceil(min(max(pulse, self.first), self.stop))

        return replace(self, first=pulse_at(low_s), stop=pulse_at(high_s))


@dataclass(frozen=True, eq=False)
class Cut:
    """The pulses from `first` up to `stop` of one run. `sources` are its files that have any, in order."""

    sources: Sequence[_Source]
    events: Sequence[Event]

    @property
    def header(self) -> CaptureHeader:
        """Return the header of the new capture. Pulses keep their indices, and so their times and dwells."""
        return replace(self.sources[0].header, part=0, first_pulse=self.sources[0].first)

    @property
    def stop_pulse(self) -> int:
        """Return the pulse index at which the new capture ends."""
        return max(source.stop for source in self.sources)

    @property
    def expected_pulses(self) -> int:
        """Return the number of pulses that the new capture would hold if none were lost."""
        first, stop = self.header.first_pulse, self.stop_pulse
        return stop - first - paused_pulses(self.events, first, stop)

    def write(self, out: Path, progress: Callable[[float, float], None]) -> int:
        """Write the capture, whole or not at all, and return the number of its pulses."""
        with whole_capture(out, self.header, self.events) as writer:
            for source in self.sources:
                self._copy(source, writer, progress)
            writer.close(self.stop_pulse)
        return writer.pulses

    def _copy(self, source: _Source, writer: CaptureWriter, progress: Callable[[float, float], None]) -> None:
        with Capture(source.path) as capture:
            for block in capture.blocks(max(source.first, writer.next_pulse), source.stop):
                writer.write(block)
                progress(writer.pulses, self.expected_pulses)
            for damage in capture.damage:
                if damage.first < source.stop and damage.stop > source.first:
                    log.warning("%s: %s.", source.path, damage)


def plan_cuts(paths: Sequence[Path], window: Window) -> list[Cut]:
    """Return what lies in a window, in time order: a cut for each run, since each has its own clock."""
    sources = sorted(map(_source, dict.fromkeys(paths)), key=lambda source: source.utc_s(source.first))
    span_s = sources[0].utc_s(sources[0].first), max(source.utc_s(source.stop) for source in sources)
    limits_s = window.limits(*span_s)
    runs: dict[str, list[_Source]] = {}
    for source in sources:
        runs.setdefault(source.header.run_id, []).append(source)
    cuts = []
    for files in runs.values():
        if wanted := [some for file in files if (some := file.within(*limits_s)).first < some.stop]:
            cuts.append(Cut(wanted, [*_events(files, wanted), *_unrecorded(wanted)]))
    if not cuts:
        raise InputError(f"{nothing_within(*span_s)} The stretch lies between two captures.")
    return cuts


def _source(path: Path) -> _Source:
    with Capture(path) as capture:
        if capture.damaged_events:
            log.warning("%s has %d damaged events, which are skipped.", path, capture.damaged_events)
        return _Source(path, capture.header, capture.events, capture.header.first_pulse, capture.stop_pulse)


def _events(files: Sequence[_Source], wanted: Sequence[_Source]) -> list[Event]:
    """Return the events of a stretch, after the calibration, settings, fix and warnings that then held."""
    first, stop = wanted[0].first, max(source.stop for source in wanted)
    unique = {encode_events([event]).tobytes(): event for file in files for event in file.events}
    events = sorted(
        (event for event in unique.values() if event.kind != "end"), key=lambda event: event.pulse
    )
    before = [event for event in events if event.pulse < first]
    state = {event.kind: event for event in before if event.kind in STATE_KINDS}
    lasting = [
        event
        for event in before
        if (event.kind == "log" and event.data["level"] == "warning")
        or (event.kind == "pause" and event.data["stop"] > first)
    ]
    return [*state.values(), *lasting, *(event for event in events if first <= event.pulse < stop)]


def _unrecorded(wanted: Sequence[_Source]) -> Iterator[Event]:
    """Yield a pause for each stretch between the captures, whose pulses would otherwise count as lost."""
    reached = wanted[0].stop
    for source in wanted[1:]:
        if source.first > reached:
            yield Event(
                "pause", reached, source.utc_s(reached), {"stop": source.first, "cause": "not recorded"}
            )
        reached = max(reached, source.stop)
