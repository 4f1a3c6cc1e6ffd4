"""Progress of long loops: silent in a library call, on standard error when asked for."""

import os
import sys
import time
from collections.abc import Iterable, Iterator, Sized
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TYPE_CHECKING, TypeVar

if TYPE_CHECKING:
    from rich.progress import Progress

__all__ = ["show_progress"]

T = TypeVar("T")

_display: ContextVar["Progress | None"] = ContextVar("display", default=None)
_LOG_SECONDS = 5.0


@contextmanager
def show_progress() -> Iterator[None]:
    """Within this block, training and comparison report progress on standard error."""
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn

    console = Console(stderr=True)
    display = Progress(
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        MofNCompleteColumn(),
        console=console,
        transient=True,
        redirect_stdout=False,
        disable=not (console.is_terminal or console.is_jupyter),
    )
    token = _display.set(display)
    try:
        with display:
            yield
    finally:
        _display.reset(token)


def tell(message: str) -> None:
    """Write a line to standard error. If nobody reads it any more, the work goes on."""
    try:
        print(message, file=sys.stderr, flush=True)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stderr.fileno())


def track(steps: Iterable[T], title: str, total: int | None = None) -> Iterator[T]:
    """Yield `steps`, with a bar on a terminal and an occasional line in a log."""
    display = _display.get()
    if display is None:
        yield from steps
        return
    if isinstance(steps, Sized):
        total = len(steps)
    task = display.add_task(title, total=total)
    logged = -_LOG_SECONDS
    try:
        for count, step in enumerate(steps, 1):
            if display.disable and time.monotonic() - logged >= _LOG_SECONDS:
                tell(f"{title}: {count}/{total}")
                logged = time.monotonic()
            yield step
            display.advance(task)
    finally:
        display.remove_task(task)
