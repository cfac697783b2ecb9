"""The doppler detector against closed forms and plain draws."""

import numpy as np
import pytest
from scipy import stats

from benchmarks.echoes import Radar, Rain
from detectors.doppler import DopplerBank, _normal_score
from tests.support import processed


@pytest.mark.parametrize("lines", [1, 4, 300, 20_000])
@pytest.mark.parametrize("noise_samples", [200, 1e15])
@pytest.mark.parametrize("chance", [1e-2, 1e-7, 1e-13])
def test_a_windows_score_has_the_tail_of_fishers_f(lines, noise_samples, chance):
    ratio = (stats.gamma(lines, scale=1 / lines) if noise_samples > 1e9 else stats.f(2 * lines, 400)).isf(
        chance
    )
    score, _ = DopplerBank(1).scores(
        np.array([[ratio * lines]]), np.array([[lines]]), np.ones(1), noise_samples
    )
    assert stats.norm.sf(score[0]) == pytest.approx(chance, rel=0.06)


@pytest.mark.parametrize(("bands", "lines"), [(1, 1), (13, 1), (50, 2), (64, 4), (64, 312)])
def test_noise_passes_the_threshold_at_the_set_rate(bands, lines):
    bank, each = DopplerBank(bands), np.where(np.arange(bands) < bands // 10, 0.0, lines)
    power = np.random.default_rng(1).standard_gamma(each[:, None], (bands, 100_000))
    score, _ = bank.scores(power, np.tile(each[:, None], 100_000), np.ones(len(bank.widths)))
    assert np.mean(score > bank.threshold(each, 0.01)) == pytest.approx(0.01, rel=0.1)


def test_the_best_window_lies_on_the_echo_across_the_end_of_the_spectrum():
    bank, power = DopplerBank(64), np.full((64, 1), 4.0)
    power[[*range(60, 64), *range(4)]] = 12
    _, best = bank.scores(power, np.full((64, 1), 4), np.ones(len(bank.widths)))
    assert np.flatnonzero(bank.members[best[0]]).tolist() == [0, 1, 2, 3, 60, 61, 62, 63]


@pytest.mark.parametrize(("antennas", "pulses", "snr_db"), [(1, 256, -7), (3, 128, -10), (8, 1024, -18.5)])
def test_design_detector_predicts_the_chains_pd(cli, tmp_path, antennas, pulses, snr_db):
    radar = Radar.with_antennas(antennas, pulses=pulses, samples=800)
    iq = radar.record(Rain((4000, 12_000), snr_db=snr_db, azimuth_deg=0.0, velocity_m_s=13), dwells=2)
    products = processed(
        tmp_path, iq, radar.settings(detector={"kind": "doppler"}, processing={"looks_deg": [0]})
    )
    options = ("--kind", "doppler", "--antennas", antennas, "--snr-db", snr_db, "--width", 2 / 51.7, "--json")
    point = cli("design", "detector", *options, "--pulses", pulses, "--pfa", 1e-5).json
    assert 0.3 < point["pd"] < 0.8
    raining = abs(products["range_m"] - 8000) < 3900
    assert products["detected"][:, 0, raining].mean() == pytest.approx(point["pd"], abs=0.1)
    assert products["threshold"][0, 0, 0] == pytest.approx(point["threshold"])
    again = cli("design", "detector", *options, "--pulses", pulses, "--pd", point["pd"]).json
    assert again["pfa"] == pytest.approx(1e-5, rel=0.1)


def test_design_detector_finds_the_pulses_and_takes_rho_as_the_echos_share(cli, tmp_path):
    options = ("design", "detector", "--kind", "DOPPLER", "--pfa", 1e-5, "--json")
    point = cli(*options, "--rho", 0.2, "--pd", 0.9, "--plot", tmp_path / "pd.png").json
    assert point["snr_db"] == pytest.approx(-6.02, abs=0.01) and 0.9 <= point["pd"] < 0.93
    assert cli(*options, "--rho", 0.2, "--pulses", point["pulses"] * 3 // 4).json["pd"] < 0.85
    assert (tmp_path / "pd.png").stat().st_size > 10_000


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--kind doppler --pulses 64 --pfa 1e-5", "--snr-db"),
        ("--kind doppler --rho 0.3,0.1,0.2 --pulses 64 --pfa 1e-5", "one number"),
        ("--kind doppler --snr-db 0 --pulses 3 --pfa 1e-5", "leaves nothing"),
        ("--kind doppler --snr-db 0 --width 2 --pulses 64 --pfa 1e-5", "share of the PRF"),
        ("--kind doppler --snr-db 0 --pulses 64", "exactly two"),
        ("--snr-db 0 --pulses 64 --pfa 1e-5", "are for --kind doppler"),
    ],
)
def test_design_detector_names_the_mistake(cli, options, message):
    outcome = cli("design", "detector", *options.split())
    assert outcome.status == 2 and message in " ".join(outcome.err.split())


def test_design_array_names_doppler_where_the_chosen_test_misses_rain(cli, tmp_path):
    (tmp_path / "radar.toml").write_text("[array]\npositions_m = [0, 0.2]")
    plan = cli("design", "array", tmp_path / "radar.toml", "--json").json
    assert plan["prospects"][0]["pd"] < 0.01 and 'detector.kind = "doppler"' in plan["verdict"][0]
    plan = cli("design", "array", tmp_path / "radar.toml", "--set", "detector.kind=doppler", "--json").json
    assert plan["detector"] == "doppler" and plan["prospects"][0]["pd"] > 0.99


@pytest.mark.parametrize(
    ("bands", "lines", "noise_samples"), [(64, 4.0, 1e4), (16, 0.6, 50), (7, 300.0, 1e9)]
)
def test_no_width_that_would_have_won_is_passed_over(bands, lines, noise_samples):
    bank, random = DopplerBank(bands), np.random.default_rng(bands)
    expected = np.full((bands, 301), lines, np.float32)
    expected[0], expected[1] = 0, lines / 3
    power = random.standard_gamma(expected)
    power[3:5, :100] *= 10 ** random.uniform(0, 4, 100)
    power[:, 100:150] *= random.uniform(0.1, 2, 50)
    over, n = bank.members @ (power - expected), bank.members @ expected
    rough = np.where(n > 0, over * abs(over) / np.maximum(n, 1e-9), -np.inf)
    plainly = np.full(301, -np.inf)
    for kind in range(len(bank.widths)):
        best = np.where(bank.windows[:, 1:] == kind, rough, -np.inf).argmax(axis=0), np.arange(301)
        each = np.vectorize(_normal_score.py_func)(1 + over[best] / n[best], n[best], noise_samples)
        plainly = np.maximum(plainly, each)
    score, _ = bank.scores(power, expected, np.ones(len(bank.widths)), noise_samples)
    np.testing.assert_allclose(score, plainly, rtol=2e-3, atol=2e-3)
