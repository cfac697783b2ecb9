"""Radios that must find each pulse from its leakage, as a Pluto and an RTL-SDR do."""

import numpy as np
import pytest

from dsp.errors import RadioError
from tests.soapy_module.loopback import ECHO_DELAY, missing_pulses, read_sent, read_until, sent

CHIRP_AT = 32
PLUTO = "stamps=0,rx=1,tx=1,full_scale=2048,short_writes=4096"
OUTSIDE = "outside_interval=1000.37,outside_length=80,outside_hz=731"
RTL = f"stamps=0,claims_time=1,rx=1,tx=0,half_duplex=1,format=CS8,full_scale=128,noise=0.01,{OUTSIDE}"


def test_own_pulses_are_found_and_left_untouched(bench):
    radio = bench.started(PLUTO, radio={"module": "plutosdr"})
    blocks = read_sent(radio, 400)
    assert (bench.tuning.channels, bench.tuning.outside_transmitter) == (1, False)
    assert blocks[-1].iq.dtype == np.int16
    bench.assert_in_place(sent(blocks), CHIRP_AT)
    assert (missing_pulses(blocks), radio.status().lost_pulses) == (0, {})


@pytest.mark.parametrize(
    "fault",
    [
        "jump=200",
        "inner_jump=200,skip=1",
        "inner_jump=200,skip=600",
        "overflow=200",
        "tx_slip=200",
        "stall=200",
    ],
)
def test_samples_that_vanish_unreported_become_a_gap(bench, fault):
    radio = bench.started(f"{PLUTO},{fault}", radio={"module": "plutosdr"})
    blocks = read_sent(radio, 600)
    blocks = blocks[[block.transmitted for block in blocks].index(True) :]
    bench.assert_in_place(sent(blocks), CHIRP_AT)
    assert (
        missing_pulses(sent(blocks)) >= sum(radio.status().lost_pulses.values()) >= missing_pulses(blocks) > 0
    )


def test_a_failed_push_is_not_taken_for_a_short_write(bench):
    radio = bench.started(f"{PLUTO},failed_push=100", radio={"module": "plutosdr"})
    bench.assert_in_place(sent(read_sent(radio, 400)), CHIRP_AT)
    assert radio.status().late_bursts == 1


def test_noise_can_be_measured_before_and_after_the_pulses(bench):
    radio = bench.started(PLUTO)
    blocks = read_sent(radio, 100)
    radio.set_transmit(False)
    blocks += read_until(radio, lambda new: new and not new[-1].transmitted)
    assert np.abs(bench.compressed([block for block in blocks if not block.transmitted])).max() < 0.002


def test_no_leakage_is_named(bench, monkeypatch):
    monkeypatch.setattr("drivers.soapy.radio._MOST_FAILURES", 0)
    with pytest.raises(RadioError, match="No chirp is heard in the reference channel"):
        read_sent(bench.started(f"{PLUTO},leakage=0,echo=0"), 1)


@pytest.mark.parametrize("fault", ["", "overflow=200", "inner_jump=200"])
def test_an_outside_transmitters_pulses_are_made_coherent(bench, fault):
    radio = bench.started(f"{RTL},{fault}", arm=False, radio={"module": "rtlsdr"})
    blocks = read_sent(radio, 500)
    assert bench.tuning.outside_transmitter
    assert blocks[-1].iq.dtype == bench.tuning.sample_type == "complex64"
    bench.assert_in_place(sent(blocks), CHIRP_AT)
    echo = bench.compressed(sent(blocks))[:, 0, CHIRP_AT + ECHO_DELAY]
    assert abs(echo.mean()) == pytest.approx(0.03 * 0.7, rel=0.03)
    assert sum(radio.status().lost_pulses.values()) == missing_pulses(sent(blocks))
    assert (missing_pulses(sent(blocks)) > 0) == bool(fault)


def test_a_reference_channel_times_an_antenna_that_hears_no_leakage(bench):
    settings = {"outside_transmitter": True, "rx_channels": [0], "reference_channel": 1}
    blocks = sent(read_sent(bench.started(f"{OUTSIDE},leakages=0/0.3", radio=settings), 100))
    level = np.abs(bench.compressed(blocks))
    assert level.shape[1] == 1
    assert np.all(level.argmax(axis=-1) == CHIRP_AT + ECHO_DELAY)
    assert "tx_setup" not in bench.log.lines


def test_an_outside_transmitter_that_is_silent_is_waited_for(bench):
    radio = bench.started("tx=0", arm=False)
    blocks = read_until(radio, lambda _: radio.status().fault)
    assert "No chirp is heard" in radio.status().fault
    assert blocks and not sent(blocks)
