"""SVG drawings by other programs, such as KanjiVG's and Inkscape's: each subpath is a trace."""

import re
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING
from xml.etree.ElementTree import Element

import numpy as np

from strokegraph.core.errors import InputError
from strokegraph.data.formats.markup import MAX_NESTING
from strokegraph.data.ink.traces import check_points

if TYPE_CHECKING:
    from svgelements import Matrix, Path

MAX_ELEMENTS = 100_000

_CURVE_STEPS = np.linspace(0, 1, 13)[1:]
_GROUPS = "svg", "g", "a", "switch"
_SHAPES = "path", "polyline", "polygon", "line", "rect", "circle", "ellipse"
_INHERITED = "fill", "stroke", "visibility"
_TRANSFORM = re.compile(
    r"(\s*(matrix|translate[XY]?|scale[XY]?|rotate|skew[XY])\s*\([^()]*\)\s*,?)*"
)


class Drawing:
    """The traces of an SVG tree, in the order that they are painted.

    Args:
        note: Told of whatever is drawn and is not read, or is not applied.
    """

    def __init__(self, root: Element, note: Callable[[str], None]) -> None:
        self._root, self._note, self._visits, self._points = root, note, 0, 0
        self._named = {element.get("id"): element for element in root.iter()}
        self._sheets = " ".join(each.text or "" for each in root.iter("style"))

    @property
    def label(self) -> str | None:
        """KanjiVG's outermost ``kvg:element``."""
        return next((g.get("element") for g in self._root.iter("g") if g.get("element")), None)

    def traces(self) -> list[np.ndarray]:
        """The points of each."""
        from svgelements import Matrix

        if re.search(r"transform|display|visibility", self._sheets):
            self._note("its style sheet moves or hides things, and is not applied")
        try:
            return list(self._walk(self._root, Matrix(), {}, 0))
        except InputError:
            raise
        except (ArithmeticError, AttributeError, LookupError, TypeError, ValueError) as error:
            cause = str(error) or "it is cut short"
            raise InputError(f"a shape or its transform cannot be read: {cause}") from None

    def _walk(
        self, element: Element, outer: "Matrix", inherited: dict[str, str], depth: int
    ) -> Iterator[np.ndarray]:
        self._visits += 1
        if depth > 2 * MAX_NESTING or self._visits > MAX_ELEMENTS:
            raise InputError(f"references form a cycle, or draw over {MAX_ELEMENTS:,} elements")
        pairs = (part.partition(":") for part in element.get("style", "").split(";"))
        style = (
            inherited | element.attrib | {k.strip(): v.split("!")[0].strip() for k, _, v in pairs}
        )
        if re.fullmatch(r"0*\.?0+%?", style.get("opacity", "")):
            return
        if style.get("display") == "none" or "StrokeNumbers" in element.get("id", ""):
            return
        tag, inherited = element.tag, {key: style[key] for key in _INHERITED if key in style}
        if tag in ("text", "image", "foreignObject"):
            self._note(f"its {tag} elements are not ink")
        if tag not in (*_GROUPS, *_SHAPES, "use"):
            return
        matrix = self._transform(element, style) * outer
        if style.get("clip-path", "none") != "none" or style.get("mask", "none") != "none":
            self._note("clipping and masks are not applied")
        if tag in _SHAPES:
            if style.get("visibility") not in ("hidden", "collapse"):
                yield from self._shape(element, matrix, style)
            return
        children = list(element)[: 1 if tag == "switch" else None]
        if tag == "use":
            target = self._named.get(element.get("href", "").removeprefix("#"))
            if target is None:
                raise InputError(
                    f"a use refers to {element.get('href')!r}, which is not in the file"
                )
            children = list(target) if target.tag == "symbol" else [target]
            if target.tag == "symbol" and "viewBox" in target.attrib:
                size = {key: element.get(key, "") for key in ("width", "height") if key in style}
                matrix = self._transform(Element("svg", target.attrib | size), {}) * matrix
        for child in children:
            yield from self._walk(child, matrix, inherited, depth + 1)

    def _transform(self, element: Element, style: dict[str, str]) -> "Matrix":
        """An element's own; the outermost view box counts only if it stretches the drawing."""
        from svgelements import Length, Matrix, Viewbox

        text = style.get("transform", "").replace("none", "")
        if not _TRANSFORM.fullmatch(text):
            raise InputError(f"cannot read the transform {text[:40]!r}")
        if "transform-origin" in style:
            self._note("transform-origin is not applied")
        matrix, fit = Matrix(text), element.get("preserveAspectRatio")
        if element.tag not in ("svg", "use") or (element is self._root and fit != "none"):
            return matrix
        x, y, width, height = (
            Length(element.get(key, "0")).value(ppi=96, relative_length=0)
            for key in ("x", "y", "width", "height")
        )
        if element.tag == "svg" and element.get("viewBox") and width and height:
            box = Viewbox(element.get("viewBox"))
            view = box.x, box.y, box.width, box.height
            return Matrix(Viewbox.viewbox_transform(x, y, width, height, *view, fit)) * matrix
        return Matrix.translate(x, y) * matrix

    def _shape(
        self, element: Element, matrix: "Matrix", style: dict[str, str]
    ) -> Iterator[np.ndarray]:
        path = _path_of(element)
        traces, stroked = _flattened(path), style.get("stroke", "none") != "none"
        if style.get("fill") == style.get("stroke") == "none":
            return
        # A shape is filled unless it says otherwise, but an open line is seldom meant to be.
        closed = any(len(each) > 2 and np.allclose(each[0], each[-1]) for each in traces)
        filled = not stroked and style.get("fill", "black" if closed else "none") != "none"
        if filled and "fill" not in style and "stroke" in self._sheets:
            self._note("its style sheet is not applied, so closed shapes are read as lines")
            filled = False
        if filled and element.tag == "rect":
            self._note("filled rectangles are taken for a background")
            return
        if filled and element.tag in ("circle", "ellipse"):  # a dot
            traces = [each[1:].mean(axis=0, keepdims=True) for each in traces]
        elif filled:
            self._note("filled shapes are read as their outlines, which are not the pen's path")
        linear = np.array([[matrix.a, matrix.b], [matrix.c, matrix.d]], float)
        for trace in traces:
            self._points += len(trace)
            check_points(self._points)
            yield trace @ linear + [float(matrix.e), float(matrix.f)]


def _path_of(element: Element) -> "Path":
    import svgelements as svg

    if element.tag == "path":
        text = element.get("d", "")
        if stray := re.search(r"[^-+.,\s\deEMmZzLlHhVvCcSsQqTtAa]|^\s*[^Mm\s]", text):
            raise InputError(f"a path has {stray[0].strip()!r} where a command or a number belongs")
        return svg.Path(text)
    kinds = svg.Polyline, svg.Polygon, svg.SimpleLine, svg.Rect, svg.Circle, svg.Ellipse
    keys = "points x y x1 y1 x2 y2 cx cy r rx ry width height".split()
    shape = kinds[_SHAPES.index(element.tag) - 1]({k: v for k, v in element.items() if k in keys})
    shape.render(ppi=96, width=100, height=100)
    return svg.Path(shape.segments(transformed=False))


def _flattened(path: "Path") -> list[np.ndarray]:
    """Each subpath that draws anything, with its curves as short lines."""
    from svgelements import Close, Line, Move

    traces: list[list[object]] = []
    for segment in path:
        if isinstance(segment, Move):
            traces.append([(segment.end.x, segment.end.y)])
        elif isinstance(segment, Line | Close):
            traces[-1].append((segment.end.x, segment.end.y))
        else:
            traces[-1].extend(segment.npoint(_CURVE_STEPS))
    return [np.array(each, float) for each in traces if len(each) > 1]
