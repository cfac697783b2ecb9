"""The loops of blanking: measuring the raw samples, and deciding on what was measured."""

from typing import NamedTuple

import numpy as np

from dsp.arrays import Array, Booleans, Floats, Integers
from dsp.kernels.jit import brief, inner, kernel
from dsp.kernels.lanes import STRIP
from dsp.kernels.memory import load_values
from dsp.kernels.simd import if_greater, lane_max, lane_sum, magnitude, strip_of

_NOISE_SPREADS = 8.0
_JITTER_TAIL = 4.0


class Meter(NamedTuple):
    """How to measure some raw pulses, (pulse, channel, 2·sample), and where the results go."""

    previous: Array
    """the pulse before their first"""
    edges: Integers
    """(segment + 1,): the values at which the segments start, and the last one ends"""
    measured: Array
    """(3, channel, pulse, segment): energy, that of the change since the pulse before, and largest I or Q"""
    first: int
    """the pulse in `measured` that is their first"""


@kernel
def measure_pulses(raw: Array, zero_level: np.float32, meter: Meter) -> None:
    """Measure all records."""
    for pulse in range(raw.shape[0]):
        for channel in range(raw.shape[1]):
            measure_record(raw, pulse, channel, zero_level, meter)


@inner
def measure_record(raw: Array, pulse: int, channel: int, zero_level: np.float32, meter: Meter) -> None:
    """Measure the segments of one channel of one pulse."""
    edges = meter.edges
    now, before = raw[pulse, channel], raw[pulse - 1, channel] if pulse else meter.previous[channel]
    for segment in range(len(edges) - 1):
        low, high = edges[segment], edges[segment + 1]
        totals = differences = tops = strip_of(0)
        whole = high - (high - low) % STRIP
        for i in range(low, whole, STRIP):
            values = load_values(now, i, zero_level)
            steps, size = values - load_values(before, i, zero_level), magnitude(values)
            totals, differences = totals + values * values, differences + steps * steps
            tops = if_greater(size, tops, size, tops)
        total, difference, top = lane_sum(totals), lane_sum(differences), lane_max(tops)
        for i in range(whole, high):
            value, step = np.float32(now[i]) - zero_level, np.float32(now[i]) - np.float32(before[i])
            total, difference = total + value * value, difference + step * step
            top = max(top, abs(value))
        for k, value in enumerate((total, difference, top)):
            meter.measured[k, channel, meter.first + pulse, segment] = value


@brief
def total_energy(energy: Array, scale: float, invalid: Booleans, power: Floats, first: Floats) -> None:
    """Mark the `invalid` pulses, and put each channel's mean energy in the others, scaled, into `power`.

    `energy` is (channel, pulse, segment). `first` gets the first valid pulse's in each segment, and then in
    all. The results must start at zero.
    """
    (channels, pulses, segments), valid = energy.shape, 0
    totals = np.empty(channels)
    for pulse in range(pulses):
        for channel in range(channels):
            total = 0.0
            for segment in range(segments):
                total += energy[channel, pulse, segment]
            totals[channel] = total
            invalid[pulse] |= not total < np.inf  # np.isfinite would be optimised away
        if invalid[pulse]:
            continue
        for channel in range(channels):
            power[channel] += totals[channel]
            for segment in range(0 if valid else segments):
                first[segment] += energy[channel, pulse, segment]
                first[segments] += energy[channel, pulse, segment]
        valid += 1
    for channel in range(channels):
        power[channel] *= scale / max(valid, 1)


@brief
def own_changes(change: Array, samples: int, own: Array) -> bool:
    """Put the change that is each pulse's own into `own`, (segment + 1, pulse); the last is of the record.

    A hit pulse differs from both of its neighbours; a clean one beside it differs from one only. The first
    and the last have one neighbour, and go with it. Returns whether they differ by more than noise does,
    in a record of so many `samples`; if not, `find_interfered` would find nothing.
    """
    channels, pulses, segments = change.shape
    for pulse in range(pulses):
        whole = np.float32(0)
        for segment in range(segments):
            total = change[0, pulse, segment]
            for channel in range(1, channels):
                total += change[channel, pulse, segment]
            own[segment, pulse], whole = total, whole + total
        own[segments, pulse] = whole
    uneven = False
    for k, steps in enumerate(own):
        steps[0], low, high = steps[1], np.inf, 0.0
        for pulse in range(pulses):
            least = np.fmin(steps[pulse], steps[min(pulse + 1, pulses - 1)])
            steps[pulse] = least if least < np.inf else 0
            low, high = min(low, steps[pulse]), max(high, steps[pulse])
        uneven |= high > low * (1 + _noise_swing(samples, segments, k))
    return uneven


@inner
def _noise_swing(samples: int, segments: int, k: int) -> float:
    """Return the most by which noise raises the change in a segment, or in the record, over its median."""
    return float(_NOISE_SPREADS / np.sqrt(samples / (segments if k < segments else 1)))


@brief
def find_interfered(
    own: Array, ordered: Array, energy: Floats, jitter: float, samples: int, interfered: Booleans
) -> None:
    """Mark the pulses whose `own_changes` stand out, given those in rising order and one pulse's `energy`.

    `jitter` is the most of that which the radar's own instability changes. A record has so many `samples`.
    """
    segments, pulses = len(own) - 1, own.shape[1]
    for k in range(segments + 1):
        low, high = np.float64(ordered[k, pulses // 4]), np.float64(ordered[k, 3 * pulses // 4])
        median = np.float64(ordered[k, pulses // 2])
        # Rain makes the energy swing too, at worst exponentially, which passes either limit once in 100,000.
        # The lower quartile takes over where interference is so frequent that it holds the upper one.
        swing = min(16 * (high - median), 32 * (median - low))
        # Jitter on strong leakage has a single degree of freedom, and so a longer tail still.
        if median < jitter * energy[k] and high - median > 1.5 * (median - low):
            swing *= _JITTER_TAIL
        limit = median + max(swing, median * _noise_swing(samples, segments, k))
        for pulse in range(pulses if median > 0 else 0):
            interfered[pulse] |= own[k, pulse] > limit


@brief
def find_clipped(
    peak: Array,
    lowest: np.float32,
    highest: np.float32,
    invalid: Booleans,
    unusual: Booleans,
    anywhere: Booleans,
) -> None:
    """Mark the pulses whose `peak`, (channel, pulse, segment), reaches `lowest`, unless one passes `highest`.

    `anywhere` is (pulse, channel). The `unusual` ones clip in a segment in which most pulses do not.
    """
    (channels, pulses, segments), count = peak.shape, 0
    for k in range(peak.size):
        count += peak.flat[k] >= lowest
    for channel in range(channels if count else 0):
        for pulse in range(pulses):
            for segment in range(0 if invalid[pulse] else segments):
                if peak[channel, pulse, segment] > highest:
                    return
    for channel in range(channels if count else 0):
        for segment in range(segments):
            clipped = 0
            for pulse in range(pulses):
                clipped += peak[channel, pulse, segment] >= lowest
            for pulse in range(pulses if clipped else 0):
                if peak[channel, pulse, segment] >= lowest:
                    anywhere[pulse, channel] = True
                    unusual[pulse] |= 2 * clipped < pulses
