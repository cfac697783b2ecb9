"""The loop that filters and transforms a CPI's tiles, and adds up their spectra while they are in cache."""

from typing import Any, NamedTuple

import numpy as np

from dsp.arrays import Array, Floats, Integers
from dsp.kernels.clutter import OrderRule, fit_clutter, subtract_fit
from dsp.kernels.column_fft import Steps, transform
from dsp.kernels.covariance import Strides, add_covariance
from dsp.kernels.jit import inlined, inner, tight
from dsp.kernels.lanes import LANES, ROW, STRIP
from dsp.kernels.memory import add_to, load_complex, load_strip, prefetch, store
from dsp.kernels.simd import broadcast, strip_of
from dsp.kernels.spectra import add_bands, add_power_products, beam_powers, stream_powers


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
    """The clutter filter as `fit_clutter` takes it, with three tables of its `NoiseGains`."""

    basis: Array
    ordered_basis: Array
    order: Integers
    """these two as `subtract_fit` takes them"""
    terms: int
    folded: int
    first: int
    rule: OrderRule
    scale: Array
    lines: Array
    squares: Floats


class Removed(NamedTuple):
    """What filtering one CPI shows, as `dsp.sums.Sums` describes it."""

    orders: Integers
    energy: Array
    clutter: Floats


class TileSums(NamedTuple):
    """The sums that tiles are added to, as `dsp.sums.Sums` describes them."""

    covariance: Floats
    clutter: Floats
    products: Floats
    beams: Array
    spectra: Array
    lines: Array
    energy: Floats
    removed: Floats
    squares: Floats


class Room(NamedTuple):
    """Arrays for one thread to work in."""

    fitted: Array
    coefficients: Array
    orders: Integers
    term_powers: Array
    total: Floats
    column: Array
    powers: Array
    factors: Array
    places: Integers
    spectra: Array


@tight
def sweep_tiles(
    columns: Array,
    numbers: Integers,
    slots: Integers,
    shape: Shape,
    notch: Filter,
    steps: Steps,
    removed: Removed,
    spectra: Array,
    weights: Array,
    unit: float,
    sums: TileSums,
    room: Room,
    adding: bool,
) -> None:
    """Transform the tiles of these `numbers` into their `slots` in `spectra`, or add them to the `sums`.

    When `adding`, those that have a slot are transformed already. The others have −1.
    """
    for k in range(len(numbers)):
        tile, low = spectra[slots[k]] if slots[k] >= 0 else room.spectra, numbers[k] * shape.own
        if not adding or slots[k] < 0:
            then = min(k + 1, len(numbers) - 1)
            while adding and slots[then] >= 0 and then + 1 < len(numbers):
                then += 1
            _transform(columns, low, numbers[then] * shape.own, shape, notch, steps, removed, tile, room)
        if adding:
            _add(tile, low, shape, notch, len(steps.place), removed, weights, unit, sums, room)


@inlined
def _transform(
    columns: Array,
    low: int,
    next_low: int,
    shape: Shape,
    notch: Filter,
    steps: Steps,
    removed: Removed,
    tile: Array,
    room: Room,
) -> None:
    """Filter and transform the tile that starts at the bin `low`, and start fetching the next."""
    streams, channels, to, fitted = columns.shape[1], shape.group_stream.shape[1], shape.to, room.fitted
    width, pulses, basis, first = fitted.shape[3], len(steps.place), notch.basis, notch.first
    rows: Any = np.int64(0)
    done: Any = np.int64(len(steps.radices) > 1 and steps.radices[0] == 4)
    flat, scale = tile.reshape(tile.size), np.float32(1 / np.sqrt(pulses))  # of a unitary transform
    in_place = width == LANES and pulses & (pulses - 1) == 0 and pulses > 2  # which needs no spare rows
    for at in range(0, width, LANES):
        column, energy = columns[(low + at) // LANES], broadcast(0)
        ahead = column.size * (1 if at + LANES < width else (next_low - low - at) // LANES)
        order = fit_clutter(
            column,
            ahead,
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
        for stream in range(streams - 1, -1, -1):  # the last is still in the nearest cache
            for term in range(order):
                row = load_complex(fitted, (term * streams + stream) * 2 * width + at, width)
                store(room.coefficients, term * ROW, row)
            fit = (notch.ordered_basis, room.coefficients[:order], notch.order)
            work = flat[stream * to.stream :] if in_place else room.column
            found = subtract_fit(column, ahead, stream, *fit, scale, done > 0, work)
            energy = energy + found * broadcast(stream < channels)
            transform(work, steps, done, flat, stream * to.stream + at, to.row, to.q)
        store(removed.energy, low + at, energy)
        for lane in range(LANES):
            removed.orders[low + at + lane] = room.orders[lane]
        rows = max(rows, order - first)
    high = min(low + shape.own, removed.clutter.shape[3])
    for pair in range(len(shape.group_stream) * channels * channels):
        for k in range(low, high):
            removed.clutter.flat[pair * removed.clutter.shape[3] + k] = 0
    in_fitted = Strides(2 * width, 2 * width * streams, width)
    add_covariance(
        fitted[first:], rows, in_fitted, shape.group_stream, shape.group_start, removed.clutter, low, high
    )


@inlined
def _add(
    tile: Array,
    low: int,
    shape: Shape,
    notch: Filter,
    lines: int,
    removed: Removed,
    weights: Array,
    unit: float,
    sums: TileSums,
    room: Room,
) -> None:
    """Fill the bins of the `sums` that are this tile's own."""
    to, group_stream, group_start, places = shape.to, shape.group_stream, shape.group_start, room.places
    (groups, channels), (bands, width) = group_stream.shape, sums.lines.shape
    margin, beams, factors, powers = group_start[0, 0], len(weights), room.factors, room.powers
    high = min(low + shape.own, sums.products.shape[1])
    add_covariance(tile, lines, to, group_stream, group_start, sums.covariance, low, high)
    for pair in range(groups * channels * channels):
        for k in range(pair * sums.clutter.shape[3] + low, pair * sums.clutter.shape[3] + high):
            sums.clutter.flat[k] += removed.clutter.flat[k]
    for at in range(low, min(low + shape.own, width), STRIP):
        for k in range(at, at + STRIP):
            order = removed.orders[k]
            sums.energy[k] += removed.energy[k]
            sums.removed[k] += order
            sums.squares[k] += notch.squares[order]
        _look_up(notch.lines, removed.orders, at, factors)
        for band in range(bands):
            add_to(sums.lines, band * width + at, load_strip(factors, band * STRIP), 1)
            prefetch(sums.lines, band * width + at + STRIP)
        _look_up(notch.scale, removed.orders, at, factors)
        for group in range(groups if at < high else 0):
            for a in range(channels):
                places[group, a] = group_stream[group, a] * to.stream + group_start[group, a] + at - low
            add_power_products(tile, to, places[group], lines, unit, sums.products[group], at, powers)
        for stream in range(len(sums.spectra)):
            if margin or not beams or len(tile) > channels:  # or else `powers` holds them already
                stream_powers(
                    tile, to, stream * to.stream + at - low, channels if beams else 1, lines, powers
                )
            add_bands(powers, lines // bands, factors, sums.spectra[stream], at)
        if beams and margin:
            _look_up(notch.scale, removed.orders, at + margin, factors)
        for look in range(beams if at < high else 0):
            beam_powers(tile, to, places[shape.look_group[look]], weights[look], lines, powers)
            add_bands(powers, lines // bands, factors, sums.beams[look], at)


@inner
def _look_up(table: Array, orders: Integers, at: int, values: Array) -> None:
    """Fill (band, 16) from an (order, band) table, for the bins from `at` on."""
    usual = table[orders[at]]
    for band in range(len(usual)):
        store(values, band * STRIP, strip_of(usual[band]))
    for lane in range(1, STRIP):
        if orders[at + lane] != orders[at]:
            own = table[orders[at + lane]]
            for band in range(len(own)):
                values[band, lane] = own[band]
