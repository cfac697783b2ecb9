"""The work that every contender is given: int16 pulses of 4096 samples, a 500-sample chirp, 1024 a dwell."""

import os
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from dsp.arrays import Array
from dsp.pulses import Acquisition, PulseBlock
from hil.config.load import Overlay, validated
from hil.config.root import Config
from hil.reprocessing import reprocess_to_file
from recordings.captures.format import CaptureHeader
from recordings.captures.writer import whole_capture
from recordings.window import Window

SAMPLES, CHIRP, DWELL, RATE_HZ = 4096, 500, 1024, 12.5e6
_SHIFT_SAMPLES = 11  # more than the compressed noise is correlated over


def settings(channels: int, dwell: int = DWELL) -> tuple[Config, Acquisition]:
    """Defaults, but for the shape of the work, and for keeping every range bin as the peers do."""
    table = {
        "radio": {"sample_rate_hz": RATE_HZ},
        "waveform": {"pulse_width_s": CHIRP / RATE_HZ, "prf_hz": RATE_HZ / SAMPLES},
        "array": {"positions_m": [0.0258 * k for k in range(channels)]},
        "processing": {"pulses_per_dwell": dwell, "min_range_m": 0, "zero_range": 0},
        "calibration": {"source": "none"},
    }
    config = validated(table, Path())
    waveform = config.waveform.chirp().samples(RATE_HZ)
    return config, Acquisition(RATE_HZ, 5.8e9, channels, SAMPLES, SAMPLES, waveform, "int16", 32768.0)


def noise(pulses: int, channels: int) -> Array:
    """(pulse, channel, sample, 2) int16."""
    values = np.random.default_rng(0).standard_normal((pulses, channels, SAMPLES, 2), np.float32)
    return (300 * values).astype(np.int16)


def write_capture(path: Path, channels: int, pulses: int, dwell: int = DWELL) -> None:
    """Write a capture of noise: 256 pulses again and again, shifted so that they do not look like an echo."""
    config, acquisition = settings(channels, dwell)
    iq = noise(256, channels)
    with whole_capture(
        path, CaptureHeader(acquisition, config.as_toml(), path.name, imported_from="noise")
    ) as writer:
        for first in range(0, pulses, len(iq)):
            index = first + np.arange(len(iq))
            shifted = np.roll(iq, first // len(iq) * _SHIFT_SAMPLES, axis=2)
            writer.write(PulseBlock(shifted, index, index * SAMPLES))
        writer.close()


def into_page_cache(capture: Path) -> None:
    """Bring a capture into the page cache, so that the disk is not what is timed."""
    room = bytearray(1 << 23)
    with capture.open("rb", buffering=0) as file:
        while file.readinto(room):
            pass


def seconds(work: Callable[[], object]) -> float:
    """Return the seconds that the work takes."""
    started = time.perf_counter()
    work()
    return time.perf_counter() - started


def reprocess_seconds(
    capture: Path, out: Path, window: Window | None = None, **sections: dict[str, Any]
) -> float:
    """Return the seconds that `reprocess` takes from the page cache, with these settings changed."""
    into_page_cache(capture)
    return seconds(lambda: reprocess_to_file([capture], out, Overlay(table=sections), window=window))


def cores_busy(capture: Path, out: Path, **sections: dict[str, Any]) -> float:
    """Return the processor time of `reprocess`, with its other processes, over the time that it takes."""
    into_page_cache(capture)
    before = sum(os.times()[:4])
    taken = seconds(lambda: reprocess_to_file([capture], out, Overlay(table=sections)))
    return (sum(os.times()[:4]) - before) / taken


def median_text(values: Array) -> str:
    """Return the median, ± half the distance between the quartiles."""
    low, median, high = np.quantile(values, [0.25, 0.5, 0.75])
    return f"{median:.2f} ± {(high - low) / 2:.2f}"
