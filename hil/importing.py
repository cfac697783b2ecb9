"""Another tool's recording as a capture."""

import uuid
from collections.abc import Callable
from pathlib import Path
from typing import Any

from dsp.errors import InputError
from dsp.pulses import Acquisition
from hil.config.load import Overlay, changed
from hil.config.root import Config
from recordings.capture_format import CaptureHeader
from recordings.capture_writer import whole_capture
from recordings.samples import Samples, read_npy, read_raw
from recordings.text import require_file


def import_recording(
    source: Path,
    out: Path,
    overlay: Overlay,
    *,
    raw_format: str | None = None,
    start_utc_ns: int | None = None,
    progress: Callable[[float, float], None] = lambda done, total: None,
) -> dict[str, Any]:
    """Write the capture, and give a summary."""
    require_file(source)
    config = overlay.on("")
    samples = _samples(source, raw_format, config)
    config.geometry(samples.channels)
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
        start_utc_ns or 0,
    )
    header = CaptureHeader(acquisition, config.as_toml(), uuid.uuid4().hex, imported_from=source.name)
    with whole_capture(out, header) as writer:
        for block in samples.blocks:
            writer.write(block)
            progress(writer.pulses, samples.pulses)
        writer.close()
    return {
        "pulses": writer.pulses,
        "lost_pulses": writer.next_pulse - header.first_pulse - writer.pulses,
        "channels": samples.channels,
        "samples_per_pulse": samples.samples_per_pulse,
        "files": [out],
    }


def _samples(source: Path, raw_format: str | None, config: Config) -> Samples:
    interval, window = config.radio.sample_rate_hz / config.waveform.prf_hz, config.waveform.samples_per_pulse
    if config.waveform.pulse_width_s * config.waveform.prf_hz > 1:
        raise InputError(
            "The pulse is longer than its interval. Lower waveform.pulse_width_s or waveform.prf_hz."
        )
    with source.open("rb") as file:
        start = file.read(8)
    if start.startswith(b"\x93NUMPY") or source.suffix.lower() == ".npy":
        return read_npy(source, interval, window)
    if start.startswith(b"\x89HDF"):
        raise InputError(
            f"{source} is an HDF5 file, not raw samples. A capture goes straight to `reprocess`."
        )
    if start.startswith(b"PK\x03\x04"):
        raise InputError(f"{source} is a zip or .npz archive. Unpack it, or save the array with numpy.save.")
    return read_raw(source, raw_format, len(config.array.positions_m or [0]), interval, window)
