"""The loop that filters and transforms a CPI's tiles, and adds up their spectra while they are in cache."""

from typing import Any, NamedTuple

import numpy as np

from dsp.arrays import Array, Floats, Integers
from dsp.kernels.clutter import OrderRule, fit_clutter, subtract_fit
from dsp.kernels.column_fft import Steps, transform
from dsp.kernels.covariance import Strides, add_covariance
from dsp.kernels.jit import inner, kernel
from dsp.kernels.simd import LANES, ROW, broadcast, load, load_one, prefetch, store
from dsp.kernels.spectra import add_power_products, beam_powers, store_bands, stream_powers


class Shape(NamedTuple):
    """What is the same for every CPI. The three arrays are those of `LookLags`."""

    own: int
    """range bins that are a tile's own"""
    to: Strides
    """of a tile's spectra"""
    group_stream: Integers
    group_start: Integers
    look_group: Integers


class Filter(NamedTuple):
    """The clutter filter as `fit_clutter` takes it, with the `scale` and `lines` of its `NoiseGains`."""

    basis: Array
    terms: int
    folded: int
    first: int
    rule: OrderRule
    scale: Array
    lines: Array


class Removed(NamedTuple):
    """What filtering shows, as `dsp.cpi.Sums` describes it."""

    orders: Integers
    energy: Array
    clutter: Floats


class SpectrumSums(NamedTuple):
    """The sums over Doppler lines, as `dsp.cpi.Sums` describes them."""

    covariance: Floats
    products: Floats
    beams: Array
    spectra: Array
    lines: Array


class Room(NamedTuple):
    """Arrays for one thread to work in."""

    fitted: Array
    orders: Integers
    term_powers: Array
    total: Floats
    column: Array
    powers: Array
    factors: Array
    places: Integers


@kernel
def sweep_tiles(
    columns: Array,
    numbers: Integers,
    shape: Shape,
    notch: Filter,
    steps: Steps,
    removed: Removed,
    spectra: Array,
    weights: Array,
    unit: float,
    sums: SpectrumSums,
    room: Room,
    transforming: bool,
    adding: bool,
) -> None:
    """Transform the tiles of these `numbers` into `spectra`, or add those to the `sums`, or both.

    For both, `spectra` needs room for one tile only. The sums' covariance and products must start at zero.
    """
    for k in range(len(numbers)):
        tile, low = spectra[k % len(spectra)], numbers[k] * shape.own
        if transforming:
            _transform(columns, low, shape, notch, steps, removed, tile, room)
        if adding:
            _add(tile, low, shape, notch, len(steps.place), removed.orders, weights, unit, sums, room)


@inner
def _transform(
    columns: Array,
    low: int,
    shape: Shape,
    notch: Filter,
    steps: Steps,
    removed: Removed,
    tile: Array,
    room: Room,
) -> None:
    """Filter and transform the tile that starts at the bin `low`."""
    streams, channels, to, fitted = columns.shape[1], shape.group_stream.shape[1], shape.to, room.fitted
    width, pulses, basis, first = fitted.shape[3], len(steps.place), notch.basis, notch.first
    rows: Any = np.int64(0)
    flat = tile.reshape(tile.size)
    for at in range(0, width, LANES):
        column, energy = columns[(low + at) // LANES], broadcast(0)
        order = fit_clutter(
            column,
            pulses,
            basis,
            notch.terms,
            notch.folded,
            first,
            notch.rule,
            fitted,
            at,
            room.orders,
            room.term_powers,
            room.total,
        )
        for stream in range(streams):
            found = subtract_fit(column, stream, basis, order, fitted, at, steps.place, room.column)
            energy = energy + found * broadcast(stream < channels)
            transform(room.column, steps, flat, stream * to.stream + at // LANES * to.column, to.row, to.q)
        store(removed.energy, low + at, energy)
        for lane in range(LANES):
            removed.orders[low + at + lane] = room.orders[lane]
        rows = max(rows, order - first)
    high = min(low + shape.own, removed.clutter.shape[3])
    to_column: Any = np.int64(LANES)
    in_fitted = Strides(2 * width, to_column, 2 * width * streams, width)
    add_covariance(
        fitted[first:], rows, in_fitted, shape.group_stream, shape.group_start, removed.clutter, low, high
    )


@inner
def _add(
    tile: Array,
    low: int,
    shape: Shape,
    notch: Filter,
    lines: int,
    orders: Integers,
    weights: Array,
    unit: float,
    sums: SpectrumSums,
    room: Room,
) -> None:
    """Fill the bins of the `sums` that are this tile's own."""
    to, group_stream, group_start, places = shape.to, shape.group_stream, shape.group_start, room.places
    (groups, channels), (bands, width) = group_stream.shape, sums.lines.shape
    margin, beams, factors, powers = group_start[0, 0], len(weights), room.factors, room.powers
    high = min(low + shape.own, sums.products.shape[1])
    add_covariance(tile, lines, to, group_stream, group_start, sums.covariance, low, high)
    for at in range(low, min(low + shape.own, width), LANES):
        column = (at - low) // LANES * to.column
        _look_up(notch.lines, orders, at, factors)
        for band in range(bands):
            store(sums.lines, band * width + at, load(factors, band * LANES))
            prefetch(sums.lines, band * width + at + ROW)
        _look_up(notch.scale, orders, at, factors)
        for group in range(groups if at < high else 0):
            for a in range(channels):
                places[group, a] = group_stream[group, a] * to.stream + group_start[group, a] + column
            add_power_products(tile, to, places[group], lines, unit, sums.products[group], at, powers)
        for stream in range(len(sums.spectra)):
            if margin or not beams or len(tile) > channels:  # or else `powers` holds them already
                stream_powers(tile, to, stream * to.stream + column, channels if beams else 1, lines, powers)
            store_bands(powers, lines // bands, factors, sums.spectra[stream], at)
        if beams and margin:
            _look_up(notch.scale, orders, at + margin, factors)
        for look in range(beams if at < high else 0):
            beam_powers(tile, to, places[shape.look_group[look]], weights[look], lines, powers)
            store_bands(powers, lines // bands, factors, sums.beams[look], at)


@inner
def _look_up(table: Array, orders: Integers, at: int, values: Array) -> None:
    """Fill (band, 8) from an (order, band) table, for the bins from `at` on."""
    bands = table.shape[1]
    for band in range(bands):
        store(values, band * LANES, load_one(table, orders[at] * bands + band))
    for lane in range(1, LANES):
        for band in range(bands if orders[at + lane] != orders[at] else 0):
            values[band, lane] = table[orders[at + lane], band]
