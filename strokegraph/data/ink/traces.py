"""The `Ink` class, which holds the pen-down traces of a sample, and conversions to it."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import compress
from numbers import Real
from typing import Any, TypeAlias, cast

import numpy as np
from jaxtyping import Bool, Float, Shaped
from numpy.typing import ArrayLike

from strokegraph.core.errors import InputError, each_sample
from strokegraph.core.types import Frame
from strokegraph.data.ink.channels import Channels, gathered, joined
from strokegraph.data.ink.limits import check_points
from strokegraph.data.ink.parsing.grouping import Group
from strokegraph.data.ink.parsing.marks import Mark, visible_traces
from strokegraph.data.ink.parsing.records import (
    Records,
    as_points,
    holds_objects,
    holds_samples,
    is_point,
    plain_points,
)
from strokegraph.data.ink.parsing.report import Report
from strokegraph.data.ink.parsing.table import Table, frame_cells, is_frame
from strokegraph.data.modality import is_image
from strokegraph.data.thumbnails import traces_svg

_FLIP = np.array([1.0, -1.0])


class Ink:
    """One sample of handwriting, as an immutable sequence of pen-down traces. y grows downward.

    A *trace* is the path of the pen between landing and lifting. The attribute `strokes` and the
    file formats call it a stroke, but in the models a stroke is a nearly straight piece of a path.

    Args:
        strokes: One sequence of ``(x, y)`` or ``(x, y, milliseconds)`` points for each trace.
            Traces with no points are passed over. The strokes and points may also be objects, in
            any shape that a JSON file may have, such as the value of signature_pad's ``toData()``.
        channels: What else was measured, such as ``"pressure"``: under each name, a list for each
            trace with a number for each point, or None where it is unknown.

    Attributes:
        points: Every ``(x, y)``, trace after trace.
        starts: True at the first point of each trace.
        times: Milliseconds at each point (NaN where unknown), or None for ink with no clock.
        channels: Each further measurement at every point (NaN where unknown), by name.

    Example:
        >>> from strokegraph import Ink
        >>> Ink([[[1, 0], [1, 4]], [[0, 1], [2, 1]]])  # a t
        <Ink: 2 strokes, 4 points>
        >>> Ink([[[1, 0], [1, 4]]], {"pressure": [[0.9, 0.4]]}).channels
        {'pressure': array([0.9, 0.4])}
    """

    __slots__ = ("channels", "points", "starts", "times")
    times: Float[np.ndarray, " points"] | None

    def __init__(self, strokes: "Strokes", channels: Channels | None = None) -> None:
        if isinstance(strokes, str | bytes | dict) or not isinstance(strokes, Iterable):
            raise InputError(f"ink must be a list of strokes, not {type(strokes).__name__}")
        strokes = list(strokes)
        if channels is None and (plain := plain_points(strokes)) is not None:
            self._hold(plain, map(len, cast(list, strokes)))
            return
        if holds_objects(strokes):
            records = Records()
            shown = visible_traces(records.ink(strokes, channels).marks, records.report)
            records.report.warn()
            strokes, channels = [trace.points for trace in shown], gathered(shown)
        traces = [as_points(stroke, number) for number, stroke in enumerate(strokes, 1)]
        checked = {} if channels is None else joined(channels, list(map(len, traces)))
        traces = [trace for trace in traces if len(trace)]
        if not traces:
            raise InputError("the ink is empty: it has no points")
        self._hold(np.concatenate([t[:, :2] for t in traces]), map(len, traces), checked)
        if any(trace.shape[1] == 3 for trace in traces):
            clocks = [t[:, 2] if t.shape[1] == 3 else np.full(len(t), np.nan) for t in traces]
            self.times = np.concatenate(clocks)
            self.times.flags.writeable = False

    @classmethod
    def unchecked(cls, points: Float[np.ndarray, "points 2"], sizes: Iterable[int]) -> "Ink":
        """Return an ink that keeps these finite `points`, in traces of these positive `sizes`."""
        ink = object.__new__(cls)
        ink._hold(points, sizes)
        return ink

    def _hold(
        self,
        points: np.ndarray,
        sizes: Iterable[int],
        channels: dict[str, np.ndarray] | None = None,
    ) -> None:
        check_points(len(points))
        starts, first = np.zeros(len(points), bool), 0
        for size in sizes:
            starts[first], first = True, first + size
        points.setflags(write=False)
        starts.setflags(write=False)
        self.points: Float[np.ndarray, "points 2"] = points
        self.starts: Bool[np.ndarray, " points"] = starts
        self.times = None
        self.channels = channels or {}

    @property
    def strokes(self) -> list[Float[np.ndarray, "_ 2"]]:
        """The pen-down traces, each as an array with a row ``(x, y)`` for each point."""
        return self._split(self.points)

    def moved_to(self, points: Shaped[np.ndarray, "points 2"]) -> "Ink":
        """Return an ink with the same traces, times and channels, and the coordinates `points`."""
        return Ink(self._with_times(points), self.channels_by_trace())

    def without(self, dropped: Bool[np.ndarray, " points"]) -> "Ink":
        """Return the ink without the points at which the mask `dropped` is true."""
        if not dropped.any():
            return self
        masks = self._split(~dropped)
        channels = {
            name: [list(compress(*each)) for each in zip(traces, masks, strict=True)]
            for name, traces in self.channels_by_trace().items()
        }
        traces = zip(self._with_times(self.points), masks, strict=True)
        return Ink([trace[mask] for trace, mask in traces], channels)

    def flipped(self) -> "Ink":
        """Return a copy of the ink in which every y coordinate is negated."""
        flipped = object.__new__(Ink)  # the constructor would validate the points again
        flipped.points, flipped.channels = self.points * _FLIP + 0.0, dict(self.channels)
        flipped.starts, flipped.times = self.starts, self.times
        flipped.points.flags.writeable = False
        return flipped

    def to_list(self) -> list[list[list[float]]]:
        """Return a list of traces, each a list of ``[x, y]`` or ``[x, y, time]`` points."""
        return [trace.tolist() for trace in self._with_times(self.points)]

    def channels_by_trace(self) -> dict[str, list[list[float | None]]]:
        """Return each channel as a list of values for each trace, with None where unknown.

        A channel is a further measurement at each point, such as pressure. The keys are their
        names.
        """
        return {
            name: [np.where(np.isnan(t), np.array(None), t).tolist() for t in self._split(values)]
            for name, values in self.channels.items()
        }

    def _split(
        self, rows: Shaped[np.ndarray, " points *values"]
    ) -> list[Shaped[np.ndarray, " _ *values"]]:
        return np.split(rows, np.flatnonzero(self.starts)[1:])

    def _with_times(
        self, points: Shaped[np.ndarray, "points 2"]
    ) -> list[Shaped[np.ndarray, "_ _"]]:
        if self.times is None:
            return self._split(points)
        traces = self._split(np.column_stack([points, self.times]))
        return [trace[:, :2] if np.isnan(trace[0, 2]) else trace for trace in traces]

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Ink)
            and self.to_list() == other.to_list()
            and self.channels_by_trace() == other.channels_by_trace()
        )

    def __hash__(self) -> int:
        return hash((self.points + 0.0).tobytes())

    def _repr_svg_(self) -> str:
        return traces_svg(self.strokes)

    def __repr__(self) -> str:
        channels = "".join(f", {name}" for name in self.channels)
        return f"<Ink: {self.starts.sum()} strokes, {len(self.points)} points{channels}>"


Strokes: TypeAlias = Iterable[ArrayLike | Mapping[str, object] | Sequence[Mapping[str, object]]]
InkLike: TypeAlias = Ink | Strokes | Mapping[str, object] | Frame
"""Any value that `as_ink` can convert to an `Ink`."""


def visible_ink(marks: Sequence[Mark], report: Report) -> Ink:
    """Return the ink that remains visible after the strokes `marks` are painted in order.

    Eraser strokes, highlighter strokes and erased ink are left out, and are counted in `report`.
    """
    traces = visible_traces(marks, report)
    if not traces and any(len(mark.trace.points) for mark in marks):
        raise InputError("no ink can be seen: every stroke is invisible, erased or not a pen's")
    return Ink([trace.points for trace in traces], gathered(traces))


def frame_samples(
    frame: Frame, columns: Mapping[str, str] | None = None
) -> list[tuple[Ink, Group]]:
    """Return each sample of a data frame with a row for each point, as its ink and its `Group`.

    `columns` gives the title of any column that is not recognised automatically, keyed by what the
    column means, as in ``{"x": "PosX"}``. An unknown label or writer is an empty string.
    """
    table = Table(frame_cells(frame), columns or {}, report := Report())
    samples = [(visible_ink(table.marks(group), report), group) for group in table.groups]
    report.warn()
    return samples


def as_ink(ink: Any) -> Ink:
    """Return an `Ink` from its strokes, one stroke's points, a JSON record or a data frame.

    Strokes are lists of ``[x, y]`` or ``[x, y, time]`` points, one list for each pen-down trace. A
    record is a mapping such as ``{"strokes": ...}``, and a data frame has a row for each point. An
    `Ink` is returned unchanged. An image, or a data frame of several samples, raises an
    `InputError`.
    """
    if isinstance(ink, Ink):
        return ink
    if is_image(ink):
        raise InputError(
            "this is an image, but ink is needed here; for images, use a model such as cnn"
        )
    if is_frame(ink):
        samples = frame_samples(ink)
        if len(samples) != 1:
            raise InputError(f"the data frame holds {len(samples)} samples; use Dataset.from_frame")
        return samples[0][0]
    if isinstance(ink, Mapping):
        records = Records()
        ink = visible_ink(records.sample(ink).marks, records.report)
        records.report.warn()
        return ink
    first = ink[0] if isinstance(ink, list | tuple | np.ndarray) and len(ink) else ()
    one_stroke = (
        isinstance(first, list | tuple | np.ndarray) and len(first) and isinstance(first[0], Real)
    )
    return Ink([ink] if one_stroke else ink)


def as_inks(inks: object) -> list[Ink]:
    """Return a sequence of inks, or a data frame of points, as a list of `Ink`.

    Each item of a sequence is an `Ink`, a list of strokes, the points of one stroke, a JSON record
    or the data frame of one ink. An `InputError` names the first sample that cannot be converted.
    """
    if is_frame(inks):
        return [ink for ink, _ in frame_samples(inks)]
    if isinstance(inks, Ink | str | bytes) or not isinstance(inks, Iterable):
        raise InputError(
            f"expected a sequence of inks, such as data.inks or [ink], not {type(inks).__name__}"
        )
    inks = list(inks)
    first = inks[0] if inks and isinstance(inks[0], Mapping) else {}
    could_be_ink = is_point(first) or any(isinstance(each, list) for each in first.values())
    if could_be_ink and not holds_samples(inks):
        raise InputError("these are the strokes or the points of one ink; pass a list, as in [ink]")
    return each_sample(as_ink, inks)
