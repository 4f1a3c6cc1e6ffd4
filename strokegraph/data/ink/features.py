"""Local features of the points along the pen's path: position, direction, curvature and lift."""

import numpy as np
from jaxtyping import Float, Int, Real

from strokegraph.core.compiling import linear, njit
from strokegraph.core.errors import check_count, check_number
from strokegraph.data.ink.batch import InkBatch, Inks
from strokegraph.data.ink.limits import MAX_POINTS
from strokegraph.data.ink.preprocess import normalized, resampled

FEATURES = ("x", "y", "cos direction", "sin direction", "cos curvature", "sin curvature", "lifted")
"""The names of the columns of `point_features`."""
MAX_STEPS = 4096


def point_features(inks: Inks, points: int = 17) -> Float[np.ndarray, "inks points 7"]:
    """Normalise each ink, and return the 7 `FEATURES` at `points` equidistant points of its path.

    Normalising centres an ink and makes its longer side 1. The features are x, y, the cosine and
    sine of the direction, the cosine and sine of the curvature, and ``lifted``. The direction at a
    point is that of the chord between its neighbours, and the curvature is the angle between the
    neighbours' directions. ``lifted`` is 0 with the pen down and 1 with it up.
    """
    check_count("points", points, least=2, most=MAX_POINTS)
    batch = normalized(InkBatch.of(inks))
    return path_features(batch, np.full(len(batch), points)).reshape(-1, points, len(FEATURES))


def spaced_counts(batch: InkBatch, spacing: float) -> Int[np.ndarray, " inks"]:
    """Return how many points each ink in `batch` has if it is resampled at intervals of `spacing`.

    The numbers are clipped to the range from 2 to `MAX_STEPS`.
    """
    check_number("spacing", spacing, least=1e-6)
    lengths = np.add.reduceat(_steps(batch), batch.offsets[:-1])
    return np.rint(lengths / spacing + 1).clip(2, MAX_STEPS).astype(int)


def path_features(
    batch: InkBatch, counts: Int[np.ndarray, " inks"]
) -> Float[np.ndarray, "points 7"]:
    """Return the 7 `FEATURES` at ``counts[i]`` equidistant points of each ink ``i`` of `batch`.

    The features are x, y, the cosine and sine of the pen's direction, the cosine and sine of its
    turning angle, and ``lifted``, which is 0 with the pen down and 1 with it up. The rows of all
    the inks are concatenated. The inks are not normalised first.
    """
    return _features(resampled(batch, counts), np.append(0, counts.cumsum()))


def landings(batch: InkBatch, counts: Int[np.ndarray, " inks"]) -> Real[np.ndarray, " points"]:
    """Return how many pen-down traces start near each resampled point of the inks in `batch`.

    Ink ``i`` is resampled at ``counts[i]`` equidistant points, and the values of all the inks are
    concatenated. Each trace after an ink's first is divided linearly between the two nearest
    points. A dot has no length, so this is the only feature along the path that counts the dots.
    """
    along, (firsts, lasts) = _steps(batch).cumsum(), (batch.offsets[:-1], batch.offsets[1:] - 1)
    later = np.setdiff1d(np.flatnonzero(batch.starts), firsts, assume_unique=True)
    ink = np.searchsorted(lasts, later)
    fraction = (along[later] - along[firsts][ink]) / (along[lasts] - along[firsts])[ink].clip(1e-9)
    at = fraction * (counts[ink] - 1)
    before = np.minimum(at.astype(int), counts[ink] - 2)
    rows, after = (counts.cumsum() - counts)[ink] + before, at - before
    return np.bincount(np.append(rows, rows + 1), np.append(1 - after, after), counts.sum())


def _steps(batch: InkBatch) -> Float[np.ndarray, " points"]:
    """Return the distance from each point to the previous one, which is 0 at an ink's start."""
    steps = np.hypot(*np.diff(batch.points, axis=0, prepend=batch.points[:1]).T)
    steps[batch.offsets[:-1]] = 0
    return steps


@njit(cache=True, steps=linear, nogil=True)
def _features(
    path: Float[np.ndarray, "points 3"], offsets: Int[np.ndarray, " _offsets"]
) -> Float[np.ndarray, "points 7"]:
    out = np.empty((len(path), 7), np.float32)
    for ink in range(len(offsets) - 1):
        first, last = offsets[ink], offsets[ink + 1] - 1
        for p in range(first, last + 1):
            a, b = max(p - 1, first), min(p + 1, last)
            dx, dy = path[b, 0] - path[a, 0], path[b, 1] - path[a, 1]
            # The small term fades the direction out where the pen stands still or turns back.
            scale = 1 / np.sqrt(dx * dx + dy * dy + 1e-12)
            out[p, 0], out[p, 1], out[p, 6] = path[p, 0], path[p, 1], path[p, 2]
            out[p, 2], out[p, 3] = dx * scale, dy * scale
        for p in range(first, last + 1):
            a, b = max(p - 1, first), min(p + 1, last)
            out[p, 4] = out[a, 2] * out[b, 2] + out[a, 3] * out[b, 3]
            out[p, 5] = out[a, 2] * out[b, 3] - out[a, 3] * out[b, 2]
    return out
