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
from dsp.covariance import add_covariance, add_lag_products, steps
from dsp.jit import kernel
from dsp.limits import LONGEST_SPAN
from dsp.pulses import PulseBlock
from dsp.simd import LANES, aligned_floats, load, padded, prefetch, store

_SHORTEST_SPAN = 16
_UNTREATED_PULSES = 16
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
        self._cells = self._compressor.cell_buffer(plan.span)
        self._bins = plan.matched.width - 2 * plan.looks.margin
        # A few bins of every pulse, close together: in `_cells` each pulse is on a memory page of its own.
        reach = padded(2 * plan.looks.margin)
        shape = (len(plan.matched.spectra), plan.span + 1, 2, LANES + 4 * reach)
        self._tile = aligned_floats(shape).swapaxes(0, 1)

    def covariance(self, iq: Array) -> Floats:
        """Packed covariance sums of any number of raw pulses, with no treatment."""
        packed, looks = self._no_covariance(), self._plan.looks
        batch = min(_UNTREATED_PULSES, len(self._cells))
        pulses = np.arange(len(iq))
        for first in range(0, len(iq), batch):
            some = pulses[first : first + batch]
            self._compressor.compress(iq, some, self._cells, pulses[: len(some)])
            add_covariance(
                self._cells[: len(some)], looks.group_stream, looks.group_start, packed, 0, self._bins
            )
        return packed[..., : self._bins]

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
        self._compressor.compress(block.iq, pulses, cells, rows)

        basis = polynomial_basis(present, plan.clutter_order)
        fitted = np.zeros((len(basis), *cells.shape[1:]), np.float32)
        covariance, clutter = self._no_covariance(), self._no_covariance()
        lagged = np.zeros((len(plan.lags), channels, 2, padded(width)))
        _sweep(
            cells,
            self._tile[: len(cells)],
            basis,
            fitted,
            plan.lags,
            lagged,
            looks.group_stream,
            looks.group_start,
            covariance,
        )
        add_covariance(fitted, looks.group_stream, looks.group_start, clutter, 0, self._bins)
        return Sums(
            covariance=covariance[..., : self._bins],
            clutter=clutter[..., : self._bins],
            lagged=lagged[..., :width],
            clutter_power=np.square(fitted[:, :channels, :, :width]).sum(axis=(0, 2)),
            pairs=np.array(
                [np.sum(present[lag:] & present[: max(len(cells) - lag, 0)]) for lag in plan.lags]
            ),
            level=found.power * len(block),
            clipped=found.clipped_channels.sum(axis=0),
            received=len(block),
            invalid=int(found.invalid.sum()),
            pulses=len(rows),
            freedom=len(rows) - len(basis),
        )

    def _no_covariance(self) -> Floats:
        groups, channels = self._plan.looks.group_stream.shape
        return np.zeros((groups, channels, channels, padded(self._bins)))


@kernel
def _sweep(
    cells: Array,
    tile: Array,
    basis: Array,
    fitted: Array,
    lags: Integers,
    lagged: Floats,
    group_stream: Integers,
    group_start: Integers,
    covariance: Floats,
) -> None:
    """Filter and sum a span a tile at a time, so that it comes from memory only once."""
    channels, width, bins = lagged.shape[1], lagged.shape[3], covariance.shape[3]
    own = tile.shape[3] - -(-group_start.max() // LANES) * LANES  # the rest is what its bins are paired with
    for low in range(0, width, own):
        high = min(low + tile.shape[3], width)
        for stream in range(cells.shape[1]):
            _gather(cells, stream, low, high, tile)
            remove_clutter(tile, stream, basis, fitted, low, high)
            if stream < channels:
                add_lag_products(tile, stream, lags, lagged, low, min(low + own, width))
        add_covariance(tile, group_stream, group_start, covariance, low, min(low + own, bins))


@kernel
def _gather(cells: Array, stream: int, low: int, high: int, tile: Array) -> None:
    (to_next, to_stream, to_q), (tile_next, tile_stream, tile_q) = steps(cells), steps(tile)
    for strip in range(low, high, LANES):
        source, target = stream * to_stream + strip, stream * tile_stream + strip - low
        for _ in range(len(cells)):
            store(tile, target, load(cells, source))
            store(tile, target + tile_q, load(cells, source + to_q))
            prefetch(cells, source + LANES)
            prefetch(cells, source + to_q + LANES)
            source, target = source + to_next, target + tile_next
