"""Captures sorted into the runs that they came from, each with the settings that it is now processed with."""

import logging
import math
import sys
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from dsp.calibration import ChannelResponse
from dsp.errors import CalibrationError, InputError
from dsp.pulses import Acquisition
from hil.config.kept_files import usable_configuration
from hil.config.load import Overlay, load_config, merged
from hil.config.root import Config
from hil.processing.calibration import calibrated, mean_pulse, settings_key, uncalibrated
from hil.processing.pipeline import pause
from recordings.calibration import Calibration
from recordings.capture_runs import CaptureFile, capture_runs, extent_s, limits_s
from recordings.captures.parts import later_parts
from recordings.captures.reader import Capture
from recordings.events import Event, encode_events, paused_pulses
from recordings.window import Window, nothing_within

log = logging.getLogger("fixedbeam")


@dataclass(frozen=True, eq=False)
class Run:
    """The files of one run, in order. `events` are in order too, and start with a calibration.

    `wanted` holds the pulse indices that are to be processed, in whole dwells.
    """

    files: tuple[CaptureFile, ...]
    overlay: Overlay
    acquisition: Acquisition
    events: tuple[Event, ...] = ()
    wanted: range = range(sys.maxsize)

    def calibration_at(self, pulse: int) -> Calibration:
        """Return the calibration that is in force at a pulse."""
        events = [event for event in self.events if event.kind == "calibration" and event.pulse <= pulse]
        return Calibration.from_json(events[-1].data) if events else self.calibration

    def configure(self, changes: Mapping[str, Any] | None = None) -> Config:
        """Return the stored settings, overlaid with `changes` made in the run, then with the user's."""
        return (
            self.overlay.on(usable_configuration(self.files[0].header), changes) if changes else self._config
        )

    @cached_property
    def _config(self) -> Config:
        return self.overlay.on(usable_configuration(self.files[0].header))

    def __getstate__(self) -> dict[str, Any]:
        """Leave the settings behind, since they name files that were unpacked on this machine."""
        return {field.name: getattr(self, field.name) for field in fields(self)}

    @property
    def calibration(self) -> Calibration:
        """Return the run's first calibration."""
        return Calibration.from_json(self.events[0].data)

    @property
    def spans(self) -> list[tuple[int, int]]:
        """Return the first and the stop index of the wanted pulses that each file covers, if it has any."""
        wanted = self.wanted
        spans = ((max(f.first_pulse, wanted.start), min(f.stop_pulse, wanted.stop)) for f in self.files)
        return [(first, stop) for first, stop in spans if first < stop]

    @property
    def pauses(self) -> list[Event]:
        """Return when no pulse was due: the run's own pauses, and all that lies outside its files."""
        edges = [0, *(edge for f in self.files for edge in (f.first_pulse, f.stop_pulse)), sys.maxsize]
        outside = [
            pause(first, stop) for first, stop in zip(edges[::2], edges[1::2], strict=True) if first < stop
        ]
        return [*(event for event in self.events if event.kind == "pause"), *outside]

    @property
    def covered_pulses(self) -> int:
        """Return the number of wanted pulses that the run's files would hold if none were lost."""
        pauses = [event for event in self.events if event.kind == "pause"]
        return sum(stop - first - paused_pulses(pauses, first, stop) for first, stop in self.spans)


def find_runs(paths: Sequence[Path], overlay: Overlay, window: Window | None = None) -> list[Run]:
    """Group captures into their runs, in the order in which each run is first named.

    With a `window`, a run wants the dwells whose middle lies in it, and one that has none is left out.
    """
    found = capture_runs(paths)
    runs = [_run(files, overlay) for files in found]
    if window:
        limits = limits_s(found, window)
        runs = [some for run in runs if (some := _within(run, *limits)).spans]
        if not runs:
            raise nothing_within(*extent_s(found))
    for file in (file for run in runs for file in run.files):
        if not file.closed:
            log.warning("%s is still being written, or was not closed. What it holds is used.", file.path)
        if file.damaged_events:
            log.warning("%s has %d damaged events, which are skipped.", file.path, file.damaged_events)
    if len(paths) == 1 and found[0][0].header.part == 0 and (others := later_parts(paths[0])):
        log.warning("%s and any after it may continue this run. Name them too to include them.", others[0])
    return [replace(run, events=tuple(_events(run))) for run in runs]


def _within(run: Run, low_s: float, high_s: float) -> Run:
    length, acquisition = run.configure().processing.pulses_per_dwell, run.acquisition
    dwells = (
        (limit_s - acquisition.utc_s(0)) * acquisition.prf_hz / length - 0.5 for limit_s in (low_s, high_s)
    )
    first, stop = (length * math.ceil(min(max(dwell, 0), sys.maxsize // (2 * length))) for dwell in dwells)
    return replace(run, wanted=range(first, stop))


def _run(files: list[CaptureFile], overlay: Overlay) -> Run:
    header = files[0].header
    stored, acquisition = load_config(stored=header.configuration), header.acquisition
    config = overlay.on(header.configuration)
    if not header.imported_from:
        overlay = _keeping_applied(overlay, stored, config)
    elif (config.radio, config.waveform) != (stored.radio, stored.waveform):
        rate_hz = config.radio.sample_rate_hz
        acquisition = replace(
            acquisition,
            sample_rate_hz=rate_hz,
            center_frequency_hz=config.radio.center_frequency_hz,
            interval_samples=rate_hz / config.waveform.prf_hz,
            waveform=config.waveform.chirp().samples(rate_hz),
        )
    return Run(tuple(files), overlay, acquisition)


def _keeping_applied(overlay: Overlay, stored: Config, config: Config) -> Overlay:
    """Return the overlay with the recorded tuning and waveform, which no later setting can change."""
    facts = {
        "radio": stored.radio.model_dump(include={"sample_rate_hz", "center_frequency_hz"}),
        "waveform": stored.waveform.model_dump(),
    }
    for section, values in facts.items():
        for key, value in values.items():
            given = getattr(getattr(config, section), key)
            close = isinstance(value, float) and abs(given - value) <= 0.01 * abs(value)
            if given != value and not close:
                log.warning("%s.%s stays %s, as it was recorded.", section, key, value)
    return replace(overlay, table=merged(overlay.table, facts))


def _events(run: Run) -> Iterator[Event]:
    """Yield the run's events, each once, with the calibrations that the settings now ask for."""
    distinct = {encode_events([event]).tobytes(): event for file in run.files for event in file.events}
    events = sorted(
        (event for event in distinct.values() if event.kind != "end"), key=lambda event: event.pulse
    )
    config, first = run.configure(), run.files[0].first_pulse
    stored = load_config(stored=run.files[0].header.configuration)
    calibrations = [event for event in events if event.kind == "calibration"]
    for event in calibrations or [Event("calibration", first, run.acquisition.utc_s(first))]:
        calibration = _calibration(run, config, stored, event)
        for note in calibration.notes:
            log.warning("%s", note)
        yield replace(event, data=calibration.as_json())
    yield from (event for event in events if event.kind != "calibration")


def _calibration(run: Run, config: Config, stored: Config, event: Event) -> Calibration:
    """Return the calibration to use from an event on: the recorded one, unless the user asks for another.

    `config` holds the settings now, and `stored` those that the capture was recorded with.
    """
    if not event.data:  # nothing was recorded, as in an imported capture
        known = uncalibrated(config, run.acquisition, settings_key(config, run.acquisition, {}), event.utc_s)
        return _completed(run, config, known, event.pulse, has_zero_range=known.zero_range_source == "given")

    recorded = Calibration.from_json(event.data)
    # The recorded calibration has all that was taken from a saved file, which may be gone by now.
    asked = config if run.overlay.gives("calibration", "file") else _without_saved_file(config)
    known = uncalibrated(asked, run.acquisition, recorded.settings, event.utc_s)

    if known.zero_range_source == "given":
        slip = recorded.slip_samples  # a given zero range follows the leakage when its delay jumps
        known, has_zero_range = replace(known, zero_range=known.zero_range + slip, slip_samples=slip), True
    elif (
        recorded.zero_range_source == "given" and config.processing.zero_range != stored.processing.zero_range
    ):
        has_zero_range = False  # the user has withdrawn the value that the run was given
    else:
        known, has_zero_range = _with_zero_range_of(recorded, known), True

    # A note holds for as long as what it is about stays as it was recorded.
    same_zero_range = has_zero_range and known.zero_range_source == recorded.zero_range_source
    of_zero_range = tuple(note for note in recorded.notes if note.startswith("Zero range"))
    notes = of_zero_range if same_zero_range and known.zero_range == recorded.zero_range else ()
    another_file = known.file_utc_s not in (None, recorded.file_utc_s)
    if has_zero_range and not another_file and _channel_method(config) == _channel_method(stored):
        of_channels = (note for note in recorded.notes if note not in of_zero_range)
        return replace(_with_zero_range_of(known, recorded), notes=(*notes, *of_channels))

    if recorded.noise is not None:  # it was measured with the transmitter off, which cannot be done again
        known = replace(known, noise=recorded.noise)
    made = _completed(run, config, known, event.pulse, has_zero_range=has_zero_range)
    still = notes if made.zero_range_source == recorded.zero_range_source else ()
    return replace(made, notes=tuple(dict.fromkeys((*still, *made.notes))))


def _without_saved_file(config: Config) -> Config:
    return config.model_copy(update={"calibration": config.calibration.model_copy(update={"file": None})})


def _with_zero_range_of(source: Calibration, calibration: Calibration) -> Calibration:
    return replace(calibration, zero_range=source.zero_range, zero_range_source=source.zero_range_source)


def _channel_method(config: Config) -> dict[str, Any]:
    """Return the settings that decide how the channels are matched."""
    section = config.calibration
    return section.model_dump(exclude={"file", "drift_limit_deg", "max_latency_samples"}) | {
        "from_file": bool(section.file)
    }


def _completed(
    run: Run, config: Config, known: Calibration, pulse: int, *, has_zero_range: bool
) -> Calibration:
    """Return `known` with what it lacks measured on the capture's samples, from `pulse` on."""
    if has_zero_range and known.file_utc_s is None and config.calibration.source == "none":
        return replace(known, channels=ChannelResponse.matched(run.acquisition.channels))
    file = next((file for file in run.files if file.stop_pulse > pulse), run.files[-1])
    try:
        with Capture(file.path) as capture:
            mean = mean_pulse(capture.blocks(pulse), run.acquisition, config.calibration.pulses)
            calibration = calibrated(config, run.acquisition, known, mean, capture.blocks(pulse))
    except CalibrationError as error:
        raise InputError(f"{file.path}: {error}") from None
    if config.processing.zero_range == "auto" and calibration.zero_range_source == "unknown":
        raise InputError(
            f"{file.path}: no leakage stands out in the first channel, so zero range cannot be found. "
            "Check the [waveform] settings, or set processing.zero_range to the sample at which it lies."
        )
    return calibration
