"""The M step: allographs from segmented ink, in the form that the modeller chose."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int, Shaped

from strokegraph.graphmodels.distributions import stacking
from strokegraph.graphmodels.distributions.cpd import CPDFamily, Observations
from strokegraph.graphmodels.distributions.gaussian import Prior
from strokegraph.graphmodels.distributions.grouped import Grouped
from strokegraph.graphmodels.stroke import families
from strokegraph.graphmodels.stroke.allographs import Allographs
from strokegraph.graphmodels.stroke.attributes import Attribute
from strokegraph.graphmodels.stroke.constraints import Constraint
from strokegraph.graphmodels.stroke.evidence import Evidence, Statistics
from strokegraph.graphmodels.stroke.learning import sharing
from strokegraph.graphmodels.stroke.paths import Paths
from strokegraph.graphmodels.stroke.structure import StrokeGraph

_CHUNK = 16384


class Assignment(NamedTuple):
    """Values of the hidden variables: for some inks, an allograph and cuts, and their weight."""

    inks: Int[np.ndarray, " items"]
    owners: Int[np.ndarray, " items"]
    cuts: Int[np.ndarray, "items cuts"]
    weights: Float[np.ndarray, " items"]


@dataclass(frozen=True)
class Maximizer:
    """What a model observes, and which parameters it may take.

    Attributes:
        observed: The attributes.
        cpds: The family of the nodes that match each pattern; None is Gaussian. Later keys win.
        constraints: Ties and fixed values.
        classes: The labels, by which constraints name classes.
    """

    observed: tuple[Attribute, ...]
    cpds: Mapping[str, CPDFamily | None]
    constraints: tuple[Constraint, ...]
    prior: Prior
    classes: Shaped[np.ndarray, " classes"]

    def families(self, graph: StrokeGraph) -> dict[str, CPDFamily]:
        """The family of each node that is not Gaussian."""
        chosen = {node: each for key, each in self.cpds.items() for node in graph.matching(key)}
        return {node: each for node, each in chosen.items() if each is not None}

    def fit(
        self,
        graph: StrokeGraph,
        classes: Int[np.ndarray, " allographs"],
        paths: Paths,
        assignment: Assignment,
        previous: Allographs | None,
    ) -> Allographs:
        """Allographs of these classes, each of which the assignment must give some ink."""
        inks, owners, cuts, weights = assignment

        def statistics(rows: Int[np.ndarray, " rows"]) -> Statistics:
            evidence = Evidence.of(paths.take(inks[rows]), graph, cuts[rows], self.observed)
            return Statistics.of(graph, evidence, owners[rows], len(classes), weights[rows])

        parts = map(statistics, chunks(np.argsort(owners, kind="stable")))
        allographs = self._estimate(graph, classes, sum(parts, next(parts)), self.prior, previous)
        if not (chosen := self.families(graph)):
            return allographs
        points = np.vstack(
            [
                Evidence.of(paths.take(inks[rows]), graph, cuts[rows]).points
                for rows in chunks(np.arange(len(inks)))
            ]
        )
        cpds = {}
        for node, family in chosen.items():
            parents, own, guess = families.family_of(graph, node)
            child, given = points.take(own, axis=1), points.take(parents, axis=1)
            data = Observations(child, given, weights, self.prior, guess)
            old = None if previous is None else previous.stacked(node)
            cpds[node] = stacking.fitted(family, Grouped(data, owners, len(classes)), old)
        return allographs.with_stacked(cpds).checked()

    def refitted(self, old: Allographs, statistics: Statistics) -> Allographs:
        """The Gaussians and attributes from statistics that include `expected` ones for a prior."""
        new = self._estimate(old.graph, old.classes, statistics, Prior(floor=self.prior.floor), old)
        return replace(new, shares=old.shares, non_gaussian=old.non_gaussian)

    def beside(self, fitted: Allographs, across: Collection[str]) -> "Maximizer":
        """For allographs that join `fitted` ones, whose values they take where tied `across`."""
        return replace(
            self, constraints=sharing.held(self.constraints, fitted, self.classes, across)
        )

    def _estimate(
        self,
        graph: StrokeGraph,
        classes: Int[np.ndarray, " allographs"],
        statistics: Statistics,
        prior: Prior,
        previous: Allographs | None,
    ) -> Allographs:
        observed = self.observed if previous is None else previous.observed
        free = Allographs.estimate(graph, classes, observed, statistics, prior)
        if not self.constraints:
            return free
        return sharing.constrained(
            free, statistics, prior, self.constraints, self.classes, previous or free
        )


def chunks(rows: Int[np.ndarray, " rows"]) -> list[Int[np.ndarray, " _length"]]:
    """Rows in parts of a size that bounds memory."""
    return np.array_split(rows, -(-len(rows) // _CHUNK))
