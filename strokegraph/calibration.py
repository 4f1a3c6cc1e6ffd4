"""Fitting the few numbers that turn class scores into honest probabilities."""

import numpy as np
from scipy.special import log_softmax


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


def fit_sharpness(logits: np.ndarray, targets: np.ndarray) -> float:
    """The factor on `logits`, an inverse temperature, that minimises their log loss."""
    return float(fit_weights(logits[None], targets, np.ones(1), least=1e-3)[0])
