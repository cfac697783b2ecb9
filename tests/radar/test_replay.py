"""Reprocessing a capture gives the live results, bit for bit."""

import h5py
import numpy as np
import pytest
import xarray as xr

from dsp import InputError
from hil import process
from hil.live.outputs import Request
from hil.live.session import Session
from tests.support import assert_same_products, configured, datasets, simulate, wait_until

FAULTY = {
    "radio": {"sample_rate_hz": 16e6 / 3},
    "processing": {"pulses_per_dwell": 300},
    "scene": {"drop_probability": 0.02, "interference_probability": 0.03, "crosstalk_db": -30},
}
LONG = {
    "array": {"positions_m": [0, 150]},
    "detector": {"kind": "coherence"},
    "scene": {"targets": [{"range_m": 5000, "azimuth_deg": 15, "velocity_m_s": 5}]},
}


@pytest.mark.parametrize(
    "settings", [{}, FAULTY, LONG], ids=["plain", "drops at an odd rate", "long baseline"]
)
@pytest.mark.parametrize("threads", [1, 3])
def test_replay_is_the_live_run(tmp_path, cli, settings, threads):
    live = simulate(tmp_path, settings, record=True)
    options = ("--out", tmp_path / "again.h5", "--set", f"processing.threads={threads}", "--json")
    again = cli("reprocess", tmp_path / "capture.h5", *options).json
    assert_same_products(tmp_path / "live.h5", tmp_path / "again.h5")
    facts = cli("info", tmp_path / "capture.h5", "--json").json
    for name in ("dwells", "pulses", "lost_pulses", "detections"):
        assert again[name] == live[name] == facts.get(name, live[name])
    assert live["detections"] > 0 and (live["lost_pulses"] > 0) == (settings is FAULTY)
    assert live["pulses"] + live["lost_pulses"] == 4 * (300 if settings is FAULTY else 64)


def test_changes_and_notes_go_into_the_capture(tmp_path, cli):
    request = Request(record=tmp_path / "capture.h5", out=tmp_path / "live.h5")
    with Session(configured({"scene": {"pace": "real_time"}}), request) as session:

        def go_on():
            target = session.status().dwells + 20
            wait_until(lambda: session.status().dwells >= target)

        go_on()
        session.change_detector(kind="coherence", pfa=1e-2)
        session.add_note("hail, [bold]")
        with pytest.raises(InputError, match="pfa"):
            session.change_detector(pfa=2)
        wait_until(lambda: session.dwells[-1].pfa == 1e-2)
        session.set_transmit(False)
        wait_until(lambda: session.status().unsent_pulses > 100)
        session.set_transmit(True)
        go_on()
    assert session.summary()["lost_pulses"] == 0
    assert cli("reprocess", request.record, "--out", tmp_path / "again.h5").status == 0
    assert_same_products(request.out, tmp_path / "again.h5")
    assert set(datasets(request.out)["pfa"]) == {1e-5, 1e-2}
    assert cli("info", request.record, "--json").json["notes"][0]["text"] == "hail, [bold]"
    assert set(process(request.record, {"detector": {"pfa": 1e-3}})["pfa"]) == {1e-3}


@pytest.mark.parametrize("rotation", [{"rotate_bytes": 2_000_000}, {"rotate_s": 0.07}])
def test_a_rotated_set_reprocesses_as_one(tmp_path, cli, rotation):
    live = simulate(
        tmp_path, {"recording": rotation, "scene": {"drop_probability": 0.02}}, dwells=9, record=True
    )
    parts = sorted(tmp_path.glob("capture*.h5"))
    assert len(parts) >= 3 and parts[0].name == "capture.0001.h5"
    again = cli("reprocess", *parts, "--out", tmp_path / "again.h5", "--json").json
    assert (again["pulses"], again["lost_pulses"]) == (live["pulses"], live["lost_pulses"])
    assert_same_products(tmp_path / "live.h5", tmp_path / "again.h5")
    alone, whole = process(parts[0]), datasets(tmp_path / "live.h5")
    np.testing.assert_array_equal(alone["statistic"], whole["statistic"][alone["dwell_index"]])
    longer = process(parts, {"processing": {"pulses_per_dwell": 200}})
    assert len(longer["time"]) == 3 and longer["pulses"].sum() == live["pulses"]


def test_settings_override_the_stored_ones_but_not_what_was_sent(tmp_path, caplog):
    simulate(tmp_path, record=True)
    settings = {
        "processing": {"looks_deg": [-10, 10], "max_range_m": 5000},
        "waveform": {"bandwidth_hz": 1e6},
    }
    products = process(tmp_path / "capture.h5", settings)
    assert products["azimuth_deg"].tolist() == [-10, 10] and 4960 < products["range_m"][-1] <= 5000
    assert "waveform.bandwidth_hz stays 4000000.0" in caplog.text
    live = datasets(tmp_path / "live.h5")["power_db"][:, : len(products["range_m"])]
    np.testing.assert_allclose(products["power_db"], live, atol=0.05)


@pytest.mark.parametrize("engine", ["netcdf4", "h5netcdf"])
def test_products_open_in_xarray_with_named_dimensions_and_units(tmp_path, engine):
    simulate(tmp_path)
    with xr.open_dataset(tmp_path / "live.h5", engine=engine) as products:
        assert products["detected"].dims == ("dwell", "look", "range")
        assert {"time", "azimuth_deg", "range_m"} == set(products["statistic"].coords)
        assert products["time"].dt.year[0] >= 2025 and "uncalibrated" in products["reflectivity_dbz"].comment
    with h5py.File(tmp_path / "live.h5") as file:
        names = []
        file.visit(names.append)
        assert all("units" in file[name].attrs for name in names if isinstance(file[name], h5py.Dataset))
