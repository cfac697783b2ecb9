"""The strength of ground echoes, against the radar equation summed over facets and against closed forms."""

from pathlib import Path

import numpy as np
import pytest

from dsp.errors import InputError
from dsp.patterns import DishPattern, IdealPattern, MeasuredPattern
from hil.config.load import load_config
from hil.siting.antenna import antenna
from terrain import EchoModel, Grid, GroundMap, Lobe, Survey, estimate
from terrain.echo import LobePattern
from terrain.excerpt import excerpt

FORMATS = Path(__file__).parents[1] / "formats"
FLAT_EARTH = 1e6
Z_PER_ETA = 1e18 * 0.0299792458**4 / (np.pi**5 * 0.93)  # at 10 GHz


def survey(grid, height):
    height_m = height(grid.azimuth_deg[:, None], grid.ground_range_m) * np.ones((grid.rays, grid.gates + 1))
    return Survey(grid, height_m, np.zeros(height_m.shape, bool))


def gaussian(width_deg):
    angle_deg = np.linspace(-6, 6, 2401) * width_deg
    return MeasuredPattern(angle_deg, -12.0412 * (angle_deg / width_deg) ** 2)


@pytest.mark.parametrize("sector_deg", [360, 40])
def test_a_plain_follows_the_clutter_equation_of_the_textbooks(sector_deg):
    grid = Grid(0, 0, 8000, 20, 2, sector_deg)
    model = EchoModel(gaussian(4), gaussian(10), 10e9, -10)
    result = estimate(
        survey(grid, lambda *_: 0), 100, [Lobe(0, 4)], [1], k_factor=FLAT_EARTH, echo_model=model
    )
    range_m = grid.range_m[60:-1]
    grazing = np.arcsin(100 / range_m)
    width, two_way = np.radians(10), np.exp(-8 * np.log(2) * ((np.degrees(grazing) + 1) / 4) ** 2)
    cross_section = 0.1 * np.sin(grazing) * range_m * width * np.sqrt(np.pi / (8 * np.log(2))) * 20 * two_way
    volume = np.pi * range_m**2 * width * np.radians(4) * 20 / (8 * np.log(2))  # Probert-Jones
    expected_dbz = 10 * np.log10(Z_PER_ETA * cross_section / volume)
    np.testing.assert_allclose(result.echo_dbz[0, :, 60:-1], [expected_dbz] * grid.rays, atol=0.1)


@pytest.mark.parametrize("sector_deg", [360, 60])
def test_a_mast_at_north_draws_the_two_way_pattern_the_right_way_round(sector_deg):
    grid = Grid(0, 0, 2000, 100, 0.5, sector_deg)
    mast = survey(grid, lambda azimuth, distance: 900 * ((azimuth == 0) & (distance >= 1000)))
    pattern = LobePattern((Lobe(0, 4), Lobe(12, 4, -10)))  # a sidelobe to the right of the axis
    model = EchoModel(IdealPattern(2), pattern, 10e9, 0)
    result = estimate(mast, 10, [Lobe(0, 2)], [5], echo_model=model)
    summed = np.nansum(10 ** (result.echo_dbz[0].astype(float) / 10), axis=1)
    assert np.nansum(10 ** (result.unsmoothed_dbz(0) / 10)) == pytest.approx(Z_PER_ETA / 100, rel=0.01)
    assert summed.sum() == pytest.approx(Z_PER_ETA / 100, rel=0.01)
    level_db = np.interp([2, -2, -12, 12], grid.azimuth_deg, 10 * np.log10(summed / summed[0]), period=360)
    assert level_db[:2] == pytest.approx([-6, -6], abs=0.1)
    assert level_db[2] == pytest.approx(-20, abs=0.4)
    assert level_db[3] < -45


def test_a_beam_without_sidelobes_gets_those_of_itu_f1245():
    angle_deg = np.array([1.5, 3, 20])
    expected_db = 39 - 5 * np.log10(70) - 25 * np.log10(angle_deg) - (7.7 + 20 * np.log10(70))
    assert 10 * np.log10(LobePattern((Lobe(0, 1),)).gain(-angle_deg)) == pytest.approx(expected_db)
    assert LobePattern((Lobe(0, 1),)).gain([0, 0.5]) == pytest.approx([1, 0.5])
    given = LobePattern((Lobe(0, 1), Lobe(-3, 0.5, -40), Lobe(-5, 0.5, -30)))
    assert 10 * np.log10(given.gain([-3, -5])) == pytest.approx([-40, -30])
    assert 10 * np.log10(given.mirrored().gain([3, 5, -5])) == pytest.approx([-40, -30, -30])


@pytest.mark.parametrize(
    ("settings", "widths_deg", "kind"),
    [
        (["array.elevation_beamwidth_deg=20"], (20, 60), LobePattern),
        (["array.pattern='dish'"], (60, 60), DishPattern),
        (["terrain.beamwidth_deg=2"], (2, 2), LobePattern),
        (["terrain.beamwidth_deg=2", "terrain.azimuth_beamwidth_deg=9"], (2, 9), LobePattern),
        (["terrain.dish_diameter_m=3.05"], (1, 1), DishPattern),
    ],
)
def test_the_pattern_comes_from_the_settings(settings, widths_deg, kind):
    model = antenna(load_config(None, settings))[1]
    assert (model.elevation.beamwidth_deg, model.azimuth.beamwidth_deg) == pytest.approx(widths_deg, rel=0.01)
    assert isinstance(model.elevation, kind)


@pytest.mark.parametrize(("stated_deg", "is_warned"), [(20, False), (60, True)])
def test_an_arrays_pattern_that_disagrees_with_its_width_is_told(tmp_path, caplog, stated_deg, is_warned):
    (path := tmp_path / "horn.csv").write_text("angle_deg,gain_db\n0,0\n10,-3.0103\n90,-40\n")
    antenna(load_config(None, [f"array.pattern_file='{path}'", f"array.beamwidth_deg={stated_deg}"]))
    for cut in ("azimuth", "elevation"):
        assert (f"The {cut} pattern in {path} is 20° wide" in caplog.text) == is_warned


def test_a_vendors_pattern_gives_both_cuts(shared_data):
    model = antenna(
        load_config(None, [f"terrain.pattern_file='{next((shared_data / 'antenna').iterdir())}'"])
    )[1]
    assert sorted([model.elevation.beamwidth_deg, model.azimuth.beamwidth_deg]) == pytest.approx(
        [14.5, 29], abs=1.5
    )
    assert model.elevation.beamwidth_deg != model.azimuth.beamwidth_deg


@pytest.mark.parametrize("version", [1, 2])
def test_the_simulators_cells_come_from_either_format_version(version):
    """Both files are of the hill of conftest.py, which stops the whole beam at azimuth 53°."""
    ground = GroundMap.open(FORMATS / f"terrain-{version}.nc", 0.6)
    cells = ground.cells(40, 60, 6000, frequency_hz=10e9)
    assert (cells.depth_m, cells.width_deg) == (90, 2)
    assert (cells.azimuth_deg.min(), cells.azimuth_deg.max(), cells.range_m.max()) == (-30, 30, 5940)
    on_hill = cells.azimuth_deg == 14
    assert np.sum(10 ** (cells.dbz[on_hill] / 10)) == pytest.approx(10**-1.5 * Z_PER_ETA / 90, rel=0.01)
    assert cells.range_m[on_hill][cells.dbz[on_hill].argmax()] == pytest.approx(4250, abs=60)
    assert cells.range_m[on_hill].max() < 5100


def test_a_map_without_reflectivity_says_so():
    with pytest.raises(InputError, match="no reflectivity"):
        GroundMap(0, np.zeros(1), 1, np.array([90.0, 180.0]), np.ones((1, 2))).cells(0, 60, 1000)


@pytest.mark.parametrize("version", [1, 2])
def test_an_excerpt_is_smaller_and_gives_the_same_map(version, tmp_path):
    path = FORMATS / f"terrain-{version}.nc"
    (tmp_path / "part").write_bytes(excerpt(path, 4.9))
    assert (tmp_path / "part").stat().st_size < 0.7 * path.stat().st_size
    np.testing.assert_equal(vars(GroundMap.open(tmp_path / "part", 4.9)), vars(GroundMap.open(path, 4.9)))
