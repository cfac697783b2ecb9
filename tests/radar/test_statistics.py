"""The false-alarm rate that was set and the detection probability that was predicted, through the chain."""

import numpy as np
import pytest

from benchmarks.false_alarms import EFFECTS, measure
from detectors import correlation_matrix, make_detector
from tests.support import datasets, simulate


def within_sampling_error(hits, probability):
    return abs(hits.mean() - probability) < 4 * np.sqrt(probability * (1 - probability) / hits.size)


@pytest.mark.parametrize("power", ["estimated", "known"])
@pytest.mark.parametrize(("antennas", "rho"), [(2, 0.2), (3, 0.12), (8, 0.04)])
def test_pfa_and_pd(tmp_path, antennas, rho, power):
    snr = rho / (1 - rho)
    rain = {"range_m": (45_000, 70_000), "azimuth_deg": (0, 0), "snr_db": 10 * np.log10(snr), "width_m_s": 30}
    settings = {
        "radio": {"sample_rate_hz": 2.5e6},
        "waveform": {"bandwidth_hz": 2e6, "pulse_width_s": 40e-6},
        "array": {"positions_m": (0.026 * np.arange(antennas)).tolist()},
        "processing": {"max_range_m": 68_000, "looks_deg": [0], "taper": "none"},
        "detector": {"rho": rho, "pfa": 0.02, "power": power},
        "scene": {"rain": [rain], "leakage_dbfs": -35},
    }
    simulate(tmp_path, settings, dwells=60)
    products = datasets(tmp_path / "live.h5")
    # Every third bin, since neighbours share their noise.
    ranges, detected = products["range_m"][::3], products["detected"][:, 0, ::3]
    correlation = correlation_matrix(rho, antennas)
    detector = make_detector("optimal", correlation, power=power)
    assert within_sampling_error(detected[:, ranges < 38_000], 0.02)
    if power == "known":  # the rain's cells have the power that the papers take as known in both hypotheses
        settings["detector"]["known_power_db"] = 10 * np.log10(1 + snr)
        simulate(tmp_path, settings, dwells=60)
        detected = datasets(tmp_path / "live.h5")["detected"][:, 0, ::3]
    predicted = detector.pd(64 - 3, 0.02)
    assert 0.3 < predicted < 0.8 and within_sampling_error(
        detected[:, (ranges > 48_000) & (ranges < 66_000)], predicted
    )


QUICK = [name for name in EFFECTS if name not in ("the same, 8691 pulses", "ground, +30 dB, and DC")]


@pytest.mark.parametrize("name", QUICK)
def test_the_false_alarm_rate_holds_in_the_field(name):
    counts = measure(EFFECTS[name], 0.01, 20)
    untreated = counts.pop(("untreated", "optimal"))
    for way, count in counts.items():
        assert 0.5 < count.ratio(0.01) < 1.5, way
        assert count.found >= 0.7 * count.dwells, way
    if not any(word in name for word in ("none", "gains", "16 pulses", "lost")):
        assert untreated.ratio(0.01) > 2
