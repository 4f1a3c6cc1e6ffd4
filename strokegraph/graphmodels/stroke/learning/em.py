"""Training by EM: infer each sample's view, allograph and cuts, then regress, and repeat."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import compress

import numpy as np
from jaxtyping import Float, Int

from strokegraph.core.progress import track
from strokegraph.data.ink.batch import InkBatch
from strokegraph.graphmodels.convergence import Convergence
from strokegraph.graphmodels.stroke.allographs import Allographs
from strokegraph.graphmodels.stroke.learning.maximization import Assignment, Maximizer, chunks
from strokegraph.graphmodels.stroke.learning.sharing.tally import Tally
from strokegraph.graphmodels.stroke.learning.sharing.variants import (
    Key,
    allograph_keys,
    family_of,
    known_outlines,
    pooled_outlines,
)
from strokegraph.graphmodels.stroke.learning.soft import soft_assignment
from strokegraph.graphmodels.stroke.observation.paths import Paths
from strokegraph.graphmodels.stroke.observation.segmented import SegmentedInks
from strokegraph.graphmodels.stroke.observation.viewer import Viewer
from strokegraph.graphmodels.stroke.observation.views import Views
from strokegraph.graphmodels.stroke.search.grid import Search
from strokegraph.graphmodels.stroke.search.matcher import Matcher, best_in_groups
from strokegraph.graphmodels.stroke.search.shortlist import (
    Shortlist,
    mean_outlines,
    pooled_precision,
)
from strokegraph.graphmodels.stroke.structure.graph import StrokeGraph

CANDIDATES = 4
"""How many allographs of its class hard EM tries for a sample, chosen by a shortlist."""
_ROUNDING = 1e-2
"""The search works in single precision, so the objective may fall by this much for each sample."""


@dataclass(eq=False)
class Alignment:
    """The inks of the classes that have one graph, with the values of their hidden variables.

    Attributes:
        inks, targets, weights: The inks, with the class and the weight of each.
        paths: The paths to which `assignment` refers. In hard EM there is one for each ink.
        classes, variants: The class of each allograph, and its variants of that class's shapes.
    """

    graph: StrokeGraph
    inks: InkBatch
    targets: Int[np.ndarray, " inks"]
    weights: Float[np.ndarray, " inks"]
    paths: Paths
    assignment: Assignment
    classes: Int[np.ndarray, " allographs"]
    variants: list[tuple[int, ...]]

    def tally(self, maximizer: Maximizer) -> Tally:
        """Return the sufficient statistics of the allographs, which the `maximizer` needs."""
        about = self.graph, maximizer.observed, len(self.classes)
        statistics = self.assignment.statistics(self.paths, *about)
        return Tally(self.graph, self.classes, self.variants, statistics)

    def keep(self, kept: np.ndarray) -> None:
        """Drop the allographs that the mask `kept` leaves out, to which no ink may be assigned."""
        self.classes, self.variants = self.classes[kept], list(compress(self.variants, kept))
        numbers = (kept.cumsum() - 1)[self.assignment.assignments]
        self.assignment = self.assignment._replace(assignments=numbers)

    def exemplars(
        self,
    ) -> tuple[Float[np.ndarray, "exemplars outline"], Int[np.ndarray, " exemplars"]]:
        """Return the outlines of the inks, and the allograph to which each belongs.

        They serve to fit the linear discriminant that chooses which allographs to search. Every ink
        appears with its most probable allograph. An allograph that this leaves out is added with
        the ink that gives it the most weight.
        """
        views, assignments, _, weights = self.assignment
        rows = best_in_groups(weights, self.paths.owners[views])
        for unseen in np.setdiff1d(assignments, assignments[rows]):
            rows = np.append(rows, np.where(assignments == unseen, weights, -1).argmax())
        return self.paths.take(views[rows]).outline(), assignments[rows]

    def expect_best(
        self, matcher: Matcher, shortlist: Shortlist | None, viewer: Viewer, search: Search
    ) -> Float[np.ndarray, " inks"]:
        """Do hard EM's E step: give each ink its best view, allograph and segmentation.

        Return each ink's log density under them. `matcher` searches under the allographs that the
        `shortlist` ranks highest, or all if it is None, among the segmentations that `search`
        allows. It can miss the best, so an ink keeps its old assignment unless the new one scores
        higher. That keeps the objective from falling.
        """
        found, chosen = [], []
        for inks, paths in self._chunks(viewer):
            pairs = self._pairs(matcher, paths, inks, shortlist, CANDIDATES)
            views, *best = matcher.best_of(paths, *pairs, search)
            found.append(best)
            chosen += [paths.hidden.views.take(views)._replace(inks=inks)] if paths.hidden else []
        assignments, cuts, scores = map(np.concatenate, zip(*found, strict=True))

        old, before = self.assignment, self._old_scores(matcher, search)
        stays = np.flatnonzero(before + 1e-3 >= scores[old.inks])  # within the kernel's rounding
        inks, every = old.inks[stays], np.arange(len(scores))
        assignments[inks], cuts[inks] = old.assignments[stays], old.cuts[stays]
        scores[inks] = before[stays]
        if self.paths.hidden is not None:
            both = Views.joined([*chosen, self.paths.hidden.views])
            self.paths = viewer.paths(
                self.inks, both.take(every + len(every) * np.isin(every, inks))
            )
        self.assignment = Assignment(every, assignments, cuts, self.weights)
        return scores

    def expect_all(
        self, matcher: Matcher, shortlist: Shortlist | None, viewer: Viewer, search: Search
    ) -> Float[np.ndarray, " inks"]:
        """Do soft EM's E step, and return each ink's log likelihood.

        The views, allographs and segmentations that `search` allows are weighted by their posterior
        under `matcher`. If there is a `shortlist`, it chooses each allograph's likeliest views.
        """
        found, scores = [], []
        chosen: list[Views] = []
        for inks, paths in self._chunks(viewer):
            pairs = self._pairs(matcher, paths, inks, shortlist, len(self.classes))
            own, likelihoods = soft_assignment(matcher, paths, *pairs, self.weights[inks], search)
            if paths.hidden is not None:
                used, numbers = np.unique(own.inks, return_inverse=True)
                own = own._replace(inks=numbers + sum(len(each.inks) for each in chosen))
                chosen.append(paths.hidden.views.take(used)._replace(inks=inks[paths.owners[used]]))
            found.append(own)
            scores.append(likelihoods)
        self.assignment = Assignment(*map(np.concatenate, zip(*found, strict=True)))
        self.paths = viewer.paths(self.inks, Views.joined(chosen)) if chosen else self.paths
        return np.concatenate(scores)

    def _chunks(self, viewer: Viewer) -> Iterable[tuple[Int[np.ndarray, " inks"], Paths]]:
        """Return the indices of some inks at a time, with the paths of all their views."""
        return (
            [(np.arange(len(self.inks)), self.paths)]
            if viewer.is_plain
            else viewer.chunks(self.inks)
        )

    def _pairs(
        self,
        matcher: Matcher,
        paths: Paths,
        inks: np.ndarray,
        shortlist: Shortlist | None,
        most: int,
    ) -> tuple[Int[np.ndarray, " pairs"], Int[np.ndarray, " pairs"]]:
        """Return the pairs of a path and an allograph to search, for `most` allographs per ink."""
        if shortlist is None:
            return matcher.own_pairs(paths, self.targets[inks])
        return shortlist.candidates(paths, self.targets[inks], self.classes, most)

    def _old_scores(self, matcher: Matcher, search: Search) -> Float[np.ndarray, " items"]:
        """Return the log density of each item of the present assignment, under `matcher`."""
        allographs, (inks, assignments, cuts, _) = matcher.allographs, self.assignment
        scores = self.paths.log_priors(inks, self.targets[inks])
        scores += matcher.penalties(self.paths.take(inks), search)
        for rows in chunks(np.argsort(assignments, kind="stable")):
            own = self.paths.take(inks[rows]), self.graph, cuts[rows], allographs.observed
            scores[rows] += allographs.log_density(SegmentedInks.of(*own), assignments[rows])
        return scores


class EM:
    """EM over the `alignments` of all the graphs together, which it changes in place.

    The `viewer` gives the paths of the inks, and the `maximizer` is the M step.

    Attributes:
        by_graph: The present allographs on each graph.
    """

    def __init__(
        self, alignments: Sequence[Alignment], viewer: Viewer, maximizer: Maximizer
    ) -> None:
        self.alignments, self.viewer, self.maximizer = alignments, viewer, maximizer
        self._known = known_outlines(maximizer.frozen)
        self.by_graph: list[Allographs] = []
        self.maximize()

    def run(self, search: Search, soft: bool, iterations: int, tol: float) -> Convergence:
        """Alternate the two steps, and return the record of the objective.

        The E step considers the segmentations that `search` allows. It weights them by their
        posterior if `soft`, and otherwise takes the best. EM stops after `iterations`, or once the
        objective per sample rises by less than `tol`.
        """
        samples, graphs = sum(len(each.inks) for each in self.alignments), self.viewer.graphs
        # Hard EM keeps a sample's old cuts unless the new are better, so its objective cannot fall.
        # That fails with shapes or dots, whose M step is not the exact maximum of the objective.
        is_exact = all(each.is_first_order for each in graphs) and not self._lists_views(search)
        approximate = (soft and not is_exact) or any(each.shapes or each.dots for each in graphs)
        record = Convergence([], False, approximate)
        for _ in track(range(iterations), "EM"):
            record.objective.append(self.expect(search, soft) / samples)
            self.maximize()
            if record.has_settled(tol):
                break
        return record.judged(tol, _ROUNDING)

    def expect(self, search: Search, soft: bool) -> float:
        """Do the E step, and return the log likelihood plus the log prior of the parameters."""
        is_crowded = max(np.bincount(each.classes).max() for each in self.alignments) > CANDIDATES
        is_listed = self._lists_views(search) or (is_crowded and not soft)
        shortlist, first, total = self.shortlist() if is_listed else None, 0, 0.0
        for each, allographs in zip(self.alignments, self.by_graph, strict=True):
            own = shortlist and shortlist.take(np.arange(first, first := first + len(allographs)))
            step = each.expect_all if soft else each.expect_best
            scores = step(Matcher(allographs), own, self.viewer, search)
            total += float(each.weights @ scores) - allographs.penalty(self.maximizer.prior)
        return total

    def maximize(self) -> None:
        """Do the M step, which refits the allographs and drops any that nothing is assigned to."""
        previous = [
            old.take(np.flatnonzero(k))
            for k, old in zip(self._drop_unused(), self.by_graph, strict=False)
        ]
        tallies = [each.tally(self.maximizer) for each in self.alignments]
        fitted = self.maximizer.fit(tallies, previous)
        self.by_graph = [
            self.maximizer.with_families(
                own, each.paths, each.assignment, previous[at] if previous else None
            )
            for at, (own, each) in enumerate(zip(fitted, self.alignments, strict=True))
        ]

    def shortlist(self) -> Shortlist:
        """Return the linear discriminant between all the allographs, numbered graph after graph."""
        parts, count = [], 0
        for each in self.alignments:
            outlines, assignments = each.exemplars()
            parts.append((outlines, assignments + count))
            count += len(each.classes)
        outlines, assignments = map(np.concatenate, zip(*parts, strict=True))
        means, keys = (
            mean_outlines(outlines, assignments, count),
            [k for own in self._keys() for k in own],
        )
        symmetries = [family_of(graph).symmetry for graph in self.viewer.graphs]
        own = [symmetries[number] for each in self.alignments for number in each.classes]
        means = pooled_outlines(
            means, np.bincount(assignments, minlength=count), keys, own, self._known
        )
        if self.maximizer.frozen is not None:
            return Shortlist.of_means(means, self.maximizer.frozen.shortlist.precision)
        return Shortlist.of_means(means, pooled_precision(outlines, means, assignments))

    def _lists_views(self, search: Search) -> bool:
        return not self.viewer.is_plain and search.shortlist is not None

    def _keys(self) -> list[list[Key | None]]:
        return [allograph_keys(e.classes, e.variants, self.viewer.graphs) for e in self.alignments]

    def _drop_unused(self) -> list[np.ndarray]:
        """Drop each allograph that has no ink, and return a mask for each graph of those that stay.

        An allograph that is a variant of a shared shape stays while any class has inks of it.
        """
        keys = self._keys()
        kept = [
            np.isin(np.arange(len(e.classes)), e.assignment.assignments) for e in self.alignments
        ]
        used = {key for own, mask in zip(keys, kept, strict=True) for key in compress(own, mask)}
        used = used - {None} | self._known.keys()
        for each, own, mask in zip(self.alignments, keys, kept, strict=True):
            mask |= [key in used for key in own]
            each.keep(mask)
        return kept
