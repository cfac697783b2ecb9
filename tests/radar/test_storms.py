"""Storms in the simulator: the demo's, a real radar's scan, and echoes from beyond the pulse interval."""

import subprocess
import sys

import h5py
import numpy as np
import pytest
from scipy.constants import c
from scipy.signal.windows import chebwin
from scipy.special import j1

from dsp.errors import InputError
from tests.support import ROOT, assert_same_products, configured, datasets, simulate

LINK = {
    "link": {"tx_power_w": 1000, "isolation_db": 105},
    "array": {"beamwidth_deg": 25},
    "detector": {"kind": "doppler"},
}
BONN = "scans/2014-08-10--182000.ppi.mvol"


def test_the_demo_maps_its_storm_and_replays(tmp_path, cli):
    summary = cli("demo", "--out", tmp_path / "a démo", "--json").json
    capture, products, picture = (
        tmp_path / "a démo" / name for name in ("capture.h5", "products.h5", "quicklook.png")
    )
    found = datasets(products)
    assert summary["lost_pulses"] == 0 and summary["blanked_pulses"] < 5 and summary["warnings"] == []
    assert picture.read_bytes().startswith(b"\x89PNG")
    # Each core's range, azimuth, dBZ and velocity. The beam is wider than a core, and weakens it.
    for range_m, azimuth_deg, dbz, velocity_m_s in (
        (7500, 16, 52, 10),
        (5000, -22, 42, -8),
        (2600, 14, 32, 7),
    ):
        cell = np.s_[
            :, np.argmin(abs(found["azimuth_deg"] - azimuth_deg)), np.argmin(abs(found["range_m"] - range_m))
        ]
        assert found["detected"][cell].all()
        assert dbz - 4 < found["cell_reflectivity_dbz"][cell].mean() < dbz
        assert found["cell_velocity_m_s"][cell].mean() == pytest.approx(velocity_m_s, abs=1)
    trees = np.s_[:, found["azimuth_deg"] < -15, :]
    assert not found["detected"][trees][..., found["range_m"] < 2800].any()
    assert cli("reprocess", capture, "--out", tmp_path / "again.h5").status == 0
    assert_same_products(products, tmp_path / "again.h5")
    assert "--force" in cli("demo", "--out", tmp_path / "a démo").err

    example = subprocess.run(
        [sys.executable, ROOT / "examples" / "notebook.py", capture], capture_output=True
    )
    assert example.returncode == 0, example.stderr


def smoothed_scan(path, looks_deg, range_m):
    """The scan east of the radar, weighed by 16 Chebyshev-tapered antennas and a 245 m pulse."""
    import xradar

    sweep = xradar.io.open_gamic_datatree(path)["sweep_0"].ds
    angle = np.radians(sweep.azimuth.values - 90)
    x = 1.6163 * np.sin(angle) / np.sin(np.radians(40))
    two_way = np.where(np.cos(angle) > 0, (2 * j1(x) / x) ** 4, 0)
    phases = 2 * np.pi * 0.028 * 5.8e9 / c * (np.sin(angle) - np.sin(np.radians(looks_deg))[:, None])
    beams = two_way * abs(np.exp(1j * phases[..., None] * np.arange(16)) @ chebwin(16, 40)) ** 2
    gates = np.exp(-np.pi * ((sweep.range.values[:, None] - range_m) / 245) ** 2)
    beams, gates = beams / beams.sum(axis=1, keepdims=True), gates / gates.sum(axis=0)
    z = np.where(sweep.DBZH.values > -31, 10 ** (sweep.DBZH.values / 10), 0)
    total = beams @ z @ gates
    return 10 * np.log10(total), beams @ (z * np.nan_to_num(sweep.VRADH.values)) @ gates / total


@pytest.mark.filterwarnings("ignore:This window is not suitable")
def test_sixteen_antennas_map_a_real_scan_as_their_beam_smooths_it(tmp_path, cli, shared_data):
    scan = f"scene.scan_file={shared_data / BONN}"
    config = ROOT / "examples" / "recipes" / "scan.toml"
    nearer = "processing.max_range_m=10000"
    assert cli("demo", "--config", config, "--set", scan, "--set", nearer, "--out", tmp_path).status == 0
    found = datasets(tmp_path / "products.h5")
    dbz, velocity_m_s = smoothed_scan(shared_data / BONN, found["azimuth_deg"], found["range_m"])
    strong = found["cell_snr_db"] > 5
    errors_db = (found["cell_reflectivity_dbz"] - dbz)[strong]
    errors_m_s = (found["cell_velocity_m_s"] - velocity_m_s)[strong]
    figures = [
        strong.mean(),
        errors_db.mean(),
        np.sqrt(np.mean(errors_db**2)),
        np.sqrt(np.mean(errors_m_s**2)),
    ]
    assert figures[0] > 0.15 and abs(figures[1]) < 1 and figures[2] < 3 and figures[3] < 1, figures
    assert (found["cell_flags"][..., found["range_m"] > 2000] & 1).any()  # the scan's ground, filtered


def test_a_scan_takes_the_place_of_the_demos_storm(tmp_path, cli):
    """Py-ART's sample is a CfRadial scan with no velocities."""
    from pyart.testing import CFRADIAL_PPI_FILE

    small = ("processing.pulses_per_dwell=4096", "array.positions_m=[0]", "processing.looks_deg=[0]")
    settings = (f"scene.scan_file={CFRADIAL_PPI_FILE}", "detector.kind=doppler", *small)
    summary = cli("demo", *(f"--set={text}" for text in settings), "--out", tmp_path, "--json").json
    assert "has no velocities" in " ".join(summary["warnings"])
    found = datasets(tmp_path / "products.h5")
    assert np.nanmax(found["cell_reflectivity_dbz"]) < 35  # the made-up core would read over 40
    assert np.nanmedian(abs(found["cell_velocity_m_s"])) < 1


def test_a_scan_of_clear_air_draws_a_warning(tmp_path, caplog):
    from pyart.io import write_cfradial
    from pyart.testing import make_target_radar

    from hil.live.simulation import simulated_radio

    radar = make_target_radar()
    radar.fields["reflectivity"]["data"][:] = -20
    write_cfradial(str(tmp_path / "clear.nc"), radar)
    simulated_radio(configured(LINK, {"scene": {"scan_file": str(tmp_path / "clear.nc")}}))
    assert "has no rain" in caplog.text


@pytest.mark.parametrize("shape", ["linear", "nonlinear"])
def test_the_simulated_leakage_lays_no_false_echo_where_its_ringing_ends(tmp_path, shape):
    radar = {
        "link": {"tx_power_w": 1, "isolation_db": 62},
        "waveform": {"pulse_width_s": 20e-6, "shape": shape},
        "processing": {"filter": "mismatched", "clutter_filter": False, "pulses_per_dwell": 256},
        "scene": {"targets": [{"range_m": 9000, "snr_db": 0}]},
    }
    simulate(tmp_path, LINK, radar, dwells=1)
    assert datasets(tmp_path / "live.h5")["detections/range_m"] == pytest.approx([9000], abs=15)


def test_a_scan_is_placed_around_the_site(shared_data, caplog):
    from hil.live.simulated_weather import ScanView
    from hil.live.simulation import simulated_radio

    scene = {"scene": {"scan_file": str(shared_data / BONN)}}
    at_radar = ScanView(configured(LINK, scene, {"site": {"boresight_deg": 90}})).weather()
    # 30 km east of the radar, looking back at it: a degree of longitude is 70.6 km there.
    site = {"latitude_deg": 50.72975, "longitude_deg": 7.071663 + 30 / 70.60, "boresight_deg": 270.33 + 0.5}
    facing = ScanView(configured(LINK, scene, {"site": site})).weather()
    range_m = np.arange(10_050.0, 20_000, 100)
    z, velocity, _ = at_radar.at(range_m, np.full(100, -0.5))
    z_back, velocity_back, _ = facing.at(30_000 - range_m, np.zeros(100))
    assert (z > 0).mean() > 0.5 and np.mean(z_back == z) > 0.6  # the line strays into the next ray
    assert np.median(abs(velocity_back + velocity)) < 0.01

    simulated_radio(configured(LINK, scene, {"site": {"latitude_deg": 0, "longitude_deg": 0}}))
    assert "has no rain within 12 km" in caplog.text


@pytest.mark.parametrize("kind", ["rain", "cores"])
def test_rain_in_dbz_reads_back_at_each_range_and_weaker_on_its_second_trip(tmp_path, kind):
    def at(range_m):
        if kind == "cores":
            return {"range_m": range_m, "dbz": 50, "radius_m": 3000, "velocity_m_s": -9}
        return {
            "range_m": [range_m - 900, range_m + 900],
            "azimuth_deg": [-20, 20],
            "dbz": 50,
            "velocity_m_s": -9,
        }

    radar = {"waveform": {"prf_hz": 10_000, "bandwidth_hz": 2e6}, "array": {"positions_m": [0]}}
    processing = {"pulses_per_dwell": 2048, "max_range_m": 13000}
    scene = {kind: [at(3000), at(14_990 + 11_000)]}
    simulate(tmp_path, LINK, radar, {"processing": processing, "scene": scene}, dwells=1)
    found = datasets(tmp_path / "live.h5")
    for range_m, true_m in ((3000, 3000), (11_000, 25_990)):
        near = abs(found["range_m"] - range_m) < 400
        across = np.radians(np.linspace(-12.5, 12.5, 99)) * true_m / 3000
        filled_db = 10 * np.log10(np.mean(10 ** -(across**2))) if kind == "cores" else 0
        read_dbz = 10 * np.log10(np.mean(10 ** (found["cell_reflectivity_dbz"][..., near] / 10)))
        assert read_dbz == pytest.approx(50 + filled_db + 20 * np.log10(range_m / true_m), abs=0.8)
        assert found["cell_velocity_m_s"][..., near].mean() == pytest.approx(-9, abs=0.5)


def test_a_target_beyond_the_interval_shows_at_its_folded_range(tmp_path):
    targets = [{"range_m": 3 * c / 4000 + 5000, "velocity_m_s": 12}, {"range_m": 40_000, "velocity_m_s": 12}]
    simulate(tmp_path, {"scene": {"targets": targets}}, dwells=1)
    assert datasets(tmp_path / "live.h5")["detections/range_m"] == pytest.approx([5000], abs=15)


def test_a_shower_comes_and_goes(tmp_path):
    rain = {"range_m": [4000, 5000], "start_s": 1.5, "end_s": 2.0}
    simulate(tmp_path, {"scene": {"rain": [rain]}, "processing": {"max_range_m": 6000}}, dwells=70)
    with h5py.File(tmp_path / "live.h5") as file:
        wet = np.flatnonzero(file["detected"][:].sum(axis=(1, 2)) > 5)
    assert wet[0] > 0 and len(wet) == np.ptp(wet) + 1 == pytest.approx(0.5 / 0.032, abs=1.5)


def test_echoes_outside_the_beam_draw_a_warning(tmp_path):
    scene = {
        "rain": [{"range_m": [4000, 5000], "azimuth_deg": [40, 60]}, {"range_m": [4000, 5000]}],
        "targets": [{"range_m": 3000, "azimuth_deg": -45}],
    }
    warnings = simulate(tmp_path, {"scene": scene}, dwells=1)["warnings"]
    assert [text.split()[0] for text in warnings if "outside the beam" in text] == [
        "scene.rain[0]",
        "scene.targets[0]",
    ]


@pytest.mark.parametrize(
    ("scene", "cause"),
    [
        ({"rain": [{"range_m": [1, 2], "dbz": 30}]}, r"needs a \[link\]"),
        ({"cores": [{"range_m": 5000}]}, r"scene.cores needs a \[link\]"),
        ({"rain": [{"range_m": [1, 2], "dbz": 30, "snr_db": 3}]}, "Keep one"),
        ({"rain": [{"range_m": [1, 2], "start_s": 5, "end_s": 4}]}, "later than"),
    ],
)
def test_a_scene_that_cannot_be_is_refused(tmp_path, scene, cause):
    with pytest.raises(InputError, match=cause):
        simulate(tmp_path, {"scene": scene})
