"""A beam search for the most probable texts that an automaton accepts, given scores of frames.

Each symbol is a short left-to-right HMM. CTC and chained HMMs are the same search with different
weights, which a `Topology` holds. A *hypothesis* is a prefix of a text. The search keeps every
hypothesis that has been in the beam in a tree of its own, apart from the automaton.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from strokegraph.core.compiling import njit
from strokegraph.text.automaton import Automaton

_NEGLIGIBLE = 1e-100
_TO_ANOTHER, _TO_THE_SAME = 0, 1
_PARENT, _ARC, _SYMBOL, _STATE, _CHILD, _SIBLING, _ROW = range(7)
"""The columns of a hypothesis: the prefix before it, the arc that it took, that arc's symbol and
target, its first child, its next sibling, and its row in the beam. -1 means that there is none."""


class Topology(NamedTuple):
    """The HMM of each symbol, as a left-to-right chain of states.

    Attributes:
        outputs: The network output that scores each state.
        stay: The weight of staying in each state.
        move: The weight of moving on from each state, to the next state or the next symbol.
        skip: The weight of going from a symbol's first state straight to a different symbol.
        wait: The weight of each frame before the first symbol, which ``outputs[0, -1]`` scores.
        bonus: A factor on the probability of a text for each of its symbols.
    """

    outputs: Int[np.ndarray, "symbols states"]
    stay: Float[np.ndarray, "symbols states"]
    move: Float[np.ndarray, "symbols states"]
    skip: float
    wait: float
    bonus: float


def ctc_topology(symbols: int, bonus: float = 1.0) -> Topology:
    """Return CTC's topology for an alphabet of `symbols` symbols.

    Each symbol has a state of its own, and then a state for the blank (output 0), which is required
    only between two equal symbols. `bonus` multiplies a text's probability once for each symbol.
    """
    outputs = np.column_stack([np.arange(1, symbols + 1), np.zeros(symbols, int)])
    ones = np.ones((symbols, 2))
    return Topology(outputs, stay=ones, move=ones, skip=1.0, wait=1.0, bonus=bonus)


def hmm_topology(stay: Float[np.ndarray, "symbols states"]) -> Topology:
    """Return the topology in which each symbol is a left-to-right HMM with no skips.

    `stay` is the self-transition probability of each state of each symbol. Every state is scored by
    its own network output, and the outputs are numbered symbol by symbol.
    """
    outputs = np.arange(stay.size).reshape(stay.shape)
    return Topology(outputs, stay=stay, move=1 - stay, skip=0.0, wait=0.0, bonus=1.0)


class NBest(NamedTuple):
    """The texts that a search found, best first. Each is a node in the tree of `hypotheses`."""

    hypotheses: Int[np.ndarray, "hypotheses 7"]
    nodes: Int[np.ndarray, " texts"]
    log_probabilities: Float[np.ndarray, " texts"]

    def spellings(self, top: int | None = None) -> list[list[int]]:
        """Return the symbol numbers of the best `top` texts, or of all of them if `top` is None."""
        found = []
        for node in self.nodes[:top].tolist():
            backwards = []
            while node:
                backwards.append(self.hypotheses.item(node, _SYMBOL))
                node = self.hypotheses.item(node, _PARENT)
            found.append(backwards[::-1])
        return found


class _Beam(NamedTuple):
    """The hypotheses under consideration, with a row for each.

    Attributes:
        nodes: The hypothesis in each row, or -1 if it is new and not yet in the tree.
        origins: The parent of a new hypothesis, and the arc that leads from there.
        alpha: The forward probability of each state of the last symbol.
        masses: The sum of each row of `alpha`.
        leaving: The probability that flows on to another symbol, and to the same symbol again.
    """

    nodes: Int[np.ndarray, " rows"]
    origins: Int[np.ndarray, "rows 2"]
    alpha: Float[np.ndarray, "rows states"]
    masses: Float[np.ndarray, " rows"]
    leaving: Float[np.ndarray, "rows 2"]


def beam_search(
    log_emissions: Float[np.ndarray, "frames outputs"],
    topology: Topology,
    automaton: Automaton,
    beam: int,
    summed: bool = True,
) -> NBest:
    """Return the texts with the greatest p(frames | text) × weight(text), best first.

    The result is exact unless a prefix was pruned. It is empty if no prefix that survives to the
    last frame is a whole text.

    Args:
        log_emissions: The log score of each network output at each frame.
        topology: The HMM of each symbol, which defines p(frames | text).
        automaton: The acceptor of the allowed texts, which defines weight(text).
        beam: How many prefixes are kept at each frame.
        summed: Whether p(frames | text) sums over all state paths, or takes only the best one.
    """
    peaks = log_emissions.max(axis=1, keepdims=True).astype(float)
    emissions = np.exp(log_emissions - peaks).clip(1e-30)  # so that some text can be reached
    (symbols, states), room, count = topology.outputs.shape, min(beam, 512), -1
    while count < 0:  # a very wide beam is seldom full, so it gets more room only when it needs it
        rows, tree = room * (symbols + 1), np.empty((1 + room * len(emissions), 7), np.int32)
        integers = np.empty(rows, np.int32), np.empty((rows, 2), np.int32)
        kept = _Beam(*integers, np.empty((rows, states)), np.empty(rows), np.empty((rows, 2)))
        count, log_scale = _search(emissions, topology, automaton, tree, kept, beam, room, summed)
        room = min(8 * room, beam)
    nodes = kept.nodes[:count]
    masses = kept.leaving[:count, _TO_ANOTHER] * automaton.finals[tree[nodes, _STATE]]
    order = np.argsort(-masses, kind="stable")[: np.count_nonzero(masses)]
    return NBest(tree, nodes[order], np.log(masses[order]) + log_scale + peaks.sum())


def greedy(log_emissions: Float[np.ndarray, "frames outputs"]) -> list[int]:
    """Decode CTC's outputs greedily, and return the numbers of the symbols.

    The best output of each frame is taken, repeats are merged, and blanks are dropped. The output 0
    is the blank, and the output k + 1 is the symbol k.
    """
    best = log_emissions.argmax(axis=1)
    return (best[(best != 0) & (np.diff(best, prepend=0) != 0)] - 1).tolist()


@njit(cache=True, nogil=True)
def _search(
    emissions: Float[np.ndarray, "frames outputs"],
    topology: Topology,
    automaton: Automaton,
    tree: Int[np.ndarray, "hypotheses 7"],
    beam: _Beam,
    width: int,
    room: int,
    summed: bool,
) -> tuple[int, float]:
    """Run the prefix beam search over all the frames, writing its results to `tree` and `beam`.

    Args:
        emissions: The score of each network output at each frame, as a probability.
        topology: The HMM of each symbol.
        automaton: The weighted acceptor of the allowed texts.
        tree: Space for a row for every prefix that is ever kept. The columns are its parent's row,
            its last arc, that arc's symbol and target state, the rows of its first child and next
            sibling, and its row in `beam`.
        beam: Space for the current prefixes and their forward probabilities.
        width: How many prefixes are kept at each frame.
        room: How many prefixes per frame `tree` and `beam` were allocated for.
        summed: Whether to sum over state paths (forward), or to take the best one (Viterbi).

    Returns:
        The number of prefixes in the final beam, and the log of the factor that was divided out of
        their probabilities. The number is -1 if the search needed more `room`.
    """
    for column in range(tree.shape[1]):
        tree[0, column] = -1 if column in (_CHILD, _SIBLING) else 0
    for state in range(beam.alpha.shape[1]):
        beam.alpha[0, state] = state == beam.alpha.shape[1] - 1
    beam.nodes[0], count, size, log_scale = 0, 1, 1, 0.0
    children = np.full(len(topology.outputs), -1, np.int32)
    for frame in emissions:
        _leave(beam, count, topology, tree, topology.bonus, summed)
        _advance(beam, count, topology, automaton, tree, frame, summed)
        total = _extend(beam, count, topology, automaton, tree, frame, width, children)
        if min(total, width) > room:
            return -1, 0.0
        count, size, scale = _prune(beam, total, width, automaton, tree, size)
        log_scale += np.log(scale)
    _leave(beam, count, topology, tree, 1.0, summed)
    return count, log_scale


@njit(forceinline=True)
def _leave(
    beam: _Beam, count: int, topology: Topology, tree: np.ndarray, bonus: float, summed: bool
) -> None:
    """Set ``beam.leaving``, the probability that flows from each prefix on to a next symbol.

    It is computed for the first `count` prefixes of `beam`, from their forward probabilities and
    the transition weights in `topology`, and is multiplied by the insertion bonus `bonus`. `tree`
    is an integer table with a row for each prefix, whose column `_SYMBOL` holds its last symbol.
    Alternative paths are added if `summed`, and otherwise the best is taken.
    """
    for k in range(count):
        node = beam.nodes[k]
        flow = beam.alpha[k, -1] * (topology.move[tree[node, _SYMBOL], -1] if node else 1.0)
        beam.leaving[k, _TO_ANOTHER] = _join(flow, beam.alpha[k, 0] * topology.skip, summed) * bonus
        beam.leaving[k, _TO_THE_SAME] = flow * bonus


@njit(forceinline=True)
def _advance(
    beam: _Beam,
    count: int,
    topology: Topology,
    automaton: Automaton,
    tree: np.ndarray,
    frame: Float[np.ndarray, " outputs"],
    summed: bool,
) -> None:
    """Advance the forward probabilities of the states of each prefix's last symbol by one frame.

    Args:
        beam: The prefixes, whose ``alpha`` and ``masses`` are updated in place.
        count: How many rows of `beam` are in use.
        topology: The HMM of each symbol.
        automaton: The acceptor of texts, whose arcs weight the entry into a symbol.
        tree: An integer table with a row for each prefix kept so far. Its seven columns are the
            parent's row, the last arc, that arc's symbol and target state, the rows of the first
            child and the next sibling, and the row in `beam`. -1 means none.
        frame: The emission probability of each network output at this frame.
        summed: Whether to add alternative paths (forward), or to take the best one (Viterbi).
    """
    alpha = beam.alpha
    for k in range(count):
        node = beam.nodes[k]
        symbol, parent, beam.masses[k] = tree[node, _SYMBOL], tree[node, _PARENT], 0
        for state in range(alpha.shape[1] - 1, -1, -1):
            stayed = alpha[k, state] * (topology.stay[symbol, state] if node else topology.wait)
            moved = alpha[k, state - 1] * topology.move[symbol, state - 1] if state else 0.0
            if not state and node and tree[parent, _ROW] >= 0:
                moved = beam.leaving[tree[parent, _ROW], _way(tree[parent, _SYMBOL], symbol)]
                moved *= automaton.weights[tree[node, _ARC]]
            alpha[k, state] = _join(stayed, moved, summed) * frame[topology.outputs[symbol, state]]
            beam.masses[k] += alpha[k, state]


@njit(forceinline=True)
def _extend(
    beam: _Beam,
    count: int,
    topology: Topology,
    automaton: Automaton,
    tree: np.ndarray,
    frame: Float[np.ndarray, " outputs"],
    width: int,
    children: Int[np.ndarray, " symbols"],
) -> int:
    """Append each one-symbol extension that could survive pruning, and return the beam's new size.

    Args:
        beam: The prefixes, to which the extensions are appended in place.
        count: How many rows of `beam` are in use on entry.
        topology: The HMM of each symbol.
        automaton: The acceptor of texts, which says what symbols may follow, with what weights.
        tree: An integer table with a row for each prefix kept so far, which is only read. Its seven
            columns are the parent's row, the last arc, that arc's symbol and target state, the rows
            of the first child and the next sibling, and the row in `beam`. -1 means none.
        frame: The emission probability of each network output at this frame.
        width: How many prefixes the next pruning will keep.
        children: Scratch space with an entry for each symbol, which is -1 on entry and on return.
    """
    least, total = beam.masses[:count].min() if count >= width else 0.0, count
    for k in range(count):
        node = beam.nodes[k]
        if beam.leaving[k, _TO_ANOTHER] <= least:
            continue
        child, state = tree[node, _CHILD], tree[node, _STATE]
        while child >= 0:
            children[tree[child, _SYMBOL]], child = child, tree[child, _SIBLING]
        for arc in range(automaton.firsts[state], automaton.firsts[state + 1]):
            symbol = automaton.symbols[arc]
            child, children[symbol] = children[symbol], -1
            flow = beam.leaving[k, _way(tree[node, _SYMBOL], symbol)] * automaton.weights[arc]
            mass = flow * frame[topology.outputs[symbol, 0]]
            if mass > least and (child < 0 or tree[child, _ROW] < 0):
                beam.nodes[total], beam.masses[total], beam.alpha[total, 0] = child, mass, mass
                beam.origins[total, 0], beam.origins[total, 1] = node, arc
                for later in range(1, beam.alpha.shape[1]):
                    beam.alpha[total, later] = 0
                total += 1
    return total


@njit(forceinline=True)
def _prune(
    beam: _Beam, total: int, width: int, automaton: Automaton, tree: np.ndarray, size: int
) -> tuple[int, int, float]:
    """Keep the `width` most probable of the `total` prefixes in `beam`, and rescale them in place.

    `tree` is an integer table with a row for each of the `size` prefixes kept so far, and a new
    survivor is appended to it. Its seven columns are the parent's row, the last arc in `automaton`,
    that arc's symbol and target state, the rows of the first child and the next sibling, and the
    row in `beam`. -1 means none.

    Returns:
        The new sizes of the beam and of the tree, and the factor that was divided out.
    """
    masses, count = beam.masses[:total], 0
    peak = masses.max()
    least = peak * _NEGLIGIBLE
    if total > width:
        least = max(least, np.partition(masses, total - width)[total - width])
    ties = width - (masses > least).sum()
    for k in range(total):
        node = beam.nodes[k]
        if masses[k] > least or (masses[k] == least and ties > 0):
            ties -= int(masses[k] == least)
            if node < 0:
                node, parent, arc, size = size, beam.origins[k, 0], beam.origins[k, 1], size + 1
                tree[node, _PARENT], tree[node, _ARC], tree[node, _CHILD] = parent, arc, -1
                tree[node, _SYMBOL] = automaton.symbols[arc]
                tree[node, _STATE] = automaton.targets[arc]
                tree[node, _SIBLING], tree[parent, _CHILD] = tree[parent, _CHILD], node
            beam.nodes[count], tree[node, _ROW] = node, count
            for state in range(beam.alpha.shape[1]):
                beam.alpha[count, state] = beam.alpha[k, state] / peak
            count += 1
        elif node >= 0:
            tree[node, _ROW] = -1
    return count, size, peak


@njit(forceinline=True)
def _join(a: float, b: float, summed: bool) -> float:
    return a + b if summed else max(a, b)


@njit(forceinline=True)
def _way(symbol: int, following: int) -> int:
    return _TO_THE_SAME if symbol == following else _TO_ANOTHER
