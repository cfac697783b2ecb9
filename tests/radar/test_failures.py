"""Signals, crashes, full and slow disks, and a slow detector."""

import json
import os
import resource
import signal
import time

import h5py
import pytest

from dsp import InputError
from hil.live import processor, recorder
from hil.live.outputs import Request
from hil.live.session import Session
from hil.processing.chain import Chain
from recordings import Capture
from recordings.captures.writer import CaptureWriter
from tests.support import assert_same_products, config_file, configured, simulate, start_command, wait_until

PACED = {"scene": {"pace": "real_time"}}


def recorded_s(path):
    try:
        with Capture(path) as capture:
            return capture.stop_pulse / 2000
    except InputError:
        return 0.0


def start_run(folder, *tables, **options):
    files = ("--record", folder / "capture.h5", "--out", folder / "live.h5")
    return start_command("run", config_file(folder, PACED, *tables), *files, "--json", **options)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP])
def test_a_signal_closes_every_file_whole(tmp_path, cli, number):
    with start_run(tmp_path, {"recording": {"log_file": str(tmp_path / "run.log")}}) as run:
        wait_until(lambda: recorded_s(tmp_path / "capture.h5") > 0.2)
        run.send_signal(number)
        out, err = run.communicate(timeout=60)
    assert run.returncode == 0, err
    facts = cli("info", tmp_path / "capture.h5", "--json").json
    assert facts["closed"] and facts["pulses"] == json.loads(out)["pulses"]
    assert cli("reprocess", tmp_path / "capture.h5", "--out", tmp_path / "again.h5").status == 0
    assert_same_products(tmp_path / "live.h5", tmp_path / "again.h5")
    assert "INFO Finished" in (tmp_path / "run.log").read_text()


def test_a_killed_run_keeps_its_capture_and_its_products(tmp_path, cli):
    with start_run(tmp_path) as run:
        wait_until(lambda: recorded_s(tmp_path / "capture.h5") > 1 and (tmp_path / "live.h5").exists())
        run.kill()
    assert cli("info", tmp_path / "live.h5", "--json").json["dwells"] > 0
    facts = cli("info", tmp_path / "capture.h5", "--json").json
    assert facts["pulses"] > 2000 and not facts["closed"] and facts["damaged"] == []
    again = cli("reprocess", tmp_path / "capture.h5", "--out", tmp_path / "again.h5", "--json").json
    assert again["pulses"] == facts["pulses"] and again["detections"] > 0
    with h5py.File(cli("repair", tmp_path / "capture.h5", "--json").json["out"]) as file:
        assert len(file["iq"]) == facts["pulses"]


def test_data_is_forced_to_the_disk_as_it_is_recorded(tmp_path, monkeypatch):
    sizes = set()
    monkeypatch.setattr(os, "fsync", lambda descriptor: sizes.add(os.fstat(descriptor).st_size))
    simulate(tmp_path, PACED, {"recording": {"sync_interval_s": 0.05}}, dwells=30, record=True)
    assert len(sizes) > 6


def test_a_filling_disk_gives_a_warning_and_then_a_clean_stop(tmp_path, cli, monkeypatch):
    capture = tmp_path / "capture.h5"
    monkeypatch.setattr(
        recorder, "free_bytes", lambda _: 210_000_000 - (capture.exists() and capture.stat().st_size)
    )
    config = config_file(tmp_path, PACED, {"recording": {"sync_interval_s": 0.02}})
    outcome = cli("run", config, "--dwells", 50, "--record", capture, "--out", tmp_path / "live.h5", "--json")
    assert outcome.status == 1 and json.loads(outcome.out)["dwells"] == 50
    assert outcome.err.index("disk is filling") < outcome.err.index("disk is full")
    facts = cli("info", capture, "--json").json
    assert facts["closed"] and 0 < facts["pulses"] < 50 * 64


def test_a_write_that_fails_stops_the_recording_and_keeps_what_it_has(tmp_path, cli):
    def limit_files():
        resource.setrlimit(resource.RLIMIT_FSIZE, (12_000_000, 12_000_000))

    config = config_file(tmp_path, PACED, {"recording": {"sync_interval_s": 0.02}})
    with start_command(
        "run", config, "--dwells", 40, "--record", tmp_path / "c.h5", preexec_fn=limit_files
    ) as run:
        _, err = run.communicate(timeout=90)
    assert run.returncode == 1 and "cannot be written" in err and "Traceback" not in err
    assert cli("info", tmp_path / "c.h5", "--json").json["pulses"] > 500


def slowed(monkeypatch, owner, name):
    quick = getattr(owner, name)
    monkeypatch.setattr(owner, name, lambda *arguments: time.sleep(0.15) or quick(*arguments))


def test_a_slow_disk_gives_counted_gaps_that_a_replay_has_too(tmp_path, cli, monkeypatch):
    monkeypatch.setattr(recorder, "_BACKLOG_S", 0.05)
    slowed(monkeypatch, CaptureWriter, "write")
    summary = simulate(tmp_path, {"scene": {"pace": "strict"}}, dwells=30, record=True)
    assert summary["lost_by_cause"] == {"slow disk": summary["lost_pulses"]} and summary["lost_pulses"] > 500
    again = cli("reprocess", tmp_path / "capture.h5", "--out", tmp_path / "again.h5", "--json").json
    assert again["lost_pulses"] == summary["lost_pulses"]
    assert_same_products(tmp_path / "live.h5", tmp_path / "again.h5")


def test_a_slow_detector_sheds_dwells_but_not_the_recording(tmp_path, cli, monkeypatch):
    monkeypatch.setattr(processor, "_BACKLOG_S", 0.2)
    slowed(monkeypatch, Chain, "finish")
    summary = simulate(tmp_path, {"scene": {"pace": "strict"}}, dwells=40, record=True)
    assert summary["unprocessed_pulses"] == (40 - summary["dwells"]) * 64 > 0 == summary["lost_pulses"]
    assert cli("info", tmp_path / "capture.h5", "--json").json["pulses"] == 40 * 64


def test_recording_can_be_switched_and_each_stretch_is_a_file(tmp_path):
    with Session(configured(PACED), Request(record=tmp_path / "c.h5")) as session:
        for on in (True, False, True):
            session.set_recording(on)
            wait_until(lambda on=on: session.status().recording == on and session.status().pulses)
            pulses = session.status().pulses
            wait_until(lambda pulses=pulses: session.status().pulses > pulses + 200)
    with Capture(tmp_path / "c.h5") as first, Capture(tmp_path / "c.0001.h5") as second:
        assert first.closed and second.closed and 0 < first.stop_pulse < second.header.first_pulse
        assert first.pulses == first.stop_pulse and second.events[0].kind == "calibration"
