"""The structure of a character model: which points depend on which."""

import json
import re
from collections.abc import Iterable, Mapping, Sequence
from fnmatch import fnmatchcase
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple, cast

import networkx as nx

from strokegraph.core.errors import InputError, check_choice, check_count
from strokegraph.core.files import PathLike, read_text, write_text
from strokegraph.core.labels import as_text
from strokegraph.core.modelfile import storable
from strokegraph.core.types import State

MAX_STROKES = 64
MAX_DEPTH = 5

Edge = tuple[str, str]


class Place(NamedTuple):
    """The position of a node: its stroke, counted from 1, and the fraction along that stroke."""

    stroke: int
    along: Fraction


@storable
class StrokeGraph:
    """An immutable directed acyclic graph over the points of a character.

    Stroke ``i`` runs from the end point ``EP{i-1}`` to ``EP{i}``. ``IP{i}.1`` is its midpoint,
    and ``IP{i}.{2j}`` and ``IP{i}.{2j+1}`` halve the parts before and after ``IP{i}.{j}``.
    An edge may join any two points, provided that no parent lies in a later stroke than its
    child and that no cycle forms.

        p(points) = Π_v p(x_v | parents(x_v))

    Source: Tlemsani and Benyettou, "On Line Isolated Characters Recognition Using Dynamic
    Bayesian Networks", after Cho and Kim.

    Args:
        depths: How many times each stroke is halved.
        edges: ``(parent, child)`` pairs.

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

    def __init__(self, depths: Sequence[int], edges: Iterable[Sequence[str]] = ()) -> None:
        check_count("the number of strokes", len(depths), most=MAX_STROKES)
        for depth in depths:
            check_count("depth", depth, least=0, most=MAX_DEPTH)
        self.depths = tuple(map(int, depths))
        self._places = _places(self.depths)
        self._dag: nx.DiGraph = nx.DiGraph()
        self._dag.add_nodes_from(self._places)
        for edge in edges:
            self._add_edge(*_as_edge(edge))
        nx.freeze(self._dag)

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
        """Every node, in the order the pen passes them."""
        return tuple(self._places)

    @cached_property
    def parents_first(self) -> tuple[str, ...]:
        """The nodes in topological order, so that each comes after its parents.

        Ties are broken by stroke, and within a stroke by end point, midpoint, then quarter points.
        """

        def rank(node: str) -> tuple[int, int, Fraction]:
            stroke, along = self._places[node]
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
        """Return whether a node's parents all lie within its own stroke, both ends included."""
        stroke = self.place(node).stroke
        return all(
            self._places[parent].stroke == stroke or parent == f"EP{stroke - 1}"
            for parent in self._dag.predecessors(node)
        )

    def matching(self, patterns: str | Iterable[str]) -> list[str]:
        """Return the nodes whose names match any of `patterns`, in the order the pen passes them.

        A pattern is a name or a shell pattern. For example, ``"IP*"`` matches all the inner points
        of the strokes.
        """
        patterns = [patterns] if isinstance(patterns, str) else list(patterns)
        return [node for node in self.nodes if any(fnmatchcase(node, each) for each in patterns)]

    def place(self, node: str) -> Place:
        """Return a node's stroke, counted from 1, and the fraction along that stroke.

        An end point belongs to the stroke that it ends, at the fraction 1. The character's first
        point, ``EP0``, belongs to stroke 1, at the fraction 0.
        """
        if node not in self._places:
            raise InputError(self._unknown(node))
        return self._places[node]

    def index(self, node: str) -> int:
        """Return the index of `node` among all the nodes, in the order that the pen passes them."""
        self.place(node)
        return self._indices[node]

    def parents(self, node: str) -> list[str]:
        """Return a node's parents, in the order that the pen passes them."""
        self.place(node)
        return sorted(self._dag.predecessors(node), key=self.index)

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
        sets = [{nodes} if isinstance(nodes, str) else set(nodes) for nodes in (a, b, given)]
        for node in set.union(*sets):
            self.place(node)
        if sum(map(len, sets)) > len(set.union(*sets)):
            raise InputError("the three sets of nodes must not overlap")
        return nx.is_d_separator(self._dag, *sets)

    def with_edge(self, parent: str, child: str) -> "StrokeGraph":
        """Return a copy of the graph with an edge added from `parent` to `child`."""
        return StrokeGraph(self.depths, [*self.edges, (parent, child)])

    def without_edge(self, parent: str, child: str) -> "StrokeGraph":
        """Return a copy of the graph without the edge from `parent` to `child`."""
        if not self._dag.has_edge(parent, child):
            raise InputError(f"cannot remove the edge {parent} -> {child}: it is not in the graph")
        return StrokeGraph(self.depths, [edge for edge in self.edges if edge != (parent, child)])

    def save(self, path: PathLike) -> None:
        """Write the graph to `path`, as the JSON file that `load_graph` and ``--graph`` read."""
        write_text(path, json.dumps(self.to_state()) + "\n")

    def to_state(self) -> State:
        """Return the graph as a JSON object with the keys "strokes", "depth" and "edges".

        They hold the number of strokes, how often each is halved, and the ``[parent, child]``
        pairs.
        """
        edges = [list(edge) for edge in self.edges]
        return {"strokes": self.strokes, "depth": list(self.depths), "edges": edges}

    @classmethod
    def from_state(cls, state: object) -> "StrokeGraph":
        """Return the graph that the JSON object `state` describes.

        ``"strokes"``, ``"depth"`` and ``"order"`` are the arguments of `recursive`, and only the
        first is required. ``"edges"`` may replace that graph's edges with a list of
        ``[parent, child]`` pairs, and ``"add"`` and ``"remove"`` may list edges to change.
        """
        if not isinstance(state, dict) or "strokes" not in state:
            raise InputError('a graph must be an object with "strokes"')
        for key, value in state.items():
            check_choice("a key", key, ["strokes", "depth", "order", "edges", "add", "remove"])
            if key in ("edges", "add", "remove") and not isinstance(value, list):
                raise InputError(f'"{key}" must be a list of [parent, child] pairs')
        graph = cls.recursive(state["strokes"], state.get("depth", 3), state.get("order"))
        if "edges" in state:
            graph = cls(graph.depths, state["edges"])
        for edge in state.get("remove", []):
            graph = graph.without_edge(*_as_edge(edge))
        return cls(graph.depths, [*graph.edges, *state["add"]]) if "add" in state else graph

    @cached_property
    def _indices(self) -> dict[str, int]:
        return {node: index for index, node in enumerate(self.nodes)}

    @cached_property
    def _names(self) -> dict[Place, str]:
        return {place: node for node, place in self._places.items()}

    @cached_property
    def _identity(self) -> tuple[tuple[int, ...], frozenset[Edge]]:
        return self.depths, frozenset(self._dag.edges)

    def _add_edge(self, parent: str, child: str) -> None:
        edge = f"the edge {parent} -> {child}"
        for node in (parent, child):
            if node not in self._places:
                raise InputError(f"{edge} is invalid: {self._unknown(node)}")
        if child == "EP0" or self._places[parent].stroke > self._places[child].stroke:
            raise InputError(f"{edge} goes against writing order: {child} is written first")
        if nx.has_path(self._dag, child, parent):
            cycle = " -> ".join([parent, *nx.shortest_path(self._dag, child, parent)])
            raise InputError(f"{edge} makes a cycle: {cycle}")
        self._dag.add_edge(parent, child)

    def _unknown(self, node: str) -> str:
        return f"there is no node {node!r} among {self.strokes} strokes of depths {self.depths}"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, StrokeGraph) and (
            self is other or self._identity == other._identity
        )

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        return type(self), (self.depths, self.edges)  # without what has been cached

    def __hash__(self) -> int:
        return hash(self._identity)

    def __repr__(self) -> str:
        edges = self._dag.number_of_edges()
        return f"<StrokeGraph: {self.strokes} strokes, {len(self.nodes)} nodes, {edges} edges>"


def load_graph(
    path: PathLike, encoding: str | None = None
) -> StrokeGraph | Mapping[str | None, StrokeGraph]:
    """Read a graph, or a graph for each class, from a JSON file.

    A graph is an object such as ``{"strokes": 4, "depth": 2}``, which gives the arguments of
    `StrokeGraph.recursive`, perhaps with ``"order"``. It may list ``[parent, child]`` edges to
    ``"add"`` and to ``"remove"``, or all its ``"edges"``. Graphs by class are ``{"classes": {label:
    graph}, "default": graph}``, and the default comes back under the key None.
    """
    text = read_text(path, encoding)
    try:
        state = json.loads(text)
        if isinstance(state, dict) and "characters" in state:
            raise InputError("graphs of parts are no stroke graph; train them with --model parts")
        if not isinstance(state, dict) or "classes" not in state:
            return StrokeGraph.from_state(state)
        if set(state) - {"classes", "default"} or not isinstance(state["classes"], dict):
            raise InputError('expected "classes", an object of graphs, and perhaps a "default"')
        states: dict[str | None, object] = {as_text(k): v for k, v in state["classes"].items()}
        if "default" in state:
            states[None] = state["default"]
        return {label: _class_graph(label, each) for label, each in states.items()}
    except json.JSONDecodeError as error:
        raise InputError(f"{path}, line {error.lineno}: not JSON ({error.msg})") from None
    except (InputError, RecursionError) as error:
        raise InputError(f"{path}: {error}") from None


def _class_graph(label: str | None, state: object) -> StrokeGraph:
    try:
        return StrokeGraph.from_state(state)
    except InputError as error:
        raise InputError(f"{'default' if label is None else f'class {label!r}'}: {error}") from None


def _as_edge(edge: object) -> Edge:
    if not isinstance(edge, list | tuple) or [isinstance(end, str) for end in edge] != [True] * 2:
        raise InputError(f"an edge must be a pair of node names, not {edge!r}")
    return edge[0], edge[1]


def _places(depths: tuple[int, ...]) -> dict[str, Place]:
    places = {"EP0": Place(1, Fraction(0))}
    for stroke, depth in enumerate(depths, 1):
        places[f"EP{stroke}"] = Place(stroke, Fraction(1))
        for number in range(1, 2**depth):
            parts = 2 ** number.bit_length()
            places[f"IP{stroke}.{number}"] = Place(stroke, Fraction(2 * number - parts + 1, parts))
    return dict(sorted(places.items(), key=lambda item: item[1]))
