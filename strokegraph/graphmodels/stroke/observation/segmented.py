"""The values that a stroke model observes in segmented inks, and their sufficient statistics."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from jaxtyping import Float, Int

from strokegraph.graphmodels.distributions.gaussian import Moments
from strokegraph.graphmodels.distributions.grouped import summed_by_component
from strokegraph.graphmodels.stroke.observation.attributes import Attribute, statistic
from strokegraph.graphmodels.stroke.observation.paths import Paths
from strokegraph.graphmodels.stroke.observation.sites import node_sites, stroke_sites, whole_inks
from strokegraph.graphmodels.stroke.structure import parent_sets
from strokegraph.graphmodels.stroke.structure.graph import StrokeGraph


@dataclass(frozen=True)
class SegmentedInks:
    """The values of a stroke model's observed variables, in inks whose segmentations are given.

    Attributes:
        points: The x and y of each node in turn, with a row for each ink. They are NaN for a dot
            node if the ink lacks those dots.
        attributes: Each attribute's sufficient statistic, as ``(inks, places, size)``, by name.
    """

    points: Float[np.ndarray, "inks coordinates"]
    attributes: dict[str, Float[np.ndarray, "inks _ _"]]

    @classmethod
    def of(
        cls,
        paths: Paths,
        graph: StrokeGraph,
        cuts: Int[np.ndarray, "inks cuts"],
        attributes: Iterable[Attribute] = (),
    ) -> "SegmentedInks":
        """Return the positions of the nodes of `graph` in the inks `paths`, segmented at `cuts`.

        `cuts` holds each ink's stroke boundaries, both ends included, as indices among the equally
        spaced positions at which strokes may meet. The result also has the sufficient statistic of
        each of the `attributes`, the other observed variables.
        """
        cuts = cuts.astype(np.int64, copy=False)
        sites = {
            "node": node_sites(paths, graph, cuts),
            "stroke": stroke_sites(paths, cuts[:, :-1], cuts[:, 1:]),
            "ink": whole_inks(paths),
        }
        nodes = sites["node"].rows[..., :2], paths.dot_points(len(graph.dots))
        points = np.concatenate(nodes, axis=1, dtype=float).reshape(len(cuts), 2 * len(graph.nodes))
        found = {each.name: statistic(each, sites[each.place]) for each in attributes}
        return cls(
            points, {k: np.broadcast_to(v, (len(cuts), *v.shape[1:])) for k, v in found.items()}
        )

    @classmethod
    def joined(cls, parts: Sequence["SegmentedInks"]) -> "SegmentedInks":
        """Return the inks of all the `parts`, one after another."""
        names = parts[0].attributes
        found = {name: np.concatenate([each.attributes[name] for each in parts]) for name in names}
        return cls(np.concatenate([each.points for each in parts]), found)


@dataclass(frozen=True)
class Statistics:
    """Additive sufficient statistics, with a leading axis over the allographs (mixture components).

    Attributes:
        counts: The total weight of the inks that are assigned to each allograph.
        moments: The joint moments of each node and its parents. There is one item for each of
            `parent_sets.stacks`, which groups the nodes by their number of parents.
        sums: The weighted total of each attribute's statistic, by name.
    """

    counts: Float[np.ndarray, " allographs"]
    moments: list[Moments]
    sums: dict[str, Float[np.ndarray, "allographs _ _"]]

    @classmethod
    def of(
        cls,
        graph: StrokeGraph,
        segmented: SegmentedInks,
        assignments: Int[np.ndarray, " inks"],
        count: int,
        weights: Float[np.ndarray, " inks"] | None = None,
    ) -> "Statistics":
        """Return the sufficient statistics of `count` allographs on `graph`, from their inks.

        `segmented` holds each ink's node positions and other observed variables. Ink ``i`` belongs
        to the allograph (mixture component) ``assignments[i]``, and has the weight ``weights[i]``,
        which is 1 by default.
        """
        weights = np.ones(len(assignments)) if weights is None else weights
        sums = {
            name: summed_by_component(values, assignments, count, weights)
            for name, values in segmented.attributes.items()
        }
        moments = parent_sets.observed_moments(graph, segmented.points, assignments, count, weights)
        return cls(moments[0].count[:, 0], moments, sums)

    def __add__(self, other: "Statistics") -> "Statistics":
        sums = {name: total + other.sums[name] for name, total in self.sums.items()}
        moments = [a + b for a, b in zip(self.moments, other.moments, strict=True)]
        return Statistics(self.counts + other.counts, moments, sums)

    def __mul__(self, factor: Float[np.ndarray, " allographs"] | float) -> "Statistics":
        sums = {name: (total.T * factor).T for name, total in self.sums.items()}
        moments = [each * np.reshape(factor, (-1, 1)) for each in self.moments]
        return Statistics(self.counts * factor, moments, sums)
