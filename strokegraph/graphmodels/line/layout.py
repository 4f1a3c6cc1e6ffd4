"""Cutting an ink into atoms, and listing the runs of atoms that could be one character.

An *atom* is a trace, or a piece of a trace between two *bridges*. A bridge is a straight, forward
stretch of a trace that could be the join between two characters. A *candidate* is a run of atoms.
The *boundary* k lies before the atom k.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from jaxtyping import Bool, Float, Int

from strokegraph.core.errors import InputError
from strokegraph.data.ink.batch import InkBatch, spans
from strokegraph.data.ink.preprocess import normalized, simplified
from strokegraph.graphmodels.line.ordering import Traces, attached, lines_of

LIFT, BRIDGE, BREAK = range(3)
"""The kinds of boundary: a pen lift, a bridge within a trace, and the start or end of a line."""
MOST_TRACES = 20_000

# These lengths are in units of the writing's height.
_TOLERANCE = 0.05  # how far a trace may stray from the polyline whose edges may be bridges
_LEAST_ADVANCE, _MOST_FALL = 0.08, 1.5  # how far a bridge must go forward, and may go down
_MOST_OVERLAP = 0.05  # between the parts of a trace before and after a bridge
_LEAST_PIECE = 0.3  # the height of a part that could be a letter, and not a mere hook
_WIDEST, _WIDEST_GAP = 2.6, 0.7  # the width of a candidate, and that of a gap within it
_MOST_BRIDGES = 5  # within a candidate that is not made of whole traces


@dataclass(frozen=True)
class Layout:
    """One ink, with its traces in the order of reading, cut into atoms.

    Attributes:
        ink: The reordered ink, as a batch of one, in its own units.
        points: The same points in units of the writing's height. x grows in the direction of
            reading.
        traces: For each point, the index of its trace in the ink as it was written.
        firsts, lasts: The indices of the first and the last point of each atom.
        kinds: The kind of each boundary. The first and the last are breaks.
        starts, stops: The boundaries before and after each candidate, sorted by the first.
        unit, origin: A point of the ink is ``origin + unit * point``, where x may have a minus
            sign.
    """

    ink: InkBatch
    points: Float[np.ndarray, "points 2"]
    traces: Int[np.ndarray, " points"]
    firsts: Int[np.ndarray, " atoms"]
    lasts: Int[np.ndarray, " atoms"]
    kinds: Int[np.ndarray, " boundaries"]
    starts: Int[np.ndarray, " candidates"]
    stops: Int[np.ndarray, " candidates"]
    unit: Float[np.ndarray, "2"]
    origin: Float[np.ndarray, "2"]

    @classmethod
    def of(cls, ink: InkBatch, most_traces: int, right_to_left: bool, joins: bool) -> "Layout":
        """Return the layout of `ink`, which is a batch of one.

        A candidate has at most `most_traces` traces. Traces are cut at bridges only if `joins`.
        """
        firsts, sign = np.flatnonzero(ink.starts), np.array([-1 if right_to_left else 1, 1])
        if len(firsts) > MOST_TRACES:
            raise InputError(
                f"an ink has over {MOST_TRACES:,} traces; cut it into lines or paragraphs"
            )
        points = normalized(ink).points * sign
        points = points / (unit := Traces.of(points, firsts).unit)
        lines = lines_of(traces := Traces.of(points, firsts))
        (order, lines), sizes = attached(traces, lines), np.diff(firsts, append=len(points))
        index = spans(firsts[order], sizes[order])
        channels = {name: values[index] for name, values in ink.channels.items()}
        own = InkBatch(ink.points[index], ink.starts[index], ink.offsets, ink.times, channels)
        points, begins = points[index], np.flatnonzero(own.starts)

        before, after = _bridges(points, own.starts) if joins else np.empty((2, 0), int)
        firsts = np.concatenate([begins, after])
        lasts = np.sort(np.concatenate([begins[1:] - 1, before, [len(points) - 1]]))
        kinds = np.append(
            np.where(np.diff(lines, prepend=-1) > 0, BREAK, LIFT), np.full(len(after), BRIDGE)
        )
        kinds, firsts = np.append(kinds[np.argsort(firsts)], BREAK), np.sort(firsts)
        candidates = _candidates(points, firsts, lasts, kinds, most_traces)
        low, high = ink.points.min(axis=0), ink.points.max(axis=0)
        frame = sign * unit * ((high - low).max() or 1), low / 2 + high / 2
        return cls(
            own, points, np.repeat(order, sizes[order]), firsts, lasts, kinds, *candidates, *frame
        )

    @cached_property
    def lines(self) -> Int[np.ndarray, " atoms"]:
        """The line of each atom, counted from 0."""
        return (self.kinds[:-1] == BREAK).cumsum() - 1

    @property
    def line_firsts(self) -> Int[np.ndarray, " lines"]:
        """The index of the first point of each line."""
        return self.firsts[self.kinds[:-1] == BREAK]

    @cached_property
    def extents(self) -> Int[np.ndarray, "candidates 2"]:
        """The index of each candidate's first point, and that of the point after its last."""
        return np.column_stack([self.firsts[self.starts], self.lasts[self.stops - 1] + 1])

    def pieces(self, candidates: Int[np.ndarray, " chosen"]) -> InkBatch:
        """Return the ink of each of the `candidates`, in the ink's own units."""
        first, stop = self.extents[candidates].T
        index, offsets, ink = (
            spans(first, stop - first),
            np.append(0, (stop - first).cumsum()),
            self.ink,
        )
        starts, times = ink.starts[index], None if ink.times is None else ink.times[index]
        starts[offsets[:-1]] = True
        return InkBatch(
            ink.points[index],
            starts,
            offsets,
            times,
            {k: v[index] for k, v in ink.channels.items()},
        )

    def over_candidates(self, reduce: np.ufunc, values: np.ndarray) -> np.ndarray:
        """Return the reduction of `values`, which has a row for each point, over each candidate."""
        return reduced(reduce, values, *self.extents.T)

    def gaps(self, x: Float[np.ndarray, " points"]) -> Float[np.ndarray, " boundaries"]:
        """Return how far the rest of a line lies beyond its start at each boundary, given each `x`.

        The gap is negative where they overlap, and is 0 at a break.
        """
        return _gaps(x, self.firsts, self.lasts, self.kinds)


def reduced(
    reduce: np.ufunc, values: np.ndarray, firsts: np.ndarray, stops: np.ndarray
) -> np.ndarray:
    """Return the reduction of ``values[first:stop]`` for each of the `firsts` and `stops`."""
    padded = np.concatenate([values, values[:1]])
    return reduce.reduceat(padded, np.column_stack([firsts, stops]).ravel())[::2]


def _gaps(x: np.ndarray, firsts: np.ndarray, lasts: np.ndarray, kinds: np.ndarray) -> np.ndarray:
    x_low, x_high = (reduced(each, x, firsts, lasts + 1) for each in (np.minimum, np.maximum))
    before, after = _running(x_low, x_high, kinds[:-1] == BREAK)
    return np.where(kinds == BREAK, 0, np.concatenate([[0], after[1:] - before[:-1], [0]]))


def _running(
    low: np.ndarray, high: np.ndarray, begins: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the greatest `high` up to each item, and the least `low` from it on, within its group.

    A group starts at each item for which `begins` is true.
    """
    shifts = begins.cumsum() * (high.max() - low.min() + 1)
    before = np.maximum.accumulate(high + shifts) - shifts
    return before, np.minimum.accumulate((low + shifts)[::-1])[::-1] - shifts


def _bridges(
    points: Float[np.ndarray, "points 2"], starts: Bool[np.ndarray, " points"]
) -> Int[np.ndarray, "2 bridges"]:
    """Return the indices of the first and the last point of every bridge.

    A bridge is an edge of the simplified trace that goes forward. What comes before it in the trace
    lies behind what comes after it, and the latter is tall enough to be a letter.
    """
    numbered = InkBatch(
        points, starts, np.array([0, len(points)]), np.arange(len(points), dtype=float)
    )
    corners = simplified(numbered, _TOLERANCE)
    assert corners.times is not None
    (x, y), begins, index = corners.points.T, corners.starts, corners.times.astype(int)
    (right, left), (_, top), (_, below) = (_running(v, v, begins) for v in (x, y, -y))
    tall_after = -below - top > _LEAST_PIECE
    is_forward = ~begins[1:] & (np.diff(x) > _LEAST_ADVANCE) & (np.diff(y) < _MOST_FALL)
    parts_are_apart = left[1:] - right[:-1] > -_MOST_OVERLAP
    is_bridge = is_forward & parts_are_apart & tall_after[1:]
    return np.array([index[:-1][is_bridge], index[1:][is_bridge]])


def _candidates(
    points: np.ndarray, firsts: np.ndarray, lasts: np.ndarray, kinds: np.ndarray, most_traces: int
) -> tuple[np.ndarray, np.ndarray]:
    """Return the boundaries before and after each run of atoms that could be one character.

    Every atom and every whole trace is a candidate. A longer run lies within one line, has no wide
    gap, is not too wide, and has at most `most_traces` traces and a few bridges.
    """
    x, atoms = points[:, 0], len(firsts)
    starts = np.repeat(np.arange(atoms), most_traces + _MOST_BRIDGES)
    stops = starts + np.tile(1 + np.arange(most_traces + _MOST_BRIDGES), atoms)
    starts, stops = starts[stops <= atoms], stops[stops <= atoms]

    def within(flags: np.ndarray) -> np.ndarray:
        counts = flags.cumsum()
        return counts[stops - 1] - counts[starts]

    extent = firsts[starts], lasts[stops - 1] + 1
    widths = reduced(np.maximum, x, *extent) - reduced(np.minimum, x, *extent)
    is_wall = (kinds == BREAK) | (kinds == LIFT) & (_gaps(x, firsts, lasts, kinds) > _WIDEST_GAP)
    fits = (within(is_wall) == 0) & (within(kinds == LIFT) < most_traces) & (widths < _WIDEST)
    is_cut = (kinds[starts] == BRIDGE) | (kinds[stops] == BRIDGE)
    fits &= ~is_cut | (within(kinds == BRIDGE) <= _MOST_BRIDGES)
    ends = np.flatnonzero(kinds != BRIDGE)
    keys = np.concatenate(
        [
            (starts * (atoms + 1) + stops)[fits | (stops - starts == 1)],
            ends[:-1] * (atoms + 1) + ends[1:],
        ]
    )
    starts, stops = np.divmod(np.unique(keys), atoms + 1)
    return starts, stops
