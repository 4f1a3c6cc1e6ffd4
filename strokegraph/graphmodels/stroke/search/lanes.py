"""A SIMD value for Numba code: `LANES` float32 numbers that are computed on together.

LLVM lowers it to whatever the processor has: one AVX-512 register, two of AVX2, four of NEON.
Unlike a loop left to the auto-vectoriser, it keeps running sums in registers.

Numba's cache does not see changes to this file: delete ``__pycache__`` after editing it.
"""

import operator
from collections.abc import Callable, Sequence
from typing import Any, Protocol, TypeAlias

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.core.base import BaseContext
from numba.core.typing import Signature
from numba.extending import models, overload, register_model

LANES = 16

# Callers do not pass an intrinsic's first argument, which type checkers cannot know.
intrinsic: Any = extending.intrinsic

_VECTOR = ir.VectorType(ir.FloatType(), LANES)
_LANE = ir.IntType(32)

Values: TypeAlias = Sequence[ir.Value]
Intrinsic: TypeAlias = tuple[Signature, Callable[..., ir.Value | None]]
"""An operation's types, and the function that writes its machine code."""


class Lanes(Protocol):
    """The value, as compiled code sees it."""

    def __add__(self, other: "Lanes") -> "Lanes": ...

    def __sub__(self, other: "Lanes") -> "Lanes": ...

    def __mul__(self, other: "Lanes") -> "Lanes": ...


class _Lanes(types.Type):
    def __init__(self) -> None:
        super().__init__("Lanes")


@register_model(_Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: object, numba_type: types.Type) -> None:
        super().__init__(manager, numba_type, _VECTOR)


_lanes = _Lanes()


def _address(
    context: BaseContext,
    builder: ir.IRBuilder,
    array_type: types.Type,
    array: ir.Value,
    row: ir.Value,
) -> ir.Value:
    data = context.make_array(array_type)(context, builder, array).data
    return builder.gep(builder.bitcast(data, _VECTOR.as_pointer()), [row])


@intrinsic
def load(typing: object, array: types.Type, row: types.Type) -> Intrinsic:
    """One row of a contiguous float32 array whose last axis has `LANES` items."""

    def emit(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, values: Values
    ) -> ir.Value:
        return builder.load(_address(context, builder, array, *values), align=4, typ=_VECTOR)

    return _lanes(array, types.intp), emit


@intrinsic
def store(typing: object, array: types.Type, row: types.Type, value: types.Type) -> Intrinsic:
    """Write one row."""

    def emit(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, values: Values
    ) -> None:
        builder.store(values[2], _address(context, builder, array, *values[:2]), align=4)

    return types.void(array, types.intp, _lanes), emit


@intrinsic
def gather(typing: object, array: types.Type, rows: types.Type) -> Intrinsic:
    """``array[rows[lane], lane]`` in each lane."""

    def emit(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, values: Values
    ) -> ir.Value:
        data = context.make_array(array)(context, builder, values[0]).data
        index = builder.fptosi(values[1], ir.VectorType(_LANE, LANES))
        index = builder.mul(index, ir.Constant(index.type, [LANES] * LANES))
        index = builder.add(index, ir.Constant(index.type, list(range(LANES))))
        result = ir.Constant(_VECTOR, None)
        for lane in map(_LANE, range(LANES)):
            item = builder.load(builder.gep(data, [builder.extract_element(index, lane)]))
            result = builder.insert_element(result, item, lane)
        return result

    return _lanes(array, _lanes), emit


@intrinsic
def splat(typing: object, number: types.Type) -> Intrinsic:
    """A number in every lane."""

    def emit(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, values: Values
    ) -> ir.Value:
        first = builder.insert_element(ir.Constant(_VECTOR, None), values[0], _LANE(0))
        return builder.shuffle_vector(first, first, ir.Constant(ir.VectorType(_LANE, LANES), None))

    return _lanes(types.float32), emit


@intrinsic
def where_less(
    typing: object, a: types.Type, b: types.Type, then: types.Type, otherwise: types.Type
) -> Intrinsic:
    """``then if a < b else otherwise`` in each lane."""

    def emit(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, values: Values
    ) -> ir.Value:
        return builder.select(builder.fcmp_ordered("<", *values[:2]), *values[2:])

    return _lanes(_lanes, _lanes, _lanes, _lanes), emit


def _function(name: str) -> Callable[[Lanes], Lanes]:
    def emit(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, values: Values
    ) -> ir.Value:
        kind = ir.FunctionType(_VECTOR, [_VECTOR])
        function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{LANES}f32")
        return builder.call(function, values)

    return intrinsic(lambda typing, value: (_lanes(_lanes), emit))


def _operator(python: Callable[[Lanes, Lanes], Lanes], instruction: str) -> None:
    def emit(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, values: Values
    ) -> ir.Value:
        return getattr(builder, instruction)(*values, flags=["contract"])  # allows fused a * b + c

    apply = intrinsic(lambda typing, a, b: (_lanes(_lanes, _lanes), emit))
    overload(python)(lambda a, b: (lambda a, b: apply(a, b)) if a == b == _lanes else None)


exp, log = _function("exp"), _function("log")
_operator(operator.add, "fadd")
_operator(operator.sub, "fsub")
_operator(operator.mul, "fmul")
