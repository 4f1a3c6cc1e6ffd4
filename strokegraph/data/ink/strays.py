"""Distinguishing stray marks, such as a palm's, from the distant dots of a character.

A *far mark* is a small piece of an ink that lies far from the rest, which is called the *body*. A
far mark is *joined* if the pen stayed down while it jumped to or from the mark.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from strokegraph.core.compiling import linear, njit
from strokegraph.core.modelfile import check_arrays, storable
from strokegraph.data.ink.augment import Augmentation
from strokegraph.data.ink.batch import InkBatch, spans
from strokegraph.data.ink.dots import dot_layouts
from strokegraph.data.ink.preprocess import boxes, normalized, simplified, thinned

# A far mark's largest size, separate or joined, and its least distance from the centre of the body.
# All three are multiples of the body's size.
_SMALL, _SMALL_IF_JOINED, _FAR = 0.4, 0.1, 1.2
_JUMP = 0.25
"""A step longer than this fraction of the ink's size splits a trace, as a pen lift does."""
_MOST_MARKS = 24
_CHUNK = 16_384  # inks at a time, to bound memory
_LEAST_JUMP, _LEAST_POINTS = 0.8, 4
"""The jump to a joined mark must be at least `_LEAST_JUMP` times the body's size. The body must
keep `_LEAST_POINTS` points for each joined mark, counting up to four marks."""

# The kernel's bandwidths for the features of a body: elongation, slant, centre of mass (x and y),
# log length and log number of traces.
_BODY_WIDTHS = np.array([0.15, 0.2, 0.075, 0.075, 0.125, 0.2])
# The bandwidths for the features of a mark: direction (x and y), log distance, the number of marks
# and, for a joined mark, the log of its jump in typical steps.
_PLACE_WIDTHS = np.array([0.25, 0.25, 0.35, 0.4, 0.4])

_STRAY_RATE, _ONE_MORE = 0.008, 1 / 30
"""The prior rate of a stray within one bandwidth, and the odds of each further stray."""
_STRAY_DISTANCE, _STRAY_STEPS = 1.5, 25.0
"""The stray rate is reduced below this distance, or below a jump of this many typical steps."""
_STEEPNESS = 30
_UNSEEN_CORNER = 1e-4
"""The assumed rate at which a genuine stroke ends in a jump that no training ink shows."""
_DOTTED = 0.25
"""Far dots are genuine in a class if this fraction of its inks have a dot, near or far."""
_DOTTED_SCRIPT = 0.001
_KEPT_BODIES, _KEPT_MARKS = 512, 1024
_LEAST_INKS, _MOST_INKS, _COARSE_INKS = 400, 20_000, 1000
_MOST_POINTS, _COARSE_POINTS = 500, 128
_SURE_INKS, _MAX_WEIGHT = 1000, 20
"""With n training inks, a far mark's weight is ``min(1 + _SURE_INKS / n, _MAX_WEIGHT)``.

The extra weight allows for the similar marks that a small training set misses.
"""
_OTHER_WRITERS = Augmentation(rotation=0.1, slant=0.2, stretch=0.2, warp=0.03, jiggle=0.16)


class _FarMarks(NamedTuple):
    """The far marks of a batch: small pieces of ink that lie far from the body of their ink.

    Attributes:
        inks: The index of each mark's ink.
        firsts, sizes: The index in the batch of each mark's first point, and its number of points.
        steps: The length of the pen-down jump to the mark in typical steps, or 0 if there is none.
        features: The features of the body and then of the mark, divided by their bandwidths.
        stray_rates: The prior rate at which a stray mark would occur in that position.
    """

    inks: Int[np.ndarray, " marks"]
    firsts: Int[np.ndarray, " marks"]
    sizes: Int[np.ndarray, " marks"]
    steps: Float[np.ndarray, " marks"]
    features: Float[np.ndarray, "marks 11"]
    stray_rates: Float[np.ndarray, " marks"]


@storable
@dataclass(frozen=True)
class StrayFilter:
    """A detector of stray marks: small, distant pieces of ink that the training data rarely has.

    The *body* of an ink is what remains without such pieces. A piece is stray if its estimated rate
    in genuine ink is below the prior rate of strays. With Gaussian kernels K, the estimate is

        rate(position | body) = Σ_marks K(body) K(position) / Σ_inks K(body)

    Source: the kernel regression of Nadaraya and Watson (1964).

    Attributes:
        marks, mark_weights: The features of a sample of the distant marks in the training inks, and
            the weight of each, in marks per training ink.
        bodies, body_weights: The features of a sample of the training inks, and their weights.
    """

    marks: Float[np.ndarray, "marks 11"]
    mark_weights: Float[np.ndarray, " marks"]
    bodies: Float[np.ndarray, "bodies 6"]
    body_weights: Float[np.ndarray, " bodies"]

    @classmethod
    def fit(cls, batch: InkBatch, targets: Int[np.ndarray, " inks"] | None = None) -> "StrayFilter":
        """Return a filter fitted to the inks in `batch`, whose class indices are `targets`.

        The filter learns where genuine inks have small, distant marks, such as the dot of an i. A
        small batch is enlarged with distorted copies. If `targets` is None, each ink is treated as
        a separate class.
        """
        rng, boost = np.random.default_rng(0), min(1 + _SURE_INKS / len(batch), _MAX_WEIGHT)
        rows = rng.permutation(len(batch))[:_MOST_INKS]
        batch = normalized(thinned(batch.take(rows), _MOST_POINTS))
        targets = rows if targets is None else targets[rows]
        if len(batch) < _LEAST_INKS:
            copies = np.arange(_LEAST_INKS - len(batch)) % len(batch)
            batch = normalized(batch + _OTHER_WRITERS.apply(batch.take(copies), rng))
            targets = np.append(targets, targets[copies])
        # A device may record only corners, and a long straight stroke then looks like a jump.
        coarse = simplified(thinned(batch.slice(0, _COARSE_INKS), _COARSE_POINTS), 0.02)
        found = [_genuine_marks(each, targets[: len(each)]) for each in (batch, coarse)]
        weights = np.repeat([0.5 / len(batch), 0.5 / len(coarse)], list(map(len, found)))
        rows = rng.permutation(len(weights))[:_KEPT_MARKS]
        bodies = _body_features(batch.slice(0, _KEPT_BODIES)) / _BODY_WIDTHS
        return cls(
            np.vstack(found)[rows].astype(np.float32),
            boost * weights[rows] * max(len(weights) / _KEPT_MARKS, 1),
            bodies.astype(np.float32),
            np.full(len(bodies), 1 / len(bodies)),
        )

    def extended(self, batch: InkBatch, weight: float) -> "StrayFilter":
        """Return a new filter that also accepts the distant marks seen in `batch`.

        Those are small pieces of ink far from the rest, such as dots, which the filter would
        otherwise take for accidents. The new inks together get `weight` times the weight of the
        original training inks.
        """
        new = self.fit(batch)
        marks, bodies = np.vstack([self.marks, new.marks]), np.vstack([self.bodies, new.bodies])
        return StrayFilter(
            *_resample_rows(marks, np.append(self.mark_weights, weight * new.mark_weights)),
            *_resample_rows(bodies, np.append(self.body_weights, weight * new.body_weights)),
        )

    @property
    def knows_far_marks(self) -> bool:
        """Whether separate distant dots occur in the training inks often enough to be expected."""
        separate = self.marks[:, -1] == 0
        return bool(self.mark_weights[separate].sum() > _DOTTED_SCRIPT * self.body_weights.sum())

    def strays(self, batch: InkBatch) -> Bool[np.ndarray, " points"]:
        """Return a mask that is true at each point of the batch that belongs to a stray mark.

        A stray mark is a small piece of ink far from the rest, in a place where the training inks
        rarely had one.
        """
        firsts = range(0, max(len(batch), 1), _CHUNK)
        return np.concatenate([self._strays(batch.slice(at, at + _CHUNK)) for at in firsts])

    def _strays(self, batch: InkBatch) -> Bool[np.ndarray, " points"]:
        # A resting pen repeats its point. The repeats are classified with the first occurrence.
        moved = batch.starts | np.diff(batch.points, axis=0, prepend=np.nan).any(axis=1)
        batch = batch.without(~moved)
        stray = np.zeros(len(batch.points), bool)
        while len((found := _far_marks(batch.without(stray))).sizes):
            marked = _density(found.features, self.marks, self.mark_weights)
            bodies = _density(found.features, self.bodies, self.body_weights)
            genuine_rates = marked / (bodies + 1e-4) + _UNSEEN_CORNER * (found.steps > 0)
            unusual = genuine_rates < found.stray_rates
            if not unusual.any():
                break
            # Removing these marks may reveal a nearer one, so the remaining ink is searched again.
            stray[np.flatnonzero(~stray)[spans(found.firsts[unusual], found.sizes[unusual])]] = True
        return stray[moved.cumsum() - 1]

    def check(self) -> None:
        """Raise a ValueError unless the stored features are finite, with a weight for each row."""
        marks, bodies = np.size(self.mark_weights), np.size(self.body_weights)
        check_arrays(
            marks=(self.marks, marks, len(_BODY_WIDTHS) + len(_PLACE_WIDTHS)),
            mark_weights=(self.mark_weights, marks),
            bodies=(self.bodies, bodies, len(_BODY_WIDTHS)),
            body_weights=(self.body_weights, bodies),
        )


def _genuine_marks(
    batch: InkBatch, targets: Int[np.ndarray, " inks"]
) -> Float[np.ndarray, "marks 11"]:
    """Return the features of the distant marks in the training inks `batch` that seem genuine.

    A distant mark is a small piece far from the rest of its ink, such as the dot of an i. One that
    is set off by pen lifts is genuine if dots are common in its class, which `targets` gives for
    each ink. A mark that is reached with the pen down is genuine unless the jump to it is very
    long. A mark's row has six features of the shape of the rest of its ink, and then five of the
    mark itself.
    """
    found, dotted = _far_marks(batch), dot_layouts(normalized(batch))[:, 0] > 0
    dotted[found.inks[found.steps == 0]] = True
    usual = np.bincount(targets, dotted) >= _DOTTED * np.bincount(targets)
    genuine = np.where(found.steps > 0, found.steps < 2 * _STRAY_STEPS, usual[targets[found.inks]])
    return found.features[genuine]


def _resample_rows(
    rows: Float[np.ndarray, "rows features"], weights: Float[np.ndarray, " rows"]
) -> tuple[Float[np.ndarray, "kept features"], Float[np.ndarray, " kept"]]:
    """Return at most ``2 * _KEPT_MARKS`` of the weighted `rows`, and their new weights.

    The rows are chosen by systematic resampling, which preserves the total weight.
    """
    count = 2 * _KEPT_MARKS
    if len(rows) <= count:
        return rows, weights
    step = weights.sum() / count
    picks = np.searchsorted(weights.cumsum(), step * (np.arange(count) + 0.5))
    kept, counts = np.unique(picks, return_counts=True)
    return rows[kept], counts * step


def _density(
    features: Float[np.ndarray, "marks 11"],
    centres: Float[np.ndarray, "centres leading"],
    weights: Float[np.ndarray, " centres"],
) -> Float[np.ndarray, " marks"]:
    """Return ``Σ_j weights[j] exp(-|x - centres[j]|² / 2)`` for each row ``x`` of `features`.

    Only the leading columns of `features` are used, as many as `centres` has.
    """
    own, found = features[:, : centres.shape[1]].astype(np.float32), []
    for part in np.array_split(own, len(own) // 256 + 1):
        logs = part @ centres.T - (np.vecdot(part, part)[:, None] + np.vecdot(centres, centres)) / 2
        found.append(np.exp(logs.clip(-60, 0)) @ weights)
    return np.concatenate(found)


def _far_marks(batch: InkBatch) -> _FarMarks:
    batch = normalized(batch)
    inks, firsts, sizes = _find_far_pieces(batch.points, batch.starts, batch.offsets).T
    if not len(inks):
        width = len(_BODY_WIDTHS) + len(_PLACE_WIDTHS)
        return _FarMarks(inks, firsts, sizes, np.empty(0), np.empty((0, width)), np.empty(0))
    far = np.zeros(len(batch.points), bool)
    far[spans(firsts, sizes)] = True
    own = batch.take(inks)
    rest = own.without(far[spans(batch.offsets[inks], own.sizes)])
    (centres, radii), bodies = boxes(rest), _body_features(normalized(rest))
    away = (batch.points[firsts] - centres) / (2 * radii[:, None])
    distances, counts = np.hypot(*away.T).clip(1e-9, 1e9), np.bincount(inks)[inks]
    joined = ~(batch.starts[firsts] & np.append(batch.starts, True)[firsts + sizes])
    steps = distances * rest.sizes / np.exp(bodies[:, -2])
    directions = away / np.hypot(*away.T)[:, None]
    places = np.column_stack([directions, np.log(distances), counts, joined * (2 + np.log(steps))])
    features = np.hstack([bodies / _BODY_WIDTHS, places / _PLACE_WIDTHS])
    # Several far dots may well be a letter's, but a second finger makes many long jumps.
    jumps = np.minimum(steps / _STRAY_STEPS, 1) ** (2 * np.minimum(counts, 2))
    rates = _STRAY_RATE * np.where(joined, jumps, _ONE_MORE ** (counts - 1))
    rates *= np.minimum(distances / _STRAY_DISTANCE, 1) ** _STEEPNESS
    return _FarMarks(inks, firsts, sizes, joined * steps, features, rates)


def _body_features(batch: InkBatch) -> Float[np.ndarray, "inks 6"]:
    """Return six features of the overall shape of each normalised ink.

    They are the elongation, the slant, the centre of mass (x and y), the log length and the log
    number of traces. None depends on the order, the direction or the sampling of the traces.
    """
    steps = np.diff(batch.points, axis=0, prepend=batch.points[:1]) * ~batch.starts[:, None]
    (x, y), (dx, dy), mass = (batch.points - steps / 2).T, steps.T, np.hypot(*steps.T) + 1e-9
    squares = x * x + dx * dx / 12, y * y + dy * dy / 12, x * y + dx * dy / 12
    sums = np.add.reduceat(mass * [np.ones_like(x), x, y, *squares], batch.offsets[:-1], axis=1)
    x, y, xx, yy, xy = sums[1:] / sums[0]
    xx, yy, xy = xx - x * x, yy - y * y, xy - x * y
    shape = np.array([xx - yy, 2 * xy]) / (xx + yy + 1e-9)
    return np.column_stack([*shape, x, y, np.log(sums[0] + 0.1), np.log(batch.trace_counts)])


@njit(cache=True, steps=linear, nogil=True)
def _find_far_pieces(
    points: Float[np.ndarray, "points 2"],
    starts: Bool[np.ndarray, " points"],
    offsets: Int[np.ndarray, " _offsets"],
) -> Int[np.ndarray, "marks 3"]:
    """Return the ink index, first point and number of points of each small, distant piece of ink.

    `points` holds the points of all the normalised inks, `starts` marks the first point of each
    trace, and ink i runs from ``offsets[i]`` to ``offsets[i + 1]``. Each ink is cut into pieces at
    pen lifts and long jumps. The pieces farthest from its centre are removed one by one, until all
    the removed pieces are small and distant relative to the rest. If that never happens, the ink
    contributes no rows.
    """
    found, count = np.empty((_MOST_MARKS * (len(offsets) - 1), 3), np.int64), 0
    edges, box = np.empty(len(points) + 1, np.int64), np.empty((len(points), 4))
    xs, ys, sides, away = np.empty((4, len(points)))
    for ink in range(len(offsets) - 1):
        pieces = 0
        for p in range(offsets[ink], offsets[ink + 1]):
            x, y = points[p, 0], points[p, 1]
            if starts[p] or (x - points[p - 1, 0]) ** 2 + (y - points[p - 1, 1]) ** 2 > _JUMP**2:
                edges[pieces] = p
                box[pieces, 0], box[pieces, 1], box[pieces, 2], box[pieces, 3] = x, y, x, y
                pieces += 1
            own = box[pieces - 1]
            own[0], own[1] = min(own[0], x), min(own[1], y)
            own[2], own[3] = max(own[2], x), max(own[3], y)
        if pieces == 1:
            continue
        edges[pieces] = offsets[ink + 1]
        # These are loops, because Numba takes far longer to compile operations on whole arrays.
        mass, x, y = 0.0, 0.0, 0.0
        for k in range(pieces):
            xs[k], ys[k] = (box[k, 0] + box[k, 2]) / 2, (box[k, 1] + box[k, 3]) / 2
            sides[k] = max(box[k, 2] - box[k, 0], box[k, 3] - box[k, 1])
            weight = sides[k] + 0.01
            mass, x, y = mass + weight, x + weight * xs[k], y + weight * ys[k]
        for k in range(pieces):
            away[k] = np.hypot(xs[k] - x / mass, ys[k] - y / mass)
        left, joined, jump = offsets[ink + 1] - offsets[ink], 0, np.inf
        for peeled in range(min(_MOST_MARKS, pieces - 1)):
            piece = 0
            for k in range(pieces):
                piece = k if away[k] > away[piece] else piece
            away[piece], first, end = -1.0, edges[piece], edges[piece + 1]
            mark = found[count + peeled]  # Numba takes seconds to compile setting a row at once
            mark[0], mark[1], mark[2] = ink, first, end - first
            left -= end - first
            if not (starts[first] and (end == len(starts) or starts[end])):
                joined, sides[piece] = joined + 1, sides[piece] * _SMALL / _SMALL_IF_JOINED
            for p in (first, end):
                if p < len(starts) and not starts[p]:
                    dx, dy = points[p, 0] - points[p - 1, 0], points[p, 1] - points[p - 1, 1]
                    jump = min(jump, np.hypot(dx, dy))
            if joined and left < _LEAST_POINTS * min(joined, 4):
                break
            x0, y0, x1, y1 = np.inf, np.inf, -np.inf, -np.inf
            for k in range(pieces):
                if away[k] >= 0:
                    x0, y0 = min(x0, box[k, 0]), min(y0, box[k, 1])
                    x1, y1 = max(x1, box[k, 2]), max(y1, box[k, 3])
            size = max(x1 - x0, y1 - y0)
            apart = 0 < _LEAST_JUMP * size <= jump
            for k in range(pieces):
                if away[k] < 0:
                    distance = np.hypot(xs[k] - (x0 + x1) / 2, ys[k] - (y0 + y1) / 2)
                    apart &= sides[k] <= _SMALL * size and distance >= _FAR * size
            if apart:
                count += peeled + 1
                break
    return found[:count]
