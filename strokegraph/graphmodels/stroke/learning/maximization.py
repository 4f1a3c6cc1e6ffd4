"""The M step, which fits allographs to segmented inks under the user's families and constraints."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int, Shaped

from strokegraph.graphmodels.distributions.batches import fit_batch
from strokegraph.graphmodels.distributions.cpd import CPDFamily, Observations
from strokegraph.graphmodels.distributions.gaussian import Prior
from strokegraph.graphmodels.distributions.grouped import Grouped
from strokegraph.graphmodels.stroke.allographs import Allographs
from strokegraph.graphmodels.stroke.learning import sharing
from strokegraph.graphmodels.stroke.observation.attributes import Attribute
from strokegraph.graphmodels.stroke.observation.paths import Paths
from strokegraph.graphmodels.stroke.observation.segmented import SegmentedInks, Statistics
from strokegraph.graphmodels.stroke.structure import parent_sets
from strokegraph.graphmodels.stroke.structure.constraints import Constraint
from strokegraph.graphmodels.stroke.structure.graph import StrokeGraph

_CHUNK = 16384


class Assignment(NamedTuple):
    """Weighted values of the hidden variables, as the E step produces them.

    Item ``i`` gives the ink ``inks[i]`` the allograph ``assignments[i]`` and the segmentation
    ``cuts[i]``, with the weight ``weights[i]``. In soft EM an ink has several items.
    """

    inks: Int[np.ndarray, " items"]
    assignments: Int[np.ndarray, " items"]
    cuts: Int[np.ndarray, "items cuts"]
    weights: Float[np.ndarray, " items"]


@dataclass(frozen=True)
class Maximizer:
    """The M step of a stroke model, with the settings that it depends on.

    Attributes:
        observed: The attributes that the model observes.
        cpds: The family of the nodes that match each pattern; None is Gaussian. Later keys win.
        constraints: The tied and the fixed parameters.
        prior: The prior on each node's regression.
        classes: The class labels, by which constraints name classes.
    """

    observed: tuple[Attribute, ...]
    cpds: Mapping[str, CPDFamily | None]
    constraints: tuple[Constraint, ...]
    prior: Prior
    classes: Shaped[np.ndarray, " classes"]

    def families(self, graph: StrokeGraph) -> dict[str, CPDFamily]:
        """Return the CPD family of each node of the graph that is not linear Gaussian.

        The keys are the nodes' names.
        """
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
        """Return allographs fitted to the inks `paths`, segmented and weighted as in `assignment`.

        Args:
            graph: The structure that the allographs (mixture components) share.
            classes: The class of each allograph. Every allograph must be assigned some ink.
            previous: The allographs of the last iteration, from which iterative fits start. With
                None, they start afresh.
        """
        inks, assignments, cuts, weights = assignment

        def statistics(rows: Int[np.ndarray, " rows"]) -> Statistics:
            segmented = SegmentedInks.of(paths.take(inks[rows]), graph, cuts[rows], self.observed)
            return Statistics.of(graph, segmented, assignments[rows], len(classes), weights[rows])

        parts = map(statistics, chunks(np.argsort(assignments, kind="stable")))
        allographs = self._estimate(graph, classes, sum(parts, next(parts)), self.prior, previous)
        if not (chosen := self.families(graph)):
            return allographs
        pieces = chunks(np.arange(len(inks)))
        segmented = (SegmentedInks.of(paths.take(inks[r]), graph, cuts[r]) for r in pieces)
        points = np.vstack([each.points for each in segmented])
        cpds = {}
        for node, family in chosen.items():
            parents, own, prior_mean = parent_sets.parent_set(graph, node)
            child, given = points.take(own, axis=1), points.take(parents, axis=1)
            data = Observations(child, given, weights, self.prior, prior_mean)
            old = None if previous is None else previous.cpds[node].batch
            cpds[node] = fit_batch(family, Grouped(data, assignments, len(classes)), old)
        return allographs.with_batches(cpds).checked()

    def refitted(self, old: Allographs, statistics: Statistics) -> Allographs:
        """Return the `old` allographs (mixture components), refitted to sufficient `statistics`.

        Only the Gaussian CPDs and the attributes (the other observed variables) are refitted. Other
        CPDs and the mixture weights are unchanged. The statistics must already include
        pseudo-samples in place of a prior, because only the floor on the variance is applied.
        """
        new = self._estimate(old.graph, old.classes, statistics, Prior(floor=self.prior.floor), old)
        others = {node: old.cpds[node].batch for node in old.non_gaussian_nodes}
        return replace(new.with_batches(others), mixture_weights=old.mixture_weights)

    def joining(self, fitted: Allographs, across: Collection[str]) -> "Maximizer":
        """Return the M step for new allographs that will be added to the `fitted` ones.

        An allograph is a mixture component, which models one way of writing a class. `across` holds
        any of ``"strokes"``, ``"allographs"`` and ``"classes"``, which are what a `Tie` can share a
        parameter across. In the result, each tie across one of those fixes its parameters at their
        values in `fitted`. Other constraints are unchanged.
        """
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
    """Split the indices `rows` into vectors that are short enough to process in memory at once."""
    return np.array_split(rows, -(-len(rows) // _CHUNK))
