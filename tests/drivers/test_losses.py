"""A run that loses most of its pulses says so, and why."""

import pytest

from drivers.soapy.losses import LossWatch
from dsp.errors import RadioError
from tests.soapy_module.loopback import read_sent, read_until


def test_most_bursts_late_is_a_fault_and_then_ends_the_run(bench, caplog, monkeypatch):
    monkeypatch.setattr("drivers.soapy.radio._LOSS_WINDOW_S", 0.25)
    radio = bench.started("on_time_every=4,late_from=100")
    read_until(radio, lambda _: radio.status().fault)
    assert "by late burst" in radio.status().fault and "radio.lead_s" in radio.status().fault
    with pytest.raises(RadioError, match=r"Most pulses are lost \(7\d%\), by late burst"):
        read_sent(radio, 10_000)
    assert not radio.status().transmitting
    assert caplog.text.count("Most pulses are lost") == 1


def test_one_long_overflow_is_a_fault_that_passes(bench, monkeypatch):
    monkeypatch.setattr("drivers.soapy.radio._LOSS_WINDOW_S", 0.05)
    radio = bench.started("stamps=1,overflow=100,skip=800000")
    read_until(radio, lambda _: radio.status().fault)
    assert "by overflow" in radio.status().fault and "sample_rate_hz" in radio.status().fault
    read_until(radio, lambda _: not radio.status().fault)


@pytest.mark.parametrize(
    ("lost", "cause"), [({"underflow": 50}, None), ({"underflow": 31, "overflow": 20}, "underflow")]
)
def test_the_fault_needs_a_majority_and_names_the_commonest_cause(lost, cause):
    watch = LossWatch(100)
    for name, pulses in lost.items():
        watch.add(pulses, name)
    watch.add(100 - sum(lost.values()))
    assert (watch.cause, watch.fault is None) == (cause, cause is None)
