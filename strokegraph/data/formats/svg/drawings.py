"""Listing the shapes of an SVG document, in the order in which a browser paints them."""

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
from strokegraph.data.ink.parsing.marks import Points, Region, parse_colour
from strokegraph.data.ink.parsing.report import Report

_GROUPS = "svg", "g", "a", "switch", "use"
_NOT_INK = "text", "image", "foreignObject"
_RENDERED = *_GROUPS, *paths.SHAPES, *_NOT_INK
_ANIMATIONS = "set", "animate", "animateTransform", "animateMotion"
_EXTENSIONS = {"http://www.w3.org/1999/xhtml", "http://www.w3.org/1998/Math/MathML"}
_LAYOUT = re.compile(r"translate\([^()]*\) scale\([^(),\s-]*(e-\d+)?\) translate\([^()]*\)")
"""Matches the transform with which our SVG writer places a sample in its grid cell."""


class Scope(NamedTuple):
    """The graphics state of an SVG element, which its children inherit.

    Attributes:
        style: The element's CSS properties.
        size: The width and the height of the viewport, if they are known.
        matrix: The transform from the element's user units to the coordinates of the ink.
        opacity: The product of the opacities of the element and its ancestors.
        clips: The regions, in the coordinates of the ink, outside which the element is hidden.
        depth: The number of enclosing elements, including those that refer to this one.
    """

    style: Style
    size: Size
    matrix: Matrix = IDENTITY
    opacity: float = 1.0
    clips: tuple[Region, ...] = ()
    depth: int = 0


class Shape(NamedTuple):
    """An SVG path, basic shape or group, together with the graphics state in which it is drawn."""

    element: Element
    scope: Scope


def is_sample(element: Element) -> bool:
    """Return whether an element is a ``<g class="sample">``, which holds one sample's ink.

    Such groups are the cells of a sheet, which is a grid of samples as this package writes it.
    """
    return element.tag == "g" and "sample" in element.get("class", "").split()


def outlines(shapes: list[Shape]) -> list[list[paths.Subpath]]:
    """Return the outline of each shape as a list of polylines, in the coordinates of the ink."""
    commands: list[list[paths.Command]] = [[] for _ in shapes]
    count = 0
    for (element, scope), own in zip(shapes, commands, strict=True):
        count -= element.get("d", "").endswith("h 0")  # a sheet adds this step to each trace
        for command in paths.commands_of(element, scope.size):
            check_points(count := count + command.points)
            own.append(command)
    return [
        [paths.Subpath(moved(p, shape.scope.matrix), n) for p, n in paths.subpaths(own)]
        for shape, own in zip(shapes, commands, strict=True)
    ]


def interior(polygons: list[Points], rule: str = "nonzero") -> Region:
    """Return a function that tests which points lie inside a shape or on its boundary.

    `polygons` are the shape's subpaths, and `rule` is SVG's fill rule, ``"nonzero"`` or
    ``"evenodd"``.
    """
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
    """Return the signed area of a polygon, by the shoelace formula.

    It is positive if the vertices run anticlockwise with y upward.
    """
    x, y = (polygon - polygon[0]).T
    return float(x[:-1] @ y[1:] - x[1:] @ y[:-1]) / 2


class Drawing:
    """An SVG document, whose visible shapes can be listed.

    Coordinates are in the user units of the root element, unless its view box is stretched.

    Args:
        root: The document's ``svg`` element.
        allowance: The limit on the total work that the document's references may cause.
        report: The record in which text and images are counted as left out.

    Attributes:
        page: The corners of the area that a viewer shows, or None if the drawing does not state
            them. `shapes` sets it.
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
        background = style.get("background-color", style.get("background", "none"))
        self.background = parse_colour(background)
        self.page: Points | None = None

    def shapes(self) -> list[Shape]:
        """Return the visible shapes in painting order, and set `page` to the visible area.

        In a grid of samples that this package wrote, each sample's group is returned as one shape,
        which `within` can expand.
        """
        root, box = self._root, coordinates.view_box(self._root)
        sides = [root.get(side, "auto") for side in ("width", "height")]
        is_fixed = not any(each.endswith(("%", "auto", "em", "vw", "vh")) for each in sides)
        size = (length(sides[0], None), length(sides[1], None)) if is_fixed else None
        scope = self._scope_of(root, Scope({}, size if box is None else box[2:]))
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
        """Return the visible shapes among the descendants of `group`, in painting order."""
        return [shape for child in group.element for shape in self._walk(child, group.scope)]

    def _walk(self, element: Element, outer: Scope, use: Element | None = None) -> Iterator[Shape]:
        """Yield the visible shapes among `element` and its descendants, in painting order.

        `outer` is the graphics state of the parent. `use` is the ``<use>`` element through which
        `element` was reached, if there is one.
        """
        self._allowance.spend(30 + len(element.get("d", element.get("points", ""))))
        tag = "svg" if element.tag == "symbol" and use is not None else element.tag
        if tag not in _RENDERED or not _is_enabled(element):
            return
        if "StrokeNumbers" in element.get("id", ""):  # KanjiVG numbers its strokes in this group
            return
        if (scope := self._scope_of(element, outer)) is None:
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
                children = [c for c in children if c.tag in _RENDERED and _is_enabled(c)][:1]
            scope = _in_viewport(element, use, scope) if tag == "svg" else scope
            for child in children:
                yield from self._walk(child, scope)

    def _scope_of(self, element: Element, outer: Scope) -> Scope | None:
        """Return the graphics state of `element`, or None if the element is invisible.

        The element's style, transform and clip are applied to `outer`, the state of its parent.
        """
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
        if is_sample(element):  # a sample may be rotated or mirrored, but is not moved or scaled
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
        """Return the region that a ``clip-path`` property leaves visible.

        `reference` is the property's value, such as ``url(#a)``, and `scope` is the graphics state
        of the clipped element. The region is the union of the shapes in that ``clipPath``.
        """
        found = re.fullmatch(r"""url\(\s*["']?([^"')]*)["']?\s*\)""", reference)
        target = self._target(found[1]) if found else None
        if target is None or target.get("clipPathUnits") == "objectBoundingBox":
            raise InputError(
                f"the clip {reference[:40]!r} is not supported; only a clipPath in user units is"
            )
        inner = self._scope_of(target, scope._replace(style={}, opacity=1.0, clips=()))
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
    """Return whether a browser would render `element`, given its ``requiredExtensions``.

    An `InputError` is raised if the answer depends on the viewer's language.
    """
    if "systemLanguage" in element.attrib and element.tag not in _NOT_INK:
        raise InputError("what is shown depends on the viewer's language, by systemLanguage")
    needed = element.get("requiredExtensions")
    return needed is None or (bool(needed.split()) and set(needed.split()) <= _EXTENSIONS)


def _in_viewport(element: Element, use: Element | None, scope: Scope) -> Scope:
    """Return the graphics state inside a nested ``svg`` or a ``symbol`` element.

    Such an element adds a viewport to `scope`, which scales and clips its content. `use` is the
    ``<use>`` element that refers to it, if any, and may override its width and height.
    """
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
