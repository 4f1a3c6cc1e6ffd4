"""Making the cuts obey what a graph says about the pen.

A *mismatch* is a lift of the graph that is no pen lift of the ink, or a pen lift of the ink that
lies in a drawn stroke. The search considers only the segmentations with the fewest mismatches. That
is none if the ink has the traces that the graph expects, and each other one costs a fixed penalty.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Float32

from strokegraph.core.compiling import njit
from strokegraph.graphmodels.stroke.observation.paths import Paths
from strokegraph.graphmodels.stroke.search.grid import Segments
from strokegraph.graphmodels.stroke.search.program import UNREACHED, Table
from strokegraph.graphmodels.stroke.structure.nodes import DRAWN, LIFTED

MISMATCH_PENALTY = 10.0
"""What a class loses, in nats, for each pen lift that an ink has too many or too few."""


class Obedience(NamedTuple):
    """For each ink: a log potential that forbids some segments, and the log of its penalty."""

    table: Table
    penalties: Float[np.ndarray, " inks"]


def obedience(pens: Sequence[str], paths: Paths, segments: Segments) -> Obedience:
    """Return the log potentials that make a segmentation of each of the `paths` obey the `pens`.

    `pens` is the state of the pen in each stroke. The paths must be equally long. A segment is one
    placement of a stroke, and its potential is 0 if it lies on a segmentation with the fewest
    mismatches. Otherwise it is so low that the search never chooses it.
    """
    patterns, rows = np.unique(paths.aloft(), axis=0, return_inverse=True)
    allowed, counts = cheapest(mismatches(pens, patterns, segments), segments)
    table = Table(~allowed * np.float32(-UNREACHED), rows)
    return Obedience(table, -MISMATCH_PENALTY * counts[rows])


def mismatches(
    pens: Sequence[str], aloft: Bool[np.ndarray, "inks steps"], segments: Segments
) -> Float32[np.ndarray, "inks segments"]:
    """Return the number of mismatches that each of the `segments` would cause in each ink.

    `pens` is the state of the pen in each stroke, and `aloft` says whether an ink's pen is up in
    each step between two cut positions. Each end of a misplaced pen lift counts as half a mismatch.
    """
    strokes, starts, ends = segments
    changes = np.diff(aloft.astype(np.int8), prepend=0, append=0)
    rises, falls = changes > 0, changes < 0
    passed = (abs(changes).cumsum(axis=1) - rises).astype(np.float32) / 2
    held, own = passed[:, ends] - passed[:, starts], np.array(pens)[strokes]
    costs, lifts = held * (own == DRAWN), np.flatnonzero(own == LIFTED)
    is_lift = rises[:, starts[lifts]] & falls[:, ends[lifts]] & (held[:, lifts] == 1)
    costs[:, lifts] = ~is_lift * (1 + held[:, lifts])
    return costs


@njit(cache=True, nogil=True)
def cheapest(
    costs: Float[np.ndarray, "inks segments"], segments: Segments
) -> tuple[Bool[np.ndarray, "inks segments"], Float[np.ndarray, " inks"]]:
    """Return a mask of the `segments` that lie on a segmentation of least cost, and that cost.

    Each row of `costs` holds the cost of every segment in one ink. Their sums must be free of
    rounding error, so that equal totals compare equal.
    """
    strokes, starts, ends = segments
    chosen, totals = np.empty(costs.shape, np.bool_), np.empty(len(costs))
    before = np.empty((strokes[-1] + 2, ends[-1] + 1))
    after = np.empty_like(before)
    for ink, own in enumerate(costs):
        before.fill(np.inf)
        after.fill(np.inf)
        before[0, 0] = after[-1, -1] = 0
        for k in range(len(own)):
            i, s, t = strokes[k], starts[k], ends[k]
            before[i + 1, t] = min(before[i + 1, t], before[i, s] + own[k])
        totals[ink] = before[-1, -1]
        for k in range(len(own) - 1, -1, -1):
            i, s, t = strokes[k], starts[k], ends[k]
            after[i, s] = min(after[i, s], own[k] + after[i + 1, t])
            chosen[ink, k] = before[i, s] + own[k] + after[i + 1, t] == totals[ink]
    return chosen, totals
