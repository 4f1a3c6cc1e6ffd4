"""Single steps of the Kalman filter and of the Rauch-Tung-Striebel smoother.

Covariances do not depend on the data, so they have steps of their own. Those are sums of positive
terms (Joseph's form), and so survive a diffuse prior. The matrices are small and often sparse,
for which plain loops are quicker than BLAS.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from strokegraph.core.compiling import njit

_NULL_PIVOT = 1e-14


class System(NamedTuple):
    """``x[t] = matrix @ x[t-1] + offset + noise``, and ``target = rows @ x[t] + error``.

    The parameters of step ``t`` are those of ``regimes[t]``, in one of the modes that a hidden
    switch may choose. Where a sequence starts the matrix is zero, so many sequences are one system.

    Attributes:
        noises: The covariance of the noise.
        variances: Of each row's error. With 0, the row is a unit vector, and its part is known.
        constants: What the log likelihood has besides the rows' ``-(innovation²/s + log s) / 2``.
    """

    regimes: Int[np.ndarray, " steps"]
    matrices: Float[np.ndarray, "regimes modes size size"]
    noises: Float[np.ndarray, "regimes modes size size"]
    rows: Float[np.ndarray, "regimes modes rows size"]
    variances: Float[np.ndarray, "regimes rows"]
    offsets: Float[np.ndarray, "steps modes size"]
    targets: Float[np.ndarray, "steps modes rows"]
    constants: Float[np.ndarray, "steps modes"]


class Update(NamedTuple):
    """The covariance after a step; each row's Kalman gain, and the variance of its innovation."""

    covariance: Float[np.ndarray, "size size"]
    gains: Float[np.ndarray, "rows size"]
    variances: Float[np.ndarray, " rows"]


@njit(cache=True, nogil=True, error_model="numpy")
def updated_covariance(
    system: System, t: int, mode: int, last: Float[np.ndarray, "size size"]
) -> Update:
    """Predict, ``P = A P Aᵀ + Q``; then for each row ``h``, with ``k = P h / (h P h + r)``,

    ``P = (I - k h) P (I - k h)ᵀ + k r kᵀ``.
    """
    regime, size = system.regimes[t], len(last)
    covariance, rows = system.noises[regime, mode].copy(), system.rows[regime, mode]
    _add_sandwich(system.matrices[regime, mode], last, covariance)
    gains, variances, cross = np.empty(rows.shape), np.empty(len(rows)), np.empty(size)
    for k in range(len(rows)):
        error = variances[k] = system.variances[regime, k]
        for i in range(size):
            cross[i] = 0
            for j in range(size):
                cross[i] += covariance[i, j] * rows[k, j]
            variances[k] += rows[k, i] * cross[i]
        for i in range(size):
            gains[k, i] = cross[i] / variances[k]
        for i in range(size):
            rest = -gains[k, i] * error
            for j in range(size):
                covariance[i, j] -= gains[k, i] * cross[j]
                rest += covariance[i, j] * rows[k, j]
            for j in range(size):
                covariance[i, j] -= rest * gains[k, j]
    for i in range(size):
        for j in range(i):
            covariance[i, j] = covariance[j, i] = (covariance[i, j] + covariance[j, i]) / 2
    return Update(covariance, gains, variances)


@njit(inline="always")
def predict_mean(system: System, t: int, mode: int, last: np.ndarray, out: np.ndarray) -> None:
    """``out = A last + b``."""
    for i in range(len(out)):
        total = system.offsets[t, mode, i]
        for j in range(len(out)):
            total += system.matrices[system.regimes[t], mode, i, j] * last[j]
        out[i] = total


@njit(inline="always")
def update_mean(
    system: System, t: int, mode: int, gains: np.ndarray, variances: np.ndarray, mean: np.ndarray
) -> float:
    """Add ``gain * innovation`` to a predicted mean, by rows; returns the step's log likelihood."""
    regime, total = system.regimes[t], system.constants[t, mode]
    for k in range(len(variances)):
        innovation = target = system.targets[t, mode, k]
        for j in range(len(mean)):
            innovation -= system.rows[regime, mode, k, j] * mean[j]
        exact = system.variances[regime, k] == 0
        for j in range(len(mean)):
            known = exact and system.rows[regime, mode, k, j] != 0
            mean[j] = target if known else mean[j] + gains[k, j] * innovation
        total -= (innovation**2 / variances[k] + np.log(variances[k])) / 2
    return total


@njit(cache=True, nogil=True, error_model="numpy")
def smoothed_pair(
    system: System,
    t: int,
    mode: int,
    filtered: Float[np.ndarray, "size size"],
    smoothed: Float[np.ndarray, "size size"],
) -> tuple[Float[np.ndarray, "size size"], Float[np.ndarray, "2*size 2*size"]]:
    """The smoother gain, and the covariance of step `t` followed by the step before.

    From the `filtered` covariance P of the step before, and the `smoothed` one S of this:
    ``G = P Aᵀ (A P Aᵀ + Q)⁻¹``, and the step before has ``(I - G A) P (I - G A)ᵀ + G (Q + S) Gᵀ``.
    """
    regime, size = system.regimes[t], len(filtered)
    matrix, noise = system.matrices[regime, mode], system.noises[regime, mode]
    predicted, earlier = noise.copy(), np.zeros((size, size))
    _add_sandwich(matrix, filtered, predicted)
    gain = _solved(predicted, _product(matrix, filtered)).T.copy()
    rest, cross = _product(gain, matrix), _product(gain, smoothed)
    for i in range(size):
        rest[i, i] -= 1
    _add_sandwich(rest, filtered, earlier)
    _add_sandwich(gain, noise + smoothed, earlier)
    pair = np.empty((2 * size, 2 * size))
    for i in range(size):
        for j in range(size):
            pair[i, j], pair[size + i, size + j] = smoothed[i, j], earlier[max(i, j), min(i, j)]
            pair[size + i, j] = pair[j, size + i] = cross[i, j]
    return gain, pair


@njit(inline="always")
def smooth_mean(
    system: System, t: int, mode: int, gain: np.ndarray, filtered: np.ndarray, pair: np.ndarray
) -> None:
    """Complete a `pair` that starts with step `t`'s smoothed mean: ``m + G (that - A m - b)``."""
    size = len(filtered)
    for i in range(size):
        pair[size + i] = filtered[i]
    for j in range(size):
        gap = pair[j] - system.offsets[t, mode, j]
        for k in range(size):
            gap -= system.matrices[system.regimes[t], mode, j, k] * filtered[k]
        for i in range(size):
            pair[size + i] += gain[i, j] * gap


@njit(cache=True, nogil=True)
def _product(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    out = np.zeros(b.shape)
    for i in range(len(a)):
        for k in range(len(b)):
            factor = a[i, k]
            for j in range(len(b) if factor else 0):
                out[i, j] += factor * b[k, j]
    return out


@njit(cache=True, nogil=True, fastmath={"reassoc", "contract"})
def _add_sandwich(outer: np.ndarray, inner: np.ndarray, out: np.ndarray) -> None:
    """``out += outer @ inner @ outer.T``."""
    half = _product(outer, inner)
    for i in range(len(out)):
        for j in range(len(out)):
            total = 0.0
            for k in range(len(out)):
                total += half[i, k] * outer[j, k]
            out[i, j] += total


@njit(cache=True, nogil=True, error_model="numpy")
def _solved(covariance: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Gauss-Jordan elimination, in place. A part that the earlier ones determine is left out."""
    size, variances = len(right), np.empty(len(right))
    for k in range(size):
        variances[k] = covariance[k, k]
    for k in range(size):
        scale = 1 / covariance[k, k] if covariance[k, k] > _NULL_PIVOT * variances[k] else 0.0
        for j in range(size):
            covariance[k, j] *= scale
            right[k, j] *= scale
        for i in range(size):
            factor = covariance[i, k]
            for j in range(size if i != k else 0):
                covariance[i, j] -= factor * covariance[k, j]
                right[i, j] -= factor * right[k, j]
    return right
