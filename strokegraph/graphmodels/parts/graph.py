"""A character as a graph of parts, to write by hand and to edit."""

from collections import Counter
from collections.abc import Collection, Hashable, Iterable, Mapping, Sequence
from itertools import compress
from numbers import Real
from types import MappingProxyType
from typing import NamedTuple, TypeAlias, TypeVar, cast

import networkx as nx
import numpy as np
from jaxtyping import Float
from numpy.typing import ArrayLike

from strokegraph.core.errors import InputError, check_choice, hint, listed
from strokegraph.core.modelfile import storable
from strokegraph.core.types import State
from strokegraph.data.ink.batch import InkBatch
from strokegraph.data.ink.traces import Ink, InkLike, as_ink
from strokegraph.graphmodels.parts.runs import runs_of
from strokegraph.graphmodels.parts.templates import (
    KINDS,
    MOST_OPTIONAL,
    Template,
    nodes_at,
    template_of,
)

K = TypeVar("K", bound=Hashable)


class Relation(NamedTuple):
    """An edge: the gap between a place on `part` and a place on `to` tends to stay as it is drawn.

    Attributes:
        kind: ``"attached"`` holds it tightly, and ``"relative"`` loosely.
        at: The two places, as fractions along each part; by default, where the parts come nearest.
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
        """A part for each trace, named ``"1"``, ``"2"``, ..., related wherever they meet."""
        ink = as_ink(ink)
        found = graph_of(template_of(runs_of(InkBatch.of([ink]))[0]))
        return cls(dict(zip(found.parts, ink.strokes, strict=True)), found.relations)

    @property
    def ink(self) -> Ink:
        """The character as it is usually written."""
        return Ink(self.parts.values())

    def to_networkx(self) -> nx.MultiDiGraph:
        """Nodes have ``points`` and ``optional``; edges have ``kind`` and ``at``."""
        graph: nx.MultiDiGraph = nx.MultiDiGraph()
        for name, points in self.parts.items():
            graph.add_node(name, points=points, optional=name in self.optional)
        for part, to, kind, at in self.relations:
            graph.add_edge(part, to, kind=kind, at=at)
        return graph

    @classmethod
    def from_networkx(cls, graph: nx.Graph) -> "PartGraph":
        """The character that a graph like those of `to_networkx` describes."""
        if not isinstance(graph, nx.Graph):
            raise InputError(f"expected a networkx graph, not {graph!r}")
        for name, own in graph.nodes(data=True):
            for key in own:
                check_choice(f"an attribute of the part {name!r}", key, ["points", "optional"])
        for a, b, own in graph.edges(data=True):
            for key in own:
                check_choice(f"an attribute of the relation of {a!r} to {b!r}", key, ["kind", "at"])
        return cls(
            dict(graph.nodes(data="points")),
            [
                (a, b, own.get("kind", "attached"), own.get("at"))
                for a, b, own in graph.edges(data=True)
            ],
            [name for name, optional in graph.nodes(data="optional") if optional],
        )

    def with_part(self, name: str, points: ArrayLike, optional: bool | None = None) -> "PartGraph":
        """A copy with a new last part, or with an old one redrawn."""
        names = self.optional | {name} if optional else self.optional - {name}
        parts = {**self.parts, name: points}
        return PartGraph(parts, self.relations, self.optional if optional is None else names)

    def in_order(self, names: Sequence[str]) -> "PartGraph":
        """A copy whose parts are usually written in another order."""
        if sorted(map(self._known, names)) != sorted(self.parts):
            raise InputError(f"the order must name each of {listed(self.parts)} once")
        return PartGraph({name: self.parts[name] for name in names}, self.relations, self.optional)

    def without_part(self, name: str) -> "PartGraph":
        """A copy without a part and its relations."""
        self._known(name)
        parts = {key: points for key, points in self.parts.items() if key != name}
        relations = [each for each in self.relations if name not in (each.part, each.to)]
        return PartGraph(parts, relations, self.optional - {name})

    def with_relation(
        self, part: str, to: str, kind: str = "attached", at: tuple[float, float] | None = None
    ) -> "PartGraph":
        """A copy with a `Relation`, in place of any that joins the same places."""
        new = self._relation((part, to, kind, at))
        same = {(part, to, new.at), (to, part, new.at and new.at[::-1])}
        others = [each for each in self.relations if (each.part, each.to, each.at) not in same]
        return PartGraph(self.parts, [*others, new], self.optional)

    def without_relation(self, part: str, to: str) -> "PartGraph":
        """A copy with no relation between two parts."""
        pair = {self._known(part), self._known(to)}
        others = [each for each in self.relations if {each.part, each.to} != pair]
        if len(others) == len(self.relations):
            raise InputError(f"there is no relation of {part!r} to {to!r}")
        return PartGraph(self.parts, others, self.optional)

    def to_state(self) -> State:
        """The graph as a JSON object."""
        return {
            "parts": {name: points.tolist() for name, points in self.parts.items()},
            "relations": [[a, b, kind, at and list(at)] for a, b, kind, at in self.relations],
            "optional": [name for name in self.parts if name in self.optional],
        }

    @classmethod
    def from_state(cls, state: object) -> "PartGraph":
        """The graph that a JSON object describes: its keys are the constructor's arguments."""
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
"""Each label's graph, or its list of them."""


def listed_graphs(label: object, given: object) -> list[PartGraph]:
    """One value of a `Drawn`, checked."""
    graphs = list(given) if isinstance(given, list | tuple) else [given]
    if not graphs or not all(isinstance(each, PartGraph) for each in graphs):
        raise InputError(f"the character {label!r} needs a PartGraph or a list of them")
    return cast(list[PartGraph], graphs)


def as_template(graph: PartGraph) -> Template:
    """A graph with its parts resampled into nodes."""
    runs, names = runs_of(InkBatch.of([graph.ink]))[0], list(graph.parts)
    points, ties = runs.split(), []
    for part, to, kind, at in graph.relations:
        a, b = parts = np.array([names.index(part), names.index(to)])
        if at is None:
            gaps = np.linalg.norm(points[a][:, None] - points[b], axis=2)
            nodes = runs.bounds[parts] + np.unravel_index(gaps.argmin(), gaps.shape)
        else:
            nodes = nodes_at(runs, parts, np.array(at))
        ties.append([*nodes, KINDS.index(kind)])
    optional = np.array([name in graph.optional for name in names])
    return Template(*runs, optional, np.array(ties, np.int64).reshape(-1, 3), 1.0)


def graph_of(template: Template, names: Sequence[str] | None = None) -> PartGraph:
    """A template as a graph; its parts are numbered from 1 unless they have `names`."""
    names = names or template.numbered()
    parts, fractions = template.places()
    relations = [
        Relation(names[a], names[b], KINDS[kind], tuple(at.round(4).tolist()))
        for (a, b), at, kind in zip(parts, fractions, template.ties[:, 2], strict=True)
    ]
    digits = min(4 - int(np.log10(template.frame[1].max())), 15)
    points = (run.round(digits) for run in template.runs.placed())
    optional = list(compress(names, template.optional))
    return PartGraph(dict(zip(names, points, strict=True)), relations, optional)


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
