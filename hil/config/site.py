"""Sections for where the radar stands and the ground around it."""

from hil.config.base import Section


class SiteSection(Section):
    """Where the radar stands."""

    latitude_deg: float | None = None
    """North positive."""
    longitude_deg: float | None = None
    """East positive."""
    tower_height_m: float | None = None
    """Height of the antenna above the ground."""
    altitude_m: float | None = None
    """Height of the antenna above sea level, instead of `tower_height_m`."""
    boresight_deg: float = 0.0
    """Direction that the antennas face, clockwise from true north."""


class TerrainSection(Section):
    """The ground-echo estimator."""
