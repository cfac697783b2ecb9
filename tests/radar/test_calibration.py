import json

import numpy as np
import pytest

from hil import process
from recordings.calibration import read_calibration
from tests.support import ROOT, config_file, datasets, simulate

ERRORS = {
    "delay_errors_samples": [0, 2.37, -0.61],
    "phase_errors_deg": [0, 123, -58],
    "gain_errors_db": [0, -2.5, 1.7],
}
OTHER_PHASES = ERRORS | {"phase_errors_deg": [0, -20, 170]}
MOVING = {"range_m": 8000, "azimuth_deg": 14, "velocity_m_s": 9}
MAST = {"range_m": 3000, "azimuth_deg": -9, "snr_db": 30}
ON_MAST = {"source": "target", "target_range_m": 3000, "target_azimuth_deg": -9}
LEAKAGE_30_DB = {"leakage_dbfs": -50 + 30 - 17}  # the pulse of 50 samples gains 17 dB


@pytest.fixture
def calibrate(tmp_path, cli):
    return lambda *tables: cli(
        "calibrate", config_file(tmp_path, *tables), "--out", tmp_path / "cal.json", "--json"
    )


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"array": {"positions_m": [0, 40.3, -90.1]}},
        {"calibration": {"source": "splitter"}, "array": {"positions_m": [0, 0, 0]}},
        {"calibration": ON_MAST, "scene": {"targets": [MAST]}},
        {
            "waveform": {"offset_hz": 1e6, "bandwidth_hz": 2.5e6},
            "scene": {"dc_dbfs": -20},
            "calibration": {"pulses": 512},
        },
    ],
    ids=["leakage", "long baseline", "splitter", "target", "offset and DC"],
)
def test_injected_errors_are_recovered_at_30_db(calibrate, settings):
    found = calibrate(
        {"scene": ERRORS | LEAKAGE_30_DB | {"rain": [], "latency_samples": 61.42}}, settings
    ).json
    assert found["zero_range"] == pytest.approx(61.42, abs=0.05)
    assert found["delay_samples"] == pytest.approx(ERRORS["delay_errors_samples"], abs=0.05)
    assert found["phase_deg"] == pytest.approx(ERRORS["phase_errors_deg"], abs=1)
    assert found["gain_db"] == pytest.approx(ERRORS["gain_errors_db"], abs=0.1)
    assert found["residual_db"] < -30 and found["noise_measured"]


@pytest.mark.parametrize(
    ("scene", "cause"),
    [
        ({"leakage_dbfs": "off"}, "no steady reference"),
        ({"gain_errors_db": [0, -25, 0], "noise_dbfs": -40, "bits": 16}, "Channel 1 is -25.0 dB"),
        ({"delay_errors_samples": [0, 0, 200]}, "Channel 2 is +200.0 samples"),
    ],
)
def test_an_implausible_result_is_refused(tmp_path, calibrate, scene, cause):
    outcome = calibrate({"scene": scene | {"rain": []}})
    assert outcome.status == 1 and cause in outcome.err and not (tmp_path / "cal.json").exists()


def azimuths(products):
    return (
        products["detections/azimuth_deg"]
        if "detections" not in products
        else products["detections"]["azimuth_deg"]
    )


def test_a_saved_calibration_follows_the_leakage_to_a_new_start(tmp_path, calibrate):
    assert calibrate({"calibration": ON_MAST, "scene": ERRORS | {"targets": [MAST]}}).status == 0
    # The wrong path would spoil a calibration on the leakage itself.
    section = {"file": str(tmp_path / "cal.json"), "leakage_path": "equal"}
    simulate(tmp_path, {"calibration": section, "scene": OTHER_PHASES | {"targets": [MOVING]}}, record=True)
    assert azimuths(datasets(tmp_path / "live.h5")) == pytest.approx([14] * 4, abs=1)
    (tmp_path / "cal.json").unlink()
    assert azimuths(process(tmp_path / "capture.h5")) == pytest.approx([14] * 4, abs=1)


def test_reprocess_can_replace_the_calibration(tmp_path, calibrate):
    scene = {"scene": ERRORS | {"targets": [MOVING]}}
    simulate(tmp_path, scene, {"calibration": {"source": "none"}}, record=True)
    assert not np.any(abs(azimuths(datasets(tmp_path / "live.h5")) - 14) < 3)
    assert calibrate(scene).status == 0
    for section in ({"file": str(tmp_path / "cal.json")}, {"source": "leakage"}):
        assert azimuths(process(tmp_path / "capture.h5", {"calibration": section})) == pytest.approx(
            [14] * 4, abs=1
        )
    shifted = process(
        tmp_path / "capture.h5", {"calibration": {"source": "leakage"}, "processing": {"zero_range": 47.3}}
    )
    assert shifted["detections"]["range_m"] == pytest.approx([8000 - 300] * 4, abs=19)


def test_a_calibration_for_other_settings_or_a_broken_one_is_refused(tmp_path, calibrate, cli):
    calibrate()
    run = ("run", tmp_path / "radar.toml", "--dwells", 1, "--set", "calibration.file=cal.json")
    outcome = cli(*run, "--set", "radio.center_frequency_hz=5.7e9")
    assert outcome.status == 2 and "center_frequency_hz = 5800000000.0" in outcome.err
    saved = (tmp_path / "cal.json").read_text()
    (tmp_path / "cal.json").write_text(json.dumps(json.loads(saved) | {"format_version": 99}))
    assert "fixedbeam-calibration format version 99" in cli(*run).err
    (tmp_path / "cal.json").write_text(saved[:200])
    assert "not a whole calibration file" in cli(*run).err


def test_a_run_with_nothing_to_calibrate_on_works_and_says_so(tmp_path):
    summary = simulate(tmp_path, {"scene": {"leakage_dbfs": "off", "targets": [MOVING | {"snr_db": 5}]}})
    said = " ".join(summary["warnings"])
    assert (
        summary["detections"]
        and "Zero range is not calibrated" in said
        and "channels are not calibrated" in said
    )


@pytest.mark.parametrize("drift", [0, 20])
def test_drift_is_watched(tmp_path, drift):
    summary = simulate(tmp_path, {"scene": {"drift_deg_s": drift, "rain": []}}, dwells=40)
    assert any("drifted" in warning for warning in summary["warnings"]) == bool(drift)


@pytest.mark.parametrize(
    ("scene", "failed"),
    [
        ({}, set()),
        ({"leakage_dbfs": 3}, {"clipping"}),
        ({"crosstalk_db": -20}, {"noise correlation"}),
        ({"drift_deg_s": 40}, {"phase stability"}),
        ({"drop_probability": 0.01}, {"drops"}),
        ({"gain_errors_db": [0, -12, 0]}, {"channel gain"}),
        ({"leakage_dbfs": "off"}, {"zero range", "timing", "channel match", "range sidelobes"}),
    ],
)
def test_selftest_fails_the_check_for_each_fault(tmp_path, cli, scene, failed):
    config, report = config_file(tmp_path, {"scene": scene | {"rain": []}}), tmp_path / "report.txt"
    outcome = cli("selftest", config, "--out", report, "--json")
    found = {check["name"] for check in json.loads(outcome.out)["checks"] if not check["passed"]}
    assert outcome.status == bool(failed) and found >= failed and bool(found) == bool(failed)
    assert all(f"FAIL  {name}" in report.read_text() for name in failed) and "[radio]" in report.read_text()


def test_the_simulator_gets_no_kinder_rule_than_a_radio(tmp_path, calibrate):
    """Leakage on the direct path turns 180° at each antenna, which the default does not expect."""
    scene = {"scene": {"leakage_path": "direct", "phase_errors_deg": [0, 20, 40], "rain": []}}
    found = calibrate(scene).json
    assert found["phase_deg"] == pytest.approx([0, -160, 40], abs=1)
    assert not found["phased"] and "may miss even strong echoes" in found["notes"][0]
    said = simulate(tmp_path, scene, {"calibration": {"file": str(tmp_path / "cal.json")}}, dwells=1)[
        "warnings"
    ]
    assert any("may miss even strong echoes" in warning for warning in said)  # saving it made it no better


def test_stated_leakage_phases_are_taken_out(calibrate):
    coupling = {"leakage_phases_deg": [10, 80, -120]}
    found = calibrate({"scene": ERRORS | coupling | {"rain": []}, "calibration": coupling}).json
    assert found["phase_deg"] == pytest.approx(ERRORS["phase_errors_deg"], abs=1)
    assert found["phased"] and not found["notes"]


def test_zero_range_allows_for_the_path_from_a_separate_transmitter(calibrate):
    found = calibrate({"array": {"tx_position_m": -90}, "scene": ERRORS | {"rain": []}}).json
    assert found["zero_range"] == pytest.approx(37.3, abs=0.05)
    assert found["phase_deg"] == pytest.approx(ERRORS["phase_errors_deg"], abs=1)


def test_a_simulation_is_not_taken_for_a_radio(tmp_path, cli):
    config, saved, report = (
        config_file(tmp_path, {"scene": {"rain": []}}),
        tmp_path / "c.json",
        tmp_path / "r.txt",
    )
    for command in (("run", "--dwells", 1), ("calibrate", "--out", saved), ("selftest", "--out", report)):
        outcome = cli(command[0], config, *command[1:], "--arm", "--set", "radio.args=driver=uhd")
        assert outcome.status == 2 and 'Set radio.driver = "soapy"' in outcome.err
    outcome = cli("calibrate", config, "--out", saved, "--arm")
    assert outcome.out.startswith("SIMULATED") and "--arm does nothing" in outcome.err
    assert json.loads(saved.read_text())["simulated"] is True
    assert cli("selftest", config, "--out", report, "--json").json["simulated"]
    assert "PASS: every check passed (simulated)" in report.read_text()


def test_calibration_version_2():
    """It was made on rain over the whole beam, with the second channel 40° ahead and half a sample late."""
    calibration = read_calibration(ROOT / "tests" / "formats" / "calibration-2.json")
    assert (calibration.source, calibration.phased, calibration.simulated) == ("field", True, True)
    assert calibration.channels.phase_deg == pytest.approx([0, 40], abs=3)
    assert calibration.channels.delay_samples == pytest.approx([0, 0.5], abs=0.05)
    older = read_calibration(ROOT / "tests" / "formats" / "calibration-1.json")
    assert older.simulated and not older.phased
