"""What every recogniser of words shares: a network that scores frames, and the decoding."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from scipy.special import log_softmax
from sklearn.utils.validation import check_is_fitted

from strokegraph.data.augment import Augmentation
from strokegraph.data.dataset import as_text
from strokegraph.data.ink import InkBatch
from strokegraph.data.words import word_features
from strokegraph.errors import DataWarning, InputError, check_count
from strokegraph.hybrid.decoder import Topology, decode
from strokegraph.hybrid.lexicon import Alphabet, Tree
from strokegraph.neural.batching import Sequences
from strokegraph.neural.models import architecture_of
from strokegraph.neural.networks import SequenceNetwork
from strokegraph.neural.sequential import Sequential
from strokegraph.neural.training import outputs
from strokegraph.recognizer import Candidate

WORD_DISTORTION = Augmentation(
    rotation=0.03, slant=0.25, stretch=0.2, warp=0.015, jiggle=0.006, join=0.05, cut=0.1
)
_OPEN_BEAM = 16
_CHUNK = 512


@dataclass(eq=False, repr=False, kw_only=True)
class WordReader(Sequential):
    """A recogniser that spells its answers, so that it can read words it was never shown.

    Args:
        lexicon: The words to choose from; None allows any spelling. It may be set after training.
        beam: Prefixes kept at each frame; by default 512 with a lexicon and 16 without.
        spacing: The distance between points, in standard deviations of the ink's height.

    Attributes:
        classes_: The training words, over which `predict_proba` is defined.
        alphabet_: The letters it can write, as a string.
        skipped_: The training samples, from 0, that were too short for their labels.
    """

    lexicon: Sequence[str] | None = None
    beam: int | None = None
    spacing: float = 0.4
    augmentation: Augmentation | Mapping[str, float] | None = WORD_DISTORTION
    batch_size: int = 32

    @property
    def reads_words(self) -> bool:
        """Whether answers are spelled letter by letter."""
        return True

    def candidates(self, X: Any, top: int = 3) -> list[list[Candidate]]:
        """The `top` likeliest words for each ink, with probabilities among all that were found."""
        if not self.reads_words:
            return super().candidates(X, top)
        check_is_fitted(self)
        check_count("top", top)
        tree = None if self.lexicon is None else self._tree(self.lexicon)
        batch = self._batch(X)
        chunks = (
            batch.slice(at, min(at + _CHUNK, len(batch))) for at in range(0, len(batch), _CHUNK)
        )
        return [self._read(scores, tree, top) for chunk in chunks for scores in self._frames(chunk)]

    def _logits(self, batch: InkBatch) -> np.ndarray:
        words = list(map(str, self.classes_))
        tree, column = self._tree(words), {word: k for k, word in enumerate(words)}
        chances = np.full((len(batch), len(words)), 1e-30)
        for row, scores in zip(chances, self._frames(batch), strict=True):
            for word, chance in self._read(scores, tree, len(words)):
                if word in column:
                    row[column[word]] += chance
        return np.log(chances)

    def _read(self, scores: np.ndarray, tree: Tree | None, top: int) -> list[Candidate]:
        beam = (_OPEN_BEAM if tree is None else 512) if self.beam is None else self.beam
        check_count("beam", beam)
        topology = self._topology(lexicon=tree is not None)
        found = decode(scores, topology, tree, beam, top, self._summed)
        if not found and tree is not None:  # no prefix in the beam was a whole word
            found = decode(scores, topology, tree, 16 * beam, top, self._summed)
        write = Alphabet(self.alphabet_).write
        return [Candidate(write(spelling), share) for spelling, _, share in found] or [
            Candidate("", 0.0)
        ]

    def _tree(self, words: Sequence[str]) -> Tree:
        if isinstance(words, str):
            raise InputError("lexicon must be a list of words; read a file with load_lexicon")
        tree, foreign = _spellable(self.alphabet_, tuple(words))
        if foreign:
            lacking = "".join(sorted(set("".join(foreign)) - set(self.alphabet_)))
            message = (
                f"{len(foreign)} of the lexicon's words, such as {foreign[0]!r}, have letters "
                f"that the model never learned ({lacking[:40]!r}) and cannot be recognised"
            )
            if tree is None:
                raise InputError(message)
            warnings.warn(message, DataWarning, stacklevel=3)
        if tree is None:
            raise InputError("the lexicon has no words")
        return tree

    def _topology(self, lexicon: bool) -> Topology:
        raise NotImplementedError

    @property
    def _summed(self) -> bool:
        return True

    def _own_inputs(self, batch: InkBatch) -> Sequences:
        return Sequences(*word_features(batch, self.spacing))

    def _frames(self, batch: InkBatch) -> list[np.ndarray]:
        """Log scores ``(frames, outputs)`` for each ink."""
        inputs = self._inputs(batch)
        scores = log_softmax(outputs(self.network_, inputs), axis=2)
        return [row[:count] for row, count in zip(scores, self._frame_counts(inputs), strict=True)]

    def _frame_counts(self, inputs: Sequences) -> np.ndarray:
        return -(-inputs.lengths // int(np.prod(self._design.delay)))

    @property
    def _design(self) -> Any:
        return architecture_of(self, pooling=None)

    def _frame_network(self, outputs: int, rng: np.random.Generator) -> Any:
        return SequenceNetwork(self._design, self.width_, None, outputs, rng)

    def _spellings(self, targets: np.ndarray) -> list[list[int]]:
        """Learn the alphabet, and spell each training label."""
        words = list(map(str, self.classes_))
        alphabet = Alphabet.of(words)
        self.alphabet_ = alphabet.letters
        return [alphabet.spell(words[target]) for target in targets]

    def _long_enough(self, batch: InkBatch, needed: np.ndarray, targets: np.ndarray) -> np.ndarray:
        """The rows that have the frames their labels need. The others are reported."""
        fits = (self._frame_counts(self._inputs(batch)) >= needed) & (needed > 0)
        self.skipped_ = np.flatnonzero(~fits)
        if len(self.skipped_):
            named = ", ".join(
                f"{k + 1} ({str(self.classes_[targets[k]])!r})" for k in self.skipped_[:5]
            )
            message = (
                f"{len(self.skipped_)} of {len(fits)} samples have an empty label, or too little "
                f"ink for its letters, and are left out of training: sample {named}"
            )
            if not fits.any():
                raise InputError(message)
            warnings.warn(message, DataWarning, stacklevel=4)
        return np.flatnonzero(fits)


@lru_cache(maxsize=4)
def _spellable(letters: str, words: tuple[str, ...]) -> tuple[Tree | None, list[str]]:
    """The tree of the words that the letters can spell, and the other words."""
    spellings = {word: Alphabet(letters).spell(word) for word in map(as_text, words) if word}
    known = [spelling for spelling in spellings.values() if -1 not in spelling]
    return Tree.of(known) if known else None, [w for w, s in spellings.items() if -1 in s]
