"""The stroke DBN as a recogniser."""

from collections.abc import Iterator, Mapping, Sequence
from copy import copy
from dataclasses import replace
from itertools import compress
from typing import Self

import numpy as np
from jaxtyping import Float, Int
from numpy.typing import ArrayLike

from strokegraph.core.errors import InputError, check_count, check_number, generator, listed, warn
from strokegraph.core.estimators import estimator
from strokegraph.core.labels import as_labels, class_numbers
from strokegraph.core.threads import one_native_thread
from strokegraph.core.types import Label, Labels, Samples, State
from strokegraph.core.typicality import Fits
from strokegraph.data.ink.batch import InkBatch, Inks
from strokegraph.data.ink.traces import Ink, InkLike, as_ink
from strokegraph.graphmodels.convergence import Convergence
from strokegraph.graphmodels.stroke.allographs import Allographs
from strokegraph.graphmodels.stroke.attributes import DEFAULT_ATTRIBUTES
from strokegraph.graphmodels.stroke.learning import adaptation, assembly, reports
from strokegraph.graphmodels.stroke.learning.initialization import Cuts, as_cuts
from strokegraph.graphmodels.stroke.paths import Paths
from strokegraph.graphmodels.stroke.queries.character import Character, complete
from strokegraph.graphmodels.stroke.queries.cuts import CutPosterior
from strokegraph.graphmodels.stroke.queries.explanation import Explanation, explain
from strokegraph.graphmodels.stroke.queries.generation import sample_inks
from strokegraph.graphmodels.stroke.queries.shape import Shape
from strokegraph.graphmodels.stroke.search import plain
from strokegraph.graphmodels.stroke.search.grid import segments_of
from strokegraph.graphmodels.stroke.search.matcher import Matcher
from strokegraph.graphmodels.stroke.settings import StrokeSettings
from strokegraph.graphmodels.stroke.structure import StrokeGraph
from strokegraph.recognizer.calibrated import Unused
from strokegraph.recognizer.generative import GenerativeRecognizer
from strokegraph.recognizer.training_set import MOST_COPIES, TrainingSet

_OF_TRAINING = """allographs cpds constraints ridge covariance_prior floor em max_iter tol
refinement holdout trial_samples"""


@estimator
class StrokeDBN(StrokeSettings):
    """Each class is a mixture of linear-Gaussian networks over the points of its strokes.

        p(ink | class) = Σ_a weight_a max_cuts Π_v Normal(x_v; W_av parents(x_v) + b_av, Σ_av)

    Here ``a`` is an allograph, and ``x_v`` is the point of the ink on which the cuts place the node
    ``v``. Each attribute adds a factor, and another family may replace the normal. The maximum is
    exact for first-order graphs, and approximate for others, such as the default.

    Source: Tlemsani and Benyettou, "On Line Isolated Characters Recognition Using Dynamic
    Bayesian Networks", after Cho and Kim.

    Attributes:
        convergence_: The record of EM; None in a model that was made from characters.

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

    _live = ("priors", "ignore_strays", "segmentations", "step", "percent", "band", "shortlist")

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

    @classmethod
    @one_native_thread()
    def from_characters(cls, characters: Sequence[Character], **settings: object) -> Self:
        """A recogniser with no data: each character is an allograph of the class of its label.

        The classes are equally likely. Inks drawn from them stand in for data, to make the
        shortlist and a cautious calibration. `fit`, and so `compare`, keep the characters.
        """
        characters = assembly.as_characters(characters)
        if given := settings.keys() & {"graph", "attributes", "given"}:
            raise InputError(f"the characters give the {min(given)}, so it is no setting here")
        labels = as_labels([each.label for each in characters], len(characters))
        classes, numbers = np.unique(labels, return_inverse=True)
        banks = assembly.banks_of(characters, numbers)
        graphs = {classes[k].item(): each.graph for each in banks for k in each.classes}
        model = cls(graphs if len(banks) > 1 else banks[0].graph, attributes=banks[0].observed)
        model.set_params(given=characters, **settings)._check_settings()
        rng = np.random.default_rng(model.random_state)
        scorer, inks, targets = assembly.assembled(banks, model.points, rng)
        data = TrainingSet.of(
            inks, classes[targets], sample_weight=1 / np.bincount(targets)[targets]
        )
        model.classes_, model.points_, model.convergence_ = classes, model.points, None
        shapes = [each.observing(DEFAULT_ATTRIBUTES) for each in banks]  # all that a draw shows
        model.scorer_ = model._training(classes).normalized(
            replace(scorer, banks=shapes), data, rng
        )
        model.calibration_ = model._cautious(data)
        model.scorer_ = replace(model.scorer_, banks=banks)
        model._learn_strays(inks)
        if all(each.name in DEFAULT_ATTRIBUTES for each in banks[0].observed):
            model._imagine_writers(inks)
        model._report_unused(Unused(_OF_TRAINING, "on characters that are given"))
        model._note_settings()
        return model

    @one_native_thread()
    def with_characters(self, characters: Sequence[Character]) -> Self:
        """A copy of the model in which the classes of these characters have just these allographs.

        A class may be new. The other classes do not change. `fit`, and so `compare`, keep these.
        """
        fitted, model, characters = self._ready(), copy(self), assembly.as_characters(characters)
        for label in (each.label for each in characters):
            if class_numbers(model.classes_, [label])[0] < 0:
                model = model._with_class(label)
                model.scorer_ = adaptation.with_room(model.scorer_, model._class_number(label))
        numbers = np.array([model._class_number(each.label) for each in characters])
        graphs, rng = fitted._graphs(model.classes_), np.random.default_rng(self.random_state)
        model.scorer_ = assembly.with_characters(
            model.scorer_, characters, numbers, graphs, self.points_, rng
        )
        before = class_numbers(model.classes_, [each.label for each in fitted.given])
        model.given = [*compress(fitted.given, ~np.isin(before, numbers)), *characters]
        model._trained_with = {**getattr(self, "_trained_with", {}), "given": list(model.given)}
        return model._knowing(assembly.inks_of(characters, rng), len(set(numbers)))

    def log_likelihood(self, X: Inks) -> Float[np.ndarray, "inks classes"]:
        """``log p(ink | class)`` of the normalised ink's nodes, with no shortlist.

        With a graph for each class, the values are corrected so that they can be compared.
        """
        return self._ready()._chunked(lambda batch: self._class_scores(batch, None), self._inks(X))

    def explain(self, ink: InkLike, label: Label = None) -> Explanation:
        """How a class, by default the predicted one, accounts for an ink."""
        (ink,) = self.without_strays([as_ink(ink)])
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
        (ink,) = self.without_strays([as_ink(ink)])
        number = self._ready()._class_number(self.predict([ink])[0] if label is None else label)
        label = self.classes_[number].item()
        paths, own = self._paths(InkBatch.of([ink])), self._allographs_of(label)
        if allograph is None:
            best = Matcher(own).best(paths, np.array([number]), self._search)
            allograph = int(best.components[0])
        check_count("allograph", allograph, least=0, most=len(own) - 1)
        points = paths.on_page(0, ink)[:: paths.fine, :2]
        segments = segments_of(self._search, own.graph.strokes, int(paths.lengths[0]))
        potentials = segments.dense(plain.search(own, allograph, paths, segments).potentials[0])
        return CutPosterior(ink, label, own.graph, allograph, points, potentials)

    def stroke_costs(self, X: Inks, labels: Labels) -> Float[np.ndarray, "inks strokes"]:
        """How badly each stroke of each ink fits a class, as squared standard deviations.

        There are zeros past the strokes of a smaller graph.
        """
        paths = self._ready()._paths(self._inks(X))
        numbers = self._class_numbers(labels, len(paths))
        return self.scorer_.stroke_costs(paths, numbers, self._search)

    def sample(
        self, label: Label, n: int = 1, seed: int | None = None, spread: float = 1.0
    ) -> list[Ink]:
        """Draw `n` new inks of a class. A `spread` below 1 keeps them nearer their means.

        An attribute beyond the usual five is drawn too, and becomes a channel of its name.
        """
        check_count("n", n, least=0)
        check_number("spread", spread)
        return sample_inks(self._allographs_of(label), n, spread, generator(seed))

    def characters(self, label: Label) -> list[Character]:
        """The allographs of a class as Bayesian networks, numbered as `explain` numbers them."""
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
        training = self._as_fitted()._training(self.classes_)
        check_number("inertia", inertia, least=1e-3)
        check_number("share", share, least=1e-6, below=1)
        batch = InkBatch.of(X)
        numbers = self._class_numbers(y, len(batch))
        variants = adaptation.SAME_WRITER if training.augmentation else None
        rng = np.random.default_rng(self.random_state)
        data = TrainingSet.of(batch, numbers).with_copies(variants, rng, MOST_COPIES)
        inertia *= len(data) / len(batch)
        model, paths = copy(self), self._paths(data.inputs)
        model.scorer_ = adaptation.adapted(
            self.scorer_, paths, data.labels, self._search, inertia, share, training.maximizer
        )
        reports.report_moved("adapt", self.scorer_.banks, training.maximizer)
        return model._knowing(batch, len(set(numbers)))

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
        training = fitted._training(self.classes_)
        tied = training.maximizer.beside(old.banks[old.graphs.index(graph)], ["classes"])
        training = replace(
            training, points=self.points_, maximizer=replace(tied, classes=data.classes)
        )
        rng = np.random.default_rng(self.random_state)
        new, _ = training.generative(data, [graph], rng, old.shortlist.precision)
        model.scorer_ = adaptation.with_class(old, number, new)
        return model._settled(batch, np.array([number]))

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
        rng, training = np.random.default_rng(self.random_state), self._training(data.classes)
        scorer, convergence = training.generative(data, self._graphs(data.classes), rng)
        self.convergence_: Convergence | None = convergence
        self.scorer_ = training.refined(training.normalized(scorer, data, rng), data, rng)
        self.points_ = self.points
        numbers = class_numbers(data.classes, [each.label for each in self.given])
        if given := list(compress(self.given, numbers >= 0)):
            known = numbers[numbers >= 0], self._graphs(data.classes)
            self.scorer_ = assembly.with_characters(self.scorer_, given, *known, self.points, rng)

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

    def _paths(self, batch: InkBatch) -> Paths:
        return Paths.of(batch, self.points_, self.scorer_.graphs)

    def _class_scores(
        self, batch: InkBatch, shortlist: int | None
    ) -> Float[np.ndarray, "inks classes"]:
        paths, search = self._paths(batch), self._search
        strokes = max(graph.strokes for graph in self.scorer_.graphs)
        if self.points_ is not None and search.step > (most := paths.lengths[0] // strokes):
            warn(f"step={self.step} leaves too few cuts for {strokes} strokes, so {most} is used")
        return self.scorer_.class_scores(paths, search, shortlist, self._summed, self._allowed)

    def _scores(self, batch: InkBatch) -> Float[np.ndarray, "inks classes"]:
        return self._class_scores(batch, self._shortlist)

    def _fits(self, batch: InkBatch) -> Fits:
        """By the best of all segmentations, so that no setting of the search moves the scale."""
        model = copy(self).set_params(segmentations="best", step=1, percent=None)
        return GenerativeRecognizer._fits(model, batch)

    def _unused(self) -> Iterator[Unused]:
        yield from super()._unused()
        strokes = max(graph.strokes for graph in self.scorer_.graphs)
        if self.max_iter == 1:
            yield Unused("tol", "with max_iter=1")
        banks, maximizer = self.scorer_.banks, self._training(self.classes_).maximizer
        if self.refinement:
            reports.report_moved("refinement", banks, maximizer)
        reports.report_idle_constraints(banks, maximizer)
        labels = [each.label for each in self.given]
        if strays := set(compress(labels, class_numbers(self.classes_, labels) < 0)):
            warn(f"the given characters of {listed(strays)} are left out: no sample has that label")
        if self.points is not None and strokes > 1 and self.points - 1 <= strokes:
            warn(f"points={self.points} leaves {strokes} strokes only equal cuts; give it more")

    def _check_fitted(self) -> None:
        super()._check_fitted()
        self.scorer_.check(len(self.classes_))
        if self.points_ is not None:
            check_count("points", self.points_, least=2, most=1024)


def own_log_likelihood(
    model: StrokeDBN, X: Inks, classes: Int[np.ndarray, " inks"], attributes: Sequence[str]
) -> Float[np.ndarray, " inks"]:
    """``log p(nodes, attributes | class)`` of each ink, summed over allographs and cuts."""
    paths = model._paths(InkBatch.of(X))
    matchers = (Matcher(bank.observing(attributes)) for bank in model.scorer_.banks)
    return np.max([each.sums(paths, classes, model._search).totals for each in matchers], axis=0)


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
