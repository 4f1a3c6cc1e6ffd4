"""Word recognisers trained by connectionist temporal classification."""

from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import KW_ONLY, replace
from itertools import pairwise

import numpy as np
from jaxtyping import Float, Int

from strokegraph.core.estimators import estimator
from strokegraph.core.types import State
from strokegraph.data.ink.augment import WORD_DISTORTION, Augmentation
from strokegraph.data.ink.batch import InkBatch
from strokegraph.neural.frames import FrameRecognizer
from strokegraph.neural.inputs import distorted
from strokegraph.neural.learning.losses import ctc, fuzzy_ctc
from strokegraph.neural.learning.trainers import Examples, always
from strokegraph.neural.modules.network import Network
from strokegraph.neural.modules.sequence import Architecture, SequenceNetwork
from strokegraph.recognizer.calibration import CalibrationOptions
from strokegraph.recognizer.training_set import TrainingSet
from strokegraph.text.decoder import Decoding
from strokegraph.text.ngrams import LanguageLike, as_language, stored_language


@estimator
class CTCRecognizer(FrameRecognizer):
    """Time-delay and recurrent layers that learn from whole words, with no letter boundaries.

    With ``beam=1`` and no lexicon or language model, decoding is greedy.

        p(word | ink) = Σ_paths Π_t p(path[t] | ink, t)

    The paths are those that spell the word once repeats are merged and blanks dropped.

    Source: Graves et al., "A Novel Connectionist System for Unconstrained Handwriting Recognition"
    (2009).

    Args:
        features, window, delay: The time-delay layers, as in `TDNN`.
        memory, dropout: The bidirectional recurrent layers, as in `LSTM`.
        frame, kernel: Above 1, they make those layers convolutional, as in `ConvLSTM`.
        letter_bonus: Added to a word's log probability for each letter, when there is a lexicon.
            An uncertain network says blank, which would otherwise favour the shortest words.
        language: A character n-gram for reading without a lexicon. It is a `LanguageModel`, the
            name ``"english"``, the path of a file, or None. It may be changed after `fit`.
        language_weight: The factor on the log probabilities of that language model.
        augmentation: The distortions that are drawn afresh for every epoch, or None.

    Example:
        >>> from strokegraph.neural import CTCRecognizer
        >>> def write(word):  # n is a peak, and u a trough
        ...     ys = [y for letter in word for y in (0, {"n": -2, "u": 2}[letter])] + [0]
        ...     return [list(enumerate(ys))]
        >>> words = ["nu", "un", "nnu", "unn", "nuu", "uun", "nun", "unu"] * 8
        >>> model = CTCRecognizer(features=(16, 16, 16), memory=(), batch_size=8, holdout=0)
        >>> model = model.set_params(epochs=20).fit(list(map(write, words)), words)
        >>> model.set_params(lexicon=["nunu", "unun"]).predict([write("unun")]).tolist()
        ['unun']
    """

    _: KW_ONLY
    features: Sequence[int] = (48, 80, 112)
    window: int | Sequence[int] = (5, 3, 3)
    delay: int | Sequence[int] = (1, 2, 2)
    memory: Sequence[int] = (96, 96)
    frame: int = 1
    kernel: int = 1
    dropout: float = 0.2
    letter_bonus: float = 2.0
    language: LanguageLike = None
    language_weight: float = 0.35
    augmentation: Augmentation | Mapping[str, float] | None = WORD_DISTORTION
    batch_size: int = 32
    learning_rate: float = 0.006

    _sample_budget = 320_000
    _live = (*FrameRecognizer._live, "letter_bonus", "language", "language_weight")

    @property
    def architecture(self) -> Architecture:
        """The layers of the network."""
        layers = Architecture(self.features, self.window, self.delay, pooling=None)
        recurrent = {"memory": self.memory, "frame": self.frame, "kernel": self.kernel}
        return replace(layers, dropout=self.dropout, **recurrent)  # type: ignore[arg-type]

    @property
    def decoding(self) -> Decoding:
        """The options of the beam search that spells words, such as its lexicon and width."""
        return replace(
            super().decoding,
            letter_bonus=self.letter_bonus,
            language=as_language(self.language),
            language_weight=self.language_weight,
        )

    @property
    def calibration_options(self) -> CalibrationOptions:
        """The options for calibrating this model's class scores into probabilities.

        The options set the prior mean of the inverse temperature, which multiplies the scores. They
        also allow a calibration fold to be trained without some of the classes.
        """
        return CalibrationOptions(every_class=False)

    def to_state(self) -> State:
        """Return what a model file stores. A language model from a file is stored whole."""
        model = copy(self)
        model.language = stored_language(self.language)
        return FrameRecognizer.to_state(model)

    def _fit_set(self, data: TrainingSet[InkBatch]) -> None:
        self._fit_reader(data, inverse_temperature=1.0)

    def _learn(self, data: TrainingSet[InkBatch]) -> None:
        rng = np.random.default_rng(self.random_state)
        self._learn_inputs(data.inputs)
        spellings = self._learn_decoder(data)
        loss, labels = ctc, _padded(spellings)
        if "memberships" in data.notes:
            loss, labels = fuzzy_ctc, self._fuzzy_labels(data)
        # Each symbol needs a frame, and a doubled symbol needs a blank between its two.
        needed = np.array([len(s) + sum(a == b for a, b in pairwise(s)) for s in spellings])
        own, held = self._split(self._long_enough(data, needed), rng)

        def examples(inks: InkBatch, part: TrainingSet[InkBatch]) -> Examples:
            return Examples(self._inputs(inks), labels[part.notes["row"]], part.relative_weights)

        def draw(_: Network) -> Examples:
            return examples(distorted(own.inputs, self.augmentation, rng), own)

        validation = always(examples(held.inputs, held)) if len(held) else None
        self._train(loss, draw, validation, own.whole, rng)

    def _fuzzy_labels(
        self, data: TrainingSet[InkBatch]
    ) -> Float[np.ndarray, "inks labels entries"]:
        """Return the targets of `fuzzy_ctc`, from the notes ``"labels"`` and ``"memberships"``.

        Those notes of `data` have a row for each ink. A label that the alphabet cannot spell, as
        may happen in a calibration fold, gets no membership.
        """
        assert self.decoder_ is not None
        words, numbers = np.unique(data.notes["labels"], return_inverse=True)
        spellings = [self.decoder_.alphabet.spell(str(word)) for word in words]
        memberships = (
            data.notes["memberships"] * np.array([-1 not in s for s in spellings])[numbers]
        )
        return np.dstack([memberships, _padded(spellings)[numbers]]).astype(np.float32)

    def _network(self, rng: np.random.Generator) -> Network:
        assert self.decoder_ is not None
        outputs = len(self.decoder_.alphabet) + 1
        return SequenceNetwork(self.architecture, self.width_, None, outputs, rng)


def _padded(spellings: list[list[int]]) -> Int[np.ndarray, "words letters"]:
    """Return a row for each spelling, with its symbols counted from 1 and then zeros."""
    rows = np.zeros((len(spellings), max(1, *map(len, spellings))), np.int32)
    for row, spelling in zip(rows, spellings, strict=True):
        row[: len(spelling)] = np.add(spelling, 1)
    return rows
