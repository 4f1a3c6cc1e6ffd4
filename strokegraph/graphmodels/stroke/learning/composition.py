"""Inks of a class that has no samples, drawn from the shapes and dots of other classes.

A new class is learned from these inks like any other, while its shapes stay as they are. The inks
supply what the shapes do not: each part's position and size, the links and the durations.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float
from numpy.typing import ArrayLike

from strokegraph.core.errors import InputError, listed
from strokegraph.core.types import Label
from strokegraph.data.ink.batch import InkBatch
from strokegraph.graphmodels.stroke.model import StrokeModel
from strokegraph.graphmodels.stroke.observation.attributes import is_size
from strokegraph.graphmodels.stroke.observation.segmented import SegmentedInks
from strokegraph.graphmodels.stroke.queries.generation import (
    join_nodes,
    lifted_nodes,
    sample_points,
    sample_sizes,
)
from strokegraph.graphmodels.stroke.structure.graph import StrokeGraph
from strokegraph.graphmodels.stroke.structure.shapes import Use

_INKS, _SPREAD = 240, 0.8
_SHIFT, _STRETCH, _DOT_SHIFT = 0.02, 0.05, 0.05
"""The standard deviations of a given position, of the log of a given size, and of a given dot."""


class _Drawn(NamedTuple):
    """The nodes of one part in many inks, in the order of the part's own graph."""

    points: Float[np.ndarray, "inks nodes 2"]
    lifted: Bool[np.ndarray, "inks nodes"]


@dataclass(frozen=True)
class Composer:
    """The recipe for the inks of a new class with the given `graph`, from the fitted `model`.

    Attributes:
        places: For some parts, by name, the x, y and size of their box; for some dots, the x and y.
        like: The label from which the other parts and dots borrow their places, or a mapping from
            their names to such labels, or None.
        number_of: A function that gives the number of a label in the `model`.
    """

    model: StrokeModel
    graph: StrokeGraph
    places: Mapping[str, ArrayLike]
    like: Label | Mapping[str, Label]
    number_of: Callable[[Label], int]
    rng: np.random.Generator

    def inks(self) -> InkBatch:
        """Return random inks of the new class. They lack any dot that needs no place of its own."""
        graph, parts, dots = self.graph, self._parts(), _dot_names(self.graph)
        names = [use.name for use in parts] + dots
        for given in (self.places, self.like if isinstance(self.like, Mapping) else {}):
            if strays := [name for name in given if name not in names]:
                raise InputError(f"{listed(strays)} is none of the parts and dots {listed(names)}")
        points = np.full((_INKS, len(graph.nodes), 2), np.nan)
        lifted = np.zeros((_INKS, len(graph.nodes)), bool)
        for at, use in enumerate(parts):
            drawn, nodes = self._shape(use), [graph.index(each) for each in use.nodes.values()]
            path = len(use.graph.path_nodes)
            own = _boxed(drawn.points, path)
            box = self._box(use, at, len(parts)) if len(parts) > 1 else np.array([[0, 0, 1.0]])
            points[:, nodes], lifted[:, nodes] = (
                box[:, None, :2] + box[:, None, 2:] * own,
                drawn.lifted,
            )
        for at, name in enumerate(dots):
            node = len(graph.path_nodes) + at
            if np.isnan(points[0, node, 0]):
                points[:, node] = self._dot(name, at)
        points = _boxed(points, len(graph.path_nodes)) * self._sizes()[:, None, None]
        inks = InkBatch.of([join_nodes(graph, *each) for each in zip(points, lifted, strict=True)])
        if not any(map(is_size, self.model.by_graph[0].observed)):
            self._refuse_sized_attributes(inks.slice(0, 8))
        return inks

    def _refuse_sized_attributes(self, inks: InkBatch) -> None:
        """Raise an `InputError` if an attribute changes when some `inks` are made larger."""
        observed, values = self.model.by_graph[0].observed, []
        for factor in (1, 64):
            paths = self.model.viewer.as_written(replace(inks, points=factor * inks.points))
            cuts = np.linspace(0, paths.lengths, self.graph.strokes + 1).T.astype(int)
            values.append(SegmentedInks.of(paths, self.graph, cuts, observed).attributes)
        for name in (k for k, own in values[0].items() if not np.allclose(own, values[1][k])):
            raise InputError(
                f"the attribute {name!r} depends on an ink's size, which a class without samples "
                "can borrow only if the model also has the attribute 'size'"
            )

    def _parts(self) -> list[Use[StrokeGraph]]:
        """Return the outermost parts of the graph whose shapes the model has learned."""
        parts, covered = [], set[str]()
        for use in self.graph.shapes:
            if use.shape in self.model.shapes and covered.isdisjoint(use.nodes.values()):
                parts.append(use)
                covered.update(use.nodes.values())
        if left := [node for node in self.graph.path_nodes if node not in covered]:
            unknown = [use.shape for use in self.graph.shapes if use.nodes["EP0"] in left]
            cause = (
                f"no class has the shape {unknown[-1]!r}"
                if unknown
                else f"{left[0]} is in no shape"
            )
            raise InputError(
                f"a class without samples must consist of shapes that the model has learned, but "
                f"{cause}; the model's shapes are: {listed(sorted(map(str, self.model.shapes)))}"
            )
        return parts

    def _shape(self, use: Use[StrokeGraph]) -> _Drawn:
        """Draw the nodes of a shape from the classes that use it, under the symmetry of `use`."""
        graphs = self.model.class_graphs
        donors = [
            (k, own)
            for k, each in enumerate(graphs)
            for own in each.shapes
            if own.shape == use.shape
        ]
        parts = []
        for number, donor in donors:
            drawn, nodes = (
                self._drawn(number),
                list(map(graphs[number].index, donor.nodes.values())),
            )
            matrix = donor.symmetry.inverse.then(use.symmetry).matrix
            parts.append((drawn.points[:, nodes] @ matrix.T, drawn.lifted[:, nodes]))
        chosen = self.rng.choice(_INKS * len(donors), _INKS, replace=False)
        return _Drawn(*(np.concatenate(each)[chosen] for each in zip(*parts, strict=True)))

    def _box(self, use: Use[StrokeGraph], at: int, count: int) -> Float[np.ndarray, "inks 3"]:
        """Return the x, y and size of the part `use` in each ink. It is part `at` of `count`."""
        if use.name in self.places:
            x, y, size = self._place(use.name, 3)
            centres = self.rng.normal([x, y], _SHIFT, (_INKS, 2))
            return np.hstack([centres, size * self.rng.lognormal(0, _STRETCH, (_INKS, 1))])
        label = self._lender(use.name)
        graph = self.model.class_graphs[number := self.number_of(label)]
        others = [each for each in graph.uses if each.level == use.level]
        found = [each for each in graph.uses if each.name == use.name]
        found = found or others[at : at + 1] * (len(others) == count)
        if not found:
            raise InputError(f"the class {label!r} has no part like {use.name!r} to lend a place")
        nodes = [graph.index(found[0].nodes[node]) for node in found[0].graph.path_nodes]
        points = self._drawn(number).points[:, nodes]
        low, high = points.min(axis=1), points.max(axis=1)
        return np.hstack([(low + high) / 2, (high - low).max(axis=1, keepdims=True)])

    def _dot(self, name: str, at: int) -> Float[np.ndarray, "inks 2"]:
        """Return the position in each ink of the dot node `name`, which is the graph's number `at`.

        It is NaN if the dot can take its whole CPD from the other dots of its name.
        """
        if name in self.places:
            return self.rng.normal(self._place(name, 2), _DOT_SHIFT, (_INKS, 2))
        is_lent = name in self.like if isinstance(self.like, Mapping) else self.like is not None
        known = {dot.name for graph in self.model.class_graphs for dot in graph.dots} - {None}
        if not is_lent and self.graph.dots[at].name in known:
            return np.full((_INKS, 2), np.nan)
        label = self._lender(name)
        graph = self.model.class_graphs[number := self.number_of(label)]
        at = _dot_names(graph).index(name) if name in _dot_names(graph) else at
        if at >= len(graph.dots):
            raise InputError(f"the class {label!r} has no dot like {name!r} to lend a place")
        return self._drawn(number).points[:, len(graph.path_nodes) + at]

    def _sizes(self) -> Float[np.ndarray, " inks"]:
        """Return the longer side of each ink, in the units of the model's attribute ``size``."""
        if not any(map(is_size, self.model.by_graph[0].observed)):
            return np.ones(_INKS)
        if self.like is None or isinstance(self.like, Mapping):
            raise InputError(
                "the model observes an ink's size, so give one class as like, to lend it"
            )
        allographs = self.model.allographs_of(self.number_of(self.like))
        return sample_sizes(
            allographs, sample_points(allographs, _INKS, 0, self.rng)[1], 1, self.rng
        )

    def _drawn(self, number: int) -> _Drawn:
        """Draw all the nodes of many inks of the class with this `number`."""
        allographs = self.model.allographs_of(number)
        points, components = sample_points(allographs, _INKS, _SPREAD, self.rng)
        return _Drawn(points, np.array([lifted_nodes(allographs, each) for each in components]))

    def _lender(self, name: str) -> Label:
        label = self.like.get(name) if isinstance(self.like, Mapping) else self.like
        if label is None:
            raise InputError(
                f"{name!r} needs a place: give it in places, or a class to copy in like"
            )
        return label

    def _place(self, name: str, size: int) -> Float[np.ndarray, " _"]:
        try:
            place = np.asarray(self.places[name], float)
        except (TypeError, ValueError):
            place = np.empty(0)
        if place.shape != (size,) or not np.isfinite(place).all() or (place[2:] <= 0).any():
            form = "(x, y)" if size == 2 else "(x, y, size), with a size above 0"
            raise InputError(f"the place of {name!r} must be {form}, not {self.places[name]!r}")
        return place


def _dot_names(graph: StrokeGraph) -> list[str]:
    return [dot.name or node for dot, node in zip(graph.dots, graph.dot_nodes, strict=True)]


def _boxed(
    points: Float[np.ndarray, "inks nodes 2"], path: int
) -> Float[np.ndarray, "inks nodes 2"]:
    """Return the `points`, with the first `path` of each ink moved to a centred box of side 1."""
    low, high = (
        points[:, :path].min(axis=1, keepdims=True),
        points[:, :path].max(axis=1, keepdims=True),
    )
    return (points - (low + high) / 2) / (high - low).max(axis=2, keepdims=True).clip(1e-9)
