"""The one word decoder: a beam search through a prefix tree, for CTC and for chained HMMs."""

from typing import Any, NamedTuple

import numpy as np
from numba import njit

from strokegraph.hybrid.lexicon import Tree

_NEGLIGIBLE = 1e-100


class Topology(NamedTuple):
    """Each letter as a short left-to-right chain. Arrays are ``(letters, places)``.

    Attributes:
        outputs: The network output that scores each place.
        stay, move: The weights of staying there, and of going on to the next place or letter.
        blank: Whether the last place is CTC's blank, which may also start a word, and may be
            skipped unless the same letter comes again.
    """

    outputs: np.ndarray
    stay: np.ndarray
    move: np.ndarray
    blank: bool

    @classmethod
    def ctc(cls, letters: int) -> "Topology":
        """Output 0 is the blank, and output ``k + 1`` is letter ``k``."""
        outputs = np.column_stack([np.arange(1, letters + 1), np.zeros(letters, int)])
        return cls(outputs, np.ones((letters, 2)), np.ones((letters, 2)), True)

    @classmethod
    def hmm(cls, stay: np.ndarray) -> "Topology":
        """Every place has an output of its own."""
        return cls(np.arange(stay.size).reshape(stay.shape), stay, 1 - stay, False)


def decode(
    scores: np.ndarray,
    topology: Topology,
    tree: Tree | None,
    beam: int,
    top: int,
    summed: bool = True,
) -> list[tuple[list[int], float, float]]:
    """The `top` likeliest words for log `scores`, ``(frames, outputs)``.

    Each is its spelling, its log probability, and its share among all the words found. A word's
    probability is that of all its paths if `summed`, or else of its best; it is exact unless the
    beam, which keeps `beam` prefixes, dropped some. With no `tree`, any spelling is a word.
    """
    if tree is None:
        tree = Tree.open(1 + len(scores) * beam * len(topology.outputs))
    peaks = scores.max(axis=1, keepdims=True).astype(float)
    chances = np.exp(scores - peaks).clip(1e-30)  # so that some word can always be reached
    nodes, masses, log_scale = _search(chances, topology, tree, beam, summed)
    order = np.argsort(-masses, kind="stable")[: min(top, np.count_nonzero(masses))]
    shift = log_scale + peaks.sum()
    return [
        (tree.spelling(nodes[k]), float(np.log(masses[k]) + shift), float(masses[k] / masses.sum()))
        for k in order
    ]


def greedy(scores: np.ndarray) -> list[int]:
    """CTC's best output at each frame, with repeats merged and blanks dropped."""
    best = scores.argmax(axis=1)
    return (best[(best != 0) & (np.diff(best, prepend=0) != 0)] - 1).tolist()


@njit(cache=True, nogil=True)
def _search(
    chances: np.ndarray, topology: Topology, tree: Tree, beam: int, summed: bool
) -> tuple[np.ndarray, np.ndarray, float]:
    letters, places = topology.outputs.shape
    nodes, alpha = np.zeros(1, np.int64), np.zeros((1, places))
    alpha[0, -1] = 1
    made, log_scale = 1, 0.0
    room = min(beam * (letters + 1), len(tree.letters))
    reached, flows = np.empty(room, np.int64), np.empty((room, places))
    for frame, chance in enumerate(chances):
        # Prefixes are kept sorted, so that a child already in the beam is found by bisection.
        count = len(nodes)
        reached[:count] = nodes
        for k, node in enumerate(nodes):
            letter = tree.letters[node]
            for place in range(places):
                stayed = (
                    alpha[k, place] * topology.stay[letter, place]
                    if node or topology.blank
                    else 0.0
                )
                moved = alpha[k, place - 1] * topology.move[letter, place - 1] if place else 0.0
                flows[k, place] = _join(stayed, moved, summed)
        for k, node in enumerate(nodes):
            if tree.counts[node] < 0:
                made = _grow(tree, node, made, letters)
            for child in range(tree.firsts[node], tree.firsts[node] + tree.counts[node]):
                again = tree.letters[child] == tree.letters[node]
                flow = _leaving(topology, tree, node, alpha[k], again, summed)
                at = np.searchsorted(nodes, child)
                if at < len(nodes) and nodes[at] == child:
                    flows[at, 0] = _join(flows[at, 0], flow, summed)
                elif flow > 0:
                    reached[count], flows[count] = child, 0.0
                    flows[count, 0] = flow
                    count += 1
        masses = np.zeros(count)
        for k in range(count):
            for place in range(places):
                flows[k, place] *= chance[topology.outputs[tree.letters[reached[k]], place]]
                masses[k] += flows[k, place]
        peak = masses.max()
        least = peak * _NEGLIGIBLE
        if count > beam and frame < len(chances) - 1:
            least = max(least, np.partition(masses, count - beam - 1)[count - beam - 1])
        kept = np.flatnonzero(masses > least)
        if not len(kept):  # more than a beam of equals
            kept = np.flatnonzero(masses == peak)[:beam]
        kept = kept[np.argsort(reached[kept])]
        nodes, alpha = reached[kept], flows[kept] / peak
        log_scale += np.log(peak)
    masses = np.zeros(len(nodes))
    for k, node in enumerate(nodes):
        if tree.ends[node]:
            masses[k] = _leaving(topology, tree, node, alpha[k], False, summed)
    return nodes, masses, log_scale


@njit(inline="always")
def _join(a: float, b: float, summed: bool) -> float:
    return a + b if summed else max(a, b)


@njit(inline="always")
def _leaving(
    topology: Topology, tree: Tree, node: Any, alpha: np.ndarray, again: bool, summed: bool
) -> float:
    """The probability that flows out of a prefix's last letter."""
    flow = alpha[-1] * (topology.move[tree.letters[node], -1] if node else 1.0)
    return _join(flow, alpha[0], summed) if topology.blank and not again else flow


@njit(inline="always")
def _grow(tree: Tree, node: Any, made: int, letters: int) -> int:
    tree.firsts[node], tree.counts[node] = made, letters
    for letter in range(letters):
        tree.letters[made + letter], tree.parents[made + letter] = letter, node
    return made + letters
