"""Forward-backward, Viterbi and sampling in a hidden Markov model with any transitions.

The recursions multiply probabilities, which is quicker than adding logarithms. A state whose
probability would underflow keeps its logarithm instead, because in a chain with zero transitions it
may later be the only possible state.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from strokegraph.core.compiling import njit

_LEAST = 1e-150
"""A smaller probability is kept as a logarithm."""
_SAFE = 1e-100
"""The probabilities below `_LEAST` are negligible in a predicted probability above this."""
_LEAST_EXPONENT = -600.0
_LARGE = 1e3
"""Viterbi's scores are recentred beyond this size, so that an outlier costs no precision later."""
_SUMS_IN_ANY_ORDER = {"reassoc", "contract"}


class Chain(NamedTuple):
    """A hidden Markov model with its evidence.

    Step ``t`` is entered by ``transitions[contexts[t]]``.

    Where a sequence starts, every row of that matrix is the initial distribution. Many sequences,
    end to end, therefore form one chain.
    """

    transitions: Float[np.ndarray, "contexts states states"]
    contexts: Int[np.ndarray, " steps"]
    log_emissions: Float[np.ndarray, "steps states"]


class Filtered(NamedTuple):
    """The results of the forward pass.

    Attributes:
        log_likelihoods: The log density of each step's evidence, given the evidence before it.
        probabilities: In row ``t``, the distribution of the state after the first ``t`` steps.
        logs: The log probability where `probabilities` holds 0, and undefined values elsewhere.
    """

    log_likelihoods: Float[np.ndarray, " steps"]
    probabilities: Float[np.ndarray, "steps+1 states"]
    logs: Float[np.ndarray, "steps+1 states"]


class Smoothed(NamedTuple):
    """``p(state | all evidence)`` at each step, and the expected transition counts.

    The counts are summed within each bin, which is a group of steps.
    """

    probabilities: Float[np.ndarray, "steps states"]
    counts: Float[np.ndarray, "bins states states"]


def forward(chain: Chain) -> Filtered:
    """Run an HMM's forward pass, and return the filtered states and each step's log likelihood.

    `chain` holds the transition probabilities and the log emissions. A step's log likelihood is
    that of its evidence given the earlier evidence.

    ``filtered[t] ∝ (filtered[t-1] @ transitions) * emissions[t]``
    """
    steps, states = chain.log_emissions.shape
    found = Filtered(np.empty(steps), np.empty((steps + 1, states)), np.empty((steps + 1, states)))
    _shift(chain.log_emissions, found.log_likelihoods, found.probabilities[1:])
    found.probabilities[0] = -np.log(states)
    np.exp(found.probabilities, out=found.probabilities)  # vectorised, unlike Numba's exp
    totals = _recur(chain, found)
    np.add(found.log_likelihoods, np.log(totals, out=totals), out=found.log_likelihoods)
    return found


@njit(cache=True, nogil=True, error_model="numpy", fastmath=_SUMS_IN_ANY_ORDER)
def predicted_logs(
    logs: Float[np.ndarray, " states"], transitions: Float[np.ndarray, "states states"]
) -> Float[np.ndarray, " states"]:
    """Return ``log(exp(logs) @ transitions)``, the log probabilities of the next state.

    Only the entries that would underflow are summed as logarithms.
    """
    states = len(logs)
    predicted, found, least = np.zeros(states), np.full(states, -np.inf), 1.0
    for i in range(states):
        probability = np.exp(logs[i])
        for j in range(states if probability > _LEAST else 0):
            predicted[j] += probability * transitions[i, j]
    for j in range(states):
        least = min(least, predicted[j])
        found[j] = np.log(predicted[j]) if predicted[j] >= _SAFE else -np.inf
    for i in range(states if least < _SAFE else 0):
        for j in range(states if logs[i] > -np.inf else 0):
            if transitions[i, j] > 0 and predicted[j] < _SAFE:
                found[j] = np.logaddexp(found[j], logs[i] + np.log(transitions[i, j]))
    return found


@njit(cache=True, nogil=True)
def _shift(scores: np.ndarray, peaks: np.ndarray, out: np.ndarray) -> None:
    """Fill `peaks` with each row's maximum of `scores`, and `out` with the row less its maximum.

    `scores` and `out` have the shape ``(steps, states)``, and `peaks` has an entry for each step.
    `out` is clipped from below, so that its exponential does not underflow.
    """
    for t in range(len(scores)):
        peak = -np.inf
        for j in range(scores.shape[1]):
            peak = max(peak, scores[t, j])
        peaks[t] = peak
        for j in range(scores.shape[1]):
            out[t, j] = max(_LEAST_EXPONENT, scores[t, j] - peak)


@njit(cache=True, nogil=True, error_model="numpy", fastmath=_SUMS_IN_ANY_ORDER)
def _recur(chain: Chain, found: Filtered) -> Float[np.ndarray, " steps"]:
    """Run the forward recursion in place in `found`, and return each step's normaliser.

    `chain` holds the HMM's transition probabilities and log emissions. On entry,
    ``found.log_likelihoods`` holds each step's greatest log emission, and
    ``found.probabilities[1:]`` the emissions divided by their greatest. The latter become the
    filtered states. A step's log likelihood is then its entry in the former plus the log of its
    normaliser.
    """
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
        if least < _SAFE:  # redo the step, with each joint as predicted * exp(exponents)
            peak, total, moved = -np.inf, 0.0, False
            for j in range(states):
                exponents[j] = log_emissions[t, j]
                if predicted[j] < _SAFE:
                    exponents[j] += _predecessors(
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
    """Run an HMM's backward pass, and return the smoothed states and expected transition counts.

    `chain` holds the transition probabilities, and `filtered` is the result of its forward pass.

    ``smoothed[t-1, i] = Σ_j p(i | j, evidence before t) smoothed[t, j]``

    The terms of that sum are the pairwise marginals. Those of step t are added to
    ``counts[bins[t]]``, so `bins` says which steps pool their counts.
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
                _predecessors(probabilities, logs, t, transitions, context, j, work)
                for i in range(states):
                    smoothed[t, i] += work[i] * smoothed[t + 1, j]
                    counts[at, i, j] += work[i] * smoothed[t + 1, j]
    return Smoothed(smoothed[1:], counts)


@njit(cache=True, nogil=True, fastmath={"nnan", "nsz"})
def viterbi(chain: Chain) -> Int[np.ndarray, " steps"]:
    """Return the state at each step of an HMM's most probable path.

    `chain` holds the transition probabilities and the log emissions. The result is -1 throughout if
    the evidence is impossible. The best path to the state j at step t has the probability

    ``best[t, j] = max_i best[t-1, i] transitions[i, j] emission[t, j]``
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
    """Draw paths of states from an HMM's posterior, by sampling backward from the last step.

    `chain` holds the transition probabilities, and `filtered` is the result of its forward pass.
    `uniforms` holds random numbers in [0, 1), with a row for each path and a number for each step.
    """
    (transitions, contexts, _), (_, probabilities, logs) = chain, filtered
    paths, work = np.empty(uniforms.shape, np.int64), np.empty(transitions.shape[1])
    for draw in range(len(paths)):
        state = paths[draw, -1] = drawn(probabilities[-1], uniforms[draw, 0])
        for t in range(len(contexts) - 1, 0, -1):
            _predecessors(probabilities, logs, t, transitions, contexts[t], state, work)
            state = paths[draw, t - 1] = drawn(work, uniforms[draw, t])
    return paths


@njit(cache=True, nogil=True)
def drawn(weights: Float[np.ndarray, " choices"], uniform: float) -> int:
    """Return an index drawn in proportion to `weights`, from the random `uniform` in [0, 1)."""
    left, chosen = uniform * weights.sum(), 0
    for choice, weight in enumerate(weights):
        if weight > 0 and left >= 0:
            chosen, left = choice, left - weight
    return chosen


@njit(cache=True, nogil=True, error_model="numpy")
def _predecessors(
    probabilities: np.ndarray,
    logs: np.ndarray,
    t: int,
    transitions: np.ndarray,
    context: int,
    state: int,
    out: np.ndarray,
) -> float:
    """Return the log predicted probability of `state` at step `t`, and fill the buffer `out`.

    `probabilities` and `logs` have a row for each step and a column for each state. ``out[i]``
    becomes the probability that the previous state was i, given `state` and the earlier evidence.
    ``probabilities[t]`` is the filtered distribution of the previous state, and `logs` holds the
    log of each entry that is stored there as 0. ``transitions[context]`` is the transition matrix
    into step `t`.
    """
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
