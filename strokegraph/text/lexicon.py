"""The words that a reader of text may answer with."""

from collections import Counter
from collections.abc import Collection, Iterator, Mapping
from functools import lru_cache
from numbers import Real
from typing import Self

import numpy as np
from jaxtyping import Shaped

from strokegraph.core.errors import InputError, listed, warn
from strokegraph.core.files import PathLike, read_text
from strokegraph.core.labels import as_column, as_text, as_weights, is_missing
from strokegraph.core.modelfile import storable
from strokegraph.core.types import Label, State
from strokegraph.text.alphabet import Alphabet
from strokegraph.text.automaton import Automaton

_LONGEST_FIXED_WIDTH = 64
"""NumPy pads every string of an array to the longest, so longer words are held as objects."""


@storable
class Lexicon(Collection[str]):
    """An immutable set of words, which keeps the automaton that it is compiled to.

    Any list of words serves as a model's `lexicon`. Make a `Lexicon` to switch among many large
    ones at no cost, or to give the words weights.

    Args:
        words: The words or phrases. They are normalised to Unicode NFC, and empty ones are dropped.
        weights: A positive number for each word, such as its frequency, that multiplies its
            likelihood. The weights of a repeated word add up. By default all words are equal,
            unless `words` is a ``Counter``.

    Example:
        >>> from strokegraph.text import Alphabet, Lexicon
        >>> lexicon = Lexicon(["to", "toe"], weights=[4, 1])
        >>> lexicon.automaton(Alphabet(("e", "o", "t"))).weights
        array([1.  , 1.  , 0.25])
    """

    def __init__(self, words: Collection[Label], weights: Collection[float] | None = None) -> None:
        items = _items(words)
        if weights is None and isinstance(words, Lexicon):
            weights = list(words._weights.values())
        elif weights is None and isinstance(words, Counter):
            weights = list(words.values())
        try:
            numbers = as_weights(weights, len(items)).tolist()
        except InputError:
            raise InputError(
                f"the lexicon needs a finite weight of at least 0 for each of its {len(items)} "
                "words, and not all may be 0"
            ) from None
        self._weights: dict[str, float] = {}
        for word, weight in zip(items, numbers, strict=True):
            if (text := as_text(word)) and weight:
                self._weights[text] = weight + self._weights.get(text, 0) * (weights is not None)
        if not self._weights:
            raise InputError("the lexicon has no words")
        self._compiled: dict[Alphabet, tuple[Automaton | None, str]] = {}
        self._unions: dict[bytes, np.ndarray] = {}

    def automaton(self, alphabet: Alphabet) -> Automaton:
        """Return the automaton that accepts the words, which is compiled once for each alphabet.

        Words that the alphabet cannot spell are left out with a warning. If it can spell none of
        them, an `InputError` is raised.
        """
        if alphabet not in self._compiled:
            self._compiled[alphabet] = self._compile(alphabet)
        automaton, complaint = self._compiled[alphabet]
        if automaton is None:
            raise InputError(complaint)
        if complaint:
            warn(complaint)
        return automaton

    def tidied(self) -> "Lexicon":
        """Return the lexicon in which each run of white space is one space between two words."""
        weights = list(self._weights.values())
        return Lexicon([" ".join(each.split()) for each in self], weights)

    def subset(self, words: Collection[str]) -> "Lexicon":
        """Return a lexicon of only `words`, with their weights. All must be in this lexicon."""
        return Lexicon(words, [self._weights[word] for word in words])

    def union(self, labels: Shaped[np.ndarray, " labels"]) -> Shaped[np.ndarray, " union"]:
        """Return the lexicon's words and the `labels` as one sorted array of distinct texts."""
        if (key := labels.dtype.str.encode() + labels.tobytes()) not in self._unions:
            words = sorted({*self, *map(str, labels.tolist())})
            is_wide = max(map(len, words)) > _LONGEST_FIXED_WIDTH
            self._unions[key] = np.array(words, object if is_wide else str)
        return self._unions[key]

    def to_state(self) -> State:
        """Return what a model file stores: the list of ``"words"``, and their ``"weights"``."""
        return {"words": list(self), "weights": np.array(list(self._weights.values()))}

    def _compile(self, alphabet: Alphabet) -> tuple[Automaton | None, str]:
        """Return the automaton of the words that can be spelled, and a message about the others.

        The automaton is None if `alphabet` can spell no word, and the message is empty if it can
        spell them all.
        """
        spellings = {word: alphabet.spell(word) for word in self}
        foreign = [word for word, spelling in spellings.items() if -1 in spelling]
        known = [word for word, spelling in spellings.items() if -1 not in spelling]
        lacking = "".join(sorted(set(alphabet.covering(foreign).symbols) - set(alphabet.symbols)))
        complaint = (
            f"{len(foreign)} of the lexicon's words, such as {listed(foreign[:1])[:80]}, have "
            f"letters that the model never learned ({lacking[:40]!r}) and cannot be recognised"
        )
        own = [spellings[word] for word in known], [self._weights[word] for word in known]
        return Automaton.of_words(*own) if known else None, complaint * bool(foreign)

    def __contains__(self, word: object) -> bool:
        return word in self._weights

    def __iter__(self) -> Iterator[str]:
        return iter(self._weights)

    def __len__(self) -> int:
        return len(self._weights)

    def __deepcopy__(self, memo: object) -> Self:
        return self

    def __repr__(self) -> str:
        return f"<Lexicon of {len(self):,} words>"


def as_lexicon(setting: object) -> Lexicon | None:
    """Return `setting`, which is a model's setting `lexicon`, as a `Lexicon` or None.

    None and a `Lexicon` are returned as they are. Any other setting must be a non-empty collection
    of words, such as a list, a set or a table of one column, or an `InputError` is raised. The
    lexicons of the last few such collections are cached.
    """
    if setting is None or isinstance(setting, Lexicon):
        return setting
    if isinstance(setting, Counter):
        return _cached(tuple(_items(setting)), tuple(setting.values()))
    if isinstance(setting, Mapping) and any(isinstance(each, Real) for each in setting.values()):
        raise InputError(
            "the lexicon is a mapping, whose numbers may or may not be weights; pass "
            "list(words), or Lexicon(words, list(words.values()))"
        )
    return _cached(tuple(_items(setting)))


@lru_cache(maxsize=8)
def shared_lexicon(*lexicons: Lexicon) -> Lexicon:
    """Return the words that all the `lexicons` have, each with the geometric mean of its weights.

    An `InputError` is raised if there is no such word.
    """
    if not (words := sorted(set.intersection(*map(set, lexicons)))):
        raise InputError("the members' lexicons have no word in common")
    logs = np.log([[each._weights[word] for word in words] for each in lexicons])
    return Lexicon(words, np.exp(logs.mean(axis=0)).tolist())


def load_lexicon(path: PathLike, encoding: str | None = None) -> list[str]:
    """Return the words or phrases in a text file that has one on each line.

    Empty lines and repeats are dropped, and an `InputError` is raised if nothing is left.
    `encoding` is the file's encoding, and None means UTF-8 or another Unicode encoding.
    """
    lines = read_text(path, encoding).split("\n")
    words = dict.fromkeys(as_text(line.strip().strip("\ufeff\u200e\u200f")) for line in lines)
    if not any(words):
        raise InputError(f"{path}: the lexicon has no words")
    return list(filter(None, words))


_cached = lru_cache(maxsize=8)(Lexicon)


def _items(words: object) -> list[Label]:
    """Return the items of `words`, which is a list, a series or a table of one column.

    An `InputError` is raised if it is anything else, is empty, or has a missing value such as NaN.
    """
    if isinstance(words, str | bytes) or not isinstance(words, Collection):
        raise InputError("lexicon must be a list of words; read a file with load_lexicon")
    items = list(words)
    if not items:
        raise InputError("the lexicon has no words")
    if hasattr(words, "columns") or not all(isinstance(word, str) for word in items):
        items = as_column("words in the lexicon", words, len(words))
        if any(map(is_missing, items)):
            raise InputError("the lexicon has a missing value in place of a word")
    return items
