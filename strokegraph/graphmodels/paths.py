"""Ink made ready for a stroke model: normalised, and resampled along the pen's path."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numba import njit

from strokegraph.data.ink import InkBatch
from strokegraph.data.preprocess import normalized, resampled
from strokegraph.graphmodels.structure import StrokeGraph
from strokegraph.threads import map_ranges

X, Y, LIFTED, COS, SIN = range(5)
CHANNELS = 5
OUTLINE_POINTS = 17
OWN_POINTS = 24, 128
"""Bounds on the cut positions of an ink that keeps its own number of points."""


@dataclass(frozen=True)
class Paths:
    """Equidistant points along many inks.

    A cut may fall on every `fine`-th row. The rows between let the inner points of any stroke
    fall exactly on a row too.

    Attributes:
        rows: ``(x, y, lifted, cos, sin)`` for all the inks, joined.
        firsts: The first row of each ink.
        lengths: The position of each ink's last cut; its first is at 0.
        traces: The number of pen-down traces in each ink.
        fine: Rows from one cut position to the next.
    """

    rows: np.ndarray
    firsts: np.ndarray
    lengths: np.ndarray
    traces: np.ndarray
    fine: int

    @classmethod
    def of(cls, batch: InkBatch, points: int | None, graphs: list[StrokeGraph]) -> "Paths":
        """Give each ink `points` cut positions, or as many as it has points if that is None."""
        counts = batch.sizes.clip(*OWN_POINTS) if points is None else points
        strokes = max(graph.strokes for graph in graphs)
        lengths = np.maximum(np.broadcast_to(counts, len(batch)) - 1, strokes)
        fine = 2 ** max(max(graph.depths) for graph in graphs)
        sizes = lengths * fine + 1
        offsets = np.append(0, sizes.cumsum())
        rows = np.empty((offsets[-1], CHANNELS), np.float32)

        def fill(start: int, stop: int) -> None:
            for first in range(start, stop, 256):  # pieces that stay in the cache
                last = min(first + 256, stop)
                path = resampled(normalized(batch.slice(first, last)), sizes[first:last])
                _add_headings(path, sizes[first:last], fine, rows[offsets[first] : offsets[last]])

        map_ranges(fill, len(batch), least=256)
        return cls(rows, offsets[:-1], lengths, batch.stroke_counts, fine)

    def __len__(self) -> int:
        return len(self.firsts)

    def take(self, inks: np.ndarray) -> "Paths":
        """Some of the inks, sharing the same rows."""
        return Paths(self.rows, self.firsts[inks], self.lengths[inks], self.traces[inks], self.fine)

    def whole(self, ink: int) -> np.ndarray:
        """Every row of one ink."""
        return self.rows[self.firsts[ink] :][: self.lengths[ink] * self.fine + 1]

    def at_nodes(self, graph: StrokeGraph, cuts: np.ndarray) -> np.ndarray:
        """The rows ``(inks, nodes, 5)`` on which the nodes fall, given each ink's cuts."""
        strokes, steps = node_steps(graph, self.fine)
        starts, ends = cuts[:, strokes], cuts[:, strokes + 1]
        index = self.firsts[:, None] + starts * self.fine + steps * (ends - starts)
        return self.rows.take(index, axis=0)

    def outline(self) -> np.ndarray:
        """Each ink as one flat vector of evenly spread rows, for clustering and first guesses."""
        steps = (
            np.arange(OUTLINE_POINTS) * (self.lengths * self.fine)[:, None] // (OUTLINE_POINTS - 1)
        )
        return self.rows.take(self.firsts[:, None] + steps, axis=0).reshape(len(self), -1)


@lru_cache(maxsize=256)
def node_steps(graph: StrokeGraph, fine: int) -> tuple[np.ndarray, np.ndarray]:
    """Each node's stroke, from 0, and how many `fine`-ths of the way along it the node lies."""
    places = [graph.place(node) for node in graph.nodes]
    steps = [along.numerator * fine // along.denominator for _, along in places]
    return np.array([stroke - 1 for stroke, _ in places]), np.array(steps)


@njit(cache=True, nogil=True)
def _add_headings(path: np.ndarray, sizes: np.ndarray, fine: int, rows: np.ndarray) -> None:
    """Copy `path` to `rows`, with the direction of a chord about one cut position long."""
    first, reach = 0, max(fine // 2, 1)
    for size in sizes:
        last = first + size - 1
        for p in range(first, last + 1):
            a, b = max(p - reach, first), min(p + reach, last)
            dx, dy = path[b, X] - path[a, X], path[b, Y] - path[a, Y]
            scale = 1 / np.sqrt(dx * dx + dy * dy + 1e-12)
            rows[p, X], rows[p, Y], rows[p, LIFTED] = path[p, X], path[p, Y], path[p, LIFTED]
            rows[p, COS], rows[p, SIN] = dx * scale, dy * scale
        first += size
