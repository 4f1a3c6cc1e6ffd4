"""Train named models on the tasks, each in a process of its own, and score the test writers."""

import sys
from pathlib import Path
from typing import Any

import numpy as np

import strokegraph as sg
from benchmarks.common import (
    CHARACTER_TASKS,
    apart,
    keep,
    kept,
    load_task,
    parser,
    peak_gigabytes,
    publish,
    timed,
)
from strokegraph.comparison.metrics import calibration_error, character_error_rate
from strokegraph.hybrid import load_lexicon

# Each table: its tasks, and its models.
TABLES = {
    "characters": (
        CHARACTER_TASKS,
        [
            "dbn",
            "dbn-paper",
            "parts",
            "svm",
            "tdnn",
            "tdnn-paper",
            "lstm",
            "convlstm",
            "hmm",
            "dbn-verifier",
            "neural-dbn",
            "nn-hmm",
            "fusion",
            "perceptual-lstm",
        ],
    ),
    "words": (
        ["adab-words", "unipen-words"],
        ["ctc-lstm", "ctc-convlstm", "nn-hmm", "perceptual-lstm"],
    ),
    "images": (
        ["ahcd", "amhcd"],
        [name for name, info in sg.MODELS.items() if info.input == "image"],
    ),
}


def measure(data: Path, task: str, name: str, seed: int, keep_in: Path | None) -> dict[str, Any]:
    """Train and test one model. Times include any compilation that is not cached."""
    train, test = load_task(data, task)
    model = sg.make_model(name)
    model.set_everywhere("random_state", seed)
    _, fit_seconds = timed(lambda: model.fit(train.inputs, train.labels, writers=train.writers))
    record = {"seconds": round(fit_seconds, 1)}
    if model.reads_words:
        free = model.predict(test.inputs)
        record["free"] = _percent(np.mean(free == test.labels))
        record["free errors"] = _percent(character_error_rate(free, test.labels))
        model.set_params(lexicon=load_lexicon(data / "tasks" / task / "lexicon.txt"))
    answers, chances = zip(*(found[0] for found in model.candidates(test.inputs, 1)), strict=True)
    right = np.equal(answers, test.labels)
    record["accuracy"], record["confidence"] = _percent(right.mean()), _percent(np.mean(chances))
    record["calibration error"] = round(calibration_error(right, np.array(chances)), 4)
    if model.reads_words:
        record["errors"] = _percent(character_error_rate(answers, test.labels))
    record["gigabytes"] = peak_gigabytes()
    if keep_in is not None:
        model.save(keep_in / f"{name}-{task}-{seed}.sgm")
    return record


def _percent(share: Any) -> float:
    return round(100 * float(share), 3)


def publish_tables() -> None:
    """Write the tables from the stored measurements."""
    records = kept("accuracy")

    def runs(name: str, task: str) -> list[dict[str, Any]]:
        return [run for key, run in records.items() if key.split()[:2] == [name, task]]

    def accuracy(found: list[dict[str, Any]]) -> str:
        values = [run["accuracy"] for run in found]
        spread = f" ± {np.std(values, ddof=1):.2f} ({len(values)})" if len(values) > 1 else ""
        return f"{np.mean(values):.2f}{spread}{earlier(found)}"

    def earlier(found: list[dict[str, Any]]) -> str:
        return "" if all(run["version"] == sg.__version__ for run in found) else "†"

    def calibration(found: list[dict[str, Any]]) -> str:
        errors = [run["calibration error"] for run in found if not earlier([run])]
        return f"{np.mean(errors):.3f}" if errors else ""

    def cost(found: list[dict[str, Any]]) -> str:
        run = min(found, key=lambda run: run["seconds"])
        alone = "*" if run["hardware"].endswith(" 1 core") else ""
        return f"{run['seconds']:.0f} s{alone}, {run['gigabytes']:.1f} GB{earlier(found)}"

    for table, (tasks, names) in TABLES.items():
        for suffix, cell in (("", accuracy), (" calibration", calibration), (" cost", cost)):
            rows = [
                [
                    f"`{name}`",
                    *(cell(found) if (found := runs(name, task)) else "" for task in tasks),
                ]
                for name in names
            ]
            publish(table + suffix, ["model", *tasks], rows)
    tasks, names = TABLES["words"]
    keys = ["errors", "free", "free errors"]
    rows = [
        [f"`{name}`", task, *(f"{np.mean([run[key] for run in found]):.1f}" for key in keys)]
        for name in names
        for task in tasks
        if (found := runs(name, task))
    ]
    header = ["model", "task", "CER with the lexicon, %", "accuracy without, %", "CER without, %"]
    publish("words free", header, rows)


def main() -> None:
    arguments = parser(__doc__)
    arguments.add_argument(
        "--models", help="only these, separated by commas; '' only writes tables"
    )
    arguments.add_argument("--tasks", help="only these, separated by commas")
    arguments.add_argument("--seeds", default="0", help="separated by commas")
    arguments.add_argument("--keep", type=Path, help="a folder to save the trained models in")
    options = arguments.parse_args()
    jobs = [
        (task, name, int(seed))
        for tasks, names in TABLES.values()
        for name in names
        for task in tasks
        for seed in options.seeds.split(",")
        if name in (name if options.models is None else options.models).split(",")
        and task in (options.tasks or task).split(",")
    ]
    for task, name, seed in jobs:
        record = apart(measure, options.data, task, name, seed, options.keep)
        print(name, task, seed, record, file=sys.stderr, flush=True)
        keep("accuracy", f"{name} {task} {seed}", record)
    publish_tables()


if __name__ == "__main__":
    main()
