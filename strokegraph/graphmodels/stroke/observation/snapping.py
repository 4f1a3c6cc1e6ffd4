"""Resampling an ink so that both ends of every trace fall on positions where strokes may meet."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from strokegraph.data.ink.batch import InkBatch, spans
from strokegraph.graphmodels.stroke.structure.graph import StrokeGraph

_STEPS_PER_TRACE = 3
"""An ink that has fewer steps than this for each of its traces is resampled as one piece."""


class Pieces(NamedTuple):
    """The traces and the pen lifts of some inks, in the order of writing.

    Attributes:
        batch: Each piece as an ink of its own.
        lifted: Whether each piece is a pen lift.
        steps: The number of steps from one cut position to the next that each piece gets.
        fractions: The fraction of its ink's path at which each piece begins, and at which it ends.
    """

    batch: InkBatch
    lifted: Bool[np.ndarray, " pieces"]
    steps: Int[np.ndarray, " pieces"]
    fractions: Float[np.ndarray, "2 pieces"]


def pieces_of(
    batch: InkBatch, lengths: Int[np.ndarray, " inks"], graphs: Sequence[StrokeGraph]
) -> Pieces:
    """Split each ink into its traces and pen lifts, and deal its `lengths` steps out among them.

    A piece gets steps in proportion to its length, but at least one. If one of the `graphs` expects
    just the ink's number of traces, each trace also gets a step for each of its strokes there.
    """
    traces, owners = batch.trace_counts, np.repeat(np.arange(len(batch)), batch.sizes)
    lifts = batch.starts & (_STEPS_PER_TRACE * traces <= lengths)[owners]
    lifts[batch.offsets[:-1]] = False
    ends = np.flatnonzero(lifts)
    firsts = np.sort(np.concatenate([batch.offsets[:-1], ends - 1, ends]))
    lasts = np.sort(np.concatenate([batch.offsets[1:] - 1, ends - 1, ends]))
    inks, sizes = owners[firsts], lasts - firsts + 1
    counts = np.bincount(inks)
    numbers = spans(0 * counts, counts)

    def fractions(amounts: np.ndarray) -> np.ndarray:
        after = (amounts / np.bincount(inks, amounts)[inks]).cumsum() - inks
        return np.array([np.where(numbers > 0, np.roll(after, 1), 0), after]).clip(0, 1)

    along = np.hypot(*np.diff(batch.points, axis=0, prepend=batch.points[:1]).T).cumsum()
    done, least = fractions(along[lasts] - along[firsts] + 1e-9), np.ones(len(inks), int)
    for graph in graphs:
        bounds = [0, *(cut for lift in graph.lifts for cut in (lift - 1, lift)), graph.strokes]
        own = counts[inks] == len(bounds) - 1
        least[own] = np.maximum(least[own], np.diff(bounds)[numbers[own]])
    least[(np.bincount(inks, least) > lengths)[inks]] = 1
    wanted = np.maximum((done[1] - done[0]) * lengths[inks] - least, 1e-9)
    before, after = np.rint(fractions(wanted) * (lengths - np.bincount(inks, least))[inks])

    indices = spans(firsts, sizes)
    pieces = InkBatch(batch.points[indices], batch.starts[indices], np.append(0, sizes.cumsum()))
    return Pieces(pieces, numbers % 2 == 1, least + (after - before).astype(int), done)
