"""Single steps of the Kalman filter and of the Rauch-Tung-Striebel smoother.

Covariances do not depend on the data, so they are updated by functions of their own. The updates
are sums of positive terms (Joseph's form), which stay accurate under a diffuse prior. The matrices
are small and often sparse, for which plain loops are quicker than BLAS.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from strokegraph.core.compiling import njit

_NULL_PIVOT = 1e-14


class System(NamedTuple):
    """A linear-Gaussian state-space model, together with its observations.

    ``x[t] = matrix @ x[t-1] + offset + noise``, and ``target = rows @ x[t] + error``.

    Step ``t`` uses the parameter set ``regimes[t]``, in one of the modes that a hidden discrete
    variable may choose. Where a sequence starts the matrix is zero, so many sequences form one
    system.

    Attributes:
        noises: The covariance of the process noise.
        rows, targets: The observation matrix, and the observed values.
        variances: The variance of each row's error. If it is 0, the row is a unit vector, and that
            component of the state is observed exactly.
        constants: The rest of each step's log likelihood, besides the rows' ``-(innovation²/s + log
            s) / 2``, where s is the innovation's variance.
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
    """The filtered covariance of a step, and each observation's gain and innovation variance."""

    covariance: Float[np.ndarray, "size size"]
    gains: Float[np.ndarray, "rows size"]
    variances: Float[np.ndarray, " rows"]


@njit(cache=True, nogil=True, error_model="numpy")
def updated_covariance(
    system: System, t: int, mode: int, last: Float[np.ndarray, "size size"]
) -> Update:
    """Return the filtered covariance, Kalman gains and innovation variances of step `t`.

    `system` supplies the step's transition matrix A, process noise Q and observation rows, for the
    value `mode` of the discrete switch. `last` is the previous step's filtered covariance P. The
    prediction is ``P = A P Aᵀ + Q``. Each observation row h, of error variance r, then has the gain
    ``k = P hᵀ / (h P hᵀ + r)`` and gives ``P = (I - k h) P (I - k h)ᵀ + k r kᵀ``.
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


@njit(forceinline=True)
def predict_mean(system: System, t: int, mode: int, last: np.ndarray, out: np.ndarray) -> None:
    """Fill `out` with step `t`'s predicted mean ``A last + b``, from the previous mean `last`.

    Both are vectors of the size of the state. A and b are the step's transition matrix and offset
    in `system`, for the value `mode` of the discrete switch.
    """
    for i in range(len(out)):
        total = system.offsets[t, mode, i]
        for j in range(len(out)):
            total += system.matrices[system.regimes[t], mode, i, j] * last[j]
        out[i] = total


@njit(forceinline=True)
def update_mean(
    system: System, t: int, mode: int, gains: np.ndarray, variances: np.ndarray, mean: np.ndarray
) -> float:
    """Turn the predicted `mean` into the filtered one in place, and return the log likelihood.

    `system` supplies the observations of step `t`, for the value `mode` of the discrete switch.
    Each adds ``gain * innovation`` to the mean. `gains` has a row of Kalman gains for each scalar
    observation, and `variances` has the variance of each one's innovation, as `updated_covariance`
    returns them. The likelihood is that of this step's observations given the earlier ones.
    """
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
    """Return the smoother gain G, and the smoothed joint covariance of ``(x[t], x[t-1])``.

    `filtered` is the filtered covariance P of step ``t - 1``, and `smoothed` the smoothed
    covariance S of step `t`. A and Q are that step's transition matrix and process noise in
    `system`, for the value `mode` of the discrete switch. Then ``G = P Aᵀ (A P Aᵀ + Q)⁻¹``, and
    step ``t - 1`` has the covariance ``(I - G A) P (I - G A)ᵀ + G (Q + S) Gᵀ``.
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


@njit(forceinline=True)
def smooth_mean(
    system: System, t: int, mode: int, gain: np.ndarray, filtered: np.ndarray, pair: np.ndarray
) -> None:
    """Fill the second half of `pair` with the smoothed mean of step ``t - 1``.

    That mean is ``m + G (s - A m - b)``. Here s is step `t`'s smoothed mean, in the first half of
    the vector `pair`, m is the `filtered` mean of step ``t - 1``, and G is the smoother's square
    matrix `gain`. A and b are step `t`'s transition matrix and offset in `system`, for the value
    `mode` of the discrete switch.
    """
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
    """Add ``outer @ inner @ outer.T`` to `out` in place. All are square matrices of one size."""
    half = _product(outer, inner)
    for i in range(len(out)):
        for j in range(len(out)):
            total = 0.0
            for k in range(len(out)):
                total += half[i, k] * outer[j, k]
            out[i, j] += total


@njit(cache=True, nogil=True, error_model="numpy")
def _solved(covariance: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Solve ``covariance @ x = right`` by Gauss-Jordan elimination, and return x.

    Both arguments are square matrices of one size, and are overwritten. The covariance may be
    singular: a variable that the earlier ones determine gets a row of zeros in x.
    """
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
