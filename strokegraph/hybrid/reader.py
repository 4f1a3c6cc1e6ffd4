"""What every recogniser of words has in common: decoding frames into calibrated candidates."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import ClassVar

import numpy as np
from jaxtyping import Float
from scipy.special import softmax

from strokegraph.core.calibration import Calibration
from strokegraph.core.errors import InputError, check_number, listed, warn
from strokegraph.core.types import Samples
from strokegraph.data.ink.augment import WORD_DISTORTION, Augmentation
from strokegraph.data.ink.batch import InkBatch
from strokegraph.data.ink.words import word_features
from strokegraph.hybrid.frames import FrameRecognizer
from strokegraph.hybrid.lexicon import Alphabet
from strokegraph.hybrid.spelling import Speller
from strokegraph.inference.beam_search import NBest, Topology, beam_search
from strokegraph.inference.prefix_tree import PrefixTree
from strokegraph.neural.batching import Sequences
from strokegraph.recognizer.base import Candidate
from strokegraph.recognizer.training_set import TrainingSet

_OPEN_BEAM, _LEXICON_BEAM = 16, 512
_CALIBRATION_CANDIDATES = 64


@dataclass(eq=False, repr=False, kw_only=True)
class WordReader(FrameRecognizer, Speller[InkBatch]):
    """A recogniser that spells its answers, so that it can read words it was never shown.

    Args:
        lexicon: The words to choose from; None allows any spelling. It may be set after training.
        beam: Prefixes kept at each frame; by default 512 with a lexicon and 16 without.
        spacing: The distance between points, in standard deviations of the ink's height.

    Attributes:
        alphabet_: The letters it can write, as a string.
        calibration_, open_calibration_: Of the candidates with a lexicon, and with none.
    """

    lexicon: Sequence[str] | None = None
    beam: int | None = None
    spacing: float = 0.4
    augmentation: Augmentation | Mapping[str, float] | None = WORD_DISTORTION
    batch_size: int = 32

    _live: ClassVar[tuple[str, ...]] = ("priors", "ignore_strays", "lexicon", "beam")
    _word_sharpness: ClassVar[float] = 1.0
    """The factor on the log probabilities of words that usually suits new writers."""

    @property
    def reads_words(self) -> bool:
        """Whether answers are spelled letter by letter."""
        return True

    def _candidates(self, X: Samples, top: int) -> list[list[Candidate]]:
        """The `top` likeliest words for each ink, with probabilities among all that were found."""
        model = self._ready()
        batch, words = model._batch(X), model._answerable()
        return list(model._readings(batch, None if words is None else model._tree(words), top))

    def _topology(self, lexicon: bool) -> Topology:
        """How frames make letters."""
        raise NotImplementedError

    @property
    def _summed(self) -> bool:
        return True

    def _own_inputs(self, batch: InkBatch) -> Sequences:
        return Sequences(*word_features(batch, self.spacing))

    def _spellings(self, data: TrainingSet[InkBatch]) -> list[list[int]]:
        """Learn the alphabet, and spell each training label."""
        words = list(map(str, data.classes))
        alphabet = Alphabet.of(words)
        self.alphabet_ = alphabet.letters
        return [alphabet.spell(words[target]) for target in data.targets]

    def _logits(self, batch: InkBatch) -> Float[np.ndarray, "inks classes"]:
        self._check_mode()
        classes, words = self.classes_.tolist(), self._answerable()
        column = {word: k for k, word in enumerate(classes)}
        probabilities = np.zeros((len(batch), len(classes)))
        probabilities[:, [column[word] for word in words or classes]] = 1e-30
        readings = self._readings(batch, self._tree(words or classes), len(classes))
        for row, found in zip(probabilities, readings, strict=True):
            for word, probability in found:
                if word in column:
                    row[column[word]] += probability
        with np.errstate(divide="ignore"):
            return np.log(probabilities)

    def _readings(
        self, batch: InkBatch, tree: PrefixTree | None, top: int
    ) -> Iterator[list[Candidate]]:
        self._check_mode()
        return (self._read(scores, tree, top) for scores in self._frames(batch))

    def _read(
        self, scores: Float[np.ndarray, "frames outputs"], tree: PrefixTree | None, top: int
    ) -> list[Candidate]:
        found = self._search(scores, tree)
        if not len(found.nodes):
            return [Candidate("", 0.0)]
        calibration = getattr(self, "open_calibration_" if tree is None else "calibration_", None)
        normalize = softmax if calibration is None else calibration.probabilities
        probabilities = normalize(found.log_probabilities)[:top].tolist()
        return list(map(Candidate, self._written(found, top), probabilities))

    def _search(
        self, scores: Float[np.ndarray, "frames outputs"], tree: PrefixTree | None
    ) -> NBest:
        beam = self._beam_setting() or (_OPEN_BEAM if tree is None else _LEXICON_BEAM)
        topology = self._topology(lexicon=tree is not None)
        found = beam_search(scores, topology, tree, beam, self._summed)
        if not len(found.nodes) and tree is not None:  # no prefix in the beam was a whole word
            found = beam_search(scores, topology, tree, 16 * beam, self._summed)
        return found

    def _written(self, found: NBest, top: int) -> list[str]:
        return list(map(Alphabet(self.alphabet_).write, found.spellings(top)))

    def _tree(self, words: list[str]) -> PrefixTree:
        tree, foreign = _spellable(self.alphabet_, tuple(words))
        lacking = "".join(sorted(set("".join(foreign)) - set(self.alphabet_)))
        message = (
            f"{len(foreign)} of the lexicon's words, such as {listed(foreign[:1])}, have letters "
            f"that the model never learned ({lacking[:40]!r}) and cannot be recognised"
        )
        if tree is None:
            raise InputError(message)
        if foreign:
            warn(message)
        return tree

    @property
    def _needs_every_class(self) -> bool:
        return False

    def _trial_scores(self, held: TrainingSet[InkBatch]) -> Float[np.ndarray, "held 2 candidates"]:
        """The n-best scores among the training words, and then among all spellings.

        The true word comes first, with minus infinity if it was not found.
        """
        trees = self._tree(held.classes.astype(str).tolist()), None
        table = np.full((len(held), len(trees), 1 + _CALIBRATION_CANDIDATES), -np.inf)
        samples = zip(table, held.labels.astype(str), self._frames(held.inputs), strict=True)
        for rows, label, scores in samples:
            for row, tree in zip(rows, trees, strict=True):
                found = self._search(scores, tree)
                for rank, word in enumerate(self._written(found, _CALIBRATION_CANDIDATES)):
                    row[0 if word == label else 1 + rank] = found.log_probabilities[rank]
        return table

    def _calibrate(
        self,
        scores: Float[np.ndarray, " held *scores"],
        held: TrainingSet[InkBatch],
        data: TrainingSet[InkBatch],
    ) -> None:
        usual = Calibration.cautious(self._word_sharpness)
        self.calibration_ = self.open_calibration_ = usual

        def fitted(table: Float[np.ndarray, "held candidates"]) -> Calibration:
            found = np.isfinite(table)
            rows = found.any(axis=1)
            return usual.fitted(table[rows], np.where(found[rows, 0], 0, -1), held.weights[rows])

        if len(held):
            self.calibration_, self.open_calibration_ = map(fitted, scores.swapaxes(0, 1))

    def _check_settings(self) -> None:
        super()._check_settings()
        check_number("spacing", self.spacing, least=1e-6)


@lru_cache(maxsize=4)
def _spellable(letters: str, words: tuple[str, ...]) -> tuple[PrefixTree | None, list[str]]:
    """The tree of the words that the letters can spell, and the other words."""
    spellings = {word: Alphabet(letters).spell(word) for word in words if word}
    known = [spelling for spelling in spellings.values() if -1 not in spelling]
    return PrefixTree.of(known) if known else None, [w for w, s in spellings.items() if -1 in s]
