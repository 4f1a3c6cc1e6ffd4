"""The stroke DBN as a recogniser."""

from collections.abc import Iterable, Mapping, Sequence
from copy import copy
from dataclasses import KW_ONLY, replace
from typing import Any, Self

import numpy as np
from sklearn.utils.validation import check_is_fitted

from strokegraph.calibration import Calibration
from strokegraph.data.augment import Augmentation
from strokegraph.data.dataset import as_text
from strokegraph.data.ink import Ink, InkBatch, as_ink
from strokegraph.errors import InputError, check_choice, check_count, check_number
from strokegraph.estimators import estimator
from strokegraph.graphmodels import adaptation, fitting
from strokegraph.graphmodels.allographs import Allographs
from strokegraph.graphmodels.attributes import ATTRIBUTES
from strokegraph.graphmodels.character import Character, Shape
from strokegraph.graphmodels.explanation import Explanation, explain
from strokegraph.graphmodels.generation import sample_inks
from strokegraph.graphmodels.paths import Paths
from strokegraph.graphmodels.search import Search
from strokegraph.graphmodels.structure import StrokeGraph
from strokegraph.recognizer import Recognizer, as_labels
from strokegraph.threads import one_native_thread

DISTORTION = Augmentation(
    rotation=0.1, slant=0.2, stretch=0.2, warp=0.03, jiggle=0.02, reorder=0.15, reverse=0.05
)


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
        scorer, convergence = fitting.generative(self, batch, targets, graphs, cuts, rng)
        unseen, truth = fitting.stand_ins(self, batch, targets, graphs, rng)
        scorer = scorer.levelled(unseen, truth, self._search, log_priors)
        scorer = fitting.refined(self, scorer, batch, targets, log_priors, rng)
        scores = scorer.class_scores(unseen, self._search, self.shortlist, self._summed)
        self.calibration_ = Calibration.fit(scores, truth, 4 / len(graphs[0].nodes), log_priors)
        self.scorer_, self.convergence_, self.points_ = scorer, convergence, self.points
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
        check_count("n", n, least=0)
        check_number("spread", spread)
        return sample_inks(self._allographs_of(label), n, spread, np.random.default_rng(seed))

    def characters(self, label: Any) -> list[Character]:
        """The allographs of a class as Gaussian networks, numbered as `explain` numbers them."""
        own = self._allographs_of(label)
        return [Character(label, own, model) for model in range(len(own))]

    def character(self, label: Any) -> Character:
        """The commonest allograph of a class."""
        return max(self.characters(label), key=lambda each: each.share)

    def complete(self, ink: Any, strokes: int, label: Any) -> Shape:
        """The rest of a character, with its uncertainty, given `ink` as its first `strokes`.

        The allograph of `label` that fits best is used; the result is in the ink's coordinates.
        """
        ink, characters = as_ink(ink), self.characters(label)
        check_count("strokes", strokes, most=characters[0].graph.strokes)
        tries = [(*each.complete(ink, strokes), np.log(each.share)) for each in characters]
        return max(tries, key=lambda found: found[1] + found[2])[0]

    @one_native_thread()
    def adapt(self, X: Any, y: Iterable[Any], inertia: float = 0.3, share: float = 0.8) -> Self:
        """A copy of the model tuned to one writer, from a few labelled inks.

        Args:
            inertia: How many of the writer's inks the existing parameters are worth.
            share: How much of each shown class goes to the writer's own allographs.
        """
        check_is_fitted(self)
        check_number("inertia", inertia, least=1e-3)
        check_number("share", share, least=1e-6, below=1)
        batch = InkBatch.of(X)
        targets = self._class_numbers(y, len(batch))
        batch, targets, copies = fitting.with_variants(self, batch, targets)
        model = copy(self)
        model.scorer_ = adaptation.adapted(
            self.scorer_,
            self._paths(batch),
            targets,
            self._search,
            inertia * copies,
            share,
            self.floor,
        )
        return model

    @one_native_thread()
    def add_class(self, X: Any, label: Any) -> Self:
        """A copy of the model with one more class, learned from `X`; the others do not change.

        The new class has the prior of an average one, and a graph that the model already uses.
        """
        check_is_fitted(self)
        batch = InkBatch.of(X)
        as_labels([label] * len(batch), len(batch))
        classes = np.unique(as_labels([*self.classes_.tolist(), label], len(self.classes_) + 1))
        if len(classes) == len(self.classes_):
            raise InputError(f"the model already has the class {label!r}; use adapt")
        if (classes.dtype.kind == "U") != (self.classes_.dtype.kind == "U"):
            raise InputError(f"the model's labels are numbers, and {label!r} is not")
        graph, old = self._graph_for(label), self.scorer_
        if graph not in old.graphs:
            raise InputError(
                f"the graph of {label!r} is new, so its scores need a refit to compare"
            )
        model = copy(self)
        model.classes_ = classes
        number, rng = model._class_number(label), np.random.default_rng(self.random_state)
        zeros = np.zeros(len(batch), int)
        new, _ = fitting.generative(self, batch, zeros, [graph], None, rng, old.shortlist.precision)
        banks = [
            replace(bank, classes=bank.classes + (bank.classes >= number)) for bank in old.banks
        ]
        at, added = (
            old.graphs.index(graph),
            replace(new.banks[0], classes=new.banks[0].classes + number),
        )
        model.scorer_ = adaptation.extended(
            replace(old, banks=banks), at, banks[at], added, new.shortlist
        )
        priors = np.insert(np.exp(self.calibration_.log_priors), number, 1 / len(self.classes_))
        model.calibration_ = replace(self.calibration_, log_priors=np.log(priors / priors.sum()))
        return model

    def _allographs_of(self, label: Any) -> Allographs:
        check_is_fitted(self)
        number = self._class_number(label)
        bank = self.scorer_.banks[self.scorer_.bank_of_class(number)]
        return bank.take(np.flatnonzero(bank.classes == number))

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
        return self.calibration_(self._scores(batch, self.shortlist))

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


def published() -> StrokeDBN:
    """The model of Tlemsani and Benyettou, with none of the additions.

    The paper sets each class's number of strokes by hand; here all have 4 unless graphs are given.
    It has no covariance floor, but without one EM shrinks strokes to nothing, so ours is kept.
    """
    return StrokeDBN(
        StrokeGraph.recursive(strokes=4, depth=3),
        allographs=1,
        points=None,
        attributes=(),
        band=None,
        shortlist=None,
        ridge=0.0,
        max_iter=30,
        tol=0.01,
        augmentation=None,
        refinement=0,
    )
