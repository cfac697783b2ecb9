"""The moments of spectra that are drawn here, as Gamma variables about a Gaussian."""

import numpy as np
import pytest

from dsp.moments import spectral_moments

CELLS, BANDS, LINES = 1000, 64, 4


@pytest.mark.parametrize(("band", "width"), [(20, 5), (3, 3)], ids=["clear of the notch", "across it"])
def test_a_faint_echos_moments_are_right_on_average_and_do_not_hang_on_rounding(band, width):
    random, apart = np.random.default_rng(0), (np.arange(BANDS) - band + BANDS / 2) % BANDS - BANDS / 2
    echo = 2 * np.exp(-(apart**2) / (2 * width**2))
    excess = random.gamma(LINES, (1 + echo) / LINES, (CELLS, BANDS)) - 1
    excess[:, [0, -1]] = np.nan
    doubt = np.outer([0, (LINES * BANDS) ** -0.5], np.ones(CELLS))
    windows = np.tile([(band - 4) % BANDS, 8, 6], (CELLS, 1))
    one, other = (
        spectral_moments(values, doubt, windows, np.zeros(CELLS), np.ones(CELLS), LINES, 1.0, 1.0)
        for values in (excess, excess * random.normal(1, 1e-6, excess.shape))
    )
    assert one.power.mean() == pytest.approx(echo.mean(), rel=0.05)
    assert np.mean((one.band + BANDS / 2) % BANDS - BANDS / 2) == pytest.approx(band, abs=0.1 * width)
    assert one.width.mean() / LINES == pytest.approx(width, rel=0.1)
    np.testing.assert_allclose(other.power, one.power, rtol=0.01)
    np.testing.assert_allclose([other.band, other.width / LINES], [one.band, one.width / LINES], atol=0.1)
