"""Make every table and measured figure in the manual that is not yet recorded.

Accuracies are measured side by side, a core each; then times, one after another. It can be stopped
and started again. All of it takes about nine hours on two cores.
"""

import argparse
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from benchmarks import splits
from benchmarks.accuracy import TABLES
from benchmarks.common import RECORDS, keep, kept, parser
from benchmarks.few import CURVES


def parts(**modules: str) -> list[str]:
    return [f"{module} --only {part}" for module, own in modules.items() for part in own.split()]


MODELS = dict.fromkeys(name for _, names in TABLES.values() for name in names)
UNTIMED = [
    *(f"accuracy --no-timed --models {name}" for name in MODELS),
    *(f"few --models {name}" for name in CURVES),  # whose curves end in figures from those
    "contest --only settings distorted",
    *parts(
        experiments="seeds",
        fusion="mixed",
        letters="curves composed marks",
        lines="strings",
        modelling="changes ablation",
        one_shot="accuracy ablation",
        papers="tdnn tdnn_sets targets words noise cascade tifinagh",
        poses="rotation starts approximation",
        robustness="strays typicality completion",
        ship="cards refusals",
        structure="graphs adaptation",
    ),
    "line_curves",
    "simulation",
]
ON_ONE_CORE = parts(
    lines="accuracy",
    modelling="costs reading",
    one_shot="speed adaptation",
    papers="stroke_dbn",
    perceptual="strokes",
    poses="costs",
    speed="peak",
    temporal="markov kalman lengths",
)
TIMED = [
    "accuracy --timed",
    *parts(contest="plain", experiments="audit", speed="first start decoding scaling sizes"),
    *ON_ONE_CORE,
    "throughput",
]
WITHOUT_DATA = ("simulation", "throughput")


def run(job: str, data: Path, core: int | None = None) -> None:
    module, *rest = job.split()
    pinned = [] if core is None else ["taskset", "-c", str(core)]
    folder = [] if module in WITHOUT_DATA else [str(data)]
    command = [*pinned, sys.executable, "-m", f"benchmarks.{module}", *folder, *rest]
    if subprocess.run(command).returncode == 0:
        keep("jobs", job, {})


def side_by_side(jobs: list[str], data: Path, cores: list[int]) -> None:
    waiting = iter(jobs)

    def work(core: int) -> None:
        for job in waiting:
            run(job, data, core)

    with ThreadPoolExecutor(len(cores)) as pool:
        list(pool.map(work, cores))


def forget(data: Path) -> None:
    """Delete the records, if there is the data to make them again."""
    needed = [
        *(f"tasks/{task}" for task in [*splits.TASKS, *splits.BY_RULE]),
        *(f"few-shot/{name}.jsonl.gz" for name in splits.FEW_SHOT),
        "unipen/data/1c",
    ]
    if missing := [str(data / each) for each in needed if not (data / each).exists()]:
        raise SystemExit(
            "--again needs all the data, and these are missing:\n" + "\n".join(missing)
        )
    for path in RECORDS.glob("*.json"):
        path.unlink()


def main(arguments: list[str] | None = None) -> None:
    options = parser(__doc__)
    which = options.add_mutually_exclusive_group()
    which.add_argument("--again", action="store_true", help="first forget all that is recorded")
    which.add_argument(
        "--timed",
        action=argparse.BooleanOptionalAction,
        help="only the jobs that need an idle machine, or only the others",
    )
    chosen = options.parse_args(arguments)
    if chosen.again:
        forget(chosen.data)
    untimed = [job for job in UNTIMED if chosen.timed is not True and job not in kept("jobs")]
    timed = [job for job in TIMED if chosen.timed is not False and job not in kept("jobs")]
    if not untimed + timed:
        print("nothing was measured: every job is recorded; --again repeats them", file=sys.stderr)

    cores = sorted(os.sched_getaffinity(0))
    side_by_side(untimed, chosen.data, cores)
    for job in timed:
        run(job, chosen.data, cores[0] if job in ON_ONE_CORE else None)
    if failed := [job for job in untimed + timed if job not in kept("jobs")]:
        raise SystemExit("These failed, and will be tried again next time:\n" + "\n".join(failed))


if __name__ == "__main__":
    main()
