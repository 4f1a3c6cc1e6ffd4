"""Learning a stroke model's structure from ink."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

import networkx as nx
import numpy as np
from sklearn.base import clone

from strokegraph.data.ink import InkBatch
from strokegraph.data.splits import held_out, writer_groups
from strokegraph.errors import InputError, check_choice, check_count
from strokegraph.graphmodels.allographs import Evidence, Statistics, columns
from strokegraph.graphmodels.cpd import LinearGaussian, Moments, Prior
from strokegraph.graphmodels.dbn import StrokeDBN
from strokegraph.graphmodels.em import best_allographs, given_cuts
from strokegraph.graphmodels.structure import Edge, StrokeGraph
from strokegraph.progress import track
from strokegraph.recognizer import as_labels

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
        criterion: ``"bic"``, or ``"held-out"`` likelihood on a quarter of the writers.
        required, forbidden: Edges that the graph must and must not have.
        max_parents: The most parents of a node, unless more are required.
        cuts: Given cuts, as in `StrokeDBN.fit`; they are kept as they are.
    """
    check_choice("criterion", criterion, ["bic", "held-out"])
    check_count("max_parents", max_parents, least=0)
    model = clone(model or StrokeDBN()).set_params(refinement=0, augmentation=None)
    if not isinstance(model.graph, StrokeGraph | None):
        raise InputError("learn_graph learns one graph; for one a class, call it class by class")
    start, batch = model._graph_for(None), InkBatch.of(inks)
    fixed, banned = StrokeGraph(start.depths, required), {tuple(edge) for edge in forbidden}
    for node in (node for edge in banned for node in edge):
        start.place(node)
    if both := banned & set(fixed.edges):
        raise InputError("the edge {} -> {} is both required and forbidden".format(*min(both)))

    labels = as_labels(labels, len(batch))
    model.fit(batch, labels, cuts=cuts)
    paths, (matcher,) = model._paths(batch), model.scorer_.matchers
    owners, found, _ = best_allographs(
        matcher, model._search, paths, np.searchsorted(model.classes_, labels)
    )
    for row, shares in given_cuts(batch, cuts, [start.strokes] * len(batch)).items():
        found[row] = np.rint(shares * paths.lengths[row])
    held = _held_out(labels, writers, model.random_state) & (criterion == "held-out")
    evidence, count = Evidence.of(paths, start, found, ()), len(matcher.allographs)
    train, test = (
        Statistics.of(evidence, owners, count, 1.0 * mask).points for mask in (~held, held)
    )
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

    def rank(node: str) -> tuple[int, int, Any]:
        stroke, along = start.place(node)
        return stroke, along.denominator, along

    order, edges = list(nx.lexicographical_topological_sort(fixed.dag, rank)), []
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
    model, batch = model or StrokeDBN(refinement=0), InkBatch.of(inks)
    labels = as_labels(labels, len(batch))
    held = _held_out(labels, writers, model.random_state)
    if len(set(labels)) < 2 or not held.any():
        raise InputError("choosing a size needs two classes or more, and samples to hold out")
    train, test, trials = np.flatnonzero(~held), np.flatnonzero(held), []
    for count, ways in track(list(product(strokes, allographs)), "sizes"):
        trial = clone(model).set_params(
            graph=StrokeGraph.recursive(count, depth, order), allographs=ways
        )
        log_p = trial.fit(batch.take(train), labels[train]).predict_log_proba(batch.take(test))
        truth = np.searchsorted(trial.classes_, labels[test])
        loss = -log_p[np.arange(len(test)), truth].mean()
        trials.append(Size(count, ways, float(loss), float((log_p.argmax(axis=1) == truth).mean())))
    return sorted(trials, key=lambda trial: trial.log_loss)


def _held_out(labels: np.ndarray, writers: Any, seed: int | None) -> np.ndarray:
    return held_out(
        writer_groups(writers, len(labels)), _HOLDOUT, np.random.default_rng(seed), labels
    )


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
    matrix = cpd.whitener @ np.concatenate(
        [-cpd.weights, np.broadcast_to(np.eye(2), cpd.covariance.shape)], -1
    )
    centre = np.matvec(matrix, moments.mean) - np.matvec(cpd.whitener, cpd.bias)
    squares = np.trace(matrix @ moments.scatter @ matrix.mT, axis1=1, axis2=2) + moments.count * (
        centre**2
    ).sum(1)
    return float(-(squares / 2 + moments.count * cpd.log_normalizer)[train.count > 0].sum())
