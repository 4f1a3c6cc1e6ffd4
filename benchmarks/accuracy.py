"""Train named models on the tasks, each in a process of its own, and score the test writers."""

import multiprocessing
import resource
import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np

import strokegraph as sg
from benchmarks.common import CHARACTER_TASKS, keep, kept, load_task, parser, publish, timed

# Each table: its tasks, and its models.
TABLES = {
    "characters": (
        CHARACTER_TASKS,
        [
            "dbn",
            "dbn-paper",
            "svm",
            "tdnn",
            "tdnn-paper",
            "lstm",
            "convlstm",
            "hmm",
            "dbn-verifier",
            "nn-hmm",
            "fusion",
        ],
    ),
}


def measure(data: Path, task: str, name: str, seed: int) -> dict[str, Any]:
    """Train and test one model. Times include any compilation that is not cached."""
    train, test = load_task(data, task)
    model = sg.make_model(name)
    model.set_everywhere("random_state", seed)
    _, fit_seconds = timed(lambda: model.fit(train.inks, train.labels, writers=train.writers))
    chances = model.predict_proba(test.inks)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return {
        "accuracy": round(100 * np.mean(model.classes_[chances.argmax(1)] == test.labels), 3),
        "confidence": round(100 * chances.max(axis=1).mean(), 2),
        "seconds": round(fit_seconds, 1),
        "gigabytes": round(peak * (1 if sys.platform == "darwin" else 1024) / 1e9, 2),
    }


def publish_tables() -> None:
    """Write the tables from the stored measurements."""
    records = kept("accuracy")

    def runs(name: str, task: str) -> list[dict[str, Any]]:
        return [run for key, run in records.items() if key.split()[:2] == [name, task]]

    def accuracy(found: list[dict[str, Any]]) -> str:
        values = [run["accuracy"] for run in found]
        spread = f" ± {np.std(values, ddof=1):.2f} ({len(values)})" if len(values) > 1 else ""
        return f"{np.mean(values):.2f}{spread}"

    def cost(found: list[dict[str, Any]]) -> str:
        run = min(found, key=lambda run: run["seconds"])
        alone = "*" if run["hardware"].endswith(" 1 core") else ""
        return f"{run['seconds']:.0f} s{alone}, {run['gigabytes']:.1f} GB"

    for table, (tasks, names) in TABLES.items():
        for suffix, cell in (("", accuracy), (" cost", cost)):
            rows = [
                [
                    f"`{name}`",
                    *(cell(found) if (found := runs(name, task)) else "" for task in tasks),
                ]
                for name in names
            ]
            publish(table + suffix, ["model", *tasks], rows)


def main() -> None:
    arguments = parser(__doc__)
    arguments.add_argument("--models", help="only these, separated by commas")
    arguments.add_argument("--tasks", help="only these, separated by commas")
    arguments.add_argument("--seeds", default="0", help="separated by commas")
    options = arguments.parse_args()
    jobs = [
        (task, name, int(seed))
        for tasks, names in TABLES.values()
        for name in names
        for task in tasks
        for seed in options.seeds.split(",")
        if name in (options.models or name).split(",")
        and task in (options.tasks or task).split(",")
    ]
    for task, name, seed in jobs:
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            record = pool.submit(measure, options.data, task, name, seed).result()
        print(name, task, seed, record, file=sys.stderr, flush=True)
        keep("accuracy", f"{name} {task} {seed}", record)
    publish_tables()


if __name__ == "__main__":
    main()
