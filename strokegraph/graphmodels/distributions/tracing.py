"""Recording the arithmetic of a NumPy function, by calling it on arrays of symbols.

A `Traced` array stands in for an argument. Each NumPy operation on it appends scalar operations to
a `Tape`, and everything that does not depend on the arguments is computed as usual.
"""

import functools
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NoReturn

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin


class UntraceableError(TypeError):
    """A function does something to its arguments that a `Tape` cannot record."""


class Tape:
    """A list of scalar operations, each of which may use the results of earlier ones.

    Attributes:
        operations: The name of each operation, and then the indices of its operands. ``"input"``
            and ``"constant"`` instead have the index of an argument or of one of the `constants`.
            ``"add"`` and ``"multiply"`` have two operands. The others have one, and are ``"abs"``,
            ``"log"``, ``"exp"``, ``"sqrt"``, ``"reciprocal"``, ``"positive"``, which gives 1 above
            0 and else 0, and ``"not"``, which gives 1 less its operand.
        constants: The numbers that the function supplied, such as its parameters.
    """

    def __init__(self) -> None:
        self.operations: list[tuple[Any, ...]] = []
        self.constants: list[float] = []

    def recorded(self, name: str, *operands: np.ndarray) -> "Traced":
        """Append the operation `name` for each element of the `operands`; return the results."""
        operands, first = np.broadcast_arrays(*operands), len(self.operations)
        rows = zip(*(each.ravel().tolist() for each in operands), strict=True)
        self.operations += [(name, *row) for row in rows]
        return Traced(self, np.arange(first, len(self.operations)).reshape(operands[0].shape))

    def indices(self, value: Any) -> np.ndarray:
        """Return the operations that give a `value`, which is a `Traced` array or plain numbers."""
        if isinstance(value, Traced):
            return value.indices
        if isinstance(value, list | tuple) and value:
            return np.stack(list(map(self.indices, value)))
        value, first = np.asarray(value, float), len(self.constants)
        self.constants += value.ravel().tolist()
        return self.recorded("constant", first + np.arange(value.size).reshape(value.shape)).indices


class Traced(NDArrayOperatorsMixin):
    """An array whose elements are the results of the operations at some `indices` of a `tape`."""

    def __init__(self, tape: Tape, indices: np.ndarray) -> None:
        self.tape, self.indices = tape, np.asarray(indices)
        self.shape, self.ndim = self.indices.shape, self.indices.ndim

    def __len__(self) -> int:
        return len(self.indices)

    def __getitem__(self, key: Any) -> "Traced":
        return Traced(self.tape, self.indices[key])

    def __iter__(self) -> Iterator["Traced"]:
        return map(self.__getitem__, range(len(self)))

    def __getattr__(self, name: str) -> Any:
        if name in ("T", "mT"):
            return Traced(self.tape, getattr(self.indices, name))
        if name == "reshape":
            return lambda *shape: Traced(self.tape, self.indices.reshape(*shape))
        if name in ("sum", "mean", "max", "min", "prod", "all", "any", "clip"):
            return functools.partial(_FUNCTIONS[name], self)
        raise AttributeError(f"it uses the attribute {name} of an array")

    def __bool__(self) -> NoReturn:
        raise UntraceableError("it branches on a value, which np.where can do instead")

    def __array__(self, *_: object, **__: object) -> NoReturn:
        raise UntraceableError("it converts its arguments to plain numbers")

    __float__ = __array__

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *operands: Any, **options: Any) -> Any:
        name = ufunc.__name__
        options.pop("out", None)  # an assignment such as += binds the name to the result
        if method == "reduce":
            return _reduced(
                ufunc, operands[0], options.get("axis", 0), options.get("keepdims", False)
            )
        if method == "__call__" and name in _RECORDED and not options:
            return self.tape.recorded(_RECORDED[name], *map(self.tape.indices, operands))
        if method == "__call__" and name in _FUNCTIONS:
            return _FUNCTIONS[name](*operands, **options)
        raise UntraceableError(f"it applies {name} to its arguments")

    def __array_function__(self, function: Any, _: object, arguments: tuple, options: dict) -> Any:
        if (name := function.__name__) in _FUNCTIONS:
            return _FUNCTIONS[name](*arguments, **options)
        if name in _JOINS:
            parts = list(map(self.tape.indices, arguments[0]))
            return Traced(self.tape, function(parts, *arguments[1:], **options))
        if name in _REARRANGEMENTS:
            return Traced(self.tape, function(self.indices, *arguments[1:], **options))
        raise UntraceableError(f"it applies {name} to its arguments")


def traced(function: Callable[..., Any], sizes: Sequence[int]) -> tuple[Tape, int]:
    """Return the tape of a `function` of vectors of these `sizes`, and its result's operation.

    Each vector is passed as a matrix of one row, and the function must give one number for it.
    """
    tape, ends = Tape(), np.cumsum(sizes)
    arguments = np.split(np.arange(ends[-1])[None], ends[:-1], axis=1)
    result = tape.indices(function(*(tape.recorded("input", each) for each in arguments)))
    if result.size != 1:
        raise UntraceableError(f"it gives {result.size} numbers for one row")
    return tape, result.item()


def _reduced(ufunc: Any, x: Traced, axis: Any = None, keepdims: bool = False) -> Traced:
    axes = tuple(range(x.ndim)) if axis is None else tuple(np.atleast_1d(axis))
    shape = x.indices.sum(axes, keepdims=keepdims).shape
    rows = np.moveaxis(x.indices, axes, range(len(axes))).reshape(-1, *shape)
    if not len(rows):
        return Traced(x.tape, x.tape.indices(np.full(shape, ufunc.identity)))
    return functools.reduce(ufunc, Traced(x.tape, rows))


def _matmul(a: Any, b: Any) -> Traced:
    a, b = (each if isinstance(each, Traced) else np.asarray(each) for each in (a, b))
    if b.ndim == 1:
        return (a * b).sum(axis=-1)
    return (a[..., None] * (b if a.ndim == 1 else b[..., None, :, :])).sum(axis=-2)


def _power(x: Any, exponent: Any) -> Traced:
    if type(exponent) in (int, float) and exponent in (1, 2, 3, 4):
        return functools.reduce(np.multiply, [x] * int(exponent))
    return np.exp(exponent * np.log(x))


def _where(condition: Any, then: Any, otherwise: Any) -> Traced:
    return condition * then + np.logical_not(condition) * otherwise


def _clip(x: Any, min: Any = None, max: Any = None) -> Traced:
    x = x if min is None else np.maximum(x, min)
    return x if max is None else np.minimum(x, max)


def _mean(x: Traced, axis: Any = None, keepdims: bool = False) -> Traced:
    return (total := x.sum(axis, keepdims)) * (total.indices.size / x.indices.size)


_RECORDED = {name: name for name in ("add", "multiply", "log", "exp", "sqrt", "reciprocal")} | {
    "absolute": "abs",
    "logical_not": "not",
    "invert": "not",
    "logical_and": "multiply",
    "bitwise_and": "multiply",
}
_REDUCTIONS = {"sum": np.add, "prod": np.multiply, "max": np.maximum, "min": np.minimum}
_REDUCTIONS |= {"all": np.logical_and, "any": np.logical_or}
_FUNCTIONS: dict[str, Callable[..., Any]] = {
    "negative": lambda x: -1 * x,
    "subtract": lambda a, b: a + np.negative(b),
    "divide": lambda a, b: a * np.reciprocal(b if isinstance(b, Traced) else np.float64(b)),
    "square": lambda x: x * x,
    "power": _power,
    "hypot": lambda a, b: np.sqrt(a * a + b * b),
    "norm": lambda x, *, axis=None, keepdims=False: np.sqrt((x * x).sum(axis, keepdims)),
    "log1p": lambda x: np.log(1 + x),
    "tanh": lambda x: 1 - 2 / (1 + np.exp(2 * x)),
    "logaddexp": lambda a, b: np.maximum(a, b) + np.log1p(np.exp(-abs(a - b))),
    "greater": lambda a, b: (gap := a - b).tape.recorded("positive", gap.indices),
    "less": lambda a, b: np.greater(b, a),
    "greater_equal": lambda a, b: ~(a < b),
    "less_equal": lambda a, b: ~(a > b),
    "logical_or": lambda a, b: ~np.multiply(np.logical_not(a), np.logical_not(b)),
    "bitwise_or": np.logical_or,
    "maximum": lambda a, b: _where(a > b, a, b),
    "minimum": lambda a, b: _where(a < b, a, b),
    "where": _where,
    "clip": _clip,
    "mean": _mean,
    "matmul": _matmul,
    "matvec": lambda matrix, vector: (matrix * vector[..., None, :]).sum(axis=-1),
    "vecdot": lambda a, b: (a * b).sum(axis=-1),
    **{name: functools.partial(_reduced, ufunc) for name, ufunc in _REDUCTIONS.items()},
}
_JOINS = "concatenate", "stack", "hstack", "column_stack"
_REARRANGEMENTS = "reshape", "transpose", "moveaxis", "swapaxes", "expand_dims", "squeeze"
