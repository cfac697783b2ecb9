"""Predict a hill's echo, simulate a radar that sees it, flag it, and compare the recording with it."""

import h5py
import numpy as np
import pytest


def test_from_prediction_to_recording_and_back(cli, tmp_path, write_config, hill):
    config = write_config(
        tmp_path / "radar.toml",
        site={"boresight_deg": 35},
        array={
            "positions_m": [0.026 * k for k in range(6)],
            "elevation_beamwidth_deg": 4,
            "elevation_deg": 2.5,
        },
        processing={"max_range_m": 7000, "pulses_per_dwell": 64, "ground_file": "site/terrain.nc"},
        scene={"terrain_file": "site/terrain.nc", "terrain_snr_db": 10, "pace": "free"},
        terrain={"beamwidth_deg": None, "elevations_deg": None, "sector_deg": 70, "profiles_deg": []},
    )
    predict = ("terrain", config, "--dem", hill, "--json", "--out")
    assert cli(*predict, tmp_path / "site").status == 0
    capture, products = tmp_path / "capture.h5", tmp_path / "products.h5"
    run = cli("run", config, "--headless", "--dwells", 2, "--record", capture, "--out", products)
    assert run.status == 0, run.err

    # Above 0.5°, the hill's face runs from 4.2 km to its outline near 5 km, 18° right of the boresight.
    with h5py.File(products) as file:
        range_m, looks_deg = file["range_m"][:], file["azimuth_deg"][:]
        clutter = np.mean(10 ** (file["clutter_db"][:] / 10), axis=0)
        look, gate = np.nonzero(file["ground_expected"][:])
    assert [range_m[gate].min(), range_m[gate].max()] == pytest.approx([4200, 5000], abs=120)
    assert looks_deg[look].mean() == pytest.approx(18, abs=5)
    # The plain has no class, but echoes under the beam's edge. Each stretch has its predicted Z over r².
    with h5py.File(tmp_path / "site" / "terrain.nc") as file:
        in_beam = np.abs(file["azimuth_deg"][:] - 35) <= 30
        gate_m, dbz = file["range_m"][:], file["unsmoothed_dbz"][0][in_beam]
    edges_m = [1500, 2500, 4000, 5200]
    predicted = np.histogram(gate_m, edges_m, weights=np.nansum(10 ** (dbz / 10), axis=0) / gate_m**2)[0]
    recorded = np.histogram(range_m, edges_m, weights=clutter.sum(axis=0))[0]
    assert recorded[-1] > 0.75 * clutter.sum()
    assert recorded / recorded[-1] == pytest.approx(predicted / predicted[-1], rel=0.3)
    assert looks_deg[clutter.sum(axis=1).argmax()] == pytest.approx(18, abs=7)

    # The classes know nothing of the near plain's echo.
    tilts = ("--set", "terrain.elevations_deg=[2.5, 4.5]", "--set", "terrain.compare_min_range_m=4000")
    summary = cli(*predict, tmp_path / "check", *tilts, "--compare", capture).json
    true_tilt, wrong_tilt = summary["comparison"]
    assert summary["best_elevation_deg"] == 2.5
    # The face echoes from its foot at 4 km, and has a class from 4.2 km.
    assert true_tilt["range_agreement"] == pytest.approx((5000 - 4200) / (5000 - 4000), abs=0.06)
    assert wrong_tilt["range_agreement"] < 0.5
    assert {path.name for path in (tmp_path / "check").glob("*parison*")} == {
        "comparison.csv",
        "comparison.png",
    }
    assert not list((tmp_path / "check").glob(".*"))
