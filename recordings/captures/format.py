"""The layout of a capture."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import xxhash

from dsp.arrays import Array, Integers
from dsp.pulses import Acquisition
from recordings.captures.kept_files import KEPT_FILE, KeptFile
from recordings.events import EVENTS
from recordings.formats import Field

FIELDS = {
    "iq": Field(
        ("pulse", "channel", "sample"),
        "complex64",
        "counts",
        "raw samples as the radio gave them; integers have a last axis of I and Q",
    ),
    "pulse_index": Field(("pulse",), "int64", "1", "pulse intervals since the run began"),
    "clock_index": Field(("pulse",), "int64", "samples", "the pulse's first sample on the radio's clock"),
    "checksum": Field(("pulse", "2"), "uint32", "1", "checks of the pulse's samples and of its indices"),
    "gaps": Field(("gap", "2"), "int64", "1", "first pulse index and count of each stretch that was lost"),
    "waveform": Field(("sample",), "complex64", "1", "the transmitted pulse"),
    "events": EVENTS,
    "files/SETTING": KEPT_FILE,
}
HEADER_TEXTS = ("configuration", "run_id", "imported_from")
CAPTURE_NUMBERS = ("part", "first_pulse")
ACQUISITION_ATTRIBUTES = (
    "sample_rate_hz", "center_frequency_hz", "interval_samples", "full_scale", "start_utc_ns",
)  # fmt: skip


@dataclass(frozen=True, eq=False)
class CaptureHeader:
    """The facts of a capture that are known before its first pulse.

    `configuration` is the applied TOML. Files with one `run_id` are the numbered parts of one run, and this
    one covers the pulse indices from `first_pulse`. `imported_from` is empty for a capture that a run made.
    `simulated` says that the simulator made the samples. `files` holds those that processing reads, by their
    setting, such as "array.pattern_file".
    """

    acquisition: Acquisition
    configuration: str
    run_id: str
    part: int = 0
    first_pulse: int = 0
    imported_from: str = ""
    simulated: bool = False
    files: Mapping[str, KeptFile] = field(default_factory=dict, repr=False)


def sample_checks(iq: Array, pulse_index: Integers) -> Array:
    """Return the low 32 bits of XXH3-64 of each pulse's bytes, seeded with its index, (pulse,)."""
    digests = map(xxhash.xxh3_64_intdigest, iq, pulse_index.tolist())
    return np.fromiter(digests, np.uint64, len(iq)).astype(np.uint32)


def index_checks(pulse_index: Integers, clock_index: Integers) -> Array:
    """Return a checksum of each pulse's two indices, (pulse,). It needs no samples, and zeros fail it."""
    golden = np.uint64(0x9E3779B97F4A7C15)
    mixed = ((pulse_index.astype(np.uint64) + np.uint64(1)) * golden + clock_index.astype(np.uint64)) * golden
    return np.asarray(mixed >> np.uint64(32), dtype=np.uint32)
