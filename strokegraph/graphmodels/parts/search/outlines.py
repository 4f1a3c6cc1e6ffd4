"""A character's outline: blurred orientation planes, which see neither order nor direction."""

from collections.abc import Sequence

import numpy as np
from jaxtyping import Float32, Int

from strokegraph.core.compiling import njit
from strokegraph.graphmodels.parts.runs import COS, SIN, Runs, X, Y

_ORIENTATIONS, _GRID, _REACH, _BLUR = 4, 9, 1.8, 0.27
_SIZE = _ORIENTATIONS * _GRID**2
_CLUTTER, _CLUTTER_SPREAD = 0.25, 1.2


def outlines_of(inks: Sequence[Runs]) -> Float32[np.ndarray, "inks outline"]:
    """A unit vector for each ink; the dot product of two is a similarity from 0 to 1."""
    points = [ink.points for ink in inks]
    return outlines(np.concatenate(points), np.cumsum([0, *map(len, points)]))


def expected(means: Float32[np.ndarray, "inks outline"]) -> Float32[np.ndarray, "inks outline"]:
    """The outlines of ink written from these, a quarter of which may lie anywhere near the middle.

    Otherwise a ligature would make any ink look like the densest character.
    """
    bump = np.exp(
        -0.5 * (np.linspace(-_REACH, _REACH, _GRID, dtype=np.float32) / _CLUTTER_SPREAD) ** 2
    )
    clutter = np.tile(np.outer(bump, bump).ravel(), _ORIENTATIONS)
    return np.sqrt((1 - _CLUTTER) * means**2 + _CLUTTER * clutter / clutter.sum())


@njit(cache=True, nogil=True, fastmath=True)
def outlines(
    points: Float32[np.ndarray, "points 4"], offsets: Int[np.ndarray, " offsets"]
) -> Float32[np.ndarray, "inks outline"]:
    """The outline of the points between each offset and the next."""
    found = np.zeros((len(offsets) - 1, _SIZE), np.float32)
    centres = np.linspace(-_REACH, _REACH, _GRID).astype(np.float32)
    bumps = np.empty((2, _GRID), np.float32)
    for ink in range(len(found)):
        planes = found[ink].reshape(_ORIENTATIONS, _GRID, _GRID)
        for point in points[offsets[ink] : offsets[ink + 1]]:
            for axis in range(2):
                for k, centre in enumerate(centres):
                    exponent = min(0.5 * ((point[axis] - centre) / _BLUR) ** 2, 20)
                    bumps[axis, k] = np.exp(np.float32(-exponent))
            turn = (np.arctan2(point[SIN], point[COS]) / np.pi + 2) * _ORIENTATIONS
            for plane, weight in ((int(turn), 1 - turn % 1), (int(turn) + 1, turn % 1)):
                for i in range(_GRID):
                    scaled = np.float32(weight) * bumps[X, i]
                    for j in range(_GRID):
                        planes[plane % _ORIENTATIONS, i, j] += scaled * bumps[Y, j]
        found[ink] = np.sqrt(found[ink] / planes.sum())
    return found
