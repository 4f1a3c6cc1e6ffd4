"""What a modeller's changes do to the stroke model, and what its graph adds to a network."""

import warnings
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import equinox as eqx
import jax
import numpy as np

import strokegraph as sg
from benchmarks.common import apart, draw, load_task, publish, run_parts, spread
from benchmarks.timing import in_turns, timed, timed_on
from strokegraph.comparison import Paired
from strokegraph.comparison.metrics import paired_test
from strokegraph.comparison.reports.tables import p_text
from strokegraph.data.splits import writer_groups
from strokegraph.graphmodels import Fix, LinearGaussian, StrokeDBN, Tie
from strokegraph.graphmodels.stroke.observation.attributes import DEFAULT_ATTRIBUTES
from strokegraph.hybrid import NeuralDBN
from strokegraph.hybrid.curves import Encoder
from strokegraph.neural import NeuralRecognizer
from strokegraph.neural.modules.layers import Dense

CHANGES = {
    "with `curvature`": {"attributes": (*DEFAULT_ATTRIBUTES, "curvature")},
    "with `speed`": {"attributes": (*DEFAULT_ATTRIBUTES, "speed")},
    "Student's t": {"cpds": "student"},
    "mixtures of 2": {"cpds": "mixture"},
    "one covariance for all midpoints": {
        "constraints": [Tie("IP*", "covariance", ["strokes", "classes"])]
    },
    "midpoints fixed midway": {"constraints": [Fix("IP*", weights=0.5, bias=0)]},
    "soft EM": {"em": "soft"},
}
ABLATION_TASK, FEW, DRAWS = "unipen-1b", 10, 5


@dataclass(frozen=True)
class OwnGaussian:
    """A CPD that the kernel does not know."""

    inner: LinearGaussian | None = None

    def fit(self, data: Any, previous: Any) -> "OwnGaussian":
        return type(self)(data.regression())

    def log_density(self, child: np.ndarray, parents: np.ndarray) -> Any:
        return self.inner.log_density(child, parents)

    def sample(self, parents: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        return self.inner.sample(parents, rng)


class OwnFormula(OwnGaussian):
    """The same CPD, with the method that has it compiled."""

    formula = OwnGaussian.log_density


class Pooled(eqx.Module):
    """`neural-dbn`'s network with no graph: class scores from the mean of its frames."""

    encoder: Encoder
    head: Dense

    def __init__(self, features: int, classes: int, key: jax.Array) -> None:
        model, rng = NeuralDBN(), np.random.default_rng(np.asarray(jax.random.key_data(key)))
        self.encoder = Encoder(model.architecture, features, model.embedding, rng)
        self.head = Dense(model.embedding, classes, rng, gain=0.3)

    def __call__(self, x: jax.Array, mask: jax.Array, key: Any) -> jax.Array:
        return self.head(self.encoder(x, mask, key).mean(axis=1))


def changes(data: Path) -> None:
    def cell(found: Paired, scale: float = 1) -> str:
        return f"{scale * found.change:+.2f} ({p_text(found.p)})"

    (train, test), rows = load_task(data, "unipen-1b"), []
    for name, settings in CHANGES.items():
        plain, refined = (
            sg.compare_structures(
                StrokeDBN(**own), StrokeDBN(**own, **settings), train, test, repeats=1
            )
            for own in ({"holdout": 0, "refinement": 0}, {"holdout": 0})
        )
        accuracies = cell(plain.accuracy, 100), cell(refined.accuracy, 100)
        rows.append([name, cell(plain.log_likelihood), *accuracies])
    first = plain.log_likelihood.first, 100 * plain.accuracy.first, 100 * refined.accuracy.first
    header = ["change (p)", "log likelihood per ink", "accuracy, %", "accuracy after refinement, %"]
    publish("changes", header, [["`dbn`", *(f"{each:.2f}" for each in first)], *rows])


def costs(data: Path) -> None:
    (train, test), rows = load_task(data, "unipen-1a"), []
    own = {
        "a CPD of your own everywhere, with a `formula`": {"cpds": OwnFormula()},
        "a CPD of your own at the midpoints only, in NumPy": {"cpds": {"IP*": OwnGaussian()}},
        "a CPD of your own everywhere, in NumPy": {"cpds": OwnGaussian()},
    }
    for name, settings in ({"`dbn`": {}} | CHANGES | own).items():
        brief = {"refinement": 0, "max_iter": 1, "holdout": 0} if name in own else {}
        model = StrokeDBN(**settings, **brief)
        model.fit(train.inks[:50], train.labels[:50])  # compiles
        seconds = timed(partial(model.fit, train.inks, train.labels, train.writers))[1]
        reading = timed(partial(model.predict, test.inks), 2 if name in own else 5)[1] / len(test)
        rows.append([name, "" if name in own else f"{seconds:.1f}", f"{1e6 * reading:,.0f}"])
    publish("costs", ["", "training, s", "reading, µs"], rows, timed_on())


def _ablated(data: Path, name: str, size: int | None, seed: int) -> list[int]:
    """The test samples that a part of `neural-dbn` gets wrong."""
    train, test = load_task(data, ABLATION_TASK)
    train = train if size is None else draw(train, size, seed)
    model = whole = sg.make_model("neural-dbn", holdout=0)
    if name == "graph":
        model = whole.dbn
    elif name == "network":
        same = {"augmentation": whole.augmentation, "epochs": whole.epochs_for(len(train))}
        model = NeuralRecognizer(Pooled, landings=True, holdout=0, **same)
    elif name == "equal":
        whole.set_params(dbn__points=13)
    model.set_everywhere("random_state", seed)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*only equal cuts")
        model.fit(train.inks, train.labels, train.writers)
    return np.flatnonzero(model.predict(test.inks) != test.labels).tolist()


def ablation(data: Path) -> None:
    titles = {
        "network": "the network alone, its frames averaged",
        "graph": "the graph alone",
        "equal": "both, with all strokes of equal length",
        "both": "`neural-dbn`",
    }
    test, rows = load_task(data, ABLATION_TASK)[1], {title: [title] for title in titles.values()}
    groups = writer_groups(test.writers, len(test))
    for size, seeds in ((FEW, DRAWS), (None, 2)):
        right = {name: np.ones((seeds, len(test))) for name in titles}
        for name, title in titles.items():
            for seed, row in enumerate(right[name]):
                row[apart(_ablated, data, name, size, seed)] = 0
            p = paired_test(right[name].mean(axis=0), right["network"].mean(axis=0), groups)
            accuracy = spread((100 * right[name].mean(axis=1)).tolist())
            rows[title] += [accuracy, "" if name == "network" else p_text(p)]
    header = ["", f"{FEW} samples per class", "p", "all the data", "p"]
    publish("neural ablation", header, rows.values())


def reading(data: Path) -> None:
    train, test = load_task(data, "unipen-1c")
    names = ["tdnn", "neural-dbn"]
    models = [
        sg.make_model(name, epochs=1, holdout=0).fit(train.inks, train.labels) for name in names
    ]
    least = np.divide(in_turns([partial(each.predict, test.inks) for each in models], 6), len(test))
    rows = [
        [f"`{name}`", f"{1e6 * each:.0f}", f"{each / least[0]:.1f}"]
        for name, each in zip(names, least, strict=True)
    ]
    publish("neural reading", ["", "reading, µs", "times the TDNN's"], rows, timed_on())


if __name__ == "__main__":
    run_parts(__doc__, changes, costs, ablation, reading)
