"""Vectors of real or complex numbers as one value inside a compiled loop, with their +, − and *.

numba vectorises only innermost loops, so a sum over pulses would pass through memory at every step. With
these it stays in registers. They are plain LLVM vectors, which compile on any processor. A complex vector is
one of I and one of Q, so its arithmetic never moves a number between lanes.

The functions here emit LLVM code. Those that a loop can call are in `memory` and `simd`.
"""

import operator
from collections.abc import Callable
from typing import Any, cast

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from dsp.kernels.lanes import LANES, STRIP

FLOAT, INT = ir.FloatType(), ir.IntType(32)
FUSED = ("contract",)
APART = ("nsz",)  # numba would give an instruction without flags all of its own


class Vector(types.Type):  # type: ignore[misc]
    """The type of so many floats, or of a `pair` of them for I and Q."""

    def __init__(self, lanes: int, *, pair: bool = False) -> None:
        super().__init__(f"{lanes} {'complexes' if pair else 'floats'}")
        floats = ir.VectorType(FLOAT, lanes)
        self.llvm = ir.LiteralStructType([floats] * 2) if pair else floats


class _Model(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, vector: Any) -> None:
        super().__init__(manager, vector, vector.llvm)


register_model(Vector)(_Model)
REAL, WHOLE_STRIP, HALF_STRIP = Vector(LANES), Vector(STRIP), Vector(STRIP // 2)
COMPLEX = Vector(LANES, pair=True)


def instruction(declare: Callable[..., Any]) -> Callable[..., Any]:
    """Make a function that compiled loops can call, from one that returns its signature and its emitter."""
    return cast(Callable[..., Any], intrinsic(declare))


def shuffled(builder: Any, vector: Any, order: Any, second: Any = None) -> Any:
    """Return the lanes in this `order`, in which those of a `second` vector follow the first's."""
    lanes = ir.Constant(ir.VectorType(INT, len(order)), list(order))
    return builder.shuffle_vector(vector, vector if second is None else second, lanes)


def call(builder: Any, name: str, *vectors: Any) -> Any:
    """Apply one of LLVM's own functions to vectors of floats."""
    own = vectors[0].type
    kind, name = ir.FunctionType(own, [own] * len(vectors)), f"llvm.{name}.v{own.count}f32"
    return builder.call(builder.module.declare_intrinsic(name, (), kind), vectors)


def everywhere(builder: Any, value: Any, lanes: int = LANES) -> Any:
    """Return a number in every lane."""
    none = ir.VectorType(value.type, lanes)(None)
    return shuffled(builder, builder.insert_element(none, value, INT(0)), [0] * lanes)


def paired(builder: Any, real: Any, imaginary: Any) -> Any:
    """Return the complex vector of these parts."""
    return builder.insert_value(builder.insert_value(COMPLEX.llvm(None), real, 0), imaginary, 1)


def unpaired(builder: Any, pair: Any) -> tuple[Any, Any]:
    """Return a complex vector's two parts."""
    return builder.extract_value(pair, 0), builder.extract_value(pair, 1)


def negated(builder: Any, vector: Any) -> Any:
    """Return −x, in a way that can be fused."""
    return builder.fneg(vector, flags=FUSED)


def product_onto(builder: Any, total: Any, first: Any, second: Any) -> Any:
    """Return total + first·second of complex vectors. The `total` may be None."""
    (a, b), (c, d) = unpaired(builder, first), unpaired(builder, second)
    if total is None:
        i, q = builder.fmul(a, c, flags=APART), builder.fmul(a, d, flags=APART)
    else:
        i, q = (
            call(builder, "fmuladd", a, *own) for own in zip((c, d), unpaired(builder, total), strict=True)
        )
    return paired(
        builder, call(builder, "fmuladd", negated(builder, b), d, i), call(builder, "fmuladd", b, c, q)
    )


def _define(operation: Callable[[Any, Any], Any], name: str) -> None:
    """Define an operator for two vectors of one kind, and a real one's product with a complex one."""

    def result(first: Any, second: Any) -> Any:
        scaled = (first, second, name) == (REAL, COMPLEX, "fmul")
        return second if isinstance(first, Vector) and (second == first or scaled) else None

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        (first, second), apply = values, getattr(builder, name)
        if signature.return_type != COMPLEX:
            return apply(first, second, flags=FUSED)
        if signature.args[0] == COMPLEX and name == "fmul":
            return product_onto(builder, None, first, second)
        firsts = unpaired(builder, first) if signature.args[0] == COMPLEX else (first, first)
        pairs = zip(firsts, unpaired(builder, second), strict=True)
        return paired(builder, *(apply(x, y, flags=FUSED) for x, y in pairs))

    type_callable(operation)(lambda context: result)
    lower_builtin(operation, Vector, Vector)(build)


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
