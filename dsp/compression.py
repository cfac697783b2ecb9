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
from dsp.simd import LANES, aligned_floats, complex_product, evens, load, odds, store

_BATCH_SAMPLES = 131_072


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
        length = fft.fast_length(
            max(high - low, width * bins.stride, 8 * LANES)
        )  # so a whole number of vectors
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
        self._batch = max(1, min(_BATCH_SAMPLES // (streams * length), 32))
        echoes = fft.aligned(self._batch * streams, length)
        samples, spectra = echoes[: self._batch * channels], fft.aligned(self._batch * streams, length)
        self._forward = fft.plan(samples, spectra[: self._batch * channels])
        self._inverse = fft.plan(spectra, echoes, inverse=True)
        self._samples = samples.view(np.float32).reshape(self._batch, channels, -1)
        self._spectra = spectra.view(np.float32)
        self._echoes = echoes.view(np.float32).reshape(self._batch, streams, -1)
        self._filters = matched.spectra.view(np.float32)

    def cell_buffer(self, pulses: int) -> Array:
        """Zeros of (pulse, stream, I and Q, bin) float32, with bins to spare for whole vectors."""
        # An odd number of cache lines a row keeps one bin's pulses from evicting each other.
        lines = (self._matched.width // LANES + 2) | 1
        return aligned_floats((pulses, len(self._filters), 2, lines * LANES))

    def compress(self, iq: Array, pulses: Integers, cells: Array, rows: Integers) -> None:
        """Compress `iq[pulses]` into `cells[rows]`, which is laid out as `cell_buffer` makes it."""
        matched, raw, zero = self._matched, components(iq), np.float32(zero_level(iq.dtype))
        start, stop, channels = matched.samples.start, matched.samples.stop, iq.shape[1]
        for first in range(0, len(pulses), self._batch):
            _convert(raw, pulses, first, start, stop, zero, self._samples)
            self._forward.execute()
            _multiply(self._spectra, self._filters, matched.stream_channel, channels)
            self._inverse.execute()
            _split(self._echoes, matched.stride, matched.width, cells, rows, first)


@kernel
def _convert(
    raw: Array, pulses: Integers, first: int, start: int, stop: int, zero: np.float32, samples: Array
) -> None:
    count, pulses = 2 * (stop - start), pulses[first : first + len(samples)]
    for row in range(len(pulses) - 1, -1, -1):  # backwards, so that the FFT starts on what is still in cache
        for channel in range(raw.shape[1]):
            source, target = raw[pulses[row], channel, 2 * start :], samples[row, channel]
            for i in range(count):
                target[i] = np.float32(source[i]) - zero
            target[count:] = 0
    samples[len(pulses) :] = 0


@kernel
def _multiply(spectra: Array, filters: Array, stream_channel: Integers, channels: int) -> None:
    """Rows of (pulse, channel) become rows of (pulse, stream). Going backwards lets that happen in place."""
    streams, length = filters.shape
    for row in range(len(spectra) - 1, -1, -1):
        source, weight = row // streams * channels + stream_channel[row % streams], row % streams
        for i in range(0, length, LANES):
            product = complex_product(load(spectra, source * length + i), load(filters, weight * length + i))
            store(spectra, row * length + i, product)


@kernel
def _split(echoes: Array, stride: int, width: int, cells: Array, rows: Integers, first: int) -> None:
    rows = rows[first : first + len(echoes)]
    _, streams, length = echoes.shape
    to_q = cells.shape[3]
    for row in range(len(rows) - 1, -1, -1):
        for stream in range(streams):
            if stride == 1:
                source, target = (row * streams + stream) * length, (rows[row] * streams + stream) * 2 * to_q
                for i in range(0, width, LANES):
                    one, two = load(echoes, source + 2 * i), load(echoes, source + 2 * i + LANES)
                    store(cells, target + i, evens(one, two))
                    store(cells, target + to_q + i, odds(one, two))
            else:
                for i in range(width):
                    cells[rows[row], stream, 0, i] = echoes[row, stream, 2 * i * stride]
                    cells[rows[row], stream, 1, i] = echoes[row, stream, 2 * i * stride + 1]
