"""Taking a stretch out of captures."""

from dataclasses import replace

import h5py
import numpy as np
import pytest

from recordings import Capture
from recordings.captures.writer import CaptureWriter
from recordings.events import Event
from tests.recordings.test_capture import block, header
from tests.station.stations import DWELL, PRF_HZ, showers, station
from tests.support import datasets

NOON_S = 1_780_315_200  # 2026-06-01T12:00:00Z


def write(path, first, stop, *events, run="a", start_s=NOON_S):
    """A capture at 100 pulses a second."""
    base = header(samples=20)
    acquisition = replace(base.acquisition, sample_rate_hz=1e5, start_utc_ns=start_s * 10**9)
    writer = CaptureWriter(
        path, replace(base, acquisition=acquisition, run_id=run, first_pulse=first), events
    )
    writer.write(block(np.arange(first, stop), acquisition))
    writer.close(stop)
    return path


def test_a_cut_across_parts_has_the_same_samples_times_and_results(tmp_path, cli):
    clock = {"scene": {"start_utc": "2026-06-01T23:59:59.9Z"}}
    config = station(tmp_path, showers((0, 99)), clock, rotate_s=0.1)
    files = ("--record", tmp_path / "c.h5", "--out", tmp_path / "live.h5")
    *parts, _ = cli("run", config, "--dwells", 10, *files, "--json").json["files"]
    whole = np.concatenate([datasets(path)["iq"] for path in parts])
    for start, end in (
        ("0.05", "0.25"),
        ("23:59:59.95", "00:00:00.15"),
        ("2026-06-02T01:59:59.95+02:00", "0.25"),
    ):
        options = ("--start", start, "--end", end, "--out", tmp_path / "cut.h5", "--force", "--json")
        summary = cli("cut", *parts[::-1], parts[0], *options).json
        assert (summary["pulses"], summary["lost_pulses"], summary["simulated"]) == (0.2 * PRF_HZ, 0, True)
        np.testing.assert_array_equal(datasets(tmp_path / "cut.h5")["iq"], whole[200:1000])
    assert cli("info", tmp_path / "cut.h5", "--json").json["start_utc"] == "2026-06-01T23:59:59.950Z"
    assert (
        cli("reprocess", tmp_path / "cut.h5", "--out", tmp_path / "p.h5", "--json").json["lost_pulses"] == 0
    )
    live, again = datasets(tmp_path / "live.h5"), datasets(tmp_path / "p.h5")
    full = again["pulses"] == DWELL
    assert again["dwell_index"][full].tolist() == [2, 3, 4, 5, 6] and again["detected"].any()
    for name in ("time", "detected"):
        np.testing.assert_array_equal(again[name][full], live[name][2:7])


def test_a_cut_has_the_state_at_its_start_and_its_own_events(tmp_path, cli):
    def at(pulse, kind, **data):
        return Event(kind, pulse, NOON_S + pulse / 100, data)

    old, held, later = (at(pulse, "settings", detector={"pfa": 1 / pulse}) for pulse in (10, 50, 550))
    warning, notes = (
        at(20, "log", level="warning", text="drift"),
        [at(k, "note", text="é") for k in (5, 150, 690)],
    )
    first = write(tmp_path / "a.h5", 0, 200, old, held, warning, *notes[:2])
    second = write(tmp_path / "b.h5", 500, 700, held, warning, later, notes[2])
    summary = cli("cut", first, second, "--start", 1, "--end", 6, "--out", tmp_path / "cut.h5", "--json").json
    with Capture(tmp_path / "cut.h5") as capture:
        assert capture.events[:4] == [held, warning, notes[1], later]
        assert [event.kind for event in capture.events[4:]] == ["pause", "end"]
        assert capture.pulses == capture.expected_pulses == summary["pulses"] == 200


def test_each_run_in_the_stretch_gets_a_file_and_overlaps_count_once(tmp_path, cli):
    files = [write(tmp_path / f"{first}.h5", first, 300) for first in (0, 100)]
    files.append(write(tmp_path / "next.h5", 0, 300, run="b", start_s=NOON_S + 10))
    summary = cli(
        "cut", *files, "--start", 0.5, "--end", "12:00:11", "--out", tmp_path / "x.h5", "--json"
    ).json
    assert [run["pulses"] for run in summary["runs"]] == [250, 100]
    with h5py.File(tmp_path / "x.run2.h5") as file:
        assert file.attrs["start_utc_ns"] == (NOON_S + 10) * 10**9


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (("--start", 3, "--end", 4), "between two captures"),
        (("--start", 60), "The data last from 2026-06-01T12:00:00Z"),
        (("--start", 2, "--end", 1), "not after"),
        (("--start", "noon"), "is not a time"),
        (("--out", "a.h5", "--force"), "is an input too"),
        (("--out", "taken.h5"), "--force"),
    ],
)
def test_a_mistake_is_named_and_nothing_is_written(tmp_path, cli, monkeypatch, options, words):
    monkeypatch.chdir(tmp_path)
    files = write(tmp_path / "a.h5", 0, 200), write(tmp_path / "b.h5", 500, 700)
    (tmp_path / "taken.h5").touch()
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    outcome = cli("cut", *files, "--out", "cut.h5", *options)
    assert outcome.status == 2 and words in outcome.err
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before
