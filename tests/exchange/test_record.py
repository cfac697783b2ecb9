"""Many products files as one record, means over a longer time, and the rain at a place."""

import csv
import shutil
from dataclasses import replace

import numpy as np
import pytest
from pyproj import Geod

import fixedbeam
from dsp.errors import InputError
from dsp.flags import CellFlag
from hil.config.load import load_config
from hil.processing.header import reducer
from recordings.events import Event
from recordings.products.format import RunHeader
from recordings.products.record import Record
from recordings.products.writer import writing_products
from recordings.window import Window
from tests.pictures.maps import HEADER, NOON, SETTINGS, two_showers
from tests.support import ROOT

RATE_MM_H = (10**4.5 / 300) ** (1 / 1.4)  # of the left shower's 45 dBZ, by the files' Z-R law
IN_THE_SHOWER = "5.5km,-20"


def minute(index, *, clear=False):
    return replace(two_showers(index, clear=clear), time=NOON + 60 * index + 30, duration_s=60.0)


def write(path, run_id, dwells, *, settings=SETTINGS, warning=None, **facts):
    header = replace(HEADER, configuration=settings, runs=(RunHeader(run_id, settings, True),), **facts)
    with writing_products(path, header) as writer:
        writer.add_events([Event("log", 0, NOON, {"level": "warning", "text": warning})] * bool(warning))
        for dwell in dwells:
            writer.write(dwell)
    return path


@pytest.fixture(scope="module")
def day(tmp_path_factory):
    """Ten minutes of rain in two parts, ten of outage, and after a restart five dry and five of rain."""
    folder = tmp_path_factory.mktemp("day")
    write(folder / "b.h5", "first", map(minute, range(5)), warning="=Zero range, unknown")
    write(folder / "b.0001.h5", "first", map(minute, range(5, 10)))
    write(folder / "a.h5", "second", (minute(k, clear=k < 25) for k in range(20, 30)), simulated=True)
    shutil.copy(folder / "b.h5", folder / "copy.h5")
    return sorted(folder.iterdir())


@pytest.fixture
def table(cli, tmp_path):
    def export(*arguments):
        result = cli("export", *arguments, "--to", "csv", "--out", tmp_path / "t.csv", "--force")
        assert result.status == 0, result.err
        with (tmp_path / "t.csv").open(newline="", encoding="utf-8") as file:
            return list(csv.DictReader(file))

    return export


def test_info_takes_files_in_any_order_as_one_record(day, cli):
    facts = cli("info", *day, "--json").json
    assert (facts["dwells"], facts["detections"], facts["repeated_dwells"]) == (20, 30, 5)
    assert facts["outages"] == [
        {"start_utc": "2027-01-15T12:10:00.000Z", "end_utc": "2027-01-15T12:20:00.000Z"}
    ]
    assert [run["simulated"] for run in facts["runs"]] == [False, True]
    assert facts["warnings"] == ["Run 0: =Zero range, unknown"]
    assert "simulated" in cli("info", day[0].parent).out


@pytest.mark.parametrize(
    ("start", "end"),
    [
        ("180", "22min"),
        ("12:03", "12:22:00Z"),
        ("2027-01-15 12:03", "2027-01-15t12:22:00 UTC"),
        ("2027-01-15T09:03:00-03:00", "1320.0s"),
    ],
)
def test_a_window_is_in_utc_or_from_the_start(day, start, end):
    with Record(day, Window.parse(start, end)) as record:
        assert record.array("dwell_index").tolist() == [3, 4, 5, 6, 7, 8, 9, 20, 21]
        assert record.detections()["dwell_row"].tolist() == np.repeat(range(7), 2).tolist()


def test_a_time_of_day_runs_over_midnight():
    evening = NOON + 10 * 3600
    limits = Window.parse("23:00", "01:00").limits(evening, evening + 8 * 3600)
    assert limits == (evening + 3600, evening + 3 * 3600)
    assert Window.parse("23:00", "23:00").limits(evening, evening + 2e5)[1] == evening + 25 * 3600
    assert Window.parse("23:00", "07:00").limits(NOON - 12 * 3600, NOON + 12 * 3600)[1] == NOON + 19 * 3600
    assert Window.parse("21:59", None).limits(evening, evening + 60)[0] == evening - 60


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (("--start", "noon"), "is not a time"),
        (("--start", "-5"), "is not a time"),
        (("--start", "60", "--end", "30"), "not after"),
        (("--start", "12:22", "--end", "12:03"), "Swap"),
        (("--start", "12:12", "--end", "12:15"), "Nothing was recorded"),
        (("--start", "1e300"), "Nothing was recorded"),
        (("--at", "5500"), "is not a place"),
        (("--at", "50km,0"), "outside the map"),
        (("--at", IN_THE_SHOWER, "--every", "0"), "not a length"),
        (("--at", IN_THE_SHOWER, "--every", "1e-9"), "longer time"),
        (("--every", "60"), "--at"),
    ],
)
def test_mistakes_are_named(day, cli, tmp_path, options, words):
    result = cli("export", *day, "--to", "csv", "--out", tmp_path / "t.csv", *options)
    assert result.status == 2 and words in result.err and not list(tmp_path.iterdir())


def test_open_products_puts_the_parts_of_a_run_together(day):
    products = fixedbeam.open_products([path for path in day if path.name.startswith("b")])
    assert products.dwell_index.values.tolist() == list(range(10)) and not products.run.any()


def test_an_outage_is_not_dry(day, table):
    longitude, latitude, _ = Geod(ellps="WGS84").fwd(-50.4, -25.5, 330, 5500)
    rows = table(*day, "--at", f"{latitude},{longitude}", "--every", "5min")
    assert [row["observed_s"] for row in rows] == ["300.000"] * 2 + ["0.000"] * 2 + ["300.000"] * 2
    assert [row["rain_mm"] for row in rows[2:5]] == ["", "", "0"]
    assert float(rows[-1]["total_mm"]) == pytest.approx(RATE_MM_H / 4, rel=1e-5)
    assert [row["warnings"] for row in rows[:2]] == ["Run 0: =Zero range, unknown", ""]
    assert table(day[0].with_name("b.h5"))[0]["warnings"] == "'=Zero range, unknown"
    assert len(table(*day, "--at", IN_THE_SHOWER)) == 21


def test_a_cell_that_is_hidden_is_not_dry_and_a_skipped_dwell_loses_no_rain(table, tmp_path):
    path = write(tmp_path / "p.h5", "run", map(two_showers, range(0, 9, 2)))
    assert [row["rain_mm"] for row in table(path, "--at", "5500m,0")] == [""]
    total_mm = float(table(path, "--at", IN_THE_SHOWER)[-1]["total_mm"])
    assert total_mm == pytest.approx(RATE_MM_H * 9 * 0.125 / 3600, rel=1e-4)


def test_uncalibrated_values_are_never_dbz(table, cli, tmp_path):
    old = ROOT / "tests" / "formats" / "products-2.h5"
    for options in ((), ("--map",)):
        rows = table(old, *options)
        assert not any(row["reflectivity_dbz"] for row in rows) and rows[0]["uncalibrated_reflectivity_db"]
    assert "dBZ" not in {variable.attrs.get("units") for variable in fixedbeam.open_products(old).values()}
    result = cli("export", old, "--to", "csv", "--at", "2400m,10", "--out", tmp_path / "rain.csv")
    assert result.status == 2 and "no radar constant" in result.err


def test_files_with_other_cells_are_refused(day, tmp_path):
    other = write(tmp_path / "p.h5", "other", [minute(40)], range_m=HEADER.range_m + 50)
    with pytest.raises(InputError, match="differ in range_m"):
        Record([*day, other])


def reduced(dwells, *settings):
    rows = reducer(HEADER, load_config(overrides=[f"products.{text}" for text in settings], stored=SETTINGS))
    timed = (replace(dwell, duration_s=0.125, expected_pulses=250) for dwell in dwells)
    return [*(row for dwell in timed for row in rows.add(dwell)), *rows.finish()]


def test_a_mean_keeps_the_power_and_the_rain(table, tmp_path):
    dwells = [two_showers(index, clear=index % 4 != 0) for index in range(3, 24)]
    rows = reduced(dwells, "mean_s=1", "contents=map")
    assert [(row.time - NOON, row.duration_s, row.pulses) for row in rows] == [
        (0.6875, 0.625, 1250),
        (1.5, 1, 2000),
        (2.5, 1, 2000),
    ]
    assert rows[1].cell_reflectivity_dbz[0, 45] == pytest.approx(45 - 10 * np.log10(4), abs=1e-4)
    assert (rows[1].cell_velocity_m_s[0, 45], rows[1].cell_width_m_s[0, 45]) == pytest.approx((-10, 2))
    assert rows[1].cell_flags[0, 95] == CellFlag.UNDECIDED and np.isnan(rows[1].cell_snr_db[0, 20])
    assert rows[1].statistic is None and np.isnan(rows[1].power_db).all() and len(rows[1].detections) == 2
    total_mm = float(table(write(tmp_path / "p.h5", "run", rows), "--at", IN_THE_SHOWER)[-1]["total_mm"])
    assert total_mm == pytest.approx(RATE_MM_H * 5 * 0.125 / 3600, rel=1e-4)


def test_a_mean_ends_at_an_outage_and_wraps_at_the_nyquist_velocity():
    dwells = [two_showers(index) for index in (0, 1, 100)]
    dwells[0].cell_velocity_m_s[0, 45], dwells[1].cell_velocity_m_s[0, 45] = 23, -24  # 25 m/s is Nyquist's
    first, second = reduced(dwells, "mean_s=60")
    assert (first.duration_s, second.duration_s) == (0.25, 0.125)
    assert first.cell_velocity_m_s[0, 45] == pytest.approx(24.5)
