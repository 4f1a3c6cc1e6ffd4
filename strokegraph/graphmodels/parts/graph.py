"""A character as a graph of parts, to write by hand and to edit."""

from collections import Counter
from collections.abc import Collection, Hashable, Iterable, Mapping, Sequence
from itertools import compress
from numbers import Real
from types import MappingProxyType
from typing import NamedTuple, TypeAlias, TypeVar, cast

import networkx as nx
import numpy as np
from jaxtyping import Float, Int
from numpy.typing import ArrayLike

from strokegraph.core.errors import InputError, check_choice, hint, listed
from strokegraph.core.modelfile import storable
from strokegraph.core.types import State
from strokegraph.data.ink.batch import InkBatch
from strokegraph.data.ink.traces import Ink, InkLike, as_ink
from strokegraph.graphmodels.parts.runs import Runs, runs_of
from strokegraph.graphmodels.parts.templates import (
    KINDS,
    MOST_OPTIONAL,
    Template,
    nodes_at,
    template_of,
)

_TOUCHING, _CROSSING = 0.5, 0.22
"""The distances, in the ink's standard deviations, within which ends touch and parts cross."""
_LEAST_LOOP = 6
"""Two nodes of the same part can be related only if they are at least this many nodes apart."""

K = TypeVar("K", bound=Hashable)


class Relation(NamedTuple):
    """An edge between parts: the offset from a point on `part` to one on `to` stays about as drawn.

    Attributes:
        kind: ``"attached"`` holds the offset tightly, and ``"relative"`` holds it loosely.
        at: The two points, as fractions along each part; by default, where the parts come nearest.
    """

    part: str
    to: str
    kind: str = "attached"
    at: tuple[float, float] | None = None


@storable
class PartGraph:
    """An immutable character: named parts in their usual order, and relations between them.

    Args:
        parts: The points of each part, in its usual direction and in any units; y grows downward.
            A part of one point is a dot.
        relations: `Relation`s, or tuples such as ``("bar", "stem")``.
        optional: The parts that may be left out; at most six.

    Example:
        >>> from strokegraph.graphmodels import PartGraph
        >>> t = PartGraph({"stem": [(0, 0), (0, 9)], "bar": [(-2, 3), (2, 3)]}, [("bar", "stem")])
        >>> t.with_part("foot", [(0, 9), (2, 8)], optional=True).with_relation("foot", "stem")
        <PartGraph: stem, bar, foot; 2 relations>
    """

    def __init__(
        self,
        parts: Mapping[str, ArrayLike],
        relations: Iterable[Sequence[object]] = (),
        optional: Collection[str] = (),
    ) -> None:
        if not isinstance(parts, Mapping) or not parts:
            raise InputError("parts must map at least one name to its points")
        self.parts = MappingProxyType({name: _points(name, each) for name, each in parts.items()})
        if isinstance(optional, str) or not isinstance(optional, Collection):
            raise InputError(f"optional must be a list of the names of parts, not {optional!r}")
        self.optional = frozenset(map(self._known, optional))
        if self.optional == set(parts):
            raise InputError(f"every part is optional ({listed(parts)}), so one must be required")
        if len(self.optional) > MOST_OPTIONAL:
            raise InputError(f"at most {MOST_OPTIONAL} parts may be optional: {listed(optional)}")
        if isinstance(relations, str | Mapping) or not isinstance(relations, Iterable):
            raise InputError(f"relations must be a list of (part, to) pairs, not {relations!r}")
        self.relations = tuple(map(self._relation, relations))

    @classmethod
    def from_ink(cls, ink: InkLike) -> "PartGraph":
        """Return a graph of a character that has a part for each pen-down trace of `ink`.

        The parts are named ``"1"``, ``"2"``, and so on. Parts that touch or cross get an
        ``"attached"`` relation, and a part that meets no other gets a ``"relative"`` one to the
        nearest.
        """
        (runs,) = runs_of(InkBatch.of([ink := as_ink(ink)]))
        found = graph_of(template_of(runs)._replace(relations=_meetings(runs)))
        return cls(dict(zip(found.parts, ink.strokes, strict=True)), found.relations)

    @property
    def ink(self) -> Ink:
        """The character as an ink, with a trace for each part in the usual order."""
        return Ink(self.parts.values())

    def to_networkx(self) -> nx.MultiDiGraph:
        """Return a NetworkX graph with a node for each part and an edge for each relation.

        A part is one pen movement, and a relation constrains the offset between two parts. Nodes
        have the attributes ``points`` and ``optional``, and edges have ``kind`` and ``at``.
        """
        graph: nx.MultiDiGraph = nx.MultiDiGraph()
        for name, points in self.parts.items():
            graph.add_node(name, points=points, optional=name in self.optional)
        for part, to, kind, at in self.relations:
            graph.add_edge(part, to, kind=kind, at=at)
        return graph

    @classmethod
    def from_networkx(cls, graph: nx.Graph) -> "PartGraph":
        """Return the character that a NetworkX graph describes, with a part for each node.

        A part is one pen movement. Its node has the attribute ``points``, and perhaps ``optional``.
        Each edge is a relation between parts, with the optional attributes ``kind`` and ``at`` of a
        `Relation`.
        """
        if not isinstance(graph, nx.Graph):
            raise InputError(f"expected a networkx graph, not {graph!r}")
        for name, own in graph.nodes(data=True):
            for key in own:
                check_choice(f"an attribute of the part {name!r}", key, ["points", "optional"])
        for a, b, own in graph.edges(data=True):
            for key in own:
                check_choice(f"an attribute of the relation of {a!r} to {b!r}", key, ["kind", "at"])
        edges = graph.edges(data=True)
        relations = [(a, b, own.get("kind", "attached"), own.get("at")) for a, b, own in edges]
        optional = [name for name, is_optional in graph.nodes(data="optional") if is_optional]
        return cls(dict(graph.nodes(data="points")), relations, optional)

    def with_part(self, name: str, points: ArrayLike, optional: bool | None = None) -> "PartGraph":
        """Return a copy with the part `name` added at the end, or redrawn if it exists.

        A part is one pen movement of the character. `points` are its ``(x, y)`` points in writing
        order, and `optional` says whether a writer may leave it out. If that is None, a new part is
        required and an existing one stays as it was.
        """
        names = self.optional | {name} if optional else self.optional - {name}
        parts = {**self.parts, name: points}
        return PartGraph(parts, self.relations, self.optional if optional is None else names)

    def in_order(self, names: Sequence[str]) -> "PartGraph":
        """Return a copy whose parts are usually written in the order of `names`.

        A part is one pen movement of the character. `names` must list every part once.
        """
        if sorted(map(self._known, names)) != sorted(self.parts):
            raise InputError(f"the order must name each of {listed(self.parts)} once")
        return PartGraph({name: self.parts[name] for name in names}, self.relations, self.optional)

    def without_part(self, name: str) -> "PartGraph":
        """Return a copy without the part `name` and its relations.

        A part is one pen movement of the character, and a relation constrains its offset from
        another.
        """
        self._known(name)
        parts = {key: points for key, points in self.parts.items() if key != name}
        relations = [each for each in self.relations if name not in (each.part, each.to)]
        return PartGraph(parts, relations, self.optional - {name})

    def with_relation(
        self, part: str, to: str, kind: str = "attached", at: tuple[float, float] | None = None
    ) -> "PartGraph":
        """Return a copy in which the part named `part` keeps about its drawn offset from `to`.

        Parts are the character's pen movements, and `to` names another one. The new `Relation`
        replaces any between the same two points.

        Args:
            kind: ``"attached"`` holds the offset tightly, and ``"relative"`` holds it loosely.
            at: The two points between which the offset is measured, as fractions along each part.
                By default, they are where the parts come nearest.
        """
        new = self._relation((part, to, kind, at))
        same = {(part, to, new.at), (to, part, new.at and new.at[::-1])}
        others = [each for each in self.relations if (each.part, each.to, each.at) not in same]
        return PartGraph(self.parts, [*others, new], self.optional)

    def without_relation(self, part: str, to: str) -> "PartGraph":
        """Return a copy without any relation between the parts `part` and `to`.

        A part is one pen movement of the character, and a relation constrains the offset between
        two.
        """
        pair = {self._known(part), self._known(to)}
        others = [each for each in self.relations if {each.part, each.to} != pair]
        if len(others) == len(self.relations):
            raise InputError(f"there is no relation of {part!r} to {to!r}")
        return PartGraph(self.parts, others, self.optional)

    def to_state(self) -> State:
        """Return the constructor's arguments as an object that JSON can hold.

        ``"parts"`` maps the name of each part (pen movement) to its points, ``"relations"`` lists
        each `Relation` as ``[part, to, kind, at]``, and ``"optional"`` names the parts that may be
        left out.
        """
        return {
            "parts": {name: points.tolist() for name, points in self.parts.items()},
            "relations": [[a, b, kind, at and list(at)] for a, b, kind, at in self.relations],
            "optional": [name for name in self.parts if name in self.optional],
        }

    @classmethod
    def from_state(cls, state: object) -> "PartGraph":
        """Return the graph that a JSON object describes, by the constructor's arguments.

        `state` is a dict whose ``"parts"`` maps the name of each part to its points. It may have
        ``"relations"``, a list of pairs such as ``["bar", "stem"]``, and ``"optional"``, a list of
        the parts that may be left out. Anything else raises an `InputError`.
        """
        if not isinstance(state, dict) or "parts" not in state:
            raise InputError('a graph of parts must be an object with "parts"')
        for key in state:
            check_choice("a key", key, ["parts", "relations", "optional"])
        return cls(**state)

    def _known(self, name: object) -> str:
        if not isinstance(name, str) or name not in self.parts:
            raise InputError(f"there is no part {name!r}{hint(str(name), list(self.parts))}")
        return name

    def _relation(self, given: Sequence[object]) -> Relation:
        if not isinstance(given, list | tuple) or not 2 <= len(given) <= 4:
            raise InputError(f"a relation is (part, to), then perhaps a kind and places: {given!r}")
        part, to, kind, at = Relation(*given)
        title = f"the relation of {self._known(part)!r} to {self._known(to)!r}"
        check_choice(f"the kind of {title}", kind, KINDS)
        if at is None:
            if part == to:
                raise InputError(f"{title} needs its two places, such as at=(0, 1) for a loop")
            return Relation(part, to, kind)
        pair = np.array(at, object).shape == (2,)
        if not pair or not all(isinstance(each, Real) and 0 <= each <= 1 for each in at):
            raise InputError(f"{title} must be at two fractions from 0 to 1, not {at!r}")
        return Relation(part, to, kind, (float(at[0]), float(at[1])))

    def _key(self) -> Hashable:
        parts = tuple((name, *points.ravel().tolist()) for name, points in self.parts.items())
        return parts, frozenset(Counter(self.relations).items()), self.optional

    def __eq__(self, other: object) -> bool:
        return isinstance(other, PartGraph) and self._key() == other._key()

    def __hash__(self) -> int:
        return hash(self._key())

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        return type(self), (dict(self.parts), self.relations, self.optional)

    def __repr__(self) -> str:
        return f"<PartGraph: {', '.join(self.parts)}; {len(self.relations)} relations>"


Drawn: TypeAlias = Mapping[K, PartGraph | Sequence[PartGraph]]
"""A mapping from each label to its graph, or to its list of graphs."""


def listed_graphs(label: object, given: object) -> list[PartGraph]:
    """Return `given`, a `PartGraph` or a non-empty list of them, as a list.

    Anything else raises an `InputError` that names the character by its class `label`.
    """
    graphs = list(given) if isinstance(given, list | tuple) else [given]
    if not graphs or not all(isinstance(each, PartGraph) for each in graphs):
        raise InputError(f"the character {label!r} needs a PartGraph or a list of them")
    return cast(list[PartGraph], graphs)


def as_template(graph: PartGraph) -> Template:
    """Return a character's `graph` in the form of arrays, for matching to ink.

    Its parts (pen movements) are centred, scaled and resampled into equally spaced points, called
    nodes. Each relation between parts becomes a pair of those nodes.
    """
    runs, names = runs_of(InkBatch.of([graph.ink]))[0], list(graph.parts)
    points, relations = runs.split(), []
    for part, to, kind, at in graph.relations:
        a, b = parts = np.array([names.index(part), names.index(to)])
        if at is None:
            gaps = np.linalg.norm(points[a][:, None] - points[b], axis=2)
            nodes = runs.bounds[parts] + np.unravel_index(gaps.argmin(), gaps.shape)
        else:
            nodes = nodes_at(runs, parts, np.array(at))
        relations.append([*nodes, KINDS.index(kind)])
    optional = np.array([name in graph.optional for name in names])
    return Template(*runs, optional, np.array(relations, np.int64).reshape(-1, 3), 1.0)


def graph_of(template: Template, names: Sequence[str] | None = None) -> PartGraph:
    """Return the editable graph of parts that `template` holds in the form of arrays.

    The parts (pen movements) are called `names`, or are numbered from 1 if that is None.
    """
    names = names or template.numbered()
    parts, fractions = template.places()
    relations = [
        Relation(names[a], names[b], KINDS[kind], tuple(at.round(4).tolist()))
        for (a, b), at, kind in zip(parts, fractions, template.relations[:, 2], strict=True)
    ]
    digits = min(4 - int(np.log10(template.frame[1].max())), 15)
    points = (run.round(digits) for run in template.runs.placed())
    optional = list(compress(names, template.optional))
    return PartGraph(dict(zip(names, points, strict=True)), relations, optional)


def _meetings(runs: Runs) -> Int[np.ndarray, "relations 3"]:
    """Return the spatial relations between the traces of the resampled ink `runs`.

    Each row holds the indices of two points, and the kind of relation: 0 for attached, 1 for
    relative. The end of a trace is attached to a point that it touches, and so are traces that
    cross. A trace that meets no other is placed relative to the nearest one.
    """
    nodes, count = np.arange(len(runs.points)), len(runs.bounds) - 1
    parts = np.repeat(np.arange(count), np.diff(runs.bounds))
    gaps = np.linalg.norm(runs.points[:, None, :2] - runs.points[:, :2], axis=2)
    gaps[(parts[:, None] == parts) & (abs(nodes[:, None] - nodes) < _LEAST_LOOP)] = np.inf
    ends = np.unique([runs.bounds[:-1], runs.bounds[1:] - 1])
    relations = [(end, gaps[end].argmin(), 0) for end in ends if gaps[end].min() < _TOUCHING]
    for part in range(count if count > 1 else 0):
        own = nodes[parts == part]
        partners, nearest = own[gaps[own].argmin(axis=0)], gaps[own].min(axis=0)
        pairs = [min(nodes[parts == k], key=nearest.item) for k in range(count) if k != part]
        for node in pairs:
            is_related = any({parts[a], parts[b]} == {part, parts[node]} for a, b, _ in relations)
            if nearest[node] < _CROSSING and not is_related:
                relations.append((partners[node], node, 0))
        node = min(pairs, key=nearest.item)
        is_alone = all(kind or part not in (parts[a], parts[b]) for a, b, kind in relations)
        if is_alone and (node, partners[node], 1) not in relations:
            relations.append((partners[node], node, 1))
    return np.array(relations, np.int64).reshape(-1, 3)


def _points(name: object, given: ArrayLike) -> Float[np.ndarray, "points 2"]:
    if not isinstance(name, str) or not name:
        raise InputError(f"a part's name must be text, not {name!r}")
    try:
        points = np.array(given, float, ndmin=2)
    except (TypeError, ValueError):
        points = np.empty(0)
    if points.ndim != 2 or points.shape[1] != 2 or not len(points) or not np.isfinite(points).all():
        raise InputError(f"the part {name!r} must be a list of finite (x, y) points")
    points.flags.writeable = False
    return points
