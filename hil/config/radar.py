"""Sections for the waveform, the antennas and the processing."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from dsp.chirp import Chirp, FilterKind, Shape, Taper
from dsp.detector_kinds import DetectorKind
from dsp.limits import (
    MAX_CHANNELS,
    MAX_LOOKS,
    MAX_PULSES_PER_CPI,
    MAX_PULSES_PER_DWELL,
    MAX_SAMPLES_PER_PULSE,
)
from hil.config.base import Azimuth, FileName, Positive, Section


class WaveformSection(Section):
    """The transmitted chirp."""

    bandwidth_hz: Positive = 10e6
    """Width of the sweep; 0.8 times the sample rate if only that is given."""
    pulse_width_s: Positive = 10e-6
    """Length of the chirp."""
    prf_hz: Positive = 2000.0
    """Pulses a second. A radio rounds the interval to whole samples."""
    sweep: Literal["up", "down"] = "up"
    """Direction of the sweep."""
    offset_hz: float = 0.0
    """Centre of the chirp in baseband."""
    shape: Shape = "linear"
    """A "nonlinear" chirp has a tapered spectrum and smooth edges, so its filter loses almost no SNR. Use it
    with `processing.filter = "mismatched"`."""
    samples_per_pulse: int | None = Field(default=None, ge=1, le=MAX_SAMPLES_PER_PULSE)
    """Samples kept of each pulse interval. Default: enough for `processing.max_range_m`, or else all."""

    def chirp(self) -> Chirp:
        """Return the chirp that these settings describe."""
        return Chirp(self.bandwidth_hz, self.pulse_width_s, self.sweep, self.offset_hz, self.shape)


class ArraySection(Section):
    """The antennas."""

    positions_m: Annotated[tuple[float, ...], Field(min_length=1, max_length=MAX_CHANNELS)] | None = None
    """Along the baseline, one per channel. Default: half a wavelength apart, three for the simulator, two for
    a radio, and as many as an imported file has."""
    tx_position_m: float | None = None
    """Where a separate transmitting antenna stands along the baseline. Ranges inside the pulse are then kept.
    Default: the first antenna also transmits."""
    beamwidth_deg: float = Field(default=60.0, gt=0, le=180)
    """Half-power width of one antenna's beam in azimuth."""
    elevation_beamwidth_deg: float | None = Field(default=None, gt=0, le=180)
    """The same in elevation. Default: as in azimuth."""
    elevation_deg: float = Field(default=0.0, ge=-90, le=90)
    """Tilt of the beam above the horizon."""
    pattern: Literal["ideal", "linear", "dish"] = "ideal"
    """Shape of the beam: flat, that of a uniform line of elements, or that of a circular aperture."""
    pattern_file: FileName | None = None
    """A measured pattern, CSV, MSI or SPLAT!, instead of `pattern`."""


class ProcessingSection(Section):
    """From samples to cells."""

    pulses_per_dwell: int = Field(default=256, ge=1, le=MAX_PULSES_PER_DWELL)
    """Pulse intervals in each decision."""
    pulses_per_cpi: int = Field(default=256, ge=1, le=MAX_PULSES_PER_CPI)
    """Longest coherent processing interval (CPI): the pulses that are filtered and transformed together. A
    longer dwell is cut into equal CPIs. It sets the Doppler resolution and the memory used."""
    min_range_m: float | None = None
    """Nearest range bin. Default: where the transmitted pulse ends, or the first bin past zero with
    `array.tx_position_m`."""
    max_range_m: Positive | None = None
    """Farthest range bin. Default: the last whose echo was received whole."""
    zero_range: Literal["auto"] | float | None = None
    """The sample at which zero range lies, or "auto" to measure it. Default: "auto", and 0 for imports."""
    looks_deg: Annotated[tuple[Azimuth, ...], Field(min_length=1, max_length=MAX_LOOKS)] | None = None
    """Look directions from boresight. Default: the beam, tiled at the array's resolution."""
    filter: FilterKind = "matched"
    """What compresses the pulse. "mismatched" is a least-squares filter three pulses long, whose range
    sidelobes are some 30 dB lower."""
    taper: Taper = "auto"
    """The matched filter's taper, which trades range sidelobes against resolution and SNR. "auto" is
    "hamming" for a linear chirp, and "none" for a non-linear one."""
    measured_pulse: bool = True
    """Make the mismatched filter for the pulse that the calibration measured, where it has one."""
    sidelobe_margin_db: float = Field(default=0.0, ge=0, le=30)
    """How far the pulse's range sidelobes may lie over those of the designed one. Raise it if a strong echo
    has false ones on both sides."""
    clutter_filter: bool = True
    """Remove echoes that stand still or sway: ground, leakage and DC. The notch adapts to each range bin."""
    clutter_order: int = Field(default=3, ge=1, le=8)
    """Polynomial terms that the clutter filter removes from every CPI, before it widens its notch."""
    effective_pulses: bool = True
    """Count pulses that are correlated in time as fewer independent ones."""
    whitening: Literal["auto", "quiet_cells", "off"] = "auto"
    """Undo crosstalk, unequal noise and other transmitters. "auto" uses the noise measured with the
    transmitter off as long as the dwell's own noise floor agrees with it, and "quiet_cells" always that
    floor."""
    blanking: bool = True
    """Leave out pulses that are clipped or hit by interference."""
    ground_file: FileName | None = None
    """A terrain.nc; cells where it expects ground echoes are flagged."""
    threads: int | None = Field(default=None, ge=1, le=256)
    """Threads or processes that work on the pulses. Default: one per core. No result depends on it."""

    @model_validator(mode="after")
    def _ranges_in_order(self) -> Self:
        if (
            self.min_range_m is not None
            and self.max_range_m is not None
            and self.min_range_m >= self.max_range_m
        ):
            raise ValueError("min_range_m must be less than max_range_m")
        return self


class DetectorSection(Section):
    """The test applied to each cell."""

    kind: DetectorKind = "optimal"
    """Which detector. "doppler" finds rain with any array, and is the one that a single channel uses."""
    power: Literal["estimated", "known"] = "estimated"
    """Whether each cell's power is estimated from it, or known to be `known_power_db`."""
    known_power_db: float = 0.0
    """With `power = "known"`: a cell's noise-plus-echo power over the noise."""
    rho: Literal["model"] | float | str | tuple[float | str, ...] = 0.3
    """Correlation expected of a target: one number, the upper triangle row by row, or "model". Write a
    complex one as text: "0.2+0.1j"."""
    pfa: float = Field(default=1e-5, ge=1e-12, lt=1)
    """False-alarm probability per cell and dwell."""
    method: Literal["exact", "gaussian"] = "exact"
    """Exact thresholds, or the papers' Gaussian formulas."""
