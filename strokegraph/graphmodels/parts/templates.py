"""Allographs as the kernel reads them."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import compress, product
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Float32, Int

from strokegraph.core.compiling import njit
from strokegraph.core.modelfile import check_arrays, storable
from strokegraph.data.ink.batch import InkBatch, spans
from strokegraph.graphmodels.parts.runs import Runs, X, Y, runs_of

KINDS = ("attached", "relative")
MOST_OPTIONAL = 6
"""Each optional part doubles the search."""
_TOUCHING, _CROSSING = 0.5, 0.22
_LEAST_LOOP = 6
"""A part is tied to itself only across so many nodes."""


class Template(NamedTuple):
    """One graph of parts.

    Attributes:
        nodes, bounds, frame: The mean of every node, part after part, as in `Runs`.
        optional: Which parts may be left out.
        ties: For each relation, its two nodes and its place in `KINDS`.
        samples: How many inks the means come from.
    """

    nodes: Float32[np.ndarray, "nodes 4"]
    bounds: Int[np.ndarray, " bounds"]
    frame: Float[np.ndarray, "2 2"]
    optional: Bool[np.ndarray, " bounds-1"]
    ties: Int[np.ndarray, "ties 3"]
    samples: float

    @property
    def runs(self) -> Runs:
        """The mean character."""
        return Runs(self.nodes, self.bounds, self.frame)

    def numbered(self) -> list[str]:
        """The names of parts that were given none: their numbers, from 1."""
        return [str(number) for number in range(1, len(self.bounds))]

    def places(self) -> tuple[Int[np.ndarray, "ties 2"], Float[np.ndarray, "ties 2"]]:
        """The two parts of each tie, and its two places as fractions along them."""
        parts = np.searchsorted(self.bounds, self.ties[:, :2], "right") - 1
        steps = np.maximum(np.diff(self.bounds)[parts] - 1, 1)
        return parts, (self.ties[:, :2] - self.bounds[parts]) / steps

    def choices(self) -> list[Bool[np.ndarray, " parts"]]:
        """Every set of parts that may be written, beginning with all of them."""
        options = ([True, False] if may else [True] for may in self.optional)
        return list(map(np.array, product(*options)))

    def restricted(self, kept: Bool[np.ndarray, " parts"]) -> "Template":
        """Some parts, all required, centred and scaled as ink of just those would be.

        Unless all are kept, the frame leads back to ``runs.in_proportion()``.
        """
        required = np.zeros(kept.sum(), bool)
        if kept.all():
            return self._replace(optional=required)
        (runs,) = runs_of(InkBatch.of([list(compress(self.runs.in_proportion(), kept))]))
        parts, fractions = self.places()
        stay = kept[parts].all(axis=1)
        nodes = nodes_at(runs, (kept.cumsum() - 1)[parts[stay]], fractions[stay])
        return Template(*runs, required, np.column_stack([nodes, self.ties[stay, 2]]), self.samples)


def nodes_at(
    runs: Runs, parts: Int[np.ndarray, "*places"], fractions: Float[np.ndarray, "*places"]
) -> Int[np.ndarray, "*places"]:
    """The nodes that lie at some fractions along some parts."""
    return runs.bounds[parts] + np.rint(fractions * (np.diff(runs.bounds)[parts] - 1)).astype(int)


def template_of(runs: Runs) -> Template:
    """An ink's own graph: a part for each trace, tied wherever it meets or lies near another."""
    return Template(
        *runs, np.zeros(len(runs.bounds) - 1, bool), _ties(runs.points, runs.bounds), 1.0
    )


@storable
@dataclass(frozen=True)
class Templates:
    """Many templates in flat arrays. ``firsts[k]`` is template ``k``'s first node, part and tie.

    Attributes:
        sizes: The number of nodes in each part.
    """

    nodes: Float32[np.ndarray, "nodes 4"]
    sizes: Int[np.ndarray, " parts"]
    frames: Float[np.ndarray, "templates 2 2"]
    optional: Bool[np.ndarray, " parts"]
    ties: Int[np.ndarray, "ties 3"]
    samples: Float[np.ndarray, " templates"]
    firsts: Int[np.ndarray, "templates+1 3"]

    @classmethod
    def of(cls, templates: Sequence[Template]) -> "Templates":
        """Pack some templates."""
        nodes, bounds, frames, optional, ties, samples = zip(*templates, strict=True)
        return cls(
            np.concatenate(nodes),
            np.concatenate(list(map(np.diff, bounds))),
            np.array(frames),
            np.concatenate(optional),
            np.concatenate(ties),
            np.array(samples),
            _firsts(np.array([list(map(len, each)) for each in (nodes, optional, ties)]).T),
        )

    def __len__(self) -> int:
        return len(self.samples)

    def __getitem__(self, number: int) -> Template:
        nodes, parts, ties = map(slice, self.firsts[number], self.firsts[number + 1])
        bounds, samples = np.append(0, self.sizes[parts].cumsum()), float(self.samples[number])
        runs = self.nodes[nodes], bounds, self.frames[number]
        return Template(*runs, self.optional[parts], self.ties[ties], samples)

    def take(self, rows: Int[np.ndarray, " rows"]) -> "Templates":
        """Some of the templates."""
        counts = np.diff(self.firsts, axis=0)[rows]
        nodes, parts, ties = map(spans, self.firsts[rows].T, counts.T)
        arrays = self.nodes[nodes], self.sizes[parts], self.frames[rows], self.optional[parts]
        return Templates(*arrays, self.ties[ties], self.samples[rows], _firsts(counts))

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
            frames=(self.frames, len(self), 2, 2),
            ties=(self.ties, ties, 3),
            samples=(self.samples, len(self)),
            firsts=(self.firsts, len(self) + 1, 3),
        )
        counts = np.diff(self.firsts, axis=0)
        most_optional = np.minimum(counts[:, 1] - 1, MOST_OPTIONAL)
        if not (
            self.nodes.dtype == np.float32
            and self.sizes.dtype == self.ties.dtype == self.firsts.dtype == np.int64
            and (self.optional.dtype, self.optional.shape) == (bool, (parts,))
            and not self.firsts[0].any()
            and (counts >= [1, 1, 0]).all()
            and min(self.sizes.min(), self.samples.min()) >= 1
            and (np.add.reduceat(self.sizes, self.firsts[:-1, 1]) == counts[:, 0]).all()
            and (np.add.reduceat(self.optional, self.firsts[:-1, 1]) <= most_optional).all()
            and (self.frames[:, 1] > 0).all()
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
    """Each end is attached to a node that it touches, and other pairs of parts where they cross.

    A part that meets none is placed relative to the nearest.
    """
    count = len(bounds) - 1
    owners = np.repeat(np.arange(count), bounds[1:] - bounds[:-1])
    ties, tied = [(0, 0, 0)][:0], np.zeros((count, count), np.bool_)
    for part in range(count):
        first, last = bounds[part], bounds[part + 1] - 1
        for end in range(first, last + 1, max(last - first, 1)):
            gap, other = _TOUCHING, -1
            for node in range(len(nodes)):
                beside = owners[node] == part and abs(node - end) < _LEAST_LOOP
                if not beside and _gap(nodes, node, end) < gap:
                    gap, other = _gap(nodes, node, end), node
            if other >= 0:
                ties.append((end, other, 0))
                tied[part, owners[other]] = tied[owners[other], part] = True
    for part in range(count):
        alone, nearest = True, (np.inf, 0, 0)
        for other in range(count):
            if other != part:
                gap, a, b = _nearest(nodes, bounds, part, other)
                if gap < _CROSSING and not tied[part, other]:
                    ties.append((a, b, 0))
                    tied[part, other] = tied[other, part] = True
                alone = alone and not tied[part, other]
                nearest = (gap, a, b) if gap < nearest[0] else nearest
        if alone and count > 1 and (nearest[2], nearest[1], 1) not in ties:
            ties.append((nearest[1], nearest[2], 1))
    found = np.empty((len(ties), 3), np.int64)
    for row, tie in enumerate(ties):
        found[row, 0], found[row, 1], found[row, 2] = tie
    return found


@njit(nogil=True)
def _nearest(
    nodes: Float32[np.ndarray, "nodes 4"], bounds: Int[np.ndarray, " bounds"], part: int, other: int
) -> tuple[float, int, int]:
    """The least gap between two parts, and its nodes."""
    least = np.inf, 0, 0
    for a in range(bounds[part], bounds[part + 1]):
        for b in range(bounds[other], bounds[other + 1]):
            if _gap(nodes, a, b) < least[0]:
                least = _gap(nodes, a, b), a, b
    return least


@njit(inline="always")
def _gap(nodes: Float32[np.ndarray, "nodes 4"], a: int, b: int) -> float:
    return np.sqrt(np.float64((nodes[a, X] - nodes[b, X]) ** 2 + (nodes[a, Y] - nodes[b, Y]) ** 2))
