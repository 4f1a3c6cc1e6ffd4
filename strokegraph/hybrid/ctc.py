"""Word recognisers trained by connectionist temporal classification."""

from collections.abc import Sequence
from dataclasses import KW_ONLY
from itertools import pairwise
from typing import Any

import numpy as np

from strokegraph.calibration import Calibration
from strokegraph.errors import check_number
from strokegraph.estimators import estimator
from strokegraph.hybrid.decoder import Topology, greedy
from strokegraph.hybrid.lexicon import Alphabet, Tree
from strokegraph.hybrid.reader import WordReader
from strokegraph.neural.losses import ctc
from strokegraph.neural.trainers import Examples
from strokegraph.recognizer import Candidate
from strokegraph.training_set import TrainingSet


@estimator
class CTCRecognizer(WordReader):
    """Time-delay and recurrent layers that learn from whole words, with no letter boundaries.

    With ``beam=1`` and no lexicon, decoding is greedy.

    Args:
        features, window, delay: The time-delay layers, as in `TDNN`.
        memory, dropout: The bidirectional recurrent layers, as in `LSTM`.
        frame, kernel: Above 1, they make those layers convolutional, as in `ConvLSTM`.
        letter_bonus: Added to a word's log probability for each letter, when there is a lexicon.
            A network in doubt says blank, which would favour the shortest words.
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
    learning_rate: float = 0.006

    _effort = 320_000

    def _learn(self, data: TrainingSet) -> None:
        self._check_mode()
        rng = np.random.default_rng(self.random_state)
        batch, weights = data.inputs, data.relative_weights
        self._learn_inputs(batch)
        spellings = self._spellings(data)
        # Each letter needs a frame, and a doubled letter a blank between.
        needed = np.array([len(s) + sum(a == b for a, b in pairwise(s)) for s in spellings])
        labels = np.zeros((len(batch), max(1, *map(len, spellings))), np.int32)
        for row, spelling in zip(labels, spellings, strict=True):
            row[: len(spelling)] = np.add(spelling, 1)
        usable = self._long_enough(data, needed)
        mask = self._held_out(data.groups[usable], None, rng)
        rows, held = usable[~mask], usable[mask]
        own, checks = batch.take(rows), None
        if len(held):
            checks = Examples(self._inputs(batch.take(held)), labels[held], weights[held])

        def draw(_: Any) -> Examples:
            return Examples(self._inputs(self._distorted(own, rng)), labels[rows], weights[rows])

        self._train(ctc, draw, checks, self._epochs(data.whole * len(rows) // len(data)), rng)

    def _network(self, rng: np.random.Generator) -> Any:
        return self._frame_network(len(self.alphabet_) + 1, rng)

    def _check_settings(self) -> None:
        super()._check_settings()
        check_number("letter_bonus", self.letter_bonus, below=10)

    def _topology(self, lexicon: bool) -> Topology:
        check_number("letter_bonus", self.letter_bonus, below=10)
        return Topology.ctc(len(self.alphabet_), float(np.exp(self.letter_bonus * lexicon)))

    def _read(
        self, scores: np.ndarray, tree: Tree | None, top: int, calibration: Calibration | None
    ) -> list[Candidate]:
        if self.beam != 1 or tree is not None:
            return super()._read(scores, tree, top, calibration)
        word = Alphabet(self.alphabet_).write(greedy(scores))
        return [Candidate(word, float(np.exp(scores.max(axis=1).sum())))]
