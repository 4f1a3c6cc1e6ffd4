"""The parameters of all the character models that share a graph, and how they are estimated."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from strokegraph.graphmodels.attributes import ATTRIBUTES
from strokegraph.graphmodels.cpd import LinearGaussian, Moments, Prior
from strokegraph.graphmodels.paths import Paths
from strokegraph.graphmodels.structure import StrokeGraph
from strokegraph.modelfile import storable


@dataclass(frozen=True)
class Evidence:
    """What segmented inks show a model.

    Attributes:
        points: ``(inks, 2 * nodes)``, the x and y of each node in turn.
        attributes: The statistic of each attribute.
    """

    points: np.ndarray
    attributes: dict[str, np.ndarray]

    @classmethod
    def of(
        cls, paths: Paths, graph: StrokeGraph, cuts: np.ndarray, attributes: Iterable[str]
    ) -> "Evidence":
        """Read each ink at the nodes that its cuts place."""
        rows = paths.at_nodes(graph, cuts)
        points = rows[..., :2].astype(float).reshape(len(rows), 2 * len(graph.nodes))
        return cls(
            points, {name: ATTRIBUTES[name].statistic(paths, rows, cuts) for name in attributes}
        )


@dataclass(frozen=True)
class Statistics:
    """Additive sufficient statistics, with a leading axis over allographs."""

    points: Moments
    sums: dict[str, np.ndarray]

    @classmethod
    def of(
        cls, evidence: Evidence, owners: np.ndarray, count: int, weights: np.ndarray | None = None
    ) -> "Statistics":
        """Sum evidence into `count` allographs; ``owners[i]`` is the one that ink ``i`` goes to."""
        weights = np.ones(len(owners)) if weights is None else weights
        totals = csr_array((weights, (owners, np.arange(len(owners)))), (count, len(owners)))
        counts, size = totals.sum(axis=1), evidence.points.shape[1]
        means = totals @ evidence.points / np.where(counts == 0, 1, counts)[:, None]
        centred = (evidence.points - means[owners]) * np.sqrt(weights)[:, None]
        scatter = np.zeros((count, size, size))
        for owner, inks in _members(owners):
            rows = centred[inks]
            scatter[owner] = rows.T @ rows
        sums = {
            name: (totals @ _flat(values)).reshape(count, *values.shape[1:])
            for name, values in evidence.attributes.items()
        }
        return cls(Moments(counts, means, scatter), sums)

    def __add__(self, other: "Statistics") -> "Statistics":
        sums = {name: total + other.sums[name] for name, total in self.sums.items()}
        return Statistics(self.points + other.points, sums)

    def __mul__(self, factor: Any) -> "Statistics":
        sums = {name: (total.T * factor).T for name, total in self.sums.items()}
        return Statistics(self.points * factor, sums)


@storable
@dataclass(frozen=True)
class Allographs:
    """Many models over one graph, each a way of writing a class. Arrays have one row a model.

    Attributes:
        graph: The structure they share.
        classes: The class that each belongs to.
        shares: The probability of each within its class.
        cpds: The distribution of each node given its parents.
        attributes: The mean statistic of each attribute in use.
    """

    graph: StrokeGraph
    classes: np.ndarray
    shares: np.ndarray
    cpds: dict[str, LinearGaussian]
    attributes: dict[str, np.ndarray]

    @classmethod
    def estimate(
        cls, graph: StrokeGraph, classes: np.ndarray, statistics: Statistics, prior: Prior
    ) -> "Allographs":
        """The parameters that maximise the log likelihood less `penalty`: EM's M step."""
        cpds = {}
        for node in graph.nodes:
            family = statistics.points.select(columns(graph, [*graph.parents(node), node]))
            cpds[node] = LinearGaussian.estimate(family, 2, prior, geometric_weights(graph, node))
        counts = statistics.points.count
        means = (statistics * (1 / counts)).sums
        return cls(graph, classes, counts / np.bincount(classes, counts)[classes], cpds, means)

    def __len__(self) -> int:
        return len(self.classes)

    def __add__(self, other: "Allographs") -> "Allographs":
        def both(a: Any, b: Any) -> Any:
            return np.concatenate([a, b])

        cpds = {
            node: LinearGaussian(*map(both, vars(cpd).values(), vars(other.cpds[node]).values()))
            for node, cpd in self.cpds.items()
        }
        attributes = {name: both(a, other.attributes[name]) for name, a in self.attributes.items()}
        classes, shares = both(self.classes, other.classes), both(self.shares, other.shares)
        return Allographs(self.graph, classes, shares, cpds, attributes)

    def take(self, models: np.ndarray) -> "Allographs":
        """Some of the models."""
        cpds = {node: cpd[models] for node, cpd in self.cpds.items()}
        attributes = {name: means[models] for name, means in self.attributes.items()}
        return Allographs(self.graph, self.classes[models], self.shares[models], cpds, attributes)

    def refitted(self, statistics: Statistics, floor: float) -> "Allographs":
        """The fit to statistics that include `expected` ones, and so need no prior."""
        moved = Allographs.estimate(self.graph, self.classes, statistics, Prior(floor=floor))
        return replace(moved, shares=self.shares)

    def penalty(self, prior: Prior) -> float:
        """Minus the log prior of all the parameters."""
        return sum(
            float(prior.penalty(cpd, geometric_weights(self.graph, node)).sum())
            for node, cpd in self.cpds.items()
        )

    def expected(self) -> Statistics:
        """The statistics of one average sample from each model."""
        return Statistics(Moments(np.ones(len(self)), *self.joint), self.attributes)

    @cached_property
    def joint(self) -> tuple[np.ndarray, np.ndarray]:
        """The mean and covariance of all the nodes' coordinates together."""
        matrix, offset = self.whitening
        root = np.linalg.inv(matrix)
        return -np.matvec(root, offset), root @ root.mT

    @cached_property
    def whitening(self) -> tuple[np.ndarray, np.ndarray]:
        """``matrix @ points + offset`` is each node's residual in standard deviations."""
        size = 2 * len(self.graph.nodes)
        matrix, offset = np.zeros((len(self), size, size)), np.zeros((len(self), size))
        for node, cpd in self.cpds.items():
            own, whitener = columns(self.graph, [node]), cpd.whitener
            matrix[:, own[:, None], own] = whitener
            parents = columns(self.graph, self.graph.parents(node))
            matrix[:, own[:, None], parents] = -whitener @ cpd.weights
            offset[:, own] = -np.matvec(whitener, cpd.bias)
        return matrix, offset

    @cached_property
    def naturals(self) -> dict[str, tuple[np.ndarray, np.ndarray]]:
        """The natural parameters and log normalisers of each attribute."""
        return {name: ATTRIBUTES[name].natural(means) for name, means in self.attributes.items()}

    @cached_property
    def baseline(self) -> np.ndarray:
        """The part of each model's log density that no ink changes."""
        nodes = sum(cpd.log_normalizer for cpd in self.cpds.values())
        attributes = sum(normalizer.sum(axis=1) for _, normalizer in self.naturals.values())
        return np.log(self.shares) - nodes - attributes

    def residuals(self, evidence: Evidence, models: np.ndarray) -> np.ndarray:
        """Each coordinate of ink ``i`` against ``models[i]``, in standard deviations."""
        matrix, offset = self.whitening
        residuals = offset[models]
        for model, inks in _members(models):
            residuals[inks] += evidence.points[inks] @ matrix[model].T
        return residuals

    def log_density(self, evidence: Evidence, models: np.ndarray) -> np.ndarray:
        """``log p(evidence[i], models[i] | its class)`` for each ink ``i``."""
        total = self.baseline[models] - (self.residuals(evidence, models) ** 2).sum(axis=1) / 2
        for name, (natural, _) in self.naturals.items():
            total += np.einsum("ijk,ijk->i", evidence.attributes[name], natural[models])
        return total


def columns(graph: StrokeGraph, nodes: Iterable[str]) -> np.ndarray:
    """Where the x and y of each of `nodes` lie among all the coordinates."""
    return np.array([2 * graph.index(node) + axis for node in nodes for axis in (0, 1)], int)


def geometric_weights(graph: StrokeGraph, node: str) -> np.ndarray:
    """The weights expected before seeing data: a midpoint lies midway between its ends."""
    parents = graph.parents(node)
    ends = graph.halved_by(node) if node.startswith("IP") else []
    return np.kron([[0.5 * (parent in ends) for parent in parents]], np.eye(2))


def _members(owners: np.ndarray) -> Iterator[tuple[int, np.ndarray]]:
    """Each owner that has rows, with those rows."""
    order = np.argsort(owners, kind="stable")
    present, firsts = np.unique(owners[order], return_index=True)
    return zip(present.tolist(), np.split(order, firsts[1:]), strict=False)


def _flat(values: np.ndarray) -> np.ndarray:
    return values.reshape(len(values), values.shape[1] * values.shape[2])
