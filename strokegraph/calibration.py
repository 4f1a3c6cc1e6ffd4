"""Fitting the few numbers that turn class scores into honest probabilities."""

from dataclasses import dataclass

import numpy as np
from scipy.special import log_softmax, softmax

from strokegraph.modelfile import storable


def fit_weights(
    terms: np.ndarray,
    targets: np.ndarray,
    start: np.ndarray,
    stiffness: np.ndarray | float = 1.0,
    base: np.ndarray | float = 0.0,
    least: np.ndarray | float = 0.0,
) -> np.ndarray:
    """Weights ``w >= least`` that minimise the log loss of ``softmax(base + w · terms)``.

    Args:
        terms: ``(weights, samples, classes)`` scores to be combined.
        targets: The true class of each sample.
        start: Where the search starts. A penalty ``stiffness * (w - start)² / 2`` holds the
            weights near it, so that they stay finite on few or separable samples.
    """
    from scipy.optimize import minimize

    rows = np.arange(len(targets))

    def loss(weights: np.ndarray) -> tuple[float, np.ndarray]:
        log_p = log_softmax(base + np.einsum("w,wnc->nc", weights, terms), axis=1)
        excess = np.exp(log_p)
        excess[rows, targets] -= 1
        pull = stiffness * (weights - start)
        value = pull @ (weights - start) / 2 - log_p[rows, targets].sum()
        return value, np.einsum("wnc,nc->w", terms, excess) + pull

    bounds = [(low, None) for low in np.broadcast_to(least, start.shape)]
    return minimize(loss, start, jac=True, method="L-BFGS-B", bounds=bounds).x


@storable
@dataclass(frozen=True)
class Calibration:
    """``(1 - doubt) * softmax(sharpness * scores + log priors) + doubt / classes``.

    The `doubt` stands for samples that are mislabelled or unlike any class. Without it, the few
    of those would flatten the probabilities of all the rest.
    """

    sharpness: float
    doubt: float
    log_priors: np.ndarray

    @classmethod
    def fit(
        cls,
        scores: np.ndarray,
        targets: np.ndarray,
        start: float,
        log_priors: np.ndarray | None = None,
    ) -> "Calibration":
        """Minimise the log loss. With little evidence, the sharpness stays near `start`."""
        from scipy.optimize import minimize

        priors = np.zeros(scores.shape[1]) if log_priors is None else log_priors

        def at(logs: np.ndarray) -> "Calibration":
            return cls(float(start * np.exp(logs[0])), float(1e-3 * np.exp(logs[1])), priors)

        def loss(logs: np.ndarray) -> float:
            return logs @ logs - at(logs)(scores)[np.arange(len(targets)), targets].sum()

        return at(minimize(loss, np.zeros(2), method="L-BFGS-B", bounds=[(-8, 8), (-5, 4)]).x)

    def __call__(self, scores: np.ndarray) -> np.ndarray:
        """Log probabilities."""
        chances = softmax(self.sharpness * scores.astype(float) + self.log_priors, axis=1)
        return np.log((1 - self.doubt) * chances + self.doubt / chances.shape[1])
