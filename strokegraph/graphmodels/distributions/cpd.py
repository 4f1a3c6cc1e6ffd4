"""The protocols of a conditional probability distribution (CPD), and of a family that fits one."""

from dataclasses import dataclass, replace
from typing import Protocol, runtime_checkable

import numpy as np
from jaxtyping import Float
from numpy.typing import ArrayLike

from strokegraph.core.errors import InputError
from strokegraph.graphmodels.distributions.gaussian import LinearGaussian, Moments, Prior, Scalars

IMPOSSIBLE = -1e4
"""The log density that stands for zero, so that even an impossible ink has a best class."""


@runtime_checkable
class CPD(Protocol):
    """The distribution of a node given its parents, whose values lie side by side in one row.

    Both methods take any leading axes. To save a model, mark the class ``@strokegraph.storable``.

    A CPD may also have the method ``formula(child, parents)``, which gives the log density by plain
    NumPy arithmetic. A stroke model then runs it in the compiled search. Often the line ``formula =
    log_density`` is enough.
    """

    def log_density(
        self, child: Float[np.ndarray, "... child"], parents: Float[np.ndarray, "... parents"]
    ) -> Scalars:
        """Return ``log p(child | parents)`` for each row."""

    def sample(
        self, parents: Float[np.ndarray, "... parents"], rng: np.random.Generator
    ) -> Float[np.ndarray, "... child"]:
        """Draw a value of the child for each row of `parents`."""


def checked_log_density(
    cpd: CPD,
    child: Float[np.ndarray, "samples child"],
    parents: Float[np.ndarray, "samples parents"],
    place: str,
) -> Float[np.ndarray, " samples"]:
    """Return ``log p(child | parents)`` for each row, checked because the CPD may be a user's.

    NaN, +inf or the wrong shape raises an `InputError`, in which `place` names the variable.
    """
    found = np.asarray(cpd.log_density(child, parents), float)
    if found.shape != (len(child),) or not (found < np.inf).all():
        raise InputError(
            f"{type(cpd).__name__}.log_density must give one number for each row, and no NaN "
            f"or +inf; at {place}, for {len(child)} rows, it gives "
            + np.array2string(found, threshold=4)
        )
    return found


@dataclass(frozen=True)
class Observations:
    """The weighted samples that one CPD is fitted to.

    Attributes:
        child, parents: The values of the node and of its parents, with a row for each sample.
        weights: How much each sample counts.
        prior: The model's prior on a regression.
        prior_mean: The prior mean of the regression coefficients.
    """

    child: Float[np.ndarray, "samples child"]
    parents: Float[np.ndarray, "samples parents"]
    weights: Float[np.ndarray, " samples"]
    prior: Prior
    prior_mean: Float[np.ndarray, "child parents"]

    def regression(
        self, responsibilities: ArrayLike = 1.0, precisions: ArrayLike = 1.0
    ) -> LinearGaussian:
        """Return the linear-Gaussian CPD fitted to these samples under the model's prior.

        Args:
            responsibilities: The fraction of each sample that belongs to this regression, which
                multiplies the sample's weight.
            precisions: The factor on the precision of each sample's noise, as in EM for Student's
                t.
        """
        weights = self.weights * np.asarray(responsibilities)
        moments = Moments.of(
            np.hstack([self.parents, self.child]), weights * np.asarray(precisions)
        )
        moments = replace(moments, count=np.asarray(weights.sum() + 1e-12))
        return LinearGaussian.estimate(moments, self.child.shape[1], self.prior, self.prior_mean)


@runtime_checkable
class CPDFamily(Protocol):
    """A kind of CPD, and how to fit one. A class may be both a family and its own `CPD`."""

    def fit(self, data: Observations, previous: CPD | None) -> CPD:
        """Return a CPD fitted to the weighted samples `data`. This is the M step.

        An iterative fit may take one step from the `previous` CPD, which is None on the first call.
        """
