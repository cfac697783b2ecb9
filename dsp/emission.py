"""The band that a pulse really fills, which is wider than its sweep if it is short or has sharp edges."""

import numpy as np

from dsp.arrays import Complexes
from dsp.fft import fast_length

_BEYOND = 0.005  # of the power on each side: the occupied bandwidth, as 47 CFR § 87.135 defines it
_UNDER_PEAK = 0.01  # 20 dB
_FEWEST_FREQUENCIES = 65_536  # so that the top of each lobe is seen


def emission_band_hz(waveform: Complexes, sample_rate_hz: float) -> tuple[float, float]:
    """Return the lowest and the highest frequency in baseband that these samples send.

    Between them lie 99% of the power, and all that is within 20 dB of the spectrum's peak. A skirt that
    passes one edge of the sampled band comes back at the other, and is sent there.
    """
    size = fast_length(max(4 * len(waveform), _FEWEST_FREQUENCIES))
    power = np.fft.fftshift(np.abs(np.fft.fft(waveform.astype(complex), size)) ** 2)
    below = np.cumsum(power) / power.sum()
    inside = ((below > _BEYOND) & (below - power / power.sum() < 1 - _BEYOND)) | (
        power >= _UNDER_PEAK * power.max()
    )
    low, high = np.flatnonzero(inside)[[0, -1]]
    return (max(low - 1, 0) / size - 0.5) * sample_rate_hz, ((high + 1) / size - 0.5) * sample_rate_hz
