"""The parts from which a stroke graph is composed, and the places that they take in it.

A *shape* is a graph with a name, whose parameters are shared wherever that name occurs. A *part* is
one occurrence of a graph within a larger one. Consecutive parts are joined by one *link* stroke.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Generic, Protocol, Self, TypeVar

from strokegraph.core.errors import InputError
from strokegraph.graphmodels.stroke.structure.nodes import Dot, places_of, unused
from strokegraph.graphmodels.stroke.structure.symmetry import IDENTITY, Symmetry


class Composite(Protocol):
    """What this module needs to know about a `StrokeGraph`."""

    depths: tuple[int, ...]
    dots: tuple[Dot, ...]

    @property
    def parts(self) -> "Sequence[Part[Self]]": ...


G = TypeVar("G", bound=Composite, covariant=True)
C = TypeVar("C", bound=Composite)


@dataclass(frozen=True)
class Part(Generic[G]):
    """One occurrence of a graph within a larger one.

    Attributes:
        graph: The part's own graph.
        shape: The name under which its parameters are shared, or None if they are not.
        name: The prefix by which edges and constraints refer to its nodes, or "" if it has none.
        symmetry: How the graph is mirrored, rotated or reversed in this occurrence.
    """

    graph: G
    shape: str | None = None
    name: str = ""
    symmetry: Symmetry = IDENTITY

    @property
    def order(self) -> slice:
        """The slice that puts a list over the part's strokes into the order of writing."""
        return slice(None, None, -1 if self.symmetry.reverse else 1)


@dataclass(frozen=True)
class Use(Generic[G]):
    """A part, at any depth, with the nodes and strokes that it takes in the outermost graph.

    Attributes:
        graph, shape: The part's own graph, and the name of the shape or None.
        name: The full prefix of its nodes, such as ``"radical.bowl"``, or "" if it has none.
        symmetry: The combined symmetry of the part and of all the parts around it.
        nodes: The outermost graph's name for each node of the part's own graph.
        strokes: The outermost graph's index, from 0, for each stroke of the part's own graph.
        level: The number of parts around it.
    """

    graph: G
    shape: str | None
    name: str
    symmetry: Symmetry
    nodes: dict[str, str]
    strokes: range
    level: int


def node_names(depths: tuple[int, ...], dots: Sequence[Dot]) -> tuple[list[str], list[str]]:
    """Return the names of the nodes on strokes of these `depths`, and those of the `dots`."""
    return list(places_of(depths)), [f"D{number}" for number in range(1, len(dots) + 1)]


def placed(
    parts: Sequence[Part[G]], depths: tuple[int, ...]
) -> Iterator[tuple[Part[G], dict[str, str], slice]]:
    """Yield each of the `parts` of a graph of these `depths`, with the place that it takes there.

    The place is the whole graph's name for each node of the part, and the slice of the whole
    graph's strokes that the part covers.
    """
    path, node, stroke, dot = list(places_of(depths)), 0, 0, 1
    for part in parts:
        own, dots = node_names(part.graph.depths, part.graph.dots)
        names = dict(zip(own, path[node : node + len(own)][part.order], strict=True))
        names |= {name: f"D{number}" for number, name in enumerate(dots, dot)}
        yield part, names, slice(stroke, stroke + len(part.graph.depths))
        node, stroke, dot = node + len(own), stroke + len(part.graph.depths) + 1, dot + len(dots)


def uses_in(graph: C) -> list[Use[C]]:
    """Return every part of `graph`, at any depth, with each part before those inside it."""
    taken: set[str] = set()

    def within(outer: Use[C], prefix: str) -> Iterator[Use[C]]:
        for part, names, strokes in placed(outer.graph.parts, outer.graph.depths):
            name = part.name and unused(prefix + part.name, taken)
            nodes = {own: outer.nodes[node] for own, node in names.items()}
            symmetry, own = part.symmetry.then(outer.symmetry), outer.strokes[strokes][part.order]
            use = Use(part.graph, part.shape, name, symmetry, nodes, own, outer.level + 1)
            yield use
            yield from within(use, f"{name}." if name else prefix)

    same = {node: node for names in node_names(graph.depths, graph.dots) for node in names}
    return list(within(Use(graph, None, "", IDENTITY, same, range(len(graph.depths)), -1), ""))


def shapes_in(uses: Iterable[Use[G]]) -> dict[str, G]:
    """Return the graph of each shape among `uses`, by name.

    An `InputError` is raised if a shape contains itself, or if two different graphs have one name.
    """
    shapes: dict[str, G] = {}
    for use in uses:
        if use.shape is None:
            continue
        if any(inner.shape == use.shape for inner in uses_in(use.graph)):
            raise InputError(f"the shape {use.shape!r} contains itself")
        if shapes.setdefault(use.shape, use.graph) != use.graph:
            raise InputError(
                f"two different graphs are both named {use.shape!r}; give each shape its own name"
            )
    return shapes
