"""The perceptual LSTM of Akouaydi et al., for characters and for words."""

from collections.abc import Iterator, Mapping, Sequence
from copy import copy
from dataclasses import KW_ONLY, replace
from typing import Any, Self

import numpy as np

from strokegraph.data import beta
from strokegraph.data.augment import Augmentation
from strokegraph.data.ink import InkBatch
from strokegraph.data.preprocess import normalized
from strokegraph.data.words import look_like_words
from strokegraph.errors import InputError, check_choice, check_flag, check_number
from strokegraph.estimators import estimator, same_setting
from strokegraph.hybrid.ctc import CTCRecognizer
from strokegraph.hybrid.spelling import Speller
from strokegraph.neural.models import LSTM
from strokegraph.neural.optimizers import TakesOptimizer
from strokegraph.neural.perceptual import PerceptualFeatures
from strokegraph.recognizer import Candidate
from strokegraph.training_set import TrainingSet


@estimator
class PerceptualLSTM(TakesOptimizer, Speller):
    """An LSTM over beta-elliptic strokes and their perceptual codes; with CTC, it reads words.

    Args:
        words: Whether labels are words to be spelled; by default, as in `NeuralHMM`.
        targets: ``"crisp"``, or for characters ``"fuzzy"`` (see `fuzzy_targets`) or ``"smoothed"``.
        softness: The share of a fuzzy or smoothed target that is spread over the classes.
        memory, dropout: As in `LSTM`.
        trainer, epochs, validation: As in every network.
        augmentation: Distortions; ``"auto"`` takes those for characters or for words.
        lexicon, beam: As in `CTCRecognizer`.

    Attributes:
        model_: The fitted `LSTM` or `CTCRecognizer`.
    """

    _: KW_ONLY
    words: bool | None = None
    targets: str = "crisp"
    softness: float = 0.1
    memory: Sequence[int] = (64, 64)
    dropout: float = 0.1
    trainer: Any = "muon"
    epochs: int | None = None
    validation: float = 0.0
    augmentation: Augmentation | Mapping[str, float] | str | None = "auto"
    lexicon: Sequence[str] | None = None
    beam: int | None = None

    _live = ("priors", "lexicon", "beam")

    @property
    def reads_words(self) -> bool:
        """Whether answers are spelled letter by letter."""
        return self.model_.reads_words if hasattr(self, "model_") else bool(self.words)

    @property
    def history_(self) -> Any:
        """The loss at each epoch."""
        return self.model_.history_

    @property
    def calibration_(self) -> Any:  # type: ignore[override]
        """That of the network inside."""
        return self.model_.calibration_

    def candidates(self, X: Any, top: int = 3) -> list[list[Candidate]]:
        """The `top` most probable readings of each ink, best first."""
        if not self.reads_words:
            return super().candidates(X, top)
        return self._ready()._current().candidates(X, top)

    def _fit_set(self, data: TrainingSet) -> None:
        """The network inside calibrates itself."""
        words = self.words
        if words is None:
            words = self.lexicon is not None or look_like_words(data.inputs, data.labels)
        if words and self.targets != "crisp":
            raise InputError("CTC spells its targets, so words take only targets='crisp'")
        self.model_ = self._network(bool(words))
        self._check_mode()
        if isinstance(self.priors, Mapping):
            self._log_priors()
        self.model_._refit(lambda: self._with_targets(data))
        self._report_unused()
        self._note_settings()

    def _trial(self, data: TrainingSet) -> Self:
        trial = copy(self)
        trial.model_ = self.model_._trial(self._with_targets(data))
        return trial

    def _network(self, words: bool) -> Any:
        shared = "memory dropout trainer epochs validation holdout trial_samples random_state"
        settings = {name: getattr(self, name) for name in shared.split()}
        settings |= {
            "transformer": PerceptualFeatures(words),
            "features": (64,),
            "window": 3,
            "delay": 1,
        }
        if not same_setting(self.augmentation, "auto"):
            settings["augmentation"] = self.augmentation
        if words:
            return CTCRecognizer(**settings)
        return LSTM(smoothing=self.softness * (self.targets == "smoothed"), **settings)

    def _with_targets(self, data: TrainingSet) -> TrainingSet:
        if self.targets != "fuzzy":
            return data
        soft = fuzzy_targets(data.inputs, data.targets, self.softness).astype(np.float32)
        return replace(data, notes={"soft_targets": soft})

    def _current(self) -> Any:
        """The network inside, with the settings that may change after training."""
        self._check_mode()
        if self.reads_words:
            return copy(self.model_).set_params(lexicon=self.lexicon, beam=self.beam)
        return copy(self.model_).set_params(priors=self.priors)

    def _logits(self, batch: InkBatch) -> np.ndarray:
        return self._current().predict_log_proba(batch)

    def _frequencies(self) -> np.ndarray:
        return self.model_._frequencies()

    def _check_settings(self) -> None:
        super()._check_settings()
        check_choice("targets", self.targets, ["crisp", "fuzzy", "smoothed"])
        check_number("softness", self.softness, below=0.5)
        if self.words is not None:
            check_flag("words", self.words)
        self._network(words=True)._check_settings()

    def _unused(self) -> Iterator[tuple[str, str]]:
        if self.targets == "crisp":
            yield "softness", "with crisp targets"


def fuzzy_targets(batch: InkBatch, targets: np.ndarray, softness: float) -> np.ndarray:
    """Targets in which every class has a share that falls with a difference in stroke counts.

    A class's reference is the median number of beta-elliptic strokes in its samples. The share
    `softness` is spread in proportion to ``exp(-|count - reference|)``; the rest stays true.
    """
    _, counts = beta.stroke_table(normalized(batch), beta.CUTOFF, beta.TOLERANCE)
    classes = np.arange(targets.max() + 1)
    gaps = np.abs(counts[:, None] - [np.median(counts[targets == each]) for each in classes])
    closeness = np.exp(gaps.min(axis=1, keepdims=True) - gaps)
    return (1 - softness) * (targets[:, None] == classes) + softness * closeness / closeness.sum(
        axis=1, keepdims=True
    )
