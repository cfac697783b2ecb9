"""A trial of the simulated radar run from the keys, and then replayed."""

import asyncio
from contextlib import closing
from dataclasses import fields

import numpy as np
import pytest

from hil.config.load import Overlay
from hil.console import open_reel
from hil.live.outputs import Request
from hil.live.session import Session
from recordings.captures.reader import Capture
from recordings.products.reader import Products
from tests.console.driving import live, paused_replay, piloted
from tests.support import configured

NOTE = "[b]x[/] q ção"
SLOW_RADAR = {"scene": {"pace": "real_time"}, "waveform": {"prf_hz": 500}}


@pytest.fixture(scope="module")
def trial(tmp_path_factory):
    folder = tmp_path_factory.mktemp("trial à noite")

    async def operate(session):
        async def dwells_pass():
            wanted = session.status().dwells + 3
            await operator.until(lambda: session.status().dwells >= wanted)

        async with live(session) as operator:
            await operator.sees("ARMED ▲ TRANSMITTING", "● REC", "optimal PFA 1e-5", "in this dwell")
            await operator.press("n")
            await operator.answer(NOTE)
            await operator.sees(f"NOTE {NOTE}")
            await dwells_pass()
            await operator.press("d", "up", "up")
            await operator.answer("1e-3")
            await operator.sees("coherence PFA 1e-3")
            await dwells_pass()
            await operator.press("x")
            assert not session.status().transmitting
            await operator.sees("ARMED ■ TX OFF", "not sent", "OLD", without=["transmitter off:"])
            await operator.press("t")
            await operator.answer("y")
            await operator.sees("ARMED ▲ TRANSMITTING", without=["OLD"])
            await dwells_pass()
            await operator.press("r")
            await operator.sees("not recording")
            await operator.press("r")
            await operator.sees("● REC", "capture.0001.h5")
            await dwells_pass()
            await operator.press("q")
            await operator.sees_it_end()

    request = Request(record=folder / "capture.h5", out=folder / "live.h5")
    with Session(configured(SLOW_RADAR), request) as session:
        asyncio.run(operate(session))
        assert session.wait(60)
    assert session.error is None
    return folder


def test_the_capture_holds_what_the_operator_did(trial):
    with Capture(trial / "capture.h5") as capture:
        data = [event.data for event in capture.events]
        assert capture.closed
        assert capture.pulses < capture.stop_pulse
    assert {"text": NOTE} in data
    assert {"detector": {"kind": "coherence", "pfa": 1e-3}} in data


def test_seeking_in_any_order_gives_the_live_dwells(trial):
    with Products(trial / "live.h5") as products:
        lived = {dwell.dwell_index: dwell for dwell in products}
    with closing(open_reel([trial / "capture.0001.h5", trial / "capture.h5"], Overlay())) as reel:
        order = [reel.length - 2, 0, *np.random.default_rng(0).permutation(reel.length).tolist()[:40]]
        replayed = [dwell for position in order for _, dwell in reel.dwells(position, position + 1)]
    assert [dwell.pfa for dwell in replayed[:2]] == [1e-3, 1e-5]
    for dwell in replayed:
        for name in {field.name for field in fields(dwell)} - {"detections", "warnings"}:
            one, other = getattr(dwell, name), getattr(lived[dwell.dwell_index], name)
            if np.ndim(other):
                one = one.astype(other.dtype)
            np.testing.assert_array_equal(one, other, err_msg=name)


def test_a_capture_is_viewed_under_other_settings(trial):
    with closing(open_reel([trial / "capture.h5"], Overlay.read(None, ["detector.pfa=0.01"]))) as reel:
        assert [dwell.pfa for _, dwell in reel.dwells(0, 1)] == [0.01]


@pytest.mark.parametrize("name", ["capture.h5", "live.h5"])
@piloted
async def test_the_replay_finds_the_note_and_the_change(trial, name):
    async with paused_replay(trial / name) as operator:
        await operator.sees(name, "optimal PFA 1e-5", "in this dwell")
        await operator.press("n", "6")
        await operator.sees(NOTE, "detector.kind = coherence")
        await operator.press("n")
        await operator.sees("coherence PFA 1e-3")


@piloted
async def test_the_console_ends_with_the_run():
    with Session(configured(), Request(dwells=3)) as session:
        async with live(session) as operator:
            await operator.sees_it_end()
        assert session.status().dwells == 3
