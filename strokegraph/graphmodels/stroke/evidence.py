"""What segmented inks show a stroke model, and the sufficient statistics of that."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from jaxtyping import Float, Int

from strokegraph.graphmodels.distributions.gaussian import Moments
from strokegraph.graphmodels.distributions.grouped import centred_by_owner, summed_by_owner
from strokegraph.graphmodels.stroke import families
from strokegraph.graphmodels.stroke.attributes import Attribute, statistic
from strokegraph.graphmodels.stroke.paths import Paths
from strokegraph.graphmodels.stroke.sites import node_sites, stroke_sites, whole_inks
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
        attributes: Iterable[Attribute] = (),
    ) -> "Evidence":
        """Read each ink at the nodes that its cuts place."""
        cuts = cuts.astype(np.int64, copy=False)
        sites = {
            "node": node_sites(paths, graph, cuts),
            "stroke": stroke_sites(paths, cuts[:, :-1], cuts[:, 1:]),
            "ink": whole_inks(paths),
        }
        points = sites["node"].rows[..., :2].astype(float).reshape(len(cuts), 2 * len(graph.nodes))
        found = {each.name: statistic(each, sites[each.place]) for each in attributes}
        return cls(
            points, {k: np.broadcast_to(v, (len(cuts), *v.shape[1:])) for k, v in found.items()}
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
        counts, means, centred = centred_by_owner(evidence.points, owners, count, weights)
        sums = {
            name: summed_by_owner(values, owners, count, weights)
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
