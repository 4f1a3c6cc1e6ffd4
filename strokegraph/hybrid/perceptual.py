"""The perceptual LSTM of Akouaydi et al., for characters and for words."""

from collections.abc import Iterator, Sequence
from dataclasses import KW_ONLY, replace

import numpy as np
from jaxtyping import Float, Int

from strokegraph.core.calibration import Calibration
from strokegraph.core.errors import InputError, check_choice, check_number
from strokegraph.core.estimators import estimator
from strokegraph.data.ink import beta
from strokegraph.data.ink.batch import InkBatch
from strokegraph.data.ink.preprocess import normalized
from strokegraph.hybrid.ctc import CTCRecognizer
from strokegraph.hybrid.selector import CharactersOrWords
from strokegraph.neural.learning.loop import History
from strokegraph.neural.learning.trainers import Trainer
from strokegraph.neural.models import LSTM
from strokegraph.neural.perceptual import PerceptualFeatures
from strokegraph.neural.sequential import SequenceRecognizer
from strokegraph.recognizer.calibrated import Unused
from strokegraph.recognizer.training_set import TrainingSet


@estimator
class PerceptualLSTM(CharactersOrWords):
    """An LSTM over beta-elliptic strokes and their perceptual codes; with CTC, it reads words.

        speed(t) ∝ (t - t0)^p (t1 - t)^q,   along half an ellipse, for each stroke

    Source: Akouaydi et al., "Neural Architecture based on Fuzzy Perceptual Representation for
    Online Multilingual Handwriting Recognition".

    Args:
        targets: ``"crisp"``, or for characters ``"fuzzy"`` (see `fuzzy_targets`) or ``"smoothed"``.
        softness: The fraction of a fuzzy or smoothed target that is spread over the classes.
        memory, dropout: As in `LSTM`.
        trainer, epochs, validation: As in every network.

    Attributes:
        model_: The fitted `LSTM` or `CTCRecognizer`.

    Example:
        >>> from strokegraph import load_digits
        >>> from strokegraph.hybrid import PerceptualLSTM
        >>> train, test = (part[:400] for part in load_digits())
        >>> model = PerceptualLSTM(memory=(16,), epochs=20, holdout=0)
        >>> model.fit(train.inks, train.labels).score(test.inks, test.labels) > 0.7
        True
    """

    _: KW_ONLY
    targets: str = "crisp"
    softness: float = 0.1
    memory: Sequence[int] = (64, 64)
    dropout: float = 0.1
    trainer: Trainer = "muon"
    epochs: int | None = None
    validation: float = 0.0

    @property
    def reads_words(self) -> bool:
        """Whether answers are spelled letter by letter."""
        return self.model_.reads_words if hasattr(self, "model_") else bool(self.words)

    @property
    def history_(self) -> History:
        """The loss at each epoch."""
        return self.model_.history_

    @property
    def calibration_(self) -> Calibration:  # type: ignore[override]
        """That of the network inside."""
        return self.model_.calibration_

    def _new(self, words: bool) -> SequenceRecognizer:
        own = "memory dropout trainer epochs validation holdout trial_samples random_state"
        settings = {name: getattr(self, name) for name in own.split()}
        settings |= {
            "transformer": PerceptualFeatures(words),
            "augmentation": self._augmentation(self.augmentation, words),
            "features": (64,),
            "window": 3,
            "delay": 1,
        }
        if words:
            return CTCRecognizer(**settings)
        return LSTM(smoothing=self.softness * (self.targets == "smoothed"), **settings)

    def _keep(self, model: SequenceRecognizer) -> None:
        self.model_ = model

    def _kept(self) -> SequenceRecognizer:
        return self.model_

    def _prepared(self, data: TrainingSet[InkBatch]) -> TrainingSet[InkBatch]:
        if self.reads_words and self.targets != "crisp":
            raise InputError("CTC spells its targets, so words take only targets='crisp'")
        if self.targets != "fuzzy":
            return data
        soft = fuzzy_targets(data.inputs, data.targets, self.softness).astype(np.float32)
        return replace(data, notes={"soft_targets": soft})

    def _check_settings(self) -> None:
        check_choice("targets", self.targets, ["crisp", "fuzzy", "smoothed"])
        check_number("softness", self.softness, below=0.5)
        super()._check_settings()

    def _unused(self) -> Iterator[Unused]:
        if self.targets == "crisp":
            yield Unused("softness", "with crisp targets")


def fuzzy_targets(
    batch: InkBatch, targets: Int[np.ndarray, " inks"], softness: float
) -> Float[np.ndarray, "inks classes"]:
    """Targets in which every class has a membership that falls with a difference in stroke counts.

    A class's reference is the median number of beta-elliptic strokes in its samples. The fraction
    `softness` is spread in proportion to ``exp(-|count - reference|)``; the rest stays true.
    """
    _, counts = beta.stroke_table(normalized(batch), beta.CUTOFF, beta.TOLERANCE)
    classes = np.arange(targets.max() + 1)
    gaps = np.abs(counts[:, None] - [np.median(counts[targets == each]) for each in classes])
    closeness = np.exp(gaps.min(axis=1, keepdims=True) - gaps)
    return (1 - softness) * (targets[:, None] == classes) + softness * closeness / closeness.sum(
        axis=1, keepdims=True
    )
