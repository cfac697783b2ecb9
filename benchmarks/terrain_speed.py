"""The thesis's terrain job against wradlib's main-lobe blockage: python benchmarks/terrain_speed.py

Both work on 360 rays of 200 km in 90 m steps around Teixeira Soares, over the same made-up 3 arc-second
terrain. wradlib is handed the mosaic in memory; Fixedbeam reads it from 25 SRTM files each time.
"""

import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import wradlib
from scipy.ndimage import map_coordinates, zoom

from terrain import ElevationModel, Estimate, Grid, Lobe, Survey, estimate
from terrain.srtm import tile_name

GRID = Grid(-25.505173, -50.361221, max_range_m=200_000, step_m=90)
LOBES = (Lobe(0, 1), Lobe(-2.7, 0.5), Lobe(-1.9, 0.25), Lobe(-1.3, 0.125))
ELEVATION_DEG, TOWER_M = 0.3, 29.5
NORTH_DEG, WEST_DEG, TILES, PER_DEGREE = -23, -53, 5, 1200
REPEATS = 7


def make_terrain(folder: Path) -> np.ndarray:
    """Write the tiles, and return their mosaic."""
    side, random = TILES * PER_DEGREE + 1, np.random.default_rng(0)
    mosaic = np.full((side, side), 900, np.int16)
    for knots, relief_m in ((30, 150), (300, 25)):
        mosaic += zoom(random.normal(0, relief_m, (knots, knots)), side / knots, np.int16, order=1)
    for down, right in np.ndindex(TILES, TILES):
        tile = mosaic[down * PER_DEGREE :, right * PER_DEGREE :][: PER_DEGREE + 1, : PER_DEGREE + 1]
        tile.astype(">i2").tofile(folder / f"{tile_name(NORTH_DEG - down - 1, WEST_DEG + right)}.hgt")
    return mosaic


def with_fixedbeam(folder: Path, elevations_deg: list[float]) -> Estimate:
    """From the files to the classes, the blockage and the echo strength of four lobes."""
    survey = Survey.of(GRID, ElevationModel([folder]))
    result = estimate(survey, survey.site_height_m + TOWER_M, LOBES, elevations_deg)
    _ = result.echo_dbz  # it is computed on first use
    return result


def with_wradlib(mosaic: np.ndarray, altitude_m: float) -> np.ndarray:
    """Cumulative main-lobe blockage, (azimuth, range), with scipy's bilinear heights."""
    site = (GRID.longitude_deg, GRID.latitude_deg, altitude_m)
    xyz, crs = wradlib.georef.spherical_to_xyz(
        GRID.range_m, GRID.azimuth_deg, ELEVATION_DEG, site, squeeze=True
    )
    longitude, latitude = wradlib.georef.reproject(
        xyz[..., 0], xyz[..., 1], src_crs=crs, trg_crs=wradlib.georef.ensure_crs(4326)
    )
    pixels = [(NORTH_DEG - latitude) * PER_DEGREE, (longitude - WEST_DEG) * PER_DEGREE]
    ground_m = map_coordinates(mosaic, pixels, float, order=1)
    radius_m = wradlib.util.half_power_radius(GRID.range_m, LOBES[0].width_deg)
    with np.errstate(invalid="ignore"):
        return wradlib.qual.cum_beam_block_frac(wradlib.qual.beam_block_frac(ground_m, xyz[..., 2], radius_m))


def best_seconds(jobs: dict[str, Callable[[], object]]) -> dict[str, np.ndarray]:
    """The least elapsed and CPU time of each job, run in rotation so that all meet the same load."""
    best = dict.fromkeys(jobs, np.full(2, np.inf))
    for _ in range(REPEATS):
        for name, job in jobs.items():
            start = np.array([time.perf_counter(), time.process_time()])
            job()
            best[name] = np.minimum(best[name], [time.perf_counter(), time.process_time()] - start)
    return best


def main() -> None:
    """Print the times, their ratios, and how far the two results differ."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        mosaic = make_terrain(folder)
        ours = with_fixedbeam(folder, [ELEVATION_DEG])
        difference = np.abs(ours.blockage[0] - with_wradlib(mosaic, ours.altitude_m))[:, -1]
        seconds = best_seconds(
            {
                "wradlib, main lobe": lambda: with_wradlib(mosaic, ours.altitude_m),
                "Fixedbeam, four lobes": lambda: with_fixedbeam(folder, [ELEVATION_DEG]),
                "Fixedbeam, ten elevations": lambda: with_fixedbeam(folder, [k / 10 for k in range(10)]),
            }
        )
    peer_s, one_s, ten_s = seconds.values()
    ratios = {
        "wradlib / Fixedbeam (goal: 3 or more)": peer_s / one_s,
        "ten elevations / one (goal: under 3)": ten_s / one_s,
    }
    print(f"{'':40}{'elapsed':>8}{'CPU':>8}")
    for name, (elapsed, cpu) in ({f"{job}, s": taken for job, taken in seconds.items()} | ratios).items():
        print(f"{name:40}{elapsed:8.3f}{cpu:8.3f}")
    print(
        f"Blockage at 200 km differs by {difference.mean():.4f} on average, {difference.max():.4f} at most."
    )


if __name__ == "__main__":
    main()
