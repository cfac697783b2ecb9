"""Arithmetic on vectors inside a compiled loop, beyond their operators."""

from collections.abc import Callable
from typing import Any

from numba import types

from dsp.kernels.lanes import GROUP, LANES
from dsp.kernels.vectors import (
    COMPLEX,
    FUSED,
    HALF_STRIP,
    INT,
    REAL,
    WHOLE_STRIP,
    Vector,
    call,
    everywhere,
    instruction,
    negated,
    paired,
    product_onto,
    shuffled,
    unpaired,
)


def _repeater(vector: Vector) -> Callable[..., Any]:
    def repeat(typing: Any, value: Any) -> Any:
        return vector(types.float32), lambda c, b, s, v: everywhere(b, v[0], vector.llvm.count)

    return instruction(repeat)


broadcast, strip_of, half_of = map(_repeater, (REAL, WHOLE_STRIP, HALF_STRIP))
"""Return one number in every lane of a vector, a strip, or half a strip."""


@instruction
def zero(typing: Any) -> Any:
    """Return a complex vector of zeros."""
    return COMPLEX(), lambda c, b, s, v: COMPLEX.llvm(None)


@instruction
def joined(typing: Any, real: Any, imaginary: Any) -> Any:
    """Return the complex vector of these parts."""
    return COMPLEX(REAL, REAL), lambda c, b, s, v: paired(b, *v)


@instruction
def swapped(typing: Any, vector: Any) -> Any:
    """Return a complex vector with I and Q in each other's place."""
    return COMPLEX(COMPLEX), lambda c, b, s, v: paired(b, *reversed(unpaired(b, v[0])))


@instruction
def plus_and_minus_j(typing: Any, first: Any, second: Any) -> Any:
    """Return first + j·second and first − j·second of complex vectors."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        (a, b), (c, d) = (unpaired(builder, value) for value in values)
        both = [
            paired(builder, one(a, d, flags=FUSED), other(b, c, flags=FUSED))
            for one, other in ((builder.fsub, builder.fadd), (builder.fadd, builder.fsub))
        ]
        return context.make_tuple(builder, signature.return_type, both)

    return types.UniTuple(COMPLEX, 2)(COMPLEX, COMPLEX), build


@instruction
def plus_product(typing: Any, total: Any, first: Any, second: Any) -> Any:
    """Return total + first·second of complex vectors, in four fused operations."""
    return COMPLEX(*[COMPLEX] * 3), lambda c, b, s, v: product_onto(b, *v)


@instruction
def plus_and_minus_product(typing: Any, total: Any, first: Any, second: Any) -> Any:
    """Return total ± first·second of complex vectors, in six fused operations: their sum is 2·total."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        plus, two = product_onto(builder, *values), REAL.llvm([2.0] * LANES)
        pairs = zip(unpaired(builder, values[0]), unpaired(builder, plus), strict=True)
        minus = paired(builder, *(call(builder, "fmuladd", two, x, negated(builder, y)) for x, y in pairs))
        return context.make_tuple(builder, signature.return_type, [plus, minus])

    return types.UniTuple(COMPLEX, 2)(*[COMPLEX] * 3), build


@instruction
def power(typing: Any, vector: Any) -> Any:
    """Return a complex vector's squared magnitude."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        squares = (builder.fmul(part, part, flags=FUSED) for part in unpaired(builder, values[0]))
        return builder.fadd(*squares, flags=FUSED)

    return REAL(COMPLEX), build


@instruction
def root(typing: Any, vector: Any) -> Any:
    """Return √x of each float in a vector."""
    return vector(vector), lambda c, b, s, v: call(b, "sqrt", v[0])


@instruction
def magnitude(typing: Any, vector: Any) -> Any:
    """Return |x| of each float in a vector."""
    return vector(vector), lambda c, b, s, v: call(b, "fabs", v[0])


@instruction
def quotient(typing: Any, first: Any, second: Any) -> Any:
    """Return one real vector over another."""
    return first(first, first), lambda c, b, s, v: b.fdiv(*v)


@instruction
def if_greater(typing: Any, first: Any, second: Any, then: Any, otherwise: Any) -> Any:
    """Return `then` in the lanes in which `first` is greater than `second`, and `otherwise` in the others."""
    return first(*[first] * 4), lambda c, b, s, v: b.select(b.fcmp_ordered(">", v[0], v[1]), v[2], v[3])


@instruction
def spread(typing: Any, vector: Any) -> Any:
    """Return four complex vectors. In each group of the k-th, all lanes hold that group's k-th lane."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        orders = ([i // GROUP * GROUP + k for i in range(LANES)] for k in range(GROUP))
        both = unpaired(builder, values[0])
        each = [paired(builder, *(shuffled(builder, part, order) for part in both)) for order in orders]
        return context.make_tuple(builder, signature.return_type, each)

    return types.UniTuple(COMPLEX, GROUP)(COMPLEX), build


def _over_lanes(builder: Any, vector: Any, join: Callable[[Any, Any], Any]) -> Any:
    while (count := vector.type.count) > 1:
        vector = join(*(shuffled(builder, vector, range(low, low + count // 2)) for low in (0, count // 2)))
    return builder.extract_element(vector, INT(0))


@instruction
def lane_sum(typing: Any, vector: Any) -> Any:
    """Return the sum of the lanes."""
    return types.float32(vector), lambda c, b, s, v: _over_lanes(b, v[0], b.fadd)


@instruction
def lane_max(typing: Any, vector: Any) -> Any:
    """Return the largest of the lanes."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _over_lanes(
            builder, values[0], lambda x, y: builder.select(builder.fcmp_ordered(">", x, y), x, y)
        )

    return types.float32(vector), build
