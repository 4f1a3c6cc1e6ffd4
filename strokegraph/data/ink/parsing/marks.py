"""Computing the visible ink from the strokes that a drawing program recorded.

Such programs store the strokes of erasers and highlighters along with those of pens, and keep the
ink that an eraser has covered. A stroke of any tool is called a *mark*. Every format that records a
tool or a colour is read through this module.
"""

from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import NamedTuple, TypeAlias

import numpy as np
from jaxtyping import Bool, Float

from strokegraph.core.errors import InputError
from strokegraph.data.ink.channels import Trace
from strokegraph.data.ink.parsing.report import Report

PEN, ERASER, HIGHLIGHTER = "pen", "eraser", "highlighter"
MAX_ERASING = 5_000_000
"""The limit on the number of points of one ink that may be tested against its erasers."""

_MOST_STEPS = 20_000
_BISECTIONS = 24

Points: TypeAlias = Float[np.ndarray, "_ 2"]
Region: TypeAlias = Callable[[Points], Bool[np.ndarray, " _"]]
"""A part of the plane, as a function that says which points lie in it."""


class Colour(NamedTuple):
    """A colour in sRGB and its opacity, each from 0 to 1."""

    red: float = 0.0
    green: float = 0.0
    blue: float = 0.0
    alpha: float = 1.0

    def matches(self, other: "Colour") -> bool:
        """Return whether the two colours look the same, whatever their opacities."""
        return all(abs(a - b) < 0.03 for a, b in zip(self[:3], other[:3], strict=True))

    def faded(self, opacity: float) -> "Colour":
        """Return the colour with its opacity multiplied by `opacity`."""
        return self._replace(alpha=self.alpha * opacity)


BLACK, WHITE = Colour(), Colour(1.0, 1.0, 1.0)


class Mark(NamedTuple):
    """One stroke of a pen, an eraser or a highlighter, with the appearance that its file states.

    Attributes:
        width: The width of the line in the units of the points, or None if that is unknown.
        paper: The colour of the page under the mark, or None if that is unknown.
        round_ends: Whether the line reaches past its end points by half its width.
        area: The region that an eraser covers, if it is a filled shape and not a line.
    """

    trace: Trace
    tool: str = PEN
    width: float | None = None
    colour: Colour = BLACK
    paper: Colour | None = None
    round_ends: bool = True
    area: Region | None = None


def tool_named(name: str) -> str:
    """Return the kind of tool that a drawing program's `name` for a tool denotes.

    It is ``"eraser"`` or ``"highlighter"`` if the name suggests one, and otherwise ``"pen"``.
    """
    name = name.lower()
    if any(word in name for word in ("eras", "rubber", "destination-out")):
        return ERASER
    return HIGHLIGHTER if "highlight" in name else PEN


@lru_cache(maxsize=256)
def parse_colour(text: str) -> Colour | None:
    """Return the colour that a CSS value such as ``#f00`` specifies, or None if it is not one."""
    from tinycss2 import color4

    try:
        found = color4.parse_color(text)
        return Colour(*found.to("srgb")) if isinstance(found, color4.Color) else None
    except (ArithmeticError, NotImplementedError, RecursionError, TypeError, ValueError):
        return None


def visible_traces(marks: Sequence[Mark], report: Report) -> list[Trace]:
    """Return the pen traces that remain visible after all the `marks` are painted in order.

    A mark is one stroke of a pen, an eraser or a highlighter. Highlighter strokes, eraser strokes
    and erased ink are removed, and are counted in `report`.
    """
    marks = [m for m in marks if len(m.trace.points) and m.colour.alpha > 0 and m.width != 0]
    if all(mark.tool == PEN and mark.paper is None and mark.colour == BLACK for mark in marks):
        return [mark.trace for mark in marks]
    tools = _tools(marks)
    report.left_out["highlighter strokes"] += tools.count(HIGHLIGHTER)
    pieces = [[mark.trace] * (tool == PEN) for mark, tool in zip(marks, tools, strict=True)]
    if ERASER in tools:
        with np.errstate(all="ignore"):  # what is not finite is refused
            _erase(marks, tools, pieces, report)
    return [trace for each in pieces for trace in each]


def cut(trace: Trace, hidden: Region, step: float) -> list[Trace]:
    """Return the parts of a trace that lie outside the region `hidden`.

    The trace is tested against the region at intervals of `step` along its length. Each part keeps
    its original points, and gains a point where it meets the boundary of the region.
    """
    places = _steps(trace.points[:, :2], step)
    shown = ~hidden(_at(trace.points[:, :2], places))
    if shown.all() or not shown.any():
        return [trace] * bool(shown[0])
    changes = np.flatnonzero(np.diff(shown))
    outside, inside = places[changes + ~shown[changes]], places[changes + shown[changes]]
    for _ in range(_BISECTIONS):
        middle = (outside + inside) / 2
        within = hidden(_at(trace.points[:, :2], middle))
        outside, inside = np.where(within, outside, middle), np.where(within, middle, inside)
    ends = np.concatenate([places[:1][shown[:1]], outside, places[-1:][shown[-1:]]])
    parts = []
    for start, stop in ends.reshape(-1, 2):
        if stop - start > 1e-5:
            kept = np.concatenate([[start], np.arange(np.floor(start) + 1, stop), [stop]])
            channels = {k: _at(v[:, None], kept)[:, 0] for k, v in trace.channels.items()}
            parts.append(Trace(_at(trace.points, kept), channels))
    return parts


def _tools(marks: Sequence[Mark]) -> list[str]:
    """Return the tool of each mark, reclassifying pens that act as erasers or highlighters.

    A mark is one stroke with its appearance, and a tool is ``"pen"``, ``"eraser"`` or
    ``"highlighter"``. A pen erases if it has the colour of the paper. Paper of unknown colour is
    assumed to be white only if some ink is dark. A pen highlights if it is more translucent than
    the most opaque ink and at least twice as wide.
    """
    has_dark_ink = any(mark.tool == PEN and sum(mark.colour[:3]) < 1.5 for mark in marks)
    tools = []
    for mark in marks:
        paper = mark.paper or (WHITE if has_dark_ink else None)
        erases = mark.tool == PEN and paper is not None and mark.colour.matches(paper)
        tools.append(ERASER if erases else mark.tool)
    pens = {k: mark for k, mark in enumerate(marks) if tools[k] == PEN}
    opaque = max((mark.colour.alpha for mark in pens.values()), default=1.0) - 0.15
    if translucent := {k: mark for k, mark in pens.items() if mark.colour.alpha < opaque}:
        usual = np.median([mark.width or 0 for k, mark in pens.items() if k not in translucent])
        for k, mark in translucent.items():
            if mark.width is None or mark.width >= 2 * usual:
                tools[k] = HIGHLIGHTER
    return tools


def _erase(
    marks: Sequence[Mark], tools: list[str], pieces: list[list[Trace]], report: Report
) -> None:
    """Remove the ink that a later eraser covers from `pieces`, in place.

    `marks` are the strokes in painting order. ``tools[k]`` is the tool of ``marks[k]``, such as a
    pen or an eraser, and ``pieces[k]`` lists the parts of that mark that are still visible. The
    erasers and the traces that they changed are counted in `report`.
    """
    lows = np.array([mark.trace.points[:, :2].min(axis=0) for mark in marks])
    highs = np.array([mark.trace.points[:, :2].max(axis=0) for mark in marks])
    size = float((highs.max(axis=0) - lows.min(axis=0)).max()) or 1.0
    if not np.isfinite(size):
        raise InputError("the ink has a point that is not finite")
    tested, touched = 0, set()
    for k in (k for k, tool in enumerate(tools) if tool == ERASER):
        eraser = marks[k]
        radius = (eraser.width or size / 50) / 2
        near = ((lows[:k] <= highs[k] + radius) & (highs[:k] >= lows[k] - radius)).all(axis=1)
        report.left_out["eraser strokes"] += eraser.area is None or bool(near.any())
        if eraser.colour.alpha < 0.9:  # the ink shows through it
            continue
        covered = eraser.area or _swept_region(eraser, radius)
        tested += k // 20 + len(_steps(eraser.trace.points[:, :2], radius / 8))
        for j in np.flatnonzero(near).tolist():
            if eraser.width and eraser.width < (marks[j].width or 0):  # the ink shows beside it
                continue
            tested += 1 + sum(500 + len(_steps(t.points[:, :2], radius / 2)) for t in pieces[j])
            if tested > MAX_ERASING:
                raise InputError("the drawing has too many eraser strokes to work out what is left")
            parts = [part for trace in pieces[j] for part in cut(trace, covered, radius / 2)]
            if list(map(id, parts)) != list(map(id, pieces[j])):
                if parts and eraser.width is None and eraser.area is None:
                    raise InputError(
                        "an eraser crosses the ink, but the file does not give its width, "
                        "so what it erased is unknown"
                    )
                pieces[j] = parts
                touched.add(j)
    report.left_out["traces that were erased, wholly or in part"] += len(touched)


def _swept_region(eraser: Mark, radius: float) -> Region:
    """Return a function that tests which points lie within `radius` of an eraser's path."""
    from scipy.spatial import KDTree

    points = eraser.trace.points[:, :2]
    line = _at(points, _steps(points, radius / 8))
    tree = KDTree(line)

    def covered(tested: Points) -> Bool[np.ndarray, " _"]:
        distances, nearest = tree.query(tested, distance_upper_bound=2 * radius)
        within = distances <= radius
        if not eraser.round_ends and len(line) > 1:
            for end, inner in (0, 1), (len(line) - 1, -2):
                beyond = (tested - line[end]) @ (line[end] - line[inner]) > 1e-9 * radius**2
                within &= ~(beyond & (nearest == end))
        return within

    return covered


def _steps(points: Points, step: float) -> Float[np.ndarray, " _"]:
    """Return fractional indices into `points` that sample the polyline about `step` apart.

    The result is a sorted vector, and includes the index of every original point.
    """
    distances = np.concatenate([[0], np.linalg.norm(np.diff(points, axis=0), axis=1).cumsum()])
    if not np.isfinite(distances[-1]):
        raise InputError("the ink has a point that is not finite")
    indices = np.arange(len(points), dtype=float)
    even = np.linspace(0, distances[-1], int(min(distances[-1] / step, _MOST_STEPS)) + 2)
    return np.union1d(np.interp(even, distances, indices).round(9), indices)


def _at(
    rows: Float[np.ndarray, "points values"], places: Float[np.ndarray, " places"]
) -> Float[np.ndarray, "places values"]:
    """Return `rows` linearly interpolated at the fractional row indices `places`."""
    return np.column_stack([np.interp(places, np.arange(len(rows)), each) for each in rows.T])
