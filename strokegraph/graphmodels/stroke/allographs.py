"""The parameters of all the allographs on one graph."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property

import numpy as np
from jaxtyping import Float, Int

from strokegraph.core.errors import InputError
from strokegraph.core.modelfile import check_arrays, storable
from strokegraph.core.types import State
from strokegraph.graphmodels.distributions.cpd import CPD, checked_log_density
from strokegraph.graphmodels.distributions.exponential import Natural, Normal
from strokegraph.graphmodels.distributions.gaussian import LinearGaussian, Prior, Whitening
from strokegraph.graphmodels.distributions.grouped import by_owner
from strokegraph.graphmodels.distributions.regressions import Regressions
from strokegraph.graphmodels.distributions.stacking import (
    CPDList,
    Stacked,
    check_stacked,
    member,
    stack,
)
from strokegraph.graphmodels.stroke import families
from strokegraph.graphmodels.stroke.attributes import (
    ATTRIBUTES,
    Attribute,
    as_attributes,
    is_shipped,
    strokes_of,
)
from strokegraph.graphmodels.stroke.evidence import Evidence, Statistics
from strokegraph.graphmodels.stroke.structure import StrokeGraph

_IMPOSSIBLE = -1e4
"""The log density that stands for zero, so that even an impossible ink has a best class."""


@storable
@dataclass(frozen=True)
class Allographs:
    """Mixture components on one graph, each a way of writing a class. Arrays have a row for each.

    Attributes:
        graph: The structure they share.
        classes: The class that each belongs to.
        shares: The mixture weights: the probability of each within its class.
        cpds: The linear-Gaussian distribution of each node given its parents.
        attributes: The mean statistic of each attribute in use, by name.
        observed: Those attributes; by default, the ones that we ship under these names.
        non_gaussian: The CPDs of the nodes that have another family. For those nodes, `cpds` is
            only an approximation, which says where and how widely they are expected.
    """

    graph: StrokeGraph
    classes: Int[np.ndarray, " allographs"]
    shares: Float[np.ndarray, " allographs"]
    cpds: dict[str, LinearGaussian]
    attributes: dict[str, Float[np.ndarray, "allographs _ _"]]
    observed: tuple[Attribute, ...] = ()
    non_gaussian: dict[str, Regressions | CPDList] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if not self.observed:
            object.__setattr__(self, "observed", tuple(ATTRIBUTES[k] for k in self.attributes))

    @classmethod
    def estimate(
        cls,
        graph: StrokeGraph,
        classes: Int[np.ndarray, " allographs"],
        observed: tuple[Attribute, ...],
        statistics: Statistics,
        prior: Prior,
    ) -> "Allographs":
        """The Gaussians and attributes that maximise the log likelihood less `penalty`."""
        cpds: dict[str, LinearGaussian] = {}
        for each, moments in zip(families.stacks(graph), statistics.families, strict=True):
            fitted = LinearGaussian.estimate(moments, 2, prior, each.guess)
            cpds |= {node: fitted[:, k] for k, node in enumerate(each.nodes)}
        cpds, counts = {node: cpds[node] for node in graph.nodes}, statistics.counts
        means = (statistics * (1 / counts)).sums
        shares = counts / np.bincount(classes, counts)[classes]
        return cls(graph, classes, shares, cpds, means, observed)

    def __setstate__(self, state: State) -> None:
        """Unpickle the fields alone: an earlier release cached other things beside them."""
        kept = {each.name: state[each.name] for each in fields(self) if each.name in state}
        self.__dict__.update(vars(Allographs(**kept)))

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
        return Allographs(self.graph, classes, shares, cpds, attributes, self.observed).with_cpds(
            {
                node: [each.cpd(node, k) for each in (self, other) for k in range(len(each))]
                for node in self.non_gaussian | other.non_gaussian
            }
        )

    def take(self, components: Int[np.ndarray, " chosen"]) -> "Allographs":
        """Some of the allographs."""
        cpds = {node: cpd[components] for node, cpd in self.cpds.items()}
        attributes = {name: means[components] for name, means in self.attributes.items()}
        classes, shares = self.classes[components], self.shares[components]
        return Allographs(self.graph, classes, shares, cpds, attributes, self.observed).with_cpds(
            {node: [self.cpd(node, k) for k in components] for node in self.non_gaussian}
        )

    @property
    def has_regressions(self) -> bool:
        """Whether any node's CPD is made of regressions, which are all that refinement moves."""
        return not all(isinstance(self.stacked(node), CPDList) for node in self.graph.nodes)

    def cpd(self, node: str, component: int) -> CPD:
        """One node's CPD in one allograph, of whatever family."""
        return member(self.stacked(node), component)

    def stacked(self, node: str) -> Stacked:
        """One node's CPD in every allograph."""
        return self.non_gaussian.get(node) or self.cpds[node]

    def with_cpds(self, cpds: Mapping[str, Sequence[CPD]]) -> "Allographs":
        """With these CPDs, one for each allograph, at some of the nodes."""
        return self.with_stacked({node: stack(each) for node, each in cpds.items()})

    def with_stacked(self, cpds: Mapping[str, Stacked]) -> "Allographs":
        """`with_cpds`, for CPDs that are stacked already."""
        gaussian = dict(self.cpds)
        others = {node: each for node, each in self.non_gaussian.items() if node not in cpds}
        for node, stacked in cpds.items():
            if isinstance(stacked, LinearGaussian):
                gaussian[node] = stacked
            else:
                others[node] = stacked
        return replace(self, cpds=gaussian, non_gaussian=others)

    def observing(self, names: Sequence[str]) -> "Allographs":
        """With only some of the attributes. They are leaves, so this marginalises the others."""
        observed = tuple(each for each in self.observed if each.name in names)
        means = {each.name: self.attributes[each.name] for each in observed}
        return replace(self, attributes=means, observed=observed)

    def penalty(self, prior: Prior) -> float:
        """Minus the log prior of the parameters, as far as they are those of regressions."""
        total = 0.0
        for each, cpds in zip(families.stacks(self.graph), self._stacked, strict=True):
            by_node = np.sum(prior.penalty(cpds, each.guess), axis=0)
            for node, guess, gaussian in zip(each.nodes, each.guess, by_node, strict=True):
                other = self.non_gaussian.get(node)
                if isinstance(other, Regressions):
                    total += prior.penalty(other.components, guess).sum()
                elif other is None:
                    total += gaussian
        return float(total)

    def expected(self) -> Statistics:
        """The statistics of one average sample from each allograph."""
        return Statistics(families.expected_moments(self.graph, self.cpds), self.attributes)

    def expected_points(self) -> Float[np.ndarray, "allographs coordinates"]:
        """The mean shape of each allograph."""
        points = np.empty((len(self), 2 * len(self.graph.nodes)))
        for node in self.graph.parents_first:
            parents, own, _ = families.family_of(self.graph, node)
            points[:, own] = self.cpds[node].mean(points[:, parents])
        return points

    def check(self) -> None:
        """Raise a ValueError unless the arrays fit the graph and each other."""
        count, graph = len(self), self.graph
        check_arrays(classes=(self.classes, count), shares=(self.shares, count))
        if self.classes.dtype != np.int64 or self.shares.min() <= 0:
            raise ValueError("the allographs' classes or mixture weights are out of range")
        if set(self.cpds) != set(graph.nodes):
            raise ValueError("the CPDs are not those of the graph's nodes")
        for node, cpd in [*self.cpds.items(), *self.non_gaussian.items()]:
            try:
                check_stacked(cpd, count, 2, 2 * len(graph.parents(node)))
            except ValueError as error:
                raise ValueError(f"the CPD of {node} is invalid: {error}") from None
        if [each.name for each in as_attributes(self.observed)] != list(self.attributes):
            raise ValueError("the attributes are not those that have parameters")
        for each, means in zip(self.observed, self.attributes.values(), strict=True):
            shape = count, len(strokes_of(each, graph)), means.shape[-1]
            check_arrays(**{each.name: (means, *shape)})

    def checked(self) -> "Allographs":
        """The same allographs, if `check` passes; for those that a user's code helped to make."""
        try:
            self.check()
        except ValueError as error:
            raise InputError(str(error)) from None
        return self

    @cached_property
    def whitenings(self) -> list[Whitening]:
        """`LinearGaussian.whitening` for each of the graph's stacks."""
        return [cpds.whitening for cpds in self._stacked]

    @cached_property
    def naturals(self) -> dict[str, Natural]:
        """The distribution of each attribute."""
        found = {}
        for each, means in zip(self.observed, self.attributes.values(), strict=True):
            parameters, normalizer = map(np.asarray, each.distribution.natural(means))
            fits = parameters.shape == means.shape and normalizer.shape == means.shape[:-1]
            if not fits or not np.isfinite(parameters.sum() + normalizer.sum()):
                raise InputError(
                    f"the distribution of {each.name!r} must give finite parameters in the shape "
                    "of the statistic, and one log normaliser for each set of them"
                )
            found[each.name] = Natural(parameters, normalizer)
        return found

    @cached_property
    def origins(self) -> dict[str, Float[np.ndarray, " _"]]:
        """The overall mean of each normal attribute of the user's, whose values may be anywhere.

        The search works in single precision, so it measures such an attribute from this origin.
        """
        return {
            each.name: np.split(self.attributes[each.name].mean(axis=(0, 1)), 2)[0]
            for each in self.observed
            if isinstance(each.distribution, Normal)
            and not is_shipped(each)
            and each.place != "ink"
        }

    @cached_property
    def baseline(self) -> Float[np.ndarray, " allographs"]:
        """The log of the mixture weight, less the normalisers of the Gaussians and attributes."""
        gaussian = [node not in self.non_gaussian for node in self.graph.nodes]
        attributes = sum(normalizer.sum(axis=1) for _, normalizer in self.naturals.values())
        return np.log(self.shares) - self._normalizers[:, gaussian].sum(axis=1) - attributes

    def residuals(
        self, points: Float[np.ndarray, "inks coordinates"], components: Int[np.ndarray, " inks"]
    ) -> Float[np.ndarray, "inks coordinates"]:
        """Each coordinate of ``points[i]`` against ``components[i]``, in standard deviations."""
        residuals = np.empty_like(points)
        for each, whitening in zip(families.stacks(self.graph), self.whitenings, strict=True):
            families.whiten(points, components, each.columns, *whitening, residuals)
        return residuals

    def node_log_density(
        self,
        node: str,
        component: int,
        child: Float[np.ndarray, "samples 2"],
        parents: Float[np.ndarray, "samples parents"],
    ) -> Float[np.ndarray, " samples"]:
        """``log p(child | parents)`` at one node of one allograph."""
        found = checked_log_density(self.cpd(node, component), child, parents, node)
        return np.maximum(found, _IMPOSSIBLE)

    def log_density(
        self, evidence: Evidence, components: Int[np.ndarray, " inks"]
    ) -> Float[np.ndarray, " inks"]:
        """``log p(evidence[i], components[i] | its class)`` for each ink ``i``."""
        graph, points = self.graph, evidence.points
        residuals, total = self.residuals(points, components), self.baseline[components]
        for node, cpd in self.non_gaussian.items():
            parents, own, _ = families.family_of(graph, node)
            residuals[:, own] = 0
            if isinstance(cpd, Regressions):
                total += cpd.log_density(points[:, own], points[:, parents], components)
                continue
            for component, rows in by_owner(components):
                family = points[rows[:, None], own], points[rows[:, None], parents]
                total[rows] += self.node_log_density(node, component, *family)
        for name, (natural, _) in self.naturals.items():
            total += np.einsum("ijk,ijk->i", evidence.attributes[name], natural[components])
        return total - np.vecdot(residuals, residuals) / 2

    @cached_property
    def _stacked(self) -> list[LinearGaussian]:
        return families.stacked(self.graph, self.cpds)

    @cached_property
    def _normalizers(self) -> Float[np.ndarray, "allographs nodes"]:
        normalizers = np.empty((len(self), len(self.graph.nodes)))
        for each, cpds in zip(families.stacks(self.graph), self._stacked, strict=True):
            normalizers[:, each.members[:, -1]] = cpds.log_normalizer
        return normalizers
