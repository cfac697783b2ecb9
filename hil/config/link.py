"""Sections for the link budget and for reflectivity."""

from pydantic import Field

from hil.config.base import Positive, Section


class ReflectivitySection(Section):
    """From echo power to dBZ and rain rate."""

    radar_constant_db: float | None = None
    """10·log10(Pt·G² / (L·Pfs)): peak transmitted power, antenna gain, losses, and the power at the antenna
    port that reads full scale. Without it, reflectivity is marked uncalibrated."""
    dielectric_factor: float = Field(default=0.93, gt=0, le=1)
    """|K|² of the scatterers; 0.93 is water."""
    zr_a: Positive = 200.0
    """a in Z = a·R^b."""
    zr_b: Positive = 1.6
    """b in Z = a·R^b."""
