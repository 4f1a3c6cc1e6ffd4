"""Normalising and resampling ink. A *run* is one trace, resampled into equally spaced points."""

from itertools import pairwise
from typing import NamedTuple, TypeAlias

import numpy as np
from jaxtyping import Float, Float32, Int

from strokegraph.core.compiling import njit
from strokegraph.data.ink.batch import InkBatch
from strokegraph.data.ink.preprocess import boxes, normalized

X, Y, COS, SIN = range(4)
SPACING = 0.3
"""The distance between resampled points, in standard deviations of the ink."""
MOST_STEPS = 100
"""An ink that would take more steps than this is resampled at a wider spacing."""
_ASPECT = 0.25
"""The weight of an axis's own variance in its scale, against the mean variance of both axes."""
_BOX, _DEVIATIONS_A_SIDE = 0.25, 3.5
"""The weight of the bounding box, which no ligature moves, in the centre and the scale; and the
number of standard deviations that a side of the box stands for."""
_LEAST_MASS = 0.15
"""In finding the centre, a short trace counts as this fraction of the ink's size."""

Points: TypeAlias = Float32[np.ndarray, "points 4"]
"""The position and direction ``(x, y, cos, sin)`` of each point of a resampled ink."""

Nodes: TypeAlias = Float32[np.ndarray, "nodes 4"]
"""The position and direction ``(x, y, cos, sin)`` of each of a template's nodes."""


class Runs(NamedTuple):
    """An ink or a template, centred, scaled, and resampled into a run of points for each trace.

    A dot is a run of one point, with no direction.

    Attributes:
        points: The position and direction ``(x, y, cos, sin)`` of every point, run after run.
        bounds: The offsets of the runs: run ``k`` is ``points[bounds[k]:bounds[k + 1]]``.
        frame: A centre and a scale: ``centre + scale * (x, y)`` is in the ink's own coordinates.
    """

    points: Points
    bounds: Int[np.ndarray, " bounds"]
    frame: Float[np.ndarray, "2 2"]

    def split(self) -> list[Float32[np.ndarray, "_ 2"]]:
        """Return each trace's resampled points as rows ``(x, y)``, in normalised coordinates."""
        return np.split(self.points[:, :2], self.bounds[1:-1])

    def placed(self) -> list[Float[np.ndarray, "_ 2"]]:
        """Return each trace's resampled points as rows ``(x, y)``, in the ink's own coordinates."""
        return [self.frame[0] + self.frame[1] * run for run in self.split()]

    def in_proportion(self) -> list[Float[np.ndarray, "_ 2"]]:
        """Return each trace's resampled points as rows ``(x, y)``, in the original aspect ratio.

        Normalisation scales the two axes separately. This undoes the difference between their
        scales. The points stay centred on the origin.
        """
        return [self.frame[1] / self.frame[1].max() * run for run in self.split()]


def runs_of(batch: InkBatch) -> list[Runs]:
    """Return each ink centred, scaled by its spread, and resampled into equally spaced points.

    Each axis has its own scale. The result keeps the traces apart, and gives each point a
    direction.
    """
    found, unit = [], normalized(batch)
    for (a, b), middle, radius in zip(pairwise(batch.offsets), *boxes(batch), strict=True):
        bounds = np.append(np.flatnonzero(batch.starts[a:b]), b - a)
        centre, scale = _moments(unit.points[a:b], bounds)
        frame = max(radius, 1e-300) * (2 * np.array([centre, scale]))
        frame[0] += middle
        found.append(Runs(*_equally_spaced((unit.points[a:b] - centre) / scale, bounds), frame))
    return found


@njit(cache=True, nogil=True)
def set_headings(points: Points, bounds: Int[np.ndarray, " bounds"]) -> None:
    """Fill the ``(cos, sin)`` columns of `points` with the pen's direction at each.

    It is the direction from a point's predecessor to its successor. Trace i is
    ``points[bounds[i]:bounds[i + 1]]``. The vector shrinks to zero as the neighbours coincide.
    """
    for run in range(len(bounds) - 1):
        first, last = bounds[run], bounds[run + 1] - 1
        for p in range(first, last + 1):
            a, b = max(p - 1, first), min(p + 1, last)
            dx, dy = points[b, X] - points[a, X], points[b, Y] - points[a, Y]
            length = np.sqrt(dx * dx + dy * dy + 0.01)
            points[p, COS], points[p, SIN] = dx / length, dy / length


@njit(cache=True, nogil=True)
def _moments(
    points: Float[np.ndarray, "points 2"], bounds: Int[np.ndarray, " bounds"]
) -> tuple[Float[np.ndarray, "2"], Float[np.ndarray, "2"]]:
    """Return the centre of an ink and the scale of each axis, with which to normalise it.

    Trace i of the ink is ``points[bounds[i]:bounds[i + 1]]``. Both results blend the moments of the
    pen-down curve with those of its bounding box.
    """
    mass, mean, square = 0.0, np.zeros(2), np.zeros(2)
    for trace in range(len(bounds) - 1):
        first, last, short_by = bounds[trace], bounds[trace + 1] - 1, _LEAST_MASS
        for p in range(first, last):
            length = _distance(points, p, p + 1)
            mass, short_by = mass + length, short_by - length
            for axis in range(2):
                a, b = points[p, axis], points[p + 1, axis]
                mean[axis] += length * (a + b) / 2
                square[axis] += length * (a * a + a * b + b * b) / 3
        if short_by > 0:
            mass += short_by
            for axis in range(2):
                middle = (points[first, axis] + points[last, axis]) / 2
                mean[axis] += short_by * middle
                square[axis] += short_by * middle**2
    variance = np.maximum(square / mass - (mean / mass) ** 2, 0)
    centre, sides = mean / mass, np.empty(2)
    for axis in range(2):
        low, high = points[:, axis].min(), points[:, axis].max()
        centre[axis] += _BOX * ((low + high) / 2 - centre[axis])
        sides[axis] = (high - low) / _DEVIATIONS_A_SIDE
    return centre, _scales(variance) ** (1 - _BOX) * _scales(sides**2) ** _BOX


@njit(nogil=True)
def _scales(variance: Float[np.ndarray, "2"]) -> Float[np.ndarray, "2"]:
    return np.sqrt((1 - _ASPECT) * variance.mean() + _ASPECT * variance + 1e-6)


@njit(cache=True, nogil=True)
def _equally_spaced(
    points: Float[np.ndarray, "points 2"], bounds: Int[np.ndarray, " bounds"]
) -> tuple[Float32[np.ndarray, "resampled 4"], Int[np.ndarray, " bounds"]]:
    """Return an ink resampled at equal steps, as rows of ``(x, y, cos, sin)``, and its new bounds.

    Trace i of the ink is ``points[bounds[i]:bounds[i + 1]]``, and the new bounds delimit the
    resampled traces in the same way. The cosine and the sine give the pen's direction.
    """
    along = np.zeros(len(points))
    for trace in range(len(bounds) - 1):
        for p in range(bounds[trace] + 1, bounds[trace + 1]):
            along[p] = along[p - 1] + _distance(points, p - 1, p)
    lengths = along[bounds[1:] - 1]
    steps = np.rint(lengths / max(SPACING, lengths.sum() / MOST_STEPS)).astype(np.int64)
    new_bounds = np.append(0, np.cumsum(steps + 1))
    out = np.zeros((new_bounds[-1], 4), np.float32)
    for trace, length in enumerate(lengths):
        own, count = slice(bounds[trace], bounds[trace + 1]), steps[trace] + 1
        at = np.linspace(0, length, count) if count > 1 else np.full(1, length / 2)
        for axis in range(2):
            out[new_bounds[trace] :][:count, axis] = np.interp(at, along[own], points[own, axis])
    set_headings(out, new_bounds)
    return out, new_bounds


@njit(forceinline=True)
def _distance(points: Float[np.ndarray, "points 2"], a: int, b: int) -> float:
    return np.hypot(points[b, 0] - points[a, 0], points[b, 1] - points[a, 1])
