"""The noise floor's own statistics, against numpy's."""

import numpy as np
import pytest

from dsp.floor import _quantile


@pytest.mark.parametrize("shape", [(1,), (2,), (7,), (32, 5)])
@pytest.mark.parametrize("share", [0, 0.2, 0.5, 1])
def test_the_quick_quantile_is_numpys(shape, share):
    values = np.random.default_rng(0).exponential(size=shape)
    np.testing.assert_allclose(_quantile(values, share), np.quantile(values, share, axis=0), rtol=1e-12)
