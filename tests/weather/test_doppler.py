"""The `doppler` detector's sensitivity and false alarms, the noise level, and the choice of detector."""

import tomllib
import tracemalloc
from dataclasses import replace

import pytest

from benchmarks.echoes import EVERY_RANGE_M, Radar, Rain
from benchmarks.weather import (
    NEAR,
    PANELS,
    RAIN_M,
    SPARSE,
    WEAK_RAIN_SCENES,
    WIDESPREAD_RAIN_SCENES,
    Alarms,
    Scene,
    detected_by,
    found_share,
    mean_db,
    noise_scene,
    outside,
    rain_scene,
)
from dsp.detector_kinds import DETECTOR_KINDS
from dsp.flags import CellFlag
from hil import process
from tests.weather.judging import chance, flagged, products_of, warnings_of

ADVICE = 'detector.kind = "doppler"'


@pytest.mark.parametrize("name", WEAK_RAIN_SCENES)
def test_weak_rain_that_fills_the_beam_is_found(name):
    scene = WEAK_RAIN_SCENES[name]
    products = products_of(scene, dwells=2)
    assert found_share(products, *scene.judged_m) >= 0.9
    assert found_share(products, *outside(scene.parts[0].range_m)) < 0.01


@pytest.mark.parametrize("velocity_m_s", [0, 3, -25.5], ids=["at rest", "slow", "folding"])
def test_weak_rain_is_found_at_any_velocity(velocity_m_s):
    scene = rain_scene(Rain(RAIN_M, snr_db=-5, velocity_m_s=velocity_m_s), radar=SPARSE)
    assert found_share(products_of(scene, dwells=2), *scene.judged_m) >= 0.9


def test_panels_with_narrow_beams_find_weak_rain():
    scene = rain_scene(Rain(RAIN_M, snr_db=-4, azimuth_deg=(-12.5, 12.5)), radar=PANELS)
    scene = replace(scene, settings={"array": {"beamwidth_deg": 25}})
    assert found_share(products_of(scene, dwells=2), *scene.judged_m) >= 0.9


def test_a_longer_dwell_finds_weaker_rain():
    """Sixteen times the pulses gain at least the square root of that, 6 dB."""
    scene = rain_scene(Rain((4500, 7500), snr_db=-11), radar=replace(SPARSE, pulses=4096, samples=400))
    assert found_share(products_of(scene), *scene.judged_m) >= 0.9


@pytest.mark.parametrize("snr_db", [-5, 25])
def test_the_array_and_the_detector_that_init_writes_find_rain_that_fills_the_beam(cli, tmp_path, snr_db):
    assert cli("init", tmp_path / "radar.toml").status == 0
    written = tomllib.loads((tmp_path / "radar.toml").read_text())
    radar = replace(NEAR, positions_m=tuple(written["array"]["positions_m"]))
    scene = rain_scene(Rain(RAIN_M, snr_db=snr_db), radar=radar)
    with scene.captured(dwells=2) as capture:
        products = process(capture, {name: written[name] for name in ("array", "detector")})
    assert found_share(products, *scene.judged_m) >= 0.9


@pytest.mark.parametrize(
    ("pulses", "antennas", "drift_db", "dwells", "pfa"),
    [
        (16, 3, 0, 40, 1e-3),
        (16, 16, 0, 8, 1e-3),
        (64, 1, 0, 24, 1e-2),
        (256, 3, 0, 6, 1e-2),
        (256, 3, 1, 6, 1e-2),
        (2048, 3, 0, 2, 1e-2),
        (20_000, 3, 1, 1, 2e-2),
    ],
)
def test_on_noise_the_rate_is_near_the_set_one(pulses, antennas, drift_db, dwells, pfa):
    products = products_of(noise_scene(pulses, drift_db, antennas), pfa=pfa, dwells=dwells)
    alarms = Alarms.of(products, EVERY_RANGE_M)
    expected = alarms.decided * pfa
    assert alarms.undecided == 0
    # The limits are 0.7 and 1.4, unless the count is so small that chance reaches further.
    assert alarms.detected >= min(0.7 * expected, expected - 2.5 * chance(expected))
    assert alarms.detected <= max(1.4 * expected, expected + 2.5 * chance(expected))


@pytest.mark.parametrize("name", WIDESPREAD_RAIN_SCENES)
def test_the_noise_level_is_right_when_rain_fills_every_range(name):
    scene = WIDESPREAD_RAIN_SCENES[name]
    wet, dry = products_of(scene), products_of(replace(scene, parts=()))
    assert mean_db(wet["noise_db"]) == pytest.approx(mean_db(dry["power_db"]), abs=0.5)
    assert mean_db(wet["snr_db"]) == pytest.approx(scene.parts[0].snr_db, abs=0.5)
    assert found_share(wet, EVERY_RANGE_M) >= 0.99
    assert not flagged(wet, CellFlag.INTERFERENCE).any()


@pytest.mark.parametrize(("antennas", "kind"), [(1, "doppler"), (2, "optimal"), (3, "optimal")])
def test_an_unset_kind_follows_the_channels(antennas, kind):
    rain = Rain((4500, 7500), snr_db=10, azimuth_deg=0.0)
    scene = rain_scene(rain, radar=Radar.with_antennas(antennas))
    with scene.captured() as capture:
        products = process(capture)
    assert products["detector"].tolist() == [DETECTOR_KINDS.index(kind)]
    assert products["detected"].shape == products["cell_snr_db"].shape
    assert antennas > 1 or len(products["azimuth_deg"]) == 1
    assert found_share(products, *scene.judged_m) >= 0.95
    assert products["detections"]["velocity_m_s"] == pytest.approx([8], abs=1)


@pytest.mark.parametrize("radar", [SPARSE, PANELS], ids=["sparse array", "panels"])
def test_a_test_that_misses_plain_rain_names_the_one_that_finds_it(radar):
    scene = rain_scene(Rain(RAIN_M, snr_db=25), radar=radar)
    with scene.captured() as capture:
        assert found_share(detected_by(capture, "optimal"), *scene.judged_m) < 0.7
        assert any(ADVICE in warning for warning in warnings_of(capture, "optimal"))
        assert not any(ADVICE in warning for warning in warnings_of(capture, "doppler"))


@pytest.mark.parametrize("parts", [[], [Rain(RAIN_M, snr_db=25, azimuth_deg=0.0)]], ids=["clear", "shower"])
def test_a_test_that_misses_nothing_draws_no_warning(parts):
    with Scene(parts, radar=NEAR).captured() as capture:
        assert warnings_of(capture, "optimal") == []


def test_memory_does_not_grow_with_the_dwell():
    def peak_bytes(pulses):
        tracemalloc.start()
        try:
            process(capture, {"processing": {"pulses_per_dwell": pulses, "threads": 1}})
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    with Scene(radar=Radar(pulses=8192), settings={"detector": {"kind": "doppler"}}).captured() as capture:
        assert peak_bytes(2048) * 1.3 > peak_bytes(8192)
