"""Training the network that every model's junk detector asks about an ink's shape."""

from pathlib import Path

import numpy as np
from sklearn.neural_network import MLPClassifier

import strokegraph as sg
from benchmarks import arabic
from benchmarks.common import data_file, load_task
from strokegraph.data.ink.augment import DISTORTION
from strokegraph.data.ink.batch import InkBatch
from strokegraph.data.ink.junk import KINDS, junk_like, restyled
from strokegraph.recognizer.junk import ShapeNetwork, shape_features

LAYERS, ROUNDS = (192, 96, 48), 80
CHARACTERS, JUNK = 6000, 5000
"""How many inks each corpus gives to one round of training."""


def corpora(data: Path) -> dict[str, sg.Dataset]:
    """The training characters. UNIPEN's digits and Omniglot's Latin letters are kept for tests."""
    found = {task: load_task(data, task)[0] for task in ("pendigits", "unipen-1b", "unipen-1c")}
    found["arabic"] = arabic.training_set(load_task(data, "calliar-letters")[0], data)
    omniglot = sg.load(data_file(data, "few-shot/omniglot/background.jsonl.gz"))
    alphabets = np.array([label.partition("/")[0] for label in omniglot.labels])
    found["omniglot"] = sg.Dataset(omniglot.inks, alphabets)[alphabets != "Latin"]
    return {
        name: each[[not is_bare(ink, name == "arabic") for ink in each.inks]]
        for name, each in found.items()
    }


def is_bare(ink: sg.Ink, arabic: bool) -> bool:
    """Whether an ink is only a tap or a dash. Each corpus has a few under some letter's label."""
    width, height = np.ptp(ink.points, axis=0)
    length = np.hypot(*np.diff(ink.points, axis=0).T).sum()
    straight = height <= 0.7 * width and length <= 1.3 * np.hypot(width, height)
    flat = height <= (0.15 if arabic else 0.3) * width and len(ink.strokes) == 1
    return bool(straight or flat)


def trained(sets: dict[str, sg.Dataset]) -> ShapeNetwork:
    """Train a classifier of every character and every kind of junk."""
    rng = np.random.default_rng(0)
    batches = [InkBatch.of(each.inks) for each in sets.values()]
    names = [np.array([f"{name} {label}" for label in sets[name].labels]) for name in sets]
    kinds = np.array([f"~{kind}" for kind in KINDS])  # the tilde sorts them last

    def draw() -> tuple[InkBatch, np.ndarray]:
        inks, labels = InkBatch.of([]), []
        for batch, own in zip(batches, names, strict=True):
            rows = rng.integers(len(batch), size=CHARACTERS)
            characters = DISTORTION.apply(batch.take(rows), rng)
            junk, kind = junk_like(characters, JUNK, rng)
            inks, labels = inks + characters + junk, [*labels, own[rows], kinds[kind]]
        inks, rows = restyled(inks, rng)
        return inks, np.concatenate(labels)[rows]

    classifier = MLPClassifier(LAYERS, batch_size=256, learning_rate_init=2e-3, random_state=0)
    classes = np.unique(np.concatenate([*names, kinds]))
    for done in range(ROUNDS):
        inks, labels = draw()
        classifier.partial_fit(shape_features(inks), labels, classes=classes)
        classifier._optimizer.learning_rate_init = 2e-3 * (1 - (done + 1) / ROUNDS)
    pairs = zip(classifier.coefs_, classifier.intercepts_, strict=True)
    return ShapeNetwork([np.vstack(pair).astype(np.float16) for pair in pairs])
