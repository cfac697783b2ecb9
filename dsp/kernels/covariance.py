"""Sums of products between channels, over pulses or over Doppler lines: by Parseval the two are the same.

The loops take a strip of bins through all its rows, and add the float32 sums to float64 totals, whose bins
are whole strips. In a row, the I of all bins lie side by side, and so do their Q.
"""

from typing import Any, NamedTuple

from dsp.arrays import Array, Complexes, Floats, Integers
from dsp.kernels.jit import brief, inlined, kernel
from dsp.kernels.lanes import STRIP
from dsp.kernels.memory import add_to, load_strip
from dsp.kernels.simd import strip_of


class Strides(NamedTuple):
    """The floats from a bin's I to the next stream's, the next row's, and its Q."""

    stream: int
    row: int
    q: int


@inlined
def load_cells(cells: Array, at: int, to: Strides) -> Any:
    """Return a strip's I and its Q."""
    return load_strip(cells, at), load_strip(cells, at + to.q)


@inlined
def cell_power(x: Any) -> Any:
    """Return the power of what `load_cells` gave."""
    return x[0] * x[0] + x[1] * x[1]


@inlined
def _with_product(total: Any, x: Any, y: Any) -> Any:
    return total[0] + (x[0] * y[0] + x[1] * y[1]), total[1] + (x[1] * y[0] - x[0] * y[1])


@kernel
def add_covariance(
    cells: Array,
    rows: int,
    to: Strides,
    group_stream: Integers,
    group_start: Integers,
    packed: Floats,
    low: int,
    high: int,
) -> None:
    """Add Σ x_a·conj(x_b) to the bins from `low` to `high` of `packed`, (group, channel, channel, bin).

    `cells` is float32, and starts at bin `low`. For a ≤ b the real part is at [a, b], and for a < b the
    imaginary part is at [b, a].
    """
    (groups, channels, _, bins), none = packed.shape, strip_of(0)
    for at in range(low, high, STRIP):
        for group in range(groups):
            for a in range(channels):
                # Two at a time share their loads. An even channel's first two are itself and the next.
                for b in range(a + a % 2, channels, 2):
                    c, corner = min(b + 1, channels - 1), group * channels * channels * bins + at
                    x = group_stream[group, a] * to.stream + group_start[group, a] + at - low
                    y = group_stream[group, b] * to.stream + group_start[group, b] + at - low
                    z = group_stream[group, c] * to.stream + group_start[group, c] + at - low
                    with_b = with_c = (none, none)
                    row = 0
                    while (
                        a == b and row < rows * to.row
                    ):  # LLVM would unroll a range, and run out of registers
                        own, other = load_cells(cells, x + row, to), load_cells(cells, z + row, to)
                        with_b = (with_b[0] + cell_power(own), with_b[1] + cell_power(other))
                        with_c, row = _with_product(with_c, own, other), row + to.row
                    while row < rows * to.row:
                        own = load_cells(cells, x + row, to)
                        with_b = _with_product(with_b, own, load_cells(cells, y + row, to))
                        with_c = _with_product(with_c, own, load_cells(cells, z + row, to))
                        row += to.row
                    add_to(packed, corner + (a * channels + b) * bins, with_b[0], 1)
                    if a < b:
                        add_to(packed, corner + (b * channels + a) * bins, with_b[1], 1)
                    elif b < c:
                        add_to(packed, corner + (c * channels + c) * bins, with_b[1], 1)
                    if b < c:
                        add_to(packed, corner + (a * channels + c) * bins, with_c[0], 1)
                        add_to(packed, corner + (c * channels + a) * bins, with_c[1], 1)


@brief
def unpack(packed: Floats, matrices: Complexes) -> None:
    """Fill Hermitian `matrices`, (bin, channel, channel), from one group's `packed` sums."""
    channels, _, bins = packed.shape
    for k in range(bins):
        for a in range(channels):
            matrices[k, a, a] = packed[a, a, k]
            for b in range(a):
                matrices[k, b, a] = complex(packed[b, a, k], packed[a, b, k])
                matrices[k, a, b] = complex(packed[b, a, k], -packed[a, b, k])
