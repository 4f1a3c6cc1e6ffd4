"""From the marks that a drawing program recorded to the ink that can be seen.

Such programs store the strokes of erasers and highlighters beside those of pens, and keep the ink
that an eraser has covered. Every format that records a tool or a colour is read through here.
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
"""How many points of one ink may be tested against its erasers."""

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
    """One stroke of a tool, with whatever its file says about its look.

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
    """Return the kind of tool that a program means by a name such as ``ERASER``."""
    name = name.lower()
    if any(word in name for word in ("eras", "rubber", "destination-out")):
        return ERASER
    return HIGHLIGHTER if "highlight" in name else PEN


@lru_cache(maxsize=256)
def parse_colour(text: str) -> Colour | None:
    """Return the colour that a CSS value names, or None if it names none."""
    from tinycss2 import color4

    try:
        found = color4.parse_color(text)
        return Colour(*found.to("srgb")) if isinstance(found, color4.Color) else None
    except (ArithmeticError, NotImplementedError, RecursionError, TypeError, ValueError):
        return None


def visible_traces(marks: Sequence[Mark], report: Report) -> list[Trace]:
    """Return the ink that shows after all the marks are painted, and count what is left out."""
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
    """Return the parts of a trace that lie outside a region, which is sought every `step`.

    Each part keeps its own points, and gains one where it meets the edge of the region.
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
    """Find each mark's tool. A pen may be an eraser or a highlighter by its look.

    A pen erases if it has the colour of the paper. Paper of unknown colour is taken for white only
    if some ink is dark. A pen highlights if it is more translucent than the most opaque ink, and
    at least twice as wide.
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
    """Remove from the `pieces` of each pen's mark whatever a later eraser covers."""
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
        covered = eraser.area or _along(eraser, radius)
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


def _along(eraser: Mark, radius: float) -> Region:
    """Return the region that the line of an eraser covers."""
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
    """Return fractional indices of places about `step` apart along a line, with every point's."""
    distances = np.concatenate([[0], np.linalg.norm(np.diff(points, axis=0), axis=1).cumsum()])
    if not np.isfinite(distances[-1]):
        raise InputError("the ink has a point that is not finite")
    indices = np.arange(len(points), dtype=float)
    even = np.linspace(0, distances[-1], int(min(distances[-1] / step, _MOST_STEPS)) + 2)
    return np.union1d(np.interp(even, distances, indices).round(9), indices)


def _at(
    rows: Float[np.ndarray, "points values"], places: Float[np.ndarray, " places"]
) -> Float[np.ndarray, "places values"]:
    """Interpolate rows at fractional indices."""
    return np.column_stack([np.interp(places, np.arange(len(rows)), each) for each in rows.T])
