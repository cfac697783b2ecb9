"""The section for the weather that a radar is planned for."""

from typing import Literal

from pydantic import Field

from hil.config.base import Azimuth, NonNegative, Positive, Section


class DesignSection(Section):
    """The weather that `design array` and `rho = "model"` plan for."""

    snr_db: float = Field(default=0.0, ge=-60, le=60)
    """Echo over noise in one channel and one compressed pulse, for the correlation and the prospects."""
    rain_mm_h: float = Field(default=1.0, ge=1e-3, le=1000)
    """With [link]: the lightest rain that should be found at `target_range_m`."""
    target_width_deg: float | None = Field(default=None, ge=1e-6, le=360)
    """Azimuth extent of the scatterers. Default: they fill the beam."""
    target_shape: Literal["uniform", "gaussian"] = "uniform"
    """How they are spread over that extent; for "gaussian" it is the width at half density."""
    target_azimuth_deg: Azimuth = 0.0
    """Their centre, from boresight."""
    target_range_m: Positive = 5000.0
    """Their range."""
    spectrum_width_m_s: Positive = 2.0
    """Spread of their radial velocities, which sets how soon pulses are independent."""
    crosswind_m_s: NonNegative = 10.0
    """Their speed across the beam, which limits the dwell on a long baseline."""
    pd: float = Field(default=0.9, gt=0, lt=1)
    """The probability of detection to plan for."""
