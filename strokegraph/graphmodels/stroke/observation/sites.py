"""Points and intervals of resampled ink, at which an `Attribute` observes its values."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from jaxtyping import Float, Float32, Int

from strokegraph.core.errors import InputError
from strokegraph.graphmodels.stroke.observation.paths import (
    COS,
    LIFTED,
    SIN,
    Paths,
    X,
    Y,
    node_steps,
)
from strokegraph.graphmodels.stroke.structure.graph import StrokeGraph


@dataclass(frozen=True, eq=False)
class Sites:
    """Points, or intervals, along the paths of many inks.

    Every value is an array that broadcasts to ``(inks, places)``, where a place is one of the
    points or intervals on an ink. Each ink is centred in a box of side 1, and its path bridges pen
    lifts by straight lines. A point has `x`, `y`, `lifted`, `cos`, `sin`, `fraction`, `elapsed` and
    its channels. An interval has a `length`, and points: `start`, `end` and those `along` it.

    Attributes:
        paths: The inks.
        first, last: The indices of the resampled points at which each interval starts and ends; for
            points, `last` is None.
    """

    paths: Paths
    first: Int[np.ndarray, "#inks places"]
    last: Int[np.ndarray, "#inks places"] | None = None

    @property
    def x(self) -> Float[np.ndarray, "inks places"]:
        """The horizontal coordinate of each of these points in its normalised ink (-0.5 to 0.5).

        An `InputError` is raised if this object holds intervals of the inks' paths, and not points.
        """
        return self.rows[..., X]

    @property
    def y(self) -> Float[np.ndarray, "inks places"]:
        """The vertical coordinate of each of these points in its normalised ink (-0.5 to 0.5).

        It grows downward. An `InputError` is raised if this object holds intervals of the inks'
        paths, and not points.
        """
        return self.rows[..., Y]

    @property
    def lifted(self) -> Float[np.ndarray, "inks places"]:
        """The fraction of the pen's path around each of these points that was travelled in the air.

        An `InputError` is raised if this object holds intervals of the inks' paths, and not points.
        """
        return self.rows[..., LIFTED]

    @property
    def cos(self) -> Float[np.ndarray, "inks places"]:
        """The cosine of the pen's direction, an angle from x toward y, at each of these points.

        An `InputError` is raised if this object holds intervals of the inks' paths, and not points.
        """
        return self.rows[..., COS]

    @property
    def sin(self) -> Float[np.ndarray, "inks places"]:
        """The sine of the pen's direction, an angle from x toward y, at each of these points.

        An `InputError` is raised if this object holds intervals of the inks' paths, and not points.
        """
        return self.rows[..., SIN]

    @property
    def fraction(self) -> Float[np.ndarray, "_ places"]:
        """The fraction of its ink's path that lies before each of these points, from 0 to 1.

        The result has a row for each ink, or a single row that holds for all. An `InputError` is
        raised if this object holds intervals of the inks' paths, and not points.
        """
        if self.paths.fractions is None:
            return self._point / self._size
        return self.paths.fractions[self.paths.firsts[:, None] + self._point]

    @property
    def elapsed(self) -> Float[np.ndarray, "inks places"]:
        """The fraction of its ink's writing time that has passed at each of these points.

        If an ink has no timestamps, its original points are taken to be evenly spaced in time. An
        `InputError` is raised if this object holds intervals of the inks' paths, and not points.
        """
        return self.paths.measurements.at(None, self.paths.numbers[:, None], self.fraction)

    def channel(self, name: str) -> Float[np.ndarray, "inks places"]:
        """Return the value of the measurement `name` at each of these points on the inks.

        `name` is ``"time"`` or a key of `Ink.channels`, such as ``"pressure"``. The values keep
        their own units. Every ink must have that measurement. An `InputError` is raised if this
        object holds intervals of the inks' paths, and not points.
        """
        return self.paths.measurements.at(name, self.paths.numbers[:, None], self.fraction)

    def shifted(self, by: float) -> "Sites":
        """Return these points, moved along each ink's path `by` a fraction of its whole length.

        A negative fraction moves them back. The distance is rounded up to a whole number of
        resampled points. A point stops at the end of the path.
        """
        rows = np.ceil(abs(by) * self._size).astype(int) * (1 if by > 0 else -1)
        return replace(self, first=(self._point + rows).clip(0, self._size))

    @property
    def length(self) -> Float[np.ndarray, "_ places"]:
        """The length of each of these intervals of an ink's path, as a fraction of the whole path.

        The result has a row for each ink, or a single row that holds for all. An `InputError` is
        raised if this object holds points, and not intervals.
        """
        return (self.end.first - self.first) / self._size

    @property
    def start(self) -> "Sites":
        """The first point of each of these intervals of the inks' paths, as new `Sites`.

        An `InputError` is raised if this object holds points, and not intervals.
        """
        return Sites(self.paths, self._stretch[0])

    @property
    def end(self) -> "Sites":
        """The last point of each of these intervals of the inks' paths, as new `Sites`.

        An `InputError` is raised if this object holds points, and not intervals.
        """
        return Sites(self.paths, self._stretch[1])

    def along(self, fraction: float) -> "Sites":
        """Return the point at a `fraction`, from 0 to 1, of each of these intervals of ink.

        An interval is the part of the pen's path between two points, such as a stroke. An
        `InputError` is raised if this object holds points, and not intervals.
        """
        if not 0 <= fraction <= 1:
            raise InputError(f"along takes a fraction from 0 to 1, not {fraction!r}")
        steps = np.rint(fraction * (self.end.first - self.first)).astype(int)
        return Sites(self.paths, self.first + steps)

    @property
    def whole(self) -> "Sites":
        """New `Sites` with one interval for each ink, from the first point of its path to the last.

        The result does not depend on which points or intervals of the inks this object holds.
        """
        return whole_inks(self.paths)

    @property
    def traces(self) -> Int[np.ndarray, "inks 1"]:
        """The number of pen-down traces in each ink."""
        return self.paths.traces[:, None]

    @property
    def dots(self) -> Float[np.ndarray, "inks 1 5"]:
        """The number of the ink's dots, then the x, y, width and height of the box around them.

        A dot is a tiny pen-down trace. The x and y are the box's centre, in the normalised ink. An
        ink without dots has zeros.
        """
        return self.paths.dots[:, None]

    @property
    def width(self) -> Float[np.ndarray, "inks 1"]:
        """The width of each whole ink, in the units of its file."""
        return self.paths.measurements.extents[self.paths.numbers, :1]

    @property
    def height(self) -> Float[np.ndarray, "inks 1"]:
        """The height of each whole ink, in the units of its file."""
        return self.paths.measurements.extents[self.paths.numbers, 1:]

    @cached_property
    def rows(self) -> Float32[np.ndarray, "inks places 5"]:
        """The x, y, pen lift, and direction's cosine and sine at each of these points on the inks.

        The pen lift is the fraction of the nearby path that was travelled in the air. An
        `InputError` is raised if this object holds intervals of the inks' paths, and not points.
        """
        return self.paths.rows.take(self.paths.firsts[:, None] + self._point, axis=0)

    @property
    def _point(self) -> Int[np.ndarray, "_ places"]:
        if self.last is not None:
            raise InputError("a stroke or an ink is no one point; read its start, end or along(f)")
        return self.first

    @property
    def _stretch(self) -> tuple[np.ndarray, np.ndarray]:
        if self.last is None:
            raise InputError("a node is one point, and has no start, end, length or along(f)")
        return self.first, self.last

    @property
    def _size(self) -> Int[np.ndarray, "_ 1"]:
        return _last_rows(self.paths)


def node_sites(paths: Paths, graph: StrokeGraph, cuts: Int[np.ndarray, "inks cuts"]) -> Sites:
    """Return the points of the inks `paths` on which the path's nodes in `graph` fall.

    `cuts` gives each ink's stroke boundaries, from the start of its path to the end. They are
    indices among the equally spaced positions at which strokes may meet, so the boundary k lies at
    the resampled point ``k * paths.fine``.
    """
    strokes, steps = node_steps(graph, paths.fine)
    starts, ends = cuts[:, strokes], cuts[:, strokes + 1]
    return Sites(paths, starts * paths.fine + steps * (ends - starts))


def stroke_sites(
    paths: Paths, starts: Int[np.ndarray, "inks places"], ends: Int[np.ndarray, "inks places"]
) -> Sites:
    """Return the intervals of the pen's path that run from `starts` to `ends` in the inks `paths`.

    Both have a row for each ink, and hold indices among the equally spaced positions at which
    strokes may meet. The position k lies at the resampled point ``k * paths.fine``.
    """
    return Sites(paths, starts * paths.fine, ends * paths.fine)


def whole_inks(paths: Paths) -> Sites:
    """Return one interval for each ink in `paths`, from its first point to its last."""
    last = _last_rows(paths)
    return Sites(paths, np.zeros_like(last), last)


def _last_rows(paths: Paths) -> Int[np.ndarray, "_ 1"]:
    """Return the index, within each ink, of its last resampled point.

    The result has a row for each ink in `paths`. If they are all equally long, it has only one row,
    so that values that depend only on the length are computed once for all inks.
    """
    lengths = paths.lengths
    return paths.fine * (lengths[:1] if (lengths == lengths[:1]).all() else lengths)[:, None]
