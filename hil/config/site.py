"""Sections for where the radar stands and the ground around it."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from hil.config.base import FileName, Positive, Section
from hil.config.coordinates import parse_degrees
from terrain.classes import MAX_SIDELOBES


def _typed_angle(hemispheres: str) -> BeforeValidator:
    def parse(given: Any) -> Any:
        return parse_degrees(given, hemispheres) if isinstance(given, str) else given

    return BeforeValidator(parse)


Latitude = Annotated[float, Field(ge=-90, le=90), _typed_angle("NS")]
Longitude = Annotated[float, Field(ge=-180, le=180), _typed_angle("EW")]
Elevation = Annotated[float, Field(ge=-90, le=90)]
TowerHeight = Annotated[float, Field(ge=0, le=20_000)]


class _Place(Section):
    name: str = Field(default="", max_length=80)
    """Shown on maps and in the ranking of sites."""
    latitude_deg: Latitude | None = None
    """North positive. A number, or degrees, minutes and seconds as text: "25 30 18.6 S"."""
    longitude_deg: Longitude | None = None
    """East positive. A number, or text: "50 21 40.4 W"."""
    tower_height_m: TowerHeight | None = None
    """Height of the antenna above the ground. `terrain` takes 10 m if neither height is given."""
    altitude_m: float | None = Field(default=None, ge=-500, le=30_000)
    """Height of the antenna above sea level, instead of `tower_height_m`."""


class SiteSection(_Place):
    """Where the radar stands."""

    boresight_deg: float = 0.0
    """Direction that the antennas face, clockwise from true north."""


class CandidateSection(_Place):
    """Another site to rank. Unless given, its tower and its boresight are as at the site."""

    boresight_deg: float | None = None
    """Direction that the antennas would face there."""

    @model_validator(mode="after")
    def _has_a_place(self) -> Self:
        if self.latitude_deg is None or self.longitude_deg is None:
            raise ValueError("needs both latitude_deg and longitude_deg")
        return self


class SidelobeSection(Section):
    """A sidelobe in elevation."""

    offset_deg: float = Field(ge=-180, le=180)
    """From the antenna's axis; negative is below it."""
    width_deg: float = Field(gt=0, le=180)
    """Its half-power width."""
    level_db: float = Field(default=-25.0, ge=-200, le=0)
    """Its one-way gain relative to the main lobe. Sets the strength of its echoes, not their class."""


class AirSection(Section):
    """The air at one height."""

    height_m: float
    """Height of the reading."""
    pressure_hpa: float = Field(ge=100, le=1100)
    """Pressure at that height, not reduced to sea level."""
    temperature_c: float = Field(ge=-90, le=60)
    """Temperature."""
    humidity_percent: float = Field(ge=0, le=100)
    """Relative humidity."""


class TerrainSection(Section):
    """The ground-echo estimator."""

    max_range_m: float | None = Field(default=None, gt=0, le=1_000_000)
    """Length of the rays. Default: `processing.max_range_m`, or else 200 km."""
    step_m: float = Field(default=90.0, ge=0.1)
    """Spacing of the range gates, and of the heights read along a ray."""
    azimuth_step_deg: float = Field(default=1.0, ge=0.001, le=90)
    """Spacing of the rays."""
    sector_deg: float = Field(default=360.0, gt=0, le=360)
    """Full width of the sector covered, centred on `site.boresight_deg`."""
    elevations_deg: Annotated[tuple[Elevation, ...], Field(min_length=1, max_length=64)] | None = None
    """Tilts of the antenna to estimate. Default: `array.elevation_deg`."""
    beamwidth_deg: float | None = Field(default=None, gt=0, le=180)
    """Half-power width of the main lobe in elevation. Default: that of the dish or the pattern file, or
    else that of the array's antennas."""
    azimuth_beamwidth_deg: float | None = Field(default=None, gt=0, le=180)
    """Half-power width of the beam in azimuth, for `echo_dbz`. Default: that of the pattern file; a round
    beam if `beamwidth_deg` or the dish is given; or else that of the array's antennas."""
    gamma_db: float = Field(default=-15.0, ge=-60, le=20)
    """The ground's reflectivity at 10 GHz, γ = σ⁰ / sin(grazing angle): -20 flatland, -15 farmland or woods,
    -10 wooded hills, 0 cities or rugged mountains."""
    sidelobes: tuple[SidelobeSection, ...] = Field(default=(), max_length=MAX_SIDELOBES)
    """Sidelobes given one by one."""
    dish_diameter_m: Positive | None = None
    """Derive the lobes from a dish of this size at `radio.center_frequency_hz`."""
    pattern_file: FileName | None = None
    """A measured pattern, CSV, MSI or SPLAT!. Its elevation cut gives the lobes."""
    sidelobe_count: int = Field(default=3, ge=0, le=MAX_SIDELOBES)
    """How many sidelobes below the main lobe to take from the dish or the pattern file."""
    k_factor: float | None = Field(default=None, ge=0.1, le=1e6)
    """Effective Earth radius over the true one. Default: 4/3, the standard atmosphere."""
    refractivity_gradient_n_km: float | None = Field(default=None, le=1000)
    """dN/dh in N-units a kilometre, instead of `k_factor`."""
    air: Annotated[tuple[AirSection, ...], Field(min_length=2, max_length=2)] | None = None
    """Readings at two heights, instead of `k_factor`."""
    height_unit: Literal["m", "dm", "cm", "mm", "km", "ft", "us-ft"] | None = None
    """Unit of height of the GeoTIFF files that state no known one. Default: that of the file's projection,
    and metres for a file in degrees."""
    missing_as_sea: bool = False
    """Take ground that no elevation file covers as sea level. SRTM has no tiles for open sea."""
    profiles_deg: Annotated[tuple[float, ...], Field(max_length=36)] | None = None
    """Azimuths, from true north, of the side profiles. Default: the boresight."""
    tower_heights_m: tuple[TowerHeight, ...] = Field(default=(), max_length=50)
    """Further tower heights to rank, at the site and at each candidate."""
    candidates: tuple[CandidateSection, ...] = Field(default=(), max_length=200)
    """Further sites to rank."""
    compare_margin_db: float = 6.0
    """With `--compare`: a cell has a measured echo if its steady power is this far over the noise."""
    compare_min_range_m: float = Field(default=0.0, ge=0)
    """With `--compare`: leave out the cells nearer than this."""

    @model_validator(mode="after")
    def _one_source_each(self) -> Self:
        for keys in (
            ("k_factor", "refractivity_gradient_n_km", "air"),
            ("sidelobes", "dish_diameter_m", "pattern_file"),
        ):
            given = [key for key in keys if getattr(self, key) not in (None, ())]
            if len(given) > 1:
                raise ValueError(f"{' and '.join(given)} set the same thing. Keep one.")
        return self
