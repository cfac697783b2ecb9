"""Finding the pulses that are not fit to integrate: clipped, hit by interference, or not numbers."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dsp.arrays import Array, Booleans, Floats
from dsp.jitter import WORST_JITTER
from dsp.kernels.blanking import find_clipped, find_interfered, measure_segments, own_changes, total_energy
from dsp.pulses import components, zero_level

_SEGMENT_SAMPLES = 256
_FEWEST_PULSES = 8  # to tell what is usual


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

    @property
    def unfit(self) -> Booleans:
        """The pulses with any of the three faults."""
        return self.invalid | self.interfered | self.clipped


def flag_pulses(raw: Array | Sequence[Array], samples: slice, full_scale: float) -> PulseFlags:
    """Examine the `samples` of raw pulses, which may come in several pieces.

    Interference is sought in the change from pulse to pulse, which a strong steady echo cannot hide, segment
    by segment and over the whole record.
    """
    pieces = [raw] if isinstance(raw, np.ndarray) else raw
    iq, pulses, channels = pieces[0], sum(map(len, pieces)), pieces[0].shape[1]
    count = samples.stop - samples.start
    segments = max(1, count // _SEGMENT_SAMPLES)
    measured = np.empty((3, channels, pulses, segments), np.float32)
    previous, done, zero = components(iq)[0], 0, np.float32(zero_level(iq.dtype))
    for piece in map(components, pieces):
        measure_segments(piece, previous, done, samples.start, count, zero, measured)
        previous, done = piece[-1], done + len(piece)

    energy, change, peak = measured
    invalid, interfered, clipped = np.zeros((3, pulses), bool)
    found = PulseFlags(invalid, interfered, clipped, np.zeros((pulses, channels), bool), np.zeros(channels))
    first = np.zeros(segments + 1)
    total_energy(energy, 1 / (count * full_scale**2), found.invalid, found.power, first)
    if pulses >= _FEWEST_PULSES:
        own = np.empty((segments + 1, pulses), np.float32)
        own_changes(change, own)
        find_interfered(own, np.sort(own), first, WORST_JITTER, count * channels, found.interfered)
    # Floats may be in any unit. They clip only if they sit exactly on full scale, and none goes beyond it.
    lowest, highest = map(np.float32, [full_scale] * 2 if iq.ndim == 3 else [0.99 * full_scale, np.inf])
    find_clipped(peak, lowest, highest, found.invalid, found.clipped, found.clipped_channels)
    return found
