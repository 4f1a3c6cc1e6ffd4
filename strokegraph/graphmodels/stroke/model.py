"""The fitted stroke model, as an immutable value that is apart from the estimator."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from strokegraph.core.calibration import fit_weights
from strokegraph.core.errors import InputError, check_count
from strokegraph.core.modelfile import check_arrays, storable
from strokegraph.data.ink.batch import InkBatch, Inks
from strokegraph.graphmodels.mixtures import class_mixtures
from strokegraph.graphmodels.stroke.allographs import Allographs
from strokegraph.graphmodels.stroke.observation.paths import (
    CHANNELS,
    OUTLINE_POINTS,
    Paths,
    node_steps,
)
from strokegraph.graphmodels.stroke.observation.segmented import SegmentedInks
from strokegraph.graphmodels.stroke.search.grid import Search
from strokegraph.graphmodels.stroke.search.matcher import Matcher
from strokegraph.graphmodels.stroke.search.shortlist import Shortlist
from strokegraph.graphmodels.stroke.structure.graph import StrokeGraph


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
        by_graph: The allographs on each distinct graph.
        scales, shifts: The correction for each graph. With one graph they are 1 and 0.
        shortlist: The linear discriminant that chooses which allographs are worth a search.
        points: The number of positions along an ink at which a cut may fall, as in `StrokeDBN`.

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

    @classmethod
    def of(
        cls, by_graph: Sequence[Allographs], shortlist: Shortlist, points: int | None
    ) -> "StrokeModel":
        """Return a model whose scores are plain log densities, with no correction for graph size.

        Args:
            by_graph: The allographs (mixture components) on each distinct graph.
            shortlist: The linear discriminant that chooses which allographs to search for an ink.
            points: The number of positions along an ink at which strokes may meet. None keeps each
                ink's own number of points.
        """
        count = len(by_graph)
        return cls(tuple(by_graph), np.ones(count), np.zeros(count), shortlist, points)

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
        """The graph of each class."""
        firsts = np.unique(self.classes, return_index=True)[1]
        return tuple(self.by_graph[at].graph for at in self.graph_of[firsts])

    @property
    def mean_nodes(self) -> float:
        """The mean number of nodes in the distinct graphs, which sets the scale of the scores."""
        return float(np.mean([len(graph.nodes) for graph in self.graphs]))

    def graph_of_class(self, number: int) -> int:
        """Return the index in `graphs` of the graph of the class with the index `number`."""
        return int(self.graph_of[np.argmax(self.classes == number)])

    def allographs_of(self, number: int) -> Allographs:
        """Return the allographs (mixture components) of the class with the index `number`."""
        allographs = self.by_graph[self.graph_of_class(number)]
        return allographs.take(np.flatnonzero(allographs.classes == number))

    def select(self, kept: Bool[np.ndarray, " allographs"]) -> "StrokeModel":
        """Return a model of only the allographs (mixture components) where `kept` is true.

        They keep their class numbers, and their mixture weights are not renormalised.
        """
        graphs = np.unique(self.graph_of[kept])
        own = (self.by_graph[k].take(np.flatnonzero(kept[self.graph_of == k])) for k in graphs)
        shortlist = self.shortlist.take(np.flatnonzero(kept))
        return StrokeModel(
            tuple(own), self.scales[graphs], self.shifts[graphs], shortlist, self.points
        )

    def join(self, other: "StrokeModel") -> "StrokeModel":
        """Return a model with the allographs (mixture components) of this one and of `other`.

        Each graph of `other` must be one of this model's, or an `InputError` is raised. The two
        models' linear discriminants, which choose the allographs to search, must share one
        precision matrix.
        """
        if other.points != self.points:
            raise InputError(f"the models have different points: {self.points} and {other.points}")
        added = dict(zip(other.graphs, other.by_graph, strict=True))
        if added.keys() - self.graphs:
            raise InputError("a new graph needs a refit, before its scores can be compared")
        by_graph = (a + added[a.graph] if a.graph in added else a for a in self.by_graph)
        places = np.array(list(map(self.graphs.index, other.graphs)))[other.graph_of]
        order = np.argsort(np.append(self.graph_of, places), kind="stable")
        shortlist = (self.shortlist + other.shortlist).take(order)
        return replace(self, by_graph=tuple(by_graph), shortlist=shortlist)

    def renumbered(self, numbers: Int[np.ndarray, " classes"]) -> "StrokeModel":
        """Return a copy in which the class k has the number ``numbers[k]``."""
        by_graph = (replace(each, classes=numbers[each.classes]) for each in self.by_graph)
        return replace(self, by_graph=tuple(by_graph))

    def reweighted(self, factors: Float[np.ndarray, " classes"]) -> "StrokeModel":
        """Return a copy in which the mixture weights of each class are multiplied by its factor."""
        by_graph = (
            replace(each, mixture_weights=each.mixture_weights * factors[each.classes])
            for each in self.by_graph
        )
        return replace(self, by_graph=tuple(by_graph))

    def paths(self, inks: Inks) -> Paths:
        """Normalise and resample some inks, so that the other methods can score them."""
        return Paths.of(InkBatch.of(inks), self.points, self.graphs)

    def match(
        self,
        paths: Paths,
        components: Int[np.ndarray, "inks allographs"],
        search: Search,
        summed: bool = False,
        cuts: bool = True,
    ) -> Scored:
        """Return the scores of ink i of `paths` under each of the allographs ``components[i]``.

        An allograph is a mixture component, and `search` limits which segmentations are considered.
        A score is the log density at the best segmentation or, if `summed`, summed over all of
        them. The result holds the best cuts only if `cuts` is true.
        """
        flat = components.ravel()
        scores, by_graph = np.empty(len(flat)), []
        for graph, matcher in enumerate(self.matchers):
            pairs = np.flatnonzero(self.graph_of[flat] == graph)
            own = flat[pairs] - np.searchsorted(self.graph_of, graph)
            found = matcher.match(paths, pairs // components.shape[1], own, search, summed, cuts)
            scores[pairs] = self.scales[graph] * found.scores + self.shifts[graph]
            by_graph.append(GraphMatches(pairs, own, found.cuts))
        return Scored(scores.reshape(components.shape), by_graph)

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
        components, class_scores = self._preferring(allowed).shortlisted(paths, search.shortlist)
        scores = self.match(paths, components, search, search.summed, cuts=False).scores
        return class_mixtures(scores, self.classes[components], class_scores)

    def log_likelihood(
        self, paths: Paths, classes: Int[np.ndarray, " inks"], search: Search
    ) -> Float[np.ndarray, " inks"]:
        """Return the log density of each ink in `paths` under its class number in `classes`.

        The density is summed over the class's allographs (mixture components), and over the
        segmentations that `search` allows.
        """
        return np.max([each.sums(paths, classes, search).totals for each in self.matchers], axis=0)

    def observing(self, names: Sequence[str]) -> "StrokeModel":
        """Return a copy in which every attribute but those in `names` is marginalised out.

        Attributes are the observed variables other than the nodes' positions, such as the pen's
        direction.
        """
        return replace(self, by_graph=tuple(each.observing(names) for each in self.by_graph))

    def shortlisted(
        self, paths: Paths, shortlist: int | None
    ) -> tuple[Int[np.ndarray, "inks allographs"], Float[np.ndarray, "inks classes"]]:
        """Return the allographs to search for each ink in `paths`, and each class's rough score.

        Both come from a linear discriminant between the allographs (mixture components), and a
        class has the score of its best one. `shortlist` is the number of allographs to choose. If
        it is None or covers them all, all are chosen and the rough scores are zeros. A class
        number that has no allograph gets minus infinity.
        """
        count = len(self.classes)
        if shortlist is None or shortlist >= count:
            components = np.tile(np.arange(count), (len(paths), 1))
            rough = np.where(np.bincount(self.classes) > 0, 0, -np.inf)
            return components, np.tile(rough, (len(paths), 1))
        components, _, class_scores = self.shortlist.rank(paths, self.classes, shortlist)
        return components, class_scores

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
            strokes = np.repeat(node_steps(allographs.graph, 1).strokes, 2)
            squares = allographs.residuals(segmented.points, components) ** 2
            costs[inks] = squares @ np.eye(costs.shape[1])[strokes]
        return costs

    def normalized(
        self,
        paths: Paths,
        targets: Int[np.ndarray, " inks"],
        sample_weight: Float[np.ndarray, " inks"],
        search: Search,
        log_priors: Float[np.ndarray, " classes"],
    ) -> "StrokeModel":
        """Return a copy whose `scales` and `shifts` make the scores of different graphs comparable.

        A graph's log density becomes the score ``scale * density + shift``. At the start, each
        scale is inversely proportional to the graph's number of nodes, and the shift gives the
        graph's own inks a median score of 0. Both are then fitted by logistic regression to predict
        the classes `targets` of the inks in `paths`, with the given `sample_weight` and the
        classes' `log_priors`. Each ink is scored at the best segmentation that `search` allows.
        """
        count = len(self.by_graph)
        plain = replace(self, scales=np.ones(count), shifts=np.zeros(count))
        densities = plain.class_scores(paths, replace(search, shortlist=None, summed=False))
        graph_of = np.array([self.graph_of_class(number) for number in range(densities.shape[1])])
        own = densities[np.arange(len(targets)), targets]
        typical = np.array([np.median(own[graph_of[targets] == each]) for each in range(count)])
        nodes = np.array([len(graph.nodes) for graph in self.graphs])
        members = (graph_of == np.arange(count)[:, None])[:, None, :]
        per_node = (densities - typical[graph_of]) / nodes[graph_of]
        terms = np.concatenate([members * per_node, members * np.ones_like(per_node)])
        start, least = np.repeat([3.0, 0.0], count), np.repeat([0.1, -np.inf], count)
        weights = fit_weights(
            terms, targets, start, base=log_priors, least=least, sample_weight=sample_weight
        )
        slopes, biases = weights[:count] / nodes, weights[count:]
        scales = slopes / slopes.mean()
        return replace(self, scales=scales, shifts=biases / slopes.mean() - scales * typical)
