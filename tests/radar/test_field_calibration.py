"""Calibration on whatever echoes there are, with channel phases that nobody knows."""

import itertools
import tomllib

import numpy as np
import pytest
import scipy.io

from benchmarks.echoes import Ground, Radar, Rain, Target
from dsp import Chirp
from dsp.echo_patches import echo_patches
from dsp.errors import InputError
from dsp.field_calibration import solve_channels
from dsp.geometry import ArrayGeometry
from hil import process
from hil.config.load import load_config
from tests.support import ROOT, config_file, datasets, imported, simulate

HALF_WAVE_M = Radar().wavelength_m / 2
FIELD = {"calibration": {"source": "field"}}
PAIR = (
    Target(4000, snr_db=20, azimuth_deg=-12, velocity_m_s=7),
    Target(6000, snr_db=20, azimuth_deg=9, velocity_m_s=-5),
)


def with_errors(iq, seed):
    random = np.random.default_rng(seed)
    gain = 10 ** random.uniform(-0.15, 0.15, iq.shape[1]) * np.exp(2j * np.pi * random.random(iq.shape[1]))
    return (iq * gain[:, None]).astype(np.complex64)


def azimuths_at(detections, *ranges_m):
    """The azimuth of the strongest detection near each range."""
    near = [np.flatnonzero(abs(detections["range_m"] - range_m) < 60) for range_m in ranges_m]
    return [detections["azimuth_deg"][rows[np.nanargmax(detections["snr_db"][rows])]] for rows in near]


def quarter_look_deg(positions_m):
    return np.degrees(HALF_WAVE_M / np.ptp(positions_m)) / 4


@pytest.mark.parametrize(
    ("spacings", "echoes"),
    [
        ((0, 1, 2, 3), [Rain((3000, 9000), snr_db=5)]),
        ((0, 1, 3), [Rain((3000, 9000), snr_db=5)]),
        (range(8), [Ground((3000, 9000), snr_db=20)]),
        (range(4), [Ground((3000, 7000), snr_db=30, beta_s_m=8, steady_share=0.5)]),
        ((0, 1, 4, 6), [Rain((3500, 5000), snr_db=8, azimuth_deg=(-7, 7))]),
        ((3, 0, 1, 2), [Rain((3000, 9000), snr_db=8, azimuth_deg=side) for side in ((-28, -8), (8, 28))]),
    ],
    ids=["wide rain", "wide rain, sparse", "ground", "trees", "shower, sparse", "two showers, shuffled"],
)
def test_two_later_echoes_come_out_at_their_angle_apart(tmp_path, spacings, echoes):
    """The samples are not the simulator's. The first dwell calibrates, and the second holds the pair."""
    radar = Radar(tuple(HALF_WAVE_M * k for k in spacings), pulses=128)
    iq = with_errors(np.concatenate([radar.record(*echoes), radar.record(*PAIR, seed=1)]), len(spacings))
    capture = imported(tmp_path, iq, radar.settings())
    found = process(capture, FIELD)["detections"]
    left, right = azimuths_at(found[found["dwell_row"] == 1], 4000, 6000)
    assert right - left == pytest.approx(21, abs=quarter_look_deg(radar.positions_m))
    assert left == pytest.approx(-12, abs=3)  # since these echoes do centre on boresight


@pytest.mark.parametrize(
    ("spacings", "echoes", "message"),
    [
        ((0, 1, 2), [], "No echo stands out"),
        ((0, 1, 12), [Rain((3000, 9000), snr_db=10)], "channel 2's phase"),
        ((0, 2000), [], "shorter than the range resolution"),
    ],
)
def test_echoes_that_cannot_fix_the_phases_are_refused(tmp_path, spacings, echoes, message):
    radar = Radar(tuple(HALF_WAVE_M * k for k in spacings), pulses=128)
    capture = imported(tmp_path, with_errors(radar.record(*echoes), 0), radar.settings())
    with pytest.raises(InputError, match=message):
        process(capture, FIELD)


def test_a_real_arrays_scrambled_phases_are_found_from_its_mountains(shared_data):
    """The RSTER array's own calibration is the truth, and its authors put the mountains at −15°."""
    recorded = scipy.io.loadmat(shared_data / "array" / "t38pre01v1_cpi_6.mat")["cpi1"]
    errors = np.exp(2j * np.pi * np.random.default_rng(0).random(14))
    iq = (recorded * errors).reshape(16, 403, 14).swapaxes(1, 2).astype(np.complex64)
    patches = echo_patches(iq, Chirp(500e3, 100e-6).samples(1e6), 0.5, -865, np.zeros(14))
    geometry = ArrayGeometry(tuple(0.333 * np.arange(14)), 435e6, 500e3, 100)
    left = np.unwrap(np.angle(solve_channels(patches, geometry, -15).gain / errors))
    slope, offset = np.polyfit(geometry.offsets_m, left, 1)
    assert np.degrees(np.std(left - slope * geometry.offsets_m - offset)) < 6
    assert abs(np.degrees(slope * geometry.wavelength_m / (2 * np.pi))) < 3


def unknown_radio(seed, channels=4):
    """Channel errors, and a coupling whose phases have nothing to do with them."""
    errors, coupling = np.random.default_rng(seed).uniform(-180, 180, (2, channels)).tolist()
    delays = [0, 1.3, -0.4, 2.2][:channels]
    return {
        "array": {"positions_m": [0.026 * k for k in range(channels)]},
        "scene": {"phase_errors_deg": errors, "leakage_phases_deg": coupling, "delay_errors_samples": delays},
    }


def rain_found(products):
    shares = []
    for rain in load_config().scene.rain:
        inside = (products["range_m"] > rain.range_m[0]) & (products["range_m"] < rain.range_m[1])
        shares.append(products["detected"][:, :, inside].any(axis=1).mean())
    return min(shares)


def test_the_papers_detectors_find_the_rain_only_once_it_is_calibrated(tmp_path):
    radio = (unknown_radio(4), {"processing": {"pulses_per_dwell": 256}})
    said = " ".join(simulate(tmp_path, *radio, dwells=1, record=True)["warnings"])
    assert "may miss even strong echoes" in said and '"coherence" does not mind' in said
    assert rain_found(datasets(tmp_path / "live.h5")) < 0.5
    for kind in ("coherence", "doppler"):
        assert rain_found(process(tmp_path / "capture.h5", {"detector": {"kind": kind}})) > 0.95, kind
    for kind in ("optimal", "majority", "fusion"):
        assert rain_found(process(tmp_path / "capture.h5", FIELD | {"detector": {"kind": kind}})) > 0.95, kind


def test_a_saved_field_calibration_holds_for_another_start_and_other_echoes(tmp_path, cli):
    radio, saved = unknown_radio(2), tmp_path / "field.json"
    found = cli("calibrate", config_file(tmp_path, radio, FIELD), "--out", saved, "--json").json
    assert found["phased"] and "Azimuth is relative" in found["notes"][0]
    pair = [{"range_m": 4000, "azimuth_deg": -12}, {"range_m": 7000, "azimuth_deg": 9}]
    scene = {"phase_errors_deg": [50, -170, 10, 95], "targets": [one | {"velocity_m_s": 8} for one in pair]}
    said = simulate(tmp_path, radio, {"scene": scene, "calibration": {"file": str(saved)}})["warnings"]
    products = datasets(tmp_path / "live.h5")
    detections = {name: products[f"detections/{name}"] for name in ("range_m", "azimuth_deg", "snr_db")}
    left, right = azimuths_at(detections, 4000, 7000)
    assert right - left == pytest.approx(21, abs=quarter_look_deg(radio["array"]["positions_m"]))
    assert not any("may miss" in warning for warning in said)


def test_the_demos_storm_calibrates_a_radio_of_unknown_phases(tmp_path):
    demo = tomllib.loads((ROOT / "hil" / "commands" / "demo.toml").read_text("utf-8"))
    errors, coupling = (
        np.random.default_rng(1).uniform(-180, 180, (2, len(demo["array"]["positions_m"]))).tolist()
    )
    scene = {"scene": {"phase_errors_deg": errors, "leakage_phases_deg": coupling}}
    del demo["calibration"]  # a radio's defaults
    simulate(tmp_path, demo | FIELD, scene, {"processing": {"pulses_per_dwell": 256}}, dwells=1, record=True)
    found = {"optimal": datasets(tmp_path / "live.h5")}
    for kind in ("majority", "fusion"):
        found[kind] = process(tmp_path / "capture.h5", {"detector": {"kind": kind}})
    for (kind, products), core in itertools.product(found.items(), demo["scene"]["cores"]):
        look = np.argmin(abs(products["azimuth_deg"] - core["azimuth_deg"]))
        inside = abs(products["range_m"] - core["range_m"]) < core["radius_m"] / 3
        # With true phases too, the other two miss a cell of the lightest rain.
        assert products["detected"][0, look, inside].mean() >= (1 if kind == "optimal" else 0.8), (kind, core)
