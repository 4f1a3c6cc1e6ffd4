"""The classes of a recogniser that may be held to a lexicon."""

from collections.abc import Collection, Sequence
from functools import lru_cache

import numpy as np
from jaxtyping import Shaped

from strokegraph.core.errors import InputError, check_count, listed, warn
from strokegraph.core.estimators import same_setting
from strokegraph.core.labels import as_column, as_text, is_missing
from strokegraph.core.types import BatchT, Label
from strokegraph.recognizer.calibrated import CalibratedRecognizer

_WIDEST_BEAM = 100_000


class Speller(CalibratedRecognizer[BatchT]):
    """A recogniser that may read words, and then takes a `lexicon` before or after `fit`.

    Attributes:
        classes_: For words, those of training together with the lexicon's. `predict_proba` gives
            a word outside the lexicon no probability. With no lexicon, it is as if the training
            words were the lexicon, though `predict` may spell others.
    """

    lexicon: Sequence[str] | None

    @property
    def classes_(self) -> np.ndarray:
        """The labels, sorted; the columns of `predict_proba`."""
        if "classes_" not in vars(self):
            raise AttributeError(f"this {type(self).__name__} has no classes_ until it is fitted")
        trained = vars(self)["classes_"]
        if not self.reads_words:
            return trained
        words = self._words()
        return np.union1d(trained.astype(str), np.array(words or [], str))

    @classes_.setter
    def classes_(self, classes: np.ndarray) -> None:
        self.__dict__["classes_"] = classes

    def _words(self) -> list[str] | None:
        """The lexicon, checked and in Unicode NFC."""
        if self.lexicon is None:
            return None
        if isinstance(self.lexicon, str | bytes) or not isinstance(self.lexicon, Collection):
            raise InputError("lexicon must be a list of words; read a file with load_lexicon")
        words = list(self.lexicon)
        if hasattr(self.lexicon, "columns") or not all(isinstance(word, str) for word in words):
            words = as_column("words in the lexicon", self.lexicon, len(self.lexicon))
            if any(map(is_missing, words)):
                raise InputError("the lexicon has a missing value in place of a word")
        words = _normalized(tuple(words))
        if not words:
            raise InputError("the lexicon has no words")
        return words

    def _answerable(self) -> list[str] | None:
        """Return the words that this call may answer with, or None if it may spell anything."""
        words = self._words()
        if self._allowed is None or not self.reads_words:
            return words
        allowed = self.classes_[self._allowed].tolist()
        if words is not None and (outside := set(allowed) - set(words)):
            raise InputError(
                f"allowed has words that are not in the lexicon: {listed(sorted(outside))}"
            )
        return allowed

    def _vocabulary(self) -> Shaped[np.ndarray, " answers"] | None:
        if not self.reads_words:
            return self.classes_
        return None if (words := self._words()) is None else np.array(words)

    def _check_mode(self) -> None:
        """Refuse a lexicon for characters, and priors for words."""
        name = self._title
        if self.reads_words and not same_setting(self.priors, "frequency"):
            raise InputError(f"this {name} reads words, so it takes a lexicon and no priors")
        if not self.reads_words and self.lexicon is not None:
            raise InputError(f"this {name} reads characters, so it takes no lexicon")
        if self._beam_setting() is not None and not self.reads_words:
            warn(f"{name}: beam can have no effect on characters, which are all scored in full")

    def _beam_setting(self) -> int | None:
        if (beam := getattr(self, "beam", None)) is not None:
            check_count("beam", beam, most=_WIDEST_BEAM)
        return beam

    def _check_settings(self) -> None:
        super()._check_settings()
        _ = self._words(), self._beam_setting()  # each checks its own


@lru_cache(maxsize=4)  # a large lexicon is asked for at every prediction
def _normalized(words: tuple[Label, ...]) -> list[str]:
    return [word for word in map(as_text, words) if word]
