"""An ink's hidden pose: its rotation, its starting point on a closed trace, and its direction."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from itertools import product
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from strokegraph.core.errors import check_choice, check_count
from strokegraph.core.modelfile import storable
from strokegraph.data.ink.batch import InkBatch, spans
from strokegraph.data.ink.preprocess import normalized
from strokegraph.graphmodels.stroke.observation.views import Views

ROTATION, START, DIRECTION = POSE_VARIABLES = "rotation", "start", "direction"
ANGLES, STARTS = 16, 24
"""The default numbers of values of a hidden rotation and of a hidden start."""

_GAP, _TRIMMED_GAP, _OVERSHOOT = 0.15, 0.08, 0.12
"""A closed trace's largest gap, its largest gap after trimming, and the most that is trimmed at
each end. All are relative to its length."""
_TRIMMING_COST, _TRIALS = 0.3, 9
_SHORTEST_LOOP = 0.25
"""A closed trace is ignored if it is shorter than this fraction of its ink's longest trace."""
_LOOP_POINTS = 96
"""A closed trace is redrawn through at least so many points, so that it can start at any of
them."""


@storable
@dataclass(frozen=True)
class HiddenPose:
    """The variables of an ink's pose that are hidden, which are discrete and uniform a priori.

    Attributes:
        hidden: For the number of each class that has any, the names of its hidden variables.
        angles: The number of equally spaced angles that a hidden rotation can take.
        starts: The number of equally spaced points of a closed trace that can be its start.
    """

    hidden: Mapping[int, tuple[str, ...]] = field(default_factory=dict)
    angles: int = ANGLES
    starts: int = STARTS

    def __post_init__(self) -> None:
        check_count("angles", self.angles, least=2, most=72)
        check_count("starts", self.starts, least=2, most=72)
        for name in {name for names in self.hidden.values() for name in names}:
            check_choice("a variable of hidden_pose", name, POSE_VARIABLES)

    def hides(self, variable: str) -> bool:
        """Return whether any class has the pose's `variable` among its hidden ones."""
        return any(variable in names for names in self.hidden.values())

    def expanded(self, views: Views, classes: int) -> Views:
        """Return each of the `views` once for every pose that one of so many `classes` allows."""
        angles = range(self.angles if self.hides(ROTATION) else 1)
        starts = range(-1, self.starts if self.hides(START) else 0)
        directions = range(1 + self.hides(DIRECTION))
        closed, angle, start, backward = np.array(
            list(product((0, 1), angles, starts, directions))
        ).T
        poses = Views(
            0 * closed, closed > 0, angle, start, backward > 0, np.empty((len(closed), 0), int)
        )
        poses = poses.take(np.flatnonzero(self.log_priors(poses, classes).max(axis=1) > -np.inf))
        counts = np.bincount(poses.closed, minlength=2)[views.closed.astype(int)]
        own = poses.take(spans(np.searchsorted(poses.closed, views.closed), counts))
        views = views.take(np.repeat(np.arange(len(counts)), counts))
        return views._replace(angles=own.angles, starts=own.starts, backward=own.backward)

    def log_priors(self, views: Views, classes: int) -> Float[np.ndarray, "views classes"]:
        """Return the log prior probability of each view's pose, under each of so many `classes`."""
        own = [self.hidden.get(number, ()) for number in range(classes)]
        columns = {names: self._log_prior(views, names) for names in set(own)}
        return np.stack([columns[names] for names in own], axis=1)

    def radians(self, views: Views) -> Float[np.ndarray, " views"]:
        """Return the angle by which each view takes its ink to be turned clockwise."""
        return 2 * np.pi * views.angles / self.angles

    def _log_prior(self, views: Views, hidden: tuple[str, ...]) -> Float[np.ndarray, " views"]:
        rolls = views.closed & (START in hidden)
        allowed = (views.starts >= 0) == rolls
        allowed &= (views.angles == 0) | (ROTATION in hidden)
        allowed &= ~views.backward | (DIRECTION in hidden)
        others = self.angles ** (ROTATION in hidden) * 2 ** (DIRECTION in hidden)
        return np.where(allowed, -np.log(others * np.where(rolls, self.starts, 1)), -np.inf)


class Loops(NamedTuple):
    """The longest closed trace of each ink that has one.

    Attributes:
        inks: The indices of those inks.
        firsts, sizes: The index in the batch of each trace's first point, and its number of points.
        indices: Equally spaced points once around each trace, as fractional indices in the batch.
    """

    inks: Int[np.ndarray, " loops"]
    firsts: Int[np.ndarray, " loops"]
    sizes: Int[np.ndarray, " loops"]
    indices: Float[np.ndarray, "loops points"]


def loops_of(batch: InkBatch, points: int = 1) -> Loops:
    """Return the longest closed trace of each ink in `batch`, with so many `points` around it.

    A trace is closed if it comes back to within 15% of its length from where it began. A pen that
    runs on past the start is allowed for, by trimming up to 12% of the length from either end.
    """
    xy, firsts = normalized(batch).points, np.flatnonzero(batch.starts)
    steps = np.where(batch.starts, 1, np.hypot(*np.diff(xy, axis=0, prepend=xy[:1]).T))
    along, sizes = steps.cumsum(), np.diff(firsts, append=len(xy))
    begins, lengths = along[firsts], along[firsts + sizes - 1] - along[firsts]

    trims = np.linspace(0, _OVERSHOOT, _TRIALS)
    at = begins[:, None] + lengths[:, None] * np.append(trims, 1 - trims)
    heads, tails = np.split(np.interp(at, along, xy[:, 0] + 1j * xy[:, 1]), 2, axis=1)
    gaps = abs(heads[:, :, None] - tails[:, None]) / lengths.clip(1e-12)[:, None, None]
    costs = gaps + _TRIMMING_COST * (trims[:, None] + trims)
    head, tail = np.divmod(costs.reshape(len(firsts), _TRIALS**2).argmin(axis=1), _TRIALS)

    inks = np.searchsorted(batch.offsets, firsts, side="right") - 1
    longest = np.maximum.reduceat(lengths, np.searchsorted(firsts, batch.offsets[:-1]))[inks]
    is_closed = gaps[np.arange(len(firsts)), head, tail] <= _TRIMMED_GAP
    is_closed |= gaps[:, 0, 0] <= _GAP
    traces = np.flatnonzero(is_closed & (lengths > _SHORTEST_LOOP * longest))
    traces = traces[np.argsort(-lengths[traces], kind="stable")]
    own, best = np.unique(inks[traces], return_index=True)
    traces = traces[best]
    around = np.linspace(trims[head[traces]], 1 - trims[tail[traces]], points, endpoint=False).T
    at = begins[traces, None] + lengths[traces, None] * around
    return Loops(own, firsts[traces], sizes[traces], np.interp(at, along, np.arange(len(xy))))


def restarted(batch: InkBatch, views: Views, starts: int) -> InkBatch:
    """Return the ink of each of the `views`, with its closed trace begun at the view's start.

    `starts` is the number of starts that lie around a closed trace.
    """
    if (views.starts < 0).all():
        return batch.take(views.inks)
    stride = -(-_LOOP_POINTS // starts)
    count = starts * stride
    loops, rolled = loops_of(batch, count), views.starts >= 0
    own = np.searchsorted(loops.inks, views.inks).clip(max=len(loops.inks) - 1)

    # An ink becomes three runs of indices: before its closed trace, around it, and after it.
    first, stop = batch.offsets[views.inks], batch.offsets[views.inks + 1]
    begin = np.where(rolled, loops.firsts[own], stop)
    end = np.where(rolled, begin + loops.sizes[own], stop)
    sizes = np.column_stack([begin - first, rolled * (count + 1), stop - end])
    indices = spans(np.column_stack([first, begin, end]).ravel(), sizes.ravel()).astype(float)
    steps = (views.starts[rolled, None] * stride + np.arange(count + 1)) % count
    is_around = np.repeat(np.tile([False, True, False], len(sizes)), sizes.ravel())
    indices[is_around] = np.take_along_axis(loops.indices[own[rolled]], steps, axis=1).ravel()
    return _resequenced(batch, indices, np.append(0, sizes.sum(axis=1).cumsum()))


def turned_back(batch: InkBatch, radians: Float[np.ndarray, " inks"]) -> InkBatch:
    """Return each ink of `batch` turned anticlockwise about the origin by its `radians`."""
    if not radians.any():
        return batch
    points = np.ascontiguousarray(batch.points).view(complex)
    turns = np.repeat(np.exp(-1j * radians), batch.sizes)
    return replace(batch, points=(points * turns[:, None]).view(float))


def reversed_where(batch: InkBatch, backward: Bool[np.ndarray, " inks"]) -> InkBatch:
    """Return the `batch` with the inks that `backward` selects written from their ends."""
    if not backward.any():
        return batch
    indices = np.arange(len(batch.points))
    opposite = np.repeat(batch.offsets[:-1] + batch.offsets[1:] - 1, batch.sizes) - indices
    indices = np.where(np.repeat(backward, batch.sizes), opposite, indices)
    return _resequenced(batch, indices.astype(float), batch.offsets)


def _resequenced(
    batch: InkBatch, indices: Float[np.ndarray, " points"], offsets: Int[np.ndarray, " _offsets"]
) -> InkBatch:
    """Return inks made of the points of `batch` at the fractional `indices`, split at `offsets`.

    Each step takes as long as it took the writer, in whichever direction it is now travelled.
    """
    below, above = np.floor(indices).astype(int), np.ceil(indices).astype(int)

    def gathered(values: np.ndarray) -> np.ndarray:
        low, high = values.take(below, axis=0), values.take(above, axis=0)
        return low + ((indices - below) * (high - low).T).T

    starts = np.diff(batch.starts.cumsum()[below], prepend=0) != 0
    starts[offsets[:-1]] = True
    times = gathered(
        np.arange(len(batch.points), dtype=float) if batch.times is None else batch.times
    )
    steps = np.nan_to_num(abs(np.diff(times, prepend=times[:1])))
    jumps = np.diff(indices, prepend=0)
    wraps = ~starts & (jumps < -1)  # the step that closes a trace was never written
    steps[wraps] = np.roll(steps, 1)[wraps]
    steps[offsets[:-1]] = 0
    channels = {name: gathered(values) for name, values in batch.channels.items()}
    return InkBatch(gathered(batch.points), starts, offsets, steps.cumsum(), channels)
