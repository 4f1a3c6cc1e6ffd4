"""A lexicon as a prefix tree."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Int


class PrefixTree(NamedTuple):
    """A prefix tree in arrays. Node 0 is the empty prefix, and siblings lie side by side.

    Attributes:
        letters: The letter that leads to each node.
        parents: The node before it.
        firsts, counts: Its children; a count of -1 means every letter, to be made on demand.
        ends: Whether a word ends there.
    """

    letters: Int[np.ndarray, " nodes"]
    parents: Int[np.ndarray, " nodes"]
    firsts: Int[np.ndarray, " nodes"]
    counts: Int[np.ndarray, " nodes"]
    ends: Bool[np.ndarray, " nodes"]

    @classmethod
    def of(cls, spellings: Iterable[Sequence[int]]) -> "PrefixTree":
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
    def open(cls, room: int) -> "PrefixTree":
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
