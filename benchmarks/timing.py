"""Times that are taken only on an idle machine."""

import os
import platform
import re
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import psutil

from strokegraph.core.compiling import prefer

# What other programs may use during a measurement: a share of one core, and a few clock ticks.
prefer("always")  # so that a small call to warm a model up compiles its kernels

_SHARE, _SECONDS = 0.1, 0.1
_WATCH = 0.4  # seconds, at the least, or a busy core would pass for those ticks


def timed(work: Callable[[], Any], repeats: int = 1) -> tuple[Any, float]:
    """The result of `work`, and the least of its wall times in seconds."""
    times = []
    with alone():
        for _ in range(repeats):
            result, seconds = _stopwatch(work)
            times.append(seconds)
    return result, min(times)


def in_turns(works: Sequence[Callable[[], Any]], rounds: int) -> list[float]:
    """The least wall time of each of `works`, which take turns so that a slow spell hits all."""
    with alone():
        times = [[_stopwatch(work)[1] for work in works] for _ in range(rounds)]
    return list(map(min, zip(*times, strict=True)))


def _stopwatch(work: Callable[[], Any]) -> tuple[Any, float]:
    start = time.perf_counter()
    return work(), time.perf_counter() - start


@contextmanager
def alone() -> Iterator[None]:
    """Stop the benchmark if other programs were working during the block."""
    before, start = _seconds_of_others(), time.perf_counter()
    yield
    time.sleep(max(0, start + _WATCH - time.perf_counter()))
    wall, others = time.perf_counter() - start, _seconds_of_others() - before
    if others > _SHARE * wall + _SECONDS:
        raise SystemExit(
            f"other programs used {others:.1f} s of CPU during a measurement of {wall:.1f} s; "
            "run it again on an idle machine"
        )


def _seconds_of_others() -> float:
    """The CPU time of the whole machine, less that of this process and its descendants."""
    machine, own = psutil.cpu_times(), 0.0
    for process in (psutil.Process(), *psutil.Process().children(recursive=True)):
        with suppress(psutil.NoSuchProcess):
            own += sum(process.cpu_times()[:4])
    return machine.user + machine.nice + machine.system - own


@contextmanager
def one_core() -> Iterator[None]:
    """Hold to one core this thread, and the processes that it starts."""
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, [min(cores)])
    try:
        yield
    finally:
        os.sched_setaffinity(0, cores)


def peak_gigabytes() -> float:
    """The most memory that this process has held. `getrusage` would count its parent's too."""
    status = Path("/proc/self/status").read_text()
    return round(1024 * int(status.partition("VmHWM:")[2].split()[0]) / 1e9, 2)


def hardware() -> str:
    """The processor, and how many of its cores this process may use."""
    info = Path("/proc/cpuinfo")
    pattern = r"cpu family\s*: (\d+)\nmodel\s*: (\d+)\nmodel name\s*: (.*)"
    named = re.search(pattern, info.read_text()) if info.exists() else None
    name = f"{named[3]} (family {named[1]}, model {named[2]})" if named else platform.machine()
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return f"{name}, {cores} core{'s' * (cores != 1)}"


def timed_on(machine: str = "") -> str:
    """A sentence that names the `machine` behind a table's times; by default it is this one."""
    return f"These times are from {machine or hardware()}."


def by_machine(rows: dict[str, list[str]]) -> str:
    """Sentences that name a table's machine, and the `rows` that were timed on other machines."""
    if not rows:
        return "Nothing was timed."
    usual, *others = sorted(rows, key=lambda machine: -len(rows[machine]))
    exceptions = (f" The rows for {' and '.join(rows[each])} are from {each}." for each in others)
    return timed_on(usual) + "".join(exceptions)
