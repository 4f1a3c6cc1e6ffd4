"""Constraints on text, as deterministic weighted automata that are stored in arrays."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int


class Automaton(NamedTuple):
    """A deterministic weighted automaton over symbol numbers, which starts in the state 0.

    The weight of a text is the product of the weights of the arcs along its path and the final
    weight of the last state. No weight may exceed 1, because the beam search prunes on that bound.

    Attributes:
        firsts: The arcs that leave the state s are those from ``firsts[s]`` to ``firsts[s + 1]``.
        symbols: The symbol of each arc. The arcs of one state have different symbols.
        targets: The state that each arc leads to.
        weights: The weight of each arc.
        finals: The weight of ending in each state, which is 0 if no text may end there.
    """

    firsts: Int[np.ndarray, " bounds"]
    symbols: Int[np.ndarray, " arcs"]
    targets: Int[np.ndarray, " arcs"]
    weights: Float[np.ndarray, " arcs"]
    finals: Float[np.ndarray, " states"]

    @classmethod
    def of_any_text(cls, symbols: int) -> "Automaton":
        """Return the automaton that accepts every text over `symbols` symbols, with weight 1."""
        loops = np.arange(symbols), np.zeros(symbols, int), np.ones(symbols)
        return cls(np.array([0, symbols]), *loops, np.ones(1))

    @classmethod
    def of_words(cls, spellings: Sequence[Sequence[int]], weights: Sequence[float]) -> "Automaton":
        """Return the prefix tree (trie) that accepts exactly the given words.

        `spellings` lists each word's symbol numbers. The automaton gives each word its entry in
        `weights`, divided by the largest entry. Each prefix has the weight of its heaviest word, so
        that a search can prune rare words early.
        """
        states: dict[tuple[int, int], int] = {}
        peaks, ends = defaultdict[int, float](float, {0: max(weights)}), {}
        for spelling, weight in zip(spellings, weights, strict=True):
            state = 0
            for symbol in spelling:
                state = states.setdefault((state, symbol), len(states) + 1)
                peaks[state] = max(peaks[state], weight)
            ends[state] = weight
        peak, finals = np.array(list(peaks.values())), np.zeros(len(peaks))
        finals[list(ends)] = list(ends.values())
        sources, symbols = np.array(list(states), int).reshape(-1, 2).T
        order = np.lexsort([symbols, sources])
        firsts = np.searchsorted(sources[order], np.arange(len(peak) + 1))
        arcs = symbols[order], order + 1, peak[order + 1] / peak[sources[order]]
        return cls(firsts, *arcs, finals / peak)

    def repeated(self, separator: int) -> "Automaton":
        """Return the automaton of one or more of these texts, with a `separator` between every two.

        If a text is also the start of a longer one, such as "new" and "new york", the state after
        the separator stands for both. Each arc from it has the larger of their weights.
        """
        finals, sources = (
            self.finals.tolist(),
            np.repeat(np.arange(len(self.finals)), np.diff(self.firsts)),
        )
        forks = (self.symbols == separator) & (self.finals[sources] > 0)
        ends = np.setdiff1d(np.flatnonzero(self.finals), sources[forks])
        parts = [np.column_stack([sources, self.symbols, self.targets, self.weights])[~forks]]
        parts.append(np.column_stack([ends, 0 * ends + separator, 0 * ends, self.finals[ends]]))

        numbers: dict[frozenset[int], int] = {}
        waiting = [(state, frozenset([state]), True) for state in sources[forks].tolist()]
        for number, states, is_old in waiting:  # which grows as sets of states are reached
            for symbol, (targets, weight) in self._moves(states, separator).items():
                if len(targets) > 1 and targets not in numbers:
                    numbers[targets] = len(finals)
                    waiting.append((len(finals), targets, False))
                    finals.append(self.finals[list(targets)].max())
                if symbol == separator or not is_old:
                    parts.append(
                        np.array([[number, symbol, numbers.get(targets, min(targets)), weight]])
                    )
        arcs = np.vstack(parts)
        arcs = arcs[np.lexsort([arcs[:, 1], arcs[:, 0]])]
        sources, symbols, reached = arcs[:, :3].T.astype(int, order="C")
        firsts = np.searchsorted(sources, np.arange(len(finals) + 1))
        return Automaton(firsts, symbols, reached, arcs[:, 3].copy(), np.array(finals))

    def grouped(self, spellings: Sequence[Sequence[int]]) -> "Automaton":
        """Return the same language over new symbols, each of which stands for a run of these.

        `spellings` lists the old symbols of each new one. A text is accepted however it is divided.
        """
        states, size = len(self.finals), 1 + max(self.symbols.max(), *map(max, spellings))
        keys = np.repeat(np.arange(states), np.diff(self.firsts)) * size + self.symbols
        columns = []
        for number, spelling in enumerate(spellings):
            sources, targets, weights = np.arange(states), np.arange(states), np.ones(states)
            for symbol in spelling:
                arcs = np.searchsorted(keys, targets * size + symbol) % len(keys)
                found = keys[arcs] == targets * size + symbol
                sources, targets = sources[found], self.targets[arcs[found]]
                weights = weights[found] * self.weights[arcs[found]]
            columns.append((sources, np.full(len(sources), number), targets, weights))
        sources, *others = map(np.concatenate, zip(*columns, strict=True))
        order = np.argsort(sources, kind="stable")
        symbols, targets, weights = (each[order] for each in others)
        firsts = np.searchsorted(sources[order], np.arange(states + 1))
        return Automaton(firsts, symbols, targets, weights, self.finals)

    def _moves(
        self, states: frozenset[int], separator: int
    ) -> dict[int, tuple[frozenset[int], float]]:
        """Return the states to which each symbol leads from any of the `states`, and its weight.

        From a state in which a text may end, the `separator` also leads to the start.
        """
        arcs = [(separator, 0, self.finals[state]) for state in states if self.finals[state]]
        for own in (slice(*self.firsts[state : state + 2]) for state in states):
            arcs += zip(
                self.symbols[own].tolist(),
                self.targets[own].tolist(),
                self.weights[own],
                strict=True,
            )
        moves: dict[int, tuple[frozenset[int], float]] = {}
        for symbol, target, weight in arcs:
            targets, largest = moves.get(symbol, (frozenset(), 0.0))
            moves[symbol] = targets | {target}, max(largest, weight)
        return moves
