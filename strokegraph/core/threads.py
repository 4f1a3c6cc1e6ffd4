"""Helpers that spread native code over threads, confine it to one, or make it interruptible."""

import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from itertools import pairwise
from typing import TypeVar

import numpy as np
from threadpoolctl import ThreadpoolController

T = TypeVar("T")


class _SharedLimit:
    """A limit of one BLAS thread, which overlapping callers share because it is global."""

    def __init__(self) -> None:
        self._lock, self._holders, self._restore = threading.Lock(), 0, ExitStack()

    @contextmanager
    def held(self, libraries: ThreadpoolController) -> Iterator[None]:
        """Limit the libraries to one thread, until the last caller has left its block.

        This is a context manager. The first caller sets the limit, and the last restores the old
        one.
        """
        with self._lock:
            self._holders += 1
            self._restore.enter_context(libraries.limit(limits=1))
        try:
            yield
        finally:
            with self._lock:
                self._holders -= 1
                if not self._holders:
                    self._restore.close()


_blas = _SharedLimit()


@contextmanager
def one_native_thread() -> Iterator[None]:
    """Keep BLAS and OpenMP on one thread, in a block or a decorated function."""
    libraries = ThreadpoolController()
    openmp = libraries.select(user_api="openmp")  # each calling thread has a count of its own
    with _blas.held(libraries.select(user_api="blas")), openmp.limit(limits=1):
        yield


def interruptible(work: Callable[[], T]) -> T:
    """Return ``work()``, computed on another thread so that Ctrl-C stops the caller at once.

    This is for library calls that ignore Ctrl-C or that it would leave in a broken state. After an
    interruption the work runs on to its end, unless the process exits, and its result is dropped.
    """
    future: Future[T] = Future()

    def run() -> None:
        try:
            future.set_result(work())
        except BaseException as error:
            future.set_exception(error)

    thread = threading.Thread(target=run, daemon=True)
    thread.start()
    while thread.is_alive():
        thread.join(0.1)  # Windows cannot interrupt a wait that has no limit
    return future.result()


def map_ranges(work: Callable[[int, int], T], count: int, least: int) -> list[T]:
    """Split ``range(count)`` among threads; return ``work(start, stop)`` for each, in order.

    Each thread gets at least `least` items, and ``NUMBA_NUM_THREADS`` caps their number. These are
    plain threads which, unlike Numba's own, survive a fork and may be started from several threads
    at once.
    """
    if count < 2 * least:
        return [work(0, count)]
    import numba

    threads = min(numba.config.NUMBA_NUM_THREADS, count // least)  # type: ignore[attr-defined]
    if threads < 2:
        return [work(0, count)]
    first, *others = pairwise(np.linspace(0, count, threads + 1).astype(int).tolist())
    with ThreadPoolExecutor(threads - 1) as pool:
        futures = [pool.submit(work, *bounds) for bounds in others]
        return [work(*first), *(future.result() for future in futures)]
