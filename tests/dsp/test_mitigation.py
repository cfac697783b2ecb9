"""Blanking, the effective number of pulses, and the noise."""

import numpy as np
import pytest
from scipy.signal.windows import chebwin

from dsp.beams import array_taper
from dsp.blanking import flag_pulses
from dsp.effective import effective_pulses
from dsp.floor import lowest_level, noise_floor
from dsp.geometry import ArrayGeometry
from dsp.moments import pulse_pair
from dsp.noise import NoiseMeter, whitened, whitener
from tests.support import gaussian

WHOLE = slice(0, 2048)


def test_interference_is_found_under_a_far_stronger_steady_echo():
    random = np.random.default_rng(1)
    iq = gaussian(random, 256, 2, 2048) + 100 * gaussian(random, 2, 2048)
    hit = [0, 40, 41, 42, 100, 255]
    iq[hit, :, 500:600] += 4 * gaussian(random, len(hit), 1, 100)
    assert np.flatnonzero(flag_pulses(iq, WHOLE, 1.0).interfered).tolist() == hit
    iq[1, :, 500:600] += 4 * gaussian(random, 100)
    assert flag_pulses(iq, WHOLE, 1.0).interfered[:3].tolist() == [True, True, False]


@pytest.mark.parametrize("pulses", [8, 16, 256])
def test_plain_noise_is_not_blanked(pulses):
    random = np.random.default_rng(2)
    assert not any(
        flag_pulses(gaussian(random, pulses, 2, 2048), WHOLE, 1.0).interfered.any() for _ in range(10)
    )


def test_clipping_blanks_a_pulse_unless_it_is_always_there():
    iq = np.random.default_rng(3).integers(-50, 50, (64, 2, 2048, 2), np.int16)
    iq[:, 0, 10] = 2047
    iq[7, 1, 1500, 1] = -2048
    found = flag_pulses(iq, WHOLE, 2048.0)
    assert np.flatnonzero(found.clipped).tolist() == [7]
    assert found.clipped_channels.sum(axis=0).tolist() == [64, 1]


def test_a_nan_spoils_only_its_own_pulse():
    iq = gaussian(np.random.default_rng(4), 64, 2, 2048)
    iq[9, 1, 77], iq[30, 0, 0] = np.nan, np.inf
    found = flag_pulses(iq, WHOLE, 1.0)
    assert np.flatnonzero(found.invalid | found.interfered).tolist() == [9, 30]
    np.testing.assert_allclose(found.power, 1, rtol=0.02)


def test_floats_clip_only_if_none_goes_beyond_full_scale():
    whole_numbers = np.rint(30 * gaussian(np.random.default_rng(3), 64, 2, 2048))
    assert not flag_pulses(whole_numbers, WHOLE, 1.0).clipped_channels.any()
    limited = np.clip(whole_numbers.view(np.float32) / 50, -1, 1).view(np.complex64)
    assert flag_pulses(limited, WHOLE, 1.0).clipped_channels.all()


def counted(series):
    """`series` is (pulse, channel, cell)."""
    power, pulses = abs(np.fft.fft(series, axis=0, norm="ortho")) ** 2, np.full(series.shape[2], len(series))
    packed = np.eye(2)[:, :, None] * power.sum(axis=0)
    return effective_pulses(packed, 2 * power.prod(axis=1).sum(axis=0), pulses, pulses, np.eye(2), 1.0)


@pytest.mark.parametrize("width", [0.02, 0.03, 0.1])
def test_rain_is_worth_what_bartletts_formula_says(width):
    random = np.random.default_rng(5)
    spectrum = np.exp(-((np.fft.fftfreq(512) - 0.1) ** 2) / (4 * width**2))[:, None, None]
    rain = np.fft.ifft(spectrum * gaussian(random, 512, 2, 1000), axis=0)[:256]
    lag = np.arange(-255, 256)
    expected = 256 / np.sum((1 - abs(lag) / 256) * np.exp(-((2 * np.pi * width * lag) ** 2)))
    assert 1 / np.mean(1 / counted(rain)) == pytest.approx(expected, rel=0.08)


def test_noise_keeps_its_pulses():
    assert counted(gaussian(np.random.default_rng(6), 256, 2, 1000)).mean() == pytest.approx(256, rel=0.01)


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


def blocks_of(cells):
    """The packed covariance of (sample, channel, strip, band)."""
    products = np.einsum("pasb,pcsb->sbac", cells, cells.conj())
    packed = products.real.astype(float)
    packed[..., 1, 0] = products[..., 0, 1].imag
    return packed, np.full(packed.shape[:2], float(len(cells))), len(cells)


def test_the_floor_leaves_out_strong_echoes_correlated_ones_and_dead_stretches():
    cells = gaussian(np.random.default_rng(9), 100, 2, 32, 16)
    cells[..., 3:12] *= 2  # rain at every range
    cells[:, :, 4:10] *= 2
    cells[:, 1, 20:25] = 0.3 * cells[:, 0, 20:25] + np.sqrt(0.91) * cells[:, 1, 20:25]
    cells[:, :, 31] = 0
    floor = noise_floor(*blocks_of(cells))
    assert not (floor.quiet[:, 3:12].any() or floor.quiet[[*range(4, 10), *range(20, 25), 31]].any())
    assert floor.quiet[10:20, 12:].mean() > 0.85 and floor.emitter_share == 0
    np.testing.assert_allclose(floor.covariance, np.eye(2), atol=0.03)


@pytest.mark.parametrize(("share", "counts"), [(0.5 - 1e-7, False), (0.5 + 1e-7, False), (9 / 16, True)])
def test_rounding_does_not_decide_whether_half_a_strip_counts_for_the_floor(share, counts):
    blocks, gains, samples = blocks_of(gaussian(np.random.default_rng(12), 100, 2, 32, 16))
    blocks[-1] *= share
    gains[-1] *= share
    assert noise_floor(blocks, gains, samples).quiet[-1].any() == counts


def test_an_emitter_is_told_from_the_receivers_noise():
    random = np.random.default_rng(10)
    floor = noise_floor(*blocks_of(gaussian(random, 100, 2, 32, 16) + 3 * gaussian(random, 100, 1, 32, 16)))
    assert floor.power == pytest.approx(10, rel=0.02)
    assert floor.emitter_share == pytest.approx(0.9, abs=0.005)


@pytest.mark.parametrize(("antennas", "sidelobes_db"), [(6, 30), (8, 40), (14, 40), (15, 40)])
@pytest.mark.filterwarnings("ignore:This window is not suitable")
def test_the_taper_is_dolph_chebyshevs_in_the_order_of_the_positions(antennas, sidelobes_db):
    order = np.random.default_rng(11).permutation(antennas)
    expected = chebwin(antennas, sidelobes_db)
    taper = array_taper(ArrayGeometry(tuple(0.026 * order), 5.8e9, 4e6, 60))
    np.testing.assert_allclose(taper, expected[order] / expected.sum())


def test_each_rows_level_is_the_mean_of_its_noise_whatever_else_it_holds():
    values = np.random.default_rng(10).gamma(100, 0.01, (3, 400)) * [[1], [1e-12], [np.nan]]
    noise = values[:2, 150:].mean(axis=1)
    values[:, :100] *= 10
    values[:, 100:140], values[0, 140:150], values[1, 140:150] = np.nan, np.inf, 0
    level, quiet = lowest_level(values, 0.1)
    np.testing.assert_allclose(level[:2], noise, rtol=0.005)
    assert not quiet[:, :150].any() and quiet[:2, 150:].mean() > 0.98 and not quiet[2].any()


def test_pulse_pair_gives_a_gaussian_spectrums_moments_and_nothing_without_lines():
    shape = np.exp(-((np.arange(64) - 20.3) ** 2) / (2 * 3.0**2))
    lines = np.tile(np.float32([4, 0, 4]), (64, 1))
    lines[:3, 2] = 0
    found = pulse_pair(lines * (1 + 64 * 5 * shape / shape.sum())[:, None], lines)
    expected = np.outer([5, 20.3, 3], [1, np.nan, 1])
    np.testing.assert_allclose([found.power, found.band, found.width], expected, rtol=1e-3)
