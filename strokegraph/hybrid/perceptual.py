"""The perceptual LSTM of Akouaydi et al., for characters and for words."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY
from typing import Any

import numpy as np

from strokegraph.data import beta
from strokegraph.data.augment import Augmentation
from strokegraph.data.ink import InkBatch
from strokegraph.data.preprocess import normalized
from strokegraph.data.words import look_like_words
from strokegraph.errors import InputError, check_choice, check_number
from strokegraph.estimators import estimator
from strokegraph.hybrid.ctc import CTCRecognizer
from strokegraph.neural.models import LSTM
from strokegraph.neural.perceptual import PerceptualFeatures
from strokegraph.recognizer import Candidate, Recognizer


@estimator
class PerceptualLSTM(Recognizer):
    """An LSTM over beta-elliptic strokes and their perceptual codes; with CTC, it reads words.

    Args:
        words: Whether labels are words to be spelled; by default, as in `NeuralHMM`.
        targets: ``"crisp"``, or for characters ``"fuzzy"`` (see `fuzzy_targets`) or ``"smoothed"``.
        softness: The share of a fuzzy or smoothed target that is spread over the classes.
        memory, dropout: As in `LSTM`.
        trainer, epochs, validation, random_state: As in every network.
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
    random_state: int | None = 0

    @property
    def reads_words(self) -> bool:
        """Whether answers are spelled letter by letter."""
        return self.model_.reads_words if hasattr(self, "model_") else bool(self.words)

    @property
    def history_(self) -> Any:
        """The loss at each epoch."""
        return self.model_.history_

    def candidates(self, X: Any, top: int = 3) -> list[list[Candidate]]:
        """The `top` most probable readings of each ink, best first."""
        if not self.reads_words:
            return super().candidates(X, top)
        return self.model_.set_params(lexicon=self.lexicon, beam=self.beam).candidates(X, top)

    def to_state(self) -> dict[str, Any]:
        """What a model file keeps."""
        state = super().to_state()
        state["parameters"]["trainer"] = self.model_.to_state()["parameters"]["trainer"]
        return state

    def _fit(self, batch: InkBatch, targets: np.ndarray, groups: np.ndarray) -> None:
        check_choice("targets", self.targets, ["crisp", "fuzzy", "smoothed"])
        check_number("softness", self.softness, below=0.5)
        labels, words = self.classes_[targets], self.words
        if words is None:
            words = self.lexicon is not None or look_like_words(batch, labels)
        shared = ("memory", "dropout", "trainer", "epochs", "validation", "random_state")
        settings = {name: getattr(self, name) for name in shared}
        settings |= {
            "transformer": PerceptualFeatures(words),
            "features": (64,),
            "window": 3,
            "delay": 1,
        }
        if self.augmentation != "auto":
            settings["augmentation"] = self.augmentation
        if words and self.targets != "crisp":
            raise InputError("CTC spells its targets, so words take only targets='crisp'")
        if words:
            self.model_: Any = CTCRecognizer(**settings).fit(batch, labels, groups)
            return
        soft = fuzzy_targets(batch, targets, self.softness) if self.targets == "fuzzy" else None
        model = LSTM(smoothing=self.softness * (self.targets == "smoothed"), **settings)
        self.model_ = model.fit(batch, labels, groups, soft)

    def _logits(self, batch: InkBatch) -> np.ndarray:
        return self.model_.predict_log_proba(batch)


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
