"""Pause, step and seek, on a products file in which each dwell's target tells the dwell's number."""

from contextlib import closing

import h5py
import pytest

from dsp.errors import InputError
from hil.config.load import Overlay
from hil.console import open_reel
from hil.console.replay import ReplayConsole
from hil.console.seeking import position_of
from recordings.events import Event
from recordings.products.writer import writing_products
from tests.console.driving import DWELL_S, LARGE, NOON, PULSES, dwell_of, header_of, paused_replay, piloted
from tests.pictures.maps import VERSION_1
from tests.support import simulate


def write_products(path, indices, events=()):
    header = header_of(bins=50)
    with writing_products(path, header) as writer:
        writer.add_events(events)
        for index in indices:
            writer.write(dwell_of(header, index, [(2000 + index, 0)]))
    return path


@pytest.fixture(scope="module")
def products(tmp_path_factory):
    """100 s, without dwells 100 to 109."""
    notes = [Event("note", k * PULSES, NOON + k * DWELL_S, {"text": f"note {k}"}) for k in (30, 500)]
    path = tmp_path_factory.mktemp("replay") / "[b]é.h5"
    return write_products(path, [*range(100), *range(110, 800)], notes)


async def sees_dwell(operator, index):
    await operator.sees(f"dwell {index} of 0–799", f"A   {2 + index / 1000:.3f}")


@piloted
async def test_step_and_seek(products):
    async with paused_replay(products) as operator:
        await operator.sees("PAUSED", "[b]é.h5", "2027-01-15 12:00:00.06Z", "1:40")
        for key, index in (
            ("left", 0),
            ("right", 1),
            ("right", 2),
            ("left", 1),
            ("full_stop", 41),
            ("comma", 1),
            ("end", 799),
            ("right", 799),
            ("home", 0),
            ("n", 30),
            ("n", 500),
            ("n", 30),
        ):
            await operator.press(key)
            await sees_dwell(operator, index)
        await operator.sees("NOTE note 30")
        await operator.press("g")
        await operator.answer("soon")
        await operator.sees("Type one of")
        await operator.answer("1:00")
        await sees_dwell(operator, 480)
        await operator.press("question_mark")
        await operator.sees(*(key.meaning for key in ReplayConsole.KEYS))
        await operator.press("q", "q")
        await operator.sees_it_end()


@piloted
async def test_play_stops_at_the_end_and_starts_again(products):
    async with paused_replay(products) as operator:
        await operator.press(*["greater_than_sign"] * 7, "space")
        await operator.sees("PAUSED", "dwell 799 of")
        await operator.press(*["less_than_sign"] * 9, "space")
        await operator.sees("▶ ×0.125", "A   2.00")
        await operator.press("space")
        await operator.sees("PAUSED")


@piloted
async def test_a_gap_is_shown_as_one_and_the_past_fills_in(products):
    async with paused_replay(products) as operator:
        await operator.press("g")
        await operator.answer("#104")
        await operator.sees("GAP", "no dwell here", without=["in this dwell"])
        await operator.press("g")
        await operator.answer("#130")
        await operator.press("2", "m")
        await operator.sees("▓" * 41 + "╱" * 10 + "▓" * 21)


@piloted
async def test_products_of_version_1_show_in_every_view_and_field():
    async with paused_replay(VERSION_1, LARGE) as operator:
        await operator.sees("Sector  SNR", "1 in this dwell")
        for legend in ("m/s away", "width 0", "power -", "clutter 0", "detected -6", "SNR -6"):
            await operator.press("f")
            await operator.sees(legend, without=["cannot be drawn"])
        await operator.press("w")
        await operator.sees("version 1, which has no flags", "Sector  SNR")


@piloted
async def test_a_damaged_dwell_is_named_and_the_rest_still_shows(tmp_path):
    path = write_products(tmp_path / "damaged.h5", range(800))
    with h5py.File(path) as file:
        offset = file["statistic"].id.get_chunk_info(0).byte_offset
    with path.open("r+b") as file:
        file.seek(offset)
        file.write(b"damage")
    async with paused_replay(path) as operator:
        await operator.sees("FAULT", "statistic", "damaged")
        await operator.press("end")
        await sees_dwell(operator, 799)
        assert "FAULT" not in operator.text


@piloted
async def test_damaged_pulses_in_a_capture_are_counted_and_logged(tmp_path):
    simulate(tmp_path, dwells=2, record=True)
    with h5py.File(tmp_path / "capture.h5", "r+") as file:
        file["iq"][70:73] = 0
    async with paused_replay(tmp_path / "capture.h5") as operator:
        await operator.sees("dwell 0 of 0–1", "lost 0")
        await operator.press("right", "6")
        await operator.sees("lost 3", "WARNING", "damaged")


@pytest.mark.parametrize(
    ("text", "position"),
    [
        ("10", 80), ("1,5 s", 12), ("1:30", 720), ("+2", 216), ("-0:10", 120), ("100%", 799), ("#1", 1),
        ("12:00:30.01Z", 240), ("12:01z", 480), ("12:00:10", 80), ("12:01", 480), ("0:00:10", 80),
        ("+999", 799), ("2027-01-15 12:00:10", 80), ("2027-01-15T09:00:10-03:00", 80), ("12:00:10 UTC", 80),
    ],
)  # fmt: skip
def test_places_that_can_be_typed(products, text, position):
    with closing(open_reel([products], Overlay())) as reel:
        assert position_of(text, reel, now=200) == position


@pytest.mark.parametrize(
    "text",
    [
        "",
        "nan",
        "1e999",
        "9" * 400,
        "11:00Z",
        "12:05Z",
        "09:00:10",
        "5:00",
        "#800",
        "101%",
        "2027-01-16",
        "2027-13-01",
    ],
)
def test_places_that_cannot(products, text):
    with closing(open_reel([products], Overlay())) as reel, pytest.raises(InputError):
        position_of(text, reel, now=0)


def test_files_that_cannot_be_viewed(products, tmp_path):
    with pytest.raises(InputError, match="no dwell"):
        open_reel([write_products(tmp_path / "empty.h5", [])], Overlay())
    with pytest.raises(InputError, match="View its capture"):
        open_reel([products], Overlay.read(None, ["detector.pfa=0.1"]))
    simulate(tmp_path, dwells=1, record=True)
    with pytest.raises(InputError, match="Name one kind"):
        open_reel([tmp_path / "capture.h5", products], Overlay())


def test_view_without_a_terminal_points_to_info_and_plot(cli, products):
    outcome = cli("view", products)
    assert outcome.status == 2
    assert "fixedbeam info" in outcome.err
    assert "fixedbeam plot" in outcome.err
