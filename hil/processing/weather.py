"""The values of a dwell that depend on range alone: power and the weather moments."""

from dataclasses import dataclass

import numpy as np

from dsp.arrays import Complexes, Floats
from dsp.cells import RangeBins
from dsp.moments import gaussian_beam_rad, rain_rate_mm_h, reflectivity_offset_db, velocity_m_s, width_m_s
from dsp.patterns import IdealPattern
from dsp.spans import Sums
from dsp.units import decibels
from hil.config.root import Config
from hil.design.model import antenna_pattern
from hil.processing.layout import chirp_wavelength_m

_LEAST_POWER = 1e-30


@dataclass(frozen=True, eq=False)
class Profile:
    """(range,) each, named as in a products file."""

    power_db: Floats
    noise_db: Floats
    snr_db: Floats
    velocity_m_s: Floats
    width_m_s: Floats
    reflectivity_dbz: Floats
    rain_rate_mm_h: Floats | None


class Weather:
    """Turns sums into profiles."""

    def __init__(
        self, config: Config, bins: RangeBins, prf_hz: float, response: Floats, *, long: bool
    ) -> None:
        """`response` is the pulse's `point_response`; `long` says whether the baseline is."""
        self._settings, wavelength_m = config.reflectivity, chirp_wavelength_m(config)
        self._nyquist_m_s = wavelength_m * prf_hz / 4
        # Far-apart antennas hold different scatterers in the same bin, so only the first one's count.
        self._channels = slice(0, 1) if long else slice(None)
        self._dbz_offset = reflectivity_offset_db(
            bins.range_m,
            radar_constant_db=self._settings.radar_constant_db or 0.0,
            wavelength_m=wavelength_m,
            beam_sr=_beam_sr(config),
            depth_m=float(response.sum()) * bins.step_m / bins.stride,
            dielectric_factor=self._settings.dielectric_factor,
        )

    def profile(self, sums: Sums, autocorrelation: Complexes, inner: slice, noise: float) -> Profile:
        """The profile of the bins `inner`, given the noise power in a cell."""
        total = (sums.lagged[0, :, 0, inner] + sums.clutter_power[:, inner]).mean(axis=0)
        power = np.maximum(total / sums.pulses, _LEAST_POWER) if sums.pulses else total * np.nan
        zero, one, two = autocorrelation[:3, self._channels, inner].mean(axis=1)
        # The clutter filter takes its share of the noise, and next to nothing of a moving echo.
        signal = zero.real - (noise * sums.freedom / sums.pulses if sums.freedom else np.nan)
        signal_db = decibels(signal)
        noise_db = np.full(len(power), decibels(noise))
        dbz, settings = signal_db + self._dbz_offset, self._settings
        return Profile(
            power_db=decibels(power),
            noise_db=noise_db,
            snr_db=signal_db - noise_db,
            velocity_m_s=velocity_m_s(one if sums.freedom else one * 0, self._nyquist_m_s),
            width_m_s=width_m_s(signal, one, two, self._nyquist_m_s),
            reflectivity_dbz=dbz,
            rain_rate_mm_h=None
            if settings.radar_constant_db is None
            else rain_rate_mm_h(dbz, settings.zr_a, settings.zr_b),
        )


def _beam_sr(config: Config) -> float:
    """∫g²dΩ. No real beam is flat, so one given by its width alone is taken as Probert-Jones's Gaussian."""
    cuts = (antenna_pattern(config, "azimuth"), antenna_pattern(config, "elevation"))
    return float(
        np.prod(
            [
                gaussian_beam_rad(cut.beamwidth_deg)
                if isinstance(cut, IdealPattern)
                else cut.two_way_width_rad
                for cut in cuts
            ]
        )
    )
