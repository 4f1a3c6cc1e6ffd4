"""Typicality: the rank of an ink's score among the scores of genuine inks."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from strokegraph.core.modelfile import check_arrays, storable

THRESHOLD = 0.02
"""The usual typicality below which ink is refused."""
_TAIL = 0.2
_QUANTILES = 500
_SHRINKAGE = 10
"""A class's offset is halved when it has this many inks."""


class Fits(NamedTuple):
    """The index of the class that fits each ink best, and that class's score. Higher is better."""

    classes: Int[np.ndarray, " inks"]
    values: Float[np.ndarray, " inks"]

    @classmethod
    def best_of(cls, scores: Float[np.ndarray, "inks classes"]) -> "Fits":
        """Return the index of the class with the highest score for each ink, and that score."""
        return cls(scores.argmax(axis=1), scores.max(axis=1))


@storable
@dataclass(frozen=True)
class Typicality:
    """The distribution function of a score, less an offset for its class, over genuine inks.

    The score is the log odds that an ink is one whole character, with no offsets. In a model that
    has no detector of non-characters, it is the score of the best class.

    Below the lowest genuine score the function falls off exponentially, so that outliers keep their
    order.

    Source: the p-value of inductive conformal prediction; Papadopoulos et al. (2002).

    Attributes:
        offsets: How much better than usual each class fits its own inks, as simple ones do.
        quantiles: The quantiles of the scores less their offsets, at evenly spaced levels.
    """

    offsets: Float[np.ndarray, " classes"]
    quantiles: Float[np.ndarray, " quantiles"]

    @classmethod
    def of_log_odds(
        cls, odds: Float[np.ndarray, " inks"], threshold: float, classes: int
    ) -> "Typicality":
        """Estimate the distribution function of genuine inks' log odds of being a character.

        `odds` holds those log odds, and `classes` is the model's number of classes. The lowest
        fifth of the empirical quantiles is lowered, where necessary, to an exponential tail that
        leaves a probability of 0.02 below the log odds `threshold`.
        """
        levels = _levels(_QUANTILES)
        quantiles, joint = np.quantile(odds, levels, method="weibull"), np.quantile(odds, _TAIL)
        tail = joint - (joint - threshold) * np.log(levels / _TAIL) / np.log(THRESHOLD / _TAIL)
        lowered = np.where(levels < _TAIL, np.minimum(quantiles, tail), quantiles)
        return cls(np.zeros(classes), np.sort(lowered))

    def __call__(self, fits: Fits) -> Float[np.ndarray, " inks"]:
        """Return, for each ink in `fits`, the fraction of genuine inks that have a lower score.

        `fits` holds each ink's best class and its score. That class's offset is subtracted from the
        score before the comparison.
        """
        values, levels = fits.values - self.offsets[fits.classes], _levels(len(self.quantiles))
        scale = max(np.median(self.quantiles) - self.quantiles[0], 1e-9) / 4
        tail = np.exp(np.minimum(values - self.quantiles[0], 0) / scale)
        return np.interp(values, self.quantiles, levels) * tail

    def with_class(self, number: int) -> "Typicality":
        """Return a copy with a new class, whose offset is 0, inserted at the index `number`.

        A class's offset is what is subtracted from its inks' scores before they are ranked.
        """
        return replace(self, offsets=np.insert(self.offsets, number, 0))

    def accepting(self, numbers: Int[np.ndarray, " numbers"], fits: Fits) -> "Typicality":
        """Return a copy in which the inks of the class indices `numbers` rank as genuine.

        `fits` holds the scores of such inks. The classes get one new offset, which is subtracted
        from their scores. It is chosen so that a tenth of those inks rank in the lowest tenth of
        genuine inks.
        """
        offsets = self.offsets.copy()
        offsets[numbers] = np.quantile(fits.values, 0.1) - np.quantile(self.quantiles, 0.1)
        return replace(self, offsets=offsets)

    def check(self, classes: int) -> None:
        """Raise a ValueError unless the quantiles are sorted and there is an offset for each class.

        `classes` is the number of classes. All the values must also be finite.
        """
        count = max(np.size(self.quantiles), 1)
        check_arrays(offsets=(self.offsets, classes), quantiles=(self.quantiles, count))
        if (np.diff(self.quantiles) < 0).any():
            raise ValueError("the quantiles of typicality do not rise")


def class_offsets(fits: Fits, classes: int) -> Float[np.ndarray, " classes"]:
    """Return how much better than usual each class scores its inks, as an offset for each class.

    `fits` holds each ink's best class and that class's score, and `classes` is the number of
    classes. The offset of a class with n inks is their median score less the median of all scores,
    shrunk by the factor n / (n + 10). A class with no inks gets 0.
    """
    values, offsets = fits.values - np.median(fits.values), np.zeros(classes)
    for number in np.unique(fits.classes):
        own = values[fits.classes == number]
        offsets[number] = np.median(own) * len(own) / (len(own) + _SHRINKAGE)
    return offsets


def _levels(count: int) -> Float[np.ndarray, " quantiles"]:
    return np.arange(1, count + 1) / (count + 1)
