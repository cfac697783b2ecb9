"""Ticks, and many range bins shown in few cells without losing a peak."""

import math

import numpy as np

from dsp.arrays import Array, Floats, Integers


def round_step(least: float) -> float:
    """The smallest of 1, 2 and 5 times a power of ten that is at least `least`."""
    power = 10.0 ** math.floor(math.log10(least))
    return next(factor * power for factor in (1, 2, 5, 10) if factor * power >= least * (1 - 1e-9))


def ticks(low: float, high: float, most: float) -> list[float]:
    """Round values from `low` to `high`: at least two, and otherwise at most `most` steps."""
    step = round_step((high - low) / max(most, 1))
    values = [k * step for k in range(math.ceil(low / step - 1e-9), math.floor(high / step + 1e-9) + 1)]
    return values if len(values) > 1 else ticks(low, high, max(most, 1) * 1.5)


def km_text(range_m: float) -> str:
    """A tick's label."""
    return f"{range_m / 1000:.6g}"


def pooled(values: Array, count: int) -> Array:
    """The last axis in `count` parts, each the largest of its values. Too few values are repeated."""
    return np.maximum.reduceat(values, np.arange(count) * values.shape[-1] // count, axis=-1)


def peaks(score: Floats, count: int) -> Integers:
    """The index of the highest score in each of the parts that `pooled` makes. NaN is the lowest."""
    starts = np.arange(count) * len(score) // count
    stops = np.maximum(np.append(starts[1:], len(score)), starts + 1)
    index = np.minimum(starts[:, None] + np.arange((stops - starts).max()), stops[:, None] - 1)
    return np.asarray(
        index[np.arange(count), np.where(np.isnan(score), -np.inf, score)[index].argmax(axis=1)]
    )
