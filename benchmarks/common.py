"""What the benchmarks share: tasks, timing, and writing tables into the manual."""

import argparse
import fcntl
import json
import multiprocessing
import os
import platform
import re
import resource
import sys
import time
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import cache
from pathlib import Path
from typing import Any

import strokegraph as sg
from strokegraph.core.files import write_text

CHARACTER_TASKS = ["pendigits", "unipen-1a", "unipen-1b", "unipen-1c", "calliar-letters"]
ARABIC = "ابتثجحخدذرزسشصضطظعغفقكلمنهوي"
RESULTS_PAGE = Path(__file__).parents[1] / "docs" / "results.md"
RECORDS = Path(__file__).parent / "records"


def parser(description: str | None) -> argparse.ArgumentParser:
    """A command line that takes the data folder."""
    arguments = argparse.ArgumentParser(description=description)
    arguments.add_argument("data", type=Path, help="the folder that holds tasks/")
    return arguments


def run_parts(description: str | None, *parts: Callable[[Path], None]) -> None:
    """Run all of a benchmark's parts, or those named on the command line."""
    arguments, named = parser(description), {part.__name__: part for part in parts}
    arguments.add_argument("--only", nargs="+", choices=named, default=named)
    options = arguments.parse_args()
    for name in options.only:
        named[name](options.data)


@cache
def load_task(data: Path, task: str) -> tuple[Any, Any]:
    """A task's training and test sets."""
    folder = data / "tasks" / task
    train, test = (sg.load(next(folder.glob(f"{part}.*"))) for part in ("train", "test"))
    return train, test


def timed(work: Callable[[], Any], repeats: int = 1) -> tuple[Any, float]:
    """The result of `work`, and the least of its wall times in seconds."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - start)
    return result, min(times)


def apart(work: Callable[..., Any], *arguments: Any) -> Any:
    """`work` in a new process, so that no earlier run's memory or idle threads count against it."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(work, *arguments).result()


def peak_gigabytes() -> float:
    """The most memory that this process has held."""
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return round(peak * (1 if sys.platform == "darwin" else 1024) / 1e9, 2)


def hardware() -> str:
    """The processor, and how many of its cores this process may use."""
    info = Path("/proc/cpuinfo")
    pattern = r"cpu family\s*: (\d+)\nmodel\s*: (\d+)\nmodel name\s*: (.*)"
    named = re.search(pattern, info.read_text()) if info.exists() else None
    name = f"{named[3]} (family {named[1]}, model {named[2]})" if named else platform.machine()
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return f"{name}, {cores} core{'s' * (cores != 1)}"


def keep(name: str, key: str, record: dict[str, Any]) -> None:
    """Store one measurement, in place of any earlier one with the same key."""
    RECORDS.mkdir(exist_ok=True)
    with Path(__file__).open() as lock:  # runs may go side by side, a core each
        fcntl.flock(lock, fcntl.LOCK_EX)
        records = {**kept(name), key: {**record, "version": sg.__version__, "hardware": hardware()}}
        lines = (f"{json.dumps(key)}: {json.dumps(records[key])}" for key in sorted(records))
        write_text(RECORDS / f"{name}.json", "{\n" + ",\n".join(lines) + "\n}\n")


def kept(name: str) -> dict[str, dict[str, Any]]:
    """The stored measurements of a benchmark."""
    path = RECORDS / f"{name}.json"
    return json.loads(path.read_text()) if path.exists() else {}


def publish(
    name: str,
    header: Sequence[Any],
    rows: Iterable[Sequence[Any]],
    note: str = "",
    page: Path = RESULTS_PAGE,
) -> None:
    """Print a table, and put it between its markers in the results page."""
    lines = [header, ["---"] * len(header), *rows]
    table = "".join("| " + " | ".join(map(str, line)) + " |\n" for line in lines)
    table += f"\n{note}\n" if note else ""
    print(table)
    before, start, rest = page.read_text().partition(f"<!-- {name} -->\n")
    if not start:
        raise SystemExit(f"{page} has no place for the table {name!r}")
    write_text(page, before + start + table + rest[rest.index("<!-- end -->") :])
