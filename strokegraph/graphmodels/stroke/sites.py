"""Places on resampled ink: what an attribute is shown."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from jaxtyping import Float, Float32, Int

from strokegraph.core.errors import InputError
from strokegraph.graphmodels.stroke.paths import COS, LIFTED, SIN, Paths, X, Y, node_steps
from strokegraph.graphmodels.stroke.structure import StrokeGraph


@dataclass(frozen=True, eq=False)
class Sites:
    """Points, or stretches, along the paths of many inks.

    Every value is an array that broadcasts to ``(inks, places)``. Each ink is centred in a box of
    side 1, and its path bridges pen lifts by straight lines. A point has `x`, `y`, `lifted`, `cos`,
    `sin`, `fraction`, `elapsed` and its channels. A stretch has a `length`, and points: `start`,
    `end` and those `along` it.

    Attributes:
        paths: The inks.
        first, last: The rows at which each stretch starts and ends; for points, `last` is None.
    """

    paths: Paths
    first: Int[np.ndarray, "#inks places"]
    last: Int[np.ndarray, "#inks places"] | None = None

    @property
    def x(self) -> Float[np.ndarray, "inks places"]:
        """From -0.5 to 0.5."""
        return self.rows[..., X]

    @property
    def y(self) -> Float[np.ndarray, "inks places"]:
        """From -0.5 to 0.5, growing downward."""
        return self.rows[..., Y]

    @property
    def lifted(self) -> Float[np.ndarray, "inks places"]:
        """The fraction of the path around the point that the pen travelled in the air."""
        return self.rows[..., LIFTED]

    @property
    def cos(self) -> Float[np.ndarray, "inks places"]:
        """The cosine of the direction of travel."""
        return self.rows[..., COS]

    @property
    def sin(self) -> Float[np.ndarray, "inks places"]:
        """Its sine."""
        return self.rows[..., SIN]

    @property
    def fraction(self) -> Float[np.ndarray, "_ places"]:
        """How much of the path lies before the point, from 0 to 1."""
        return self._point / self._size

    @property
    def elapsed(self) -> Float[np.ndarray, "inks places"]:
        """How much of the writing time does. With no clock, the ink's points are evenly timed."""
        return self.paths.measurements.at(None, self.paths.numbers[:, None], self.fraction)

    def channel(self, name: str) -> Float[np.ndarray, "inks places"]:
        """One of `Ink.channels`, or the ``"time"``, in its own units. Every ink must have it."""
        return self.paths.measurements.at(name, self.paths.numbers[:, None], self.fraction)

    def shifted(self, by: float) -> "Sites":
        """The points further on by a fraction of the whole path, or back; at most to its ends."""
        rows = np.ceil(abs(by) * self._size).astype(int) * (1 if by > 0 else -1)
        return replace(self, first=(self._point + rows).clip(0, self._size))

    @property
    def length(self) -> Float[np.ndarray, "_ places"]:
        """How much of the path the stretch covers, from 0 to 1."""
        return (self.end.first - self.first) / self._size

    @property
    def start(self) -> "Sites":
        """The first point of each stretch."""
        return Sites(self.paths, self._stretch[0])

    @property
    def end(self) -> "Sites":
        """The last."""
        return Sites(self.paths, self._stretch[1])

    def along(self, fraction: float) -> "Sites":
        """The point at a fraction of each stretch, from 0 to 1."""
        if not 0 <= fraction <= 1:
            raise InputError(f"along takes a fraction from 0 to 1, not {fraction!r}")
        steps = np.rint(fraction * (self.end.first - self.first)).astype(int)
        return Sites(self.paths, self.first + steps)

    @property
    def whole(self) -> "Sites":
        """The stretch that is the whole of each ink."""
        return whole_inks(self.paths)

    @property
    def traces(self) -> Int[np.ndarray, "inks 1"]:
        """The number of pen-down traces in the ink."""
        return self.paths.traces[:, None]

    @property
    def dots(self) -> Float[np.ndarray, "inks 1 5"]:
        """The number of the ink's dots, then the x, y, width and height of the box around them."""
        return self.paths.dots[:, None]

    @cached_property
    def rows(self) -> Float32[np.ndarray, "inks places 5"]:
        """`x`, `y`, `lifted`, `cos` and `sin` together."""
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
    """Where each ink's cuts place the nodes."""
    strokes, steps = node_steps(graph, paths.fine)
    starts, ends = cuts[:, strokes], cuts[:, strokes + 1]
    return Sites(paths, starts * paths.fine + steps * (ends - starts))


def stroke_sites(
    paths: Paths, starts: Int[np.ndarray, "inks places"], ends: Int[np.ndarray, "inks places"]
) -> Sites:
    """The stretches between cut positions."""
    return Sites(paths, starts * paths.fine, ends * paths.fine)


def whole_inks(paths: Paths) -> Sites:
    """Each ink as one stretch."""
    last = _last_rows(paths)
    return Sites(paths, np.zeros_like(last), last)


def _last_rows(paths: Paths) -> Int[np.ndarray, "_ 1"]:
    """One number if the inks are equally long, so that what depends on it alone is shared."""
    lengths = paths.lengths
    return paths.fine * (lengths[:1] if (lengths == lengths[:1]).all() else lengths)[:, None]
