"""Sections for the link budget and for reflectivity."""

from pydantic import Field

from hil.config.base import Positive, Section


class LinkSection(Section):
    """The transmitter, the antennas and the receiver. With this section, `design array` gives the weakest
    rain that the radar sees, a run gives dBZ, and a scene can be given in dBZ.
    """

    tx_power_w: float = Field(default=1.0, ge=1e-9, le=1e7)
    """Peak power of the pulse as it leaves the amplifier."""
    antenna_gain_dbi: float = Field(default=17.0, ge=-20, le=70)
    """Gain of one antenna. If the transmitting one differs, the mean of the two."""
    noise_figure_db: float = Field(default=5.0, ge=0, le=80)
    """Of the receiver, at the gain that it runs at."""
    losses_db: float = Field(default=0.0, ge=-30, le=200)
    """Cables, filters and radome, both ways together. `design reflector` measures a better value."""
    isolation_db: float | None = Field(default=None, ge=0, le=200)
    """From the amplifier's output to a receiver's input. Default: unknown, so no leakage is worked out."""
    tx_noise_dbc: float = Field(default=-60.0, ge=-200, le=0)
    """The transmitter's own noise within the sampled band, against the pulse. It arrives with the leakage."""
    phase_jitter_deg: float = Field(default=0.2, ge=0, le=180)
    """Rms change of the transmitter's phase against the receiver's, from pulse to pulse."""
    dynamic_range_db: float = Field(default=70.0, ge=10, le=200)
    """From the receiver's noise in the sampled band up to the level at which it clips."""
    max_input_dbm: float = -15.0
    """The most that a receiver's input survives. The default is a USRP B210's."""
    parts: str = Field(default="", max_length=300)
    """What the radar is made of, in your words. The demo's picture shows it."""


class ReflectivitySection(Section):
    """From echo power to dBZ and rain rate."""

    radar_constant_db: float | None = None
    """10·log10(Pt·G² / (L·Pfs)): peak transmitted power, antenna gain, losses, and the power at the antenna
    port that reads full scale. Default: from [link] and the measured noise. With neither, there is
    no dBZ."""
    dielectric_factor: float = Field(default=0.93, gt=0, le=1)
    """|K|² of the scatterers; 0.93 is water."""
    zr_a: Positive = 200.0
    """a in Z = a·R^b."""
    zr_b: Positive = 1.6
    """b in Z = a·R^b."""
