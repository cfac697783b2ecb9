"""Radios with timestamps, through libSoapySDR and the loopback module, whose name is in no table."""

import time
from unittest.mock import Mock

import numpy as np
import pytest

from drivers.soapy.pool import BlockPool
from dsp.errors import RadioError
from tests.soapy_module.loopback import (
    CHIRP_SAMPLES,
    INTERVAL,
    LEAKAGE_AT,
    indices,
    missing_pulses,
    read_sent,
    read_until,
    sent,
)

RECEIVE_FAULTS = [
    ("overflow", "overflow"),
    ("jump", "timestamp jump"),
    ("inner_jump", "timestamp jump"),
    ("wild_stamp", "timestamp jump"),
    ("freeze", "frozen timestamp"),
    ("corrupt", "stream error"),
    ("stall", "restart"),
    ("throw", "restart"),
    ("clock_reset", "restart"),
]
TRANSMIT_FAULTS = [
    ("late=150", "late burst"),
    ("late_untimed=350", "late burst"),
    ("late_write=150", "late burst"),
    ("slow_write=300", "late burst"),
    ("slow_write=300,reports_late=0,status=0", "late burst"),
    ("underflow=150", "underflow"),
    ("tx_throw=500", "restart"),
]
LIKE = {"b210": "", "x310": "", "limesdr": "frequencies=0/6e9,master_clock=40.001e6", "bladerf": ""}


def assert_survives(bench, radio, cause):
    blocks = read_sent(radio, 700)
    status = radio.status()
    bench.assert_in_place(sent(blocks))
    assert set(status.lost_pulses) == {cause}
    assert status.lost_pulses[cause] == missing_pulses(blocks) > 0
    gap = np.flatnonzero(np.diff(indices(sent(blocks))) > 1)
    assert gap[0] > 20 and gap[-1] < 600, "there must be pulses on both sides of the fault"
    assert status.restarts == blocks[-1].epoch == (cause == "restart")
    assert (status.late_bursts > 0) == (cause == "late burst")
    clock = np.concatenate([block.clock_index for block in blocks])
    assert np.array_equal(np.diff(clock), np.diff(indices(blocks)) * INTERVAL)


@pytest.mark.parametrize(
    "options",
    [
        "",
        "short_reads=3000,short_writes=777",
        "unstamped_every=3,short_reads=9000",
        "time_s=1.8e9",
        "stamp_offset_ns=249",
        "timed_start=0",
        "status=0",
        "late_start=0",
    ],
)
def test_no_pulse_is_lost_to_a_harmless_habit(bench, options):
    radio = bench.started(options)
    blocks = read_sent(radio, 300)
    bench.assert_in_place(sent(blocks))
    assert np.array_equal(indices(blocks), np.arange(len(indices(blocks))))
    status = radio.status()
    assert (status.transmitting, status.lost_pulses, status.restarts, status.fault) == (True, {}, 0, None)


@pytest.mark.parametrize(
    ("options", "sample_type", "full_scale"),
    [
        ("full_scale=2048", "int16", 2048),
        ("format=CS8,full_scale=128,noise=0.01", "int8", 128),
        ("format=CS12", "complex64", 1),
    ],
)
def test_samples_are_as_narrow_as_the_radio_gives_them(bench, options, sample_type, full_scale):
    blocks = sent(read_sent(bench.started(options), 50))
    assert (bench.tuning.sample_type, bench.tuning.full_scale) == (sample_type, full_scale)
    assert all(block.iq.dtype == sample_type and block.iq.flags.c_contiguous for block in blocks)
    assert np.abs(bench.compressed(blocks)[..., LEAKAGE_AT]).mean() == pytest.approx(0.7 * 0.3, rel=0.02)


@pytest.mark.parametrize(("fault", "cause"), RECEIVE_FAULTS)
def test_echo_keeps_its_range_through_a_receive_fault(bench, fault, cause):
    assert_survives(bench, bench.started(f"{fault}=200"), cause)


@pytest.mark.parametrize(("fault", "cause"), TRANSMIT_FAULTS)
def test_a_pulse_that_was_not_sent_is_left_out(bench, fault, cause):
    assert_survives(bench, bench.started(fault), cause)


@pytest.mark.parametrize(
    ("first", "second", "cause"),
    [("", f"{fault}=200", cause) for fault, cause in [*RECEIVE_FAULTS, ("unlock", "restart")]]
    + [
        ("overflow=200", "overflow=220,skip=50001", "overflow"),
        ("late=150", "short_reads=5000", "late burst"),
    ],
)
def test_two_devices_stay_aligned_through_a_fault(bench, first, second, cause):
    radio = bench.started(first, second, array={"positions_m": [0, 0.03, 0.06, 0.09]})
    assert bench.tuning.channels == 4
    assert_survives(bench, radio, cause)
    assert radio.status().clock_locked


def test_a_clock_that_leaps_on_one_device_is_caught_and_set_again(bench):
    radio = bench.started("", "clock_leap=200")
    read_until(radio, lambda _: radio.status().restarts)
    bench.assert_in_place(sent(read_sent(radio, 100)))


@pytest.mark.parametrize("radio", LIKE)
@pytest.mark.parametrize(("fault", "cause"), [("slow_write=450", "late burst"), ("stall=200", "restart")])
def test_known_modules_habits_are_met(bench, radio, fault, cause):
    assert_survives(bench, bench.started(f"like={radio},delay=50,{LIKE[radio]},{fault}"), cause)


def test_a_restart_spends_no_time_on_new_buffers(bench, monkeypatch):
    made = Mock(wraps=BlockPool)
    monkeypatch.setattr("drivers.soapy.stream.BlockPool", made)
    radio = bench.started("stall=200")
    read_until(radio, lambda _: radio.status().restarts)
    bench.assert_in_place(sent(read_sent(radio, 100)))
    assert made.call_count == 1


def test_one_late_burst_costs_one_pulse_when_each_has_its_own(bench):
    radio = bench.started("late=100", radio={"pulses_per_burst": 1})
    assert missing_pulses(read_sent(radio, 300)) == 1
    assert (radio.status().lost_pulses, radio.status().late_bursts) == ({"late burst": 1}, 1)
    radio.close()
    totals = bench.log.totals
    assert (totals["radiated"], totals["unpadded"]) == ((totals["bursts"] - 1) * CHIRP_SAMPLES, 0)


def test_blocks_say_truly_whether_the_transmitter_was_on(bench):
    radio = bench.started()
    blocks = read_sent(radio, 100)
    radio.set_transmit(False)
    blocks += read_until(
        radio, lambda new: new and not new[-1].transmitted and not radio.status().transmitting
    )
    radio.set_transmit(True)
    blocks += read_sent(radio, 100)
    assert missing_pulses(blocks) == 0
    bench.assert_in_place(sent(blocks))
    assert np.abs(bench.compressed([block for block in blocks if not block.transmitted])).max() < 0.002


def test_a_reader_that_pauses_costs_counted_pulses_and_bounded_memory(bench):
    radio = bench.started("realtime=1")
    blocks = read_until(radio, len)
    time.sleep(4)
    blocks += read_until(radio, lambda _: "overflow" in radio.status().lost_pulses)
    blocks += read_until(radio, len)
    assert sum(radio.status().lost_pulses.values()) == missing_pulses(blocks) + blocks[0].pulse_index[0]
    assert radio.status().restarts == 0
    bench.assert_in_place(sent(blocks))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("dead=50", "Waited 1 s for usable samples from Loopback"),
        ("needs_meta=1", "frozen timestamp"),
        ("always_late=1", "Raise radio.lead_s"),
    ],
)
def test_a_fault_that_restarts_do_not_cure_ends_the_run_by_name(bench, monkeypatch, options, message):
    monkeypatch.setattr("drivers.soapy.radio._MOST_FAILURES", 1)
    radio = bench.started(options)
    with pytest.raises(RadioError, match=message):
        read_sent(radio, 1000)
    assert not radio.status().transmitting
    radio.close()
    assert bench.log.totals["streams"] == 0


def test_a_modules_errors_reach_the_log(bench, caplog):
    radio = bench.started("corrupt=20")
    read_sent(radio, 100)
    radio.close()
    assert "SoapySDR: bad packet" in caplog.text
