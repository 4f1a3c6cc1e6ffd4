"""Outlines: blurred maps of a character's orientations, which ignore order and direction."""

from collections.abc import Sequence

import numpy as np
from jaxtyping import Float32, Int

from strokegraph.core.compiling import njit
from strokegraph.graphmodels.parts.runs import COS, SIN, Points, Runs, X, Y

_ORIENTATIONS, _GRID, _REACH, _BLUR = 4, 9, 1.8, 0.27
_SIZE = _ORIENTATIONS * _GRID**2
_CLUTTER, _CLUTTER_SPREAD = 0.25, 1.2


def outlines_of(inks: Sequence[Runs]) -> Float32[np.ndarray, "inks outline"]:
    """Return each ink's outline, a unit vector of blurred orientation features.

    The dot product of two outlines is a similarity from 0 to 1.
    """
    points = [ink.points for ink in inks]
    return outlines(np.concatenate(points), np.cumsum([0, *map(len, points)]))


def expected(means: Float32[np.ndarray, "inks outline"]) -> Float32[np.ndarray, "inks outline"]:
    """Return the outlines expected of ink written from templates whose outlines are `means`.

    An outline is a unit vector of blurred orientation features. A quarter of the ink is taken to be
    clutter, anywhere near the middle. Without that, a pen trail between two parts would make any
    ink look like the densest character.
    """
    bump = np.exp(
        -0.5 * (np.linspace(-_REACH, _REACH, _GRID, dtype=np.float32) / _CLUTTER_SPREAD) ** 2
    )
    clutter = np.tile(np.outer(bump, bump).ravel(), _ORIENTATIONS)
    return np.sqrt((1 - _CLUTTER) * means**2 + _CLUTTER * clutter / clutter.sum())


@njit(cache=True, nogil=True, fastmath=True)
def outlines(
    points: Points, offsets: Int[np.ndarray, " offsets"]
) -> Float32[np.ndarray, "inks outline"]:
    """Return a unit vector of blurred orientation features for each ink.

    Ink k is ``points[offsets[k]:offsets[k + 1]]``, whose rows are ``(x, y, cos, sin)``.
    """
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
