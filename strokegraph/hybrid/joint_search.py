"""The search over cuts under a stroke model and a network's potentials together."""

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from strokegraph.core.errors import check_count
from strokegraph.graphmodels.stroke.model import StrokeModel
from strokegraph.graphmodels.stroke.observation.paths import Paths
from strokegraph.graphmodels.stroke.search.grid import Search, Segments
from strokegraph.graphmodels.stroke.search.matcher import Added, best_in_groups
from strokegraph.graphmodels.stroke.search.program import Table
from strokegraph.hybrid.potentials import Curves, at_equal_cuts, at_segments


class Best(NamedTuple):
    """For each ink and class, the best allograph and cuts under the graph and the network together.

    Attributes:
        scores: The joint score.
        components: The allograph's number within its graph, or -1 if the class was not searched.
        cuts: The cuts as fractions of the path, which are equally spaced if the class was not
            searched. The cuts of a graph with fewer strokes are padded with values above 1.
    """

    scores: Float[np.ndarray, "inks classes"]
    components: Int[np.ndarray, "inks classes"]
    cuts: Float[np.ndarray, "inks classes _"]


@dataclass(frozen=True)
class JointSearch:
    """The search of a `NeuralDBN`.

    Attributes:
        search: The stroke model's search. A class is searched under its likeliest allograph, and
            under those that are on the search's shortlist.
        contenders: How many classes are searched for an ink, or None for all. They are the top ones
            by an estimate: the shortlist's score plus the potentials at equally spaced cuts. Any
            other class gets its estimate plus the mean gain of the search, and never comes first.
        weight: The factor from the graph's log densities to the units of the curves and the scores.
        allowed: The classes that may be contenders; None is all.
    """

    model: StrokeModel
    search: Search
    contenders: int | None
    weight: float = 1.0
    allowed: Bool[np.ndarray, " classes"] | None = None

    def __post_init__(self) -> None:
        if self.contenders is not None:
            check_count("contenders", self.contenders)

    def best(
        self, paths: Paths, curves: Curves, also: Int[np.ndarray, " inks"] | None = None
    ) -> Best:
        """Return the best joint score of each ink under each class, and how it was reached.

        The score combines the stroke model's log density with `curves`, the network's log
        potentials along the inks in `paths`. The result also holds the best allograph (mixture
        component) and its stroke boundaries. Only the top classes by a quick estimate are searched,
        and the others get an estimated score. `also` may give the index of one further class to
        search for each ink.
        """
        model, graphs = self.model, self.model.class_graphs
        size = min(self.search.shortlist or 1, len(model.classes))
        top, leaders, guesses, _ = model.shortlist.rank(paths, model.classes, size)
        guesses = self.weight * guesses + at_equal_cuts(graphs, curves)
        contending = guesses if self.allowed is None else np.where(self.allowed, guesses, -np.inf)
        ranks = (-contending).argsort(axis=1).argsort(axis=1)
        searched = ranks < min(self.contenders or np.inf, len(graphs))
        if also is not None:
            searched[np.arange(len(also)), also] = True
        tried = np.full((len(paths), len(model.classes)), self.search.shortlist is None)
        np.put_along_axis(tried, np.hstack([top, leaders]), True, axis=1)
        best = self._searched(paths, curves, tried & searched.take(model.classes, axis=1))
        gains = best.scores - guesses
        usual = gains.mean(axis=1, where=searched)
        leading = np.take_along_axis(gains, contending.argmax(axis=1)[:, None], axis=1)[:, 0]
        guesses += np.minimum(usual, leading)[:, None]
        return best._replace(scores=np.where(searched, best.scores, guesses))

    def added(self, graph: int, curves: Curves) -> Added:
        """Return a function that gives the network's log potential for each placement of a stroke.

        A stroke's placement is the pair of positions on the ink at which it starts and ends.
        `curves` holds the network's outputs along each ink, and `graph` is the index of one of the
        stroke model's graphs. The search over segmentations adds these potentials to that graph's
        log densities.
        """
        return partial(self._table, graph, curves)

    def _searched(
        self, paths: Paths, curves: Curves, tried: Bool[np.ndarray, "inks allographs"]
    ) -> Best:
        """Return the best score, allograph and stroke boundaries of each ink under each class.

        `paths` holds the resampled inks, and `curves` the network's log potentials along each. Only
        the pairs of an ink and an allograph (mixture component) in the mask `tried` are searched. A
        score is a weighted sum of log density and potentials. A class with no such pair gets the
        allograph -1, and as placeholders the score 0 and equally spaced boundaries.
        """
        model, strokes = self.model, np.array([graph.strokes for graph in self.model.class_graphs])
        equal, shape = np.arange(strokes.max() + 1) / strokes[:, None], (len(paths), len(strokes))
        best = Best(np.zeros(shape), np.full(shape, -1), np.tile(equal, (len(paths), 1, 1)))
        inks, components = np.divmod(np.flatnonzero(tried), tried.shape[1])
        cells = inks * len(strokes) + model.classes[components]
        order = np.argsort(cells, kind="stable")
        for at, matcher in enumerate(model.matchers):
            pairs = order[model.graph_of[components[order]] == at]
            if not len(pairs):
                continue
            own = components[pairs] - np.searchsorted(model.graph_of, at)
            scores, cuts = matcher.match(
                paths, inks[pairs], own, self.search, added=self.added(at, curves)
            )
            won = best_in_groups(scores, cells[pairs])
            rows, classes = np.divmod(cells[pairs[won]], len(strokes))
            corrected = model.scales[at] * scores[won] + model.shifts[at]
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
        """Return the network's log potential for each of the stroke placements `segments`.

        A stroke's placement is the pair of positions on the ink at which it starts and ends. Entry
        i of the table is for the ink ``inks[i]`` under the allograph ``components[i]`` of the graph
        numbered `at`. `curves` holds the network's outputs along each ink. The potentials are
        scaled to the units of that graph's log densities. An allograph is a mixture component,
        which models one way of writing a class.
        """
        allographs, count = self.model.by_graph[at], curves.shape[3]
        cells, rows = np.unique(inks * count + allographs.classes[components], return_inverse=True)
        unit = np.float32(self.weight * self.model.scales[at])
        own = curves[cells // count, :, :, cells % count] / unit
        return Table(
            at_segments(
                allographs.graph, self.search.on(allographs.graph), int(segments.ends.max()), own
            ),
            rows,
        )
