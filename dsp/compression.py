"""Pulse compression: a filter by FFT, a pulse at a time so that it stays in cache."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Self

import numpy as np

from dsp.arrays import Array, Booleans, Complexes, Integers
from dsp.calibration import ChannelResponse
from dsp.cells import LookLags, RangeBins
from dsp.columns import from_columns
from dsp.compressed_pulse import CompressedPulse
from dsp.fft import fast_length
from dsp.kernels.blanking import Meter
from dsp.kernels.column_fft import Steps, steps_of
from dsp.kernels.compression import Filters, compress
from dsp.kernels.lanes import GROUP, GROUPS, LANES, ROW, STRIP, aligned_floats, padded
from dsp.kernels.reading import NOTHING
from dsp.pulses import Acquisition, components, zero_level
from dsp.sharing import Spares
from dsp.unread import NotIntactError, UnreadPulses

_SHORTEST = 64 * GROUP  # from here on, every fast length is a multiple of 16 rows
_SEGMENT_SAMPLES = 4096
_GUARD_SAMPLES = 16  # for the ringing of a filter that is shifted by part of a sample
_TOGETHER_BYTES, _MOST_PULSES = 200_000, 8  # of compressed pulses, which go to their columns together
_BATCH_SAMPLES = 131_072


@dataclass(frozen=True, eq=False)
class MatchedFilter:
    """The filter of each stream, with zero range, the calibration and the stream's shift folded in.

    It takes the `samples` of each record to `width` bins, `stride` samples apart, in units of full scale. A
    long record goes through in overlapping segments, since short FFTs stay in cache: each gives `hop` bins,
    and the first starts at the sample `origin`.
    """

    spectra: Complexes
    """(stream, frequency)"""
    stream_channel: Integers
    samples: slice
    origin: int
    hop: int
    stride: int
    width: int
    whole: Booleans
    """(channel, width): the bins whose echoes lie within the record"""

    @classmethod
    def of(
        cls,
        acquisition: Acquisition,
        pulse: CompressedPulse,
        bins: RangeBins,
        lags: LookLags,
        zero_range: float,
        response: ChannelResponse,
        first_sample: int = 0,
    ) -> Self:
        """Return the filter for these cells, which undoes each channel's `response`.

        A filter that starts before the echo does reads nothing before `first_sample` there.
        """
        reference = pulse.reference
        record, width = acquisition.samples_per_pulse, bins.count + 2 * lags.margin
        nearest = zero_range + (bins.first - lags.margin) * bins.stride + response.delay_samples
        starts = nearest[lags.stream_channel] + lags.stream_shift * bins.stride - pulse.lead
        low = math.floor(starts.min())
        high = math.ceil(starts.max()) + (width - 1) * bins.stride + len(reference)
        length = fast_length(max(high - low, padded(width) * bins.stride, _SHORTEST))
        read_from = max(low, min(first_sample, low + pulse.lead), 0)
        samples = slice(min(read_from, record - 1), max(min(high, record), 1))
        origin, hop = low, padded(width)
        overlap = high - low - (width - 1) * bins.stride + 2 * _GUARD_SAMPLES
        segment = max(_SEGMENT_SAMPLES, 1 << (6 * (overlap + 2 * lags.margin * bins.stride)).bit_length())
        hop_strips = (segment - overlap) // (bins.stride * STRIP)
        if length > 1.5 * segment and hop_strips:
            origin, hop, length = low - _GUARD_SAMPLES, hop_strips * STRIP, segment

        advance = np.exp(2j * np.pi * np.fft.fftfreq(length) * (starts - origin)[:, None])
        scale = response.gain[lags.stream_channel, None] * length * acquisition.full_scale
        spectra = np.fft.fft(reference, length).conj() * advance / scale
        lag = nearest[:, None] + np.arange(width) * bins.stride
        whole = (lag >= -1) & (lag <= record - len(pulse.waveform) + 1)
        return cls(
            spectra.astype(np.complex64), lags.stream_channel, samples, origin, hop, bins.stride, width, whole
        )


class Compressor:
    """Applies a matched filter. Any number of threads may share it."""

    def __init__(self, matched: MatchedFilter) -> None:
        self._matched, length = matched, matched.spectra.shape[1]
        self._steps = steps_of(length // GROUP)
        response = np.fft.ifft(matched.spectra.astype(complex), norm="forward")
        taps = (np.arange(0, length, GROUP)[:, None] + np.arange(STRIP // 2) - (GROUP - 1)) % length
        phases = np.fft.fft(response[:, taps], axis=1, norm="forward")[:, self._steps.order]
        diagonals = aligned_floats((*phases.shape[:2], STRIP))
        diagonals[..., : STRIP // 2], diagonals[..., STRIP // 2 :] = phases.real, phases.imag
        starts = matched.origin + np.arange(0, matched.width, matched.hop) * matched.stride
        low, high = matched.samples.start, matched.samples.stop
        self._filters = Filters(
            diagonals, matched.stream_channel, starts, low, high, matched.stride, matched.hop
        )
        self._rooms = Spares(partial(_room, self._steps))

    def compress(
        self, raw: Array | UnreadPulses, rows: Integers, columns: Array, meter: Meter | None = None
    ) -> None:
        """Compress pulses' `components` into the `rows` of aligned `columns`, (column, stream, row, `ROW`).

        Bins beyond the filter's `width` mean nothing. A `meter` measures the pulses while they are in cache.
        Unread pulses may raise `NotIntactError`.
        """
        raw, reading = raw.reading() if isinstance(raw, UnreadPulses) else (raw, NOTHING)
        zero = np.float32(zero_level(raw.dtype))
        meter = meter or Meter(
            np.zeros((0, 0), raw.dtype), np.zeros(0, np.int64), np.zeros((0,) * 4, np.float32), 0
        )
        with self._rooms.lent() as room:
            intact = compress(raw, reading, zero, meter, rows, self._filters, self._steps, columns, *room)
        if not intact:
            raise NotIntactError

    def echoes(self, iq: Array) -> Iterator[Complexes]:
        """Yield raw pulses compressed, some at a time, as (pulse, stream, bin)."""
        streams, width = len(self._matched.spectra), self._matched.width
        size = max(min(_BATCH_SAMPLES // (streams * width), len(iq)), 1)
        columns = aligned_floats((padded(width) // LANES, streams, size, ROW))
        for first in range(0, len(iq), size):
            rows = np.arange(min(size, len(iq) - first))
            self.compress(components(iq[first : first + size]), rows, columns)
            yield from_columns(columns[:, :, : len(rows)])[..., :width]


def _room(steps: Steps) -> tuple[Array, Integers]:
    # The spare rows are the transform's, and keep the columns from evicting each other from the cache.
    floats = ROW * (len(steps.place) + max(int(steps.radices.max()), 4 * GROUPS) + 1)
    count = max(min(_TOGETHER_BYTES // (4 * floats), _MOST_PULSES // GROUPS), 1)
    return aligned_floats((count, floats)), np.empty((count, GROUPS), np.int64)
