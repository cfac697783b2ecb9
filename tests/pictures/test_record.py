"""Many files as one record, on a UTC axis."""

import shutil

import numpy as np
import pytest
from matplotlib.dates import num2date
from matplotlib.figure import Figure
from pyproj import Geod

import fixedbeam
from fixedbeam import plot as library
from hil.live.outputs import Request
from hil.live.session import Session
from tests.pictures.maps import NOON
from tests.pictures.reading import cells, words
from tests.pictures.station import HOUR, UNCALIBRATED, write_afternoon, write_means
from tests.support import configured


@pytest.fixture(scope="module")
def afternoon(tmp_path_factory):
    return write_afternoon(tmp_path_factory.mktemp("afternoon"))


def minutes(places):
    return np.array([(time.timestamp() - NOON) / 60 for time in num2date(np.ravel(places))])


def hatched_minutes(axes):
    (hatched,) = (each for each in axes.collections if each.get_hatch())
    return [minutes(path.get_extents().intervalx).round(2).tolist() for path in hatched.get_paths()]


def test_files_in_any_order_lie_along_utc_with_their_outage(plot, afternoon, tmp_path):
    copy = shutil.copy(afternoon[0], tmp_path / "a.repaired.h5")
    figure = plot(*afternoon[::-1], copy, "--kind", "range-time")
    time, _, snr_db = cells(figure.axes[0])
    wet = minutes(time[0])[np.isfinite(snr_db).any(axis=0)]
    np.testing.assert_allclose(wet, np.r_[50:70, 190:200] + 0.5, atol=0.01)
    assert hatched_minutes(figure.axes[0]) == [[120, 180]]
    for text in (
        "UTC, from 2027-01-15 12:00:00",
        "13:00",
        "no data: 60 min",
        "2 sites or bearings",
        "SIMULATED",
    ):
        assert text in words(figure)
    assert UNCALIBRATED in words(figure) and "lost" not in words(figure)


def test_a_window_shows_its_own_run_with_that_runs_site_and_mark(plot, afternoon):
    early = plot(afternoon[0].parent, "--start", "12:30", "--end", "2027-01-15T13:30Z")
    (history,) = (axes for axes in early.axes if "UTC" in axes.get_xlabel())
    assert minutes(history.get_xlim()) == pytest.approx([30, 90], abs=0.01)
    assert "boresight 350°" in words(early) and "mean of 60 s" in words(early)
    assert "SIMULATED" not in words(early) and UNCALIBRATED not in words(early)
    late = words(plot(*afternoon, "--kind", "sector", "--run", 1))
    assert "boresight 10°" in late and "SIMULATED" in late


def test_rain_adds_up_and_says_what_is_not_known(cli, saved, afternoon, tmp_path):
    unturned = "--set", "site.boresight_deg=350"
    result = cli(
        "plot", *afternoon, *unturned, "--at", "5.5km,-20", "--out", tmp_path / "rain.png", "--json"
    ).json
    assert (result["rain_mm"], result["unknown_s"]) == pytest.approx((12 * 30 / 60, HOUR))
    rate, total = saved[0].axes
    time, total_mm = total.lines[0].get_data()
    assert np.interp([40, 60, 100, 230], minutes(time), total_mm) == pytest.approx([0, 2, 4, 6], abs=0.01)
    assert rate.patches[0].get_data().values.max() == pytest.approx(12)
    assert hatched_minutes(total) == [[120, 180]] and "6 mm in 4 h" in words(saved[0])


def test_a_gauge_is_found_by_each_runs_own_boresight(cli, afternoon, tmp_path):
    # 330° from north is the wet left look of the first run, and out of the second's sight.
    longitude_deg, latitude_deg, _ = Geod(ellps="WGS84").fwd(-50.4, -25.5, 330, 5500)
    at = f"--at={latitude_deg:.6f},{longitude_deg:.6f}"
    result = cli("plot", *afternoon, at, "--out", tmp_path / "rain.png", "--json").json
    assert (result["rain_mm"], result["unknown_s"]) == pytest.approx((4, 2 * HOUR))


def test_a_month_between_two_files_takes_no_more_pixels(plot, tmp_path):
    late = 30 * 1440
    files = [write_means(tmp_path / f"{k}.h5", range(k, k + 2), run=str(k), wet=[late]) for k in (0, late)]
    figure = plot(*files, "--kind", "range-time")
    time, _, snr_db = cells(figure.axes[0])
    assert time.shape[1] <= 400 and np.isfinite(snr_db[:, -1]).any() and "no data: 30 d" in words(figure)


def test_captures_of_two_runs_are_one_record_and_a_short_last_dwell_is_not_lost(plot, tmp_path):
    for name in "ab":
        (tmp_path / name).mkdir()
        request = Request(duration_s=0.048, record=tmp_path / name / "capture.h5")  # a dwell and a half
        with Session(configured(), request) as session:
            assert session.wait(120)
    captures = [tmp_path / name / "capture.h5" for name in "ba"]
    text = words(plot(*captures))
    assert "2 runs" in text and "SIMULATED" in text and "lost" not in text
    text = words(plot(*captures, "--kind", "range-doppler", "--run", 1, "--dwell", 1))
    assert (
        "dwell 1" in text
        and "SIMULATED" in text
        and "lost" not in text
        and " of " not in text.split("dwell 1")[1][:45]
    )


@pytest.mark.parametrize("draw", [library.ppi, library.rti, library.a_scope])
def test_the_librarys_plots_carry_the_mark_and_the_warnings(afternoon, draw):
    figure = Figure(figsize=(8, 6), layout="constrained")
    draw(fixedbeam.open_products(afternoon[2]), ax=figure.subplots())
    figure.draw_without_rendering()
    assert "SIMULATED" in words(figure) and UNCALIBRATED in words(figure)
    (warning,) = (text for text in figure.axes[0].texts if UNCALIBRATED in text.get_text())
    assert warning.get_window_extent().y0 >= 0
