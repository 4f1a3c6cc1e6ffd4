"""A SIMD vector for Numba code: `LANES` float32 numbers, called *lanes*, computed together.

LLVM lowers it to whatever the processor has: two AVX-512 registers, four of AVX2, eight of NEON.
Unlike a loop left to the auto-vectoriser, it keeps running sums in registers. It is wider than any
register because the kernel spends more on reading its tables than on arithmetic.

Numba's cache does not see changes to this file: delete ``__pycache__`` after editing it.
"""

import math
import operator
from collections.abc import Callable, Sequence
from typing import Any, Protocol, TypeAlias

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.core.base import BaseContext
from numba.core.typing import Signature
from numba.extending import models, overload, register_model

from strokegraph.core.compiling import njit

LANES = 32
TILE = 16
"""The side of the squares in which tables are transposed into lanes."""

# Callers do not pass an intrinsic's first argument, which type checkers cannot know.
intrinsic: Any = extending.intrinsic

_VECTOR = ir.VectorType(ir.FloatType(), LANES)
_LANE = ir.IntType(32)
_INTEGERS = ir.VectorType(_LANE, LANES)
_FRACTION_BITS, _EXPONENT_BIAS, _ROOT_OF_HALF = 23, 127, 0x3F3504F3

Values: TypeAlias = Sequence[ir.Value]
Intrinsic: TypeAlias = tuple[Signature, Callable[..., ir.Value | None]]
"""An operation's types, and the function that writes its machine code."""


class Lanes(Protocol):
    """A SIMD vector of `LANES` float32 numbers, with elementwise arithmetic in compiled code."""

    def __add__(self, other: "Lanes") -> "Lanes": ...

    def __sub__(self, other: "Lanes") -> "Lanes": ...

    def __mul__(self, other: "Lanes") -> "Lanes": ...

    def __truediv__(self, other: "Lanes") -> "Lanes": ...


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
    """Return ``array[row]`` as a SIMD vector. The array is contiguous float32, `LANES` wide.

    Numba supplies `typing`, its typing context, so callers leave that argument out.
    """

    def emit(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, values: Values
    ) -> ir.Value:
        return builder.load(_address(context, builder, array, *values), align=4, typ=_VECTOR)

    return _lanes(array, types.intp), emit


@intrinsic
def store(typing: object, array: types.Type, row: types.Type, value: types.Type) -> Intrinsic:
    """Write the SIMD vector `value` to ``array[row]``, in a contiguous float32 array `LANES` wide.

    Numba supplies `typing`, its typing context, so callers leave that argument out.
    """

    def emit(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, values: Values
    ) -> None:
        builder.store(values[2], _address(context, builder, array, *values[:2]), align=4)

    return types.void(array, types.intp, _lanes), emit


@intrinsic
def gather(typing: object, array: types.Type, rows: types.Type) -> Intrinsic:
    """Return the SIMD vector whose element i is ``array[rows[i], i]``.

    `rows` is a SIMD vector of whole numbers, and `array` is contiguous float32, `LANES` wide. Numba
    supplies `typing`, its typing context, so callers leave that argument out.
    """

    def emit(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, values: Values
    ) -> ir.Value:
        data = context.make_array(array)(context, builder, values[0]).data
        index = builder.mul(builder.fptosi(values[1], _INTEGERS), _each(LANES))
        index = builder.add(index, ir.Constant(_INTEGERS, list(range(LANES))))
        result = ir.Constant(_VECTOR, None)
        for lane in map(_LANE, range(LANES)):
            item = builder.load(builder.gep(data, [builder.extract_element(index, lane)]))
            result = builder.insert_element(result, item, lane)
        return result

    return _lanes(array, _lanes), emit


@intrinsic
def transpose(
    typing: object, source: types.Type, starts: types.Type, row: types.Type, out: types.Type
) -> Intrinsic:
    """Copy `TILE` consecutive numbers from each of `LANES` places in `source` to a column of `out`.

    ``out[row + k, i] = source.flat[starts[i] + row + k]``, for ``k < TILE`` and ``i < LANES``.

    Numba supplies `typing`, its typing context, so callers leave that argument out.
    """

    def emit(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, values: Values
    ) -> None:
        numbers = context.make_array(source)(context, builder, values[0]).data
        firsts = context.make_array(starts)(context, builder, values[1]).data
        half, tile = TILE // 2, ir.VectorType(ir.FloatType(), TILE)
        zips = [[skip + k // 2 + k % 2 * TILE for k in range(TILE)] for skip in (0, half)]
        masks = [ir.Constant(ir.VectorType(_LANE, TILE), order) for order in zips]
        target = builder.bitcast(
            _address(context, builder, out, values[3], values[2]), tile.as_pointer()
        )
        for column in range(LANES // TILE):
            vectors = []
            for lane in map(_LANE, range(column * TILE, (column + 1) * TILE)):
                at = builder.add(builder.load(builder.gep(firsts, [lane])), values[2])
                pointer = builder.bitcast(builder.gep(numbers, [at]), tile.as_pointer())
                vectors.append(builder.load(pointer, align=4, typ=tile))
            for _ in range(half.bit_length()):  # so many perfect shuffles transpose a square
                pairs = zip(vectors[:half], vectors[half:], strict=True)
                vectors = [builder.shuffle_vector(a, b, mask) for a, b in pairs for mask in masks]
            for k, vector in enumerate(vectors):
                builder.store(
                    vector, builder.gep(target, [_LANE(k * LANES // TILE + column)]), align=4
                )

    return types.void(source, starts, types.intp, out), emit


@intrinsic
def splat(typing: object, number: types.Type) -> Intrinsic:
    """Return the SIMD vector in which every element is `number`.

    Numba supplies `typing`, its typing context, so callers leave that argument out.
    """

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
    """Return ``then if a < b else otherwise``, element by element, for four SIMD vectors.

    Numba supplies `typing`, its typing context, so callers leave that argument out.
    """

    def emit(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, values: Values
    ) -> ir.Value:
        return builder.select(builder.fcmp_ordered("<", *values[:2]), *values[2:])

    return _lanes(_lanes, _lanes, _lanes, _lanes), emit


@intrinsic
def sqrt(typing: object, value: types.Type) -> Intrinsic:
    """Return the square root of each element of a SIMD vector.

    Numba supplies `typing`, its typing context, so callers leave that argument out.
    """

    def emit(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, values: Values
    ) -> ir.Value:
        kind, name = ir.FunctionType(_VECTOR, [_VECTOR]), f"llvm.sqrt.v{LANES}f32"
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), values)

    return _lanes(_lanes), emit


@intrinsic
def _nearest_exponent(typing: object, value: types.Type) -> Intrinsic:
    """Return ``round(log2(value))`` for each element of a positive SIMD vector, from its bits.

    Numba supplies `typing`, its typing context, so callers leave that argument out.
    """

    def emit(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, values: Values
    ) -> ir.Value:
        bits = builder.sub(builder.bitcast(values[0], _INTEGERS), _each(_ROOT_OF_HALF))
        return builder.sitofp(builder.ashr(bits, _each(_FRACTION_BITS)), _VECTOR)

    return _lanes(_lanes), emit


@intrinsic
def _power_of_two(typing: object, exponent: types.Type) -> Intrinsic:
    """Return ``2 ** exponent`` for a SIMD vector of whole numbers, by writing the floats' bits.

    Numba supplies `typing`, its typing context, so callers leave that argument out.
    """

    def emit(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, values: Values
    ) -> ir.Value:
        biased = builder.add(builder.fptosi(values[0], _INTEGERS), _each(_EXPONENT_BIAS))
        return builder.bitcast(builder.shl(biased, _each(_FRACTION_BITS)), _VECTOR)

    return _lanes(_lanes), emit


def _each(number: int) -> ir.Constant:
    return ir.Constant(_INTEGERS, [number] * LANES)


def _operator(python: Callable[[Lanes, Lanes], Lanes], instruction: str) -> None:
    """Make the operator `python` compile to an LLVM `instruction` on two SIMD vectors."""

    def emit(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, values: Values
    ) -> ir.Value:
        return getattr(builder, instruction)(*values, flags=["contract"])  # allows fused a * b + c

    apply = intrinsic(lambda typing, a, b: (_lanes(_lanes, _lanes), emit))
    overload(python)(lambda a, b: (lambda a, b: apply(a, b)) if a == b == _lanes else None)


_operator(operator.add, "fadd")
_operator(operator.sub, "fsub")
_operator(operator.mul, "fmul")
_operator(operator.truediv, "fdiv")


# LLVM's own log and exp would call the C library once for each lane.
@njit(forceinline=True)
def log(x: Lanes) -> Lanes:
    """Return the natural logarithm of each element of the SIMD vector `x`, which must be positive.

    For ``x = m 2ⁿ`` it is ``n log 2 + 2 artanh((m - 1) / (m + 1))``, computed by a series.
    """
    n = _nearest_exponent(x)
    m = x * _power_of_two(splat(0) - n)
    s = (m - splat(1)) / (m + splat(1))
    z = s * s
    series = splat(2) + z * (splat(2 / 3) + z * (splat(2 / 5) + z * splat(2 / 7)))
    return n * splat(math.log(2)) + s * series


@njit(forceinline=True)
def exp(x: Lanes) -> Lanes:
    """Return the exponential of each element of the SIMD vector ``x ≤ 80``.

    For ``x = n log 2 + r`` it is ``2ⁿ exp(r)``, computed by a series. Values below -60 are treated
    as -60.
    """
    x = where_less(x, splat(-60), splat(-60), x)
    whole = splat(1.5 * 2**_FRACTION_BITS)  # adding it rounds the fraction away
    n = (x * splat(1 / math.log(2)) + whole) - whole
    r = x - n * splat(math.log(2))
    tail = splat(1 / 6) + r * (splat(1 / 24) + r * (splat(1 / 120) + r * splat(1 / 720)))
    return _power_of_two(n) * (splat(1) + r * (splat(1) + r * (splat(1 / 2) + r * tail)))
