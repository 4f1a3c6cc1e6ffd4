"""Lexicons and alphabets: the words and the letters that a recogniser may answer with."""

from collections.abc import Iterable
from dataclasses import dataclass

from strokegraph.core.errors import InputError
from strokegraph.core.files import PathLike, read_text
from strokegraph.core.labels import as_text


def load_lexicon(path: PathLike, encoding: str | None = None) -> list[str]:
    """Read one word or phrase a line. Empty lines, repeats and outer spaces are dropped."""
    lines = (
        line.strip().strip("\ufeff\u200e\u200f") for line in read_text(path, encoding).split("\n")
    )
    words = list(dict.fromkeys(as_text(line) for line in lines if line))
    if not words:
        raise InputError(f"{path}: the lexicon has no words")
    return words


@dataclass(frozen=True)
class Alphabet:
    """The code points that a model can write, numbered. Text is in logical order."""

    letters: str

    @classmethod
    def of(cls, words: Iterable[str]) -> "Alphabet":
        """The letters of some words."""
        return cls("".join(sorted(set().union(*map(set, words)))))

    def spell(self, word: str) -> list[int]:
        """A word's letter numbers, with -1 for a letter that the alphabet lacks."""
        return [self.letters.find(letter) for letter in word]

    def write(self, spelling: Iterable[int]) -> str:
        """The word that letter numbers spell."""
        return as_text("".join(self.letters[number] for number in spelling))
