"""Samples of many models in one array, where `owners` says whose each row is."""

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
    """The samples that one node's CPDs in `count` models are fitted to, all at once."""

    data: Observations
    owners: Int[np.ndarray, " samples"]
    count: int

    @classmethod
    def single(cls, data: Observations) -> "Grouped":
        """The samples of one model."""
        return cls(data, np.zeros(len(data.child), int), 1)

    def totals(self, rows: Float[np.ndarray, "samples size"]) -> Float[np.ndarray, "models size"]:
        """The weighted sum of each model's rows."""
        return summed_by_owner(rows, self.owners, self.count, self.data.weights)

    def regressions(
        self, responsibilities: ArrayLike = 1.0, precisions: ArrayLike = 1.0
    ) -> LinearGaussian:
        """`Observations.regression` for each model."""
        data, weights = self.data, self.data.weights * np.asarray(responsibilities)
        rows = np.hstack([data.parents, data.child])
        moments = grouped_moments(rows, self.owners, self.count, weights * np.asarray(precisions))
        moments = replace(moments, count=np.bincount(self.owners, weights, self.count) + 1e-12)
        return LinearGaussian.estimate(moments, data.child.shape[1], data.prior, data.guess)

    def quantiles(self, values: Float[np.ndarray, " samples"]) -> Float[np.ndarray, " samples"]:
        """The fraction of its model's values that lie below each."""
        sizes = np.bincount(self.owners)
        ranks = np.lexsort([values, self.owners]).argsort() - (sizes.cumsum() - sizes)[self.owners]
        return ranks / sizes[self.owners]


def by_owner(owners: Int[np.ndarray, " items"]) -> Iterator[tuple[int, np.ndarray]]:
    """Each owner that occurs, with the places where it does."""
    order = np.argsort(owners, kind="stable")
    distinct, firsts = np.unique(owners[order], return_index=True)
    return zip(distinct.tolist(), np.split(order, firsts[1:]), strict=False)


def grouped_moments(
    rows: Float[np.ndarray, "items size"],
    owners: Int[np.ndarray, " items"],
    count: int,
    weights: Float[np.ndarray, " items"],
) -> Moments:
    """The moments of the rows that each of `count` models owns."""
    counts, means, centred = centred_by_owner(rows, owners, count, weights)
    scatter = np.zeros((count, 1, rows.shape[1], rows.shape[1]))
    add_outer_products(centred, owners, np.arange(rows.shape[1])[None], scatter)
    return Moments(counts, means, (scatter + np.tril(scatter, -1).mT)[:, 0])


def centred_by_owner(
    rows: Float[np.ndarray, "items size"],
    owners: Int[np.ndarray, " items"],
    count: int,
    weights: Float[np.ndarray, " items"],
) -> tuple[
    Float[np.ndarray, " models"],
    Float[np.ndarray, "models size"],
    Float[np.ndarray, "items size"],
]:
    """Each owner's weight and mean; and each row less that mean, times the root of its weight."""
    counts = np.bincount(owners, weights, count).astype(float)
    means = (
        summed_by_owner(rows, owners, count, weights) / np.where(counts == 0, 1, counts)[:, None]
    )
    return counts, means, (rows - means.take(owners, axis=0)) * np.sqrt(weights)[:, None]


def summed_by_owner(
    rows: Float[np.ndarray, " items *values"],
    owners: Int[np.ndarray, " items"],
    count: int,
    weights: Float[np.ndarray, " items"],
) -> Float[np.ndarray, " models *values"]:
    """The weighted total of each owner's rows."""
    totals = csc_array((weights, owners, np.arange(len(owners) + 1)), (count, len(owners)))
    return (totals @ rows.reshape(len(rows), math.prod(rows.shape[1:]))).reshape(
        count, *rows.shape[1:]
    )


@njit(cache=True, nogil=True)
def add_outer_products(
    rows: Float[np.ndarray, "items size"],
    owners: Int[np.ndarray, " items"],
    columns: Int[np.ndarray, "nodes family"],
    scatter: Float[np.ndarray, "models nodes family family"],
) -> None:
    """Add each row to its owner's scatter of each family; only lower triangles are filled."""
    family = np.empty(columns.shape[1])
    for item, owner in enumerate(owners):
        for node in range(len(columns)):
            for i in range(len(family)):
                family[i] = rows[item, columns[node, i]]
                for j in range(i + 1):
                    scatter[owner, node, i, j] += family[i] * family[j]


@njit(cache=True, nogil=True)
def squared_distances(
    child: Float[np.ndarray, "items child"],
    parents: Float[np.ndarray, "items parents"],
    owners: Int[np.ndarray, " items"],
    matrix: Float[np.ndarray, "models components child family"],
    offset: Float[np.ndarray, "models components child"],
) -> Float[np.ndarray, "items components"]:
    """The squared Mahalanobis distance of each row under each of its owner's whitenings."""
    squares, split = np.zeros((len(owners), matrix.shape[1])), parents.shape[1]
    for item, owner in enumerate(owners):
        for component, axis in np.ndindex(offset.shape[1:]):
            white = offset[owner, component, axis]
            for k in range(split):
                white += matrix[owner, component, axis, k] * parents[item, k]
            for k in range(child.shape[1]):
                white += matrix[owner, component, axis, split + k] * child[item, k]
            squares[item, component] += white**2
    return squares
