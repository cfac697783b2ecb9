"""Kills, a hail of Ctrl-Cs, and a day in miniature."""

import csv
import json
import signal
import subprocess
import sys
import time

import pytest

from benchmarks import day
from tests.station.stations import station
from tests.support import ROOT, start_command, wait_until


def test_kills_through_rotations_and_triggers_leave_files_without_damage_or_holes():
    """How much of the last second they lack depends on the machine's load, and is for the benchmark."""
    command = [sys.executable, "-m", "benchmarks.kills", "--kills", "3", "--json"]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, timeout=300)
    kills = list(map(json.loads, done.stdout.splitlines()))
    assert [kill["faults"] for kill in kills] == [[]] * 3, done.stderr
    assert any(kill["captures"] for kill in kills) and any(kill["products"] for kill in kills)


def test_ctrl_c_again_and_again_until_the_process_is_gone(tmp_path):
    config = station(tmp_path, {"scene": {"pace": "real_time"}})
    with start_command("run", config, "--record", tmp_path / "c.h5", "--json") as run:
        wait_until(lambda: (tmp_path / "c.h5").exists() or run.poll() is not None)
        deadline = time.monotonic() + 90
        while run.poll() is None:
            run.send_signal(signal.SIGINT if time.monotonic() < deadline else signal.SIGKILL)
            time.sleep(0.001)
        out, err = run.communicate()
    assert run.returncode == 0 and "Traceback" not in err and json.loads(out)["files"]


def test_ctrl_c_lets_any_other_command_clean_up_and_exit():
    program = """
import os, signal, time
from hil.commands import app
signal.signal(signal.SIGINT, signal.default_int_handler)
def command(arguments):
    try:
        os.kill(os.getpid(), signal.SIGINT)
        time.sleep(60)
    finally:
        os.kill(os.getpid(), signal.SIGINT)
        print("cleaned up")
class Late:
    def __del__(self, kill=os.kill, process=os.getpid()):
        kill(process, 2)
late, app._run = Late(), command
app.main()
"""
    done = subprocess.run(
        [sys.executable, "-c", program], cwd=ROOT, capture_output=True, text=True, timeout=90
    )
    assert (done.returncode, done.stdout, done.stderr) == (130, "cleaned up\n", "")


def test_a_day_in_miniature_leaves_its_showers_one_plot_and_one_table(tmp_path, cli, monkeypatch):
    monkeypatch.setattr("drivers.simulator.radio._BLOCK_S", day.BLOCK_S)

    def fixedbeam(*arguments):
        outcome = cli(*arguments)
        assert outcome.status == 0, outcome.err

    short = day.Day(length_s=2400, shower_s=240, restart_s=120)
    assert 0.8 * short.budget_bytes < day.live_through(short, tmp_path, fixedbeam) <= short.budget_bytes
    (start_s, end_s), dwell_s = short.shower_on_radio_s, day.DWELL / day.PRF_HZ
    earlier, later = day.recorded_on_radio_s(tmp_path)
    assert earlier[0] > start_s  # the budget has taken its beginning, and no more files than it had to
    sizes = [path.stat().st_size for path in (tmp_path / "captures").glob("*.h5")]
    assert short.budget_bytes - sum(sizes) < 1.5 * max(sizes)
    assert later[0] == pytest.approx(start_s - day.BEFORE_S, abs=2 * dwell_s)
    for first_s, last_s, recorded_s in (earlier, later):
        assert end_s + day.QUIET_S - dwell_s < last_s < end_s + day.QUIET_S + 8 * dwell_s
        assert recorded_s == pytest.approx(last_s - first_s, abs=0.1)
    assert (tmp_path / "day.png").read_bytes().startswith(b"\x89PNG")
    with (tmp_path / "day.csv").open(encoding="utf-8-sig") as file:
        rows = list(csv.DictReader(line for line in file if not line.startswith("#")))
    rate_mm_h = (10 ** (day.RAIN_DBZ / 10) / 200) ** (1 / 1.6)  # Marshall and Palmer
    assert float(rows[-1]["total_mm"]) == pytest.approx(2 * short.shower_s / 3600 * rate_mm_h, rel=0.3)
