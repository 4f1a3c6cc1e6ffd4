"""The one word decoder: a beam search through a prefix tree, each of whose letters is an HMM.

CTC and chained HMMs are the same search with different weights, which a `Topology` holds.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from strokegraph.core.compiling import njit
from strokegraph.inference.prefix_tree import PrefixTree

_NEGLIGIBLE = 1e-100
_TO_ANOTHER, _TO_THE_SAME = 0, 1


class Topology(NamedTuple):
    """Each letter as a short left-to-right chain of states.

    Attributes:
        outputs: The network output that scores each state.
        stay, move: The weights of staying there, and of going on to the next state or letter.
        skip: The weight of going from a letter's first state straight to a different letter.
        wait: The weight of each frame before the first letter; ``outputs[0, -1]`` scores those.
        bonus: A factor on a word's probability for each of its letters.
    """

    outputs: Int[np.ndarray, "letters states"]
    stay: Float[np.ndarray, "letters states"]
    move: Float[np.ndarray, "letters states"]
    skip: float
    wait: float
    bonus: float


def ctc_topology(letters: int, bonus: float = 1.0) -> Topology:
    """Each letter, then a blank that only a doubled letter needs. Output 0 is the blank."""
    outputs = np.column_stack([np.arange(1, letters + 1), np.zeros(letters, int)])
    ones = np.ones((letters, 2))
    return Topology(outputs, stay=ones, move=ones, skip=1.0, wait=1.0, bonus=bonus)


def hmm_topology(stay: Float[np.ndarray, "letters states"]) -> Topology:
    """Every state has an output of its own, and none can be skipped."""
    outputs = np.arange(stay.size).reshape(stay.shape)
    return Topology(outputs, stay=stay, move=1 - stay, skip=0.0, wait=0.0, bonus=1.0)


class NBest(NamedTuple):
    """The words that a search found, best first, as nodes of `tree`."""

    tree: PrefixTree
    nodes: Int[np.ndarray, " words"]
    log_probabilities: Float[np.ndarray, " words"]

    def spellings(self, top: int) -> list[list[int]]:
        """The letters of the first `top` words."""
        return [self.tree.spelling(node) for node in self.nodes[:top]]


def beam_search(
    log_emissions: Float[np.ndarray, "frames outputs"],
    topology: Topology,
    tree: PrefixTree | None,
    beam: int,
    summed: bool = True,
) -> NBest:
    """The likeliest words of `tree`; with none, any spelling is a word.

    A word's probability is that of all its paths if `summed`, or else of its best. It is exact
    unless the beam, which keeps `beam` prefixes at each frame, dropped some.
    """
    if tree is None:
        tree = PrefixTree.open(1 + len(log_emissions) * beam * len(topology.outputs))
    peaks = log_emissions.max(axis=1, keepdims=True).astype(float)
    emissions = np.exp(log_emissions - peaks).clip(1e-30)  # so that some word can be reached
    nodes, masses, log_scale = _search(emissions, topology, tree, beam, summed)
    order = np.argsort(-masses, kind="stable")[: np.count_nonzero(masses)]
    return NBest(tree, nodes[order], np.log(masses[order]) + log_scale + peaks.sum())


def greedy(log_emissions: Float[np.ndarray, "frames outputs"]) -> list[int]:
    """CTC's best output at each frame, with repeats merged and blanks dropped."""
    best = log_emissions.argmax(axis=1)
    return (best[(best != 0) & (np.diff(best, prepend=0) != 0)] - 1).tolist()


class _Beam(NamedTuple):
    """Prefixes under consideration, a row each.

    Attributes:
        nodes: Each one's place in the tree.
        alpha, masses: The forward probability of its last letter's states, and their sum.
        leaving: What flows out of it toward another letter, and toward the same one again.
        slots: For each node of the tree, its row plus one, or else 0.
    """

    nodes: Int[np.ndarray, " rows"]
    alpha: Float[np.ndarray, "rows states"]
    masses: Float[np.ndarray, " rows"]
    leaving: Float[np.ndarray, "rows 2"]
    slots: Int[np.ndarray, " nodes"]


@njit(cache=True, nogil=True)
def _search(
    emissions: Float[np.ndarray, "frames outputs"],
    topology: Topology,
    tree: PrefixTree,
    width: int,
    summed: bool,
) -> tuple[Int[np.ndarray, " prefixes"], Float[np.ndarray, " prefixes"], float]:
    """The last beam's nodes, their probabilities as words, and the logarithm of a common factor."""
    letters, states = topology.outputs.shape
    rows = min(width * (letters + 1), len(tree.letters))
    beam = _Beam(
        np.zeros(rows, np.int64),
        np.zeros((rows, states)),
        np.zeros(rows),
        np.zeros((rows, 2)),
        np.zeros(len(tree.letters), np.int32),
    )
    beam.alpha[0, -1], beam.slots[0] = 1, 1
    count, grown, log_scale = 1, 1, 0.0
    for frame in emissions:
        _leave(beam, count, topology, tree, topology.bonus, summed)
        _advance(beam, count, topology, tree, frame, summed)
        count, grown = _extend(beam, count, topology, tree, frame, width, grown)
        count, scale = _prune(beam, count, width)
        log_scale += np.log(scale)
    _leave(beam, count, topology, tree, 1.0, summed)
    nodes = beam.nodes[:count]
    return nodes, beam.leaving[:count, _TO_ANOTHER] * tree.ends[nodes], log_scale


@njit(inline="always")
def _leave(
    beam: _Beam, count: int, topology: Topology, tree: PrefixTree, bonus: float, summed: bool
) -> None:
    """Find what flows out of each prefix."""
    for k in range(count):
        node = beam.nodes[k]
        flow = beam.alpha[k, -1] * (topology.move[tree.letters[node], -1] if node else 1.0)
        beam.leaving[k, _TO_ANOTHER] = _join(flow, beam.alpha[k, 0] * topology.skip, summed) * bonus
        beam.leaving[k, _TO_THE_SAME] = flow * bonus


@njit(inline="always")
def _advance(
    beam: _Beam,
    count: int,
    topology: Topology,
    tree: PrefixTree,
    frame: Float[np.ndarray, " outputs"],
    summed: bool,
) -> None:
    """One step of the forward recursion, in each prefix's last letter."""
    alpha, slots = beam.alpha, beam.slots
    for k in range(count):
        node = beam.nodes[k]
        letter, parent, beam.masses[k] = tree.letters[node], tree.parents[node], 0
        for state in range(alpha.shape[1] - 1, -1, -1):
            stayed = alpha[k, state] * (topology.stay[letter, state] if node else topology.wait)
            moved = alpha[k, state - 1] * topology.move[letter, state - 1] if state else 0.0
            if not state and node and slots[parent]:
                moved = beam.leaving[slots[parent] - 1, _way(tree.letters[parent], letter)]
            alpha[k, state] = _join(stayed, moved, summed) * frame[topology.outputs[letter, state]]
            beam.masses[k] += alpha[k, state]


@njit(inline="always")
def _extend(
    beam: _Beam,
    count: int,
    topology: Topology,
    tree: PrefixTree,
    frame: Float[np.ndarray, " outputs"],
    width: int,
    grown: int,
) -> tuple[int, int]:
    """Add the children that could earn a place. Returns the new sizes of the beam and the tree."""
    least, total = beam.masses[:count].min() if count >= width else 0.0, count
    for k in range(count):
        node = beam.nodes[k]
        if beam.leaving[k, _TO_ANOTHER] <= least:
            continue
        if tree.counts[node] < 0:
            grown = _grow(tree, node, grown, len(topology.outputs))
        for child in range(tree.firsts[node], tree.firsts[node] + tree.counts[node]):
            letter = tree.letters[child]
            flow = beam.leaving[k, _way(tree.letters[node], letter)]
            mass = flow * frame[topology.outputs[letter, 0]]
            if mass > least and not beam.slots[child]:
                beam.nodes[total], beam.masses[total], beam.alpha[total, 0] = child, mass, mass
                for state in range(1, beam.alpha.shape[1]):
                    beam.alpha[total, state] = 0
                total += 1
    return total, grown


@njit(inline="always")
def _prune(beam: _Beam, total: int, width: int) -> tuple[int, float]:
    """Keep the best `width` prefixes, rescaled. Returns how many there are, and the scale."""
    nodes, masses, count = beam.nodes, beam.masses[:total], 0
    peak = masses.max()
    least = peak * _NEGLIGIBLE
    if total > width:
        least = max(least, np.partition(masses, total - width)[total - width])
    ties = width - (masses > least).sum()
    for k in range(total):
        beam.slots[nodes[k]] = 0
        if masses[k] > least or (masses[k] == least and ties > 0):
            ties -= int(masses[k] == least)
            nodes[count], beam.slots[nodes[k]] = nodes[k], count + 1
            for state in range(beam.alpha.shape[1]):
                beam.alpha[count, state] = beam.alpha[k, state] / peak
            count += 1
    return count, peak


@njit(inline="always")
def _join(a: float, b: float, summed: bool) -> float:
    return a + b if summed else max(a, b)


@njit(inline="always")
def _way(letter: int, following: int) -> int:
    return _TO_THE_SAME if letter == following else _TO_ANOTHER


@njit(inline="always")
def _grow(tree: PrefixTree, node: int, grown: int, letters: int) -> int:
    tree.firsts[node], tree.counts[node] = grown, letters
    for letter in range(letters):
        tree.letters[grown + letter], tree.parents[grown + letter] = letter, node
    return grown + letters
