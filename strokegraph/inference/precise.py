"""The Kalman filter and smoother in as many digits as an ill-conditioned system needs.

A double holds 16 digits, so adding a variance of 1e-8 to a diffuse one of 1e9 loses the smaller
entirely. Square-root forms only double that range, which an explosive process exceeds within a
long gap. The functions here run the textbook recursions on Python's decimal numbers instead. They
are slow, and are used only where `digits_lost` shows that the compiled ones would be wrong.
"""

from collections.abc import Callable
from decimal import Context, Decimal, localcontext

import numpy as np
from jaxtyping import Float

from strokegraph.inference.gaussian_steps import System
from strokegraph.inference.kalman import Gaussians

_decimal: Callable[[np.ndarray], np.ndarray] = np.vectorize(Decimal, otypes=[object])


def digits_lost(covariances: Float[np.ndarray, "count size size"]) -> float:
    """Estimate how many digits of precision a Kalman filter loses to rounding.

    `covariances` are those of its state at successive steps. The estimate is the greatest, over the
    elements of the state, of log10(largest / smallest) among that element's nonzero variances.
    """
    variances = abs(np.diagonal(covariances, axis1=1, axis2=2))
    smallest = variances.min(axis=0, where=variances > 0, initial=np.inf)
    with np.errstate(divide="ignore", invalid="ignore"):
        return float((np.log10(variances.max(axis=0)) - np.log10(smallest)).max(initial=0))


def filter_and_smooth(
    system: System, digits: int
) -> tuple[Gaussians, Float[np.ndarray, " steps"], Gaussians]:
    """Run the Kalman filter and smoother on `system` with a precision of `digits` decimal digits.

    The results are each step's filtered Gaussian, each step's log likelihood, and the smoothed
    joint Gaussian of ``(x[t], x[t-1])``. They are rounded to ordinary floats.
    """
    matrices, noises = _decimal(system.matrices[:, 0]), _decimal(system.noises[:, 0])
    rows, errors = _decimal(system.rows[:, 0]), _decimal(system.variances)
    offsets, targets = _decimal(system.offsets[:, 0]), _decimal(system.targets[:, 0])
    size, log_likelihoods = offsets.shape[1], system.constants[:, 0].copy()
    with localcontext(Context(prec=digits)):
        mean, covariance = _decimal(np.zeros(size)), _decimal(np.zeros((size, size)))
        filtered, predicted = [(mean, covariance)], []
        for t, regime in enumerate(system.regimes):
            matrix = matrices[regime]
            mean = matrix @ mean + offsets[t]
            covariance = matrix @ covariance @ matrix.T + noises[regime]
            predicted.append((mean, covariance))
            for row, error, target in zip(rows[regime], errors[regime], targets[t], strict=True):
                cross, innovation = covariance @ row, target - row @ mean
                variance = row @ cross + error
                gain = cross / variance
                mean, covariance = mean + gain * innovation, covariance - np.outer(gain, cross)
                if not error:  # this component is now known, and rounding must not say otherwise
                    covariance[row != 0] = covariance[:, row != 0] = Decimal(0)
                log_likelihoods[t] -= (
                    float(innovation**2 / variance) + np.log(float(variance))
                ) / 2
            filtered.append((mean, covariance))

        pairs = []
        for t in reversed(range(len(predicted))):
            (last_mean, last), (expected, spread) = filtered[t], predicted[t]
            gain = _solved(spread, matrices[system.regimes[t]] @ last, digits).T
            earlier_mean = last_mean + gain @ (mean - expected)
            earlier, cross = last + gain @ (covariance - spread) @ gain.T, gain @ covariance
            both = np.vstack([np.hstack([covariance, cross.T]), np.hstack([cross, earlier])])
            pairs.append((np.append(mean, earlier_mean), both))
            mean, covariance = earlier_mean, earlier
    return _rounded(filtered[1:]), log_likelihoods, _rounded(pairs[::-1])


def _solved(covariance: np.ndarray, right: np.ndarray, digits: int) -> np.ndarray:
    """Return the x that solves ``covariance @ x = right``, by Gauss-Jordan elimination.

    The arrays are matrices of `Decimal` objects with a precision of `digits` digits. A pivot of at
    most ``10^(10 - digits)`` times its original diagonal entry counts as zero, and gives a row of
    zeros in x, so the covariance may be singular.
    """
    table, size = np.hstack([covariance, right]), len(right)
    for k in range(size):
        null = table[k, k] <= covariance[k, k].scaleb(10 - digits)
        pivot_row = table[k] * 0 if null else table[k] / table[k, k]
        table = table - np.outer(table[:, k], pivot_row)
        table[k] = pivot_row
    return table[:, size:]


def _rounded(steps: list[tuple[np.ndarray, np.ndarray]]) -> Gaussians:
    means, covariances = (np.array(each, float) for each in zip(*steps, strict=True))
    return Gaussians(means, covariances, np.arange(len(steps)))
