"""A compressed CPI in columns, which are filtered, transformed and summed a tile at a time, in cache.

A tile is a strip of range bins, or several. It ends with the first bins of the next, as far as a look pairs
its own with them.
"""

from dataclasses import dataclass
from functools import partial
from typing import Self

import numpy as np

from dsp.arrays import Array, Booleans, Complexes, Floats, Integers
from dsp.bands import DopplerBands, NoiseGains
from dsp.cells import STRIP_BINS, LookLags
from dsp.kernels.clutter import TOGETHER, OrderRule
from dsp.kernels.column_fft import Steps, copying_steps, steps_of
from dsp.kernels.covariance import Strides
from dsp.kernels.lanes import LANES, ROW, aligned_floats, padded
from dsp.kernels.tiles import Filter, Removed, Room, Shape, TileSums, sweep_tiles
from dsp.sharing import Spares

_LARGEST_FACTOR = 127  # FFTW is quicker for a length with a larger one
_ROUNDING = np.finfo(np.float32).eps
_NO_WEIGHTS = np.zeros((0, 0), np.complex64)
_NO_SUMS = TileSums(
    *(np.zeros((0,) * n) for n in (4, 4, 2)),
    *(np.zeros((0,) * n, np.float32) for n in (3, 3, 2)),
    *np.zeros((3, 0)),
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
        order = np.append(_doppler_steps(len(present)).order, np.arange(len(present), whole.shape[1]))
        arranged = (_in_fours(whole), _in_fours(whole.T[order]), order.reshape(-1, TOGETHER))
        tables = (gains.scale, gains.lines, gains.squares)
        return cls(present, Filter(*arranged, len(basis), folded, carrier_terms, rule, *tables), gains)


def _in_fours(values: Array) -> Array:
    """Return (row, column) as (row / 4, column, 4)."""
    fours = values.reshape(len(values) // TOGETHER, TOGETHER, values.shape[1])
    return np.ascontiguousarray(fours.swapaxes(1, 2))


def _doppler_steps(lines: int) -> Steps:
    steps = steps_of(lines)
    return copying_steps(lines) if steps.radices.max() > _LARGEST_FACTOR else steps


def tile_bins(looks: LookLags) -> int:
    """Return the number of range bins that are a tile's own."""
    return STRIP_BINS + 3 * padded(2 * looks.margin)


class Tiles:
    """The buffers of one CPI. Several threads may work on different pulses, or on different tiles.

    Transforming a tile also fills its bins of `removed`.
    """

    def __init__(self, streams: int, width: int, looks: LookLags, bands: DopplerBands) -> None:
        self._looks, self._bands, self._width = looks, bands, width
        self.own, reach = tile_bins(looks), padded(2 * looks.margin, LANES)
        self.count, wide = -(-width // self.own), self.own + reach
        # Columns a power of two apart would evict each other from the cache.
        height = padded(bands.lines, TOGETHER) + 1
        self.columns = aligned_floats(((self.count * self.own + reach) // LANES, streams, height, ROW))
        self._tile_shape = (streams, height, 2, wide)
        self.to = Strides(2 * wide * height, 2 * wide, wide)
        """The strides of a tile's spectra."""
        self._shape = Shape(self.own, self.to, looks.group_stream, looks.group_start, looks.look_group)
        self._steps = _doppler_steps(bands.lines)
        self._by_fftw = self._steps.radices.prod() < bands.lines
        (groups, channels), bins = looks.group_stream.shape, len(self.columns) * LANES
        clutter = np.zeros((groups, channels, channels, padded(width - 2 * looks.margin)))
        self.removed = Removed(np.zeros(bins, np.int64), np.zeros(bins, np.float32), clutter)
        self._rooms: dict[int, Spares[Room]] = {}

    def spectra_buffer(self, tiles: int) -> Array:
        """Return room for the spectra of some tiles."""
        return aligned_floats((tiles, *self._tile_shape))

    def new_sums(self, beams: int) -> TileSums:
        """Return sums of zero. Without `beams`, each stream has a spectrum."""
        clutter, width, bands = self.removed.clutter, padded(self._width), self._bands.count
        return TileSums(
            np.zeros(clutter.shape),
            np.zeros(clutter.shape),
            np.zeros((len(clutter), clutter.shape[3])),
            aligned_floats((beams, bands + 1, clutter.shape[3])),
            aligned_floats((1 if beams else self._tile_shape[0], bands + 1, width)),
            aligned_floats((bands, width)),
            *np.zeros((3, width)),
        )

    def clear(self, rows: Integers) -> None:
        """Empty the rows of missing pulses, which keep their place and add to no sum."""
        self.columns[:, :, rows] = 0

    def transform(self, numbers: Integers, notch: Notch, spectra: Array) -> None:
        """Put these tiles' spectra into a `spectra_buffer`."""
        self._sweep(
            numbers, np.arange(len(numbers)), notch, spectra, _NO_WEIGHTS, 1.0, _NO_SUMS, adding=False
        )
        if self._by_fftw:
            import pyfftw

            parts = spectra[: len(numbers), :, : self._bands.lines]
            lines = self.lines(parts)
            plan = pyfftw.FFTW(lines, lines, (2,), flags=("FFTW_ESTIMATE", "FFTW_UNALIGNED"))
            lines = plan()
            parts[:, :, :, 0], parts[:, :, :, 1] = lines.real, lines.imag

    def add(
        self,
        numbers: Integers,
        slots: Integers,
        notch: Notch,
        weights: Complexes,
        unit: float,
        sums: TileSums,
        spectra: Array,
    ) -> None:
        """Add these tiles to the sums. Their `slots` say where in `spectra` they are; −1 has one transformed.

        `unit` is as in `add_power_products`.
        """
        known = slots >= 0 if self._by_fftw else slice(None)
        self._sweep(numbers[known], slots[known], notch, spectra, weights, unit, sums, adding=True)
        for one in numbers[slots < 0, None] if self._by_fftw else ():
            spectra = self.spectra_buffer(1)
            self.transform(one, notch, spectra)
            self._sweep(one, np.arange(1), notch, spectra, weights, unit, sums, adding=True)

    def lines(self, spectra: Array) -> Complexes:
        """Return the tiles' `spectra` as (tile, stream, line, bin) complex64."""
        parts = spectra[:, :, : self._bands.lines]
        lines = np.empty(parts[:, :, :, 0].shape, np.complex64)
        lines.real, lines.imag = parts[:, :, :, 0], parts[:, :, :, 1]
        return lines

    def _sweep(
        self,
        numbers: Integers,
        slots: Integers,
        notch: Notch,
        spectra: Array,
        weights: Complexes,
        unit: float,
        sums: TileSums,
        *,
        adding: bool,
    ) -> None:
        terms = len(notch.filter.basis) * TOGETHER
        if (rooms := self._rooms.get(terms)) is None:
            rooms = Spares(partial(_room, self._tile_shape, terms + 1, self._bands, self._looks))
            self._rooms = {terms: rooms}
        what = (self.columns, numbers, slots, self._shape, notch.filter, self._steps, self.removed)
        with rooms.lent() as room:
            sweep_tiles(*what, spectra, weights, unit, sums, room, adding)


def _room(tile_shape: tuple[int, ...], terms: int, bands: DopplerBands, looks: LookLags) -> Room:
    streams, height, _, wide = tile_shape
    return Room(
        aligned_floats((terms, streams, 2, wide)),
        aligned_floats((terms, ROW)),
        np.empty(LANES, np.int64),
        aligned_floats((terms, LANES)),
        np.zeros((terms, LANES)),
        aligned_floats((2 * height * ROW,)),
        aligned_floats((height, STRIP_BINS)),
        aligned_floats((bands.count, STRIP_BINS)),
        np.empty(looks.group_stream.shape, np.int64),
        aligned_floats(tile_shape),
    )
