"""Class scores from allographs that may lie on different graphs."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from strokegraph.core.calibration import fit_weights
from strokegraph.core.modelfile import check_arrays, storable
from strokegraph.graphmodels.mixtures import class_mixtures
from strokegraph.graphmodels.stroke.allographs import Allographs
from strokegraph.graphmodels.stroke.evidence import Evidence
from strokegraph.graphmodels.stroke.paths import CHANNELS, OUTLINE_POINTS, Paths, node_steps
from strokegraph.graphmodels.stroke.search.grid import Search
from strokegraph.graphmodels.stroke.search.matcher import Matcher
from strokegraph.graphmodels.stroke.search.shortlist import Shortlist
from strokegraph.graphmodels.stroke.structure import StrokeGraph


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
@dataclass(frozen=True)
class Scorer:
    """Every allograph of a recogniser, numbered graph after graph.

    Densities over different numbers of nodes cannot be compared as they are. A graph's log
    densities become scores as ``scale * density + shift``; with one graph, they are unchanged.

    Attributes:
        banks: The mixture components: the allographs of each graph.
        scales, shifts: The correction for each graph.
        shortlist: The first guess that prunes the search.
    """

    banks: list[Allographs]
    scales: Float[np.ndarray, " graphs"]
    shifts: Float[np.ndarray, " graphs"]
    shortlist: Shortlist

    def check(self, classes: int) -> None:
        """Raise a ValueError unless all the arrays fit together, and score so many classes."""
        for allographs in self.banks:
            allographs.check()
        size, count = OUTLINE_POINTS * CHANNELS, len(self.classes)
        check_arrays(
            scales=(self.scales, len(self.banks)),
            shifts=(self.shifts, len(self.banks)),
            precision=(self.shortlist.precision, size, size),
            weights=(self.shortlist.weights, size, count),
            bias=(self.shortlist.bias, count),
        )
        if not np.array_equal(np.unique(self.classes), np.arange(classes)):
            raise ValueError("the allographs do not fit the classes")

    @property
    def graphs(self) -> list[StrokeGraph]:
        """The distinct graphs."""
        return [each.graph for each in self.banks]

    @cached_property
    def classes(self) -> Int[np.ndarray, " allographs"]:
        """The class of each allograph."""
        return np.concatenate([each.classes for each in self.banks])

    @cached_property
    def graph_of(self) -> Int[np.ndarray, " allographs"]:
        """The graph of each allograph, by number."""
        return np.repeat(np.arange(len(self.banks)), list(map(len, self.banks)))

    @cached_property
    def matchers(self) -> list[Matcher]:
        """Each graph's allographs, packed for the kernel."""
        return list(map(Matcher, self.banks))

    def graph_of_class(self, number: int) -> int:
        """The graph of a class, by number."""
        return int(self.graph_of[np.argmax(self.classes == number)])

    def match(
        self,
        paths: Paths,
        components: Int[np.ndarray, "inks allographs"],
        search: Search,
        summed: bool = False,
        cuts: bool = True,
    ) -> Scored:
        """The score of ink ``i`` under each of ``components[i]``."""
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
        self,
        paths: Paths,
        search: Search,
        shortlist: int | None,
        summed: bool = False,
        allowed: Bool[np.ndarray, " classes"] | None = None,
    ) -> Float[np.ndarray, "inks classes"]:
        """The score of each class's mixture of allographs.

        With a `shortlist`, only that many allographs are searched. A class with none among
        them falls below all that were, by as much as the first guess puts it below them. The
        shortlist is drawn from the `allowed` classes, by default all.
        """
        components, guesses = self._preferring(allowed).shortlisted(paths, shortlist)
        scores = self.match(paths, components, search, summed, cuts=False).scores
        return class_mixtures(scores, self.classes[components], guesses)

    def shortlisted(
        self, paths: Paths, shortlist: int | None
    ) -> tuple[Int[np.ndarray, "inks allographs"], Float[np.ndarray, "inks classes"]]:
        """The allographs to search for each ink, and the first guess at each class's score."""
        count = len(self.classes)
        if shortlist is None or shortlist >= count:
            components = np.tile(np.arange(count), (len(paths), 1))
            return components, np.zeros((len(paths), self.classes.max() + 1))
        components, _, guesses = self.shortlist.rank(paths, self.classes, shortlist)
        return components, guesses

    def _preferring(self, allowed: Bool[np.ndarray, " classes"] | None) -> "Scorer":
        """Return a copy whose first guess puts every `allowed` class above all the others."""
        if allowed is None:
            return self
        bias = self.shortlist.bias - np.float32(1e6) * ~allowed[self.classes]
        return replace(self, shortlist=replace(self.shortlist, bias=bias))

    def stroke_costs(
        self, paths: Paths, classes: Int[np.ndarray, " inks"], search: Search
    ) -> Float[np.ndarray, "inks strokes"]:
        """Squared residuals by stroke, under the likeliest allograph of each ink's class."""
        leaders = self.shortlist.rank(paths, self.classes, 1).leaders
        scored = self.match(paths, np.take_along_axis(leaders, classes[:, None], 1), search)
        costs = np.zeros((len(paths), max(graph.strokes for graph in self.graphs)))
        for allographs, (inks, components, cuts) in zip(self.banks, scored.by_graph, strict=True):
            evidence = Evidence.of(paths.take(inks), allographs.graph, cuts)
            strokes = np.repeat(node_steps(allographs.graph, 1).strokes, 2)
            squares = allographs.residuals(evidence.points, components) ** 2
            costs[inks] = squares @ np.eye(costs.shape[1])[strokes]
        return costs

    def normalized(
        self,
        paths: Paths,
        targets: Int[np.ndarray, " inks"],
        sample_weight: Float[np.ndarray, " inks"],
        search: Search,
        log_priors: Float[np.ndarray, " classes"],
    ) -> "Scorer":
        """With the scales and shifts that make scores from different graphs comparable.

        They start where every graph scores its own inks alike per node, and are then fitted so
        that the classes of `paths` are best told apart, each ink by its weight in `sample_weight`.
        """
        count = len(self.banks)
        plain = replace(self, scales=np.ones(count), shifts=np.zeros(count))
        densities = plain.class_scores(paths, search, None)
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
