"""The Kalman filter and the Rauch-Tung-Striebel smoother.

The state follows ``x[t] = A x[t-1] + b + Normal(0, Q)``, and some of its parts are observed
exactly. `regimes` says which of several ``(A, b, Q)`` holds at each step.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int
from numba import njit


class Gaussians(NamedTuple):
    """A distribution of the state at each step."""

    means: Float[np.ndarray, "steps size"]
    covariances: Float[np.ndarray, "steps size size"]


class Filtered(NamedTuple):
    """The state before and after each step's observations, and their log likelihood."""

    predicted: Gaussians
    updated: Gaussians
    log_likelihood: float


class Smoothed(NamedTuple):
    """The state given every observation, and each step's covariance with the next."""

    means: Float[np.ndarray, "steps size"]
    covariances: Float[np.ndarray, "steps size size"]
    cross_covariances: Float[np.ndarray, "steps-1 size size"]


@njit(cache=True, nogil=True)
def kalman_filter(
    transition_matrices: Float[np.ndarray, "regimes size size"],
    biases: Float[np.ndarray, "regimes size"],
    noise_covariances: Float[np.ndarray, "regimes size size"],
    regimes: Int[np.ndarray, " steps"],
    observations: Float[np.ndarray, "steps size"],
) -> Filtered:
    """Predict, ``m = A m + b`` and ``P = A P Aᵀ + Q``; then update on each value that is not NaN.

    Observing the part ``k`` gives ``m += P[k] * innovation / P[k, k]`` and
    ``P -= P[k]ᵀ P[k] / P[k, k]``. One part at a time, that needs no matrix inverse.
    """
    steps, size = observations.shape
    predicted = Gaussians(np.zeros((steps, size)), np.zeros((steps, size, size)))
    updated = Gaussians(np.zeros((steps, size)), np.zeros((steps, size, size)))
    mean, covariance, log_likelihood = np.zeros(size), np.zeros((size, size)), 0.0
    for t, regime in enumerate(regimes):
        transition = transition_matrices[regime]
        mean = transition @ mean + biases[regime]
        covariance = transition @ covariance @ transition.T + noise_covariances[regime]
        covariance = (covariance + covariance.T) / 2
        predicted.means[t], predicted.covariances[t] = mean, covariance
        for k in range(size):
            if np.isnan(observations[t, k]):
                continue
            row, variance = covariance[k].copy(), covariance[k, k]
            innovation = observations[t, k] - mean[k]
            log_likelihood -= (innovation**2 / variance + np.log(2 * np.pi * variance)) / 2
            for i in range(size):
                mean[i] += row[i] * innovation / variance
                for j in range(size):
                    known = i == k or j == k
                    covariance[i, j] = 0 if known else covariance[i, j] - row[i] * row[j] / variance
        updated.means[t], updated.covariances[t] = mean, covariance
    return Filtered(predicted, updated, log_likelihood)


def kalman_smoother(
    transition_matrices: Float[np.ndarray, "regimes size size"],
    regimes: Int[np.ndarray, " steps"],
    filtered: Filtered,
) -> Smoothed:
    """Correct each step by what the next one learned later, through the smoother gain.

    ``G[t] = P[t|t] Aᵀ P[t+1|t]⁻¹``, ``m[t|T] = m[t|t] + G[t] (m[t+1|T] - m[t+1|t])`` and
    ``P[t|T] = P[t|t] + G[t] (P[t+1|T] - P[t+1|t]) G[t]ᵀ``.
    """
    predicted, updated, _ = filtered
    ahead = transition_matrices[regimes[1:]] @ updated.covariances[:-1]
    gains = np.ascontiguousarray(np.linalg.solve(predicted.covariances[1:], ahead).mT)
    means, covariances = _backward(gains, predicted, updated)
    return Smoothed(means, covariances, gains @ covariances[1:])


@njit(cache=True, nogil=True)
def _backward(
    gains: Float[np.ndarray, "_ size size"], predicted: Gaussians, updated: Gaussians
) -> Gaussians:
    means, covariances = updated.means.copy(), updated.covariances.copy()
    for t in range(len(means) - 2, -1, -1):
        gain = gains[t]
        means[t] += gain @ (means[t + 1] - predicted.means[t + 1])
        covariances[t] += gain @ (covariances[t + 1] - predicted.covariances[t + 1]) @ gain.T
    return Gaussians(means, covariances)
