"""Graphs of parts as a recogniser."""

from collections.abc import Iterable, Mapping
from copy import copy
from dataclasses import KW_ONLY, replace
from functools import cache
from typing import Self

import numpy as np
from jaxtyping import Float, Int

from strokegraph.core.calibration import Calibration
from strokegraph.core.errors import InputError, check_count, check_number, generator, listed
from strokegraph.core.estimators import estimator, same_setting
from strokegraph.core.files import PathLike
from strokegraph.core.labels import as_labels, class_number, class_numbers, known_class_numbers
from strokegraph.core.progress import track
from strokegraph.core.types import Label, Labels
from strokegraph.core.typicality import Fits
from strokegraph.data.ink.batch import InkBatch, Inks
from strokegraph.data.ink.strays import StrayFilter
from strokegraph.data.ink.traces import Ink, InkLike, as_ink
from strokegraph.graphmodels.parts.explanation import PartsExplanation, explain
from strokegraph.graphmodels.parts.generation import Writer
from strokegraph.graphmodels.parts.graph import (
    Drawn,
    K,
    PartGraph,
    as_template,
    graph_of,
    listed_graphs,
)
from strokegraph.graphmodels.parts.learning.allographs import allographs_of, sharpened
from strokegraph.graphmodels.parts.learning.tuning import Episodes, tuned
from strokegraph.graphmodels.parts.learning.twins import with_twins_marked
from strokegraph.graphmodels.parts.prior import PRIOR_POINTS, PartsPrior, as_prior
from strokegraph.graphmodels.parts.runs import Runs, runs_of
from strokegraph.graphmodels.parts.search.scorer import Allograph, PartsScorer
from strokegraph.recognizer.calibration import CalibrationOptions
from strokegraph.recognizer.generative import GenerativeRecognizer
from strokegraph.recognizer.training_set import TrainingSet

_TUNING_EPISODES, _TUNING_REGULARIZATION = 300, 3.0


@estimator
class PartsModel(GenerativeRecognizer):
    """A recogniser that models each class as a mixture of graphs of parts, written in any order.

        score(graph) = log weight - sharpness × (points + 4) × log(1 + energy)

    The energy is the least total cost that the search finds over walks and deformations. A walk
    says which node wrote each point of the ink. Each point costs its squared distance from that
    node and the difference in direction, the deformation costs its Gaussian penalty, and each
    event, such as a reversed or a missing part, has a cost in the `PartsPrior`. A class's score is
    the log-sum-exp of its graphs' scores, flattened if even the best fit is poor. The model learns
    from one sample of each class, or from none with `from_graphs`.

    Source: our own, after the deformable splines of Revow, Williams and Hinton.

    Args:
        variation: How characters vary in general: a `PartsPrior` or its file; by default,
            ``PartsPrior.shipped()``.
        allographs: The most ways of writing a class that `fit`, or one `adapt`, learns.
        shortlist: Search only this many allographs, those of the nearest outlines. ``"auto"``
            takes 64; among thousands, as few as 3 if the ink is intricate and its outline is
            clear. None searches all.
        tuning: Rounds of fitting `variation` to the classes that have two samples or more.
        contrast: The further cost of an event that is all that parts two classes, such as a
            missing dot or a reversed swipe.

    Attributes:
        variation_: The prior, as it was tuned.

    Example:
        >>> from strokegraph.graphmodels import PartsModel
        >>> plus, tee = [[(0, 1), (2, 1)], [(1, 0), (1, 2)]], [[(0, 0), (2, 0)], [(1, 0), (1, 2)]]
        >>> model = PartsModel().fit([plus, tee], ["+", "T"])
        >>> explanation = model.explain([[(5, 9), (5, 0)], [(1, 5), (9, 4)]])
        >>> explanation.label, explanation.order, explanation.reversed
        ('+', ['2', '1'], ['2'])
    """

    variation: PartsPrior | PathLike | None = None
    _: KW_ONLY
    allographs: int = 32
    shortlist: int | str | None = "auto"
    tuning: int = 3
    contrast: float = 10.0

    _chunk = 256
    _live = ("priors", "ignore_strays", "shortlist")

    @property
    def calibration_options(self) -> CalibrationOptions:
        """The options for calibrating this model's class scores into probabilities.

        The scores already have the scale that the model's `PartsPrior` gives them, so the prior on
        the inverse temperature, which multiplies the scores, is centred on 1.
        """
        return CalibrationOptions(margin=None, likelihoods=True)  # the prior has set their scale

    @classmethod
    def from_graphs(cls, graphs: Drawn[K], **settings: object) -> Self:
        """Return a model that recognises hand-drawn graphs, without any training data.

        `graphs` maps each label to its `PartGraph`, which describes a character by its pen
        movements, or to a list of equally likely graphs. `settings` are the constructor's
        arguments.
        """
        model = cls().set_params(**settings)
        model.check_settings()
        model.classes_ = np.sort(_labels_of(graphs))
        model.variation_ = as_prior(model.variation)
        model.calibration_ = Calibration.default(1.0, np.full(len(graphs), 1 / len(graphs)), True)
        model.scorer_ = model._mark_twins(PartsScorer.of(model._drawn(graphs)))
        model.strays_ = StrayFilter.fit(inks := _inks_of(graphs))
        model._learn_junk_from_copies(inks)
        return model._remember_settings()

    def graphs(self, label: Label) -> list[PartGraph]:
        """Return the graphs of the allographs (ways of writing) of a class, oldest first.

        Each describes the character by its pen movements. It is in the coordinates that it was
        drawn in, or those of the sample that it came from.
        """
        return [graph_of(each.template, each.names) for each in self._allographs_of(label)]

    def with_graphs(self, graphs: Drawn[K]) -> Self:
        """Return a copy in which each class in `graphs` has only the graphs given for it.

        `graphs` maps labels to a `PartGraph`, which describes a character by its pen movements, or
        to a list of them. A label that the model lacks becomes a new class, and the other classes
        stay as they are.
        """
        fitted, labels, model = self._ready(), _labels_of(graphs), copy(self)
        for label in labels[class_numbers(self.classes_, labels) < 0].tolist():
            model = model._with_class(label)
        old = self._renumbered(model).without(class_numbers(model.classes_, labels))
        model.scorer_ = fitted._mark_twins(old + PartsScorer.of(model._drawn(graphs)))
        return model._accept(_inks_of(graphs), class_numbers(model.classes_, labels))

    def add_class(self, X: Inks, label: Label) -> Self:
        """Return a copy of the model with the new class `label`, learned from the inks `X`."""
        fitted, batch, model = self._ready(), InkBatch.of(X), self._with_class(label)
        if not len(batch):
            raise InputError(f"the class {label!r} needs at least one sample")
        number, old = class_number(model.classes_, label), self._renumbered(model)
        new = fitted._learned(runs_of(batch), np.full(len(batch), number))
        model.scorer_ = fitted._mark_twins(old + PartsScorer.of(new), len(old))
        return model._accept(batch, np.array([number]))

    def adapt(self, X: Inks, y: Labels, share: float = 0.5) -> Self:
        """Return a copy with further allographs, learned from one writer's labelled inks.

        An allograph is a mixture component: a graph for one way of writing a class. `share` is the
        total mixture weight of the new allographs in each class that occurs in `y`.
        """
        check_number("share", share, least=1e-6, below=1)
        fitted, batch, model, old = self._ready(), InkBatch.of(X), copy(self), self.scorer_
        numbers = known_class_numbers(self.classes_, y, len(batch))
        kept = np.where(np.isin(old.classes, numbers), 1 - share, 1) * old.mixture_weights
        new = (
            each._replace(mixture_weight=share * each.mixture_weight)
            for each in fitted._learned(runs_of(batch), numbers)
        )
        both = replace(old, mixture_weights=kept.clip(1e-300)) + PartsScorer.of(new)
        model.scorer_ = fitted._mark_twins(both, len(old))
        return model._keep_dots_of(batch, len(set(numbers)))

    def sharpen(self, X: Inks, y: Labels) -> Self:
        """Return a copy whose graphs have moved toward the labelled inks that each explains best.

        Each ink of `X` is assigned to the best graph of its class in `y`, and that graph's mean
        shape is re-estimated by EM. Its parts (pen movements), names and relations are kept, so
        this is how hand-drawn graphs learn from data.
        """
        fitted, batch, model, old = self._ready(), InkBatch.of(X), copy(self), self.scorer_
        numbers, prior = known_class_numbers(self.classes_, y, len(batch)), self.variation_
        inks = runs_of(batch)
        pairs = zip(inks, numbers.tolist(), strict=True)
        assignments = np.array([old.best_of_class(ink, number, prior) for ink, number in pairs])
        new = []
        for row in np.flatnonzero(np.isin(old.classes, numbers)).tolist():
            own, allograph = [inks[k] for k in np.flatnonzero(assignments == row)], old[row]
            template = sharpened(allograph.template, own, np.ones(len(own)), prior.weights)
            new.append(allograph._replace(template=template))
        model.scorer_ = fitted._mark_twins(old.without(numbers) + PartsScorer.of(new))
        return model

    def explain(
        self, ink: InkLike, label: Label = None, allograph: int | None = None
    ) -> PartsExplanation:
        """Return how a class accounts for an ink: which trace wrote each part, and at what cost.

        A part is one pen movement in the class's graph. `label` defaults to the predicted class.
        `allograph` is an index into ``graphs(label)``, and defaults to the most probable graph.
        """
        (ink,) = self.without_strays([as_ink(ink)])
        probabilities, scorer = self.predict_proba([ink])[0], self.scorer_
        number = (
            int(probabilities.argmax()) if label is None else class_number(self.classes_, label)
        )
        rows = np.flatnonzero(scorer.classes == number).tolist()
        if allograph is None:
            (runs,) = runs_of(InkBatch.of([ink]))
            allograph = rows.index(scorer.best_of_class(runs, number, self.variation_))
        check_count("allograph", allograph, least=0, most=len(rows) - 1)
        weights = self.variation_.weights + scorer.emphasis[rows[allograph]]
        answer = self.classes_[number].item(), float(probabilities[number]), allograph
        return explain(ink, scorer[rows[allograph]], weights, *answer)

    def sample(
        self, label: Label, n: int = 1, seed: int | None = None, spread: float = 1.0
    ) -> list[Ink]:
        """Draw `n` new inks of the class `label`, with their parts in the usual order.

        A part is one pen movement. `spread` multiplies the random deformation, so 0 gives the mean
        shapes. An optional part is written half of the time. The noise of single points is left
        out.
        """
        check_count("n", n, least=0)
        check_number("spread", spread)
        own, rng = self._allographs_of(label), generator(seed)
        weights = np.array([each.mixture_weight for each in own])
        writer = cache(lambda k: Writer(own[k].template, self.variation_))
        return [writer(k)(rng, spread) for k in rng.choice(len(own), n, p=weights / weights.sum())]

    def best_fits(self, batch: InkBatch, fold: Self | None = None) -> Fits:
        """Return the best class of each ink in `batch`, and that class's score per point of ink.

        The cost of a match grows with the number of resampled points, so the score is divided by
        that number plus 4, which makes it comparable between inks. If `fold`, a model trained on
        part of the data, is given, its graphs are scored. They are scored under this model's prior,
        because the fold's own tuned prior would rescale every cost.
        """
        self._check_shortlist()
        scorer = (fold or self).scorer_

        def scores(some: InkBatch) -> Float[np.ndarray, "inks classes"]:
            inks = runs_of(some)
            found = scorer.class_scores(inks, self.variation_, self.shortlist, tempered=False)
            return found / np.array([len(ink.points) + PRIOR_POINTS for ink in inks])[:, None]

        return Fits.best_of(self._chunked(scores, batch))

    def _learn(self, data: TrainingSet[InkBatch]) -> None:
        inks, rng = runs_of(data.inputs), np.random.default_rng(self.random_state)
        draw = Episodes(inks, data, np.zeros(len(data), int), self.allographs, rng)
        start = as_prior(self.variation)
        self.variation_ = tuned(start, draw, self.tuning, _TUNING_EPISODES, _TUNING_REGULARIZATION)
        allographs = self._learned(inks, data.targets, data.weights)
        self.scorer_ = self._mark_twins(PartsScorer.of(allographs))

    def _learned(
        self,
        inks: list[Runs],
        targets: Int[np.ndarray, " inks"],
        counts: Float[np.ndarray, " inks"] | None = None,
    ) -> Iterable[Allograph]:
        order, weights = np.argsort(targets, kind="stable"), self.variation_.weights
        members = np.split(order, np.flatnonzero(np.diff(targets[order])) + 1)
        counts = np.ones(len(inks)) if counts is None else counts
        rng = np.random.default_rng(self.random_state)
        for rows in track(members, "classes"):
            own, number = [inks[row] for row in rows], int(targets[rows[0]])
            yield from allographs_of(number, own, counts[rows], self.allographs, weights, rng)

    def _drawn(self, graphs: Drawn[K]) -> Iterable[Allograph]:
        for label, given in graphs.items():
            own, number = listed_graphs(label, given), class_number(self.classes_, label)
            yield from (Allograph(as_template(g), number, 1 / len(own), list(g.parts)) for g in own)

    def _mark_twins(self, scorer: PartsScorer, first: int = 0) -> PartsScorer:
        return with_twins_marked(scorer, first, self.variation_.weights, self.contrast)

    def _renumbered(self, model: Self) -> PartsScorer:
        """Return the scorer of this model's graphs, with its classes numbered as in `model`.

        `model` must have all of this model's classes, and may have more.
        """
        numbers = np.searchsorted(model.classes_, self.classes_)
        return replace(self.scorer_, classes=numbers[self.scorer_.classes])

    def _allographs_of(self, label: Label) -> list[Allograph]:
        number = class_number(self._ready().classes_, label)
        return [self.scorer_[k] for k in np.flatnonzero(self.scorer_.classes == number).tolist()]

    def _scores(self, batch: InkBatch) -> Float[np.ndarray, "inks classes"]:
        self._check_shortlist()
        return self.scorer_.class_scores(
            runs_of(batch), self.variation_, self.shortlist, allowed=self._allowed
        )

    def _expanded(self, name: str, value: object) -> object:
        return as_prior(value) if name == "variation" else super()._expanded(name, value)

    def _check_shortlist(self) -> None:
        if self.shortlist is not None and not same_setting(self.shortlist, "auto"):
            check_count("shortlist, if not 'auto',", self.shortlist)

    def check_settings(self) -> None:
        """Raise an `InputError` for any setting that training could not use."""
        super().check_settings()
        as_prior(self.variation)
        check_count("allographs", self.allographs)
        check_count("tuning", self.tuning, least=0)
        check_number("contrast", self.contrast, below=1e3)
        self._check_shortlist()

    def _check_fitted(self) -> None:
        super()._check_fitted()
        self.scorer_.check(len(self.classes_))
        if not isinstance(self.variation_, PartsPrior):
            raise ValueError("the prior is not one")


def _inks_of(graphs: Drawn[K]) -> InkBatch:
    return InkBatch.of([each.ink for pair in graphs.items() for each in listed_graphs(*pair)])


def _labels_of(graphs: object) -> np.ndarray:
    if not isinstance(graphs, Mapping) or not graphs:
        raise InputError("graphs must map at least one label to its PartGraph")
    labels = as_labels(list(graphs), len(graphs))
    if len(np.unique(labels)) < len(labels):
        raise InputError(f"two of the labels {listed(graphs)} are the same")
    return labels
