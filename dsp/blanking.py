"""Finding the pulses that are not fit to integrate: clipped, hit by interference, or not numbers."""

from dataclasses import dataclass

import numpy as np

from dsp.arrays import Array, Booleans, Floats
from dsp.jitter import WORST_JITTER
from dsp.kernels.blanking import (
    Meter,
    find_clipped,
    find_interfered,
    measure_pulses,
    own_changes,
    total_energy,
)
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


class PulseScreen:
    """Decides on what the loops have measured in the `samples` of raw pulses.

    Interference is sought in the change from pulse to pulse, which a strong steady echo cannot hide, segment
    by segment and over the whole record.
    """

    def __init__(self, samples: slice, full_scale: float) -> None:
        self._count, self._full_scale = samples.stop - samples.start, full_scale
        self._segments = max(1, self._count // _SEGMENT_SAMPLES)
        self.edges = 2 * (samples.start + np.arange(self._segments + 1) * self._count // self._segments)
        """A `Meter`'s."""

    def room(self, pulses: int, channels: int) -> Array:
        """Return room for what a `Meter` has `measured`."""
        return np.empty((3, channels, pulses, self._segments), np.float32)

    def flags(self, measured: Array, *, floats: bool) -> PulseFlags:
        """Return what is wrong with the pulses, whose samples were `floats` or integers."""
        (_, channels, pulses, segments), (energy, change, peak) = measured.shape, measured
        (invalid, interfered, clipped), anywhere = (
            np.zeros((3, pulses), bool),
            np.zeros((pulses, channels), bool),
        )
        power, first, scale = np.zeros(channels), np.zeros(segments + 1), self._full_scale
        total_energy(energy, 1 / (self._count * scale**2), invalid, power, first)
        own, samples = np.empty((segments + 1, pulses), np.float32), self._count * channels
        if pulses >= _FEWEST_PULSES and own_changes(change, samples, own):
            find_interfered(own, np.sort(own), first, WORST_JITTER, samples, interfered)
        # Floats may be in any unit. They clip only if they sit exactly on full scale, and none beyond it.
        lowest, highest = map(np.float32, (scale, scale) if floats else (0.99 * scale, np.inf))
        find_clipped(peak, lowest, highest, invalid, clipped, anywhere)
        return PulseFlags(invalid, interfered, clipped, anywhere, power)


def flag_pulses(iq: Array, samples: slice, full_scale: float) -> PulseFlags:
    """Examine the `samples` of raw pulses."""
    screen, raw = PulseScreen(samples, full_scale), components(iq)
    measured = screen.room(*iq.shape[:2])
    measure_pulses(raw, np.float32(zero_level(iq.dtype)), Meter(raw[0], screen.edges, measured, 0))
    return screen.flags(measured, floats=iq.ndim == 3)
