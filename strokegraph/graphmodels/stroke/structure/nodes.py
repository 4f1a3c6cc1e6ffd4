"""The names of a stroke graph's nodes, and their places on the pen's path."""

import re
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

from strokegraph.core.errors import InputError

Edge = tuple[str, str]

MAX_STROKES = 64
MAX_DEPTH = 5
LIFTED, DRAWN, EITHER = PEN_STATES = "lifted", "drawn", "either"
"""What a graph may say about the pen during a stroke."""
MOST_DOT_NODES = MOST_DOTS = 4
"""A graph has at most so many dot nodes, and each stands for at most so many dots."""


class Place(NamedTuple):
    """The position of a node: its stroke, counted from 1, and the fraction along that stroke."""

    stroke: int
    along: Fraction


class Dot(NamedTuple):
    """A node off the pen's path, which stands for the centre of a group of dots.

    Attributes:
        dots: The number of dots in the group.
        name: The name under which several classes share the node, or None.
    """

    dots: int
    name: str | None


@lru_cache(maxsize=256)
def places_of(depths: tuple[int, ...]) -> dict[str, Place]:
    """Return the place of every node on strokes of these `depths`, in the order of writing."""
    places = {"EP0": Place(1, Fraction(0))}
    for stroke, depth in enumerate(depths, 1):
        places[f"EP{stroke}"] = Place(stroke, Fraction(1))
        for number in range(1, 2**depth):
            parts = 2 ** number.bit_length()
            places[f"IP{stroke}.{number}"] = Place(stroke, Fraction(2 * number - parts + 1, parts))
    return dict(sorted(places.items(), key=lambda item: item[1]))


def as_edge(edge: object) -> Edge:
    """Return a list or tuple of two names as an edge, or raise an `InputError`."""
    if not isinstance(edge, list | tuple) or [isinstance(end, str) for end in edge] != [True] * 2:
        raise InputError(f"an edge must be a pair of node names, not {edge!r}")
    return edge[0], edge[1]


def check_name(what: str, name: object) -> None:
    """Raise an `InputError` unless `name` can name `what`, which is a shape, a part or a dot."""
    if not isinstance(name, str) or re.fullmatch(r"|(EP|IP|D)\d+|.*[.*?\[].*", name, re.S):
        raise InputError(
            f"{what} cannot be named {name!r}; a name is text without any of . * ? [ that does not "
            "look like the name of a node"
        )


def unused(name: str, taken: set[str]) -> str:
    """Return `name`, followed by 2, 3 and so on if it is `taken`, and add the result to `taken`."""
    names = (f"{name}{count if count > 1 else ''}" for count in range(1, len(taken) + 2))
    taken.add(found := next(each for each in names if each not in taken))
    return found
