"""Word recognisers trained by connectionist temporal classification."""

from collections.abc import Sequence
from dataclasses import KW_ONLY
from itertools import pairwise

import numpy as np
from jaxtyping import Float

from strokegraph.core.errors import check_number
from strokegraph.core.estimators import estimator
from strokegraph.data.ink.batch import InkBatch
from strokegraph.hybrid.lexicon import Alphabet
from strokegraph.hybrid.reader import WordReader
from strokegraph.inference.beam_search import Topology, ctc_topology, greedy
from strokegraph.inference.prefix_tree import PrefixTree
from strokegraph.neural.learning.losses import ctc
from strokegraph.neural.learning.trainers import Examples, always
from strokegraph.neural.modules.network import Network
from strokegraph.recognizer.base import Candidate
from strokegraph.recognizer.training_set import TrainingSet


@estimator
class CTCRecognizer(WordReader):
    """Time-delay and recurrent layers that learn from whole words, with no letter boundaries.

    With ``beam=1`` and no lexicon, decoding is greedy.

        p(word | ink) = Σ_paths Π_t p(path[t] | ink, t)

    The paths are those that spell the word once repeats are merged and blanks dropped.

    Source: Graves et al., "A Novel Connectionist System for Unconstrained Handwriting Recognition"
    (2009).

    Args:
        features, window, delay: The time-delay layers, as in `TDNN`.
        memory, dropout: The bidirectional recurrent layers, as in `LSTM`.
        frame, kernel: Above 1, they make those layers convolutional, as in `ConvLSTM`.
        letter_bonus: Added to a word's log probability for each letter, when there is a lexicon.
            A network in doubt says blank, which would favour the shortest words.

    Example:
        >>> from strokegraph.hybrid import CTCRecognizer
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
    learning_rate: float = 0.006

    _effort = 320_000
    _live = (*WordReader._live, "letter_bonus")

    def _learn(self, data: TrainingSet[InkBatch]) -> None:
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
        own, validation = batch.take(rows), None
        if len(held):
            inputs = self._inputs(batch.take(held))
            validation = always(Examples(inputs, labels[held], weights[held]))

        def draw(_: Network) -> Examples:
            return Examples(self._epoch_inputs(own, rng), labels[rows], weights[rows])

        self._train(ctc, draw, validation, self._epochs(data.whole * len(rows) // len(data)), rng)

    def _network(self, rng: np.random.Generator) -> Network:
        return self._frame_network(len(self.alphabet_) + 1, rng)

    def _check_settings(self) -> None:
        super()._check_settings()
        check_number("letter_bonus", self.letter_bonus, below=10)

    def _topology(self, lexicon: bool) -> Topology:
        check_number("letter_bonus", self.letter_bonus, below=10)
        return ctc_topology(len(self.alphabet_), float(np.exp(self.letter_bonus * lexicon)))

    def _read(
        self, scores: Float[np.ndarray, "frames outputs"], tree: PrefixTree | None, top: int
    ) -> list[Candidate]:
        if self.beam != 1 or tree is not None:
            return super()._read(scores, tree, top)
        word = Alphabet(self.alphabet_).write(greedy(scores))
        return [Candidate(word, float(np.exp(scores.max(axis=1).sum())))]
