"""Rendering ink as an image, which discards the order and the direction of writing."""

import numpy as np
from jaxtyping import Float, Int

from strokegraph.core.compiling import njit
from strokegraph.core.errors import check_count
from strokegraph.data.ink.batch import InkBatch, Inks
from strokegraph.data.ink.preprocess import normalized

ORIENTATIONS = 4
PLANES = ORIENTATIONS + 1
_DOT = 0.06
"""A trace shorter than this fraction of the ink's size is a dot."""


def render(inks: Inks, size: int = 32) -> Float[np.ndarray, "inks size size 5"]:
    """Normalise each ink and return it as a `size` × `size` image with five channels.

    Four channels hold lines by their orientation: horizontal, falling, vertical and rising. Each
    line is divided between the two nearest orientations. The fifth channel holds the dots. The sum
    of the channels is an ordinary picture, whose value is about 1 along a line.
    """
    check_count("size", size, least=4, most=1024)
    batch = normalized(InkBatch.of(inks))
    planes = np.zeros((len(batch), size, size, PLANES), np.float32)
    traces = np.append(np.flatnonzero(batch.starts), len(batch.points))
    _draw(batch.points, traces, batch.offsets, planes)
    return planes


@njit(cache=True, nogil=True)
def _draw(
    points: Float[np.ndarray, "points 2"],
    traces: Int[np.ndarray, " _traces"],
    offsets: Int[np.ndarray, " _offsets"],
    planes: Float[np.ndarray, "inks size size 5"],
) -> None:
    side, ink = planes.shape[1] - 2.0, 0  # half a pixel of margin
    for trace in range(len(traces) - 1):
        first, last = traces[trace], traces[trace + 1] - 1
        while first >= offsets[ink + 1]:
            ink += 1
        picture, total = planes[ink], 0.0
        for p in range(first, last):
            dx, dy = points[p + 1, 0] - points[p, 0], points[p + 1, 1] - points[p, 1]
            length = np.sqrt(dx * dx + dy * dy)
            if length == 0:
                continue
            total += length
            turn = (np.arctan2(dy, dx) / np.pi + 1) * ORIENTATIONS
            plane, fraction = int(turn), turn - int(turn)
            pieces = int(1.7 * length * side + 0.9371) or 1  # the odd offset avoids rounding ties
            weight = length * side / pieces
            for piece in range(pieces):
                along = (piece + 0.5) / pieces
                x, y = points[p, 0] + along * dx, points[p, 1] + along * dy
                _spot(picture, x, y, plane % ORIENTATIONS, weight * (1 - fraction))
                _spot(picture, x, y, (plane + 1) % ORIENTATIONS, weight * fraction)
        if total < 2 * _DOT:
            x = (points[first, 0] + points[last, 0]) / 2
            y = (points[first, 1] + points[last, 1]) / 2
            _spot(picture, x, y, ORIENTATIONS, 3 * min(1.0, 2 - total / _DOT))


@njit(forceinline=True)
def _spot(
    picture: Float[np.ndarray, "size size 5"], x: float, y: float, plane: int, weight: float
) -> None:
    """Add `weight` to channel `plane` of `picture` at ``(x, y)``, by bilinear interpolation.

    The coordinates run from -0.5 to 0.5 across the picture.
    """
    side = len(picture) - 2.0
    # Rounding can put ink that is tiny beside its distance from the origin outside the box.
    x, y = (min(max(x, -0.5), 0.5) + 0.5) * side + 0.5, (min(max(y, -0.5), 0.5) + 0.5) * side + 0.5
    column, row = int(x), int(y)
    right, down = x - column, y - row
    picture[row, column, plane] += weight * (1 - right) * (1 - down)
    picture[row, column + 1, plane] += weight * right * (1 - down)
    picture[row + 1, column, plane] += weight * (1 - right) * down
    picture[row + 1, column + 1, plane] += weight * right * down
