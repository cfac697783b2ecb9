"""Blanking, the effective number of pulses, and the noise."""

import numpy as np
import pytest

from dsp.blanking import screen
from dsp.effective import effective_pulses
from dsp.noise import NoiseMeter, quiet_cells, whitened, whitener
from dsp.spans import pulse_lags
from tests.support import gaussian

WHOLE = slice(0, 2048)


def test_interference_is_found_under_a_far_stronger_steady_echo():
    random = np.random.default_rng(1)
    iq = gaussian(random, 256, 2, 2048) + 100 * gaussian(random, 2, 2048)
    hit = [0, 40, 41, 42, 100, 255]
    iq[hit, :, 500:600] += 4 * gaussian(random, len(hit), 1, 100)
    assert np.flatnonzero(screen(iq, WHOLE, 1.0).interfered).tolist() == hit
    iq[1, :, 500:600] += 4 * gaussian(random, 100)
    assert screen(iq, WHOLE, 1.0).interfered[:3].tolist() == [True, True, False]


@pytest.mark.parametrize("pulses", [8, 16, 256])
def test_plain_noise_is_not_blanked(pulses):
    random = np.random.default_rng(2)
    assert not any(screen(gaussian(random, pulses, 2, 2048), WHOLE, 1.0).interfered.any() for _ in range(10))


def test_clipping_blanks_a_pulse_unless_it_is_always_there():
    iq = np.random.default_rng(3).integers(-50, 50, (64, 2, 2048, 2), np.int16)
    iq[:, 0, 10] = 2047
    iq[7, 1, 1500, 1] = -2048
    found = screen(iq, WHOLE, 2048.0)
    assert np.flatnonzero(found.clipped).tolist() == [7]
    assert found.clipped_channels.sum(axis=0).tolist() == [64, 1]


def test_a_nan_spoils_only_its_own_pulse():
    iq = gaussian(np.random.default_rng(4), 64, 2, 2048)
    iq[9, 1, 77], iq[30, 0, 0] = np.nan, np.inf
    found = screen(iq, WHOLE, 1.0)
    assert np.flatnonzero(found.invalid | found.interfered).tolist() == [9, 30]
    np.testing.assert_allclose(found.power, 1, rtol=0.02)


def counted(series, span=None):
    """`series` is (pulse, channel, cell)."""
    lags = pulse_lags(span or len(series))
    products = np.array([(series[lag:] * series[: len(series) - lag].conj()).mean(axis=0) for lag in lags])
    coherence = abs((series[:, 0] * series[:, 1].conj()).mean(axis=0)) ** 2 / products[0].real.prod(axis=0)
    return effective_pulses(products, coherence, lags, len(series) - lags, len(series), 0.0)


@pytest.mark.parametrize("width", [0.02, 0.03, 0.1])
@pytest.mark.parametrize("channels", [[0, 1], [0, 0]], ids=["independent", "the same rain in both"])
def test_rain_is_worth_what_bartletts_formula_says(width, channels):
    random = np.random.default_rng(5)
    spectrum = np.exp(-((np.fft.fftfreq(512) - 0.1) ** 2) / (4 * width**2))[:, None, None]
    rain = np.fft.ifft(spectrum * gaussian(random, 512, 2, 1000), axis=0)[:256]
    lag = np.arange(-255, 256)
    expected = 256 / np.sum((1 - abs(lag) / 256) * np.exp(-((2 * np.pi * width * lag) ** 2)))
    assert 1 / np.mean(1 / counted(rain[:, channels])) == pytest.approx(expected, rel=0.08)


def test_noise_and_a_steady_tone_keep_all_their_pulses():
    noise = gaussian(np.random.default_rng(6), 256, 2, 1000)
    assert counted(noise).mean() == pytest.approx(256, rel=0.01)
    for amplitude in (1, 3, 100):
        assert (
            np.mean(counted(noise + amplitude * np.exp(0.9j * np.arange(256))[:, None, None]) == 256) > 0.99
        )


def test_a_tone_is_still_one_when_a_gap_leaves_its_longest_lag_few_pairs():
    series = gaussian(np.random.default_rng(6), 34, 3, 500) + 6 * np.exp(0.9j * np.arange(34))[:, None, None]
    assert np.mean(counted(series, span=64) == 34) > 0.99


def test_noise_meter_finds_delayed_crosstalk_beside_dc():
    noise = gaussian(np.random.default_rng(7), 200, 2, 2048)
    noise[:, 1] += 0.2j * np.roll(noise[:, 0], 3, axis=-1)
    meter = NoiseMeter(1.0)
    for iq in np.split(noise + 5, 10):
        meter.add(iq)
    correlation = meter.correlation()
    assert correlation[16 + 3, 1, 0] == pytest.approx(0.2j, abs=0.006)
    np.testing.assert_allclose(correlation[16], np.diag([1, 1.04]), atol=0.008)


def test_whitening_makes_the_identity_and_refuses_a_singular_matrix():
    mixing = gaussian(np.random.default_rng(8), 4, 4).astype(complex)
    covariance = mixing @ mixing.conj().T
    np.testing.assert_allclose(whitened(covariance[None], whitener(covariance))[0], np.eye(4), atol=1e-9)
    assert whitener(np.ones((2, 2), complex)) is None


def test_quiet_cells_leave_out_strong_echoes_and_correlated_ones():
    random = np.random.default_rng(9)
    cells = gaussian(random, 100, 2, 1000)
    cells[:, :, 100:500] *= 2
    cells[:, 1, 700:850] = 0.3 * cells[:, 0, 700:850] + np.sqrt(0.91) * cells[:, 1, 700:850]
    products = np.einsum("par,pbr->abr", cells, cells.conj())
    packed = products.real.astype(float)
    packed[1, 0] = products[0, 1].imag
    quiet = quiet_cells(packed, np.ones(1000, bool))
    assert not quiet[100:500].any() and quiet[700:850].mean() < 0.03
    assert quiet[510:690].mean() > 0.9
