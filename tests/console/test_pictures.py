"""What the views draw, without a console round them."""

from dataclasses import fields, replace

import numpy as np
import pytest
from rich.color import Color

from hil.console.history import SLOTS
from hil.console.ink import width_of
from hil.console.scene import Scene
from hil.console.views.channels import channels
from hil.console.views.profile import profile
from hil.console.views.range_time import range_time
from hil.console.views.sector import sector
from tests.console.driving import PULSES, dwell_of, header_of


def scene_of(header, dwell):
    scene = Scene(header, PULSES, 0, dwell)
    scene.history.add(0, dwell)
    return scene


def drawn(view, scene, width=80, height=18):
    lines = view(scene, width, height, shades=True)
    return ["".join(segment.text for segment in line) for line in lines[1:]]


def places(rows, glyphs):
    return [(y, x) for y, row in enumerate(rows) for x, glyph in enumerate(row) if glyph in glyphs]


def test_the_sector_is_a_map_with_positive_azimuth_to_the_right():
    header, targets = (
        header_of(looks=np.arange(-40, 41, 10)),
        [(3000, 0), (6000, -30), (8000, 40), (10_000, 0)],
    )
    rows = drawn(sector, scene_of(header, dwell_of(header, 0, targets)), 160, 45)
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
        rows = drawn(view, scene_of(header, replace(dwell, detections=dwell.detections[:0])))
        assert places(rows[-2:], "▲") if view is profile else places(rows, "▓")


def test_a_detection_lies_at_its_range_on_the_axes():
    header = header_of()
    scene = scene_of(header, dwell_of(header, 0, [(4000, 0)]))
    assert [row[:7] for row in drawn(range_time, scene) if "▓" in row] == ["     4┤"]
    axis, labels = drawn(profile, scene)[-2:]
    assert axis.index("▲") == labels.index("4")


def test_velocity_away_points_away_and_the_fastest_in_a_pixel_shows():
    header = header_of()
    dwell = dwell_of(header, 0, [(4000, 0), (9000, 0), (9025, 0)])
    dwell.velocity_m_s[:] = np.select([header.range_m < 5000, header.range_m == 9000], [20, -20], 3)
    scene = scene_of(header, dwell)
    scene.field_index = 2
    rows = drawn(range_time, scene)
    [(far, _)], [(near, _)] = places(rows, "▼"), places(rows, "▲")
    assert far < near


def test_an_echo_that_no_look_detects_is_told_from_a_detection():
    header = header_of()
    dwell = dwell_of(header, 0, [])
    dwell.snr_db[200] = 10
    rows = drawn(sector, scene_of(header, dwell))
    assert places(rows, ":")
    assert not places(rows, "░▒▓█")


def test_the_scale_gets_lighter_all_along():
    header = header_of()
    legend = scene_of(header, dwell_of(header)).field.legend(shades=False)
    rgb = np.array([Color.get_truecolor(s.style.color) for s in legend if s.text == "▆"]) / 255
    assert len(rgb) == 12
    assert np.all(np.diff(rgb**2.2 @ [0.2126, 0.7152, 0.0722]) > 0)


def test_the_history_forgets_what_its_ring_has_overwritten():
    header = header_of()
    scene = scene_of(header, dwell_of(header))
    scene.show(SLOTS + 3, dwell_of(header, SLOTS + 3, []))
    assert not places(drawn(range_time, scene), "▓")


def _all_nan(dwell):
    arrays = {f.name: getattr(dwell, f.name) for f in fields(dwell)}
    floats = {
        name: a * np.nan for name, a in arrays.items() if isinstance(a, np.ndarray) and a.dtype == float
    }
    return replace(dwell, **floats)


def _one_channel(dwell):
    names = ("statistic", "threshold", "detected", "cross_power_db", "correlation", "phase_deg", "clutter_db")
    return replace(dwell, **dict.fromkeys(names), detections=dwell.detections[:0])


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("spoil", [lambda dwell: dwell, _all_nan, _one_channel])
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
    scene = scene_of(header, spoil(dwell_of(header)))
    for width, height in ((28, 8), (80, 17), (29, 60), (250, 9)):
        for view in (sector, range_time, profile, channels):
            for shades in (False, True):
                lines = view(scene, width, height, shades=shades)
                assert len(lines) <= height
                assert view is channels or all(width_of(line) == width for line in lines[1:])
                scene.next_field()
        scene.zoom(0.5)
        scene.pan(-1)
