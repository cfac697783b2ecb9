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
    load_samples,
    magnitude,
    parts,
    power,
)


@kernel
def measure_segments(
    raw: Array, edges: Array, zero: np.float32, energy: Array, change: Array, peak: Array
) -> None:
    """Measure each segment's energy, that of its change since the pulse before, and its largest I or Q.

    `raw` is (pulse, channel, 2·sample), and the results are (channel, pulse, segment).
    """
    offset = joined(broadcast(zero), broadcast(zero))
    for channel in range(raw.shape[1]):
        for pulse in range(raw.shape[0]):
            now, before = raw[pulse, channel], raw[max(pulse - 1, 0), channel]
            for segment in range(len(edges) - 1):
                low, high = edges[segment], edges[segment + 1]
                totals = differences = tops = broadcast(0)
                whole = high - (high - low) % ROW
                for i in range(low, whole, ROW):
                    samples = load_samples(now, i)
                    totals = totals + power(samples - offset)
                    differences = differences + power(samples - load_samples(before, i))
                    real, imaginary = parts(samples - offset)
                    real, imaginary = magnitude(real), magnitude(imaginary)
                    size = if_greater(real, imaginary, real, imaginary)
                    tops = if_greater(size, tops, size, tops)
                total, difference, top = lane_sum(totals), lane_sum(differences), lane_max(tops)
                for i in range(whole, high):
                    value, step = np.float32(now[i]) - zero, np.float32(now[i]) - np.float32(before[i])
                    total, difference = total + value * value, difference + step * step
                    top = max(top, abs(value))
                energy[channel, pulse, segment] = total
                change[channel, pulse, segment] = difference
                peak[channel, pulse, segment] = top
