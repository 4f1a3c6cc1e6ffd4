"""One ink against one template: alternate the best walk with the best deformation."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Float32, Int

from strokegraph.core.compiling import njit
from strokegraph.graphmodels.parts.prior import (
    BACKWARDS,
    HEADING,
    MISSING,
    POSITION,
    RELATIVE,
    RETRACED,
    REWRITTEN,
    SHIFT,
    TERMS,
    UNCOVERED,
)
from strokegraph.graphmodels.parts.runs import COS, SIN, Runs, X, Y
from strokegraph.graphmodels.parts.search.deformation import (
    add_evidence,
    basis_of,
    deformed,
    factor,
    prior_precision,
    solve,
)
from strokegraph.graphmodels.parts.search.walk import (
    IN_LIGATURE,
    WALKED,
    Pen,
    States,
    Walk,
    best_walk,
    count_events,
    padded,
    states_of,
)
from strokegraph.graphmodels.parts.templates import Template

_ANNEALING = (0.25, 0.6, 1.0)
"""Factors on the precision of positions in each round; the first must allow for deformation."""
_TERMS = len(TERMS)
_HEADING_IN_GAP, _WIDEST_GAP = 0.3, 1.7


class Match(NamedTuple):
    """The hidden variables that were found, and what they cost.

    Attributes:
        walk, latents: Which node wrote each point, and the deformation's posterior mean.
        nodes: The template's nodes under that deformation.
        passes: How often the pen passed each.
        counts: How much there is of each of the prior's terms, but for the latents' own.
        deformation: Minus the log of the latents' prior, with their uncertainty integrated out.
        root: The Cholesky root of their posterior precision.
    """

    walk: Walk
    latents: Float32[np.ndarray, "2 latents"]
    nodes: Float32[np.ndarray, "nodes 4"]
    passes: Int[np.ndarray, " nodes"]
    counts: Float[np.ndarray, " terms"]
    deformation: float
    root: Float32[np.ndarray, "latents latents"]


@njit(cache=True, nogil=True)
def match(ink: Runs, template: Template, weights: Float32[np.ndarray, " terms"]) -> Match:
    """Fit a template to an ink. Its cost is ``weights @ counts + deformation``."""
    states, basis = states_of(template), basis_of(template)
    prior, nodes = prior_precision(template, basis, weights), template.nodes
    turns, lifts = _turns(ink.points), np.zeros(len(ink.points), np.bool_)
    for first in ink.bounds[:-1]:
        lifts[first] = True
    pen = Pen(lifts, weights[HEADING] * turns)
    for done, softening in enumerate(_ANNEALING):
        costs = _emissions(ink.points, nodes, states, weights, softening)
        walk = best_walk(costs, pen, states, weights)
        precision = weights[POSITION] * _ANNEALING[min(done + 1, len(_ANNEALING) - 1)]
        counts, sums = _displacements(ink.points, template.nodes, walk, states, precision)
        root, latents = prior.copy(), np.zeros((2, len(prior)), np.float32)
        add_evidence(basis, counts, sums, root, latents)
        log_determinant = factor(root)
        solve(root, latents)
        nodes = deformed(template, basis, latents)

    terms = np.zeros(_TERMS)
    count_events(walk, pen, states, terms)
    _count_residuals(ink.points, turns, nodes, walk, states, terms)
    passes = _count_coverage(ink, template, nodes, walk, states, terms)
    energy = _energy(prior, latents)
    # Half the log ratio of determinants, for each of the two axes.
    return Match(
        walk, latents, nodes, passes, terms, energy + log_determinant - factor(prior), root
    )


@njit(cache=True, nogil=True)
def cost(ink: Runs, template: Template, weights: Float32[np.ndarray, " terms"]) -> float:
    """The energy of the best match, but for the outline's term."""
    found = match(ink, template, weights)
    return (found.counts * weights).sum() + found.deformation


@njit(cache=True, nogil=True)
def gradient(
    ink: Runs, template: Template, weights: Float32[np.ndarray, " terms"]
) -> tuple[float, Float[np.ndarray, " terms"]]:
    """The cost, and its derivative by each weight with the walk held still."""
    found, basis = match(ink, template, weights), basis_of(template)
    prior = prior_precision(template, basis, weights)
    before = np.eye(len(prior), dtype=np.float32)  # the latents' covariance, once it is solved
    after, root = before.copy(), prior.copy()
    factor(root)
    solve(root, before)
    solve(found.root, after)
    slopes, unit = found.counts.copy(), np.eye(_TERMS, dtype=np.float32)
    for term in range(SHIFT, RELATIVE + 1):
        own = prior_precision(template, basis, unit[term])
        slopes[term] = _energy(own, found.latents) + _trace(own, after - before)
    slopes[POSITION] += (len(prior) - _trace(prior, after)) / weights[POSITION]
    return (found.counts * weights).sum() + found.deformation, slopes


@njit(nogil=True, fastmath=True)
def _emissions(
    points: Float32[np.ndarray, "points 4"],
    nodes: Float32[np.ndarray, "nodes 4"],
    states: States,
    weights: Float32[np.ndarray, " terms"],
    softening: float,
) -> Float32[np.ndarray, "points padded"]:
    """Minus the log densities of a Gaussian position and a von Mises heading, less constants."""
    means, scales = np.zeros((4, padded(states)), np.float32), np.empty(4, np.float32)
    scales[:COS] = np.sqrt(softening * weights[POSITION] / 2)
    scales[COS:] = np.sqrt(weights[HEADING] / 2)
    backwards = np.zeros(means.shape[1], np.float32)
    backwards[len(nodes) :] = weights[BACKWARDS] / len(points)
    for state, node in enumerate(states.nodes):
        for k in range(4):
            sign = -1 if k >= COS and state >= len(nodes) else 1
            means[k, state] = sign * scales[k] * nodes[node, k]
    costs = np.empty((len(points), means.shape[1]), np.float32)
    for t in range(len(points)):
        x, y = scales[X] * points[t, X], scales[Y] * points[t, Y]
        cos, sin = scales[COS] * points[t, COS], scales[SIN] * points[t, SIN]
        for s in range(means.shape[1]):
            dx, dy = means[X, s] - x, means[Y, s] - y
            dc, ds = means[COS, s] - cos, means[SIN, s] - sin
            costs[t, s] = dx * dx + dy * dy + dc * dc + ds * ds + backwards[s]
    return costs


@njit(nogil=True)
def _turns(points: Float32[np.ndarray, "points 4"]) -> Float32[np.ndarray, " points"]:
    """Half the squared change in heading since the point before."""
    turns = np.zeros(len(points), np.float32)
    for t in range(1, len(points)):
        for k in (COS, SIN):
            turns[t] += (points[t, k] - points[t - 1, k]) ** 2 / 2
    return turns


@njit(nogil=True)
def _displacements(
    points: Float32[np.ndarray, "points 4"],
    nodes: Float32[np.ndarray, "nodes 4"],
    walk: Walk,
    states: States,
    precision: float,
) -> tuple[Float32[np.ndarray, " nodes"], Float32[np.ndarray, "2 nodes"]]:
    counts, sums = np.zeros(len(nodes), np.float32), np.zeros((2, len(nodes)), np.float32)
    for t, state in enumerate(walk.states):
        if state >= 0:
            node = states.nodes[state]
            counts[node] += precision
            for axis in range(2):
                sums[axis, node] += precision * (points[t, axis] - nodes[node, axis])
    return counts, sums


@njit(nogil=True)
def _count_residuals(
    points: Float32[np.ndarray, "points 4"],
    turns: Float32[np.ndarray, " points"],
    nodes: Float32[np.ndarray, "nodes 4"],
    walk: Walk,
    states: States,
    counts: Float[np.ndarray, " terms"],
) -> None:
    for t, state in enumerate(walk.states):
        if state == IN_LIGATURE and walk.states[t - 1] == IN_LIGATURE:
            counts[HEADING] += turns[t]
        elif state >= 0:
            node, sign = states.nodes[state], 1 if state < len(nodes) else -1
            counts[BACKWARDS] += (sign < 0) / len(points)
            for axis in range(2):
                counts[POSITION] += (points[t, axis] - nodes[node, axis]) ** 2 / 2
                counts[HEADING] += (points[t, COS + axis] - sign * nodes[node, COS + axis]) ** 2 / 2


@njit(nogil=True, fastmath=True)
def _count_coverage(
    ink: Runs,
    template: Template,
    nodes: Float32[np.ndarray, "nodes 4"],
    walk: Walk,
    states: States,
    counts: Float[np.ndarray, " terms"],
) -> Int[np.ndarray, " nodes"]:
    """Count the terms from `MISSING` on, and return how often each node was passed."""
    passes = np.zeros(len(nodes), np.int64)
    for trace in range(len(ink.bounds) - 1):
        new = again = 0
        for t in range(ink.bounds[trace], ink.bounds[trace + 1]):
            state = walk.states[t]
            first = walk.states[t - 1] + 1 if walk.moves[t] == WALKED else max(state, 0)
            for passed in range(first, state + 1):
                passes[states.nodes[passed]] += 1
                new += passes[states.nodes[passed]] == 1
                again += passes[states.nodes[passed]] > 1
        counts[RETRACED] += again
        counts[REWRITTEN] += not new and walk.states[ink.bounds[trace]] >= 0
    for part, optional in enumerate(template.optional):
        first, stop = template.bounds[part], template.bounds[part + 1]
        written = passes[first:stop].any()
        counts[MISSING] += not (written or optional)
        for node in range(first, stop):
            if not passes[node] and (written or not optional):
                counts[UNCOVERED] += _gap(ink.points, nodes, node)
    return passes


@njit(inline="always")
def _gap(
    points: Float32[np.ndarray, "points 4"], nodes: Float32[np.ndarray, "nodes 4"], node: int
) -> float:
    """A node's squared distance to the nearest ink of like orientation, up to a limit."""
    x, y, cos, sin = nodes[node, X], nodes[node, Y], nodes[node, COS], nodes[node, SIN]
    least = _WIDEST_GAP
    for t in range(len(points)):
        turn = cos * cos + sin * sin + points[t, COS] ** 2 + points[t, SIN] ** 2
        turn -= 2 * abs(cos * points[t, COS] + sin * points[t, SIN])
        least = min(
            least, (points[t, X] - x) ** 2 + (points[t, Y] - y) ** 2 + _HEADING_IN_GAP * turn
        )
    return least


@njit(nogil=True, fastmath=True)
def _energy(
    lower: Float32[np.ndarray, "size size"], vectors: Float32[np.ndarray, "count size"]
) -> float:
    """``Σ vᵀ A v / 2``, from the lower triangle of ``A``."""
    total = np.float32(0)
    for k in range(len(vectors)):
        v = vectors[k]
        for i in range(len(v)):
            row = -lower[i, i] * v[i] / 2
            for j in range(i + 1):
                row += lower[i, j] * v[j]
            total += v[i] * row
    return float(total)


@njit(nogil=True)
def _trace(
    lower: Float32[np.ndarray, "size size"], symmetric: Float32[np.ndarray, "size size"]
) -> float:
    """``trace(A B)``, from the lower triangle of ``A``."""
    return 2 * (lower * symmetric).sum() - (np.diag(lower) * np.diag(symmetric)).sum()
