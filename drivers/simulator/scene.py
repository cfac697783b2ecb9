"""The description of what the simulated radio sees, and of its receiver's imperfections."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from dsp.arrays import Floats
from dsp.geometry import echo_paths_m

REFERENCE_M = 1000.0
"""The range at which the strength of an echo that falls off with range is given."""


@dataclass(frozen=True)
class Sway:
    """The Doppler spectrum of wind-blown ground.

    `steady_share` of the power is at zero velocity, and the rest has the spectrum (β/2)·exp(−β·|v|).
    """

    beta_s_m: float
    steady_share: float


@dataclass(frozen=True, eq=False)
class Points:
    """Point scatterers, given as (scatterer,) arrays, that all move away at `velocity_m_s`.

    `snr_db` is each one's SNR in one pulse after an untapered matched filter, at the centre of the beam.
    `sway` makes stationary points wind-blown.
    """

    range_m: Floats
    azimuth_deg: Floats
    snr_db: Floats
    velocity_m_s: float = 0.0
    sway: Sway | None = None


@dataclass(frozen=True)
class Cloud:
    """A distributed target that fills a sector: rain, or ground if it stands still.

    `snr_db` is the SNR that a range bin would have in one pulse at the centre of the beam. The Doppler
    spectrum is a Gaussian with the standard deviation `width_m_s`, unless `sway` is given. If it
    `falls_off`, `snr_db` is that of the scatterers in one metre of depth at `REFERENCE_M`, taken as a point,
    and falls with the square of the range. It echoes between the times `during_s`.
    """

    range_m: tuple[float, float]
    azimuth_deg: tuple[float, float]
    snr_db: float
    velocity_m_s: float = 0.0
    width_m_s: float = 0.0
    sway: Sway | None = None
    falls_off: bool = False
    during_s: tuple[float, float] = (0.0, math.inf)


@dataclass(frozen=True)
class Storm:
    """Rain whose strength and motion differ from place to place, between two ranges and two azimuths.

    `weather` maps ranges and azimuths to the reflectivity Z as a ratio, the velocity and the spectrum's
    width there. `snr_db` is that of Z = 1 in a metre of depth and a radian at `REFERENCE_M`, taken as a
    point.
    """

    range_m: tuple[float, float]
    azimuth_deg: tuple[float, float]
    weather: Callable[[Floats, Floats], tuple[Floats, Floats, Floats]]
    snr_db: float


@dataclass(frozen=True)
class Emitter:
    """A distant interfering transmitter, `offset_hz` from the radar's frequency and within its sampled band.

    `inr_db` is its interference-to-noise ratio in one sample while it is on. With a `bandwidth_hz` of 0 it is
    a carrier. Otherwise it is noise, of which the receiver gets the part within its own band.
    """

    azimuth_deg: float
    inr_db: float
    offset_hz: float = 0.0
    bandwidth_hz: float = 0.0
    duty_cycle: float = 1.0
    burst_length_s: float = 1e-3


@dataclass(frozen=True)
class Jitter:
    """The rms errors of the transmitted pulse, independent from one pulse to the next."""

    phase_deg: float = 0.0
    amplitude_db: float = 0.0


@dataclass(frozen=True, eq=False)
class Scene:
    """The antennas' positions, and everything that they receive.

    `gain` gives an antenna's one-way power gain against azimuth in degrees, and is 1 at its peak. The
    transmitting antenna is `tx_offset_m` from the first one. `tx_noise_dbc` is white noise on the leakage.
    """

    offsets_m: Floats
    points: tuple[Points, ...] = ()
    clouds: tuple[Cloud, ...] = ()
    leakage_dbfs: float | None = None
    gain: Callable[[Floats], Floats] = np.ones_like
    emitters: tuple[Emitter, ...] = ()
    jitter: Jitter = Jitter()
    storms: tuple[Storm, ...] = ()
    tx_offset_m: float = 0.0
    tx_noise_dbc: float | None = None
    leakage_is_direct: bool = True
    """Whether the leakage takes the straight line to each antenna, or reaches all when it does the first."""
    leakage_phases_deg: Floats | float = 0.0

    def paths_m(self, range_m: Floats, azimuth_deg: Floats) -> Floats:
        """Return the path from the transmitter to scatterers and on to each antenna, (channel, scatterer)."""
        return echo_paths_m(self.offsets_m, range_m, azimuth_deg, self.tx_offset_m)


@dataclass(frozen=True, eq=False)
class ReceiverFaults:
    """The receiver's imperfections. Arrays are (channel,), and None turns an effect off."""

    gain_db: Floats
    phase_deg: Floats
    delay_samples: Floats
    """Each channel's total delay, which is the sample at which its zero range lies."""
    noise_dbfs: float = -50.0
    bits: int | None = 12
    crosstalk_db: float | None = None
    dc_dbfs: float | None = None
    drift_deg_s: float = 0.0
    """The rate of phase drift of every channel but the first."""
    interference_probability: float = 0.0
    interference_db: float = 20.0
    drop_probability: float = 0.0
    drop_pulses: int = 1
