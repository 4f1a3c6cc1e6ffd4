"""Finding the points that a resting pen adds by trembling in one place."""

import numpy as np
from jaxtyping import Bool, Float, Int

from strokegraph.core.compiling import linear, njit
from strokegraph.data.ink.batch import InkBatch
from strokegraph.data.ink.preprocess import boxes

_REACHES, _WINDING = (0.03, 0.1), 10.0
"""A pen trembles if it stays within one of the radii `_REACHES`, given as fractions of the ink's
size, while it travels `_WINDING` times that radius."""


def trembling(batch: InkBatch) -> Bool[np.ndarray, " points"]:
    """Return a mask of the points that a resting pen adds by trembling in one place.

    The first point of each tremor is not marked. The others would inflate the length of the path.
    """
    arrays, sizes = (batch.points, batch.starts, batch.offsets), 2 * boxes(batch).radii
    return np.any([_trembling(*arrays, reach * sizes) for reach in _REACHES], axis=0)


@njit(cache=True, steps=linear, nogil=True)
def _trembling(
    points: Float[np.ndarray, "points 2"],
    starts: Bool[np.ndarray, " points"],
    offsets: Int[np.ndarray, " _offsets"],
    reaches: Float[np.ndarray, " inks"],
) -> Bool[np.ndarray, " points"]:
    marked = np.zeros(len(points), np.bool_)
    for ink, reach in enumerate(reaches):
        first, stop = offsets[ink], offsets[ink + 1]
        while first < stop:
            last, path = first + 1, 0.0
            while last < stop and not starts[last]:
                x, y = points[last, 0], points[last, 1]
                if (x - points[first, 0]) ** 2 + (y - points[first, 1]) ** 2 > reach**2:
                    break
                path += np.sqrt((x - points[last - 1, 0]) ** 2 + (y - points[last - 1, 1]) ** 2)
                last += 1
            if path > _WINDING * reach:
                for p in range(first + 1, last):
                    marked[p] = True
            # The next window overlaps this one, so that a tremor on its edge is not missed.
            first = last if path > _WINDING * reach else first + max((last - first) // 2, 1)
    return marked
