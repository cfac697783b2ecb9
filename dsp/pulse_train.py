"""What samples show of the radar that made them: its interval, its chirp and where a pulse leaves."""

import numpy as np
from scipy import fft

from dsp.arrays import Complexes, Floats
from dsp.calibration import MIN_SNR_DB
from dsp.chirp import reference_pulse

_REPEATS = 3
_LASTING = 16  # repeats, where the stream has room for them; the symbols of a data link fade sooner
_SHORTEST = 16  # samples; no radar's interval is shorter
_CARRIER_BINS = 24
_OVERSAMPLING = 2  # a period that is not whole would otherwise lose much of its peak
_OVER_MEDIAN = 6.0  # a Rayleigh variable passes this multiple of its median once in 2³⁶ times
_STRONG = 10**-1.5  # as for zero range, a peak within 15 dB of the strongest may be the leakage
_NEAR = 1 / 8  # of the interval: an echo that outshines the leakage is no farther away than this
_SHARP = 4.0  # a peak over its surroundings; the wrong filter leaves a plateau


def repetition_samples(stream: Complexes) -> tuple[float, float] | None:
    """Return the period with which a stream repeats, and its uncertainty; None if it does not.

    The period is the first lag at which the autocorrelation peaks, and peaks again at that lag's multiples.
    It needs no knowledge of the pulse, only leakage or echoes that stay coherent.
    """
    count = len(stream)
    size = fft.next_fast_len(2 * count)
    power = np.abs(fft.fft(stream - stream.mean(), size)) ** 2
    if size > _CARRIER_BINS:  # a carrier has one line, and a train of pulses many
        power = np.minimum(power, np.partition(power, -_CARRIER_BINS)[-_CARRIER_BINS])
    lags = _OVERSAMPLING * (count * 3 // 4)
    overlap = 1 - np.arange(lags) / (_OVERSAMPLING * count)
    likeness = np.abs(fft.ifft(fft.fftshift(power), _OVERSAMPLING * size)[:lags]) / overlap
    if lags < 8 * _REPEATS or not likeness[0] > 0:
        return None
    floor = _OVER_MEDIAN * float(np.median(likeness))
    first = int(np.argmax(likeness < max(floor, likeness[0] / 4)))  # where the peak at no lag ends
    near = likeness[: lags // _REPEATS]
    least = max(floor, near[first:].max(initial=0) / 2)
    peaks = 1 + np.flatnonzero((near[1:-1] > least) & (near[1:-1] >= near[2:]) & (near[1:-1] > near[:-2]))
    for lag in peaks[peaks > max(first, _OVERSAMPLING * _SHORTEST)][:100]:
        around = likeness[lag // 2 : lag + lag // 2]
        contrast = likeness[lag] / max(float(np.median(around)), 1e-30)
        if contrast < _SHARP:
            continue  # tones that beat repeat too, but with no quiet between
        period, multiple = _followed(likeness, int(lag), max(floor, likeness[lag] / 3))
        # A third of the peak's width: noise and Doppler shifts move its top by less.
        slack = max(0.5, np.count_nonzero(around > likeness[lag] / 2) / _OVERSAMPLING / 3)
        if multiple >= max(_REPEATS, min(_LASTING, 0.45 * lags / lag)):
            return _fundamental(stream, likeness, period / _OVERSAMPLING), slack / multiple
        if multiple >= _REPEATS and contrast >= _SHARP**2:  # echoes that fade, with no leakage
            return _fundamental(stream, likeness, period / _OVERSAMPLING), slack
    return None


def _fundamental(stream: Complexes, likeness: Floats, period: float) -> float:
    """Return the shortest whole fraction of a period with which the stream, or its power, repeats.

    Echoes of different Doppler shifts can weaken the autocorrelation's first few peaks, or cancel them.
    """
    phase = (np.arange(len(stream)) % period).astype(int)
    profile = np.bincount(phase, np.abs(stream - stream.mean()) ** 2) / np.bincount(phase)
    profile -= profile.mean()
    lag = round(_OVERSAMPLING * period)
    weak = max(likeness[lag] / 4, _OVER_MEDIAN / 2 * np.median(likeness[:lag]))
    for parts in range(_LASTING, 1, -1):
        shifts = period * np.arange(1, parts) / parts
        if likeness[np.rint(_OVERSAMPLING * shifts).astype(int)].min() > weak or all(
            profile @ np.roll(profile, round(shift)) > profile @ profile / 2 for shift in shifts
        ):
            return period / parts
    return period


def _followed(likeness: Floats, lag: int, least: float) -> tuple[float, int]:
    """Return a period refined on ever higher multiples of it, and the last multiple that had a peak."""
    period, reached, multiple = float(lag), 0, 1
    while (middle := round(multiple * period)) + 4 < len(likeness) and middle > 3:
        top = middle - 3 + int(np.argmax(likeness[middle - 3 : middle + 4]))
        before, peak, after = likeness[top - 1 : top + 2].tolist()
        if peak < least or peak <= before or peak < after:
            break
        period, reached = (top + (before - after) / (2 * (before - 2 * peak + after))) / multiple, multiple
        multiple = multiple + 1 if multiple < _REPEATS else 2 * multiple
    return period, reached


def _compressed_power(records: Complexes, waveform: Complexes) -> Floats:
    """Return the power at each lag at which the pulse lies whole in the records, (..., lag)."""
    size = fft.next_fast_len(records.shape[-1])
    reference = fft.fft(reference_pulse(waveform, "auto").astype(np.complex64), size).conj()
    echoes = fft.ifft(fft.fft(records - records.mean(), size) * reference)
    return np.asarray(np.abs(echoes[..., : records.shape[-1] - len(waveform) + 1]) ** 2, float)


def focus(records: Complexes, waveform: Complexes) -> tuple[float, bool]:
    """Return the highest mean power to which a pulse compresses the records, and whether that is a point.

    `records` is (pulse, sample), and no shorter than the pulse.
    """
    edges = ((0, 0), (len(waveform) - 1,) * 2)  # a pulse that the records cut in two counts too
    power = _compressed_power(np.pad(records - records.mean(), edges), waveform).mean(axis=0)
    top, pulses = int(np.argmax(power)), len(records)
    around = float(np.median(power[max(top - len(waveform), 0) : top + len(waveform) + 1]))
    by_chance = 1 + 8 / np.sqrt(pulses) + 20 / pulses  # bounds the mean of that many exponential variables
    return float(power[top]), bool(power[top] > max(_SHARP, by_chance) * around)


def leakage_sample(records: Complexes, waveform: Complexes) -> int | None:
    """Return where in the interval the transmitted pulse starts; None if no steady pulse stands out.

    `records` is (pulse, sample). Each is an interval and all but one sample of the pulse long, so that the
    pulse lies whole in it wherever it starts.
    """
    power = _compressed_power(records.mean(axis=0), waveform)
    floor = np.median(power) / np.log(2) * 10 ** (MIN_SNR_DB / 10)
    total = _compressed_power(records, waveform).mean(axis=0)
    power[power < (total - np.median(total)) / 2] = 0  # rain leaves something in the mean, but not half
    top, count = int(np.argmax(power)), len(power)
    if not power[top] > floor:
        return None
    before = np.arange(top - int(_NEAR * count), top + 1)
    at = int(before[np.argmax(power[before] >= max(floor, _STRONG * power[top]))])
    while power[(at + 1) % count] > power[at % count]:
        at += 1
    return at % count
