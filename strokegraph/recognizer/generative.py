"""Recognisers that model the ink itself, and so can tell when an ink is none of their classes."""

from collections.abc import Mapping
from copy import copy
from functools import partial
from typing import Self, cast

import numpy as np
from jaxtyping import Bool, Float, Int

from strokegraph.core.errors import InputError, collected_warnings
from strokegraph.core.labels import as_labels, class_number, class_numbers
from strokegraph.core.types import Label
from strokegraph.core.typicality import Fits, Typicality
from strokegraph.data.ink.batch import InkBatch, Inks
from strokegraph.data.ink.junk import with_plain_taps
from strokegraph.recognizer import examples
from strokegraph.recognizer.base import Recognizer, models_in
from strokegraph.recognizer.calibrated import CalibratedRecognizer
from strokegraph.recognizer.junk import Examples, JunkDetector
from strokegraph.recognizer.strays import stray_points
from strokegraph.recognizer.training_set import TrainingSet

_LEAST_HELD_OUT = 50
_FEW_INKS, _RARE, _MOST_RARE_INKS = 10, 0.1, 2000
"""A class is rare if it has so few inks, and this fraction of the commonest class's frequency."""


class GenerativeRecognizer(CalibratedRecognizer[InkBatch]):
    """A recogniser whose scores are log likelihoods, and which can reject non-characters.

    Ink that is not one whole character, such as a tap, a dash or a scribble, is called *junk*.

    Attributes:
        junk_: The `JunkDetector` that gives `character_log_odds`, or None if the model has none.
        typicality_: The distribution of those log odds over held-out writers or, if there are too
            few, over distorted copies of the training inks. Without `junk_`, it is the
            distribution of `best_fits`.
    """

    junk_ = cast(JunkDetector | None, None)
    typicality_ = cast(Typicality | None, None)

    def character_log_odds(self, X: Inks) -> Float[np.ndarray, " inks"]:
        """Return log p(ink | character) - log p(ink | junk) for each ink.

        A character is one whole sample of any of the model's classes. Junk is a tap, a dash, a
        scribble, a fragment of a character, or two characters run together. The values of
        different inks can be compared, and add to your own log prior odds of a character.
        """
        return character_log_odds_of(self, X)

    def typicality(self, X: Inks) -> Float[np.ndarray, " inks"]:
        """Return, for each ink, the fraction of genuine inks that look less like a character.

        Refusing what lies below 0.02 keeps about 98% of the characters of new writers.
        """
        return typicality_of(self, X)

    def best_fits(self, batch: InkBatch, fold: Self | None = None) -> Fits:
        """Return the best class of each ink in `batch`, and a score that compares between inks.

        `fold` may be a copy of this model that was trained on part of the data, for calibration.
        Its class models are then used in place of this model's, and scored on this model's scale.
        If `fold` is None, the result is the index of the class that this model scores highest, and
        its uncalibrated log likelihood.
        """
        return Fits.best_of((fold or self)._class_scores(batch))

    def stray_points(self, batch: InkBatch) -> Bool[np.ndarray, " points"]:
        """Return a mask of the points that the model takes for stray marks, and does not read.

        Stray marks are small marks far from the rest of an ink. The mask covers the concatenated
        points of `batch`. In a script with distant dots, the model's own log odds of a whole
        character decide whether such a dot is kept.
        """
        log_odds = (lambda inks: self._junk_scores(inks).values) if self.junk_ else None
        return stray_points(batch, self.strays_, self.ignore_strays, log_odds)

    def _fit_set(self, data: TrainingSet[InkBatch]) -> None:
        folds = self._learn_and_calibrate(data)
        # No fold can hold a rare class out, so it may have become too improbable to be read.
        sizes = np.bincount(data.targets)
        rare = (sizes <= _FEW_INKS) & (data.frequencies < _RARE * data.frequencies.max())
        if rare.any():
            own = data.take(np.flatnonzero(rare[data.targets])[:_MOST_RARE_INKS])
            scores = self._class_scores(own.inputs)
            self.calibration_ = self.calibration_.favouring(scores, own.targets)
        if sum(len(fold.held) for fold in folds) < _LEAST_HELD_OUT:
            self._learn_junk_from_copies(data.inputs)
            return
        rng = np.random.default_rng(self.random_state)
        with collected_warnings():  # training has already given them
            parts = [
                examples.from_new_writers(f.held.inputs, partial(self.best_fits, fold=f.model), rng)
                for f in folds
            ]
        self._learn_junk(Examples.joined(parts))

    def _learn_junk(self, labelled: Examples) -> None:
        self.junk_ = JunkDetector.fit(labelled, len(self.classes_))
        self.typicality_ = self.junk_.typicality(labelled)

    def _learn_junk_from_copies(self, inks: InkBatch) -> None:
        """Fit the detector of non-characters to distorted copies of the training `inks`.

        The copies stand in for new writers. This sets the detector `junk_`, and `typicality_`,
        which is the distribution of its log odds over those copies.
        """
        rng = np.random.default_rng(self.random_state)
        copies = examples.distorted_copies(inks, len(self.classes_), examples.MOST_COPIES, rng)
        self._learn_junk(examples.with_junk(copies, self.best_fits, rng))

    def _junk_scores(self, batch: InkBatch) -> Fits:
        """Return each ink's best class, and the log odds that the ink is one whole character.

        If the model has no detector of non-characters, the best class's score replaces the log
        odds.
        """
        if self.junk_ is None:
            return self.best_fits(batch)
        fits = self.best_fits(batch := with_plain_taps(batch))
        return fits._replace(values=self.junk_(batch, fits))

    def _with_class(self, label: Label) -> Self:
        """Return a shallow copy of the model with the new class `label`, of average prior.

        The labels, the calibration and the detector of non-characters are extended. The caller must
        add the parameters that score the class. An `InputError` is raised if the class exists.
        """
        if class_numbers(self.classes_, as_labels([label], 1))[0] >= 0:
            raise InputError(f"the model already has the class {label!r}; use adapt")
        classes = np.unique(as_labels([*self.classes_.tolist(), label], len(self.classes_) + 1))
        if (classes.dtype.kind == "U") != (self.classes_.dtype.kind == "U"):
            raise InputError(f"the model's labels are numbers, and {label!r} is not")
        model, number = copy(self), class_number(classes, label)
        model.classes_, model.calibration_ = classes, self.calibration_.with_class(number)
        model.typicality_ = self.typicality_ and self.typicality_.with_class(number)
        model.junk_ = self.junk_ and self.junk_.with_class(number)
        if isinstance(self.priors, Mapping) and number not in class_numbers(classes, self.priors):
            model.priors = {**self.priors, label: float(np.mean(list(self.priors.values())))}
        return model

    def _keep_dots_of(self, inks: InkBatch, classes: int) -> Self:
        """Extend the stray-mark filter so that it keeps the distant dots seen in `inks`.

        `classes` is the number of classes that the inks show. This modifies the model and returns
        it.
        """
        self.strays_ = self.strays_ and self.strays_.extended(inks, classes / len(self.classes_))
        return self

    def _accept(self, inks: InkBatch, numbers: Int[np.ndarray, " chosen"]) -> Self:
        """Make the model accept the classes `numbers`, learned from `inks`, as genuine writing.

        `numbers` are indices in `classes_`. This updates its filter of stray marks and its detector
        of non-characters in place, and returns the model.
        """
        self._keep_dots_of(inks, len(numbers))
        if self.typicality_ is not None:
            rng, count = np.random.default_rng(self.random_state), len(numbers)
            copies = examples.distorted_copies(inks, count, examples.COPIES_A_CLASS * count, rng)
            fits = self._ready().best_fits(copies)
            if self.junk_ is None:
                self.typicality_ = self.typicality_.accepting(numbers, fits)
            else:
                self.junk_ = self.junk_.accepting(numbers, copies, fits)
        return self

    def _check_fitted(self) -> None:
        super()._check_fitted()
        for part in (self.typicality_, self.junk_):
            if part is not None:
                part.check(len(self.classes_))


def has_typicality(model: object) -> bool:
    """Return whether a fitted model, or a generative model inside it, gives a typicality.

    `model` may be any object, and the result is False if it is not fitted. An ink's typicality is
    the fraction of genuine inks that look less like a character than it does.
    """
    return any(getattr(each, "typicality_", None) for each in models_in(model))


def typicality_of(model: Recognizer, X: Inks) -> Float[np.ndarray, " inks"]:
    """Return each ink's typicality under the first generative model inside this model.

    The typicality is the fraction of genuine inks that look less like a character than this ink
    does. An `InputError` is raised if there is no such model.
    """
    inner = _generative_part(model, "typicality", "typicality_")
    assert inner.typicality_ is not None
    return inner.typicality_(inner._junk_scores(model._inks(X)))


def character_log_odds_of(model: Recognizer, X: Inks) -> Float[np.ndarray, " inks"]:
    """Return the log odds that each ink is one whole character, and not a scribble or the like.

    They come from the first generative model inside this model. See
    `GenerativeRecognizer.character_log_odds`.
    """
    inner = _generative_part(model, "character_log_odds", "junk_")
    return inner._junk_scores(model._inks(X)).values


def _generative_part(model: Recognizer, method: str, attribute: str) -> GenerativeRecognizer:
    """Return the first generative model whose fitted `attribute` is set: `model` or one inside it.

    If there is none, an `InputError` is raised that names `method`, the method that the user
    called.
    """
    inner = [each for each in models_in(model._ready()) if isinstance(each, GenerativeRecognizer)]
    if not inner:
        raise InputError(f"{method} needs a generative model, such as dbn, or a hybrid with one")
    found = next((each._ready() for each in inner if getattr(each, attribute)), None)
    if found is None:
        raise InputError(f"this model was saved by a release without {method}; fit it again")
    return found
