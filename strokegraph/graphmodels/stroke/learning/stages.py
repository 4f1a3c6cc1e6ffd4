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
from strokegraph.graphmodels.stroke.model import StrokeModel
from strokegraph.graphmodels.stroke.observation.paths import Paths
from strokegraph.graphmodels.stroke.search.grid import Search
from strokegraph.graphmodels.stroke.search.shortlist import Shortlist
from strokegraph.graphmodels.stroke.structure.graph import StrokeGraph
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
    ) -> tuple[StrokeModel, Convergence]:
        """Return a model fitted by k-means and then EM, with the record of EM's convergence.

        The model is fitted to the inks of `data` and to distorted copies of them. `graphs` holds
        the graph of each class. The model includes a linear discriminant over vectors of an ink's
        evenly spaced points, which picks the mixture components that are worth scoring. `precision`
        is the inverse covariance of those vectors. Give that of an older model if the new classes
        will be added to it, or None to estimate it from the inks.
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
            own_cuts = [given.get(row) for row in rows.tolist()]
            first, known = first_cuts(own, classes, graph.strokes, own_cuts)
            assignments = cluster(own, classes, counts, known, int(rng.integers(2**31)))
            start = Assignment(
                np.flatnonzero(known), assignments[known], first[known], weights[rows][known]
            )
            alignments.append(em.Alignment(graph, own, classes, weights[rows], maximizer, start))
        convergence = em.run_em(alignments, self.search, self.soft, self.max_iter, self.tol)

        by_graph = [each.allographs for each in alignments]
        shortlist = Shortlist.joint([each.exemplars() for each in alignments], precision)
        return StrokeModel.of(by_graph, shortlist, self.points), convergence

    def normalized(
        self, model: StrokeModel, data: TrainingSet[InkBatch], rng: np.random.Generator
    ) -> StrokeModel:
        """Return `model` with the scores of its different graphs rescaled to be comparable.

        The rescaling is fitted to distorted inks of every class in the training set `data`. A model
        with one graph is returned unchanged.
        """
        if len(model.graphs) == 1:
            return model
        rows = np.resize(
            rng.permutation(len(data)), min(_NORMALIZING_INKS, MOST_COPIES * len(data))
        )
        some = data.take(np.append(rows, np.unique(data.targets, return_index=True)[1]))
        paths = model.paths(_NEW_WRITERS.apply(some.inputs, rng))
        log_priors = np.log(data.frequencies)
        return model.normalized(paths, some.targets, some.relative_weights, self.search, log_priors)

    def refined(
        self, model: StrokeModel, data: TrainingSet[InkBatch], rng: np.random.Generator
    ) -> StrokeModel:
        """Return the model after discriminative (MMI) training on `data`.

        Each round draws new distortions of the inks, and takes a smaller step than the last.
        """
        if all(each.is_opaque for own in model.by_graph for each in own.cpds.values()):
            return model
        distort, log_priors = self.augmentation, np.log(data.frequencies)
        size = min(_ROUND_INKS, data.whole * (MOST_COPIES if distort else 1))
        size = -(-size * len(data) // data.whole)
        # Steps on a large graph are small and slow, so a calibration fold takes fewer of them.
        large = max(len(graph.nodes) for graph in model.graphs) > _LARGE_GRAPH
        rounds = -(-self.refinement // (5 if large and len(data) < data.whole else 1))
        for done in track(range(rounds), "refinement"):
            some = data.take(np.resize(rng.permutation(len(data)), size))
            some = replace(some, inputs=distort.apply(some.inputs, rng)) if distort else some
            paths = model.paths(some.inputs)
            rate = 1 - done / rounds
            samples = paths, some.targets, some.relative_weights
            model = refine(model, *samples, log_priors, self.search, self.maximizer, rate)
        return model
