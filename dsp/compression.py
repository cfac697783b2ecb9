"""Pulse compression: a matched filter by FFT, a few pulses at a time so that they stay in cache."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from dsp import fft
from dsp.arrays import Array, Booleans, Complexes, Integers
from dsp.calibration import ChannelResponse
from dsp.cells import LookLags, RangeBins
from dsp.chirp import Taper, reference_pulse
from dsp.jit import kernel
from dsp.pulses import Acquisition, components, zero_level

_BATCH_SAMPLES = 65_536


@dataclass(frozen=True, eq=False)
class MatchedFilter:
    """The filter of each stream, with zero range, the calibration and the stream's shift folded in.

    It takes the `samples` of each record to `width` bins, `stride` samples apart, in units of full scale.
    """

    spectra: Complexes
    """(stream, frequency)"""
    stream_channel: Integers
    samples: slice
    stride: int
    width: int
    whole: Booleans
    """(channel, width): the bins whose echoes lie within the record"""

    @classmethod
    def of(
        cls,
        acquisition: Acquisition,
        taper: Taper,
        bins: RangeBins,
        lags: LookLags,
        zero_range: float,
        response: ChannelResponse,
    ) -> Self:
        """The filter for these cells, which undoes each channel's `response`."""
        reference = reference_pulse(acquisition.waveform, taper)
        record, width = acquisition.samples_per_pulse, bins.count + 2 * lags.margin
        nearest = zero_range + (bins.first - lags.margin) * bins.stride + response.delay_samples
        starts = nearest[lags.stream_channel] + lags.stream_shift * bins.stride
        low = math.floor(starts.min())
        high = math.ceil(starts.max()) + (width - 1) * bins.stride + len(reference)
        length = fft.fast_length(max(high - low, width * bins.stride))
        samples = slice(min(max(low, 0), record - 1), max(min(high, record), 1))

        advance = np.exp(2j * np.pi * np.fft.fftfreq(length) * (starts - samples.start)[:, None])
        scale = response.gain[lags.stream_channel, None] * length * acquisition.full_scale
        spectra = np.fft.fft(reference, length).conj() * advance / scale
        lag = nearest[:, None] + np.arange(width) * bins.stride
        whole = (lag >= -1) & (lag <= record - len(reference) + 1)
        return cls(spectra.astype(np.complex64), lags.stream_channel, samples, bins.stride, width, whole)


class Compressor:
    """Applies a matched filter. It owns its buffers, so each thread needs its own."""

    def __init__(self, matched: MatchedFilter) -> None:
        streams, length = matched.spectra.shape
        channels = len(matched.whole)
        self._matched = matched
        self.batch = max(1, min(_BATCH_SAMPLES // (streams * length), 32))
        """The most pulses that `compress` takes at once."""
        echoes = fft.aligned(self.batch * streams, length)
        samples, spectra = echoes[: self.batch * channels], fft.aligned(self.batch * streams, length)
        self._forward = fft.plan(samples, spectra[: self.batch * channels])
        self._inverse = fft.plan(spectra, echoes, inverse=True)
        self._samples = samples.view(np.float32).reshape(self.batch, channels, -1)
        self._spectra = spectra.view(np.float32)
        self._echoes = echoes.view(np.float32).reshape(self.batch, streams, -1)
        self._filters = matched.spectra.view(np.float32)

    def compress(self, iq: Array, pulses: Integers, cells: Array, rows: Integers) -> None:
        """Compress `iq[pulses]` into `cells[rows]`, which is (pulse, stream, I and Q, bin) float32."""
        matched = self._matched
        zero = np.float32(zero_level(iq.dtype))
        _convert(components(iq), pulses, matched.samples.start, matched.samples.stop, zero, self._samples)
        self._forward.execute()
        _multiply(self._spectra, self._filters, matched.stream_channel, self._samples.shape[1])
        self._inverse.execute()
        _split(self._echoes, matched.stride, matched.width, cells, rows)


@kernel
def _convert(raw: Array, pulses: Integers, start: int, stop: int, zero: np.float32, samples: Array) -> None:
    count = 2 * (stop - start)
    for row in range(len(pulses)):
        for channel in range(raw.shape[1]):
            source, target = raw[pulses[row], channel, 2 * start :], samples[row, channel]
            for i in range(count):
                target[i] = np.float32(source[i]) - zero
            target[count:] = 0
    samples[len(pulses) :] = 0


@kernel
def _multiply(spectra: Array, filters: Array, stream_channel: Integers, channels: int) -> None:
    """Rows of (pulse, channel) become rows of (pulse, stream). Going backwards lets that happen in place."""
    streams = len(filters)
    for row in range(len(spectra) - 1, -1, -1):
        target, weight = spectra[row], filters[row % streams]
        source_row = row // streams * channels + stream_channel[row % streams]
        if source_row != row:
            source = spectra[source_row]
            for i in range(len(target)):
                target[i] = source[i]
        for i in range(len(target) // 2):
            real, imaginary = target[2 * i], target[2 * i + 1]
            target[2 * i] = real * weight[2 * i] - imaginary * weight[2 * i + 1]
            target[2 * i + 1] = real * weight[2 * i + 1] + imaginary * weight[2 * i]


@kernel
def _split(echoes: Array, stride: int, width: int, cells: Array, rows: Integers) -> None:
    for row in range(len(rows)):
        for stream in range(echoes.shape[1]):
            source = echoes[row, stream]
            real, imaginary = cells[rows[row], stream, 0], cells[rows[row], stream, 1]
            if stride == 1:  # a constant step vectorises
                for i in range(width):
                    real[i], imaginary[i] = source[2 * i], source[2 * i + 1]
            else:
                for i in range(width):
                    real[i], imaginary[i] = source[2 * i * stride], source[2 * i * stride + 1]
