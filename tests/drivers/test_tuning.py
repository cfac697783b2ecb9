"""Opening and tuning: what is read back, which channel is which, and what is refused."""

import json

import numpy as np
import pytest

from dsp.errors import InputError, RadioError
from tests.soapy_module.build import DRIVER
from tests.soapy_module.loopback import LEAKAGE_AT, read_sent, sent


def test_what_the_radio_applied_is_used_and_told(bench):
    asked = {"center_frequency_hz": 5800.3e6, "rx_gain_db": [20.4, 30], "rx_antenna": "rx2"}
    radio = bench.started("master_clock=41e6,frequency_step=1e6,gain_step=1", radio=asked)
    tuning = bench.tuning
    assert (tuning.sample_rate_hz, tuning.center_frequency_hz) == (41e6 / 21, 5800e6)
    channels = json.loads(json.dumps(tuning.settings))["channels"]
    assert [(channel["gain_db"], channel["antenna"]) for channel in channels] == [(20, "RX2"), (30, "RX2")]
    notes = "\n".join(tuning.notes)
    assert "sample rate is 1.9523809524 MS/s, not the 2 MS/s" in notes
    assert "receive frequency is 5800 MHz, not the 5800.3 MHz" in notes
    assert "receive gain is 20 dB, not the 20.4 dB" in notes
    bench.assert_in_place(sent(read_sent(radio, 100)))


def test_nothing_is_told_when_nothing_differs(bench):
    assert bench.radio().tune(5.8e9, 2e6).notes == ()


@pytest.mark.parametrize(
    ("rx_channels", "phases_deg"), [(None, [0, 90]), ([3, 0, 1], [135, 0, 45]), ([2, 1], [90, 45])]
)
def test_antennas_get_the_channels_named(bench, rx_channels, phases_deg):
    radio = bench.started("phases_deg=0/45", "phases_deg=90/135", radio={"rx_channels": rx_channels})
    leakage = bench.compressed(sent(read_sent(radio, 20)))[..., LEAKAGE_AT].mean(axis=0)
    assert np.angle(leakage, deg=True) == pytest.approx(phases_deg, abs=0.5)


@pytest.mark.parametrize(
    ("devices", "sections", "message"),
    [
        (["half_duplex=1"], {}, "half duplex"),
        ([""], {"radio": {"module": "hackrf"}}, "half duplex"),
        ([""], {"radio": {"module": "multi"}}, "list them in radio.args"),
        (
            [""],
            {"array": {"positions_m": [0, 1, 2]}},
            "3 antennas, but there are receive channels for only 2",
        ),
        ([""], {"radio": {"rx_channels": [0, 2]}}, "names channel 2, but they run from 0 to 1"),
        ([""], {"radio": {"rx_channels": [0]}, "array": {"positions_m": [0, 1]}}, "one channel for each"),
        ([""], {"radio": {"rx_gain_db": [1, 2, 3]}}, "3 gains for 2 channels"),
        ([""], {"radio": {"tx_channel": 2}}, "radio.tx_channel = 2"),
        ([""], {"radio": {"rx_antenna": "J5"}}, "Use one of: RX2, TX/RX"),
        ([""], {"radio": {"clock_source": "gpsdo"}}, "Use one of: internal, external"),
        (["", "stamps=0"], {}, "cannot be one of several"),
        (["", ""], {"radio": {"module": "lime"}}, "cannot be one of several"),
        (["", ""], {"radio": {"rx_channels": [0, 1]}}, "No antenna is on"),
        (["tx=0", ""], {}, "has to be the transmitter"),
        ([""], {"radio": {"args": [f"driver={DRIVER},serial=twice"] * 2}}, "names one radio twice"),
    ],
)
def test_what_cannot_work_is_refused_with_the_reason(bench, devices, sections, message):
    with pytest.raises(InputError, match=message):
        bench.started(*devices, **sections)
    bench.close()
    for log in bench.logs:
        log.assert_silent()


@pytest.mark.parametrize(
    ("second", "message"),
    [
        ("no_reference=1", "for the frequency reference of Loopback .*-1 to lock"),
        ("no_pps=1", "for a pulse per second at Loopback .*-1"),
        ("ignores_pps=1", "clocks still disagree"),
        ("busy=1", "another program may be using: resource busy"),
    ],
)
def test_a_second_device_that_fails_is_named_and_the_first_released(bench, monkeypatch, second, message):
    monkeypatch.setattr("drivers.soapy.rig._LOCK_DEADLINE_S", 0.1)
    with pytest.raises(RadioError, match=message):
        bench.started("", second)
    bench.close()
    assert bench.log.totals["radiated"] == 0


def test_devices_on_their_own_gpsdos_need_them_locked(bench):
    with pytest.raises(RadioError, match="GPSDO of Loopback"):
        bench.started("", "", radio={"time_source": "gpsdo"})


def test_a_frequency_or_rate_out_of_reach_is_refused(bench):
    with pytest.raises(InputError, match="70 to 6000 MHz, not at 9400 MHz"):
        bench.radio(arm=False).tune(9.4e9, 2e6)
    with pytest.raises(RadioError, match="sample_rate_hz to 100 MS/s: rate out of range"):
        bench.radio(arm=False).tune(5.8e9, 100e6)


def test_a_radio_that_is_not_there_is_named(bench):
    with pytest.raises(RadioError, match='No radio answers to "driver=absent"'):
        bench.started(radio={"args": "driver=absent"})


def test_devices_says_which_radios_can_run_the_radar(bench, cli, monkeypatch):
    attached = "serial=a;serial=b,half_duplex=1;serial=c,rx=1,tx=0;serial=d,stamps=0;serial=e,busy=1"
    monkeypatch.setenv("FIXEDBEAM_LOOPBACK_RADIOS", attached)
    found = cli("devices", "--driver", DRIVER, "--json").json["devices"]
    assert [device["usable"] for device in found] == [True, False, True, True, False]
    reasons = ["timed bursts", "half duplex", "outside transmitter", "without timestamps", "resource busy"]
    assert all(reason in device["reason"] for reason, device in zip(reasons, found, strict=True))
    assert found[0]["args"] == f"driver={DRIVER},serial=a"
    text = cli("devices", "--driver", DRIVER, "--set", "radio.center_frequency_hz=9.4e9").out
    assert "cannot run the radar: it can receive at 70 to 6000 MHz" in text
    text = cli("devices", "--driver", DRIVER, "--set", "array.positions_m=[0,1]").out
    assert "receive channels for 1 of the 2 antennas" in text
    assert "No radio was found" in cli("devices", "--driver", "absent").out
