"""The stroke DBN as a recogniser."""

from collections.abc import Iterator, Mapping, Sequence
from copy import copy
from dataclasses import KW_ONLY, replace
from typing import Any, Self

import numpy as np
from jaxtyping import Float, Shaped
from numpy.typing import ArrayLike

from strokegraph.core.errors import (
    InputError,
    check_choice,
    check_count,
    check_number,
    generator,
    warn,
)
from strokegraph.core.estimators import estimator
from strokegraph.core.labels import by_class, class_numbers
from strokegraph.core.threads import one_native_thread
from strokegraph.core.types import Label, Labels, Samples, State
from strokegraph.data.ink.augment import Augmentation, as_augmentation
from strokegraph.data.ink.batch import InkBatch, Inks
from strokegraph.data.ink.traces import Ink, InkLike, as_ink
from strokegraph.graphmodels.distributions.gaussian import Prior
from strokegraph.graphmodels.stroke.allographs import Allographs
from strokegraph.graphmodels.stroke.attributes import ATTRIBUTES
from strokegraph.graphmodels.stroke.character import Character, Shape, complete
from strokegraph.graphmodels.stroke.cuts import CutPosterior
from strokegraph.graphmodels.stroke.explanation import Explanation, explain
from strokegraph.graphmodels.stroke.generation import sample_inks
from strokegraph.graphmodels.stroke.learning import adaptation
from strokegraph.graphmodels.stroke.learning.initialization import Cuts, as_cuts
from strokegraph.graphmodels.stroke.learning.stages import Training
from strokegraph.graphmodels.stroke.paths import Paths
from strokegraph.graphmodels.stroke.search.grid import Search
from strokegraph.graphmodels.stroke.search.matcher import Matcher
from strokegraph.graphmodels.stroke.search.potentials import log_potentials
from strokegraph.graphmodels.stroke.structure import StrokeGraph
from strokegraph.recognizer.calibrated import CalibratedRecognizer, Unused
from strokegraph.recognizer.training_set import MOST_COPIES, TrainingSet

_TYPICAL_SPREAD = 0.06
DBN_DISTORTION = Augmentation(
    rotation=0.1, slant=0.2, stretch=0.2, warp=0.03, jiggle=0.02, reorder=0.15, reverse=0.05
)


@estimator
class StrokeDBN(CalibratedRecognizer[InkBatch]):
    """Each class is a mixture of linear-Gaussian networks over the points of its strokes.

        p(ink | class) = Σ_a weight_a max_cuts Π_v Normal(x_v; W_av parents(x_v) + b_av, Σ_av)

    Here ``a`` is an allograph, and ``x_v`` is the point of the ink on which the cuts place the node
    ``v``. Each attribute adds a factor. The maximum is exact for first-order graphs, and
    approximate for others, such as the default.

    Source: Tlemsani and Benyettou, "On Line Isolated Characters Recognition Using Dynamic
    Bayesian Networks", after Cho and Kim.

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
        ridge: Shrinkage of the regression weights toward the geometric guess.
        covariance_prior: Shrinkage of each covariance toward a typical one, in samples.
        floor: Least standard deviation of a node, as a fraction of the ink's size.
        max_iter: The most EM iterations.
        tol: EM stops when its objective rises by less than this for each sample.
        augmentation: Distortions that add to the training data, or None.
        refinement: Rounds of discriminative training after EM; 0 leaves the model generative.

    Attributes:
        convergence_: The record of EM.

    Example:
        >>> from strokegraph import load_digits
        >>> from strokegraph.graphmodels import StrokeDBN, StrokeGraph
        >>> train, test = (part[:400] for part in load_digits())
        >>> model = StrokeDBN(StrokeGraph.recursive(6, 1), refinement=0)
        >>> model.fit(train.inks, train.labels).score(test.inks, test.labels) > 0.9
        True
        >>> model.explain(model.sample("7", seed=0, spread=0.3)[0]).label
        '7'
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
    ridge: float = 0.05
    covariance_prior: float = 3.0
    floor: float = 0.012
    max_iter: int = 4
    tol: float = 0.05
    augmentation: Augmentation | dict[str, float] | None = DBN_DISTORTION
    refinement: int = 20

    _generative = True
    _live = ("priors", "segmentations", "step", "percent", "band", "shortlist")

    def fit(
        self,
        X: Samples,
        y: Labels,
        writers: Labels | None = None,
        cuts: Cuts | None = None,
        *,
        sample_weight: ArrayLike | None = None,
    ) -> Self:
        """Learn from inks `X` and labels `y`, as `Recognizer.fit` does.

        `cuts` may give, for any of the inks, the indices in ``ink.points`` at which its strokes
        meet, and None for the rest. A class with given cuts starts from just those inks.
        """
        batch = InkBatch.of(X)
        given = as_cuts(cuts, len(batch))
        return self._refit(lambda: TrainingSet.of(batch, y, writers, sample_weight, cuts=given))

    def log_likelihood(self, X: Inks) -> Float[np.ndarray, "inks classes"]:
        """``log p(ink | class)`` of the normalised ink's nodes, with no shortlist.

        With a graph for each class, the values are corrected so that they can be compared.
        """
        return self._ready()._chunked(lambda batch: self._class_scores(batch, None), InkBatch.of(X))

    def explain(self, ink: InkLike, label: Label = None) -> Explanation:
        """How a class, by default the predicted one, accounts for an ink."""
        ink = as_ink(ink)
        probabilities = self.predict_proba([ink])[0]
        number = int(probabilities.argmax()) if label is None else self._class_number(label)
        paths = self._paths(InkBatch.of([ink]))
        label, probability = self.classes_[number].item(), float(probabilities[number])
        how = self._search, self._summed, self._shortlist
        return explain(ink, paths, self.scorer_, *how, number, label, probability)

    def cut_posterior(
        self, ink: InkLike, label: Label = None, allograph: int | None = None
    ) -> CutPosterior:
        """The posterior over where an ink's strokes meet, where `explain` gives the best guess.

        By default it is under the predicted class, and that class's allograph which fits best.
        """
        ink = as_ink(ink)
        number = self._ready()._class_number(self.predict([ink])[0] if label is None else label)
        label = self.classes_[number].item()
        paths, own = self._paths(InkBatch.of([ink])), self._allographs_of(label)
        if allograph is None:
            best = Matcher(own).best(paths, np.array([number]), self._search)
            allograph = int(best.components[0])
        check_count("allograph", allograph, least=0, most=len(own) - 1)
        points = paths.on_page(0, ink)[:: paths.fine, :2]
        potentials = log_potentials(own, allograph, paths, self._search)
        return CutPosterior(ink, label, own.graph, allograph, points, potentials)

    def stroke_costs(self, X: Inks, labels: Labels) -> Float[np.ndarray, "inks strokes"]:
        """How badly each stroke of each ink fits a class, as squared standard deviations.

        There are zeros past the strokes of a smaller graph.
        """
        paths = self._ready()._paths(InkBatch.of(X))
        numbers = self._class_numbers(labels, len(paths))
        return self.scorer_.stroke_costs(paths, numbers, self._search)

    def sample(
        self, label: Label, n: int = 1, seed: int | None = None, spread: float = 1.0
    ) -> list[Ink]:
        """Draw `n` new inks of a class. A `spread` below 1 keeps them nearer their means."""
        check_count("n", n, least=0)
        check_number("spread", spread)
        return sample_inks(self._allographs_of(label), n, spread, generator(seed))

    def characters(self, label: Label) -> list[Character]:
        """The allographs of a class as Gaussian networks, numbered as `explain` numbers them."""
        own = self._allographs_of(label)
        return [Character(label, own, number) for number in range(len(own))]

    def character(self, label: Label) -> Character:
        """The commonest allograph of a class."""
        return max(self.characters(label), key=lambda each: each.share)

    def complete(self, ink: InkLike, strokes: int, label: Label) -> Shape:
        """The rest of a character, with its uncertainty, given `ink` as its first `strokes`.

        The result is in the ink's coordinates. Its covariance includes uncertainty about the
        allograph, and about the place and the size of the finished character.
        """
        return complete(self.characters(label), ink, strokes)[0]

    @one_native_thread()
    def adapt(self, X: Inks, y: Labels, inertia: float = 0.3, share: float = 0.8) -> Self:
        """A copy of the model tuned to one writer, from a few labelled inks.

        Args:
            inertia: The prior's strength: how many of the writer's inks the old model is worth.
            share: The mixture weight of the writer's own allographs in each class shown.
        """
        self._ready()._check_settings()
        check_number("inertia", inertia, least=1e-3)
        check_number("share", share, least=1e-6, below=1)
        batch = InkBatch.of(X)
        numbers = self._class_numbers(y, len(batch))
        variants = adaptation.SAME_WRITER if self._training.augmentation else None
        rng = np.random.default_rng(self.random_state)
        data = TrainingSet.of(batch, numbers).with_copies(variants, rng, MOST_COPIES)
        inertia *= len(data) / len(batch)
        model, paths = copy(self), self._paths(data.inputs)
        model.scorer_ = adaptation.adapted(
            self.scorer_, paths, data.labels, self._search, inertia, share, self.floor
        )
        return model

    @one_native_thread()
    def add_class(self, X: Inks, label: Label) -> Self:
        """A copy of the model with one more class, learned from `X`; the others do not change.

        The new class has the prior of an average one, and a graph that the model already uses.
        """
        fitted, batch = self._ready(), InkBatch.of(X)
        data = TrainingSet.of(batch, [label] * len(batch))
        model, old = self._with_class(label), self.scorer_
        number = model._class_number(label)
        graph = fitted._graphs(model.classes_)[number]
        if graph not in old.graphs:
            raise InputError(
                f"the graph of {label!r} is new, so its scores need a refit to compare"
            )
        training = replace(self._training, points=self.points_, attributes=tuple(fitted.attributes))
        rng = np.random.default_rng(self.random_state)
        new, _ = training.generative(data, [graph], rng, old.shortlist.precision)
        model.scorer_ = adaptation.with_class(old, number, new)
        return model

    @classmethod
    def from_state(cls, state: State) -> Self:
        """The model that `to_state` described."""
        settings = state["parameters"]
        if "covariance_prior" in settings:
            return super().from_state(state)
        # In version 1 a ridge of 0 also dropped this prior, and `add_class` left `priors` alone.
        settings["covariance_prior"] = cls.covariance_prior if settings.get("ridge", True) else 0.0
        model = super().from_state(state)
        if state["fitted"] and isinstance(model.priors, Mapping):
            classes = model.classes_
            if np.setdiff1d(range(len(classes)), class_numbers(classes, model.priors)).size:
                rates = model._frequencies().tolist()
                model.priors = dict(zip(classes.tolist(), rates, strict=True))
        return model

    # The matrices are small, and idle BLAS threads would spin against the kernel's.
    @one_native_thread()
    def _learn(self, data: TrainingSet[InkBatch]) -> None:
        rng, training = np.random.default_rng(self.random_state), self._training
        scorer, self.convergence_ = training.generative(data, self._graphs(data.classes), rng)
        self.scorer_ = training.refined(training.normalized(scorer, data, rng), data, rng)
        self.points_ = self.points

    def _expected_sharpness(self, lead: float) -> float:
        nodes = float(np.mean([len(graph.nodes) for graph in self.scorer_.graphs]))
        if not self.covariance_prior:
            return min(self._usual_lead / lead, 1 / nodes)
        # With sound variances, the number of nodes is a second guide to the scale of the scores.
        by_lead, by_nodes = 8 / lead, 0.4 / nodes
        return min(np.sqrt(by_lead * by_nodes), 2 * by_nodes)

    def _sharpening(self, data: TrainingSet[InkBatch]) -> float:
        """A dozen samples a class teach the variances, which until then are too small."""
        per_class = min(len(np.unique(data.originals)) / len(data.classes), 12)
        return 3.9 * per_class / (per_class + 2.9) if self.covariance_prior else 1.0

    def _allographs_of(self, label: Label) -> Allographs:
        number = self._ready()._class_number(label)
        allographs = self.scorer_.banks[self.scorer_.graph_of_class(number)]
        return allographs.take(np.flatnonzero(allographs.classes == number))

    @property
    def _is_density(self) -> bool:
        return not self.refinement

    @property
    def _search(self) -> Search:
        return Search(self.step, self.percent, self.band)

    @property
    def _summed(self) -> bool:
        check_choice("segmentations", self.segmentations, ["best", "sum"])
        return self.segmentations == "sum"

    @property
    def _shortlist(self) -> int | None:
        if self.shortlist is not None:
            check_count("shortlist", self.shortlist)
        return self.shortlist

    @property
    def _training(self) -> Training:
        return Training(
            self.allographs,
            self.points,
            tuple(self.attributes),
            self._search,
            Prior(self.ridge, self.floor, _TYPICAL_SPREAD, self.covariance_prior),
            self.max_iter,
            self.tol,
            as_augmentation(self.augmentation),
            self.refinement,
        )

    def _paths(self, batch: InkBatch) -> Paths:
        return Paths.of(batch, self.points_, self.scorer_.graphs)

    def _class_scores(
        self, batch: InkBatch, shortlist: int | None
    ) -> Float[np.ndarray, "inks classes"]:
        paths, search = self._paths(batch), self._search
        strokes = max(graph.strokes for graph in self.scorer_.graphs)
        if self.points_ is not None and search.step > (most := paths.lengths[0] // strokes):
            warn(f"step={self.step} leaves too few cuts for {strokes} strokes, so {most} is used")
        return self.scorer_.class_scores(paths, search, shortlist, self._summed)

    def _scores(self, batch: InkBatch) -> Float[np.ndarray, "inks classes"]:
        return self._class_scores(batch, self._shortlist)

    def _graphs(self, classes: Shaped[np.ndarray, " classes"]) -> list[StrokeGraph]:
        """The graph of each class."""
        if not isinstance(self.graph, Mapping):
            return [self.graph or default_graph()] * len(classes)
        own = by_class("graph", {k: v for k, v in self.graph.items() if k is not None}, classes)
        for number, label in enumerate(classes.tolist()):
            if number not in own and None not in self.graph:
                raise InputError(f"there is no graph for the class {label!r}, and no default")
        return [own.get(number) or self.graph[None] for number in range(len(classes))]

    def _unused(self) -> Iterator[Unused]:
        yield from super()._unused()
        strokes = max(graph.strokes for graph in self.scorer_.graphs)
        if self.max_iter == 1:
            yield Unused("tol", "with max_iter=1")
        if self.points is not None and strokes > 1 and self.points - 1 <= strokes:
            warn(f"points={self.points} leaves {strokes} strokes only equal cuts; give it more")

    def _check_fitted(self) -> None:
        super()._check_fitted()
        self.scorer_.check(len(self.classes_))
        if self.points_ is not None:
            check_count("points", self.points_, least=2, most=1024)

    def _check_settings(self) -> None:
        super()._check_settings()
        if self.graph is not None:
            for graph in self.graph.values() if isinstance(self.graph, Mapping) else [self.graph]:
                if not isinstance(graph, StrokeGraph):
                    raise InputError(
                        f"graph must be a StrokeGraph or a mapping of them, not {graph!r}"
                    )
        check_count("allographs", self.allographs)
        check_count("max_iter", self.max_iter)
        check_count("refinement", self.refinement, least=0)
        check_number("ridge", self.ridge)
        check_number("covariance_prior", self.covariance_prior)
        check_number("floor", self.floor, least=1e-4)
        check_number("tol", self.tol)
        if self.points is not None:
            check_count("points", self.points, least=2, most=1024)
        if not isinstance(self.attributes, list | tuple):
            raise InputError(f"attributes must be a list of names, not {self.attributes!r}")
        for name in self.attributes:
            check_choice("an attribute", name, ATTRIBUTES)
        _ = self._training, self._summed, self._shortlist  # each checks its own


def default_graph() -> StrokeGraph:
    """The graph of a model that is given none."""
    return StrokeGraph.recursive(12, 1, order=3)


def training_of(model: StrokeDBN) -> Training:
    """A model's settings, checked, as the stages of training take them."""
    model._check_settings()
    return model._training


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
        covariance_prior=0.0,
        max_iter=30,
        tol=0.01,
        augmentation=None,
        refinement=0,
    )
