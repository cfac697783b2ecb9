"""What the views draw, without a console round them."""

from dataclasses import fields, replace
from itertools import groupby, product

import numpy as np
import pytest
from rich.color import Color

from dsp.flags import CellFlag
from hil.console.history import SLOTS
from hil.console.styled_text import width_of
from hil.console.view_state import ViewState
from hil.console.views.channels import channels
from hil.console.views.profile import profile
from hil.console.views.range_time import range_time
from hil.console.views.sector import sector
from tests.console.driving import PULSES, dwell_of, header_of, without_map
from tests.pictures.maps import HEADER, two_showers


def state_of(header, dwell, field=None):
    state = ViewState(header, PULSES, 0, dwell)
    state.history.add(0, dwell)
    if field:
        state.field_index = [own.name for own in state.fields].index(field)
    return state


def drawn(view, state, width=80, height=18):
    lines = view(state, width, height, shades=True)
    return ["".join(segment.text for segment in line) for line in lines[1:]]


def places(rows, glyphs):
    return [(y, x) for y, row in enumerate(rows) for x, glyph in enumerate(row) if glyph in glyphs]


def test_the_sector_is_a_map_with_positive_azimuth_to_the_right():
    header, targets = (
        header_of(looks=np.arange(-40, 41, 10)),
        [(3000, 0), (6000, -30), (8000, 40), (10_000, 0)],
    )
    rows = drawn(sector, state_of(header, dwell_of(header, 0, targets)), 160, 45)
    # A cell is twice as high as it is wide.
    found = np.array([complex(x, -2 * y) for letter in "ABCD" for y, x in places(rows, letter)])
    true = np.array([r * np.exp(1j * np.radians(90 - azimuth)) for r, azimuth in targets])
    metres_per_column = 7000 / abs(found[3] - found[0])
    assert np.abs((found - found[0]) - (true - true[0]) / metres_per_column).max() < 2.5


@pytest.mark.parametrize("view", [sector, range_time, profile])
def test_one_detected_cell_among_millions_is_never_lost(view):
    header, random = header_of(looks=np.linspace(-45, 45, 91), bins=11_003), np.random.default_rng(1)
    for target in [(1000, -45), (11_000, 45), *random.uniform((1000, -45), (11_000, 45), (4, 2))]:
        dwell = dwell_of(header, 0, [target])
        rows = drawn(view, state_of(header, replace(dwell, detections=dwell.detections[:0])))
        assert places(rows[-2:], "▲") if view is profile else places(rows, "▓")


def test_a_detection_lies_at_its_range_on_the_axes():
    header = header_of()
    state = state_of(header, dwell_of(header, 0, [(4000, 0)]))
    assert [row[:7] for row in drawn(range_time, state) if "▓" in row] == ["     4┤"]
    axis, labels = drawn(profile, state)[-2:]
    assert axis.index("▲") == labels.index("4")


def test_velocity_away_points_away_and_the_fastest_in_a_pixel_shows():
    header = header_of()
    dwell = dwell_of(header, 0, [(4000, 0), (9000, 0), (9025, 0)])
    dwell.cell_velocity_m_s[1, [120, 320, 321]] = 20, -20, 3
    state = state_of(header, dwell, "velocity")
    rows = drawn(range_time, state)
    [(far, _)], [(near, _)] = places(rows, "▼"), places(rows, "▲")
    assert far < near


def across(rows, glyphs):
    """Return the mean column of some glyphs, from the middle of an 80-column picture."""
    return np.mean([x for _, x in places(rows, glyphs)]) - 40


def test_two_showers_at_one_range_each_show_their_own_velocity():
    state = state_of(HEADER, two_showers(), "velocity")
    rows = drawn(sector, state)
    assert across(rows, "v") < -3 and across(rows, "^") > 3
    rows = drawn(range_time, state)
    assert places(rows, "v") and not places(rows, "^")


def test_the_map_is_the_first_picture_whatever_the_detector_found():
    state = state_of(HEADER, two_showers())
    assert across(drawn(sector, state), "▒▓") > 3
    rows = drawn(sector, state_of(HEADER, two_showers(clear=True)))
    assert not places(rows, "░▒▓█")
    assert {y for y, _ in places(rows, ":")} <= set(range(len(rows) // 3))  # the undecided far end


def test_the_detected_field_tells_a_missed_echo_from_a_detection_and_keeps_a_false_alarm():
    dwell = two_showers()
    rows = drawn(sector, state_of(HEADER, replace(dwell, detections=dwell.detections[:0]), "detected"))
    assert across(rows, "█") < -3 and across(rows, ":") > 3 and abs(across(rows, "░")) < 2


def test_the_flags_say_why_each_cell_is_empty():
    state = state_of(HEADER, two_showers(), "flags")
    lines = drawn(sector, state, 80, 40)
    key, rows = " ".join(lines[:2]), lines[2:]
    for entry in (
        "█ echo",
        "▒ filtered echo",
        "? undecided",
        "r range sidelobe",
        "l look sidelobe",
        "g ground",
        "i interference",
    ):
        assert entry in key
    assert max(across(rows, "█"), across(rows, "r")) < -5 and min(across(rows, "▒"), across(rows, "i")) > 5
    assert abs(across(rows, "l")) < 2
    heights = [np.mean([y for y, _ in places(rows, glyph)]) for glyph in "?r█g"]
    assert heights == sorted(heights)
    column = "".join(row[-2] for row in drawn(range_time, state, 80, 40)[2:-2])
    assert "".join(glyph for glyph, _ in groupby(column)) == "?ir▒ig"


def test_version_1_shows_each_ranges_moments_in_its_detected_looks():
    header = header_of()
    dwell = without_map(dwell_of(header, 0, [(6000, 20)]))
    dwell = replace(dwell, detections=dwell.detections[:0])
    assert across(drawn(sector, state_of(header, dwell, "velocity")), "^") > 3
    dwell.snr_db[300] = 10
    assert places(drawn(sector, state_of(header, dwell, "detected")), ":")


def test_one_channel_starts_on_the_map_unless_it_decides_nothing():
    header = header_of(looks=[0], channels=1)
    dwell = dwell_of(header)
    undecided = replace(dwell, cell_flags=np.full((1, 400), CellFlag.UNDECIDED, np.uint8))
    first = [state_of(header, own).field.name for own in (dwell, undecided, _one_channel(dwell))]
    assert first == ["SNR", "power", "power"]


def test_the_scale_gets_lighter_all_along():
    header = header_of()
    legend = state_of(header, dwell_of(header)).field.scale.legend(shades=False)
    rgb = np.array([Color.get_truecolor(s.style.color) for s in legend if s.text == "▆"]) / 255
    assert len(rgb) == 12
    assert np.all(np.diff(rgb**2.2 @ [0.2126, 0.7152, 0.0722]) > 0)


def test_the_history_forgets_what_its_ring_has_overwritten():
    header = header_of()
    state = state_of(header, dwell_of(header))
    state.show(SLOTS + 3, dwell_of(header, SLOTS + 3, []))
    assert not places(drawn(range_time, state), "▓")


def _all_nan(dwell):
    arrays = {f.name: getattr(dwell, f.name) for f in fields(dwell)}
    floats = {
        name: a * np.nan for name, a in arrays.items() if isinstance(a, np.ndarray) and a.dtype == float
    }
    return replace(dwell, **floats)


def _one_channel(dwell):
    names = ("statistic", "threshold", "detected", "cross_power_db", "correlation", "phase_deg", "clutter_db")
    return replace(without_map(dwell), **dict.fromkeys(names), detections=dwell.detections[:0])


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("spoil", [lambda dwell: dwell, _all_nan, without_map, _one_channel])
@pytest.mark.parametrize(
    "header",
    [
        header_of(looks=[0], bins=1, channels=2, half_width_deg=0.5),
        header_of(looks=[-89, 89], bins=3, channels=16, half_width_deg=30),
        header_of(looks=[60, 60.1], half_width_deg=0.05),
        replace(header_of(looks=[0], half_width_deg=90), range_m=np.arange(-200.0, 200), calibrated=False),
    ],
)
def test_odd_radars_fit_any_size(header, spoil):
    state = state_of(header, spoil(dwell_of(header)))
    for width, height in ((28, 8), (80, 17), (29, 60), (250, 9)):
        for view in (sector, range_time, profile, channels):
            for shades, _ in product((False, True), state.fields):
                lines = view(state, width, height, shades=shades)
                assert len(lines) <= height
                assert view is channels or all(width_of(line) == width for line in lines[1:])
                state.next_field()
        state.zoom(0.5)
        state.pan(-1)
