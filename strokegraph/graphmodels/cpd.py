"""Linear-Gaussian conditional distributions, and the statistics they are estimated from.

Arrays may have leading axes, so that one object holds the same node of many models.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from strokegraph.modelfile import storable


@dataclass(frozen=True)
class Moments:
    """Sufficient statistics of a Gaussian: a count, a mean, and the scatter about that mean.

    They add, so data can be summed in pieces. The scatter is kept centred, which stays accurate
    far from the origin (Chan, Golub and LeVeque).
    """

    count: np.ndarray
    mean: np.ndarray
    scatter: np.ndarray

    @classmethod
    def of(cls, rows: np.ndarray, weights: np.ndarray | None = None) -> "Moments":
        """The statistics of `rows`, ``(samples, size)``."""
        weights = np.ones(len(rows)) if weights is None else weights
        count = weights.sum()
        mean = weights @ rows / (count or 1)
        centred = rows - mean
        return cls(np.asarray(count), mean, (centred.T * weights) @ centred)

    @property
    def covariance(self) -> np.ndarray:
        """The maximum-likelihood covariance."""
        return self.scatter / self.count[..., None, None]

    def select(self, columns: Any) -> "Moments":
        """The statistics of some of the variables."""
        return Moments(
            self.count, self.mean[..., columns], self.scatter[..., columns, :][..., columns]
        )

    def __add__(self, other: "Moments") -> "Moments":
        count = self.count + other.count
        share = other.count / np.where(count == 0, 1, count)
        gap = other.mean - self.mean
        between = (self.count * share)[..., None, None] * gap[..., :, None] * gap[..., None, :]
        mean = self.mean + share[..., None] * gap
        return Moments(count, mean, self.scatter + other.scatter + between)

    def __mul__(self, factor: Any) -> "Moments":
        """Every sample weighted by `factor`, which may be negative."""
        factor = np.asarray(factor)
        return Moments(self.count * factor, self.mean, self.scatter * factor[..., None, None])


@storable
@dataclass(frozen=True)
class LinearGaussian:
    """``child | parents ~ Normal(weights @ parents + bias, covariance)``.

    Attributes:
        weights: ``(child size, total size of the parents)``.
        bias: ``(child size,)``.
        covariance: ``(child size, child size)``.
    """

    weights: np.ndarray
    bias: np.ndarray
    covariance: np.ndarray

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            object.__setattr__(self, name, np.asarray(value, float))

    @classmethod
    def fit(
        cls, child: np.ndarray, parents: np.ndarray, prior: "Prior | None" = None
    ) -> "LinearGaussian":
        """Regress `child`, ``(samples, size)``, on `parents`, ``(samples, total size)``."""
        return cls.estimate(Moments.of(np.hstack([parents, child])), child.shape[1], prior)

    @classmethod
    def estimate(
        cls, moments: Moments, size: int, prior: "Prior | None" = None, guess: Any = 0.0
    ) -> "LinearGaussian":
        """The CPD of the last `size` variables given the others.

        It maximises the log likelihood less `Prior.penalty`, with weights drawn toward `guess`.
        """
        prior = prior or Prior()
        split = moments.mean.shape[-1] - size
        guess = guess + np.zeros((size, split))
        inputs = moments.scatter[..., :split, :split] + prior.ridge * np.eye(split)
        cross = moments.scatter[..., split:, :split] + prior.ridge * guess
        # A trace of extra ridge settles parents that are constant, or copies of each other.
        jitter = 1e-12 * np.diagonal(inputs, axis1=-2, axis2=-1) + 1e-24
        weights = np.linalg.solve(inputs + jitter[..., None] * np.eye(split), cross.mT).mT
        residual = moments.scatter[..., split:, split:] - weights @ cross.mT
        residual += prior.ridge * guess @ guess.mT + prior.strength * prior.spread**2 * np.eye(size)
        variances, axes = np.linalg.eigh(
            residual / (moments.count + prior.strength)[..., None, None]
        )
        covariance = (axes * np.maximum(variances, prior.floor**2)[..., None, :]) @ axes.mT
        bias = moments.mean[..., split:] - np.matvec(weights, moments.mean[..., :split])
        return cls(weights, bias, covariance)

    @property
    def whitener(self) -> np.ndarray:
        """The matrix that turns a residual into independent standard normal values."""
        return np.linalg.inv(np.linalg.cholesky(self.covariance))

    @property
    def whitening(self) -> tuple[np.ndarray, np.ndarray]:
        """``matrix @ [parents, child] + offset`` is the residual in standard deviations."""
        whitener = self.whitener
        matrix = np.concatenate([-whitener @ self.weights, whitener], axis=-1)
        return matrix, -np.matvec(whitener, self.bias)

    @property
    def log_normalizer(self) -> np.ndarray:
        """Minus the log density at the mean."""
        return np.linalg.slogdet(2 * np.pi * self.covariance)[1] / 2

    def mean(self, parents: np.ndarray) -> np.ndarray:
        """The child's expected value."""
        return np.matvec(self.weights, parents) + self.bias

    def log_density(self, child: np.ndarray, parents: np.ndarray) -> np.ndarray:
        """``log p(child | parents)``."""
        white = np.matvec(self.whitener, child - self.mean(parents))
        return -(white**2).sum(axis=-1) / 2 - self.log_normalizer

    def sample(self, parents: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Draw the child."""
        mean = self.mean(parents)
        return mean + np.matvec(np.linalg.cholesky(self.covariance), rng.normal(size=mean.shape))

    def __getitem__(self, index: Any) -> "LinearGaussian":
        """Index the leading axes."""
        return LinearGaussian(self.weights[index], self.bias[index], self.covariance[index])


@dataclass(frozen=True)
class Prior:
    """What keeps a CPD sensible on little data. The default leaves it to the data.

    Attributes:
        ridge: Pull of the weights toward a guess.
        floor: Least standard deviation in any direction.
        spread: The standard deviation expected before seeing data.
        strength: How many samples that expectation is worth.
    """

    ridge: float = 0.0
    floor: float = 1e-6
    spread: float = 1.0
    strength: float = 0.0

    def penalty(self, cpd: LinearGaussian, guess: Any = 0.0) -> np.ndarray:
        """Minus the log of the conjugate prior, measured from its peak."""
        whitener = cpd.whitener
        ridge = ((whitener @ (cpd.weights - guess)) ** 2).sum(axis=(-2, -1))
        ratios = self.spread**2 / np.linalg.eigvalsh(cpd.covariance)
        return (self.ridge * ridge + self.strength * (ratios - np.log(ratios) - 1).sum(-1)) / 2
