"""The prediction against a real radar's scan, and against made-up scans whose every cell is known."""

from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np
import pytest
from scipy.stats import mannwhitneyu

from dsp.errors import InputError
from hil.config.load import load_config
from hil.siting.scan_compare import MeasuredGround, ScanComparison, scan_in, with_radar_of
from recordings.interchange.scans import Scan
from terrain import Grid, Lobe, Survey, estimate

EXAMPLE = Path(__file__).parents[2] / "examples" / "terrain" / "bonn.toml"


def test_the_ground_echoes_of_the_bonn_radar_are_predicted(cli, shared_data, tmp_path):
    path = shared_data / "scans" / "2014-08-10--182000.ppi.mvol"
    command = ("terrain", EXAMPLE, "--dem", shared_data / "srtm", "--compare", path, "--out", tmp_path)
    summary = cli(*command, "--set", "terrain.profiles_deg=[]", "--json").json
    assert (summary["altitude_m"], summary["frequency_hz"]) == (99.5, pytest.approx(9.33e9, rel=1e-3))
    assert [Path(file).name for file in summary["elevation_files"]] == ["N50E006.hgt", "N50E007.hgt"]
    assert (tmp_path / "comparison.png").exists()

    # Score it again with none of the product's code: every cell of the sector, from the raw codes.
    with h5py.File(path) as file:
        rays = file["scan0/ray_header"][:]
        total_dbz, dbz = (file[f"scan0/moment_{k}"][:] * 127.5 / 254 - 32.502 for k in (3, 10))
    azimuth_deg, range_m = rays["azimuth_start"] + 0.5, 50 + 100 * np.arange(20, 270)
    sector = (azimuth_deg > 215) & (azimuth_deg < 350)
    ground = ((total_dbz > 20) & (total_dbz - dbz > 10))[sector, 20:270]
    assert ground.sum() == 3478
    with h5py.File(tmp_path / "terrain.nc") as file:
        ray = np.abs(file["azimuth_deg"][:] - azimuth_deg[sector, None]).argmin(axis=1)
        gate = np.abs(file["range_m"][:] - range_m[:, None]).argmin(axis=1)
        predicted = np.nan_to_num(file["echo_dbz"][0][np.ix_(ray, gate)], nan=-999)
    area = mannwhitneyu(predicted[ground], predicted[~ground]).statistic / (ground.sum() * (~ground).sum())
    assert area >= 0.87
    assert summary["comparison"][0]["roc_area"] == pytest.approx(area, abs=0.03)


def made_up_scan():
    """Ground from 2 to 2.25 km at 358° to 2°, and rain from 90° to 180° over more ground."""
    dbz = np.full((360, 20), np.nan)
    dbz[90:180] = 30
    total_dbz = dbz.copy()
    total_dbz[[358, 359, 0, 1], 8] = total_dbz[120, 5] = 50
    dbz[0, 8] = 25  # what the clutter filter leaves of strong ground is no rain
    axes = np.arange(360) + 0.5, 125 + 250 * np.arange(20.0)
    return Scan(10, 20, 10, 3, 1, 0, *axes, dbz, total_dbz, wavelength_m=0.03)


def compared(scan, sector_deg=360, min_range_m=0):
    grid = Grid(10, 20, 4000, 50, 0.5, sector_deg)
    wall = (np.abs((grid.azimuth_deg[:, None] + 180) % 360 - 180) < 2) & (grid.ground_range_m >= 2100)
    result = estimate(Survey(grid, 300.0 * wall, np.zeros(wall.shape, bool)), 10, [Lobe(0, 1)], [3])
    return ScanComparison.of(MeasuredGround.of(scan, grid, min_range_m), result, 0)


@pytest.mark.parametrize(("sector_deg", "dry", "rain"), [(360, 270 * 12, 90 * 12), (20, 20 * 12, 0)])
def test_rain_is_left_out_and_ground_across_north_is_found(sector_deg, dry, rain):
    comparison = compared(made_up_scan(), sector_deg, min_range_m=1000)
    scores = comparison.scores()
    assert (scores["dry_cells"], scores["rain_cells"], scores["ground_cells"]) == (dry, rain, 4)
    assert (scores["roc_area"], scores["found_by_dbz"], scores["found_by_class"]) == pytest.approx((1, 1, 1))
    # The wall stops the whole beam, which is 68.3 dBZ in a gate of 90 m.
    assert comparison.predicted_dbz[[359, 0], 8] == pytest.approx(68.3 + 10 * np.log10(90 / 250), abs=0.1)


def test_ground_in_the_shadow_scores_under_chance():
    scan = made_up_scan()
    scan.total_dbz[:, 8], scan.dbz[:, 8] = np.nan, np.nan
    scan.total_dbz[0, 14] = 50
    assert compared(scan, 20).scores()["roc_area"] < 0.5


def test_a_scan_with_one_reflectivity_tells_ground_by_its_velocity(caplog):
    scan = made_up_scan()
    velocity_m_s = np.where(scan.total_dbz == 30, 8.0, 0.0)
    scores = compared(replace(scan, dbz=scan.total_dbz, total_dbz=None, velocity_m_s=velocity_m_s)).scores()
    assert (scores["ground_cells"], scores["rain_cells"]) == (4, 90 * 16)
    assert "stand still" in caplog.text


def test_a_scan_with_nothing_to_score():
    scan = made_up_scan()
    assert np.isnan(compared(replace(scan, total_dbz=scan.dbz)).scores()["roc_area"])
    with pytest.raises(InputError, match="No dry cell"):
        compared(scan, min_range_m=9000)


def test_settings_go_before_the_scan_and_another_site_is_refused(tmp_path):
    scan = made_up_scan()
    config = with_radar_of(scan, load_config(None, ["site.tower_height_m=5", "terrain.beamwidth_deg=2"]))
    assert (config.site.latitude_deg, config.site.altitude_m) == (10, None)
    assert (config.terrain.beamwidth_deg, config.terrain.elevations_deg) == (2, (3,))
    with pytest.raises(InputError, match="11061 m from"):
        with_radar_of(scan, load_config(None, ["site.latitude_deg=10.1", "site.longitude_deg=20"]))
    with pytest.raises(InputError, match=r"Set terrain\.beamwidth_deg"):
        with_radar_of(replace(scan, beamwidth_deg=None), load_config())
    nowhere = replace(scan, latitude_deg=0, longitude_deg=0)
    assert with_radar_of(nowhere, config).site == config.site
    with pytest.raises(InputError, match="does not say where"):
        with_radar_of(nowhere, load_config())
    (tmp_path / "notes.txt").write_text("rain at noon")
    with pytest.raises(InputError, match=r"not a radar scan.*a capture"):
        scan_in(tmp_path / "notes.txt", config)
