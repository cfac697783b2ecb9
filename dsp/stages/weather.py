"""The stages that turn echo power into weather: reflectivity and rain rate."""

import numpy as np
from numpy.typing import ArrayLike

from dsp import moments
from dsp.arrays import Floats
from dsp.beams import beam_shares
from dsp.checks import broadcast, checked_array, checked_number
from dsp.chirp import Taper
from dsp.compressed_pulse import CompressedPulse
from dsp.errors import InputError
from dsp.patterns import IdealPattern
from dsp.stages.antennas import checked_looks, short_array
from dsp.stages.pulses import checked_filter
from dsp.units import SPEED_OF_LIGHT_M_S, decibels, wavelength_m


def reflectivity_dbz(
    power: ArrayLike,
    range_m: ArrayLike,
    waveform: ArrayLike,
    sample_rate_hz: float,
    center_frequency_hz: float,
    *,
    radar_constant_db: float,
    beamwidth_deg: float = 60.0,
    elevation_beamwidth_deg: float | None = None,
    positions_m: ArrayLike | None = None,
    looks_deg: ArrayLike | None = None,
    taper: Taper = "hamming",
    filter: CompressedPulse | None = None,
    dielectric_factor: float = 0.93,
) -> Floats:
    """Return the equivalent reflectivity factor Z of rain that gives this echo power.

    Parameters
    ----------
    power
        The echo's power in one compressed pulse re full scale, without the noise, (..., range). With
        `looks_deg` it is that of the beams, (..., look, range).
    range_m
        The range of each bin, (range,).
    waveform
        The transmitted pulse, (sample,).
    sample_rate_hz
        The complex sample rate.
    center_frequency_hz
        The carrier.
    radar_constant_db
        10·log10(Pt·G² / (L·Pfs)), as `reflectivity.radar_constant_db`.
    beamwidth_deg
        One antenna's half-power width in azimuth.
    elevation_beamwidth_deg
        The same in elevation. By default it is as in azimuth.
    positions_m
        The antennas' positions that `beamform` was given, (channel,), if the power is that of beams.
    looks_deg
        The looks that `beamform` was given, (look,). Each beam holds only a share of wide rain.
    taper
        The taper that `compress` was given.
    filter
        The filter that `compress` was given.
    dielectric_factor
        |K|² of the scatterers; 0.93 is water.

    Returns
    -------
    numpy.ndarray
        The reflectivity in dBZ, in the shape of `power`; NaN where the power is not positive.

    References
    ----------
    Probert-Jones's equation, P = C·π⁵·|K|²·Z·Ω·Δr / ((4π)³·λ²·r²), as in Doviak and Zrnić, Doppler Radar and
    Weather Observations.
    """
    echo = checked_array("power", power, "...", real=True)
    carrier_hz = checked_number("center_frequency_hz", center_frequency_hz, positive=True)
    sample_m = SPEED_OF_LIGHT_M_S / (2 * checked_number("sample_rate_hz", sample_rate_hz, positive=True))
    across_deg = up_deg = checked_number("beamwidth_deg", beamwidth_deg, positive=True)
    if elevation_beamwidth_deg is not None:
        up_deg = checked_number("elevation_beamwidth_deg", elevation_beamwidth_deg, positive=True)
    response = checked_filter(waveform, taper, filter).response
    offset_db = moments.reflectivity_offset_db(
        broadcast("range_m", checked_array("range_m", range_m, "...", real=True), echo.shape),
        radar_constant_db=checked_number("radar_constant_db", radar_constant_db),
        wavelength_m=wavelength_m(carrier_hz),
        beam_sr=moments.gaussian_beam_rad(across_deg) * moments.gaussian_beam_rad(up_deg),
        depth_m=float(response.sum()) * sample_m,
        dielectric_factor=checked_number("dielectric_factor", dielectric_factor, positive=True),
    )
    if positions_m is not None and looks_deg is not None:
        geometry = short_array(positions_m, carrier_hz, None)
        shares = beam_shares(geometry, checked_looks(looks_deg), IdealPattern(across_deg))
        offset_db = offset_db - broadcast("looks_deg", decibels(shares)[:, None], echo.shape)
    elif positions_m is not None or looks_deg is not None:
        raise InputError("Give both positions_m and looks_deg for the power of beams, or neither.")
    return np.asarray(decibels(echo) + offset_db)


def rain_rate_mm_h(dbz: ArrayLike, *, a: float = 200.0, b: float = 1.6) -> Floats:
    """Return the rain rate R from Z = a·R^b. The defaults are Marshall and Palmer's.

    Parameters
    ----------
    dbz
        The reflectivity in dBZ, of any shape.
    a
        The factor, as `reflectivity.zr_a`.
    b
        The exponent, as `reflectivity.zr_b`.

    Returns
    -------
    numpy.ndarray
        The rain rate in mm/h, in the shape of `dbz`.

    Examples
    --------
    >>> rain_rate_mm_h([23, 39]).round(1).tolist()
    [1.0, 10.0]
    """
    a, b = checked_number("a", a, positive=True), checked_number("b", b, positive=True)
    return moments.rain_rate_mm_h(checked_array("dbz", dbz, "...", real=True), a, b)
