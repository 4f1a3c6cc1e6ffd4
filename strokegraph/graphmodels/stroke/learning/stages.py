"""The stages of training a stroke model."""

from dataclasses import dataclass, replace

import numpy as np
from jaxtyping import Float

from strokegraph.core.progress import track
from strokegraph.data.ink.augment import Augmentation
from strokegraph.data.ink.batch import InkBatch
from strokegraph.graphmodels.convergence import Convergence
from strokegraph.graphmodels.stroke.learning import em
from strokegraph.graphmodels.stroke.learning.initialization import (
    cluster,
    first_cuts,
    given_cuts,
    with_floors,
)
from strokegraph.graphmodels.stroke.learning.maximization import Assignment, Maximizer
from strokegraph.graphmodels.stroke.learning.refinement import refine
from strokegraph.graphmodels.stroke.paths import Paths
from strokegraph.graphmodels.stroke.search.grid import Search
from strokegraph.graphmodels.stroke.search.scorer import Scorer
from strokegraph.graphmodels.stroke.search.shortlist import Shortlist
from strokegraph.graphmodels.stroke.structure import StrokeGraph
from strokegraph.recognizer.training_set import MOST_COPIES, TrainingSet

_NEW_WRITERS = Augmentation(rotation=0.11, slant=0.2, stretch=0.2, warp=0.045, jiggle=0.04)
_LARGE_GRAPH = 250
_NORMALIZING_INKS = 4000
_ROUND_INKS = 11_000
_SAMPLES_PER_ALLOGRAPH = 15


@dataclass(frozen=True)
class Training:
    """The checked settings that training needs; `StrokeDBN` describes them."""

    allographs: int
    points: int | None
    search: Search
    maximizer: Maximizer
    soft: bool
    max_iter: int
    tol: float
    augmentation: Augmentation | None
    refinement: int

    def generative(
        self,
        data: TrainingSet[InkBatch],
        graphs: list[StrokeGraph],
        rng: np.random.Generator,
        precision: Float[np.ndarray, "outline outline"] | None = None,
    ) -> tuple[Scorer, Convergence]:
        """Cluster the inks, and distorted copies of them, into allographs, and run EM.

        `graphs` has one for each class. `precision` is that of a shortlist that the result joins.
        """
        sizes = np.bincount(data.targets)
        counts = np.maximum(sizes // _SAMPLES_PER_ALLOGRAPH, 1 + (sizes >= 8))
        counts = counts.clip(max=min(self.allographs, len(data)))
        given = given_cuts(data, [graph.strokes for graph in graphs])
        data = data.with_copies(self.augmentation, rng)
        paths, weights = Paths.of(data.inputs, self.points, graphs), data.relative_weights
        observed = with_floors(self.maximizer.observed, paths, graphs[0])
        maximizer, alignments = replace(self.maximizer, observed=observed), []
        for graph in dict.fromkeys(graphs):
            rows = np.flatnonzero(np.array([each == graph for each in graphs])[data.targets])
            own, classes = paths.take(rows), data.targets[rows]
            first, known = first_cuts(
                own, classes, graph.strokes, [given.get(r) for r in rows.tolist()]
            )
            owners = cluster(own, classes, counts, known, int(rng.integers(2**31)))
            start = Assignment(
                np.flatnonzero(known), owners[known], first[known], weights[rows][known]
            )
            alignments.append(em.Alignment(graph, own, classes, weights[rows], maximizer, start))
        convergence = em.run_em(alignments, self.search, self.soft, self.max_iter, self.tol)

        by_graph = [each.allographs for each in alignments]
        shortlist = Shortlist.joint([each.exemplars() for each in alignments], precision)
        scales, shifts = np.ones(len(by_graph)), np.zeros(len(by_graph))
        return Scorer(by_graph, scales, shifts, shortlist), convergence

    def normalized(
        self, scorer: Scorer, data: TrainingSet[InkBatch], rng: np.random.Generator
    ) -> Scorer:
        """With scores from different graphs made comparable, on distorted inks of every class."""
        if len(scorer.graphs) == 1:
            return scorer
        rows = np.resize(
            rng.permutation(len(data)), min(_NORMALIZING_INKS, MOST_COPIES * len(data))
        )
        some = data.take(np.append(rows, np.unique(data.targets, return_index=True)[1]))
        paths = Paths.of(_NEW_WRITERS.apply(some.inputs, rng), self.points, scorer.graphs)
        log_priors = np.log(data.frequencies)
        return scorer.normalized(
            paths, some.targets, some.relative_weights, self.search, log_priors
        )

    def refined(
        self, scorer: Scorer, data: TrainingSet[InkBatch], rng: np.random.Generator
    ) -> Scorer:
        """Rounds of discriminative training, each on new distortions and with a smaller step."""
        if not any(bank.has_regressions for bank in scorer.banks):
            return scorer
        distort, log_priors = self.augmentation, np.log(data.frequencies)
        size = min(_ROUND_INKS, data.whole * (MOST_COPIES if distort else 1))
        size = -(-size * len(data) // data.whole)
        # Steps on a large graph are small and slow, so a trial loses little by taking fewer.
        large = max(len(graph.nodes) for graph in scorer.graphs) > _LARGE_GRAPH
        rounds = -(-self.refinement // (5 if large and len(data) < data.whole else 1))
        for done in track(range(rounds), "refinement"):
            some = data.take(np.resize(rng.permutation(len(data)), size))
            some = replace(some, inputs=distort.apply(some.inputs, rng)) if distort else some
            paths = Paths.of(some.inputs, self.points, scorer.graphs)
            rate = 1 - done / rounds
            evidence = paths, some.targets, some.relative_weights
            scorer = refine(scorer, *evidence, log_priors, self.search, self.maximizer, rate)
        return scorer
