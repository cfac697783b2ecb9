"""Products as xarray, a spreadsheet, xradar and Py-ART see them."""

import csv
from datetime import datetime

import h5py
import numpy as np
import pytest
import xarray
from pyproj import Geod

MOMENTS = {
    "DBZH": "cell_reflectivity_dbz",
    "VRADH": "cell_velocity_m_s",
    "WRADH": "cell_width_m_s",
    "SNRH": "cell_snr_db",
}
NO_SITE = ["--set", "site.latitude_deg=", "--set", "site.longitude_deg="]


@pytest.fixture(scope="module")
def stored(trial):
    with h5py.File(trial / "products.h5") as file:
        return {name: item[...] for name, item in file.items() if isinstance(item, h5py.Dataset)}


@pytest.fixture
def one_channel(cli, tmp_path):
    noise = np.random.default_rng(0).normal(size=(48, 1, 400, 2)) @ [1, 1j]
    np.save(tmp_path / "one.npy", noise)
    settings = ["--set", "processing.pulses_per_dwell=16"]
    assert cli("import", tmp_path / "one.npy", "--out", tmp_path / "one.h5", *settings).status == 0
    return tmp_path / "one.h5"


def rows_of(path):
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


@pytest.mark.parametrize("engine", ["netcdf4", "h5netcdf"])
def test_products_open_in_xarray(trial, stored, engine):
    with xarray.open_dataset(trial / "products.h5", engine=engine) as data:
        assert data.detected.dims == ("dwell", "look", "range")
        assert set(data.statistic.coords) == {"time", "azimuth_deg", "range_m"}
        assert data.time.dtype.kind == "M"
        np.testing.assert_array_equal(data.snr_db, stored["snr_db"])
    with xarray.open_dataset(trial / "products.h5", engine=engine, group="detections") as found:
        assert found.range_m.dims == ("detection",)


def test_csv_puts_the_target_where_the_scene_did(cli, trial, stored, tmp_path):
    out = tmp_path / "found.csv"
    count = cli("export", trial / "products.h5", "--to", "CSV", "--out", out, "--json").json["detections"]
    rows = rows_of(out)
    assert len(rows) == count > 0
    for row in rows:
        assert float(row["velocity_m_s"]) == pytest.approx(14, abs=0.5)
        assert (row["reflectivity_calibrated"], row["detector"], row["ground_expected"]) == (
            "1",
            "optimal",
            "",
        )
        bearing, _, distance = Geod(ellps="WGS84").inv(
            -50.4, -25.5, float(row["longitude_deg"]), float(row["latitude_deg"])
        )
        assert bearing == pytest.approx(10, abs=2)  # 20° right of 350°
        assert bearing == pytest.approx(float(row["bearing_deg"]), abs=0.01)
        assert distance == pytest.approx(float(row["range_m"]) * np.cos(np.radians(2)), abs=0.5)
        (time,) = stored["time"][stored["dwell_index"] == int(row["dwell"])]
        assert row["time_utc"].endswith("Z")
        assert datetime.fromisoformat(row["time_utc"]).timestamp() == pytest.approx(time, abs=1.1e-3, rel=0)


def test_a_capture_is_processed_first_and_leaves_nothing_behind(cli, trial, tmp_path):
    for name in ("capture", "products"):
        assert (
            cli("export", trial / f"{name}.h5", "--to", "csv", "--out", tmp_path / f"{name}.csv").status == 0
        )
    assert rows_of(tmp_path / "capture.csv") == rows_of(tmp_path / "products.csv")
    assert len(list(tmp_path.iterdir())) == 2


def test_set_changes_the_site_of_products_and_nothing_else(cli, trial, tmp_path):
    settings = [*NO_SITE, "--set", "site.boresight_deg=90", "--set", "detector.pfa=0.1"]
    result = cli("export", trial / "products.h5", "--to", "csv", "--out", tmp_path / "a.csv", *settings)
    assert "[detector] are not used" in result.err and "site is not known" in result.err
    row = rows_of(tmp_path / "a.csv")[0]
    assert (row["latitude_deg"], row["longitude_deg"], row["pfa"]) == ("", "", "1e-05")
    assert float(row["bearing_deg"]) == pytest.approx(110, abs=2)


def test_no_detections_give_a_header_alone(cli, trial, tmp_path):
    empty = ["--set", "processing.max_range_m=4000"]
    assert cli("export", trial / "capture.h5", "--to", "csv", "--out", tmp_path / "a.csv", *empty).status == 0
    (header,) = (tmp_path / "a.csv").read_text().splitlines()
    assert header.startswith("time_utc,")


def test_xradar_gives_back_the_values(cli, trial, stored, tmp_path):
    import xradar

    assert cli("export", trial / "products.h5", "--to", "cfradial", "--out", tmp_path / "ré.nc").status == 0
    tree = xradar.io.open_cfradial1_datatree(tmp_path / "ré.nc")
    assert (tree.attrs["version"], tree.attrs["site_name"]) == ("1.4", "=São")
    assert [float(tree[name]) for name in ("latitude", "longitude", "altitude")] == [-25.5, -50.4, 900]
    assert len(tree.children) == len(stored["time"])
    for dwell, time in enumerate(stored["time"]):
        sweep = tree[f"sweep_{dwell}"].to_dataset().sel(azimuth=[330, 350, 10])
        np.testing.assert_allclose(sweep.range, stored["range_m"], rtol=1e-6)
        np.testing.assert_allclose(sweep.time.astype("int64") / 1e9, time, atol=1e-5, rtol=0)
        np.testing.assert_array_equal(sweep.DETECTED, stored["detected"][dwell])
        np.testing.assert_array_equal(sweep.CROSS_POWER, stored["cross_power_db"][dwell])
        for field, dataset in MOMENTS.items():
            np.testing.assert_array_equal(sweep[field], stored[dataset][dwell])
    assert np.isfinite(tree.xradar.georeference()["sweep_0"].x).all()


def test_pyart_gives_back_the_values(cli, trial, stored, tmp_path):
    import pyart

    assert cli("export", trial / "products.h5", "--to", "cfradial", "--out", tmp_path / "a.nc").status == 0
    radar = pyart.io.read(str(tmp_path / "a.nc"))
    dwells = len(stored["time"])
    assert (radar.nsweeps, radar.nrays, radar.scan_type) == (dwells, 3 * dwells, "sector")
    assert radar.get_azimuth(1).tolist() == [330, 350, 10]
    assert radar.get_nyquist_vel(0) == pytest.approx(3e8 / 5.8e9 * 2000 / 4, rel=1e-3)
    for field, dataset in MOMENTS.items():
        np.testing.assert_array_equal(radar.fields[field]["data"].filled(np.nan), np.vstack(stored[dataset]))
    assert radar.fields["DBZH"]["units"] == "dBZ" and "REFL_UNCAL" not in radar.fields
    peak = np.unravel_index(radar.get_field(0, "SNRH").argmax(), (3, radar.ngates))
    place = radar.gate_longitude["data"][peak], radar.gate_latitude["data"][peak]
    bearing, _, distance = Geod(ellps="WGS84").inv(-50.4, -25.5, *place)
    assert (bearing, distance) == (pytest.approx(10, abs=0.2), pytest.approx(6000, abs=80))


def test_one_channel_exports_its_detections_and_its_map(cli, one_channel, tmp_path):
    import pyart
    import xradar

    for options, counted in (([], "detections"), (["--map"], "cells")):
        result = cli("export", one_channel, "--to", "csv", "--out", tmp_path / counted, *options, "--json")
        assert result.json[counted] == 0
    result = cli("export", one_channel, "--to", "cfradial", "--out", tmp_path / "a.nc")
    assert "uncalibrated" in result.err and "site is not known" in result.err
    radar = pyart.io.read(str(tmp_path / "a.nc"))
    fields = {*MOMENTS, "REFL_UNCAL", "POWER", "DETECTED", "FLAGS"}
    assert (radar.nsweeps, radar.nrays, set(radar.fields)) == (1, 3, fields)
    assert (
        "uncalibrated" in radar.fields["REFL_UNCAL"]["long_name"] and "not known" in radar.latitude["comment"]
    )
    sweep = xradar.io.open_cfradial1_datatree(tmp_path / "a.nc")["sweep_0"]
    np.testing.assert_array_equal(sweep["POWER"], radar.fields["POWER"]["data"])


def test_runs_that_overlap_in_time_keep_their_sweeps_apart(cli, trial, stored, tmp_path):
    import xradar

    (tmp_path / "copy.h5").write_bytes((trial / "capture.h5").read_bytes())
    with h5py.File(tmp_path / "copy.h5", "r+") as file:
        file.attrs["run_id"] = "another radar's"
    assert (
        cli("reprocess", trial / "capture.h5", tmp_path / "copy.h5", "--out", tmp_path / "p.h5").status == 0
    )
    assert cli("export", tmp_path / "p.h5", "--to", "cfradial", "--out", tmp_path / "a.nc").status == 0
    tree = xradar.io.open_cfradial1_datatree(tmp_path / "a.nc")
    for sweep in range(2 * len(stored["time"])):
        np.testing.assert_array_equal(
            tree[f"sweep_{sweep}"]["SNRH"].sel(azimuth=[330, 350, 10]), stored["cell_snr_db"][sweep // 2]
        )


def test_nothing_is_overwritten(cli, trial, tmp_path):
    (tmp_path / "a.sigmf-data").write_text("mine")
    for target, name in (("csv", "a.sigmf-data"), ("sigmf", "a")):
        result = cli("export", trial / "capture.h5", "--to", target, "--out", tmp_path / name)
        assert result.status == 2 and "--force" in result.err
    assert (tmp_path / "a.sigmf-data").read_text() == "mine"
    result = cli("export", trial / "products.h5", "--to", "csv", "--out", trial / "products.h5", "--force")
    assert result.status == 2 and "an input" in result.err
