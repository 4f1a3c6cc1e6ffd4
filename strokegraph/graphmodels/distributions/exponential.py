"""Exponential families: ``log p(x) = natural · statistic(x) - log normaliser``.

The best fit depends on the data only through the mean of the statistic. Each function here takes
those means, and gives the most likely member of its family within sensible bounds.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from jaxtyping import Float
from scipy.special import i0e, i1e

LEAST_PROBABILITY = 0.02
MOST_CONCENTRATION = 4.0
LEAST_DEVIATION = 0.02


class Natural(NamedTuple):
    """Distributions in their natural form."""

    parameters: Float[np.ndarray, "*models statistics"]
    log_normalizer: Float[np.ndarray, "*models"]

    def log_density(
        self, statistic: Float[np.ndarray, "... statistics"]
    ) -> Float[np.ndarray, "..."]:
        """The log density of a value, from its statistic."""
        return (self.parameters * statistic).sum(axis=-1) - self.log_normalizer


def bernoulli(means: Float[np.ndarray, "*models flags"]) -> Natural:
    """Independent flags; the statistic is each one's value."""
    p = means.clip(LEAST_PROBABILITY, 1 - LEAST_PROBABILITY)
    return Natural(np.log(p / (1 - p)), -np.log1p(-p).sum(axis=-1))


def von_mises(means: Float[np.ndarray, "*models 2"]) -> Natural:
    """An angle; the statistic is its cosine and sine."""
    length = np.linalg.norm(means, axis=-1)
    concentration = np.interp(length, *_resultant_lengths())
    parameters = means * (concentration / np.maximum(length, 1e-12))[..., None]
    return Natural(parameters, np.log(2 * np.pi * i0e(concentration)) + concentration)


def normal(means: Float[np.ndarray, "*models 2"]) -> Natural:
    """A number; the statistic is itself and its square."""
    mean = means[..., 0]
    variance = np.maximum(means[..., 1] - mean**2, LEAST_DEVIATION**2)
    parameters = np.stack([mean / variance, -0.5 / variance], axis=-1)
    return Natural(parameters, (mean**2 / variance + np.log(2 * np.pi * variance)) / 2)


@cache
def _resultant_lengths() -> tuple[Float[np.ndarray, " grid"], Float[np.ndarray, " grid"]]:
    concentrations = np.linspace(0, MOST_CONCENTRATION, 4096)
    return i1e(concentrations) / i0e(concentrations), concentrations
