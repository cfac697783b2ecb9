import gzip
import zipfile

import numpy as np
import pyproj
import pytest
import rasterio
from scipy.ndimage import map_coordinates

from dsp.errors import InputError
from terrain import ElevationModel, Grid, Lobe, Survey, estimate
from terrain.classes import CLEAR

VOID = -32768
ROWS, COLUMNS = np.indices((1201, 1201))
RAMP = (ROWS + 2 * COLUMNS).astype(">i2")


def heights(paths, latitude, longitude):
    return ElevationModel(paths).sample(latitude, longitude)[0]


def nodes(path, south, west, side=1201):
    """Heights and voids at every sample of a tile."""
    step = np.arange(side) / (side - 1)
    return ElevationModel([path]).sample(south + 1 - step[:, None], west + step)


def test_bonn_tiles(shared_data):
    folder = shared_data / "srtm"
    assert heights([folder], 50.8, 7.5) == pytest.approx(248)
    assert sum(nodes(folder / f"N50E00{west}.hgt", 50, west)[1].sum() for west in (6, 7)) == 61


def test_pico(shared_data):
    height, _ = nodes(shared_data / "srtm", 38, -29)
    assert height.max() == pytest.approx(2304)
    assert np.unravel_index(height.argmax(), height.shape) == (638, 721)


def test_one_arc_second_tile_in_gzip(shared_data):
    model, step = ElevationModel([shared_data / "srtm/S46W066.hgt.gz"]), np.arange(3601) / 3600
    raw = np.frombuffer(gzip.decompress((shared_data / "srtm/S46W066.hgt.gz").read_bytes()), ">i2")
    row, column = np.divmod([raw.argmin(), raw.argmax()], 3601)
    assert model.sample(-45 - step[row], -66 + step[column])[0] == pytest.approx([-3, 146])


def test_voids_of_a_real_tile_are_counted_and_filled(shared_data):
    height, void = nodes(shared_data / "srtm/S16E166v2.3a.hgt.zip", -16, 166)
    assert void.sum() == 6229
    assert height.max() == pytest.approx(1838)
    assert height[void].min() >= height[~void].min()
    assert np.median(height[void]) > 100  # they lie in the mountains


@pytest.mark.parametrize(
    ("names", "north", "west", "centre"),
    [
        ([["N50E006.hgt", "N50E007.hgt"]], 51, 6, (50.7, 7)),
        ([[f"N{y}W0{x}.SRTMGL3.hgt.zip" for x in (29, 28)] for y in (39, 38)], 40, -29, (39, -28)),
        ([[f"N{y}W0{x}.SRTMGL3.hgt.zip" for x in (29, 28)] for y in (39, 38)], 40, -29, (38.62, -28)),
    ],
)
def test_seams_match_gdal_reading_the_same_tiles(shared_data, names, north, west, centre):
    def read(name):
        with rasterio.open(shared_data / "srtm" / name) as file:
            return file.read(1)[:-1, :-1].astype(float)

    mosaic = np.block([[read(name) for name in row] for row in names])
    latitude, longitude = (np.random.default_rng(0).normal(0, [0.02, 0.002], (5000, 2)) + centre).T
    expected = map_coordinates(mosaic, [(north - latitude) * 1200, (longitude - west) * 1200], order=1)
    assert expected.max() > 100
    assert heights([shared_data / "srtm"], latitude, longitude) == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize(("name", "low", "high"), [("bonn_gtopo", 1, 817), ("olinda_dem_utm25s", -1, 88)])
def test_real_geotiffs(shared_data, caplog, name, low, high):
    path = shared_data / "dem" / f"{name}.tif"
    with rasterio.open(path) as file:
        expected = file.read(1).ravel()
        x, y = file.xy(*np.indices(file.shape).reshape(2, -1))
        if file.crs:
            x, y = pyproj.Transformer.from_crs("EPSG:32725", "EPSG:4326", always_xy=True).transform(x, y)
    height = heights([path], y, x)
    assert height == pytest.approx(expected, abs=0.01)
    assert [height.min(), height.max()] == pytest.approx([low, high], abs=0.01)
    assert ("names no projection" in caplog.text) == (name == "bonn_gtopo")


@pytest.mark.parametrize(
    ("name", "south", "west"),
    [
        ("N00E000.hgt", 0, 0),
        ("s01w001.HGT", -1, -1),
        ("S26W051.Hgt.GZ", -26, -51),
        ("n45e179.SRTMGL3.hgt.ZIP", 45, 179),
        ("cópia de N45W180 (1).hgt", 45, -180),
    ],
)
def test_tile_names_and_packings(tmp_path, name, south, west):
    path = tmp_path / "relevo é" / "deeper" / name
    path.parent.mkdir(parents=True)
    if name.lower().endswith("zip"):
        with zipfile.ZipFile(path, "w") as archive:
            archive.writestr("__MACOSX/._n45e179.hgt", b"junk")
            archive.writestr("L60/n45e179.HGT", RAMP.tobytes())
    else:
        path.write_bytes(gzip.compress(RAMP.tobytes(), 1) if name.endswith("GZ") else RAMP.tobytes())
    (path.parent / "readme.txt").write_text("not a tile")
    down, right = np.array([0, 1, 0, 0.25, 0.3333]), np.array([0, 1, 1, 0.5, 0.9001])
    assert heights([tmp_path], south + 1 - down, west + right) == pytest.approx(1200 * (down + 2 * right))


def test_rays_cross_the_date_line(tmp_path):
    for name, height in (("S18E179", 10), ("S18W180", 20)):
        np.full((1201, 1201), height, ">i2").tofile(tmp_path / f"{name}.hgt")
    survey = Survey.of(Grid(-17.5, 179.99, 5000, azimuth_step_deg=90), ElevationModel([tmp_path]))
    assert survey.height_m[:, -1] == pytest.approx([10, 20, 10, 10])


def test_geotiffs_that_abut_leave_no_step(tmp_path, write_tiff):
    whole = np.random.default_rng(1).uniform(0, 500, (20, 20))
    for top, left in np.ndindex(2, 2):
        part = whole[10 * top : 10 * top + 10, 10 * left : 10 * left + 10]
        write_tiff(tmp_path / f"{top}{left}.TIF", part, "EPSG:4326", 6.9 + left / 10, 50.1 - top / 10, 0.01)
    row, column = np.random.default_rng(2).uniform(8, 11, (2, 500))
    found = heights([tmp_path], 50.095 - row / 100, 6.905 + column / 100)
    assert found == pytest.approx(map_coordinates(whole, [row, column], order=1), abs=0.01)


@pytest.mark.parametrize("crs", ["EPSG:32632", "EPSG:3035", "EPSG:3857", "EPSG:31467", "EPSG:4807"])
def test_projections_and_files_larger_than_a_block(tmp_path, write_tiff, crs):
    project = pyproj.Transformer.from_crs("EPSG:4326", crs, always_xy=True)
    left, top = project.transform(9, 48)
    pixel = 1e-4 if crs == "EPSG:4807" else 10
    plane = np.add.outer(np.arange(30.0), np.arange(4500.0))
    path = write_tiff(tmp_path / "a.tif", plane, crs, left, top, pixel)
    row, column = np.linspace(1, 28, 9000), np.linspace(1, 4498, 9000)
    x, y = project.transform(left + (column + 0.5) * pixel, top - (row + 0.5) * pixel, direction="INVERSE")
    assert heights([path], y, x) == pytest.approx(row + column, abs=0.01)


def test_scale_feet_and_longitudes_to_360(tmp_path, write_tiff):
    path = write_tiff(tmp_path / "a.tif", np.full((9, 9), 1000, np.uint16), "EPSG:4326", 309, -25, 0.1)
    with rasterio.open(path, "r+") as file:
        file.scales, file.offsets, file.units = [0.5], [500], ["ft"]
    assert heights([path], -25.5, -50.5) == pytest.approx(304.8)


def test_the_finer_file_wins_and_the_coarser_fills_its_voids(tmp_path, write_tiff):
    fine = np.full((100, 100), 50, np.int16)
    fine[40:60, 40:60] = 0
    paths = [
        write_tiff(tmp_path / "coarse.tif", np.full((9, 9), 70, np.int16), "EPSG:4326", 6, 51, 0.2),
        write_tiff(tmp_path / "fine.tif", fine, "EPSG:4326", 7, 50, 0.001, nodata=0),
    ]
    height, void = ElevationModel(paths).sample([49.99, 49.95, 50.5], [7.01, 7.05, 7.05])
    assert height == pytest.approx([50, 70, 70])
    assert not void.any()


@pytest.mark.parametrize("mark", [VOID, 32767, -9999])
def test_voids_are_filled_reported_and_never_block(tmp_path, caplog, mark):
    tile = np.full((1201, 1201), 100, ">i2")
    tile[570:580, 590:611] = 900  # a range to the north,
    tile[565:585, 597:604] = mark  # and a pass through it that the survey missed
    tile[599:602, 599:602] = mark  # as it missed the site
    tile.tofile(tmp_path / "N00E000.hgt")
    survey = Survey.of(Grid(0.5, 0.5, 9000), ElevationModel([tmp_path]))
    assert survey.site_height_m == pytest.approx(100, abs=1e-3)
    assert 300 < survey.height_m[0].max() <= 900
    assert f"{survey.void.sum()} of the points" in caplog.text
    result = estimate(survey, 130, [Lobe(0, 1)], [1.0])
    assert (result.echo_class[0, 0] == CLEAR).all()
    assert result.blockage[0, [0, 15], -1].tolist() == [0, 1]


def test_missing_tiles_are_named_and_are_sea_only_on_request(tmp_path, caplog):
    np.full((1201, 1201), 100, ">i2").tofile(tmp_path / "S01W001.hgt")
    grid = Grid(-0.05, -0.05, 12_000, azimuth_step_deg=45)
    with pytest.raises(InputError, match=r"tiles: N00E000, N00W001, S01E000\.\nGet them from https://"):
        Survey.of(grid, ElevationModel([tmp_path]))
    survey = Survey.of(grid, ElevationModel([tmp_path], missing_as_sea=True))
    assert survey.height_m[:, -1] == pytest.approx([0, 0, 0, 0, 100, 100, 100, 0])
    assert "Taken as sea" in caplog.text


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("N00E000.hgt", RAMP.tobytes()[:-2], "not a whole SRTM tile"),
        ("N00E000.hgt", b"", "not a whole SRTM tile"),
        ("N00E000.hgt.gz", gzip.compress(RAMP.tobytes(), 1)[:5000], "cannot be read"),
        ("N00E000.hgt.zip", b"<html>Please log in</html>", "cannot be read"),
        ("heights.hgt", RAMP.tobytes(), "does not say where"),
        ("a.tif", b"II*\0junk", "damaged"),
        ("a.txt", b"1 2 3", "holds no elevation data"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_files_are_named(tmp_path, name, content, cause):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=cause) as caught:
        heights([tmp_path / name], 0.5, 0.5)
    assert name in str(caught.value)


def test_metres_with_no_projection_are_refused(tmp_path, write_tiff):
    path = write_tiff(tmp_path / "a.tif", np.zeros((9, 9)), None, 500_000, 7_000_000, 90)
    with pytest.raises(InputError, match="names no projection"):
        ElevationModel([path])
