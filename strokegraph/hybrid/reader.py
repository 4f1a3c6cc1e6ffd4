"""What every recogniser of words shares: a network that scores frames, and the decoding."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, ClassVar

import numpy as np
from scipy.special import log_softmax

from strokegraph.calibration import Calibration
from strokegraph.data.augment import WORD_DISTORTION, Augmentation
from strokegraph.data.ink import InkBatch
from strokegraph.data.words import word_features
from strokegraph.errors import InputError, check_count, check_number, listed, warn
from strokegraph.hybrid.decoder import Topology, decode
from strokegraph.hybrid.lexicon import Alphabet, Tree
from strokegraph.hybrid.spelling import Speller
from strokegraph.neural.batching import Sequences
from strokegraph.neural.models import architecture_of
from strokegraph.neural.networks import SequenceNetwork
from strokegraph.neural.sequential import Sequential
from strokegraph.neural.training import outputs
from strokegraph.recognizer import Candidate
from strokegraph.training_set import TrainingSet

_OPEN_BEAM, _LEXICON_BEAM = 16, 512
_CALIBRATION_CANDIDATES = 64
_CHUNK = 512


@dataclass(eq=False, repr=False, kw_only=True)
class WordReader(Sequential, Speller):
    """A recogniser that spells its answers, so that it can read words it was never shown.

    Args:
        lexicon: The words to choose from; None allows any spelling. It may be set after training.
        beam: Prefixes kept at each frame; by default 512 with a lexicon and 16 without.
        spacing: The distance between points, in standard deviations of the ink's height.

    Attributes:
        alphabet_: The letters it can write, as a string.
        skipped_: The training samples, from 0, that were too short for their labels.
        calibration_, open_calibration_: Of the candidates with a lexicon, and with none.
    """

    lexicon: Sequence[str] | None = None
    beam: int | None = None
    spacing: float = 0.4
    augmentation: Augmentation | Mapping[str, float] | None = WORD_DISTORTION
    batch_size: int = 32

    _live = ("priors", "lexicon", "beam", "letter_bonus", "paths")
    _word_sharpness: ClassVar[float] = 1.0
    """The factor on the log probabilities of words that usually suits new writers."""

    @property
    def reads_words(self) -> bool:
        """Whether answers are spelled letter by letter."""
        return True

    def candidates(self, X: Any, top: int = 3) -> list[list[Candidate]]:
        """The `top` likeliest words for each ink, with probabilities among all that were found."""
        if not self.reads_words:
            return super().candidates(X, top)
        check_count("top", top)
        model = self._ready()
        return list(model._readings(model._batch(X), model._lexicon_tree(), top))

    def _logits(self, batch: InkBatch) -> np.ndarray:
        self._check_mode()
        if not self.reads_words:
            return super()._logits(batch)
        classes, words = self.classes_.tolist(), self._words()
        column = {word: k for k, word in enumerate(classes)}
        chances = np.zeros((len(batch), len(classes)))
        chances[:, [column[word] for word in words or classes]] = 1e-30
        readings = self._readings(batch, self._tree(words or classes), len(classes))
        for row, found in zip(chances, readings, strict=True):
            for word, chance in found:
                if word in column:
                    row[column[word]] += chance
        with np.errstate(divide="ignore"):
            return np.log(chances)

    def _readings(self, batch: InkBatch, tree: Tree | None, top: int) -> Iterator[list[Candidate]]:
        self._check_mode()
        calibration = getattr(self, "open_calibration_" if tree is None else "calibration_", None)
        return (self._read(scores, tree, top, calibration) for scores in self._each_frames(batch))

    def _each_frames(self, batch: InkBatch) -> Iterator[np.ndarray]:
        for at in range(0, len(batch), _CHUNK):
            yield from self._frames(batch.slice(at, min(at + _CHUNK, len(batch))))

    def _read(
        self, scores: np.ndarray, tree: Tree | None, top: int, calibration: Calibration | None
    ) -> list[Candidate]:
        found = self._decode(scores, tree, top, calibration)
        return [Candidate(word, share) for word, _, share in found] or [Candidate("", 0.0)]

    def _decode(
        self,
        scores: np.ndarray,
        tree: Tree | None,
        top: int,
        calibration: Calibration | None = None,
    ) -> list[tuple[str, float, float]]:
        """The likeliest words, each with its log score and its probability."""
        beam = self._beam_setting() or (_OPEN_BEAM if tree is None else _LEXICON_BEAM)
        topology = self._topology(lexicon=tree is not None)
        found = decode(scores, topology, tree, beam, top, self._summed, calibration)
        if not found and tree is not None:  # no prefix in the beam was a whole word
            found = decode(scores, topology, tree, 16 * beam, top, self._summed, calibration)
        write = Alphabet(self.alphabet_).write
        return [(write(spelling), score, share) for spelling, score, share in found]

    @property
    def _needs_every_class(self) -> bool:
        return not self.reads_words

    def _trial_scores(self, held: TrainingSet) -> np.ndarray:
        """``(samples, 2, candidates)``: among the training words, then among all spellings.

        The true word comes first, with minus infinity if it was not found.
        """
        if not self.reads_words:
            return super()._trial_scores(held)
        trees = self._tree(held.classes.astype(str).tolist()), None
        table = np.full((len(held), len(trees), 1 + _CALIBRATION_CANDIDATES), -np.inf)
        samples = zip(table, held.labels.astype(str), self._each_frames(held.inputs), strict=True)
        for rows, label, scores in samples:
            for row, tree in zip(rows, trees, strict=True):
                found = self._decode(scores, tree, _CALIBRATION_CANDIDATES)
                for place, (word, score, _) in enumerate(found, 1):
                    row[0 if word == label else place] = score
        return table

    def _calibrate(self, scores: np.ndarray, held: TrainingSet, data: TrainingSet) -> None:
        if not self.reads_words:
            super()._calibrate(scores, held, data)
            return
        usual = Calibration.cautious(self._word_sharpness)
        self.calibration_ = self.open_calibration_ = usual

        def fitted(table: np.ndarray) -> Calibration:
            found = np.isfinite(table)
            rows = found.any(axis=1)
            return usual.fitted(table[rows], np.where(found[rows, 0], 0, -1), held.weights[rows])

        if len(held):
            self.calibration_, self.open_calibration_ = map(fitted, scores.swapaxes(0, 1))

    def _check_settings(self) -> None:
        super()._check_settings()
        check_number("spacing", self.spacing, least=1e-6)
        _ = self._summed, self._design  # each checks its own

    def _lexicon_tree(self) -> Tree | None:
        return None if (words := self._words()) is None else self._tree(words)

    def _tree(self, words: list[str]) -> Tree:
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

    def _spellings(self, data: TrainingSet) -> list[list[int]]:
        """Learn the alphabet, and spell each training label."""
        words = list(map(str, data.classes))
        alphabet = Alphabet.of(words)
        self.alphabet_ = alphabet.letters
        return [alphabet.spell(words[target]) for target in data.targets]

    def _long_enough(self, data: TrainingSet, needed: np.ndarray) -> np.ndarray:
        """The rows that have the frames their labels need. The others are reported."""
        fits = (self._frame_counts(self._inputs(data.inputs)) >= needed) & (needed > 0)
        self.skipped_ = data.rows[~fits]
        if len(self.skipped_):
            pairs = zip(self.skipped_[:5], data.labels[~fits], strict=False)
            named = ", ".join(f"{row + 1} ({str(label)!r})" for row, label in pairs)
            message = (
                f"{len(self.skipped_)} of {len(fits)} samples have an empty label, or too little "
                f"ink for its letters, and are left out of training: sample {named}"
            )
            if not fits.any():
                raise InputError(message)
            warn(message)
        return np.flatnonzero(fits)


@lru_cache(maxsize=4)
def _spellable(letters: str, words: tuple[str, ...]) -> tuple[Tree | None, list[str]]:
    """The tree of the words that the letters can spell, and the other words."""
    spellings = {word: Alphabet(letters).spell(word) for word in words if word}
    known = [spelling for spelling in spellings.values() if -1 not in spelling]
    return Tree.of(known) if known else None, [w for w, s in spellings.items() if -1 in s]
