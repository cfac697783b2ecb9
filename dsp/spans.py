"""From raw pulses to the sums that a dwell is decided on.

A dwell is cut into spans of at most 256 pulse intervals. Each span is summed on its own, so spans can go to
any thread, and memory does not grow with the dwell.
"""

from dataclasses import dataclass, fields
from typing import Self

import numpy as np

from dsp.arrays import Array, Booleans, Complexes, Floats, Integers
from dsp.blanking import screen
from dsp.cells import LookLags
from dsp.clutter import polynomial_basis, remove_clutter
from dsp.compression import Compressor, MatchedFilter
from dsp.covariance import add_covariance, add_lag_products
from dsp.jit import kernel
from dsp.limits import LONGEST_SPAN
from dsp.pulses import PulseBlock
from dsp.simd import LANES, aligned_floats, load, padded, store_past_cache

_SHORTEST_SPAN = 16
_SCATTERED_TOGETHER = 8
_SPAN_BYTES = 40_000_000


def span_edges(pulses_per_dwell: int, bytes_per_pulse: int) -> Integers:
    """Where the spans of a dwell start, and where the last one ends, in pulses from the dwell's start."""
    longest = min(max(_SPAN_BYTES // bytes_per_pulse, _SHORTEST_SPAN), LONGEST_SPAN)
    count = -(-pulses_per_dwell // (1 << longest.bit_length() - 1))  # a power of two divides most dwells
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
        self.compressor = Compressor(plan.matched)
        self._bins = plan.matched.width - 2 * plan.looks.margin
        # A span is kept as tiles of a few bins by all its pulses, each of which fits in cache. A tile ends
        # with the first bins of the next, as far as a look pairs its own with them.
        reach = padded(2 * plan.looks.margin)
        self._own = LANES + 3 * reach
        tiles = -(-plan.matched.width // self._own)
        shape = (tiles, len(plan.matched.spectra), plan.span | 1, 2 * (self._own + reach))
        self._tiles = aligned_floats(shape)
        self._pattern: tuple[bytes, Array, Integers] | None = None

    def covariance(self, iq: Array) -> Floats:
        """Packed covariance sums of any number of raw pulses, with no treatment."""
        packed, looks = self._no_covariance(), self._plan.looks
        for cells in self.compressor.batches(iq, np.arange(len(iq))):
            add_covariance(
                cells.view(np.float32), looks.group_stream, looks.group_start, packed, 0, self._bins
            )
        return packed[..., : self._bins]

    def sum(self, block: PulseBlock) -> Sums:
        """The sums of the pulses that one span has."""
        plan, looks, tiles = self._plan, self._plan.looks, self._tiles
        channels, width = plan.matched.whole.shape
        found = screen(block.iq, plan.matched.samples, plan.full_scale)
        unfit = found.invalid | found.interfered | found.clipped if plan.blanking else found.invalid
        pulses = np.flatnonzero(~unfit)
        times = block.pulse_index - block.pulse_index[0]
        present = np.zeros(times[-1] + 1, bool)
        present[times[pulses]] = True
        tiles[:, :, np.flatnonzero(~present)] = 0  # a missing pulse keeps its place, and adds to no sum
        rows = times[pulses]
        for cells in self.compressor.batches(block.iq, pulses):
            _scatter(cells.view(np.float32), padded(width), self._own, rows, tiles)
            rows = rows[len(cells) :]

        basis, pairs = self._basis_and_pairs(present)
        fitted = aligned_floats((len(basis), tiles.shape[1], 2 * padded(width)))
        covariance, clutter = self._no_covariance(), self._no_covariance()
        lagged = np.zeros((len(plan.lags), channels, 2, padded(width)))
        _sweep(
            tiles.swapaxes(1, 2)[:, : len(present)],
            self._own,
            basis,
            fitted,
            plan.lags,
            lagged,
            looks.group_stream,
            looks.group_start,
            covariance,
        )
        add_covariance(fitted, looks.group_stream, looks.group_start, clutter, 0, self._bins)
        removed = np.square(fitted[:, :channels]).sum(axis=0)
        return Sums(
            covariance=covariance[..., : self._bins],
            clutter=clutter[..., : self._bins],
            lagged=lagged[..., :width],
            clutter_power=removed[:, : 2 * width : 2] + removed[:, 1 : 2 * width : 2],
            pairs=pairs.copy(),
            level=found.power * len(block),
            clipped=found.clipped_channels.sum(axis=0),
            received=len(block),
            invalid=int(found.invalid.sum()),
            pulses=len(pulses),
            freedom=len(pulses) - len(basis),
        )

    def _basis_and_pairs(self, present: Booleans) -> tuple[Array, Integers]:
        """The clutter filter's basis, and the pairs at each lag. Most spans are like the one before."""
        if self._pattern is None or self._pattern[0] != present.tobytes():
            pairs = [np.sum(present[lag:] & present[: max(len(present) - lag, 0)]) for lag in self._plan.lags]
            self._pattern = (
                present.tobytes(),
                polynomial_basis(present, self._plan.clutter_order),
                np.array(pairs),
            )
        return self._pattern[1:]

    def _no_covariance(self) -> Floats:
        groups, channels = self._plan.looks.group_stream.shape
        return np.zeros((groups, channels, channels, padded(self._bins)))


@kernel
def _scatter(cells: Array, width: int, own: int, rows: Integers, tiles: Array) -> None:
    """Copy (pulse, stream, 2·bin) to the first of the `rows` of `tiles`, (tile, stream, pulse, 2·bin)."""
    pulses, streams, length = cells.shape
    count, _, height, tile_length = tiles.shape
    for stream in range(streams):
        for first in range(0, pulses, _SCATTERED_TOGETHER):
            for tile in range(count):
                for pulse in range(first, min(first + _SCATTERED_TOGETHER, pulses)):
                    source = (pulse * streams + stream) * length + 2 * tile * own
                    target = ((tile * streams + stream) * height + rows[pulse]) * tile_length
                    for i in range(0, min(tile_length, 2 * (width - tile * own)), LANES):
                        store_past_cache(tiles, target + i, load(cells, source + i))


@kernel
def _sweep(
    tiles: Array,
    own: int,
    basis: Array,
    fitted: Array,
    lags: Integers,
    lagged: Floats,
    group_stream: Integers,
    group_start: Integers,
    covariance: Floats,
) -> None:
    """Filter and sum (tile, pulse, stream, 2·bin) a tile at a time, so that it comes from memory once."""
    channels, width, bins = lagged.shape[1], lagged.shape[3], covariance.shape[3]
    for number in range(len(tiles)):
        tile, low = tiles[number], number * own
        for stream in range(tile.shape[1]):
            remove_clutter(tile, stream, basis, fitted, low, min(low + tile.shape[2] // 2, width))
            if stream < channels:
                add_lag_products(tile, stream, lags, lagged, low, min(low + own, width))
        add_covariance(tile, group_stream, group_start, covariance, low, min(low + own, bins))
