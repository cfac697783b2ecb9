"""The correlation between antennas that a spread of scatterers gives: Miranda et al. (2012).

Each direction adds its echo power, turned by its phase difference between the two antennas, as far as
their range cells overlap in that direction.
"""

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Literal

import numpy as np

from dsp.arrays import Complexes, Floats
from dsp.chirp import Chirp, FilterKind, Taper
from dsp.compressed_pulse import CompressedPulse
from dsp.errors import InputError
from dsp.geometry import ArrayGeometry
from dsp.patterns import Pattern
from dsp.units import SPEED_OF_LIGHT_M_S, range_resolution_m

_OVERSAMPLING = 32
_LONGEST_TIME_BANDWIDTH = 500  # a longer chirp has the same spectrum
_GAUSSIAN_REACH = 2.5  # half-power widths each side


@dataclass(frozen=True)
class Spread:
    """How scatterers lie in azimuth. `width_deg` is the full width, at half density if Gaussian."""

    width_deg: float = 360.0
    azimuth_deg: float = 0.0
    shape: Literal["uniform", "gaussian"] = "uniform"

    def limits_deg(self) -> tuple[float, float]:
        """Return the directions in front of the array that hold scatterers."""
        reach = self.width_deg * (0.5 if self.shape == "uniform" else _GAUSSIAN_REACH)
        return max(self.azimuth_deg - reach, -90.0), min(self.azimuth_deg + reach, 90.0)

    def density(self, angle_deg: Floats) -> Floats:
        """Return the relative density within the limits."""
        if self.shape == "uniform":
            return np.ones_like(angle_deg)
        return np.asarray(0.5 ** (2 * (angle_deg - self.azimuth_deg) / self.width_deg) ** 2)


def pair_correlations(
    baselines_m: Floats,
    center_frequency_hz: float,
    pattern: Pattern,
    spread: Spread,
    chirp: Chirp,
    taper: Taper,
    kind: FilterKind = "matched",
) -> Complexes:
    """Return E[x_a·conj(x_b)] of the echo alone over its power, (pair,), where antenna b lies `baselines_m`
    past a.

    This is equation 20 for a real radar: the pattern counts on the way out and on the way back, and the
    cells overlap as the compressed pulse does with itself. The look is at the spread's centre. The
    scatterers are distant, and fill the cell in range.
    """
    sines, widths, powers = _directions(pattern.grid_deg(*spread.limits_deg()), pattern, spread, ways=2)
    lags_s, overlap = _pulse_overlap(chirp, taper, kind)
    correlations = np.empty(len(baselines_m), dtype=complex)
    for pair, lead_s in enumerate(-baselines_m / SPEED_OF_LIGHT_M_S):
        shared = powers * np.interp(np.abs(lead_s * sines), lags_s, overlap, right=0.0)
        correlations[pair] = _phase_sum(
            shared, sines, widths, lead_s * (center_frequency_hz + chirp.offset_hz)
        )
    return correlations


def echo_correlation(
    geometry: ArrayGeometry,
    pattern: Pattern,
    spread: Spread,
    chirp: Chirp,
    taper: Taper,
    kind: FilterKind = "matched",
) -> Complexes:
    """Return the matrix of `pair_correlations`, (antenna, antenna)."""
    offsets_m = geometry.offsets_m
    a, b = np.triu_indices(len(offsets_m), 1)
    matrix = np.eye(len(offsets_m), dtype=complex)
    baselines_m = offsets_m[b] - offsets_m[a]
    matrix[a, b] = pair_correlations(
        baselines_m, geometry.center_frequency_hz, pattern, spread, chirp, taper, kind
    )
    matrix[b, a] = matrix[a, b].conj()
    return matrix


def paper_correlation(
    baseline_wavelengths: float,
    center_frequency_hz: float,
    bandwidth_hz: float,
    pattern: Pattern,
    spread: Spread,
) -> complex:
    """Return equation 20 as published: the pattern counts once, and the cells overlap fully within
    ±atan(δ/B).
    """
    baseline_m = abs(baseline_wavelengths) * SPEED_OF_LIGHT_M_S / center_frequency_hz
    resolution_rad = np.arctan2(range_resolution_m(bandwidth_hz), baseline_m)
    borders = spread.azimuth_deg + np.degrees([-resolution_rad, resolution_rad])
    edges = np.union1d(pattern.grid_deg(*spread.limits_deg()), np.clip(borders, *spread.limits_deg()))
    sines, widths, powers = _directions(edges, pattern, spread, ways=1)
    inside = (edges[:-1] >= borders[0]) & (edges[1:] <= borders[1])
    return _phase_sum(powers * inside, sines, widths, -baseline_wavelengths)


def echo_share(snr_db: float) -> float:
    """Return SNR / (1 + SNR): the echo's share of a channel's power, which scales every correlation."""
    return float(1 / (1 + 10 ** (-snr_db / 10)))


def with_noise(correlation: Complexes, snr_db: float) -> Complexes:
    """Return the correlation once each channel has its own noise, (antenna, antenna)."""
    # Rounding in the integrals can leave an eigenvalue just under zero, which little noise would not lift.
    eigenvalues, vectors = np.linalg.eigh(correlation)
    echo = (vectors * np.maximum(eigenvalues, 0)) @ vectors.conj().T
    total = echo * echo_share(snr_db) + np.eye(len(echo)) * echo_share(-snr_db)
    amplitudes = np.sqrt(np.diag(total).real)
    return np.asarray(total / np.outer(amplitudes, amplitudes))


def _directions(
    edges_deg: Floats, pattern: Pattern, spread: Spread, ways: int
) -> tuple[Floats, Floats, Floats]:
    """Return each cell's middle in sin θ from the look, its width in sin θ, and its share of the power."""
    middles = (edges_deg[1:] + edges_deg[:-1]) / 2
    powers = pattern.gain(middles) ** ways * spread.density(middles) * np.diff(edges_deg)
    if not powers.sum() > 0:
        raise InputError(
            f"Scatterers around {spread.azimuth_deg:g}° are outside the antenna's beam. Move them toward "
            "boresight, or widen the beam."
        )
    sines = np.sin(np.radians(edges_deg)) - np.sin(np.radians(spread.azimuth_deg))
    return (sines[1:] + sines[:-1]) / 2, np.diff(sines), powers / powers.sum()


def _phase_sum(powers: Floats, sines: Floats, widths: Floats, wavelengths: float) -> complex:
    """Return Σ power·exp(2πj·b·sin θ).

    The sinc integrates across each cell, however often the phase turns in it.
    """
    return complex(np.sum(powers * np.sinc(wavelengths * widths) * np.exp(2j * np.pi * wavelengths * sines)))


@lru_cache(maxsize=4)
def _pulse_overlap(chirp: Chirp, taper: Taper, kind: FilterKind) -> tuple[Floats, Floats]:
    """Return the lags in seconds from zero, and the compressed pulse's autocorrelation at each."""
    width_s = min(chirp.pulse_width_s, _LONGEST_TIME_BANDWIDTH / chirp.bandwidth_hz)
    rate_hz = _OVERSAMPLING * max(chirp.bandwidth_hz, 1 / width_s)
    pulse = replace(chirp, pulse_width_s=width_s, offset_hz=0.0).samples(rate_hz)
    if kind == "matched":
        reference = CompressedPulse.matched(pulse, taper).reference
    else:
        reference = CompressedPulse.mismatched(pulse, chirp.bandwidth_hz / rate_hz, 0.0).reference
    length = 2 * (len(pulse) + len(reference))
    spectrum = np.abs(np.fft.fft(pulse, length) * np.fft.fft(reference, length)) ** 2
    overlap = np.fft.ifft(spectrum).real[: length // 2]
    return np.arange(len(overlap)) / rate_hz, overlap / overlap[0]
