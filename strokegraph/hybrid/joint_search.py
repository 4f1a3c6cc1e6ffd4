"""A stroke model's search, with a table of potentials added from a network's curves."""

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from strokegraph.graphmodels.stroke.paths import Paths
from strokegraph.graphmodels.stroke.search.grid import Search, Segments
from strokegraph.graphmodels.stroke.search.kernel import Table
from strokegraph.graphmodels.stroke.search.matcher import Added, best_in_groups
from strokegraph.graphmodels.stroke.search.scorer import Scorer
from strokegraph.graphmodels.stroke.structure import StrokeGraph
from strokegraph.hybrid.potentials import Curves, at_equal_cuts, at_segments


class Best(NamedTuple):
    """For each ink and class, the best allograph and cuts under the graph and the network together.

    Attributes:
        components: Numbered within the class's graph; -1 if the class was not searched.
        cuts: As fractions of the path; equal ones if it was not. A smaller graph's go on past 1.
    """

    scores: Float[np.ndarray, "inks classes"]
    components: Int[np.ndarray, "inks classes"]
    cuts: Float[np.ndarray, "inks classes _"]


@dataclass(frozen=True)
class JointSearch:
    """The search of a `NeuralDBN`.

    Attributes:
        contenders: How many classes are searched for an ink; None is all. The guess that picks them
            is the shortlist's score plus the potentials at equal cuts. Any other class keeps its
            guess, moved as the search moved theirs, and never comes first.
        shortlist: Each is searched under its likeliest allograph, and under those that are among
            so many likeliest of all; None is every one.
        weight: The factor from the graph's log densities to the units of the curves and the scores.
        allowed: The classes that may be contenders; None is all.
    """

    scorer: Scorer
    search: Search
    shortlist: int | None
    contenders: int | None
    weight: float = 1.0
    allowed: Bool[np.ndarray, " classes"] | None = None

    @property
    def graphs(self) -> tuple[StrokeGraph, ...]:
        """The graph of each class."""
        firsts = np.unique(self.scorer.classes, return_index=True)[1]
        return tuple(self.scorer.graphs[at] for at in self.scorer.graph_of[firsts])

    def best(
        self, paths: Paths, curves: Curves, also: Int[np.ndarray, " inks"] | None = None
    ) -> Best:
        """Search every ink under its contenders, and `also` under a given class."""
        scorer, graphs = self.scorer, self.graphs
        size = min(self.shortlist or 1, len(scorer.classes))
        top, leaders, guesses = scorer.shortlist.rank(paths, scorer.classes, size)
        guesses = self.weight * guesses + at_equal_cuts(graphs, curves)
        contending = guesses if self.allowed is None else np.where(self.allowed, guesses, -np.inf)
        ranks = (-contending).argsort(axis=1).argsort(axis=1)
        searched = ranks < min(self.contenders or np.inf, len(graphs))
        if also is not None:
            searched[np.arange(len(also)), also] = True
        tried = np.full((len(paths), len(scorer.classes)), self.shortlist is None)
        np.put_along_axis(tried, np.hstack([top, leaders]), True, axis=1)
        best = self._searched(paths, curves, tried & searched.take(scorer.classes, axis=1))
        gains = best.scores - guesses
        usual = gains.mean(axis=1, where=searched)
        leading = np.take_along_axis(gains, contending.argmax(axis=1)[:, None], axis=1)[:, 0]
        guesses += np.minimum(usual, leading)[:, None]
        return best._replace(scores=np.where(searched, best.scores, guesses))

    def added(self, graph: int, curves: Curves) -> Added:
        """The curves as the search of one graph takes them."""
        return partial(self._table, graph, curves)

    def _searched(
        self, paths: Paths, curves: Curves, tried: Bool[np.ndarray, "inks allographs"]
    ) -> Best:
        scorer, strokes = self.scorer, np.array([graph.strokes for graph in self.graphs])
        equal, shape = np.arange(strokes.max() + 1) / strokes[:, None], (len(paths), len(strokes))
        best = Best(np.zeros(shape), np.full(shape, -1), np.tile(equal, (len(paths), 1, 1)))
        inks, components = np.divmod(np.flatnonzero(tried), tried.shape[1])
        cells = inks * len(strokes) + scorer.classes[components]
        order = np.argsort(cells, kind="stable")
        for at, matcher in enumerate(scorer.matchers):
            pairs = order[scorer.graph_of[components[order]] == at]
            if not len(pairs):
                continue
            own = components[pairs] - np.searchsorted(scorer.graph_of, at)
            scores, cuts = matcher.match(
                paths, inks[pairs], own, self.search, added=self.added(at, curves)
            )
            won = best_in_groups(scores, cells[pairs])
            rows, classes = np.divmod(cells[pairs[won]], len(strokes))
            corrected = scorer.scales[at] * scores[won] + scorer.shifts[at]
            best.scores[rows, classes] = self.weight * corrected
            best.components[rows, classes] = own[won]
            best.cuts[rows, classes, : cuts.shape[1]] = cuts[won] / paths.lengths[rows, None]
        return best

    def _table(
        self,
        at: int,
        curves: Curves,
        segments: Segments,
        inks: Int[np.ndarray, " pairs"],
        components: Int[np.ndarray, " pairs"],
    ) -> Table:
        bank, count = self.scorer.banks[at], curves.shape[3]
        cells, rows = np.unique(inks * count + bank.classes[components], return_inverse=True)
        unit = np.float32(self.weight * self.scorer.scales[at])
        own = curves[cells // count, :, :, cells % count] / unit
        return Table(at_segments(bank.graph, self.search, int(segments.ends.max()), own), rows)
