"""Folders as agencies and GIS programs leave them, and heights in other units."""

import numpy as np
import pytest
import rasterio

from dsp.errors import InputError
from terrain import ElevationModel

PLACE = np.linspace(50.4, 50.6, 50), np.linspace(10.4, 10.6, 50)


@pytest.fixture
def layer(tmp_path, write_tiff):
    def write(name, value, dtype="f4", side=40, unit=None, description=None, **tags):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        write_tiff(tmp_path / name, np.full((side, side), value, dtype), "EPSG:4326", 10, 51, 1 / side)
        with rasterio.open(tmp_path / name, "r+") as file:
            file.units, file.descriptions = [unit or ""], [description or ""]
            file.update_tags(1, **tags)
        return tmp_path / name

    return write


def height_m(*paths, **options):
    return ElevationModel(paths, **options).ground(*PLACE)[0]


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("AUXFILES/Copernicus_DSM_COG_30_N50_00_E010_00_WBM.tif", {"dtype": "u1"}),
        ("Copernicus_DSM_COG_30_N50_00_E010_00_HEM.tif", {}),
        ("ASTGTMV003_N50E010_num.tif", {"dtype": "i2"}),
        ("ALPSMLC30_N050E010_STK.tif", {"dtype": "i2"}),
        ("50N000E_20101117_gmted_std075.tif", {"dtype": "i2"}),
        *((f"10_10_2m_v4.1_{name}.tif", {}) for name in ("browse", "mad", "maxdate", "datamask")),
        ("Hillshade of DEM.TIF", {}),
        ("demSlope.tif", {}),
        ("aspect/tile.tif", {}),
        ("a.tif", {"dtype": "u1", "side": 80}),
        ("a.tif", {"unit": "degree"}),
        ("a.tif", {"description": "Height error"}),
    ],
)
def test_other_layers_are_skipped_and_named(tmp_path, layer, name, options):
    other, heights = layer(name, 3, **options), layer("north_slope_dem.tif", 600)
    model = ElevationModel([tmp_path])
    assert model.ground(*PLACE)[0] == pytest.approx(600)
    assert (model.files_used, list(model.files_skipped)) == ([heights], [other])


def test_a_layer_with_a_plain_name_is_caught_by_its_values(tmp_path, layer, caplog):
    first, second = layer("a.tif", 12), layer("b.tif", 600)
    with pytest.raises(InputError, match=r"a\.tif and .*b\.tif cover the same ground, but differ by 588 m"):
        height_m(tmp_path)
    assert height_m(second, first) == pytest.approx(600)
    assert "differ by 588 m. Using the first" in caplog.text
    caplog.clear()
    layer("a.tif", 601)
    assert height_m(tmp_path) == pytest.approx(601)
    assert not caplog.text


def test_a_finer_layer_does_not_replace_the_heights(tmp_path, write_tiff, caplog):
    np.full((1201, 1201), 600, ">i2").tofile(tmp_path / "N50E010.hgt")
    fine = write_tiff(tmp_path / "output.tif", np.full((500, 500), 2, "i2"), "EPSG:4326", 10.4, 50.6, 0.0004)
    with pytest.raises(InputError, match=r"output\.tif and .*hgt cover the same ground, but differ by 598 m"):
        height_m(tmp_path)
    assert height_m(fine, tmp_path / "N50E010.hgt")[25] == pytest.approx(2)
    fine.rename(tmp_path / "quarry_dem.tif")
    assert height_m(tmp_path)[25] == pytest.approx(2)
    assert caplog.text.count("differ by 598 m") == 2


def test_a_coarse_file_may_smooth_the_mountains(tmp_path, layer, caplog):
    layer("world.tif", 600, side=120), layer("survey.tif", 700, side=240)
    assert height_m(tmp_path) == pytest.approx(700)
    assert "differ by 100 m" in caplog.text


@pytest.mark.parametrize(("unit", "per_m"), [("cm", 100), ("ft", 1 / 0.3048)])
def test_relief_above_any_summit_is_a_wrong_unit_and_no_void(tmp_path, write_tiff, unit, per_m):
    slope_m = np.tile(np.linspace(2500, 3500, 41), (41, 1))
    path = write_tiff(tmp_path / "a.tif", slope_m * per_m, "EPSG:4326", 10, 51, 1 / 41)
    with pytest.raises(InputError, match=r"above any summit.*terrain\.height_unit"):
        height_m(path)
    assert height_m(path, height_unit=unit).mean() == pytest.approx(3000)
    slope_m[:, 20:] = 32767  # a code for voids that the file does not declare
    write_tiff(path, slope_m, "EPSG:4326", 10, 51, 1 / 41)
    assert ElevationModel([path]).ground(*PLACE)[1][-1]


def test_two_units_that_disagree_draw_a_warning(tmp_path, write_tiff, caplog):
    path = write_tiff(tmp_path / "a.tif", np.full((9, 9), 1000, "f4"), "EPSG:4269+6360", 10, 51, 1 / 9)
    for unit, expected_m, warned in (("ft", 304.8, False), ("m", 1000, True)):
        with rasterio.open(path, "r+") as file:
            file.units = [unit]
        assert height_m(path) == pytest.approx(expected_m)
        assert ("vertical reference has a unit of 0.3048 m" in caplog.text) == warned


def test_doubtful_files_alone(tmp_path, layer, caplog):
    shade = layer("x/hillshade.tif", 180, "u1")
    for path in (shade, shade.parent):
        with pytest.raises(InputError, match=r"hillshade\.tif.*another layer"):
            height_m(path)
    assert height_m(layer("north_slope.tif", 40)) == pytest.approx(40)
    assert "named as another layer (slope)" in caplog.text
    assert height_m(layer("y/lowland.tif", 40, "u1").parent) == pytest.approx(40)
    assert "8-bit" in caplog.text


def test_the_band_that_is_named_as_heights_is_read(tmp_path):
    place = {"crs": "EPSG:4326", "transform": rasterio.Affine(0.1, 0, 10, 0, -0.1, 51)}
    with rasterio.open(tmp_path / "a.tif", "w", "GTiff", 10, 10, 2, dtype="float32", **place) as file:
        file.write(np.ones((2, 10, 10)) * [[[2]], [[600]]])
        file.descriptions = ["HEM", "DEM"]
    assert height_m(tmp_path) == pytest.approx(600)


@pytest.mark.parametrize(
    ("units", "expected_m"),
    [
        (["ftUS", "Foot_US", "US survey foot", "us-ft", "US Survey Feet"], 304.8006),
        (["ft", "Feet", "international foot", "ft (NAVD88)"], 304.8),
        (["m", "Metre", "meters", "metros", "m a.s.l.", "unknown"], 1000),
        (["dm", "decimetres"], 100),
    ],
)
def test_units_in_any_spelling(layer, units, expected_m):
    for unit in units:
        assert height_m(layer("a.tif", 1000, unit=unit)) == pytest.approx(expected_m, abs=1e-4), unit
        assert height_m(layer("a.tif", 1000, UNITS=unit)) == pytest.approx(expected_m, abs=1e-4), unit


@pytest.mark.parametrize("unit", ["fathom", "0.1 m", "m2", "m/s", "м"])
def test_an_unknown_unit_is_refused_until_it_is_given(tmp_path, layer, unit):
    layer("a.tif", 1000, unit=unit)
    with pytest.raises(InputError, match=r"not known\. Set terrain\.height_unit"):
        height_m(tmp_path)
    assert height_m(tmp_path, height_unit="cm") == pytest.approx(10)


@pytest.mark.parametrize(
    ("crs", "given", "expected_m", "warned"),
    [
        ("EPSG:2264", None, 304.8006, True),
        ("EPSG:2264", "m", 1000, False),
        ("EPSG:2264+5703", None, 1000, False),
        ("EPSG:2264+6360", "m", 304.8006, False),
    ],
)
def test_a_projection_in_feet(tmp_path, write_tiff, caplog, crs, given, expected_m, warned):
    path = write_tiff(tmp_path / "a.tif", np.full((9, 9), 1000, "f4"), crs, 1.3e6, 1e6, 1e5)
    assert ElevationModel([path], height_unit=given).sample(35.5, -80)[0] == pytest.approx(
        expected_m, abs=1e-3
    )
    assert ("US survey foot" in caplog.text) == warned


def test_the_command_says_which_files_it_used(cli, tmp_path, layer, write_config):
    layer("gis/hillshade.tif", 180, "u1")
    layer("gis/site_dem.tif", 600)
    site = {"latitude_deg": 50.5, "longitude_deg": 10.5}
    config = write_config(tmp_path / "a.toml", site=site, terrain={"profiles_deg": [], "sector_deg": 10})
    said = cli("terrain", config, "--dem", tmp_path / "gis", "--out", tmp_path / "out").out
    assert f"Heights from {tmp_path / 'gis/site_dem.tif'}\nSkipped {tmp_path / 'gis/hillshade.tif'}" in said
    assert "630.0 m above sea level" in said
