"""Placing how well an ink fits a model among the fits of genuine inks."""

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
    """The class that fits each ink best, and how well; higher is better."""

    classes: Int[np.ndarray, " inks"]
    values: Float[np.ndarray, " inks"]


@storable
@dataclass(frozen=True)
class Typicality:
    """The distribution function of a score, less an offset for its class, over genuine inks.

    The score is the log odds against junk, with no offsets. In a model file of version 2 it is the
    fit of the best class.

    Below the worst of them it falls off exponentially, so that outliers keep their order.

    Source: the p-value of inductive conformal prediction; Papadopoulos et al. (2002).

    Attributes:
        offsets: How much better than usual each class fits its own inks, as simple ones do.
        quantiles: Of the rest, at evenly spread levels.
    """

    offsets: Float[np.ndarray, " classes"]
    quantiles: Float[np.ndarray, " quantiles"]

    @classmethod
    def of_log_odds(
        cls, odds: Float[np.ndarray, " inks"], threshold: float, classes: int
    ) -> "Typicality":
        """Estimate the distribution of `odds`, with its lowest fifth stretched down if need be.

        The stretched tail is exponential, and gives the odds `threshold` a typicality of 0.02.
        """
        levels = _levels(_QUANTILES)
        quantiles, joint = np.quantile(odds, levels, method="weibull"), np.quantile(odds, _TAIL)
        tail = joint - (joint - threshold) * np.log(levels / _TAIL) / np.log(THRESHOLD / _TAIL)
        lowered = np.where(levels < _TAIL, np.minimum(quantiles, tail), quantiles)
        return cls(np.zeros(classes), np.sort(lowered))

    def __call__(self, fits: Fits) -> Float[np.ndarray, " inks"]:
        """The fraction of genuine inks that fit worse than each of these."""
        values, levels = fits.values - self.offsets[fits.classes], _levels(len(self.quantiles))
        scale = max(np.median(self.quantiles) - self.quantiles[0], 1e-9) / 4
        tail = np.exp(np.minimum(values - self.quantiles[0], 0) / scale)
        return np.interp(values, self.quantiles, levels) * tail

    def with_class(self, number: int) -> "Typicality":
        """With one more class, taken to be like the average one."""
        return replace(self, offsets=np.insert(self.offsets, number, 0))

    def lenient(self, numbers: Int[np.ndarray, " numbers"], fits: Fits) -> "Typicality":
        """With the offset of some classes such that a tenth of their `fits` lie below 0.1."""
        offsets = self.offsets.copy()
        offsets[numbers] = np.quantile(fits.values, 0.1) - np.quantile(self.quantiles, 0.1)
        return replace(self, offsets=offsets)

    def check(self, classes: int) -> None:
        """Raise a ValueError unless this is a distribution function, for so many classes."""
        count = max(np.size(self.quantiles), 1)
        check_arrays(offsets=(self.offsets, classes), quantiles=(self.quantiles, count))
        if (np.diff(self.quantiles) < 0).any():
            raise ValueError("the quantiles of typicality do not rise")


def class_offsets(fits: Fits, classes: int) -> Float[np.ndarray, " classes"]:
    """Return each class's median fit less the overall median, shrunk to 0 for a rare class."""
    values, offsets = fits.values - np.median(fits.values), np.zeros(classes)
    for number in np.unique(fits.classes):
        own = values[fits.classes == number]
        offsets[number] = np.median(own) * len(own) / (len(own) + _SHRINKAGE)
    return offsets


def _levels(count: int) -> Float[np.ndarray, " quantiles"]:
    return np.arange(1, count + 1) / (count + 1)
