"""Accuracy and confidence with a few training samples a class."""

from itertools import product
from pathlib import Path

import numpy as np

import strokegraph as sg
from benchmarks.common import CHARACTER_TASKS, keep, kept, load_task, parser, publish

MODELS, SIZES, TASKS = ["parts", "dbn", "svm", "tdnn"], [1, 3, 10], ["bundled", *CHARACTER_TASKS]
CURVE_TASK, CURVE_SIZES = "unipen-1b", [*SIZES, 30]
TESTS = 2000


def measure(data: Path, name: str, task: str, size: int, seed: int) -> dict[str, float]:
    """Train on a random draw from the training writers, and score inks of the test writers."""
    train, test = sg.load_digits() if task == "bundled" else load_task(data, task)
    rng, labels = np.random.default_rng(seed), np.array(train.labels)
    order, test = rng.permutation(len(train)), test[rng.permutation(len(test))[:TESTS]]
    few = train[np.concatenate([order[labels[order] == label][:size] for label in train.classes])]
    model = sg.make_model(name, random_state=seed).fit(few.inks, few.labels, few.writers)
    chances = model.predict_proba(test.inks)
    right = model.classes_[chances.argmax(axis=1)] == test.labels
    return {"accuracy": round(right.mean(), 4), "confidence": round(chances.max(1).mean(), 4)}


def draws(*about: object) -> list[dict[str, float]]:
    """The records of a model, a task and a size."""
    return [run for key, run in kept("few").items() if key.split()[:3] == list(map(str, about))]


def publish_curves() -> None:
    def cell(name: str, size: int) -> str:
        found = [100 * run["accuracy"] for run in draws(name, CURVE_TASK, size)]
        spread = f" ± {np.std(found, ddof=1):.1f} ({len(found)})" if len(found) > 1 else ""
        return f"{np.mean(found):.1f}{spread}" if found else ""

    rows = [[f"`{name}`", *(cell(name, size) for size in CURVE_SIZES)] for name in MODELS]
    publish("curves", ["samples a class", *CURVE_SIZES], rows)


def publish_confidence() -> None:
    gaps = []

    def cell(*about: object) -> str:
        found = draws(*about)
        pairs = np.array([[run["confidence"], run["accuracy"]] for run in found]).reshape(-1, 2)
        gaps.extend(np.abs(pairs[:, 0] - pairs[:, 1]))
        return "{:.0f} / {:.0f} ({})".format(*100 * pairs.mean(axis=0), len(found)) if found else ""

    rows = [
        [f"`{name}`", size, *(cell(name, task, size) for task in TASKS)]
        for name, size in product(MODELS, SIZES)
    ]
    note = (
        f"Of the {len(gaps)} single draws, {np.less_equal(gaps, 0.1).sum()} have their confidence "
        f"within 0.1 of their accuracy; the largest gap is {max(gaps):.2f}."
    )
    publish("few", ["model", "samples a class", *TASKS], rows, note)


def main() -> None:
    arguments = parser(__doc__)
    arguments.add_argument("--models", nargs="*", choices=MODELS, default=MODELS)
    arguments.add_argument("--seeds", default="0,1,2", help="a draw for each; separated by commas")
    arguments.add_argument("--tasks", nargs="*", choices=TASKS, default=TASKS)
    arguments.add_argument("--resume", action="store_true", help="keep the draws that are done")
    options = arguments.parse_args()
    for seed, name, task in product(options.seeds.split(","), options.models, options.tasks):
        for size in CURVE_SIZES if task == CURVE_TASK else SIZES:
            key = f"{name} {task} {size} {seed}"
            if not (options.resume and key in kept("few")):
                keep("few", key, measure(options.data, name, task, size, int(seed)))
    publish_curves()
    publish_confidence()


if __name__ == "__main__":
    main()
