"""The fitted stroke model, as an immutable value that is apart from the estimator."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple, TypeVar

import numpy as np
from jaxtyping import Bool, Float, Int

from strokegraph.core.errors import InputError, check_count
from strokegraph.core.modelfile import check_arrays, storable
from strokegraph.data.ink.batch import InkBatch, Inks
from strokegraph.graphmodels.mixtures import class_mixtures
from strokegraph.graphmodels.stroke.allographs import Allographs
from strokegraph.graphmodels.stroke.observation.marks import DotHabits
from strokegraph.graphmodels.stroke.observation.paths import (
    CHANNELS,
    OUTLINE_POINTS,
    Paths,
)
from strokegraph.graphmodels.stroke.observation.poses import HiddenPose
from strokegraph.graphmodels.stroke.observation.segmented import SegmentedInks
from strokegraph.graphmodels.stroke.observation.viewer import Viewer
from strokegraph.graphmodels.stroke.observation.views import Views
from strokegraph.graphmodels.stroke.search.grid import Search
from strokegraph.graphmodels.stroke.search.matcher import Matcher, best_in_groups
from strokegraph.graphmodels.stroke.search.shortlist import Ranking, Shortlist
from strokegraph.graphmodels.stroke.structure.graph import StrokeGraph

T = TypeVar("T")

_TRIED = 4
"""How many allographs of an ink's class are searched to find its best view."""


class GraphMatches(NamedTuple):
    """The pairs of an ink and an allograph on one graph.

    Attributes:
        pairs: Their places in the flattened scores.
        components: Their allographs, numbered within the graph.
        cuts: Their best segmentations, if those were asked for.
    """

    pairs: Int[np.ndarray, " pairs"]
    components: Int[np.ndarray, " pairs"]
    cuts: Int[np.ndarray, "pairs _"]


class Scored(NamedTuple):
    """The score of each ink under each of its allographs, and the details graph by graph."""

    scores: Float[np.ndarray, "inks allographs"]
    by_graph: list[GraphMatches]


@storable
@dataclass(frozen=True, eq=False)
class StrokeModel:
    """The parameters of a fitted `StrokeDBN`: every allograph, numbered graph after graph.

    Classes are known by their numbers. Densities over different numbers of nodes cannot be compared
    as they are, so the log densities on a graph become scores as ``scale * density + shift``.

    Attributes:
        by_graph: The allographs on each distinct graph. Graphs that differ only in the names of
            their shapes and dots count as one.
        scales, shifts: The correction for each graph. They are 1 and 0 if all the graphs have the
            same nodes.
        shortlist: The linear discriminant that chooses which allographs are worth a search.
        points: The number of positions along an ink at which a cut may fall, as in `StrokeDBN`.
        named: The whole graph of each class that has shapes, parts or named dots, by its number.
        pose: The variables of an ink's pose that are hidden.
        habits: How the dots are written, by the number of each class whose inks have shown that.

    Example:
        >>> from strokegraph import load_digits, load_model
        >>> from strokegraph.graphmodels import Search
        >>> model = load_model("digits-dbn").model_
        >>> ones, others = model.select(model.classes == 1), model.select(model.classes != 1)
        >>> paths, search = model.paths(load_digits()[1].inks[:2]), Search(band=2)
        >>> scores = others.join(ones).class_scores(paths, search)
        >>> bool(abs(scores - model.class_scores(paths, search)).max() < 1e-3)
        True
    """

    by_graph: tuple[Allographs, ...]
    scales: Float[np.ndarray, " graphs"]
    shifts: Float[np.ndarray, " graphs"]
    shortlist: Shortlist
    points: int | None
    named: Mapping[int, StrokeGraph] = field(default_factory=dict)
    pose: HiddenPose = field(default_factory=HiddenPose)
    habits: Mapping[int, DotHabits] = field(default_factory=dict)

    @classmethod
    def of(
        cls, by_graph: Sequence[Allographs], shortlist: Shortlist, viewer: Viewer
    ) -> "StrokeModel":
        """Return a model whose scores are plain log densities, with no correction for graph size.

        Args:
            by_graph: The allographs (mixture components) on each distinct graph.
            shortlist: The linear discriminant that chooses which allographs to search for an ink.
            viewer: The graph of each class, and the other settings that decide how an ink is read.
        """
        corrections = np.ones(len(by_graph)), np.zeros(len(by_graph))
        named = {number: graph for number, graph in enumerate(viewer.graphs) if graph != graph.flat}
        return cls(
            tuple(by_graph),
            *corrections,
            shortlist,
            viewer.points,
            named,
            viewer.pose,
            viewer.habits,
        )

    def check(self, classes: int) -> None:
        """Raise a ValueError unless every array is finite, and has the shape that the graphs imply.

        Each of the `classes` classes must also have at least one mixture component.
        """
        for allographs in self.by_graph:
            allographs.check()
        size, count = OUTLINE_POINTS * CHANNELS, len(self.classes)
        check_arrays(
            scales=(self.scales, len(self.by_graph)),
            shifts=(self.shifts, len(self.by_graph)),
            precision=(self.shortlist.precision, size, size),
            weights=(self.shortlist.weights, size, count),
            bias=(self.shortlist.bias, count),
        )
        if not np.array_equal(np.unique(self.classes), np.arange(classes)):
            raise ValueError("the allographs do not fit the classes")
        for each in self.by_graph:
            for number, variants in zip(each.classes, each.all_variants, strict=True):
                graph = self.class_graphs[number]
                if graph.flat != each.graph or len(variants) not in (0, len(graph.shapes)):
                    raise ValueError("the allographs do not fit the graphs of their classes")
        if self.points is not None:
            check_count("points", self.points, least=2, most=1024)

    @property
    def graphs(self) -> list[StrokeGraph]:
        """The distinct graphs (network structures) that the model's classes use."""
        return [each.graph for each in self.by_graph]

    @cached_property
    def classes(self) -> Int[np.ndarray, " allographs"]:
        """The class index of each allograph (mixture component), over all the graphs in turn."""
        return np.concatenate([each.classes for each in self.by_graph])

    @cached_property
    def graph_of(self) -> Int[np.ndarray, " allographs"]:
        """The index in `graphs` of the graph of each allograph (mixture component)."""
        return np.repeat(np.arange(len(self.by_graph)), list(map(len, self.by_graph)))

    @cached_property
    def matchers(self) -> list[Matcher]:
        """For each graph, the object that segments and scores inks under its mixture components."""
        return list(map(Matcher, self.by_graph))

    @cached_property
    def class_graphs(self) -> tuple[StrokeGraph, ...]:
        """The graph of each class. A number that `select` has left unused gets the first graph."""
        numbers = range(self.classes.max() + 1)
        return tuple(self.named.get(k) or self.graphs[self.graph_of_class(k)] for k in numbers)

    @cached_property
    def viewer(self) -> Viewer:
        """The object that turns inks into the paths that this model scores."""
        return Viewer(self.class_graphs, self.points, self.pose, self.habits)

    @property
    def shapes(self) -> set[str | None]:
        """The names of the shapes that the model has learned."""
        pairs = (zip(each.classes, each.variants, strict=False) for each in self.by_graph)
        sharing = {number for each in pairs for number, variants in each if variants}
        return {use.shape for number in sharing for use in self.class_graphs[number].shapes}

    @property
    def sizes(self) -> Int[np.ndarray, " graphs"]:
        """For each graph, a number from 0 that it shares with the graphs over the same nodes."""
        return np.unique(list(map(size_of, self.graphs)), axis=0, return_inverse=True)[1]

    @property
    def mean_nodes(self) -> float:
        """The mean number of nodes on the graphs' paths, which sets the scale of the scores."""
        return float(np.mean([len(graph.path_nodes) for graph in self.graphs]))

    def graph_of_class(self, number: int) -> int:
        """Return the index in `graphs` of the graph of the class with the index `number`."""
        return int(self.graph_of[np.argmax(self.classes == number)])

    def allographs_of(self, number: int) -> Allographs:
        """Return the allographs (mixture components) of the class with the index `number`."""
        allographs = self.by_graph[self.graph_of_class(number)]
        own = allographs.take(np.flatnonzero(allographs.classes == number))
        return replace(own, graph=self.class_graphs[number])

    def select(self, kept: Bool[np.ndarray, " allographs"]) -> "StrokeModel":
        """Return a model of only the allographs (mixture components) where `kept` is true.

        They keep their class numbers, and their mixture weights are not renormalised.
        """
        graphs = np.unique(self.graph_of[kept])
        own = (self.by_graph[k].take(np.flatnonzero(kept[self.graph_of == k])) for k in graphs)
        shortlist = self.shortlist.take(np.flatnonzero(kept))
        corrections = {"scales": self.scales[graphs], "shifts": self.shifts[graphs]}
        return replace(self, by_graph=tuple(own), shortlist=shortlist, **corrections)

    def join(self, other: "StrokeModel") -> "StrokeModel":
        """Return a model with the allographs (mixture components) of this one and of `other`.

        A graph that both models have keeps this one's correction for its size. The two models'
        linear discriminants, which choose the allographs to search, must share one precision
        matrix.
        """
        if other.points != self.points:
            raise InputError(f"the models have different points: {self.points} and {other.points}")
        added = dict(zip(other.graphs, other.by_graph, strict=True))
        new = [at for at, graph in enumerate(other.graphs) if graph not in self.graphs]
        by_graph = [a + added[a.graph] if a.graph in added else a for a in self.by_graph]
        by_graph += [other.by_graph[at] for at in new]
        places = np.array([[each.graph for each in by_graph].index(g) for g in other.graphs])
        order = np.argsort(np.append(self.graph_of, places[other.graph_of]), kind="stable")
        return StrokeModel(
            tuple(by_graph),
            np.append(self.scales, other.scales[new]),
            np.append(self.shifts, other.shifts[new]),
            (self.shortlist + other.shortlist).take(order),
            self.points,
            {**self.named, **other.named},
            replace(self.pose, hidden={**self.pose.hidden, **other.pose.hidden}),
            {**self.habits, **other.habits},
        )

    def renumbered(self, numbers: Int[np.ndarray, " classes"]) -> "StrokeModel":
        """Return a copy in which the class k has the number ``numbers[k]``."""
        by_graph = (replace(each, classes=numbers[each.classes]) for each in self.by_graph)
        named, habits = _renumbered(self.named, numbers), _renumbered(self.habits, numbers)
        pose = replace(self.pose, hidden=_renumbered(self.pose.hidden, numbers))
        return replace(self, by_graph=tuple(by_graph), named=named, pose=pose, habits=habits)

    def reweighted(self, factors: Float[np.ndarray, " classes"]) -> "StrokeModel":
        """Return a copy in which the mixture weights of each class are multiplied by its factor."""
        by_graph = (
            replace(each, mixture_weights=each.mixture_weights * factors[each.classes])
            for each in self.by_graph
        )
        return replace(self, by_graph=tuple(by_graph))

    def paths(self, inks: Inks) -> Paths:
        """Normalise and resample some inks, so that the other methods can score them.

        If the model has dots or a hidden pose, there is a path for each way of viewing each ink.
        """
        return self.viewer.paths(InkBatch.of(inks))

    def match(
        self,
        paths: Paths,
        components: Int[np.ndarray, "inks allographs"],
        search: Search,
        summed: bool = False,
        cuts: bool = True,
        views: Int[np.ndarray, "inks allographs"] | None = None,
    ) -> Scored:
        """Return the scores of ink i of `paths` under each of the allographs ``components[i]``.

        An allograph is a mixture component, and `search` limits which segmentations are considered.
        A score is the log density at the best segmentation or, if `summed`, summed over all of
        them. The result holds the best cuts only if `cuts` is true. If an ink has several paths,
        `views` gives the one for each of the `components`, or -1 to give it a score of minus
        infinity.
        """
        flat = components.ravel()
        inks = (
            np.arange(len(flat)) // max(components.shape[1], 1) if views is None else views.ravel()
        )
        scores, by_graph = np.full(len(flat), -np.inf), []
        for graph, matcher in enumerate(self.matchers):
            pairs = np.flatnonzero((self.graph_of[flat] == graph) & (inks >= 0))
            own = flat[pairs] - np.searchsorted(self.graph_of, graph)
            found = matcher.match(paths, inks[pairs], own, search, summed, cuts)
            scores[pairs] = self.scales[graph] * found.scores + self.shifts[graph]
            by_graph.append(GraphMatches(pairs, own, found.cuts))
        return Scored(scores.reshape(components.shape), by_graph)

    def scores_of(
        self, batch: InkBatch, search: Search, allowed: Bool[np.ndarray, " classes"] | None = None
    ) -> Float[np.ndarray, "inks classes"]:
        """Return the `class_scores` of the inks in `batch`, which are resampled a few at a time."""
        chunks = self.viewer.chunks(batch)
        return np.concatenate([self.class_scores(paths, search, allowed) for _, paths in chunks])

    def class_scores(
        self, paths: Paths, search: Search, allowed: Bool[np.ndarray, " classes"] | None = None
    ) -> Float[np.ndarray, "inks classes"]:
        """Return the log density of each ink in `paths` under each class's mixture of allographs.

        `search` limits the segmentations, and says how many allographs (mixture components) a
        linear discriminant shortlists for each ink, from the classes that the mask `allowed`
        selects (by default, all). A class with none on the shortlist, allowed or not, gets the
        estimate ``w + d - m``. Here w is the ink's lowest searched log density, d is the class's
        discriminant score, and m is the least discriminant score of a searched class. If classes
        have different network structures, their log densities are scaled and shifted to compare.

        There is a column for each class number up to the greatest that the model has. A class that
        `select` has removed gets minus infinity.
        """
        if (ranking := self._preferring(allowed).shortlisted(paths, search.shortlist)) is None:
            return self._exhaustive_scores(paths, search)
        components, views = ranking.pairs
        scores = self.match(paths, components, search, search.summed, False, views).scores
        if paths.hidden is not None:
            scores = np.logaddexp.reduce(scores.reshape(ranking.views.shape), axis=2)
        return class_mixtures(scores, self.classes[ranking.top], ranking.class_scores)

    def log_likelihood(
        self, paths: Paths, classes: Int[np.ndarray, " inks"], search: Search
    ) -> Float[np.ndarray, " inks"]:
        """Return the log density of each ink in `paths` under its class number in `classes`.

        The density is summed over the class's allographs (mixture components), over the ink's
        views, and over the segmentations that `search` allows.
        """
        sums = (each.sums(paths, *each.own_pairs(paths, classes), search) for each in self.matchers)
        return np.max([each.totals for each in sums], axis=0)

    def best_paths(
        self, batch: InkBatch, classes: Int[np.ndarray, " inks"], search: Search
    ) -> Paths:
        """Return the path of each ink in `batch` that its class in `classes` fits best."""
        if self.viewer.is_plain or not len(batch):
            return self.paths(batch)
        chosen = []
        for inks, paths in self.viewer.chunks(batch):
            assert paths.hidden is not None
            views, components = self.shortlist.candidates(
                paths, classes[inks], self.classes, _TRIED
            )
            scores = self.match(paths, components[:, None], search, views=views[:, None]).scores
            best = views[best_in_groups(scores[:, 0], paths.owners[views])]
            chosen.append(paths.hidden.views.take(best)._replace(inks=inks))
        return replace(self.viewer.paths(batch, Views.joined(chosen)), hidden=None)

    def observing(self, names: Sequence[str]) -> "StrokeModel":
        """Return a copy in which every attribute but those in `names` is marginalised out.

        Attributes are the observed variables other than the nodes' positions, such as the pen's
        direction.
        """
        return replace(self, by_graph=tuple(each.observing(names) for each in self.by_graph))

    def shortlisted(self, paths: Paths, shortlist: int | None) -> Ranking | None:
        """Return the allographs and the views to search for each ink, or None to search them all.

        They come from a linear discriminant between the allographs (mixture components), and
        `shortlist` is the number of allographs to choose. If it is None, all are searched.
        """
        count = len(self.classes)
        if shortlist is None or (shortlist >= count and paths.hidden is None):
            return None
        return self.shortlist.rank(paths, self.classes, min(shortlist, count))

    def _exhaustive_scores(self, paths: Paths, search: Search) -> Float[np.ndarray, "inks classes"]:
        """Return the `class_scores` of the `paths`, searching every view under every allograph."""
        views, components = np.indices((len(paths), len(self.classes)))
        views[paths.log_priors(views, self.classes) == -np.inf] = -1
        scores = self.match(paths, components, search, search.summed, False, views).scores
        if paths.hidden is not None:
            scores = np.logaddexp.reduceat(scores, paths.hidden.offsets[:-1])
        rough = np.tile(np.where(np.bincount(self.classes) > 0, 0, -np.inf), (len(scores), 1))
        return class_mixtures(scores, np.tile(self.classes, (len(scores), 1)), rough)

    def _preferring(self, allowed: Bool[np.ndarray, " classes"] | None) -> "StrokeModel":
        """Return a copy whose shortlist ranks every `allowed` class above all the others.

        The shortlist is the linear discriminant that chooses which mixture components to search. If
        the mask `allowed` is None, the model itself is returned.
        """
        if allowed is None:
            return self
        bias = self.shortlist.bias - np.float32(1e6) * ~allowed[self.classes]
        return replace(self, shortlist=replace(self.shortlist, bias=bias))

    def stroke_costs(
        self, paths: Paths, classes: Int[np.ndarray, " inks"], search: Search
    ) -> Float[np.ndarray, "inks strokes"]:
        """Return the squared Mahalanobis distance of each stroke's nodes, for each ink in `paths`.

        A stroke's value is the sum over its nodes, each given its parents. An ink is scored under
        its class in `classes`, by the mixture component that a linear discriminant ranks first
        there, at the best segmentation that `search` allows. If its graph has fewer strokes than
        the largest, its row ends in zeros.
        """
        leaders = self.shortlist.rank(paths, self.classes, 1).leaders
        scored = self.match(paths, np.take_along_axis(leaders, classes[:, None], 1), search)
        costs = np.zeros((len(paths), max(graph.strokes for graph in self.graphs)))
        for allographs, (inks, components, cuts) in zip(
            self.by_graph, scored.by_graph, strict=True
        ):
            segmented = SegmentedInks.of(paths.take(inks), allographs.graph, cuts)
            graph = allographs.graph
            strokes = np.repeat([graph.last_stroke(node) - 1 for node in graph.nodes], 2)
            squares = allographs.residuals(segmented.points, components) ** 2
            costs[inks] = squares @ np.eye(costs.shape[1])[strokes]
        return costs


def size_of(graph: StrokeGraph) -> tuple[int, int]:
    """Return a graph's numbers of strokes and of nodes on its path, on which its scores depend."""
    return graph.strokes, len(graph.path_nodes)


def _renumbered(by_class: Mapping[int, T], numbers: Int[np.ndarray, " classes"]) -> dict[int, T]:
    return {int(numbers[k]): value for k, value in by_class.items()}
