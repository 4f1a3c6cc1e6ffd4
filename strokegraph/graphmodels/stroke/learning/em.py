"""Training by EM: infer each sample's allograph and cuts, then regress, and repeat."""

from dataclasses import dataclass, field

import numpy as np
from jaxtyping import Float, Int

from strokegraph.core.progress import track
from strokegraph.graphmodels.convergence import Convergence
from strokegraph.graphmodels.stroke.allographs import Allographs
from strokegraph.graphmodels.stroke.learning.maximization import Assignment, Maximizer, chunks
from strokegraph.graphmodels.stroke.learning.soft import soft_assignment
from strokegraph.graphmodels.stroke.observation.paths import Paths
from strokegraph.graphmodels.stroke.observation.segmented import SegmentedInks
from strokegraph.graphmodels.stroke.search.grid import Search
from strokegraph.graphmodels.stroke.search.matcher import Matcher, best_in_groups
from strokegraph.graphmodels.stroke.search.shortlist import Shortlist
from strokegraph.graphmodels.stroke.structure.graph import StrokeGraph

CANDIDATES = 4
"""How many allographs of its class hard EM tries for a sample, chosen by a shortlist."""
_ROUNDING = 1e-2
"""The search works in single precision, so the objective may fall by this much for each sample."""


@dataclass(eq=False)
class Alignment:
    """The state of EM on one graph: the inks, their hidden variables, and the fitted allographs."""

    graph: StrokeGraph
    paths: Paths
    classes: Int[np.ndarray, " inks"]
    weights: Float[np.ndarray, " inks"]
    maximizer: Maximizer
    assignment: Assignment
    allographs: Allographs = field(init=False)

    def __post_init__(self) -> None:
        self._fit(None)

    def maximize(self) -> None:
        """Do the M step, which refits the mixture components and drops any that has no ink."""
        self._fit(self.allographs)

    def expect(self, search: Search, soft: bool) -> float:
        """Do the E step, which updates `assignment`, and return the penalised log likelihood.

        The penalty is minus the log prior of the parameters. If `soft` is true, each ink's mixture
        components and segmentations are weighted by their posterior. Otherwise each ink gets its
        best one among those that `search` allows.
        """
        matcher, penalty = Matcher(self.allographs), self.allographs.penalty(self.maximizer.prior)
        if not soft:
            return float(self.weights @ self._expect_best(matcher, search)) - penalty
        self.assignment, scores = soft_assignment(
            matcher, self.paths, self.classes, self.weights, search
        )
        return float(self.weights @ scores) - penalty

    def exemplars(self) -> tuple[Paths, Int[np.ndarray, " exemplars"]]:
        """Return the training inks, and the allograph (mixture component) to which each belongs.

        They serve to fit the linear discriminant that chooses which allographs to search. Every ink
        appears with its most probable allograph. An allograph that this leaves out is added with
        the ink that gives it the most weight.
        """
        inks, assignments, _, weights = self.assignment
        rows = best_in_groups(weights, inks)
        for unseen in np.setdiff1d(assignments, assignments[rows]):
            rows = np.append(rows, np.where(assignments == unseen, weights, -1).argmax())
        return self.paths.take(inks[rows]), assignments[rows]

    def _fit(self, previous: Allographs | None) -> None:
        kept, first, assignments = np.unique(
            self.assignment.assignments, return_index=True, return_inverse=True
        )
        self.assignment = self.assignment._replace(assignments=assignments)
        classes = self.classes[self.assignment.inks[first]]
        if previous is not None and len(kept) < len(previous):
            previous = previous.take(kept)
        self.allographs = self.maximizer.fit(
            self.graph, classes, self.paths, self.assignment, previous
        )

    def _expect_best(self, matcher: Matcher, search: Search) -> Float[np.ndarray, " inks"]:
        """Do hard EM's E step: give each ink its best allograph and segmentation.

        Return each ink's log density under them. `matcher` searches under the current allographs
        (mixture components), among the segmentations that `search` allows. It can miss the best, so
        an ink keeps its old assignment unless the new one scores higher. That keeps the objective
        from falling.
        """
        allographs, old = self.allographs, self.assignment
        assignments, cuts, scores = matcher.best_of(self.paths, *self._candidates(), search)
        for rows in chunks(np.argsort(old.assignments, kind="stable")):
            inks = old.inks[rows]
            segmented = SegmentedInks.of(
                self.paths.take(inks), self.graph, old.cuts[rows], allographs.observed
            )
            before = allographs.log_density(segmented, old.assignments[rows])
            stays = before + 1e-3 >= scores[inks]  # within the kernel's rounding
            inks, rows = inks[stays], rows[stays]
            assignments[inks], cuts[inks] = old.assignments[rows], old.cuts[rows]
            scores[inks] = before[stays]
        self.assignment = Assignment(np.arange(len(assignments)), assignments, cuts, self.weights)
        return scores

    def _candidates(self) -> tuple[Int[np.ndarray, " pairs"], Int[np.ndarray, " pairs"]]:
        """Return the ink indices and the allograph indices of the pairs that hard EM searches.

        The pairs are sorted by ink. An ink is paired with the allographs (mixture components) of
        its own class, or with the `CANDIDATES` that a linear discriminant ranks highest if there
        are more.
        """
        tried = self.classes[:, None] == self.allographs.classes
        crowded = np.flatnonzero(np.bincount(self.allographs.classes) > CANDIDATES)
        if len(crowded):
            shortlist = Shortlist.fit(*self.exemplars())
            for each in crowded:
                inks = np.flatnonzero(self.classes == each)
                own = np.flatnonzero(self.allographs.classes == each)
                scores = shortlist.scores(self.paths.take(inks), own)
                worst = scores.argsort(axis=1)[:, :-CANDIDATES]
                tried[inks[:, None], own[worst]] = False
        inks, components = np.divmod(np.flatnonzero(tried), tried.shape[1])
        return inks, components


def run_em(
    alignments: list[Alignment], search: Search, soft: bool, iterations: int, tol: float
) -> Convergence:
    """Run EM in place on `alignments`, its state on each graph, and return its convergence record.

    The E step considers the segmentations that `search` allows. It weights them by their posterior
    if `soft`, and otherwise takes the best. EM stops after `iterations`, or once the objective per
    sample rises by less than `tol`.
    """
    samples = sum(len(each.paths) for each in alignments)
    # Hard EM keeps a sample's old cuts unless the new are better, so its objective cannot fall.
    approximate = soft and not all(each.graph.is_first_order for each in alignments)
    record = Convergence([], False, approximate)
    for _ in track(range(iterations), "EM"):
        record.objective.append(sum(each.expect(search, soft) for each in alignments) / samples)
        for each in alignments:
            each.maximize()
        if record.has_settled(tol):
            break
    return record.judged(tol, _ROUNDING)
