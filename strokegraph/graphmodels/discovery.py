"""Learning a stroke model's structure from ink."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
from sklearn.base import clone

from strokegraph.data.ink import InkBatch
from strokegraph.data.splits import held_out
from strokegraph.errors import InputError, check_choice, check_count
from strokegraph.graphmodels.allographs import Evidence
from strokegraph.graphmodels.cpd import LinearGaussian, Moments, Prior
from strokegraph.graphmodels.dbn import StrokeDBN
from strokegraph.graphmodels.em import as_cuts, best_allographs, given_cuts
from strokegraph.graphmodels.families import columns
from strokegraph.graphmodels.structure import Edge, StrokeGraph
from strokegraph.progress import track
from strokegraph.training_set import TrainingSet

_HOLDOUT = 0.25
_LEAST_HELD_OUT_GAIN = 1.0


@dataclass(frozen=True)
class Size:
    """One trial of `choose_size`, measured on held-out writers."""

    strokes: int
    allographs: int
    log_loss: float
    accuracy: float


def learn_graph(
    inks: Any,
    labels: Iterable[Any],
    writers: Any = None,
    *,
    model: StrokeDBN | None = None,
    criterion: str = "bic",
    required: Iterable[Edge] = (),
    forbidden: Iterable[Edge] = (),
    max_parents: int = 4,
    cuts: Any = None,
) -> StrokeGraph:
    """Choose every node's parents from the data.

    `model` is fitted by EM, which segments the inks. Then each node in turn adds, drops or swaps
    a parent for as long as that improves the criterion, summed over all allographs. A parent
    must come earlier: by stroke, and within one, end point, then midpoint, then quarter points.

    Args:
        model: Gives the nodes, the number of allographs and the other settings.
        criterion: ``"bic"``, or ``"held-out"`` likelihood on a quarter of the writers, to whom
            nothing is fitted.
        required, forbidden: Edges that the graph must and must not have.
        max_parents: The most parents of a node, unless more are required.
        cuts: Given cuts, as in `StrokeDBN.fit`; they are kept as they are.
    """
    check_choice("criterion", criterion, ["bic", "held-out"])
    check_count("max_parents", max_parents, least=0)
    model = clone(model or StrokeDBN()).set_params(refinement=0, augmentation=None)
    if not isinstance(model.graph, StrokeGraph | None):
        raise InputError("learn_graph learns one graph; for one a class, call it class by class")
    batch = InkBatch.of(inks)
    data = TrainingSet.of(batch, labels, writers, cuts=as_cuts(cuts, len(batch)))
    start = model._graphs(data.classes)[0]
    fixed, banned = StrokeGraph(start.depths, required), {tuple(edge) for edge in forbidden}
    for node in (node for edge in banned for node in edge):
        start.place(node)
    if both := banned & set(fixed.edges):
        raise InputError("the edge {} -> {} is both required and forbidden".format(*min(both)))

    model._check_settings()
    held = _held_out(data, model.random_state) & (criterion == "held-out")
    if criterion == "held-out" and not held.any():
        raise InputError("the criterion held-out needs more samples, or writers, of some class")
    model._learned_part(data.subset(np.flatnonzero(~held)))
    paths, (matcher,) = model._paths(batch), model.scorer_.matchers
    owners, found, _ = best_allographs(matcher, model._search, paths, data.targets)
    for row, shares in given_cuts(data, [start.strokes] * len(data.classes)).items():
        found[row] = np.rint(shares * paths.lengths[row])
    points, count = Evidence.of(paths, start, found, ()).points, len(matcher.allographs)
    train, test = (_moments(points[mask], owners[mask], count) for mask in (~held, held))
    prior = Prior(model.ridge, model.floor, strength=1e-6)

    def score(node: str, parents: frozenset[str]) -> float:
        family = columns(start, [*sorted(parents), node])
        cpd = LinearGaussian.estimate(train.select(family), 2, prior)
        if criterion == "held-out":
            return _log_likelihood(cpd, test.select(family), train) - _LEAST_HELD_OUT_GAIN * len(
                parents
            )
        # Each parent costs every allograph a 2 x 2 matrix.
        return (
            _log_likelihood(cpd, train.select(family), train)
            - 2 * len(parents) * np.log1p(train.count).sum()
        )

    order, edges = fixed.parents_first, []
    for at, node in enumerate(track(order, "parents")):
        kept = frozenset(fixed.parents(node))
        choices = [p for p in order[:at] if (p, node) not in banned and p not in kept]
        edges += [(parent, node) for parent in _climb(score, node, kept, choices, max_parents)]
    return StrokeGraph(start.depths, edges)


def choose_size(
    inks: Any,
    labels: Iterable[Any],
    writers: Any = None,
    *,
    model: StrokeDBN | None = None,
    strokes: Sequence[int] = (4, 8, 12),
    allographs: Sequence[int] = (1, 4, 16),
    depth: int = 1,
    order: int | None = 3,
) -> list[Size]:
    """Try each number of strokes with each number of allographs, and list them best first.

    Graphs of different sizes are densities over different things, so their likelihoods do not
    compare. They are ranked by the log loss of the labels of a held-out quarter of the writers.
    """
    model, data = (
        model or StrokeDBN(refinement=0),
        TrainingSet.of(InkBatch.of(inks), labels, writers),
    )
    model._check_settings()
    held = _held_out(data, model.random_state)
    if len(data.classes) < 2 or not held.any():
        raise InputError("choosing a size needs two classes or more, and samples to hold out")
    train, test, trials = data.take(np.flatnonzero(~held)), data.take(np.flatnonzero(held)), []
    for count, ways in track(list(product(strokes, allographs)), "sizes"):
        trial = clone(model).set_params(
            graph=StrokeGraph.recursive(count, depth, order), allographs=ways
        )
        trial.fit(train.inputs, train.labels, train.groups)
        log_p, truth = trial.predict_log_proba(test.inputs), test.targets
        loss = -log_p[np.arange(len(test)), truth].mean()
        trials.append(Size(count, ways, float(loss), float((log_p.argmax(axis=1) == truth).mean())))
    return sorted(trials, key=lambda trial: trial.log_loss)


def _held_out(data: TrainingSet, seed: int | None) -> np.ndarray:
    return held_out(data.groups, _HOLDOUT, np.random.default_rng(seed), data.targets)


def _moments(points: np.ndarray, owners: np.ndarray, count: int) -> Moments:
    """Of all the coordinates together, as any two may come to share a family; by allograph."""
    parts = [vars(Moments.of(points[owners == owner])).values() for owner in range(count)]
    return Moments(*map(np.stack, zip(*parts, strict=True)))


def _climb(
    score: Callable[[str, frozenset[str]], float],
    node: str,
    kept: frozenset[str],
    choices: list[str],
    most: int,
) -> frozenset[str]:
    parents, best = kept, score(node, kept)
    while True:
        fewer = [parents - {parent} for parent in choices if parent in parents]
        bases = [base for base in (parents, *fewer) if len(base) < most]
        moves = fewer + [
            base | {parent} for base in bases for parent in choices if parent not in parents
        ]
        scores = [score(node, move) for move in moves]
        if not moves or max(scores) <= best:
            return parents
        parents, best = moves[np.argmax(scores)], max(scores)


def _log_likelihood(cpd: LinearGaussian, moments: Moments, train: Moments) -> float:
    """Of the samples behind `moments`, under the allographs that had training samples."""
    matrix, offset = cpd.whitening
    centre = np.matvec(matrix, moments.mean) + offset
    squares = np.trace(matrix @ moments.scatter @ matrix.mT, axis1=1, axis2=2) + moments.count * (
        centre**2
    ).sum(1)
    return float(-(squares / 2 + moments.count * cpd.log_normalizer)[train.count > 0].sum())
