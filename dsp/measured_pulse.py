"""The pulse as the transmitter really sent it, cut from the mean of the leakage.

A filter made for it takes out whatever the leakage holds besides the designed pulse. That is a gain only if
this is the transmitter's distortion, which every echo shares, and not noise or an echo from close by.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from dsp.arrays import Complexes, Floats
from dsp.compressed_pulse import MAIN_LOBE_WIDTHS, CompressedPulse
from dsp.fft import fast_length

LONGEST_SAMPLES = 16_384
"""The longest pulse that is measured. Every calibration of a capture holds a copy."""
RINGING_SAMPLES = 16
"""How long a radio's filters ring at each end of the pulse."""

_RINGING_WIDTHS = 6.0  # the same in 1 / bandwidth
_CLIPPED = (0.95, 1.001)  # of full scale; samples that go beyond it have no known scale
_LEAST_LIKENESS = 0.8
_WORTHWHILE = 4.0  # 6 dB
_UNEVEN_PAIRS = 2.0
_FADED_EDGE = 4.0  # of a close echo, only the falling edge lies after the leakage


@dataclass(frozen=True, eq=False)
class MeasuredPulse:
    """The received pulse, with the energy of the designed one and an equal margin at both ends."""

    samples: Complexes
    length: int
    """of the designed pulse"""
    error: float
    """the share of the compressed pulse's power that may be noise, echoes, or one channel's own"""

    def fits(self, waveform: Complexes) -> bool:
        """Return whether this is a measurement of that waveform."""
        margin = (len(self.samples) - self.length) // 2
        own = self.samples[margin : margin + self.length]
        return len(waveform) == self.length and _likeness(own, waveform) >= _LEAST_LIKENESS

    def as_json(self) -> dict[str, Any]:
        """Return plain values from which `from_json` restores exactly this pulse."""
        pairs = np.stack([self.samples.real, self.samples.imag], axis=-1)
        return {"length": self.length, "error": self.error, "samples": pairs.tolist()}

    @classmethod
    def from_json(cls, values: Mapping[str, Any]) -> Self:
        """Return the pulse that `as_json` turned into these values. Raises ValueError if they are unfit."""
        pairs, length, error = np.array(values["samples"], float), values["length"], float(values["error"])
        shaped = pairs.ndim == 2 and pairs.shape[1] == 2 and isinstance(length, int)
        if not (shaped and 0 < length <= len(pairs) and (len(pairs) - length) % 2 == 0):
            raise ValueError("the measured pulse has the wrong length")
        if not (np.isfinite(pairs).all() and 0 <= error <= 1):
            raise ValueError("the measured pulse is not usable")
        return cls(pairs.view(complex)[:, 0], length, error)


def measure_pulse(mean: Complexes, starts: Floats, designed: CompressedPulse) -> MeasuredPulse | None:
    """Return the pulse in the leakage, or None if a filter made for it would be no better than `designed`.

    `mean` is the mean of some pulses re full scale, (channel, sample), and `starts` the sample at which the
    leakage starts in each channel. `designed` is the waveform with its mismatched filter.
    """
    waveform, length = designed.waveform, len(designed.waveform)
    margin = min(max(RINGING_SAMPLES, math.ceil(_RINGING_WIDTHS / designed.bandwidth)), designed.lead)
    window = slice(designed.lead - margin, designed.lead + length + margin)
    heard = [_aligned(own, start, designed) for own, start in zip(mean, starts, strict=True)]
    usable = [record for record in heard if record is not None]
    # A weak channel adds only its noise, and two are enough to tell what they share.
    best = sorted(usable, key=lambda record: -float(np.linalg.norm(record[window])))[:2]
    if not best:
        return None
    records = np.array([record / _amplitude(record, designed) for record in best])
    distortion, error = _judged(records, designed)
    if not distortion > _WORTHWHILE * max(error, 10 ** (designed.integrated_sidelobe_db / 10)):
        return None
    pulse = records.mean(axis=0)[window]
    return MeasuredPulse(pulse * np.linalg.norm(waveform) / np.linalg.norm(pulse), length, error)


def _likeness(pulse: Complexes, waveform: Complexes) -> float:
    size = float(np.linalg.norm(pulse) * np.linalg.norm(waveform))
    return float(abs(np.vdot(waveform, pulse))) / size if size else 0.0


def _amplitude(record: Complexes, designed: CompressedPulse) -> complex:
    return complex(np.vdot(designed.reference, record[: len(designed.reference)]))


def _aligned(samples: Complexes, start: float, designed: CompressedPulse) -> Complexes | None:
    """Return one channel without its DC, moved so that the leakage starts `designed.lead` samples in.

    It is None unless the leakage is there whole and unclipped, with a pulse's length of record after it.
    """
    length, first = len(designed.waveform), max(round(start), 0) if math.isfinite(start) else 0
    if not -0.5 <= start <= len(samples) - 2 * length:
        return None
    own, rest = samples[first : first + length], samples[first + length :]
    if _CLIPPED[0] < max(np.abs(own.real).max(), np.abs(own.imag).max()) < _CLIPPED[1]:
        return None
    size = fast_length(len(samples) + 3 * len(designed.reference))
    spectrum = np.fft.fft(samples - complex(np.median(rest.real), np.median(rest.imag)), size)
    moved = np.fft.ifft(spectrum * np.exp(2j * np.pi * np.fft.fftfreq(size) * (start - designed.lead)))
    record = np.asarray(moved[: 2 * len(designed.reference)])
    like = _likeness(record[designed.lead : designed.lead + length], designed.waveform) >= _LEAST_LIKENESS
    return record if like else None


def _power_after(samples: Complexes, waveform: Complexes) -> float:
    """Return the power of the strongest echo that ends in these samples.

    Adding neighbours takes out the filters' ringing, at half the sample rate, and leaves most of the sweep.
    """
    end = waveform[-2:]
    passed = max(float(abs(end.sum()) / np.abs(end).sum()), 1e-9)
    return float(np.abs(samples[1:] + samples[:-1]).max(initial=0) / (2 * passed)) ** 2


def _judged(records: Complexes, designed: CompressedPulse) -> tuple[float, float]:
    """Return the power in the leakage's sidelobes, and in what they may be mistaken by, against its own.

    Distortion is the same in every channel, and lays sidelobes on both sides of the peak. An echo lies only
    behind it, and noise is everywhere.
    """
    length, size = len(designed.waveform), 2 * records.shape[1]
    compressed = np.fft.ifft(np.fft.fft(records, size) * np.fft.fft(designed.reference, size).conj())
    lags = np.fft.fftfreq(size, 1 / size)
    power, near = np.abs(compressed.mean(axis=0)) ** 2, np.abs(lags) <= length
    widths = lags * designed.bandwidth
    side = near & (np.abs(widths) > MAIN_LOBE_WIDTHS)
    # A filter rings behind the peak too. With one channel, nothing tells that from an echo.
    ringing = _RINGING_WIDTHS if len(records) > 1 else MAIN_LOBE_WIDTHS
    behind, before = (power[near & (sign * widths > ringing)].sum() for sign in (1, -1))
    # The median of noise's power is ln 2 of its mean. The pulse's window holds one length of it.
    noise = length * np.median(power[(lags > length // 2) & (lags <= 2 * length)]) / math.log(2)
    unshared = np.sum(np.abs(compressed[0, side] - compressed[-1, side]) ** 2) / 4
    whole = power[near & ~side].sum()
    # A pulse that is switched off early has its sidelobes behind it too, but leaves nothing after its end.
    after = _power_after(records.mean(axis=0)[designed.lead + length :][:length], designed.waveform)
    echoes = min(behind - _UNEVEN_PAIRS * before, _FADED_EDGE * after * whole)
    error = max(echoes, noise, unshared)
    return float(power[side].sum() / whole), float(error / whole)
