"""Sums of products between channels, over pulses or over Doppler lines: by Parseval the two are the same.

The loops take eight bins through all their rows, and add the float32 sums to float64 totals, whose bins are a
multiple of eight.
"""

from typing import NamedTuple

from dsp.arrays import Array, Floats, Integers
from dsp.kernels.jit import kernel
from dsp.kernels.simd import LANES, add_to, load_complex, parts, times_j, zero


class Strides(NamedTuple):
    """The floats from a bin's I to the next stream's, the eighth next bin's, the next row's, and its Q."""

    stream: int
    column: int
    row: int
    q: int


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
    groups, channels, _, bins = packed.shape
    for at in range(low, high, LANES):
        column = (at - low) // LANES * to.column
        for group in range(groups):
            for a in range(channels):
                x = group_stream[group, a] * to.stream + group_start[group, a] + column
                for b in range(a, channels, 2):  # two at a time, so that no sum waits for its last step
                    c = min(b + 1, channels - 1)
                    y = group_stream[group, b] * to.stream + group_start[group, b] + column
                    z = group_stream[group, c] * to.stream + group_start[group, c] + column
                    by_i = by_q = next_i = next_q = zero()
                    row = 0
                    while row < rows * to.row:  # LLVM would unroll a range, and run out of registers
                        first = load_complex(cells, x + row, to.q)
                        i, q = parts(load_complex(cells, y + row, to.q))
                        by_i, by_q = by_i + i * first, by_q + q * first
                        i, q = parts(load_complex(cells, z + row, to.q))
                        next_i, next_q = next_i + i * first, next_q + q * first
                        row += to.row
                    for other in range(b, c + 1):
                        real, imaginary = parts(by_i - times_j(by_q))
                        add_to(packed, ((group * channels + a) * channels + other) * bins + at, real)
                        if a < other:
                            add_to(packed, ((group * channels + other) * channels + a) * bins + at, imaginary)
                        by_i, by_q = next_i, next_q
