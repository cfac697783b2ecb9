"""Finding the pulses that are not fit to integrate: clipped, hit by interference, or not numbers."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dsp.arrays import Array, Booleans, Floats
from dsp.jitter import WORST_JITTER
from dsp.kernels.blanking import measure_segments
from dsp.pulses import components, zero_level

_SEGMENT_SAMPLES = 256
_FEWEST_PULSES = 8  # to tell what is usual
_NOISE_SPREADS = 8.0
_JITTER_TAIL = 4.0


@dataclass(frozen=True, eq=False)
class PulseFlags:
    """What is wrong with each pulse, (pulse,) each, and each channel's mean `power` re full scale."""

    invalid: Booleans
    interfered: Booleans
    clipped: Booleans
    """Clipped where most pulses are not. Clipping that is always there, as by the leakage, blanks nothing."""
    clipped_channels: Booleans
    """(pulse, channel): clipped anywhere"""
    power: Floats


def flag_pulses(raw: Array | Sequence[Array], samples: slice, full_scale: float) -> PulseFlags:
    """Examine the `samples` of raw pulses, which may come in several pieces.

    Interference is sought in the change from pulse to pulse, which a strong steady echo cannot hide, segment
    by segment and over the whole record.
    """
    pieces = [raw] if isinstance(raw, np.ndarray) else raw
    iq, pulses, channels = pieces[0], sum(map(len, pieces)), pieces[0].shape[1]
    count = samples.stop - samples.start
    segments = max(1, count // _SEGMENT_SAMPLES)
    edges = 2 * (samples.start + np.arange(segments + 1) * count // segments)
    energy, change, peak = np.empty((3, channels, pulses, segments), np.float32)
    previous, done, zero = components(iq)[0], 0, np.float32(zero_level(iq.dtype))
    for piece in map(components, pieces):
        measure_segments(piece, previous, done, edges, zero, energy, change, peak)
        previous, done = piece[-1], done + len(piece)

    totals = energy @ np.ones(segments)
    valid = np.isfinite(totals.sum(axis=0))
    power = totals[:, valid].sum(axis=1) / max(valid.sum(), 1) / count / full_scale**2
    first = energy[:, np.flatnonzero(valid)[:1]].sum(axis=(0, 1))
    interfered = _interfered(change.sum(axis=0), first, count * channels)
    # Floats may be in any unit. They clip only if they sit exactly on full scale, and none goes beyond it.
    lowest, highest = np.array([full_scale] * 2 if iq.ndim == 3 else [0.99 * full_scale, np.inf], np.float32)
    clipped = peak >= lowest
    if not clipped.any() or np.any(peak[:, valid] > highest):
        return PulseFlags(
            ~valid, interfered, np.zeros(pulses, bool), np.zeros((pulses, channels), bool), power
        )
    unusual = clipped & (clipped.mean(axis=1, keepdims=True) < 0.5)
    return PulseFlags(~valid, interfered, unusual.any(axis=(0, 2)), np.asarray(clipped.any(axis=2)).T, power)


def _interfered(change: Floats, energy: Floats, samples: int) -> Booleans:
    """Return the pulses that interference hit, from the energy `change`, (pulse, segment), since the pulse
    before. `energy` is that of one pulse, (segment,).
    """
    pulses, segments = change.shape
    if pulses < _FEWEST_PULSES:
        return np.zeros(pulses, bool)
    steps = np.column_stack([change[1:], change[1:].sum(axis=1)])
    # A hit pulse differs from both of its neighbours; a clean one beside it differs from one only. The
    # first and the last have one neighbour, and go with it.
    own = np.fmin(np.vstack([steps[:1], steps]), np.vstack([steps, steps[-1:]]))
    own[~np.isfinite(own)] = 0
    low, median, high = np.sort(own, axis=0)[[pulses // 4, pulses // 2, 3 * pulses // 4]].astype(float)
    # Rain makes the energy swing too, at worst exponentially, which passes either limit once in 100,000. The
    # lower quartile takes over where interference is so frequent that it holds the upper one.
    swing = np.minimum(16 * (high - median), 32 * (median - low))
    # Jitter on strong leakage has a single degree of freedom, and so a longer tail still.
    jitters = (median < WORST_JITTER * np.append(energy, energy.sum())) & (
        high - median > 1.5 * (median - low)
    )
    swing[jitters] *= _JITTER_TAIL
    noise = median / np.sqrt(np.append(np.full(segments, samples / segments), samples))
    hit = (own > median + np.maximum(swing, _NOISE_SPREADS * noise)) & (median > 0)
    return np.asarray(hit.any(axis=1))
