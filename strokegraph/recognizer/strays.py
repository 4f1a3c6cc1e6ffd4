"""Deciding which points of an ink a recogniser does not read."""

from collections.abc import Callable

import numpy as np
from jaxtyping import Bool

from strokegraph.core.errors import check_flag
from strokegraph.data.ink.batch import InkBatch, spans
from strokegraph.data.ink.rests import trembling
from strokegraph.data.ink.strays import StrayFilter
from strokegraph.recognizer.junk import shape_network
from strokegraph.recognizer.training_set import TrainingSet

_LEAST_GAIN, _LEAST_GAIN_BY_SHAPE = -1.0, 0.0
"""A suspect dot stays if it adds so much to the log odds of a character. The shape network alone
is readier than a junk detector to accept a dot, so it must show more."""


def filter_for(data: TrainingSet) -> StrayFilter | None:
    """Fit a stray-mark filter to the training inks, or return None if the samples are not ink.

    The filter finds small marks that lie far from the rest of an ink, where the inks of `data` had
    none.
    """
    inks = getattr(data.inputs, "inks", data.inputs)
    return StrayFilter.fit(inks, data.targets) if isinstance(inks, InkBatch) else None


def stray_points(
    batch: InkBatch,
    stray_filter: StrayFilter | None,
    enabled: bool,
    log_odds: Callable[[InkBatch], np.ndarray] | None = None,
) -> Bool[np.ndarray, " points"]:
    """Return a mask of the points in `batch` that are stray marks or a resting pen's tremor.

    Stray marks are small marks far from the rest of an ink. In a script that has distant dots, a
    suspect dot is kept if it makes its ink look enough more like a character.

    Args:
        batch: The inks, whose points are concatenated in the mask.
        stray_filter: The fitted detector of stray marks. With None, no point is marked.
        enabled: The model's setting ``ignore_strays``. If it is false, no point is marked.
        log_odds: A function that returns a vector of the log odds that each ink is a character. By
            default, this is the network that ships with the package and judges by shape alone.
    """
    check_flag("ignore_strays", enabled)
    if stray_filter is None or not enabled:
        return np.zeros(len(batch.points), bool)
    dropped = trembling(batch)
    strays = stray_filter.strays(batch := batch.without(dropped))
    if strays.any() and stray_filter.knows_far_marks:
        joined = np.diff(strays, prepend=False) & ~batch.starts
        suspect, jumping = np.logical_or.reduceat([strays, joined], batch.offsets[:-1], axis=1)
        if len(rows := np.flatnonzero(suspect & ~jumping)):
            points, marked = spans(batch.offsets[rows], batch.sizes[rows]), batch.take(rows)
            judge = log_odds or shape_network()
            gains = judge(marked) - judge(marked.without(strays[points]))
            least = _LEAST_GAIN if log_odds else _LEAST_GAIN_BY_SHAPE
            strays[points] &= np.repeat(gains < least, marked.sizes)
    dropped[~dropped] = strays
    return dropped
