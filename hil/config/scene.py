"""The section that describes the simulator's world and its faults."""

from datetime import UTC, datetime
from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from hil.config.base import Azimuth, FileName, NonNegative, Positive, Section

Level = Annotated[float, Field(ge=-200, le=200)]
Dbz = Annotated[float, Field(ge=-60, le=120)]
Probability = Annotated[float, Field(ge=0, lt=1)]
Speed = Annotated[float, Field(ge=-1e4, le=1e4)]
Delay = Annotated[float, Field(ge=-1e4, le=1e4)]
Share = Annotated[float, Field(ge=0, le=1)]
Wind = Annotated[float, Field(ge=0.5, le=50)]  # Billingsley's law starts at 1 mile an hour
Beta = Annotated[float, Field(ge=1, le=1000)]


def _check_sway(prefix: str, wind_m_s: float | None, beta_s_m: float | None, share: float | None) -> None:
    if wind_m_s is not None and beta_s_m is not None:
        raise ValueError(f"{prefix}wind_m_s and {prefix}beta_s_m both set the spectrum's slope. Keep one.")
    if share is not None and wind_m_s is None and beta_s_m is None:
        raise ValueError(f"{prefix}steady_share needs {prefix}wind_m_s or {prefix}beta_s_m. Add one.")


class CloudSection(Section):
    """Scatterers strewn over a sector."""

    range_m: tuple[NonNegative, Positive]
    """[near, far]."""
    azimuth_deg: tuple[Azimuth, Azimuth] = (-5.0, 5.0)
    """[left, right], from boresight."""
    snr_db: Level | None = None
    """SNR of a range bin in one compressed pulse, at the centre of the beam. Default: 15."""
    dbz: Dbz | None = None
    """Reflectivity, in place of `snr_db`. It needs [link], and fills the beam in elevation."""
    velocity_m_s: Speed = 0.0
    """Mean radial velocity, positive away."""
    width_m_s: NonNegative = 0.0
    """Width of the Gaussian Doppler spectrum."""

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.range_m[0] > self.range_m[1] or self.azimuth_deg[0] > self.azimuth_deg[1]:
            raise ValueError("range_m and azimuth_deg must each be [low, high]")
        if self.snr_db is not None and self.dbz is not None:
            raise ValueError("snr_db and dbz both set the echo's strength. Keep one.")
        return self


class RainSection(CloudSection):
    """A rain cell. It stays in place while its drops move."""

    velocity_m_s: Speed = 8.0
    """Mean radial velocity, positive away."""
    width_m_s: NonNegative = 2.0
    """Width of the Gaussian Doppler spectrum."""
    start_s: NonNegative = 0.0
    """When it begins, in seconds from the radio's start."""
    end_s: Positive | None = None
    """When it ends. Default: never."""

    @model_validator(mode="after")
    def _ends_later(self) -> Self:
        if self.end_s is not None and self.end_s <= self.start_s:
            raise ValueError("end_s must be later than start_s")
        return self


class CoreSection(Section):
    """A round core of a storm. Cores add up, and need [link]."""

    range_m: NonNegative
    """Of its centre."""
    azimuth_deg: Azimuth = 0.0
    """Of its centre, from boresight."""
    dbz: Dbz = 40.0
    """Reflectivity at its centre."""
    radius_m: Positive = 1000.0
    """Where it is 10 dB weaker. It falls off as a Gaussian."""
    velocity_m_s: Speed = 8.0
    """Radial velocity at its centre, positive away."""
    shear_m_s: Speed = 0.0
    """What the velocity gains one radius to the right of the centre, and loses one to the left."""
    width_m_s: NonNegative = 2.0
    """Width of the Gaussian Doppler spectrum."""


class GroundSection(CloudSection):
    """A patch of ground. In wind, its Doppler spectrum is a steady line plus (β/2)·exp(−β·|v|)."""

    wind_m_s: Wind | None = None
    """Wind speed, from 0.5 to 50, which sets β by Billingsley's law for trees. Unset, there is no wind."""
    beta_s_m: Beta | None = None
    """β itself, in place of `wind_m_s`: about 12 in light air, 8 in a breeze and 5.7 in wind."""
    steady_share: Share | None = None
    """Share of the power in the steady line, from 0 to 1. Unset, it follows from the wind or β and the
    carrier frequency, by Billingsley's law."""

    @model_validator(mode="after")
    def _one_spectrum(self) -> Self:
        _check_sway("", self.wind_m_s, self.beta_s_m, self.steady_share)
        if self.width_m_s and (self.wind_m_s or self.beta_s_m):
            raise ValueError(
                "width_m_s gives a Gaussian spectrum, and wind_m_s or beta_s_m an exponential one. Keep one."
            )
        return self


class EmitterSection(Section):
    """Another transmitter, far away. It is heard whether the radar transmits or not."""

    kind: Literal["carrier", "noise"] = "carrier"
    """A single frequency, or a noise-like signal such as Wi-Fi's."""
    azimuth_deg: Azimuth = 0.0
    """Its bearing from boresight."""
    inr_db: Level = 10.0
    """Its power over the noise in one raw sample while it is on, as received from any bearing."""
    offset_hz: float = 0.0
    """Its frequency, or its band's centre, less the radar's; within half the sample rate. A carrier's Doppler
    frequency is this offset, folded by the PRF."""
    bandwidth_hz: Annotated[float, Field(ge=1e4)] | None = None
    """Width of the noise's band, 10 kHz or more. Unset, it fills the receiver's band."""
    duty_cycle: Annotated[float, Field(ge=1e-6, le=1)] = 1.0
    """Share of the time that it is on. Under 1, it sends bursts with gaps of random length."""
    burst_length_s: Annotated[float, Field(ge=1e-6, le=1e3)] = 1e-3
    """Length of each burst."""

    @model_validator(mode="after")
    def _band_suits_kind(self) -> Self:
        if self.kind == "carrier" and self.bandwidth_hz is not None:
            raise ValueError('a carrier has no bandwidth_hz. Remove it, or set kind = "noise".')
        if self.kind == "noise" and self.offset_hz and self.bandwidth_hz is None:
            raise ValueError("noise that fills the band has no offset_hz. Remove it, or add bandwidth_hz.")
        return self


class TargetSection(Section):
    """A point target."""

    range_m: Positive
    """Range when the radio starts."""
    azimuth_deg: Azimuth = 0.0
    """From boresight."""
    snr_db: Level | None = None
    """SNR in one pulse after an untapered matched filter, at the centre of the beam. Default: 20."""
    cross_section_m2: Positive | None = None
    """Radar cross-section, in place of `snr_db`. It needs [link]."""
    velocity_m_s: Speed = 0.0
    """Radial velocity, positive away. The clutter filter removes a target that stands still."""

    @model_validator(mode="after")
    def _one_strength(self) -> Self:
        if self.snr_db is not None and self.cross_section_m2 is not None:
            raise ValueError("snr_db and cross_section_m2 both set the echo's strength. Keep one.")
        return self


_ECHOES = {
    "rain": [
        {"range_m": (3400, 4800), "azimuth_deg": (-24, -10), "snr_db": 12, "velocity_m_s": -6},
        {"range_m": (7500, 10500), "azimuth_deg": (2, 20), "snr_db": 8, "velocity_m_s": 9},
    ],
    "targets": [{"range_m": 6000, "velocity_m_s": 14}],
    "ground": [{"range_m": (1800, 2600), "azimuth_deg": (-28, 28), "snr_db": 25}],
}


class SceneSection(Section):
    """What the simulated radio sees. If no echo is named, it has two rain cells, a target and some ground."""

    rain: tuple[RainSection, ...] = ()
    """Rain cells."""
    cores: tuple[CoreSection, ...] = ()
    """The cores of a storm."""
    scan_file: FileName | None = None
    """A real radar's scan (CfRadial, ODIM, NEXRAD or GAMIC), whose rain and ground echoes are added as they
    lie around [site], or around that radar. It needs [link]."""
    scan_elevation_deg: Annotated[float, Field(ge=-90, le=90)] | None = None
    """Which of its sweeps: the one nearest this elevation. Default: the lowest."""
    targets: tuple[TargetSection, ...] = ()
    """Point targets."""
    ground: tuple[GroundSection, ...] = ()
    """Patches of ground."""
    terrain_file: FileName | None = None
    """A terrain.nc, whose echoing ground is added."""
    terrain_snr_db: Level | None = None
    """SNR of the strongest ground on one of its rays; the rays in the beam add up. Default: as the predicted
    dBZ and [link] give it, or without that section, 30."""
    terrain_wind_m_s: Wind | None = None
    """Wind speed over that ground and a scan's, as `wind_m_s` is for a patch. Unset, there is no wind on
    the terrain, and 4 m/s on the scan's ground."""
    terrain_beta_s_m: Beta | None = None
    """β of that ground's Doppler spectrum, in place of `terrain_wind_m_s`."""
    terrain_steady_share: Share | None = None
    """Share of that ground's power that stands still in the wind. Unset, it follows Billingsley's law."""
    emitters: tuple[EmitterSection, ...] = ()
    """Other transmitters."""
    phase_jitter_deg: Annotated[float, Field(ge=0, le=180)] | None = None
    """Rms error of each transmitted pulse's phase, common to its echoes and its leakage. Default: that of
    [link], or else none."""
    amplitude_jitter_db: Annotated[float, Field(ge=0, le=6)] = 0.0
    """Rms error of each transmitted pulse's level, common to its echoes and its leakage."""
    leakage_dbfs: Level | Literal["off"] | None = None
    """Power of the transmitted pulse as the receivers hear it directly. Default: from `link.isolation_db`,
    with `link.tx_noise_dbc` on it; or else −20, or 30 dB over a noise that follows from [link]."""
    leakage_path: Literal["direct", "equal"] | None = None
    """Whether the leakage takes the straight line to each antenna, or reaches all alike, as through a
    splitter. Default: "equal", and "direct" on a long baseline or from a separate transmitting antenna."""
    leakage_phases_deg: tuple[float, ...] = ()
    """The coupling's own phase at each antenna, on top of its path's. Echoes do not share it."""
    noise_dbfs: Level | None = None
    """Power of each receiver's noise. Default: `link.dynamic_range_db` under full scale, or else −50."""
    bits: Annotated[int, Field(ge=2, le=16)] | Literal["off"] | None = None
    """Resolution of the converter, which clips at full scale; "off" gives floats. Default: 12, or 16 if the
    noise follows from [link]."""
    latency_samples: Annotated[float, Field(ge=0, le=1e4)] = 37.3
    """Delay from transmitter to receiver: where zero range lies."""
    gain_errors_db: tuple[Level, ...] = ()
    """One for each channel."""
    phase_errors_deg: tuple[float, ...] = ()
    """One for each channel."""
    delay_errors_samples: tuple[Delay, ...] = ()
    """One for each channel."""
    drift_deg_s: float = 0.0
    """How fast the phase of every channel but the first moves."""
    crosstalk_db: Annotated[float, Field(lt=0)] | None = None
    """Coupling of each channel into every other."""
    dc_dbfs: Level | None = None
    """Power of a DC offset."""
    interference_probability: Probability = 0.0
    """Chance that another transmitter's burst hits a pulse."""
    interference_db: Level = 20.0
    """Power of the burst over the noise."""
    drop_probability: Probability = 0.0
    """Chance at each pulse that the stream overflows and drops samples."""
    drop_pulses: int = Field(default=4, ge=1)
    """Pulses lost in each overflow."""
    seed: int = Field(default=0, ge=0)
    """The same seed gives the same samples."""
    start_utc: datetime | None = None
    """The time of the run's first pulse, such as 2026-06-01T00:00:00Z. Default: now."""
    pace: Literal["real_time", "strict", "free"] = "real_time"
    """"real_time" waits for a slow disk or detector; "strict", like a radio, does not; "free" runs as fast as
    it is read."""

    @field_validator("start_utc")
    @classmethod
    def _in_utc(cls, given: datetime | None) -> datetime | None:
        if given is not None and not 1970 <= given.year <= 2200:
            raise ValueError("should lie between the years 1970 and 2200")
        return given.replace(tzinfo=given.tzinfo or UTC) if given else None

    @model_validator(mode="before")
    @classmethod
    def _default_echoes(cls, given: Any) -> Any:
        if isinstance(given, dict) and not given.keys() & {*_ECHOES, "cores", "scan_file", "terrain_file"}:
            return given | _ECHOES
        return given

    @model_validator(mode="after")
    def _wind_has_terrain(self) -> Self:
        _check_sway("terrain_", self.terrain_wind_m_s, self.terrain_beta_s_m, self.terrain_steady_share)
        if not (self.terrain_file or self.scan_file) and (self.terrain_wind_m_s or self.terrain_beta_s_m):
            raise ValueError(
                "terrain_wind_m_s and terrain_beta_s_m need a terrain_file or a scan_file. For a patch of "
                "ground, set wind_m_s or beta_s_m under [[scene.ground]]."
            )
        return self
