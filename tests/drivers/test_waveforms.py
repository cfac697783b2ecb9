"""Each pulse and filter through libSoapySDR and the loopback module, and in a replay of the capture."""

import numpy as np
import pytest
import tomli_w

from dsp.errors import InputError
from hil.config.load import merged
from tests.soapy_module.loopback import RATE_HZ
from tests.support import C, datasets

BIN_M = C / (2 * RATE_HZ)
SETTINGS = {
    "waveform": {"pulse_width_s": 50e-6, "prf_hz": 1000},
    "processing": {
        "pulses_per_dwell": 64,
        "max_range_m": 45e3,
        "filter": "mismatched",
        "clutter_filter": False,
    },
    "detector": {"kind": "doppler"},
}


@pytest.mark.parametrize("shape", ["linear", "nonlinear"])
@pytest.mark.parametrize("stamps", [1, 0], ids=["timed", "found by the leakage"])
def test_a_run_has_low_sidelobes_and_its_replay_is_the_same(cli, bench, shape, stamps):
    device = f"stamps={stamps},delay=50.4,echo_delay=400.25,echo=0.25,leakage=0.5,noise=0.0001"
    config, capture, live, again = (bench.folder / name for name in ("a.toml", "c.h5", "live.h5", "again.h5"))
    config.write_text(tomli_w.dumps(merged(bench.table(device, waveform={"shape": shape}), SETTINGS)))
    options = ("--headless", "--arm", "--dwells", 3, "--record", capture, "--out", live, "--json")
    assert cli("run", config, *options).json["lost_pulses"] == 0
    bench.log.assert_shut_down()

    products = datasets(live)
    lags, power_db = products["range_m"] / BIN_M - 400.25, products["power_db"][-1]
    assert abs(lags[power_db.argmax()]) < 0.5
    side = (np.abs(lags) > 3.5 * 1.25) & (np.abs(lags) < 200)
    assert power_db[side].max() - power_db.max() < -60
    assert np.all(np.abs(products["detections/range_m"] / BIN_M - 400.25) < 0.5)
    assert len(products["detections/range_m"]) == len(products["time"])

    assert cli("reprocess", capture, "--out", again).status == 0
    for name, values in datasets(again).items():
        np.testing.assert_array_equal(values, products[name], err_msg=name)
    assert (
        cli("reprocess", capture, "--out", again, "--force", "--set", "processing.filter=matched").status == 0
    )
    matched_db = datasets(again)["power_db"][-1, -len(side) :]
    assert matched_db[side].max() - matched_db.max() > -45


def test_skirts_outside_the_band_are_refused_before_anything_is_sent(bench):
    sections = {"radio": {"sample_rate_hz": 8e6}, "safety": {"allowed_bands_hz": [[5.79915e9, 5.80085e9]]}}
    with pytest.raises(InputError, match="pulse's spectrum covers"):
        bench.started(**sections)
    bench.log.assert_silent()
    bench.started(waveform={"shape": "nonlinear"}, **sections)


def test_the_pulse_of_a_transmitter_that_stops_early_is_measured_and_kept_for_the_replay(cli, bench):
    device = "cut=1,delay=50.4,echo_delay=400.25,echo=0.25,leakage=0.5,noise=0.0001"
    config, capture, live, again = (bench.folder / name for name in ("a.toml", "c.h5", "live.h5", "again.h5"))
    config.write_text(tomli_w.dumps(merged(bench.table(device), SETTINGS)))
    assert (
        cli("run", config, "--headless", "--arm", "--dwells", 2, "--record", capture, "--out", live).status
        == 0
    )
    power_db = datasets(live)["power_db"]
    side = np.abs(datasets(live)["range_m"] / BIN_M - 400.25) > 3.5 * 1.25
    assert power_db[:, side].max() - power_db.max() < -58
    assert cli("reprocess", capture, "--out", again).status == 0
    np.testing.assert_array_equal(datasets(again)["power_db"], power_db)
    designed = ("--force", "--set", "processing.measured_pulse=false")
    assert cli("reprocess", capture, "--out", again, *designed).status == 0
    assert datasets(again)["power_db"][:, side].max() - power_db.max() > -50
