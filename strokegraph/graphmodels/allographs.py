"""The parameters of all the character models that share a graph, and how they are estimated."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from strokegraph.graphmodels import families
from strokegraph.graphmodels.attributes import ATTRIBUTES, TRACE_COUNTS
from strokegraph.graphmodels.cpd import LinearGaussian, Moments, Prior
from strokegraph.graphmodels.paths import Paths
from strokegraph.graphmodels.structure import StrokeGraph
from strokegraph.modelfile import check_arrays, storable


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
    """Additive sufficient statistics, with a leading axis over allographs.

    Attributes:
        families: The moments of each node with its parents, as `families.stacks` groups them.
        sums: The total of each attribute's statistic.
    """

    families: list[Moments]
    sums: dict[str, np.ndarray]

    @classmethod
    def of(
        cls,
        graph: StrokeGraph,
        evidence: Evidence,
        owners: np.ndarray,
        count: int,
        weights: np.ndarray | None = None,
    ) -> "Statistics":
        """Sum evidence into `count` allographs; ``owners[i]`` is the one that ink ``i`` goes to."""
        weights = np.ones(len(owners)) if weights is None else weights
        totals = csr_array((weights, (owners, np.arange(len(owners)))), (count, len(owners)))
        counts = totals.sum(axis=1)
        means = totals @ evidence.points / np.where(counts == 0, 1, counts)[:, None]
        centred = (evidence.points - means[owners]) * np.sqrt(weights)[:, None]
        sums = {
            name: (totals @ _flat(values)).reshape(count, *values.shape[1:])
            for name, values in evidence.attributes.items()
        }
        return cls(families.observed_moments(graph, centred, owners, counts, means), sums)

    @property
    def counts(self) -> np.ndarray:
        """The weight of the inks that each allograph has."""
        return self.families[0].count[:, 0]

    def __add__(self, other: "Statistics") -> "Statistics":
        sums = {name: total + other.sums[name] for name, total in self.sums.items()}
        return Statistics([a + b for a, b in zip(self.families, other.families, strict=True)], sums)

    def __mul__(self, factor: Any) -> "Statistics":
        sums = {name: (total.T * factor).T for name, total in self.sums.items()}
        return Statistics([each * np.reshape(factor, (-1, 1)) for each in self.families], sums)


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
        cpds: dict[str, LinearGaussian] = {}
        for stack, moments in zip(families.stacks(graph), statistics.families, strict=True):
            fitted = LinearGaussian.estimate(moments, 2, prior, stack.guess)
            cpds |= {node: fitted[:, k] for k, node in enumerate(stack.nodes)}
        cpds, counts = {node: cpds[node] for node in graph.nodes}, statistics.counts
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
        pairs = zip(self._stacked, families.stacks(self.graph), strict=True)
        return sum(float(prior.penalty(cpds, stack.guess).sum()) for cpds, stack in pairs)

    def expected(self) -> Statistics:
        """The statistics of one average sample from each model."""
        return Statistics(families.expected_moments(self.graph, self.cpds), self.attributes)

    def check(self) -> None:
        """Raise a ValueError unless the arrays fit the graph and each other."""
        count, graph = len(self), self.graph
        check_arrays(classes=(self.classes, count), shares=(self.shares, count))
        if self.classes.dtype != np.int64 or self.shares.min() <= 0:
            raise ValueError("the allographs' classes or shares are out of range")
        if set(self.cpds) != set(graph.nodes):
            raise ValueError("the CPDs are not those of the graph's nodes")
        for node, cpd in self.cpds.items():
            check_arrays(
                weights=(cpd.weights, count, 2, 2 * len(graph.parents(node))),
                bias=(cpd.bias, count, 2),
                covariance=(cpd.covariance, count, 2, 2),
            )
            np.linalg.cholesky(cpd.covariance)
        shapes = {
            "pen": (len(graph.nodes), 1),
            "heading": (len(graph.nodes), 2),
            "duration": (graph.strokes, 2),
            "traces": (1, TRACE_COUNTS - 1),
        }
        check_arrays(**{name: (a, count, *shapes[name]) for name, a in self.attributes.items()})

    @cached_property
    def whitenings(self) -> list[tuple[np.ndarray, np.ndarray]]:
        """`LinearGaussian.whitening` for each of the graph's stacks."""
        return [cpds.whitening for cpds in self._stacked]

    @cached_property
    def _stacked(self) -> list[LinearGaussian]:
        return families.stacked(self.graph, self.cpds)

    @cached_property
    def naturals(self) -> dict[str, tuple[np.ndarray, np.ndarray]]:
        """The natural parameters and log normalisers of each attribute."""
        return {name: ATTRIBUTES[name].natural(means) for name, means in self.attributes.items()}

    @cached_property
    def baseline(self) -> np.ndarray:
        """The part of each model's log density that no ink changes."""
        nodes = sum(cpds.log_normalizer.sum(axis=1) for cpds in self._stacked)
        attributes = sum(normalizer.sum(axis=1) for _, normalizer in self.naturals.values())
        return np.log(self.shares) - nodes - attributes

    def residuals(self, points: np.ndarray, models: np.ndarray) -> np.ndarray:
        """Each coordinate of ``points[i]`` against ``models[i]``, in standard deviations."""
        residuals = np.empty_like(points)
        for stack, whitening in zip(families.stacks(self.graph), self.whitenings, strict=True):
            families.whiten(points, models, stack.columns, *whitening, residuals)
        return residuals

    def log_density(self, evidence: Evidence, models: np.ndarray) -> np.ndarray:
        """``log p(evidence[i], models[i] | its class)`` for each ink ``i``."""
        squares = (self.residuals(evidence.points, models) ** 2).sum(axis=1)
        total = self.baseline[models] - squares / 2
        for name, (natural, _) in self.naturals.items():
            total += np.einsum("ijk,ijk->i", evidence.attributes[name], natural[models])
        return total


def _flat(values: np.ndarray) -> np.ndarray:
    return values.reshape(len(values), values.shape[1] * values.shape[2])
