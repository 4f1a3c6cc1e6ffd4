"""Choosing each node's parents by hill climbing, given segmented ink."""

from collections.abc import Callable, Container
from typing import TypeAlias

import numpy as np
from jaxtyping import Float, Int

from strokegraph.core.progress import track
from strokegraph.graphmodels.distributions.gaussian import LinearGaussian, Moments, Prior
from strokegraph.graphmodels.stroke.families import columns
from strokegraph.graphmodels.stroke.structure import Edge, StrokeGraph

_LEAST_HELD_OUT_GAIN = 1.0

Score: TypeAlias = Callable[[str, frozenset[str]], float]
"""How good some parents are for a node."""


def bic(graph: StrokeGraph, train: Moments, prior: Prior) -> Score:
    """The log likelihood, less what each parent costs every allograph: a 2 x 2 matrix."""
    return _penalized(graph, train, train, prior, 2 * np.log1p(train.count).sum())


def held_out_likelihood(graph: StrokeGraph, train: Moments, test: Moments, prior: Prior) -> Score:
    """The log likelihood of `test`, under CPDs fitted to `train`."""
    return _penalized(graph, train, test, prior, _LEAST_HELD_OUT_GAIN)


def choose_edges(
    score: Score, required: StrokeGraph, forbidden: Container[Edge], max_parents: int
) -> StrokeGraph:
    """The graph `required`, with the further parents that improve the score."""
    order, edges = required.parents_first, []
    for at, node in enumerate(track(order, "parents")):
        kept = frozenset(required.parents(node))
        choices = [p for p in order[:at] if (p, node) not in forbidden and p not in kept]
        edges += [(parent, node) for parent in _climb(score, node, kept, choices, max_parents)]
    return StrokeGraph(required.depths, edges)


def joint_moments(
    points: Float[np.ndarray, "inks coordinates"], owners: Int[np.ndarray, " inks"], count: int
) -> Moments:
    """Of all the coordinates together, as any two may come to be in one family; by allograph."""
    parts = [vars(Moments.of(points[owners == owner])).values() for owner in range(count)]
    return Moments(*map(np.stack, zip(*parts, strict=True)))


def _penalized(
    graph: StrokeGraph, train: Moments, test: Moments, prior: Prior, cost_of_a_parent: float
) -> Score:
    def score(node: str, parents: frozenset[str]) -> float:
        family = columns(graph, [*sorted(parents), node])
        cpd = LinearGaussian.estimate(train.select(family), 2, prior)
        return _log_likelihood(cpd, test.select(family), train) - cost_of_a_parent * len(parents)

    return score


def _climb(
    score: Score,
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
