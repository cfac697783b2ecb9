"""What the pictures hold is read from the figures as they are saved."""

import re

import numpy as np
import pytest
from matplotlib.image import imread

from hil.cli import main
from hil.config.load import load_config
from hil.exchange.quantities import QUANTITIES, QuantityName
from hil.pictures import quicklook
from recordings.products.format import Dwell, ProductsHeader, RunHeader
from recordings.products.writer import writing_products
from tests.pictures.reading import cells, words

RADAR = """
radio.sample_rate_hz = 2.5e6
array.positions_m = [0, 0.026, 0.052, 0.078]
processing = { max_range_m = 10000, pulses_per_dwell = 128, looks_deg = [-20, 0, 20] }
[scene]
pace = "free"
latency_samples = 50
rain = [{ range_m = [3000, 4000], azimuth_deg = [-25, -15], velocity_m_s = -6, width_m_s = 3 }]
targets = [{ range_m = 8000, azimuth_deg = 20, velocity_m_s = 14, snr_db = 30 }]
"""
USRP = """
radio = { sample_rate_hz = 56e6, center_frequency_hz = 325e6 }
waveform = { bandwidth_hz = 19e6, offset_hz = 10.5e6, pulse_width_s = 10e-6 }
processing = { zero_range = 159, min_range_m = 0, max_range_m = 400 }
"""


@pytest.fixture(scope="module")
def trial(tmp_path_factory):
    folder = tmp_path_factory.mktemp("trial")
    (folder / "radar.toml").write_text(RADAR)
    files = ["--record", str(folder / "capture.h5"), "--out", str(folder / "products.h5")]
    with pytest.raises(SystemExit) as stop:
        main(["run", str(folder / "radar.toml"), "--headless", "--dwells", "3", *files])
    assert not stop.value.code
    return folder


def write_products(path, dwells, bins=50):
    """One channel at 1000 pulses a second and 256 a dwell. `dwells` has (run, number, pulses, power)."""
    settings, dwells = load_config().as_toml(), list(dwells)
    runs = tuple(RunHeader(f"run {run}", settings, False) for run in range(dwells[-1][0] + 1))
    header = ProductsHeader(
        10.0 * np.arange(bins), np.zeros(1), 1, settings, 1000.0, 0.05, 30.0, False, runs=runs
    )
    with writing_products(path, header) as writer:
        for run, number, pulses, power in dwells:
            values = [np.broadcast_to(power, bins)] * 6
            writer.write(
                Dwell(
                    (number + 0.5) * 0.256,
                    number,
                    pulses,
                    0,
                    np.zeros(1),
                    np.zeros(1),
                    *values,
                    run=run,
                    expected_pulses=256,
                )
            )
    return path


def test_the_quicklook_shows_the_detections_and_the_scene(trial, saved, tmp_path):
    quicklook(trial / "products.h5", tmp_path / "quicklook.png")
    assert imread(tmp_path / "quicklook.png").std() > 0.05
    for expected in (
        "simulated rain",
        "simulated target",
        "SNR (dB)",
        "range (km)",
    ):
        assert expected in words(saved[0])
    (velocity,) = re.findall(r"8\.0 km, \+20°\nSNR \d+ dB, (\S+) m/s", words(saved[0]))
    assert float(velocity) == pytest.approx(14, abs=0.15)
    assert "lost" not in words(saved[0]) and "dBZ" not in words(saved[0])


def test_the_sector_puts_echoes_where_the_scene_did(plot, trial):
    x, y, power = cells(plot(trial / "products.h5", "--kind", "sector").axes[0])
    range_km, azimuth_deg = np.hypot(x, y), np.degrees(np.arctan2(x, y))
    target, rain = (np.nanargmax(np.where(side, power, np.nan)) for side in (range_km > 6, range_km < 6))
    assert range_km.flat[target] == pytest.approx(8, abs=0.08) and 10 < azimuth_deg.flat[target] < 30
    assert 3 < range_km.flat[rain] < 4 and -30 < azimuth_deg.flat[rain] < -10
    assert np.isnan(power[(range_km > 5.6) & (range_km < 6.4)]).all()


def test_range_doppler_has_the_targets_range_velocity_and_power(plot, trial):
    velocity, range_km, power = cells(
        plot(trial / "capture.h5", "--kind", "range-doppler", "--dwell", 1).axes[0]
    )
    peak = power.argmax()
    assert (range_km.flat[peak], velocity.flat[peak]) == (
        pytest.approx(8, abs=0.06),
        pytest.approx(14, abs=0.4),
    )
    # 30 dB over noise of −50 dB re full scale, less the gain of a 25-sample pulse; it may lie between bins.
    assert power.flat[peak] == pytest.approx(30 - 50 - 10 * np.log10(25) - 1, abs=1.5)
    rain = (range_km > 3) & (range_km < 4)
    assert np.average(velocity[rain], weights=10 ** (power[rain] / 10)) == pytest.approx(-6, abs=1)


def test_a_spectrum_shows_rain_at_its_velocity(plot, trial):
    figure = plot(trial / "capture.h5", "--kind", "spectrum", "--range", 3500, "--azimuth", -20, "--dwell", 2)
    velocity, power_db = figure.axes[0].lines[0].get_xydata().T
    assert np.average(velocity, weights=10 ** (power_db / 10)) == pytest.approx(-6, abs=1.5)
    assert "dwell 2" in words(figure) and "m/s wide" in words(figure)


def test_range_doppler_says_when_pulses_are_lost(cli, plot, trial, tmp_path):
    drops = ["--set", "scene.drop_probability=0.03", "--dwells", 1]
    lost = cli("run", trial / "radar.toml", "--record", tmp_path / "c.h5", *drops, "--json").json[
        "lost_pulses"
    ]
    figure = plot(tmp_path / "c.h5", "--kind", "range-doppler")
    assert lost and f"pulses lost: {lost}," in words(figure)
    velocity, _, power = cells(figure.axes[0])
    assert velocity.flat[power.argmax()] == pytest.approx(14, abs=0.4)


def test_one_dwell_of_a_capture_is_that_of_its_products(plot, trial, tmp_path):
    own, live = (
        plot(trial / name, "--kind", "profile", "--dwell", 2) for name in ("capture.h5", "products.h5")
    )
    for ours, theirs in zip(own.axes, live.axes, strict=True):
        np.testing.assert_array_equal(ours.lines[0].get_xydata(), theirs.lines[0].get_xydata())
    assert "dwell 2" in words(own) and "threshold for PFA 1e-05" in words(own) and "simulated" in words(own)
    assert [path.name for path in tmp_path.iterdir()] == ["picture.png"]


def test_a_dwell_without_decisions_is_not_called_clear(plot, trial):
    short = ["--set", "processing.pulses_per_dwell=2", "--dwell", 0]
    assert "Nothing could be decided" in words(plot(trial / "capture.h5", "--kind", "sector", *short))
    assert "has no SNR" in words(plot(trial / "capture.h5", "--kind", "profile", "--quantity", "snr", *short))


def test_without_a_radar_constant_snr_stands_in_for_reflectivity(plot, trial):
    text = words(plot(trial / "products.h5", "--quantity", "reflectivity"))
    assert "dBZ" not in text and text.count("SNR (dB)") == 3 and "no radar constant" in text
    constant = ["--set", "reflectivity.radar_constant_db=140"]
    text = words(plot(trial / "capture.h5", "--quantity", "reflectivity", *constant))
    assert text.count("(dBZ)") == 3 and "no radar constant" not in text


@pytest.mark.parametrize("quantity", [name for name in QUANTITIES if name not in ("reflectivity", "flags")])
def test_every_quantity_is_drawn_with_its_unit(plot, trial, quantity):
    figure = plot(trial / "capture.h5", "--quantity", quantity, "--set", "reflectivity.radar_constant_db=140")
    assert words(figure).count(f"({QUANTITIES[quantity].unit})") == 3
    assert np.isfinite(cells(figure.axes[0])[2]).any()


def test_the_command_offers_every_quantity():
    assert set(QuantityName) == set(QUANTITIES)


def test_velocity_is_shown_only_where_there_is_an_echo(plot, trial):
    _, range_km, velocity = cells(
        plot(trial / "products.h5", "--kind", "range-time", "--quantity", "velocity").axes[0]
    )
    assert np.nanmean(velocity[(range_km > 3) & (range_km < 4)]) == pytest.approx(-6, abs=0.5)
    assert np.isnan(velocity[(range_km > 5.6) & (range_km < 6.4)]).all()


def test_gaps_keep_their_place_in_time(cli, plot, tmp_path):
    path = write_products(tmp_path / "p.h5", [(0, 10, 256, 1), (0, 11, 200, 2), (0, 14, 256, 3)])
    figure = plot(path, "--kind", "range-time")
    time_s, _, power = cells(figure.axes[0])
    np.testing.assert_allclose(time_s[0], 0.256 * (np.arange(5) + 0.5))
    np.testing.assert_array_equal(power[0], [1, 2, np.nan, np.nan, 3])
    assert "pulses lost: 56 of 768" in words(figure) and "no data: 0.512 s" in words(figure)
    (hatched,) = (each for each in figure.axes[0].collections if each.get_hatch())
    np.testing.assert_allclose(hatched.get_paths()[0].get_extents().intervalx, [0.512, 1.024])
    assert "Dwell 12 lies in a gap" in cli("plot", path, "--dwell", 12, "--out", tmp_path / "a.png").err


def test_a_long_file_is_pooled_without_losing_a_target_or_a_gap(plot, tmp_path):
    target = np.where(np.arange(1000) == 777, 40.0, 0.0)
    dwells = ((0, k, 256, target if k == 1234 else 0.0) for k in range(2000) if k != 500)
    figure = plot(write_products(tmp_path / "p.h5", dwells, bins=1000), "--kind", "range-time")
    minutes, range_km, power = cells(figure.axes[0])  # its clock starts in 1970, so the axis is not UTC
    assert power.size < 100_000 and power.max() == 40
    assert minutes.flat[power.argmax()] == pytest.approx(1234 * 0.256 / 60, abs=0.02)
    assert range_km.flat[power.argmax()] == pytest.approx(7.77, abs=0.03)
    assert "no data: 0.256 s" in words(figure)
    dots = imread(tmp_path / "picture.png")
    x, y = figure.axes[0].transData.transform((minutes.flat[power.argmax()], range_km.flat[power.argmax()]))
    row, column = round(len(dots) - y), round(x)
    assert dots[row - 2 : row + 3, column - 2 : column + 3, :3].min() < 0.2


def test_runs_are_laid_end_to_end(plot, tmp_path):
    path = write_products(tmp_path / "p.h5", [(0, 5, 256, 1), (0, 6, 256, 2), (1, 5, 256, 3)])
    figure = plot(path, "--run", 1, "--dwell", 5)
    assert cells(figure.axes[0])[2][0].tolist() == [1, 2, 3]
    assert figure.axes[1].lines[0].get_ydata()[0] == 3
    assert "2 runs" in words(figure) and "run 1, dwell 5" in words(figure)


@pytest.mark.parametrize(("name", "echo_m"), [("28", 47), ("23", 48), ("25", 37)])
def test_a_usrp_recording_gives_the_profile_of_its_pulse(cli, plot, shared_data, tmp_path, name, echo_m):
    (tmp_path / "usrp.toml").write_text(USRP)
    source, capture = shared_data / "chirp" / f"rx_samps_{name}.bin", tmp_path / "c.h5"
    assert cli("import", source, "--config", tmp_path / "usrp.toml", "--out", capture).status == 0
    figure = plot(capture)
    (axes,) = figure.axes
    range_m, power = axes.lines[0].get_xydata().T
    assert range_m[np.where(range_m > 25, power, -np.inf).argmax()] == pytest.approx(echo_m, abs=7.9)
    assert "simulated" not in words(figure) and "1970" not in words(figure)
    refused = cli("plot", capture, "--kind", "range-doppler", "--out", tmp_path / "a.png")
    assert refused.status == 2 and "has 1." in refused.err


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("ending", ["png", "svg", "PDF"])
def test_a_name_stays_text_and_nothing_but_nan_is_drawn_too(plot, tmp_path, ending):
    name = r"$\nope{$ <é> 雨.h5"
    path = write_products(tmp_path / name, [(0, 0, 256, np.nan), (0, 1, 256, np.nan)], bins=1)
    assert name in words(plot(path, out=f"a.{ending}"))
    assert (tmp_path / f"a.{ending}").stat().st_size > 1000


@pytest.mark.parametrize(
    ("file", "options", "cause"),
    [
        ("products.h5", ["--kind", "range-doppler"], "Plot its capture"),
        ("products.h5", ["--dwell", 3], "from 0 to 2"),
        ("capture.h5", ["--dwell", 10**30, "--kind", "sector"], "from 0 to 2"),
        ("products.h5", ["--run", 1], "no run 1"),
        ("products.h5", ["--quantity", "rain-rate"], "radar constant"),
        ("products.h5", ["--kind", "range-time", "--dwell", 1], "every dwell"),
        ("capture.h5", ["--kind", "range-doppler", "--quantity", "width"], "power only"),
        ("products.h5", ["--kind", "spectrum", "--range", 8000], "Plot its capture"),
        ("capture.h5", ["--kind", "spectrum"], "Give its --range"),
        ("capture.h5", ["--kind", "spectrum", "--range", 8], "Give metres from 1"),
        ("capture.h5", ["--kind", "spectrum", "--range", "nan"], "outside the range bins"),
        ("capture.h5", ["--kind", "spectrum", "--range", 8000, "--azimuth", 60], "outside the looks"),
        ("capture.h5", ["--kind", "spectrum", "--range", 8000, "--dwell", 3], "from 0 to 2"),
        ("products.h5", ["--range", 8000], "--kind spectrum"),
        ("products.h5", ["--kind", "sector", "--azimuth", 0], "Leave out --azimuth"),
        ("products.h5", ["--quantity", "power", "--azimuth", 0], "whole beam"),
        ("products.h5", ["--kind", "rain"], "Give --at"),
        ("products.h5", ["--at", "3km,0"], "no radar constant"),
        ("products.h5", ["--at", "3km,0", "--kind", "sector"], "Leave out --at"),
        ("products.h5", ["--at", "the roof"], "not a place"),
        ("products.h5", ["--start", "soon"], "not a time"),
        ("products.h5", ["--start", "1h"], "Nothing was recorded"),
        ("capture.h5", ["--start", "1h", "--kind", "range-doppler"], "Nothing was recorded"),
        ("capture.h5", ["--run", 1, "--kind", "range-doppler"], "no run 1"),
        ("products.h5", ["--out", "a.txt"], ".png"),
        ("radar.toml", [], "not an HDF5 file"),
        ("none.h5", [], "does not exist"),
    ],
)
def test_mistakes_name_the_cause_and_leave_nothing(cli, trial, tmp_path, file, options, cause):
    result = cli("plot", trial / file, "--out", tmp_path / "a.png", *options)
    assert result.status == 2 and cause in result.err and not list(tmp_path.iterdir())
