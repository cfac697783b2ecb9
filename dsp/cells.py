"""The cells of the radar, range bins by looks, and the lag that each look gives each channel."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from dsp.arrays import Complexes, Floats, Integers
from dsp.errors import InputError
from dsp.geometry import ArrayGeometry
from dsp.pulses import Acquisition
from dsp.units import SPEED_OF_LIGHT_M_S

STRIP_BINS = 16
"""Neighbouring range bins that are surveyed together, for the noise floor and for carriers."""

_DELAY_STEPS = 3  # in 1/bandwidth: the worst rounding then costs under 0.3 dB


@dataclass(frozen=True)
class RangeBins:
    """`count` bins, `stride` samples apart. The nearest is `first` bins from zero range."""

    first: int
    count: int
    stride: int
    sample_rate_hz: float

    @classmethod
    def covering(
        cls,
        acquisition: Acquisition,
        bandwidth_hz: float,
        zero_range: float,
        *,
        min_range_m: float | None = None,
        max_range_m: float | None = None,
    ) -> Self:
        """Return the bins between two ranges whose echoes lie whole in the record.

        Without limits they run from the end of the transmitted pulse to the end of the record.
        """
        rate, length = acquisition.sample_rate_hz, len(acquisition.waveform)
        stride = max(1, int(rate / bandwidth_hz / 2))
        step_m = stride * SPEED_OF_LIGHT_M_S / (2 * rate)
        nearest = math.ceil(-zero_range / stride - 1e-9)
        farthest = math.floor((acquisition.samples_per_pulse - length - zero_range) / stride + 1e-9)
        wanted = length / stride if min_range_m is None else min_range_m / step_m
        first = max(nearest, math.ceil(wanted - 1e-9))
        last = farthest if max_range_m is None else min(farthest, math.floor(max_range_m / step_m + 1e-9))
        if last < first:
            raise InputError(
                f"No range bin is left. A record of {acquisition.samples_per_pulse} samples holds whole "
                f"echoes of the {length}-sample chirp out to {farthest * step_m:.0f} m, and the bins wanted "
                f"run from {first * step_m:.0f} m"
                + (" (where the transmitted pulse ends)" if min_range_m is None else "")
                + (f" to {max_range_m:.0f} m" if max_range_m is not None else "")
                + ". Check processing.min_range_m, max_range_m and zero_range, and waveform.pulse_width_s."
            )
        return cls(first, last - first + 1, stride, rate)

    @property
    def step_m(self) -> float:
        """Distance between bins."""
        return self.stride * SPEED_OF_LIGHT_M_S / (2 * self.sample_rate_hz)

    @property
    def lags(self) -> Floats:
        """Samples from zero range to each bin, (range,)."""
        return (self.first + np.arange(self.count, dtype=float)) * self.stride

    @property
    def range_m(self) -> Floats:
        """Range of each bin, (range,)."""
        return (self.first + np.arange(self.count)) * self.step_m


@dataclass(frozen=True, eq=False)
class LookLags:
    """How to line the channels up for each look.

    A stream is one channel compressed with a shift of a fraction of a bin; the first streams are the channels
    unshifted. Looks with equal lags form a group and share a covariance, so a short baseline has one group.
    Streams are `margin` bins longer at each end than the range bins.
    """

    stream_channel: Integers
    """(stream,)"""
    stream_shift: Floats
    """(stream,) in bins"""
    group_stream: Integers
    """(group, channel): the stream that stands for each channel"""
    group_start: Integers
    """(group, channel): where the first range bin lies in that stream"""
    look_group: Integers
    """(look,)"""
    steering: Complexes
    """(look, channel): the phase that an echo from each look still has once lined up"""
    margin: int

    @classmethod
    def unshifted(cls, channels: int) -> Self:
        """Return one look that takes the channels as they are."""
        streams, zeros = np.arange(channels), np.zeros((1, channels), np.int64)
        return cls(
            streams, np.zeros(channels), streams[None], zeros, np.zeros(1, np.int64), zeros + 1 + 0j, 0
        )

    @classmethod
    def of(cls, geometry: ArrayGeometry, looks_deg: Floats, bins: RangeBins, offset_hz: float) -> Self:
        """Return the lags x·sin θ / c, for a chirp centred on `offset_hz` in baseband."""
        channels = len(geometry.positions_m)
        bin_s = bins.stride / bins.sample_rate_hz
        parts = math.ceil(_DELAY_STEPS * geometry.bandwidth_hz * bin_s)
        lead_s = geometry.lead_s(looks_deg)
        steps = np.rint(-lead_s / bin_s * parts).astype(np.int64)
        groups, look_group = np.unique(steps, axis=0, return_inverse=True)
        whole, part = np.divmod(groups, parts)
        wanted = part * channels + np.arange(channels)
        streams = np.union1d(np.arange(channels), wanted)
        margin = int(np.abs(whole).max())
        left_s = lead_s + steps / parts * bin_s
        return cls(
            stream_channel=streams % channels,
            stream_shift=streams // channels / parts,
            group_stream=np.searchsorted(streams, wanted),
            group_start=whole + margin,
            look_group=look_group.ravel(),
            steering=geometry.steering(looks_deg) * np.exp(2j * np.pi * offset_hz * left_s),
            margin=margin,
        )
