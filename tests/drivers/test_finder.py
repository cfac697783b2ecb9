"""Seeded property tests of finding pulses in a stream that loses samples and says nothing."""

import numpy as np
from hypothesis import example, given, settings
from hypothesis import strategies as st

from drivers.radio import PulsePlan
from drivers.soapy.finder import PulseFinder
from dsp.chirp import Chirp

INTERVAL, WINDOW, PULSES, CHIRP_AT, ECHO_DELAY = 400, 300, 60, 32, 150
CHIRP = Chirp(0.8, 40).samples(1.0)


def stream(delay, snr_db, seed):
    """(2, sample): a chirp train with its echo and noise, and a channel that numbers the samples."""
    pulse = np.fft.fft(CHIRP, INTERVAL) * np.exp(-2j * np.pi * np.fft.fftfreq(INTERVAL) * delay)
    pulse = np.fft.ifft(pulse)
    train = np.tile(pulse + 0.3 * np.roll(pulse, ECHO_DELAY), PULSES)
    noise = np.random.default_rng(seed).normal(size=(len(train), 2)) @ [1, 1j]
    noise *= np.sqrt(len(CHIRP) / 2) * 10 ** (-snr_db / 20)
    return np.stack([train + noise, np.arange(len(train))]).astype(np.complex64)


def find(samples, read_samples):
    finder = PulseFinder(PulsePlan(CHIRP, INTERVAL, WINDOW), 4, 0, 1.0, outside=False)
    starts = range(0, samples.shape[1], read_samples)
    blocks = [block for k in starts for block in finder.feed(k, samples[:, k : k + read_samples])]
    return blocks + finder.flush()


@settings(derandomize=True, deadline=None, max_examples=150)
@given(
    delay=st.sampled_from([0.0, 20.5, 63.49, 199.25, 390.8]),
    drops=st.dictionaries(st.integers(1, 7), st.tuples(st.integers(0, 399), st.integers(1, 399)), max_size=3),
    read_samples=st.integers(50, 5000),
    seed=st.integers(0, 1000),
)
@example(delay=63.49, drops={1: (76, 1)}, read_samples=50, seed=0)
def test_every_pulse_found_is_whole_and_starts_at_the_same_place(delay, drops, read_samples, seed):
    samples = stream(delay, 35, seed)
    for stretch, (offset, count) in sorted(drops.items(), reverse=True):
        start = 6 * stretch * INTERVAL + offset
        samples = np.delete(samples, np.s_[start : start + count], axis=1)
    blocks = [block for block in find(samples, read_samples) if block.transmitted]
    # Samples lost before the chirp's end do no harm to the echoes after it.
    numbers = np.concatenate([block.iq[:, 1, CHIRP_AT + len(CHIRP) :].real for block in blocks])
    assert len(numbers) >= PULSES - 4 - 4 * len(drops)
    assert np.all(np.diff(numbers, axis=1) == 1), "a record was spliced"
    (place,) = set((numbers[:, 0] - len(CHIRP)) % INTERVAL)
    assert abs(place - delay) < 0.6
    steps = np.diff(np.concatenate([block.pulse_index for block in blocks]))
    assert steps.min() >= 1
    assert np.array_equal(steps == 1, np.diff(numbers[:, 0]) == INTERVAL), "a break must show as a gap"


def test_pulses_20_db_over_the_noise_are_all_found():
    assert sum(len(block) for block in find(stream(100.3, 20, 1), 999) if block.transmitted) >= PULSES - 2


def test_noise_alone_is_cut_into_quiet_records_without_a_gap():
    blocks = find(stream(100.3, -100, 1), 999)
    assert not any(block.transmitted for block in blocks)
    index = np.concatenate([block.pulse_index for block in blocks])
    assert np.array_equal(index, np.arange(len(index))) and len(index) >= PULSES - 3
