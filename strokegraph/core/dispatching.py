"""Numba's side of a kernel: its compiler's options, its cache, and a notice while it compiles."""

import pickle
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

import numba
from numba.core import event
from numba.core.caching import FunctionCache

from strokegraph.core.errors import InputError
from strokegraph.core.progress import doing


class _Cache(FunctionCache):
    """Numba's cache of one function, with errors that name the folder and the remedy."""

    def is_filled(self) -> bool:
        with self._explained("read", "delete the .nbi and .nbc files there"):
            return bool(self._cache_file._load_index())

    def load_overload(self, *arguments: Any) -> Any:
        with self._explained("read", "delete the .nbi and .nbc files there"):
            return super().load_overload(*arguments)

    def save_overload(self, *arguments: Any) -> None:
        with self._explained("write", "make room there"):
            super().save_overload(*arguments)

    @contextmanager
    def _explained(self, verb: str, remedy: str) -> Iterator[None]:
        try:
            yield
        except (OSError, EOFError, pickle.UnpicklingError) as error:
            raise InputError(
                f"cannot {verb} the cache of compiled code in {self.cache_path} ({error}); "
                f"{remedy}, or name another folder in the environment variable NUMBA_CACHE_DIR"
            ) from None


class _Notice(event.Listener):
    """Says on a terminal that a kernel is being compiled. Numba compiles one at a time."""

    def __init__(self) -> None:
        self._open: list[ExitStack] = []

    def on_start(self, happening: event.Event) -> None:
        self._open.append(stack := ExitStack())
        if isinstance(happening.data["dispatcher"]._cache, _Cache):
            stack.enter_context(doing("compiling, which is needed only once"))

    def on_end(self, happening: event.Event) -> None:
        self._open.pop().close()


event.register("numba:compile", _Notice())


def dispatcher_of(function: Callable[..., Any], cache: object, **options: object) -> Any:
    """Return Numba's version of a `function`, which compiles it with the `options` when called.

    If `cache` is true, the compiled code is kept on disk, or is compiled anew in every process
    where no folder can be written. Otherwise only other kernels can call it, which compiles faster.
    """
    wrappers = {"no_cfunc_wrapper": True, "no_cpython_wrapper": not cache}
    dispatcher = numba.njit(**wrappers, **options)(function)  # type: ignore[call-overload]
    if cache and dispatcher is not function:  # NUMBA_DISABLE_JIT leaves it as it is
        with suppress(RuntimeError):
            dispatcher._cache = _Cache(function)
    return dispatcher


def is_cached(dispatcher: object) -> bool:
    """Return whether the cache of a `dispatcher` holds compiled code."""
    cache = getattr(dispatcher, "_cache", None)
    return isinstance(cache, _Cache) and cache.is_filled()
