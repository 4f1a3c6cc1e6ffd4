"""The Kalman filter and the Rauch-Tung-Striebel smoother, for a `System` with one mode.

A step's covariance depends only on the previous covariance and on the step's parameters. Each
distinct covariance is therefore computed once and numbered. Short sequences share theirs, and a
long sequence soon repeats its steady state.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from strokegraph.core.compiling import njit
from strokegraph.inference.gaussian_steps import (
    System,
    predict_mean,
    smooth_mean,
    smoothed_pair,
    update_mean,
    updated_covariance,
)

_STEADY = 1e-13
"""The relative change below which a covariance has stopped moving."""


class Gaussians(NamedTuple):
    """A Gaussian for each step ``t``, with ``means[t]`` and ``covariances[numbers[t]]``."""

    means: Float[np.ndarray, "steps size"]
    covariances: Float[np.ndarray, "distinct size size"]
    numbers: Int[np.ndarray, " steps"]


@njit(cache=True, nogil=True, error_model="numpy")
def kalman_filter(system: System) -> tuple[Gaussians, Float[np.ndarray, " steps"]]:
    """Run the Kalman filter, and return each step's filtered Gaussian and its log likelihood.

    `system` is the state-space model with its observations. The Gaussian is that of the state given
    the observations up to that step. The likelihood is that of the step's observations given the
    earlier ones.
    """
    steps, _, size = system.offsets.shape
    means, numbers = np.zeros((steps, size)), np.empty(steps, np.int64)
    log_likelihoods, forgets, last = np.empty(steps), _forgets(system), np.zeros(size)
    update = updated_covariance(system, 0, 0, np.zeros((size, size)))
    covariances, gains, variances = [update.covariance], [update.gains], [update.variances]
    key, number = (-1, system.regimes[0]), 0
    known, gain, variance, mean = {key: number}, update.gains, update.variances, np.empty(size)
    for t, regime in enumerate(system.regimes):
        last_key, key = key, (-1 if forgets[regime] else number, regime)
        if key != last_key:
            if key not in known:
                update = updated_covariance(system, t, 0, covariances[number])
                known[key] = len(covariances)
                if _is_steady(update.covariance, covariances[number]):
                    known[len(covariances), regime] = len(covariances)
                covariances.append(update.covariance)
                gains.append(update.gains)
                variances.append(update.variances)
            number = known[key]
            gain, variance = gains[number], variances[number]
        predict_mean(system, t, 0, last, mean)
        numbers[t], log_likelihoods[t] = number, update_mean(system, t, 0, gain, variance, mean)
        for i in range(size):
            means[t, i] = last[i] = mean[i]
    return Gaussians(means, _stacked(covariances), numbers), log_likelihoods


@njit(cache=True, nogil=True, error_model="numpy")
def kalman_smoother(system: System, filtered: Gaussians) -> Gaussians:
    """Return the joint Gaussian of ``(x[t], x[t-1])`` at each step, given all the evidence.

    This is the Rauch-Tung-Striebel smoother. `system` is the state-space model with its
    observations, and `filtered` holds each step's filtered Gaussian, which is the first result of
    ``kalman_filter(system)``.
    """
    (steps, size), forgets = filtered.means.shape, _forgets(system)
    means, numbers = np.empty((steps, 2 * size)), np.empty(steps, np.int64)
    pairs, gains = [np.zeros((2 * size, 2 * size))], [np.zeros((size, size))]
    pair, key, number = np.empty(2 * size), (-1, -1, -1), 0
    known, gain = {key: number}, gains[0]
    for t in range(steps - 1, -1, -1):
        regime, ends = system.regimes[t], t + 1 == steps or forgets[system.regimes[t + 1]]
        before = 0 if forgets[regime] else filtered.numbers[t - 1]
        last_key, key = key, (before, regime, -1 - filtered.numbers[t] if ends else number)
        if key != last_key:
            if key not in known:
                later = filtered.covariances[filtered.numbers[t]]
                later = later if ends else pairs[number][size:, size:].copy()
                gain, both = smoothed_pair(system, t, 0, filtered.covariances[before], later)
                known[key] = len(pairs)
                if _is_steady(both[size:, size:].copy(), later):
                    known[before, regime, len(pairs)] = len(pairs)
                pairs.append(both)
                gains.append(gain)
            number = known[key]
            gain = gains[number]
        for i in range(size):
            pair[i] = filtered.means[t, i] if ends else pair[size + i]
        smooth_mean(system, t, 0, gain, filtered.means[t - 1], pair)
        numbers[t] = number
        for i in range(2 * size):
            means[t, i] = pair[i]
    return Gaussians(means, _stacked(pairs), numbers)


@njit(cache=True, nogil=True)
def _forgets(system: System) -> list[bool]:
    """Return whether each parameter set has a zero transition matrix, and so ignores the past.

    A parameter set is shared by some of the steps of the state-space model `system`.
    """
    return [not matrices.any() for matrices in system.matrices]


@njit(cache=True, nogil=True)
def _is_steady(new: np.ndarray, old: np.ndarray) -> bool:
    for i in range(len(new)):
        for j in range(i + 1):
            if not abs(new[i, j] - old[i, j]) <= _STEADY * np.sqrt(new[i, i]) * np.sqrt(new[j, j]):
                return False
    return True


@njit(cache=True, nogil=True)
def _stacked(matrices: list[np.ndarray]) -> np.ndarray:
    out = np.empty((len(matrices), *matrices[0].shape))
    for k, matrix in enumerate(matrices):
        for i, j in np.ndindex(matrix.shape):
            out[k, i, j] = matrix[i, j]
    return out
