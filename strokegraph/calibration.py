"""Fitting the few numbers that turn class scores into honest probabilities."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import log_softmax, softmax

from strokegraph.modelfile import storable

# The prior of a calibration. Its sharpness is Student's t in the logarithm, so that a few samples
# move it little and many move it anywhere. Its doubt is Beta, with these made-up counts.
_LOG_SPREAD, _FREEDOM = 0.25, 3.0
_UNLIKE_ANY, _LIKE_ONE = 0.5, 24.5
_MOST_DOUBT = 0.3
_TRUE_CLASS_SHARE = 0.25


def fit_weights(
    terms: np.ndarray,
    targets: np.ndarray,
    start: np.ndarray,
    stiffness: np.ndarray | float = 1.0,
    base: np.ndarray | float = 0.0,
    least: np.ndarray | float = 0.0,
    counts: np.ndarray | None = None,
) -> np.ndarray:
    """Weights ``w >= least`` that minimise the log loss of ``softmax(base + w · terms)``.

    Args:
        terms: ``(weights, samples, classes)`` scores to be combined.
        targets: The true class of each sample.
        start: Where the search starts. A penalty ``stiffness * (w - start)² / 2`` holds the
            weights near it, so that they stay finite on few or separable samples.
        counts: How much each sample counts.
    """
    from scipy.optimize import minimize

    rows = np.arange(len(targets))
    counts = np.ones(len(rows)) if counts is None else counts

    def loss(weights: np.ndarray) -> tuple[float, np.ndarray]:
        log_p = log_softmax(base + np.einsum("w,wnc->nc", weights, terms), axis=1)
        excess = np.exp(log_p)
        excess[rows, targets] -= 1
        pull = stiffness * (weights - start)
        value = pull @ (weights - start) / 2 - counts @ log_p[rows, targets]
        return value, np.einsum("wnc,nc->w", terms, counts[:, None] * excess) + pull

    bounds = [(low, None) for low in np.broadcast_to(least, start.shape)]
    return minimize(loss, start, jac=True, method="L-BFGS-B", bounds=bounds).x


def lead(scores: np.ndarray, targets: np.ndarray) -> float:
    """How far the true class's score typically lies above that of the median other; positive."""
    true = targets[:, None] == np.arange(scores.shape[1])
    others = scores[~true].reshape(len(scores), scores.shape[1] - 1)
    gaps = scores[true] - np.median(others, axis=1) if others.size else 0.0
    return max(float(np.median(gaps)), 1e-9)


@storable
@dataclass(frozen=True)
class Calibration:
    """``(1 - doubt) * softmax(sharpness * scores + log_priors) + doubt * frequencies``.

    The `doubt` stands for samples that are mislabelled or unlike any class. Without it, the few
    of those would flatten the probabilities of all the rest.

    Attributes:
        log_priors: The log frequencies if the scores are likelihoods, and otherwise zeros.
        frequencies: Of the classes in training. With None, the doubt is spread evenly.
    """

    sharpness: float
    doubt: float
    log_priors: np.ndarray
    frequencies: np.ndarray | None = None

    @classmethod
    def cautious(
        cls, sharpness: float, frequencies: np.ndarray | None = None, generative: bool = False
    ) -> "Calibration":
        """What holds with nothing to fit on. With no `frequencies`, it suits any list of scores."""
        doubt = _UNLIKE_ANY / (_UNLIKE_ANY + _LIKE_ONE)
        if frequencies is None:
            return cls(sharpness, doubt, np.zeros(1))
        return cls(sharpness, doubt, generative * np.log(frequencies), frequencies)

    def fitted(self, scores: np.ndarray, targets: np.ndarray, weights: np.ndarray) -> "Calibration":
        """The most probable calibration, given held-out scores and this one as the prior's centre.

        The likelihood is in part that of the true class, and mostly that of the best class being
        right or wrong, which is what a confidence claims. A score may be minus infinity. A target
        of -1 says only that the best class is wrong.
        """
        from scipy.optimize import minimize

        if not len(targets):
            return self
        rows, weights = np.arange(len(targets)), weights / weights.mean()

        def at(logs: np.ndarray) -> "Calibration":
            factor, doubt = np.exp(logs).tolist()
            return replace(self, sharpness=self.sharpness * factor, doubt=doubt)

        def loss(logs: np.ndarray) -> float:
            chances = at(logs).probabilities(scores)
            best, right = chances.max(axis=1), chances.argmax(axis=1) == targets
            verdict = np.log(np.where(right, best, 1 - best) + 1e-12)
            truth = np.where(targets < 0, verdict, np.log(chances[rows, targets] + 1e-12))
            prior = _UNLIKE_ANY * logs[1] + _LIKE_ONE * np.log1p(-np.exp(logs[1]))
            prior -= (_FREEDOM + 1) / 2 * np.log1p((logs[0] / _LOG_SPREAD) ** 2 / _FREEDOM)
            return -prior - weights @ (verdict + _TRUE_CLASS_SHARE * (truth - verdict))

        # The loss is flat where scores are far too sharp, so the search starts from a grid.
        start = min((np.array([step, np.log(self.doubt)]) for step in range(-8, 9)), key=loss)
        bounds = [(-10, 10), (-12, np.log(_MOST_DOUBT))]
        options = {"initial_simplex": start + np.array([[0, 0], [0.3, 0], [0, -1]]), "xatol": 1e-3}
        return at(minimize(loss, start, method="Nelder-Mead", bounds=bounds, options=options).x)

    def with_class(self, number: int) -> "Calibration":
        """For likelihoods with one more class, of average frequency, inserted as `number`."""
        rates = np.insert(np.exp(self.log_priors), number, 1 / len(self.log_priors))
        rates /= rates.sum()
        frequencies = None if self.frequencies is None else rates
        return replace(self, log_priors=np.log(rates), frequencies=frequencies)

    @property
    def base_rates(self) -> np.ndarray | None:
        """The priors that the probabilities hold under, as far as a file of version 1 shows."""
        if self.frequencies is None and np.isclose(np.exp(self.log_priors).sum(), 1):
            return np.exp(self.log_priors)
        return self.frequencies

    def probabilities(self, scores: np.ndarray) -> np.ndarray:
        """The probability of each class, along the last axis."""
        chances = softmax(self.sharpness * scores.astype(float) + self.log_priors, axis=-1)
        spread = self.frequencies
        if spread is None:
            spread = (possible := scores > -np.inf) / possible.sum(axis=-1, keepdims=True)
        return (1 - self.doubt) * chances + self.doubt * spread

    def __call__(self, scores: np.ndarray) -> np.ndarray:
        """Log probabilities."""
        with np.errstate(divide="ignore"):
            return np.log(self.probabilities(scores))

    def check(self, classes: int) -> None:
        """Raise a ValueError unless this calibrates so many classes."""
        arrays = [
            self.log_priors,
            *([] if self.frequencies is None else [np.log(self.frequencies)]),
        ]
        if not (
            all(each.shape in ((1,), (classes,)) and np.isfinite(each).all() for each in arrays)
            and 0 < self.sharpness < np.inf
            and 0 < self.doubt < 1
        ):
            raise ValueError("the calibration does not fit the classes")
