"""Matching one ink to one template, by alternating between a walk and a deformation.

A *walk* assigns each point of the ink to a node of the template, or to none. Every `weights` here
is the array of a `PartsPrior`, in the order of `TERMS`.
"""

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
    Weights,
)
from strokegraph.graphmodels.parts.runs import COS, SIN, Nodes, Points, Runs, X, Y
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
    """The alignment and the deformation that fit a template to an ink, and their costs.

    Attributes:
        walk: The state, a node and a direction, that wrote each point of the ink.
        latents: The posterior mean of the deformation's latent variables, for each axis.
        nodes: The template's nodes under that deformation.
        passes: How often the pen passed each node.
        counts: The amount that multiplies each of the prior's weights, or 0 for the latents' terms.
        deformation: Minus the log of the latents' prior, with their uncertainty integrated out.
        root: The Cholesky factor of the latents' posterior precision.
    """

    walk: Walk
    latents: Float32[np.ndarray, "2 latents"]
    nodes: Nodes
    passes: Int[np.ndarray, " nodes"]
    counts: Float[np.ndarray, " terms"]
    deformation: float
    root: Float32[np.ndarray, "latents latents"]


@njit(cache=True, nogil=True)
def match(ink: Runs, template: Template, weights: Weights) -> Match:
    """Fit a template to an ink, and return the alignment, the deformation and their costs.

    The fit alternates a Viterbi alignment of the ink's points to the template's with a Gaussian
    update of the deformation. `weights` price each kind of mismatch between an ink and a
    character's shape, such as a displaced point or a reversed part. With the result's fields, the
    total cost is ``weights @ counts + deformation``.
    """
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
    # Integrating the latents out adds half the log ratio of determinants for each of two axes.
    deformation = _energy(prior, latents) + log_determinant - factor(prior)
    return Match(walk, latents, nodes, passes, terms, deformation, root)


@njit(cache=True, nogil=True)
def cost(ink: Runs, template: Template, weights: Weights) -> float:
    """Return the least energy that the search finds for matching `template` to `ink`.

    The energy is the penalty on the template's deformation, plus the match's squared errors and its
    events, such as a reversed or a missing part, each multiplied by its coefficient in `weights`.
    The term that compares blurred pictures of the two is left out.
    """
    found = match(ink, template, weights)
    return (found.counts * weights).sum() + found.deformation


@njit(cache=True, nogil=True)
def gradient(
    ink: Runs, template: Template, weights: Weights
) -> tuple[float, Float[np.ndarray, " terms"]]:
    """Return the energy of matching `template` to `ink`, and its derivative by each weight.

    The energy is the total cost of the match. `weights` price each kind of mismatch between an ink
    and a character's shape, such as a displaced point or a reversed part. The gradient holds the
    alignment of points to nodes fixed.
    """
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
    points: Points, nodes: Nodes, states: States, weights: Weights, softening: float
) -> Float32[np.ndarray, "points padded"]:
    """Return the cost of each of an ink's `points` under each of a template's `states`.

    A state is one of the `nodes`, with a direction of travel. The cost is minus the log density of
    a Gaussian position and a von Mises heading, less constants, plus a penalty for running
    backwards. `weights` holds the prior's precision, concentration and penalty for those three, and
    `softening` multiplies the precision. Columns beyond the last state are padding.
    """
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
def _turns(points: Points) -> Float32[np.ndarray, " points"]:
    """Return half the squared change in the direction vector at each point from the one before.

    The rows of `points` are ``(x, y, cos, sin)``. The first point gets 0.
    """
    turns = np.zeros(len(points), np.float32)
    for t in range(1, len(points)):
        for k in (COS, SIN):
            turns[t] += (points[t, k] - points[t - 1, k]) ** 2 / 2
    return turns


@njit(nogil=True)
def _displacements(
    points: Points, nodes: Nodes, walk: Walk, states: States, precision: float
) -> tuple[Float32[np.ndarray, " nodes"], Float32[np.ndarray, "2 nodes"]]:
    """Return each node's total precision, and the weighted sum of its points' offsets from it.

    The `nodes` are the points of a template. `walk` aligns each of the ink's `points` to a state or
    to none, and `states` says which node each state is. Each point that is aligned to a node adds
    `precision` to its total, and is weighted by `precision` in its sum.
    """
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
    points: Points,
    turns: Float32[np.ndarray, " points"],
    nodes: Nodes,
    walk: Walk,
    states: States,
    counts: Float[np.ndarray, " terms"],
) -> None:
    """Add the errors of an ink's `points` against a template's `nodes` to the totals in `counts`.

    `walk` aligns each point to a state, and `states` gives each state's node. The totals are half
    the squared errors of `POSITION` and of `HEADING`, and the fraction of points that run
    `BACKWARDS`. On a ligature, which is a trail of the pen between parts, a point's error of
    heading is its entry in `turns`.
    """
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
    nodes: Nodes,
    walk: Walk,
    states: States,
    counts: Float[np.ndarray, " terms"],
) -> Int[np.ndarray, " nodes"]:
    """Add to `counts` what `ink` omits or repeats of `template`, and return each node's passes.

    `walk` aligns each point of the ink to a state, `states` gives each state's node, and `nodes`
    are the template's points after deformation. `counts` has an entry for each term of the matching
    cost. The additions are the required parts (pen movements) that are `MISSING`, the squared
    distances from the ink of `UNCOVERED` nodes, the `RETRACED` nodes, and the `REWRITTEN` traces,
    which pass no new node. The result is how often the pen passed each node.
    """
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


@njit(forceinline=True)
def _gap(points: Points, nodes: Nodes, node: int) -> float:
    """Return the squared distance from ``nodes[node]`` to the nearest point, up to a limit.

    `points` are those of an ink, and `nodes` those of a template. The distance includes a term for
    the difference in orientation, whichever way the pen ran.
    """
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
    """Return ``Σ vᵀ A v / 2`` over the rows v of `vectors`.

    `lower` is the lower triangle of the symmetric matrix A.
    """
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
    """Return ``trace(A @ symmetric)``, where `lower` is the lower triangle of the symmetric A."""
    return 2 * (lower * symmetric).sum() - (np.diag(lower) * np.diag(symmetric)).sum()
