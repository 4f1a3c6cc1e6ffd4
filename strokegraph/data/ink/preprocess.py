"""Normalising, smoothing and resampling ink."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from strokegraph.core.compiling import linear, njit
from strokegraph.core.errors import check_count
from strokegraph.data.ink.batch import InkBatch
from strokegraph.data.ink.traces import Ink, InkLike, as_ink


class Boxes(NamedTuple):
    """The centre of each ink's bounding box, and half its longer side (0.5 for a dot)."""

    centres: Float[np.ndarray, "inks 2"]
    radii: Float[np.ndarray, " inks"]


def normalize(ink: InkLike) -> Ink:
    """Return the ink centred on the origin and scaled uniformly so that its longer side is 1."""
    ink = as_ink(ink)
    return ink.moved_to(normalized(InkBatch.of([ink])).points)


def smooth(ink: InkLike, passes: int = 1) -> Ink:
    """Return the ink smoothed `passes` times with the kernel ``[1, 2, 1] / 4``.

    The first and the last point of every trace do not move.
    """
    check_count("passes", passes, least=0)
    ink = as_ink(ink)
    points = ink.points.copy()
    inner = np.flatnonzero(~ink.starts[:-1] & ~ink.starts[1:])
    for _ in range(passes):
        points[inner] = points[inner - 1] / 4 + points[inner] / 2 + points[inner + 1] / 4
    return ink.moved_to(points)


def resample(ink: InkLike, points: int) -> Float[np.ndarray, "points 3"]:
    """Return `points` rows of ``(x, y, lifted)`` at equal distances along the path of `ink`.

    Pen lifts are bridged by straight lines. ``lifted`` is the fraction of the path around a point
    that was travelled with the pen up.
    """
    check_count("points", points, least=2)
    return resampled(InkBatch.of([ink]), np.array([points]))


def boxes(batch: InkBatch) -> Boxes:
    """Return the centre of each ink's bounding box, and half the length of its longer side."""
    return Boxes(*_boxes(batch.points, batch.offsets))


def normalized(batch: InkBatch) -> InkBatch:
    """Return the batch with each ink centred and scaled uniformly so that its longer side is 1."""
    return replace(batch, points=_normalized(batch.points, batch.offsets))


def resampled(batch: InkBatch, counts: Int[np.ndarray, " inks"]) -> Float[np.ndarray, "rows 3"]:
    """Return ``counts[i]`` rows ``(x, y, lifted)`` equally spaced along each ink i of `batch`.

    The rows of all the inks are concatenated. ``lifted`` is the fraction of the path around a point
    that was travelled with the pen up.
    """
    return _resampled(batch.points, batch.starts, batch.offsets, np.append(0, counts.cumsum()))


def thinned(batch: InkBatch, most: int) -> InkBatch:
    """Return the batch with each ink subsampled evenly to at most about `most` points.

    The ends of every trace are always kept.
    """
    strides = np.repeat(-(-batch.sizes // most), batch.sizes)
    ends = batch.starts | np.roll(batch.starts, -1)
    return batch.without((np.arange(len(strides)) % strides > 0) & ~ends)


def simplified(batch: InkBatch, tolerance: float) -> InkBatch:
    """Return the batch with each trace simplified to a polyline through some of its points.

    Every dropped point lies within the distance `tolerance` of that polyline.

    Source: Ramer (1972); Douglas and Peucker (1973).
    """
    points, index = batch.points, np.arange(len(batch.points))
    kept = batch.starts | np.roll(batch.starts, -1)
    while True:  # each round splits every chord at the point that is farthest from it
        corners, chords = np.flatnonzero(kept), kept.cumsum() - 1
        start, end = points[corners[chords]], points[corners[np.searchsorted(corners, index)]]
        chord, offset = end - start, points - start
        along = np.vecdot(offset, chord) / np.vecdot(chord, chord).clip(1e-18)
        errors = np.hypot(*(offset - along.clip(0, 1)[:, None] * chord).T)
        worst = (errors > tolerance) & (errors == np.maximum.reduceat(errors, corners)[chords])
        if not worst.any():
            return batch.without(~kept)
        kept |= worst


@njit(cache=True, steps=linear, nogil=True)
def _boxes(
    points: Float[np.ndarray, "points 2"], offsets: Int[np.ndarray, " _offsets"]
) -> tuple[Float[np.ndarray, "inks 2"], Float[np.ndarray, " inks"]]:
    centres, radii = np.empty((len(offsets) - 1, 2)), np.zeros(len(offsets) - 1)
    for ink in range(len(radii)):
        for axis in range(2):
            low = high = points[offsets[ink], axis]
            for point in range(offsets[ink], offsets[ink + 1]):
                low, high = min(low, points[point, axis]), max(high, points[point, axis])
            # Halve first, so that the largest floats do not overflow.
            centres[ink, axis] = low / 2 + high / 2
            radii[ink] = max(radii[ink], high / 2 - low / 2)
        if radii[ink] == 0:
            radii[ink] = 0.5
    return centres, radii


@njit(cache=True, steps=linear, nogil=True)
def _normalized(
    points: Float[np.ndarray, "points 2"], offsets: Int[np.ndarray, " _offsets"]
) -> Float[np.ndarray, "points 2"]:
    centres, radii = _boxes(points, offsets)
    out = np.empty_like(points)
    for ink in range(len(radii)):
        for point in range(offsets[ink], offsets[ink + 1]):
            for axis in range(2):
                out[point, axis] = (points[point, axis] - centres[ink, axis]) / radii[ink] / 2
    return out


@njit(cache=True, steps=lambda points, _, __, ends: len(points) + 2 * ends[-1], nogil=True)
def _resampled(
    points: Float[np.ndarray, "points 2"],
    starts: Bool[np.ndarray, " points"],
    offsets: Int[np.ndarray, " offsets"],
    out_offsets: Int[np.ndarray, " offsets"],
) -> Float[np.ndarray, "rows 3"]:
    out = np.zeros((out_offsets[-1], 3))
    # Distance from the start of the ink to each point: in all, and with the pen up.
    along, aloft = np.zeros(len(points)), np.zeros(len(points))
    for ink in range(len(offsets) - 1):
        first, last = offsets[ink], offsets[ink + 1] - 1
        rows = out[out_offsets[ink] : out_offsets[ink + 1]]
        for p in range(first + 1, last + 1):
            dx, dy = points[p, 0] - points[p - 1, 0], points[p, 1] - points[p - 1, 1]
            step = np.sqrt(dx * dx + dy * dy)
            along[p] = along[p - 1] + step
            aloft[p] = aloft[p - 1] + (step if starts[p] else 0.0)
        if along[last] == 0:
            for row in rows:
                row[0], row[1] = points[first, 0], points[first, 1]
            continue
        # Walk in half steps: even ones give a point, odd ones close its fraction of the path.
        halves = 2 * (len(rows) - 1)
        half, p, aloft_before = along[last] / halves, first + 1, 0.0
        for k in range(halves + 1):
            while p < last and along[p] < k * half:
                p += 1
            back = max(along[p] - k * half, 0.0)
            if k % 2:
                aloft_now = aloft[p] - (back if starts[p] else 0.0)
                rows[k // 2, 2] = (aloft_now - aloft_before) / (half if k == 1 else 2 * half)
                aloft_before = aloft_now
            else:
                fraction = back / (along[p] - along[p - 1]) if back else 0.0
                for axis in range(2):
                    here, before = points[p, axis], points[p - 1, axis]
                    rows[k // 2, axis] = here + fraction * (before - here)
        rows[-1, 2] = (aloft[last] - aloft_before) / half
    return out
