"""Interpreting the shapes of an SVG drawing as pen lines, dots, backgrounds and erasures."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import NamedTuple, TypeAlias

import numpy as np
from jaxtyping import Bool, Float

from strokegraph.core.errors import InputError
from strokegraph.data.formats.svg.coordinates import length, scale_of
from strokegraph.data.formats.svg.drawings import Scope, Shape, area, interior, outlines
from strokegraph.data.formats.svg.paths import Subpath
from strokegraph.data.formats.svg.styles import paint
from strokegraph.data.ink.channels import Trace
from strokegraph.data.ink.parsing.marks import (
    ERASER,
    HIGHLIGHTER,
    WHITE,
    Colour,
    Mark,
    Points,
    Region,
    cut,
)

MAX_BACKDROPS = 200
"""The limit on the number of filled backgrounds, each of which may lie under any ink."""

Box: TypeAlias = Float[np.ndarray, " 4"]
"""The left, top, right and bottom of some points."""

_OPAQUE = 0.7
_LOOKAHEAD = 1000


class _Painted(NamedTuple):
    """A shape with its outline, the colour of its line and the colour of its inside."""

    shape: Shape
    subpaths: list[Subpath]
    stroke: Colour | None
    fill: Colour | None


def stroke_of(scope: Scope) -> Colour | None:
    """Return the stroke colour of a shape with the graphics state `scope`, or None if unstroked."""
    colour = paint(scope.style, "stroke", "none")
    return colour.faded(scope.opacity) if colour and _width(scope) > 0 else None


def line_marks(trace: Trace, scope: Scope, colour: Colour) -> Iterator[Mark]:
    """Yield a `Mark` of the given colour for each part of `trace` that is not clipped away.

    The graphics state `scope` supplies the clips, the line width and the style of the line ends.
    """
    pieces = [trace]
    if scope.clips:
        step = float(np.ptp(trace.points[:, :2], axis=0).max()) / 100 or 1.0
        pieces = cut(trace, lambda points: ~_in_all(scope.clips, points), step)
    # A blend mode lets the ink under a stroke show through it, as translucency does.
    colour = colour.faded(0.5 if scope.style.get("mix-blend-mode") in ("multiply", "darken") else 1)
    has_ends = scope.style.get("stroke-linecap", "butt") != "butt"
    for piece in pieces:
        yield Mark(piece, width=_width(scope), colour=colour, round_ends=has_ends)


def marks_of(
    shapes: list[Shape], page: Points | None, background: Colour | None, joins: bool
) -> list[Mark]:
    """Return the pen, eraser and highlighter strokes that SVG shapes make, in painting order.

    Args:
        shapes: The visible shapes of the drawing.
        page: The corners of the area that a viewer shows. None means that they are unknown. A line
            wholly outside it is left out.
        background: The colour of the page, if the drawing gives it one.
        joins: Whether a segment that starts where the last one ended continues the same trace.
    """
    painted = _painted(shapes, page)
    canvas = _Canvas(painted, page, background)
    for each in painted:
        canvas.paint(each)
    return _joined(canvas.marks, canvas.segments) if joins else canvas.marks


class _Canvas:
    """The state of a drawing while its shapes are painted one by one.

    Attributes:
        marks: The strokes of pens, erasers and highlighters that have been painted so far.
        segments: The number of path segments in each stroked line, by its index in `marks`.
    """

    def __init__(
        self, shapes: list[_Painted], page: Points | None, background: Colour | None
    ) -> None:
        self.marks: list[Mark] = []
        self.segments: dict[int, int] = {}
        lines = [_box(part.points) for each in shapes if each.stroke for part in each.subpaths]
        self._lines_to_come = np.array(lines).reshape(-1, 4)
        self._page = None if page is None else _box(page)
        self._background = background if background and background.alpha >= _OPAQUE else None
        self._papers: list[tuple[Box, Colour]] = []

    def paint(self, painted: _Painted) -> None:
        """Add the strokes that one SVG shape draws to the list `marks`: its fill, then its outline.

        A filled circle is a dot, and an opaque background erases what lies under it. Any other
        opaque fill without an outline raises an `InputError`, because it is not the path of a pen.
        """
        (element, scope), subpaths, stroke, fill = painted
        if stroke:
            self._lines_to_come = self._lines_to_come[len(subpaths) :]
        if fill:
            polygons = [each.points for each in subpaths]
            box = _box(np.concatenate(polygons))
            paper, is_round = self._paper_under(box), element.tag in ("circle", "ellipse")
            is_backdrop = self._is_backdrop(polygons, box, is_round)
            is_page = is_backdrop or fill.matches(paper or WHITE)
            if is_round and not is_backdrop and (not stroke or stroke.matches(fill)):  # a dot
                centre = Trace((box[None, :2] + box[None, 2:]) / 2, {})
                width = float((box[2:] - box[:2]).min())
                dots = line_marks(centre, scope, fill)
                self.marks += [dot._replace(width=width, paper=paper) for dot in dots]
                return
            if fill.alpha >= _OPAQUE and is_page:
                self._cover(polygons, scope, fill)
            elif fill.alpha >= _OPAQUE and not stroke:
                raise InputError(
                    f"a <{element.tag}> is filled and has no stroke, so it is the outline of the "
                    "ink and not the pen's path; export the strokes as lines, or read the drawing "
                    "as an image"
                )
            elif not stroke and (self.marks or not is_page):
                self.marks.append(Mark(Trace(polygons[0], {}), HIGHLIGHTER))
        if stroke:
            for points, count in subpaths:
                paper = self._paper_under(_box(points)) if self._papers else self._background
                for mark in line_marks(Trace(points, {}), scope, stroke):
                    self.segments[len(self.marks)] = count
                    self.marks.append(mark._replace(paper=paper))

    def _paper_under(self, box: Box) -> Colour | None:
        found = (colour for outer, colour in reversed(self._papers) if _holds(outer, box))
        return next(found, self._background)

    def _is_backdrop(self, polygons: list[Points], box: Box, is_round: bool) -> bool:
        """Return whether a filled shape is a background, covering the page or lying under ink.

        `polygons` is the shape's outline, `box` is its bounding box, and `is_round` says whether it
        is a circle or an ellipse.
        """
        if self._page is not None and not self.marks and _holds(box, self._page):
            return True
        inside = _holds(box, self._lines_to_come[:_LOOKAHEAD])
        if is_round:  # a dot may well hold a short segment of the next trace
            return not self.marks and bool(inside.any() and inside.all())
        fills_box = abs(sum(map(area, polygons))) > 0.9 * np.prod(box[2:] - box[:2])
        return bool(fills_box and inside.any())

    def _cover(self, polygons: list[Points], scope: Scope, colour: Colour) -> None:
        """Paint an opaque background with the outline `polygons`, clipped as `scope` says.

        The background erases the ink below it, and its `colour` is the paper colour of later ink.
        """
        if len(self._papers) == MAX_BACKDROPS:
            raise InputError(f"the drawing has over {MAX_BACKDROPS} filled backgrounds")
        regions = [interior(polygons, scope.style.get("fill-rule", "nonzero")), *scope.clips]
        outline = Trace(np.concatenate(polygons), {})
        self._papers.append((_box(outline.points), colour))
        if self._page is not None and _holds(self._papers[-1][0], self._page):
            self._background = colour  # also under a line that runs over the edge
        if self.marks:
            self.marks.append(Mark(outline, ERASER, area=partial(_in_all, regions)))


def _in_all(regions: Sequence[Region], points: Points) -> Bool[np.ndarray, " _"]:
    return np.all([region(points) for region in regions], axis=0)


def _painted(shapes: list[Shape], page: Points | None) -> list[_Painted]:
    """Return the outline and the colours of each shape that leaves paint on the page.

    `page` holds the corners of the visible area, and subpaths that lie outside its bounding box are
    dropped. If it is None, the page has no limits. If no shape in the drawing has a stroke, an open
    path that states neither fill nor stroke is taken for a black line.
    """
    strokes = [stroke_of(shape.scope) for shape in shapes]
    is_bare, found = not any(strokes), []
    limits = None if page is None else _box(page)
    for shape, subpaths, stroke in zip(shapes, outlines(shapes), strokes, strict=True):
        style = shape.scope.style
        if limits is not None:
            margin = _width(shape.scope) / 2
            subpaths = [each for each in subpaths if _meets(limits, _box(each.points), margin)]
        is_open = not any(len(p) > 2 and (p[0] == p[-1]).all() for p, _ in subpaths)
        if is_bare and is_open and not style.keys() & {"fill", "stroke"}:
            stroke = Colour()
        # SVG fills a stroked path with black by default, but authors seldom intend that.
        fill = paint(style, "fill", "none" if stroke else "black")
        if fill and (not any(map(_encloses, subpaths)) or (stroke and is_open)):
            fill = None
        if style.get("stroke-linecap", "butt") == "butt":  # then a line of no length does not show
            subpaths = [each for each in subpaths if (each.points != each.points[0]).any()]
        if subpaths and (stroke or fill):
            fill = fill and fill.faded(shape.scope.opacity)
            found.append(_Painted(shape, subpaths, stroke, fill))
    return found


def _joined(marks: list[Mark], segments: Mapping[int, int]) -> list[Mark]:
    """Return the strokes `marks`, with consecutive pieces of the same line joined into one.

    Some programs write an element for each segment of a line. Two pieces are joined if they meet
    and have the same colour, and either both are single segments or their widths differ. `segments`
    gives the number of path segments in each stroked line, by its index in `marks`.
    """
    runs: list[list[Mark]] = []
    for k, mark in enumerate(marks):
        count, count_before = segments.get(k), segments.get(k - 1)
        last = runs[-1][-1] if count and count_before else None
        is_piece = last and (count == count_before == 1 or last.width != mark.width)
        if last and is_piece and last.colour == mark.colour:
            gap = np.abs(mark.trace.points[0] - last.trace.points[-1]).max()
            size = min(np.ptp(mark.trace.points, axis=0).max(), mark.width or 0)
            if gap <= 0.02 * size:
                runs[-1].append(mark._replace(trace=mark.trace.part(slice(1, None))))
                continue
        runs.append([mark])
    return [_concatenated(run) if len(run) > 1 else run[0] for run in runs]


def _concatenated(marks: list[Mark]) -> Mark:
    trace = Trace(np.concatenate([mark.trace.points for mark in marks]), {})
    return marks[0]._replace(trace=trace, width=float(np.mean([m.width or 0 for m in marks])))


def _width(scope: Scope) -> float:
    return length(scope.style.get("stroke-width", "1"), scope.size) * scale_of(scope.matrix)


def _box(points: Points) -> Box:
    return np.concatenate([points.min(axis=0), points.max(axis=0)])


def _holds(outer: Box, boxes: Float[np.ndarray, "*boxes 4"]) -> Bool[np.ndarray, "*boxes"]:
    inside = (boxes[..., :2] >= outer[:2] - 1e-9) & (boxes[..., 2:] <= outer[2:] + 1e-9)
    return np.asarray(inside.all(axis=-1))


def _meets(first: Box, second: Box, margin: float) -> bool:
    return not ((second[:2] > first[2:] + margin) | (second[2:] < first[:2] - margin)).any()


def _encloses(subpath: Subpath) -> bool:
    """Return whether a subpath is more than a straight line, so that a fill of it would show."""
    offsets = subpath.points - subpath.points[0]
    return bool(np.isfinite(offsets).all() and np.linalg.matrix_rank(offsets) > 1)
