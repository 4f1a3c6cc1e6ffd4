"""Linear-Gaussian conditional distributions, and the statistics they are estimated from.

Arrays may have leading axes, so that one object holds the same node of many models.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from types import EllipsisType
from typing import NamedTuple, TypeAlias

import numpy as np
from jaxtyping import Float, Int, Real
from numpy.typing import ArrayLike

from strokegraph.core.modelfile import storable
from strokegraph.core.types import State

Scalars: TypeAlias = Float[np.ndarray, "..."] | np.floating
"""A number for each model; with no leading axes, NumPy gives a bare one."""
PARAMETERS = "weights", "bias", "covariance"
"""The names of the parameters of a `LinearGaussian`."""


@dataclass(frozen=True)
class Moments:
    """Sufficient statistics of a Gaussian: a count, a mean, and the scatter about that mean.

    They add, so data can be summed in pieces. The scatter is kept centred, which stays accurate
    far from the origin (Chan, Golub and LeVeque).
    """

    count: Float[np.ndarray, "..."]
    mean: Float[np.ndarray, "... size"]
    scatter: Float[np.ndarray, "... size size"]

    @classmethod
    def of(
        cls,
        rows: Real[np.ndarray, "samples size"],
        weights: Real[np.ndarray, " samples"] | None = None,
    ) -> "Moments":
        """Return the total weight, the mean and the scatter matrix of the samples in `rows`.

        `weights` says how much each sample counts, and None means 1 for all.
        """
        weights = np.ones(len(rows)) if weights is None else weights
        count = weights.sum()
        mean = weights @ rows / (count or 1)
        centred = rows - mean
        return cls(np.asarray(count), mean, (centred.T * weights) @ centred)

    @property
    def covariance(self) -> Float[np.ndarray, "*models size size"]:
        """The maximum-likelihood covariance."""
        return self.scatter / self.count[..., None, None]

    def select(self, columns: Int[np.ndarray, " chosen"] | list[int]) -> "Moments":
        """Return the moments of the variables with the indices `columns`."""
        return Moments(
            self.count, self.mean[..., columns], self.scatter[..., columns, :][..., columns]
        )

    def __add__(self, other: "Moments") -> "Moments":
        count = self.count + other.count
        fraction = other.count / np.where(count == 0, 1, count)
        gap = other.mean - self.mean
        between = (self.count * fraction)[..., None, None] * gap[..., :, None] * gap[..., None, :]
        mean = self.mean + fraction[..., None] * gap
        return Moments(np.asarray(count), mean, self.scatter + other.scatter + between)

    def __mul__(self, factor: ArrayLike) -> "Moments":
        """Return the moments with every sample's weight times `factor`, which may be negative."""
        factor = np.asarray(factor)
        count = np.asarray(self.count * factor)
        return Moments(count, self.mean, self.scatter * factor[..., None, None])


class Whitening(NamedTuple):
    """The affine map ``matrix @ [parents, child] + offset`` to a CPD's standardised residual."""

    matrix: Float[np.ndarray, "*models child joint"]
    offset: Float[np.ndarray, "*models child"]


@storable
@dataclass(frozen=True)
class LinearGaussian:
    """The CPD ``child | parents ~ Normal(weights @ parents + bias, covariance)``.

    Fitting it is linear regression.

    Source: Murphy, "Dynamic Bayesian Networks: Representation, Inference and Learning" (2002).

    Attributes:
        weights: ``(child size, total size of the parents)``.
        bias: ``(child size,)``.
        covariance: ``(child size, child size)``.
        parents: The names of the parents, if they are known, in the order of the weights' columns.
            The weights are then printed under those names.

    Example:
        >>> import numpy as np
        >>> from strokegraph.graphmodels import LinearGaussian
        >>> parents = np.random.default_rng(0).normal(size=(1000, 1))
        >>> child = LinearGaussian([[2]], [1], [[0.01]]).sample(parents, np.random.default_rng(1))
        >>> fitted = LinearGaussian.fit(child, parents)
        >>> fitted.weights.round(1), fitted.bias.round(1)
        (array([[2.]]), array([1.]))
    """

    weights: Float[np.ndarray, "..."]
    bias: Float[np.ndarray, "..."]
    covariance: Float[np.ndarray, "..."]
    parents: tuple[str, ...] = field(default=(), kw_only=True)

    def __post_init__(self) -> None:
        for name in PARAMETERS:
            object.__setattr__(self, name, np.asarray(getattr(self, name), float))

    @classmethod
    def fit(
        cls,
        child: Real[np.ndarray, "samples child"],
        parents: Real[np.ndarray, "samples parents"],
        prior: "Prior | None" = None,
    ) -> "LinearGaussian":
        """Return the CPD fitted by regressing `child` on `parents`, each with a row per sample.

        `prior` regularises the regression coefficients and the covariance. Without one, the fit is
        by maximum likelihood, apart from a tiny floor on the variance.
        """
        return cls.estimate(Moments.of(np.hstack([parents, child])), child.shape[1], prior)

    @classmethod
    def estimate(
        cls,
        moments: Moments,
        size: int,
        prior: "Prior | None" = None,
        prior_mean: Float[np.ndarray, "... child parents"] | float = 0.0,
    ) -> "LinearGaussian":
        """Return the CPD of the last `size` variables given the others, from their joint `moments`.

        This is the maximum a posteriori regression under `prior`, which shrinks the coefficients
        toward `prior_mean` and regularises the covariance. With None, the fit is almost exactly by
        maximum likelihood.
        """
        prior = prior or Prior()
        split = moments.mean.shape[-1] - size
        prior_mean = prior_mean + np.zeros((size, split))
        inputs = moments.scatter[..., :split, :split] + prior.ridge * np.eye(split)
        cross = moments.scatter[..., split:, :split] + prior.ridge * prior_mean
        # A tiny extra ridge keeps the system solvable if parents are constant or collinear.
        jitter = 1e-12 * np.diagonal(inputs, axis1=-2, axis2=-1) + 1e-24
        weights = np.linalg.solve(inputs + jitter[..., None] * np.eye(split), cross.mT).mT
        residual = moments.scatter[..., split:, split:] - weights @ cross.mT
        prior_scatter = prior.strength * prior.spread**2 * np.eye(size)
        residual += prior.ridge * prior_mean @ prior_mean.mT + prior_scatter
        count = (moments.count + prior.strength)[..., None, None]
        covariance = floored(residual / count, prior.floor)
        bias = moments.mean[..., split:] - np.matvec(weights, moments.mean[..., :split])
        return cls(weights, bias, covariance)

    @classmethod
    def stack(cls, cpds: "Sequence[LinearGaussian]", axis: int = 0) -> "LinearGaussian":
        """Return CPDs of the same shape as one object, with a new leading axis at `axis`."""
        parts = zip(*(cpd.arrays for cpd in cpds), strict=True)
        return cls(*(np.stack(arrays, axis) for arrays in parts))

    @property
    def arrays(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The weights, the bias and the covariance."""
        return self.weights, self.bias, self.covariance

    @property
    def weights_by_parent(self) -> dict[str, Float[np.ndarray, "... child parent"]]:
        """The block of the weights that multiplies each of the named `parents`."""
        blocks = np.array_split(self.weights, max(len(self.parents), 1), axis=-1)
        return dict(zip(self.parents, blocks, strict=False))

    @property
    def whitener(self) -> Float[np.ndarray, "*models child child"]:
        """The matrix that turns a residual into independent standard normal values."""
        return np.linalg.inv(np.linalg.cholesky(self.covariance))

    @property
    def whitening(self) -> Whitening:
        """The map from a node and its parents to its standardised residual.

        It is the matrix and the offset for which ``matrix @ [parents, child] + offset`` is standard
        normal under the CPD.
        """
        whitener = self.whitener
        matrix = np.concatenate([-whitener @ self.weights, whitener], axis=-1)
        return Whitening(matrix, -np.matvec(whitener, self.bias))

    @property
    def log_normalizer(self) -> Scalars:
        """Minus the log density at the mean."""
        return np.linalg.slogdet(2 * np.pi * self.covariance)[1] / 2

    def mean(self, parents: ArrayLike) -> Float[np.ndarray, "... child"]:
        """Return the child's expected value given the values of its `parents`.

        The last axis of `parents` holds their values side by side.
        """
        return np.matvec(self.weights, parents) + self.bias

    def log_density(
        self, child: ArrayLike, parents: ArrayLike, components: np.ndarray | EllipsisType = ...
    ) -> Scalars:
        """Return ``log p(child | parents)`` for each row.

        The last axis of `child` holds the child's vector, and that of `parents` holds the parents'
        values side by side. If this object holds many CPDs, `components` may be a vector with the
        index of the CPD for each row. By default, the CPDs are broadcast against the rows.
        """
        own = self if components is ... else self[components]
        white = np.matvec(own.whitener, child - own.mean(parents))
        return -(white**2).sum(axis=-1) / 2 - own.log_normalizer

    def sample(
        self, parents: ArrayLike, rng: np.random.Generator
    ) -> Float[np.ndarray, "... child"]:
        """Draw a value of the child for each row of `parents`."""
        mean = self.mean(parents)
        return mean + np.matvec(np.linalg.cholesky(self.covariance), rng.normal(size=mean.shape))

    def __getitem__(
        self, index: int | slice | np.ndarray | tuple[int | slice | np.ndarray | None, ...] | None
    ) -> "LinearGaussian":
        """Return the CPDs that `index` selects along the leading axes.

        `index` follows the rules of NumPy, so None inserts a new axis of length 1.
        """
        return LinearGaussian(*(each[index] for each in self.arrays), parents=self.parents)

    def __repr__(self) -> str:
        def text(array: np.ndarray) -> str:
            return " ".join(np.array2string(array, precision=4, separator=", ").split())

        named = ", ".join(f"{name!r}: {text(v)}" for name, v in self.weights_by_parent.items())
        weights, name = f"{{{named}}}" if named else text(self.weights), type(self).__name__
        return (
            f"{name}(weights={weights}, bias={text(self.bias)}, covariance={text(self.covariance)})"
        )

    def to_state(self) -> State:
        """Return what a model file stores, which is all the fields but the parents' names."""
        return {name: value for name, value in vars(self).items() if name != "parents"}


def floored(
    covariance: Float[np.ndarray, "*models size size"], floor: float
) -> Float[np.ndarray, "*models size size"]:
    """Return the nearest covariance with a standard deviation of `floor` or more on every axis.

    The eigenvalues are raised to at least ``floor²``, and the eigenvectors are kept.
    """
    variances, axes = np.linalg.eigh(covariance)
    return (axes * np.maximum(variances, floor**2)[..., None, :]) @ axes.mT


@dataclass(frozen=True)
class Prior:
    """The prior that regularises a linear-Gaussian CPD. The default has almost no effect.

    Attributes:
        ridge: The precision of the weights about their prior mean, as in ridge regression.
        floor: The least standard deviation in any direction.
        spread: The standard deviation expected before seeing data.
        strength: How many samples that expectation is worth.
    """

    ridge: float = 0.0
    floor: float = 1e-6
    spread: float = 1.0
    strength: float = 0.0

    def scatter(
        self, prior_mean: Float[np.ndarray, "*models child parents"]
    ) -> Float[np.ndarray, "*models joint joint"]:
        """Return the scatter of ``[parents, child]`` that the prior adds to that of the data.

        The ridge penalty equals the squared error on one pseudo-sample for each coordinate of the
        parents, whose child is the prediction of the weights' `prior_mean`.
        """
        *models, child, parents = prior_mean.shape
        identity = np.broadcast_to(np.eye(parents), (*models, parents, parents))
        samples = np.concatenate([identity, prior_mean.mT], axis=-1)
        variances = np.repeat([0, self.strength * self.spread**2], [parents, child])
        return self.ridge * samples.mT @ samples + np.diag(variances)

    def penalty(
        self, cpd: LinearGaussian, prior_mean: Float[np.ndarray, "... child parents"] | float = 0.0
    ) -> Scalars:
        """Return minus the log prior density of a CPD, measured from its value at the mode.

            2 penalty = ridge tr((W - W₀)ᵀ Σ⁻¹ (W - W₀)) + strength Σ_i (r_i - log r_i - 1)

        Here W and Σ are the regression weights and the covariance of `cpd`, and ridge, strength and
        spread are this prior's settings. W₀ is the `prior_mean` of the weights, and r_i is spread²
        over the i-th eigenvalue of Σ. The prior is improper: the bias is flat, and the weights'
        term lacks the log |Σ| of the matrix normal, so it is not the conjugate prior.
        """
        whitener = cpd.whitener
        ridge = ((whitener @ (cpd.weights - prior_mean)) ** 2).sum(axis=(-2, -1))
        ratios = self.spread**2 / np.linalg.eigvalsh(cpd.covariance)
        return (self.ridge * ridge + self.strength * (ratios - np.log(ratios) - 1).sum(-1)) / 2
