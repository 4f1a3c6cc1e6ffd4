"""What shared bodies and dot nodes gain on Arabic letters."""

from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np

import strokegraph as sg
from benchmarks.common import (
    data_file,
    draw,
    load_task,
    measure_missing,
    publish,
    run_parts,
    runs,
    spread,
)
from strokegraph.graphmodels import StrokeGraph

TASK, SIZES = "calliar-letters", {1: 8, 3: 8, 10: 8, "all": 3}
"""The numbers of samples of each letter, each with its number of draws or seeds."""
UNSHARED = "the settings of dbn-arabic, on a plain graph"
MODELS = ["dbn", UNSHARED, "dbn-arabic", "parts", "tdnn"]
WITHHELD = {"ث": "ش", "خ": "غ", "ذ": "ز", "ض": "ظ"}
"""Each letter that is withheld, with the letter that lends it the place of its dots."""


def fitted(name: str, train: sg.Dataset, seed: int = 0) -> Any:
    settings = {"priors": "uniform", "random_state": seed}
    if name == UNSHARED:
        name, settings = "dbn-arabic", settings | {"graph": StrokeGraph.recursive(8, 1, order=3)}
    return sg.make_model(name, **settings).fit(train.inks, train.labels)


def recalls(model: Any, test: sg.Dataset) -> dict[str, float]:
    answers, labels = model.predict(test.inks), np.array(test.labels)
    return {each: 100 * np.mean(answers[labels == each] == each) for each in test.classes}


def mean_recall(model: Any, test: sg.Dataset) -> float:
    return round(float(np.mean(list(recalls(model, test).values()))), 2)


@cache
def everyday(data: Path) -> sg.Dataset:
    return sg.load(data_file(data, "tasks/everyday-arabic/test.*"))


def measure(data: Path, name: str, size: int | str, seed: int) -> dict[str, float]:
    train, test = load_task(data, TASK)
    model = fitted(name, draw(train, size, seed) if isinstance(size, int) else train, seed)
    return {"calliar": mean_recall(model, test), "everyday": mean_recall(model, everyday(data))}


def key(name: str) -> str:
    return "unshared" if name == UNSHARED else name


def curves(data: Path) -> None:
    works = {
        f"{key(name)} {size} {seed}": partial(measure, data, name, size, seed)
        for name in MODELS
        for size, seeds in SIZES.items()
        for seed in range(seeds)
    }
    measure_missing("letters", works, again=False)

    def figures(name: str, size: int | str, test: str) -> np.ndarray:
        return np.array([each[test] for each in runs("letters", key(name), size)])

    for test in ("calliar", "everyday"):
        rows = [
            [name if name == UNSHARED else f"`{name}`"]
            + [spread(list(figures(name, size, test)), 1) for size in SIZES]
            for name in MODELS
        ]
        leads = (figures("dbn-arabic", size, test) - figures("dbn", size, test) for size in SIZES)
        rows.append(["the lead of `dbn-arabic` over `dbn`", *(spread(list(e), 1) for e in leads)])
        publish(f"letters {test}", ["samples of each letter", *SIZES], rows)


def composed(data: Path) -> None:
    train, test = load_task(data, TASK)
    kept = train[~np.isin(train.labels, list(WITHHELD))]
    model, models = fitted("dbn-arabic", kept), {}
    for title, lenders in (("all the dots of that name", {}), ("one other letter", WITHHELD)):
        own = model
        for letter in WITHHELD:
            own = own.compose(letter, like=lenders.get(letter))
        models[f"composed, with dots from {title}"] = own
    models["learned from their samples"] = fitted("dbn-arabic", train)
    rows = []
    for title, each in models.items():
        found = recalls(each, test)
        own = [found.pop(letter) for letter in WITHHELD]
        rows.append(
            [title, *(f"{x:.1f}" for x in (*own, np.mean(own), np.mean(list(found.values()))))]
        )
    publish("composed", ["recall, %", *WITHHELD, "mean of the four", "mean of the other 24"], rows)


def restyled(ink: sg.Ink, style: str, rng: np.random.Generator) -> list[np.ndarray]:
    """A letter of Calliar with its dots, which are single points, in another order or form."""
    dots = [trace for trace in ink.strokes if not np.ptp(trace, axis=0).any()]
    body = [trace for trace in ink.strokes if np.ptp(trace, axis=0).any()]
    if style == "as written":
        return list(ink.strokes)
    if style == "in the opposite order":
        return dots + body if np.ptp(ink.strokes[0], axis=0).any() else body + dots
    along, half = np.linspace(1, -1, 11), rng.uniform(0.08, 0.25)
    rise = (
        rng.normal(0, 0.15) * (1 - along**2)
        if len(dots) == 2
        else rng.uniform(1, 2) * (0.5 - abs(along))
    )
    mark = half * (along - 1j * rise) * np.exp(1j * rng.normal(0, 0.15))
    size, centre = np.ptp(np.concatenate(body), axis=0).max(), np.concatenate(dots).mean(axis=0)
    return [*body, centre + size * np.column_stack([mark.real, mark.imag])]


def marks(data: Path) -> None:
    (train, test), rng = load_task(data, TASK), np.random.default_rng(0)
    test = test[np.isin(test.labels, list("تثشقي"))]
    styles = "as written", "in the opposite order", "as a dash or a caret"
    tests = [
        sg.Dataset([restyled(i, style, rng) for i in test.inks], test.labels) for style in styles
    ]
    rows = []
    for name in ("dbn", "dbn-arabic"):
        model = fitted(name, train)
        rows.append([f"`{name}`", *(f"{mean_recall(model, each):.1f}" for each in tests)])
    publish("marks", ["mean recall, %, with the dots", *styles], rows)


if __name__ == "__main__":
    run_parts(__doc__, curves, composed, marks)
