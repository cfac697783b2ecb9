"""The habits that the real modules' source shows, each met on a personality that has all of its radio's."""

import numpy as np
import pytest

from dsp.errors import InputError, RadioError
from tests.soapy_module.build import DRIVER
from tests.soapy_module.loopback import LEAKAGE_AT, missing_pulses, read_sent, read_until, sent

B210, X310, N210, BLADERF = (f"like={name},delay=50" for name in ("b210", "x310", "n210", "bladerf"))
LIME = "like=limesdr,delay=50,frequencies=0/6e9"
PLUTO, PLUTO_CHIRP_AT = "like=pluto,delay=50", 32
LEAKAGE = 0.7 * 0.3
FOUR_ANTENNAS = {"positions_m": [0, 0.03, 0.06, 0.09]}


def leakage(bench, blocks):
    """(pulse, channel), complex, as a share of what was sent. A shift of a fifth of a sample takes 4% off."""
    return bench.compressed(sent(blocks))[..., LEAKAGE_AT] / LEAKAGE


def phases_deg(bench, radio):
    mean = leakage(bench, read_sent(radio, 20)).mean(axis=0)
    return np.angle(mean / mean[0], deg=True)


def test_an_armed_limesdr_starts_though_its_receivers_oscillator_is_off(bench):
    radio = bench.started(LIME)
    bench.assert_in_place(sent(read_sent(radio, 100)))
    assert radio.status().lo_locked


@pytest.mark.parametrize(
    ("rx_channels", "tx_channel"), [([0, 1], 0), ([0, 1], 1), ([0], 1), ([1], 0), ([1], 1)]
)
def test_a_limesdr_fills_every_slot_of_its_packets(bench, rx_channels, tx_channel):
    # Without the shared oscillator, so that this fails for its own reason.
    channels = {"rx_channels": rx_channels, "tx_channel": tx_channel}
    radio = bench.started(f"{LIME},shared_oscillator=0", radio=channels)
    bench.assert_in_place(sent(read_sent(radio, 100)))
    radio.close()
    assert bench.log.totals["stray"] == 0
    assert [line for line in bench.log.lines if line.startswith("port")] == [f"port {tx_channel}"]
    assert bench.log.state[f"tx{1 - tx_channel}"] == 0


def test_a_limesdrs_channels_are_aligned_in_phase(bench):
    assert phases_deg(bench, bench.started(f"{LIME},shared_oscillator=0")) == pytest.approx(0, abs=1)


def test_a_limesdrs_idle_time_is_no_underflow(bench):
    radio = bench.started(f"{LIME},shared_oscillator=0")
    radio.set_transmit(False)
    read_until(radio, lambda blocks: sum(map(len, blocks)) > 400 and not radio.status().transmitting)
    radio.set_transmit(True)
    read_sent(radio, 100)
    assert radio.status().lost_pulses == {}


@pytest.mark.parametrize("options", [LIME, PLUTO])
def test_a_transmitter_that_is_on_from_the_start_is_turned_down_unarmed(bench, options):
    read_until(bench.started(options, arm=False), len)
    assert {gain for name, gain in bench.log.state.items() if name.startswith("tx")} == {0}
    assert "tx_setup" not in bench.log.lines


def test_a_spare_transmitter_that_stays_loud_is_refused(bench):
    with pytest.raises(RadioError, match=r"spare transmit channel 1 .* stays at a gain of 60 dB"):
        bench.started(f"{B210},tx_gain_at_open=60,stuck_gain=1")
    assert "tx_setup" not in bench.log.lines


def test_an_old_libbladerf_is_refused_before_a_chirp_is_sent(bench):
    with pytest.raises(InputError, match=r"Install libbladeRF 2024\.05 or later"):
        bench.started("like=bladerf-2022")
    bench.close()
    bench.log.assert_silent()
    assert bench.log.totals["streams"] == 0


def test_an_old_libbladerf_serves_one_antenna(bench):
    radio = bench.started("like=bladerf-2022,delay=50", array={"positions_m": [0]})
    blocks = read_sent(radio, 200)
    bench.assert_in_place(sent(blocks))
    assert missing_pulses(blocks) == 0


@pytest.mark.parametrize("channels", [{"rx_channels": [1]}, {"rx_channels": [0], "tx_channel": 1}])
def test_a_bladerfs_second_channel_alone_is_refused(bench, channels):
    with pytest.raises(InputError, match="second channel without its first"):
        bench.started(BLADERF, radio=channels)


@pytest.mark.parametrize(
    "fault", ["write_timeout=200", "slow_write=300,slow_s=0.0042"], ids=["timed out", "a little late"]
)
def test_a_bladerfs_train_is_never_shifted(bench, fault):
    radio = bench.started(f"{BLADERF},{fault}", radio={"pulses_per_burst": 50})  # two writes for each
    blocks = read_sent(radio, 600)
    assert any(line.startswith("fault") for line in bench.log.lines)
    bench.assert_in_place(sent(blocks))


@pytest.mark.parametrize("options", [B210, X310, N210])
def test_a_usrp_sends_the_whole_chirp(bench, options):
    assert np.abs(leakage(bench, read_sent(bench.started(options), 50))) == pytest.approx(1, abs=0.01)


def test_an_interval_too_short_for_a_usrps_zeros_is_refused(bench):
    sections = {"waveform": {"prf_hz": 8000}, "safety": {"max_duty_cycle": 0.5}}
    with pytest.raises(InputError, match="192 after"):
        bench.started(B210, window=200, **sections)


def test_a_b210_keeps_its_bandwidth_when_its_streams_start(bench):
    read_until(bench.started(B210, radio={"analog_bandwidth_hz": 1.9e6}), len)
    assert bench.log.state["bandwidth"] == 1.9e6


def test_two_b210s_start_once(bench):
    read_sent(bench.started(B210, B210, array=FOUR_ANTENNAS), 50)
    assert bench.log.lines.count("tx_setup") == 1


@pytest.mark.parametrize(
    "devices",
    [[f"{B210},overflow=200"], [f"{X310},overflow=200"], [X310, f"{X310},overflow=200"]],
    ids=["b210", "x310", "second x310"],
)
def test_a_usrp_returns_to_its_sample_grid_after_an_overflow(bench, devices):
    radio = bench.started(*(f"{options},tx_pipeline=0" for options in devices))
    blocks = read_sent(radio, 500)
    assert np.abs(leakage(bench, blocks)) == pytest.approx(1, abs=0.01)
    assert radio.status().lost_pulses == {"overflow": missing_pulses(blocks)}
    assert blocks[-1].epoch == 0


def test_a_b210_that_stops_at_an_overflow_is_resumed_without_a_restart(bench):
    radio = bench.started(f"{B210},overflow=200,overflow_stops=1")
    blocks = read_sent(radio, 500)
    bench.assert_in_place(sent(blocks))
    assert (set(radio.status().lost_pulses), blocks[-1].epoch) == ({"overflow"}, 0)


def test_a_radio_that_leaves_its_grid_and_cannot_time_a_start_begins_a_new_epoch(bench):
    radio = bench.started("timed_start=0,master_clock=8e6,overflow_restart_s=0.01,overflow=200")
    blocks = read_sent(radio, 500)
    assert np.abs(leakage(bench, blocks)) == pytest.approx(1, abs=0.01)
    assert blocks[-1].epoch == 1


@pytest.mark.parametrize("devices", [[X310], [N210, N210]], ids=["x310", "two n210s"])
def test_separate_oscillators_are_tuned_on_one_tick(bench, devices):
    assert phases_deg(bench, bench.started(*devices)) == pytest.approx([0, 0], abs=1)


def test_no_part_of_a_usrps_late_burst_is_radiated(bench):
    radio = bench.started(f"{N210},late=100", radio={"pulses_per_burst": 4})
    assert missing_pulses(read_sent(radio, 200)) == 4
    radio.close()
    assert bench.log.totals["stray"] == 0


def test_usrps_joined_in_one_device_string_are_refused(bench):
    with pytest.raises(InputError, match="List them apart"):
        bench.started(radio={"args": f"driver={DRIVER},addr0=first,addr1=second"})


def test_a_plutos_room_for_three_samples_is_no_failure(bench):
    # 4093 samples are 3 short of the buffer, so the second train's first write would return 3.
    sections = {"waveform": {"prf_hz": 2e6 / 4093}, "radio": {"pulses_per_burst": 1}}
    radio = bench.started(PLUTO, **sections)
    blocks = sent(read_sent(radio, 40))
    bench.assert_in_place(blocks, PLUTO_CHIRP_AT)
    assert (radio.status().late_bursts, missing_pulses(blocks)) == (0, 0)


def test_a_pluto_with_two_antennas_is_told_what_one_channel_can_do(bench):
    with pytest.raises(InputError, match=r"whatever its board has.*doppler"):
        bench.started(PLUTO, array={"positions_m": [0, 0.06]})
