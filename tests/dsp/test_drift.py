"""Telling a move of the leakage from what happens around it, on mean pulses written out here."""

import math

import numpy as np
import pytest

from dsp.calibration import MeanPulse
from dsp.drift import DelayMonitor, disturbance, leakage_drift_deg
from dsp.pulses import Acquisition
from tests.support import chirp_echo, gaussian

RATE_HZ, BANDWIDTH_HZ, WIDTH_S, RECORD, START = 5e6, 4e6, 10e-6, 400, 60.3
CHIRP = chirp_echo(50, 0, RATE_HZ, BANDWIDTH_HZ, WIDTH_S)
TREES = np.arange(0.5, 12, 0.5)
"""Where each tree's echo starts, in samples after the leakage."""


def heard(random, move=0.0, trees=0.0, noise=0.003):
    """One channel's mean pulse: leakage of amplitude 1, and an echo of each tree with these amplitudes."""
    delays_s = (START + move + np.append(0, TREES)) / RATE_HZ
    echoes = np.array([chirp_echo(RECORD, delay, RATE_HZ, BANDWIDTH_HZ, WIDTH_S) for delay in delays_s])
    return (np.append(1, trees * np.ones(len(TREES))) @ echoes + noise * gaussian(random, RECORD))[None]


def monitor_of(mean):
    acquisition = Acquisition(RATE_HZ, 5.8e9, 1, RECORD, 2500, CHIRP, "complex64", 1.0)
    return DelayMonitor(mean, 256, acquisition, BANDWIDTH_HZ)


def swayed(random, amplitude):
    return amplitude * gaussian(random, len(TREES))


def test_trees_that_sway_too_slowly_to_count_as_noise_are_no_move():
    random = np.random.default_rng(0)
    monitor, pulled = monitor_of(heard(random, trees=swayed(random, 0.25))), 0
    for _ in range(60):
        trees = swayed(random, 0.25)
        earlier, later = heard(random, trees=trees), heard(random, trees=trees)
        pulled += abs(MeanPulse(later, CHIRP).earliest(0) - monitor.starts[0]) > 0.15 * RATE_HZ / BANDWIDTH_HZ
        assert monitor.moves(earlier, later) == [0]
    assert pulled > 10  # so often, the peak's place alone would have passed for a move


@pytest.mark.parametrize(("move", "sway"), [(0.4, 0), (-0.4, 0), (1, 0.03), (-2, 0.1), (30, 0.2), (-30, 0.2)])
def test_a_move_is_seen_among_trees(move, sway):
    random = np.random.default_rng(1)
    steady = swayed(random, 0.1)
    monitor = monitor_of(heard(random, trees=steady))
    trees = steady + swayed(random, sway)
    found = monitor.moves(heard(random, move, trees), heard(random, move, trees))
    assert found == pytest.approx([move], abs=0.05 + 2 * sway)


@pytest.mark.parametrize("burst", [0.3, 0.6, 1, 2, 4])
@pytest.mark.parametrize("move", [0.4, 1, 2])
def test_a_move_that_interference_hid_is_still_seen_afterwards(move, burst):
    for seed in range(8):
        random = np.random.default_rng(seed)
        monitor = monitor_of(heard(random))
        found = monitor.moves(heard(random, move, noise=burst), heard(random, move))
        for _ in range(30):
            if np.nan_to_num(found).any() or monitor.unchanged(
                heard(random, move)[None].astype(np.complex64)
            ):
                break
            found = monitor.moves(heard(random, move), heard(random, move))
        assert found == pytest.approx([move], abs=0.2), seed


def test_trees_cast_doubt_on_the_phase_that_they_turn_and_a_drift_casts_none():
    random = np.random.default_rng(2)
    first = heard(random)
    monitor = monitor_of(first)
    turned = MeanPulse(heard(random) * np.exp(0.5j), CHIRP)
    assert monitor.phase_doubt_deg(turned) < 1
    pair = np.concatenate([first, first])
    monitor, leakage = monitor_of(pair), MeanPulse(pair, CHIRP).reference(np.full(2, START)).response
    drifts_deg = []
    for _ in range(40):
        pulse = MeanPulse(np.concatenate([heard(random, trees=swayed(random, 0.2)) for _ in pair]), CHIRP)
        drifts_deg.append(leakage_drift_deg(pulse, monitor.starts, leakage))
        assert drifts_deg[-1] < monitor.phase_doubt_deg(pulse)
    assert max(drifts_deg) > 20


def test_a_disturbance_is_unknown_without_leakage_and_nothing_in_plain_noise():
    random, cell = np.random.default_rng(3), RATE_HZ / BANDWIDTH_HZ
    assert math.isnan(disturbance(*gaussian(random, 2, 1, RECORD), CHIRP, cell))
    assert disturbance(heard(random), heard(random), CHIRP, cell) == 0
    assert disturbance(*(heard(random, trees=swayed(random, 0.1)) for _ in range(2)), CHIRP, cell) > 1e-3
