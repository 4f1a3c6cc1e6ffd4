"""Numba's compiler, with its cache wherever one can be kept."""

from collections.abc import Callable
from typing import TypeVar, cast

import numba

F = TypeVar("F", bound=Callable[..., object])


def njit(**options: object) -> Callable[[F], F]:
    """``numba.njit``. If no folder can be written, the function is compiled in every process."""

    def compiled(function: F) -> F:
        try:
            return cast(F, numba.njit(**options)(function))  # type: ignore[call-overload]
        except RuntimeError:
            return cast(F, numba.njit(**options | {"cache": False})(function))  # type: ignore[call-overload]

    return compiled
