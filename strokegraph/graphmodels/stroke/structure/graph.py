"""The structure of a character model: which points depend on which."""

import json
import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from fnmatch import fnmatchcase
from fractions import Fraction
from functools import cached_property, partial
from typing import Any, cast

import networkx as nx

from strokegraph.core.errors import InputError, check_choice, check_count, listed
from strokegraph.core.files import PathLike, write_text
from strokegraph.core.modelfile import storable
from strokegraph.core.types import State
from strokegraph.graphmodels.stroke.structure.nodes import (
    DRAWN,
    EITHER,
    LIFTED,
    MAX_DEPTH,
    MAX_STROKES,
    MOST_DOT_NODES,
    MOST_DOTS,
    PEN_STATES,
    Dot,
    Edge,
    Place,
    as_edge,
    check_name,
    places_of,
    unused,
)
from strokegraph.graphmodels.stroke.structure.notation import checked_graph
from strokegraph.graphmodels.stroke.structure.shapes import (
    Part,
    Use,
    node_names,
    placed,
    shapes_in,
    uses_in,
)
from strokegraph.graphmodels.stroke.structure.symmetry import IDENTITY, Symmetry


@storable
class StrokeGraph:
    """An immutable directed acyclic graph over the points of a character.

    Stroke ``i`` runs from the end point ``EP{i-1}`` to ``EP{i}``. ``IP{i}.1`` is its midpoint,
    and ``IP{i}.{2j}`` and ``IP{i}.{2j+1}`` halve the parts before and after ``IP{i}.{j}``.
    An edge may join any two points, provided that no parent lies in a later stroke than its
    child and that no cycle forms. A graph may also say where the pen lifts (`with_lifts`), have
    dots off the path (`with_dots`), and be built from shared shapes (`named` and `compose`).

        p(points) = Π_v p(x_v | parents(x_v))

    Source: Tlemsani and Benyettou, "On Line Isolated Characters Recognition Using Dynamic
    Bayesian Networks", after Cho and Kim.

    Args:
        depths: How many times each stroke is halved.
        edges: ``(parent, child)`` pairs.
        pens, dots, parts, two_way: The attributes of these names, which the methods fill in.

    Attributes:
        pens: For each stroke, whether it is ``"lifted"``, ``"drawn"`` or ``"either"``. It is empty
            if the graph says nothing about the pen.
        dots: The number of dots and the name of each of the nodes ``D1``, ``D2`` and so on.
        parts: The graphs from which this one is composed, in the order of writing.
        two_way: The numbers of the strokes of reversed parts, within which an edge may run against
            the order of writing.

    Example:
        >>> from strokegraph.graphmodels import StrokeGraph
        >>> graph = StrokeGraph.recursive(strokes=2, depth=1)
        >>> graph.nodes
        ('EP0', 'IP1.1', 'EP1', 'IP2.1', 'EP2')
        >>> graph.with_edge("EP0", "IP2.1").parents("IP2.1")
        ['EP0', 'EP1', 'EP2']
        >>> graph.independent("IP1.1", "IP2.1", given=["EP0", "EP1"])
        True
    """

    def __init__(
        self,
        depths: Sequence[int],
        edges: Iterable[Sequence[str]] = (),
        *,
        pens: Sequence[str] = (),
        dots: Sequence[Dot] = (),
        parts: "Sequence[Part[StrokeGraph]]" = (),
        two_way: Iterable[int] = (),
    ) -> None:
        check_count("the number of strokes", len(depths), most=MAX_STROKES)
        for depth in depths:
            check_count("depth", depth, least=0, most=MAX_DEPTH)
        check_count("the number of dot nodes", len(dots), least=0, most=MOST_DOT_NODES)
        self.depths, self.pens = tuple(map(int, depths)), tuple(pens)
        self.dots, self.parts = tuple(dots), tuple(parts)
        self.two_way = frozenset(self._stroke_numbers(two_way))
        shapes_in(self.uses)
        self._places = places_of(self.depths)
        self._dag: nx.DiGraph = nx.DiGraph()
        self._dag.add_nodes_from(self.nodes)
        for edge in edges:
            self._add_edge(*as_edge(edge))
        nx.freeze(self._dag)
        self._check_pens()
        self._check_shapes_edges()

    @classmethod
    def recursive(
        cls, strokes: int = 4, depth: int | Sequence[int] = 3, order: int | None = None
    ) -> "StrokeGraph":
        """Return Cho and Kim's graph of recursively halved strokes.

        The nodes are the strokes' end points, and the midpoints that halving adds. Each midpoint
        depends on the two ends of the piece that it halves.

        Args:
            strokes: The number of model strokes.
            depth: How many times a stroke is halved; one number, or one for each stroke.
            order: How many earlier end points each end point depends on; by default, all.
        """
        check_count("strokes", strokes, most=MAX_STROKES)
        if order is not None:
            check_count("order", order, least=0)
        depths = list(depth) if isinstance(depth, list | tuple) else [cast(int, depth)] * strokes
        if len(depths) != strokes:
            raise InputError(f"there are {strokes} strokes but {len(depths)} depths")
        bare = cls(depths)
        edges = []
        for node, (stroke, along) in bare._places.items():
            if along == 1:
                earliest = 0 if order is None else max(0, stroke - order)
                edges += [(f"EP{earlier}", node) for earlier in range(earliest, stroke)]
            elif along:
                edges += [(end, node) for end in bare.halved_by(node)]
        return cls(bare.depths, edges)

    @classmethod
    def compose(
        cls, *parts: "StrokeGraph", link: str = LIFTED, **named: "StrokeGraph"
    ) -> "StrokeGraph":
        """Return the graph of a character that consists of other graphs, written one after another.

        The nodes are numbered through the whole character. A part's nodes can also be called by
        the part's name and their own, as in ``"bowl.EP2"``. One further stroke, the *link*, runs
        from the end of each part to the start of the next, and has an edge along it.

        Args:
            parts: Graphs, which are usually shapes (see `named`). A shape's part has the shape's
                name, followed by 2, 3 and so on if the shape occurs again.
            link: Whether the pen is ``"lifted"`` or ``"drawn"`` along the links, or ``"either"``.
            named: Further graphs, whose parts are named by the keywords.

        Example:
            >>> from strokegraph.graphmodels import StrokeGraph
            >>> wave = StrokeGraph.recursive(3, 1).named("wave")
            >>> graph = StrokeGraph.compose(top=wave, bottom=wave)
            >>> graph.lifts, graph.node("bottom.EP0")
            ((4,), 'EP4')
        """
        pieces = [*(_as_part(each, None) for each in parts)]
        return cls._of_parts(pieces + [_as_part(each, name) for name, each in named.items()], link)

    @classmethod
    def from_networkx(cls, graph: nx.DiGraph) -> "StrokeGraph":
        """Return the structure of a networkx graph or pgmpy model.

        Its nodes must be named like ``EP2``, the end point of stroke 2, or ``IP2.1``, that stroke's
        midpoint. The names determine the number of strokes and how often each is halved. The scalar
        nodes ``EP2_x`` and ``EP2_y`` are merged into one point.
        """
        if not isinstance(graph, nx.DiGraph):
            raise InputError(f"expected a directed graph, not {type(graph).__name__}")
        names, depths = {}, {1: 0}
        for node in graph:
            match = re.fullmatch(r"(EP(\d{1,2})|IP(\d{1,2})\.(\d{1,2}))(?:_[xy])?", str(node))
            if match is None:
                raise InputError(f"the node {node!r} is not named like EP2 or IP2.1")
            names[node], stroke = match[1], int(match[2] or match[3])
            depths[stroke] = max(depths.get(stroke, 0), int(match[4] or 0).bit_length())
        edges = [(names[a], names[b]) for a, b in graph.edges() if names[a] != names[b] or a == b]
        return cls([depths.get(stroke, 0) for stroke in range(1, max(depths) + 1)], edges)

    @classmethod
    def from_pgmpy(cls, model: nx.DiGraph) -> "StrokeGraph":
        """Return the stroke graph with the structure of a pgmpy ``DAG`` or Bayesian network.

        Its nodes must be named like ``EP2``, the end point of stroke 2, or ``IP2.1``, that stroke's
        midpoint. The scalar nodes ``EP2_x`` and ``EP2_y`` are merged into one point.
        """
        return cls.from_networkx(model)

    @property
    def parameters(self) -> int:
        """The number of free parameters in one linear-Gaussian network with this structure.

        Each node has 5, for its bias and its covariance, and each edge has 4 weights.
        """
        return 5 * len(self.nodes) + 4 * self._dag.number_of_edges()

    @property
    def strokes(self) -> int:
        """The number of strokes, the nearly straight pieces into which the graph cuts an ink."""
        return len(self.depths)

    @property
    def dag(self) -> nx.DiGraph:
        """The graph as a frozen networkx ``DiGraph``."""
        return self._dag

    @cached_property
    def nodes(self) -> tuple[str, ...]:
        """Every node: first those on the path, in the order of writing, and then any dots."""
        return self.path_nodes + self.dot_nodes

    @cached_property
    def path_nodes(self) -> tuple[str, ...]:
        """The nodes that lie on the pen's path, in the order that the pen passes them."""
        return tuple(places_of(self.depths))

    @cached_property
    def dot_nodes(self) -> tuple[str, ...]:
        """The nodes that stand for dots, which are ``D1``, ``D2`` and so on."""
        return tuple(node_names(self.depths, self.dots)[1])

    @property
    def lifts(self) -> tuple[int, ...]:
        """The numbers, from 1, of the strokes that are moves of the lifted pen."""
        return self._strokes_that_are(LIFTED)

    @cached_property
    def uses(self) -> "list[Use[StrokeGraph]]":
        """Every part of the graph, at any depth, with the nodes and the strokes that it takes."""
        return uses_in(self)

    @cached_property
    def shapes(self) -> "list[Use[StrokeGraph]]":
        """The parts, at any depth, that are named shapes. Each comes before those inside it."""
        return [use for use in self.uses if use.shape is not None]

    @cached_property
    def flat(self) -> "StrokeGraph":
        """The same nodes, edges and pen lifts, without the names of any shapes, parts or dots."""
        dots = tuple(Dot(dot.dots, None) for dot in self.dots)
        return self._changed(dots=dots, parts=()) if self.parts or dots != self.dots else self

    @cached_property
    def parents_first(self) -> tuple[str, ...]:
        """The nodes in topological order, so that each comes after its parents.

        Ties are broken by stroke, and within a stroke by end point, midpoint, then quarter points.
        Dots come last.
        """

        def rank(node: str) -> tuple[int, int, Fraction]:
            stroke, along = self._places.get(node) or (MAX_STROKES + self.index(node), Fraction())
            return stroke, along.denominator, along

        return tuple(nx.lexicographical_topological_sort(self._dag, rank))

    @property
    def edges(self) -> list[Edge]:
        """Every ``(parent, child)`` pair."""
        return [(parent, node) for node in self.nodes for parent in self.parents(node)]

    @property
    def is_first_order(self) -> bool:
        """Whether each stroke depends on the past only through its first point.

        The segmentation search and the sum over segmentations are exact just for these graphs.
        """
        return all(map(self.is_local, self.nodes))

    def is_local(self, node: str) -> bool:
        """Return whether a node and its parents all lie within one stroke, both ends included.

        For a dot, only its parents count.
        """
        stroke = self.last_stroke(node)
        return all(
            self._places[member].stroke == stroke or member == f"EP{stroke - 1}"
            for member in self._family_on_path(node)
        )

    def last_stroke(self, node: str) -> int:
        """Return the last stroke, counted from 1, that holds the node or one of its parents.

        The search scores the node with that stroke. For a dot without parents, it is the first.
        """
        return max((self._places[each].stroke for each in self._family_on_path(node)), default=1)

    def matching(self, patterns: str | Iterable[str]) -> list[str]:
        """Return the nodes whose names match any of `patterns`, in the order of `nodes`.

        A pattern is a name or a shell pattern. For example, ``"IP*"`` matches all the inner points
        of the strokes, and ``"bowl.*"`` matches all the nodes of the part ``bowl``.
        """
        found = {node for each in _as_list(patterns) for node in self.matches(each).values()}
        return [node for node in self.nodes if node in found]

    def matches(self, pattern: str) -> dict[str, str]:
        """Return the names that match a shell `pattern`, each with the node for which it stands.

        The names within parts, such as ``"bowl.EP2"``, are tried only if no node's own name
        matches.
        """
        own = {node: node for node in self.nodes if fnmatchcase(node, pattern)}
        return own or {k: node for k, node in self._aliases.items() if fnmatchcase(k, pattern)}

    def node(self, name: str) -> str:
        """Return the node for which a name stands, such as ``"EP6"`` for ``"bowl.EP2"``."""
        if (node := self._aliases.get(name, name)) not in self._indices:
            raise InputError(self._unknown(name))
        return node

    def place(self, node: str) -> Place:
        """Return a node's stroke, counted from 1, and the fraction along that stroke.

        An end point belongs to the stroke that it ends, at the fraction 1. The character's first
        point, ``EP0``, belongs to stroke 1, at the fraction 0.
        """
        if (own := self.node(node)) not in self._places:
            raise InputError(f"{node} is a dot, so it lies on no stroke")
        return self._places[own]

    def index(self, node: str) -> int:
        """Return the index of `node` in `nodes`."""
        return self._indices[self.node(node)]

    def parents(self, node: str) -> list[str]:
        """Return a node's parents, in the order that the pen passes them."""
        return sorted(self._dag.predecessors(self.node(node)), key=self.index)

    def halved_by(self, node: str) -> list[str]:
        """Return the nodes at the two ends of the part of a stroke that an inner `node` halves."""
        stroke, along = self.place(node)
        half = Fraction(1, along.denominator)
        ends = Place(stroke, along - half), Place(stroke, along + half)
        return [self._names.get(end, f"EP{stroke - 1}") for end in ends]

    def independent(
        self, a: str | Iterable[str], b: str | Iterable[str], given: str | Iterable[str] = ()
    ) -> bool:
        """Return whether the nodes `a` are d-separated from the nodes `b` by the nodes `given`."""
        sets = [set(map(self.node, _as_list(nodes))) for nodes in (a, b, given)]
        if sum(map(len, sets)) > len(set.union(*sets)):
            raise InputError("the three sets of nodes must not overlap")
        return nx.is_d_separator(self._dag, *sets)

    def with_edge(self, parent: str, child: str) -> "StrokeGraph":
        """Return a copy of the graph with an edge added from `parent` to `child`."""
        return self.with_edges([*self.edges, (parent, child)])

    def without_edge(self, parent: str, child: str) -> "StrokeGraph":
        """Return a copy of the graph without the edge from `parent` to `child`."""
        edge = self._aliases.get(parent, parent), self._aliases.get(child, child)
        if not self._dag.has_edge(*edge):
            raise InputError(f"cannot remove the edge {parent} -> {child}: it is not in the graph")
        return self.with_edges(each for each in self.edges if each != edge)

    def with_edges(self, edges: Iterable[Sequence[str]]) -> "StrokeGraph":
        """Return a copy of the graph that has just these ``(parent, child)`` pairs as its edges."""
        return self._changed(edges=edges)

    def with_lifts(self, *strokes: int, either: Iterable[int] = ()) -> "StrokeGraph":
        """Return a copy in which the pen is lifted in these `strokes`, and draws all the others.

        Strokes are numbered from 1. A lift runs from the end of one trace to the start of the next.
        With no lifts, the graph expects a single trace. The strokes in `either` may hold drawn ink,
        pen lifts or both.
        """
        pens = dict.fromkeys(range(1, self.strokes + 1), DRAWN)
        pens |= dict.fromkeys(self._stroke_numbers(either), EITHER)
        pens |= dict.fromkeys(self._stroke_numbers(strokes), LIFTED)
        return self._changed(pens=list(pens.values()))

    def with_dots(
        self, count: int = 1, name: str | None = None, parents: Iterable[str] | None = None
    ) -> "StrokeGraph":
        """Return a copy with one more node, which is the centre of a group of `count` dots.

        The node lies off the pen's path, so the dots may be written at any time. Two dots may also
        be written as a dash, and three as a caret. The nodes are called ``D1``, ``D2`` and so on.

        Args:
            name: Another name for the node. Dots of one name, in any classes, have a common prior.
            parents: The points of the path on which the node's position depends. By default they
                are the first end point, the middle one and the last.
        """
        check_count("count", count, most=MOST_DOTS)
        if name is not None:
            check_name("a dot", name)
        ends = [f"EP{stroke}" for stroke in (0, self.strokes // 2, self.strokes)]
        node, parents = f"D{len(self.dots) + 1}", _as_list(ends if parents is None else parents)
        edges = [*self.edges, *((parent, node) for parent in parents)]
        return self._changed(edges=edges, dots=[*self.dots, Dot(int(count), name)])

    def named(self, name: str) -> "StrokeGraph":
        """Return the graph as a *shape*, whose parameters all its uses share under this `name`.

        A shape may be the whole graph of a class, or a part of one (see `compose`).
        """
        check_name("a shape", name)
        return self._of_parts([Part(self, name, name)])

    def mirrored(self, axis: str = "left-right") -> "StrokeGraph":
        """Return the mirror image of this shape, in which left and right change places.

        With the `axis` ``"up-down"``, top and bottom change places instead.
        """
        return self._under(Symmetry.of(mirror=axis))

    def rotated(self, degrees: float) -> "StrokeGraph":
        """Return this shape turned clockwise by an angle in `degrees`."""
        return self._under(Symmetry.of(rotation=degrees))

    def reversed(self) -> "StrokeGraph":
        """Return this shape written backward, so that its network scores the reversed ink."""
        return self._under(Symmetry.of(reverse=True))

    def save(self, path: PathLike) -> None:
        """Write the graph to `path`, as the JSON file that `load_graph` and ``--graph`` read."""
        write_text(path, json.dumps(self.to_state()) + "\n")

    def to_state(self) -> State:
        """Return the graph as a JSON object, in the form that `from_state` reads.

        A plain graph has the keys "strokes", "depth" and "edges". They hold the number of strokes,
        how often each is halved, and the ``[parent, child]`` pairs.
        """
        state: State = {"strokes": self.strokes, "depth": list(self.depths)}
        if self.parts:
            state = {"parts": list(map(_part_state, self.parts))}
        elif self.two_way:
            state["two-way"] = sorted(self.two_way)
        if self.pens:
            state |= {"lifts": list(self.lifts), "either": list(self._strokes_that_are(EITHER))}
        if own := self.dots[sum(len(part.graph.dots) for part in self.parts) :]:
            state["dots"] = [{"count": dot.dots, "name": dot.name} for dot in own]
        return state | {"edges": [list(edge) for edge in self.edges]}

    @classmethod
    def from_state(cls, state: object) -> "StrokeGraph":
        """Return the graph that the JSON object `state` describes.

        It starts from the arguments of `recursive`, ``"strokes"``, ``"depth"`` and ``"order"``, of
        which only the first is required. Or it starts from those of `compose`, ``"parts"`` and
        ``"link"``. A part has a ``"graph"``, and may have the name of a ``"shape"``, its own
        ``"name"``, a ``"mirror"``, a ``"rotation"`` and ``"reverse"``.

        ``"lifts"`` and ``"either"`` are the arguments of `with_lifts`, and each object in
        ``"dots"`` has those of `with_dots`. ``"edges"`` may replace the graph's edges with a list
        of ``[parent, child]`` pairs, and ``"add"`` and ``"remove"`` may list edges to change.
        """
        state = checked_graph(state)
        if "parts" in state:
            graph = cls._of_parts(list(map(_part_of, state["parts"])), state.get("link", LIFTED))
        else:
            graph = cls.recursive(state["strokes"], state.get("depth", 3), state.get("order"))
            graph = graph._changed(two_way=state["two-way"]) if "two-way" in state else graph
        if "lifts" in state or "either" in state:
            graph = graph.with_lifts(*state.get("lifts", []), either=state.get("either", []))
        for dot in state.get("dots", []):
            graph = graph.with_dots(**dot)
        if "edges" in state:
            graph = graph.with_edges(state["edges"])
        for edge in state.get("remove", []):
            graph = graph.without_edge(*as_edge(edge))
        return graph.with_edges([*graph.edges, *state["add"]]) if "add" in state else graph

    @classmethod
    def _of_parts(cls, parts: "list[Part[StrokeGraph]]", link: str = LIFTED) -> "StrokeGraph":
        """Return the graph of the `parts`, with the pen in the state `link` between them."""
        check_choice("link", link, PEN_STATES)
        check_count("the number of parts", len(parts))
        depths, pens, dots, edges, two_way = [], [], [], [], []
        for part in parts:
            own, is_plain = part.graph, part.symmetry == IDENTITY
            depths += [0, *own.depths[part.order]]
            pens += [link, *(own.pens or (EITHER,) * own.strokes)[part.order]]
            # A name such as "above" no longer describes a dot that has been mirrored or rotated.
            dots += [dot if is_plain else Dot(dot.dots, None) for dot in own.dots]
        check_count("the number of strokes", len(depths) - 1, most=MAX_STROKES)
        for part, names, strokes in placed(parts, tuple(depths[1:])):
            edges += [(names[parent], names[child]) for parent, child in part.graph.edges]
            edges += [(f"EP{strokes.start - 1}", f"EP{strokes.start}")] * bool(strokes.start)
            backward = range(1, part.graph.strokes + 1)
            backward_strokes = backward if part.symmetry.reverse else part.graph.two_way
            two_way += [strokes.start + stroke for stroke in backward_strokes]
        pens = pens[1:] if len(parts) > 1 or parts[0].graph.pens else []
        return cls(depths[1:], edges, pens=pens, dots=dots, parts=parts, two_way=two_way)

    def _under(self, symmetry: Symmetry) -> "StrokeGraph":
        """Return the graph in which all the shapes of this one are used under a `symmetry`."""
        if not self.shapes:
            raise InputError(
                "only a shape can be mirrored, rotated or reversed; name the graph first, as in "
                'graph.named("arrow")'
            )
        part = _as_part(self, None)
        return self._of_parts([replace(part, symmetry=part.symmetry.then(symmetry))])

    def _changed(self, **changes: Any) -> "StrokeGraph":
        """Return a copy of the graph in which some arguments of the constructor are replaced."""
        return StrokeGraph(**self._arguments | changes)

    @property
    def _arguments(self) -> State:
        own = {name: getattr(self, name) for name in ("pens", "dots", "parts", "two_way")}
        return {"depths": self.depths, "edges": tuple(self.edges), **own}

    @cached_property
    def _aliases(self) -> dict[str, str]:
        """The node for which each name within a part, and each name of a dot, stands."""
        named, taken = [use for use in self.uses if use.name], set[str]()
        dots = zip(self.dots, self.dot_nodes, strict=True)
        aliases = {f"{use.name}.{own}": node for use in named for own, node in use.nodes.items()}
        return aliases | {unused(dot.name, taken): node for dot, node in dots if dot.name}

    @cached_property
    def _indices(self) -> dict[str, int]:
        return {node: index for index, node in enumerate(self.nodes)}

    @cached_property
    def _names(self) -> dict[Place, str]:
        return {place: node for node, place in self._places.items()}

    @cached_property
    def _identity(self) -> tuple[object, ...]:
        return tuple(self._arguments.values())

    def _family_on_path(self, node: str) -> list[str]:
        return [each for each in (*self.parents(node), self.node(node)) if each in self._places]

    def _strokes_that_are(self, pen: str) -> tuple[int, ...]:
        return tuple(stroke for stroke, own in enumerate(self.pens, 1) if own == pen)

    def _stroke_numbers(self, strokes: Iterable[int] | int) -> list[int]:
        """Return one stroke's number, or several, as a list, after checking that they exist."""
        numbers = list(strokes) if isinstance(strokes, Iterable) else [strokes]
        for number in numbers:
            check_count("the number of a stroke", number, most=self.strokes)
        return numbers

    def _add_edge(self, parent: str, child: str) -> None:
        edge = f"the edge {parent} -> {child}"
        try:
            source, target = self.node(parent), self.node(child)
        except InputError as error:
            raise InputError(f"{edge} is invalid: {error}") from None
        if source in self.dot_nodes:
            raise InputError(f"{edge} is invalid: a dot cannot be a parent")
        if target in self._places:
            (last, _), (first, along) = self._places[source], self._places[target]
            is_late = target == "EP0" or last > first
            if is_late and not self.two_way.issuperset(range(first + int(along), last + 1)):
                raise InputError(f"{edge} goes against writing order: {child} is written first")
        if nx.has_path(self._dag, target, source):
            cycle = " -> ".join([source, *nx.shortest_path(self._dag, target, source)])
            raise InputError(f"{edge} makes a cycle: {cycle}")
        self._dag.add_edge(source, target)

    def _check_pens(self) -> None:
        if len(self.pens) not in (0, self.strokes) or not set(self.pens) <= set(PEN_STATES):
            raise InputError(f"pens must give each stroke one of {listed(PEN_STATES)}")
        for stroke in self.lifts:
            if stroke in (1, self.strokes) or stroke + 1 in self.lifts:
                raise InputError(
                    f"stroke {stroke} cannot be a lift: a lift lies between two traces, so the "
                    "strokes before and after it must be drawn"
                )

    def _check_shapes_edges(self) -> None:
        for use in self.shapes:
            for parent, child in use.graph.edges:
                if not self._dag.has_edge(use.nodes[parent], use.nodes[child]):
                    raise InputError(
                        f"the edge {parent} -> {child} belongs to the shape {use.shape!r}, so one "
                        "use of the shape cannot remove it; remove it before you name the shape"
                    )

    def _unknown(self, node: str) -> str:
        names = [use.name for use in self.uses if use.name]
        parts = f"; the parts are {listed(names)}" if names else ""
        return (
            f"there is no node {node!r} among {self.strokes} strokes of depths {self.depths}{parts}"
        )

    def __eq__(self, other: object) -> bool:
        return isinstance(other, StrokeGraph) and (
            self is other or self._identity == other._identity
        )

    def __reduce__(self) -> tuple[object, tuple[()]]:
        return partial(type(self), **self._arguments), ()  # without what has been cached

    def __hash__(self) -> int:
        return hash(self._identity)

    def __repr__(self) -> str:
        facts = [f"{self.strokes} strokes, {len(self.nodes)} nodes, {len(self.edges)} edges"]
        facts += [f"lifts {listed(self.lifts)}"] * bool(self.lifts)
        facts += [f"dots {listed(dot.dots for dot in self.dots)}"] * bool(self.dots)
        facts += [f"shapes {listed(use.shape for use in self.shapes)}"] * bool(self.shapes)
        return f"<StrokeGraph: {'; '.join(facts)}>"


def _as_list(names: object) -> list[str]:
    """Return one name, or several, as a list. Anything else raises an `InputError`."""
    found = list(names) if isinstance(names, Iterable) and not isinstance(names, str) else [names]
    if not all(isinstance(each, str) for each in found):
        raise InputError(f"expected the name of a node, or a list of such names, not {names!r}")
    return cast(list[str], found)


def _as_part(graph: object, name: str | None) -> Part[StrokeGraph]:
    """Return a `graph` as a part that has this `name`, or else the name of its shape."""
    if not isinstance(graph, StrokeGraph):
        raise InputError(f"a part must be a StrokeGraph, not {graph!r}")
    is_one_part = len(graph.parts) == 1 and graph == StrokeGraph._of_parts(list(graph.parts))
    part = graph.parts[0] if is_one_part else Part(graph)
    if name is not None:
        check_name("a part", name)
    return part if name is None else replace(part, name=name)


def _part_of(state: State) -> Part[StrokeGraph]:
    """Return the part that a JSON object describes."""
    shape = state.get("shape")
    name = state.get("name", shape)
    for what, each in (("a shape", shape), ("a part", name)):
        if each is not None:
            check_name(what, each)
    symmetry = Symmetry.of(state.get("mirror"), state.get("rotation", 0), state.get("reverse", 0))
    return Part(StrokeGraph.from_state(state["graph"]), shape, name or "", symmetry)


def _part_state(part: Part[StrokeGraph]) -> State:
    """Return a `part` as a JSON object, without the keys that have their default values."""
    state = {"shape": part.shape, "name": part.name != part.shape and part.name}
    state |= vars(part.symmetry) | {"mirror": part.symmetry.mirror and "left-right"}
    return {key: value for key, value in state.items() if value} | {"graph": part.graph.to_state()}
