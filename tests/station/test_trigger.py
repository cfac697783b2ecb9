"""Recording the rain, and not the night."""

from types import SimpleNamespace

import numpy as np
import pytest

from hil.config.load import load_config
from hil.config.recording import RecordingSection
from hil.live import recorder
from hil.live.outputs import Request
from hil.live.session import Session
from hil.live.trigger import Trigger, false_starts
from recordings import Capture
from tests.station.stations import DWELL, PRF_HZ, names, radio_times_s, showers, station
from tests.support import datasets, wait_until

DWELL_S = DWELL / PRF_HZ


def verdicts(maps, pfa=None, **settings):
    """Judges (dwell, look, range) maps, at a dwell of 10 pulses a second."""
    trigger = Trigger(RecordingSection(**settings), 100.0 * np.arange(maps.shape[2]), 10, 10.0)
    return [
        trigger.judge(SimpleNamespace(dwell_index=k, detected=one, cell_snr_db=None, pfa=pfa))
        for k, one in enumerate(maps)
    ]


def test_false_alarms_in_every_dwell_neither_start_a_capture_nor_keep_it_going():
    maps = np.zeros((400, 3, 200), bool)
    maps.reshape(400, -1)[np.arange(400), np.random.default_rng(0).integers(600, size=400)] = True
    maps[[100, 102, 103], 1, 50] = True  # weak rain, which is missed now and then
    found = verdicts(maps, before_s=7, quiet_s=20)
    assert [k for k, verdict in enumerate(found) if verdict.record] == list(range(103, 123))
    assert found[103].pulse == 930 and max(verdict.pulse for verdict in found[:103]) <= 930


def test_rain_that_only_the_map_shows_counts_too():
    trigger = Trigger(RecordingSection(), np.arange(2.0), 10, 10.0)
    seen = {"detected": np.zeros((1, 2), bool), "cell_snr_db": np.array([[np.nan, 3]]), "pfa": 1e-5}
    assert [trigger.judge(SimpleNamespace(dwell_index=k, **seen)).record for k in range(3)] == [0, 0, 1]


def test_a_mast_outside_the_range_or_below_the_area_does_not_count():
    maps = np.zeros((9, 1, 50), bool)
    maps[:, 0, 10:12] = True
    assert verdicts(maps, trigger_cells=2, trigger_range_m=(1000, 1100))[-1].record
    assert not verdicts(maps, trigger_cells=3)[-1].record
    assert not verdicts(maps, trigger_range_m=(1200, 4000))[-1].record


@pytest.mark.parametrize(("dwells", "cells"), [(2, 1), (3, 1), (2, 2)])
def test_the_stated_rate_of_false_starts_is_that_of_noise(dwells, cells, caplog):
    pfa = {2: 0.01, 3: 0.03}[dwells]
    maps = np.random.default_rng(1).random((6000, 2, 400)) < pfa
    found = verdicts(maps, pfa, trigger_dwells=dwells, trigger_cells=cells, quiet_s=0.5)
    rate = np.mean([verdict.record for verdict in found])
    assert rate == pytest.approx(false_starts(pfa, 800, dwells, cells), rel=0.25)
    assert caplog.text.count("noise alone will set the trigger off") == 1


def test_each_shower_is_a_capture_from_before_it_that_replays_as_it_ran(tmp_path, cli):
    spans_s = (1.5, 1.8), (3.6, 3.8)
    config = station(tmp_path, showers(*spans_s), trigger=True, before_s=0.3, quiet_s=0.2)
    files = ("--record", tmp_path / "c.h5", "--out", tmp_path / "live.h5")
    summary = cli("run", config, "--duration", "4.5s", *files, "--json").json
    assert names(tmp_path) == ["c.0001.h5", "c.h5", "live.h5"] and summary["lost_pulses"] == 0
    for name, (start_s, end_s) in zip(("c.h5", "c.0001.h5"), spans_s, strict=True):
        times_s = radio_times_s(tmp_path / name)
        assert times_s[0] == pytest.approx(start_s - 0.3, abs=2 * DWELL_S)
        # The processing may lag by half a second, and the capture runs on meanwhile.
        assert end_s + 0.2 - DWELL_S < times_s[-1] < end_s + 0.2 + 0.8
        assert np.diff(times_s) == pytest.approx(1 / PRF_HZ)
    again = cli("reprocess", tmp_path / "c.0001.h5", "--out", tmp_path / "again.h5", "--json").json
    live, replayed = datasets(tmp_path / "live.h5"), datasets(tmp_path / "again.h5")
    assert again["lost_pulses"] == 0 < again["detections"]
    np.testing.assert_array_equal(replayed["detected"], live["detected"][replayed["dwell_index"]])


def test_a_dry_night_with_false_alarms_leaves_no_capture(tmp_path, cli):
    config = station(tmp_path, {"detector": {"pfa": 5e-4}}, trigger=True)
    summary = cli("run", config, "--dwells", 150, "--record", tmp_path / "c.h5", "--json").json
    assert summary["detections"] > 5 and summary["files"] == names(tmp_path) == []


def test_rain_in_the_last_dwells_of_a_run_is_kept(tmp_path, cli):
    config = station(tmp_path, showers((0, 99)), trigger=True)
    cli("run", config, "--dwells", 3, "--record", tmp_path / "c.h5")
    with Capture(tmp_path / "c.h5") as capture:
        assert capture.closed and capture.pulses == 3 * DWELL


def test_the_operator_overrules_the_trigger_both_ways(tmp_path):
    config = load_config(station(tmp_path, showers((0, 1e6)), trigger=True))
    with Session(config, Request(record=tmp_path / "c.h5")) as session:
        wait_until(lambda: session.status().trigger == "recording")
        session.set_recording(False)
        wait_until(lambda: session.status().trigger == "waiting")
        dwells = session.status().dwells
        wait_until(lambda: session.status().dwells > dwells + 30)
        assert not session.status().recording and names(tmp_path) == ["c.h5"]
        session.add_note("hail")
        session.set_recording(True)
        wait_until(lambda: session.status().recording)
    with Capture(tmp_path / "c.h5") as first, Capture(tmp_path / "c.0001.h5") as second:
        assert first.stop_pulse <= second.header.first_pulse and second.pulses == second.expected_pulses
        assert [event.data["text"] for event in second.events if event.kind == "note"] == ["hail"]


def test_a_triggered_recording_resumes_once_the_disk_has_room(tmp_path, monkeypatch):
    monkeypatch.setattr("hil.live.gate._RETRY_S", 0.2)

    def free_bytes(path):
        return 10**12 if "disk is full" in "".join(session.warnings) else 0

    monkeypatch.setattr(recorder, "free_bytes", free_bytes)
    config = load_config(station(tmp_path, showers((0, 99)), trigger=True))
    session = Session(config, Request(dwells=60, record=tmp_path / "c.h5"))
    with session:
        assert session.wait(90)
    with Capture(tmp_path / "c.h5") as capture:
        assert capture.stop_pulse == 60 * DWELL and capture.pulses == capture.expected_pulses


@pytest.mark.parametrize(
    ("setting", "words"),
    [
        ("trigger_range_m=[90000,99000]", "nothing would be recorded"),
        ("trigger_range_m=[5000,1000]", "nearest, farthest"),
        ("before_s=3600", "GB of pulses in memory"),
        ("trigger_dwells=1", "trigger_dwells"),
        ("budget_bytes=1000000", "does not hold two dwells"),
    ],
)
def test_settings_that_cannot_work_are_refused_before_anything_is_replaced(tmp_path, cli, setting, words):
    (tmp_path / "c.h5").write_text("earlier")
    options = ("--record", tmp_path / "c.h5", "--force", "--set", f"recording.{setting}")
    outcome = cli("run", station(tmp_path, trigger=True), "--dwells", 1, *options)
    assert outcome.status == 2 and words in outcome.err and (tmp_path / "c.h5").read_text() == "earlier"
