"""Our models beside other libraries' on unipen-1a: one core each, and the same distorted copies."""

import sys
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from sklearn.model_selection import ParameterGrid

import strokegraph as sg
from benchmarks import peers
from benchmarks.common import FIGURES, apart, keep, kept, load_task, p_value, publish, run_parts
from benchmarks.timing import hardware, one_core, timed
from strokegraph.comparison.metrics import paired_test
from strokegraph.data.ink.batch import InkBatch
from strokegraph.graphmodels.stroke.settings import DBN_DISTORTION
from strokegraph.recognizer.training_set import TrainingSet

TASK = "unipen-1a"
KINDS = ("plain", "distorted")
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


def best_settings(data: Path, name: str) -> dict[str, Any]:
    """The point of a peer's grid that does best on a quarter of the training writers."""
    train, validation = sg.split_by_writer(load_task(data, TASK)[0], 0.25)

    def accuracy(settings: dict[str, Any]) -> float:
        model = PEERS[name](**settings).fit(train.inks, train.labels)
        found = float(np.mean(model.predict(validation.inks) == validation.labels))
        print(name, settings, found, file=sys.stderr, flush=True)
        return found

    return max(ParameterGrid(PEERS[name].GRID), key=accuracy)


def measure(data: Path, name: str, distorted: bool, settings: dict[str, Any]) -> dict[str, Any]:
    """The test inks that a model misreads; and with plain data, its times."""
    train, test = load_task(data, TASK)
    if name in OURS:
        model = sg.make_model(name, augmentation=DBN_DISTORTION if distorted else None)
        fit = partial(model.fit, train.inks, train.labels, train.writers)
    else:
        own = TrainingSet.of(InkBatch.of(train.inks), train.labels)
        own = own.with_copies(DBN_DISTORTION if distorted else None, np.random.default_rng(0))
        model = PEERS[name](**settings)
        fit = partial(model.fit, own.inputs.to_inks(), own.labels)
    record: dict[str, Any] = {}
    if distorted:
        fit()
    else:
        record = {"seconds": round(timed(fit)[1], 1), "hardware": hardware()}
        inks = test.inks[: SLOW.get(name)]
        work = model.prepared(inks) if name == "Zinnia" else partial(model.predict, inks)
        record["microseconds"] = round(1e6 * timed(work, 4)[1] / len(inks))
    return record | {"wrong": np.flatnonzero(model.predict(test.inks) != test.labels).tolist()}


def _run(data: Path, kind: str) -> None:
    for name in (*OURS, *PEERS):
        if name in PEERS and f"{name} settings" not in kept("contest"):
            keep("contest", f"{name} settings", {"best": apart(best_settings, data, name)})
        if f"{name} {kind}" not in kept("contest"):
            settings = kept("contest").get(f"{name} settings", {}).get("best", {})
            keep("contest", f"{name} {kind}", apart(measure, data, name, kind != "plain", settings))
    found = kept("contest")
    if all(f"{name} {kind}" in found for name in (*OURS, *PEERS) for kind in KINDS):
        writers = np.array(load_task(data, TASK)[1].writers)
        for record in found.values():
            record["right"] = ~np.isin(np.arange(len(writers)), record.get("wrong"))
        publish_table(found, writers)
        plot(found)


def distorted(data: Path) -> None:
    _run(data, "distorted")


def plain(data: Path) -> None:
    with one_core():
        _run(data, "plain")


def publish_table(found: dict[str, dict[str, Any]], writers: np.ndarray) -> None:
    rows = []
    for name in (*OURS, *PEERS):
        rows.append([f"`{name}`" if name in OURS else name])
        for kind in KINDS:
            right = found[f"{name} {kind}"]["right"]
            p = paired_test(right, found[f"dbn {kind}"]["right"], writers)
            rows[-1] += [f"{100 * right.mean():.2f}", "" if name == "dbn" else p_value(p)]
        times = found[f"{name} plain"]
        rows[-1] += [f"{times['microseconds']:,}", f"{times['seconds']:.0f}"]
    header = ["model", "plain, %", "p", "distorted, %", "p", "reading, µs", "training, s"]
    described = [
        f"{name}, " + " and ".join(f"{key} {value}" for key, value in settings.items())
        for name in PEERS
        if (settings := found[f"{name} settings"]["best"])
    ]
    publish("peers", header, rows, f"{times['hardware']}. Chosen: {'; '.join(described)}.")


def plot(found: dict[str, dict[str, Any]]) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(7.5, 4.2), layout="constrained")
    ax = figure.subplots()
    for name in (*OURS, *PEERS):
        x = [found[f"{name} plain"]["microseconds"]] * 2
        y = [100 * found[f"{name} {kind}"]["right"].mean() for kind in KINDS]
        colour = "#1f6fb5" if name in OURS else "#667085"
        ax.plot(x, y, "o-", color=colour, markerfacecolor="white", linewidth=0.8)
        ax.plot(x[1], y[1], "o", color=colour)
        ax.annotate(name, (x[1], y[1]), (8, -8), textcoords="offset points", color=colour)
    ax.set(xscale="log", xlabel="µs a character on one core", ylabel=f"accuracy on {TASK}, %")
    ax.set_title("hollow: plain training data; solid: with distorted copies", size=10)
    ax.margins(x=0.15, y=0.08)
    ax.spines[["top", "right"]].set_visible(False)
    figure.savefig(FIGURES / "peers.png", dpi=100)


if __name__ == "__main__":
    run_parts(__doc__, distorted, plain)
