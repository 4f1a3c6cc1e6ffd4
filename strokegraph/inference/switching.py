"""Inference in a switching linear system, where a hidden chain chooses each step's mode.

The posterior is a mixture with a Gaussian for each history of the chain. It is kept as a trellis:
each step has a layer of *hypotheses*, and an *edge* extends one by a state. What is done with the
edges makes the method:

- Keeping them all is exact, and grows exponentially.
- Merging those with the same last states, by their moments, is the switching Kalman filter (GPB).
- Keeping a random few is the Rao-Blackwellised particle filter.

At an *anchor* the future owes nothing to the history, so merging there loses nothing.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int
from numba.typed import List

from strokegraph.core.compiling import njit
from strokegraph.inference.gaussian_steps import (
    System,
    predict_mean,
    smooth_mean,
    smoothed_pair,
    update_mean,
    updated_covariance,
)
from strokegraph.inference.markov import Chain, drawn
from strokegraph.inference.messages import message, receive


class Switching(NamedTuple):
    """A chain, the system that it drives, each state's mode, and which steps are anchors."""

    chain: Chain
    system: System
    modes: Int[np.ndarray, " states"]
    anchors: Bool[np.ndarray, " steps"]


class Mixture(NamedTuple):
    """Weighted Gaussians."""

    weights: Float[np.ndarray, " components"]
    means: Float[np.ndarray, "components size"]
    covariances: Float[np.ndarray, "components size size"]


class Layer(NamedTuple):
    """One step's hypotheses, and the edges that lead to them.

    Attributes:
        histories: Each one's last states, as the digits of a number.
        sources, targets: The hypotheses that each edge joins.
        log_factors: The log probability of an edge's state and evidence, given its source.
        shares: The probability of an edge, given its target.
    """

    histories: Int[np.ndarray, " hypotheses"]
    log_weights: Float[np.ndarray, " hypotheses"]
    means: Float[np.ndarray, "hypotheses size"]
    covariances: Float[np.ndarray, "hypotheses size size"]
    sources: Int[np.ndarray, " edges"]
    targets: Int[np.ndarray, " edges"]
    log_factors: Float[np.ndarray, " edges"]
    shares: Float[np.ndarray, " edges"]


class Beliefs(NamedTuple):
    """The state at each step; and for each step and mode in turn, the Gaussians' moments."""

    probabilities: Float[np.ndarray, "steps states"]
    mixture: Mixture


def origin(size: int) -> Layer:
    """The layer before the first step."""
    one, number = np.zeros(1, np.int64), np.zeros(1)
    return Layer(
        one, number, np.zeros((1, size)), np.zeros((1, size, size)), one, one, number, number
    )


@njit(cache=True, nogil=True)
def forward(
    model: Switching,
    start: Layer,
    histories: int,
    most: int,
    uniforms: Float[np.ndarray, " _"],
) -> tuple[Sequence[Layer], Layer, Float[np.ndarray, " steps"]]:
    """The layers from `start` on, the last of them, and each step's log likelihood.

    With `histories`, a power of the number of states, so many are told apart. Beyond the `most`
    hypotheses, they are resampled by `uniforms`, one a step. With no uniforms the pass ends there,
    and leaves NaN; it also ends at impossible evidence, and leaves -inf.
    """
    layers, states = List([start]), model.chain.transitions.shape[1]
    log_likelihoods = np.zeros(len(model.anchors))
    for t, anchor in enumerate(model.anchors):
        layer, log_likelihoods[t] = _extended(model, t, layers[t], max(histories, states))
        if log_likelihoods[t] == -np.inf:
            break
        if anchor or histories:
            layer = _merged(layer, states if anchor else histories)
        elif len(layer.histories) > most:
            if not len(uniforms):
                log_likelihoods[t] = np.nan
                break
            layer = _resampled(layer, most, uniforms[t])
        layers.append(layer)
    return layers, layers[-1], log_likelihoods


@njit(cache=True, nogil=True)
def first_covariances(layers: Sequence[Layer]) -> Float[np.ndarray, "layers size size"]:
    """Return the covariance of the first hypothesis of each layer.

    A variance that is only the rounding error of merged means is returned as 0.
    """
    size = layers[0].means.shape[1]
    found = np.empty((len(layers), size, size))
    for t, layer in enumerate(layers):
        for i, j in np.ndindex(size, size):
            value = layer.covariances[0, i, j]
            found[t, i, j] = (
                0.0 if abs(value) < (1e-13 * layer.means[0, i]) ** 2 < np.inf else value
            )
    return found


@njit(cache=True, nogil=True)
def filtered(model: Switching, layers: Sequence[Layer]) -> Beliefs:
    """Each step given the evidence so far."""
    (steps, states), (_, modes, size) = model.chain.log_emissions.shape, model.system.offsets.shape
    probabilities, mixture = np.zeros((steps, states)), _empty(steps * modes, size)
    for t in range(steps):
        layer = layers[t + 1]
        for k, history in enumerate(layer.histories):
            weight, state = np.exp(layer.log_weights[k]), history % states
            probabilities[t, state] += weight
            at = t * modes + model.modes[state]
            _absorb(mixture, at, weight, layer.means[k], layer.covariances[k])
    return Beliefs(probabilities, mixture)


@njit(cache=True, nogil=True)
def smoothed(
    model: Switching, layers: Sequence[Layer], bins: Int[np.ndarray, " steps"], lag: int
) -> tuple[Beliefs, Float[np.ndarray, "bins states states"]]:
    """Each step with the one before it, and the counts of `markov.backward`.

    A step is given the evidence of at least `lag` more, and at most twice that.
    """
    (steps, states), (_, modes, size) = model.chain.log_emissions.shape, model.system.offsets.shape
    probabilities, pairs = np.zeros((steps, states)), _empty(steps * modes, 2 * size)
    counts, pair = np.zeros((bins.max() + 1, states, states)), np.empty(2 * size)
    for first in range(0, steps, lag):
        end = min(first + 2 * lag, steps)
        layer = layers[end]
        later = Mixture(np.exp(layer.log_weights), layer.means, layer.covariances)
        for t in range(end - 1, first - 1, -1):
            last, layer = layers[t], layers[t + 1]
            earlier = _empty(len(last.histories), size)
            if len(layer.sources) > len(layer.histories):
                later = _unmerged(model, t, last, layer, later)
            for edge, source in enumerate(layer.sources):
                weight, state = later.weights[edge], layer.histories[layer.targets[edge]] % states
                if weight == 0:
                    continue
                mode, before = model.modes[state], last.covariances[source]
                gain, both = smoothed_pair(model.system, t, mode, before, later.covariances[edge])
                for i in range(size):
                    pair[i] = later.means[edge, i]
                smooth_mean(model.system, t, mode, gain, last.means[source], pair)
                _absorb(earlier, source, weight, pair, both)
                if t < first + lag:
                    _absorb(pairs, t * modes + mode, weight, pair, both)
                    probabilities[t, state] += weight
                    counts[bins[t], last.histories[source] % states, state] += weight
            later = earlier
    return Beliefs(probabilities, pairs), counts


@njit(cache=True, nogil=True)
def viterbi(layers: Sequence[Layer], states: int) -> Int[np.ndarray, " steps"]:
    """The states along the likeliest path of edges."""
    best, origins = np.zeros(1), []
    for t in range(1, len(layers)):
        layer = layers[t]
        scores, sources = np.full(len(layer.histories), -np.inf), np.zeros_like(layer.histories)
        for edge, source in enumerate(layer.sources):
            score, target = best[source] + layer.log_factors[edge], layer.targets[edge]
            if score > scores[target]:
                scores[target], sources[target] = score, source
        best = scores - scores.max()
        origins.append(sources)
    path, at = np.empty(len(origins), np.int64), best.argmax()
    for t in range(len(path) - 1, -1, -1):
        path[t], at = layers[t + 1].histories[at] % states, origins[t][at]
    return path


@njit(cache=True, nogil=True)
def sample(
    layers: Sequence[Layer], states: int, uniforms: Float[np.ndarray, "draws steps"]
) -> Int[np.ndarray, "draws steps"]:
    """The states along paths of edges drawn from the posterior."""
    paths, final = np.empty(uniforms.shape, np.int64), np.exp(layers[-1].log_weights)
    for draw in range(len(paths)):
        at = drawn(final, uniforms[draw, 0])
        for t in range(len(layers) - 2, -1, -1):
            layer = layers[t + 1]
            paths[draw, t] = layer.histories[at] % states
            at = layer.sources[drawn(layer.shares * (layer.targets == at), uniforms[draw, t])]
    return paths


@njit(cache=True, nogil=True, error_model="numpy")
def _updated(
    system: System, t: int, mode: int, last: Layer, source: int
) -> tuple[np.ndarray, np.ndarray, float]:
    """One Kalman step from a hypothesis: the mean, the covariance and the log likelihood."""
    covariance, gains, variances = updated_covariance(system, t, mode, last.covariances[source])
    mean = np.empty(len(covariance))
    predict_mean(system, t, mode, last.means[source], mean)
    return mean, covariance, update_mean(system, t, mode, gains, variances, mean)


@njit(cache=True, nogil=True)
def _extended(model: Switching, t: int, last: Layer, histories: int) -> tuple[Layer, float]:
    """A hypothesis for each possible edge, and the step's log likelihood."""
    moves, scores = model.chain.transitions[model.chain.contexts[t]], model.chain.log_emissions[t]
    states = len(moves)
    edges = [  # by state, so that systematic resampling keeps each state's share
        (source, state)
        for state in range(states)
        for source, history in enumerate(last.histories)
        if moves[history % states, state] > 0 and scores[state] > -np.inf
    ]
    count, total = len(edges), -np.inf
    codes, sources = np.empty(count, np.int64), np.empty(count, np.int64)
    log_weights, log_factors = np.empty(count), np.empty(count)
    found = _empty(count, last.means.shape[1])
    for edge, (source, state) in enumerate(edges):
        mean, covariance, score = _updated(model.system, t, model.modes[state], last, source)
        _absorb(found, edge, 1.0, mean, covariance)
        codes[edge], sources[edge] = (last.histories[source] * states + state) % histories, source
        move = moves[last.histories[source] % states, state]
        log_factors[edge] = np.log(move) + scores[state] + score
        log_weights[edge] = last.log_weights[source] + log_factors[edge]
        total = max(total, log_weights[edge])
    if total > -np.inf:
        log_weights -= total
        rest = np.log(np.exp(log_weights).sum())
        log_weights -= rest
        total += rest
    shares, means, covariances = found
    targets = np.arange(count)
    return Layer(
        codes, log_weights, means, covariances, sources, targets, log_factors, shares
    ), total


@njit(cache=True, nogil=True, error_model="numpy")
def _merged(layer: Layer, histories: int) -> Layer:
    """One hypothesis, with the same moments, for those that agree in `histories`."""
    places, targets, count = np.full(histories, -1), np.empty_like(layer.targets), 0
    codes, peaks = np.empty_like(targets), np.full(len(targets), -1e300)
    for edge, history in enumerate(layer.histories):
        code = history % histories
        if places[code] < 0:
            places[code], codes[count], count = count, code, count + 1
        at = targets[edge] = places[code]
        peaks[at] = max(peaks[at], layer.log_weights[edge])
    merged, shares = _empty(count, layer.means.shape[1]), np.empty(len(targets))
    for edge, at in enumerate(targets):
        shares[edge] = np.exp(layer.log_weights[edge] - peaks[at])
        _absorb(merged, at, shares[edge], layer.means[edge], layer.covariances[edge])
    totals, means, covariances = merged
    for edge, at in enumerate(targets):
        shares[edge] = shares[edge] / totals[at] if totals[at] else 0
    log_weights, sources = peaks[:count] + np.log(totals), layer.sources
    return Layer(
        codes[:count], log_weights, means, covariances, sources, targets, layer.log_factors, shares
    )


@njit(cache=True, nogil=True, error_model="numpy")
def _unmerged(model: Switching, t: int, last: Layer, layer: Layer, smoothed: Mixture) -> Mixture:
    """The smoothed edges, from the smoothed hypotheses that they were merged into.

    What later evidence did to a hypothesis, it does to each of its edges: this is the backward
    pass of expectation propagation. At an anchor it did nothing.
    """
    states, count = model.chain.transitions.shape[1], len(layer.sources)
    edges, scores = _empty(count, layer.means.shape[1]), np.log(layer.shares)
    messages = [
        message(layer.means[k], layer.covariances[k], smoothed.means[k], smoothed.covariances[k])
        for k in range(0 if model.anchors[t] else len(layer.histories))
    ]
    peaks, totals = np.full(len(layer.histories), -1e300), np.zeros(len(layer.histories))
    for edge, at in enumerate(layer.targets):
        mode = model.modes[layer.histories[at] % states]
        mean, covariance, _ = _updated(model.system, t, mode, last, layer.sources[edge])
        if len(messages) and smoothed.weights[at]:
            scores[edge] += receive(messages[at], mean, covariance)
        _absorb(edges, edge, 1.0, mean, covariance)
        peaks[at] = max(peaks[at], scores[edge])
    for edge, at in enumerate(layer.targets):
        totals[at] += np.exp(scores[edge] - peaks[at])
    weights = np.zeros(count)
    for edge, at in enumerate(layer.targets):
        if totals[at]:
            weights[edge] = smoothed.weights[at] * np.exp(scores[edge] - peaks[at]) / totals[at]
    return Mixture(weights, edges.means, edges.covariances)


@njit(cache=True, nogil=True)
def _resampled(layer: Layer, count: int, uniform: float) -> Layer:
    """Fearnhead and Clifford's resampling, which is unbiased and makes no duplicates.

    A hypothesis survives with the probability ``min(1, weight / threshold)``, and then weighs at
    least the threshold, which is such that `count` survive.
    """
    weights, threshold, heavy = np.exp(layer.log_weights), 1 / count, 0
    while True:
        above, rest = 0, 0.0
        for weight in weights:
            above, rest = above + (weight > threshold), rest + weight * (weight <= threshold)
        if above <= heavy or above >= count:
            break
        heavy, threshold = above, rest / (count - above)
    kept, log_weights, left = [], [], uniform * threshold
    for k, weight in enumerate(weights):
        left -= weight * (weight <= threshold)
        if weight > threshold or left < 0:
            left += threshold * (weight <= threshold)
            kept.append(k)
            log_weights.append(np.log(max(weight, threshold)))
    at = np.array(kept)
    codes, means, covariances = layer.histories[at], layer.means[at], layer.covariances[at]
    edges = layer.sources[at], np.arange(len(at)), layer.log_factors[at], np.ones(len(at))
    return Layer(codes, np.array(log_weights), means, covariances, *edges)


@njit(cache=True, nogil=True)
def _empty(count: int, size: int) -> Mixture:
    return Mixture(np.zeros(count), np.zeros((count, size)), np.zeros((count, size, size)))


@njit(cache=True, nogil=True, error_model="numpy")
def _absorb(
    mixture: Mixture, at: int, weight: float, mean: np.ndarray, covariance: np.ndarray
) -> None:
    """Merge the last parts of a weighted Gaussian into one component, keeping both moments."""
    (weights, means, covariances), size = mixture, mixture.means.shape[1]
    if not weight > 0:
        return
    weights[at] += weight
    share, skip = weight / weights[at], len(mean) - size
    for i in range(size):
        gap = (1 - share) * (mean[skip + i] - means[at, i])
        for j in range(size):
            spread = covariance[skip + i, skip + j] + gap * (mean[skip + j] - means[at, j])
            covariances[at, i, j] += share * (spread - covariances[at, i, j])
    for i in range(size):
        means[at, i] += share * (mean[skip + i] - means[at, i])
