"""Importing another tool's recording as a capture."""

import logging
import math
import re
import uuid
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from dsp.errors import InputError
from dsp.limits import MAX_SAMPLES_PER_PULSE
from dsp.pulses import Acquisition
from hil.config.kept_files import files_to_keep
from hil.config.load import Overlay, changed, load_config
from hil.config.root import Config
from hil.exchange.import_checks import examine
from hil.exchange.opening import warn_of_unused
from hil.exchange.stated_settings import as_recorded
from recordings.captures.format import CaptureHeader
from recordings.captures.reader import Capture
from recordings.captures.writer import whole_capture
from recordings.events import Event
from recordings.interchange.array_reader import Expected
from recordings.interchange.recognition import Reading, companions, open_source
from recordings.interchange.samples import Samples, as_records, cut_pulses, require_short_pulses
from recordings.interchange.sigmf_files import sigmf_files
from recordings.interchange.sigmf_format import CAPTURE_KEY, DATA, find_sigmf, split_ending
from recordings.interchange.sources import Source, side_by_side
from recordings.output import claim_output, refuse_inputs

if TYPE_CHECKING:
    from recordings.interchange.sigmf_reader import Recording

log = logging.getLogger("fixedbeam")

Progress = Callable[[float, float], None]

_LATE = 1 / 20  # of the interval: a pulse that leaves later than this would cost too much of the far range
_LEAD_SAMPLES = 32  # kept before the pulse, for its sidelobes and for channels that are early


def import_recording(
    source: Path | Sequence[Path],
    out: Path,
    overlay: Overlay,
    *,
    raw_format: str | None = None,
    skip_bytes: int | None = None,
    variables: Sequence[str] = (),
    axes: Sequence[str] = (),
    record_samples: int | None = None,
    swap_iq: bool = False,
    start_utc_ns: int | None = None,
    progress: Progress = lambda done, total: None,
) -> dict[str, Any]:
    """Write a recording as a capture, and return a summary. Several files are its channels.

    The keywords are the flags of `fixedbeam import`.
    """
    paths = [source] if isinstance(source, Path) else list(source)
    inputs = [each for path in paths for each in (*companions(path), find_sigmf(path)) if each]
    claim_output(out, force=True, inputs=[*inputs, *overlay.files])
    _check_names(paths)
    reading = Reading(raw_format, skip_bytes, tuple(variables), tuple(axes))
    with ExitStack() as stack:
        recordings = [_open_sigmf(path, reading, out, stack) for path in paths]
        if exported := next((each for each in recordings if each and CAPTURE_KEY in each.fields), None):
            if len(paths) > 1 or swap_iq or record_samples:
                raise InputError(
                    f"{exported.name} is a capture's export, and is restored as it was. Import it alone, "
                    "without --swap-iq and --record-samples."
                )
            if start_utc_ns is not None:
                log.warning("--start is not used: this is a capture's export, with its own times.")
            return _restore(exported, out, overlay, progress)
        expected = _expected(overlay.on(""), len(paths))
        opened = side_by_side(
            [
                _sigmf_source(recording)
                if recording
                else open_source(path, reading, expected, stack, out.parent)
                for path, recording in zip(paths, recordings, strict=True)
            ]
        )
        if start_utc_ns is not None:
            opened = replace(opened, stated=replace(opened.stated, start_utc_ns=start_utc_ns))
        header, samples, warnings = _prepare(opened, paths, overlay, record_samples, swap_iq)
        for recording in filter(None, recordings):
            recording.verify(progress)
        utc_s = header.acquisition.utc_s(0)
        events = [Event("log", 0, utc_s, {"level": "warning", "text": f"On import: {w}"}) for w in warnings]
        return _write(out, header, samples, progress, events) | {"warnings": warnings}


def _check_names(paths: Sequence[Path]) -> None:
    """Refuse a file named twice, and warn of the order in which a shell lists ch1, ch10 and ch2."""
    recordings = [companions(path.resolve().with_name(split_ending(path.resolve())[0]))[0] for path in paths]
    for k, recording in enumerate(recordings):
        if recording in recordings[:k]:
            raise InputError(f"{paths[k]} names a recording twice. Several files are one channel each.")
    names = [path.name for path in paths]
    numbered = sorted(names, key=lambda name: re.sub(r"\d+", lambda number: number[0].zfill(20), name))
    if names == sorted(names) != numbered:
        log.warning(
            "The channels are taken in the order given, which is not by number: %s.", ", ".join(names)
        )


def _open_sigmf(path: Path, reading: Reading, out: Path, stack: ExitStack) -> "Recording | None":
    """Open the SigMF recording that a name means, if any. With --format, its data file is raw samples."""
    sigmf = find_sigmf(path)
    if sigmf is None:
        return None
    if reading.raw_format or reading.skip_bytes is not None:
        if split_ending(path)[1] == DATA:
            return None
        flag = "--format" if reading.raw_format else "--skip-bytes"
        raise InputError(f"{sigmf} is SigMF, which states its own format. Leave out {flag}.")
    from recordings.interchange.sigmf_reader import Recording  # the sigmf library is in an extra

    reading.warn_of_unused(sigmf, "SigMF")
    files = stack.enter_context(sigmf_files(sigmf))
    refuse_inputs(out, files.paths)
    return Recording(files)


def _sigmf_source(recording: "Recording") -> Source:
    from recordings.interchange.sigmf_pulses import as_source

    return as_source(recording)


def _restore(recording: "Recording", out: Path, overlay: Overlay, progress: Progress) -> dict[str, Any]:
    from recordings.interchange.sigmf_pulses import restore_recording

    restored = restore_recording(recording)
    load_config(stored=restored.header.configuration).geometry(recording.channels)
    warn_of_unused(overlay, "this is a capture's export, with its own. Give them to `reprocess`.")
    recording.verify(progress)
    summary = _write(out, restored.header, restored.samples, progress, restored.events, restored.stop_pulse)
    return summary | {"warnings": []}


def _expected(config: Config, files: int) -> Expected:
    rate_hz, waveform, positions = config.radio.sample_rate_hz, config.waveform, config.array.positions_m
    antennas = 1 if files > 1 else len(positions) if positions else None
    chirp_samples = round(waveform.pulse_width_s * rate_hz)
    return Expected(antennas, rate_hz / waveform.prf_hz, chirp_samples, waveform.samples_per_pulse)


def _prepare(
    source: Source, paths: Sequence[Path], overlay: Overlay, record_samples: int | None, swap_iq: bool
) -> tuple[CaptureHeader, Samples, list[str]]:
    """Return the capture's header, its pulses, and the warnings that belong with them, which are logged."""
    config, warnings = as_recorded(source, overlay)
    for warning in warnings:  # before any refusal, which they may explain
        log.warning("%s", warning)
    config.geometry(source.channels)
    if config.waveform.pulse_width_s * config.waveform.prf_hz > 1:
        raise InputError(
            "The pulse is longer than its interval. Lower waveform.pulse_width_s or waveform.prf_hz."
        )
    source = source.swapped() if swap_iq else source
    pulses = as_records(source, record_samples) if record_samples else source
    rate_hz, window = config.radio.sample_rate_hz, config.waveform.samples_per_pulse
    interval = rate_hz / config.waveform.prf_hz
    require_short_pulses(
        window or pulses.record_samples or min(int(pulses.stretches()[2].max()), int(interval))
    )
    findings = examine(source, config, record_samples, is_swapped=swap_iq)
    for warning in findings.warnings:
        log.warning("%s", warning)
    skip, overlap = _late_start(config, interval, findings.leakage_sample)
    samples = cut_pulses(pulses, interval, window, skip=skip, overlap=overlap)
    start_utc_ns = source.stated.start_utc_ns
    start_utc_ns = start_utc_ns + round(skip / rate_hz * 1e9) if start_utc_ns else 0
    header = _header(", ".join(path.name for path in paths), samples, config, start_utc_ns)
    return header, samples, [*warnings, *findings.warnings]


def _late_start(config: Config, interval: float, leakage_sample: int | None) -> tuple[int, int]:
    """Return the samples to skip, and those to add to each record, for a stream that starts between pulses.

    A zero range that the user gave must hold in the capture too, so there the records are lengthened.
    """
    zero_range = config.processing.zero_range
    if isinstance(zero_range, float):
        room = max(MAX_SAMPLES_PER_PULSE - math.floor(interval), 0)
        return 0, min(math.ceil(zero_range), room) if zero_range > _LATE * interval else 0
    lead = min(int(_LATE * interval), _LEAD_SAMPLES)
    if zero_range == "auto" and leakage_sample is not None and lead < leakage_sample < interval - 2:
        log.info("The first whole pulse leaves at sample %d of the stream, and is cut there.", leakage_sample)
        return leakage_sample - lead, 0
    return 0, 0


def _header(names: str, samples: Samples, config: Config, start_utc_ns: int) -> CaptureHeader:
    if config.calibration.file is None:  # nobody knows where such a record starts, or what leaked into it
        zero_range, matched_on = config.processing.zero_range, config.calibration.source
        defaults = {
            "processing": {"zero_range": zero_range or 0},
            "calibration": {"source": matched_on or "none"},
        }
        config = changed(config, defaults)
    rate_hz = config.radio.sample_rate_hz
    acquisition = Acquisition(
        rate_hz,
        config.radio.center_frequency_hz,
        samples.channels,
        samples.samples_per_pulse,
        rate_hz / config.waveform.prf_hz,
        config.waveform.chirp().samples(rate_hz),
        samples.sample_type,
        samples.full_scale,
        start_utc_ns,
    )
    return CaptureHeader(
        acquisition, config.as_toml(), uuid.uuid4().hex, imported_from=names, files=files_to_keep(config)
    )


def _write(
    out: Path,
    header: CaptureHeader,
    samples: Samples,
    progress: Progress,
    events: Sequence[Event] = (),
    stop_pulse: int = 0,
) -> dict[str, Any]:
    refuse_inputs(out, load_config(stored=header.configuration).input_files())
    with whole_capture(out, header, events) as writer:
        for block in samples.blocks:
            writer.write(block)
            progress(writer.pulses, samples.pulses)
        writer.close(stop_pulse)
    with Capture(out) as capture:
        lost = capture.expected_pulses - capture.pulses
    return {
        "pulses": writer.pulses,
        "lost_pulses": lost,
        "channels": samples.channels,
        "samples_per_pulse": samples.samples_per_pulse,
        "simulated": header.simulated,
        "files": [out],
    }
