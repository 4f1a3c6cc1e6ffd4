"""Repairing the time stamps of ink, for every model that reads them."""

import numpy as np
from jaxtyping import Bool, Float, Int

from strokegraph.core.compiling import njit
from strokegraph.data.ink.batch import InkBatch
from strokegraph.data.ink.preprocess import normalized

_BURST = 0.05
"""A step shorter than this fraction of the ink's longer steps belongs to a burst of stamps."""
_STILL = 0.03
"""The pen is still while it stays within this fraction of the ink's size from one place."""
_SLOW, _REST = 10.0, 0.4
"""A stay is a rest if it exceeds `_SLOW` median stays and `_REST` of the writing time."""


def repaired_times(batch: InkBatch) -> Float[np.ndarray, " points"]:
    """Return a time for each point of the batch, corrected to increase within each trace.

    Time stamps that come in bursts or out of order are spread evenly between their valid
    neighbours. A long rest of the pen, or a jump of the clock, is shortened to a typical step. A
    pause between traces is shortened to at most the total duration of the traces. An ink without
    time stamps gets the times 0, 1, 2 and so on, and valid stamps are returned unchanged.
    """
    times = np.full(len(batch.points), np.nan) if batch.times is None else batch.times
    return _repaired(normalized(batch).points, times, batch.starts, batch.offsets)


@njit(cache=True, nogil=True)
def _repaired(
    points: Float[np.ndarray, "points 2"],
    times: Float[np.ndarray, " points"],
    starts: Bool[np.ndarray, " points"],
    offsets: Int[np.ndarray, " _offsets"],
) -> Float[np.ndarray, " points"]:
    out = times.copy()
    for ink in range(len(offsets) - 1):
        first, stop = offsets[ink], offsets[ink + 1]
        given, lifts = times[first + 1 : stop] - times[first : stop - 1], starts[first + 1 : stop]
        drawn = np.sort(given[~lifts])
        if not (len(drawn) and drawn[-1] > 0 and np.isfinite(given.sum() + times[first])):
            for p in range(first, stop):
                out[p] = p - first
            continue
        steps = np.maximum(given, 0.0)
        _spread_bursts(steps, lifts, _BURST * max(drawn[int(0.8 * (len(drawn) - 1))], 0.0))
        _shorten_rests(steps, lifts, points[first:stop])
        if (steps != given).any():
            middle = (stop - first) // 2  # the first stamp may be the wrong one
            out[first] = times[first + middle] - steps[:middle].sum()
            for k, step in enumerate(steps):
                out[first + k + 1] = out[first + k] + step
    return out


@njit(cache=True, nogil=True)
def _spread_bursts(
    steps: Float[np.ndarray, " steps"], lifts: Bool[np.ndarray, " steps"], short: float
) -> None:
    """Average each run of very short time steps with the longer step after it, in place.

    `steps` are the intervals between time stamps, and `lifts` is true for those in which the pen is
    up. A step is very short if it is at most `short`.
    """
    first, total, last = 0, 0.0, np.inf
    for k, step in enumerate(steps):
        last = min(last, step) if step > short and not lifts[k] else last
    for k in range(len(steps) + 1):
        if k == len(steps) or lifts[k]:  # a trace that ends in a burst keeps its last pace
            for each in range(first, k):
                steps[each] = last
        elif steps[k] > short:
            last = (total + steps[k]) / (k + 1 - first)
            for each in range(first, k + 1):
                steps[each] = last
        else:
            total += steps[k]
            continue
        first, total = k + 1, 0.0


@njit(cache=True, nogil=True)
def _shorten_rests(
    steps: Float[np.ndarray, " steps"],
    lifts: Bool[np.ndarray, " steps"],
    points: Float[np.ndarray, "points 2"],
) -> None:
    """Shorten the time steps in which the pen rests in one place or pauses in the air, in place.

    `steps` are the time intervals between the consecutive `points` of one normalised ink, and
    `lifts` is true for the intervals in which the pen is up.
    """
    stays, durations, count, anchor = np.empty(len(steps), np.int64), np.zeros(len(steps)), 0, 0
    for k, step in enumerate(steps):
        stays[k] = count
        durations[count] += 0.0 if lifts[k] else step
        dx, dy = points[k + 1, 0] - points[anchor, 0], points[k + 1, 1] - points[anchor, 1]
        if lifts[k] or dx * dx + dy * dy > _STILL**2:
            count, anchor = count + 1, k + 1
    lengths = np.bincount(stays[~lifts])
    ordered = np.sort(durations[durations > 0])
    usual = ordered[(len(ordered) - 1) // 2]
    writing = np.minimum(ordered, _SLOW * usual).sum()
    for k in range(len(steps)):
        if lifts[k]:
            steps[k] = min(steps[k], writing)
        elif durations[stays[k]] > max(_SLOW * usual, _REST * writing):
            steps[k] = usual / lengths[stays[k]]
