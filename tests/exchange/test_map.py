"""A weather map made by hand, and products that have none, through CSV, CfRadial and `info`."""

import csv

import h5py
import numpy as np
import pytest
from pyproj import Geod

from tests.pictures.maps import HEADER, LEFT, RIGHT, VERSION_1, two_showers, write_map
from tests.support import datasets

MOMENTS = {"DBZH": "reflectivity_dbz", "VRADH": "velocity_m_s", "WRADH": "width_m_s", "SNRH": "snr_db"}


def rain_mm_h(dbz):
    return (10 ** (dbz / 10) / 300) ** (1 / 1.4)


@pytest.fixture
def export(cli, tmp_path):
    def run(file, to, *options):
        result = cli("export", file, "--to", to, "--out", tmp_path / f"out.{to}", "--force", *options)
        assert result.status == 0, result.err
        return tmp_path / f"out.{to}"

    return run


def rows_of(path):
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


def test_the_maps_csv_has_a_row_for_each_cell_with_an_echo(cli, tmp_path):
    out, dwells = tmp_path / "map.csv", 200  # more than one batch
    source = write_map(tmp_path / "p.h5", dwells)
    count = cli("export", source, "--to", "csv", "--map", "--out", out, "--json").json["cells"]
    rows = rows_of(out)
    assert count == len(rows) == 20 * dwells
    assert [int(row["dwell"]) for row in rows] == np.repeat(np.arange(dwells), 20).tolist()
    assert rows[-1]["time_utc"] == "2027-01-15T12:00:24.937Z"
    for row, own, range_m, bearing_deg, flags, detected in (
        (rows[0], LEFT, 5000, 330, "", "1"),
        (rows[10], RIGHT, 5000, 10, "ground_filtered interference", "0"),
        (rows[-1], RIGHT, 5900, 10, "interference", "0"),
    ):
        assert {name: float(row[name]) for name in own} == own
        assert (row["flags"], row["detected"], row["reflectivity_calibrated"]) == (flags, detected, "1")
        assert float(row["rain_rate_mm_h"]) == pytest.approx(rain_mm_h(own["reflectivity_dbz"]), 1e-3)
        assert (float(row["range_m"]), float(row["bearing_deg"])) == (range_m, bearing_deg)
        place = float(row["longitude_deg"]), float(row["latitude_deg"])
        bearing, _, distance = Geod(ellps="WGS84").inv(-50.4, -25.5, *place)
        assert (bearing % 360, distance) == pytest.approx((bearing_deg, range_m), abs=0.2)


def test_clear_air_has_no_rows_and_uncalibrated_echoes_no_rain_rate(export, tmp_path):
    (header,) = export(write_map(tmp_path / "a.h5", clear=True), "csv", "--map").read_text().splitlines()
    assert header.startswith("time_utc,") and ",flags,detected," in header
    assert rows_of(export(write_map(tmp_path / "b.h5", dwells=0), "csv", "--map")) == []
    uncalibrated = write_map(tmp_path / "c.h5", calibrated=False)
    rows = rows_of(export(uncalibrated, "csv", "--map"))
    assert {(row["rain_rate_mm_h"], row["reflectivity_calibrated"]) for row in rows} == {("", "0")}
    with h5py.File(export(uncalibrated, "cfradial")) as file:
        assert (file["DBZH"][:] == file["DBZH"].attrs["_FillValue"]).all()
        assert "RATE" not in file and file["REFL_UNCAL"].attrs["units"] == b"dB"


def test_a_false_alarm_has_a_place_and_no_moments(export, tmp_path):
    shower, alarm = rows_of(export(write_map(tmp_path / "p.h5", dwells=1), "csv"))
    assert (shower["snr_db"], shower["detector"]) == ("25.00", "doppler")
    assert (alarm["range_m"], alarm["snr_db"], alarm["velocity_m_s"]) == ("8000.0", "", "")


def test_sigmf_has_no_map(cli, tmp_path):
    result = cli("export", VERSION_1, "--to", "sigmf", "--map", "--out", tmp_path / "a")
    assert result.status == 2 and "--map" in result.err


def test_each_ray_carries_its_own_look_in_xradar(export, tmp_path):
    import xradar

    dwell, tree = (
        two_showers(),
        xradar.io.open_cfradial1_datatree(export(write_map(tmp_path / "p.h5"), "cfradial")),
    )
    sweep = tree["sweep_2"].to_dataset().sel(azimuth=[330, 350, 10])
    for field, name in MOMENTS.items():
        np.testing.assert_array_equal(sweep[field], getattr(dwell, f"cell_{name}"))
    np.testing.assert_allclose(sweep.RATE, rain_mm_h(dwell.cell_reflectivity_dbz), 1e-5)
    np.testing.assert_array_equal(sweep.FLAGS, dwell.cell_flags)
    masks = dict(zip(sweep.FLAGS.flag_meanings.split(), sweep.FLAGS.flag_masks, strict=True))
    assert sweep.FLAGS.flag_masks.dtype == sweep.FLAGS.dtype and sweep.VRADH.ancillary_variables == "FLAGS"
    assert (sweep.FLAGS.sel(azimuth=330, range=6500) & masks["range_sidelobe"]).item()


def test_clear_air_is_masked_in_pyart(export, tmp_path):
    import pyart

    dwell, radar = two_showers(), pyart.io.read(str(export(write_map(tmp_path / "p.h5"), "cfradial")))
    for field in (*MOMENTS, "RATE"):
        np.testing.assert_array_equal(radar.get_field(1, field).mask, np.isnan(dwell.cell_snr_db))
    assert radar.get_field(1, "VRADH")[:, 45].tolist() == [-10, None, 8]
    np.testing.assert_array_equal(radar.get_field(1, "FLAGS"), dwell.cell_flags)


def test_version_1_has_the_whole_beams_moments_on_every_ray(export):
    import pyart

    stored, radar = datasets(VERSION_1), pyart.io.read(str(export(VERSION_1, "cfradial")))
    moments = {field.replace("DBZH", "REFL_UNCAL"): name for field, name in MOMENTS.items()}
    assert set(radar.fields) == {*moments, "DBZH", "POWER", "CROSS_POWER", "DETECTED"}
    assert radar.fields["DBZH"]["data"].mask.all()  # there is no radar constant
    for field, name in moments.items():
        np.testing.assert_array_equal(
            radar.fields[field]["data"].filled(np.nan), stored[name].repeat(3, axis=0)
        )


def test_version_1_as_csv_gives_its_detections_or_with_a_warning_its_detected_cells(cli, export, tmp_path):
    assert [float(row["velocity_m_s"]) for row in rows_of(export(VERSION_1, "csv"))] == pytest.approx(
        [9, 9], abs=0.7
    )
    result = cli("export", VERSION_1, "--to", "csv", "--map", "--out", tmp_path / "map.csv")
    assert "has no weather map" in result.err
    assert len(rows_of(tmp_path / "map.csv")) == datasets(VERSION_1)["detected"].sum()


def test_info_counts_the_maps_cells(cli, tmp_path):
    path = write_map(tmp_path / "p.h5", dwells=2)
    assert cli("info", path, "--json").json["map_cells"] == {
        "total": 2 * HEADER.range_m.size * 3,
        "echo": 40,
        "ground_filtered": 70,
        "range_sidelobe": 20,
        "interference": 200,
        "undecided": 60,
        "look_sidelobe": 20,
    }
    assert "echo 6.67%" in cli("info", path).out
    quick = cli("info", path, "--quick", "--json").json
    assert (quick["weather_map"], quick["map_cells"]) == (True, None)
    assert "no weather map" in cli("info", VERSION_1).out
