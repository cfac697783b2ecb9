"""What must not be silently wrong when captures are reprocessed: sites, warnings, copies and counts."""

import csv
import shutil

import h5py
import numpy as np
import pytest
from pyproj import Geod

import fixedbeam
from hil.config.load import Overlay
from hil.console.products_parts import products_parts
from hil.pictures.plot_data import PlotData
from hil.processing.header import products_bytes_s
from hil.processing.pipeline import Pipeline
from hil.reprocessing.parts import Job
from hil.reprocessing.runs import find_runs
from recordings import Capture, Products
from recordings.events import Event
from recordings.products.record import Record
from tests.support import ROOT, configured, simulate

TARGET = {
    "scene": {"targets": [{"range_m": 6000, "velocity_m_s": 9, "snr_db": 20}], "rain": [], "ground": []}
}
SITES = [(-25.5, -50.4, 0), (-23.5, -48.0, 90)]


@pytest.fixture(scope="module")
def captures(tmp_path_factory):
    folders = [tmp_path_factory.mktemp("site") for _ in SITES]
    for folder, site in zip(folders, SITES, strict=True):
        place = dict(zip(("latitude_deg", "longitude_deg", "boresight_deg"), site, strict=True))
        simulate(folder, TARGET, {"site": place, "products": {"contents": "map"}}, dwells=6, record=True)
    return [folder / "capture.h5" for folder in folders]


def exported(cli, *arguments, out):
    assert cli("export", *arguments, "--to", "csv", "--out", out).status == 0
    with out.open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def test_each_run_keeps_its_own_site_and_is_marked_as_simulated(captures, cli, tmp_path):
    assert cli("reprocess", *captures, "--out", tmp_path / "p.h5", "--json").json["simulated"] is True
    rows = exported(cli, tmp_path / "p.h5", out=tmp_path / "t.csv")
    assert {(row["run"], row["simulated"]) for row in rows} == {("0", "1"), ("1", "1")}
    for row in rows:
        latitude, longitude, boresight = SITES[int(row["run"])]
        place = float(row["longitude_deg"]), float(row["latitude_deg"])
        bearing, _, distance = Geod(ellps="WGS84").inv(longitude, latitude, *place)
        assert (bearing, distance) == pytest.approx((boresight, 6000), abs=2, rel=0.01)


def test_each_run_expects_ground_where_its_own_boresight_points(captures, tmp_path):
    """The stored terrain has a hill at azimuth 53°, right of one run and left of the other."""
    ground = {"ground_file": str(ROOT / "tests/formats/terrain-2.nc"), "max_range_m": 8000}
    overlay = Overlay({"processing": ground | {"looks_deg": [-40, 50]}, "array": {"elevation_deg": 0.6}})
    runs = find_runs(captures, overlay)
    job = Job.of(runs, tmp_path / "p.h5")
    alone = [Job.of([run], tmp_path / "p.h5").header.ground_expected for run in runs]
    assert not np.array_equal(*alone) and job.header.ground_expected is None
    for number, expected in enumerate(alone):
        np.testing.assert_array_equal(job.chains(number).current().layout.ground_expected, expected)


def test_a_repaired_copy_and_a_cut_count_once(captures, cli, tmp_path):
    capture = shutil.copy(captures[0], tmp_path / "capture.h5")
    assert cli("repair", capture).status == 0
    assert cli("cut", capture, "--start", "0.05", "--end", "0.1", "--out", tmp_path / "cut.h5").status == 0
    files = sorted(tmp_path.iterdir())
    summary = cli("reprocess", *files, "--out", tmp_path / "p.h5", "--json").json
    assert (summary["dwells"], summary["pulses"], summary["lost_pulses"]) == (6, 384, 0)
    assert sum("count once" in text for text in summary["warnings"]) == 2
    assert cli("info", *files, "--json").json["pulses"] == 384
    assert cli("info", tmp_path / "p.h5", captures[0].with_name("live.h5"), "--json").json["dwells"] == 6


def test_a_window_limits_reprocess_info_and_sigmf(captures, cli, tmp_path):
    window = ("--start", "0.064", "--end", "0.16")  # dwells last 32 ms
    summary = cli("reprocess", captures[0], *window, "--out", tmp_path / "p.h5", "--json").json
    assert (summary["pulses"], summary["lost_pulses"]) == (192, 0)
    with Products(tmp_path / "p.h5") as products:
        assert products.array("dwell_index").tolist() == [2, 3, 4] and "statistic" in products
    assert cli("info", captures[0], *window, "--json").json["pulses"] == 192
    sigmf = cli("export", captures[0], *window, "--to", "sigmf", "--out", tmp_path / "a", "--json").json
    assert sigmf["pulses"] == pytest.approx(192, abs=1) and sigmf["simulated"]


def test_the_calibrations_warning_travels_until_zero_range_is_given(cli, tmp_path):
    simulate(tmp_path, TARGET, {"scene": {"leakage_dbfs": "off"}}, dwells=1, record=True)
    words = "Zero range is not calibrated"
    assert words in cli("reprocess", tmp_path / "capture.h5", "--out", tmp_path / "p.h5").err
    for name in ("p.h5", "live.h5"):
        assert words in cli("info", tmp_path / name).out
        assert words in exported(cli, tmp_path / name, "--map", out=tmp_path / f"{name}.csv")[0]["warnings"]
    given = fixedbeam.process(tmp_path / "capture.h5", {"processing": {"zero_range": 37.3}})
    assert words not in " ".join(given.attrs["warnings"])


def test_a_warning_names_its_run_and_stays_out_of_the_others(cli, tmp_path):
    for name, leakage in (("09", {}), ("10", {"leakage_dbfs": "off"})):
        (tmp_path / name).mkdir()
        scene = {"start_utc": f"2027-01-15T{name}:00:00Z", **leakage}
        simulate(tmp_path / name, TARGET, {"scene": scene}, dwells=1, record=True)
    both, words = tmp_path / "both.h5", "Zero range is not calibrated"
    cli("reprocess", tmp_path / "10/capture.h5", tmp_path / "09/capture.h5", "--out", both)
    for files in ([both], [tmp_path / "09/live.h5", tmp_path / "10/live.h5"]):
        found = [text for text in cli("info", *files, "--json").json["warnings"] if words in text]
        assert found and all(text.startswith("Run 1: ") for text in found)
        assert words not in cli("info", *files, "--end", "09:30").out
        assert f"Warning: {words}" in cli("info", *files, "--start", "09:30").out
        with Record(files) as record:
            assert [text for text in PlotData(record).warnings if words in text] == found
    assert f"Run 1: {words}" in exported(cli, both, "--map", out=tmp_path / "t.csv")[0]["warnings"]
    parts = sorted(products_parts(both), key=lambda part: part.times_s)
    assert [words in " ".join(part.warnings) for part in parts] == [False, True]


def test_short_dwells_at_the_ends_are_not_lost(captures, cli, tmp_path):
    cli("cut", captures[0], "--start", "0.016", "--end", "0.08", "--out", tmp_path / "cut.h5")
    products = fixedbeam.process(tmp_path / "cut.h5")
    assert products.pulses.values == pytest.approx([32, 64, 32], abs=1)
    np.testing.assert_array_equal(products.expected_pulses, products.pulses)


def test_a_live_dwell_expects_lost_pulses_and_not_unsent_ones(captures, tmp_path):
    job = Job.of(find_runs(captures[:1], Overlay()), tmp_path / "p.h5")
    pause = Event("pause", 100, 0.0, {"stop": 140, "cause": "transmitter off"})
    with Capture(captures[0]) as capture:
        stream = [capture.read(0, 50), capture.read(60, 100), pause, capture.read(140, 230)]
    dwells = Pipeline(job.chains(0)).run(stream)
    assert [(dwell.expected_pulses, dwell.lost_pulses) for dwell in dwells] == [
        (64, 10),
        (36, 0),
        (52, 0),
        (38, 0),
    ]


@pytest.mark.parametrize("kept", [{}, {"contents": "map"}, {"mean_s": 0.064}])
def test_the_stated_size_is_that_of_rain_everywhere(tmp_path, kept):
    rain = {"rain": [{"range_m": [1000, 12000], "snr_db": 25}], "targets": [], "ground": []}
    settings = {"scene": rain, "products": kept, "reflectivity": {"radar_constant_db": 100}}
    simulate(tmp_path, settings, dwells=4)
    with h5py.File(tmp_path / "live.h5") as file:
        stored = sum(
            item.id.get_storage_size() for item in file.values() if getattr(item, "compression", None)
        )
        rows, looks, bins = file["cell_flags"].shape
    row_s = kept.get("mean_s", 0.032)
    assert 0.4 < stored / rows / row_s / products_bytes_s(configured(settings), looks, bins, 3) < 1
