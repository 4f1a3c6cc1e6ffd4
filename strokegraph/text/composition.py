"""Composing a lattice of readings with a weighted automaton, such as a pattern or an n-gram.

The result is again a lattice. Each of its nodes is a node of the first with a state of the
automaton, and its paths are those whose text the automaton accepts, with the automaton's weights.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Int

from strokegraph.core.compiling import njit
from strokegraph.inference.lattices import Lattice, backward
from strokegraph.text.automaton import Automaton

_STATE, _NEXT, _NUMBER = range(3)
_SOURCE, _TARGET, _ORIGIN = range(3)


class Composed(NamedTuple):
    """A lattice that was made from another, with the origin there of each node and each arc."""

    lattice: Lattice
    nodes: Int[np.ndarray, " nodes"]
    arcs: Int[np.ndarray, " arcs"]

    @classmethod
    def of(cls, lattice: Lattice) -> "Composed":
        """Return a `lattice` as its own origin."""
        return cls(lattice, np.arange(len(lattice.firsts) - 1), np.arange(len(lattice.symbols)))

    def under(self, automaton: Automaton, beam: float = np.inf, weight: float = 1.0) -> "Composed":
        """Return the composition with an `automaton`. The arcs of a node must be sorted by symbol.

        Args:
            beam: A partial path is dropped if even its best continuation, without the automaton's
                weights, scores this much less than that of another. With infinity, none is.
            weight: The factor on the logs of the automaton's weights.
        """
        lattice, room = self.lattice, 4 * len(self.lattice.symbols) + 64
        ahead, found = backward(lattice, False), -1
        while found < 0:
            pairs, arcs, scores = (
                np.empty((room, 3), np.int64),
                np.empty((room, 3), np.int64),
                np.empty(room),
            )
            nodes = np.empty(room, np.int64)
            found, size = _compose(
                lattice, automaton, ahead, beam, weight, pairs, nodes, arcs, scores
            )
            room *= 4
        targets = pairs[arcs[:found, _TARGET], _NUMBER]
        kept = np.flatnonzero(targets >= 0)
        firsts, origins = (
            np.searchsorted(arcs[kept, _SOURCE], np.arange(size + 1)),
            arcs[kept, _ORIGIN],
        )
        own = Lattice(firsts, lattice.symbols[origins], targets[kept], scores[kept])
        return Composed(own, self.nodes[nodes[:size]], self.arcs[origins])


@njit(cache=True, steps=lambda lattice, *_: 4 * len(lattice.scores), nogil=True)
def _compose(
    lattice: Lattice,
    automaton: Automaton,
    ahead: np.ndarray,
    beam: float,
    weight: float,
    pairs: np.ndarray,
    nodes: np.ndarray,
    arcs: np.ndarray,
    scores: np.ndarray,
) -> tuple[int, int]:
    """Expand the pairs of a node and a state, node by node, and fill the last four arrays.

    Args:
        ahead: The best score of a path from each node of the `lattice` to its end.
        pairs: Receives each pair's state, the next pair of the same node, and its number among the
            pairs that were not dropped, or -1. The pair 1 is the end, whatever the state.
        nodes: Receives the node of each pair that was not dropped.
        arcs, scores: Receive each arc's source by number, its target by pair, its origin, and
            score.

    Returns:
        The numbers of arcs and of nodes. The first is -1 if the arrays are too short.
    """
    end, states = len(ahead) - 1, len(automaton.finals)
    heads, peaks, alpha = np.full(end + 1, -1), np.full(end + 1, -np.inf), np.zeros(len(pairs))
    pairs[0, _STATE], pairs[0, _NEXT], heads[0], peaks[0] = 0, -1, 0, ahead[0]
    known, used, found, size, furthest = {0: 0}, 2, 0, 0, 0
    for node in range(end):
        least, pair = -np.inf, heads[node]
        for later in range(node, furthest + 1):
            least = max(least, peaks[later] - beam)
        while pair >= 0:
            state, pairs[pair, _NUMBER] = pairs[pair, _STATE], -1
            if alpha[pair] + ahead[node] >= least:
                pairs[pair, _NUMBER], nodes[size], size = size, node, size + 1
                arc, stop = lattice.firsts[node], lattice.firsts[node + 1]
                step, last = automaton.firsts[state], automaton.firsts[state + 1]
                while arc < stop and step < last:  # both lists are sorted by symbol
                    symbol, target = lattice.symbols[arc], lattice.targets[arc]
                    if alpha[pair] + lattice.scores[arc] + ahead[target] < least:
                        arc += 1
                    elif automaton.symbols[step] < symbol:
                        step = _first_from(automaton.symbols, step, last, symbol)
                    elif automaton.symbols[step] > symbol:
                        arc = _first_from(lattice.symbols, arc, stop, automaton.symbols[step])
                    else:
                        reached, factor = automaton.targets[step], float(automaton.weights[step])
                        factor *= automaton.finals[reached] if target == end else 1.0
                        if factor > 0:
                            score = lattice.scores[arc] + weight * np.log(factor)
                            if max(used, found) >= len(pairs) - 1:
                                return -1, 0
                            key = target * states + reached
                            if target < end and key not in known:
                                known[key], alpha[used] = used, -np.inf
                                pairs[used, _STATE], pairs[used, _NEXT] = reached, heads[target]
                                heads[target], used = used, used + 1
                            new = known[key] if target < end else 1
                            alpha[new] = max(alpha[new], alpha[pair] + score)
                            peaks[target] = max(peaks[target], alpha[pair] + score + ahead[target])
                            arcs[found, _SOURCE], arcs[found, _TARGET] = size - 1, new
                            arcs[found, _ORIGIN], scores[found] = arc, score
                            found, furthest = found + 1, max(furthest, target)
                        arc += 1
            pair = pairs[pair, _NEXT]
    pairs[1, _NUMBER], nodes[size] = size, end
    return found, size + 1


@njit(forceinline=True)
def _first_from(symbols: np.ndarray, low: int, high: int, symbol: int) -> int:
    """Return the first index from `low` to `high` at which the sorted `symbols` reach `symbol`."""
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if symbols[middle] < symbol else (low, middle)
    return low
