"""Sums over the Doppler lines of a tile's spectra, which are float32 and laid out as its `Strides` say.

Each loop takes a strip of bins. `places` holds, for each channel, the flat index at which their first line
starts.
"""

from typing import Any

from dsp.arrays import Array, Floats, Integers
from dsp.kernels.covariance import Strides, cell_power, load_cells
from dsp.kernels.jit import inlined, inner
from dsp.kernels.lanes import STRIP
from dsp.kernels.memory import add_to, load_strip, prefetch, store
from dsp.kernels.simd import strip_of


@inner
def beam_powers(
    tile: Array, to: Strides, places: Integers, weights: Array, lines: int, powers: Array
) -> None:
    """Put the power of the beam Σ conj(w)·x into `powers`, (line, 16). `weights` is (channel,) complex64.

    Both arrays must have room for an even number of lines.
    """
    for line in range(0, lines, 2):
        one = other = (strip_of(0), strip_of(0))
        channel = 0
        while channel < len(places):  # LLVM would unroll a range, which few channels do not repay
            at, weight = places[channel] + line * to.row, weights[channel]
            one = _with_weighted(one, load_cells(tile, at, to), weight)
            other = _with_weighted(other, load_cells(tile, at + to.row, to), weight)
            channel += 1
        store(powers, line * STRIP, cell_power(one))
        store(powers, (line + 1) * STRIP, cell_power(other))


@inlined
def _with_weighted(total: Any, x: Any, weight: complex) -> Any:
    i, q = strip_of(weight.real), strip_of(weight.imag)
    return total[0] + i * x[0] + q * x[1], total[1] + i * x[1] - q * x[0]


@inner
def stream_powers(tile: Array, to: Strides, place: int, streams: int, lines: int, powers: Array) -> None:
    """Put the summed power of so many `streams`, from one `place` on, into `powers`, (line, 16)."""
    for line in range(lines):
        total = strip_of(0)
        for stream in range(streams):
            total = total + cell_power(load_cells(tile, place + stream * to.stream + line * to.row, to))
        store(powers, line * STRIP, total)


@inner
def add_bands(powers: Array, width: int, scale: Array, sums: Array, at: int) -> None:
    """Add `powers`, (line, 16), in bands of `width` lines to `sums`, (band + 1, bin), from bin `at` on.

    `scale` is (band, 16). The row after the bands gets the power's first moment within its band, in lines,
    which places a narrow echo more finely than the bands do.
    """
    bands, bins, moment = len(scale), sums.shape[1], strip_of(0)
    middle, line = strip_of((width + 1) / 2), 0
    for band in range(bands):
        total = totals = strip_of(0)  # the running totals add up to Σ (width − k)·power
        while line < (band + 1) * width:
            total = total + load_strip(powers, line * STRIP)
            totals, line = totals + total, line + 1
        factor = load_strip(scale, band * STRIP)
        moment = moment + (middle * total - totals) * factor
        add_to(sums, band * bins + at, total * factor, 1)
        prefetch(sums, band * bins + at + STRIP)
    add_to(sums, bands * bins + at, moment, 1)


@inner
def add_power_products(
    tile: Array, to: Strides, places: Integers, lines: int, unit: float, sums: Floats, at: int, powers: Array
) -> None:
    """Add Σ |x_a(f)|²·|x_b(f)|², over the lines and the ordered pairs of channels, to `sums[at:]`.

    |x_b(f)|² is the mean of that line and the one before. `unit` brings a power to about 1, so that the
    products stay within single precision. The powers' plain sum over the channels is left in `powers`.
    """
    scale, last, total = strip_of(unit), lines - 1, strip_of(0)
    for line in range(lines):
        store(powers, line * STRIP, cell_power(load_cells(tile, places[0] + line * to.row, to)))
    for channel in range(1, len(places)):  # each is paired with all those before it
        own_before = cell_power(load_cells(tile, places[channel] + last * to.row, to)) * scale
        others_before = load_strip(powers, last * STRIP) * scale
        for line in range(lines):
            own = cell_power(load_cells(tile, places[channel] + line * to.row, to))
            others = load_strip(powers, line * STRIP)
            store(powers, line * STRIP, own + others)
            own, others = own * scale, others * scale
            total = total + (own * (others + others + others_before) + others * own_before)
            own_before, others_before = own, others
    add_to(sums, at, total, 0.5 / unit**2)
