"""The pass over raw samples that blanking decides on."""

import numpy as np

from dsp.arrays import Array
from dsp.kernels.jit import kernel
from dsp.kernels.simd import (
    ROW,
    broadcast,
    if_greater,
    joined,
    lane_max,
    lane_sum,
    load_values,
    magnitude,
    parts,
    squares,
    zero,
)


@kernel
def measure_segments(
    raw: Array,
    previous: Array,
    first: int,
    edges: Array,
    zero_level: np.float32,
    energy: Array,
    change: Array,
    peak: Array,
) -> None:
    """Measure each segment's energy, that of its change since the pulse before, and its largest I or Q.

    `raw` is (pulse, channel, 2·sample), and `previous` the pulse before its first. The results are (channel,
    pulse, segment), and are filled from the pulse `first` on.
    """
    offset = joined(broadcast(zero_level), broadcast(zero_level))
    for pulse in range(raw.shape[0]):
        for channel in range(raw.shape[1]):
            now, before = raw[pulse, channel], raw[pulse - 1, channel] if pulse else previous[channel]
            for segment in range(len(edges) - 1):
                low, high = edges[segment], edges[segment + 1]
                totals = differences = tops = zero()
                whole = high - (high - low) % ROW
                for i in range(low, whole, ROW):
                    values = load_values(now, i)
                    totals = totals + squares(values - offset)
                    differences = differences + squares(values - load_values(before, i))
                    size = magnitude(values - offset)
                    tops = if_greater(size, tops, size, tops)
                (a, b), (c, d), (e, f) = parts(totals), parts(differences), parts(tops)
                total, difference, top = lane_sum(a + b), lane_sum(c + d), lane_max(if_greater(e, f, e, f))
                for i in range(whole, high):
                    value, step = np.float32(now[i]) - zero_level, np.float32(now[i]) - np.float32(before[i])
                    total, difference = total + value * value, difference + step * step
                    top = max(top, abs(value))
                energy[channel, first + pulse, segment] = total
                change[channel, first + pulse, segment] = difference
                peak[channel, first + pulse, segment] = top
