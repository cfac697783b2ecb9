"""A replay that leaves its pulses unread still reports each damaged stretch, whole and once."""

from dataclasses import replace

import h5py
import pytest

from hil.config.load import Overlay
from hil.reprocessing.parts import Job
from hil.reprocessing.replaying import run_dwells
from hil.reprocessing.runs import find_runs
from recordings import Capture
from recordings.captures.reader import Damage
from recordings.captures.writer import whole_capture
from tests.support import simulate


@pytest.fixture(scope="module")
def capture(tmp_path_factory):
    """Four dwells of 64 pulses."""
    folder = tmp_path_factory.mktemp("damage")
    simulate(folder, {"scene": {"seed": 5}}, dwells=4, record=True)
    with Capture(folder / "capture.h5") as opened:
        yield opened


def copied(capture, path, first, stop, events=()):
    own = [event for event in capture.events if event.kind != "end"]
    with whole_capture(path, replace(capture.header, first_pulse=first), [*own, *events]) as writer:
        writer.write(capture.read(first, stop))
        writer.close(stop)
    return path


def spoil(path, name, first, stop):
    with h5py.File(path, "r+") as file:
        rows = slice(*file["pulse_index"][:].searchsorted([first, stop]))
        file[name][rows] = file[name][rows] + 1
    return first, f"{path}: {Damage(first, stop)}."


def reported(paths, threads):
    (run,), damage = find_runs(paths, Overlay()), set()
    chains = Job.of([run], paths[0]).chains(0)
    dwells = run_dwells(run, chains, range(4), damage, threads=threads)
    assert [dwell.dwell_index for dwell in dwells] == [0, 1, 2, 3]
    return damage


@pytest.mark.parametrize("threads", [1, 3])
@pytest.mark.parametrize("stop", [110, 140])
def test_damage_in_the_rest_of_a_dwell_that_a_calibration_ends(capture, tmp_path, threads, stop):
    first = next(event for event in capture.events if event.kind == "calibration")
    again = replace(first, pulse=90, data={**first.data, "utc_s": first.data["utc_s"] + 1})
    path = copied(capture, tmp_path / "a.h5", 0, 256, [again])
    expected = {spoil(path, "iq", 100, stop)}
    assert reported([path], threads) == expected


@pytest.mark.parametrize("threads", [1, 3])
def test_damage_across_the_start_of_a_dwell_that_fails_in_the_next_file(capture, tmp_path, threads):
    one, two = copied(capture, tmp_path / "a.h5", 0, 220), copied(capture, tmp_path / "b.h5", 220, 256)
    expected = {spoil(one, "clock_index", 5, 7), spoil(one, "iq", 180, 200), spoil(two, "iq", 230, 231)}
    assert reported([one, two], threads) == expected
