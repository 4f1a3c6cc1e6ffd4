"""Kernels, which are functions that Numba compiles once a job is large enough to be worth it.

Compiling takes seconds, and even loading Numba takes longer than reading one ink in plain Python.
So nothing here imports Numba before a kernel needs it, and the first small calls may be
interpreted.
"""

import functools
import os
from collections.abc import Callable
from typing import Any, TypeVar, cast

from strokegraph.core.errors import check_choice

F = TypeVar("F", bound=Callable[..., object])

POLICY = "STROKEGRAPH_COMPILE"
"""The environment variable that says when a small call may run in plain Python.

With ``auto``, the default, it may if its kernel is in no cache. With ``late`` it may in any case,
which suits a process that does one small job. With ``always`` it never may.
"""
_SECONDS_PER_STEP, _KERNEL_SECONDS = 4e-6, 0.3
_default = "auto"


def prefer(policy: str) -> None:
    """Make this process follow a `policy`, unless the environment variable names another."""
    global _default
    _default = policy


class Allowance:
    """The time that plain Python may take in place of one kernel, in the life of a process.

    Attributes:
        seconds: What is left, which is 0 once the kernel has been needed.
    """

    def __init__(self, seconds: float, is_cached: Callable[[], bool]) -> None:
        self.seconds, self._is_cached = seconds, functools.cache(is_cached)

    def spend(self, seconds: float) -> bool:
        """Return whether a call that is expected to take so many `seconds` should be plain."""
        policy = os.environ.get(POLICY) or _default
        check_choice(f"the environment variable {POLICY}", policy, ["auto", "late", "always"])
        fits = seconds < self.seconds and policy != "always"
        fits = fits and (policy == "late" or not self._is_cached())
        self.seconds = self.seconds - seconds if fits else 0
        return fits


class Kernel:
    """A `function` that Python or other kernels can call. Make one with `njit`."""

    def __init__(
        self, function: Callable[..., Any], steps: Callable[..., float] | None, **options: object
    ) -> None:
        functools.update_wrapper(self, function)
        self.function, self.options, self._steps = function, options, steps
        self._allowance = Allowance(_KERNEL_SECONDS * (steps is not None), self.is_cached)

    def __call__(self, *arguments: Any) -> Any:
        """Run the function on these `arguments`, either interpreted or compiled."""
        if self._allowance.seconds and self._steps is not None:
            seconds = _SECONDS_PER_STEP * self._steps(*arguments)
            if self._allowance.spend(seconds):
                import numpy as np  # here, so that the command line starts without it

                with np.errstate(all="ignore"):  # compiled code does not warn either
                    return self.function(*arguments)
        return self._entry(*arguments)

    def is_cached(self) -> bool:
        """Return whether compiled code for the function is on disk."""
        from strokegraph.core.dispatching import is_cached

        return is_cached(self._dispatcher)

    @functools.cached_property
    def _dispatcher(self) -> Any:
        from strokegraph.core.dispatching import dispatcher_of

        return dispatcher_of(self.function, **self.options)

    @functools.cached_property
    def _entry(self) -> Callable[..., Any]:
        """What Python calls. A helper is compiled only into the kernels that call it."""
        return self._dispatcher if self.options["cache"] else self.function

    @property
    def _numba_type_(self) -> object:
        """The type by which Numba knows the function when it compiles a caller."""
        return self._dispatcher._numba_type_


def njit(
    cache: bool = False, steps: Callable[..., float] | None = None, **options: object
) -> Callable[[F], F]:
    """Return a decorator that compiles a function by ``numba.njit``, which is given the `options`.

    Args:
        cache: Whether Python calls the function, in which case its compiled code is kept on disk.
            Any other function is a helper, which is compiled only into its callers.
        steps: A function of the same arguments that estimates how many loop iterations a call
            takes, such as `linear`. With None, no call is interpreted.
    """

    def kernel(function: F) -> F:
        return cast(F, Kernel(function, steps, cache=cache, **options))

    return kernel


def linear(*arguments: object) -> int:
    """Return the number of items in all the arrays among the `arguments`, and in their tuples."""
    return sum(
        linear(*each) if isinstance(each, tuple) else getattr(each, "size", 1) for each in arguments
    )
