"""Spreading compiled loops, which release the GIL, over the processor's cores."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from itertools import pairwise
from typing import TypeVar

import numba
import numpy as np
from threadpoolctl import threadpool_limits

T = TypeVar("T")


@contextmanager
def one_native_thread() -> Iterator[None]:
    """Keep BLAS and OpenMP on one thread, in a block or a decorated function."""
    with threadpool_limits(1):
        yield


def map_ranges(work: Callable[[int, int], T], count: int, least: int) -> list[T]:
    """``work(start, stop)`` over ``range(count)``, with at least `least` items a thread.

    ``NUMBA_NUM_THREADS`` caps the threads. Plain threads, unlike Numba's own, survive a fork
    and may be started from several threads at once.
    """
    threads = min(numba.config.NUMBA_NUM_THREADS, count // least)  # type: ignore[attr-defined]
    if threads < 2:
        return [work(0, count)]
    first, *others = pairwise(np.linspace(0, count, threads + 1).astype(int).tolist())
    with ThreadPoolExecutor(threads - 1) as pool:
        futures = [pool.submit(work, *bounds) for bounds in others]
        return [work(*first), *(future.result() for future in futures)]
