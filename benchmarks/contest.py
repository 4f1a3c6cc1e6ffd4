"""Our models beside other libraries' on unipen-1a: one core each, and the same distorted copies."""

import os
import sys
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import joblib
import numpy as np
from sklearn.model_selection import ParameterGrid

import strokegraph as sg
from benchmarks import peers
from benchmarks.common import RESULTS_PAGE, apart, hardware, load_task, parser, publish, timed
from strokegraph.comparison.metrics import paired_test
from strokegraph.data.ink.batch import InkBatch
from strokegraph.graphmodels.stroke.settings import DBN_DISTORTION
from strokegraph.recognizer.training_set import TrainingSet

TASK = "unipen-1a"
OURS = ("dbn", "svm", "tdnn")
PEERS = {
    "RBF SVC": peers.SVC,
    "MiniRocket": peers.MiniRocket,
    "DTW 1-NN": peers.DTW,
    "Zinnia": peers.Zinnia,
    "hmmlearn": peers.Hmmlearn,
    "pomegranate": peers.Pomegranate,
}
SLOW = {"DTW 1-NN": 50, "hmmlearn": 300}
"""Peers that are timed on only so many inks."""


class Entry(NamedTuple):
    """Which test inks a model reads, its time for each, and its time to train."""

    right: np.ndarray
    microseconds: float
    training: float


def best_settings(data: Path, name: str) -> dict[str, Any]:
    """The point of a peer's grid that does best on a quarter of the training writers."""
    train, validation = sg.split_by_writer(load_task(data, TASK)[0], 0.25)

    def accuracy(settings: dict[str, Any]) -> float:
        model = PEERS[name](**settings).fit(train.inks, train.labels)
        found = float(np.mean(model.predict(validation.inks) == validation.labels))
        print(name, settings, found, file=sys.stderr, flush=True)
        return found

    return max(ParameterGrid(PEERS[name].GRID), key=accuracy)


def trained(
    data: Path, name: str, distorted: bool, settings: dict[str, Any]
) -> tuple[Any, np.ndarray, float]:
    """A model, which test inks it reads, and the seconds that it took to train."""
    train, test = load_task(data, TASK)
    if name in OURS:
        model = sg.make_model(name, augmentation=DBN_DISTORTION if distorted else None)
        fit = partial(model.fit, train.inks, train.labels, train.writers)
    else:
        own = TrainingSet.of(InkBatch.of(train.inks), train.labels)
        own = own.with_copies(DBN_DISTORTION if distorted else None, np.random.default_rng(0))
        model = PEERS[name](**settings)
        fit = partial(model.fit, own.inputs.to_inks(), own.labels)
    seconds = timed(fit)[1]
    return model, model.predict(test.inks) == test.labels, seconds


def measure(
    data: Path, name: str, distorted: bool, settings: dict[str, Any], memory: joblib.Memory
) -> Entry:
    model, right, training = memory.cache(trained)(data, name, distorted, settings)
    inks = load_task(data, TASK)[1].inks[: SLOW.get(name)]
    work = model.prepared(inks) if name == "Zinnia" else partial(model.predict, inks)
    return Entry(right, 1e6 * timed(work, 4)[1] / len(inks), training)


def publish_table(
    found: dict[tuple[str, bool], Entry], chosen: dict[str, dict[str, Any]], writers: np.ndarray
) -> None:
    rows = []
    for name in (*OURS, *PEERS):
        rows.append([f"`{name}`" if name in OURS else name])
        for distorted in (False, True):
            right, microseconds, training = found[name, distorted]
            p = paired_test(right, found["dbn", distorted].right, writers)
            rows[-1] += [
                f"{100 * right.mean():.2f}",
                "" if name == "dbn" else f"{p:.2g}" if p >= 0.001 else "< 0.001",
                f"{microseconds:,.0f}",
                f"{training:.0f}",
            ]
    columns = ["p", "µs", "training, s"]
    header = ["model", "plain: accuracy, %", *columns, "distorted: accuracy, %", *columns]
    described = [
        f"{name}, " + " and ".join(f"{key} {value}" for key, value in settings.items())
        for name, settings in chosen.items()
        if settings
    ]
    publish("peers", header, rows, f"{hardware()}. Chosen: {'; '.join(described)}.")


def plot(found: dict[tuple[str, bool], Entry]) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(7.5, 4.2), layout="constrained")
    ax = figure.subplots()
    for name in (*OURS, *PEERS):
        pair = found[name, False], found[name, True]
        x, y = [each.microseconds for each in pair], [100 * each.right.mean() for each in pair]
        colour = "#1f6fb5" if name in OURS else "#667085"
        ax.plot(x, y, "o-", color=colour, markerfacecolor="white", linewidth=0.8)
        ax.plot(x[1], y[1], "o", color=colour)
        ax.annotate(name, (x[1], y[1]), (8, -8), textcoords="offset points", color=colour)
    ax.set(xscale="log", xlabel="µs a character on one core", ylabel=f"accuracy on {TASK}, %")
    ax.set_title("hollow: plain training data; solid: with distorted copies", size=10)
    ax.margins(x=0.15, y=0.08)
    ax.spines[["top", "right"]].set_visible(False)
    figure.savefig(RESULTS_PAGE.parent / "figures" / "peers.png", dpi=100)


def main() -> None:
    arguments = parser(__doc__)
    arguments.add_argument(
        "--cache", type=Path, help="keep trained models here, to time them again"
    )
    options = arguments.parse_args()
    os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])  # which every child process inherits
    found, memory = {}, joblib.Memory(options.cache, verbose=0)
    chosen = {name: apart(memory.cache(best_settings), options.data, name) for name in PEERS}
    for key in ((name, distorted) for name in (*OURS, *PEERS) for distorted in (False, True)):
        found[key] = entry = apart(measure, options.data, *key, chosen.get(key[0], {}), memory)
        print(*key, entry.right.mean(), *entry[1:], file=sys.stderr, flush=True)
    publish_table(found, chosen, np.array(load_task(options.data, TASK)[1].writers))
    plot(found)


if __name__ == "__main__":
    main()
