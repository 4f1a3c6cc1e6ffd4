"""Ink prepared for a stroke model: normalised, and resampled along the pen's path.

A *cut* is a point at which one model stroke ends and the next begins. A *row* is one resampled
point, and a *cut position* is a row on which a cut may fall.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Float32, Int

from strokegraph.core.compiling import njit
from strokegraph.core.threads import map_ranges
from strokegraph.data.ink.batch import InkBatch
from strokegraph.data.ink.dots import LAYOUT, dot_layouts
from strokegraph.data.ink.measurements import Measurements
from strokegraph.data.ink.preprocess import boxes, normalized, resampled
from strokegraph.data.ink.traces import Ink
from strokegraph.graphmodels.stroke.structure.graph import StrokeGraph

X, Y, LIFTED, COS, SIN = range(5)
CHANNELS = 5
OUTLINE_POINTS = 17
OWN_POINTS = 24, 128
"""The least and the most cut positions of an ink that keeps its own number of points."""


@dataclass(frozen=True)
class Paths:
    """A batch of normalised inks, each resampled to equidistant points, which are called rows.

    A cut may fall on every `fine`-th row. The rows between let the inner points of any stroke
    fall exactly on a row too.

    Attributes:
        rows: The points of all the inks, concatenated, each as ``(x, y, lifted, cos, sin)``.
        firsts: The first row of each ink.
        lengths: The position of each ink's last cut; its first is at 0.
        traces: The number of pen-down traces in each ink.
        dots: The `dot_layouts` of the normalised inks.
        fine: The number of rows from one cut position to the next.
        measurements: The timestamps and other channels of the original inks.
        numbers: The index of each ink in `measurements`.
    """

    rows: Float32[np.ndarray, "rows 5"]
    firsts: Int[np.ndarray, " inks"]
    lengths: Int[np.ndarray, " inks"]
    traces: Int[np.ndarray, " inks"]
    dots: Float[np.ndarray, "inks 5"]
    fine: int
    measurements: Measurements
    numbers: Int[np.ndarray, " inks"]

    @classmethod
    def of(cls, batch: InkBatch, points: int | None, graphs: list[StrokeGraph]) -> "Paths":
        """Return the inks in `batch`, normalised and resampled at equal steps along the pen's path.

        Each ink gets `points` positions at which a stroke may end. If `points` is None, the ink
        gets as many as it has points, from 24 to 128. There are always enough for the strokes of
        every graph. Enough points are put between those positions for every node of all the
        `graphs` to fall on one.
        """
        counts = batch.sizes.clip(*OWN_POINTS) if points is None else points
        strokes = max(graph.strokes for graph in graphs)
        lengths = np.maximum(np.broadcast_to(counts, len(batch)) - 1, strokes)
        fine = 2 ** max(max(graph.depths) for graph in graphs)
        sizes = lengths * fine + 1
        offsets = np.append(0, sizes.cumsum())
        rows = np.empty((offsets[-1], CHANNELS), np.float32)
        dots = np.empty((len(batch), len(LAYOUT)))

        def fill(start: int, stop: int) -> None:
            for first in range(start, stop, 256):  # pieces that stay in the cache
                last = min(first + 256, stop)
                inks = normalized(batch.slice(first, last))
                path, dots[first:last] = resampled(inks, sizes[first:last]), dot_layouts(inks)
                _add_headings(path, sizes[first:last], fine, rows[offsets[first] : offsets[last]])

        map_ranges(fill, len(batch), least=256)
        measurements, numbers = Measurements(batch), np.arange(len(batch))
        traces = batch.trace_counts
        return cls(rows, offsets[:-1], lengths, traces, dots, fine, measurements, numbers)

    def __len__(self) -> int:
        return len(self.firsts)

    def take(self, inks: Int[np.ndarray, " chosen"]) -> "Paths":
        """Return the inks with these indices.

        The result shares the array `rows` with this batch.
        """
        own = self.firsts[inks], self.lengths[inks], self.traces[inks], self.dots[inks]
        return Paths(self.rows, *own, self.fine, self.measurements, self.numbers[inks])

    def whole(self, ink: int) -> Float32[np.ndarray, "rows 5"]:
        """Return all the resampled points of the ink with the index `ink`.

        Each row holds x, y, the pen's lift (0 down, 1 up), and the cosine and sine of its
        direction.
        """
        return self.rows[self.firsts[ink] :][: self.lengths[ink] * self.fine + 1]

    def on_page(self, number: int, ink: Ink) -> Float[np.ndarray, "rows 3"]:
        """Return the resampled points of ink `number` as ``(x, y, lifted)``, in its own units.

        `ink` is that ink as it was before normalisation. ``lifted`` is 0 with the pen down and 1
        with it up.
        """
        (centre,), (radius,) = boxes(InkBatch.of([ink]))
        return self.whole(number)[:, :3] * [2 * radius, 2 * radius, 1] + [*centre, 0]

    def outline(self) -> Float32[np.ndarray, "inks outline"]:
        """Return a vector for each ink that concatenates 17 evenly spaced points of its path.

        A point gives x, y, the pen's lift (0 down, 1 up), and the cosine and sine of its direction.
        The vectors need no segmentation, so they serve to cluster inks and to choose which mixture
        components to search.
        """
        steps = (
            np.arange(OUTLINE_POINTS) * (self.lengths * self.fine)[:, None] // (OUTLINE_POINTS - 1)
        )
        return self.rows.take(self.firsts[:, None] + steps, axis=0).reshape(len(self), -1)


class NodeSteps(NamedTuple):
    """Each node's stroke, from 0, and its offset in points along a stroke of the least length."""

    strokes: Int[np.ndarray, " nodes"]
    steps: Int[np.ndarray, " nodes"]


@lru_cache(maxsize=256)
def node_steps(graph: StrokeGraph, fine: int) -> NodeSteps:
    """Return the stroke that each node of `graph` belongs to, and the node's offset within it.

    The offset is counted in resampled points, along a stroke that is `fine` points long. Strokes
    are numbered from 0.
    """
    places = [graph.place(node) for node in graph.nodes]
    steps = [along.numerator * fine // along.denominator for _, along in places]
    return NodeSteps(np.array([stroke - 1 for stroke, _ in places]), np.array(steps))


@njit(cache=True, nogil=True)
def _add_headings(
    path: Float[np.ndarray, "rows 3"],
    sizes: Int[np.ndarray, " inks"],
    fine: int,
    rows: Float32[np.ndarray, "rows 5"],
) -> None:
    """Fill `rows` with the points of `path`, each followed by the cosine and sine of its heading.

    `path` holds the concatenated inks' resampled points as ``(x, y, lifted)``, and `sizes` gives
    the number of points in each ink. The heading is the direction of a chord around the point,
    about `fine` points long.
    """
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
