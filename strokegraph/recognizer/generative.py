"""Recognisers that model ink itself, and so can tell when it is none of their classes."""

from collections.abc import Callable
from dataclasses import replace
from typing import Self

import numpy as np
from jaxtyping import Float, Int

from strokegraph.core.errors import InputError
from strokegraph.core.types import Label
from strokegraph.core.typicality import Fits
from strokegraph.data.ink.augment import DISTORTION, Augmentation
from strokegraph.data.ink.batch import InkBatch, Inks
from strokegraph.data.ink.junk import junk_like, restyled, with_plain_taps
from strokegraph.data.ink.preprocess import thinned
from strokegraph.recognizer.base import Recognizer, models_in
from strokegraph.recognizer.calibrated import CalibratedRecognizer
from strokegraph.recognizer.junk import CHARACTER, Examples, JunkDetector
from strokegraph.recognizer.training_set import TrainingSet

_LEAST_INKS, _MOST_INKS, _IMAGINED_INKS = 50, 2000, 200
_COPIES_A_CLASS, _MOST_POINTS = 60, 500
_FEW_INKS, _RARE = 10, 0.1
_OTHER_DEVICES = replace(DISTORTION, warp=0.04, reorder=0.1)


class GenerativeRecognizer(CalibratedRecognizer[InkBatch]):
    """A recogniser whose scores are log likelihoods.

    Attributes:
        junk_: The `JunkDetector` behind `character_log_odds`.
        typicality_: The distribution of those log odds over the held-out writers of the calibration
            trial or, if there are too few, over distorted copies of the training inks.
    """

    _generative = True

    def character_log_odds(self, X: Inks) -> Float[np.ndarray, " inks"]:
        """Return log p(ink | character) - log p(ink | junk) for each ink.

        A character is one whole sample of any of the model's classes. Junk is a tap, a dash, a
        scribble, a fragment of a character, or two characters run together. The values of
        different inks can be compared, and add to your own log prior odds of a character.
        """
        return character_log_odds_of(self, X)

    def typicality(self, X: Inks) -> Float[np.ndarray, " inks"]:
        """Return, for each ink, the fraction of genuine inks that look more like junk than it does.

        Refusing what lies below 0.02 keeps about 98% of the characters of new writers.
        """
        return typicality_of(self, X)

    def _judged(self, batch: InkBatch) -> Fits:
        """Return each ink's best class and its log odds; or its fit, in a model with no `junk_`."""
        if not hasattr(self, "junk_"):
            return self._fits(batch)
        fits = self._fits(batch := with_plain_taps(batch))
        return fits._replace(values=self.junk_(batch, fits))

    def _plausibility(self, batch: InkBatch) -> Float[np.ndarray, " inks"]:
        return (
            self._judged(batch).values if hasattr(self, "junk_") else super()._plausibility(batch)
        )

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
        rng, parts, counts = np.random.default_rng(self.random_state), [], []

        def measure(trial: Self, held: TrainingSet[InkBatch]) -> None:
            watch(trial, held)
            inks = _plain(held.inputs.take(rng.permutation(len(held))[:_MOST_INKS]))
            counts.append(len(inks))
            parts.append(
                self._on_own_scale(trial)._examples(inks + _OTHER_DEVICES.apply(inks, rng), rng)
            )

        found = super()._held_out_scores(data, measure)
        if sum(counts) < _LEAST_INKS:
            self._imagine_writers(data.inputs)
        else:
            self._learn_junk(Examples.joined(parts))
        return found

    def _calibrate(
        self,
        scores: Float[np.ndarray, " held *scores"],
        held: TrainingSet[InkBatch],
        data: TrainingSet[InkBatch],
    ) -> None:
        """Calibrate, and then see that no rare class is too improbable to win its own samples.

        The trial cannot hold such a class out, so the temperature is not fitted to it.
        """
        super()._calibrate(scores, held, data)
        sizes = np.bincount(data.targets)
        rare = (sizes <= _FEW_INKS) & (data.frequencies < _RARE * data.frequencies.max())
        if rare.any():
            own = data.take(np.flatnonzero(rare[data.targets])[:_MOST_INKS])
            found = self._chunked(self._scores, own.inputs)
            self.calibration_ = self.calibration_.favouring(found, own.targets)

    def _imagine_writers(self, inks: InkBatch) -> None:
        """Fit `junk_` and `typicality_` to distorted copies of the model's own inks."""
        rng = np.random.default_rng(self.random_state)
        copies = _copies(inks, len(self.classes_), _IMAGINED_INKS, rng)
        self._learn_junk(self._examples(copies, rng))

    def _learn_junk(self, examples: Examples) -> None:
        self.junk_ = JunkDetector.fit(examples, len(self.classes_))
        self.typicality_ = self.junk_.typicality(examples)

    def _examples(self, characters: InkBatch, rng: np.random.Generator) -> Examples:
        """Return the characters and as much junk, with the fit of each under this model."""
        characters = restyled(characters, rng)[0]
        junk, kinds = junk_like(characters, len(characters), rng)
        junk, rows = restyled(junk, rng)
        fits = self._fits(characters)
        try:
            junk_fits = self._fits(junk)
        except InputError:  # a user's attribute may be undefined on a tap, so only shape can tell
            junk_fits = Fits(*(np.resize(each, len(junk)) for each in fits))
        genuine = Examples(characters, fits, np.full(len(characters), CHARACTER))
        return Examples.joined([genuine, Examples(junk, junk_fits, kinds[rows])])

    def _settled(self, inks: InkBatch, numbers: Int[np.ndarray, " classes"]) -> Self:
        """The model, once some classes are made from `inks`. They fit new writers less well."""
        self._knowing(inks, len(numbers))
        if hasattr(self, "typicality_"):
            rng = np.random.default_rng(self.random_state)
            copies = _copies(
                inks, len(numbers), min(_COPIES_A_CLASS * len(numbers), _IMAGINED_INKS), rng
            )
            fits = self._as_fitted()._fits(copies)
            if hasattr(self, "junk_"):
                self.junk_ = self.junk_.knowing(numbers, copies, fits)
            else:  # the model was saved before there were junk detectors, and ranks the fits
                self.typicality_ = self.typicality_.lenient(numbers, fits)
        return self

    def _with_class(self, label: Label) -> Self:
        model = super()._with_class(label)
        if hasattr(self, "typicality_"):
            model.typicality_ = self.typicality_.with_class(model._class_number(label))
        if hasattr(self, "junk_"):
            model.junk_ = self.junk_.with_class(model._class_number(label))
        return model

    def _check_fitted(self) -> None:
        super()._check_fitted()
        if hasattr(self, "typicality_"):
            self.typicality_.check(len(self.classes_))
        if hasattr(self, "junk_"):
            self.junk_.check(len(self.classes_))


def _plain(inks: InkBatch) -> InkBatch:
    """Return inks as a detector should learn from them: not very long, and with plain taps."""
    return thinned(with_plain_taps(inks), _MOST_POINTS)


def _copies(inks: InkBatch, classes: int, count: int, rng: np.random.Generator) -> InkBatch:
    """Draw `count` distorted copies of inks of so many classes, which stand in for new writers.

    The distortions cost about as much fit as a new writer does, which is more after fewer samples.
    """
    rows, strength = rng.permutation(len(inks))[:count], 1 + (len(inks) / classes) ** -0.5
    amounts = {"warp": 0.09, "jiggle": 0.05, "reorder": 0.09, "reverse": 0.055, "join": 0.055}
    scaled = {name: strength * amount for name, amount in amounts.items()}
    distort = Augmentation(rotation=0.1, slant=0.2, stretch=0.2, cut=scaled["join"], **scaled)
    return distort.apply(_plain(inks.take(rows)).take(np.arange(count) % len(rows)), rng)


def best_of(scores: Float[np.ndarray, "inks classes"]) -> Fits:
    """The highest score of each ink, and its class."""
    return Fits(scores.argmax(axis=1), scores.max(axis=1))


def has_typicality(model: object) -> bool:
    """Whether a fitted model's `typicality` will answer."""
    return any(hasattr(each, "typicality_") for each in models_in(model))


def typicality_of(model: Recognizer, X: Inks) -> Float[np.ndarray, " inks"]:
    """The typicality of inks under a model, or under the first generative one inside it."""
    judge = _judge(model, "typicality", "typicality_")
    return judge.typicality_(judge._judged(model._inks(X)))


def character_log_odds_of(model: Recognizer, X: Inks) -> Float[np.ndarray, " inks"]:
    """The log odds against junk under a model, or under the first generative one inside it."""
    return _judge(model, "character_log_odds", "junk_")._judged(model._inks(X)).values


def _judge(model: Recognizer, method: str, attribute: str) -> GenerativeRecognizer:
    """Return the first generative model, in or at `model`, that has the fitted `attribute`."""
    inner = [each for each in models_in(model._ready()) if isinstance(each, GenerativeRecognizer)]
    if not inner:
        raise InputError(f"{method} needs a generative model, such as dbn, or a hybrid with one")
    judge = next((each._as_fitted() for each in inner if hasattr(each, attribute)), None)
    if judge is None:
        raise InputError(f"this model was saved by a release without {method}; fit it again")
    return judge
