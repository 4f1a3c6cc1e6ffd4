"""Ink prepared for a stroke model: normalised, and resampled along the pen's path.

A *cut* is a point at which one model stroke ends and the next begins. A *row* is one resampled
point, and a *cut position* is a row on which a cut may fall.
"""

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Float32, Int

from strokegraph.core.compiling import linear, njit
from strokegraph.core.threads import map_ranges
from strokegraph.data.ink.batch import InkBatch, spans
from strokegraph.data.ink.dots import LAYOUT, dot_layouts
from strokegraph.data.ink.measurements import Measurements
from strokegraph.data.ink.preprocess import boxes, normalized, resampled
from strokegraph.graphmodels.stroke.observation.snapping import pieces_of
from strokegraph.graphmodels.stroke.observation.views import Hidden
from strokegraph.graphmodels.stroke.structure.graph import StrokeGraph
from strokegraph.graphmodels.stroke.structure.symmetry import Symmetry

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
        fractions: The fraction of its ink's path that lies before each row, or None if the rows are
            equidistant. They are not quite so if a graph says where the pen lifts, because the ends
            of the traces are then put on cut positions.
        marks: For each ink in `measurements`, the position of each dot node, or NaN if the ink
            lacks those dots. It is None if no graph has dots.
        turns: For each ink in `measurements`, the angle by which it has been turned anticlockwise.
        hidden: If a model has several views of an ink, each view is one of these paths, and this
            says which. Otherwise it is None.
    """

    rows: Float32[np.ndarray, "rows 5"]
    firsts: Int[np.ndarray, " inks"]
    lengths: Int[np.ndarray, " inks"]
    traces: Int[np.ndarray, " inks"]
    dots: Float[np.ndarray, "inks 5"]
    fine: int
    measurements: Measurements
    numbers: Int[np.ndarray, " inks"]
    fractions: Float[np.ndarray, " rows"] | None = None
    marks: Float[np.ndarray, "_ _ 2"] | None = None
    turns: Float[np.ndarray, " _"] | None = None
    hidden: Hidden | None = None

    @classmethod
    def of(cls, batch: InkBatch, points: int | None, graphs: list[StrokeGraph]) -> "Paths":
        """Return the inks in `batch`, normalised and resampled at equal steps along the pen's path.

        Each ink gets `points` positions at which a stroke may end. If `points` is None, the ink
        gets as many as it has points, from 24 to 128. There are always enough for the strokes of
        every graph. Enough points are put between those positions for every node of all the
        `graphs` to fall on one.
        """
        counts = batch.sizes.clip(*OWN_POINTS) if points is None else points
        snaps = any(graph.pens for graph in graphs)
        least = max(graph.strokes * (2 if graph.pens else 1) for graph in graphs)
        lengths = np.maximum(np.broadcast_to(counts, len(batch)) - 1, least)
        fine = 2 ** max(snaps, *(max(graph.depths) for graph in graphs))
        sizes = lengths * fine + 1
        offsets = np.append(0, sizes.cumsum())
        rows = np.empty((offsets[-1], CHANNELS), np.float32)
        dots, fractions = np.empty((len(batch), len(LAYOUT))), np.empty(snaps * len(rows))

        def fill(start: int, stop: int) -> None:
            for first in range(start, stop, 256):  # pieces that stay in the cache
                last = min(first + 256, stop)
                inks, own = normalized(batch.slice(first, last)), slice(*offsets[[first, last]])
                dots[first:last] = dot_layouts(inks)
                if snaps:
                    rows[own], fractions[own] = _snapped(inks, lengths[first:last], graphs, fine)
                else:
                    path = resampled(inks, sizes[first:last])
                    _add_headings(path, sizes[first:last], fine, rows[own])

        map_ranges(fill, len(batch), least=256)
        about = batch.trace_counts, dots, fine, Measurements(batch), np.arange(len(batch))
        return cls(rows, offsets[:-1], lengths, *about, fractions if snaps else None)

    def __len__(self) -> int:
        return len(self.firsts)

    @property
    def owners(self) -> Int[np.ndarray, " inks"]:
        """The index of the ink of which each path is a view."""
        return np.arange(len(self)) if self.hidden is None else self.hidden.views.inks

    def take(self, inks: Int[np.ndarray, " chosen"]) -> "Paths":
        """Return the paths with these indices, each of which then counts as an ink of its own.

        The result shares the array `rows` with this batch.
        """
        own = self.firsts[inks], self.lengths[inks], self.traces[inks], self.dots[inks]
        shared = self.fractions, self.marks, self.turns
        return Paths(self.rows, *own, self.fine, self.measurements, self.numbers[inks], *shared)

    def select(self, inks: Int[np.ndarray, " chosen"]) -> tuple["Paths", Int[np.ndarray, " views"]]:
        """Return the paths of all the views of the `inks`, and the indices of those paths."""
        hidden, views = (None, inks) if self.hidden is None else self.hidden.select(inks)
        return replace(self.take(views), hidden=hidden), views

    def log_priors(
        self, views: Int[np.ndarray, "..."], classes: Int[np.ndarray, "..."]
    ) -> np.ndarray:
        """Return the view's own term of the score, for the paths `views` under the `classes`."""
        if self.hidden is None:
            return np.zeros(np.broadcast_shapes(views.shape, classes.shape))
        return self.hidden.pose[views, classes] + self.hidden.marks[views, classes]

    def dot_points(self, nodes: int) -> Float[np.ndarray, "inks nodes 2"]:
        """Return the positions of the first `nodes` dot nodes in each ink, NaN where missing."""
        if self.marks is None:
            return np.full((len(self), nodes, 2), np.nan)
        return self.marks[self.numbers, :nodes]

    def aloft(self) -> Bool[np.ndarray, "inks steps"]:
        """Return whether the pen is up in each step from one cut position to the next.

        The inks must be equally long.
        """
        middles = np.arange(self.lengths[0]) * self.fine + self.fine // 2
        return self.rows[self.firsts[:, None] + middles, LIFTED] > 0.5

    def whole(self, ink: int) -> Float32[np.ndarray, "rows 5"]:
        """Return all the resampled points of the ink with the index `ink`.

        Each row holds x, y, the pen's lift (0 down, 1 up), and the cosine and sine of its
        direction.
        """
        return self.rows[self.firsts[ink] :][: self.lengths[ink] * self.fine + 1]

    def frame(self, ink: int) -> tuple[Float[np.ndarray, "2 2"], Float[np.ndarray, "2"]]:
        """Return the matrix and the offset that map a point of one path back to its ink's page."""
        number = self.numbers[ink]
        (centre,), (radius,) = boxes(self.measurements.batch.slice(number, number + 1))
        angle = 0.0 if self.turns is None else self.turns[number]
        turn = np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])
        return 2 * radius * turn, turn @ centre

    def on_page(self, ink: int) -> Float[np.ndarray, "rows 3"]:
        """Return the resampled points of one path as ``(x, y, lifted)``, in its ink's own units.

        ``lifted`` is 0 with the pen down and 1 with it up.
        """
        rows, (matrix, offset) = self.whole(ink), self.frame(ink)
        return np.column_stack([rows[:, :2] @ matrix.T + offset, rows[:, LIFTED]])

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


def outlines_under(outlines: np.ndarray, symmetry: Symmetry) -> np.ndarray:
    """Return the `outlines` (see `Paths.outline`) of the same inks after a `symmetry`."""
    points = outlines.reshape(-1, OUTLINE_POINTS, CHANNELS)[:, :: -1 if symmetry.reverse else 1]
    matrix = np.eye(CHANNELS, dtype=outlines.dtype)
    matrix[:LIFTED, :LIFTED] = symmetry.matrix
    matrix[COS:, COS:] = -symmetry.matrix if symmetry.reverse else symmetry.matrix
    return (points @ matrix.T).reshape(outlines.shape)


class NodeSteps(NamedTuple):
    """Each node's stroke, from 0, and its offset in points along a stroke of the least length."""

    strokes: Int[np.ndarray, " nodes"]
    steps: Int[np.ndarray, " nodes"]


@lru_cache(maxsize=256)
def node_steps(graph: StrokeGraph, fine: int) -> NodeSteps:
    """Return the stroke of each node on the path of `graph`, and the node's offset within it.

    The offset is counted in resampled points, along a stroke that is `fine` points long. Strokes
    are numbered from 0.
    """
    places = [graph.place(node) for node in graph.path_nodes]
    steps = [along.numerator * fine // along.denominator for _, along in places]
    return NodeSteps(np.array([stroke - 1 for stroke, _ in places]), np.array(steps))


def _snapped(
    batch: InkBatch, lengths: Int[np.ndarray, " inks"], graphs: list[StrokeGraph], fine: int
) -> tuple[Float32[np.ndarray, "rows 5"], Float[np.ndarray, " rows"]]:
    """Return the rows of the inks with each trace resampled by itself, and their `fractions`.

    An ink gets its number in `lengths` of steps from one cut position to the next, each of `fine`
    rows. They are divided among its traces and pen lifts so as to suit the `graphs`.
    """
    pieces = pieces_of(batch, lengths, graphs)
    sizes = pieces.steps * fine + 1
    rows, counts = np.empty((sizes.sum(), CHANNELS), np.float32), spans(0 * sizes, sizes)
    _add_headings(resampled(pieces.batch, sizes), sizes, fine, rows)
    lifted, along = np.repeat(pieces.lifted, sizes), counts / np.repeat(sizes - 1, sizes)
    rows[lifted, LIFTED] = 1
    begins, ends = np.repeat(pieces.fractions, sizes, axis=1)
    kept = ~lifted | (along % 1 > 0)  # the two ends of a lift belong to the traces beside it
    return rows[kept], (begins + along * (ends - begins))[kept]


@njit(cache=True, steps=linear, nogil=True)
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
