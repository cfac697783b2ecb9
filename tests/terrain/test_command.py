"""`fixedbeam terrain` and its files, read back with other libraries."""

import base64
import csv
import io
import json
import re
import runpy
import shutil
import tomllib
import zipfile
from pathlib import Path
from xml.etree import ElementTree

import h5py
import numpy as np
import pytest
import rasterio
import xarray
from PIL import Image
from pyproj import Geod, Transformer

from hil.cli import main

NAME = '=Morro </script> & "São" $x^$'
EXAMPLES = Path(__file__).parents[2] / "examples" / "terrain"
RED, SHADE, NOTHING = (232, 25, 15, 255), (0, 0, 0, 150), (255, 255, 255, 0)
# The hill's face rises through the beam's 0.1° to 1.1° between 4.13 and 4.38 km.
PLACES = [(53, 4250, 2, RED), (53, 8000, 1, SHADE), (53, 3500, 0, NOTHING), (37, 8000, 0, NOTHING)]


def place(azimuth_deg, range_m):
    return Geod(ellps="WGS84").fwd(-50.4, -25.5, azimuth_deg, range_m)[:2]


def colour_at(png, box, x, y):
    """The pixel of a picture that spans (left, top, right, bottom)."""
    image = Image.open(io.BytesIO(png)).convert("RGBA")
    across, down = (x - box[0]) / (box[2] - box[0]), (y - box[1]) / (box[3] - box[1])
    return image.getpixel((int(across * image.width), int(down * image.height)))


@pytest.fixture(scope="module")
def out(tmp_path_factory, write_config, hill):
    folder = tmp_path_factory.mktemp("saída com espaço")
    config = write_config(
        folder / "sítio.toml",
        site={"name": NAME, "latitude_deg": "25°30'S", "longitude_deg": "50 24 W"},
        terrain={
            "elevations_deg": [0.6, 5],
            "sidelobes": [{"offset_deg": -2, "width_deg": 0.5}],
            "profiles_deg": [53.2],
            "tower_heights_m": [30, 400],
            "candidates": [dict(zip(["longitude_deg", "latitude_deg"], place(53, 3000), strict=True))],
        },
    )
    with pytest.raises(SystemExit) as stop:
        main(["terrain", str(config), "--dem", str(hill), "--out", str(folder / "out")])
    assert not stop.value.code
    return folder / "out"


def test_the_files(out):
    kinds = ("map_{}deg.png", "profile_{}deg_az53.png", "classes_{}deg.tif", "blockage_{}deg.tif")
    kinds += ("echo_{}deg.png", "echo_{}deg.tif")
    assert {path.name for path in out.iterdir()} == {
        *("terrain.nc", "terrain.html", "terrain.kmz", "ranking.csv", "horizon.csv"),
        *(kind.format(elevation) for kind in kinds for elevation in (0.6, 5)),
    }


def test_netcdf_opens_in_h5py_and_xarray(out):
    with h5py.File(out / "terrain.nc") as file:
        assert (file.attrs["format"], file.attrs["format_version"]) == ("fixedbeam-terrain", 2)
        assert tomllib.loads(file.attrs["configuration"])["site"]["latitude_deg"] == -25.5
        assert file.attrs["software_version"]
        assert all(dataset.attrs["units"] for dataset in file.values())
    with xarray.open_dataset(out / "terrain.nc") as data:
        assert data.blockage.dims == data.echo_class.dims == ("elevation_deg", "azimuth_deg", "range_m")
        assert data.echo_class.flag_meanings == "clear shadow main_lobe sidelobe_1"
        for azimuth_deg, range_m, code, _ in PLACES:
            cell = data.sel(elevation_deg=0.6, azimuth_deg=azimuth_deg, range_m=range_m, method="nearest")
            assert cell.echo_class == code
        assert data.blockage.sel(azimuth_deg=53, range_m=9000).values.tolist() == [1, 0]


def test_geotiffs_lie_in_the_right_place(out):
    with (
        rasterio.open(out / "classes_0.6deg.tif") as classes,
        rasterio.open(out / "blockage_0.6deg.tif") as part,
    ):
        assert classes.crs == "EPSG:4326"
        points = [place(azimuth_deg, range_m) for azimuth_deg, range_m, *_ in PLACES] + [place(45, 9500)]
        assert np.ravel(list(classes.sample(points))).tolist() == [2, 1, 0, 0, classes.nodata]
        assert np.ravel(list(part.sample(points))) == pytest.approx(
            [0.5, 1, 0, 0, np.nan], abs=0.2, nan_ok=True
        )
        assert classes.colormap(1)[2] == RED


def test_the_echos_strength_is_stored_and_mapped(out):
    with xarray.open_dataset(out / "terrain.nc") as data, rasterio.open(out / "echo_0.6deg.tif") as tiff:
        assert (data.echo_dbz.dims, data.echo_dbz.units) == (data.blockage.dims, "dBZ")
        assert data.elevation_files.endswith("hill.tif")
        ray = data.echo_dbz.sel(elevation_deg=0.6, azimuth_deg=53)
        # The hill stops the whole beam: γ·λ⁴ / (π⁵·|K|²·Δr) with γ = -16.2 dB at 5.8 GHz and Δr = 90 m.
        assert 10 * np.log10((10 ** (ray / 10)).sum()) == pytest.approx(68.3, abs=0.1)
        assert ray.sel(range_m=slice(5500, None)).max() < -30
        face, shadow = np.ravel(list(tiff.sample([place(53, 4230), place(53, 8000)])))
        assert face == pytest.approx(ray.sel(range_m=4230))
        assert not shadow > -30


def test_kmz(out):
    with zipfile.ZipFile(out / "terrain.kmz") as archive:
        assert archive.namelist()[0] == "doc.kml"
        kml = ElementTree.fromstring(archive.read("doc.kml"))
        first, second, strength, _ = kml.findall(".//{*}GroundOverlay")
        png, strength_png = (archive.read(overlay.findtext(".//{*}href")) for overlay in (first, strength))
    assert kml.findtext(".//{*}Placemark/{*}name") == NAME
    assert second.findtext("{*}name") == "5°"
    box = [float(first.findtext(".//{*}" + side)) for side in ("west", "north", "east", "south")]
    for azimuth_deg, range_m, _, colour in PLACES:
        assert colour_at(png, box, *place(azimuth_deg, range_m)) == colour
    face, shadow = (colour_at(strength_png, box, *place(53, range_m)) for range_m in (4250, 8000))
    assert f'#{bytes(face[:3]).hex()}">■</span> 60 dBZ or more' in kml.findtext(".//{*}description")
    assert shadow[3] == 0


def test_html_holds_all_it_shows(out):
    page = (out / "terrain.html").read_text("utf-8")
    assert not re.search(r"(src|href)=\"(?!data:)", page)
    data = json.loads(re.search(r'type="application/json">(.*?)</script>', page)[1])
    assert data["name"] == NAME
    assert [layer["label"] for layer in data["layers"]] == [
        "Echoes, 0.6°",
        "Echoes, 5°",
        "Blockage, 0.6°",
        "Blockage, 5°",
        "Echo strength, 0.6°",
        "Echo strength, 5°",
    ]
    mercator = Transformer.from_crs("EPSG:4326", "EPSG:3857", always_xy=True)

    def shown(layer, azimuth_deg, range_m):
        x, y = np.array(mercator.transform(*place(azimuth_deg, range_m))) / (2 * np.pi * 6378137)
        return colour_at(base64.b64decode(layer["url"].partition(",")[2]), layer["box"], 0.5 + x, 0.5 - y)

    echoes, _, blockage, _, strength, _ = data["layers"]
    for azimuth_deg, range_m, _, colour in PLACES:
        assert shown(echoes, azimuth_deg, range_m) == colour
    assert "#" + bytes(shown(blockage, 53, 8000)).hex() == dict(blockage["legend"])["99% of the beam or more"]
    assert shown(blockage, 37, 8000)[3] == 0
    assert "#" + bytes(shown(strength, 53, 4250)).hex() == dict(strength["legend"])["60 dBZ or more"]
    assert shown(strength, 53, 8000)[3] == 0


@pytest.mark.parametrize("kind", ["map_{}deg.png", "profile_{}deg_az53.png"])
def test_pictures_show_the_echo_only_where_there_is_one(out, kind):
    def red_pixels(elevation):
        above_legend = np.asarray(Image.open(out / kind.format(elevation)).convert("RGBA"))[:-50]
        return (above_legend == RED).all(axis=-1).sum()

    assert red_pixels(0.6) > 30
    assert red_pixels(5) == 0


def test_ranking_prefers_a_tall_tower_and_distance_from_the_hill(out):
    with (out / "ranking.csv").open(encoding="utf-8-sig") as file:
        rows = [row for row in csv.DictReader(file) if row["elevation_deg"] == "0.6"]
    assert [(row["rank"], row["site"], float(row["tower_height_m"])) for row in rows[2:]] == [
        ("3", "'" + NAME, 30),
        ("4", "candidate 1", 30),
    ]
    assert [(float(row["tower_height_m"]), float(row["lost_km2"])) for row in rows[:2]] == [(400, 0)] * 2
    # Half of the beam is cut where the cone is 84 m high, which is 720 m from its axis.
    hidden_km2 = np.arcsin(720 / 5000) * (9**2 - 4.5**2)
    assert float(rows[2]["blocked_km2"]) == pytest.approx(hidden_km2, rel=0.1)


def test_lowest_clear_elevation_by_azimuth(out):
    table = np.loadtxt(out / "horizon.csv", delimiter=",", skiprows=1, encoding="utf-8-sig")
    assert table[53] == pytest.approx([53, 3.07, 3.57], abs=0.2)  # atan(270 / 5000), less the curvature
    assert table[233] == pytest.approx([233, -0.221, 0.279], abs=0.002)  # 30/9000 + 9000/2kR radians


def test_nothing_is_replaced_without_force(cli, tmp_path, write_config, hill):
    config = write_config(tmp_path / "a.toml", terrain={"profiles_deg": []})
    shutil.copy(hill, tmp_path)
    (tmp_path / "terrain.kmz").write_text("mine")
    command = ("terrain", config, "--dem", tmp_path, "--out", tmp_path, "--json")
    refused = cli(*command)
    assert (refused.status, "--force" in refused.err) == (2, True)
    assert {path.name for path in tmp_path.iterdir()} == {"a.toml", "hill.tif", "terrain.kmz"}
    first = cli(*command, "--force").json
    assert zipfile.is_zipfile(tmp_path / "terrain.kmz")
    # The results now lie among the elevation data, and must not be taken for it.
    assert cli(*command, "--force").json == first
    assert first["altitude_m"] == pytest.approx(130)


def test_a_wide_beam_in_a_sector_across_north(cli, tmp_path, write_config, hill):
    config = write_config(
        tmp_path / "a.toml",
        site={"boresight_deg": 20},
        array={"beamwidth_deg": 60, "elevation_deg": 31},
        terrain={"beamwidth_deg": None, "elevations_deg": None, "sector_deg": 100},
    )
    assert cli("terrain", config, "--dem", hill, "--out", tmp_path, "--json").json["rays"] == 101
    with rasterio.open(tmp_path / "classes_31deg.tif") as classes:
        points = [place(53, 4700), place(53, 8000), place(340, 5000), place(73, 5000)]
        assert np.ravel(list(classes.sample(points))).tolist() == [2, 0, 0, classes.nodata]


def test_a_candidate_off_the_data_is_named_and_nothing_is_written(cli, tmp_path, write_config, hill):
    far = {"name": "Far", "latitude_deg": 10.5, "longitude_deg": 10.5}
    config = write_config(tmp_path / "a.toml", terrain={"candidates": [far]})
    outcome = cli("terrain", config, "--dem", hill, "--out", tmp_path / "out")
    assert outcome.status == 2
    assert re.search("At Far.*N10E010", outcome.err)
    assert not list((tmp_path / "out").iterdir())


def test_an_empty_folder_gives_the_tiles_to_fetch(cli, tmp_path):
    outcome = cli("terrain", EXAMPLES / "cascavel.toml", "--dem", tmp_path, "--out", tmp_path / "out")
    assert outcome.status == 2
    assert "S24W054, S25W053, S25W054, S25W055, S26W053, S26W054, S26W055" in outcome.err


def test_the_example_runs_with_no_download(cli, tmp_path):
    runpy.run_path(str(EXAMPLES / "make_island.py"))["main"](tmp_path / "island.tif")
    outcome = cli("terrain", EXAMPLES / "island.toml", "--dem", tmp_path / "island.tif", "--out", tmp_path)
    assert outcome.status == 0, outcome.err
    assert outcome.out.count("South ridge") == 4
    with h5py.File(tmp_path / "terrain.nc") as file:
        assert set(np.unique(file["echo_class"])) == set(range(6))
