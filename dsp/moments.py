"""Weather moments from the autocorrelation (Doviak and Zrnić, Doppler Radar and Weather Observations)."""

import numpy as np

from dsp.arrays import Complexes, Floats
from dsp.units import decibels

_NARROW = 0.6  # |R2 / R1| above which the second lag gives the better width


def velocity_m_s(first_lag: Complexes, nyquist_m_s: float) -> Floats:
    """Mean radial velocity by pulse pair, positive away: −v_a·arg R(1) / π."""
    return np.asarray(np.where(first_lag != 0, -nyquist_m_s / np.pi * np.angle(first_lag), np.nan))


def width_m_s(signal: Floats, first_lag: Complexes, second_lag: Complexes, nyquist_m_s: float) -> Floats:
    """Width of a Gaussian spectrum, whose |R(l)| is S·exp(−(π·σ·l / v_a)² / 2).

    It comes from R(1) / R(2), which needs no noise estimate, where the spectrum is narrow, and from S / R(1)
    where it is wide. NaN where there is no signal.
    """
    one, two = np.abs(first_lag), np.abs(second_lag)
    with np.errstate(divide="ignore", invalid="ignore"):
        decay = np.where(two > _NARROW * one, np.log(one / two) / 3, np.log(signal / one))
    width = nyquist_m_s / np.pi * np.sqrt(2 * np.maximum(decay, 0))
    return np.asarray(np.where(signal > 0, width, np.nan))


def gaussian_beam_rad(beamwidth_deg: float) -> float:
    """∫g²dθ of a Gaussian beam of that half-power width. Two multiply to Probert-Jones's πθφ / 8·ln 2."""
    return float(np.radians(beamwidth_deg) * np.sqrt(np.pi / (8 * np.log(2))))


def reflectivity_offset_db(
    range_m: Floats,
    *,
    radar_constant_db: float,
    wavelength_m: float,
    beam_sr: float,
    depth_m: float,
    dielectric_factor: float,
) -> Floats:
    """What to add to an echo's power in dB re full scale to get dBZ, by the Probert-Jones equation.

    P = C·λ²·η·Ω·Δr / ((4π)³·r²), with η = π⁵·|K|²·Z / λ⁴. `beam_sr` is Ω, the integral of the two-way
    pattern. `depth_m` is Δr, the integral over range of the compressed pulse's power, 1 at its peak; it
    carries the compression gain and the taper's loss.
    """
    per_z = np.pi**5 * dielectric_factor * 1e-18 * beam_sr * depth_m / ((4 * np.pi) ** 3 * wavelength_m**2)
    return decibels(np.maximum(range_m, 0) ** 2 / per_z) - radar_constant_db


def rain_rate_mm_h(reflectivity_dbz: Floats, a: float, b: float) -> Floats:
    """R from Z = a·R^b."""
    return np.asarray((10 ** (reflectivity_dbz / 10) / a) ** (1 / b))
