"""A line of antennas: look directions, their delays and phases, and what the line can resolve.

Azimuth is measured from boresight, positive toward increasing position. Range is half the path from the
transmitting antenna to a scatterer and on to the first antenna. By default the first transmits too.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from dsp.arrays import Complexes, Floats
from dsp.limits import MAX_LOOKS
from dsp.units import SPEED_OF_LIGHT_M_S, range_resolution_m, wavelength_m

_GRATING_LEVEL = 0.9  # of the main lobe's power


@dataclass(frozen=True)
class ArrayGeometry:
    """Antenna positions along the baseline, with the carrier, bandwidth and beam that they work at."""

    positions_m: tuple[float, ...]
    center_frequency_hz: float
    bandwidth_hz: float
    beamwidth_deg: float
    tx_position_m: float | None = None
    """A separate transmitting antenna, on the scale of `positions_m`."""

    @property
    def offsets_m(self) -> Floats:
        """Positions relative to the first antenna, (channel,)."""
        return np.array([position - self.positions_m[0] for position in self.positions_m], dtype=float)

    @property
    def tx_offset_m(self) -> float:
        """The transmitting antenna's position relative to the first antenna."""
        return 0.0 if self.tx_position_m is None else self.tx_position_m - self.positions_m[0]

    @property
    def leakage_paths_m(self) -> Floats:
        """The straight path from the transmitting antenna to each antenna, (channel,)."""
        return np.asarray(np.abs(self.offsets_m - self.tx_offset_m))

    @property
    def wavelength_m(self) -> float:
        """λ at the carrier."""
        return wavelength_m(self.center_frequency_hz)

    @property
    def baseline_m(self) -> float:
        """Distance between the outermost antennas."""
        return float(np.ptp(self.offsets_m))

    @property
    def is_long(self) -> bool:
        """Whether B > δ, so that delays tell looks apart and the phase turns many times across a cell."""
        return self.baseline_m > range_resolution_m(self.bandwidth_hz)

    @property
    def look_step(self) -> float:
        """Spacing of looks in sin θ: δ/B on a long baseline, λ/2B on a short one."""
        if self.baseline_m == 0:
            return 2.0
        length_m = range_resolution_m(self.bandwidth_hz) if self.is_long else self.wavelength_m / 2
        return length_m / self.baseline_m

    @property
    def azimuth_resolution_deg(self) -> float:
        """Half-width of a cell at boresight, never more than half the beam."""
        return min(float(np.degrees(np.arctan(self.look_step))), self.beamwidth_deg / 2)

    def default_looks_deg(self) -> Floats:
        """Return the looks that tile the beam at the array's resolution, boresight among them, (look,)."""
        edge = np.sin(np.radians(min(self.beamwidth_deg, 180) / 2))
        side = min(int(np.ceil(edge / self.look_step - 0.5)), MAX_LOOKS // 2)
        step = min(max(self.look_step, edge / (side + 0.5)), edge / max(side, 1))
        return np.asarray(np.degrees(np.arcsin(np.arange(-side, side + 1) * step)))

    def lead_s(self, azimuth_deg: ArrayLike) -> Floats:
        """Return how much before the first antenna each hears a distant echo: x·sin θ / c, (..., channel)."""
        sine = np.sin(np.radians(np.asarray(azimuth_deg, dtype=float)))
        return np.asarray(sine[..., None] * self.offsets_m / SPEED_OF_LIGHT_M_S)

    def steering(self, azimuth_deg: ArrayLike) -> Complexes:
        """Return the phase of a distant echo at each antenna: exp(+2πj·x·sin θ / λ), (..., channel)."""
        return np.asarray(np.exp(2j * np.pi * self.center_frequency_hz * self.lead_s(azimuth_deg)))

    def grating_lobe_deg(self) -> float | None:
        """Return the smallest angle between directions in the beam that phase cannot tell apart, if any."""
        if self.baseline_m == 0 or self.is_long:
            return None
        span = 2 * np.sin(np.radians(min(self.beamwidth_deg, 180) / 2))
        shift = np.arange(0, span, self.wavelength_m / self.baseline_m / 32)
        phases = 2j * np.pi * shift[:, None] * self.offsets_m / self.wavelength_m
        high = np.abs(np.exp(phases).mean(axis=1)) ** 2 >= _GRATING_LEVEL
        returns = np.flatnonzero(high[1:] & ~high[:-1])
        return float(2 * np.degrees(np.arcsin(shift[returns[0] + 1] / 2))) if len(returns) else None


def echo_paths_m(
    offsets_m: Floats, range_m: ArrayLike, azimuth_deg: ArrayLike, tx_offset_m: float = 0.0
) -> Floats:
    """Return the exact path from the transmitting antenna to scatterers and on to each antenna,
    (channel, ...).

    The scatterers' range and azimuth are taken from midway between the transmitting antenna and the first.
    """
    distance = np.asarray(range_m, dtype=float)
    along = distance * np.sin(np.radians(np.asarray(azimuth_deg, dtype=float)))

    def to(x: Floats | float) -> Floats:
        return np.asarray(np.sqrt(np.maximum(distance**2 - 2 * x * along + x**2, 0)))

    middle_m = tx_offset_m / 2
    return to(middle_m) + to(offsets_m.reshape(-1, *[1] * along.ndim) - middle_m)
