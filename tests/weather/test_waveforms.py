"""The whole chain with each pulse and filter, on echoes that are computed in continuous time."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.pulse_echoes import RADAR, Recording, distorted, linear, nonlinear
from benchmarks.waveforms import (
    PULSES,
    STRONG_M,
    WEAK_M,
    beside_a_cell,
    inside_the_pulse,
    on_boresight,
    products_of,
)
from tests.weather.judging import at_most_twice

CLEAR_M = [(0, STRONG_M[0] - 150), (STRONG_M[1] + 150, WEAK_M[0] - 150), (WEAK_M[1] + 150, np.inf)]


def false_cells(products, spans=CLEAR_M):
    return sum(on_boresight(products, "detected", *span).sum() for span in spans)


def assert_rain(products, span, snr_db, velocity_m_s):
    assert on_boresight(products, "detected", *span).mean() > 0.95
    for name, true, within in (("cell_snr_db", snr_db, 2), ("cell_velocity_m_s", velocity_m_s, 1)):
        errors = np.abs(on_boresight(products, name, *span) - true)
        assert np.mean(errors < within) > 0.9, name


@pytest.mark.parametrize("shape", PULSES)
def test_5_db_rain_is_found_600_m_from_a_50_db_cell(shape):
    products = beside_a_cell(shape, "mismatched")
    assert_rain(products, (STRONG_M[0] + 100, STRONG_M[1] - 100), 50, 13)
    assert_rain(products, (WEAK_M[0] + 30, WEAK_M[1] - 30), 5, 13)
    assert false_cells(products) <= 2


@pytest.mark.parametrize(
    ("shape", "kind", "velocity_m_s"), [("nonlinear", "matched", 13), ("linear", "mismatched", 24)]
)
def test_sidelobes_that_hide_the_rain_are_not_detected(shape, kind, velocity_m_s):
    products = beside_a_cell(shape, kind, velocity_m_s)
    assert on_boresight(products, "detected", *WEAK_M).mean() < 0.6
    assert false_cells(products) <= 2


def test_a_cell_that_the_record_cuts_off_has_no_false_echoes_before_it():
    recording = Recording(linear(), dwells=2)
    iq = recording.samples(recording.rain(13_400, 17_000, 50, 2))
    assert false_cells(products_of(iq, recording.settings("linear", "mismatched")), [(0, 13_250)]) <= 2


def test_the_leakage_lays_no_steady_echoes_behind_the_pulse():
    recording = Recording(linear())
    iq = recording.samples(recording.leakage(80), recording.target(4500, 0))
    settings = recording.settings("linear", "mismatched", processing={"clutter_filter": False})
    assert products_of(iq, settings)["detections"]["range_m"] == pytest.approx([4500], abs=15)


def test_a_distorted_pulse_is_measured_on_the_leakage_and_the_weak_rain_is_found():
    recording = Recording(distorted(nonlinear()), dwells=2)
    rain = recording.rain(*STRONG_M, 48, 13), recording.rain(*WEAK_M, 3, 13)
    iq = recording.samples(recording.leakage(80), *rain)
    found = {
        use: products_of(
            iq,
            recording.settings(
                "nonlinear", "mismatched", processing={"zero_range": "auto", "measured_pulse": use}
            ),
        )
        for use in (True, False)
    }
    assert_rain(found[True], (WEAK_M[0] + 30, WEAK_M[1] - 30), 5, 13)
    assert false_cells(found[True]) <= 2
    assert false_cells(found[False]) > 20


@pytest.mark.parametrize("detector", ["doppler", "optimal"])
@pytest.mark.parametrize("max_range_m", [1000, 7000], ids=["all inside", "some inside"])
def test_the_leakages_jitter_and_noise_raise_no_alarms_inside_the_pulse(detector, max_range_m):
    products = inside_the_pulse(-55, detector, dwells=4, max_range_m=max_range_m)
    assert 0 < products["range_m"][0] < 31
    assert np.isfinite(products["threshold"]).all()
    assert products["detected"].sum() <= at_most_twice(1e-3 * products["detected"].size)


@pytest.mark.parametrize("detector", ["doppler", "optimal"])
def test_rain_is_read_inside_the_pulse_under_the_transmitters_noise(detector):
    products = inside_the_pulse(-55, detector, rain_db=13, dwells=2, max_range_m=7000)
    assert_rain(products, (1100, 1900), 15, 8)


@pytest.mark.parametrize(("shape", "kind"), [("linear", "matched"), ("nonlinear", "mismatched")])
@pytest.mark.parametrize("tx_position_m", [-3.0, 0.5])
def test_a_bench_reads_ranges_of_5_to_50_m(shape, kind, tx_position_m):
    """Zero range is measured on the leakage, which has come `tx_position_m` already. A wall is stronger."""
    radar = replace(RADAR, sample_rate_hz=125e6, bandwidth_hz=100e6, pulse_width_s=0.8e-6, samples=320)
    recording = Recording(PULSES[shape](radar), radar, tx_position_m=tx_position_m)
    true_m = [5.0, 16.5, 50.0]
    targets = (recording.target(at, 30, speed, 10) for at, speed in zip(true_m, (4, -7, 11), strict=True))
    iq = recording.samples(recording.leakage(50, 0.1), recording.target(30, 68), *targets)
    sections = {
        "array": {"tx_position_m": tx_position_m},
        "processing": {"zero_range": "auto", "max_range_m": 70},
    }
    products = products_of(iq, recording.settings(shape, kind, **sections))
    out_and_back_m = np.hypot(true_m, tx_position_m / 2)
    assert products["detections"]["range_m"] == pytest.approx(out_and_back_m, abs=0.6)  # half a bin
