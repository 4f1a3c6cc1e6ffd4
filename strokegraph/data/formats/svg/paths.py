"""Converting the outlines of SVG's paths and basic shapes to polylines.

An outline is first parsed to commands, from which its points can be counted, so that a drawing past
the limit is refused before any curve is evaluated.
"""

import math
import re
from collections.abc import Iterator
from typing import NamedTuple
from xml.etree.ElementTree import Element

import numpy as np
from jaxtyping import Float

from strokegraph.core.errors import InputError
from strokegraph.data.formats.svg.coordinates import NUMBER, Size, length
from strokegraph.data.ink.parsing.marks import Points

SHAPES = "path", "polyline", "polygon", "line", "rect", "circle", "ellipse"

_STEPS = np.linspace(0, 1, 13)[1:]
_BERNSTEIN = {
    n + 1: np.column_stack(
        [math.comb(n, k) * _STEPS**k * (1 - _STEPS) ** (n - k) for k in range(n + 1)]
    )
    for n in (2, 3)
}
"""The Bernstein weights at each step along a Bézier curve, by the number of control points."""
_ARITY = {"M": 2, "L": 2, "H": 1, "V": 1, "C": 6, "S": 4, "Q": 4, "T": 2, "A": 7}
_DATA = r"[-+.,\s\deE]"
_COMMAND = re.compile(rf"([MmZz]){_DATA}*+|([A-Za-z])(?:{_DATA}++|\2)*+")
"""Matches a path command and its numbers, including any repetitions of a drawing command."""
_STRAY = re.compile(r"[^-+.,\s\deEMmZzLlHhVvCcSsQqTtAa]|\A\s*[^Mm\s]")
_NUMBERS = re.compile(NUMBER)
_ARC = re.compile(r"[\s,]*".join([f"({NUMBER})"] * 3 + ["([01])"] * 2 + [f"({NUMBER})"] * 2))


class Command(NamedTuple):
    """A command of an SVG path: its letter, and the unparsed numbers of all its segments."""

    letter: str
    numbers: list[str]

    @property
    def points(self) -> int:
        """The number of points that the command adds to a polyline."""
        steps = len(_STEPS) if self.letter in "CSQTAcsqta" else 1
        return len(self.numbers) // _ARITY.get(self.letter.upper(), 1) * steps


class Subpath(NamedTuple):
    """A connected part of an outline, and the number of lines and curves that it was made from."""

    points: Points
    segments: int


def commands_of(element: Element, size: Size) -> Iterator[Command]:
    """Yield the path commands that draw the outline of `element`, a ``path`` or a basic shape.

    Lengths that are percentages refer to the viewport's `size`.
    """
    text = element.get("d", "") if element.tag == "path" else _as_path(element, size)
    if stray := _STRAY.search(text):
        raise InputError(f"a path has {stray[0].strip()!r} where a command or a number belongs")
    for found in _COMMAND.finditer(text):
        letter = found[0][0]
        if letter in "Aa":  # its flags need no space after them
            numbers = [each for arc in _ARC.findall(found[0]) for each in arc]
            is_whole = numbers and not _NUMBERS.search(_ARC.sub("", found[0]))
        else:
            numbers = _NUMBERS.findall(found[0])
            arity = _ARITY.get(letter.upper())  # Z takes no numbers
            is_whole = not numbers if arity is None else numbers and not len(numbers) % arity
        if not is_whole:
            raise InputError(f"a path's command {letter} is cut short, or has too many numbers")
        yield Command(letter, numbers)


def subpaths(commands: list[Command]) -> list[Subpath]:
    """Return a polyline for each non-empty subpath that the commands draw, with curves sampled."""
    found: list[list[Points]] = []
    segments: list[int] = []
    here, control, previous = np.zeros(2), np.zeros(2), ""
    for letter, numbers in commands:
        kind, is_relative = letter.upper(), letter.islower()
        rows = np.array(numbers, float).reshape(-1, _ARITY.get(kind, 1))
        if kind == "M":
            here, rows = here + rows[0] if is_relative else rows[0], rows[1:]
        if kind == "M" or previous == "Z":
            found.append([here[None]])
            segments.append(0)
        segments[-1] += len(rows) + (kind == "Z")
        if kind == "Z":
            found[-1].append(found[-1][0])
        elif kind in "MLHV":
            found[-1].append(_lines(kind, rows, here, is_relative))
        else:
            for row in rows:
                points = row[5 * (kind == "A") :].reshape(-1, 2) + is_relative * here
                if kind == "A":
                    found[-1].append(_arc(here, row, points[0]))
                else:
                    if kind in "ST":  # reflect the control point of a curve of the same degree
                        is_smooth = previous in (("C", "S") if kind == "S" else ("Q", "T"))
                        points = np.vstack([2 * here - control if is_smooth else here, points])
                    found[-1].append(_BERNSTEIN[len(points) + 1] @ np.vstack([here, points]))
                    control = points[-2]
                here, previous = points[-1], kind
        here, previous = found[-1][-1][-1] if len(found[-1][-1]) else here, kind
    return [Subpath(np.concatenate(p), n) for p, n in zip(found, segments, strict=True) if n]


def _lines(
    kind: str,
    rows: Float[np.ndarray, "segments values"],
    here: Points | Float[np.ndarray, " 2"],
    is_relative: bool,
) -> Points:
    axes = {"H": [0], "V": [1]}.get(kind, [0, 1])
    points = np.tile(here, (len(rows), 1))
    points[:, axes] = here[axes] + rows.cumsum(axis=0) if is_relative else rows
    return points


def _arc(
    start: Float[np.ndarray, " 2"], row: Float[np.ndarray, " 7"], end: Float[np.ndarray, " 2"]
) -> Points:
    from svgelements import Arc

    rx, ry, rotation, large, sweep = row[:5].tolist()
    if not rx or not ry or (start == end).all():
        return end[None]
    arc = Arc(tuple(start.tolist()), abs(rx), abs(ry), rotation, large, sweep, tuple(end.tolist()))
    return np.vstack([arc.npoint(_STEPS[:-1]), end])


def _as_path(element: Element, size: Size) -> str:
    """Return the SVG path data that draws `element`, a basic shape such as a ``rect``.

    Lengths that are percentages refer to the viewport's `size`. The result is empty for a
    rectangle, circle or ellipse of no area, and for a polyline or polygon with no points.
    """

    def value(name: str, default: str = "0") -> float:
        axis = 0 if "x" in name or name == "width" else None if name == "r" else 1
        return length(element.get(name, default), size, axis)

    if element.tag in ("polyline", "polygon"):
        points = element.get("points", "").strip()
        return points and f"M{points}{'z' * (element.tag == 'polygon')}"
    if element.tag == "line":
        return f"M{value('x1')} {value('y1')} {value('x2')} {value('y2')}"
    rx, ry = value("rx", element.get("ry", "0")), value("ry", element.get("rx", "0"))
    if element.tag == "rect":
        x, y, w, h = map(value, ("x", "y", "width", "height"))
        if min(w, h) <= 0:
            return ""
        if min(rx, ry) <= 0:
            return f"M{x} {y}H{x + w}V{y + h}H{x}z"
        rx, ry = min(rx, w / 2), min(ry, h / 2)
        arc = f"a{rx} {ry} 0 0 1 "
        return (
            f"M{x + rx} {y}H{x + w - rx}{arc}{rx} {ry}V{y + h - ry}{arc}{-rx} {ry}"
            f"H{x + rx}{arc}{-rx} {-ry}V{y + ry}{arc}{rx} {-ry}"
        )
    x, y = value("cx"), value("cy")
    if element.tag == "circle":
        rx = ry = value("r")
    ends = (x, y + ry), (x - rx, y), (x, y - ry), (x + rx, y)
    arcs = "".join(f"A{rx} {ry} 0 0 1 {a} {b}" for a, b in ends)
    return f"M{x + rx} {y}{arcs}" if min(rx, ry) > 0 else ""
