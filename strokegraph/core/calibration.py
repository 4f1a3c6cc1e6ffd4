"""Fitting the few numbers that turn class scores into honest probabilities."""

from dataclasses import dataclass, replace

import numpy as np
from jaxtyping import Float, Int
from scipy.special import log_softmax, softmax

from strokegraph.core.modelfile import storable

# The prior of a calibration. Its sharpness is Student's t in the logarithm, so that a few samples
# move it little and many move it anywhere. Its doubt is Beta, with these pseudo-counts.
_LOG_SPREAD, _FREEDOM = 0.25, 3.0
_UNLIKE_ANY, _LIKE_ONE = 0.5, 24.5
_MOST_DOUBT = 0.3
_TRUE_CLASS_WEIGHT = 0.25


def fit_weights(
    terms: Float[np.ndarray, "weights samples classes"],
    targets: Int[np.ndarray, " samples"],
    start: Float[np.ndarray, " weights"],
    regularization: Float[np.ndarray, " weights"] | float = 1.0,
    base: Float[np.ndarray, " classes"] | float = 0.0,
    least: Float[np.ndarray, " weights"] | float = 0.0,
    sample_weight: Float[np.ndarray, " samples"] | None = None,
) -> Float[np.ndarray, " weights"]:
    """Weights ``w >= least`` that minimise the log loss of ``softmax(base + w · terms)``.

    Args:
        terms: The scores to be combined.
        targets: The true class of each sample.
        start: Where the search starts. A penalty ``regularization * (w - start)² / 2`` holds the
            weights near it, so that they stay finite on few or separable samples.
        sample_weight: How much each sample counts.
    """
    from scipy.optimize import minimize

    rows = np.arange(len(targets))
    sample_weight = np.ones(len(rows)) if sample_weight is None else sample_weight

    def loss(weights: Float[np.ndarray, " weights"]) -> tuple[float, Float[np.ndarray, " weights"]]:
        log_p = log_softmax(base + np.einsum("w,wnc->nc", weights, terms), axis=1)
        excess = np.exp(log_p)
        excess[rows, targets] -= 1
        shrinkage = regularization * (weights - start)
        value = shrinkage @ (weights - start) / 2 - sample_weight @ log_p[rows, targets]
        return value, np.einsum("wnc,nc->w", terms, sample_weight[:, None] * excess) + shrinkage

    bounds = [(low, None) for low in np.broadcast_to(least, start.shape)]
    return minimize(loss, start, jac=True, method="L-BFGS-B", bounds=bounds).x


def lead(
    scores: Float[np.ndarray, "samples classes"], targets: Int[np.ndarray, " samples"]
) -> float:
    """How far the true class's score typically lies above that of the median other; positive."""
    true = targets[:, None] == np.arange(scores.shape[1])
    others = scores[~true].reshape(len(scores), scores.shape[1] - 1)
    gaps = scores[true] - np.median(others, axis=1) if others.size else 0.0
    return max(float(np.median(gaps)), 1e-9)


@storable
@dataclass(frozen=True)
class Calibration:
    """``(1 - doubt) * softmax(sharpness * scores + log_priors) + doubt * frequencies``.

    This is temperature scaling, mixed with the base rates.

    Attributes:
        sharpness: The inverse temperature.
        doubt: The probability of an outlier: a sample that is mislabelled, or unlike any class.
            Without it, the few of those would flatten the probabilities of all the rest.
        log_priors: The log frequencies if the scores are likelihoods, and otherwise zeros.
        frequencies: Of the classes in training. With None, the doubt is spread evenly.
    """

    sharpness: float
    doubt: float
    log_priors: Float[np.ndarray, "#classes"]
    frequencies: Float[np.ndarray, " classes"] | None = None

    @classmethod
    def cautious(
        cls,
        sharpness: float,
        frequencies: Float[np.ndarray, " classes"] | None = None,
        generative: bool = False,
    ) -> "Calibration":
        """What holds with nothing to fit on. With no `frequencies`, it suits any list of scores."""
        doubt = _UNLIKE_ANY / (_UNLIKE_ANY + _LIKE_ONE)
        if frequencies is None:
            return cls(sharpness, doubt, np.zeros(1))
        return cls(sharpness, doubt, generative * np.log(frequencies), frequencies)

    def fitted(
        self,
        scores: Float[np.ndarray, "samples classes"],
        targets: Int[np.ndarray, " samples"],
        weights: Float[np.ndarray, " samples"],
    ) -> "Calibration":
        """The most probable calibration, given held-out scores and this one as the prior's centre.

        The likelihood is in part that of the true class, and mostly that of the best class being
        right or wrong, which is what a confidence claims. A score may be minus infinity. A target
        of -1 says only that the best class is wrong.
        """
        from scipy.optimize import minimize

        if not len(targets):
            return self
        rows, weights = np.arange(len(targets)), weights / weights.mean()

        def at(logs: Float[np.ndarray, "2"]) -> "Calibration":
            factor, doubt = np.exp(logs).tolist()
            return replace(self, sharpness=self.sharpness * factor, doubt=doubt)

        def loss(logs: Float[np.ndarray, "2"]) -> float:
            probabilities = at(logs).probabilities(scores)
            best, right = probabilities.max(axis=1), probabilities.argmax(axis=1) == targets
            verdict = np.log(np.where(right, best, 1 - best) + 1e-12)
            truth = np.where(targets < 0, verdict, np.log(probabilities[rows, targets] + 1e-12))
            prior = _UNLIKE_ANY * logs[1] + _LIKE_ONE * np.log1p(-np.exp(logs[1]))
            prior -= (_FREEDOM + 1) / 2 * np.log1p((logs[0] / _LOG_SPREAD) ** 2 / _FREEDOM)
            return -prior - weights @ (verdict + _TRUE_CLASS_WEIGHT * (truth - verdict))

        # The loss is flat where scores are far too sharp, so the search starts from a grid.
        start = min((np.array([step, np.log(self.doubt)]) for step in range(-8, 9)), key=loss)
        bounds = [(-10, 10), (-12, np.log(_MOST_DOUBT))]
        options = {"initial_simplex": start + np.array([[0, 0], [0.3, 0], [0, -1]]), "xatol": 1e-3}
        return at(minimize(loss, start, method="Nelder-Mead", bounds=bounds, options=options).x)

    def favouring(
        self, scores: Float[np.ndarray, "samples classes"], targets: Int[np.ndarray, " samples"]
    ) -> "Calibration":
        """Raise the frequency of each class in `targets` until its median sample wins by 1 nat.

        The scores must be likelihoods. No class is made more frequent than the commonest.
        """
        logits, rows = self.sharpness * scores + self.log_priors, np.arange(len(targets))
        own = logits[rows, targets]
        logits[rows, targets] = -np.inf
        shortfalls, raised = 1 + logits.max(axis=1) - own, self.log_priors.copy()
        for number in np.unique(targets):
            raised[number] += max(np.median(shortfalls[targets == number]), 0)
        rates = softmax(np.minimum(raised, self.log_priors.max()))
        return replace(self, log_priors=np.log(rates), frequencies=rates)

    def with_class(self, number: int) -> "Calibration":
        """For likelihoods with one more class, of average frequency, inserted as `number`."""
        rates = np.insert(np.exp(self.log_priors), number, 1 / len(self.log_priors))
        rates /= rates.sum()
        frequencies = None if self.frequencies is None else rates
        return replace(self, log_priors=np.log(rates), frequencies=frequencies)

    @property
    def base_rates(self) -> Float[np.ndarray, " classes"] | None:
        """The priors that the probabilities hold under, as far as a file of version 1 shows."""
        if self.frequencies is None and np.isclose(np.exp(self.log_priors).sum(), 1):
            return np.exp(self.log_priors)
        return self.frequencies

    def probabilities(
        self, scores: Float[np.ndarray, "*samples classes"]
    ) -> Float[np.ndarray, "*samples classes"]:
        """The probability of each class, along the last axis."""
        probabilities = softmax(self.sharpness * scores.astype(float) + self.log_priors, axis=-1)
        spread = self.frequencies
        if spread is None:
            spread = (possible := scores > -np.inf) / possible.sum(axis=-1, keepdims=True)
        return (1 - self.doubt) * probabilities + self.doubt * spread

    def __call__(
        self, scores: Float[np.ndarray, "*samples classes"]
    ) -> Float[np.ndarray, "*samples classes"]:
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
