"""A compressed CPI in columns, which are filtered, transformed and summed a tile at a time, in cache.

A tile is a strip of range bins, or several. It ends with the first bins of the next, as far as a look pairs
its own with them.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.lib.stride_tricks import as_strided

from dsp.arrays import Array, Booleans, Complexes, Floats, Integers
from dsp.bands import DopplerBands, NoiseGains
from dsp.cells import STRIP_BINS, LookLags
from dsp.kernels.clutter import TOGETHER, OrderRule
from dsp.kernels.column_fft import copying_steps, steps_of
from dsp.kernels.covariance import Strides
from dsp.kernels.simd import LANES, ROW, aligned_floats, padded
from dsp.kernels.survey import add_floor_blocks, add_phase_steps
from dsp.kernels.tiles import Filter, Removed, Room, Shape, SpectrumSums, sweep_tiles

_LARGEST_FACTOR = 127  # FFTW is quicker for a length with a larger one
_ROUNDING = np.finfo(np.float32).eps
_NO_WEIGHTS = np.zeros((0, 0), np.complex64)
_NO_SUMS = SpectrumSums(
    np.zeros((0,) * 4), np.zeros((0, 0)), *(np.zeros((0,) * n, np.float32) for n in (3, 3, 2))
)


@dataclass(frozen=True, eq=False)
class Notch:
    """The clutter filter for the pulses that are `present`, and what it leaves of the noise."""

    present: Booleans
    filter: Filter
    gains: NoiseGains

    @classmethod
    def of(
        cls, present: Booleans, basis: Floats, carrier_terms: int, rule: OrderRule, gains: NoiseGains
    ) -> Self:
        """Pad a (term, pulse) basis whose first terms are those of carriers."""
        whole = np.pad(basis, [(0, -size % TOGETHER) for size in basis.shape]).astype(np.float32)
        signs = (-1.0) ** np.arange(len(basis))[:, None]
        mirrored = np.abs(basis - signs * basis[:, ::-1]).max(axis=1) < _ROUNDING * np.abs(basis).max(axis=1)
        folded = int(np.cumprod(mirrored).sum()) // TOGETHER * TOGETHER if len(present) % 2 == 0 else 0
        terms = (len(basis), folded, carrier_terms)
        return cls(present, Filter(whole, *terms, rule, gains.scale, gains.lines), gains)


def tile_bins(looks: LookLags) -> int:
    """Return the number of range bins that are a tile's own."""
    return STRIP_BINS + 3 * padded(2 * looks.margin, STRIP_BINS)


class Tiles:
    """The buffers of one CPI. Several threads may work on different pulses, or on different tiles.

    Transforming a tile also fills its bins of `removed`.
    """

    def __init__(self, streams: int, width: int, looks: LookLags, bands: DopplerBands) -> None:
        self._looks, self._bands, self._width = looks, bands, width
        self.own, reach = tile_bins(looks), padded(2 * looks.margin)
        self.count, wide = -(-width // self.own), self.own + reach
        # Columns a power of two apart would evict each other from the cache.
        height = padded(bands.lines, TOGETHER) + 1
        self.columns = aligned_floats(((self.count * self.own + reach) // LANES, streams, height, ROW))
        self._tile_shape = (streams, wide // LANES, height * ROW)
        # A look that shifts a channel needs the bins of a line side by side.
        within = (LANES, 2 * wide, wide) if reach else (height * ROW, ROW, LANES)
        to = Strides(2 * wide * height, *within)
        self._shape = Shape(self.own, to, looks.group_stream, looks.group_start, looks.look_group)
        self._steps = steps_of(bands.lines)
        self._by_fftw = self._steps.radices.max() > _LARGEST_FACTOR
        if self._by_fftw:
            self._steps = copying_steps(bands.lines)
        self.restart()

    def restart(self) -> None:
        """Start new `removed`, and leave the old to whoever holds them."""
        (groups, channels), bins = self._looks.group_stream.shape, len(self.columns) * LANES
        clutter = np.zeros((groups, channels, channels, padded(self._width - 2 * self._looks.margin)))
        self.removed = Removed(np.zeros(bins, np.int64), np.zeros(bins, np.float32), clutter)

    def spectra_buffer(self, tiles: int) -> Array:
        """Return room for the spectra of some tiles."""
        return aligned_floats((tiles, *self._tile_shape))

    def new_sums(self, beams: int) -> SpectrumSums:
        """Return sums that every tile must be added to. Without `beams`, each stream has a spectrum."""
        clutter, width, bands = self.removed.clutter, padded(self._width), self._bands.count
        return SpectrumSums(
            np.zeros(clutter.shape),
            np.zeros((len(clutter), clutter.shape[3])),
            np.empty((beams, bands + 1, clutter.shape[3]), np.float32),
            np.empty((1 if beams else self._tile_shape[0], bands + 1, width), np.float32),
            np.empty((bands, width), np.float32),
        )

    def clear(self, rows: Integers) -> None:
        """Empty the rows of missing pulses, which keep their place and add to no sum."""
        self.columns[:, :, rows] = 0

    def transform(self, numbers: Integers, notch: Notch, spectra: Array) -> None:
        """Put these tiles' spectra into a `spectra_buffer`."""
        self._sweep(numbers, notch, spectra, _NO_WEIGHTS, 1.0, _NO_SUMS, True, False)
        if self._by_fftw:
            import pyfftw

            parts, lines = self._parts(spectra)[: len(numbers)], self.lines(spectra[: len(numbers)])
            plan = pyfftw.FFTW(lines, lines, (2,), flags=("FFTW_ESTIMATE", "FFTW_UNALIGNED"))
            lines = plan().reshape(parts[:, :, :, 0].shape)
            parts[:, :, :, 0], parts[:, :, :, 1] = lines.real, lines.imag

    def add(
        self,
        numbers: Integers,
        notch: Notch,
        weights: Complexes,
        unit: float,
        sums: SpectrumSums,
        spectra: Array | None = None,
    ) -> None:
        """Add these tiles to the sums, transforming them unless their `spectra` are given.

        `unit` is as in `add_power_products`.
        """
        if spectra is not None:
            self._sweep(numbers, notch, spectra, weights, unit, sums, False, True)
        elif not self._by_fftw:
            self._sweep(numbers, notch, self.spectra_buffer(1), weights, unit, sums, True, True)
        else:
            spectra = self.spectra_buffer(1)
            for one in numbers[:, None]:
                self.transform(one, notch, spectra)
                self.add(one, notch, weights, unit, sums, spectra)

    def lines(self, spectra: Array) -> Complexes:
        """Return the tiles' `spectra` as (tile, stream, line, bin) complex64."""
        parts = self._parts(spectra)
        lines = np.empty(parts[:, :, :, 0].shape, np.complex64)
        lines.real, lines.imag = parts[:, :, :, 0], parts[:, :, :, 1]
        return lines.reshape(*lines.shape[:3], -1)

    def whole_strips(self, numbers: Integers) -> int:
        """Return how many of these tiles' strips lie wholly within the streams."""
        ends = numbers[:, None] * self.own + np.arange(STRIP_BINS, self.own + 1, STRIP_BINS)
        return int(np.sum(ends <= self._width))

    def strips(self, spectra: Array, count: int) -> Complexes:
        """Return the first strips of the unshifted channels in `spectra`, (strip, channel, line, 16)."""
        channels, lines = self._looks.group_stream.shape[1], self._bands.lines
        own = self.lines(spectra)[:, :channels, :, : self.own]
        strips = np.moveaxis(own.reshape(len(own), channels, lines, -1, STRIP_BINS), 3, 1)
        return np.asarray(strips.reshape(-1, channels, lines, STRIP_BINS)[:count])

    def phase_steps(self, spectra: Array, strips: int, channels: int, unit: float) -> Complexes:
        """Return each line's mean of exp(j·Δphase) from a strip's first half to its second, (line,).

        It is over the first `strips` and `channels` of `spectra`. `unit` brings a power to about 1.
        """
        to, total = self._shape.to, np.zeros((self._bands.lines, ROW), np.float32)
        tile, strip = np.divmod(np.arange(strips), self.own // STRIP_BINS)
        add_phase_steps(spectra, to, tile * spectra[0].size + 2 * strip * to.column, channels, unit, total)
        sums = total.reshape(-1, 2, LANES).sum(axis=2, dtype=float).view(complex)[:, 0]
        return np.asarray(sums / max(strips * channels * LANES, 1))

    def floor_blocks(
        self, spectra: Array, numbers: Integers, notch: Notch, usable: Floats
    ) -> tuple[Floats, Floats]:
        """Return the blocks of these tiles and their gains. `usable` is (group, tile, bin), 1 or 0."""
        looks, (groups, channels) = self._looks, self._looks.group_stream.shape
        at = numbers[:, None] * self.own + np.arange(self.own) + looks.margin
        gains = notch.gains.floor[self.removed.orders[at]] * usable[..., None]
        gains = gains.reshape(groups, -1, STRIP_BINS, gains.shape[-1]).transpose(1, 0, 3, 2)
        blocks, counted = (
            np.empty((*gains.shape[:3], channels, channels)),
            np.ascontiguousarray(gains > 0, float),
        )
        where = (self._shape.to, self.own, looks.group_stream, looks.group_start)
        room = (np.empty(self._tile_shape, np.float32), np.zeros((groups, channels, channels, self.own)))
        add_floor_blocks(
            spectra, *where, self._bands.floor_edges, notch.gains.tap_lines, counted, blocks, *room
        )
        return blocks, gains.sum(axis=3)

    def _parts(self, spectra: Array) -> Array:
        """Return a view of `spectra` as (tile, stream, line, I or Q, column, 8)."""
        to, (streams, columns, _) = self._shape.to, self._tile_shape
        strides = (spectra.strides[0], *(4 * step for step in (to.stream, to.row, to.q, to.column, 1)))
        return as_strided(spectra, (len(spectra), streams, self._bands.lines, 2, columns, LANES), strides)

    def _sweep(
        self,
        numbers: Integers,
        notch: Notch,
        spectra: Array,
        weights: Complexes,
        unit: float,
        sums: SpectrumSums,
        *steps: bool,
    ) -> None:
        (streams, columns, _), terms, lines = self._tile_shape, len(notch.filter.basis) + 1, self._bands.lines
        room = Room(
            aligned_floats((terms, streams, 2, columns * LANES)),
            np.empty(LANES, np.int64),
            np.empty((TOGETHER, LANES), np.float32),
            np.zeros((terms, LANES)),
            aligned_floats((2 * lines * ROW,)),
            aligned_floats((padded(lines, TOGETHER), LANES)),
            aligned_floats((self._bands.count, LANES)),
            np.empty(self._looks.group_stream.shape, np.int64),
        )
        what = (self.columns, numbers, self._shape, notch.filter, self._steps, self.removed)
        sweep_tiles(*what, spectra, weights, unit, sums, room, *steps)
