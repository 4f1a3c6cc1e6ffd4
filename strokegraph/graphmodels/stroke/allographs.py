"""The parameters of all the allographs on one graph, and how they are estimated."""

from collections.abc import Iterable
from dataclasses import dataclass, fields, replace
from functools import cached_property

import numpy as np
from jaxtyping import Float, Int
from scipy.sparse import csr_array

from strokegraph.core.modelfile import check_arrays, storable
from strokegraph.core.types import State
from strokegraph.graphmodels.distributions.exponential import Natural
from strokegraph.graphmodels.distributions.gaussian import LinearGaussian, Moments, Prior, Whitening
from strokegraph.graphmodels.stroke import families
from strokegraph.graphmodels.stroke.attributes import ATTRIBUTES
from strokegraph.graphmodels.stroke.paths import Paths, node_steps
from strokegraph.graphmodels.stroke.structure import StrokeGraph


@dataclass(frozen=True)
class Evidence:
    """What segmented inks show an allograph.

    Attributes:
        points: The x and y of each node in turn.
        attributes: The statistic of each attribute.
    """

    points: Float[np.ndarray, "inks coordinates"]
    attributes: dict[str, Float[np.ndarray, "inks _ _"]]

    @classmethod
    def of(
        cls,
        paths: Paths,
        graph: StrokeGraph,
        cuts: Int[np.ndarray, "inks cuts"],
        attributes: Iterable[str],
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
    sums: dict[str, Float[np.ndarray, "allographs _ _"]]

    @classmethod
    def of(
        cls,
        graph: StrokeGraph,
        evidence: Evidence,
        owners: Int[np.ndarray, " inks"],
        count: int,
        weights: Float[np.ndarray, " inks"] | None = None,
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
    def counts(self) -> Float[np.ndarray, " allographs"]:
        """The weight of the inks that each allograph has."""
        return self.families[0].count[:, 0]

    def __add__(self, other: "Statistics") -> "Statistics":
        sums = {name: total + other.sums[name] for name, total in self.sums.items()}
        return Statistics([a + b for a, b in zip(self.families, other.families, strict=True)], sums)

    def __mul__(self, factor: Float[np.ndarray, " allographs"] | float) -> "Statistics":
        sums = {name: (total.T * factor).T for name, total in self.sums.items()}
        return Statistics([each * np.reshape(factor, (-1, 1)) for each in self.families], sums)


@storable
@dataclass(frozen=True)
class Allographs:
    """Mixture components on one graph, each a way of writing a class. Arrays have a row for each.

    Attributes:
        graph: The structure they share.
        classes: The class that each belongs to.
        shares: The mixture weights: the probability of each within its class.
        cpds: The distribution of each node given its parents.
        attributes: The mean statistic of each attribute in use.
    """

    graph: StrokeGraph
    classes: Int[np.ndarray, " allographs"]
    shares: Float[np.ndarray, " allographs"]
    cpds: dict[str, LinearGaussian]
    attributes: dict[str, Float[np.ndarray, "allographs _ _"]]

    @classmethod
    def estimate(
        cls,
        graph: StrokeGraph,
        classes: Int[np.ndarray, " allographs"],
        statistics: Statistics,
        prior: Prior,
    ) -> "Allographs":
        """The parameters that maximise the log likelihood less `penalty`: EM's M step."""
        cpds: dict[str, LinearGaussian] = {}
        for stack, moments in zip(families.stacks(graph), statistics.families, strict=True):
            fitted = LinearGaussian.estimate(moments, 2, prior, stack.guess)
            cpds |= {node: fitted[:, k] for k, node in enumerate(stack.nodes)}
        cpds, counts = {node: cpds[node] for node in graph.nodes}, statistics.counts
        means = (statistics * (1 / counts)).sums
        return cls(graph, classes, counts / np.bincount(classes, counts)[classes], cpds, means)

    def __setstate__(self, state: State) -> None:
        """Unpickle the fields alone: an earlier release cached other things beside them."""
        self.__dict__.update({field.name: state[field.name] for field in fields(self)})

    def __len__(self) -> int:
        return len(self.classes)

    def __add__(self, other: "Allographs") -> "Allographs":
        def both(a: np.ndarray, b: np.ndarray) -> np.ndarray:
            return np.concatenate([a, b])

        cpds = {
            node: LinearGaussian(*map(both, vars(cpd).values(), vars(other.cpds[node]).values()))
            for node, cpd in self.cpds.items()
        }
        attributes = {name: both(a, other.attributes[name]) for name, a in self.attributes.items()}
        classes, shares = both(self.classes, other.classes), both(self.shares, other.shares)
        return Allographs(self.graph, classes, shares, cpds, attributes)

    def take(self, components: Int[np.ndarray, " chosen"]) -> "Allographs":
        """Some of the allographs."""
        cpds = {node: cpd[components] for node, cpd in self.cpds.items()}
        attributes = {name: means[components] for name, means in self.attributes.items()}
        return Allographs(
            self.graph, self.classes[components], self.shares[components], cpds, attributes
        )

    def refitted(self, statistics: Statistics, floor: float) -> "Allographs":
        """The fit to statistics that include `expected` ones, and so need no prior."""
        moved = Allographs.estimate(self.graph, self.classes, statistics, Prior(floor=floor))
        return replace(moved, shares=self.shares)

    def penalty(self, prior: Prior) -> float:
        """Minus the log prior of all the parameters."""
        pairs = zip(self._stacked, families.stacks(self.graph), strict=True)
        return sum(float(prior.penalty(cpds, stack.guess).sum()) for cpds, stack in pairs)

    def expected(self) -> Statistics:
        """The statistics of one average sample from each allograph."""
        return Statistics(families.expected_moments(self.graph, self.cpds), self.attributes)

    def check(self) -> None:
        """Raise a ValueError unless the arrays fit the graph and each other."""
        count, graph = len(self), self.graph
        check_arrays(classes=(self.classes, count), shares=(self.shares, count))
        if self.classes.dtype != np.int64 or self.shares.min() <= 0:
            raise ValueError("the allographs' classes or mixture weights are out of range")
        if set(self.cpds) != set(graph.nodes):
            raise ValueError("the CPDs are not those of the graph's nodes")
        for node, cpd in self.cpds.items():
            check_arrays(
                weights=(cpd.weights, count, 2, 2 * len(graph.parents(node))),
                bias=(cpd.bias, count, 2),
                covariance=(cpd.covariance, count, 2, 2),
            )
            np.linalg.cholesky(cpd.covariance)
        for name, means in self.attributes.items():
            attribute = ATTRIBUTES[name]
            check_arrays(**{name: (means, count, len(attribute.strokes(graph)), attribute.size)})

    @cached_property
    def whitenings(self) -> list[Whitening]:
        """`LinearGaussian.whitening` for each of the graph's stacks."""
        return [cpds.whitening for cpds in self._stacked]

    @cached_property
    def _stacked(self) -> list[LinearGaussian]:
        return families.stacked(self.graph, self.cpds)

    @cached_property
    def naturals(self) -> dict[str, Natural]:
        """The distribution of each attribute."""
        return {name: ATTRIBUTES[name].family(means) for name, means in self.attributes.items()}

    @cached_property
    def baseline(self) -> Float[np.ndarray, " allographs"]:
        """The part of each allograph's log density that no ink changes."""
        nodes = sum(cpds.log_normalizer.sum(axis=1) for cpds in self._stacked)
        attributes = sum(normalizer.sum(axis=1) for _, normalizer in self.naturals.values())
        return np.log(self.shares) - nodes - attributes

    def residuals(
        self, points: Float[np.ndarray, "inks coordinates"], components: Int[np.ndarray, " inks"]
    ) -> Float[np.ndarray, "inks coordinates"]:
        """Each coordinate of ``points[i]`` against ``components[i]``, in standard deviations."""
        residuals = np.empty_like(points)
        for stack, whitening in zip(families.stacks(self.graph), self.whitenings, strict=True):
            families.whiten(points, components, stack.columns, *whitening, residuals)
        return residuals

    def log_density(
        self, evidence: Evidence, components: Int[np.ndarray, " inks"]
    ) -> Float[np.ndarray, " inks"]:
        """``log p(evidence[i], components[i] | its class)`` for each ink ``i``."""
        squares = (self.residuals(evidence.points, components) ** 2).sum(axis=1)
        total = self.baseline[components] - squares / 2
        for name, (natural, _) in self.naturals.items():
            total += np.einsum("ijk,ijk->i", evidence.attributes[name], natural[components])
        return total

    def stroke_log_densities(
        self, evidence: Evidence, component: int
    ) -> Float[np.ndarray, "inks strokes"]:
        """`log_density` under one allograph, by stroke. What no stroke owns goes to the first."""
        points, components = evidence.points, np.full(len(evidence.points), component)
        squares = (self.residuals(points, components) ** 2).reshape(len(points), -1, 2).sum(axis=2)
        normalizers = np.empty(len(self.graph.nodes))
        for stack, cpds in zip(families.stacks(self.graph), self._stacked, strict=True):
            normalizers[stack.members[:, -1]] = cpds[component].log_normalizer
        by_stroke = np.eye(self.graph.strokes)
        total = (-squares / 2 - normalizers) @ by_stroke[node_steps(self.graph, 1).strokes]
        for name, means in self.attributes.items():
            attribute = ATTRIBUTES[name]
            terms = attribute.family(means[component]).log_density(evidence.attributes[name])
            total += terms @ by_stroke[attribute.strokes(self.graph)]
        return total + np.log(self.shares[component]) * by_stroke[0]


def _flat(values: Float[np.ndarray, "inks places size"]) -> Float[np.ndarray, "inks places*size"]:
    return values.reshape(len(values), values.shape[1] * values.shape[2])
