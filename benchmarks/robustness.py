"""The shipped models on ink with stray marks, and on ink that is none of their classes."""

from collections.abc import Iterable, Iterator
from copy import copy
from pathlib import Path
from typing import Any

import numpy as np
from scipy.stats import chi2
from sklearn.metrics import roc_auc_score

import strokegraph as sg
from benchmarks.common import load_task, publish, run_parts
from benchmarks.ship import TASKS
from strokegraph.comparison.metrics import refused
from strokegraph.data.ink.scribbles import scribbles

UNLIKE_DIGITS = "AEFHKMNPRUVWXY"


def with_mark(ink: sg.Ink, joined: bool, rng: np.random.Generator) -> sg.Ink:
    """With a point 1.5 to 3 sizes from its centre: a trace of its own, or the start of one."""
    low, high, angle = ink.points.min(axis=0), ink.points.max(axis=0), rng.uniform(0, 2 * np.pi)
    reach = rng.uniform(1.5, 3) * (high - low).max()
    mark = (low + high) / 2 + reach * np.array([[np.cos(angle), np.sin(angle)]])
    traces = ink.strokes
    at = rng.integers(len(traces) + (not joined))
    traces[at : at + joined] = [np.vstack([mark, *traces[at : at + joined]])]
    return sg.Ink(traces)


def strays(data: Path) -> None:
    rows, rng = [], np.random.default_rng(0)
    for alphabet, task in TASKS.items():
        test = load_task(data, task)[1]
        marked = ([with_mark(ink, joined, rng) for ink in test.inks] for joined in (False, True))
        sets, model = [test.inks, *marked], sg.load_model(alphabet)
        models = model, copy(model).set_params(ignore_strays=False)
        scores = [[100 * each.score(inks, test.labels) for each in models] for inks in sets]
        rows.append([f"`{alphabet}`", *(f"{on:.1f} ({off:.1f})" for on, off in scores)])
    header = [
        "accuracy, % (with `ignore_strays=False`)",
        "clean",
        "a far dot",
        "a far point joined",
    ]
    publish("strays", header, rows)


def typicality(data: Path) -> None:
    train, test = load_task(data, "pendigits")
    capitals = [ink for ink, label, _ in load_task(data, "unipen-1b")[1] if label in UNLIKE_DIGITS]
    sets, rows = [test.inks, capitals, scribbles(3000)], []
    measures = {"`digits`, typicality": sg.load_model("digits").typicality}
    for name in ("parts", "hmm"):
        model = sg.make_model(name).fit(train.inks, train.labels, train.writers)
        measures[f"`{name}`, typicality"] = model.typicality
    tdnn = sg.load_model("digits-tdnn")
    measures["`digits-tdnn`, confidence"] = lambda inks: tdnn.predict_proba(inks).max(axis=1)
    for name, measure in measures.items():
        digits, *others = map(measure, sets)
        area = roc_auc_score(
            np.arange(len(digits) + len(capitals)) < len(digits), [*digits, *others[0]]
        )
        fixed = [f"{100 * np.mean(each < 0.02):.1f}" for each in (digits, *others)]
        rows.append(
            [
                name,
                *(f"{100 * refused(digits, each, 0.02):.1f}" for each in others),
                f"{area:.3f}",
                " / ".join(fixed) if "typicality" in name else "",
            ]
        )
    header = [
        "refused, %, keeping 98% of digits",
        "capitals",
        "scribbles",
        "area under ROC, capitals",
        "below 0.02: digits / capitals / scribbles",
    ]
    publish("typicality", header, rows)


def beginnings(model: Any, data: sg.Dataset, strokes: int) -> Iterator[tuple[sg.Ink, Any]]:
    """Each ink up to the end of so many strokes, with the explanation of the whole ink."""
    for ink, label, _ in data:
        whole = model.explain(ink, label)
        end = round(whole.cuts[strokes] * (len(whole.path) - 1))
        if np.ptp(begun := whole.path[: end + 1, :2], axis=0).any():  # a few samples are only a dot
            yield sg.Ink([begun]), whole


def squared_distances(model: Any, cases: Iterable[tuple[sg.Ink, Any]], strokes: int) -> np.ndarray:
    """The squared Mahalanobis distance of each later node from where `complete` expects it."""
    found = []
    for begun, whole in cases:
        shape = model.complete(begun, strokes, whole.label)
        for node in (node for node in whole.nodes if node.name not in shape.given):
            mean, covariance = shape.marginal(node.name)
            found.append((node.point - mean) @ np.linalg.solve(covariance, node.point - mean))
    return np.array(found)


def completion(data: Path) -> None:
    rows = []
    for name in ("digits", "latin-lower", "latin-upper"):
        model, test = sg.load_model(f"{name}-dbn"), load_task(data, TASKS[name])[1]
        test = test[np.random.default_rng(0).permutation(len(test))[:300]]
        found = (squared_distances(model, beginnings(model, test, k), k) for k in (3, 6, 9))
        within = ([np.mean(each < chi2.ppf(p, 2)) for p in (0.5, 0.9)] for each in found)
        rows.append([f"`{name}-dbn`", *(f"{100 * a:.0f} / {100 * b:.0f}" for a, b in within)])
    header = ["nodes within the 50% / 90% ellipse, %", *(f"after {k} strokes" for k in (3, 6, 9))]
    publish("completion", header, rows)


if __name__ == "__main__":
    run_parts(__doc__, strays, typicality, completion)
