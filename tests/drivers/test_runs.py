"""The `fixedbeam` commands, end to end through libSoapySDR and the loopback module."""

import os
import pty
import select
import signal
import subprocess
import sys
import threading
import time
import tty

import h5py
import numpy as np
import pytest
import tomli_w

from hil.config.load import merged
from tests.soapy_module.loopback import CHIRP_SAMPLES, ECHO_DELAY, LEAKAGE_AT, RATE_HZ

ECHO_M = ECHO_DELAY / RATE_HZ * 299_792_458 / 2
PROCESSING = {"processing": {"pulses_per_dwell": 128, "min_range_m": 15e3, "max_range_m": 45e3}}
FAULT_AT = 300
"""Pulses after the calibration, and well before the end of a run."""


def write_config(bench, *devices, **sections):
    path = bench.folder / "radar.toml"
    path.write_text(tomli_w.dumps(merged(PROCESSING, bench.table(*devices, **sections))))
    return path


def run(cli, bench, config, *options, dwells=4):
    out = bench.folder / "products.h5"
    return cli("run", config, "--headless", "--dwells", dwells, "--out", out, "--json", *options)


def echo_ranges_m(bench):
    with h5py.File(bench.folder / "products.h5") as products:
        return products["range_m"][:][np.nanargmax(products["power_db"][:], axis=1)]


@pytest.mark.parametrize(
    ("devices", "cause"),
    [
        (["overflow={}"], "overflow"),
        (["inner_jump={},short_reads=9000,short_writes=999"], "timestamp jump"),
        (["freeze={}"], "frozen timestamp"),
        (["late={}"], "late burst"),
        (["stall={},delay_after_restart=9.5"], "restart"),
        (["stamps=0,jump={}"], "no leakage"),
        (["", "overflow={}"], "overflow"),
        (["", "jump={}"], "timestamp jump"),
        (["", "freeze={}"], "frozen timestamp"),
        (["late={}", ""], "late burst"),
        (["", "stall={}"], "restart"),
    ],
)
def test_the_echo_stays_at_its_range_and_the_summary_counts_the_loss(
    cli, bench, once_running, devices, cause
):
    config = write_config(bench, *(f"{options.format(FAULT_AT)},{once_running}" for options in devices))
    summary = run(cli, bench, config, "--arm", dwells=14).json
    assert summary["lost_by_cause"][cause] > 0
    assert sum(summary["lost_by_cause"].values()) == summary["lost_pulses"]
    assert summary["restarts"] == (cause == "restart")
    ranges_m = echo_ranges_m(bench)
    assert len(ranges_m) >= 8
    assert ranges_m == pytest.approx(ECHO_M, abs=38)
    bench.log.assert_shut_down()


def test_an_outside_transmitters_echo_is_at_its_range(cli, bench):
    config = write_config(bench, "stamps=0,tx=0,outside_interval=1000.37,outside_length=80,outside_hz=731")
    assert run(cli, bench, config).json["lost_pulses"] == 0
    assert echo_ranges_m(bench) == pytest.approx(ECHO_M, abs=38)


def test_an_unarmed_run_radiates_nothing(cli, bench):
    assert run(cli, bench, write_config(bench)).json["dwells"] == 4
    bench.log.assert_silent()
    assert bench.log.lines


@pytest.mark.parametrize(
    ("options", "sections"),
    [
        ("", {"radio": {"center_frequency_hz": 5.9e9}}),
        ("frequency_step=5e6", {"radio": {"center_frequency_hz": 5874e6}}),
        ("", {"front_end": {"port": "loop://", "interlock": True}}),
    ],
)
def test_a_refused_run_radiates_nothing(cli, bench, options, sections):
    outcome = run(cli, bench, write_config(bench, options, **sections), "--arm")
    assert outcome.status == 2 and "Not transmitting" in outcome.err
    bench.log.assert_silent()


def test_the_transmitter_is_off_after_an_exception(cli, bench, monkeypatch):
    def fail(*arguments, **keywords):
        raise ZeroDivisionError

    monkeypatch.setattr("hil.live.router.Router.route", fail)
    with pytest.raises(ZeroDivisionError):
        run(cli, bench, write_config(bench), "--arm")
    bench.log.assert_shut_down()


def test_the_transmitter_is_off_after_the_radio_fails(cli, bench, monkeypatch):
    monkeypatch.setattr("drivers.soapy.radio._MOST_FAILURES", 0)
    outcome = run(cli, bench, write_config(bench, "dead=600"), "--arm", dwells=1000)
    assert outcome.status == 1 and "usable samples" in outcome.err
    bench.log.assert_shut_down()


@pytest.mark.parametrize("way_out", ["Ctrl-C", "SIGTERM", "closed terminal"])
def test_the_transmitter_is_off_after_a_signal(bench, way_out):
    master, slave = pty.openpty()
    command = [
        "setsid",
        "--ctty",
        sys.executable,
        "-m",
        "hil",
        "run",
        write_config(bench),
        "--headless",
        "--arm",
    ]
    process = subprocess.Popen(command, stdin=slave, stdout=slave, stderr=slave, cwd=bench.folder)
    os.close(slave)
    try:
        end_s = time.monotonic() + 120
        while "radiating" not in bench.log.lines:
            assert process.poll() is None and time.monotonic() < end_s
            time.sleep(0.05)
            if select.select([master], [], [], 0)[0]:  # a long compilation's progress bar would fill it
                os.read(master, 65536)
        if way_out == "Ctrl-C":
            os.write(master, b"\x03")
        elif way_out == "SIGTERM":
            process.send_signal(signal.SIGTERM)
        else:
            os.close(master)
        # With its terminal gone, the summary cannot be printed; but the signal must not be what ends it.
        assert process.wait(60) in ((0, 1) if way_out == "closed terminal" else (0,))
    finally:
        process.kill()
        if way_out != "closed terminal":
            os.close(master)
    bench.log.assert_shut_down()


def test_calibrate_recovers_injected_errors_on_two_devices(cli, bench):
    noise = 0.7 * 0.3 * np.sqrt(CHIRP_SAMPLES) / 10 ** (30 / 20)  # 30 dB under one compressed pulse
    config = write_config(
        bench,
        f"echo=0,noise={noise},delay=50.3,delays=0/0.37,phases_deg=0/41,gains_db=0/-1.3",
        f"echo=0,noise={noise},delay=50.3,delays=-1.62/2.5,phases_deg=-150/97,gains_db=2/0.4",
        array={"positions_m": [0, 0.03, 0.06, 0.09]},
        calibration={"source": "splitter", "pulses": 512},
    )
    found = cli("calibrate", config, "--arm", "--out", bench.folder / "calibration.json", "--json").json
    assert found["zero_range"] == pytest.approx(LEAKAGE_AT + 0.3, abs=0.05)
    assert found["delay_samples"] == pytest.approx([0, 0.37, -1.62, 2.5], abs=0.05)
    assert found["phase_deg"] == pytest.approx([0, 41, -150, 97], abs=1)
    assert found["gain_db"] == pytest.approx([0, -1.3, 2, 0.4], abs=0.1)
    bench.log.assert_shut_down()


@pytest.mark.parametrize(
    ("options", "failure"),
    [("", None), ("overflow=900", "drops"), ("leakage=2", "clipping"), ("leakages=0.3/0", "zero range")],
)
def test_selftest_passes_a_sound_radio_and_names_a_fault(cli, bench, options, failure):
    report = bench.folder / "report.txt"
    outcome = cli("selftest", write_config(bench, f"echo=0,{options}"), "--arm", "--out", report)
    assert outcome.status == (1 if failure else 0)
    assert (f"FAIL  {failure}" if failure else "PASS: every check passed") in report.read_text()
    bench.log.assert_shut_down()


def test_the_capture_carries_the_gps_fix(cli, bench, shared_data):
    log = (shared_data / "nmea" / "jl-micro-jlt.log").read_bytes()
    first_second = log[log.index(b"$GNRMC") : log.index(b"$GNGSA")]
    master, slave = pty.openpty()
    tty.setraw(slave)
    os.set_blocking(master, False)
    done = threading.Event()

    def play():
        while not done.wait(0.5):
            os.write(master, first_second)

    player = threading.Thread(target=play)
    player.start()
    capture = bench.folder / "capture.h5"
    try:
        config = write_config(bench, gps={"port": os.ttyname(slave)})
        assert run(cli, bench, config, "--arm", "--record", capture).status == 0
    finally:
        done.set()
        player.join()
        os.close(master)
        os.close(slave)
    fix = cli("info", capture, "--json").json["gps"]
    assert fix["utc"].startswith("2021-08-12T01:22:38")
    place = [fix["latitude_deg"], fix["longitude_deg"], fix["altitude_m"]]
    assert place == pytest.approx([-34.908203, 138.596028, 53.3], abs=1e-6)
    assert fix["age_s"] >= 0
