"""The rest of a character, given its beginning.

Unfinished ink does not show which allograph it is, where its box will lie, how large that will
be, or just where its strokes meet. The answer is a mixture over all of these, and is given as
the Gaussian with the mixture's mean and a calibrated multiple of its covariance.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int
from numpy.polynomial.hermite_e import hermegauss
from scipy.linalg import solve_triangular
from scipy.special import logsumexp, softmax

from strokegraph.core.errors import InputError
from strokegraph.data.ink.batch import InkBatch
from strokegraph.data.ink.preprocess import resampled
from strokegraph.data.ink.traces import Ink
from strokegraph.graphmodels.stroke.structure.graph import StrokeGraph
from strokegraph.graphmodels.stroke.structure.parent_sets import columns

_STEPS = 512
_NOISE = 0.03
"""How far a node may lie from where it is read, as a fraction of the character's size."""
_PROGRESS = 0.1
"""The error in a node's position along the path, as a fraction of the path before it."""
_TEMPERATURE = 5.0
"""Nodes are less independent than the graph says, so log likelihoods are divided by this."""
_CALIBRATION = 0.3
"""The covariance is multiplied by this times √(strokes given), so that its ellipses cover held-out
ink about as often as they claim. The value was chosen on validation writers of four tasks."""


class Hypothesis(NamedTuple):
    """One allograph: its joint Gaussian, its strokes' mean durations, and its probability."""

    mean: Float[np.ndarray, " coordinates"]
    covariance: Float[np.ndarray, "coordinates coordinates"]
    durations: Float[np.ndarray, " strokes"]
    weight: float


class Completion(NamedTuple):
    """A Gaussian over every node, in the ink's coordinates.

    Attributes:
        given: The nodes that were read from the ink; they have no variance.
        best: The index of the most probable hypothesis.
        log_likelihood: The ink's log likelihood, up to a constant that depends only on the graph.
    """

    mean: Float[np.ndarray, " coordinates"]
    covariance: Float[np.ndarray, "coordinates coordinates"]
    given: tuple[str, ...]
    best: int
    log_likelihood: float


def complete(
    graph: StrokeGraph, hypotheses: Sequence[Hypothesis], ink: Ink, strokes: int
) -> Completion:
    """Return a Gaussian over all the nodes of `graph`, given the start of a character.

    `ink` is what has been written so far, and `strokes` is the number of the graph's strokes that
    it covers. `hypotheses` lists the mixture components that the ink may come from, whose
    predictions are merged into one Gaussian. The result also names the best of them, and holds the
    ink's log likelihood.
    """
    path = resampled(InkBatch.of([ink]), np.array([_STEPS + 1]))[:, :2]
    origin, size = path[0], np.ptp(path, axis=0).max()
    if not size:
        raise InputError("a dot has no size, so there is nothing to scale a character to")
    given = tuple(node for node in graph.path_nodes if graph.place(node).stroke <= strokes)
    places = [float(stroke - 1 + along) for stroke, along in map(graph.place, given)]
    own, path = columns(graph, given), (path - origin) / size

    parts = []
    for hypothesis in hypotheses:
        durations = hypothesis.durations[:strokes]
        ends = np.append(0, durations.cumsum()) / durations.sum()
        at = np.rint(_STEPS * np.interp(places, range(strokes + 1), ends)).astype(int)
        parts.append(_given_one_hypothesis(hypothesis, own, path[at].ravel()))
    scores = np.array([score for *_, score in parts])
    priors = [hypothesis.weight for hypothesis in hypotheses]
    weights = softmax(scores / _TEMPERATURE + np.log(priors))
    means = np.array([mean for mean, *_ in parts])
    mean = weights @ means
    covariance = (means - mean).T * weights @ (means - mean)
    covariance += sum(weight * each for weight, (_, each, _) in zip(weights, parts, strict=True))

    covariance *= _CALIBRATION * np.sqrt(strokes)

    best = int(weights.argmax())
    mean[own], covariance[own], covariance[:, own] = means[best, own], 0, 0
    total = logsumexp(scores, b=priors)
    placed = size * mean + np.tile(origin, len(graph.nodes))
    log_likelihood = float(total - (len(own) - 2) * np.log(size))
    return Completion(placed, size**2 * covariance, given, best, log_likelihood)


def _given_one_hypothesis(
    hypothesis: Hypothesis, own: Int[np.ndarray, " given"], points: Float[np.ndarray, " given"]
) -> tuple[Float[np.ndarray, " coordinates"], Float[np.ndarray, "coordinates coordinates"], float]:
    """Return the mean and covariance of all the node coordinates, given the start of a character.

    The third result is the log likelihood of that start. `hypothesis` holds one mixture component's
    joint Gaussian over the coordinates. Those with the indices `own` are observed as
    ``scale * points + shift``, with an unknown scale and shift. The mean and covariance are in the
    units of `points`.

    The shift has a flat prior and is integrated exactly. The scale gets a log-normal distribution,
    whose centre and width are heuristics, and five Gauss-Hermite points average over it.
    """
    nodes = hypothesis.mean[own].reshape(-1, 2)
    slide = (np.gradient(nodes, axis=0) * np.arange(len(nodes))[:, None]).ravel() * _PROGRESS
    noise = _NOISE**2 * np.eye(len(own)) + np.outer(slide, slide)
    root = np.linalg.cholesky(hypothesis.covariance[own[:, None], own] + noise)
    everywhere = np.tile(np.eye(2), (len(hypothesis.mean) // 2, 1))
    shifts, seen, wanted, link = (
        solve_triangular(root, each, lower=True)
        for each in (everywhere[own], points, hypothesis.mean[own], hypothesis.covariance[own])
    )
    shift_covariance = np.linalg.inv(shifts.T @ shifts)
    best_shift = shift_covariance @ shifts.T
    seen_rest, wanted_rest = (each - shifts @ (best_shift @ each) for each in (seen, wanted))

    # The likelihood is scale^freedom * exp(-|scale * seen - wanted|² / 2); the power is a Jacobian.
    # Real ink is smoother than the noise, which biases that peak upward. So the quadrature is
    # centred where the ink spreads as widely as the nodes do.
    seen_spread, wanted_spread = seen_rest @ seen_rest, wanted_rest @ wanted_rest + 1e-6
    if seen_spread < 1e-12:
        raise InputError("the ink ends where it began, and the graph has no node between")
    centre, freedom = np.sqrt(wanted_spread / seen_spread), len(own) - 2
    log_spread = (wanted_spread + freedom) ** -0.5
    score = freedom * np.log(centre) - ((centre * seen_rest - wanted_rest) ** 2).sum() / 2
    score += np.log(log_spread) - np.log(root.diagonal()).sum()
    score += np.linalg.slogdet(shift_covariance)[1] / 2

    steps, weights = hermegauss(5)
    weights /= weights.sum()
    scales = centre * np.exp(log_spread * steps)
    gaps = wanted - scales[:, None] * seen
    unexplained = everywhere - link.T @ shifts  # how an error in the shift moves each node
    means = (hypothesis.mean - gaps @ link - gaps @ best_shift.T @ unexplained.T) / scales[:, None]
    mean = weights @ means
    within = hypothesis.covariance - link.T @ link + unexplained @ shift_covariance @ unexplained.T
    covariance = within * (weights @ scales**-2) + (means - mean).T * weights @ (means - mean)
    mean[own] = points
    return mean, covariance, float(score)
