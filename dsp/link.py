"""The radar equation: the SNR of an echo, from the transmitter, the antennas and the receiver's noise."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from dsp.arrays import Floats

THERMAL_NOISE_W_HZ = 1.380649e-23 * 290
"""k·T₀, at the reference temperature of noise figures."""


@dataclass(frozen=True)
class RadarEquation:
    """A radar whose antennas are all alike. The gain, the noise figure and the two-way loss are ratios."""

    power_w: float
    gain: float
    noise_figure: float
    loss: float
    wavelength_m: float

    @property
    def noise_w_hz(self) -> float:
        """The receiver's noise density, referred to its antenna port."""
        return THERMAL_NOISE_W_HZ * self.noise_figure

    def snr(self, cross_section_m2: ArrayLike, range_m: ArrayLike, energy_s: float) -> Floats:
        """Return the SNR of one pulse's echo on boresight, after an untapered matched filter.

        `energy_s` is the pulse's energy over its peak power: its length, if it has sharp edges.
        """
        collected = self.gain**2 * self.wavelength_m**2 / ((4 * np.pi) ** 3 * self.loss)
        echo_j = self.power_w * energy_s * collected * np.asarray(cross_section_m2)
        return np.asarray(echo_j / np.asarray(range_m, float) ** 4 / self.noise_w_hz)

    def radar_constant(self, noise: ArrayLike, noise_bandwidth_hz: float) -> Floats:
        """Return Pt·G² / (L·Pfs), given the `noise` re full scale in a known bandwidth, which tells Pfs."""
        full_scale_w = self.noise_w_hz * noise_bandwidth_hz / np.asarray(noise, float)
        return np.asarray(self.power_w * self.gain**2 / (self.loss * full_scale_w))


def backscatter_m2_m3(dbz: ArrayLike, wavelength_m: float, dielectric_factor: float) -> Floats:
    """Return η = π⁵·|K|²·Z / λ⁴, the cross-section of a cubic metre of drops far smaller than λ."""
    return np.asarray(np.pi**5 * dielectric_factor * 1e-18 * 10 ** (np.asarray(dbz) / 10) / wavelength_m**4)


def trihedral_cross_section_m2(edge_m: float, wavelength_m: float) -> float:
    """Return 4π·a⁴ / 3λ², the peak cross-section of a corner of three triangles that meet in edges a long."""
    return 4 * np.pi * edge_m**4 / (3 * wavelength_m**2)


def directivity(azimuth_beamwidth_deg: float, elevation_beamwidth_deg: float) -> float:
    """Return 16·ln 2 / θφ, the gain of a Gaussian beam without losses or sidelobes."""
    return float(16 * np.log(2) / np.radians(azimuth_beamwidth_deg) / np.radians(elevation_beamwidth_deg))
