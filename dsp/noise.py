"""The receivers' noise: measured with the transmitter off, and whitened."""

import numpy as np

from dsp.arrays import Array, Complexes, Floats
from dsp.blanking import flag_pulses
from dsp.cells import LookLags
from dsp.compression import MatchedFilter
from dsp.pulses import as_complex

_SEGMENT_SAMPLES = 256
_LONGEST_LAG = 16  # samples: crosstalk has no longer path than that
_DEAD_RATIO = 1e-6


class NoiseMeter:
    """Correlates the channels of pulses taken with the transmitter off."""

    def __init__(self, full_scale: float) -> None:
        self._full_scale = full_scale
        self._spectra: Complexes | float = 0.0
        self.samples = 0
        """Independent samples of each channel so far."""

    def add(self, iq: Array) -> None:
        """Take in raw pulses, less their mean, which the clutter filter would remove too."""
        found = flag_pulses(iq, slice(0, iq.shape[2]), self._full_scale)
        noise = as_complex(iq[~found.unfit], self._full_scale)
        if len(noise) < 2:
            return
        pulses, channels, samples = noise.shape
        length = min(_SEGMENT_SAMPLES, samples)
        used = samples // length * length
        segments = (noise - noise.mean(axis=0))[:, :, :used].swapaxes(0, 1).reshape(channels, -1, length)
        spectra = np.ascontiguousarray(np.fft.fft(segments).transpose(2, 0, 1))
        self._spectra = self._spectra + (spectra @ spectra.conj().swapaxes(1, 2)).astype(complex)
        self.samples += (pulses - 1) * used

    def correlation(self) -> Complexes:
        """Return the mean of x_a(t + lag)·conj(x_b(t)) re full scale, (lag, channel, channel), lag 0 in the
        middle.
        """
        circular = np.fft.ifft(self._spectra, axis=0) / self.samples
        reach = min(_LONGEST_LAG, (len(circular) - 1) // 2)
        lags = np.arange(-reach, reach + 1)
        return np.asarray(circular[lags] / (1 - np.abs(lags) / len(circular))[:, None, None])


def compressed_noise(
    correlation: Complexes, matched: MatchedFilter, looks: LookLags, full_scale: float
) -> Complexes:
    """Return the covariance of such noise in each group's cells, (group, channel, channel)."""
    length = matched.spectra.shape[1]
    cycles = np.fft.fftfreq(length)
    lags = np.arange(len(correlation)) - len(correlation) // 2
    to_lags = np.exp(-2j * np.pi * cycles[:, None] * lags)
    covariances = []
    for streams, starts in zip(looks.group_stream, looks.group_start, strict=True):
        filters = matched.spectra[streams] * np.exp(2j * np.pi * cycles * matched.stride * starts[:, None])
        covariances.append(
            [
                np.sum((own * filters.conj()) @ to_lags * correlation[:, a].T, axis=1)
                for a, own in enumerate(filters)
            ]
        )
    return np.asarray(np.array(covariances) * length * full_scale**2)


def bins_per_independent(matched: MatchedFilter) -> float:
    """Return how many neighbouring range bins of white noise are worth one independent bin."""
    correlation = np.fft.ifft(np.abs(matched.spectra[0].astype(complex)) ** 2)
    lags = np.arange(-(len(correlation) // 2), len(correlation) // 2)
    return float(np.sum(np.abs(correlation[lags[lags % matched.stride == 0]] / correlation[0]) ** 2))


def largest_correlation(covariance: Complexes) -> float:
    """Return the largest |ρ| between two channels."""
    size = np.sqrt(np.maximum(np.diagonal(covariance).real, 1e-300))
    return float(np.abs(np.triu(covariance / np.outer(size, size), 1)).max())


def whitener(noise: Complexes) -> Complexes | None:
    """Return R^(−1/2), the whitening matrix that turns an echo's phases least; None if R is singular."""
    values, vectors = np.linalg.eigh(noise)
    if not values[0] > _DEAD_RATIO * values[-1]:
        return None
    return np.asarray((vectors / np.sqrt(values)) @ vectors.conj().T)


def whitened(covariance: Complexes, matrix: Complexes) -> Complexes:
    """Return W·S·Wᴴ for each Hermitian S of (cell, channel, channel)."""
    channels = len(matrix)
    half = (covariance.reshape(-1, channels) @ matrix.conj().T).reshape(covariance.shape)
    return np.asarray(half.conj().swapaxes(1, 2).reshape(-1, channels) @ matrix.conj().T).reshape(half.shape)


def dead_channels(power: Floats) -> list[int]:
    """Return the channels whose (channel,) power is nothing beside the strongest one's."""
    return [int(channel) for channel in np.flatnonzero(power <= _DEAD_RATIO * power.max())]
