"""The stroke DBN as a recogniser."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import KW_ONLY
from typing import Any, Self

import numpy as np
from sklearn.utils.validation import check_is_fitted

from strokegraph.calibration import fit_weights
from strokegraph.data.augment import NEW_WRITERS, Augmentation, as_augmentation
from strokegraph.data.dataset import as_text
from strokegraph.data.ink import Ink, InkBatch, as_ink
from strokegraph.errors import InputError, check_choice, check_count, check_number
from strokegraph.graphmodels import em
from strokegraph.graphmodels.attributes import ATTRIBUTES
from strokegraph.graphmodels.cpd import Prior
from strokegraph.graphmodels.explanation import Explanation, explain
from strokegraph.graphmodels.generation import sample_inks
from strokegraph.graphmodels.paths import Paths
from strokegraph.graphmodels.refine import refine
from strokegraph.graphmodels.scorer import Scorer
from strokegraph.graphmodels.search import Search
from strokegraph.graphmodels.shortlist import Shortlist
from strokegraph.graphmodels.structure import StrokeGraph
from strokegraph.progress import track
from strokegraph.recognizer import Recognizer, estimator
from strokegraph.threads import one_native_thread

DISTORTION = Augmentation(
    rotation=0.1, slant=0.2, stretch=0.2, warp=0.03, jiggle=0.02, reorder=0.15, reverse=0.05
)
_CALIBRATION_INKS = 4000
_EM_INKS = 30_000
_MOST_COPIES = 8
_ROUND_INKS = 16_000
_SAMPLES_PER_ALLOGRAPH = 15
_SPREAD, _STRENGTH = 0.06, 3.0


@estimator
class StrokeDBN(Recognizer):
    """Each class is a mixture of linear-Gaussian networks over the points of its strokes.

    Args:
        graph: A `StrokeGraph`, or a mapping from labels to graphs in which the key None stands
            for all other classes. By default, ``StrokeGraph.recursive(12, 1, order=3)``.
        allographs: The most ways of writing a class; a class with few samples gets fewer.
        points: Positions along the ink at which a cut may fall. None keeps each ink's own
            number of points, from 24 to 128.
        attributes: What is observed besides positions: ``"pen"`` state and ``"heading"`` at each
            node, ``"duration"`` of each stroke, and the number of ``"traces"``.
        segmentations: Score an ink by its ``"best"`` segmentation, or by the ``"sum"`` of all.
        step: Try cuts only at every `step`-th position (static step).
        percent: Try cuts only every `percent` of the positions (dynamic step).
        band: The longest stroke, in average stroke lengths; it also bounds how far cuts stray
            from equal ones. None tries every segmentation.
        shortlist: Search only this many allographs, chosen by a quick guess; None searches all.
        priors: Class probabilities: ``"frequency"``, ``"uniform"``, or a mapping from labels.
        ridge: Pull of the regression weights toward the geometric guess.
        floor: Least standard deviation of a node, as a share of the ink's size.
        max_iter: The most EM iterations.
        tol: EM stops when its objective rises by less than this for each sample.
        augmentation: Distortions that add to the training data, or None.
        refinement: Rounds of discriminative training after EM; 0 leaves the model generative.
        random_state: Seed of the clustering and the distortions.

    Attributes:
        convergence_: The record of EM.
    """

    graph: StrokeGraph | Mapping[Any, StrokeGraph] | None = None
    _: KW_ONLY
    allographs: int = 16
    points: int | None = 37
    attributes: Sequence[str] = tuple(ATTRIBUTES)
    segmentations: str = "best"
    step: int = 1
    percent: float | None = None
    band: float | None = 2.0
    shortlist: int | None = 16
    priors: str | Mapping[Any, float] = "frequency"
    ridge: float = 0.05
    floor: float = 0.012
    max_iter: int = 4
    tol: float = 0.05
    augmentation: Augmentation | dict[str, float] | None = DISTORTION
    refinement: int = 20
    random_state: int | None = 0

    # The matrices are small, and idle BLAS threads would spin against the kernel's.
    @one_native_thread()
    def fit(self, X: Any, y: Iterable[Any], writers: Any = None, cuts: Any = None) -> Self:
        """Learn from inks `X` and labels `y`.

        `cuts` may give, for any of the inks, the indices in ``ink.points`` at which its strokes
        meet, and None for the rest. A class with given cuts starts from just those inks.
        """
        batch, targets, _ = self._begin_fit(X, y, writers)
        self._check_settings()
        rng = np.random.default_rng(self.random_state)
        graphs = [self._graph_for(label) for label in self.classes_.tolist()]
        log_priors = self._log_priors(np.bincount(targets))
        scorer, convergence = self._run_em(batch, targets, graphs, cuts, rng)

        rows = _some_of_each(targets, _CALIBRATION_INKS, rng)
        unseen = Paths.of(NEW_WRITERS.apply(batch.take(rows), rng), self.points, graphs)
        scorer = scorer.levelled(unseen, targets[rows], self._search, log_priors)
        scorer = self._refined(scorer, batch, targets, log_priors, rng)
        scores = scorer.class_scores(unseen, self._search, self.shortlist, self._summed)
        start = np.array([4 / len(graphs[0].nodes)])
        (sharpness,) = fit_weights(scores[None], targets[rows], start, 100, log_priors, 1e-3)

        self.scorer_, self.convergence_, self.points_ = scorer, convergence, self.points
        self.log_priors_, self.sharpness_ = log_priors, float(sharpness)
        return self

    def log_likelihood(self, X: Any) -> np.ndarray:
        """``log p(ink | class)`` of the normalised ink's nodes, ``(inks, classes)``, unpruned.

        With a graph for each class, the values are corrected so that they can be compared.
        """
        return self._in_chunks(lambda batch: self._scores(batch, None), X)

    def explain(self, ink: Any, label: Any = None) -> Explanation:
        """How a class, by default the predicted one, accounts for an ink."""
        ink = as_ink(ink)
        probabilities = self.predict_proba([ink])[0]
        number = int(probabilities.argmax()) if label is None else self._class_number(label)
        matcher = self.scorer_.matchers[self.scorer_.bank_of_class(number)]
        paths = self._paths(InkBatch.of([ink]))
        label, probability = self.classes_[number].item(), float(probabilities[number])
        return explain(ink, paths, matcher, self._search, number, label, probability)

    def stroke_costs(self, X: Any, labels: Iterable[Any]) -> np.ndarray:
        """How badly each stroke of each ink fits a class, as squared standard deviations.

        The result is ``(inks, strokes)``, with zeros past the strokes of a smaller graph.
        """
        check_is_fitted(self)
        paths = self._paths(InkBatch.of(X))
        numbers = self._class_numbers(labels, len(paths))
        return self.scorer_.stroke_costs(paths, numbers, self._search)

    def sample(
        self, label: Any, n: int = 1, seed: int | None = None, spread: float = 1.0
    ) -> list[Ink]:
        """Draw `n` new inks of a class. A `spread` below 1 keeps them nearer their means."""
        check_is_fitted(self)
        check_count("n", n, least=0)
        check_number("spread", spread)
        number = self._class_number(label)
        bank = self.scorer_.banks[self.scorer_.bank_of_class(number)]
        own = bank.take(np.flatnonzero(bank.classes == number))
        return sample_inks(own, n, spread, np.random.default_rng(seed))

    @property
    def _search(self) -> Search:
        return Search(self.step, self.percent, self.band)

    @property
    def _summed(self) -> bool:
        check_choice("segmentations", self.segmentations, ["best", "sum"])
        return self.segmentations == "sum"

    def _paths(self, batch: InkBatch) -> Paths:
        return Paths.of(batch, self.points_, self.scorer_.graphs)

    def _scores(self, batch: InkBatch, shortlist: int | None) -> np.ndarray:
        return self.scorer_.class_scores(self._paths(batch), self._search, shortlist, self._summed)

    def _logits(self, batch: InkBatch) -> np.ndarray:
        return self.sharpness_ * self._scores(batch, self.shortlist) + self.log_priors_

    def _run_em(
        self,
        batch: InkBatch,
        targets: np.ndarray,
        graphs: list[StrokeGraph],
        cuts: Any,
        rng: np.random.Generator,
    ) -> tuple[Scorer, em.Convergence]:
        counts = np.clip(np.bincount(targets) // _SAMPLES_PER_ALLOGRAPH, 1, self.allographs)
        given = em.given_cuts(batch, cuts, [graphs[target].strokes for target in targets])
        if (distort := as_augmentation(self.augmentation)) is not None:
            copies = np.clip(_EM_INKS // len(batch), 1, _MOST_COPIES)
            rows = np.tile(np.arange(len(batch)), copies)
            batch, targets = (
                batch + distort.apply(batch.take(rows), rng),
                np.append(targets, targets[rows]),
            )
        paths = Paths.of(batch, self.points, graphs)
        prior = Prior(self.ridge, self.floor, _SPREAD, _STRENGTH if self.ridge else 0.0)
        alignments, order = [], []
        for graph in dict.fromkeys(graphs):
            rows = np.flatnonzero(np.array([each == graph for each in graphs])[targets])
            own, classes = paths.take(rows), targets[rows]
            first, known = em.first_cuts(
                own, classes, graph.strokes, [given.get(r) for r in rows.tolist()]
            )
            owners = em.cluster(own, classes, counts, known, int(rng.integers(2**31)))
            alignments.append(
                em.Alignment(graph, own, classes, owners, first, self.attributes, prior, known)
            )
            order.append(rows)
        convergence = em.run_em(alignments, self._search, self.max_iter, self.tol)

        banks = [each.allographs for each in alignments]
        firsts = np.cumsum([0, *map(len, banks)])
        owners = np.concatenate(
            [each.owners + first for each, first in zip(alignments, firsts, strict=False)]
        )
        shortlist = Shortlist.fit(paths.take(np.concatenate(order)), owners)
        return Scorer(banks, np.ones(len(banks)), np.zeros(len(banks)), shortlist), convergence

    def _refined(
        self,
        scorer: Scorer,
        batch: InkBatch,
        targets: np.ndarray,
        log_priors: np.ndarray,
        rng: np.random.Generator,
    ) -> Scorer:
        distort = as_augmentation(self.augmentation)
        size = min(_ROUND_INKS, len(batch) * (_MOST_COPIES if distort else 1))
        for done in track(range(self.refinement), "refinement"):
            rows = np.resize(rng.permutation(len(batch)), size)
            inks = distort.apply(batch.take(rows), rng) if distort else batch.take(rows)
            paths = Paths.of(inks, self.points, scorer.graphs)
            rate = 1 - done / self.refinement
            scorer = refine(
                scorer, paths, targets[rows], log_priors, self._search, self.floor, rate
            )
        return scorer

    def _graph_for(self, label: Any) -> StrokeGraph:
        graph: Any = StrokeGraph.recursive(12, 1, order=3) if self.graph is None else self.graph
        if isinstance(graph, Mapping):
            by_text = {key if key is None else as_text(key): each for key, each in graph.items()}
            graph = by_text.get(as_text(label), by_text.get(None))
            if graph is None:
                raise InputError(f"there is no graph for the class {label!r}, and no default")
        if not isinstance(graph, StrokeGraph):
            raise InputError(f"graph must be a StrokeGraph or a mapping of them, not {graph!r}")
        return graph

    def _log_priors(self, counts: np.ndarray) -> np.ndarray:
        if isinstance(self.priors, Mapping):
            given = {as_text(label): value for label, value in self.priors.items()}
            for label in map(as_text, self.classes_):
                check_number(f"the prior of {label!r}", given.get(label), least=1e-300)
            weights = np.array([given[as_text(label)] for label in self.classes_], float)
        else:
            check_choice("priors", self.priors, ["frequency", "uniform"])
            weights = counts if self.priors == "frequency" else np.ones(len(counts))
        return np.log(weights / weights.sum())

    def _check_settings(self) -> None:
        check_count("allographs", self.allographs)
        check_count("max_iter", self.max_iter)
        check_count("refinement", self.refinement, least=0)
        check_number("ridge", self.ridge)
        check_number("floor", self.floor, least=1e-4)
        check_number("tol", self.tol)
        if self.points is not None:
            check_count("points", self.points, least=2, most=1024)
        if self.shortlist is not None:
            check_count("shortlist", self.shortlist)
        if not isinstance(self.attributes, list | tuple):
            raise InputError(f"attributes must be a list of names, not {self.attributes!r}")
        for name in self.attributes:
            check_choice("an attribute", name, ATTRIBUTES)


def _some_of_each(targets: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    """About `count` random rows, with every class among them."""
    rows = np.resize(rng.permutation(len(targets)), min(count, _MOST_COPIES * len(targets)))
    return np.append(rows, np.unique(targets, return_index=True)[1])


def published() -> StrokeDBN:
    """The model of Tlemsani and Benyettou, with none of the additions.

    The paper sets each class's number of strokes by hand; here all have 4 unless graphs are given.
    """
    return StrokeDBN(
        StrokeGraph.recursive(strokes=4, depth=3),
        allographs=1,
        points=None,
        attributes=(),
        band=None,
        shortlist=None,
        ridge=0.0,
        floor=0.002,
        max_iter=30,
        tol=0.01,
        augmentation=None,
        refinement=0,
    )
