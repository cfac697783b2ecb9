"""Pulses as they travel from a radio or a file to the recorder and the processing."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from dsp.arrays import Array, Complexes, Integers


@dataclass(frozen=True, eq=False)
class Acquisition:
    """What was really applied while the pulses were taken.

    `waveform` is the transmitted pulse, (sample,) complex64 with magnitude at most 1.
    `interval_samples` is the pulse interval; it is whole for a radio that times its own pulses.
    `sample_type` is "int8", "uint8", "int16", "int32" or "complex64". `full_scale` is the size of I or Q
    that clips. `start_utc_ns` is the time of pulse 0.
    """

    sample_rate_hz: float
    center_frequency_hz: float
    channels: int
    samples_per_pulse: int
    interval_samples: float
    waveform: Complexes
    sample_type: str
    full_scale: float
    start_utc_ns: int = 0

    @property
    def prf_hz(self) -> float:
        """Pulses a second."""
        return self.sample_rate_hz / self.interval_samples

    @property
    def pulse_shape(self) -> tuple[int, ...]:
        """(channel, sample) for complex samples, (channel, sample, 2) for integer I and Q."""
        shape = (self.channels, self.samples_per_pulse)
        return shape if self.sample_type == "complex64" else (*shape, 2)

    @property
    def pulse_bytes(self) -> int:
        """Size of one pulse over all channels."""
        return math.prod(self.pulse_shape) * np.dtype(self.sample_type).itemsize

    def utc_s(self, pulse_index: float) -> float:
        """Return the seconds since 1970 of a pulse."""
        return self.start_utc_ns / 1e9 + pulse_index / self.prf_hz


class IndexedPulses(ABC):
    """Some pulses in time order, wherever their samples are."""

    pulse_index: Integers

    def __len__(self) -> int:
        return len(self.pulse_index)

    @abstractmethod
    def __getitem__(self, rows: slice) -> Self: ...

    def between(self, first: int, stop: int) -> Self:
        """Return the pulses with `first` ≤ index < `stop`, without a copy."""
        index = self.pulse_index
        if len(index) and first <= index[0] and index[-1] < stop:
            return self
        low, high = index.searchsorted((first, stop))
        return self[low:high]


@dataclass(frozen=True, eq=False)
class PulseBlock(IndexedPulses):
    """Some pulses in time order. Whoever receives a block may keep it: its arrays are never reused.

    `iq` is C-contiguous, (pulse, channel, sample) complex64 or (pulse, channel, sample, 2) integers.
    `pulse_index` (pulse,) int64 counts pulse intervals, so a lost pulse is a missing number.
    `clock_index` (pulse,) int64 is each pulse's first sample on the radio's sample clock.
    `transmitted` says whether the chirp was sent for all of these pulses or for none.
    `epoch` rises when the stream restarts, after which delays and phases must be measured again.
    """

    iq: Array
    pulse_index: Integers
    clock_index: Integers
    transmitted: bool = True
    epoch: int = 0

    def __getitem__(self, rows: Any) -> Self:
        """Return the pulses chosen by a slice or a mask."""
        return replace(
            self, iq=self.iq[rows], pulse_index=self.pulse_index[rows], clock_index=self.clock_index[rows]
        )


def joined(blocks: Sequence[PulseBlock]) -> PulseBlock:
    """Return the blocks that follow each other, as one."""
    if len(blocks) == 1:
        return blocks[0]
    names = ("iq", "pulse_index", "clock_index")
    arrays: dict[str, Any] = {name: np.concatenate([getattr(b, name) for b in blocks]) for name in names}
    return replace(blocks[0], **arrays)


def zero_level(sample_type: Any) -> float:
    """Return the stored value of zero volts: unsigned bytes are offset, as an RTL-SDR gives them."""
    return 127.5 if np.dtype(sample_type) == np.uint8 else 0.0


def as_complex(iq: Array, full_scale: float = 1.0) -> Complexes:
    """Return raw samples as complex64 in units of `full_scale`; integers lose their last axis of I and Q."""
    if np.iscomplexobj(iq):
        return np.asarray(iq / np.float32(full_scale), dtype=np.complex64)
    parts = np.ascontiguousarray(iq, dtype=np.float32)
    parts = (parts - np.float32(zero_level(iq.dtype))) / np.float32(full_scale)
    return parts.view(np.complex64)[..., 0]


def components(iq: Array) -> Array:
    """Return raw pulses as contiguous real numbers, I and Q in turn: (pulse, channel, 2·sample)."""
    iq = np.ascontiguousarray(iq)
    return iq.view(np.float32) if iq.ndim == 3 else iq.reshape(*iq.shape[:2], -1)
