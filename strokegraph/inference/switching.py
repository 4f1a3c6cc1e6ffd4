"""Inference in a switching linear dynamical system, where a hidden chain chooses each step's mode.

The posterior is a mixture with a Gaussian for each history of the chain. It is kept as a trellis:
each step has a *layer* of *hypotheses*, which are the mixture's components, and an *edge* extends a
hypothesis by one state. The methods differ in what they do with the edges:

- Keeping them all is exact, and costs Kᵀ for K states and T steps.
- Merging those with the same last states, by their moments, is the switching Kalman filter (GPB).
- Keeping a random few is the Rao-Blackwellised particle filter.

An *anchor* is a step at which the future depends on the history only through the current discrete
state, so that merging there is exact.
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
    """A switching linear dynamical system, together with its evidence.

    Attributes:
        chain: The hidden Markov chain of the discrete states.
        system: The linear-Gaussian system in each mode.
        modes: The mode that each discrete state selects.
        anchors: The steps at which Gaussians with the same discrete state can be merged exactly.
    """

    chain: Chain
    system: System
    modes: Int[np.ndarray, " states"]
    anchors: Bool[np.ndarray, " steps"]


class Mixture(NamedTuple):
    """The weights, means and covariances of some Gaussian components."""

    weights: Float[np.ndarray, " components"]
    means: Float[np.ndarray, "components size"]
    covariances: Float[np.ndarray, "components size size"]


class Layer(NamedTuple):
    """The components (hypotheses) of one step's filtered mixture, and the edges that lead to them.

    Attributes:
        histories: The last few states of each hypothesis, as the digits of a number whose base is
            the number of states.
        sources, targets: The hypothesis of the previous step, and of this one, that each edge
            joins.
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
    """The probabilities of the states at each step, and the Gaussian moments in each mode.

    The component ``step * modes + mode`` of `mixture` belongs to that step and mode.
    """

    probabilities: Float[np.ndarray, "steps states"]
    mixture: Mixture


def origin(size: int) -> Layer:
    """Return the mixture from which the switching filter starts, before its first step.

    It has one component, a Gaussian of `size` dimensions whose mean and covariance are zero.
    """
    one, number = np.zeros(1, np.int64), np.zeros(1)
    mean, covariance = np.zeros((1, size)), np.zeros((1, size, size))
    return Layer(one, number, mean, covariance, one, one, number, number)


@njit(cache=True, nogil=True)
def forward(
    model: Switching, start: Layer, histories: int, most: int, uniforms: Float[np.ndarray, " _"]
) -> tuple[Sequence[Layer], Layer, Float[np.ndarray, " steps"]]:
    """Run the Gaussian-mixture filter of the switching linear dynamical system `model`.

    The results are the list of `start` and each step's filtered mixture, the last mixture in that
    list, and each step's log likelihood. The pass stops at a step whose evidence is impossible, and
    gives it the log likelihood -inf.

    Args:
        start: The filtered mixture before the first step.
        histories: A power Kᵈ of the number of states, to merge the components whose last d states
            agree; or 0, to merge only at the model's anchors, which are the steps where merging is
            exact.
        most: The most components to keep when `histories` is 0.
        uniforms: A vector with a random number in [0, 1) for each step, to resample beyond `most`
            components. If it is empty, the pass stops at such a step instead, and gives it the log
            likelihood NaN.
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
    """Return the covariance of the first component of each Gaussian mixture in `layers`.

    An entry so small that it is only the rounding error of merged means is returned as 0.
    """
    size = layers[0].means.shape[1]
    found = np.empty((len(layers), size, size))
    for t, layer in enumerate(layers):
        for i, j in np.ndindex(size, size):
            value = layer.covariances[0, i, j]
            is_rounding = abs(value) < (1e-13 * layer.means[0, i]) ** 2 < np.inf
            found[t, i, j] = 0.0 if is_rounding else value
    return found


@njit(cache=True, nogil=True)
def filtered(model: Switching, layers: Sequence[Layer]) -> Beliefs:
    """Return each step's marginals of the discrete and continuous state, given the evidence so far.

    `model` is the switching system, and `layers` is the Gaussian mixture that `forward` found for
    it at each step. The components of each mode are merged into one Gaussian by their moments.
    """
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
    """Return the smoothed marginals and expected transition counts of the switching system `model`.

    `layers` is the Gaussian mixture that `forward` found at each step. The Gaussian moments are
    those of ``(x[t], x[t-1])``. Step t's expected transitions are added to ``counts[bins[t]]``.
    Each step is conditioned on at least `lag` later steps, where there are that many, and on at
    most twice as many.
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
    """Return the discrete state at each step of a switching system's most probable path.

    `layers` holds the filtered Gaussian mixtures from `forward`, and only paths through their
    components are considered. `states` is the number of discrete states.
    """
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
    """Draw paths of discrete states from a switching system's posterior, by sampling backward.

    `layers` holds the filtered Gaussian mixtures from `forward`, and `states` is the number of
    discrete states. `uniforms` holds random numbers in [0, 1), with a row for each path and a
    number for each step.
    """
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
    """Return the mean, the covariance and the log likelihood after Kalman step `t` in `mode`.

    `system` holds the dynamics and the observations, and `mode` is the value of the discrete
    switch. The step starts from the component `source` of the previous step's mixture `last`. The
    mean vector and the covariance matrix are those of the filtered state.
    """
    covariance, gains, variances = updated_covariance(system, t, mode, last.covariances[source])
    mean = np.empty(len(covariance))
    predict_mean(system, t, mode, last.means[source], mean)
    return mean, covariance, update_mean(system, t, mode, gains, variances, mean)


@njit(cache=True, nogil=True)
def _extended(model: Switching, t: int, last: Layer, histories: int) -> tuple[Layer, float]:
    """Extend each component of the mixture `last` by each possible discrete state of step `t`.

    `model` is the switching system. Return the new mixture, with nothing merged yet, and the step's
    log likelihood. A component's history of states is coded as a number in base K, for K states,
    and is kept modulo `histories`, so that only the latest states are remembered.
    """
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
    layer = Layer(codes, log_weights, means, covariances, sources, targets, log_factors, shares)
    return layer, total


@njit(cache=True, nogil=True, error_model="numpy")
def _merged(layer: Layer, histories: int) -> Layer:
    """Return `layer` with components merged, by their moments, if their last states agree.

    `layer` is one step's Gaussian mixture, in which each component has a history of discrete
    states. `histories` is Kᵈ, for K states and agreement in the last d steps.
    """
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
    """Return the smoothed Gaussians of step `t`'s mixture components as they were before merging.

    The filter for the switching system `model` extended the components of the previous mixture
    `last` by one state each, and merged these extensions into the mixture `layer`. `smoothed` holds
    the smoothed components of `layer`. The ratio of a component's smoothed density to its filtered
    one multiplies each of its extensions, as in the backward pass of expectation propagation. The
    ratio is 1 at a step where the future depends only on the discrete state.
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
    """Return `layer` cut to `count` components by Fearnhead and Clifford's resampling.

    A component survives with the probability ``min(1, weight / threshold)``, and then weighs at
    least the threshold, which is such that `count` survive. This is unbiased and makes no
    duplicates. `uniform` is a random number in [0, 1).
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
    """Merge a Gaussian into the component `at` of `mixture`, in place, by matching moments.

    The Gaussian has the given mixture `weight`, `mean` vector and `covariance` matrix. If it has
    more dimensions than the mixture, only its last ones are used. A weight of zero changes nothing.
    """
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
