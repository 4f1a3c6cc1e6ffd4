"""Recognisers that stand for one of two models: one of characters, or one of words."""

from collections.abc import Iterator, Mapping, Sequence
from copy import copy
from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np
from jaxtyping import Float

from strokegraph.core.errors import check_flag
from strokegraph.core.estimators import same_setting
from strokegraph.core.types import Samples
from strokegraph.data.ink.augment import DISTORTION, WORD_DISTORTION, Augmentation, as_augmentation
from strokegraph.data.ink.batch import InkBatch
from strokegraph.data.ink.words import look_like_words
from strokegraph.hybrid.spelling import Speller
from strokegraph.neural.optimizers import TakesOptimizer
from strokegraph.neural.sequential import SequenceRecognizer
from strokegraph.recognizer.base import Candidate
from strokegraph.recognizer.calibrated import Unused
from strokegraph.recognizer.training_set import TrainingSet


@dataclass(eq=False, repr=False, kw_only=True)
class CharactersOrWords(TakesOptimizer[InkBatch], Speller[InkBatch]):
    """Chooses a model of characters or a model of words in `fit`, and hands all work to it.

    Args:
        words: Whether labels are words to be spelled. By default they are if there is a lexicon,
            or if longer labels go with longer ink.
        augmentation: Distortions; ``"auto"`` takes those for characters or for words.
        lexicon, beam: For words, as in `CTCRecognizer`.
    """

    words: bool | None = None
    augmentation: Augmentation | Mapping[str, float] | str | None = "auto"
    lexicon: Sequence[str] | None = None
    beam: int | None = None

    _live: ClassVar[tuple[str, ...]] = ("priors", "ignore_strays", "lexicon", "beam")

    def _candidates(self, X: Samples, top: int) -> list[list[Candidate]]:
        """The `top` most probable readings of each ink, best first."""
        if not self.reads_words:
            return super()._candidates(X, top)
        return self._ready()._current().candidates(self._inks(X), top)

    def _new(self, words: bool) -> SequenceRecognizer:
        """An unfitted model with these settings."""
        raise NotImplementedError

    def _keep(self, model: SequenceRecognizer) -> None:
        """Hold a model in the fitted attributes."""
        raise NotImplementedError

    def _kept(self) -> SequenceRecognizer:
        """The model that the fitted attributes hold."""
        raise NotImplementedError

    def _prepared(self, data: TrainingSet[InkBatch]) -> TrainingSet[InkBatch]:
        """The data as the chosen model is to learn from it."""
        return data

    def _fit_set(self, data: TrainingSet[InkBatch]) -> None:
        words = self.words
        if words is None:
            words = self.lexicon is not None or look_like_words(data.inputs, data.labels)
        self._keep(model := self._new(bool(words)))
        self._check_mode()
        if isinstance(self.priors, Mapping):
            self._log_priors()  # a mistake should not wait for the end of training
        model.classes_ = data.classes
        model._fit_set(self._prepared(data))
        self._keep(model)
        self._report_unused(*self._unused())
        self._learn_strays(data.inputs, data.targets)
        self._note_settings()

    def _trial(self, data: TrainingSet[InkBatch]) -> Self:
        trial = copy(self)
        trial._keep(self._kept()._trial(self._prepared(data)))
        return trial

    def _current(self) -> SequenceRecognizer:
        """The fitted model, with the settings that may change after training."""
        self._check_mode()
        model = copy(self._kept())
        for name in vars(model).keys() & self._live:
            setattr(model, name, getattr(self, name))
        model._allowed = self._allowed
        return model

    def _logits(self, batch: InkBatch) -> Float[np.ndarray, "inks classes"]:
        return self._current()._logits(batch)

    def _frequencies(self) -> Float[np.ndarray, " classes"]:
        return self._kept()._frequencies()

    def _distortion(self, setting: object) -> Augmentation | None:
        return self._augmentation(setting, self.reads_words)

    def _augmentation(self, setting: object, words: bool) -> Augmentation | None:
        automatic = WORD_DISTORTION if words else DISTORTION
        return automatic if same_setting(setting, "auto") else as_augmentation(setting)

    def _unused(self) -> Iterator[Unused]:
        """The chosen model reports its own."""
        return iter(())

    def _check_settings(self) -> None:
        super()._check_settings()
        if self.words is not None:
            check_flag("words", self.words)
        for words in (False, True):
            self._new(words)._check_settings()
