"""A radio that would give wrong ranges, through libSoapySDR and the loopback module."""

import json

import h5py
import numpy as np
import pytest
import tomli_w

from hil import process
from hil.config.load import merged
from tests.soapy_module.loopback import ECHO_DELAY, LEAKAGE_AT, RATE_HZ

SAMPLE_M = 299_792_458 / 2 / RATE_HZ
PROCESSING = {"processing": {"pulses_per_dwell": 128, "min_range_m": 15e3, "max_range_m": 45e3}}


def write_config(bench, options, **sections):
    path = bench.folder / "radar.toml"
    path.write_text(tomli_w.dumps(merged(PROCESSING, bench.table(options, **sections))))
    return path


def run(cli, bench, options, *more, dwells=2, **sections):
    config, out = write_config(bench, options, **sections), bench.folder / "products.h5"
    return cli("run", config, "--arm", "--dwells", dwells, "--out", out, "--json", *more)


def echo_samples(power_db, range_m):
    """Where each dwell's echo is, between the bins, by a parabola through its peak."""
    peaks = np.nanargmax(power_db, axis=1)
    before, top, after = np.take_along_axis(power_db, peaks[:, None] + np.arange(-1, 2), axis=1).T
    return range_m[peaks] / SAMPLE_M + (before - after) / (2 * (before - 2 * top + after))


@pytest.mark.parametrize(
    ("step", "sections"),
    [(0.4, {}), (-30, {}), (7.5, {"processing": {"zero_range": LEAKAGE_AT}})],
    ids=["part of a sample", "far", "given zero range"],
)
def test_every_dwell_has_the_echo_at_its_range_though_the_delay_jumps(cli, bench, step, sections):
    capture = bench.folder / "capture.h5"
    options = f"delay_jump=1800,delay_step={step}"
    summary = run(cli, bench, options, "--record", capture, dwells=14, **sections).json
    assert summary["calibration"]["zero_range"] == pytest.approx(LEAKAGE_AT + step, abs=0.05)
    assert sum("delay moved by" in warning for warning in summary["warnings"]) == 1
    assert summary["lost_by_cause"] == {"recalibration": summary["lost_pulses"]}
    with h5py.File(bench.folder / "products.h5") as live:
        for products in (live, process(capture)):
            found = echo_samples(products["power_db"][:], products["range_m"][:])
            assert found == pytest.approx([ECHO_DELAY] * 14, abs=0.1)


@pytest.mark.parametrize(
    ("options", "check", "cause"),
    [
        ("mirrored=1", "spectrum", "I and Q are swapped"),
        ("cut=12", "whole chirp", "the last 12 of its 80 samples are missing"),
        ("delay=-72", "radio delay", "before it was sent"),
        ("leakage=0", "radio delay", "it may be an echo"),
    ],
)
def test_a_fault_is_named_by_run_selftest_and_calibrate(cli, bench, options, check, cause):
    outcome = run(cli, bench, options)
    assert outcome.status == 1 and cause in json.loads(outcome.out)["error"]
    config, saved = bench.folder / "radar.toml", bench.folder / "calibration.json"
    outcome = cli("selftest", config, "--arm", "--out", bench.folder / "report.txt", "--json")
    first = next(found for found in json.loads(outcome.out)["checks"] if not found["passed"])
    assert outcome.status == 1 and first["name"] == check and cause in first["remedy"]
    outcome = cli("calibrate", config, "--arm", "--out", saved)
    assert outcome.status == 1 and cause in outcome.err and not saved.exists()
    bench.log.assert_shut_down()


def test_a_chirp_that_is_cut_later_fails_the_run(cli, bench):
    outcome = run(cli, bench, "cut=20,cut_from=1800", dwells=20)
    summary = json.loads(outcome.out)
    assert outcome.status == 1 and "the last 20 of" in summary["error"]
    assert summary["dwells"] == 20 and not summary["calibration"]["faults"]


def test_a_radio_does_not_take_the_simulators_calibration(cli, bench):
    (bench.folder / "sim.toml").write_text(
        tomli_w.dumps(bench.table() | {"radio": {"sample_rate_hz": RATE_HZ}})
    )
    assert cli("calibrate", bench.folder / "sim.toml", "--out", bench.folder / "sim.json").status == 0
    outcome = run(cli, bench, "", calibration={"file": "sim.json"})
    assert outcome.status == 2 and "is a calibration of the simulator" in outcome.err
    bench.log.assert_silent()


@pytest.mark.parametrize(("stated_deg", "phased"), [(0, False), ([0, 0], True)])
def test_the_simulators_one_leakage_phase_does_not_calibrate_a_radio(cli, bench, stated_deg, phased):
    config = write_config(bench, "", calibration={"leakage_phases_deg": stated_deg})
    found = cli("calibrate", config, "--arm", "--out", bench.folder / "calibration.json", "--json").json
    assert found["phased"] == phased
    assert any("Azimuth is not calibrated" in note for note in found["notes"]) != phased
