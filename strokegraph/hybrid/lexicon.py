"""Lexicons: the words that a recogniser may answer with, as a prefix tree."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from strokegraph.data.dataset import as_text
from strokegraph.errors import InputError
from strokegraph.files import PathLike, read_text


def load_lexicon(path: PathLike, encoding: str | None = None) -> list[str]:
    """Read one word or phrase a line. Empty lines, repeats and outer spaces are dropped."""
    lines = (
        line.strip().strip("\ufeff\u200e\u200f") for line in read_text(path, encoding).split("\n")
    )
    words = list(dict.fromkeys(as_text(line) for line in lines if line))
    if not words:
        raise InputError(f"{path}: the lexicon has no words")
    return words


class Tree(NamedTuple):
    """A prefix tree in arrays. Node 0 is the empty prefix, and siblings lie side by side.

    Attributes:
        letters: The letter that leads to each node.
        parents: The node before it.
        firsts, counts: Its children; a count of -1 means every letter, to be made on demand.
        ends: Whether a word ends there.
    """

    letters: np.ndarray
    parents: np.ndarray
    firsts: np.ndarray
    counts: np.ndarray
    ends: np.ndarray

    @classmethod
    def of(cls, spellings: Iterable[Sequence[int]]) -> "Tree":
        """The tree of some words, each a sequence of letter numbers."""
        words = {tuple(spelling) for spelling in spellings}
        prefixes = {word[:size] for word in words for size in range(len(word) + 1)}
        nodes = sorted(prefixes, key=lambda prefix: (len(prefix), prefix))
        number = {prefix: node for node, prefix in enumerate(nodes)}
        parents = np.array([-1, *(number[prefix[:-1]] for prefix in nodes[1:])])
        return cls(
            np.array([prefix[-1] if prefix else 0 for prefix in nodes]),
            parents,
            np.searchsorted(parents, np.arange(len(nodes))),
            np.bincount(parents[1:], minlength=len(nodes)),
            np.array([prefix in words for prefix in nodes]),
        )

    @classmethod
    def open(cls, room: int) -> "Tree":
        """A tree of every possible word, with `room` for the nodes that a search will make."""
        blank = (np.zeros(room, np.int64) for _ in range(3))
        return cls(next(blank), next(blank), next(blank), np.full(room, -1), np.ones(room, bool))

    def spelling(self, node: int) -> list[int]:
        """The letters that lead to a node."""
        letters = []
        while node:
            letters.append(int(self.letters[node]))
            node = self.parents[node]
        return letters[::-1]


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
