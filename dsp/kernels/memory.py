"""Loading and storing vectors inside a compiled loop.

An index counts elements from the start of a contiguous array, and is not checked.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types

from dsp.kernels.lanes import GROUP, GROUPS, LANES, ROW, STRIP
from dsp.kernels.vectors import (
    APART,
    COMPLEX,
    FLOAT,
    HALF_STRIP,
    INT,
    REAL,
    WHOLE_STRIP,
    Vector,
    everywhere,
    instruction,
    paired,
    shuffled,
    unpaired,
)


def _element(context: Any, builder: Any, signature: Any, values: Any, beyond: Any = None) -> Any:
    """Return the address of the element values[1] of the array values[0], or of one so far `beyond` it."""
    first = builder.gep(context.make_array(signature.args[0])(context, builder, values[0]).data, [values[1]])
    return first if beyond is None else builder.gep(first, [beyond])


def _load(builder: Any, address: Any, kind: Any = REAL.llvm) -> Any:
    return builder.load(builder.bitcast(address, kind.as_pointer()), align=1, typ=kind)


def _store(builder: Any, address: Any, value: Any, align: int = 1) -> Any:
    return builder.store(value, builder.bitcast(address, value.type.as_pointer()), align=align)


def _end_to_end(builder: Any, vectors: list[Any]) -> Any:
    while len(vectors) > 1:
        both = range(2 * vectors[0].type.count)
        vectors = [shuffled(builder, a, both, b) for a, b in zip(vectors[::2], vectors[1::2], strict=True)]
    return vectors[0]


def _loader(vector: Vector) -> Callable[..., Any]:
    def load(typing: Any, array: Any, index: Any) -> Any:
        return vector(array, types.intp), lambda c, b, s, v: _load(b, _element(c, b, s, v), vector.llvm)

    return instruction(load)


load, load_strip, load_half = map(_loader, (REAL, WHOLE_STRIP, HALF_STRIP))
"""Load a vector, a strip, or half a strip from a float32 array."""


@instruction
def load_one(typing: Any, array: Any, index: Any) -> Any:
    """Load one element of a float32 array into every lane."""
    return REAL(array, types.intp), lambda c, b, s, v: everywhere(b, _load(b, _element(c, b, s, v), FLOAT))


@instruction
def load_group(typing: Any, array: Any, index: Any) -> Any:
    """Load four floats into every group of a vector."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address, kind = _element(context, builder, signature, values), ir.VectorType(FLOAT, GROUP)
        return shuffled(builder, _load(builder, address, kind), [*range(GROUP)] * GROUPS)

    return REAL(array, types.intp), build


def _halves_of_row(context: Any, builder: Any, signature: Any, values: Any, to_q: Any = None) -> list[Any]:
    beyond = INT(LANES) if to_q is None else to_q
    return [_element(context, builder, signature, values, own) for own in (None, beyond)]


@instruction
def load_complex(typing: Any, array: Any, index: Any, to_q: Any) -> Any:
    """Load a complex vector from a float32 array, whose Q lie `to_q` elements after the I."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        places = _halves_of_row(context, builder, signature, values, values[2])
        return paired(builder, *(_load(builder, place) for place in places))

    return COMPLEX(array, types.intp, types.intp), build


@instruction
def load_row(typing: Any, array: Any, index: Any) -> Any:
    """Load a complex vector whose Q follow its I."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        places = _halves_of_row(context, builder, signature, values)
        return paired(builder, *(_load(builder, place) for place in places))

    return COMPLEX(array, types.intp), build


def _as_floats(builder: Any, values: Any, kind: Any, zero_level: Any) -> Any:
    """Convert raw values. Only unsigned ones have a `zero_level` other than 0."""
    floats = ir.VectorType(FLOAT, values.type.count)
    if not isinstance(kind, types.Integer):
        return values
    if kind.signed:
        return builder.sitofp(values, floats)
    return builder.fsub(
        builder.uitofp(values, floats), everywhere(builder, zero_level, floats.count), flags=APART
    )


@instruction
def load_values(typing: Any, array: Any, index: Any, zero_level: Any) -> Any:
    """Load a strip of raw values of any type, for sums that need not tell I from Q."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind = ir.VectorType(context.get_data_type(array.dtype), STRIP)
        raw = _load(builder, _element(context, builder, signature, values), kind)
        return _as_floats(builder, raw, array.dtype, values[2])

    return WHOLE_STRIP(array, types.intp, types.float32), build


@instruction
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
            both = [shuffled(builder, raw, range(part, ROW, 2)) for part in range(2)]
        return paired(builder, *(_as_floats(builder, part, array.dtype, values[3]) for part in both))

    return COMPLEX(array, types.intp, records, types.float32), build


@instruction
def store(typing: Any, array: Any, index: Any, vector: Any) -> Any:
    """Store a vector in a float32 array; a complex one as a row, its Q after its I."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> None:
        pieces = unpaired(builder, values[2]) if vector == COMPLEX else values[2:]
        for place, piece in zip(_halves_of_row(context, builder, signature, values), pieces, strict=False):
            _store(builder, place, piece)

    return (types.void(array, types.intp, vector), build) if isinstance(vector, Vector) else None


@instruction
def store_complex(typing: Any, array: Any, index: Any, to_q: Any, vector: Any) -> Any:
    """Store a complex vector in a float32 array, its Q `to_q` elements after its I."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> None:
        places = _halves_of_row(context, builder, signature, values, values[2])
        for place, part in zip(places, unpaired(builder, values[3]), strict=True):
            _store(builder, place, part)

    return types.void(array, types.intp, types.intp, COMPLEX), build


@instruction
def store_past_cache(typing: Any, array: Any, index: Any, vector: Any) -> Any:
    """Store a complex vector as an aligned row, without fetching its cache lines first."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> None:
        places = _halves_of_row(context, builder, signature, values)
        for place, part in zip(places, unpaired(builder, values[2]), strict=True):
            stored = _store(builder, place, part, 4 * LANES)
            stored.set_metadata("nontemporal", builder.module.add_metadata([INT(1)]))

    return types.void(array, types.intp, COMPLEX), build


@instruction
def fence(typing: Any) -> Any:
    """Let other threads see what `store_past_cache` has stored."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.fence("seq_cst")

    return types.void(), build


@instruction
def add_to(typing: Any, array: Any, index: Any, vector: Any, factor: Any) -> Any:
    """Add a strip times a factor to a float32 or float64 array.

    Nothing is fused with the addition, so adding to a total is the same as adding to zeros and those to it.
    """

    def build(context: Any, builder: Any, signature: Any, values: Any) -> None:
        kind, (*_, added, by) = ir.VectorType(context.get_data_type(array.dtype), STRIP), values
        added = added if kind == WHOLE_STRIP.llvm else builder.fpext(added, kind)
        added = builder.fmul(added, everywhere(builder, by, STRIP), flags=APART)
        address = _element(context, builder, signature, values)
        _store(builder, address, builder.fadd(_load(builder, address, kind), added, flags=APART))

    return types.void(array, types.intp, WHOLE_STRIP, array.dtype), build


@instruction
def prefetch(typing: Any, array: Any, index: Any) -> Any:
    """Start fetching the cache line that a later load will want. Any index is harmless."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> None:
        address = builder.bitcast(_element(context, builder, signature, values), ir.IntType(8).as_pointer())
        kind = ir.FunctionType(ir.VoidType(), [address.type, INT, INT, INT])
        fetch = builder.module.declare_intrinsic("llvm.prefetch", [address.type], kind)
        builder.call(fetch, [address, INT(0), INT(2), INT(1)])

    return types.void(array, types.intp), build


@instruction
def load_transposed(typing: Any, array: Any, index: Any) -> Any:
    """Load as many rows as a vector has groups. The k-th complex vector returned has their k-th groups."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        def transposed(start: int) -> list[Any]:
            places = (
                _element(context, builder, signature, values, INT(start + k * ROW)) for k in range(GROUPS)
            )
            rows = [_load(builder, place) for place in places]
            for _ in range(GROUPS.bit_length() - 1):
                rows = [  # the even groups of each two rows, and then the odd ones
                    shuffled(builder, a, [k for k in range(ROW) if k // GROUP % 2 == odd], b)
                    for odd in range(2)
                    for a, b in zip(rows[::2], rows[1::2], strict=True)
                ]
            return rows

        each = [paired(builder, *both) for both in zip(transposed(0), transposed(LANES), strict=True)]
        return context.make_tuple(builder, signature.return_type, each)

    return types.UniTuple(COMPLEX, GROUPS)(array, types.intp), build
