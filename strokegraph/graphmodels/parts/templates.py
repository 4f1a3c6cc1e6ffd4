"""Allographs as the kernel reads them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Float32, Int
from numba import njit

from strokegraph.core.modelfile import check_arrays, storable
from strokegraph.data.ink.batch import spans
from strokegraph.graphmodels.parts.runs import Runs, X, Y

KINDS = ("attached", "relative")
_TOUCHING = 0.5
_LEAST_LOOP = 6
"""A part is tied to itself only across so many nodes."""


class Template(NamedTuple):
    """One graph of parts.

    Attributes:
        nodes, bounds: The mean of every node, part after part, as in `Runs`.
        optional: Which parts cost nothing to leave out.
        ties: For each relation, its two nodes and its place in `KINDS`.
        samples: How many inks the means come from.
    """

    nodes: Float32[np.ndarray, "nodes 4"]
    bounds: Int[np.ndarray, " bounds"]
    optional: Bool[np.ndarray, " bounds-1"]
    ties: Int[np.ndarray, "ties 3"]
    samples: float

    @property
    def runs(self) -> Runs:
        """The mean character."""
        return Runs(self.nodes, self.bounds)


def template_of(runs: Runs) -> Template:
    """An ink's own graph: a part for each trace, tied wherever it meets or lies near another."""
    return Template(*runs, np.zeros(len(runs.bounds) - 1, bool), _ties(*runs), 1.0)


@storable
@dataclass(frozen=True)
class Templates:
    """Many templates in flat arrays. ``firsts[k]`` is template ``k``'s first node, part and tie.

    Attributes:
        sizes: The number of nodes in each part.
    """

    nodes: Float32[np.ndarray, "nodes 4"]
    sizes: Int[np.ndarray, " parts"]
    optional: Bool[np.ndarray, " parts"]
    ties: Int[np.ndarray, "ties 3"]
    samples: Float[np.ndarray, " templates"]
    firsts: Int[np.ndarray, "templates+1 3"]

    @classmethod
    def of(cls, templates: Sequence[Template]) -> "Templates":
        """Pack some templates."""
        nodes, bounds, optional, ties, samples = zip(*templates, strict=True)
        counts = np.array([list(map(len, each)) for each in (nodes, optional, ties)])
        flat = map(np.concatenate, (nodes, list(map(np.diff, bounds)), optional, ties))
        return cls(*[*flat, np.array(samples), _firsts(counts.T)])

    def __len__(self) -> int:
        return len(self.samples)

    def __getitem__(self, number: int) -> Template:
        nodes, parts, ties = map(slice, self.firsts[number], self.firsts[number + 1])
        bounds, samples = np.append(0, self.sizes[parts].cumsum()), float(self.samples[number])
        return Template(self.nodes[nodes], bounds, self.optional[parts], self.ties[ties], samples)

    def take(self, rows: Int[np.ndarray, " rows"]) -> "Templates":
        """Some of the templates."""
        counts = np.diff(self.firsts, axis=0)[rows]
        nodes, parts, ties = map(spans, self.firsts[rows].T, counts.T)
        arrays = self.nodes[nodes], self.sizes[parts], self.optional[parts], self.ties[ties]
        return Templates(*arrays, self.samples[rows], _firsts(counts))

    def __add__(self, other: "Templates") -> "Templates":
        joined = {name: np.concatenate([a, vars(other)[name]]) for name, a in vars(self).items()}
        joined["firsts"] = np.vstack([self.firsts, other.firsts[1:] + self.firsts[-1]])
        return Templates(**joined)

    def check(self) -> None:
        """Raise a ValueError unless compiled code may trust every index."""
        nodes, parts, ties = self.firsts[-1]
        check_arrays(
            nodes=(self.nodes, nodes, 4),
            sizes=(self.sizes, parts),
            ties=(self.ties, ties, 3),
            samples=(self.samples, len(self)),
            firsts=(self.firsts, len(self) + 1, 3),
        )
        counts = np.diff(self.firsts, axis=0)
        if not (
            self.nodes.dtype == np.float32
            and self.sizes.dtype == self.ties.dtype == self.firsts.dtype == np.int64
            and (self.optional.dtype, self.optional.shape) == (bool, (parts,))
            and not self.firsts[0].any()
            and (counts >= [1, 1, 0]).all()
            and min(self.sizes.min(), self.samples.min()) >= 1
            and (np.add.reduceat(self.sizes, self.firsts[:-1, 1]) == counts[:, 0]).all()
            and (self.ties >= 0).all()
            and (self.ties[:, :2] < np.repeat(counts[:, :1], counts[:, 2], axis=0)).all()
            and (self.ties[:, 2] < len(KINDS)).all()
        ):
            raise ValueError("the graphs of parts do not fit together")


def _firsts(counts: Int[np.ndarray, "templates 3"]) -> Int[np.ndarray, "templates+1 3"]:
    return np.cumsum(np.vstack([[0, 0, 0], counts]), axis=0)


@njit(cache=True, nogil=True)
def _ties(
    nodes: Float32[np.ndarray, "nodes 4"], bounds: Int[np.ndarray, " bounds"]
) -> Int[np.ndarray, "ties 3"]:
    """Each end is attached to a node that it touches; a part with neither is placed by its end."""
    ties, count = np.empty((2 * len(bounds), 3), np.int64), 0
    for part in range(len(bounds) - 1):
        first, last, before = bounds[part], bounds[part + 1] - 1, count
        nearest = np.inf, 0, 0
        for end in range(first, last + 1, max(last - first, 1)):
            gap, other = np.inf, 0
            for node in range(len(nodes)):
                own = first <= node <= last
                distance = np.hypot(nodes[node, X] - nodes[end, X], nodes[node, Y] - nodes[end, Y])
                if distance < gap and not (own and abs(node - end) < _LEAST_LOOP):
                    gap, other = distance, node
                if distance < nearest[0] and not own:
                    nearest = float(distance), end, node
            if gap < _TOUCHING:
                ties[count, 0], ties[count, 1], ties[count, 2] = end, other, 0
                count += 1
        if count == before and nearest[0] < np.inf:
            ties[count, 0], ties[count, 1], ties[count, 2] = nearest[1], nearest[2], 1
            count += 1
    return ties[:count].copy()
