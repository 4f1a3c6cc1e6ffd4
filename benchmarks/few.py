"""Confidence against accuracy with 1, 3 and 10 training samples a class."""

from itertools import product
from pathlib import Path

import numpy as np

import strokegraph as sg
from benchmarks.common import CHARACTER_TASKS, keep, kept, load_task, parser, publish

MODELS, SIZES, TASKS = ["dbn", "svm", "tdnn"], [1, 3, 10], ["bundled", *CHARACTER_TASKS]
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


def publish_table() -> None:
    records, gaps = kept("few"), []

    def cell(*about: object) -> str:
        found = [run for key, run in records.items() if key.split()[:3] == list(map(str, about))]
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
    options = arguments.parse_args()
    for seed, name, task, size in product(options.seeds.split(","), options.models, TASKS, SIZES):
        record = measure(options.data, name, task, size, int(seed))
        keep("few", f"{name} {task} {size} {seed}", record)
    publish_table()


if __name__ == "__main__":
    main()
