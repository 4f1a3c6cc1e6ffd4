"""The parameters of all the allographs on one graph."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from jaxtyping import Float, Int

from strokegraph.core.errors import InputError
from strokegraph.core.modelfile import check_arrays, storable
from strokegraph.graphmodels.distributions.batches import CPDBatch, NodeCPDs, check_batch
from strokegraph.graphmodels.distributions.cpd import IMPOSSIBLE, checked_log_density
from strokegraph.graphmodels.distributions.exponential import Natural, Normal
from strokegraph.graphmodels.distributions.gaussian import LinearGaussian, Prior, Whitening
from strokegraph.graphmodels.stroke.observation.attributes import (
    Attribute,
    as_attributes,
    is_of_order_one,
    strokes_of,
    weight_of,
)
from strokegraph.graphmodels.stroke.observation.marks import DOT_WEIGHT
from strokegraph.graphmodels.stroke.observation.segmented import SegmentedInks, Statistics
from strokegraph.graphmodels.stroke.structure import parent_sets
from strokegraph.graphmodels.stroke.structure.graph import StrokeGraph


@storable
@dataclass(frozen=True)
class Allographs:
    """The mixture components on one graph. Each is an allograph, which is a way to write a class.

    Every array has a row for each allograph.

    Attributes:
        graph: The structure that they share.
        classes: The number of the class that each belongs to.
        mixture_weights: The probability of each allograph within its class.
        cpds: The distribution of each node given its parents.
        attributes: The mean sufficient statistic of each attribute, under the attribute's name.
        observed: The attributes themselves, in the same order.
        variants: For each allograph, the allograph of each of its class's shapes that it uses. An
            allograph with an empty tuple shares nothing, and so does every one if there are none.
    """

    graph: StrokeGraph
    classes: Int[np.ndarray, " allographs"]
    mixture_weights: Float[np.ndarray, " allographs"]
    cpds: dict[str, NodeCPDs]
    attributes: dict[str, Float[np.ndarray, "allographs _ _"]]
    observed: tuple[Attribute, ...]
    variants: tuple[tuple[int, ...], ...] = ()

    @classmethod
    def estimate(
        cls,
        graph: StrokeGraph,
        classes: Int[np.ndarray, " allographs"],
        variants: Sequence[tuple[int, ...]],
        observed: tuple[Attribute, ...],
        statistics: Statistics,
        prior: Prior,
    ) -> "Allographs":
        """Return the maximum a posteriori allographs (mixture components), with Gaussian CPDs.

        Args:
            graph: The structure that they share.
            classes, variants: The class number of each allograph, and its variants of shapes.
            observed: The attributes, which are the observed variables other than positions.
            statistics: The sufficient statistics of each allograph.
            prior: The prior on each node's regression weights and covariance.
        """
        cpds: dict[str, NodeCPDs] = {}
        for each, moments in zip(parent_sets.stacks(graph), statistics.moments, strict=True):
            fitted = LinearGaussian.estimate(moments, 2, prior, each.prior_mean)
            cpds |= {node: NodeCPDs(fitted[:, k]) for k, node in enumerate(each.nodes)}
        cpds, counts = {node: cpds[node] for node in graph.nodes}, statistics.counts
        means = (statistics * (1 / counts)).sums
        weights = counts / np.bincount(classes, counts)[classes]
        return cls(graph, classes, weights, cpds, means, observed, _unless_empty(list(variants)))

    def __len__(self) -> int:
        return len(self.classes)

    def __add__(self, other: "Allographs") -> "Allographs":
        """Return these allographs followed by the `other` ones, which have the same graph.

        An allograph is a mixture component, which models one way of writing a class.
        """
        return replace(
            self,
            classes=np.append(self.classes, other.classes),
            mixture_weights=np.append(self.mixture_weights, other.mixture_weights),
            cpds={node: each + other.cpds[node] for node, each in self.cpds.items()},
            attributes={k: np.vstack([v, other.attributes[k]]) for k, v in self.attributes.items()},
            variants=_unless_empty([*self.all_variants, *other.all_variants]),
        )

    @property
    def all_variants(self) -> tuple[tuple[int, ...], ...]:
        """The `variants`, with an item for every allograph even if none of them shares a shape."""
        return self.variants or ((),) * len(self)

    def take(self, components: Int[np.ndarray, " chosen"]) -> "Allographs":
        """Return the allographs (mixture components) with these indices."""
        return replace(
            self,
            classes=self.classes[components],
            mixture_weights=self.mixture_weights[components],
            cpds={node: each.take(components) for node, each in self.cpds.items()},
            attributes={name: means[components] for name, means in self.attributes.items()},
            variants=_unless_empty([self.variants[k] for k in components if self.variants]),
        )

    @cached_property
    def gaussians(self) -> dict[str, LinearGaussian]:
        """Each node's linear-Gaussian CPDs, by name, with one for each mixture component.

        For a node of another family, they are a Gaussian approximation of its CPDs.
        """
        return {node: each.gaussian for node, each in self.cpds.items()}

    @cached_property
    def non_gaussian_nodes(self) -> list[str]:
        """The nodes whose CPDs have another family than the linear Gaussian."""
        return [node for node, each in self.cpds.items() if each.other is not None]

    def with_batches(self, batches: Mapping[str, CPDBatch]) -> "Allographs":
        """Return a copy in which the nodes that `batches` names have the CPDs that it gives.

        Each batch holds a CPD for every allograph (mixture component).
        """
        changed = {node: self.cpds[node].with_batch(batch) for node, batch in batches.items()}
        return replace(self, cpds=self.cpds | changed)

    def observing(self, names: Sequence[str]) -> "Allographs":
        """Return a copy that keeps only the attributes listed in `names`.

        Attributes are the observed variables other than the nodes' positions, such as the pen's
        direction. They are leaves of the network, so dropping one marginalises it out.
        """
        observed = tuple(each for each in self.observed if each.name in names)
        means = {each.name: self.attributes[each.name] for each in observed}
        return replace(self, attributes=means, observed=observed)

    def penalty(self, prior: Prior) -> float:
        """Return minus the log prior density of all the CPDs that are regressions."""
        total = 0.0
        for each, cpds in zip(parent_sets.stacks(self.graph), self._stacked, strict=True):
            by_node = np.sum(prior.penalty(cpds, each.prior_mean), axis=0)
            for node, mean, gaussian in zip(each.nodes, each.prior_mean, by_node, strict=True):
                if regressions := self.cpds[node].regressions:
                    total += prior.penalty(regressions.components, mean).sum()
                elif not self.cpds[node].is_opaque:
                    total += gaussian
        return float(total)

    def expected(self) -> Statistics:
        """Return the expected sufficient statistics of one sample from each mixture component.

        They are the joint mean and covariance of each node with its parents, under the Gaussian
        CPDs, and the mean statistic of each other observed variable.
        """
        moments = parent_sets.expected_moments(self.graph, self.gaussians)
        return Statistics(np.ones(len(self)), moments, self.attributes)

    def expected_points(self) -> Float[np.ndarray, "allographs coordinates"]:
        """Return the mean x and y of every node, in the graph's order, under each allograph.

        An allograph is a mixture component, which models one way of writing a class.
        """
        points = np.empty((len(self), 2 * len(self.graph.nodes)))
        for node in self.graph.parents_first:
            parents, own, _ = parent_sets.parent_set(self.graph, node)
            points[:, own] = self.gaussians[node].mean(points[:, parents])
        return points

    def check(self) -> None:
        """Raise a ValueError unless the parameters are finite, and have the right shapes.

        Every array needs a row for each mixture component, and each node needs a CPD that takes its
        parents in the graph.
        """
        count, graph = len(self), self.graph
        check_arrays(classes=(self.classes, count), mixture_weights=(self.mixture_weights, count))
        if self.classes.dtype != np.int64 or self.mixture_weights.min() <= 0:
            raise ValueError("the allographs' classes or mixture weights are out of range")
        if set(self.cpds) != set(graph.nodes):
            raise ValueError("the CPDs are not those of the graph's nodes")
        if len(self.all_variants) != count:
            raise ValueError("the variants of shapes do not fit the allographs")
        for node, each in self.cpds.items():
            if node in graph.dot_nodes and each.other is not None:
                raise ValueError(f"the CPD of the dot {node} must be a LinearGaussian")
            try:
                for batch in filter(None, (each.gaussian, each.other)):
                    check_batch(batch, count, 2, 2 * len(graph.parents(node)))
            except ValueError as error:
                raise ValueError(f"the CPD of {node} is invalid: {error}") from None
        if [each.name for each in as_attributes(self.observed)] != list(self.attributes):
            raise ValueError("the attributes are not those that have parameters")
        for attribute, means in zip(self.observed, self.attributes.values(), strict=True):
            shape = count, len(strokes_of(attribute, graph)), means.shape[-1]
            check_arrays(**{attribute.name: (means, *shape)})

    def checked(self) -> "Allographs":
        """Return self, or raise an `InputError` if a parameter is infinite, NaN or misshapen.

        A CPD that a user wrote may have caused that.
        """
        try:
            self.check()
        except ValueError as error:
            raise InputError(str(error)) from None
        return self

    @cached_property
    def whitenings(self) -> list[Whitening]:
        """The affine maps from a node and its parents to its standardised Gaussian residual.

        There is an item for each group of nodes with equally many parents. Its leading axes are the
        allograph (mixture component) and the node.
        """
        return [cpds.whitening for cpds in self._stacked]

    @cached_property
    def naturals(self) -> dict[str, Natural]:
        """The natural parameters and the log normaliser of each attribute's distribution, by name.

        An attribute is an observed variable other than a node's position, such as the pen's
        direction. The leading axes are the allograph (mixture component) and the node or stroke
        that is observed.
        """
        found = {}
        for each, means in zip(self.observed, self.attributes.values(), strict=True):
            parameters, normalizer = map(np.asarray, each.distribution.natural(means))
            fits = parameters.shape == means.shape and normalizer.shape == means.shape[:-1]
            if not fits or not np.isfinite(parameters.sum() + normalizer.sum()):
                raise InputError(
                    f"the distribution of {each.name!r} must give finite parameters in the shape "
                    "of the statistic, and one log normaliser for each set of them"
                )
            found[each.name] = Natural(weight_of(each) * parameters, weight_of(each) * normalizer)
        return found

    @cached_property
    def origins(self) -> dict[str, Float[np.ndarray, " _"]]:
        """The value about which the search centres each user-defined Gaussian attribute, by name.

        An attribute is an observed variable other than a node's position. A user's may lie far from
        0, where the search's single precision would lose its variance, so this origin is subtracted
        first. It is the unweighted average of the attribute's fitted means, over all allographs
        (mixture components) and all nodes or strokes. It is a vector with a number for each element
        of the attribute. Attributes of the whole ink have no entry.
        """
        return {
            each.name: np.split(self.attributes[each.name].mean(axis=(0, 1)), 2)[0]
            for each in self.observed
            if isinstance(each.distribution, Normal)
            and not is_of_order_one(each)
            and each.place != "ink"
        }

    @cached_property
    def baseline(self) -> Float[np.ndarray, " allographs"]:
        """The part of each allograph's log density that does not depend on the ink.

        An allograph is a mixture component. The value is the log of its mixture weight, less the
        log normalisers of its Gaussian nodes and of its attributes (the other observed variables).
        Dots are left out, because an ink may lack them.
        """
        path = self.graph.path_nodes
        gaussian = [k for k, node in enumerate(path) if self.cpds[node].other is None]
        attributes = sum(normalizer.sum(axis=1) for _, normalizer in self.naturals.values())
        return (
            np.log(self.mixture_weights) - self._normalizers[:, gaussian].sum(axis=1) - attributes
        )

    def dot_normalizers(
        self, points: Float[np.ndarray, "inks dots 2"], components: Int[np.ndarray, " inks"]
    ) -> Float[np.ndarray, " inks"]:
        """Return the weighted sum of the log normalisers of the dot nodes that each ink has.

        ``points[i]`` holds the positions of those nodes in ink i, with NaN for a missing one, and
        the ink is scored under the allograph ``components[i]``.
        """
        own = self._normalizers[components, len(self.graph.path_nodes) :]
        return DOT_WEIGHT * own.sum(axis=1, where=~np.isnan(points[..., 0]))

    def residuals(
        self, points: Float[np.ndarray, "inks coordinates"], components: Int[np.ndarray, " inks"]
    ) -> Float[np.ndarray, "inks coordinates"]:
        """Return the whitened residual of each node of each ink.

        A whitened residual is the node's deviation from its Gaussian prediction, scaled to be
        standard normal. The node coordinates ``points[i]`` of ink i are scored under the allograph
        ``components[i]``. An allograph is a mixture component, which models one way of writing a
        class. A missing dot has a residual of 0.
        """
        residuals = np.empty_like(points)
        for each, whitening in zip(parent_sets.stacks(self.graph), self.whitenings, strict=True):
            parent_sets.whiten(points, components, each.columns, *whitening, residuals)
        return np.nan_to_num(residuals) if self.graph.dots else residuals

    def node_log_density(
        self,
        node: str,
        component: int,
        child: Float[np.ndarray, "samples 2"],
        parents: Float[np.ndarray, "samples parents"],
    ) -> Float[np.ndarray, " samples"]:
        """Return ``log p(child | parents)`` for each sample, at one node.

        The CPD is that of the allograph (mixture component) numbered `component`. For a dot node,
        the result is multiplied by `DOT_WEIGHT`.
        """
        found = checked_log_density(self.cpds[node][component], child, parents, node)
        return DOT_WEIGHT * found if node in self.graph.dot_nodes else np.maximum(found, IMPOSSIBLE)

    def log_density(
        self, segmented: SegmentedInks, components: Int[np.ndarray, " inks"]
    ) -> Float[np.ndarray, " inks"]:
        """Return ``log p(segmented[i], components[i] | class)`` for each segmented ink ``i``.

        ``components[i]`` is the index of an allograph (mixture component). The value includes its
        log mixture weight, and the log densities of the nodes' positions and of all other observed
        variables.
        """
        graph, points = self.graph, segmented.points
        residuals, total = self.residuals(points, components), self.baseline[components]
        dots = points.reshape(len(points), len(graph.nodes), 2)[:, len(graph.path_nodes) :]
        total -= self.dot_normalizers(dots, components)
        residuals[:, 2 * len(graph.path_nodes) :] *= np.sqrt(DOT_WEIGHT)
        for node in self.non_gaussian_nodes:
            parents, own, _ = parent_sets.parent_set(graph, node)
            found = self.cpds[node].batch.log_density(
                points[:, own], points[:, parents], components
            )
            total += np.maximum(found, IMPOSSIBLE) if self.cpds[node].is_opaque else found
            residuals[:, own] = 0
        for name, (natural, _) in self.naturals.items():
            total += np.einsum("ijk,ijk->i", segmented.attributes[name], natural[components])
        return total - np.vecdot(residuals, residuals) / 2

    @cached_property
    def _stacked(self) -> list[LinearGaussian]:
        return parent_sets.stacked(self.graph, self.gaussians)

    @cached_property
    def _normalizers(self) -> Float[np.ndarray, "allographs nodes"]:
        normalizers = np.empty((len(self), len(self.graph.nodes)))
        for each, cpds in zip(parent_sets.stacks(self.graph), self._stacked, strict=True):
            normalizers[:, each.members[:, -1]] = cpds.log_normalizer
        return normalizers


def _unless_empty(variants: list[tuple[int, ...]]) -> tuple[tuple[int, ...], ...]:
    return tuple(variants) if any(variants) else ()
