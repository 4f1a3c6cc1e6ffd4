"""The one word decoder: a beam search through a prefix tree, for CTC and for chained HMMs."""

from typing import Any, NamedTuple

import numpy as np
from numba import njit
from scipy.special import softmax

from strokegraph.calibration import Calibration
from strokegraph.hybrid.lexicon import Tree

_NEGLIGIBLE = 1e-100


class Topology(NamedTuple):
    """Each letter as a short left-to-right chain. Arrays are ``(letters, places)``.

    Attributes:
        outputs: The network output that scores each place.
        stay, move: The weights of staying there, and of going on to the next place or letter.
        blank: Whether the last place is CTC's blank, which may also start a word, and may be
            skipped unless the same letter comes again.
        bonus: A factor on a word's probability for each of its letters.
    """

    outputs: np.ndarray
    stay: np.ndarray
    move: np.ndarray
    blank: bool
    bonus: float = 1.0

    @classmethod
    def ctc(cls, letters: int, bonus: float = 1.0) -> "Topology":
        """Output 0 is the blank, and output ``k + 1`` is letter ``k``."""
        outputs = np.column_stack([np.arange(1, letters + 1), np.zeros(letters, int)])
        return cls(outputs, np.ones((letters, 2)), np.ones((letters, 2)), True, bonus)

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
    calibration: Calibration | None = None,
) -> list[tuple[list[int], float, float]]:
    """The `top` likeliest words for log `scores`, ``(frames, outputs)``.

    Each is its spelling, its log probability, and its share among all the words found, after any
    `calibration`. A word's probability is that of all its paths if `summed`, or else of its best;
    it is exact unless the beam, which keeps `beam` prefixes, dropped some. With no `tree`, any
    spelling is a word.
    """
    if tree is None:
        tree = Tree.open(1 + len(scores) * beam * len(topology.outputs))
    peaks = scores.max(axis=1, keepdims=True).astype(float)
    chances = np.exp(scores - peaks).clip(1e-30)  # so that some word can always be reached
    nodes, masses, log_scale = _search(chances, topology, tree, beam, summed)
    if not masses.any():
        return []
    order = np.argsort(-masses, kind="stable")[: np.count_nonzero(masses)]
    logs = np.log(masses[order]) + log_scale + peaks.sum()
    shares = softmax(logs) if calibration is None else calibration.probabilities(logs)
    found = zip(nodes[order[:top]], logs.tolist(), shares.tolist(), strict=False)
    return [(tree.spelling(node), log, share) for node, log, share in found]


def greedy(scores: np.ndarray) -> list[int]:
    """CTC's best output at each frame, with repeats merged and blanks dropped."""
    best = scores.argmax(axis=1)
    return (best[(best != 0) & (np.diff(best, prepend=0) != 0)] - 1).tolist()


@njit(cache=True, nogil=True)
def _search(
    chances: np.ndarray, topology: Topology, tree: Tree, beam: int, summed: bool
) -> tuple[np.ndarray, np.ndarray, float]:
    outputs, stay, move, blank, bonus = topology
    letters, places = outputs.shape
    # The beam is the first `count` rows; a prefix's slot is its row plus one, or else 0.
    room = min(beam * (letters + 1), len(tree.letters))
    nodes, slots = np.zeros(room, np.int64), np.zeros(len(tree.letters), np.int32)
    alpha, masses = np.zeros((room, places)), np.zeros(room)
    leaving = np.zeros((room, 2))  # toward another letter, and toward the same one
    alpha[0, -1], slots[0] = 1, 1
    count, made, log_scale = 1, 1, 0.0
    for frame in range(len(chances) + 1):
        for k in range(count):
            flow = alpha[k, -1] * (move[tree.letters[nodes[k]], -1] if nodes[k] else 1.0)
            leaving[k, 0], leaving[k, 1] = _join(flow, alpha[k, 0], summed) if blank else flow, flow
        if frame == len(chances):
            break
        leaving[:count] *= bonus

        for k in range(count):  # prefixes already in the beam
            node = nodes[k]
            letter, parent, masses[k] = tree.letters[node], tree.parents[node], 0
            for place in range(places - 1, -1, -1):
                stayed = alpha[k, place] * stay[letter, place] if node or blank else 0.0
                moved = alpha[k, place - 1] * move[letter, place - 1] if place else 0.0
                if not place and node and slots[parent]:
                    moved = leaving[slots[parent] - 1, int(tree.letters[parent] == letter)]
                alpha[k, place] = (
                    _join(stayed, moved, summed) * chances[frame, outputs[letter, place]]
                )
                masses[k] += alpha[k, place]
        least, total = masses[:count].min() if count >= beam else 0.0, count
        for k in range(count):  # their children, if they could earn a place
            node = nodes[k]
            if leaving[k, 0] <= least:
                continue
            if tree.counts[node] < 0:
                made = _grow(tree, node, made, letters)
            for child in range(tree.firsts[node], tree.firsts[node] + tree.counts[node]):
                letter = tree.letters[child]
                mass = (
                    leaving[k, int(tree.letters[node] == letter)]
                    * chances[frame, outputs[letter, 0]]
                )
                if mass > least and not slots[child]:
                    nodes[total], masses[total], alpha[total, 0] = child, mass, mass
                    for place in range(1, places):
                        alpha[total, place] = 0
                    total += 1

        peak, count = masses[:total].max(), 0
        least = peak * _NEGLIGIBLE
        if total > beam:
            least = max(least, np.partition(masses[:total], total - beam)[total - beam])
        ties = beam - (masses[:total] > least).sum()
        log_scale += np.log(peak)
        for k in range(total):
            slots[nodes[k]] = 0
            if masses[k] > least or (masses[k] == least and ties > 0):
                ties -= int(masses[k] == least)
                nodes[count], slots[nodes[k]] = nodes[k], count + 1
                for place in range(places):
                    alpha[count, place] = alpha[k, place] / peak
                count += 1
    return nodes[:count], leaving[:count, 0] * tree.ends[nodes[:count]], log_scale


@njit(inline="always")
def _join(a: float, b: float, summed: bool) -> float:
    return a + b if summed else max(a, b)


@njit(inline="always")
def _grow(tree: Tree, node: Any, made: int, letters: int) -> int:
    tree.firsts[node], tree.counts[node] = made, letters
    for letter in range(letters):
        tree.letters[made + letter], tree.parents[made + letter] = letter, node
    return made + letters
