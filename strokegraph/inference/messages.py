"""Gaussian messages: the ratio of two Gaussian densities, as a factor to multiply a third by."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from strokegraph.core.compiling import njit

_NULL_VARIANCE = 1e-12


class Message(NamedTuple):
    """A Gaussian factor ``Π_k exp(shifts[k] u[k] - precisions[k] u[k]² / 2)``.

    Here ``u = rows @ (x - origin)``.

    Attributes:
        excess: Covariance that is added after multiplying, since no such factor can widen a
            Gaussian.
    """

    origin: Float[np.ndarray, " size"]
    rows: Float[np.ndarray, "size size"]
    shifts: Float[np.ndarray, " size"]
    precisions: Float[np.ndarray, " size"]
    excess: Float[np.ndarray, "size size"]


@njit(cache=True, nogil=True, error_model="numpy")
def message(
    mean: np.ndarray, covariance: np.ndarray, new_mean: np.ndarray, new_covariance: np.ndarray
) -> Message:
    """Return the factor that turns ``N(mean, covariance)`` into ``N(new_mean, new_covariance)``.

    The means are vectors of one size, and the covariances are square matrices. The factor is the
    ratio of the two densities, along axes on which both covariances are diagonal.
    """
    size, whitener, left = len(mean), np.eye(len(mean)), covariance.copy()
    for k in range(size):  # the inverse of a Cholesky factor, without the parts that are known
        scale = left[k, k] ** -0.5 if left[k, k] > _NULL_VARIANCE * covariance[k, k] else 0.0
        for j in range(size):
            whitener[k, j] *= scale
            left[k, j] *= scale
        for i in range(k + 1, size):
            for j in range(size):
                whitener[i, j] -= left[k, i] * whitener[k, j]
                left[i, j] -= left[k, i] * left[k, j]
    variances, axes = np.linalg.eigh(whitener @ new_covariance @ whitener.T)
    rows, excess = axes.T @ whitener, np.zeros((size, size))
    loadings, shifts, precisions = rows @ covariance, np.zeros(size), np.zeros(size)
    for k in range(size):
        precisions[k] = max(1 / max(variances[k], _NULL_VARIANCE) - 1, 0)
        for i in range(size):
            shifts[k] += (1 + precisions[k]) * rows[k, i] * (new_mean[i] - mean[i])
            for j in range(size):
                excess[i, j] += max(variances[k] - 1, 0) * loadings[k, i] * loadings[k, j]
    return Message(mean, rows, shifts, precisions, excess)


@njit(cache=True, nogil=True, error_model="numpy")
def receive(sent: Message, mean: np.ndarray, covariance: np.ndarray) -> float:
    """Multiply a Gaussian by the message `sent`, and return the log of the product's integral.

    The message is a Gaussian factor. The Gaussian's `mean` vector and `covariance` matrix are
    replaced in place by those of the normalised product.
    """
    size, total, cross = len(mean), 0.0, np.empty(len(mean))
    for k, precision in enumerate(sent.precisions):
        centre, variance = 0.0, 0.0
        for i in range(size):
            cross[i] = 0
            for j in range(size):
                cross[i] += covariance[i, j] * sent.rows[k, j]
            centre += sent.rows[k, i] * (mean[i] - sent.origin[i])
            variance += sent.rows[k, i] * cross[i]
        slope, narrowing = sent.shifts[k] - precision * centre, 1 + precision * max(variance, 0)
        total += (sent.shifts[k] + slope) * centre / 2
        total += (variance * slope**2 / narrowing - np.log(narrowing)) / 2
        for i in range(size):
            mean[i] += cross[i] * slope / narrowing
            for j in range(size):
                covariance[i, j] -= cross[i] * cross[j] * precision / narrowing
    for i in range(size):
        for j in range(size):
            covariance[i, j] += sent.excess[i, j]
    return total
