"""Another tool's recording cut into pulses, a block at a time."""

import logging
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from dsp.arrays import Array
from dsp.errors import InputError
from dsp.limits import MAX_SAMPLES_PER_PULSE, require_at_most
from dsp.pulses import PulseBlock
from recordings.interchange.sources import Source

log = logging.getLogger("fixedbeam")

_BLOCK_BYTES = 16_000_000


@dataclass(frozen=True, eq=False)
class Samples:
    """A recording cut into pulses. `blocks` can be gone through once."""

    pulses: int
    channels: int
    samples_per_pulse: int
    sample_type: str
    full_scale: float
    blocks: Iterator[PulseBlock]

    def __post_init__(self) -> None:
        require_short_pulses(self.samples_per_pulse)


def require_short_pulses(samples: int) -> None:
    """Refuse more samples a pulse than a capture may have."""
    remedy = "Check waveform.prf_hz, or keep fewer with waveform.samples_per_pulse."
    require_at_most(samples, MAX_SAMPLES_PER_PULSE, "samples a pulse", remedy)


def pulse_starts(first: int, stop: int, interval_samples: float) -> Array:
    """Return the sample at which each pulse starts.

    Each is rounded on its own, so that no error builds up.
    """
    return np.floor(np.arange(first, stop) * interval_samples + 0.5).astype(np.int64)


def cut_pulses(
    source: Source, interval_samples: float, window: int | None, *, skip: int = 0, overlap: int = 0
) -> Samples:
    """Return a recording's pulses, with at most `window` samples of each.

    A stream's first pulse starts after `skip` samples, and each may run `overlap` samples into the next.
    """
    if source.record_samples:
        return _whole_records(source, source.record_samples, interval_samples, window)
    if len(source.gap_rows):
        return _cut_around_gaps(source, interval_samples, window, skip, overlap)
    return cut_stream(
        lambda start, count: source.read(skip + start, count),
        source.rows - skip,
        source.channels,
        source.sample_type,
        source.full_scale,
        interval_samples,
        window,
        overlap,
    )


def as_records(stream: Source, record_samples: int) -> Source:
    """Return a stream that is the pulses' records back to back as those records."""
    if stream.record_samples or len(stream.gap_rows):
        raise InputError(f"{stream.name} says itself where its pulses lie. Leave out --record-samples.")
    pulses, extra = divmod(stream.rows, record_samples)
    if pulses == 0:
        raise InputError(f"{stream.name} has {stream.rows:,} samples, fewer than --record-samples.")
    if extra:
        log.warning("The last %d samples are less than a record, and are left out.", extra)

    def read(first: int, count: int) -> Array:
        rows = stream.read(first * record_samples, count * record_samples)
        return rows.reshape(count, record_samples, *rows.shape[1:]).swapaxes(1, 2)

    return replace(stream, rows=pulses, read=read, record_samples=record_samples)


def cut_stream(
    read: Callable[[int, int], Array],
    total: int,
    channels: int,
    sample_type: str,
    full_scale: float,
    interval_samples: float,
    window: int | None,
    overlap: int = 0,
) -> Samples:
    """Cut `total` samples into pulses. `read(start, count)` returns (sample, channel[, 2]).

    A stream shorter than one interval is one pulse.
    """
    if abs(interval_samples - round(interval_samples)) < 1e-6:
        interval_samples = round(interval_samples)
    kept = max(1, min(window or total, math.floor(interval_samples) + overlap, total))
    pulses = math.ceil((total - kept + 0.5) / interval_samples)
    end = int(pulse_starts(pulses, pulses + 1, interval_samples)[0]) + overlap
    if total > end:
        log.warning("The last %d samples are less than a pulse, and are left out.", total - end)
    if pulses > 1 and interval_samples % 1:
        log.warning(
            "The pulse interval is %.4f samples, so each pulse is cut at the nearest sample. If the "
            "transmitter kept a whole number of samples, set waveform.prf_hz to match.",
            interval_samples,
        )
    blocks = _cut(read, 0, range(pulses), interval_samples, channels, kept)
    return Samples(pulses, channels, kept, sample_type, full_scale, blocks)


def _cut_around_gaps(
    source: Source, interval_samples: float, window: int | None, skip: int, overlap: int
) -> Samples:
    """Cut a stream that has gaps. A pulse that touches one is lost."""
    rows, clocks, lengths = source.stretches()
    clocks, longest = clocks - skip, int(lengths.max())
    kept = max(1, min(window or longest, math.floor(interval_samples + 1e-6) + overlap, longest))
    firsts = np.maximum(np.ceil((clocks - 0.5) / interval_samples).astype(np.int64), 0)
    stops = np.maximum(np.ceil((clocks + lengths - kept + 0.5) / interval_samples).astype(np.int64), firsts)
    if not (stops > firsts).any():
        raise InputError(f"{source.name} has no whole pulse between its gaps. Check waveform.prf_hz.")
    blocks = (
        block
        for shift, first, stop in zip((rows - clocks).tolist(), firsts, stops, strict=True)
        for block in _cut(source.read, shift, range(first, stop), interval_samples, source.channels, kept)
    )
    pulses = int((stops - firsts).sum())
    return Samples(pulses, source.channels, kept, source.sample_type, source.full_scale, blocks)


def _cut(
    read: Callable[[int, int], Array], shift: int, pulses: range, interval: float, channels: int, kept: int
) -> Iterator[PulseBlock]:
    """Yield pulses of an unbroken stretch, whose rows are `shift` ahead of the clock."""
    step = max(1, int(_BLOCK_BYTES / (8 * channels * interval)))
    for first in pulses[::step]:
        starts = pulse_starts(first, min(first + step, pulses.stop), interval)
        stream = read(shift + int(starts[0]), int(starts[-1] - starts[0]) + kept)
        cut = [stream[start : start + kept].swapaxes(0, 1) for start in starts - starts[0]]
        yield PulseBlock(np.ascontiguousarray(np.array(cut)), first + np.arange(len(starts)), starts)


def _whole_records(source: Source, samples: int, interval_samples: float, window: int | None) -> Samples:
    kept = min(window or samples, samples)
    step = max(1, _BLOCK_BYTES // (8 * source.channels * samples))

    def blocks() -> Iterator[PulseBlock]:
        for first in range(0, source.rows, step):
            stop = min(first + step, source.rows)
            iq = np.ascontiguousarray(source.read(first, stop - first)[:, :, :kept])
            yield PulseBlock(iq, np.arange(first, stop), pulse_starts(first, stop, interval_samples))

    return Samples(source.rows, source.channels, kept, source.sample_type, source.full_scale, blocks())
