"""The ground echoes that a scanning radar measured, beside the prediction."""

import logging
import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import numpy as np
from scipy.ndimage import uniform_filter
from scipy.sparse import csr_array
from scipy.stats import spearmanr

from dsp.arrays import Booleans, Floats
from dsp.errors import InputError
from dsp.units import SPEED_OF_LIGHT_M_S
from hil.config.load import changed
from hil.config.root import Config
from recordings.hdf5 import format_of
from recordings.interchange.scans import GROUND_MIN_DBZ, GROUND_MIN_REMOVED_DB, Scan, read_scan
from terrain.classes import MAIN_LOBE
from terrain.echo import WEAKEST_DBZ, in_dbz
from terrain.estimator import Estimate
from terrain.grid import WGS84, Grid

# Weaker rain cannot hide ground from the clutter filter's test.
_RAIN_DBZ = GROUND_MIN_DBZ - GROUND_MIN_REMOVED_DB
_RAIN_CELLS = (5, 11)  # rays and gates over which rain is told from the residue of a strong ground echo
_STILL_M_S = 1.0
_FALSE_SHARE = 0.1  # of the other dry cells, at which the share of the ground that is found is reported
_OTHER_SITE_M = 1000.0

_log = logging.getLogger("fixedbeam")


def scan_in(path: Path, config: Config) -> Scan | None:
    """Return a radar file's sweep nearest the first elevation, or None for a file of Fixedbeam's own."""
    try:
        if format_of(path).startswith("fixedbeam-"):
            return None
    except InputError:
        pass  # not HDF5, which a scan need not be
    try:
        return read_scan(path, (config.terrain.elevations_deg or [_stated_tilt_deg(config)])[0])
    except InputError as error:
        raise InputError(f"{error} --compare also takes a capture or a products file.") from None


def _stated_tilt_deg(config: Config) -> float | None:
    return config.array.elevation_deg if "elevation_deg" in config.array.model_fields_set else None


def with_radar_of(scan: Scan, config: Config) -> Config:
    """Return the configuration with the site, tilt, beam and carrier from a scan, where it gives none."""
    site, terrain = config.site, config.terrain
    changes: dict[str, dict[str, Any]] = {"site": {}, "terrain": {}, "radio": {}}
    if scan.latitude_deg == scan.longitude_deg == 0:  # as in NEXRAD's older files
        if site.latitude_deg is None or (site.altitude_m is None and site.tower_height_m is None):
            raise InputError(
                "The scan does not say where it was made. Give the position and height in [site]."
            )
    elif site.latitude_deg is None or site.longitude_deg is None:
        longitude_deg = (
            (scan.longitude_deg + 180) % 360 - 180 if scan.longitude_deg > 180 else scan.longitude_deg
        )
        changes["site"] = {"latitude_deg": scan.latitude_deg, "longitude_deg": longitude_deg}
    else:
        apart_m = WGS84.inv(scan.longitude_deg, scan.latitude_deg, site.longitude_deg, site.latitude_deg)[2]
        where = (
            f"The scan was made at {scan.latitude_deg:.5f}°, {scan.longitude_deg:.5f}°, {apart_m:.0f} m from"
        )
        if apart_m > _OTHER_SITE_M:
            raise InputError(f"{where} [site]. Leave the position out of [site] to use the scan's.")
        if apart_m > terrain.step_m:
            _log.warning("%s the site that is estimated.", where)
    if site.altitude_m is None and site.tower_height_m is None:
        changes["site"]["altitude_m"] = scan.altitude_m
    if terrain.elevations_deg is None:
        changes["terrain"]["elevations_deg"] = [round(scan.elevation_deg, 3)]
    beams = {"beamwidth_deg", "elevation_beamwidth_deg", "pattern_file"} & config.array.model_fields_set
    if not (beams or terrain.beamwidth_deg or terrain.dish_diameter_m or terrain.pattern_file):
        if scan.beamwidth_deg is None:
            raise InputError("The scan does not give its antenna's beamwidth. Set terrain.beamwidth_deg.")
        changes["terrain"]["beamwidth_deg"] = scan.beamwidth_deg
    if "center_frequency_hz" not in config.radio.model_fields_set:
        if scan.wavelength_m is None:
            _log.warning(
                "The scan does not give its carrier, which echo_dbz needs. Set radio.center_frequency_hz."
            )
        else:
            changes["radio"]["center_frequency_hz"] = SPEED_OF_LIGHT_M_S / scan.wavelength_m
    if not (terrain.max_range_m or config.processing.max_range_m):
        changes["terrain"]["max_range_m"] = float(scan.range_m[-1])
    return changed(config, changes)


@dataclass(frozen=True, eq=False)
class MeasuredGround:
    """A scan's cells, (ray, gate): which hold ground, which lie in rain, and which can be compared."""

    scan: Scan
    total_dbz: Floats
    ground: Booleans
    rain: Booleans
    covered: Booleans

    @classmethod
    def of(cls, scan: Scan, grid: Grid, min_range_m: float) -> Self:
        """Sort the cells of a scan that lie on the grid's rays, from `min_range_m` out."""
        total_dbz, ground, weather = _ground_and_weather(scan)
        rain = weather | (uniform_filter(weather.astype(float), _RAIN_CELLS, mode="nearest") > 0.5)
        rays = _from_first_edge_deg(scan.azimuth_deg, grid) <= grid.rays * grid.azimuth_step_deg
        gates = (scan.range_m >= max(min_range_m, grid.step_m / 2)) & (scan.range_m <= grid.range_m[-1])
        covered = rays[:, None] & gates
        if min(scan.dbz.shape) < 2 or not (covered & ~rain).any():
            raise InputError(
                "No dry cell of the scan lies on the rays. Check site.boresight_deg, terrain.sector_deg, "
                "terrain.max_range_m and terrain.compare_min_range_m, or take a scan with less rain."
            )
        return cls(scan, total_dbz, ground, rain & covered, covered)

    @property
    def dry(self) -> Booleans:
        """Return the cells that are scored."""
        return self.covered & ~self.rain


def _ground_and_weather(scan: Scan) -> tuple[Floats, Booleans, Booleans]:
    """Return the reflectivity before any clutter filter, the cells of ground, and those of other echoes."""
    if scan.total_dbz is not None:
        kept = scan.total_dbz - scan.dbz <= GROUND_MIN_REMOVED_DB
        return scan.total_dbz, np.isfinite(np.asarray(scan.ground_dbz)), kept & (scan.dbz > _RAIN_DBZ)
    _log.warning(
        "The scan has one reflectivity, not one before and one after its clutter filter. Taking it as "
        "unfiltered, and %s. If it is filtered, the scores mean little.",
        "every echo as ground" if scan.velocity_m_s is None else "echoes that stand still as ground",
    )
    moving = (
        np.zeros(scan.dbz.shape, bool) if scan.velocity_m_s is None else abs(scan.velocity_m_s) > _STILL_M_S
    )
    return scan.dbz, (scan.dbz > GROUND_MIN_DBZ) & ~moving, (scan.dbz > _RAIN_DBZ) & moving


@dataclass(frozen=True, eq=False)
class ScanComparison:
    """A prediction on the cells of a scan, (ray, gate)."""

    measured: MeasuredGround
    elevation_deg: float
    predicted_dbz: Floats
    has_class: Booleans
    """Whether any part of the cell has an echo in `echo_class`."""

    @classmethod
    def of(cls, measured: MeasuredGround, result: Estimate, row: int) -> Self:
        """Average the prediction at the elevation in `row` over each cell, as the turning antenna does."""
        reflectivity = np.nan_to_num(10 ** (result.echo_dbz[row].astype(float) / 10))
        predicted = _on_cells(reflectivity, result.grid, measured.scan)
        classed = _on_cells((result.echo_class[row] >= MAIN_LOBE).astype(float), result.grid, measured.scan)
        return cls(measured, result.elevations_deg[row], in_dbz(predicted), classed > 0)

    def roc(self) -> tuple[Floats, Floats]:
        """Return the shares of the other dry cells and of the ground that pass, as a threshold falls."""
        dry = self.measured.dry
        ground = self.measured.ground[dry]
        levels, level = np.unique(
            -np.nan_to_num(self.predicted_dbz[dry], nan=WEAKEST_DBZ), return_inverse=True
        )
        passed = (
            np.append(0, np.bincount(level[cells], minlength=len(levels)).cumsum())
            for cells in (~ground, ground)
        )
        false, true = (count / (count[-1] or np.nan) for count in passed)
        return false, true

    def scores(self) -> dict[str, Any]:
        """Return the counts of cells, and how well the prediction finds the measured ground and its level."""
        measured = self.measured
        ground = measured.ground & measured.dry
        predicted_dbz = np.nan_to_num(self.predicted_dbz[ground], nan=WEAKEST_DBZ)
        measured_dbz = measured.total_dbz[ground]
        varies = ground.sum() > 2 and np.ptp(predicted_dbz) > 0 and np.ptp(measured_dbz) > 0
        false, true = self.roc()
        return {
            "elevation_deg": self.elevation_deg,
            "dry_cells": int(measured.dry.sum()),
            "rain_cells": int(measured.rain.sum()),
            "ground_cells": int(ground.sum()),
            "roc_area": float(np.trapezoid(true, false)),
            "found_by_dbz": float(np.interp(_FALSE_SHARE, false, true)),
            "found_by_class": float(self.has_class[ground].mean()) if ground.any() else np.nan,
            "bias_db": float(np.median(predicted_dbz - measured_dbz)) if ground.any() else np.nan,
            "rank_correlation": float(spearmanr(predicted_dbz, measured_dbz).statistic) if varies else np.nan,
        }


def _from_first_edge_deg(azimuth_deg: Floats, grid: Grid) -> Floats:
    """Return azimuths as measured clockwise from where the wedge of the grid's first ray begins."""
    return np.asarray((azimuth_deg - grid.azimuth_deg[grid.clockwise[0]] + grid.azimuth_step_deg / 2) % 360)


def _on_cells(values: Floats, grid: Grid, scan: Scan) -> Floats:
    """Return the mean of a grid's values, (azimuth, range), over each of a scan's cells, (ray, gate)."""
    gate_m, ray_deg = (float(np.median(np.diff(axis))) for axis in (scan.range_m, scan.azimuth_deg))
    along = _means(scan.range_m / grid.step_m - 0.5, gate_m / grid.step_m, grid.gates, wrap=False)
    places = _from_first_edge_deg(scan.azimuth_deg, grid) / grid.azimuth_step_deg
    around = _means(
        places, max(ray_deg / grid.azimuth_step_deg, 1e-3), grid.rays, wrap=grid.sector_deg >= 360
    )
    return np.asarray(around @ values[grid.clockwise] @ along.T)


def _means(centres: Floats, width: float, count: int, *, wrap: bool) -> Any:
    """Return the sparse matrix that averages `count` values over spans. Value k reaches from k to k + 1."""
    start, stop = centres[:, None] - width / 2, centres[:, None] + width / 2
    index = np.floor(start).astype(int) + np.arange(math.ceil(width) + 1)
    overlap = (np.minimum(index + 1, stop) - np.maximum(index, start)).clip(min=0)
    overlap *= wrap | ((index >= 0) & (index < count))
    span, part = np.nonzero(overlap > 1e-6)
    weight = overlap[span, part] / overlap.sum(axis=1)[span]
    return csr_array((weight, (span, index[span, part] % count)), shape=(len(centres), count))
