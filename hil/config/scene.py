"""The section that describes the simulator's world and its faults."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from hil.config.base import Azimuth, FileName, NonNegative, Positive, Section

Level = Annotated[float, Field(ge=-200, le=200)]
Probability = Annotated[float, Field(ge=0, lt=1)]
Speed = Annotated[float, Field(ge=-1e4, le=1e4)]
Delay = Annotated[float, Field(ge=-1e4, le=1e4)]


class CloudSection(Section):
    """Scatterers strewn over a sector."""

    range_m: tuple[NonNegative, Positive]
    """[near, far]."""
    azimuth_deg: tuple[Azimuth, Azimuth] = (-5.0, 5.0)
    """[left, right], from boresight."""
    snr_db: Level = 15.0
    """SNR of a range bin in one compressed pulse, at the centre of the beam."""
    velocity_m_s: Speed = 0.0
    """Mean radial velocity, positive away."""
    width_m_s: NonNegative = 0.0
    """Width of the Gaussian Doppler spectrum."""

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.range_m[0] > self.range_m[1] or self.azimuth_deg[0] > self.azimuth_deg[1]:
            raise ValueError("range_m and azimuth_deg must each be [low, high]")
        return self


class RainSection(CloudSection):
    """A rain cell. It stays in place while its drops move."""

    velocity_m_s: Speed = 8.0
    """Mean radial velocity, positive away."""
    width_m_s: NonNegative = 2.0
    """Width of the Gaussian Doppler spectrum."""


class TargetSection(Section):
    """A point target."""

    range_m: Positive
    """Range when the radio starts."""
    azimuth_deg: Azimuth = 0.0
    """From boresight."""
    snr_db: Level = 20.0
    """SNR in one pulse after an untapered matched filter, at the centre of the beam."""
    velocity_m_s: Speed = 0.0
    """Radial velocity, positive away. The clutter filter removes a target that stands still."""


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
    targets: tuple[TargetSection, ...] = ()
    """Point targets."""
    ground: tuple[CloudSection, ...] = ()
    """Patches of ground."""
    terrain_file: FileName | None = None
    """A terrain.nc, whose echoing ground is added."""
    terrain_snr_db: Level = 30.0
    """SNR of the strongest ground on one of its rays. The rays in the beam add up."""
    leakage_dbfs: Level | Literal["off"] = -20.0
    """Power of the transmitted pulse as the receivers hear it directly."""
    noise_dbfs: Level = -50.0
    """Power of each receiver's noise."""
    bits: Annotated[int, Field(ge=2, le=16)] | Literal["off"] = 12
    """Resolution of the converter, which clips at full scale; "off" gives floats."""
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
    pace: Literal["real_time", "strict", "free"] = "real_time"
    """"real_time" waits for a slow disk or detector; "strict", like a radio, does not; "free" runs as fast as
    it is read."""

    @model_validator(mode="before")
    @classmethod
    def _default_echoes(cls, given: Any) -> Any:
        if isinstance(given, dict) and not given.keys() & {*_ECHOES, "terrain_file"}:
            return given | _ECHOES
        return given
