"""Many files as one replay, and a station's files followed as they grow."""

import shutil
import threading
from contextlib import asynccontextmanager, closing
from dataclasses import replace

import pytest

from hil.config.load import Overlay
from hil.console import following, open_reel, player, replay
from hil.console.following import Follower
from hil.console.player import Player
from hil.console.replay import ReplayConsole
from hil.console.seeking import position_of
from hil.live.outputs import Request
from hil.live.session import Session
from recordings.products.writer import writing_products
from recordings.window import Window
from tests.console.driving import LARGE, NOON, Operator, dwell_of, header_of, paused_replay, piloted
from tests.pictures.station import UNCALIBRATED, mean_of, write_afternoon, write_means
from tests.support import configured


@pytest.fixture(scope="module")
def afternoon(tmp_path_factory):
    return write_afternoon(tmp_path_factory.mktemp("afternoon"))


@asynccontextmanager
async def followed(name):
    follower, stop = Follower([name], Overlay()), threading.Event()
    with closing(Player(follower.first_source(stop), follower)) as own:
        async with ReplayConsole(own, stop).run_test(size=(100, 30)) as pilot:
            yield Operator(pilot)


def test_files_in_any_order_and_a_copy_are_one_record(afternoon, tmp_path):
    copy = shutil.copy(afternoon[1], tmp_path / "a.repaired.h5")
    with closing(open_reel([*afternoon[::-1], copy])) as reel:
        found = {position: (dwell.time - NOON) // 60 for position, dwell in reel.dwells(0, reel.length)}
        assert found == {minute: minute for minute in (*range(120), *range(180, 240))}
        assert [position_of(text, reel, 0) for text in ("15:10:20", "14:30Z", "#480")] == [190, 150, 1]
    with closing(open_reel(afternoon, window=Window.parse("13:30", "15:10"))) as reel:
        assert (reel.utc_s(0) - NOON, reel.length) == (90.5 * 60, 100)


def test_a_mean_that_was_cut_in_two_shows_both_halves(tmp_path, afternoon):
    with closing(open_reel(afternoon[0])) as reel:
        header = reel.parts[0].header
    whole = [mean_of(minute, 0, False) for minute in range(3)]
    halves = [
        replace(whole[1], time=NOON + 75 + 30 * k, duration_s=30, dwell_index=480 + 240 * k) for k in (0, 1)
    ]
    with writing_products(tmp_path / "p.h5", header) as writer:
        for dwell in (whole[0], *halves, whole[2]):
            writer.write(dwell)
    with closing(open_reel(tmp_path / "p.h5")) as reel:
        assert [dwell.time - NOON for _, dwell in reel.dwells(0, reel.length)] == [30, 75, 105, 150]
        assert position_of("12:02:30", reel, 0) == 3


@piloted
async def test_an_outage_is_shown_and_stepped_over_into_the_next_runs_own_facts(afternoon):
    async with paused_replay(afternoon[0].parent, LARGE) as operator:
        await operator.sees(
            "a.h5", "mean of 60 s", "boresight 350°", "─╱╱", without=["SIMULATED", f"WARNING  {UNCALIBRATED}"]
        )
        operator.burst(*"g13:59:30", "enter", "right")
        await operator.sees("GAP 60 min", "14:00:30")
        await operator.press("right")
        await operator.sees(
            "b.h5", "run 1", "dwell 0 of", "boresight 10°", "SIMULATED", f"WARNING  {UNCALIBRATED}", "-60 min"
        )
        for key in "1234560fffffff":
            await operator.press(key)
            await operator.sees(without=["cannot be drawn"])
        await operator.press("3")
        await operator.sees("keep no profiles")


@piloted
async def test_playing_skips_a_month_without_dwells(tmp_path):
    header, late = header_of(bins=50), 20_000_000
    with writing_products(tmp_path / "p.h5", header) as writer:
        writer.write(dwell_of(header, 0))
        writer.write(dwell_of(header, late, pulses=100, expected_pulses=100))
    async with paused_replay(tmp_path / "p.h5") as operator:
        await operator.press("2", "space")
        await operator.sees(f"dwell {late} of", "pulses 100  lost 0", "╱ gap", without=["lost pulses"])


@piloted
async def test_following_goes_through_rotation_restart_removal_and_damage(tmp_path, monkeypatch):
    monkeypatch.setattr(player, "POLL_S", 0.05)
    monkeypatch.setattr(following, "_PATIENCE_S", 0.2)
    first = write_means(tmp_path / "p-20270115-120000.h5", range(5), run="a")
    write_means(tmp_path / "other.h5", range(500, 502), run="other")
    async with followed(first) as operator:
        await operator.sees("FOLLOWING ●", "12:04:30")
        write_means(tmp_path / "p-20270115-120000.0001.h5", range(5, 8), run="a", began=0)
        await operator.sees("FOLLOWING ●", "12:07:30", "0001.h5")
        await operator.press("left")
        write_means(tmp_path / "p-20270115-121000.h5", range(10, 12), run="b")
        await operator.sees("PAUSED", "12:06:30", "run 0")
        first.unlink()
        await operator.sees("PAUSED", "12:06:30", "of 2400–")
        await operator.press("end")
        await operator.sees("FOLLOWING ●", "12:11:30", "run 1")
        (tmp_path / "p-20270115-122000.h5").write_bytes(b"half")
        await operator.sees("WARNING", "HDF5", "12:11:30")  # the line breaks by the length of the path
        write_means(tmp_path / "p-20270115-122000.h5", [20], run="c")
        await operator.sees("12:20:30", without=["HDF5", "QUIET"])
        monkeypatch.setattr(replay, "_QUIET_S", -120)
        await operator.sees("QUIET", "added no dwell", "it has stopped")


@pytest.mark.parametrize("name", ["capture.h5", "live.h5"])
@piloted
async def test_a_running_station_is_followed_and_no_key_touches_it(tmp_path, name):
    slow = {"scene": {"pace": "real_time"}, "waveform": {"prf_hz": 500}}
    rotating = {"recording": {"rotate_s": 0.3}, "products": {"rotate_s": 0.3}}
    request = Request(record=tmp_path / "capture.h5", out=tmp_path / "live.h5")
    with Session(configured(slow, rotating), request) as session:
        async with followed(tmp_path / name) as operator:
            await operator.sees("FOLLOWING ●", "SIMULATED", "in this dwell")
            await operator.press("x", "r", "t", "d")
            files = len(operator.app._player.source.parts)
            await operator.until(lambda: len(operator.app._player.source.parts) > files)
            await operator.sees("FOLLOWING ●", ".000", "lost 0", without=["FAULT", "GAP"])
            await operator.press("q")
        assert session.status().transmitting and session.status().recording
