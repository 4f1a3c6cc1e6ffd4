"""Progress bars for long loops, and a notice for any other step that takes long."""

import os
import sys
import threading
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

__all__ = ["show_progress"]

T = TypeVar("T")

_shown = ContextVar("shown", default=False)
_PATIENCE = 0.8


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
    from tqdm.auto import tqdm

    try:
        tqdm.write(message, file=sys.stderr)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stderr.fileno())


def track(steps: Iterable[T], title: str, total: int | None = None) -> Iterable[T]:
    """Return `steps`, with a bar called `title` if the call is within `show_progress`.

    `total` is the number of steps. If it is None, the bar uses the length of `steps`, or only
    counts them if there is no length.
    """
    if not _shown.get():
        return steps
    from tqdm.auto import tqdm

    return tqdm(steps, title, total, leave=False, disable=None)


@contextmanager
def doing(title: str) -> Iterator[None]:
    """Show a `title` and the time on a terminal, if this block takes more than a second."""
    if sys.stderr is None or not sys.stderr.isatty():
        yield
        return
    from tqdm import tqdm

    done, start = threading.Event(), time.monotonic()

    def show() -> None:
        if not done.wait(_PATIENCE):
            with tqdm(bar_format="{desc}", leave=False) as line:
                while not done.wait(0.2):
                    line.set_description_str(f"{title} [{time.monotonic() - start:.0f} s]")

    (thread := threading.Thread(target=show, daemon=True)).start()
    try:
        yield
    finally:
        done.set()
        thread.join()
