"""The loop that finds the level on which the lowest of some values lie."""

import numpy as np

from dsp.arrays import Booleans, Floats
from dsp.kernels.jit import kernel

_ROUNDS = 4


@kernel
def settle_levels(
    values: Floats,
    ordered: Floats,
    share: float,
    bounds: tuple[float, float, float],
    levels: Floats,
    quiet: Booleans,
) -> None:
    """Put the level of each row of `values` into `levels`, and mark the values on it as `quiet`.

    It starts from the value below which a `share` of the finite ones lie in `ordered`. The `bounds`, over
    the level, are where that value is expected, and the lowest and the highest that count.
    """
    for row in range(len(values)):
        own, finite = values[row], 0
        for k in range(len(own)):
            finite += abs(own[k]) < np.inf
        start = ordered[row, int(share * finite)]
        level = start / bounds[0]
        for _ in range(_ROUNDS):
            low, high, total, count = level * bounds[1], level * bounds[2], 0.0, 0
            for k in range(len(own)):
                quiet[row, k] = counts = (low <= own[k]) & (own[k] <= high) | (own[k] == start)
                total, count = total + (own[k] if counts else 0.0), count + counts
            level = total / max(count, 1)
        levels[row] = level
