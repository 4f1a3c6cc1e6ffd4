"""The M step, which fits allographs to segmented inks under the user's families and constraints."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int, Shaped

from strokegraph.graphmodels.distributions.batches import fit_batch
from strokegraph.graphmodels.distributions.cpd import CPDFamily, Observations
from strokegraph.graphmodels.distributions.gaussian import Prior
from strokegraph.graphmodels.distributions.grouped import Grouped
from strokegraph.graphmodels.stroke.allographs import Allographs
from strokegraph.graphmodels.stroke.learning.sharing import borrowing
from strokegraph.graphmodels.stroke.learning.sharing.constrained import constrained
from strokegraph.graphmodels.stroke.learning.sharing.pooling import pooled, pooled_change
from strokegraph.graphmodels.stroke.learning.sharing.tally import Tally
from strokegraph.graphmodels.stroke.model import StrokeModel
from strokegraph.graphmodels.stroke.observation.attributes import Attribute
from strokegraph.graphmodels.stroke.observation.paths import Paths
from strokegraph.graphmodels.stroke.observation.segmented import SegmentedInks, Statistics
from strokegraph.graphmodels.stroke.structure import parent_sets
from strokegraph.graphmodels.stroke.structure.constraints import Constraint
from strokegraph.graphmodels.stroke.structure.graph import StrokeGraph

_CHUNK = 16384
_FROZEN_INKS = 1e9
"""A class that must not change counts as so many inks."""


class Assignment(NamedTuple):
    """Weighted values of the hidden variables, as the E step produces them.

    Item ``i`` gives the path ``inks[i]`` the allograph ``assignments[i]`` and the segmentation
    ``cuts[i]``, with the weight ``weights[i]``. In soft EM an ink has several items.
    """

    inks: Int[np.ndarray, " items"]
    assignments: Int[np.ndarray, " items"]
    cuts: Int[np.ndarray, "items cuts"]
    weights: Float[np.ndarray, " items"]

    def statistics(
        self, paths: Paths, graph: StrokeGraph, observed: Sequence[Attribute], count: int
    ) -> Statistics:
        """Return the sufficient statistics of `count` allographs on `graph`, given the `paths`."""

        def of(rows: Int[np.ndarray, " rows"]) -> Statistics:
            segmented = SegmentedInks.of(
                paths.take(self.inks[rows]), graph, self.cuts[rows], observed
            )
            return Statistics.of(
                graph, segmented, self.assignments[rows], count, self.weights[rows]
            )

        parts = map(of, chunks(np.argsort(self.assignments, kind="stable")))
        return sum(parts, next(parts))


@dataclass(frozen=True)
class Maximizer:
    """The M step of a stroke model, with the settings that it depends on.

    Attributes:
        observed: The attributes that the model observes.
        cpds: The family of the nodes that match each pattern; None is Gaussian. Later keys win.
        constraints: The tied and the fixed parameters.
        prior: The prior on each node's regression.
        classes, graphs: The label and the graph of each class.
        frozen: A fitted model to which the new allographs will be added, or None. Whatever they
            share with it keeps the value that it has there.
    """

    observed: tuple[Attribute, ...]
    cpds: Mapping[str, CPDFamily | None]
    constraints: tuple[Constraint, ...]
    prior: Prior
    classes: Shaped[np.ndarray, " classes"]
    graphs: Sequence[StrokeGraph]
    frozen: StrokeModel | None = None

    def families(self, graph: StrokeGraph) -> dict[str, CPDFamily]:
        """Return the CPD family of each node of the graph that is not linear Gaussian.

        The keys are the nodes' names. Dots are always Gaussian.
        """
        chosen = {node: each for key, each in self.cpds.items() for node in graph.matching(key)}
        return {
            node: each
            for node, each in chosen.items()
            if each is not None and node in graph.path_nodes
        }

    def fit(
        self, tallies: Sequence[Tally], previous: Sequence[Allographs] | None = None
    ) -> list[Allographs]:
        """Return the allographs on each graph, with Gaussian CPDs that are fitted to the `tallies`.

        `previous` holds the allographs of the last iteration, from which a fit under constraints
        starts. With None, it starts afresh.
        """
        everything = [*tallies, *self.frozen_tallies]
        everything = borrowing.with_dots_priors(everything, self.graphs)
        everything = borrowing.with_shapes_weights(everything, self.graphs)
        observed = previous[0].observed if previous else self.observed
        everything = pooled(everything, self.graphs, observed, self.prior)
        return self._estimate(everything, len(tallies), observed, self.prior, previous)

    def with_families(
        self, fitted: Allographs, paths: Paths, assignment: Assignment, previous: Allographs | None
    ) -> Allographs:
        """Return the `fitted` allographs with the CPDs that are not Gaussian fitted too.

        They are fitted to the `paths`, segmented and weighted as in `assignment`. `previous` holds
        the allographs of the last iteration, or None in the first.
        """
        graph, (inks, assignments, cuts, weights) = fitted.graph, assignment
        if not (chosen := self.families(graph)):
            return fitted
        pieces = chunks(np.arange(len(inks)))
        segmented = (SegmentedInks.of(paths.take(inks[r]), graph, cuts[r]) for r in pieces)
        points = np.vstack([each.points for each in segmented])
        cpds = {}
        for node, family in chosen.items():
            parents, own, prior_mean = parent_sets.parent_set(graph, node)
            child, given = points.take(own, axis=1), points.take(parents, axis=1)
            data = Observations(child, given, weights, self.prior, prior_mean)
            old = None if previous is None else previous.cpds[node].batch
            cpds[node] = fit_batch(family, Grouped(data, assignments, len(fitted)), old)
        return fitted.with_batches(cpds).checked()

    def refitted(
        self, old: Sequence[Allographs], statistics: Sequence[Statistics]
    ) -> list[Allographs]:
        """Return the `old` allographs on each graph, refitted to their sufficient `statistics`.

        Only the Gaussian CPDs and the attributes (the other observed variables) are refitted. Other
        CPDs and the mixture weights are unchanged. The statistics must already include
        pseudo-samples in place of a prior, because only the floor on the variance is applied.
        """
        tallies = [*map(Tally.of, old, statistics), *self.frozen_tallies]
        observed, prior = old[0].observed, Prior(floor=self.prior.floor)
        if any(any(each.variants) for each in tallies):
            pairs = zip(old, statistics, strict=True)
            expected = [Tally.of(own, own.expected() * each.counts) for own, each in pairs]
            expected += self.frozen_tallies
            tallies = pooled_change(expected, tallies, self.graphs, observed, prior)
        found = self._estimate(tallies, len(old), observed, prior, old)
        return [
            replace(
                new.with_batches({node: own.cpds[node].batch for node in own.non_gaussian_nodes}),
                mixture_weights=own.mixture_weights,
            )
            for own, new in zip(old, found, strict=True)
        ]

    @cached_property
    def frozen_tallies(self) -> list[Tally]:
        """Statistics so heavy that they hold the `frozen` model's parameters where they are."""
        shares = self.constraints or any(each != each.flat for each in self.graphs)
        old = self.frozen.by_graph if self.frozen is not None and shares else ()
        return [Tally.of(e, e.expected() * (_FROZEN_INKS * e.mixture_weights)) for e in old]

    def _estimate(
        self,
        tallies: list[Tally],
        count: int,
        observed: tuple[Attribute, ...],
        prior: Prior,
        previous: Sequence[Allographs] | None,
    ) -> list[Allographs]:
        """Return the allographs of the first `count` of the `tallies`. The others are frozen."""
        free = [
            Allographs.estimate(graph, classes, variants, observed, statistics, prior)
            for graph, classes, variants, statistics in tallies[
                : None if self.constraints else count
            ]
        ]
        if not self.constraints:
            return free
        start = [*(previous or free[:count]), *free[count:]]
        inks = sum(each.statistics.counts.sum() for each in tallies[:count])
        about = self.constraints, self.graphs, self.classes, inks
        return constrained(free, start, tallies, prior, *about)[:count]


def chunks(rows: Int[np.ndarray, " rows"]) -> list[Int[np.ndarray, " _length"]]:
    """Split the indices `rows` into vectors that are short enough to process in memory at once."""
    return np.array_split(rows, -(-len(rows) // _CHUNK))
