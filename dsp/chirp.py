"""The transmitted chirp, linear or not, and the tapered reference that compresses it."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from dsp.arrays import Complexes, Floats
from dsp.errors import InputError
from dsp.limits import MAX_SAMPLES_PER_PULSE, require_at_most

Shape = Literal["linear", "nonlinear"]
FilterKind = Literal["matched", "mismatched"]
Taper = Literal["auto", "hamming", "hann", "blackman", "taylor", "none"]

# With these, the edges and the mismatched filter together cost under 0.5 dB at B·T = 80.
# `benchmarks/waveforms.py --sweep` shows their neighbours.
_PEDESTAL = 0.12  # the non-linear chirp's spectrum at the ends of the sweep, against its middle
_EDGE = 0.06  # of the pulse's length, for the rise and again for the fall
_EDGE_TIME_BANDWIDTH = 80  # beyond it the edges shorten as 1/√(B·T), as the spectrum's own ripple does
_FEWEST_NONLINEAR_SAMPLES = 8
_SWEEP_POINTS = 4097
_SLOW_MIDDLE = 0.42  # of the sweep in the pulse's middle half: a linear chirp has 0.5, the non-linear one 0.3


@dataclass(frozen=True)
class Chirp:
    """A frequency sweep.

    Parameters
    ----------
    bandwidth_hz : float
        The width of the sweep.
    pulse_width_s : float
        The length of the pulse.
    sweep : {"up", "down"}
        The direction of the sweep.
    offset_hz : float
        The centre of the sweep in baseband.
    shape : {"linear", "nonlinear"}
        A non-linear chirp lingers in the middle of the sweep, so that its spectrum is a raised cosine on a
        pedestal, and it rises and falls smoothly.
    """

    bandwidth_hz: float
    pulse_width_s: float
    sweep: Literal["up", "down"] = "up"
    offset_hz: float = 0.0
    shape: Shape = "linear"

    def samples(self, sample_rate_hz: float) -> Complexes:
        """Return the pulse, whose peak magnitude is 1.

        Parameters
        ----------
        sample_rate_hz : float
            The rate, which must cover the sweep.

        Returns
        -------
        ndarray
            The samples, (sample,) complex64.
        """
        edge_hz = abs(self.offset_hz) + self.bandwidth_hz / 2
        if edge_hz > sample_rate_hz / 2 * (1 + 1e-6):
            raise InputError(
                f"The chirp reaches {edge_hz / 1e6:g} MHz from the centre, but {sample_rate_hz / 1e6:g} MS/s "
                f"covers only ±{sample_rate_hz / 2e6:g} MHz. Raise radio.sample_rate_hz, or lower "
                "waveform.bandwidth_hz or waveform.offset_hz."
            )
        count = round(self.pulse_width_s * sample_rate_hz)
        require_at_most(count, MAX_SAMPLES_PER_PULSE, "samples of chirp", "Lower waveform.pulse_width_s.")
        if count < 1:
            raise InputError("The pulse is shorter than one sample. Raise waveform.pulse_width_s.")
        time_s = np.arange(count) / sample_rate_hz - self.pulse_width_s / 2
        slope_hz_s = self.bandwidth_hz / self.pulse_width_s * (1 if self.sweep == "up" else -1)
        swept: Floats
        if self.shape == "linear":
            swept, envelope = slope_hz_s * time_s**2 / 2, np.ones(count)
        elif count < _FEWEST_NONLINEAR_SAMPLES:
            raise InputError(
                f"A non-linear chirp needs {_FEWEST_NONLINEAR_SAMPLES} samples or more, and this one has "
                f'{count}. Raise waveform.pulse_width_s, or set waveform.shape = "linear".'
            )
        else:
            time = time_s / self.pulse_width_s
            swept = slope_hz_s * self.pulse_width_s**2 * _nonlinear_cycles(time)
            edge = _EDGE * min(np.sqrt(_EDGE_TIME_BANDWIDTH / (self.bandwidth_hz * self.pulse_width_s)), 1)
            envelope = np.sin(np.pi / 2 * np.minimum((0.5 - np.abs(time)) / edge, 1)) ** 2
        cycles = self.offset_hz * time_s + swept
        return np.asarray(envelope * np.exp(2j * np.pi * cycles), dtype=np.complex64)


def _nonlinear_cycles(time: Floats) -> Floats:
    """Return the phase in cycles over B·T, at times from −½ to ½ of the pulse.

    By stationary phase the sweep spends time at each frequency f, from −½ to ½, in proportion to the wanted
    spectrum 1 + a·cos 2πf. So t(f) = f + a·sin(2πf) / 2π, and the phase is f·t − ∫t df. That form is
    stationary in f, so the error of inverting t(f) by a table hardly reaches it.
    """
    depth, turn = (1 - _PEDESTAL) / (1 + _PEDESTAL), 2 * np.pi
    table = np.linspace(-0.5, 0.5, _SWEEP_POINTS)
    frequency = np.interp(time, table + depth * np.sin(turn * table) / turn, table)
    return np.asarray(frequency * time - frequency**2 / 2 - depth * (1 - np.cos(turn * frequency)) / turn**2)


def tapers_itself(waveform: Complexes) -> bool:
    """Return whether a pulse is a sweep that lingers in its middle, and so has a tapered spectrum already."""
    pulse = np.trim_zeros(waveform).astype(complex)
    if len(pulse) < _FEWEST_NONLINEAR_SAMPLES - 1:
        return False
    frequency = np.unwrap(np.angle(pulse[1:] * pulse[:-1].conj()))
    ends = np.interp(np.linspace(0, len(frequency) - 1, 5), np.arange(len(frequency)), frequency)
    quarters = np.diff(ends) * np.sign(ends[-1] - ends[0])
    swept = quarters.min() > 0 and quarters.sum() * len(pulse) > 2 * np.pi
    return bool(swept and quarters[1:3].sum() < _SLOW_MIDDLE * quarters.sum())


def taper_weights(taper: Taper, count: int) -> Floats:
    """Return the weights along the pulse, (sample,). On a linear chirp they taper its spectrum too."""
    if taper == "none" or count < 4:
        return np.ones(count)
    if taper == "taylor":
        from scipy.signal.windows import taylor  # slow to import

        return np.asarray(taylor(count, nbar=6, sll=45))
    return {"hann": np.hanning, "blackman": np.blackman}.get(taper, np.hamming)(count)


def reference_pulse(waveform: Complexes, taper: Taper) -> Complexes:
    """Return what the samples are correlated with, scaled so that an echo of amplitude 1 compresses to 1.

    The taper "auto" is Hamming's, or none for a pulse that `tapers_itself`.
    """
    weights = taper_weights("none" if taper == "auto" and tapers_itself(waveform) else taper, len(waveform))
    pulse = waveform.astype(np.complex128)
    return np.asarray(pulse * weights / np.sum(weights * np.abs(pulse) ** 2))


def point_response(waveform: Complexes, taper: Taper) -> Floats:
    """Return a compressed point echo's power against lag, 1 at its peak in the middle, (2·sample − 1,)."""
    size = 2 * len(waveform) - 1
    spectrum = np.fft.fft(waveform, size) * np.fft.fft(reference_pulse(waveform, taper), size).conj()
    return np.asarray(np.abs(np.fft.fftshift(np.fft.ifft(spectrum))) ** 2)


def peak_sidelobe(response: Floats) -> float:
    """Return the highest power in a `point_response` beyond its main lobe; 0 if it has no sidelobes."""
    side = response[len(response) // 2 :]
    rising = np.flatnonzero(np.diff(side) > 0)
    return float(side[rising[0] :].max()) if len(rising) else 0.0
