"""Forward-backward in a hidden Markov model with any transitions."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float
from numba import njit


class Filtered(NamedTuple):
    """``p(state | evidence so far)`` at each step, and the log likelihood of all the evidence."""

    probabilities: Float[np.ndarray, "steps states"]
    log_likelihood: float


class Smoothed(NamedTuple):
    """``p(state | all evidence)`` at each step, and the expected count of each transition."""

    probabilities: Float[np.ndarray, "steps states"]
    transition_counts: Float[np.ndarray, "states states"]


@njit(cache=True, nogil=True)
def forward(
    initial: Float[np.ndarray, " states"],
    transitions: Float[np.ndarray, "states states"],
    log_emissions: Float[np.ndarray, "steps states"],
) -> Filtered:
    """``filtered[t] ∝ (filtered[t-1] @ transitions) * emissions[t]``."""
    filtered, log_likelihood = np.zeros(log_emissions.shape), 0.0
    for t in range(len(log_emissions)):
        joint = np.log(filtered[t - 1] @ transitions if t else initial) + log_emissions[t]
        peak = joint.max()
        if peak == -np.inf:
            return Filtered(filtered, -np.inf)
        weights = np.exp(joint - peak)
        filtered[t] = weights / weights.sum()
        log_likelihood += peak + np.log(weights.sum())
    return Filtered(filtered, log_likelihood)


@njit(cache=True, nogil=True)
def backward(
    transitions: Float[np.ndarray, "states states"], filtered: Float[np.ndarray, "steps states"]
) -> Smoothed:
    """``smoothed[t, i] = Σ_j filtered[t, i] transitions[i, j] smoothed[t+1, j] / predicted[j]``."""
    smoothed, counts = filtered.copy(), np.zeros(transitions.shape)
    for t in range(len(filtered) - 2, -1, -1):
        predicted = filtered[t] @ transitions
        smoothed[t] = 0
        for i in range(len(transitions)):
            for j in range(len(transitions)):
                if predicted[j] > 0:
                    pair = filtered[t, i] * transitions[i, j] / predicted[j] * smoothed[t + 1, j]
                    smoothed[t, i] += pair
                    counts[i, j] += pair
    return Smoothed(smoothed, counts)
