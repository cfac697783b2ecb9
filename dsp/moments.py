"""Weather moments from Doppler spectra (Doviak and Zrnić, Doppler Radar and Weather Observations)."""

from dataclasses import dataclass

import numpy as np

from dsp.arrays import Array, Floats
from dsp.kernels.lanes import Rows
from dsp.kernels.moments import first_lags, fit_peaks
from dsp.units import decibels

_KEPT_VARIANCE = 0.973  # of a Gaussian that is cut off there
_SIGNIFICANT = 3.0  # standard deviations


@dataclass(frozen=True, eq=False)
class Moments:
    """Of each cell's echo, (cell,) each: its power in one pulse, its place in bands, its width in lines."""

    power: Floats
    band: Floats
    width: Floats


def spectral_moments(
    excess: Array,
    doubt: Floats,
    windows: Array,
    tilt: Floats,
    removed: Floats,
    band_lines: int,
    share: float,
    adjacent: float,
) -> Moments:
    """Return the moments of the strongest peak of each spectrum, and the power of all its echo.

    `excess` is (cell, band): the power of a line less the noise's, NaN inside the clutter filter's notch.
    The notch is filled from the Gaussian that fits the rest, as by GMAP (Siggia and Passarelli, 2004), but
    with no more than the filter `removed`. `doubt` is (2, cell): how much of the mean over bands may be no
    echo, and its standard deviation. `windows` is (cell, 3): the first band and the width of the window
    that holds the peak, and the least half-width to take moments over. `tilt` is the first moment of the
    power within the bands, of `band_lines` lines each, and `share` that of the CPI's pulses which were there.
    Gaps smear an echo over all bands, unless the share of pulses whose neighbour is there, `adjacent`, is 1.
    """
    bands = excess.shape[1]
    found = np.empty((5, len(excess)))
    fit_peaks(
        np.ascontiguousarray(excess, np.float32),
        np.asarray(windows, float),
        removed * bands,
        found,
        np.zeros((2, 3)),
    )
    seen, filled, band, variance, reach = found
    seen, filled = seen / bands, filled / bands
    rest = np.nansum(excess, axis=1) / bands - seen
    smeared = seen * (1 / max(adjacent, 0.1) - 1)
    rest = np.where(rest > doubt[0] + _SIGNIFICANT * doubt[1], rest, np.clip(rest, 0, smeared))
    with np.errstate(divide="ignore", invalid="ignore"):
        # The bands place a wide peak well enough, and the tilt would add only noise, or another peak's.
        shift = tilt * seen / (seen**2 + doubt[1] ** 2) / band_lines
    band = band + np.where((variance < 1) & (rest < seen / 4), np.clip(shift, -0.5, 0.5), 0)
    # A CPI's sharp ends add 1/π² lines² for each line of reach, and the bands' width adds Sheppard's term.
    added = reach * band_lines / (np.pi**2 * share) + (band_lines**2 - 1) / 12
    width = np.sqrt(np.maximum(variance * band_lines**2 - added, 0) / _KEPT_VARIANCE)
    return Moments(seen + filled + rest, band, width)


def pulse_pair(spectra: Array, lines: Array) -> Moments:
    """Return the moments of whole `spectra`, (band, cell), from their first lag. The width is in bands.

    `lines` is their mean without an echo. Cells that have any get moments, which mean little without one.
    """
    bands, lags = len(spectra), np.zeros((4, spectra.shape[1]), np.float32)
    first_lags(Rows.of(spectra), Rows.of(lines), lags)
    power, real, imaginary = np.where(lags[3] > 0, lags[:3], np.nan)
    with np.errstate(divide="ignore", invalid="ignore"):
        width = np.sqrt(2 * np.maximum(np.log(power / np.hypot(real, imaginary)), 0))
    return Moments(
        power / bands, np.arctan2(imaginary, real) * bands / (2 * np.pi), width * bands / (2 * np.pi)
    )


def gaussian_beam_rad(beamwidth_deg: float) -> float:
    """Return ∫g²dθ of a Gaussian beam of that half-power width.

    Two multiply to Probert-Jones's πθφ / 8·ln 2.
    """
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
    """Return what to add to an echo's power in dB re full scale to get dBZ, by the Probert-Jones equation.

    P = C·λ²·η·Ω·Δr / ((4π)³·r²), with η = π⁵·|K|²·Z / λ⁴. `beam_sr` is Ω, the integral of the two-way
    pattern. `depth_m` is Δr, the integral over range of the compressed pulse's power, 1 at its peak; it
    carries the compression gain and the taper's loss.
    """
    per_z = np.pi**5 * dielectric_factor * 1e-18 * beam_sr * depth_m / ((4 * np.pi) ** 3 * wavelength_m**2)
    return decibels(np.maximum(range_m, 0) ** 2 / per_z) - radar_constant_db


def rain_rate_mm_h(reflectivity_dbz: Floats, a: float, b: float) -> Floats:
    """Return the rain rate R from Z = a·R^b."""
    return np.asarray((10 ** (reflectivity_dbz / 10) / a) ** (1 / b))
