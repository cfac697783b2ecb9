"""Finding other transmitters' carriers among the Doppler lines.

A carrier is in every range bin, on one Doppler line, and its phase advances evenly from bin to bin. Rain at
every range may be as narrow, but its phase is random from one resolution cell to the next.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from dsp.arrays import Complexes, Floats
from dsp.cells import STRIP_BINS

STEP_BINS = STRIP_BINS // 2
"""Phases are compared so far apart, where a compressed echo is no longer correlated with itself."""
MOST_CARRIERS = 4

_CLEAR_COHERENCE = 0.5
_CLEAR_LOG_ODDS = 20.0  # against the coherence being chance: it is then met once in 10⁶ CPIs
_FAINT_LOG_ODDS = 11.0
_EVENNESS = 0.25  # lower over upper quartile of the power; Rayleigh fading gives 0.21, and sidelobes less


@dataclass(frozen=True, eq=False)
class Carrier:
    """A carrier's course over the pulses, as real vectors (2, pulse), and its (channel, channel) power."""

    vectors: Floats
    covariance: Complexes


def clearest_carrier(strips: Callable[[], Complexes], steps: Complexes, independent: float) -> Carrier | None:
    """Return the carrier that stands out most in the spectra of some strips, if one does.

    `strips` gives them as (strip, channel, line, 16). `steps` are their `Survey.steps`, each a mean
    over `independent` pairs of bins.
    """
    least = max(_CLEAR_COHERENCE, (_CLEAR_LOG_ODDS / max(independent, 1)) ** 0.5)
    lines = (np.abs(steps) > least).nonzero()[0]
    if len(lines) == 0:
        return None
    spectra = strips()
    low, high = np.quantile(np.abs(spectra[:, 0, lines]) ** 2, [0.25, 0.75], axis=(0, 2))
    even = low > _EVENNESS * high
    if not even.any():
        return None
    along = spectra[:, :, lines[np.argmax(low * even)]].astype(complex)
    # Bins that hold an echo as well say less of the carrier.
    trust = np.square(np.abs(spectra), dtype=float).sum(axis=2) * np.abs(along)
    along = along / np.where(trust > 0, trust, np.inf)
    course = np.fft.ifft(np.einsum("sclb,scb->l", spectra, along.conj()))
    course /= np.linalg.norm(course)
    phases = np.exp(1j * np.angle(along))
    return Carrier(np.array([course.real, course.imag]), np.einsum("sab,scb->ac", phases, phases.conj()))


def faint_carriers(steps: Complexes, independent: float) -> Floats:
    """Return the power over one channel's noise of the carriers too faint to remove, (band,).

    `steps` are the bands' mean `Survey.steps`, each over `independent` pairs. A faint tone of power s in
    noise gives a coherence of (π/4)·s. The pulse's sidelobes give every band a little, and an echo's up to
    twice that.
    """
    usual = complex(np.median(steps.real), np.median(steps.imag))
    coherence = np.abs(steps - usual)
    least = np.sqrt(_FAINT_LOG_ODDS / max(independent, 1)) + abs(usual)
    return np.where(coherence > least, coherence * 4 / np.pi, 0.0)
