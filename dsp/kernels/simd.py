"""Eight floats, eight complex numbers, or a strip of sixteen floats, as one value inside a compiled loop.

numba vectorises only innermost loops, so a sum over pulses would pass through memory at every step. With
these it stays in registers. They are plain LLVM vectors, which compile on any processor. A complex value is
eight I and then their Q: one register with AVX-512, and otherwise two, which trade places for nothing. An
index counts elements from the start of a contiguous array, and is not checked.
"""

import math
import operator
from collections.abc import Callable
from itertools import permutations
from typing import Any, cast

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from dsp.arrays import Array

LANES = 8
HALF = LANES // 2
ROW = 2 * LANES
"""Floats in a row of a column: eight I and then their Q, which fill a cache line."""
STRIP = 2 * LANES

_FLOATS = ir.VectorType(ir.FloatType(), LANES)
_PAIR = ir.VectorType(ir.FloatType(), ROW)
_INT = ir.IntType(32)
_FUSED = ("contract",)
_APART = ("nsz",)  # numba would give an instruction without flags all of its own


class _Vector(types.Type):  # type: ignore[misc]
    pass


class _Model(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, vector: Any) -> None:
        super().__init__(manager, vector, _FLOATS if vector == _REAL else _PAIR)


register_model(_Vector)(_Model)
_REAL, _COMPLEX, _STRIP = _Vector("floats"), _Vector("complexes"), _Vector("strip")


def padded(count: int, multiple: int = LANES) -> int:
    """Return the next multiple of the number of lanes, or of another number."""
    return -(-count // multiple) * multiple


def aligned_floats(shape: tuple[int, ...]) -> Array:
    """Return float32 zeros that start on a cache line, and may be loaded from a little beyond their end."""
    count = math.prod(shape)
    spare = np.zeros(count + 4 * ROW, np.float32)
    start = -spare.__array_interface__["data"][0] // 4 % ROW
    return spare[start : start + count].reshape(shape)


def _instruction(declare: Callable[..., Any]) -> Callable[..., Any]:
    return cast(Callable[..., Any], intrinsic(declare))


def _has_avx512(context: Any) -> bool:
    """Read it from the features by which numba also keys its cache."""
    return "+avx512f" in context.codegen().magic_tuple()[2].split(",")


def _element(context: Any, builder: Any, signature: Any, values: Any, beyond: Any = None) -> Any:
    """Return the address of the element values[1] of the array values[0], or of one so far `beyond` it."""
    first = builder.gep(context.make_array(signature.args[0])(context, builder, values[0]).data, [values[1]])
    return first if beyond is None else builder.gep(first, [beyond])


def _load(builder: Any, address: Any, kind: Any = _FLOATS) -> Any:
    return builder.load(builder.bitcast(address, kind.as_pointer()), align=1, typ=kind)


def _store(builder: Any, address: Any, value: Any, align: int = 1) -> Any:
    return builder.store(value, builder.bitcast(address, value.type.as_pointer()), align=align)


def _shuffled(builder: Any, vector: Any, order: Any, second: Any = None) -> Any:
    lanes = ir.Constant(ir.VectorType(_INT, len(order)), list(order))
    return builder.shuffle_vector(vector, vector if second is None else second, lanes)


def _call(builder: Any, name: str, *vectors: Any) -> Any:
    own = vectors[0].type
    kind, name = ir.FunctionType(own, [own] * len(vectors)), f"llvm.{name}.v{own.count}f32"
    return builder.call(builder.module.declare_intrinsic(name, (), kind), vectors)


def _everywhere(builder: Any, value: Any) -> Any:
    return _shuffled(builder, builder.insert_element(_FLOATS(None), value, _INT(0)), [0] * LANES)


def _paired(builder: Any, real: Any, imaginary: Any) -> Any:
    return _shuffled(builder, real, range(ROW), imaginary)


def _parts(builder: Any, pair: Any) -> tuple[Any, Any]:
    return _shuffled(builder, pair, range(LANES)), _shuffled(builder, pair, range(LANES, ROW))


def _swapped(builder: Any, pair: Any) -> Any:
    return _shuffled(builder, pair, [*range(LANES, ROW), *range(LANES)])


def _product(builder: Any, first: Any, second: Any) -> tuple[Any, Any]:
    """Return the two terms of a complex product. Shuffling the `second` is free if it is one number."""
    real, imaginary = _parts(builder, second)
    # LLVM would negate the number first, and then need three shuffles to spread it.
    bits = builder.bitcast(_paired(builder, imaginary, imaginary), ir.VectorType(_INT, ROW))
    signed = builder.xor(bits, bits.type([1 << 31] * LANES + [0] * LANES))
    factors = _paired(builder, real, real), builder.bitcast(signed, _PAIR)
    return (
        builder.fmul(first, factors[0], flags=_FUSED),
        builder.fmul(_swapped(builder, first), factors[1], flags=_FUSED),
    )


@_instruction
def load(typing: Any, array: Any, index: Any) -> Any:
    """Load a vector from a float32 array."""
    return _REAL(array, types.intp), lambda c, b, s, v: _load(b, _element(c, b, s, v))


@_instruction
def load_one(typing: Any, array: Any, index: Any) -> Any:
    """Load one element of a float32 array into every lane."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _everywhere(
            builder, _load(builder, _element(context, builder, signature, values), _FLOATS.element)
        )

    return _REAL(array, types.intp), build


@_instruction
def load_complex(typing: Any, array: Any, index: Any, to_q: Any) -> Any:
    """Load a complex vector from a float32 array, whose Q lie `to_q` elements after the I."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        places = (_element(context, builder, signature, values, beyond) for beyond in (None, values[2]))
        return _paired(builder, *(_load(builder, place) for place in places))

    return _COMPLEX(array, types.intp, types.intp), build


@_instruction
def load_row(typing: Any, array: Any, index: Any) -> Any:
    """Load a complex vector whose Q follow its I."""
    return _COMPLEX(array, types.intp), lambda c, b, s, v: _load(b, _element(c, b, s, v), _PAIR)


@_instruction
def load_strip(typing: Any, array: Any, index: Any) -> Any:
    """Load a strip from a float32 array."""
    return _STRIP(array, types.intp), lambda c, b, s, v: _load(b, _element(c, b, s, v), _PAIR)


@_instruction
def load_twice(typing: Any, array: Any, index: Any) -> Any:
    """Load four floats into both halves of a vector."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address, kind = _element(context, builder, signature, values), ir.VectorType(_FLOATS.element, HALF)
        return _shuffled(builder, _load(builder, address, kind), [*range(HALF)] * 2)

    return _REAL(array, types.intp), build


def _as_floats(builder: Any, values: Any, kind: Any) -> Any:
    if not isinstance(kind, types.Integer):
        return values
    return (builder.sitofp if kind.signed else builder.uitofp)(values, _PAIR)


@_instruction
def load_values(typing: Any, array: Any, index: Any) -> Any:
    """Load sixteen raw values of any type as they stand, for sums that need not tell I from Q."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind = ir.VectorType(context.get_data_type(array.dtype), ROW)
        return _as_floats(
            builder, _load(builder, _element(context, builder, signature, values), kind), array.dtype
        )

    return _COMPLEX(array, types.intp), build


@_instruction
def load_samples(typing: Any, one: Any, index: Any, other: Any, other_index: Any) -> Any:
    """Load four raw samples of any type, which are I and Q in turn, from each of two records."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind = ir.VectorType(context.get_data_type(one.dtype), LANES)
        a, b = (_load(builder, _element(context, builder, signature, v), kind) for v in (values, values[2:]))
        return _as_floats(
            builder, _shuffled(builder, a, [*range(0, ROW, 2), *range(1, ROW, 2)], b), one.dtype
        )

    return _COMPLEX(one, types.intp, one, types.intp), build


@_instruction
def store(typing: Any, array: Any, index: Any, vector: Any) -> Any:
    """Store a vector in a float32 array; a complex one as a row, its Q after its I."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> None:
        _store(builder, _element(context, builder, signature, values), values[2])

    return (types.void(array, types.intp, vector), build) if isinstance(vector, _Vector) else None


@_instruction
def store_complex(typing: Any, array: Any, index: Any, to_q: Any, vector: Any) -> Any:
    """Store a complex vector in a float32 array, its Q `to_q` elements after its I."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> None:
        with builder.if_else(builder.icmp_signed("==", values[2], values[2].type(LANES))) as (row, apart):
            with row:
                _store(builder, _element(context, builder, signature, values), values[3])
            with apart:
                for part, beyond in zip(_parts(builder, values[3]), (None, values[2]), strict=True):
                    _store(builder, _element(context, builder, signature, values, beyond), part)

    return types.void(array, types.intp, types.intp, _COMPLEX), build


@_instruction
def store_past_cache(typing: Any, array: Any, index: Any, vector: Any) -> Any:
    """Store a complex vector as an aligned row, without fetching its cache line first."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> None:
        stored = _store(builder, _element(context, builder, signature, values), values[2], 4 * ROW)
        stored.set_metadata("nontemporal", builder.module.add_metadata([_INT(1)]))

    return types.void(array, types.intp, _COMPLEX), build


@_instruction
def fence(typing: Any) -> Any:
    """Let other threads see what `store_past_cache` has stored."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.fence("seq_cst")

    return types.void(), build


@_instruction
def add_to(typing: Any, array: Any, index: Any, vector: Any, factor: Any) -> Any:
    """Add a strip times a factor to a float32 or float64 array.

    Nothing is fused with the addition, so adding to a total is the same as adding to zeros and those to it.
    """

    def build(context: Any, builder: Any, signature: Any, values: Any) -> None:
        kind, (*_, added, by) = ir.VectorType(context.get_data_type(array.dtype), STRIP), values
        added = added if kind == _PAIR else builder.fpext(added, kind)
        factors = _shuffled(builder, builder.insert_element(kind(None), by, _INT(0)), [0] * STRIP)
        added, address = (
            builder.fmul(added, factors, flags=_APART),
            _element(context, builder, signature, values),
        )
        _store(builder, address, builder.fadd(_load(builder, address, kind), added, flags=_APART))

    return types.void(array, types.intp, _STRIP, array.dtype), build


@_instruction
def prefetch(typing: Any, array: Any, index: Any) -> Any:
    """Start fetching what a later load will want. Any index is harmless."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> None:
        address = builder.bitcast(_element(context, builder, signature, values), ir.IntType(8).as_pointer())
        kind = ir.FunctionType(ir.VoidType(), [address.type, _INT, _INT, _INT])
        fetch = builder.module.declare_intrinsic("llvm.prefetch", [address.type], kind)
        builder.call(fetch, [address, _INT(0), _INT(2), _INT(1)])

    return types.void(array, types.intp), build


@_instruction
def rows_fit_registers(typing: Any) -> Any:
    """Return whether the loop is being compiled for AVX-512, which has room for 32 rows. AVX2 has for 8."""
    return types.boolean(), lambda c, b, s, v: ir.IntType(1)(int(_has_avx512(c)))


@_instruction
def broadcast(typing: Any, value: Any) -> Any:
    """Return one number in every lane."""
    return _REAL(types.float32), lambda c, b, s, v: _everywhere(b, v[0])


@_instruction
def strip_of(typing: Any, value: Any) -> Any:
    """Return a strip of one number."""
    return _STRIP(types.float32), lambda c, b, s, v: _paired(b, *[_everywhere(b, v[0])] * 2)


@_instruction
def zero(typing: Any) -> Any:
    """Return a complex vector of zeros."""
    return _COMPLEX(), lambda c, b, s, v: _PAIR(None)


@_instruction
def joined(typing: Any, real: Any, imaginary: Any) -> Any:
    """Return the complex vector of these parts."""
    return _COMPLEX(_REAL, _REAL), lambda c, b, s, v: _paired(b, *v)


@_instruction
def parts(typing: Any, vector: Any) -> Any:
    """Return a complex vector's real and imaginary part."""
    both = types.UniTuple(_REAL, 2)
    return both(_COMPLEX), lambda c, b, s, v: c.make_tuple(b, both, _parts(b, v[0]))


@_instruction
def plus_and_minus_j(typing: Any, first: Any, second: Any) -> Any:
    """Return first + j·second and first − j·second of complex vectors."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        if _has_avx512(context):
            signs = (_PAIR([-sign] * LANES + [sign] * LANES) for sign in (1.0, -1.0))
            both = [_call(builder, "fmuladd", _swapped(builder, values[1]), own, values[0]) for own in signs]
        else:
            (a, b), (c, d) = (_parts(builder, value) for value in values)
            both = [
                _paired(builder, one(a, d), other(b, c))
                for one, other in permutations((builder.fsub, builder.fadd))
            ]
        return context.make_tuple(builder, signature.return_type, both)

    return types.UniTuple(_COMPLEX, 2)(_COMPLEX, _COMPLEX), build


@_instruction
def conjugate(typing: Any, vector: Any) -> Any:
    """Return the complex conjugate, as a product that fuses with an addition."""
    signs = _PAIR([1.0] * LANES + [-1.0] * LANES)
    return _COMPLEX(_COMPLEX), lambda c, b, s, v: b.fmul(v[0], signs, flags=_FUSED)


@_instruction
def swapped(typing: Any, vector: Any) -> Any:
    """Return a complex vector with I and Q in each other's place."""
    return _COMPLEX(_COMPLEX), lambda c, b, s, v: _swapped(b, v[0])


@_instruction
def squares(typing: Any, vector: Any) -> Any:
    """Return the squares of a complex vector's I and of its Q."""
    return _COMPLEX(_COMPLEX), lambda c, b, s, v: b.fmul(v[0], v[0], flags=_FUSED)


@_instruction
def power(typing: Any, vector: Any) -> Any:
    """Return a complex vector's squared magnitude."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        squares = (builder.fmul(part, part, flags=_FUSED) for part in _parts(builder, values[0]))
        return builder.fadd(*squares, flags=_FUSED)

    return _REAL(_COMPLEX), build


@_instruction
def root(typing: Any, vector: Any) -> Any:
    """Return √x."""
    return _REAL(_REAL), lambda c, b, s, v: _call(b, "sqrt", v[0])


@_instruction
def magnitude(typing: Any, vector: Any) -> Any:
    """Return |x| of each float in a vector."""
    return vector(vector), lambda c, b, s, v: _call(b, "fabs", v[0])


@_instruction
def quotient(typing: Any, first: Any, second: Any) -> Any:
    """Return one real vector over another."""
    return _REAL(_REAL, _REAL), lambda c, b, s, v: b.fdiv(*v)


@_instruction
def if_greater(typing: Any, first: Any, second: Any, then: Any, otherwise: Any) -> Any:
    """Return `then` in the lanes in which `first` is greater than `second`, and `otherwise` in the others."""
    return first(*[first] * 4), lambda c, b, s, v: b.select(b.fcmp_ordered(">", v[0], v[1]), v[2], v[3])


@_instruction
def halves(typing: Any, first: Any, second: Any) -> Any:
    """Return the lower halves of two complex vectors as one, and their upper halves as another."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        lower = [start + k for start in (0, ROW, LANES, ROW + LANES) for k in range(HALF)]
        both = [_shuffled(builder, values[0], [low + k for k in lower], values[1]) for low in (0, HALF)]
        return context.make_tuple(builder, signature.return_type, both)

    return types.UniTuple(_COMPLEX, 2)(_COMPLEX, _COMPLEX), build


@_instruction
def spread(typing: Any, vector: Any) -> Any:
    """Return four complex vectors. In each half of the k-th, all lanes hold that half's k-th lane."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        each = [
            _shuffled(builder, values[0], [i // HALF * HALF + k for i in range(ROW)]) for k in range(HALF)
        ]
        return context.make_tuple(builder, signature.return_type, each)

    return types.UniTuple(_COMPLEX, HALF)(_COMPLEX), build


def _over_lanes(builder: Any, vector: Any, join: Callable[[Any, Any], Any]) -> Any:
    for apart in (4, 2, 1):
        vector = join(vector, _shuffled(builder, vector, [lane ^ apart for lane in range(LANES)]))
    return builder.extract_element(vector, _INT(0))


@_instruction
def lane_sum(typing: Any, vector: Any) -> Any:
    """Return the sum of the lanes."""
    return types.float32(_REAL), lambda c, b, s, v: _over_lanes(b, v[0], b.fadd)


@_instruction
def lane_max(typing: Any, vector: Any) -> Any:
    """Return the largest of the lanes."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _over_lanes(
            builder, values[0], lambda x, y: builder.select(builder.fcmp_ordered(">", x, y), x, y)
        )

    return types.float32(_REAL), build


def _define(operation: Callable[[Any, Any], Any], name: str) -> None:
    """Define an operator for two vectors of one kind, and a real one's product with a complex one."""

    def result(first: Any, second: Any) -> Any:
        known = isinstance(first, _Vector) and (second == first or (second == _COMPLEX and name == "fmul"))
        return second if known else None

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        first, second = values
        if signature.args[0] != signature.args[1]:
            first = _paired(builder, first, first)
        elif signature.return_type == _COMPLEX and name == "fmul":
            return builder.fadd(*_product(builder, first, second), flags=_FUSED)
        return getattr(builder, name)(first, second, flags=_FUSED)

    type_callable(operation)(lambda context: result)
    lower_builtin(operation, _Vector, _Vector)(build)


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
