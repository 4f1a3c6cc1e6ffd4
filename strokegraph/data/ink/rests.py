"""Finding the points that a resting pen adds by trembling in one place."""

import numpy as np
from jaxtyping import Bool, Float, Int

from strokegraph.core.compiling import njit
from strokegraph.data.ink.batch import InkBatch
from strokegraph.data.ink.preprocess import boxes

_REACH, _LONGEST_PATH = 0.03, 0.3
"""A pen trembles if it stays this near one place while it travels so far, in sizes of the ink."""


def trembling(batch: InkBatch) -> Bool[np.ndarray, " points"]:
    """Mark the points of each tremor but its first. They would pass for a long part of the path."""
    return _trembling(batch.points, batch.starts, batch.offsets, 2 * boxes(batch).radii)


@njit(cache=True, nogil=True)
def _trembling(
    points: Float[np.ndarray, "points 2"],
    starts: Bool[np.ndarray, " points"],
    offsets: Int[np.ndarray, " _offsets"],
    sizes: Float[np.ndarray, " inks"],
) -> Bool[np.ndarray, " points"]:
    marked = np.zeros(len(points), np.bool_)
    for ink, size in enumerate(sizes):
        first, stop, reach = offsets[ink], offsets[ink + 1], (_REACH * size) ** 2
        while first < stop:
            last, path = first + 1, 0.0
            while last < stop and not starts[last]:
                x, y = points[last, 0], points[last, 1]
                if (x - points[first, 0]) ** 2 + (y - points[first, 1]) ** 2 > reach:
                    break
                path += np.sqrt((x - points[last - 1, 0]) ** 2 + (y - points[last - 1, 1]) ** 2)
                last += 1
            if path > _LONGEST_PATH * size:
                for p in range(first + 1, last):
                    marked[p] = True
            # A tremor at the edge of this place would be cut up, so the next starts within it.
            first = last if path > _LONGEST_PATH * size else first + max((last - first) // 2, 1)
    return marked
