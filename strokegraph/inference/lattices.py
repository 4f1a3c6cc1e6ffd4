"""Viterbi and forward-backward on a lattice, which is an acyclic graph with symbols on its arcs.

A path from the first node to the last spells a text, and its score is the sum of its arcs' scores.
Several paths may spell the same text. With Z the sum of ``exp(score)`` over all paths,

    p(text) = Σ_(paths that spell the text) exp(score) / Z.
"""

import heapq
from collections.abc import Iterator
from itertools import count
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from strokegraph.core.compiling import njit

_PATHS_PER_TEXT = 8
"""The search for n different texts gives up after this many times n paths."""


class Lattice(NamedTuple):
    """A lattice whose nodes are numbered so that every arc leads to a later one.

    Attributes:
        firsts: The arcs that leave the node n are those from ``firsts[n]`` to ``firsts[n + 1]``.
        symbols, targets, scores: The symbol of each arc, the node that it leads to, and its score.
    """

    firsts: Int[np.ndarray, " bounds"]
    symbols: Int[np.ndarray, " arcs"]
    targets: Int[np.ndarray, " arcs"]
    scores: Float[np.ndarray, " arcs"]

    @property
    def sources(self) -> Int[np.ndarray, " arcs"]:
        """The node that each arc leaves."""
        return np.repeat(np.arange(len(self.firsts) - 1), np.diff(self.firsts))


class Marginals(NamedTuple):
    """The result of the forward-backward algorithm.

    Attributes:
        alpha, beta: The log of the summed weight of the paths to each node, and of those from it.
        arcs: The posterior probability of each arc.
    """

    alpha: Float[np.ndarray, " nodes"]
    beta: Float[np.ndarray, " nodes"]
    arcs: Float[np.ndarray, " arcs"]

    @property
    def log_partition(self) -> float:
        """The log of Z, the summed weight of all paths."""
        return float(self.beta[0])


def _arcs(lattice: Lattice, *_: object) -> float:
    """Return the work of a pass over a `lattice`, whose steps are quick ones."""
    return len(lattice.scores) / 4


@njit(cache=True, steps=_arcs, nogil=True)
def forward(lattice: Lattice) -> Float[np.ndarray, " nodes"]:
    """Return the log of the summed weight of the paths to each node."""
    alpha = np.full(len(lattice.firsts) - 1, -np.inf)
    alpha[0] = 0
    for node in range(len(alpha)):
        for arc in range(lattice.firsts[node], lattice.firsts[node + 1]):
            target = lattice.targets[arc]
            alpha[target] = _join(alpha[target], alpha[node] + lattice.scores[arc], True)
    return alpha


@njit(cache=True, steps=_arcs, nogil=True)
def backward(lattice: Lattice, summed: bool) -> Float[np.ndarray, " nodes"]:
    """Return the best score of a path from each node to the end or, if `summed`, their log sum."""
    beta = np.full(len(lattice.firsts) - 1, -np.inf)
    beta[-1] = 0
    for node in range(len(beta) - 2, -1, -1):
        for arc in range(lattice.firsts[node], lattice.firsts[node + 1]):
            beta[node] = _join(beta[node], lattice.scores[arc] + beta[lattice.targets[arc]], summed)
    return beta


def has_path(lattice: Lattice) -> bool:
    """Return whether any path leads from the first node to the last."""
    return bool(backward(lattice, False)[0] > -np.inf)


def marginals(lattice: Lattice) -> Marginals:
    """Return the forward and backward variables and each arc's posterior. A path must exist."""
    alpha, beta = forward(lattice), backward(lattice, True)
    through = alpha[lattice.sources] + lattice.scores + beta[lattice.targets]
    return Marginals(alpha, beta, np.exp(through - beta[0]))


def best_paths(lattice: Lattice, texts: int = 1) -> list[Int[np.ndarray, " _arcs"]]:
    """Return the arcs of the best path of each of the best few `texts`, best first.

    The list is empty if the lattice has no path. It may be short if many paths spell one text.
    """
    found: dict[bytes, np.ndarray] = {}
    for _, path in zip(range(_PATHS_PER_TEXT * texts), _paths(lattice, texts), strict=False):
        found.setdefault(lattice.symbols[path].tobytes(), path)
        if len(found) == texts:
            break
    return list(found.values())


@njit(cache=True, steps=_arcs, nogil=True)
def spelled(
    lattice: Lattice,
    symbols: Int[np.ndarray, " symbols"],
    alpha: Float[np.ndarray, " nodes"],
    beta: Float[np.ndarray, " nodes"],
    starts: tuple[int, int],
    ends: tuple[int, int],
) -> float:
    """Return the log weight of the paths that spell `symbols` between two ranges of nodes.

    The spelling starts at a node in ``range(*starts)`` and ends at one in ``range(*ends)``. `alpha`
    and `beta` give the log weight of what comes before and after each node.
    """
    reached = {node: alpha[node] for node in range(*starts)}
    for symbol in symbols:
        before = reached.copy()
        reached.clear()
        for node, weight in before.items():
            for arc in range(lattice.firsts[node], lattice.firsts[node + 1]):
                if lattice.symbols[arc] == symbol:
                    target = lattice.targets[arc]
                    old = reached[target] if target in reached else -np.inf  # noqa: SIM401
                    reached[target] = _join(old, weight + lattice.scores[arc], True)
    total = -np.inf
    for node, weight in reached.items():
        if ends[0] <= node < ends[1]:
            total = _join(total, weight + beta[node], True)
    return total


def _paths(lattice: Lattice, texts: int) -> Iterator[np.ndarray]:
    """Yield the arcs of the paths from the best downward, as many as the search for `texts` needs.

    Every path is an earlier one up to some node, then one other arc, and then the best way on.
    """
    beta, firsts = backward(lattice, False), lattice.firsts
    if beta[0] == -np.inf:
        return
    ahead, order = lattice.scores + beta[lattice.targets], count()
    queue: list[tuple[float, int, np.ndarray]] = [(0.0, 0, np.empty(0, np.int64))]
    while queue:
        loss, _, prefix = heapq.heappop(queue)
        rest = _best_arcs(lattice, ahead, int(lattice.targets[prefix[-1]]) if len(prefix) else 0)
        yield (path := np.append(prefix, rest))
        nodes = np.searchsorted(firsts, rest, side="right") - 1
        sizes = firsts[nodes + 1] - firsts[nodes]
        steps = np.repeat(np.arange(len(rest)), sizes)
        arcs = (firsts[nodes] - sizes.cumsum() + sizes)[steps] + np.arange(len(steps))
        losses = np.where(arcs == rest[steps], np.inf, beta[nodes][steps] - ahead[arcs])
        for k in np.argsort(losses)[: _PATHS_PER_TEXT * texts]:
            if losses[k] < np.inf:
                detour = np.append(path[: len(prefix) + steps[k]], arcs[k])
                heapq.heappush(queue, (loss + losses[k], next(order) + 1, detour))


@njit(cache=True, steps=_arcs, nogil=True)
def _best_arcs(
    lattice: Lattice, ahead: Float[np.ndarray, " arcs"], node: int
) -> Int[np.ndarray, " _arcs"]:
    """Return the best path from a `node` to the end, given the best score `ahead` by arc."""
    path, size = np.empty(len(lattice.firsts), np.int64), 0
    while node < len(lattice.firsts) - 2:
        path[size] = lattice.firsts[node]
        for arc in range(lattice.firsts[node], lattice.firsts[node + 1]):
            if ahead[arc] > ahead[path[size]]:
                path[size] = arc
        node, size = lattice.targets[path[size]], size + 1
    return path[:size]


@njit(forceinline=True)
def _join(a: float, b: float, summed: bool) -> float:
    high, low = max(a, b), min(a, b)
    return high + np.log1p(np.exp(low - high)) if summed and low > high - 30 else high
