"""The weather map, and the profile of the whole beam: moments in the units that users read."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from detectors.echoes import Echoes
from dsp.arrays import Floats, Integers
from dsp.bands import DopplerBands
from dsp.beams import beam_shares
from dsp.compressed_pulse import CompressedPulse
from dsp.geometry import ArrayGeometry
from dsp.look_spectra import Spectrum
from dsp.moments import pulse_pair, rain_rate_mm_h, reflectivity_offset_db
from dsp.pulses import Acquisition
from dsp.units import decibels
from hil.config.root import Config
from hil.processing.layout import Layout, chirp_wavelength_m
from hil.processing.link import beam_sr, radar_equation
from hil.processing.model import antenna_pattern


@dataclass(frozen=True, eq=False)
class Profile:
    """(range,) each, named as in a products file."""

    noise_db: Floats
    snr_db: Floats
    velocity_m_s: Floats
    width_m_s: Floats
    reflectivity_dbz: Floats
    rain_rate_mm_h: Floats | None


@dataclass(frozen=True, eq=False)
class WeatherMap:
    """(look, range) each, named as in a products file."""

    cell_snr_db: Floats
    cell_velocity_m_s: Floats
    cell_width_m_s: Floats
    cell_reflectivity_dbz: Floats
    cell_flags: Integers


class MomentScales:
    """Turns the moments of spectra into SNR, velocity, width, reflectivity and rain rate."""

    def __init__(
        self,
        config: Config,
        geometry: ArrayGeometry,
        layout: Layout,
        bands: DopplerBands,
        acquisition: Acquisition,
        pulse: CompressedPulse,
    ) -> None:
        self._settings, self._bands, wavelength_m = config.reflectivity, bands, chirp_wavelength_m(config)
        self.nyquist_m_s = wavelength_m * acquisition.prf_hz / 4
        self._line_m_s = 2 * self.nyquist_m_s / bands.lines
        self._dbz_offset = reflectivity_offset_db(
            layout.bins.range_m,
            radar_constant_db=self._settings.radar_constant_db or 0.0,
            wavelength_m=wavelength_m,
            beam_sr=beam_sr(config),
            depth_m=float(pulse.response.sum()) * layout.bins.step_m / layout.bins.stride,
            dielectric_factor=self._settings.dielectric_factor,
        )
        self._calibrated = config.has_radar_constant
        self._equation = (
            radar_equation(config) if config.link and self._settings.radar_constant_db is None else None
        )
        self._noise_bandwidth_hz = acquisition.sample_rate_hz * float(np.sum(np.abs(pulse.reference) ** 2))
        self._shares_db = decibels(beam_shares(geometry, layout.looks_deg, antenna_pattern(config)))

    def map(self, looks: Sequence[Echoes], noise: Floats, flags: Integers) -> WeatherMap:
        """Return the map of each look's echoes, given the receivers' `noise` there, (look,)."""
        power_db = decibels([echoes.power for echoes in looks])
        return WeatherMap(
            cell_snr_db=power_db - decibels(noise)[:, None],
            cell_velocity_m_s=self._bands.velocity_m_s(np.array([e.band for e in looks]), self.nyquist_m_s),
            cell_width_m_s=np.array([echoes.width_lines for echoes in looks]) * self._line_m_s,
            cell_reflectivity_dbz=power_db + self._offset_db(noise[:, None]) - self._shares_db[:, None],
            cell_flags=flags,
        )

    def profile(self, spectrum: Spectrum, echoes: Echoes, looks: Sequence[Echoes], noise: float) -> Profile:
        """Return the profile of the whole beam. Only bins with an echo in one of the `looks` have a dBZ.

        Where the whole beam shows no significant echo, the strongest look stands in for it, and where that
        has none either, the pulse-pair estimate does.
        """
        rough = pulse_pair(spectrum.power, spectrum.lines)
        moments = np.array([rough.power * spectrum.level, rough.band, rough.width * self._bands.width], float)
        each = np.array([[look.power, look.band, look.width_lines] for look in looks])
        echoing = np.isfinite(each[:, 0]).any(axis=0)
        bins = echoing.nonzero()[0]
        if len(bins):
            moments[:, bins] = each[np.nan_to_num(each[:, 0, bins]).argmax(axis=0), :, bins].T
        moments = np.where(
            np.isfinite(echoes.power), [echoes.power, echoes.band, echoes.width_lines], moments
        )
        power_db, band, noise_db = decibels(moments[0]), moments[1], decibels(noise)
        dbz = np.where(echoing, power_db + self._offset_db(noise), np.nan)
        return Profile(
            noise_db=np.full(len(dbz), noise_db),
            snr_db=power_db - noise_db,
            velocity_m_s=self._bands.velocity_m_s(band, self.nyquist_m_s),
            width_m_s=moments[2] * self._line_m_s,
            reflectivity_dbz=dbz,
            rain_rate_mm_h=self.rain_rate_mm_h(dbz),
        )

    def rain_rate_mm_h(self, reflectivity_dbz: Floats) -> Floats | None:
        """Return the rain rate; None without a radar constant."""
        settings = self._settings
        return rain_rate_mm_h(reflectivity_dbz, settings.zr_a, settings.zr_b) if self._calibrated else None

    def _offset_db(self, noise: Floats | float) -> Floats:
        """Return dBZ less the power re full scale, (..., range). The link's constant follows the `noise`."""
        if self._equation is None:
            return self._dbz_offset
        return self._dbz_offset - decibels(self._equation.radar_constant(noise, self._noise_bandwidth_hz))
