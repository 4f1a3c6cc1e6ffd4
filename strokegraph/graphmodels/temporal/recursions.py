"""The compiled recursions: forward-backward, and the Kalman filter and smoother."""

import numpy as np
from numba import njit


@njit(cache=True, nogil=True)
def forward(start: np.ndarray, moves: np.ndarray, scores: np.ndarray) -> tuple[np.ndarray, float]:
    """``p(state | evidence so far)`` at each step, and the log likelihood, from log `scores`."""
    filtered, total = np.zeros(scores.shape), 0.0
    for t in range(len(scores)):
        joint = np.log(filtered[t - 1] @ moves if t else start) + scores[t]
        peak = joint.max()
        if peak == -np.inf:
            return filtered, -np.inf
        weights = np.exp(joint - peak)
        filtered[t] = weights / weights.sum()
        total += peak + np.log(weights.sum())
    return filtered, total


@njit(cache=True, nogil=True)
def backward(moves: np.ndarray, filtered: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """``p(state | all evidence)`` at each step, and the expected count of each move."""
    smoothed, counts = filtered.copy(), np.zeros(moves.shape)
    for t in range(len(filtered) - 2, -1, -1):
        predicted = filtered[t] @ moves
        smoothed[t] = 0
        for i in range(len(moves)):
            for j in range(len(moves)):
                if predicted[j] > 0:
                    pair = filtered[t, i] * moves[i, j] / predicted[j] * smoothed[t + 1, j]
                    smoothed[t, i] += pair
                    counts[i, j] += pair
    return smoothed, counts


@njit(cache=True, nogil=True)
def kalman_filter(
    gain: np.ndarray, bias: np.ndarray, noise: np.ndarray, states: np.ndarray, values: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, float]:
    """Means and covariances before and after each step's `values`, and the log likelihood.

    The values that are not NaN are parts of the state, known exactly. They are taken in one at
    a time, which needs no matrix inverse.
    """
    steps, size = values.shape
    before, after = np.zeros((steps, size)), np.zeros((steps, size))
    doubt_before, doubt_after = np.zeros((steps, size, size)), np.zeros((steps, size, size))
    mean, covariance, total = np.zeros(size), np.zeros((size, size)), 0.0
    for t in range(steps):
        at = min(t, 1), states[t]
        mean = gain[at] @ mean + bias[at]
        covariance = gain[at] @ covariance @ gain[at].T + noise[at]
        covariance = (covariance + covariance.T) / 2
        before[t], doubt_before[t] = mean, covariance
        for k in range(size):
            if not np.isnan(values[t, k]):
                column, variance, surprise = (
                    covariance[k].copy(),
                    covariance[k, k],
                    values[t, k] - mean[k],
                )
                total -= (surprise**2 / variance + np.log(2 * np.pi * variance)) / 2
                for i in range(size):
                    mean[i] += column[i] * surprise / variance
                    for j in range(size):
                        known = i == k or j == k
                        covariance[i, j] = (
                            0 if known else covariance[i, j] - column[i] * column[j] / variance
                        )
        after[t], doubt_after[t] = mean, covariance
    return before, doubt_before, after, doubt_after, total


@njit(cache=True, nogil=True)
def kalman_smoother(
    pull: np.ndarray,
    before: np.ndarray,
    doubt_before: np.ndarray,
    after: np.ndarray,
    doubt_after: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """The Rauch-Tung-Striebel pass; ``pull[t]`` regresses step t on step t + 1."""
    means, covariances = after.copy(), doubt_after.copy()
    for t in range(len(means) - 2, -1, -1):
        means[t] += pull[t] @ (means[t + 1] - before[t + 1])
        covariances[t] += pull[t] @ (covariances[t + 1] - doubt_before[t + 1]) @ pull[t].T
    return means, covariances
