"""Eight floats, or eight complex numbers, as one value inside a compiled loop.

numba vectorises only innermost loops, so a sum over pulses would pass through memory at every step. With
these it stays in registers. They are plain LLVM vectors, which compile on any processor. Complex values keep
their I and their Q in a vector each, so no arithmetic has to shuffle lanes. An index counts elements from the
start of a contiguous array, and is not checked.
"""

import math
import operator
from collections.abc import Callable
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

_FLOATS = ir.VectorType(ir.FloatType(), LANES)
_PAIR = ir.ArrayType(_FLOATS, 2)
_INT = ir.IntType(32)
_FUSED = ("contract",)


class _Vector(types.Type):  # type: ignore[misc]
    pass


class _Model(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, vector: Any) -> None:
        super().__init__(manager, vector, _FLOATS if vector == _REAL else _PAIR)


register_model(_Vector)(_Model)
_REAL, _COMPLEX = _Vector("floats"), _Vector("complexes")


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


def _element(context: Any, builder: Any, signature: Any, values: Any, beyond: Any = None) -> Any:
    """Return the address of the element values[1] of the array values[0], or of one so far `beyond` it."""
    first = builder.gep(context.make_array(signature.args[0])(context, builder, values[0]).data, [values[1]])
    return first if beyond is None else builder.gep(first, [beyond])


def _load(builder: Any, address: Any, kind: Any = _FLOATS) -> Any:
    return builder.load(builder.bitcast(address, kind.as_pointer()), align=1, typ=kind)


def _store(builder: Any, address: Any, value: Any, align: int = 1) -> Any:
    return builder.store(value, builder.bitcast(address, value.type.as_pointer()), align=align)


def _shuffled(builder: Any, vector: Any, order: Any, second: Any = None) -> Any:
    lanes = ir.Constant(ir.VectorType(_INT, LANES), list(order))
    return builder.shuffle_vector(vector, vector if second is None else second, lanes)


def _call(builder: Any, name: str, vector: Any) -> Any:
    kind = ir.FunctionType(_FLOATS, [_FLOATS])
    return builder.call(builder.module.declare_intrinsic(f"llvm.{name}.v{LANES}f32", (), kind), [vector])


def _everywhere(builder: Any, value: Any) -> Any:
    return _shuffled(builder, builder.insert_element(_FLOATS(None), value, _INT(0)), [0] * LANES)


def _paired(builder: Any, real: Any, imaginary: Any) -> Any:
    return builder.insert_value(builder.insert_value(_PAIR(None), real, 0), imaginary, 1)


def _parts(builder: Any, pair: Any) -> tuple[Any, Any]:
    return builder.extract_value(pair, 0), builder.extract_value(pair, 1)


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
def load_twice(typing: Any, array: Any, index: Any) -> Any:
    """Load four complex numbers into both halves of a vector. Their Q lie eight elements after their I."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        places = (_element(context, builder, signature, values, beyond) for beyond in (None, _INT(LANES)))
        loaded = (_load(builder, place, ir.VectorType(_FLOATS.element, HALF)) for place in places)
        return _paired(builder, *(_shuffled(builder, part, [*range(HALF)] * 2) for part in loaded))

    return _COMPLEX(array, types.intp), build


@_instruction
def load_samples(typing: Any, array: Any, index: Any) -> Any:
    """Load a complex vector from raw samples of any type, which are I and Q in turn."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address, kind = _element(context, builder, signature, values), array.dtype
        if kind.bitwidth <= 16:  # shifts part I and Q more quickly than shuffles do
            words = ir.VectorType(_INT, LANES)
            both = _load(builder, address, ir.VectorType(ir.IntType(2 * kind.bitwidth), LANES))
            both, down = builder.zext(both, words), builder.ashr if kind.signed else builder.lshr
            tops = (builder.shl(both, words([32 - k * kind.bitwidth] * LANES)) for k in (1, 2))
            parts = [down(top, words([32 - kind.bitwidth] * LANES)) for top in tops]
        else:
            both = _load(builder, address, ir.VectorType(context.get_data_type(kind), ROW))
            parts = [_shuffled(builder, both, range(first, ROW, 2)) for first in (0, 1)]
        if isinstance(kind, types.Integer):
            parts = [builder.sitofp(part, _FLOATS) for part in parts]
        return _paired(builder, *parts)

    return _COMPLEX(array, types.intp), build


@_instruction
def store(typing: Any, array: Any, index: Any, vector: Any) -> Any:
    """Store a vector in a float32 array."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> None:
        _store(builder, _element(context, builder, signature, values), values[2])

    return types.void(array, types.intp, _REAL), build


@_instruction
def store_complex(typing: Any, array: Any, index: Any, to_q: Any, vector: Any) -> Any:
    """Store a complex vector in a float32 array, its Q `to_q` elements after its I."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> None:
        for part, beyond in zip(_parts(builder, values[3]), (None, values[2]), strict=True):
            _store(builder, _element(context, builder, signature, values, beyond), part)

    return types.void(array, types.intp, types.intp, _COMPLEX), build


@_instruction
def store_past_cache(typing: Any, array: Any, index: Any, vector: Any) -> Any:
    """Store a complex vector as an aligned row, without fetching its cache line first."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> None:
        for part, beyond in zip(_parts(builder, values[2]), (None, _INT(LANES)), strict=True):
            stored = _store(builder, _element(context, builder, signature, values, beyond), part, 4 * LANES)
            stored.set_metadata("nontemporal", builder.module.add_metadata([_INT(1)]))

    return types.void(array, types.intp, _COMPLEX), build


@_instruction
def fence(typing: Any) -> Any:
    """Let other threads see what `store_past_cache` has stored."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.fence("seq_cst")

    return types.void(), build


@_instruction
def add_to(typing: Any, array: Any, index: Any, vector: Any) -> Any:
    """Add to a float64 array."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> None:
        doubles, address = (
            ir.VectorType(ir.DoubleType(), LANES),
            _element(context, builder, signature, values),
        )
        _store(
            builder,
            address,
            builder.fadd(_load(builder, address, doubles), builder.fpext(values[2], doubles)),
        )

    return types.void(array, types.intp, _REAL), build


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
def broadcast(typing: Any, value: Any) -> Any:
    """Return one number in every lane."""
    return _REAL(types.float32), lambda c, b, s, v: _everywhere(b, v[0])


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
def times_j(typing: Any, vector: Any) -> Any:
    """Return a complex vector turned by 90°."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        real, imaginary = _parts(builder, values[0])
        return _paired(builder, builder.fneg(imaginary), real)

    return _COMPLEX(_COMPLEX), build


@_instruction
def add_product(typing: Any, total: Any, first: Any, second: Any) -> Any:
    """Return total + first·second of complex vectors, in four fused steps."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        (real, imaginary), (a, b), (c, d) = (_parts(builder, value) for value in values)

        def plus(total: Any, x: Any, y: Any) -> Any:
            return builder.fadd(total, builder.fmul(x, y, flags=_FUSED), flags=_FUSED)

        return _paired(builder, plus(plus(real, a, c), builder.fneg(b), d), plus(plus(imaginary, a, d), b, c))

    return _COMPLEX(_COMPLEX, _COMPLEX, _COMPLEX), build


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
    """Return |x| of a real vector."""
    return _REAL(_REAL), lambda c, b, s, v: _call(b, "fabs", v[0])


@_instruction
def quotient(typing: Any, first: Any, second: Any) -> Any:
    """Return one real vector over another."""
    return _REAL(_REAL, _REAL), lambda c, b, s, v: b.fdiv(*v)


@_instruction
def if_greater(typing: Any, first: Any, second: Any, then: Any, otherwise: Any) -> Any:
    """Return `then` in the lanes in which `first` is greater than `second`, and `otherwise` in the others."""
    return _REAL(*[_REAL] * 4), lambda c, b, s, v: b.select(b.fcmp_ordered(">", v[0], v[1]), v[2], v[3])


@_instruction
def halves(typing: Any, first: Any, second: Any) -> Any:
    """Return the lower halves of two complex vectors as one, and their upper halves as another."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        sources = list(zip(*(_parts(builder, value) for value in values), strict=True))
        orders = ([*range(low, low + HALF), *range(LANES + low, LANES + low + HALF)] for low in (0, HALF))
        both = [_paired(builder, *(_shuffled(builder, x, order, y) for x, y in sources)) for order in orders]
        return context.make_tuple(builder, signature.return_type, both)

    return types.UniTuple(_COMPLEX, 2)(_COMPLEX, _COMPLEX), build


@_instruction
def spread(typing: Any, vector: Any) -> Any:
    """Return four real vectors. In each half of the k-th, all lanes hold that half's k-th lane."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        each = [_shuffled(builder, values[0], [k] * HALF + [HALF + k] * HALF) for k in range(HALF)]
        return context.make_tuple(builder, signature.return_type, each)

    return types.UniTuple(_REAL, HALF)(_REAL), build


def _over_lanes(builder: Any, vector: Any, join: Callable[[Any, Any], Any]) -> Any:
    for apart in (4, 2, 1):
        vector = join(vector, _shuffled(builder, vector, (lane ^ apart for lane in range(LANES))))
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
    """Define an operator for two real vectors, for two complex ones, and for a real and a complex one."""

    def result(first: Any, second: Any) -> Any:
        known = isinstance(first, _Vector) and (second == first or (second == _COMPLEX and name == "fmul"))
        return second if known else None

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        def apply(x: Any, y: Any, name: str = name) -> Any:
            return getattr(builder, name)(x, y, flags=_FUSED)

        if signature.return_type == _REAL:
            return apply(*values)
        c, d = _parts(builder, values[1])
        a, b = (values[0], values[0]) if signature.args[0] == _REAL else _parts(builder, values[0])
        if name != "fmul" or signature.args[0] == _REAL:
            return _paired(builder, apply(a, c), apply(b, d))
        return _paired(
            builder, apply(apply(a, c), apply(b, d), "fsub"), apply(apply(a, d), apply(b, c), "fadd")
        )

    type_callable(operation)(lambda context: result)
    lower_builtin(operation, _Vector, _Vector)(build)


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
