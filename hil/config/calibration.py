"""The section for calibration."""

from typing import Literal, Self

from pydantic import Field, model_validator

from hil.config.base import Azimuth, FileName, Positive, Section


class CalibrationSection(Section):
    """How zero range and the differences between channels are measured."""

    source: Literal["leakage", "splitter", "target", "field", "none"] | None = None
    """The signal that all channels are matched on. "field" takes whatever ground and rain there is. Default:
    "leakage", and "none" for imports."""
    leakage_path: Literal["direct", "equal"] | None = None
    """Whether the leakage takes the straight line to each antenna, or reaches all alike. Default: "direct" on
    a long baseline and from a separate transmitting antenna; otherwise "equal", since between neighbouring
    antennas coupling sets the phase, not distance."""
    leakage_phases_deg: float | tuple[float, ...] | None = None
    """The leakage's own phase at each antenna, on top of its path's, if you have measured it. Unset, it is
    assumed to be 0, and the run warns that azimuth is not calibrated. One number for all antennas can be true
    of the simulator only, so with a radio the warning stays."""
    target_range_m: Positive | None = None
    """Range of the calibration target."""
    target_azimuth_deg: Azimuth = 0.0
    """Its azimuth from boresight. For "field": the azimuth on which the echoes centre."""
    pulses: int = Field(default=128, ge=1, le=100_000)
    """Pulses averaged."""
    file: FileName | None = None
    """A file saved by `calibrate`, used in place of `source` for matching the channels."""
    drift_limit_deg: Positive = 10.0
    """Warn when a channel's phase has moved this far since calibration."""
    max_latency_samples: Positive = 320.0
    """The latest that a radio's own leakage can come. A later first pulse may be an echo, and is a fault."""

    @model_validator(mode="after")
    def _target_has_a_place(self) -> Self:
        if self.source == "target" and self.target_range_m is None:
            raise ValueError('source = "target" needs target_range_m')
        return self
