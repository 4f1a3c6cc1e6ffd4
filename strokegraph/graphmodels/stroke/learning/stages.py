"""The stages of training a stroke model."""

from dataclasses import dataclass, replace

import numpy as np

from strokegraph.core.progress import track
from strokegraph.data.ink.augment import Augmentation
from strokegraph.data.ink.batch import InkBatch
from strokegraph.graphmodels.convergence import Convergence
from strokegraph.graphmodels.stroke.learning.corrections import normalized
from strokegraph.graphmodels.stroke.learning.em import EM
from strokegraph.graphmodels.stroke.learning.initialization import given_cuts, with_floors
from strokegraph.graphmodels.stroke.learning.maximization import Maximizer
from strokegraph.graphmodels.stroke.learning.refinement import refine
from strokegraph.graphmodels.stroke.learning.start import Start
from strokegraph.graphmodels.stroke.model import StrokeModel
from strokegraph.graphmodels.stroke.observation.marks import habits_of
from strokegraph.graphmodels.stroke.observation.viewer import Viewer
from strokegraph.graphmodels.stroke.search.grid import Search
from strokegraph.recognizer.training_set import MOST_COPIES, TrainingSet

_NEW_WRITERS = Augmentation(rotation=0.11, slant=0.2, stretch=0.2, warp=0.045, jiggle=0.04)
_LARGE_GRAPH = 250
_NORMALIZING_INKS = 4000
_ROUND_INKS = 11_000


@dataclass(frozen=True)
class Training:
    """The checked settings that training needs; `StrokeDBN` describes them."""

    allographs: int
    samples_per_allograph: int
    viewer: Viewer
    search: Search
    maximizer: Maximizer
    soft: bool
    max_iter: int
    tol: float
    augmentation: Augmentation | None
    refinement: int

    def generative(
        self, data: TrainingSet[InkBatch], rng: np.random.Generator
    ) -> tuple[StrokeModel, Convergence]:
        """Return a model fitted by k-means and then EM, with the record of EM's convergence.

        The model is fitted to the inks of `data` and to distorted copies of them, and has only the
        classes that they show. It includes a linear discriminant over vectors of an ink's evenly
        spaced points, which picks the mixture components that are worth scoring.
        """
        graphs, sizes = self.viewer.graphs, np.bincount(data.targets)
        viewer = replace(self.viewer, habits=habits_of(data.inputs, data.targets, graphs))

        def most_allographs(classes: np.ndarray) -> int:
            size = sizes[classes].sum()
            return min(max(size // self.samples_per_allograph, 1 + (size >= 8)), self.allographs)

        given = given_cuts(data, [graph.strokes for graph in graphs])
        data = data.with_copies(self.augmentation, rng)
        start = Start.of(data.inputs, data.targets, data.relative_weights, viewer)
        observed = with_floors(self.maximizer.observed, start.paths, graphs[0])
        maximizer, seed = replace(self.maximizer, observed=observed), int(rng.integers(2**31))
        em = EM(
            start.alignments(viewer, maximizer, given, most_allographs, seed), viewer, maximizer
        )
        convergence = em.run(self.search, self.soft, self.max_iter, self.tol)
        return StrokeModel.of(em.by_graph, em.shortlist(), viewer), convergence

    def normalized(
        self, model: StrokeModel, data: TrainingSet[InkBatch], rng: np.random.Generator
    ) -> StrokeModel:
        """Return `model` with the scores of its different graphs rescaled to be comparable.

        The rescaling is fitted to distorted inks of every class in the training set `data`. A model
        whose graphs all have the same nodes is returned unchanged.
        """
        if not model.sizes.any():
            return model
        rows = np.resize(
            rng.permutation(len(data)), min(_NORMALIZING_INKS, MOST_COPIES * len(data))
        )
        some = data.take(np.append(rows, np.unique(data.targets, return_index=True)[1]))
        inks, log_priors = _NEW_WRITERS.apply(some.inputs, rng), np.log(data.frequencies)
        return normalized(model, inks, some.targets, some.relative_weights, self.search, log_priors)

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
            rate = 1 - done / rounds
            samples = some.inputs, some.targets, some.relative_weights
            model = refine(model, *samples, log_priors, self.search, self.maximizer, rate)
        return model
