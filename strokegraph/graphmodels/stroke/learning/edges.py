"""Choosing each node's parents by hill climbing, given segmented ink."""

from collections.abc import Callable, Container
from typing import TypeAlias

import numpy as np
from jaxtyping import Float, Int

from strokegraph.core.progress import track
from strokegraph.graphmodels.distributions.gaussian import LinearGaussian, Moments, Prior
from strokegraph.graphmodels.stroke.structure.graph import StrokeGraph
from strokegraph.graphmodels.stroke.structure.nodes import Edge
from strokegraph.graphmodels.stroke.structure.parent_sets import columns

_LEAST_HELD_OUT_GAIN = 1.0

Score: TypeAlias = Callable[[str, frozenset[str]], float]
"""A function that scores a node with a set of parents. Higher is better."""


def bic(graph: StrokeGraph, train: Moments, prior: Prior) -> Score:
    """Return a function that gives the BIC of a node of `graph` with a set of parents.

    `train` holds the joint moments of all the node coordinates in each allograph (mixture
    component). The score is their log likelihood under the node's regression, fitted with `prior`,
    less ``2 log(1 + n)`` per parent for each allograph with ``n`` inks, because a parent adds four
    regression coefficients.
    """
    return _penalized(graph, train, train, prior, 2 * np.log1p(train.count).sum())


def held_out_likelihood(graph: StrokeGraph, train: Moments, test: Moments, prior: Prior) -> Score:
    """Return a function that scores a set of parents for a node of `graph` on held-out inks.

    `train` and `test` hold each mixture component's joint moments of all the node coordinates. The
    node's regression is fitted to `train` with `prior`. The score is its log likelihood on `test`,
    less one nat for each parent.
    """
    return _penalized(graph, train, test, prior, _LEAST_HELD_OUT_GAIN)


def choose_edges(
    score: Score, required: StrokeGraph, forbidden: Container[Edge], max_parents: int
) -> StrokeGraph:
    """Return the graph `required` with the further edges that hill climbing on `score` finds.

    `score` rates a node with a set of parents, and higher is better. No `forbidden` edge is added,
    and no node gains parents beyond `max_parents`.
    """
    order, edges = required.parents_first, []
    for at, node in enumerate(track(order, "parents")):
        kept = frozenset(required.parents(node))
        choices = [p for p in order[:at] if (p, node) not in forbidden and p not in kept]
        edges += [(parent, node) for parent in _hill_climb(score, node, kept, choices, max_parents)]
    return required.with_edges(edges)


def joint_moments(
    points: Float[np.ndarray, "inks coordinates"], assignments: Int[np.ndarray, " inks"], count: int
) -> Moments:
    """Return the moments of all the coordinates together, for each of `count` allographs.

    `points` holds the x and y of every node in each ink, and `assignments` gives each ink's
    allograph (mixture component). The full scatter is needed because any node may become a parent
    of any later one.
    """
    parts = [vars(Moments.of(points[assignments == k])).values() for k in range(count)]
    return Moments(*map(np.stack, zip(*parts, strict=True)))


def _penalized(
    graph: StrokeGraph, train: Moments, test: Moments, prior: Prior, cost_of_a_parent: float
) -> Score:
    def score(node: str, parents: frozenset[str]) -> float:
        joint = columns(graph, [*sorted(parents), node])
        cpd = LinearGaussian.estimate(train.select(joint), 2, prior)
        return _log_likelihood(cpd, test.select(joint), train) - cost_of_a_parent * len(parents)

    return score


def _hill_climb(
    score: Score, node: str, kept: frozenset[str], choices: list[str], most: int
) -> frozenset[str]:
    """Return the parents of `node` after adding, dropping or swapping one while the score rises.

    The parents `kept` always stay. The others come from `choices`, up to `most` parents in all.
    """
    parents, best = kept, score(node, kept)
    while True:
        fewer = [parents - {parent} for parent in choices if parent in parents]
        bases = [base for base in (parents, *fewer) if len(base) < most]
        unused = [parent for parent in choices if parent not in parents]
        moves = fewer + [base | {parent} for base in bases for parent in unused]
        scores = [score(node, move) for move in moves]
        if not moves or max(scores) <= best:
            return parents
        parents, best = moves[np.argmax(scores)], max(scores)


def _log_likelihood(cpd: LinearGaussian, moments: Moments, train: Moments) -> float:
    """Return the log likelihood under `cpd` of the samples that `moments` summarises.

    All three arguments have an entry for each mixture component. The sum covers only the components
    that have samples in the training moments `train`.
    """
    matrix, offset = cpd.whitening
    centre = np.matvec(matrix, moments.mean) + offset
    squares = np.trace(matrix @ moments.scatter @ matrix.mT, axis1=1, axis2=2)
    squares = squares + moments.count * (centre**2).sum(1)
    return float(-(squares / 2 + moments.count * cpd.log_normalizer)[train.count > 0].sum())
