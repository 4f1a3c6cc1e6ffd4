"""The state from which EM starts: a view, some cuts and an allograph for every training ink."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from strokegraph.core.errors import InputError
from strokegraph.data.ink.batch import InkBatch
from strokegraph.graphmodels.distributions.grouped import by_component
from strokegraph.graphmodels.stroke.learning.em import Alignment
from strokegraph.graphmodels.stroke.learning.initialization import (
    cluster,
    comparable_outlines,
    first_cuts,
    weighted,
)
from strokegraph.graphmodels.stroke.learning.maximization import Assignment, Maximizer
from strokegraph.graphmodels.stroke.learning.posing import first_views
from strokegraph.graphmodels.stroke.learning.sharing.tally import is_alone
from strokegraph.graphmodels.stroke.learning.sharing.variants import (
    UNKNOWN,
    family_of,
    known_outlines,
    with_variants,
)
from strokegraph.graphmodels.stroke.observation.paths import Paths
from strokegraph.graphmodels.stroke.observation.poses import DIRECTION, START
from strokegraph.graphmodels.stroke.observation.viewer import Viewer


class Start(NamedTuple):
    """The training inks, with what is needed to give them their first allographs.

    Attributes:
        inks, targets, weights: The inks, distorted copies included, with their classes and weights.
        paths: The view of each ink from which EM starts.
        families: For each class, the number of the first class with which it is clustered.
    """

    inks: InkBatch
    targets: Int[np.ndarray, " inks"]
    weights: Float[np.ndarray, " inks"]
    paths: Paths
    families: Int[np.ndarray, " classes"]

    @classmethod
    def of(
        cls,
        inks: InkBatch,
        targets: Int[np.ndarray, " inks"],
        weights: Float[np.ndarray, " inks"],
        viewer: Viewer,
    ) -> "Start":
        """Choose the first view of each of the `inks`, among those that the `viewer` offers."""
        names = [family_of(graph).shape or number for number, graph in enumerate(viewer.graphs)]
        families = np.array([names.index(name) for name in names])
        views = None if viewer.is_plain else first_views(viewer, inks, targets, families[targets])
        return cls(inks, targets, weights, viewer.paths(inks, views), families)

    def alignments(
        self,
        viewer: Viewer,
        maximizer: Maximizer,
        given: dict[int, np.ndarray],
        most: Callable[[np.ndarray], int],
        seed: int,
    ) -> list[Alignment]:
        """Return the first state of EM on each graph that has inks.

        Args:
            given: The cuts that the user gave for some inks, as fractions of their paths. If a
                class has such inks, the first M step uses only those.
            most: A function from the numbers of some classes to the most allographs that they may
                have in common.
            seed: The seed of k-means.
        """
        if given and (viewer.dot_nodes or viewer.pose.hides(START) or viewer.pose.hides(DIRECTION)):
            raise InputError(
                "cuts cannot be given to a model with dots, or with a hidden start or direction, "
                "because its path is not the ink as it was written"
            )
        has_cuts = np.isin(np.arange(len(self.inks)), list(given))
        known = has_cuts | ~np.isin(self.targets, self.targets[has_cuts])
        clusters, variants = self._clusters(viewer, maximizer, known, most, seed)

        found, flat = [], [graph.flat for graph in viewer.graphs]
        for graph in dict.fromkeys(flat[number] for number in variants):
            numbers = [number for number in variants if flat[number] == graph]
            rows = np.flatnonzero(np.isin(self.targets, numbers))
            (paths, _), targets = self.paths.select(rows), self.targets[rows]
            cuts = np.empty((len(rows), graph.strokes + 1), int)
            for number, own in by_component(targets):
                fractions = [given.get(row) for row in rows[own].tolist()]
                cuts[own] = first_cuts(paths.take(own), viewer.graphs[number], fractions)
            classes = np.repeat(numbers, [len(variants[number]) for number in numbers])
            allographs, own = np.searchsorted(classes, targets) + clusters[rows], known[rows]
            start = Assignment(
                np.flatnonzero(own), allographs[own], cuts[own], self.weights[rows][own]
            )
            inks = self.inks if len(rows) == len(self.inks) else self.inks.take(rows)
            own_variants = [each for number in numbers for each in variants[number]]
            found.append(
                Alignment(
                    graph, inks, targets, self.weights[rows], paths, start, classes, own_variants
                )
            )
        if any(UNKNOWN in own for each in found for own in each.variants):
            tallies = [*(each.tally(maximizer) for each in found), *maximizer.frozen_tallies]
            for each, own_variants in zip(
                found, with_variants(tallies, viewer.graphs, seed), strict=False
            ):
                each.variants = own_variants
        return found

    def _clusters(
        self,
        viewer: Viewer,
        maximizer: Maximizer,
        known: Bool[np.ndarray, " inks"],
        most: Callable[[np.ndarray], int],
        seed: int,
    ) -> tuple[Int[np.ndarray, " inks"], dict[int, list[tuple[int, ...]]]]:
        """Return each ink's allograph within its class, and each class's list of variants.

        The variant of a shape that is a class's whole path is the number of the cluster, and others
        are still `UNKNOWN`. A shape that the frozen model has learned keeps its variants.
        """
        graphs, frozen = viewer.graphs, maximizer.frozen
        outlines, learned = (
            comparable_outlines(self.paths, self.targets, graphs),
            known_outlines(frozen),
        )
        old_shapes = set() if frozen is None else frozen.shapes
        clusters, variants = np.empty(len(outlines), int), {}
        for family, rows in by_component(self.families[self.targets]):
            numbers, shape = np.unique(self.targets[rows]), family_of(graphs[family]).shape
            if names := [variant for name, variant in learned if name == shape]:
                means = weighted(np.array([learned[str(shape), variant] for variant in names]))
                clusters[rows] = ((outlines[rows, None] - means) ** 2).sum(axis=2).argmin(axis=1)
            else:
                own = cluster(outlines[rows], most(numbers), known[rows], seed)
                found, clusters[rows] = np.unique(own, return_inverse=True)
                names = [UNKNOWN] * len(found) if shape in old_shapes else list(range(len(found)))
            for number in numbers.tolist():
                alone = [is_alone(use, graphs[number]) for use in graphs[number].shapes]
                variants[number] = [
                    tuple(name if each else UNKNOWN for each in alone) for name in names
                ]
        return clusters, dict(sorted(variants.items()))
