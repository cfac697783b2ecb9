"""Vectors of real or complex numbers as one value inside a compiled loop.

numba vectorises only innermost loops, so a sum over pulses would pass through memory at every step. With
these it stays in registers. They are plain LLVM vectors, which compile on any processor. A complex vector is
one of I and one of Q, so its arithmetic never moves a number between lanes. An index counts elements from the
start of a contiguous array, and is not checked.
"""

import math
import operator
from collections.abc import Callable
from typing import Any, cast

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import codegen, config
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from dsp.arrays import Array


def _has_avx512() -> bool:
    """Read it from the features that numba compiles for, and by which it keys its cache."""
    chosen = getattr(config, "CPU_FEATURES", None)
    return "+avx512f" in (codegen.get_host_cpu_features() if chosen is None else chosen).split(",")


STRIP = 16
"""Floats in a strip, which fill a cache line."""
WIDE = _has_avx512()
"""Whether there are 32 registers of a strip each. AVX2 has 16 of half a strip."""
LANES = STRIP if WIDE else STRIP // 2
"""Floats in a vector. The layout of the loops' arrays follows it, so none may be stored or sent."""
ROW = 2 * LANES
"""Floats in a row of a column: a vector of I, and then their Q."""
GROUP = 4
"""Lanes in a group, within which numbers are cheap to move."""
GROUPS = LANES // GROUP

_FLOAT, _INT = ir.FloatType(), ir.IntType(32)
_FUSED = ("contract",)
_APART = ("nsz",)  # numba would give an instruction without flags all of its own


class _Vector(types.Type):  # type: ignore[misc]
    def __init__(self, lanes: int, *, pair: bool = False) -> None:
        super().__init__(f"{lanes} {'complexes' if pair else 'floats'}")
        floats = ir.VectorType(_FLOAT, lanes)
        self.llvm = ir.LiteralStructType([floats] * 2) if pair else floats


class _Model(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, vector: Any) -> None:
        super().__init__(manager, vector, vector.llvm)


register_model(_Vector)(_Model)
_REAL, _STRIP, _HALF = _Vector(LANES), _Vector(STRIP), _Vector(STRIP // 2)
_COMPLEX = _Vector(LANES, pair=True)


def padded(count: int, multiple: int = STRIP) -> int:
    """Return the next multiple of a strip, or of another number."""
    return -(-count // multiple) * multiple


def aligned_floats(shape: tuple[int, ...]) -> Array:
    """Return float32 zeros that start on a cache line, and may be loaded from a little beyond their end."""
    count = math.prod(shape)
    spare = np.zeros(count + 4 * STRIP, np.float32)
    start = -spare.__array_interface__["data"][0] // 4 % STRIP
    return spare[start : start + count].reshape(shape)


def _instruction(declare: Callable[..., Any]) -> Callable[..., Any]:
    return cast(Callable[..., Any], intrinsic(declare))


def _element(context: Any, builder: Any, signature: Any, values: Any, beyond: Any = None) -> Any:
    """Return the address of the element values[1] of the array values[0], or of one so far `beyond` it."""
    first = builder.gep(context.make_array(signature.args[0])(context, builder, values[0]).data, [values[1]])
    return first if beyond is None else builder.gep(first, [beyond])


def _load(builder: Any, address: Any, kind: Any = _REAL.llvm) -> Any:
    return builder.load(builder.bitcast(address, kind.as_pointer()), align=1, typ=kind)


def _store(builder: Any, address: Any, value: Any, align: int = 1) -> Any:
    return builder.store(value, builder.bitcast(address, value.type.as_pointer()), align=align)


def _shuffled(builder: Any, vector: Any, order: Any, second: Any = None) -> Any:
    lanes = ir.Constant(ir.VectorType(_INT, len(order)), list(order))
    return builder.shuffle_vector(vector, vector if second is None else second, lanes)


def _end_to_end(builder: Any, vectors: list[Any]) -> Any:
    while len(vectors) > 1:
        both = range(2 * vectors[0].type.count)
        vectors = [_shuffled(builder, a, both, b) for a, b in zip(vectors[::2], vectors[1::2], strict=True)]
    return vectors[0]


def _call(builder: Any, name: str, *vectors: Any) -> Any:
    own = vectors[0].type
    kind, name = ir.FunctionType(own, [own] * len(vectors)), f"llvm.{name}.v{own.count}f32"
    return builder.call(builder.module.declare_intrinsic(name, (), kind), vectors)


def _everywhere(builder: Any, value: Any, lanes: int = LANES) -> Any:
    none = ir.VectorType(value.type, lanes)(None)
    return _shuffled(builder, builder.insert_element(none, value, _INT(0)), [0] * lanes)


def _paired(builder: Any, real: Any, imaginary: Any) -> Any:
    return builder.insert_value(builder.insert_value(_COMPLEX.llvm(None), real, 0), imaginary, 1)


def _parts(builder: Any, pair: Any) -> tuple[Any, Any]:
    return builder.extract_value(pair, 0), builder.extract_value(pair, 1)


def _negated(builder: Any, vector: Any) -> Any:
    return builder.fneg(vector, flags=_FUSED)


def _loader(vector: _Vector) -> Callable[..., Any]:
    def load(typing: Any, array: Any, index: Any) -> Any:
        return vector(array, types.intp), lambda c, b, s, v: _load(b, _element(c, b, s, v), vector.llvm)

    return _instruction(load)


def _repeater(vector: _Vector) -> Callable[..., Any]:
    def repeat(typing: Any, value: Any) -> Any:
        return vector(types.float32), lambda c, b, s, v: _everywhere(b, v[0], vector.llvm.count)

    return _instruction(repeat)


load, load_strip, load_half = map(_loader, (_REAL, _STRIP, _HALF))
"""Load a vector, a strip, or half a strip from a float32 array."""
broadcast, strip_of, half_of = map(_repeater, (_REAL, _STRIP, _HALF))
"""Return one number in every lane of a vector, a strip, or half a strip."""


@_instruction
def load_one(typing: Any, array: Any, index: Any) -> Any:
    """Load one element of a float32 array into every lane."""
    return _REAL(array, types.intp), lambda c, b, s, v: _everywhere(b, _load(b, _element(c, b, s, v), _FLOAT))


@_instruction
def load_group(typing: Any, array: Any, index: Any) -> Any:
    """Load four floats into every group of a vector."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address, kind = _element(context, builder, signature, values), ir.VectorType(_FLOAT, GROUP)
        return _shuffled(builder, _load(builder, address, kind), [*range(GROUP)] * GROUPS)

    return _REAL(array, types.intp), build


def _halves_of_row(context: Any, builder: Any, signature: Any, values: Any, to_q: Any = None) -> list[Any]:
    beyond = _INT(LANES) if to_q is None else to_q
    return [_element(context, builder, signature, values, own) for own in (None, beyond)]


@_instruction
def load_complex(typing: Any, array: Any, index: Any, to_q: Any) -> Any:
    """Load a complex vector from a float32 array, whose Q lie `to_q` elements after the I."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        places = _halves_of_row(context, builder, signature, values, values[2])
        return _paired(builder, *(_load(builder, place) for place in places))

    return _COMPLEX(array, types.intp, types.intp), build


@_instruction
def load_row(typing: Any, array: Any, index: Any) -> Any:
    """Load a complex vector whose Q follow its I."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        places = _halves_of_row(context, builder, signature, values)
        return _paired(builder, *(_load(builder, place) for place in places))

    return _COMPLEX(array, types.intp), build


def _as_floats(builder: Any, values: Any, kind: Any, zero_level: Any) -> Any:
    """Convert raw values. Only unsigned ones have a `zero_level` other than 0."""
    floats = ir.VectorType(_FLOAT, values.type.count)
    if not isinstance(kind, types.Integer):
        return values
    if kind.signed:
        return builder.sitofp(values, floats)
    return builder.fsub(
        builder.uitofp(values, floats), _everywhere(builder, zero_level, floats.count), flags=_APART
    )


@_instruction
def load_values(typing: Any, array: Any, index: Any, zero_level: Any) -> Any:
    """Load a strip of raw values of any type, for sums that need not tell I from Q."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind = ir.VectorType(context.get_data_type(array.dtype), STRIP)
        raw = _load(builder, _element(context, builder, signature, values), kind)
        return _as_floats(builder, raw, array.dtype, values[2])

    return _STRIP(array, types.intp, types.float32), build


@_instruction
def load_samples(typing: Any, array: Any, index: Any, records: Any, zero_level: Any) -> Any:
    """Load four raw samples of any type, which are I and Q in turn, into each group.

    Each group's lie at its own element of the tuple `records` beyond the `index`.
    """

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        own = context.get_data_type(array.dtype)
        bits = 8 * context.get_abi_sizeof(own)
        # Shifts take narrow samples apart in less time than shuffles do.
        kind = ir.VectorType(ir.IntType(2 * bits), GROUP) if bits < 32 else ir.VectorType(own, 2 * GROUP)
        starts = (builder.extract_value(values[2], k) for k in range(GROUPS))
        places = (_element(context, builder, signature, values, start) for start in starts)
        raw = _end_to_end(builder, [_load(builder, place, kind) for place in places])
        if bits < 32:
            shift, by = builder.ashr if array.dtype.signed else builder.lshr, raw.type([bits] * LANES)
            both = [shift(builder.shl(raw, by), by), shift(raw, by)]
        else:
            both = [_shuffled(builder, raw, range(part, ROW, 2)) for part in range(2)]
        return _paired(builder, *(_as_floats(builder, part, array.dtype, values[3]) for part in both))

    return _COMPLEX(array, types.intp, records, types.float32), build


@_instruction
def store(typing: Any, array: Any, index: Any, vector: Any) -> Any:
    """Store a vector in a float32 array; a complex one as a row, its Q after its I."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> None:
        pieces = _parts(builder, values[2]) if vector == _COMPLEX else values[2:]
        for place, piece in zip(_halves_of_row(context, builder, signature, values), pieces, strict=False):
            _store(builder, place, piece)

    return (types.void(array, types.intp, vector), build) if isinstance(vector, _Vector) else None


@_instruction
def store_complex(typing: Any, array: Any, index: Any, to_q: Any, vector: Any) -> Any:
    """Store a complex vector in a float32 array, its Q `to_q` elements after its I."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> None:
        places = _halves_of_row(context, builder, signature, values, values[2])
        for place, part in zip(places, _parts(builder, values[3]), strict=True):
            _store(builder, place, part)

    return types.void(array, types.intp, types.intp, _COMPLEX), build


@_instruction
def store_past_cache(typing: Any, array: Any, index: Any, vector: Any) -> Any:
    """Store a complex vector as an aligned row, without fetching its cache lines first."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> None:
        places = _halves_of_row(context, builder, signature, values)
        for place, part in zip(places, _parts(builder, values[2]), strict=True):
            stored = _store(builder, place, part, 4 * LANES)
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
        added = added if kind == _STRIP.llvm else builder.fpext(added, kind)
        added = builder.fmul(added, _everywhere(builder, by, STRIP), flags=_APART)
        address = _element(context, builder, signature, values)
        _store(builder, address, builder.fadd(_load(builder, address, kind), added, flags=_APART))

    return types.void(array, types.intp, _STRIP, array.dtype), build


@_instruction
def prefetch(typing: Any, array: Any, index: Any) -> Any:
    """Start fetching the cache line that a later load will want. Any index is harmless."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> None:
        address = builder.bitcast(_element(context, builder, signature, values), ir.IntType(8).as_pointer())
        kind = ir.FunctionType(ir.VoidType(), [address.type, _INT, _INT, _INT])
        fetch = builder.module.declare_intrinsic("llvm.prefetch", [address.type], kind)
        builder.call(fetch, [address, _INT(0), _INT(2), _INT(1)])

    return types.void(array, types.intp), build


@_instruction
def zero(typing: Any) -> Any:
    """Return a complex vector of zeros."""
    return _COMPLEX(), lambda c, b, s, v: _COMPLEX.llvm(None)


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
def swapped(typing: Any, vector: Any) -> Any:
    """Return a complex vector with I and Q in each other's place."""
    return _COMPLEX(_COMPLEX), lambda c, b, s, v: _paired(b, *reversed(_parts(b, v[0])))


@_instruction
def plus_and_minus_j(typing: Any, first: Any, second: Any) -> Any:
    """Return first + j·second and first − j·second of complex vectors."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        (a, b), (c, d) = (_parts(builder, value) for value in values)
        both = [
            _paired(builder, one(a, d, flags=_FUSED), other(b, c, flags=_FUSED))
            for one, other in ((builder.fsub, builder.fadd), (builder.fadd, builder.fsub))
        ]
        return context.make_tuple(builder, signature.return_type, both)

    return types.UniTuple(_COMPLEX, 2)(_COMPLEX, _COMPLEX), build


def _plus_product(builder: Any, total: Any, first: Any, second: Any) -> Any:
    (a, b), (c, d) = _parts(builder, first), _parts(builder, second)
    if total is None:
        i, q = builder.fmul(a, c, flags=_APART), builder.fmul(a, d, flags=_APART)
    else:
        i, q = (
            _call(builder, "fmuladd", a, *own) for own in zip((c, d), _parts(builder, total), strict=True)
        )
    return _paired(
        builder, _call(builder, "fmuladd", _negated(builder, b), d, i), _call(builder, "fmuladd", b, c, q)
    )


@_instruction
def plus_product(typing: Any, total: Any, first: Any, second: Any) -> Any:
    """Return total + first·second of complex vectors, in four fused operations."""
    return _COMPLEX(*[_COMPLEX] * 3), lambda c, b, s, v: _plus_product(b, *v)


@_instruction
def plus_and_minus_product(typing: Any, total: Any, first: Any, second: Any) -> Any:
    """Return total ± first·second of complex vectors, in six fused operations: their sum is 2·total."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        plus, two = _plus_product(builder, *values), _REAL.llvm([2.0] * LANES)
        pairs = zip(_parts(builder, values[0]), _parts(builder, plus), strict=True)
        minus = _paired(builder, *(_call(builder, "fmuladd", two, x, _negated(builder, y)) for x, y in pairs))
        return context.make_tuple(builder, signature.return_type, [plus, minus])

    return types.UniTuple(_COMPLEX, 2)(*[_COMPLEX] * 3), build


@_instruction
def power(typing: Any, vector: Any) -> Any:
    """Return a complex vector's squared magnitude."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        squares = (builder.fmul(part, part, flags=_FUSED) for part in _parts(builder, values[0]))
        return builder.fadd(*squares, flags=_FUSED)

    return _REAL(_COMPLEX), build


@_instruction
def root(typing: Any, vector: Any) -> Any:
    """Return √x of each float in a vector."""
    return vector(vector), lambda c, b, s, v: _call(b, "sqrt", v[0])


@_instruction
def magnitude(typing: Any, vector: Any) -> Any:
    """Return |x| of each float in a vector."""
    return vector(vector), lambda c, b, s, v: _call(b, "fabs", v[0])


@_instruction
def quotient(typing: Any, first: Any, second: Any) -> Any:
    """Return one real vector over another."""
    return first(first, first), lambda c, b, s, v: b.fdiv(*v)


@_instruction
def if_greater(typing: Any, first: Any, second: Any, then: Any, otherwise: Any) -> Any:
    """Return `then` in the lanes in which `first` is greater than `second`, and `otherwise` in the others."""
    return first(*[first] * 4), lambda c, b, s, v: b.select(b.fcmp_ordered(">", v[0], v[1]), v[2], v[3])


@_instruction
def load_transposed(typing: Any, array: Any, index: Any) -> Any:
    """Load as many rows as a vector has groups. The k-th complex vector returned has their k-th groups."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        def transposed(start: int) -> list[Any]:
            places = (
                _element(context, builder, signature, values, _INT(start + k * ROW)) for k in range(GROUPS)
            )
            rows = [_load(builder, place) for place in places]
            for _ in range(
                GROUPS.bit_length() - 1
            ):  # the even groups of each two rows, and then the odd ones
                rows = [
                    _shuffled(builder, a, [k for k in range(ROW) if k // GROUP % 2 == odd], b)
                    for odd in range(2)
                    for a, b in zip(rows[::2], rows[1::2], strict=True)
                ]
            return rows

        each = [_paired(builder, *both) for both in zip(transposed(0), transposed(LANES), strict=True)]
        return context.make_tuple(builder, signature.return_type, each)

    return types.UniTuple(_COMPLEX, GROUPS)(array, types.intp), build


@_instruction
def spread(typing: Any, vector: Any) -> Any:
    """Return four complex vectors. In each group of the k-th, all lanes hold that group's k-th lane."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        orders = ([i // GROUP * GROUP + k for i in range(LANES)] for k in range(GROUP))
        both = _parts(builder, values[0])
        each = [_paired(builder, *(_shuffled(builder, part, order) for part in both)) for order in orders]
        return context.make_tuple(builder, signature.return_type, each)

    return types.UniTuple(_COMPLEX, GROUP)(_COMPLEX), build


def _over_lanes(builder: Any, vector: Any, join: Callable[[Any, Any], Any]) -> Any:
    while (count := vector.type.count) > 1:
        vector = join(*(_shuffled(builder, vector, range(low, low + count // 2)) for low in (0, count // 2)))
    return builder.extract_element(vector, _INT(0))


@_instruction
def lane_sum(typing: Any, vector: Any) -> Any:
    """Return the sum of the lanes."""
    return types.float32(vector), lambda c, b, s, v: _over_lanes(b, v[0], b.fadd)


@_instruction
def lane_max(typing: Any, vector: Any) -> Any:
    """Return the largest of the lanes."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _over_lanes(
            builder, values[0], lambda x, y: builder.select(builder.fcmp_ordered(">", x, y), x, y)
        )

    return types.float32(vector), build


def _define(operation: Callable[[Any, Any], Any], name: str) -> None:
    """Define an operator for two vectors of one kind, and a real one's product with a complex one."""

    def result(first: Any, second: Any) -> Any:
        scaled = (first, second, name) == (_REAL, _COMPLEX, "fmul")
        return second if isinstance(first, _Vector) and (second == first or scaled) else None

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        (first, second), apply = values, getattr(builder, name)
        if signature.return_type != _COMPLEX:
            return apply(first, second, flags=_FUSED)
        if signature.args[0] == _COMPLEX and name == "fmul":
            return _plus_product(builder, None, first, second)
        firsts = _parts(builder, first) if signature.args[0] == _COMPLEX else (first, first)
        pairs = zip(firsts, _parts(builder, second), strict=True)
        return _paired(builder, *(apply(x, y, flags=_FUSED) for x, y in pairs))

    type_callable(operation)(lambda context: result)
    lower_builtin(operation, _Vector, _Vector)(build)


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
