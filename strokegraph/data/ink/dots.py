"""Describing the dots of an ink, which are the traces too small to have a shape."""

import numpy as np
from jaxtyping import Bool, Float, Int

from strokegraph.core.compiling import linear, njit
from strokegraph.data.ink.batch import InkBatch

LAYOUT = ("count", "x", "y", "width", "height")
LARGEST_DOT = 0.12
"""The largest side of a dot's bounding box, as a fraction of the ink's size."""
_MOST_DOTS = 6


def dot_layouts(batch: InkBatch) -> Float[np.ndarray, "inks 5"]:
    """Return a summary of the dots of each normalised ink, with the columns of `LAYOUT`.

    A dot is a trace whose bounding box has no side above 0.12 of the ink's size. The columns are
    the number of dots (at most 6), and the centre, width and height of the box around the dots'
    centres. The row of an ink without dots is zero.
    """
    return _layouts(batch.points, batch.starts, batch.offsets)


def laid_out(layout: Float[np.ndarray, "5"]) -> Float[np.ndarray, "dots 2"]:
    """Return positions for the dots that `layout` summarises as ``(count, x, y, width, height)``.

    The last four numbers are the centre and the size of the box around the dots. Three dots form a
    triangle in the box. Any other number form a row along its longer side.
    """
    count, centre, sides = max(round(layout[0]), 0), layout[1:3], np.abs(layout[3:])
    places = np.zeros((count, 2))
    if count == 3:
        places[:] = [[0.5, 0.5], [-0.5, 0.5], [0, -0.5]]
    elif count > 1:
        places[:, sides.argmax()] = np.linspace(0.5, -0.5, count)
    return centre + sides * places


@njit(cache=True, steps=linear, nogil=True)
def _layouts(
    points: Float[np.ndarray, "points 2"],
    starts: Bool[np.ndarray, " points"],
    offsets: Int[np.ndarray, " _offsets"],
) -> Float[np.ndarray, "inks 5"]:
    out = np.zeros((len(offsets) - 1, 5))
    for ink in range(len(out)):
        count, left, top, right, bottom = 0, np.inf, np.inf, -np.inf, -np.inf
        for p in range(offsets[ink], offsets[ink + 1]):
            x, y = points[p, 0], points[p, 1]
            if starts[p]:
                x0, x1, y0, y1 = x, x, y, y
            x0, x1, y0, y1 = min(x0, x), max(x1, x), min(y0, y), max(y1, y)
            ends = p + 1 == len(starts) or starts[p + 1]
            if ends and max(x1 - x0, y1 - y0) <= LARGEST_DOT:
                count, x, y = count + 1, (x0 + x1) / 2, (y0 + y1) / 2
                left, top, right, bottom = min(left, x), min(top, y), max(right, x), max(bottom, y)
        if count:
            out[ink, 0] = min(count, _MOST_DOTS)
            out[ink, 1], out[ink, 2] = (left + right) / 2, (top + bottom) / 2
            out[ink, 3], out[ink, 4] = right - left, bottom - top
    return out
