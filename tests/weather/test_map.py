"""The weather map, the detections that are drawn from it, and its CfRadial rays."""

from dataclasses import replace

import netCDF4
import numpy as np
import pytest

from benchmarks.echoes import Ground, Radar, Rain, Target
from benchmarks.weather import (
    NEAR,
    SHOWERS,
    TREES,
    TWO_SHOWERS,
    Scene,
    detected_by,
    inside,
    look_at,
    mean_db,
    outside,
    rain_scene,
    true_dbz,
    within,
)
from dsp.detector_kinds import DETECTOR_KINDS
from tests.weather.judging import products_of

MAP = ("cell_snr_db", "cell_velocity_m_s", "cell_width_m_s", "cell_reflectivity_dbz")
COMPACT_SHOWERS = [replace(shower, azimuth_deg=float(np.mean(shower.azimuth_deg))) for shower in SHOWERS]


def on_look(products, name, shower):
    """Return the (dwell, range) values of the look nearest to a shower, in the shower's ranges."""
    look = look_at(products, np.mean(shower.azimuth_deg))
    return products[name][:, look, within(products, inside(shower.range_m))]


def assert_showers_motion(velocity_m_s, width_m_s, shower):
    assert np.mean(velocity_m_s) == pytest.approx(shower.velocity_m_s, abs=0.5)
    assert np.mean(width_m_s) == pytest.approx(shower.width_m_s, abs=0.5)
    assert np.mean(abs(velocity_m_s - shower.velocity_m_s) < 1) >= 0.95


@pytest.fixture(scope="module")
def two_showers():
    with TWO_SHOWERS.captured() as capture:
        yield capture


@pytest.mark.parametrize("kind", ["optimal", "doppler"])
def test_two_showers_at_one_range_have_their_own_moments(two_showers, kind):
    products = detected_by(two_showers, kind)
    for shower in SHOWERS:
        _, velocity_m_s, width_m_s, dbz = (on_look(products, name, shower) for name in MAP)
        assert_showers_motion(velocity_m_s, width_m_s, shower)
        truth_dbz = true_dbz(products, shower)[:, within(products, *TWO_SHOWERS.judged_m)]
        assert mean_db(dbz - truth_dbz) == pytest.approx(0, abs=1.5)


def test_two_showers_have_their_own_cfradial_rays(cli, two_showers, tmp_path):
    out, products = tmp_path / "showers.nc", detected_by(two_showers, "optimal")
    result = cli("export", two_showers, "--to", "cfradial", "--out", out, "--set", "site.boresight_deg=90")
    assert result.status == 0, result.err
    bins = within(products, *TWO_SHOWERS.judged_m)
    with netCDF4.Dataset(out) as file:
        assert file["azimuth"][:].tolist() == [70, 90, 110]
        dbz, velocity_m_s, width_m_s = (
            file[name][:].filled(np.nan) for name in ("REFL_UNCAL", "VRADH", "WRADH")
        )
    for ray, shower in zip((0, 2), SHOWERS, strict=True):
        assert_showers_motion(velocity_m_s[ray, bins], width_m_s[ray, bins], shower)
        assert mean_db((dbz[ray] - true_dbz(products, shower)[0])[bins]) == pytest.approx(0, abs=1.5)
    assert np.isfinite(dbz[:, within(products, *outside(SHOWERS[0].range_m))]).mean() < 0.01


def test_a_compact_shower_on_a_look_reads_its_own_snr():
    products = products_of(replace(TWO_SHOWERS, parts=COMPACT_SHOWERS))
    for shower in COMPACT_SHOWERS:
        assert mean_db(on_look(products, "cell_snr_db", shower)) == pytest.approx(shower.snr_db, abs=0.5)


# To `optimal`, the stronger shower is power from elsewhere that hides the weaker one.
@pytest.mark.parametrize("kind", ["coherence", "doppler"])
def test_on_the_default_looks_each_shower_is_a_detection_with_its_own_moments(kind):
    products = products_of(replace(TWO_SHOWERS, parts=COMPACT_SHOWERS, settings={}), kind)
    found = np.sort(products["detections"], order="azimuth_deg")
    assert found["azimuth_deg"] == pytest.approx([-20, 20], abs=3)
    for detection, shower in zip(found, COMPACT_SHOWERS, strict=True):
        assert_showers_motion(*(on_look(products, name, shower) for name in MAP[1:3]), shower)
        assert detection["velocity_m_s"] == pytest.approx(shower.velocity_m_s, abs=1)
        assert detection["width_m_s"] == pytest.approx(shower.width_m_s, abs=1)
        assert detection["snr_db"] == pytest.approx(shower.snr_db, abs=3)


@pytest.mark.parametrize("antennas", [1, 3, 8, 16])
def test_rain_that_fills_the_beam_has_one_reflectivity_in_every_look(antennas):
    scene = rain_scene(Rain((4500, 7500), snr_db=15), radar=Radar.with_antennas(antennas))
    products = products_of(scene)
    bins = within(products, *scene.judged_m)
    for dbz in products["cell_reflectivity_dbz"][0]:
        assert np.isfinite(dbz[bins]).all()
        assert mean_db((dbz - products["reflectivity_dbz"][0])[bins]) == pytest.approx(0, abs=0.7)


def test_a_strong_echo_neither_hides_one_30_degrees_away_nor_fills_the_other_looks():
    strong = Rain((4500, 7500), snr_db=35, azimuth_deg=-15.0)
    weak = replace(strong, snr_db=10, azimuth_deg=15.0)
    settings = {"processing": {"looks_deg": [-15, 0, 15, 28]}}
    products = products_of(Scene([strong, weak], radar=Radar.with_antennas(16), settings=settings))
    assert on_look(products, "detected", weak).mean() >= 0.95
    assert mean_db(on_look(products, "cell_snr_db", weak)) == pytest.approx(10, abs=1.5)
    assert np.isfinite(on_look(products, "cell_snr_db", replace(weak, azimuth_deg=0.0))).mean() < 0.05


@pytest.fixture(scope="module")
def mixed():
    """The products of each detector for two showers, a point target, trees, and clear air beyond 12 km."""
    parts = [
        Rain((4000, 5500), snr_db=25, azimuth_deg=(-29.0, -12.0), velocity_m_s=-7),
        Target(7510, snr_db=20, azimuth_deg=13.0, velocity_m_s=17),
        Rain((9000, 11_500), snr_db=8, azimuth_deg=(18.0, 30.0), velocity_m_s=5),
        Ground((3000, 4500), snr_db=30, **TREES),
    ]
    scene = Scene(parts, radar=NEAR, settings={"reflectivity": {"radar_constant_db": 70}})
    with scene.captured(dwells=2) as capture:
        return {kind: detected_by(capture, kind) for kind in DETECTOR_KINDS}


@pytest.mark.parametrize("kind", DETECTOR_KINDS)
def test_detections_lie_inside_their_own_extent(mixed, kind):
    found = mixed[kind]["detections"]
    assert len(found) >= 6
    assert np.all((found["near_m"] <= found["range_m"]) & (found["range_m"] <= found["far_m"]))
    assert np.all((found["left_deg"] <= found["azimuth_deg"]) & (found["azimuth_deg"] <= found["right_deg"]))


@pytest.mark.parametrize("kind", DETECTOR_KINDS[:-1])
def test_the_map_is_the_same_whichever_detector_is_set(mixed, kind):
    for name in MAP:
        np.testing.assert_allclose(mixed[kind][name], mixed["doppler"][name], atol=0.01, err_msg=name)


def test_clear_air_is_blank_and_has_no_rain_rate(mixed):
    products = mixed["optimal"]
    clear, wet = within(products, (12_000, 18_000)), within(products, inside((9000, 11_500)))
    for name in (*MAP, "reflectivity_dbz", "rain_rate_mm_h"):
        assert np.isfinite(products[name][..., clear]).mean() < 0.005, name
    marshall_palmer = (10 ** (products["reflectivity_dbz"][:, wet] / 10) / 200) ** (1 / 1.6)
    np.testing.assert_allclose(products["rain_rate_mm_h"][:, wet], marshall_palmer, 1e-3, equal_nan=False)


@pytest.mark.parametrize("echo", [Target, Rain], ids=["steady", "fading"])
def test_on_a_long_baseline_two_echoes_at_one_range_have_their_own_velocity(echo):
    radar = Radar((0, 90), 256, 1000, 9.4e9, sample_rate_hz=62.5e6, bandwidth_hz=50e6, pulse_width_s=2e-6)
    parts = [
        echo(1500, snr_db=15, azimuth_deg=-12.0, velocity_m_s=6),
        echo(1500, snr_db=15, azimuth_deg=19.0, velocity_m_s=-9),
    ]
    found = np.sort(
        products_of(Scene(parts, radar=radar), "coherence", pfa=1e-8)["detections"], order="azimuth_deg"
    )
    assert found["azimuth_deg"] == pytest.approx([-12, 19], abs=0.7)
    assert found["velocity_m_s"] == pytest.approx([6, -9], abs=0.5)
    assert np.all((found["near_m"] <= found["range_m"]) & (found["range_m"] <= found["far_m"]))
    assert np.all((found["left_deg"] <= found["azimuth_deg"]) & (found["azimuth_deg"] <= found["right_deg"]))
