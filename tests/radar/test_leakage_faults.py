"""What the leakage tells of a radio: first on pulses written out here, then in simulated runs."""

import json

import numpy as np
import pytest
from scipy import signal

from drivers.simulator.radio import SimulatedRadio
from dsp.calibration import MeanPulse
from dsp.errors import RadioError
from dsp.pulses import Acquisition
from hil.bench.sidelobes import designed_sidelobes, measured_sidelobes
from hil.processing.leakage_faults import leakage_faults
from tests.support import config_file, configured, datasets, gaussian, simulate

RATE_HZ, RECORD = 5e6, 900
TARGET = {"scene": {"targets": [{"range_m": 8000, "velocity_m_s": 9}]}}


def delayed(pulse, samples):
    ramp = np.exp(-2j * np.pi * np.fft.fftfreq(4 * RECORD) * samples)
    return np.fft.ifft(np.fft.fft(pulse, 4 * RECORD) * ramp)[:RECORD]


def faults_of(settings, spoil, snr_db=40):
    config = configured({"array": {"positions_m": [0]}, "waveform": settings})
    chirp = config.waveform.chirp().samples(RATE_HZ)
    acquisition = Acquisition(RATE_HZ, 5.8e9, 1, RECORD, 2500, chirp, "complex64", 1.0)
    noise = gaussian(np.random.default_rng(0), RECORD) * 10 ** (-snr_db / 20)
    return [fault.text for fault in leakage_faults(config, acquisition, (spoil(chirp) + noise + 0.05)[None])]


WAVEFORMS = pytest.mark.parametrize(
    "settings",
    [
        {},
        {"pulse_width_s": 40e-6, "sweep": "down"},
        {"pulse_width_s": 20e-6, "shape": "nonlinear"},
        {"pulse_width_s": 30e-6, "bandwidth_hz": 1e6, "offset_hz": 1.2e6},
    ],
    ids=["short", "long", "nonlinear", "offset"],
)


@WAVEFORMS
def test_what_a_sound_radio_does_to_a_chirp_is_no_fault(settings):
    droop = signal.butter(4, 0.8)  # 3 dB down at the ends of the sweep, with a bent phase
    for name, spoil in {
        "filter": lambda chirp: signal.lfilter(*droop, delayed(chirp, 60.5)),
        "clipping": lambda chirp: np.clip(delayed(chirp, 60.3).view(float), -0.3, 0.3).view(complex),
        "second path": lambda chirp: delayed(chirp, 60) + 0.7 * delayed(chirp, 61.2),
        "strong mast": lambda chirp: delayed(chirp, 60) + 2j * delayed(chirp, 85),
        "at the start": lambda chirp: delayed(chirp, 0),
    }.items():
        for snr_db in (60, 20, 3):
            assert faults_of(settings, spoil, snr_db) == [], (name, snr_db)


@WAVEFORMS
def test_each_fault_is_told_from_the_others(settings):
    def kept(low, high):
        return lambda chirp: delayed(
            chirp * (low <= np.linspace(0, 1, len(chirp))) * (np.linspace(0, 1, len(chirp)) <= high), 60.4
        )

    def ground(chirp):
        return np.convolve(delayed(chirp, 60), gaussian(np.random.default_rng(1), 150))[:RECORD]

    for cause, spoil in [
        ("mirrored", lambda chirp: 1j * delayed(chirp, 60.4).conj()),
        ("off too early", kept(0, 0.88)),
        ("off too early", kept(0, 0.5)),
        ("on too late", kept(0.2, 1)),
        ("narrower than the sweep", kept(0.2, 0.8)),
        ("before it was sent", lambda chirp: delayed(chirp, -9)),
        ("may be an echo", lambda chirp: delayed(chirp, 500)),
        ("no clean copy", ground),
    ]:
        found = faults_of(settings, spoil)
        assert len(found) == 1 and cause in found[0], (cause, found)


@WAVEFORMS
@pytest.mark.parametrize(("later", "stronger_db"), [(20, 17), (300, 40)])
def test_weak_leakage_is_found_before_a_stronger_echo(settings, later, stronger_db):
    chirp = configured({"waveform": settings}).waveform.chirp().samples(RATE_HZ)
    record = delayed(chirp, 60.3) + 10 ** (stronger_db / 20) * delayed(chirp, 60 + later)
    record += 0.01 * gaussian(np.random.default_rng(0), RECORD)
    cell = RATE_HZ / settings.get("bandwidth_hz", 4e6)
    assert MeanPulse(record[None], chirp).earliest(0) == pytest.approx(60.3, abs=0.3 * cell)


def altered(monkeypatch, change):
    """Lets `change(iq, pulse_index)` work on every pulse that the simulator gives."""
    read = SimulatedRadio.read

    def spoilt(self, timeout_s):
        block = read(self, timeout_s)
        for iq, index in zip(block.iq, block.pulse_index, strict=True) if block.transmitted else ():
            change(iq, index)
        return block

    monkeypatch.setattr(SimulatedRadio, "read", spoilt)


def shift(iq, samples):
    iq[:] = np.roll(iq, samples, axis=1)


def test_one_channel_that_slips_is_calibrated_again(tmp_path, monkeypatch):
    altered(monkeypatch, lambda iq, index: shift(iq[2:], 3 * (index > 2000)))
    summary = simulate(tmp_path, TARGET, dwells=30)
    assert summary["calibration"]["delay_samples"] == pytest.approx([0, 0, 3], abs=0.05)
    assert any("in channel 2" in warning for warning in summary["warnings"]) and "error" not in summary


@pytest.mark.parametrize("pulses", [1, 500])
def test_leakage_that_never_stays_in_place_ends_the_run(tmp_path, monkeypatch, pulses):
    altered(monkeypatch, lambda iq, index: shift(iq, 5 * (index // pulses % 7)))
    with pytest.raises(RadioError, match="Zero range does not hold"):
        simulate(tmp_path, TARGET, dwells=200)


def test_leakage_that_goes_is_a_fault_and_no_echo_takes_its_place(tmp_path, monkeypatch):
    altered(monkeypatch, lambda iq, index: iq[:, :120].fill(0) if index > 1500 else None)
    summary = simulate(tmp_path, {"scene": {"targets": [{"range_m": 5000, "snr_db": 30}]}}, dwells=40)
    assert "The leakage has gone" in summary["error"]
    assert summary["calibration"]["zero_range"] == pytest.approx(37.3, abs=0.05)


@pytest.mark.parametrize(
    "scene",
    [
        {"leakage_dbfs": -58},
        {"interference_probability": 0.2, "interference_db": 35},
        {"phase_jitter_deg": 20, "amplitude_jitter_db": 2, "drop_probability": 0.02},
    ],
    ids=["weak leakage", "interference", "jitter and drops"],
)
def test_a_delay_that_holds_is_never_calibrated_again(tmp_path, scene):
    summary = simulate(tmp_path, TARGET, {"scene": scene}, dwells=40)
    assert "recalibration" not in summary["lost_by_cause"] and "error" not in summary
    assert np.median(datasets(tmp_path / "live.h5")["detections/range_m"]) == pytest.approx(8000, abs=30)


@pytest.mark.parametrize(
    ("scene", "cause"),
    [
        ({"leakage_dbfs": "off", "rain": []}, "every range is off"),
        ({"leakage_dbfs": "off"}, "may be the ground's echo"),
        (
            {"drop_probability": 0.3, "drop_pulses": 4},
            "Most pulses are lost. The commonest cause is: overflow",
        ),
    ],
)
def test_a_run_with_spoilt_results_keeps_them_and_fails(tmp_path, cli, scene, cause):
    config, out = config_file(tmp_path, {"scene": scene}), tmp_path / "products.h5"
    outcome = cli("run", config, "--dwells", 4, "--out", out, "--json")
    assert outcome.status == 1 and cause in json.loads(outcome.out)["error"] and cause in outcome.err
    assert len(datasets(out)["time"]) == 4


def test_trees_beside_the_radar_are_no_move_and_no_drift(tmp_path):
    trees = {"range_m": [0, 400], "snr_db": 30, "wind_m_s": 1, "steady_share": 0.1}
    scene = {"rain": [], "ground": [trees], "leakage_dbfs": -30}
    summary = simulate(tmp_path, {"array": {"positions_m": [0, 0.026]}, "scene": scene}, dwells=40)
    assert not summary["lost_pulses"] and "error" not in summary
    assert not any("drifted" in warning for warning in summary["warnings"])


def test_leakage_that_a_short_mean_buries_is_found_by_a_longer_one(tmp_path):
    scene = {"rain": [], "leakage_dbfs": -65, "interference_probability": 0.9, "interference_db": 20}
    summary = simulate(tmp_path, {"scene": scene}, dwells=1)
    assert summary["calibration"]["zero_range"] == pytest.approx(37.3, abs=0.3)


@pytest.mark.parametrize("velocity_m_s", [-9, 0])
def test_rain_on_the_radar_is_no_move(tmp_path, velocity_m_s):
    """In one pulse it is 10 dB over the leakage, and it starts at zero range."""
    rain = {"range_m": [0, 400], "snr_db": 47, "velocity_m_s": velocity_m_s}
    summary = simulate(
        tmp_path, {"array": {"positions_m": [0]}, "scene": {"rain": [rain], "leakage_dbfs": -30}}, dwells=60
    )
    assert not summary["lost_pulses"] and "error" not in summary
    assert summary["calibration"]["zero_range"] == pytest.approx(37.3, abs=0.25)


def sidelobes_db(kind, ripple_rad, noise=1e-4):
    """The self-test's sidelobes, noise peaks and limit, with a phase ripple of its own in each half."""
    config = configured(
        {"array": {"positions_m": [0]}, "waveform": {"pulse_width_s": 20e-6}, "processing": {"filter": kind}}
    )
    chirp, random = config.waveform.chirp().samples(RATE_HZ), np.random.default_rng(0)
    acquisition = Acquisition(RATE_HZ, 5.8e9, 1, RECORD, 2500, chirp, "complex64", 1.0)
    ripple = np.cos(2 * np.pi * 10 * np.linspace(-0.5, 0.5, len(chirp)))
    sent = [0.5 * delayed(chirp * np.exp(1j * depth * ripple), 60.3) for depth in ripple_rad]
    means = [(pulse + 0.05 + noise * gaussian(random, RECORD))[None] for pulse in sent]
    limit_db = designed_sidelobes(config, acquisition)[1]
    return *measured_sidelobes(config, acquisition, means, np.array([60.3])), limit_db


def test_selftest_judges_the_sidelobes_of_the_filter_that_is_set():
    """A phase ripple of depth b lays paired echoes of amplitude b/2, here at −26 dB."""
    found_db, noise_db, limit_db = sidelobes_db("matched", (0.1, 0.1))
    assert found_db == pytest.approx(-26, abs=2) and found_db > max(limit_db, noise_db)
    found_db, _, limit_db = sidelobes_db("mismatched", (0.1, 0.1))
    assert found_db < -50 < limit_db  # since that filter is made for the pulse as it was sent
    found_db, _, limit_db = sidelobes_db("mismatched", (0, 0.1))
    assert found_db == pytest.approx(-26, abs=2) and found_db > limit_db


@pytest.mark.parametrize("kind", ["matched", "mismatched"])
def test_selftest_tells_noise_from_sidelobes(kind):
    found_db, noise_db, limit_db = sidelobes_db(kind, (0, 0), noise=0.12)
    assert limit_db < found_db < noise_db
