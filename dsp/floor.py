"""The noise as the floor of the Doppler spectrum, which is there even when rain fills every range.

The floor is found as Hildebrand and Sekhon (1974) find it, by keeping the lowest values for as long as they
spread no more than noise does. The values are blocks of 16 range bins by a sixteenth of the spectrum.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from dsp.arrays import Booleans, Complexes, Floats
from dsp.covariance import unpacked
from dsp.kernels.floor import settle_levels
from dsp.kernels.survey import first_pair_correlation

_START_SHARE, _START_SCORE = 0.1, -1.2816  # the lower decile
_REACH = 3.0  # standard deviations; cutting there moves the mean by 0.004 of one
_LEAST_FILLED = 0.50001  # over a half, or rounding would decide on a last strip of eight bins
_DEAD_RATIO = 1e-6
_MOST_UNSTEADY = 2.0
_FEWEST_BLOCKS = 4
_FEWEST_FOR_SPREAD = 8
_FEWEST_EMITTER_STRIPS = 3
_LEAST_EMITTER = 1 / 3  # of the noise in each channel: a correlation of 0.25


def gamma_bound(spread: Floats | float, score: Floats | float) -> Floats:
    """Return the quantile at a normal `score` of a Gamma variable of mean 1, by Wilson and Hilferty."""
    root = np.maximum(1 - spread**2 / 9 + score * spread / 3, 0.05)
    return np.asarray(root * root * root)  # a power takes ten times as long


def independent_channels(covariance: Complexes) -> float:
    """Return how many independent channels the sum of these channels' powers is worth."""
    size = np.sum(np.abs(covariance) ** 2)
    return float(np.trace(covariance).real ** 2 / size) if size > 0 else 1.0


def lowest_level(values: Floats, spread: float) -> tuple[Floats, Booleans]:
    """Return the floor of (..., value), and which values lie on it. NaN marks those that are missing.

    `spread` is the standard deviation of a value of noise over its mean.
    """
    rows = np.ascontiguousarray(values, float).reshape(-1, values.shape[-1])
    start, low, high = gamma_bound(spread, np.array([_START_SCORE, -2 * _REACH, _REACH])).tolist()
    levels, quiet = np.empty(len(rows)), np.empty(rows.shape, bool)
    settle_levels(rows, np.sort(rows), _START_SHARE, (start, low, high), levels, quiet)
    return levels.reshape(values.shape[:-1]), quiet.reshape(values.shape)


@dataclass(frozen=True, eq=False)
class Floor:
    """The `quiet` ones, (strip, band), among the blocks and gains that `noise_floor` was given."""

    blocks: Floats
    gains: Floats
    block_samples: float
    quiet: Booleans

    @cached_property
    def covariance(self) -> Complexes:
        """The noise's covariance, (channel, channel)."""
        total = self.blocks[self.quiet].sum(axis=0) / self.gains[self.quiet].sum()
        return np.asarray(unpacked(total[..., None])[0])

    @cached_property
    def samples(self) -> float:
        """The independent samples behind the covariance."""
        return self.block_samples * float(self.gains[self.quiet].sum() / self.gains.max())

    def split(self, parts: int) -> list[Self]:
        """Return the floors of some stretches of range."""
        strips, every = np.flatnonzero(self.quiet.any(axis=1)), np.arange(len(self.quiet))[:, None]
        stretches = np.array_split(strips, min(parts, len(strips)))
        return [replace(self, quiet=self.quiet & np.isin(every, some)) for some in stretches]

    @property
    def power(self) -> float:
        """Mean over the channels, emitters included."""
        return float(np.trace(self.covariance).real) / len(self.covariance)

    @property
    def emitter_share(self) -> float:
        """The share of the power that comes from other transmitters; 0 unless they stand out.

        An emitter is common to the channels, and is in range bins too many for one echo.
        """
        size = np.sqrt(np.diagonal(self.covariance).real)
        if len(size) < 2 or self.quiet.any(axis=1).sum() < _FEWEST_EMITTER_STRIPS or not size.all():
            return 0.0
        values = np.linalg.eigvalsh(self.covariance / np.outer(size, size))
        chance = 4 * np.sqrt(len(size) / self.samples)
        values = np.maximum(values, 0)  # identical channels leave only rounding
        own = float(values[values <= values[0] * (1 + chance + len(size) * _LEAST_EMITTER)].mean())
        return 1 - own if 1 - own > _LEAST_EMITTER * own and own > _DEAD_RATIO else 0.0


def well_filled(gains: Floats) -> Booleans:
    """Return the blocks that hold over half as much noise as the fullest."""
    return np.asarray(gains > _LEAST_FILLED * gains.max())


def noise_floor(blocks: Floats, gains: Floats, samples: float) -> Floor | None:
    """Return the floor of the blocks' packed covariance, (strip, band, channel, channel); None if too few.

    `gains` is what noise of power 1 would give in each block, and `samples` the independent samples in the
    block of the highest gain.
    """
    power = np.einsum("sbaa->sb", blocks)
    quiet = well_filled(gains) & (power > 0)
    if quiet.sum() < _FEWEST_BLOCKS:
        return None
    quiet &= power > _DEAD_RATIO * _quantile(power[quiet])  # a gated or padded stretch is not noise
    # Emitters make the channels alike, and their sum then spreads as much as one of them does.
    level = np.where(quiet, power, np.inf) / np.maximum(gains, 1e-30)
    lowest = unpacked(blocks[level <= _quantile(level[quiet], _START_SHARE)].sum(axis=0)[..., None])[0]
    channels = independent_channels(lowest)
    # Blocks first, and then whole strips and whole bands, which show fainter echoes.
    for axis in (None, 1, 0):
        sums = [values * quiet for values in (power, gains)]
        total, gain = sums if axis is None else (values.sum(axis=axis, keepdims=True) for values in sums)
        level = total / np.where(gain > 0, gain, np.nan)
        spread = _spread(level, (channels * samples * _quantile(gain[gain > 0]) / gains.max()) ** -0.5)
        quiet &= lowest_level(level.ravel(), spread)[1].reshape(level.shape)
    quiet &= _alike(np.einsum("sbac,sb->sac", blocks, quiet), (gains * quiet).sum(axis=1))[:, None]
    return Floor(blocks, gains, samples, quiet)


def may_hold_emitter(blocks: Floats, group: int) -> bool:
    """Return whether a group's first two channels are correlated enough, over `Sums.blocks`, to seek one.

    One that stands out correlates them by 0.25, in the fifth of the blocks or more that rain leaves free.
    """
    return first_pair_correlation(blocks, group) > 0.25 / 5


def _quantile(values: Floats, share: float = 0.5) -> Floats:
    """Return what `np.quantile` would along the first axis, in a tenth of the time for so few values."""
    ordered, (below, part) = np.sort(values, axis=0), divmod(share * (len(values) - 1), 1)
    low, high = ordered[int(below)], ordered[int(below) + (part > 0)]
    return np.asarray(low + part * (high - low))


def _spread(level: Floats, steady: float) -> float:
    """Return the relative spread of the noise among (strip, band) levels, which is `steady` at least.

    Bursts of interference make the strips differ by more, which shows between neighbours.
    """
    steps = np.abs(np.log(level[1:] / level[:-1]))
    steps = steps[np.isfinite(steps)]
    if len(steps) < _FEWEST_FOR_SPREAD:
        return steady
    measured = float(_quantile(steps)) / (0.6745 * np.sqrt(2))
    return float(min(max(measured, steady), _MOST_UNSTEADY * steady))


def _alike(sums: Floats, gains: Floats) -> Booleans:
    """Return the strips whose correlation between channels is like that of most, of packed `sums`."""
    channels, alike = sums.shape[1], gains > 0
    if channels == 1 or alike.sum() < _FEWEST_FOR_SPREAD:
        return alike
    size = np.sqrt(np.maximum(np.einsum("saa->sa", sums[alike]), 1e-300))
    rho = (sums[alike] / size[:, :, None] / size[:, None, :]).reshape(len(size), -1)
    distance = np.square(rho - _quantile(rho)).sum(axis=1) * gains[alike]
    spread = np.sqrt(2 / (channels * (channels - 1)))
    alike[alike] = distance <= _quantile(distance) * gamma_bound(spread, _REACH) / gamma_bound(spread, 0)
    return alike
