"""SigMF's file names, and the `fixedbeam` extension in which a capture keeps what SigMF has no field for.

A capture's dataset is its pulses' records back to back. A new segment starts wherever pulses were lost or the
sample clock left the pulse interval's beat, so the metadata grows with those and not with the pulses.
"""

import base64
import tomllib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from dsp.pulses import Acquisition
from dsp.versions import Format
from recordings.captures.format import CaptureHeader
from recordings.captures.kept_files import KeptFile
from recordings.events import Event, decode_events, encode_events

META, DATA, ARCHIVE, COLLECTION = ".sigmf-meta", ".sigmf-data", ".sigmf", ".sigmf-collection"
COMPRESSED = (".sigmf.gz", ".sigmf.xz", ".sigmf.zip")

SIGMF_CAPTURE = Format("fixedbeam-sigmf", 1, "SigMF export")
EXTENSION = {"name": "fixedbeam", "version": f"{SIGMF_CAPTURE.version}.1.0", "optional": True}
"""Version 1.1 adds the keys `simulated` and `files`, which a reader of 1.0 passes over."""
CAPTURE_KEY, PULSE_KEY, CLOCK_KEY = "fixedbeam:capture", "fixedbeam:pulse_index", "fixedbeam:clock_index"

_ACQUISITION = {"samples_per_pulse": int, "interval_samples": float, "full_scale": float, "start_utc_ns": int}
_HEADER = {"configuration": str, "run_id": str, "part": int, "first_pulse": int, "imported_from": str}


def split_ending(path: Path) -> tuple[str, str]:
    """Return a file's name without its SigMF ending, and that ending in lower case, or "" if it has none."""
    for ending in (META, DATA, ARCHIVE, COLLECTION, *COMPRESSED):
        if path.name.lower().endswith(ending):
            return path.name[: -len(ending)], ending
    return path.name, ""


def find_sigmf(path: Path) -> Path | None:
    """Return the SigMF file that a name means, with its ending or without; None if it means none."""
    if split_ending(path)[1]:
        return path
    if path.is_file():
        return None
    named = (Path(f"{path}{ending}") for ending in (META, ARCHIVE, *COMPRESSED, DATA))
    return next((each for each in named if each.is_file()), None)


def capture_fields(header: CaptureHeader, events: Sequence[Event], stop_pulse: int) -> dict[str, Any]:
    """Return the value of `CAPTURE_KEY`.

    Events stay lines of text, which keeps their checksums and their NaNs.
    """
    waveform = header.acquisition.waveform
    return {
        "format": SIGMF_CAPTURE.name,
        "format_version": SIGMF_CAPTURE.version,
        **{name: getattr(header.acquisition, name) for name in _ACQUISITION},
        **{name: getattr(header, name) for name in _HEADER},
        "simulated": header.simulated,
        "files": {setting: base64.b64encode(kept.content).decode() for setting, kept in header.files.items()},
        "stop_pulse": stop_pulse,
        "events": encode_events(events).tobytes().decode().splitlines(),
        "waveform": np.column_stack([waveform.real, waveform.imag]).tolist(),
    }


def restored_capture(fields: Mapping[str, Any], **core: Any) -> tuple[CaptureHeader, list[Event], int]:
    """Undo `capture_fields`, given the values of `Acquisition` that SigMF's core holds.

    Raises KeyError, TypeError or ValueError if the fields were tampered with.
    """
    waveform = np.array(fields["waveform"], np.float32).reshape(-1, 2).view(np.complex64)[:, 0]
    acquisition = Acquisition(
        waveform=waveform, **core, **{name: kind(fields[name]) for name, kind in _ACQUISITION.items()}
    )
    sizes = (
        len(waveform),
        acquisition.samples_per_pulse,
        acquisition.interval_samples,
        acquisition.full_scale,
    )
    if not all(0 < size < np.inf for size in sizes):
        raise ValueError("a size is not positive")
    events, damaged = decode_events(np.frombuffer("\n".join(fields["events"]).encode(), np.uint8))
    if damaged:
        raise ValueError("an event fails its checksum")
    values = {name: kind(fields[name]) for name, kind in _HEADER.items()}
    files = {
        setting: KeptFile.of(base64.b64decode(text, validate=True))
        for setting, text in dict(fields.get("files", {})).items()
    }
    header = CaptureHeader(acquisition, **values, simulated=_is_simulated(fields), files=files)
    return header, events, int(fields["stop_pulse"])


def _is_simulated(fields: Mapping[str, Any]) -> bool:
    """Return whether the simulator made the samples. Version 1.0 shows it only by a run's driver."""
    if "simulated" in fields:
        return bool(fields["simulated"])
    radio = dict(tomllib.loads(fields["configuration"]).get("radio", {}))
    return not fields["imported_from"] and radio.get("driver") == "sim"
