"""Sums over the Doppler lines of a tile's spectra, which are float32 and laid out as its `Strides` say.

Each loop takes eight bins. `places` holds, for each channel, the flat index at which their first line starts.
"""

from dsp.arrays import Array, Floats, Integers
from dsp.kernels.covariance import Strides
from dsp.kernels.jit import inner
from dsp.kernels.simd import (
    LANES,
    ROW,
    add_product,
    add_to,
    broadcast,
    joined,
    load,
    load_complex,
    power,
    prefetch,
    store,
    zero,
)

LINES_TOGETHER = 4


@inner
def beam_powers(
    tile: Array, to: Strides, places: Integers, weights: Array, lines: int, powers: Array
) -> None:
    """Put the power of the beam Σ conj(w)·x into `powers`, (line, 8). `weights` is (channel,) complex64.

    Both arrays must have room for the lines up to a multiple of `LINES_TOGETHER`.
    """
    for line in range(0, lines, LINES_TOGETHER):
        a = b = c = d = zero()
        for channel in range(len(places)):
            at = places[channel] + line * to.row
            weight = joined(broadcast(weights[channel].real), broadcast(-weights[channel].imag))
            a = add_product(a, load_complex(tile, at, to.q), weight)
            b = add_product(b, load_complex(tile, at + to.row, to.q), weight)
            c = add_product(c, load_complex(tile, at + 2 * to.row, to.q), weight)
            d = add_product(d, load_complex(tile, at + 3 * to.row, to.q), weight)
        store(powers, line * LANES, power(a))
        store(powers, (line + 1) * LANES, power(b))
        store(powers, (line + 2) * LANES, power(c))
        store(powers, (line + 3) * LANES, power(d))


@inner
def stream_powers(tile: Array, to: Strides, place: int, streams: int, lines: int, powers: Array) -> None:
    """Put the summed power of so many `streams`, from one `place` on, into `powers`, (line, 8)."""
    for line in range(lines):
        total = broadcast(0)
        for stream in range(streams):
            total = total + power(load_complex(tile, place + stream * to.stream + line * to.row, to.q))
        store(powers, line * LANES, total)


@inner
def store_bands(powers: Array, width: int, scale: Array, sums: Array, at: int) -> None:
    """Sum `powers`, (line, 8), over bands of `width` lines into `sums`, (band + 1, bin), from bin `at` on.

    `scale` is (band, 8). The row after the bands gets the power's first moment within its band, in lines,
    which places a narrow echo more finely than the bands do.
    """
    bands, bins, moment = len(scale), sums.shape[1], broadcast(0)
    middle = broadcast((width + 1) / 2)
    for band in range(bands):
        total = totals = broadcast(0)  # the running totals add up to Σ (width − k)·power
        for line in range(band * width, (band + 1) * width):
            total = total + load(powers, line * LANES)
            totals = totals + total
        factor = load(scale, band * LANES)
        moment = moment + (middle * total - totals) * factor
        store(sums, band * bins + at, total * factor)
        prefetch(sums, band * bins + at + ROW)
    store(sums, bands * bins + at, moment)


@inner
def add_power_products(
    tile: Array, to: Strides, places: Integers, lines: int, unit: float, sums: Floats, at: int, powers: Array
) -> None:
    """Add Σ |x_a(f)|²·|x_b(f)|², over the lines and the ordered pairs of channels, to `sums[at:]`.

    |x_b(f)|² is the mean of that line and the one before. The powers are multiplied by `unit` first, so that
    their products stay within single precision. Their plain sum over the channels is left in `powers`.
    """
    scale, last, total = broadcast(unit), lines - 1, broadcast(0)
    for line in range(lines):
        store(powers, line * LANES, power(load_complex(tile, places[0] + line * to.row, to.q)))
    for channel in range(1, len(places)):  # each is paired with all those before it
        own_before = power(load_complex(tile, places[channel] + last * to.row, to.q)) * scale
        others_before = load(powers, last * LANES) * scale
        for line in range(lines):
            own, others = (
                power(load_complex(tile, places[channel] + line * to.row, to.q)),
                load(powers, line * LANES),
            )
            store(powers, line * LANES, own + others)
            own, others = own * scale, others * scale
            total = total + (own * (others + others + others_before) + others * own_before)
            own_before, others_before = own, others
    add_to(sums, at, total * broadcast(0.5))
