"""Parsing the lengths, transforms and viewports of SVG."""

import math
import re
from typing import TypeAlias
from xml.etree.ElementTree import Element

import numpy as np
from jaxtyping import Float

from strokegraph.core.errors import InputError
from strokegraph.data.formats.svg.styles import Style
from strokegraph.data.ink.parsing.marks import Points
from strokegraph.data.ink.parsing.units import MILLIMETRES

Matrix: TypeAlias = Float[np.ndarray, "3 3"]
Size: TypeAlias = tuple[float, float] | None
"""The width and height that percentages refer to, or None if they depend on the viewer's window."""

IDENTITY = np.eye(3)
NUMBER = r"[-+]?(?:\d++\.?\d*+|\.\d++)(?:[eE][-+]?\d++)?"

_QUANTITY = re.compile(rf"({NUMBER})([a-zA-Z]*|%)")
_ARGUMENT = re.compile(rf"{NUMBER}(?:%|[a-zA-Z]*)|[^\s,]")
_FUNCTION = re.compile(r"\s*+(\w++)\s*+\(([^()]*+)\)\s*+,?")
_CSS_ONLY = re.compile(r"[\d.](%|[a-z]{2})|(translate|scale)[XY]")
"""Units and functions that only CSS allows. A browser ignores an attribute that has them."""
_PIXELS = {"": 1.0, "px": 1.0} | {
    unit: MILLIMETRES[unit] * 96 / 25.4 for unit in ("cm", "mm", "in", "pt", "pc")
}
_RADIANS = {"": math.pi / 180, "deg": math.pi / 180, "grad": math.pi / 200, "rad": 1.0}
_RADIANS["turn"] = 2 * math.pi
_SIDES = {"left": "0%", "top": "0%", "center": "50%", "right": "100%", "bottom": "100%"}


def length(text: str, size: Size, axis: int | None = None) -> float:
    """Parse `text`, an SVG length such as ``2mm`` or ``50%``, and return it in user units.

    A percentage refers to the viewport's `size`: to its width if `axis` is 0, to its height if
    `axis` is 1, and to its diagonal divided by √2 if `axis` is None. A percentage raises an
    `InputError` if `size` is None.
    """
    if not text.strip().endswith("%"):
        return _quantity(text, _PIXELS)
    if size is None:
        raise InputError(
            f"the length {text!r} depends on the viewer's window; give the drawing a viewBox"
        )
    whole = math.hypot(*size) / math.sqrt(2) if axis is None else size[axis]
    return _quantity(text, {"%": 1.0}) * whole / 100


def moved(points: Points, matrix: Matrix) -> Points:
    """Return the `points` mapped by the affine transform `matrix`."""
    return points if matrix is IDENTITY else points @ matrix[:2, :2].T + matrix[:2, 2]


def scale_of(matrix: Matrix) -> float:
    """Return the mean factor by which an affine transform scales lengths, ``√|det matrix|``."""
    (a, c), (b, d) = matrix[:2, :2].tolist()
    return math.sqrt(abs(a * d - b * c))


def translation(x: float, y: float) -> Matrix:
    """Return the 3 × 3 matrix of the affine transform that moves points by ``(x, y)``."""
    return _affine(1, 0, 0, 1, x, y)


def transformed(matrix: Matrix, style: Style, size: Size) -> Matrix:
    """Return the parent's transform `matrix` composed with the transform in an element's `style`.

    The element's transform acts about its ``transform-origin``. Percentages refer to the viewport's
    `size`.
    """
    text = style.get("transform", "none")
    is_css = "transform-syntax" in style
    if text == "none" or (not is_css and _CSS_ONLY.search(text)):
        return matrix
    origin = style.get("transform-origin", "0 0").split()[:2]
    if style.get("transform-box", "view-box") != "view-box":
        raise InputError("transform-box is not supported; apply the transforms in an editor")
    origin += ["center"] * (2 - len(origin))
    if origin[0] in ("top", "bottom") or origin[1] in ("left", "right"):
        origin.reverse()
    x, y = (length(_SIDES.get(each, each), size, axis) for axis, each in enumerate(origin))
    try:
        if _FUNCTION.sub("", text):
            raise ValueError
        matrix = matrix @ translation(x, y)
        for name, arguments in _FUNCTION.findall(text):
            values = _ARGUMENT.findall(arguments)
            matrix = matrix @ _function(name.lower(), values, size, is_css)
    except InputError:
        raise
    except (IndexError, TypeError, ValueError):
        raise InputError(f"cannot read the transform {text[:40]!r}") from None
    return matrix @ translation(-x, -y)


def view_box(element: Element) -> tuple[float, float, float, float] | None:
    """Return the left, top, width and height of an element's ``viewBox``, or None if absent."""
    if not (values := [float(each) for each in re.findall(NUMBER, element.get("viewBox", ""))]):
        return None
    if len(values) != 4 or min(values[2:]) <= 0:
        raise InputError(f"cannot read the viewBox {element.get('viewBox', '')[:40]!r}")
    return values[0], values[1], values[2], values[3]


def fitted(element: Element, size: Size) -> Matrix:
    """Return the transform that fits an element's ``viewBox`` into a viewport of the given size.

    It is the identity if the element has no ``viewBox``. Otherwise a `size` of None, which means
    unknown, raises an `InputError`.
    """
    if (box := view_box(element)) is None:
        return IDENTITY
    if size is None:
        raise InputError("a nested viewBox has no size to fill; give the drawing a viewBox")
    fit = element.get("preserveAspectRatio", "")
    scales = np.divide(size, box[2:])
    if "none" not in fit:
        scales[:] = scales.max() if "slice" in fit else scales.min()
    shares = [0 if f"{a}Min" in fit else 1 if f"{a}Max" in fit else 0.5 for a in "xY"]
    x, y = shares * (size - scales * box[2:]) - scales * box[:2]
    return _affine(scales[0], 0, 0, scales[1], x, y)


def _quantity(text: str, units: dict[str, float]) -> float:
    found = _QUANTITY.fullmatch(text.strip())
    if found is None or found[2].lower() not in units:
        raise InputError(
            f"cannot read {text[:40]!r} as a number in one of {', '.join(filter(None, units))}"
        )
    return float(found[1]) * units[found[2].lower()]


def _affine(a: float, b: float, c: float, d: float, e: float, f: float) -> Matrix:
    return np.array([[a, c, e], [b, d, f], [0, 0, 1]], float)


def _function(name: str, values: list[str], size: Size, is_css: bool) -> Matrix:
    """Return the matrix of one transform function, such as ``rotate(30)``.

    Args:
        name: The name of the function, in lower case.
        values: The text of each argument.
        size: The size of the viewport, to which percentages refer.
        is_css: Whether the function is written in CSS, which requires units, or in an attribute.
    """
    if name == "matrix":
        return _affine(*map(float, values))
    if name[-1] in "xy":  # translateX(a) is translate(a, 0)
        (value,), neutral = values, "1" if name.startswith("scale") else "0"
        name, values = name[:-1], [value, neutral] if name[-1] == "x" else [neutral, value]
    if name == "scale":
        x, y = (_quantity(v, {"": 1.0, "%": 0.01}) for v in values * (3 - len(values)))
        return _affine(x, 0, 0, y, 0, 0)
    if is_css and any(re.fullmatch(NUMBER, each) and float(each) for each in values):
        raise ValueError  # CSS requires units here
    if name == "translate":
        x, y = (length(v, size, k % 2) for k, v in enumerate(values + ["0"] * (2 - len(values))))
        return translation(x, y)
    if name == "skew":
        x, y = (math.tan(_quantity(v, _RADIANS)) for v in values + ["0"] * (2 - len(values)))
        return _affine(1, y, x, 1, 0, 0)
    if name not in ("rotate", "rotatez"):
        raise ValueError
    angle, (x, y) = _quantity(values[0], _RADIANS), map(float, values[1:] or "00")
    cos, sin = math.cos(angle), math.sin(angle)
    return translation(x, y) @ _affine(cos, sin, -sin, cos, 0, 0) @ translation(-x, -y)
