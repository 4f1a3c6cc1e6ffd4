"""Telling an ink's dots from its body, and counting them.

A *mark* is a trace that a view takes off the pen's path, and gives to a dot node. A mark is worth
one dot if it is small, two if it is a dash, and three if it is a caret. The *body* is the rest.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int
from scipy.special import logsumexp

from strokegraph.core.errors import check_number
from strokegraph.core.modelfile import storable
from strokegraph.data.ink.batch import InkBatch, spans
from strokegraph.data.ink.preprocess import boxes
from strokegraph.graphmodels.stroke.structure.graph import StrokeGraph
from strokegraph.graphmodels.stroke.structure.nodes import MOST_DOTS

DOT_WEIGHT = 8.0
"""The factor on every term of a score that concerns dots. The nodes on the path are far from
independent, so their summed log densities overstate their evidence by about this much."""
MISCOUNT_PENALTY = 40.0
"""What a class loses, before `DOT_WEIGHT`, for each dot that an ink has too many or too few."""
MOST_MARKS = 6
"""Only so many of an ink's smallest traces can be marks."""

_CERTAIN, _LARGEST = 0.06, 0.8
"""A trace is surely a mark, or surely none, beyond these fractions of the largest trace's size."""
_SUBSETS = np.array([*range(8), 15, 31, 63])
"""The sets of the doubtful traces that are tried as marks, with a bit for each from the
smallest."""
_MOST_ASSIGNMENTS = 256
_LARGEST_DOT, _DASH_SIZES, _SIZE_TOLERANCE = 0.11, (0.15, 0.6), 0.15
_STRAIGHTNESS_OF_DASH, _STRAIGHTNESS_OF_CARET, _BEND_TOLERANCE = (0.88, 1.0), (0.35, 0.8), 0.05
_STEEPEST, _SLOPE_TOLERANCE = np.radians(25), np.radians(10)
_SPREAD = 0.25
_USUAL_SHARE, _MARGIN = 0.9, 1.25
"""A class's largest dot is this quantile of the sizes of its dots, times this margin."""


@storable
@dataclass(frozen=True)
class DotHabits:
    """How people write the dots of one class.

    Attributes:
        largest: The size up to which a mark is freely taken for one dot, relative to the body's.
        omitted: The probability that the class is written without its dots.
    """

    largest: float = _LARGEST_DOT
    omitted: float = 0.0

    def __post_init__(self) -> None:
        check_number("largest", self.largest, least=_LARGEST_DOT)
        check_number("omitted", self.omitted, below=1)


def habits_of(
    batch: InkBatch, targets: Int[np.ndarray, " inks"], graphs: Sequence[StrokeGraph]
) -> dict[int, DotHabits]:
    """Return the habits that the inks of `batch` show, for each class in `targets` that has dots.

    `graphs` holds the graph of each class. An ink omits its dots if no trace is small enough to be
    a mark. If it has such a trace for every dot, its smallest traces show the size of a dot.
    """
    numbers = [number for number in np.unique(targets).tolist() if graphs[number].dots]
    if not numbers:
        return {}
    inks, ranks, sizes = _ranked(batch)
    sizes = sizes / sizes[ranks == batch.trace_counts[inks] - 1][inks].clip(1e-300)
    is_small = (sizes <= _LARGEST) & (ranks < batch.trace_counts[inks] - 1)
    found = {}
    for number in numbers:
        own, count = is_small & (targets[inks] == number), int((targets == number).sum())
        dots = sizes[own & (ranks == sum(dot.dots for dot in graphs[number].dots) - 1)]
        largest = _MARGIN * float(np.quantile(dots, _USUAL_SHARE)) if len(dots) else 0
        omitted = (count - int((own & (ranks == 0)).sum())) / (count + 1)
        found[number] = DotHabits(max(round(largest, 2), _LARGEST_DOT), omitted)
    return found


class Marks(NamedTuple):
    """The marks that some views give to each dot node.

    Attributes:
        centres: The centre of the box around the node's marks, in the coordinates of the
            normalised body, or NaN if the node has none.
        scores: The log score of the node's marks if they should be worth 0, 1, 2 and more dots, for
            each size that is some class's largest dot.
    """

    centres: Float[np.ndarray, "views nodes 2"]
    scores: Mapping[float, Float[np.ndarray, "views nodes counts"]]

    def under(self, graph: StrokeGraph, habits: DotHabits) -> Float[np.ndarray, " views"]:
        """Return the weighted log score of each view's marks under the dot nodes of a `graph`.

        It is minus infinity if the view gives marks to a node that the graph lacks. A graph without
        dot nodes counts as having one of no dots, so that any marks are so many dots too many. A
        view without marks scores the log probability that the class's `habits` give to that.
        """
        counts = [dot.dots for dot in graph.dots] or [0]
        is_absent = np.isnan(self.centres[..., 0])
        own = self.scores[habits.largest][:, np.arange(len(counts)), counts].sum(axis=1)
        if habits.omitted:
            own[is_absent.all(axis=1)] = np.log(habits.omitted)
        return np.where(is_absent[:, len(counts) :].all(axis=1), DOT_WEIGHT * own, -np.inf)


def splits(
    batch: InkBatch, nodes: int
) -> tuple[Int[np.ndarray, " views"], Int[np.ndarray, "views marks"]]:
    """Return the ways to divide the traces of the inks between a body and so many dot `nodes`.

    Every ink is tried whole. It is also tried without its tiny traces, together with each subset
    of the next three in size, and with each number of the smallest. The marks are dealt to the
    nodes in every way, up to 256 ways.

    Returns:
        The `inks` and the `slots` of `Views`, sorted by ink.
    """
    inks, ranks, sizes = _ranked(batch)
    last = ranks == batch.trace_counts[inks] - 1
    largest, eligible = sizes[last][inks], ~last & (ranks < MOST_MARKS)
    certain, possible = (
        np.bincount(inks[eligible & (sizes <= limit * largest)], minlength=len(batch))[:, None]
        for limit in (_CERTAIN, _LARGEST)
    )
    bits = np.hstack([0 * certain, ((_SUBSETS + 1) << certain) - 1])
    inks, chosen = np.nonzero(np.hstack([certain > 0, bits[:, 1:] < 1 << possible]))
    is_mark = bits[inks, chosen, None] >> np.arange(MOST_MARKS) & 1

    ways = np.minimum(nodes ** is_mark.sum(axis=1), _MOST_ASSIGNMENTS)
    way, is_mark = spans(0 * ways, ways), np.repeat(is_mark, ways, axis=0)
    digits = way[:, None] // nodes ** (is_mark.cumsum(axis=1) - is_mark) % nodes
    return np.repeat(inks, ways), (is_mark * (1 + digits)).astype(np.int8)


def trace_slots(
    batch: InkBatch, inks: Int[np.ndarray, " views"], slots: Int[np.ndarray, "views marks"]
) -> Int[np.ndarray, " traces"]:
    """Return the number of the dot node of each trace, or 0 for the body, in view after view.

    The view i is of the ink ``inks[i]`` in `batch`, and ``slots[i]`` is its row in `Views`.
    """
    counts = batch.trace_counts
    ranks = _ranked(batch)[1][spans((counts.cumsum() - counts)[inks], counts[inks])]
    views = np.repeat(np.arange(len(inks)), counts[inks])
    return slots[views, ranks.clip(max=MOST_MARKS - 1)] * (ranks < MOST_MARKS)


def apart(
    batch: InkBatch, slots: Int[np.ndarray, " traces"], nodes: int, limits: Iterable[float]
) -> tuple[InkBatch, Marks]:
    """Return the body of each ink in `batch`, and the marks of each of so many dot `nodes`.

    `slots` gives the number of each trace's node, or 0 if the trace belongs to the body. The
    marks are scored for each of the `limits` on the size of a dot.
    """
    is_mark = np.repeat(slots > 0, np.diff(np.flatnonzero(batch.starts), append=len(batch.starts)))
    bodies, inks = batch.without(is_mark), np.repeat(np.arange(len(batch)), batch.trace_counts)
    (centres, radii), inks = boxes(bodies), inks[slots > 0]
    firsts = np.flatnonzero(batch.starts[is_mark])
    owners = np.repeat(inks, np.diff(firsts, append=is_mark.sum()))
    points = (batch.points[is_mark] - centres[owners]) / radii[owners, None] / 2

    groups = inks * nodes + slots[slots > 0] - 1
    low, high = np.minimum.reduceat(points, firsts), np.maximum.reduceat(points, firsts)
    corners = np.full((2, len(batch) * nodes, 2), np.nan)
    np.fmin.at(corners[0], groups, low)
    np.fmax.at(corners[1], groups, high)
    middles = corners.mean(axis=0)
    spreads = np.log1p((((low + high) / 2 - middles[groups]) ** 2).sum(axis=1) / _SPREAD**2)
    shape, scores = (len(batch), nodes, -1), {}
    for limit in limits:
        worths = _worths(points, firsts, high - low, limit) - spreads[:, None]
        scores[limit] = _count_scores(worths, groups, len(middles)).reshape(shape)
    return bodies, Marks(middles.reshape(shape), scores)


def _ranked(
    batch: InkBatch,
) -> tuple[Int[np.ndarray, " traces"], Int[np.ndarray, " traces"], Float[np.ndarray, " traces"]]:
    """Return the ink of each trace, the trace's rank by size within that ink, and its size."""
    firsts, counts, points = np.flatnonzero(batch.starts), batch.trace_counts, batch.points / 4
    sizes = np.hypot(*(np.maximum.reduceat(points, firsts) - np.minimum.reduceat(points, firsts)).T)
    inks = np.repeat(np.arange(len(batch)), counts)
    return inks, np.lexsort([sizes, inks]).argsort() - (counts.cumsum() - counts)[inks], sizes


def _worths(
    points: Float[np.ndarray, "points 2"],
    firsts: Int[np.ndarray, " marks"],
    sides: Float[np.ndarray, "marks 2"],
    largest_dot: float,
) -> Float[np.ndarray, "marks 3"]:
    """Return the log score of each mark as a dot, as a dash and as a caret.

    A score is 0 if the mark's size, straightness and slope are usual for that form, and falls like
    a Gaussian's log density outside those ranges. The marks' `points` begin at the indices
    `firsts`, and `sides` holds the width and height of each, in units of its body's size. A dot's
    usual size is up to `largest_dot`.
    """

    def outside(values: np.ndarray, usual: tuple[float, float], tolerance: float) -> np.ndarray:
        return ((values - values.clip(*usual)) / tolerance) ** 2 / 2

    steps = np.hypot(*np.diff(points, axis=0, prepend=points[:1]).T)
    steps[firsts] = 0
    across, down = abs(points[np.roll(firsts, -1) - 1] - points[firsts]).T
    lengths = np.add.reduceat(steps, firsts).clip(1e-12)
    straightness, log_sizes = np.hypot(across, down) / lengths, np.log(sides.max(axis=1).clip(1e-3))
    dot = outside(log_sizes, (-np.inf, np.log(largest_dot)), _SIZE_TOLERANCE)
    line = outside(log_sizes, tuple(np.log(_DASH_SIZES)), _SIZE_TOLERANCE)
    line += outside(np.arctan2(down, across), (0, _STEEPEST), _SLOPE_TOLERANCE)
    dash = line + outside(straightness, _STRAIGHTNESS_OF_DASH, _BEND_TOLERANCE)
    caret = line + outside(straightness, _STRAIGHTNESS_OF_CARET, _BEND_TOLERANCE)
    legs = np.hypot(across, 2 * sides[:, 1] - down) / lengths  # 1 if straight, less for a loop
    caret += outside(legs, (_STRAIGHTNESS_OF_DASH[0], np.inf), _BEND_TOLERANCE)
    return -np.column_stack([dot, dash, caret])


def _count_scores(
    worths: Float[np.ndarray, "marks 3"], groups: Int[np.ndarray, " marks"], count: int
) -> Float[np.ndarray, "groups counts"]:
    """Return the log score of each of `count` groups of marks, for each expected number of dots.

    It sums over the forms of all the group's marks, and takes `MISCOUNT_PENALTY` for each dot by
    which their total misses the expected number. `worths` holds the log score of each mark as one,
    two and three dots, and `groups` gives the group of each mark.
    """
    own, groups = np.unique(groups, return_inverse=True)
    totals, left = np.full((len(own), 3 * MOST_MARKS + 1), -np.inf), np.arange(len(groups))
    totals[:, 0] = 0
    while len(left):  # each round adds one more mark to every group that has one
        rows, at = np.unique(groups[left], return_index=True)
        more = [np.roll(totals[rows], k + 1, 1) + worths[left[at], k, None] for k in range(3)]
        totals[rows], left = np.logaddexp.reduce(more), np.delete(left, at)
    penalties = MISCOUNT_PENALTY * abs(np.arange(totals.shape[1]) - np.c_[: MOST_DOTS + 1])
    scores = np.tile(-penalties[:, 0], (count, 1))
    scores[own] = logsumexp(totals[:, None] - penalties, axis=2)
    return scores
