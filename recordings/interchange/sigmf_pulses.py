"""A SigMF recording as another tool's stream, or as the pulses of a capture's export."""

import logging
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from dsp.arrays import Integers
from dsp.errors import InputError
from dsp.pulses import PulseBlock
from recordings.captures.format import CaptureHeader
from recordings.events import Event
from recordings.interchange.samples import Samples, pulse_starts
from recordings.interchange.sigmf_format import (
    CAPTURE_KEY,
    CLOCK_KEY,
    PULSE_KEY,
    SIGMF_CAPTURE,
    restored_capture,
)
from recordings.interchange.sigmf_reader import Recording
from recordings.interchange.sources import Source, Stated

log = logging.getLogger("fixedbeam")

_BLOCK_SAMPLES = 2_000_000
_CLOCK_SLACK_S = 0.01  # a computer's clock stamps the segments


def as_source(recording: Recording) -> Source:
    """Return another tool's recording as a stream, from the first sample that its metadata describes."""
    edges = recording.edges - recording.edges[0]
    source = Source(
        recording.name,
        int(edges[-1]),
        recording.channels,
        recording.sample_type,
        recording.full_scale,
        lambda start, count: recording.read(int(recording.edges[0]) + start, count),
        Stated(
            recording.sample_rate_hz, recording.center_frequency_hz, recording.utc_ns(0), recording.place_deg
        ),
    )
    return source.with_gaps(edges[1:-1], (_stream_positions(recording) - edges[:-1])[1:])


def _stream_positions(recording: Recording) -> Integers:
    """Return where each segment starts in the radio's stream, counted from the first."""
    starts, segments = recording.edges[:-1], recording.segments
    dropped = [int(segments[0].get("core:global_index", starts[0]) - starts[0])]
    for start, segment in zip(starts[1:].tolist(), segments[1:], strict=True):
        dropped.append(int(segment.get("core:global_index", start + dropped[-1])) - start)
    if np.any(np.diff(dropped) < 0):
        raise InputError(f"core:global_index runs backwards in {recording.name}. Split the recording there.")
    positions = starts - starts[0] + np.array(dropped) - dropped[0]
    rate_hz = recording.sample_rate_hz
    if rate_hz and len(segments) > 1 and not any("core:global_index" in segment for segment in segments):
        first_ns, last_ns = recording.utc_ns(0), recording.utc_ns(-1)
        missing_s = (last_ns - first_ns) / 1e9 - positions[-1] / rate_hz if first_ns and last_ns else 0.0
        if missing_s > _CLOCK_SLACK_S:
            log.warning(
                "By their times, %.3g s are missing between the segments, but no core:global_index says how "
                "many samples. They are joined as they are, so range may be wrong after the first.",
                missing_s,
            )
    return np.asarray(positions)


@dataclass(frozen=True, eq=False)
class Restored:
    """A capture restored from its SigMF export. It covers the pulse indices up to `stop_pulse`."""

    header: CaptureHeader
    events: list[Event]
    stop_pulse: int
    samples: Samples


def restore_recording(recording: Recording) -> Restored:
    """Return the capture that a recording with `CAPTURE_KEY` was exported from."""
    fields = recording.fields[CAPTURE_KEY]
    try:
        SIGMF_CAPTURE.require(fields["format"], fields["format_version"], Path(recording.name))
        header, events, stop_pulse = restored_capture(
            fields,
            sample_rate_hz=float(recording.fields["core:sample_rate"]),
            center_frequency_hz=float(recording.segments[0]["core:frequency"]),
            channels=recording.channels,
            sample_type=recording.sample_type,
        )
        firsts, clocks = np.array([[s[PULSE_KEY], s[CLOCK_KEY]] for s in recording.segments], np.int64).T
        counts, extra = np.divmod(np.diff(recording.edges), header.acquisition.samples_per_pulse)
        in_order = np.append(firsts, stop_pulse) >= np.append(header.first_pulse, firsts + counts)
        if extra.any() or (counts < 0).any() or not in_order.all():
            raise ValueError("the segments do not fit the samples")
    except InputError:
        raise
    except (KeyError, TypeError, ValueError, OverflowError) as error:
        cause = f"{error} is missing" if isinstance(error, KeyError) else error
        raise InputError(
            f"{recording.name} was exported from a capture, but has been changed since: {cause}. Export it "
            f"again, or delete {CAPTURE_KEY} from it to import it as a plain stream."
        ) from None
    acquisition = header.acquisition
    kept, step = acquisition.samples_per_pulse, max(1, 4 * _BLOCK_SAMPLES // acquisition.pulse_bytes)

    def blocks() -> Iterator[PulseBlock]:
        for start, first, clock, count in zip(recording.edges[:-1], firsts, clocks, counts, strict=True):
            slip = clock - pulse_starts(first, first + 1, acquisition.interval_samples)[0]
            for low in range(first, first + count, step):
                stop = min(low + step, first + count)
                stream = recording.read(int(start + (low - first) * kept), int(stop - low) * kept)
                iq = np.ascontiguousarray(stream.reshape(-1, kept, *stream.shape[1:]).swapaxes(1, 2))
                yield PulseBlock(
                    iq, np.arange(low, stop), pulse_starts(low, stop, acquisition.interval_samples) + slip
                )

    samples = Samples(
        int(counts.sum()), recording.channels, kept, recording.sample_type, acquisition.full_scale, blocks()
    )
    return Restored(header, events, stop_pulse, samples)
