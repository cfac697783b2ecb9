"""The link budget, against the radar equation written out by hand and against simulated rain."""

import re

import h5py
import numpy as np
import pytest
from matplotlib.image import imread
from scipy.constants import Boltzmann, c

import fixedbeam
from hil.design.suggestion import suggest
from hil.processing.link import constant_note
from tests.support import ROOT, config_file, configured, gaussian, imported, simulate

KIT = {
    "radio": {"sample_rate_hz": 12.5e6},
    "waveform": {"bandwidth_hz": 10e6},
    "array": {"beamwidth_deg": 25},
    "processing": {"pulses_per_dwell": 256},
    "link": {"tx_power_w": 1, "antenna_gain_dbi": 17, "noise_figure_db": 5},
    "design": {"rain_mm_h": 1000},
}
WAVELENGTH_M = c / 5.8e9


@pytest.fixture
def plan(cli, tmp_path):
    return lambda *tables: cli("design", "array", config_file(tmp_path, KIT, *tables), "--json").json


def row_at(plan, range_m):
    return min(plan["sensitivity"], key=lambda row: abs(row["range_m"] - range_m))


@pytest.mark.parametrize(
    ("change", "more_db"),
    [
        ({}, 0),
        ({"link": {"losses_db": 2, "tx_power_w": 10}}, -8),
        ({"array": {"pattern": "dish"}, "processing": {"filter": "mismatched"}}, 0),
        ({"array": {"elevation_beamwidth_deg": 12.5}}, 3),
    ],
)
def test_one_pulse_needs_41_dbz_at_the_edge_of_the_blind_range(plan, change, more_db):
    first, *_, last = plan(change)["sensitivity"]
    assert first["range_m"] == pytest.approx(1500, abs=2)
    assert first["dbz_at_0_db_snr"] == pytest.approx(41.2 + more_db, abs=0.5)
    assert last["min_dbz"] - first["min_dbz"] == pytest.approx(20 * np.log10(12000 / 1499), abs=0.01)
    assert 200 * last["min_rain_mm_h"] ** 1.6 == pytest.approx(10 ** (last["min_dbz"] / 10))


@pytest.mark.parametrize(
    "radar",
    [
        {"detector": {"kind": "doppler"}},
        {"detector": {"kind": "optimal"}},
        {"detector": {"kind": "doppler"}, "array": {"positions_m": [0]}, "waveform": {"shape": "nonlinear"}},
    ],
)
def test_rain_at_the_weakest_dbz_is_found_with_the_planned_pd_within_1_db(plan, tmp_path, radar):
    radar = radar | {"design": {"target_range_m": 10000, "pd": 0.7}}
    weakest_dbz, shares = row_at(plan(radar), 10000)["min_dbz"], []
    for more_db in (-1, 1):
        rain = {"range_m": [9500, 10500], "azimuth_deg": [-20, 20], "dbz": weakest_dbz + more_db}
        window = {"processing": {"min_range_m": 7000, "max_range_m": 10600}, "scene": {"rain": [rain]}}
        (folder := tmp_path / str(more_db)).mkdir()
        simulate(folder, KIT, radar, window, dwells=4)
        with h5py.File(folder / "live.h5") as file:
            ahead = int(np.argmin(abs(file["azimuth_deg"][:])))
            shares.append(file["detected"][:][:, ahead, abs(file["range_m"][:] - 10000) < 400].mean())
    assert shares[0] < 0.7 < shares[1]


def test_the_suggested_settings_find_the_wanted_rain_within_the_duty_limit(cli, tmp_path):
    config = config_file(tmp_path, KIT, {"design": {"rain_mm_h": 10}, "safety": {"max_duty_cycle": 0.02}})
    before = cli("design", "array", config, "--plot", tmp_path / "budget.png").out
    assert "short of finding 10 mm/h" in before and imread(tmp_path / "budget.png").shape[0] == 800
    lines = before.split("for --set:")[1].split()
    after = cli(
        "design", "array", config, *(word for line in lines for word in ("--set", line)), "--json"
    ).json
    assert row_at(after, 5000)["min_rain_mm_h"] <= 10 and after["suggestion"] is None
    assert after["mean_power_w"] <= 0.02


def test_the_table_ends_where_the_record_does(plan, cli, tmp_path):
    short = {"waveform": {"samples_per_pulse": 500}}
    last = plan(short, {"design": {"target_range_m": 3000}})["sensitivity"][-1]
    assert last["range_m"] == pytest.approx(c / 2 * (500 / 12.5e6 - 10e-6))
    blind = config_file(tmp_path, KIT, {"waveform": {"samples_per_pulse": 200}})
    refused = cli("design", "array", blind)
    assert refused.status == 2 and "No range is measured" in refused.err


@pytest.mark.parametrize("bandwidth_hz", [0.5e6, 0.7e6, 1e6, 2e6])
@pytest.mark.parametrize("range_m", [5000, 7000])
def test_a_suggestion_keeps_the_duty_limit_in_whole_samples(monkeypatch, bandwidth_hz, range_m):
    monkeypatch.setattr("hil.design.suggestion.needed_snr_db", lambda *_: -15.0)
    wanted = {"waveform": {"bandwidth_hz": bandwidth_hz}, "design": {"target_range_m": range_m}}
    settings = suggest(configured(KIT, wanted)).settings
    rate_hz = settings["radio.sample_rate_hz"]
    sent = round(settings["waveform.pulse_width_s"] * rate_hz)
    assert 0.09 < sent / round(rate_hz / settings["waveform.prf_hz"]) <= 0.1


@pytest.mark.parametrize(("tilt_deg", "losses"), [(0, ["3.0"]), (-7.5, ["8.0"]), (12.5, [])])
def test_the_beam_under_the_horizon_is_named(cli, tmp_path, tilt_deg, losses):
    """Both ways, a beam 25° high has σ = 7.5°, and 16% of a Gaussian lies beyond σ."""
    radar = {"array": {"elevation_deg": tilt_deg, "positions_m": [0]}}
    text = cli("design", "array", config_file(tmp_path, KIT, radar)).out
    assert re.findall(r"Add (\S+) dB for the part of the beam", text) == losses


def test_a_run_names_the_parts_that_its_dbz_rests_on():
    note = constant_note(configured({"link": {"losses_db": 3}, "array": {"beamwidth_deg": 25}}))
    assert "1 W, 17 dBi, noise figure 5 dB, losses 3 dB" in note and "±3 dB" in note
    # A beam 60° wide has 10 dBi, so the equation expects 7 dB too much of the rain.
    note = constant_note(configured(KIT, {"array": {"beamwidth_deg": 60}}))
    assert "about 7 dB too low" in note and "±3 dB" not in note


def test_the_leakage_and_what_it_costs_inside_the_pulse(plan):
    narrow = {"radio": {"sample_rate_hz": 1e6}, "waveform": {"bandwidth_hz": 0.8e6, "pulse_width_s": 40e-6}}
    link = {"isolation_db": 60, "dynamic_range_db": 85, "phase_jitter_deg": 0}
    found = plan(narrow, {"array": {"tx_position_m": -2}, "link": link})
    assert found["leakage"]["power_dbm"] == pytest.approx(-30)
    assert found["leakage"]["over_noise_db"] == pytest.approx(79, abs=0.1)
    # Halfway through the pulse, half of the filter hears noise that is 19 dB over the receiver's.
    assert row_at(found, 3000)["leakage_cost_db"] == pytest.approx(10 * np.log10(1 + 79 / 2), abs=0.5)
    assert row_at(found, 7000)["leakage_cost_db"] == 0

    clipped = plan(narrow, {"array": {"tx_position_m": -2}, "link": {"isolation_db": 60}})
    assert clipped["sensitivity"][0]["range_m"] > 5990 and "clips" in " ".join(clipped["warnings"])
    assert "would damage" in " ".join(plan({"link": {"isolation_db": 20}})["warnings"])


def test_a_gain_that_the_beam_cannot_have_draws_a_warning(plan):
    assert not [warning for warning in plan()["warnings"] if "dBi" in warning]
    assert "about 10 dBi, not 17" in " ".join(plan({"array": {"beamwidth_deg": 60}})["warnings"])


def test_the_measured_noise_and_the_link_give_dbz_in_any_unit_of_the_samples(tmp_path):
    """Drops in watts by the radar equation, each with its own chirp; the receiver's gain is arbitrary."""
    random, rate_hz, samples = np.random.default_rng(1), 2e6, 400
    range_m = np.arange(6000, 9000, 25.0)
    eta = np.pi**5 * 0.93 * 10**5.5 * 1e-18 / WAVELENGTH_M**4
    sigma_m2 = eta * np.pi * np.radians(25) ** 2 / (8 * np.log(2)) * range_m**2 * 25
    watts = 10**3.4 * WAVELENGTH_M**2 * sigma_m2 / ((4 * np.pi) ** 3 * range_m**4)
    time_s = np.arange(samples) / rate_hz - 2 * range_m[:, None] / c
    chirps = np.exp(1j * np.pi * 1.6e6 / 20e-6 * (time_s - 10e-6) ** 2) * ((time_s >= 0) & (time_s < 20e-6))
    lines = gaussian(random, 1024, len(range_m)) * np.exp(
        -((np.fft.fftfreq(1024)[:, None] - 0.2) ** 2) / 0.0064
    )
    drops = np.fft.ifft(lines, axis=0)
    volts = (drops * np.sqrt(watts / np.mean(abs(drops) ** 2))) @ chirps
    volts += gaussian(random, 1024, samples) * np.sqrt(Boltzmann * 290 * 10**0.5 * rate_hz)
    radar = {
        "radio": {"sample_rate_hz": rate_hz},
        "waveform": {"bandwidth_hz": 1.6e6, "pulse_width_s": 20e-6},
        "array": {"beamwidth_deg": 25},
        "link": KIT["link"],
    }
    capture = imported(tmp_path, (3e4 * volts[:, None]).astype(np.complex64), radar)
    dbz = fixedbeam.process(capture).cell_reflectivity_dbz
    inside = dbz.where((dbz.range_m > 6500) & (dbz.range_m < 8500))
    assert 10 * np.log10((10 ** (inside / 10)).mean().item()) == pytest.approx(55, abs=0.4)


def test_a_corner_reflector_gives_the_true_losses(cli, tmp_path):
    sigma_m2 = 4 * np.pi / (3 * WAVELENGTH_M**2)
    scene = {"scene": {"targets": [{"range_m": 2006, "cross_section_m2": sigma_m2}]}}
    simulate(
        tmp_path, KIT, scene, {"link": {"losses_db": 4.5}, "processing": {"max_range_m": 4000}}, dwells=1
    )
    command = ("design", "reflector", config_file(tmp_path, KIT), "--edge-m", 1, "--products")
    check = cli(*command, tmp_path / "live.h5", "--range-m", 2006, "--json").json
    echo_j = 1e-5 * 10**3.4 * WAVELENGTH_M**2 * sigma_m2 / ((4 * np.pi) ** 3 * 2006**4)
    by_hand_db = 10 * np.log10(echo_j / (Boltzmann * 290)) - 5 - 1.36  # Hamming's loss
    assert check["expected_snr_db"] == pytest.approx(by_hand_db, abs=0.1)
    assert check["losses_db"] == pytest.approx(4.5, abs=0.3)
    assert "no peak" in cli(*command, tmp_path / "live.h5", "--range-m", 3000).err
    # The echo is judged by the pulse and the filter that made it, whatever the configuration says by now.
    since = ("--set", "waveform.pulse_width_s=5e-6", "--set", "processing.filter=mismatched")
    later = cli(*command, tmp_path / "live.h5", "--range-m", 2006, *since, "--json").json
    assert later["losses_db"] == pytest.approx(4.5, abs=0.3) and later["simulated"]


def recipe(cli, tmp_path, name, dwells):
    config = ROOT / "examples" / "recipes" / f"{name}.toml"
    run = cli("run", config, "--dwells", dwells, "--set", "scene.pace=free", "--out", tmp_path / "out.h5")
    assert run.status == 0, run.err
    return h5py.File(tmp_path / "out.h5")


def test_the_kit_finds_1_mm_h_from_2_to_5_km_in_dwells_under_2_s(cli, tmp_path):
    with recipe(cli, tmp_path, "kit", 5) as file:
        range_m, detected, dbz = (
            file["range_m"][:],
            file["detected"][:][:, 0],
            file["cell_reflectivity_dbz"][:],
        )
        assert np.diff(file["time"][:]).max() <= 2
    for near_m in (2000, 3000, 4000):
        inside = (range_m >= near_m) & (range_m <= near_m + 1000)
        assert detected[:, inside].mean() >= 0.9
        assert np.nanmean(dbz[..., inside]) == pytest.approx(23, abs=1.5)
    assert not detected[:, range_m > 6000].any()


@pytest.mark.parametrize(
    ("name", "places", "within"),
    [
        # The car comes 6 m nearer during calibration, and the array stands beside the transmitter.
        ("bench", [(5, -13), (44, 15)], (2.5, 3)),
        ("x-band", [(5000, 1.5)], (3, 1)),
    ],
)
def test_the_other_recipes_find_their_targets(cli, tmp_path, name, places, within):
    with recipe(cli, tmp_path, name, 1) as file:
        found = np.column_stack([file["detections/range_m"][:], file["detections/azimuth_deg"][:]])
    assert found.shape == (len(places), 2) and (abs(found - places) < within).all(), found
