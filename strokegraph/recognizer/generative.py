"""Recognisers that model ink itself, and so can tell when it is none of their classes."""

from collections.abc import Callable
from typing import Self

import numpy as np
from jaxtyping import Float, Int

from strokegraph.core.errors import InputError
from strokegraph.core.types import Label
from strokegraph.core.typicality import Fits, Typicality
from strokegraph.data.ink.augment import Augmentation
from strokegraph.data.ink.batch import InkBatch, Inks
from strokegraph.recognizer.base import Recognizer, models_in
from strokegraph.recognizer.calibrated import CalibratedRecognizer
from strokegraph.recognizer.training_set import TrainingSet

_LEAST_INKS, _MOST_INKS, _IMAGINED_INKS = 50, 2000, 200


class GenerativeRecognizer(CalibratedRecognizer[InkBatch]):
    """A recogniser whose scores are log likelihoods.

    Attributes:
        typicality_: How well the trial fitted held-out writers; with too few of those, how well
            the model fits distorted copies of its own samples.
    """

    _generative = True

    def typicality(self, X: Inks) -> Float[np.ndarray, " inks"]:
        """For each ink, roughly the fraction of genuine inks, by new writers, that fit worse.

        Refusing what lies below 0.02 keeps about 98% of them.
        """
        return typicality_of(self, X)

    def _fits(self, batch: InkBatch) -> Fits:
        return best_of(self._chunked(self._scores, batch))

    def _on_own_scale(self, trial: Self) -> Self:
        """A trial, made to give fits that compare with this model's."""
        return trial

    def _held_out_scores(
        self,
        data: TrainingSet[InkBatch],
        watch: Callable[[Self, TrainingSet[InkBatch]], None] = lambda trial, held: None,
    ) -> tuple[Float[np.ndarray, " held *scores"], Int[np.ndarray, " held"]]:
        rng, fits = np.random.default_rng(self.random_state), []

        def measure(trial: Self, held: TrainingSet[InkBatch]) -> None:
            watch(trial, held)
            inks = held.inputs.take(rng.permutation(len(held))[:_MOST_INKS])
            fits.append(self._on_own_scale(trial)._fits(inks))

        found = super()._held_out_scores(data, measure)
        if sum(len(each.values) for each in fits) < _LEAST_INKS:
            self._imagine_writers(data.inputs)
        else:
            pooled = Fits(*map(np.concatenate, zip(*fits, strict=True)))
            self.typicality_ = Typicality.fit(pooled, len(self.classes_))
        return found

    def _imagine_writers(self, inks: InkBatch) -> None:
        """Fit `typicality_` to distorted copies of the model's own inks."""
        count = len(self.classes_)
        self.typicality_ = Typicality.fit(self._imagined_fits(inks, count), count)

    def _imagined_fits(self, inks: InkBatch, classes: int) -> Fits:
        rng = np.random.default_rng(self.random_state)
        copies = inks.take(np.resize(rng.permutation(len(inks)), _IMAGINED_INKS))
        return self._fits(_other_writers(len(inks) / classes).apply(copies, rng))

    def _settled(self, inks: InkBatch, numbers: Int[np.ndarray, " classes"]) -> Self:
        """The model, once some classes are made from `inks`. They fit new writers less well."""
        self._knowing(inks, len(numbers))
        if hasattr(self, "typicality_"):
            fits = self._as_fitted()._imagined_fits(inks, len(numbers))
            self.typicality_ = self.typicality_.lenient(numbers, fits)
        return self

    def _with_class(self, label: Label) -> Self:
        model = super()._with_class(label)
        if hasattr(self, "typicality_"):
            model.typicality_ = self.typicality_.with_class(model._class_number(label))
        return model

    def _check_fitted(self) -> None:
        super()._check_fitted()
        if hasattr(self, "typicality_"):
            self.typicality_.check(len(self.classes_))


def _other_writers(per_class: float) -> Augmentation:
    """Distortions that cost about as much fit as a new writer does; more after fewer samples."""
    strength = 1 + per_class**-0.5
    amounts = {"warp": 0.09, "jiggle": 0.05, "reorder": 0.09, "reverse": 0.055, "join": 0.055}
    scaled = {name: strength * amount for name, amount in amounts.items()}
    return Augmentation(rotation=0.1, slant=0.2, stretch=0.2, cut=scaled["join"], **scaled)


def best_of(scores: Float[np.ndarray, "inks classes"]) -> Fits:
    """The highest score of each ink, and its class."""
    return Fits(scores.argmax(axis=1), scores.max(axis=1))


def has_typicality(model: object) -> bool:
    """Whether a fitted model's `typicality` will answer."""
    return any(hasattr(each, "typicality_") for each in models_in(model))


def typicality_of(model: Recognizer, X: Inks) -> Float[np.ndarray, " inks"]:
    """The typicality of inks under a model, or under the first generative one inside it."""
    batch = model._ready()._inks(X)
    inner = [each for each in models_in(model) if isinstance(each, GenerativeRecognizer)]
    if not inner:
        raise InputError("typicality needs a generative model, such as dbn, or a hybrid with one")
    judge = next((each._as_fitted() for each in inner if hasattr(each, "typicality_")), None)
    if judge is None:
        raise InputError("this model was saved by a release without typicality; fit it again")
    return judge.typicality_(judge._fits(batch))
