"""Statistics of the samples of many models, which are held in one array.

The models are usually the components of a mixture. Row ``i`` belongs to the model
``assignments[i]``.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from jaxtyping import Float, Int
from numpy.typing import ArrayLike
from scipy.sparse import csc_array

from strokegraph.core.compiling import njit
from strokegraph.graphmodels.distributions.cpd import Observations
from strokegraph.graphmodels.distributions.gaussian import LinearGaussian, Moments


@dataclass(frozen=True)
class Grouped:
    """The samples for one node's CPDs in `count` models.

    `assignments` gives the model of each row of `data`.
    """

    data: Observations
    assignments: Int[np.ndarray, " samples"]
    count: int

    @classmethod
    def single(cls, data: Observations) -> "Grouped":
        """Return the samples `data` as a single group, to which one CPD will be fitted."""
        return cls(data, np.zeros(len(data.child), int), 1)

    def totals(self, rows: Float[np.ndarray, "samples size"]) -> Float[np.ndarray, "models size"]:
        """Return each model's weighted sum of `rows`, which has a row for each sample.

        A model is one of the groups into which the samples are divided, such as a mixture
        component. The weights are those of the samples.
        """
        return summed_by_component(rows, self.assignments, self.count, self.data.weights)

    def regressions(
        self, responsibilities: ArrayLike = 1.0, precisions: ArrayLike = 1.0
    ) -> LinearGaussian:
        """Return the linear-Gaussian CPD fitted to each model's samples, along a leading axis.

        A model is one of the groups into which the samples are divided, such as a mixture
        component.

        Args:
            responsibilities: The fraction of each sample that belongs to this regression.
            precisions: The factor on the precision of each sample's noise.
        """
        data, weights = self.data, self.data.weights * np.asarray(responsibilities)
        rows = np.hstack([data.parents, data.child])
        moments = grouped_moments(
            rows, self.assignments, self.count, weights * np.asarray(precisions)
        )
        moments = replace(moments, count=np.bincount(self.assignments, weights, self.count) + 1e-12)
        return LinearGaussian.estimate(moments, data.child.shape[1], data.prior, data.prior_mean)

    def quantiles(self, values: Float[np.ndarray, " samples"]) -> Float[np.ndarray, " samples"]:
        """Return the quantile of each sample's value within the sample's own group, from 0 to 1.

        It is the value's rank in the group, counted from 0, divided by the size of the group. The
        samples' weights are not used.
        """
        sizes = np.bincount(self.assignments)
        firsts = sizes.cumsum() - sizes
        ranks = np.lexsort([values, self.assignments]).argsort() - firsts[self.assignments]
        return ranks / sizes[self.assignments]


def by_component(assignments: Int[np.ndarray, " items"]) -> Iterator[tuple[int, np.ndarray]]:
    """Yield each distinct value of `assignments`, with a vector of the indices where it occurs."""
    order = np.argsort(assignments, kind="stable")
    distinct, firsts = np.unique(assignments[order], return_index=True)
    return zip(distinct.tolist(), np.split(order, firsts[1:]), strict=False)


def grouped_moments(
    rows: Float[np.ndarray, "items size"],
    assignments: Int[np.ndarray, " items"],
    count: int,
    weights: Float[np.ndarray, " items"],
) -> Moments:
    """Return the total weight, the weighted mean and the scatter of each of `count` groups.

    `assignments` gives the group of each of the `rows`, and `weights` gives its weight.
    """
    counts, means, centred = centred_by_component(rows, assignments, count, weights)
    scatter = np.zeros((count, 1, rows.shape[1], rows.shape[1]))
    add_outer_products(centred, assignments, np.arange(rows.shape[1])[None], scatter)
    return Moments(counts, means, (scatter + np.tril(scatter, -1).mT)[:, 0])


def centred_by_component(
    rows: Float[np.ndarray, "items size"],
    assignments: Int[np.ndarray, " items"],
    count: int,
    weights: Float[np.ndarray, " items"],
) -> tuple[
    Float[np.ndarray, " models"],
    Float[np.ndarray, "models size"],
    Float[np.ndarray, "items size"],
]:
    """Centre each row on the weighted mean of its component, which `assignments` gives.

    Returns:
        The total weight of each of the `count` components, the mean of each, and the centred rows
        multiplied by the square roots of their `weights`.
    """
    counts = np.bincount(assignments, weights, count).astype(float)
    sums = summed_by_component(rows, assignments, count, weights)
    means = sums / np.where(counts == 0, 1, counts)[:, None]
    return counts, means, (rows - means.take(assignments, axis=0)) * np.sqrt(weights)[:, None]


def summed_by_component(
    rows: Float[np.ndarray, " items *values"],
    assignments: Int[np.ndarray, " items"],
    count: int,
    weights: Float[np.ndarray, " items"],
) -> Float[np.ndarray, " models *values"]:
    """Return the weighted sum of the rows in each of `count` components.

    `assignments` gives the component of each row. `weights` gives the factor on each row.
    """
    items, shape = len(assignments), rows.shape[1:]
    totals = csc_array((weights, assignments, np.arange(items + 1)), (count, items))
    return (totals @ rows.reshape(len(rows), math.prod(shape))).reshape(count, *shape)


@njit(cache=True, nogil=True)
def add_outer_products(
    rows: Float[np.ndarray, "items size"],
    assignments: Int[np.ndarray, " items"],
    columns: Int[np.ndarray, "nodes joint"],
    scatter: Float[np.ndarray, "models nodes joint joint"],
) -> None:
    """Add outer products of each row to the lower triangles of its component's `scatter`.

    For each row ``i`` and each ``node``, the outer product of ``rows[i, columns[node]]`` with
    itself is added to ``scatter[assignments[i], node]``.
    """
    values = np.empty(columns.shape[1])
    for item, component in enumerate(assignments):
        for node in range(len(columns)):
            for i in range(len(values)):
                values[i] = rows[item, columns[node, i]]
                for j in range(i + 1):
                    scatter[component, node, i, j] += values[i] * values[j]


@njit(cache=True, nogil=True)
def squared_distances(
    child: Float[np.ndarray, "items child"],
    parents: Float[np.ndarray, "items parents"],
    assignments: Int[np.ndarray, " items"],
    matrix: Float[np.ndarray, "models components child joint"],
    offset: Float[np.ndarray, "models components child"],
) -> Float[np.ndarray, "items components"]:
    """Return each row's squared Mahalanobis distance under each mixture component of its model.

    Each model is a mixture of regressions, and `assignments` gives each row's model. The distance
    is the squared length of ``matrix @ [parents, child] + offset``, where `matrix` and `offset`
    standardise the residual of that model's component.
    """
    squares, split = np.zeros((len(assignments), matrix.shape[1])), parents.shape[1]
    for item, model in enumerate(assignments):
        for component, axis in np.ndindex(offset.shape[1:]):
            white = offset[model, component, axis]
            for k in range(split):
                white += matrix[model, component, axis, k] * parents[item, k]
            for k in range(child.shape[1]):
                white += matrix[model, component, axis, split + k] * child[item, k]
            squares[item, component] += white**2
    return squares
