"""The errors and warnings that the package raises on purpose."""

import sys
import warnings
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from difflib import get_close_matches
from numbers import Integral, Real
from typing import TYPE_CHECKING, TypeVar

if TYPE_CHECKING:
    from numpy.random import Generator

    from strokegraph.core.types import Seed

__all__ = ["DataWarning", "InputError", "MissingExtraError"]

T = TypeVar("T")

_collected: ContextVar[list[str] | None] = ContextVar("collected", default=None)


class InputError(ValueError):
    """Bad data, file or setting. The message names the place and the cause."""


class MissingExtraError(ImportError):
    """A feature needs an optional dependency that is not installed."""

    def __init__(self, feature: str, extra: str) -> None:
        super().__init__(
            f"{feature} needs the '{extra}' extra: "
            f'run pip install ".[{extra}]" in the strokegraph folder'
        )


class DataWarning(UserWarning):
    """Something about the data that a user should know, though work can go on."""


@contextmanager
def collected_warnings() -> Iterator[list[str]]:
    """Collect this thread's calls of `warn` in a list, and do not show them.

    Unlike `warnings.catch_warnings`, this changes no state that other threads share.
    """
    messages: list[str] = []
    token = _collected.set(messages)
    try:
        yield messages
    finally:
        _collected.reset(token)


def warn(message: str) -> None:
    """Give a `DataWarning`, placed at the line that called the package."""
    if (messages := _collected.get()) is not None:
        messages.append(message)
        return
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("strokegraph."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, DataWarning, stacklevel=level)


def listed(items: Iterable[object], most: int = 30) -> str:
    """Labels or names for a message."""
    items = list(items)
    return ", ".join(map(repr, items[:most])) + (", ..." if len(items) > most else "")


def hint(word: str, choices: list[str]) -> str:
    """The end of a message about a name that is not among `choices`."""
    close = get_close_matches(word, choices, 1)
    return f"; did you mean {close[0]!r}?" if close else f"; choose from {', '.join(choices)}"


def each_sample(check: Callable[[object], T], samples: Iterable[object]) -> list[T]:
    """`check` applied to every sample; an error names the sample at fault."""
    checked: list[T] = []
    try:
        for sample in samples:
            checked.append(check(sample))
    except InputError as error:
        raise InputError(f"sample {len(checked) + 1}: {error}") from None
    return checked


def check_count(name: str, value: object, least: int = 1, most: float = float("inf")) -> None:
    """Refuse a setting that is not a whole number within bounds."""
    if (
        isinstance(value, bool)
        or not isinstance(value, Integral)
        or not least <= int(value) <= most
    ):
        bounds = f"of at least {least}" if most == float("inf") else f"from {least} to {most}"
        raise InputError(f"{name} must be a whole number {bounds}, not {value!r}")


def check_number(name: str, value: object, least: float = 0, below: float = float("inf")) -> None:
    """Refuse a setting that is not a number in ``[least, below)``."""
    if isinstance(value, bool) or not isinstance(value, Real) or not least <= float(value) < below:
        upper = "" if below == float("inf") else f" and below {below:g}"
        raise InputError(f"{name} must be a number of at least {least:g}{upper}, not {value!r}")


def check_seed(name: str, value: object) -> None:
    """Refuse a seed that is neither None nor a whole number that every library takes."""
    if value is not None:
        check_count(name, value, least=0, most=2**32 - 1)


def check_random_state(value: object) -> None:
    """Refuse a ``random_state`` that is neither a seed nor scikit-learn's kind of generator."""
    from numpy.random import RandomState

    if not isinstance(value, RandomState):
        check_seed("random_state", value)


def generator(seed: "Seed") -> "Generator":
    """NumPy's generator for a seed of any kind that it takes."""
    from numpy.random import default_rng

    try:
        return default_rng(seed)
    except (TypeError, ValueError):
        raise InputError(f"seed must be a whole number of at least 0, not {seed!r}") from None


def check_flag(name: str, value: object) -> None:
    """Refuse a setting that is neither true nor false."""
    if str(value) not in ("True", "False", "0", "1") or isinstance(value, str):
        raise InputError(f"{name} must be true or false, not {value!r}")


def check_choice(name: str, value: object, choices: Collection[str | None]) -> None:
    """Refuse a setting that is not one of `choices`."""
    if not isinstance(value, str | None) or value not in choices:
        raise InputError(f"{name} must be one of {', '.join(map(str, choices))}, not {value!r}")
