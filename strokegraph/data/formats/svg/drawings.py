"""The shapes of an SVG document, in the order in which a browser paints them."""

import re
from collections.abc import Iterator
from typing import NamedTuple
from xml.etree.ElementTree import Element

import numpy as np
from jaxtyping import Bool

from strokegraph.core.errors import InputError
from strokegraph.data.formats.markup import MAX_NESTING
from strokegraph.data.formats.reading import Allowance
from strokegraph.data.formats.svg import coordinates, paths
from strokegraph.data.formats.svg.coordinates import IDENTITY, Matrix, Size, length, moved
from strokegraph.data.formats.svg.styles import Style, Styles, opacity
from strokegraph.data.ink.limits import check_points
from strokegraph.data.ink.parsing.marks import Colour, Points, Region, parse_colour
from strokegraph.data.ink.parsing.report import Report

_GROUPS = "svg", "g", "a", "switch", "use"
_NOT_INK = "text", "image", "foreignObject"
_ANIMATIONS = "set", "animate", "animateTransform", "animateMotion"
_EXTENSIONS = {"http://www.w3.org/1999/xhtml", "http://www.w3.org/1998/Math/MathML"}
_LAYOUT = re.compile(r"translate\([^()]*\) scale\([^(),\s-]*(e-\d+)?\) translate\([^()]*\)")
"""The transform that puts a sample into its cell on a sheet, as it was written."""


class Scope(NamedTuple):
    """What an element inherits from the elements around it, or has once its own are applied.

    Attributes:
        matrix: The transform from its user units to those of the ink.
        clips: The regions, in the ink's units, outside which it does not show.
        depth: How many elements lie around it, counting those that refer to it.
    """

    style: Style
    size: Size
    matrix: Matrix = IDENTITY
    opacity: float = 1.0
    clips: tuple[Region, ...] = ()
    depth: int = 0


class Shape(NamedTuple):
    """A path or a basic shape that is drawn, or the group of one sample on a sheet."""

    element: Element
    scope: Scope


def is_sample(element: Element) -> bool:
    """Return whether an element is the group of one sample on a sheet of ours."""
    return element.tag == "g" and "sample" in element.get("class", "").split()


def outlines(shapes: list[Shape]) -> list[list[paths.Subpath]]:
    """Return the subpaths of each shape, in the ink's units."""
    commands: list[list[paths.Command]] = [[] for _ in shapes]
    count = 0
    for (element, scope), own in zip(shapes, commands, strict=True):
        count -= element.get("d", "").endswith("h 0")  # a sheet adds this step to each trace
        for command in paths.commands_of(element, scope.size):
            check_points(count := count + command.points)
            own.append(command)
    return [
        [
            each._replace(points=moved(each.points, shape.scope.matrix))
            for each in paths.subpaths(own)
        ]
        for shape, own in zip(shapes, commands, strict=True)
    ]


def interior(polygons: list[Points], rule: str = "nonzero") -> Region:
    """Return the region that the subpaths of one shape enclose, with its boundary."""
    from matplotlib.path import Path

    parts = []
    for each in (each for each in polygons if len(each) > 2):
        sign = 1 if area(each) >= 0 else -1
        parts.append((Path(each), sign, sign * 1e-9 * float(np.ptp(each, axis=0).max())))

    def contains(points: Points) -> Bool[np.ndarray, " _"]:
        winding = np.zeros(len(points), int)
        for path, sign, margin in parts:
            winding += sign * path.contains_points(points, radius=margin)
        return (winding % 2 if rule == "evenodd" else winding) != 0

    return contains


def area(polygon: Points) -> float:
    """Return the signed area of a polygon, by the shoelace formula."""
    x, y = (polygon - polygon[0]).T
    return float(x[:-1] @ y[1:] - x[1:] @ y[:-1]) / 2


class Drawing:
    """An SVG document.

    The ink is in the user units of the outermost element, unless its view box is stretched.

    Attributes:
        page: The corners of the area that a viewer shows, or None if the drawing does not say.
        background: The colour that CSS gives the page, if any.
    """

    def __init__(self, root: Element, allowance: Allowance, report: Report) -> None:
        self._root, self._allowance, self._report = root, allowance, report
        self._named = {element.get("id"): element for element in reversed(list(root.iter()))}
        self._styles = Styles(root)
        for each in (each for each in root.iter() if each.tag in _ANIMATIONS):
            if not each.get("attributeName", "").startswith("stroke-dash"):
                raise InputError(f"the drawing is animated by <{each.tag}>; save one frame of it")
        style = self._styles.of(root, {})
        self.background: Colour | None = parse_colour(
            style.get("background-color", style.get("background", "none"))
        )
        self.page: Points | None = None

    def shapes(self) -> list[Shape]:
        """Return the shapes that are drawn. On a sheet, each sample's group stands for its own."""
        root, box = self._root, coordinates.view_box(self._root)
        sides = [root.get(side, "auto") for side in ("width", "height")]
        is_fixed = not any(each.endswith(("%", "auto", "em", "vw", "vh")) for each in sides)
        size = (length(sides[0], None), length(sides[1], None)) if is_fixed else None
        scope = self._entered(root, Scope({}, size if box is None else box[2:]))
        if scope is None:
            return []
        if size is not None:
            fit = coordinates.fitted(root, size)
            self.page = moved(_rectangle(0, 0, *size), np.linalg.inv(fit))
            if "none" in root.get("preserveAspectRatio", ""):
                scope = scope._replace(matrix=scope.matrix @ fit)
        elif box is not None:
            self.page = _rectangle(*box)
        if self.page is not None:
            self.page = moved(self.page, scope.matrix)
        return self.within(Shape(root, scope))

    def within(self, group: Shape) -> list[Shape]:
        """Return the shapes that are drawn inside a group."""
        return [shape for child in group.element for shape in self._walk(child, group.scope)]

    def _walk(self, element: Element, outer: Scope, use: Element | None = None) -> Iterator[Shape]:
        """Yield the shapes at and under an element. `use` is the element that refers to it."""
        self._allowance.spend(30 + len(element.get("d", element.get("points", ""))))
        tag = "svg" if element.tag == "symbol" and use is not None else element.tag
        if tag not in (*_GROUPS, *paths.SHAPES, *_NOT_INK) or not _is_enabled(element):
            return
        if "StrokeNumbers" in element.get("id", ""):  # KanjiVG's
            return
        if (scope := self._entered(element, outer)) is None:
            return
        if tag in _NOT_INK:
            self._report.left_out[f"{tag} elements"] += 1
        elif tag in paths.SHAPES:
            if scope.style.get("visibility") not in ("hidden", "collapse"):
                yield Shape(element, scope)
        elif is_sample(element):
            yield Shape(element, scope)
        elif tag == "use":
            x, y = (length(element.get(a, "0"), scope.size, k) for k, a in enumerate("xy"))
            scope = scope._replace(matrix=scope.matrix @ coordinates.translation(x, y))
            yield from self._walk(self._target(element.get("href", "")), scope, element)
        else:
            children = list(element)
            if tag == "switch":
                drawn = (
                    each for each in children if each.tag in (*_GROUPS, *paths.SHAPES, *_NOT_INK)
                )
                children = list(filter(_is_enabled, drawn))[:1]
            scope = _in_viewport(element, use, scope) if tag == "svg" else scope
            for child in children:
                yield from self._walk(child, scope)

    def _entered(self, element: Element, outer: Scope) -> Scope | None:
        """Apply an element's own style, transform and clip. Return None if it cannot be seen."""
        if outer.depth > 2 * MAX_NESTING:
            raise InputError("references form a cycle")
        style = self._styles.of(element, outer.style)
        alpha = outer.opacity * opacity(style, "opacity")
        if alpha == 0 or (style.get("display") == "none" and element.tag != "symbol"):
            return None
        if style.get("mask", style.get("mask-image", "none")) != "none":
            raise InputError(
                "the drawing has a mask, which is not supported; release it in an editor"
            )
        if is_sample(element) and _LAYOUT.fullmatch(style.get("transform", "")):
            del style["transform"]
        matrix = coordinates.transformed(outer.matrix, style, outer.size)
        if (scale := coordinates.scale_of(matrix)) == 0:
            return None
        if is_sample(element):  # it keeps its own place and size, but may be turned or mirrored
            if outer.clips:
                raise InputError(
                    "the samples of a sheet are clipped; release the clip in an editor"
                )
            linear = np.pad(matrix[:2, :2] / scale, (0, 1)) + np.diag([0, 0, 1])
            matrix = IDENTITY if np.allclose(linear, IDENTITY, atol=1e-6) else linear
        scope = Scope(style, outer.size, matrix, alpha, outer.clips, outer.depth + 1)
        if (clip := style.get("clip-path", "none")) != "none":
            scope = scope._replace(clips=(*scope.clips, self._clip(clip, scope)))
        return scope

    def _clip(self, reference: str, scope: Scope) -> Region:
        """Return the union of the shapes in the ``clipPath`` that a ``clip-path`` refers to."""
        found = re.fullmatch(r"""url\(\s*["']?([^"')]*)["']?\s*\)""", reference)
        target = self._target(found[1]) if found else None
        if target is None or target.get("clipPathUnits") == "objectBoundingBox":
            raise InputError(
                f"the clip {reference[:40]!r} is not supported; only a clipPath in user units is"
            )
        inner = self._entered(target, scope._replace(style={}, opacity=1.0, clips=()))
        shapes = [] if inner is None else self.within(Shape(target, inner))
        if any(shape.scope.clips for shape in shapes):
            raise InputError("a clipPath is itself clipped, which is not supported")
        regions = [
            interior([each.points for each in own], shape.scope.style.get("clip-rule", "nonzero"))
            for shape, own in zip(shapes, outlines(shapes), strict=True)
        ]
        return lambda points: np.any([np.zeros(len(points)), *(r(points) for r in regions)], axis=0)

    def _target(self, reference: str) -> Element:
        if (target := self._named.get(reference.removeprefix("#"))) is None:
            raise InputError(f"the drawing refers to {reference[:40]!r}, which is not in the file")
        return target


def _is_enabled(element: Element) -> bool:
    """Return whether a browser meets the conditions that an element states."""
    if "systemLanguage" in element.attrib and element.tag not in _NOT_INK:
        raise InputError("what is shown depends on the viewer's language, by systemLanguage")
    needed = element.get("requiredExtensions")
    return needed is None or (bool(needed.split()) and set(needed.split()) <= _EXTENSIONS)


def _in_viewport(element: Element, use: Element | None, scope: Scope) -> Scope:
    """Return the scope inside a nested ``svg`` or a ``symbol``, which clips its content."""
    x, y = (length(element.get(a, "0"), scope.size, k) for k, a in enumerate("xy"))
    given = element.attrib | ({} if use is None else use.attrib)
    sides = [given.get(side, "100%").replace("auto", "100%") for side in ("width", "height")]
    size, clips = None, scope.clips
    if scope.size is not None or sides != ["100%", "100%"]:
        size = length(sides[0], scope.size, 0), length(sides[1], scope.size, 1)
        if scope.style.get("overflow") not in ("visible", "auto"):
            clips = (*clips, interior([moved(_rectangle(x, y, *size), scope.matrix)]))
    matrix = scope.matrix @ coordinates.translation(x, y) @ coordinates.fitted(element, size)
    box = coordinates.view_box(element)
    return scope._replace(matrix=matrix, clips=clips, size=size if box is None else box[2:])


def _rectangle(x: float, y: float, width: float, height: float) -> Points:
    return np.array([[x, y], [x + width, y], [x + width, y + height], [x, y + height]], float)
