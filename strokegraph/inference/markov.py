"""Forward-backward, Viterbi and sampling in a hidden Markov model with any transitions.

The recursions multiply probabilities, which is quick. A state that becomes too unlikely for that
keeps its logarithm instead, since in a chain with zeros it may be the only one left later on.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from strokegraph.core.compiling import njit

_LEAST = 1e-150
"""A smaller probability is kept as a logarithm."""
_SAFE = 1e-100
"""A larger prediction owes nothing to those."""
_LEAST_EXPONENT = -600.0
_LARGE = 1e3
"""Viterbi's scores are shifted back from here, so that an outlier swamps no later difference."""
_SUMS_IN_ANY_ORDER = {"reassoc", "contract"}


class Chain(NamedTuple):
    """Step ``t`` is entered by ``transitions[contexts[t]]``.

    Where a sequence starts, every row of that matrix is the initial distribution. So many
    sequences, end to end, are one chain.
    """

    transitions: Float[np.ndarray, "contexts states states"]
    contexts: Int[np.ndarray, " steps"]
    log_emissions: Float[np.ndarray, "steps states"]


class Filtered(NamedTuple):
    """What the forward pass finds.

    Attributes:
        log_likelihoods: Of each step's evidence, given that before.
        probabilities: Row ``t`` is the state given the first ``t`` steps.
        logs: Their logarithms, where `probabilities` is 0, and undefined elsewhere.
    """

    log_likelihoods: Float[np.ndarray, " steps"]
    probabilities: Float[np.ndarray, "steps+1 states"]
    logs: Float[np.ndarray, "steps+1 states"]


class Smoothed(NamedTuple):
    """``p(state | all evidence)`` at each step, and the expected transitions into each bin."""

    probabilities: Float[np.ndarray, "steps states"]
    counts: Float[np.ndarray, "bins states states"]


def forward(chain: Chain) -> Filtered:
    """``filtered[t] ∝ (filtered[t-1] @ transitions) * emissions[t]``."""
    steps, states = chain.log_emissions.shape
    found = Filtered(np.empty(steps), np.empty((steps + 1, states)), np.empty((steps + 1, states)))
    _shift(chain.log_emissions, found.log_likelihoods, found.probabilities[1:])
    found.probabilities[0] = -np.log(states)
    np.exp(found.probabilities, out=found.probabilities)  # NumPy's is vectorised, and Numba's not
    totals = _recur(chain, found)
    np.add(found.log_likelihoods, np.log(totals, out=totals), out=found.log_likelihoods)
    return found


@njit(cache=True, nogil=True)
def _shift(scores: np.ndarray, peaks: np.ndarray, out: np.ndarray) -> None:
    """Each row's peak, and the row less that."""
    for t in range(len(scores)):
        peak = -np.inf
        for j in range(scores.shape[1]):
            peak = max(peak, scores[t, j])
        peaks[t] = peak
        for j in range(scores.shape[1]):
            out[t, j] = max(_LEAST_EXPONENT, scores[t, j] - peak)


@njit(cache=True, nogil=True, error_model="numpy", fastmath=_SUMS_IN_ANY_ORDER)
def _recur(chain: Chain, found: Filtered) -> Float[np.ndarray, " steps"]:
    """Turn the emissions over their peaks into the filtered states; returns the normalisers."""
    (transitions, contexts, log_emissions), (peaks, probabilities, logs) = chain, found
    (steps, states), into = log_emissions.shape, transitions.transpose(0, 2, 1).copy()
    totals, predicted, exponents = np.empty(steps), np.empty(states), np.empty(states)
    for t in range(steps):
        context, least, total = contexts[t], 1.0, 0.0
        for j in range(states):
            inflow = 0.0
            for i in range(states):
                inflow += probabilities[t, i] * into[context, j, i]
            joint = inflow * probabilities[t + 1, j]
            predicted[j], probabilities[t + 1, j] = inflow, joint
            least, total = min(least, joint), total + joint
        if least < _SAFE:  # again, with the joint probability as predicted * exp(exponents)
            peak, total, moved = -np.inf, 0.0, False
            for j in range(states):
                exponents[j] = log_emissions[t, j]
                if predicted[j] < _SAFE:
                    exponents[j] += _origins(
                        probabilities, logs, t, transitions, context, j, logs[t + 1]
                    )
                    predicted[j], moved = 1, True
                peak = max(peak, exponents[j])
            peaks[t] = peak
            for j in range(states):
                if moved:
                    gap = max(_LEAST_EXPONENT, exponents[j] - peak)
                    probabilities[t + 1, j] = predicted[j] * np.exp(gap)
                total += probabilities[t + 1, j]
            for j in range(states if peak > -np.inf else 0):
                if probabilities[t + 1, j] < _LEAST * total:
                    probabilities[t + 1, j] = 0
                    logs[t + 1, j] = np.log(predicted[j] / total) + (exponents[j] - peak)
        totals[t], scale = total, 1 / total
        for j in range(states):
            probabilities[t + 1, j] *= scale
    return totals


@njit(cache=True, nogil=True, error_model="numpy", fastmath=_SUMS_IN_ANY_ORDER)
def backward(chain: Chain, filtered: Filtered, bins: Int[np.ndarray, " steps"]) -> Smoothed:
    """``smoothed[t-1, i] = Σ_j p(i | j, evidence before t) smoothed[t, j]``.

    The terms of that sum, which are the pairwise marginals, are added to ``counts[bins[t]]``.
    """
    (transitions, contexts, _), (_, probabilities, logs) = chain, filtered
    steps, states, into = len(contexts), transitions.shape[1], transitions.transpose(0, 2, 1).copy()
    smoothed, counts = np.empty((steps + 1, states)), np.zeros((bins.max() + 1, states, states))
    predicted, ratios, work = np.empty(states), np.empty(states), np.empty(states)
    for j in range(states):
        smoothed[steps, j] = probabilities[steps, j]
    for t in range(steps - 1, -1, -1):
        context, at, least = contexts[t], bins[t], 1.0
        for j in range(states):
            inflow = 0.0
            for i in range(states):
                inflow += probabilities[t, i] * into[context, j, i]
            predicted[j], least, later = inflow, min(least, inflow), smoothed[t + 1, j]
            ratios[j] = later / inflow if inflow >= _SAFE and later > _LEAST else 0
        for i in range(states):
            earlier, total = probabilities[t, i], 0.0
            for j in range(states):
                pair = earlier * transitions[context, i, j] * ratios[j]
                total += pair
                counts[at, i, j] += pair
            smoothed[t, i] = total
        for j in range(states if least < _SAFE else 0):
            if predicted[j] < _SAFE and smoothed[t + 1, j] > _LEAST:
                _origins(probabilities, logs, t, transitions, context, j, work)
                for i in range(states):
                    smoothed[t, i] += work[i] * smoothed[t + 1, j]
                    counts[at, i, j] += work[i] * smoothed[t + 1, j]
    return Smoothed(smoothed[1:], counts)


@njit(cache=True, nogil=True, fastmath={"nnan", "nsz"})
def viterbi(chain: Chain) -> Int[np.ndarray, " steps"]:
    """The likeliest states, by ``best[t, j] = max_i best[t-1, i] transitions[i, j] emission[j]``.

    If the evidence is impossible, they are all -1.
    """
    transitions, contexts, log_emissions = chain
    (steps, states), into = log_emissions.shape, np.log(transitions.transpose(0, 2, 1).copy())
    best, path = np.zeros((steps + 1, states)), np.full(steps, -1)
    for t in range(steps):
        context, peak = contexts[t], -np.inf
        for j in range(states):
            top = -np.inf
            for i in range(states):
                top = max(top, best[t, i] + into[context, j, i])
            best[t + 1, j] = top + log_emissions[t, j]
            peak = max(peak, best[t + 1, j])
        if peak == -np.inf:
            return path
        for j in range(states if abs(peak) > _LARGE else 0):
            best[t + 1, j] -= peak
    state = int(best[steps].argmax())
    for t in range(steps - 1, -1, -1):
        path[t], context, top, origin = state, contexts[t], -np.inf, 0
        for i in range(states):
            score = best[t, i] + into[context, state, i]
            top, origin = max(top, score), i if score > top else origin
        state = origin
    return path


@njit(cache=True, nogil=True)
def sample(
    chain: Chain, filtered: Filtered, uniforms: Float[np.ndarray, "draws steps"]
) -> Int[np.ndarray, "draws steps"]:
    """Paths from the posterior, each state drawn given the one after it."""
    (transitions, contexts, _), (_, probabilities, logs) = chain, filtered
    paths, work = np.empty(uniforms.shape, np.int64), np.empty(transitions.shape[1])
    for draw in range(len(paths)):
        state = paths[draw, -1] = drawn(probabilities[-1], uniforms[draw, 0])
        for t in range(len(contexts) - 1, 0, -1):
            _origins(probabilities, logs, t, transitions, contexts[t], state, work)
            state = paths[draw, t - 1] = drawn(work, uniforms[draw, t])
    return paths


@njit(cache=True, nogil=True)
def drawn(weights: Float[np.ndarray, " choices"], uniform: float) -> int:
    """The choice in whose share of the unit interval `uniform` falls."""
    left, chosen = uniform * weights.sum(), 0
    for choice, weight in enumerate(weights):
        if weight > 0 and left >= 0:
            chosen, left = choice, left - weight
    return chosen


@njit(cache=True, nogil=True, error_model="numpy")
def _origins(
    probabilities: np.ndarray,
    logs: np.ndarray,
    t: int,
    transitions: np.ndarray,
    context: int,
    state: int,
    out: np.ndarray,
) -> float:
    """The log prediction of a state at step `t`; `out` gets the distribution of the one before."""
    peak, total = -np.inf, 0.0
    for i in range(len(out)):
        move, earlier = transitions[context, i, state], probabilities[t, i]
        out[i] = np.log(move) + (np.log(earlier) if earlier else logs[t, i]) if move else -np.inf
        peak = max(peak, out[i])
    if peak == -np.inf:
        return peak
    for i in range(len(out)):
        out[i] = np.exp(out[i] - peak) if out[i] - peak > _LEAST_EXPONENT else 0
        total += out[i]
    for i in range(len(out)):
        out[i] /= total
    return peak + np.log(total)
