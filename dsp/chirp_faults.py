"""What a radio can do to a chirp, told from the mean of its leakage: mirror it, or cut an end off."""

import math

import numpy as np

from dsp.arrays import Complexes
from dsp.calibration import MIN_SNR_DB, MeanPulse
from dsp.fft import fast_length

_MIRRORED_DB = 5.0
_LEAST_CUT = 0.025  # of the pulse's energy; under a Hamming taper, less leaves the sidelobes near −40 dB
_FEWEST_CUT_SAMPLES = 3  # a filter's rise and fall take one or two
_ABSENT = 0.15  # of the amplitude. A filter's slope or a second path fades a chirp, but not abruptly to this.


def mirrored_channels(mean: Complexes, waveform: Complexes) -> list[int]:
    """Return the channels of the mean pulse, (channel, sample), that compress far better when conjugated."""
    straight, mirrored = MeanPulse(mean, waveform), MeanPulse(mean.conj(), waveform)
    return [
        channel
        for channel in range(len(mean))
        if mirrored.top_power(channel) > straight.top_power(channel) * 10 ** (_MIRRORED_DB / 10)
        and mirrored.snr_db(channel, mirrored.earliest(channel)) >= MIN_SNR_DB
    ]


def missing_samples(record: Complexes, start: float, waveform: Complexes) -> tuple[int, int]:
    """Return how many samples are missing from the start and from the end of the chirp in one channel.

    `record` is (sample,), and the chirp would begin at `start`. What noise could hide counts as present.
    """
    length = len(waveform)
    if start < -0.5 or start + length > len(record) + 0.5:
        return 0, 0
    outside = np.delete(record, np.s_[max(math.floor(start), 0) : math.ceil(start) + length])
    dc = complex(np.median(outside.real), np.median(outside.imag)) if len(outside) >= length else 0
    size = fast_length(len(record) + length)
    spectrum = np.fft.fft(record - dc, size) * np.exp(2j * np.pi * np.fft.fftfreq(size) * start)
    heard = np.fft.ifft(spectrum)[:length]
    products, energy = heard * waveform.conj(), np.abs(waveform).astype(float) ** 2
    # Differences of neighbours hold the noise, and none of a gain that changes slowly along the sweep.
    noise = float(np.median(np.abs(np.diff(products)) ** 2)) / (2 * math.log(2))

    def missing_at_end(products: Complexes, energy: np.ndarray) -> int:
        sums, energies = np.cumsum(products), np.cumsum(energy) + 1e-12
        kept = int(np.argmax(np.abs(sums) ** 2 / energies))
        lost = energies[-1] - energies[kept]
        if length - 1 - kept < _FEWEST_CUT_SAMPLES or lost < _LEAST_CUT * energies[-1]:
            return 0
        limit = _ABSENT * abs(sums[kept]) / energies[kept]
        # A chirp whose phase is bent would cancel in the sum too, but would keep its power.
        faint = np.mean(np.abs(products[kept + 1 :]) ** 2) < 2 * noise + (3 * limit) ** 2
        absent = abs(sums[-1] - sums[kept]) / lost < limit and math.sqrt(noise / lost) < limit
        return length - 1 - kept if faint and absent else 0

    return missing_at_end(products[::-1], energy[::-1]), missing_at_end(products, energy)
