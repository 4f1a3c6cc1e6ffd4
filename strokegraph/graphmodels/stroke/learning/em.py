"""Training by EM: infer each sample's allograph and cuts, then regress, and repeat."""

from dataclasses import dataclass, field

import numpy as np
from jaxtyping import Float, Int

from strokegraph.core.progress import track
from strokegraph.graphmodels.convergence import Convergence
from strokegraph.graphmodels.stroke.allographs import Allographs
from strokegraph.graphmodels.stroke.evidence import Evidence
from strokegraph.graphmodels.stroke.learning.maximization import Assignment, Maximizer, chunks
from strokegraph.graphmodels.stroke.learning.soft import soft_assignment
from strokegraph.graphmodels.stroke.paths import Paths
from strokegraph.graphmodels.stroke.search.grid import Search
from strokegraph.graphmodels.stroke.search.matcher import Matcher, best_in_groups
from strokegraph.graphmodels.stroke.search.shortlist import Shortlist
from strokegraph.graphmodels.stroke.structure import StrokeGraph

CANDIDATES = 4
"""How many allographs of its class hard EM tries for a sample, chosen by a shortlist."""


@dataclass(eq=False)
class Alignment:
    """The samples on one graph, their hidden variables, and the allographs fitted to those."""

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
        """The M step. An allograph that no sample chose is dropped."""
        self._fit(self.allographs)

    def expect(self, search: Search, soft: bool) -> float:
        """The E step; returns the objective."""
        matcher, penalty = Matcher(self.allographs), self.allographs.penalty(self.maximizer.prior)
        if not soft:
            return float(self.weights @ self._expect_best(matcher, search)) - penalty
        self.assignment, scores = soft_assignment(
            matcher, self.paths, self.classes, self.weights, search
        )
        return float(self.weights @ scores) - penalty

    def exemplars(self) -> tuple[Paths, Int[np.ndarray, " exemplars"]]:
        """Inks with their allographs: each ink's likeliest, and each allograph's likeliest ink."""
        inks, owners, _, weights = self.assignment
        rows = best_in_groups(weights, inks)
        for unseen in np.setdiff1d(owners, owners[rows]):
            rows = np.append(rows, np.where(owners == unseen, weights, -1).argmax())
        return self.paths.take(inks[rows]), owners[rows]

    def _fit(self, previous: Allographs | None) -> None:
        kept, first, owners = np.unique(
            self.assignment.owners, return_index=True, return_inverse=True
        )
        self.assignment = self.assignment._replace(owners=owners)
        classes = self.classes[self.assignment.inks[first]]
        if previous is not None and len(kept) < len(previous):
            previous = previous.take(kept)
        self.allographs = self.maximizer.fit(
            self.graph, classes, self.paths, self.assignment, previous
        )

    def _expect_best(self, matcher: Matcher, search: Search) -> Float[np.ndarray, " inks"]:
        """Give each sample its best allograph and cuts, and return their log density.

        The search can miss the best, so a sample keeps its old ones unless the new score higher.
        That is what keeps the objective from falling.
        """
        allographs, old = self.allographs, self.assignment
        owners, cuts, scores = matcher.best_of(self.paths, *self._candidates(), search)
        for rows in chunks(np.argsort(old.owners, kind="stable")):
            inks = old.inks[rows]
            evidence = Evidence.of(
                self.paths.take(inks), self.graph, old.cuts[rows], allographs.observed
            )
            before = allographs.log_density(evidence, old.owners[rows])
            stays = before + 1e-3 >= scores[inks]  # within the kernel's rounding
            inks, rows = inks[stays], rows[stays]
            owners[inks], cuts[inks], scores[inks] = old.owners[rows], old.cuts[rows], before[stays]
        self.assignment = Assignment(np.arange(len(owners)), owners, cuts, self.weights)
        return scores

    def _candidates(self) -> tuple[Int[np.ndarray, " pairs"], Int[np.ndarray, " pairs"]]:
        """Pairs of an ink and an allograph of its class, by ink."""
        tried = self.classes[:, None] == self.allographs.classes
        crowded = np.flatnonzero(np.bincount(self.allographs.classes) > CANDIDATES)
        if len(crowded):
            shortlist = Shortlist.fit(*self.exemplars())
            for each in crowded:
                inks, own = (
                    np.flatnonzero(c == each) for c in (self.classes, self.allographs.classes)
                )
                worst = shortlist.guesses(self.paths.take(inks), own).argsort(axis=1)[
                    :, :-CANDIDATES
                ]
                tried[inks[:, None], own[worst]] = False
        inks, components = np.divmod(np.flatnonzero(tried), tried.shape[1])
        return inks, components


def run_em(
    alignments: list[Alignment], search: Search, soft: bool, iterations: int, tol: float
) -> Convergence:
    """Alternate the two steps until the objective rises by less than `tol` a sample."""
    samples = sum(len(each.paths) for each in alignments)
    objective: list[float] = []
    for _ in track(range(iterations), "EM"):
        objective.append(sum(each.expect(search, soft) for each in alignments) / samples)
        for each in alignments:
            each.maximize()
        if len(objective) > 1 and objective[-1] - objective[-2] < tol:
            return Convergence(objective, True)
    return Convergence(objective, False)
