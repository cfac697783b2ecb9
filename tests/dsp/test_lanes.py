"""The loops read rows in place, whatever array they are part of."""

import numpy as np
import pytest

from dsp.kernels.lanes import Rows

WHOLE = np.arange(6 * 20, dtype=np.float32).reshape(6, 20)


@pytest.mark.parametrize(
    ("values", "in_place"),
    [
        (WHOLE, True),
        (WHOLE[:, 3:11], True),
        (WHOLE[1::2, 3:], True),
        (WHOLE[2:3, 5:6], True),
        (WHOLE[::-1], False),
        (WHOLE[:, ::2], False),
        (WHOLE.T, False),
        (WHOLE.astype(float), False),
        (WHOLE.astype(">f4"), False),
        (np.broadcast_to(WHOLE[0], (4, 20)), False),
    ],
)
def test_rows_hold_the_values_of_any_array(values, in_place):
    floats, step, height, width = Rows.of(values)
    assert floats.dtype == np.float32 and floats.flags.c_contiguous and floats.flags.writeable
    np.testing.assert_array_equal([floats[k * step : k * step + width] for k in range(height)], values)
    assert np.shares_memory(floats, WHOLE) == in_place
