"""Pulse compression: a filter by FFT, a few pulses at a time so that they stay in cache."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np

from dsp import fft
from dsp.arrays import Array, Booleans, Complexes, Integers
from dsp.calibration import ChannelResponse
from dsp.cells import LookLags, RangeBins
from dsp.compressed_pulse import CompressedPulse
from dsp.kernels.compression import convert, gather, multiply
from dsp.kernels.simd import LANES, padded
from dsp.pulses import Acquisition, components, zero_level

_SEGMENT_SAMPLES = 4096
_GUARD_SAMPLES = 16  # for the ringing of a filter that is shifted by part of a sample
_PAD = 24  # samples: three cache lines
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
        length = fft.fast_length(
            max(high - low, width * bins.stride, 8 * LANES)
        )  # so a whole number of vectors
        read_from = max(low, min(first_sample, low + pulse.lead), 0)
        samples = slice(min(read_from, record - 1), max(min(high, record), 1))
        origin, hop = low, width
        overlap = high - low - (width - 1) * bins.stride + 2 * _GUARD_SAMPLES
        segment = max(_SEGMENT_SAMPLES, 1 << (6 * (overlap + 2 * lags.margin * bins.stride)).bit_length())
        if length > 1.5 * segment:
            origin, hop, length = low - _GUARD_SAMPLES, (segment - overlap) // bins.stride, segment

        advance = np.exp(2j * np.pi * np.fft.fftfreq(length) * (starts - origin)[:, None])
        scale = response.gain[lags.stream_channel, None] * length * acquisition.full_scale
        spectra = np.fft.fft(reference, length).conj() * advance / scale
        lag = nearest[:, None] + np.arange(width) * bins.stride
        whole = (lag >= -1) & (lag <= record - len(pulse.waveform) + 1)
        return cls(
            spectra.astype(np.complex64), lags.stream_channel, samples, origin, hop, bins.stride, width, whole
        )


class Compressor:
    """Applies a matched filter. It owns its buffers, so each thread needs its own."""

    def __init__(self, matched: MatchedFilter) -> None:
        (streams, length), channels = matched.spectra.shape, len(matched.whole)
        self._matched = matched
        self._starts = matched.origin + np.arange(0, matched.width, matched.hop) * matched.stride
        segments = len(self._starts)
        batch = max(1, min(_BATCH_SAMPLES // (segments * streams * length), 32))
        # Rows a power of two apart would evict each other from the cache.
        echoes, spectra = (fft.aligned(batch * segments * streams, length + _PAD) for _ in range(2))
        samples = echoes[: batch * segments * channels]
        self.forward = fft.plan(samples[:, :length], spectra[: len(samples), :length])
        self.inverse = fft.plan(spectra[:, :length], echoes[:, :length], inverse=True)
        self._samples = samples.view(np.float32).reshape(batch, segments, channels, -1)
        self._spectra, self._filters = spectra.view(np.float32), matched.spectra.view(np.float32)
        self._echoes = echoes.reshape(batch, segments, streams, -1)
        self._gathered = matched.stride > 1 or segments > 1
        cells = fft.aligned(batch * streams, padded(segments * matched.hop)) if self._gathered else echoes
        self._cells = cells.reshape(batch, streams, -1)

    def batches(self, iq: Array, pulses: Integers) -> Iterator[Complexes]:
        """Yield `iq[pulses]` compressed, some at a time, as (pulse, stream, bin). Each overwrites the one
        before.

        Bins beyond the filter's `width` mean nothing.
        """
        matched, raw, zero = self._matched, components(iq), np.float32(zero_level(iq.dtype))
        low, high, hop = matched.samples.start, matched.samples.stop, matched.hop
        for first in range(0, len(pulses), len(self._samples)):
            some = pulses[first : first + len(self._samples)]
            convert(raw, some, self._starts, low, high, zero, self._samples)
            self.forward.execute()
            multiply(self._spectra, self._filters, matched.stream_channel, iq.shape[1])
            self.inverse.execute()
            if self._gathered:
                gather(self._echoes, matched.stride, hop, self._cells)
            yield self._cells[: len(some)]
