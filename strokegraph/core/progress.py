"""Progress bars for long loops, which a library call shows only when it is asked to."""

import os
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

from tqdm.auto import tqdm

__all__ = ["show_progress"]

T = TypeVar("T")

_shown = ContextVar("shown", default=False)


@contextmanager
def show_progress() -> Iterator[None]:
    """Show progress bars for training and comparison in this block, on a terminal or a notebook."""
    token = _shown.set(True)
    try:
        yield
    finally:
        _shown.reset(token)


def tell(message: str) -> None:
    """Write a line to standard error, above any bars. If that pipe is closed, the work goes on."""
    try:
        tqdm.write(message, file=sys.stderr)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stderr.fileno())


def track(steps: Iterable[T], title: str, total: int | None = None) -> Iterable[T]:
    """Return `steps`, with a bar called `title` if the call is within `show_progress`.

    `total` is the number of steps. If it is None, the bar uses the length of `steps`, or only
    counts them if there is no length.
    """
    return tqdm(steps, title, total, leave=False, disable=None) if _shown.get() else steps
