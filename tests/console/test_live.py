"""The live console's status, faults and keys, on a session whose state is set by hand."""

import threading
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from dsp.errors import InputError, RadioError
from hil.console import live as live_module
from hil.console.live import LiveConsole
from tests.console.driving import LARGE, StillSession, dwell_of, header_of, live, piloted

FAULT = "Channel 1 is dead: it holds no signal or noise, so nothing is decided. Check its cable."


@piloted
async def test_a_long_troubled_run_fits_80_columns_in_every_view():
    session = StillSession(
        header_of(channels=16),
        lo_locked=True,
        clock_locked=False,
        gps_locked=True,
        calibration_age_s=5400,
        drift_deg=12,
        elapsed_s=40_000,
        pulses=1_234_567_890,
        lost_pulses=7_654_321,
        late_bursts=4321,
        load=0.93,
        recording=True,
        capture=Path("long " * 30),
        disk_left_s=1800,
        detector_kind="coherence",
        pfa=2.5e-10,
    )
    session.dwells[0].clipped_pulses[15] = 1
    always = (
        "ARMED",
        "● REC",
        "disk 30 min",
        "11:06:40",
        "radio lock",
        "clock NO LOCK",
        "GPS lock",
        "cal 90 min",
        "pulses 1,234,567,890",
        "lost 7,654,321",
        "late 4,321",
        "load 93%",
        "coherence PFA 2.5e-10",
        "-41",
        "-56",
        "x stop TX",
        "r record",
        "d detector",
        "n note",
        "? help",
        "q quit",
    )
    async with live(session) as operator:
        await operator.sees("-56!")
        for key in "123456":
            await operator.press(key)
            await operator.sees(*always)


@piloted
async def test_clipping_is_written_out():
    session = StillSession()
    async with live(session) as operator:
        await operator.sees("-43", without=["CLIP"])
        session.dwells.append(dwell_of(session.header, 1, clipped_pulses=np.array([0, 0, 5])))
        await operator.sees("CLIP")
        assert operator.text.index("-42") < operator.text.index("CLIP") < operator.text.index("-43")


@piloted
async def test_a_fault_shows_whole_even_over_a_question_and_goes_when_mended():
    session = StillSession()
    async with live(session) as operator:
        await operator.press("n")
        session.set(faults=(FAULT,))
        await operator.sees("FAULT  Channel 1 is dead", "Check its cable.", "Note")
        band = next(strip for strip in operator.strips if "FAULT" in strip.text)
        assert all(segment.style.reverse for segment in band)
        session.set(faults=())
        await operator.sees(without=["FAULT"])


@piloted
async def test_a_failed_run_shows_why_and_then_closes(monkeypatch):
    monkeypatch.setattr(live_module, "_FAILURE_S", 1000)
    session = StillSession()
    async with live(session) as operator:
        session.error = RadioError("The radio is gone. Plug it in.")
        session.set(phase="finished", faults=(str(session.error),) * 2)
        await operator.sees("FAULT  The radio is gone. Plug it in.", "The run failed")
        assert operator.text.count("FAULT") == 1
        assert operator.app.return_code is None
        monkeypatch.setattr(live_module, "_FAILURE_S", 0)
        await operator.sees_it_end()


@pytest.mark.parametrize(
    "keys", ["x", "X", "ctrl+x", "question_mark x", "d x", "d 1 X", "n a ctrl+x", "space 6 x"]
)
@piloted
async def test_the_transmitter_stops_from_anywhere(keys):
    session = StillSession()
    async with live(session) as operator:
        await operator.press(*keys.split())
        assert session.calls == [("transmit", False)]
        await operator.sees("You stopped the transmitter")


@piloted
async def test_transmitting_again_takes_a_yes():
    session = StillSession()
    async with live(session) as operator:
        await operator.press(
            "x", "x", "t", "enter", "t", "n", "enter", "t", "y", "escape", "t", "y", "x", "enter"
        )
        assert ("transmit", True) not in session.calls
        await operator.press("t", "y", "enter")
        await operator.sees("TRANSMITTING", without=["You stopped"])


@piloted
async def test_an_unarmed_radio_cannot_be_keyed():
    session = StillSession(armed=False, transmitting=False)
    async with live(session) as operator:
        await operator.press("x", "t", "y", "enter")
        await operator.sees("NOT ARMED", "--arm")
        assert ("transmit", True) not in session.calls


@piloted
async def test_letters_in_a_note_are_no_commands_and_escape_drops_it():
    session = StillSession()
    async with live(session) as operator:
        await operator.press("n", "a", "escape", "n", "enter", "n")
        await operator.answer("xq r?2")
        await operator.until(lambda: session.calls)
        assert session.calls == [("note", "xq r?2")]


@piloted
async def test_keys_in_one_burst_act_in_their_order_around_questions():
    session = StillSession()
    async with live(session) as operator:
        operator.burst(*"anone", "enter", *"ntwx", "backspace", "o", "enter", *"nno", "escape")
        operator.burst(*"xty", "enter", *"nac", "left", "b", "enter", *"xq")
        await operator.sees_it_end()
    notes, off, on = (
        [("note", text) for text in ("one", "two", "abc")],
        ("transmit", False),
        ("transmit", True),
    )
    assert session.calls == [*notes[:2], off, on, notes[2], off, ("stop",)]


@piloted
async def test_the_calibration_is_measuring_only_while_it_is():
    session = StillSession(phase="calibrating", simulated=True)
    async with live(session) as operator:
        await operator.sees("cal measuring", "SIMULATED")
        session.set(phase="running", simulated=False)
        await operator.sees("cal no zero range", without=["measuring", "SIMULATED"])


@piloted
async def test_without_a_radar_constant_no_view_shows_dbz():
    async with live(StillSession(replace(header_of(), calibrated=False)), LARGE) as operator:
        await operator.sees("6.000")
        for key in "fffffff5":
            await operator.press(key)
            await operator.sees("20.0", without=["dBZ", "reflectivity", "mm/h", "33.0"])


@piloted
async def test_a_bad_probability_is_asked_again():
    async with live(StillSession()) as operator:
        await operator.press("d")
        for text, complaint in (("one", "such as 1e-6"), ("2", "less than 1"), ("nan", "detector.pfa = nan")):
            await operator.answer(text)
            await operator.sees(complaint, "● optimal")
        await operator.press("down", "down")
        await operator.sees("● fusion")
        await operator.press("down", "down")
        await operator.sees("● doppler")


@piloted
async def test_one_channel_is_offered_its_one_detector():
    session = StillSession(header_of(looks=[0], channels=1))
    session.change_detector = lambda **settings: session.calls.append(settings)
    async with live(session) as operator:
        await operator.press("d", "down")
        await operator.sees("● doppler", "One channel", without=["○ coherence"])
        await operator.answer("1e-3")
        await operator.sees("From the next dwell: doppler, PFA 1e-3")
        assert session.calls == [{"kind": "doppler", "pfa": 1e-3}]


@piloted
async def test_keys_act_while_a_detector_is_worked_out_and_a_refusal_is_shown():
    session, release = StillSession(), threading.Event()

    def change_detector(**settings):
        assert release.wait(60)
        raise InputError(f"No {settings['kind']} here.")

    session.change_detector = change_detector
    async with live(session) as operator:
        await operator.press("d", "down", "enter")
        await operator.sees("Working out")
        await operator.pilot.press("x")
        assert session.calls == [("transmit", False)]
        release.set()
        await operator.sees("No majority here.", "not changed")


@pytest.mark.parametrize("keys", ["q", "ctrl+c", "ctrl+q", "n a ctrl+c", "h ctrl+c", "h q q"])
@piloted
async def test_quitting_stops_the_run(keys):
    session = StillSession()
    async with live(session) as operator:
        await operator.press(*keys.split()[:-1])
        assert not session.calls
        await operator.press(keys.split()[-1])
        await operator.sees_it_end()
    assert session.calls == [("stop",)]


@piloted
async def test_a_signal_ends_it():
    stop = threading.Event()
    async with live(StillSession(), stop=stop) as operator:
        stop.set()
        await operator.sees_it_end()


@piloted
async def test_hold_keeps_the_views_but_not_the_status():
    session = StillSession()
    async with live(session) as operator:
        await operator.sees("6.000")
        await operator.press("space")
        session.dwells.append(dwell_of(session.header, 1, [(9000, 0)], level_dbfs=np.full(3, -17.0)))
        await operator.sees("HELD", "-17", "6.000", without=["9.000"])
        await operator.press("space")
        await operator.sees("9.000", without=["HELD"])


@piloted
async def test_missing_dwells_are_a_gap_unless_the_display_missed_them():
    session = StillSession()
    async with live(session) as operator:
        await operator.press("2")
        session.dwells.extend(dwell_of(session.header, k, level_dbfs=np.full(3, -17.0)) for k in range(1, 20))
        await operator.sees("-17", "Range–time  SNR", without=["╱"])
        session.dwells.append(dwell_of(session.header, 25, pulses=100))
        await operator.sees("╱ gap", "! lost pulses")
        assert " ╱╱╱╱╱ " in operator.text


@piloted
async def test_the_views_by_digit_and_by_tab():
    shows = ["Sector  SNR", "Range–time  SNR", "threshold", "2: 0.97  +70°", "mm/h", "─ Log"]
    async with live(StillSession()) as operator:
        for digit, text in enumerate(shows, 1):
            await operator.press(str(digit))
            await operator.sees(text, without=set(shows) - {text})
        await operator.press("tab")
        await operator.sees(shows[0])
        await operator.press("shift+tab")
        await operator.sees(shows[-1])
        await operator.press("0")
        await operator.sees("needs a terminal of 120×36")
        await operator.pilot.resize_terminal(*LARGE)
        await operator.press("0")
        await operator.sees(*shows[:3], *shows[4:])
        await operator.pilot.resize_terminal(20, 6)
        await operator.sees("No room", without=["This vi"])
        await operator.pilot.resize_terminal(80, 24)
        await operator.sees(shows[0], "q quit", without=shows[1:])


@piloted
async def test_the_keys_that_change_the_pictures():
    async with live(StillSession()) as operator:
        await operator.sees("Sector  SNR")
        for legend in (
            "60 dBZ",
            "velocity -25",
            "6.25 m/s",
            "power -70",
            "48 dB over noise",
            "detected -6",
            "range sidelobe",
            "SNR -6",
        ):
            await operator.press("f")
            await operator.sees(legend)
        await operator.press("f", "f", "w")
        await operator.sees("why a cell is empty", "ground filtered", "interference")
        await operator.press("w")
        await operator.sees("velocity -25", without=["interference"])
        await operator.press(*"f" * 6)
        await operator.press("m")
        await operator.sees("░▒", without=["▀"])
        await operator.press("m", "2", "right_square_bracket", "right_square_bracket")
        await operator.sees("-30 s", without=["░▒"])
        await operator.press("left_square_bracket", "left_square_bracket")
        await operator.sees("-8 s", " 2┤", "10┤", without=["-30 s"])
        await operator.press("plus", "equals_sign")
        await operator.sees(" 5┤", " 7┤", without=[" 4┤", " 8┤"])
        await operator.press("pageup", "up")
        await operator.sees("10┤", without=[" 7┤"])
        await operator.press("pagedown", "down", "minus", "minus")
        await operator.sees(" 2┤", "10┤")
        await operator.press("3", "l")
        await operator.sees("look -20°", without=["─▲"])
        await operator.press("l", "l")
        await operator.sees("look +20°", "─▲")
        await operator.press("l")
        await operator.sees("best look")


@piloted
async def test_the_log_scrolls_and_keeps_text_as_text():
    session = StillSession()
    for number in range(40):
        session.log(f"line {number}.")
    session.log("[red]x[/] \x1b[2J\x07\u202e 雨", "warning")
    async with live(session) as operator:
        await operator.press("6")
        await operator.sees(
            "WARNING [red]x[/] �[2J�  雨", "line 39.", without=["line 0.", "\x1b", "\x07", "\u202e"]
        )
        await operator.press("down", "down")
        await operator.sees("line 38.", without=["line 39."])
        await operator.press(*["pagedown"] * 5)
        await operator.sees("line 0.")
        await operator.press(*["pageup"] * 3)
        await operator.sees("line 39.")


@piloted
async def test_the_help_lists_every_key_at_80_by_24():
    async with live(StillSession()) as operator:
        for opening, closing in (("question_mark", "escape"), ("h", "q"), ("f1", "question_mark")):
            await operator.press(opening)
            await operator.sees(*(f"{key.shown}  {key.meaning}" for key in LiveConsole.KEYS))
            await operator.press(closing)
            await operator.sees("Sector  SNR")


@piloted
async def test_without_colour_the_pictures_are_characters(monkeypatch):
    monkeypatch.setenv("NO_COLOR", "1")
    async with live(StillSession()) as operator:
        await operator.press("2")
        await operator.sees("▓\x20\n")


@piloted
async def test_a_view_that_fails_does_not_end_the_run():
    session = StillSession()
    session.dwells[0] = dwell_of(session.header, correlation=np.zeros(3))
    async with live(session) as operator:
        await operator.press("4")
        await operator.sees("This view cannot be drawn: IndexError")
        await operator.press("1")
        await operator.sees("Sector  SNR")


@piloted
async def test_nothing_is_drawn_for_a_terminal_that_lags():
    session = StillSession()
    async with live(session) as operator:
        await operator.sees("6.000")
        operator.app.is_behind = lambda: True
        await operator.press("1")
        await operator.pilot.pause(0.3)
        session.dwells.append(dwell_of(session.header, 1, [(9000, 0)]))
        await operator.until(lambda: not session.dwells)
        await operator.pilot.pause(0.6)
        assert "9.000" not in operator.text
        operator.app.is_behind = lambda: False
        await operator.sees("9.000")
