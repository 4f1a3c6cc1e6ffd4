"""Ink: the pen-down traces of one character or word."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import pairwise
from numbers import Real
from typing import Any, Self

import numpy as np

from strokegraph.data.drawing import thumbnail
from strokegraph.data.images import is_image
from strokegraph.data.table import frame_groups, strokes_of
from strokegraph.errors import InputError, each_sample

MAX_POINTS = 1_000_000


class Ink:
    """An immutable sequence of pen-down traces. y grows downward.

    Args:
        strokes: One sequence of ``(x, y)`` or ``(x, y, milliseconds)`` points for each trace.
            Traces with no points are passed over.

    Attributes:
        points: Every ``(x, y)``, trace after trace.
        starts: True at the first point of each trace.
        times: Milliseconds at each point (NaN where unknown), or None for ink with no clock.
    """

    __slots__ = ("points", "starts", "times")

    def __init__(self, strokes: Iterable[Any]) -> None:
        if isinstance(strokes, str | bytes | dict) or not isinstance(strokes, Iterable):
            raise InputError(f"ink must be a list of strokes, not {type(strokes).__name__}")
        traces = [_trace(stroke, number) for number, stroke in enumerate(strokes, 1)]
        traces = [trace for trace in traces if len(trace)]
        if not traces:
            raise InputError("the ink is empty: it has no points")
        check_points(sum(map(len, traces)))
        self.points: np.ndarray = np.concatenate([trace[:, :2] for trace in traces])
        self.starts: np.ndarray = np.zeros(len(self.points), bool)
        self.starts[np.cumsum([0, *map(len, traces[:-1])])] = True
        self.times: np.ndarray | None = None
        if any(trace.shape[1] == 3 for trace in traces):
            clocks = [t[:, 2] if t.shape[1] == 3 else np.full(len(t), np.nan) for t in traces]
            self.times = np.concatenate(clocks)
            self.times.flags.writeable = False
        self.points.flags.writeable = self.starts.flags.writeable = False

    @property
    def strokes(self) -> list[np.ndarray]:
        """The ``(x, y)`` points of each trace."""
        return self._split(self.points)

    def moved_to(self, points: np.ndarray) -> "Ink":
        """The same traces and times, with new coordinates for every point."""
        return Ink(self._with_times(points))

    def flipped(self) -> "Ink":
        """The ink with its y axis reversed."""
        flipped = object.__new__(Ink)  # nothing needs checking again
        flipped.points, flipped.starts, flipped.times = (
            self.points * (1, -1) + 0.0,
            self.starts,
            self.times,
        )
        flipped.points.flags.writeable = False
        return flipped

    def to_list(self) -> list[list[list[float]]]:
        """Nested lists of strokes, points and values, as JSON Lines stores them."""
        return [trace.tolist() for trace in self._with_times(self.points)]

    def _split(self, rows: np.ndarray) -> list[np.ndarray]:
        return np.split(rows, np.flatnonzero(self.starts)[1:])

    def _with_times(self, points: np.ndarray) -> list[np.ndarray]:
        if self.times is None:
            return self._split(points)
        traces = self._split(np.column_stack([points, self.times]))
        return [trace[:, :2] if np.isnan(trace[0, 2]) else trace for trace in traces]

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Ink) and self.to_list() == other.to_list()

    def __hash__(self) -> int:
        return hash((self.points + 0.0).tobytes())

    def _repr_svg_(self) -> str:
        return thumbnail(self)

    def __repr__(self) -> str:
        return f"<Ink: {self.starts.sum()} strokes, {len(self.points)} points>"


def check_points(count: int) -> None:
    """Refuse an ink of more points than any handwriting has."""
    if count > MAX_POINTS:
        raise InputError(f"the ink has more than the limit of {MAX_POINTS:,} points")


def _trace(stroke: Any, number: int) -> np.ndarray:
    shape_error = f"stroke {number} must be a list of [x, y] or of [x, y, time] numbers"
    try:
        trace = np.asarray(stroke)
    except ValueError:
        raise InputError(shape_error) from None
    if trace.ndim and not len(trace):
        return trace
    if trace.dtype.kind not in "iuf" or trace.ndim != 2 or trace.shape[1] not in (2, 3):
        raise InputError(shape_error)
    if not np.isfinite(trace).all():
        point = np.isfinite(trace).all(axis=1).argmin()
        raise InputError(
            f"stroke {number}, point {point + 1} is not finite: {trace[point].tolist()}"
        )
    return trace.astype(float, copy=False)


def as_ink(ink: Any) -> Ink:
    """An `Ink` from an `Ink`, a list of strokes, one stroke's points, or a data frame of them."""
    if isinstance(ink, Ink):
        return ink
    if is_image(ink):
        raise InputError(
            "this is an image, but ink is needed here; for images, use a model such as cnn"
        )
    if hasattr(ink, "columns"):
        groups = list(frame_groups(ink))
        if len(groups) != 1:
            raise InputError(f"the data frame holds {len(groups)} samples; use Dataset.from_frame")
        return Ink(strokes_of(groups[0]))
    first = ink[0] if isinstance(ink, list | tuple | np.ndarray) and len(ink) else ()
    one_stroke = (
        isinstance(first, list | tuple | np.ndarray) and len(first) and isinstance(first[0], Real)
    )
    return Ink([ink] if one_stroke else ink)


def as_inks(inks: Any) -> list[Ink]:
    """A list of `Ink`; an error names the sample at fault."""
    if hasattr(inks, "columns"):
        return [Ink(strokes_of(group)) for group in frame_groups(inks)]
    if isinstance(inks, Ink | str | bytes) or not isinstance(inks, Iterable):
        raise InputError(
            f"expected a sequence of inks, such as data.inks or [ink], not {type(inks).__name__}"
        )
    return each_sample(as_ink, inks)


@dataclass(frozen=True)
class InkBatch:
    """Many inks in flat arrays, for whole-array and compiled code.

    Ink ``i`` is ``points[offsets[i]:offsets[i + 1]]``; `starts` and `times` are as in `Ink`.
    """

    points: np.ndarray
    starts: np.ndarray
    offsets: np.ndarray
    times: np.ndarray | None = None

    @classmethod
    def of(cls, inks: Any) -> Self:
        """Pack a sequence of inks; a batch is returned as it is."""
        if isinstance(inks, cls):
            return inks
        inks, times = as_inks(inks), None
        if any(ink.times is not None for ink in inks):
            times = np.concatenate(
                [np.full(len(i.points), np.nan) if i.times is None else i.times for i in inks]
            )
        return cls(
            np.concatenate([np.empty((0, 2)), *(ink.points for ink in inks)]),
            np.concatenate([np.empty(0, bool), *(ink.starts for ink in inks)]),
            np.cumsum([0, *(len(ink.starts) for ink in inks)]),
            times,
        )

    def __len__(self) -> int:
        return len(self.offsets) - 1

    @property
    def sizes(self) -> np.ndarray:
        """Points in each ink."""
        return np.diff(self.offsets)

    @property
    def stroke_counts(self) -> np.ndarray:
        """Pen-down traces in each ink."""
        return np.add.reduceat(self.starts, self.offsets[:-1], dtype=np.int64)

    def take(self, rows: np.ndarray) -> "InkBatch":
        """The inks at `rows`, which may repeat."""
        sizes = self.sizes[rows]
        index = spans(self.offsets[rows], sizes)
        return self._part(index, np.append(0, sizes.cumsum()))

    def slice(self, start: int, stop: int) -> "InkBatch":
        """A run of inks, without copying their points."""
        first, last = self.offsets[start], self.offsets[stop]
        offsets = self.offsets[start : stop + 1] - first
        return self._part(np.s_[first:last], offsets)

    def _part(self, index: Any, offsets: np.ndarray) -> "InkBatch":
        times = None if self.times is None else self.times[index]
        return InkBatch(self.points[index], self.starts[index], offsets, times)

    def __add__(self, other: "InkBatch") -> "InkBatch":
        """Both batches' inks, without their clocks."""
        return InkBatch(
            np.concatenate([self.points, other.points]),
            np.concatenate([self.starts, other.starts]),
            np.concatenate([self.offsets, other.offsets[1:] + self.offsets[-1]]),
        )

    def contents(self) -> list[bytes]:
        """Each ink's points, to tell copies by."""
        return [self.points[a:b].tobytes() for a, b in pairwise(self.offsets.tolist())]

    def to_inks(self) -> list[Ink]:
        """Unpack the batch."""
        return [
            Ink(np.split(self.points[a:b], np.flatnonzero(self.starts[a:b])[1:]))
            for a, b in zip(self.offsets[:-1], self.offsets[1:], strict=True)
        ]


def spans(firsts: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """``range(first, first + size)`` for every pair, joined."""
    return np.repeat(firsts - (sizes.cumsum() - sizes), sizes) + np.arange(sizes.sum())
