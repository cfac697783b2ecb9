"""The `doppler` detector: the papers' test with the echo's correlation from pulse to pulse in H1.

H0 is noise alone. For a weak echo the Neyman–Pearson test is the power in the Doppler lines that it fills.
Its velocity and width are unknown, so a bank of windows is tried: 1, 2, 4 and so on bands wide, each
overlapping the next by half. The statistic is the standard normal score of the least likely window.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from detectors.distributions import checked_probability
from detectors.gamma_tail import gamma_levels
from detectors.numerics import normal_score, normal_tail
from dsp.arrays import Array, Floats, Integers
from dsp.kernels.jit import inner, kernel
from dsp.kernels.lanes import LANES, STRIP, Rows
from dsp.kernels.memory import load, prefetch, store
from dsp.kernels.simd import broadcast, if_greater, magnitude, quotient, root

_DRAWS = 2000
_MOST_ROUNDS = 8
_TOLERANCE = 0.05  # in PFA before the last step, which leaves a tenth of that
_CLEAR_SCORE = 10.0  # from here on, an echo's shape stands out of the noise


@dataclass(frozen=True)
class DopplerBank:
    """The windows over a spectrum of so many `bands`, which wraps round."""

    bands: int

    @cached_property
    def widths(self) -> Integers:
        """The windows' widths in bands, rising, (width,)."""
        return np.array([*(1 << k for k in range(self.bands.bit_length() - 1)), self.bands])

    @cached_property
    def windows(self) -> Integers:
        """Each window's first band and its place in `widths`, (window, 2)."""
        return np.array(
            [
                (start, k)
                for k, width in enumerate(self.widths.tolist())
                for start in (range(0, self.bands, max(width // 2, 1)) if width < self.bands else [0])
            ]
        )

    @cached_property
    def members(self) -> Floats:
        """1 where a band lies in a window, (window, band)."""
        start, kind = self.windows.T
        inside = (np.arange(self.bands) - start[:, None]) % self.bands < self.widths[kind][:, None]
        return np.asarray(inside, float)

    def scores(
        self, power: Array, lines: Array, independent: Floats, noise_samples: float = 1e15
    ) -> tuple[Floats, Integers]:
        """Return each cell's statistic, NaN if it has no lines, and the window that gave it, (cell,) each.

        `power` is (band, cell) in units of the noise, and `lines` its mean without an echo. Times
        `independent`, (width,), that is a window's degrees of freedom. The noise level is the mean of
        `noise_samples` independent samples, and its error is allowed for.
        """
        cells = power.shape[1]
        if cells < LANES:
            power, lines = (np.pad(values, ((0, 0), (0, LANES - cells))) for values in (power, lines))
        score, best = np.empty(power.shape[1], np.float32), np.empty(power.shape[1], np.int64)
        room = (
            *np.zeros((2, 2 * self.bands + 1, LANES), np.float32),
            *np.empty((2, len(self.widths), LANES), np.float32),
        )
        rows, samples = (Rows.of(power), Rows.of(lines)), float(noise_samples)
        _best_windows(*rows, self.windows, self.widths, independent, samples, score, best, *room)
        return score[:cells], best[:cells]

    def peak_windows(self, score: Floats, best: Integers) -> Floats:
        """Return the windows that `scores` chose in the form that `spectral_moments` takes, (cell, 3)."""
        start, kind = self.windows[best].T
        size = self.widths[kind]
        return np.column_stack([start, size, np.where(score < _CLEAR_SCORE, 0.75 * size, 0)])

    def pfa(self, lines: Floats, threshold: float) -> float:
        """Return the chance that noise passes `threshold` in some window, with `lines` in each band.

        The windows overlap, so it is less than the sum of their chances: that sum times the mean of one over
        the number of windows that pass, given that one drawn at random does (Owen, Maximov and Chertkov,
        2019). The draws are seeded, and give it to 1%.
        """
        members = self.members[self.members @ lines > 0]
        single, shapes = normal_tail(threshold), members @ lines
        if single == 0 or len(members) == 0:
            return 0.0
        random = np.random.default_rng(0)
        chosen = np.arange(_DRAWS) % len(members) if len(members) < _DRAWS else np.arange(len(members))
        chosen = chosen[: len(chosen) // len(members) * len(members)]
        power = random.standard_gamma(lines, (len(chosen), len(lines)))
        totals = gamma_levels(shapes[chosen], single * (1 - random.random(len(chosen))))
        inside = power * members[chosen]
        power += inside * (totals / inside.sum(axis=1) - 1)[:, None]
        passing = np.sum(power @ members.T >= gamma_levels(shapes, single), axis=1)
        return min(len(members) * single * float(np.mean(1 / np.maximum(passing, 1))), 1.0)

    def threshold(self, lines: Floats, pfa: float) -> float:
        """Return the score that noise passes with probability `pfa`; NaN if no band has `lines`."""
        single = checked_probability(pfa, "pfa") / len(self.windows)
        if not lines.any():
            return np.nan
        for _ in range(_MOST_ROUNDS):
            short = pfa / self.pfa(lines, normal_score(single))
            single = min(single * short, pfa)
            if abs(short - 1) < _TOLERANCE:
                break
        return normal_score(single)


@kernel
def _best_windows(
    power: Rows,
    lines: Rows,
    windows: Integers,
    widths: Integers,
    independent: Floats,
    noise_samples: float,
    score: Array,
    best: Array,
    excess: Array,
    count: Array,
    bounds: Array,
    chosen: Array,
) -> None:
    bands, cells, none = power.height, power.width, broadcast(-np.inf)
    for block in range(0, cells, LANES):
        low = min(block, cells - LANES)
        over = n = broadcast(0)
        for k in range(2 * bands):
            band = k - bands * (k >= bands)
            own, usual = (
                load(power.floats, band * power.step + low),
                load(lines.floats, band * lines.step + low),
            )
            over, n = over + (own - usual), n + usual
            store(excess, (k + 1) * LANES, over)
            store(count, (k + 1) * LANES, n)
            prefetch(power.floats, band * power.step + low + 2 * STRIP)
            prefetch(lines.floats, band * lines.step + low + 2 * STRIP)
        window = 0
        for kind in range(len(widths)):  # the excess over its standard deviation picks the best of each width
            top, which, pulses = none, broadcast(0), broadcast(1)
            while window < len(windows) and windows[window, 1] == kind:
                first = windows[window, 0] * LANES
                stop = first + widths[kind] * LANES
                over, n = load(excess, stop) - load(excess, first), load(count, stop) - load(count, first)
                values = if_greater(n, broadcast(0), quotient(over, n) * magnitude(over), none)
                which, pulses = (
                    if_greater(values, top, broadcast(window), which),
                    if_greater(values, top, n, pulses),
                )
                top, window = if_greater(values, top, values, top), window + 1
            over = root(if_greater(top, broadcast(0), quotient(top, pulses), broadcast(0)))
            bound = _score_bound(over, pulses * broadcast(independent[kind]))
            store(bounds, kind * LANES, if_greater(top, none, bound, none))
            store(chosen, kind * LANES, which)
        for i in range(LANES):  # a true score takes three logarithms, so only those that could win get one
            highest, best[low + i] = -np.inf, 0
            while True:
                kind = 0
                for other in range(1, len(widths)):
                    kind = other if bounds[other, i] >= bounds[kind, i] else kind
                if not bounds[kind, i] > highest:
                    break
                start, bounds[kind, i] = windows[int(chosen[kind, i]), 0], -np.inf
                n = count[start + widths[kind], i] - count[start, i]
                ratio = 1 + np.float64(excess[start + widths[kind], i] - excess[start, i]) / n
                value = _normal_score(ratio, n * independent[kind], noise_samples)
                if value > highest:
                    highest, best[low + i] = value, int(chosen[kind, i])
            score[low + i] = highest if highest > -np.inf else np.nan


@inner
def _score_bound(over: Any, n: Any) -> Any:
    """Return a little more than the `_normal_score` of the ratios 1 + `over`, which are 1 or more.

    It puts the logarithm's Padé approximant (6x + 3x²) / (6 + 6x + x²), which is lower, in its place.
    """
    six = broadcast(6)
    share = quotient(over + broadcast(3), six + over * (six + over))
    capped = if_greater(share, broadcast(0), over * root((n + n) * share), broadcast(np.inf))
    return capped * broadcast(1.001) + quotient(broadcast(0.34), root(n))


@inner
def _normal_score(ratio: float, n: float, m: float) -> float:
    """Return the normal score of a `ratio` of two means of n and of m exponential variables.

    It is Barndorff-Nielsen's r*, whose tail is right to a few per cent even for n = 1.
    """
    over = max(ratio, 1e-9) - 1
    if abs(over) < 1e-4:
        return float(over * np.sqrt(n * m / (n + m)) + 1 / (3 * np.sqrt(n)))
    deviance = 2 * ((n + m) * np.log1p(n * over / (n + m)) - n * np.log1p(over))
    signed = np.sign(over) * np.sqrt(deviance)
    slope = over * np.sqrt(n * m * (n + m)) / (n * (over + 1) + m)
    return float(signed + np.log(slope / signed) / signed)
