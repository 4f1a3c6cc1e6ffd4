"""Exponential families: ``log p(x) = natural · statistic(x) - log normaliser``.

The best fit depends on the data only through the mean of the statistic, so that is what a model
stores, and what it averages to tie, adapt or refine one.
"""

from dataclasses import dataclass
from functools import cache
from typing import NamedTuple, Protocol, runtime_checkable

import numpy as np
from jaxtyping import Float
from scipy.special import i0e, i1e

from strokegraph.core.errors import InputError, check_number
from strokegraph.core.modelfile import storable

_ROUNDING = 1e-3


class Natural(NamedTuple):
    """Distributions in their natural form.

    Attributes:
        parameters: The factor on each number of the statistic.
        log_normalizer: What is subtracted, so that the density integrates to 1.
    """

    parameters: Float[np.ndarray, "*models statistics"]
    log_normalizer: Float[np.ndarray, "*models"]

    def log_density(
        self, statistic: Float[np.ndarray, "... statistics"]
    ) -> Float[np.ndarray, "..."]:
        """The log density of a value, from its statistic."""
        return (self.parameters * statistic).sum(axis=-1) - self.log_normalizer


@runtime_checkable
class ExponentialFamily(Protocol):
    """The distribution of an `Attribute`. Every array may have leading axes."""

    def statistic(self, values: Float[np.ndarray, "... size"]) -> Float[np.ndarray, "... numbers"]:
        """The sufficient statistic of each value. A single number has a size of 1."""

    def natural(self, means: Float[np.ndarray, "... numbers"]) -> Natural:
        """The most likely member of the family, given the mean of the statistic: the M step."""

    def sample(
        self, means: Float[np.ndarray, "... numbers"], rng: np.random.Generator
    ) -> Float[np.ndarray, "... size"]:
        """Draw a value from that member."""


@storable
@dataclass(frozen=True)
class Bernoulli:
    """Independent flags, each from 0 to 1. No probability is nearer to either than `floor`."""

    floor: float = 0.02

    def __post_init__(self) -> None:
        check_number("floor", self.floor, least=1e-9, below=0.5)

    def statistic(self, values: Float[np.ndarray, "... size"]) -> Float[np.ndarray, "... size"]:
        """The flags themselves."""
        if values.min(initial=0) < -_ROUNDING or values.max(initial=0) > 1 + _ROUNDING:
            raise InputError("a Bernoulli takes values from 0 to 1")
        return values

    def natural(self, means: Float[np.ndarray, "... size"]) -> Natural:
        """The log odds."""
        p = means.clip(self.floor, 1 - self.floor)
        return Natural(np.log(p / (1 - p)), -np.log1p(-p).sum(axis=-1))

    def sample(
        self, means: Float[np.ndarray, "... size"], rng: np.random.Generator
    ) -> Float[np.ndarray, "... size"]:
        """Zeros and ones."""
        return 1.0 * (rng.random(means.shape) < means.clip(self.floor, 1 - self.floor))


@storable
@dataclass(frozen=True)
class VonMises:
    """An angle, in radians or as its cosine and sine, of a concentration of at most `ceiling`."""

    ceiling: float = 4.0

    def __post_init__(self) -> None:
        check_number("ceiling", self.ceiling, least=1e-3, below=1e4)

    def statistic(self, values: Float[np.ndarray, "... size"]) -> Float[np.ndarray, "... 2"]:
        """The cosine and the sine."""
        if values.shape[-1] == 1:
            return np.concatenate([np.cos(values), np.sin(values)], axis=-1)
        if values.shape[-1] != 2 or np.abs(values).max(initial=0) > 1 + _ROUNDING:
            raise InputError("a VonMises takes one angle, or its cosine and sine")
        return values

    def natural(self, means: Float[np.ndarray, "... 2"]) -> Natural:
        """The mean direction, as a vector as long as the concentration."""
        length = np.linalg.norm(means, axis=-1)
        concentration = np.interp(length, *_resultant_lengths(self.ceiling))
        parameters = means * (concentration / np.maximum(length, 1e-12))[..., None]
        return Natural(parameters, np.log(2 * np.pi * i0e(concentration)) + concentration)

    def sample(
        self, means: Float[np.ndarray, "... 2"], rng: np.random.Generator
    ) -> Float[np.ndarray, "... 1"]:
        """Angles, in radians."""
        cos, sin = np.split(self.natural(means).parameters, 2, axis=-1)
        return rng.vonmises(np.arctan2(sin, cos), np.hypot(cos, sin))


@storable
@dataclass(frozen=True)
class Normal:
    """Independent Gaussian numbers, in any units.

    Attributes:
        floor: The least standard deviation, in the values' own units: one number, or one for each
            value. By default, training sets it to 5% of the standard deviation of all the values.
    """

    floor: float | tuple[float, ...] | None = None

    def __post_init__(self) -> None:
        for each in self.floor if isinstance(self.floor, tuple) else [self.floor]:
            if each is not None:
                check_number("floor", each, least=1e-30)

    def statistic(self, values: Float[np.ndarray, "... size"]) -> Float[np.ndarray, "... 2*size"]:
        """The numbers, and then their squares."""
        return np.concatenate([values, values**2], axis=-1)

    def natural(self, means: Float[np.ndarray, "... numbers"]) -> Natural:
        """``mean / variance``, and then ``-1 / (2 variance)``."""
        mean, variance = self._moments(means)
        parameters = np.concatenate([mean / variance, -0.5 / variance], axis=-1)
        return Natural(parameters, (mean**2 / variance + np.log(2 * np.pi * variance)).sum(-1) / 2)

    def sample(
        self, means: Float[np.ndarray, "... numbers"], rng: np.random.Generator
    ) -> Float[np.ndarray, "... size"]:
        """Numbers."""
        mean, variance = self._moments(means)
        return rng.normal(mean, np.sqrt(variance))

    def _moments(
        self, means: Float[np.ndarray, "... numbers"]
    ) -> tuple[Float[np.ndarray, "... size"], Float[np.ndarray, "... size"]]:
        mean, square = np.split(means, 2, axis=-1)
        least = 1e-7 * abs(mean) + 1e-30 if self.floor is None else np.asarray(self.floor)
        return mean, np.maximum(square - mean**2, least**2)


def check_mean(family: ExponentialFamily, means: Float[np.ndarray, "... numbers"]) -> None:
    """Refuse what cannot be the mean of the statistic of one of our families."""
    half, odd = divmod(means.shape[-1], 2)
    if isinstance(family, Normal) and (odd or (means[..., half:] < means[..., :half] ** 2).any()):
        raise InputError("the statistic of a Normal is [mean, mean² + variance]")
    if isinstance(family, VonMises) and odd:
        raise InputError("the statistic of a VonMises is [cosine, sine]")
    if isinstance(family, Bernoulli | VonMises):
        family.statistic(means)  # which checks their range


@cache
def _resultant_lengths(
    ceiling: float,
) -> tuple[Float[np.ndarray, " grid"], Float[np.ndarray, " grid"]]:
    concentrations = np.linspace(0, ceiling, 4096)
    return i1e(concentrations) / i0e(concentrations), concentrations
