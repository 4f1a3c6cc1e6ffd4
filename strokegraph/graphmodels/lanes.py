"""A SIMD value for Numba code: `LANES` float32 numbers that are computed on together.

LLVM lowers it to whatever the processor has: one AVX-512 register, two of AVX2, four of NEON.
Unlike a loop left to the auto-vectoriser, it keeps running sums in registers.

Numba's cache does not see changes to this file: delete ``__pycache__`` after editing it.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.extending import models, overload, register_model

LANES = 16

# Callers do not pass an intrinsic's first argument, which type checkers cannot know.
intrinsic: Any = extending.intrinsic

_VECTOR = ir.VectorType(ir.FloatType(), LANES)
_LANE = ir.IntType(32)


class _Lanes(types.Type):
    def __init__(self) -> None:
        super().__init__("Lanes")


@register_model(_Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _VECTOR)


_lanes = _Lanes()


def _address(context: Any, builder: Any, array_type: Any, array: Any, row: Any) -> Any:
    data = context.make_array(array_type)(context, builder, array).data
    return builder.gep(builder.bitcast(data, _VECTOR.as_pointer()), [row])


@intrinsic
def load(typing: Any, array: Any, row: Any) -> Any:
    """One row of a contiguous float32 array whose last axis has `LANES` items."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, array, *values), align=4, typ=_VECTOR)

    return _lanes(array, types.intp), emit


@intrinsic
def store(typing: Any, array: Any, row: Any, value: Any) -> Any:
    """Write one row."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.store(values[2], _address(context, builder, array, *values[:2]), align=4)

    return types.void(array, types.intp, _lanes), emit


@intrinsic
def gather(typing: Any, array: Any, rows: Any) -> Any:
    """``array[rows[lane], lane]`` in each lane."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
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
def splat(typing: Any, number: Any) -> Any:
    """A number in every lane."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        first = builder.insert_element(ir.Constant(_VECTOR, None), values[0], _LANE(0))
        return builder.shuffle_vector(first, first, ir.Constant(ir.VectorType(_LANE, LANES), None))

    return _lanes(types.float32), emit


@intrinsic
def where_less(typing: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    """``then if a < b else otherwise`` in each lane."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.select(builder.fcmp_ordered("<", *values[:2]), *values[2:])

    return _lanes(_lanes, _lanes, _lanes, _lanes), emit


def _function(name: str) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind = ir.FunctionType(_VECTOR, [_VECTOR])
        function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{LANES}f32")
        return builder.call(function, values)

    return intrinsic(lambda typing, value: (_lanes(_lanes), emit))


def _operator(python: Callable[[Any, Any], Any], instruction: str) -> None:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return getattr(builder, instruction)(*values, flags=["contract"])  # allows fused a * b + c

    apply = intrinsic(lambda typing, a, b: (_lanes(_lanes, _lanes), emit))
    overload(python)(lambda a, b: (lambda a, b: apply(a, b)) if a == b == _lanes else None)


exp, log = _function("exp"), _function("log")
_operator(operator.add, "fadd")
_operator(operator.sub, "fsub")
_operator(operator.mul, "fmul")
