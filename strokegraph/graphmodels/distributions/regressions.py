"""Regressions that are not Gaussian: heavy tails, and mixtures."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from types import EllipsisType
from typing import NamedTuple

import numpy as np
from jaxtyping import Float
from numpy.typing import ArrayLike
from scipy.special import gammaln

from strokegraph.core.errors import InputError, check_count, check_number
from strokegraph.core.modelfile import storable
from strokegraph.graphmodels.distributions.cpd import CPD, Observations
from strokegraph.graphmodels.distributions.gaussian import LinearGaussian, Scalars
from strokegraph.graphmodels.distributions.grouped import Grouped, squared_distances

MOST_DOF = 1000
"""The largest finite number of degrees of freedom."""


class Posterior(NamedTuple):
    """The hidden variables of `Regressions`, for each sample and each component.

    Attributes:
        responsibilities: The probability that the component generated the sample.
        precisions: The expected factor on the component's precision, given that the component
            generated the sample. It is 1 for a Gaussian.
        squares: The squared Mahalanobis distance of the sample.
    """

    responsibilities: Float[np.ndarray, "*samples components"]
    precisions: Float[np.ndarray, "*samples components"]
    squares: Float[np.ndarray, "*samples components"]


@storable
@dataclass(frozen=True)
class Regressions:
    """A CPD that is a mixture of linear regressions, with Student's t or Gaussian noise.

        p(child | parents) = Σ_k share_k t_dof(child; weights_k @ parents + bias_k, covariance_k)

    The stroke model's kernel runs this CPD, and refinement and `adapt` update it, even if a
    family of your own returned it. Arrays may have leading axes.

    Source: Peel and McLachlan, "Robust mixture modelling using the t distribution" (2000).

    Attributes:
        components: The regressions, whose last leading axis runs over the components. With finite
            `dof`, their covariances are the scale matrices of the t distributions.
        shares: The mixture weights.
        dof: The degrees of freedom; infinity gives Gaussians.

    Example:
        >>> from strokegraph.graphmodels import LinearGaussian, Regressions
        >>> normal = LinearGaussian([[1]], [0], [[1]])
        >>> cauchy = Regressions.of([normal], dof=1)
        >>> [round(float(cpd.log_density([10], [0]))) for cpd in (normal, cauchy)]
        [-51, -6]
    """

    components: LinearGaussian
    shares: Float[np.ndarray, "*models components"]
    dof: Float[np.ndarray, "*models"]

    @classmethod
    def of(
        cls,
        components: Sequence[LinearGaussian],
        shares: ArrayLike | None = None,
        dof: float = np.inf,
    ) -> "Regressions":
        """Return a mixture of the `components`, with `dof` degrees of freedom.

        The mixture weights `shares` are normalised to sum to 1, and are equal by default.
        """
        if dof != np.inf:
            check_number("dof, if not infinite,", dof, least=0.1, below=MOST_DOF)
        shares = np.ones(len(components)) if shares is None else np.asarray(shares, float)
        if not len(components) or shares.shape != (len(components),) or not (shares > 0).all():
            raise InputError("give at least one component, and a share above 0 for each")
        return cls(LinearGaussian.stack(components), shares / shares.sum(), np.asarray(dof, float))

    @property
    def log_normalizers(self) -> Float[np.ndarray, "*models components"]:
        """Minus the log of each component's mixture weight times its density at its mean."""
        half, size = self._finite_dof / 2, self.components.bias.shape[-1]
        tails = gammaln(half) - gammaln(half + size / 2) + size / 2 * np.log(half)
        return self.components.log_normalizer + self._heavy * tails - np.log(self.shares)

    def log_density(
        self, child: ArrayLike, parents: ArrayLike, models: np.ndarray | EllipsisType = ...
    ) -> Scalars:
        """Return ``log p(child | parents)`` for each row.

        The last axis of `child` holds the child's vector, and that of `parents` holds the parents'
        values side by side. If this object holds many CPDs, `models` may be a vector with the index
        of the CPD for each row. By default, the CPDs are broadcast against the rows.
        """
        log_joint = self._e_step_terms(child, parents, models)[0]
        return reduce(np.logaddexp, np.moveaxis(log_joint, -1, 0))

    def posterior(
        self, child: ArrayLike, parents: ArrayLike, models: np.ndarray | EllipsisType = ...
    ) -> Posterior:
        """Return the posterior of each sample's mixture component and precision (the E step).

        The precision is the hidden factor on a Gaussian's precision that makes its noise Student's
        t. `child` and `parents` hold the variables' values, with a row for each sample. If this
        object holds many CPDs, `models` may be a vector with the index of the CPD for each row. By
        default, the CPDs are broadcast against the rows.
        """
        log_joint, precisions, squares = self._e_step_terms(child, parents, models)
        joint = np.exp(log_joint - reduce(np.maximum, np.moveaxis(log_joint, -1, 0))[..., None])
        return Posterior(joint / (joint @ np.ones((joint.shape[-1], 1))), precisions, squares)

    def sample(
        self, parents: ArrayLike, rng: np.random.Generator
    ) -> Float[np.ndarray, "... child"]:
        """Draw a child for each row of `parents`: a component, a precision, then Gaussian noise."""
        given = np.expand_dims(np.asarray(parents, float), -2)
        means, dof = self.components.mean(given), self._finite_dof
        precisions = np.where(self._heavy, rng.gamma(dof / 2, 2 / dof, means.shape[:-1]), 1.0)
        draws = (
            means + (self.components.sample(given, rng) - means) / np.sqrt(precisions)[..., None]
        )
        chosen = (np.log(self.shares) + rng.gumbel(size=means.shape[:-1])).argmax(axis=-1)
        return np.take_along_axis(draws, np.expand_dims(chosen, (-2, -1)), axis=-2)[..., 0, :]

    def __getitem__(self, index: int | np.ndarray | None) -> "Regressions":
        """Return the CPDs that `index` selects on the first leading axis.

        `index` follows the rules of NumPy, so None inserts a new first axis of length 1.
        """
        return Regressions(self.components[index], self.shares[index], np.asarray(self.dof[index]))

    @property
    def _heavy(self) -> np.ndarray:
        return np.isfinite(self.dof[..., None])

    @property
    def _finite_dof(self) -> Float[np.ndarray, "*models 1"]:
        return np.minimum(self.dof[..., None], MOST_DOF)

    def _e_step_terms(
        self, child: ArrayLike, parents: ArrayLike, models: np.ndarray | EllipsisType
    ) -> tuple[Float[np.ndarray, "*samples components"], ...]:
        """Return the terms of the E step for each row and component.

        They are ``log p(child, component | parents)``, the expected factor on the precision, and
        the squared Mahalanobis distance. `models` is a vector with the index of each row's CPD
        among the many that this object holds, or ``...`` to broadcast the CPDs against the rows.
        """
        (matrix, offset), size = self.components.whitening, self.components.bias.shape[-1]
        child, parents = np.asarray(child, float), np.asarray(parents, float)
        if isinstance(models, np.ndarray):
            wanted = (len(models), size), (len(models), matrix.shape[-1] - size)
            if (child.shape, parents.shape) != wanted or matrix.ndim != 4:
                raise InputError(f"the child and the parents must have the shapes {wanted}")
            models = np.arange(len(matrix))[models]  # compiled code checks no index
            squares = squared_distances(child, parents, models, matrix, offset)
        else:
            given = np.matvec(matrix[..., :-size], parents[..., None, :]) + offset
            white = given + np.matvec(matrix[..., -size:], child[..., None, :])
            squares = white**2 @ np.ones(size)
        costs, precisions = squares, np.ones_like(squares)
        if self._heavy.any():
            heavy, dof = self._heavy[models], self._finite_dof[models]
            costs = np.where(heavy, (dof + size) * np.log1p(squares / dof), squares)
            precisions = np.where(heavy, (dof + size) / (dof + squares), 1.0)
        return -costs / 2 - self.log_normalizers[models], precisions, squares


def _fit_single(
    family: "StudentT | RegressionMixture", data: Observations, previous: CPD | None
) -> Regressions:
    """Return one CPD of `family` after an EM step on the samples `data`.

    The step starts from the CPD `previous`, or from the family's own initial guess if that is not a
    `Regressions` with the right number of components, as when it is None.
    """
    stacked = previous[np.newaxis] if isinstance(previous, Regressions) else None
    return family.fit_batch(Grouped.single(data), stacked)[0]


@storable
@dataclass(frozen=True)
class StudentT:
    """The family of linear regressions with Student's t noise, which is robust to outliers.

    Its M step is a regression in which a sample at a squared distance ``q`` has the precision

        (dof + size) / (dof + q).

    Source: Lange, Little and Taylor, "Robust statistical modeling using the t distribution" (1989).

    Attributes:
        dof: The degrees of freedom. Fewer give heavier tails.

    Example:
        >>> from strokegraph import load_digits
        >>> from strokegraph.graphmodels import StrokeDBN, StrokeGraph, StudentT
        >>> train = load_digits()[0][:100]
        >>> model = StrokeDBN(StrokeGraph.recursive(4, 1), cpds=StudentT(5), refinement=0)
        >>> model.fit(train.inks, train.labels).character("7").cpds["EP2"].dof
        array(5.)
    """

    dof: float = 4.0

    def __post_init__(self) -> None:
        check_number("dof", self.dof, least=0.1, below=MOST_DOF)

    def fit(self, data: Observations, previous: CPD | None) -> Regressions:
        """Return the Student's t regression after one EM step on the samples `data`.

        The step starts from the CPD `previous`, or from a Gaussian fit if that is anything but a
        `Regressions` of one component, such as None.
        """
        return _fit_single(self, data, previous)

    def fit_batch(self, grouped: Grouped, previous: object) -> Regressions:
        """Return the Student's t regression of each of many models, after one EM step.

        `grouped` holds the samples and the model of each. The step starts from `previous`, the
        result of the last call. If that is anything but a `Regressions` of one component, such as
        None, it starts from a Gaussian fit.
        """
        data, shares = grouped.data, np.ones((grouped.count, 1))
        dof = np.full(grouped.count, float(self.dof))
        if not isinstance(previous, Regressions) or previous.shares.shape[-1] != 1:
            previous = Regressions(grouped.regressions()[:, np.newaxis], shares, dof)
        posterior = previous.posterior(data.child, data.parents, grouped.assignments)
        precisions = posterior.precisions[:, 0]
        return Regressions(grouped.regressions(precisions=precisions)[:, np.newaxis], shares, dof)


@storable
@dataclass(frozen=True)
class RegressionMixture:
    """The family of mixtures of linear-Gaussian regressions, for a node with several modes.

        p(child | parents) = Σ_k share_k Normal(child; weights_k @ parents + bias_k, covariance_k)

    EM starts from equal slices along the longest axis of one regression's residuals.

    Source: De Veaux, "Mixtures of linear regressions" (1989).

    Attributes:
        components: The number of regressions in the mixture.

    Example:
        >>> from strokegraph import load_digits
        >>> from strokegraph.graphmodels import RegressionMixture, StrokeDBN, StrokeGraph
        >>> train, cpds = load_digits()[0][:100], {"EP0": RegressionMixture(3)}
        >>> model = StrokeDBN(StrokeGraph.recursive(4, 1), cpds=cpds, refinement=0)
        >>> model.fit(train.inks, train.labels).character("7").cpds["EP0"].shares.shape
        (3,)
    """

    components: int = 2

    def __post_init__(self) -> None:
        check_count("components", self.components, most=16)

    def fit(self, data: Observations, previous: CPD | None) -> Regressions:
        """Return the mixture of regressions after one EM step on the samples `data`.

        The step starts from the CPD `previous`. If that is anything but a `Regressions` with the
        same number of components, such as None, it starts from equal slices of the samples along
        the principal axis of one regression's residuals.
        """
        return _fit_single(self, data, previous)

    def fit_batch(self, grouped: Grouped, previous: object) -> Regressions:
        """Return the mixture of regressions of each of many models, after one EM step.

        `grouped` holds the samples and the model of each. The step starts from `previous`, the
        result of the last call. If that is anything but a `Regressions` with the same number of
        components, such as None, it starts from equal slices of the samples along the principal
        axis of one regression's residuals.
        """
        data, assignments = grouped.data, grouped.assignments
        if not isinstance(previous, Regressions) or previous.shares.shape[-1] != self.components:
            whole = grouped.regressions()
            longest = np.linalg.eigh(whole.covariance)[1][assignments, :, -1]
            along = np.vecdot(data.child - whole[assignments].mean(data.parents), longest)
            slices = (grouped.quantiles(along) * self.components).astype(int)
            responsibilities = np.eye(self.components)[slices]
        else:
            posterior = previous.posterior(data.child, data.parents, assignments)
            responsibilities = posterior.responsibilities
        responsibilities = responsibilities.clip(1e-9)  # so that an empty component has a mean
        components = LinearGaussian.stack([grouped.regressions(r) for r in responsibilities.T], 1)
        shares = grouped.totals(responsibilities)
        shares /= shares.sum(axis=1, keepdims=True)
        return Regressions(components, shares, np.full(grouped.count, np.inf))
