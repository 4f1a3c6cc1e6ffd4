"""Ink as runs of equally spaced points, one for each trace, in units of the ink's own spread."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Float32, Int

from strokegraph.core.compiling import njit
from strokegraph.data.ink.batch import InkBatch
from strokegraph.data.ink.preprocess import boxes, normalized

X, Y, COS, SIN = range(4)
SPACING = 0.3
"""Between points, in standard deviations of the ink."""
MOST_STEPS = 100
"""A longer ink has a wider spacing."""
_ASPECT = 0.25
"""How far each axis is scaled by its own spread, and not by that of both."""
_BOX, _DEVIATIONS_A_SIDE = 0.25, 3.5
"""How far the centre and the spread are those of the bounding box, which no ligature moves."""
_LEAST_MASS = 0.15
"""In finding the centre, a short trace counts as this fraction of the ink's size."""


class Runs(NamedTuple):
    """One ink, or one allograph. A dot is a run of one point, with no heading.

    Attributes:
        points: ``(x, y, cos, sin)`` of every run in turn.
        bounds: Run ``k`` is ``points[bounds[k]:bounds[k + 1]]``.
        frame: A centre and a scale: ``centre + scale * (x, y)`` is in the ink's own coordinates.
    """

    points: Float32[np.ndarray, "points 4"]
    bounds: Int[np.ndarray, " bounds"]
    frame: Float[np.ndarray, "2 2"]

    def split(self) -> list[Float32[np.ndarray, "_ 2"]]:
        """The ``(x, y)`` of each run."""
        return np.split(self.points[:, :2], self.bounds[1:-1])

    def placed(self) -> list[Float[np.ndarray, "_ 2"]]:
        """The same, in the ink's own coordinates."""
        return [self.frame[0] + self.frame[1] * run for run in self.split()]

    def in_proportion(self) -> list[Float[np.ndarray, "_ 2"]]:
        """The same, still centred and scaled, but by one factor for both axes."""
        return [self.frame[1] / self.frame[1].max() * run for run in self.split()]


def runs_of(batch: InkBatch) -> list[Runs]:
    """Centre, scale and resample each ink."""
    found, unit = [], normalized(batch)
    for (a, b), middle, radius in zip(pairwise(batch.offsets), *boxes(batch), strict=True):
        bounds = np.append(np.flatnonzero(batch.starts[a:b]), b - a)
        centre, scale = _moments(unit.points[a:b], bounds)
        frame = max(radius, 1e-300) * (2 * np.array([centre, scale]))
        frame[0] += middle
        found.append(Runs(*_equally_spaced((unit.points[a:b] - centre) / scale, bounds), frame))
    return found


@njit(cache=True, nogil=True)
def set_headings(
    points: Float32[np.ndarray, "points 4"], bounds: Int[np.ndarray, " bounds"]
) -> None:
    """Each point's direction, from its neighbours. It fades out as they come together."""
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
    """The centre of the pen-down ink, and the scale of each axis."""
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


@njit(inline="always")
def _distance(points: Float[np.ndarray, "points 2"], a: int, b: int) -> float:
    return np.hypot(points[b, 0] - points[a, 0], points[b, 1] - points[a, 1])
