"""The least-squares mismatched filter: the taps that bring a pulse closest to a response without sidelobes.

With S the pulse's spectrum and W the wanted one, the taps H minimise Σ|S·conj(H) − W|² + λ·Σ|H|². Their
normal equations are Toeplitz, and are solved by conjugate gradients with FFTs, in a time of about n·log n.
"""

import math

import numpy as np

from dsp.arrays import Complexes, Floats
from dsp.fft import fast_length

_KAISER_BETA = 8.5  # sidelobes of −63 dB, and the first null at 2.9 / bandwidth
_SKIRT = 0.45  # of √(B/T), the scale on which a chirp's spectrum falls off at its edges
_WIDEST = 1.1  # bandwidths
_LOADING = 1e-5  # λ over the spectrum's peak, which keeps the taps small where the pulse has no energy
_TOLERANCE = 1e-6
_MOST_STEPS = 300


def mismatched_reference(
    pulse: Complexes, lead: int, taps: int, bandwidth: float, offset: float, length: int
) -> Complexes:
    """Return the taps that samples are correlated with, (taps,), such that `pulse` compresses to 1.

    The taps start `lead` samples before `pulse` does. The sweep's `bandwidth` and `offset` are in cycles a
    sample, and it is `length` samples long.
    """
    size = fast_length(2 * (taps + len(pulse)))
    spectrum = np.fft.fft(pulse.astype(complex), size)
    power = np.abs(spectrum) ** 2
    power += _LOADING * power.max()
    width = bandwidth * min(1 + _SKIRT / math.sqrt(bandwidth * length), _WIDEST)
    # What crosses the edge of the sampled band cannot follow an echo that lies between samples.
    width = min(max(width, 2 / length), max(1 - 2 * abs(offset), bandwidth))
    wanted = _kaiser(np.fft.fftfreq(size) - offset, width)
    reference = _solve_toeplitz(power, np.roll(np.fft.ifft(spectrum * wanted), lead)[:taps])
    return np.asarray(reference / np.vdot(pulse, reference[lead : lead + len(pulse)]))


def _kaiser(cycles: Floats, width: float) -> Floats:
    inside = np.abs(cycles) <= width / 2
    window = np.zeros(len(cycles))
    window[inside] = np.i0(_KAISER_BETA * np.sqrt(np.maximum(1 - (2 * cycles[inside] / width) ** 2, 0)))
    return window


def _solve_toeplitz(power: Floats, right: Complexes) -> Complexes:
    """Return x with R·x = `right`, where R is the autocorrelation matrix of the spectrum `power`."""

    def filtered(values: Complexes, gain: Floats) -> Complexes:
        return np.asarray(np.fft.ifft(np.fft.fft(values, len(gain)) * gain)[: len(values)])

    # The inverse of the endless matrix is nearly that of this one, and so is the preconditioner.
    inverse = 1 / power
    solution, residual = np.zeros_like(right), right
    direction = filtered(residual, inverse)
    first = error = np.vdot(residual, direction).real
    for _ in range(_MOST_STEPS):
        image = filtered(direction, power)
        step = error / np.vdot(direction, image).real
        solution, residual = solution + step * direction, residual - step * image
        eased = filtered(residual, inverse)
        before, error = error, np.vdot(residual, eased).real
        if error <= _TOLERANCE**2 * first:
            break
        direction = eased + error / before * direction
    return solution
