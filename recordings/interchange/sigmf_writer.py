"""A capture as a SigMF recording: a pair of files, or an archive."""

import hashlib
import io
import json
import tarfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from dsp.errors import InputError
from dsp.geodesy import Site
from dsp.pulses import Acquisition
from dsp.versions import software_version
from recordings.captures.reader import Capture
from recordings.interchange.samples import pulse_starts
from recordings.interchange.sigmf_format import (
    ARCHIVE,
    CAPTURE_KEY,
    CLOCK_KEY,
    DATA,
    EXTENSION,
    META,
    PULSE_KEY,
    capture_fields,
    split_ending,
)
from recordings.output import whole_file

Progress = Callable[[float, float], None]

_SPECIFICATION = "1.2.0"
_DATATYPES = {"int8": "ci8", "uint8": "cu8", "int16": "ci16_le", "int32": "ci32_le", "complex64": "cf32_le"}


def sigmf_outputs(out: Path) -> list[Path]:
    """Return the files that a name stands for: NAME.sigmf is an archive, and anything else a pair."""
    stem, ending = split_ending(out)
    if ending not in ("", META, DATA, ARCHIVE) or not stem:
        raise InputError(
            f"{out} cannot be written. Name it NAME{ARCHIVE} for an archive, or NAME for a pair."
        )
    return [out] if ending == ARCHIVE else [out.with_name(stem + META), out.with_name(stem + DATA)]


def write_sigmf(capture: Capture, out: Path, site: Site, progress: Progress) -> int:
    """Write the intact pulses to `sigmf_outputs(out)`, and return their number."""
    first, *data = sigmf_outputs(out)
    with whole_file(first) as partial:
        if data:
            with whole_file(data[0]) as partial_data, partial_data.open("wb") as file:
                pulses, metadata = _write_dataset(capture, file, site, progress)
                partial.write_bytes(metadata)
            return pulses
        stem = split_ending(out)[0]
        with partial.open("wb") as file:
            # The dataset's size is known only once it is written, so its header is filled in afterwards.
            file.write(_member(stem, DATA, 0).tobuf())
            pulses, metadata = _write_dataset(capture, file, site, progress)
            size = pulses * capture.acquisition.pulse_bytes
            file.write(bytes(-size % tarfile.BLOCKSIZE))
            with tarfile.open(fileobj=file, mode="w", format=tarfile.PAX_FORMAT) as archive:
                archive.addfile(_member(stem, META, len(metadata)), io.BytesIO(metadata))
            file.seek(0)
            file.write(_member(stem, DATA, size).tobuf())
    return pulses


def _member(stem: str, ending: str, size: int) -> tarfile.TarInfo:
    """Return an archive's entry, whose header has the same length for any size."""
    member = tarfile.TarInfo(f"{stem}/{stem}{ending}")
    member.size, member.mtime, member.pax_headers = size, int(time.time()), {"size": f"{size:020d}"}
    return member


def _write_dataset(capture: Capture, file: BinaryIO, site: Site, progress: Progress) -> tuple[int, bytes]:
    """Write the samples, and return the number of pulses and the metadata that describes them."""
    acquisition, digest = capture.acquisition, hashlib.sha512()
    starts: list[tuple[int, int, int]] = []  # each segment's row in the dataset, pulse and clock
    pulses, last_pulse, last_slip = 0, -2, 0
    for block in capture.blocks():
        index = block.pulse_index
        beat = pulse_starts(index[0], index[-1] + 1, acquisition.interval_samples)[index - index[0]]
        slip = block.clock_index - beat
        breaks = (np.diff(index, prepend=last_pulse) != 1) | (np.diff(slip, prepend=last_slip) != 0)
        starts += [
            (pulses + int(k), int(index[k]), int(block.clock_index[k])) for k in np.flatnonzero(breaks)
        ]
        interleaved = np.ascontiguousarray(block.iq.swapaxes(1, 2), block.iq.dtype.newbyteorder("<"))
        file.write(interleaved.data)
        digest.update(interleaved.data)
        pulses, last_pulse, last_slip = pulses + len(block), int(index[-1]), int(slip[-1])
        progress(pulses, capture.pulses)
    if pulses == 0:
        raise InputError(f"{capture.path} has no intact pulse to export.")
    metadata = {
        "global": _global(capture, site, digest.hexdigest()),
        "captures": [_segment(acquisition, *start) for start in starts],
        "annotations": _annotations(capture, np.array(starts), pulses),
    }
    return pulses, json.dumps(metadata, indent=1).encode() + b"\n"


def _global(capture: Capture, site: Site, sha512: str) -> dict[str, Any]:
    acquisition, simulated = capture.acquisition, capture.header.simulated
    place = {"type": "Point", "coordinates": [site.longitude_deg, site.latitude_deg]}
    return {
        "core:datatype": _DATATYPES[acquisition.sample_type],
        "core:sample_rate": acquisition.sample_rate_hz,
        "core:num_channels": acquisition.channels,
        "core:version": _SPECIFICATION,
        "core:sha512": sha512,
        "core:recorder": f"Fixedbeam {software_version()}",
        "core:description": (
            f"{'Simulated radar' if simulated else 'Radar'} pulses back to back: the first "
            f"{acquisition.samples_per_pulse} samples of each pulse interval of "
            f"{acquisition.interval_samples:.10g} samples."
        ),
        **({"core:hw": "none: simulated by Fixedbeam"} if simulated else {}),
        **({"core:geolocation": place} if site.is_known else {}),
        "core:extensions": [EXTENSION],
        CAPTURE_KEY: capture_fields(
            capture.header, [event for event in capture.events if event.kind != "end"], capture.stop_pulse
        ),
    }


def _segment(acquisition: Acquisition, row: int, pulse: int, clock: int) -> dict[str, Any]:
    segment: dict[str, Any] = {
        "core:sample_start": row * acquisition.samples_per_pulse,
        "core:frequency": acquisition.center_frequency_hz,
    }
    if clock >= 0:
        segment["core:global_index"] = clock
    if acquisition.start_utc_ns:
        utc_ns = acquisition.start_utc_ns + round(pulse / acquisition.prf_hz * 1e9)
        segment["core:datetime"] = f"{np.datetime64(utc_ns, 'ns')}Z"
    return segment | {PULSE_KEY: pulse, CLOCK_KEY: clock}


def _annotations(capture: Capture, starts: np.ndarray, pulses: int) -> list[dict[str, Any]]:
    """Return the notes and warnings, each on the first pulse at or after it, for other tools to show."""
    rows, indices, _ = starts.T
    ends, samples = np.append(rows[1:], pulses), capture.acquisition.samples_per_pulse
    notes = []
    for event in sorted(capture.events, key=lambda event: event.pulse):
        label = event.data.get("level") if event.kind == "log" else event.kind
        if label not in ("note", "warning", "error"):
            continue
        k = max(int(np.searchsorted(indices, event.pulse, side="right")) - 1, 0)
        row = int(np.clip(rows[k] + event.pulse - indices[k], 0, min(ends[k], pulses - 1)))
        notes.append(
            {
                "core:sample_start": row * samples,
                "core:sample_count": samples,
                "core:label": label,
                "core:comment": event.data["text"],
            }
        )
    return notes
