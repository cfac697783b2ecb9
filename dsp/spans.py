"""From raw pulses to the sums that a dwell is decided on.

A dwell is cut into spans of at most 256 pulse intervals. Each span is summed on its own, so spans can go to
any thread, and memory does not grow with the dwell.
"""

from dataclasses import dataclass, fields
from typing import Self

import numpy as np

from dsp.arrays import Array, Complexes, Floats, Integers
from dsp.blanking import screen
from dsp.cells import LookLags
from dsp.clutter import polynomial_basis, remove_clutter
from dsp.compression import Compressor, MatchedFilter
from dsp.covariance import add_covariance, add_lag_products
from dsp.limits import LONGEST_SPAN
from dsp.pulses import PulseBlock

_SHORTEST_SPAN = 16
_SPAN_BYTES = 64_000_000


def span_edges(pulses_per_dwell: int, bytes_per_pulse: int) -> Integers:
    """Where the spans of a dwell start, and where the last one ends, in pulses from the dwell's start."""
    longest = min(max(_SPAN_BYTES // bytes_per_pulse, _SHORTEST_SPAN), LONGEST_SPAN)
    count = -(-pulses_per_dwell // longest)
    return np.arange(count + 1) * pulses_per_dwell // count


def pulse_lags(span: int) -> Integers:
    """The lags at which pulses are correlated: 0, 1, 2, 4, 8 and so on up to half a span."""
    return np.array([0, 1, 2, *(1 << k for k in range(2, span.bit_length() - 1))])


@dataclass(eq=False)
class Sums:
    """Everything that is kept of some pulses. Powers are in units of full scale."""

    covariance: Floats
    """(group, channel, channel, range), packed as `add_covariance` says, after the clutter filter"""
    clutter: Floats
    """the same of what the filter removed"""
    lagged: Floats
    """(lag, channel, I and Q, bin)"""
    clutter_power: Floats
    """(channel, bin)"""
    pairs: Integers
    """(lag,): products in each sum of `lagged`"""
    level: Floats
    """(channel,): raw power, summed over the pulses received"""
    clipped: Integers
    """(channel,): pulses"""
    received: int
    invalid: int
    pulses: int
    """those integrated"""
    freedom: int
    """the same, less one for each term of each clutter fit"""

    def __iadd__(self, other: Self) -> Self:
        for field in fields(self):
            total = getattr(self, field.name)
            total += getattr(other, field.name)
            setattr(self, field.name, total)
        return self

    def autocorrelation(self) -> Complexes:
        """Mean of x(p + lag)·conj(x(p)), (lag, channel, bin); NaN at a lag that had no pairs."""
        pairs = np.where(self.pairs > 0, self.pairs, np.nan)[:, None, None]
        mean = np.empty(self.lagged[:, :, 0].shape, np.complex64)
        mean.real, mean.imag = self.lagged[:, :, 0] / pairs, self.lagged[:, :, 1] / pairs
        return mean


@dataclass(frozen=True, eq=False)
class SpanPlan:
    """What is done to each span. A `clutter_order` of 0 turns the filter off."""

    matched: MatchedFilter
    looks: LookLags
    span: int
    lags: Integers
    clutter_order: int
    blanking: bool
    full_scale: float


class SpanSummer:
    """Sums spans. It owns its buffers, so each thread needs its own."""

    def __init__(self, plan: SpanPlan) -> None:
        self._plan = plan
        self._compressor = Compressor(plan.matched)
        # An odd number of cache lines a row keeps one bin's pulses from evicting each other.
        padded = (-(-plan.matched.width // 16) | 1) * 16
        self._cells = np.zeros((plan.span, len(plan.matched.spectra), 2, padded), np.float32)

    def covariance(self, iq: Array) -> Floats:
        """Packed covariance sums of any number of raw pulses, with no treatment."""
        packed, looks = self._no_covariance(), self._plan.looks
        batch = min(self._compressor.batch, len(self._cells))
        pulses = np.arange(len(iq))
        for first in range(0, len(iq), batch):
            some = pulses[first : first + batch]
            self._compressor.compress(iq, some, self._cells, pulses[: len(some)])
            add_covariance(self._cells[: len(some)], looks.group_stream, looks.group_start, packed)
        return packed

    def sum(self, block: PulseBlock) -> Sums:
        """The sums of the pulses that one span has."""
        plan, looks = self._plan, self._plan.looks
        channels, width = plan.matched.whole.shape
        found = screen(block.iq, plan.matched.samples, plan.full_scale)
        unfit = found.invalid | found.interfered | found.clipped if plan.blanking else found.invalid
        pulses = np.flatnonzero(~unfit)
        times = block.pulse_index - block.pulse_index[0]
        rows, cells = times[pulses], self._cells[: times[-1] + 1]
        present = np.zeros(len(cells), bool)
        present[rows] = True
        cells[~present] = 0  # a missing pulse keeps its place in time, and adds to no sum
        for first in range(0, len(pulses), self._compressor.batch):
            some = slice(first, first + self._compressor.batch)
            self._compressor.compress(block.iq, pulses[some], cells, rows[some])

        fitted = np.zeros((min(plan.clutter_order, len(rows)), *cells.shape[1:]), np.float32)
        if len(fitted):
            remove_clutter(cells, rows, polynomial_basis(rows, len(fitted)), fitted)
        covariance, clutter = self._no_covariance(), self._no_covariance()
        add_covariance(cells, looks.group_stream, looks.group_start, covariance)
        add_covariance(fitted, looks.group_stream, looks.group_start, clutter)
        lagged = np.zeros((len(plan.lags), channels, 2, width))
        add_lag_products(cells, plan.lags, lagged)
        return Sums(
            covariance=covariance,
            clutter=clutter,
            lagged=lagged,
            clutter_power=np.square(fitted[:, :channels, :, :width]).sum(axis=(0, 2), dtype=float),
            pairs=np.array(
                [np.sum(present[lag:] & present[: max(len(cells) - lag, 0)]) for lag in plan.lags]
            ),
            level=found.power * len(block),
            clipped=found.clipped_channels.sum(axis=0),
            received=len(block),
            invalid=int(found.invalid.sum()),
            pulses=len(rows),
            freedom=len(rows) - len(fitted),
        )

    def _no_covariance(self) -> Floats:
        groups, channels = self._plan.looks.group_stream.shape
        return np.zeros((groups, channels, channels, self._plan.matched.width - 2 * self._plan.looks.margin))
