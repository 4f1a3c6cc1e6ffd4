"""Dots: traces too small to have a shape. They add no length to the pen's path."""

import numpy as np
from jaxtyping import Bool, Float, Int

from strokegraph.core.compiling import njit
from strokegraph.data.ink.batch import InkBatch

LAYOUT = ("count", "x", "y", "width", "height")
LARGEST_DOT = 0.12
"""As a fraction of the ink's size."""
_MOST_DOTS = 6


def dot_layouts(batch: InkBatch) -> Float[np.ndarray, "inks 5"]:
    """The `LAYOUT` of each normalised ink's dots: how many, and the box around them; or zeros."""
    return _layouts(batch.points, batch.starts, batch.offsets)


def laid_out(layout: Float[np.ndarray, "5"]) -> Float[np.ndarray, "dots 2"]:
    """Dots that fill a layout's box: a row along its longer side, or three in a triangle."""
    count, centre, sides = max(round(layout[0]), 0), layout[1:3], np.abs(layout[3:])
    places = np.zeros((count, 2))
    if count == 3:
        places[:] = [[0.5, 0.5], [-0.5, 0.5], [0, -0.5]]
    elif count > 1:
        places[:, sides.argmax()] = np.linspace(0.5, -0.5, count)
    return centre + sides * places


@njit(cache=True, nogil=True)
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
