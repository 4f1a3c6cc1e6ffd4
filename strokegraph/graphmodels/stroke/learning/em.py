"""Training by hard EM: find each sample's best allograph and cuts, then regress, and repeat."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from jaxtyping import Float, Int

from strokegraph.core.progress import track
from strokegraph.graphmodels.convergence import Convergence
from strokegraph.graphmodels.distributions.gaussian import Prior
from strokegraph.graphmodels.stroke.allographs import Allographs, Evidence, Statistics
from strokegraph.graphmodels.stroke.paths import Paths
from strokegraph.graphmodels.stroke.search.grid import Search
from strokegraph.graphmodels.stroke.search.matcher import Matcher
from strokegraph.graphmodels.stroke.structure import StrokeGraph

_CHUNK = 16384


@dataclass(eq=False)
class Alignment:
    """The hidden variables of the samples on one graph, and the allographs fitted to them.

    `owners` and `cuts` are each sample's allograph and segmentation. Call `maximize` first.
    """

    graph: StrokeGraph
    paths: Paths
    classes: Int[np.ndarray, " inks"]
    weights: Float[np.ndarray, " inks"]
    owners: Int[np.ndarray, " inks"]
    cuts: Int[np.ndarray, "inks cuts"]
    attributes: Sequence[str]
    prior: Prior

    def maximize(self, samples: Int[np.ndarray, " samples"] | None = None) -> None:
        """The M step. An allograph that no sample chose is dropped."""
        samples = np.arange(len(self.paths)) if samples is None else samples
        kept, first = np.unique(self.owners[samples], return_index=True)
        self.owners = np.searchsorted(kept, self.owners)
        parts = (
            Statistics.of(
                self.graph, self._evidence(rows), self.owners[rows], len(kept), self.weights[rows]
            )
            for rows in _chunks(samples[np.argsort(self.owners[samples], kind="stable")])
        )
        statistics = sum(parts, next(parts))
        classes = self.classes[samples[first]]
        self.allographs = Allographs.estimate(self.graph, classes, statistics, self.prior)

    def expect(self, search: Search) -> float:
        """The E step; returns the objective.

        The search can miss the best cuts, so a sample keeps its old ones unless the new score
        higher. That is what keeps the objective from falling.
        """
        matcher = Matcher(self.allographs)
        total = -self.allographs.penalty(self.prior)
        for rows in _chunks(np.argsort(self.owners, kind="stable")):
            old = self.allographs.log_density(self._evidence(rows), self.owners[rows])
            owners, cuts, new = matcher.best(self.paths.take(rows), self.classes[rows], search)
            better = new > old + 1e-3  # beyond the kernel's rounding
            self.owners[rows[better]], self.cuts[rows[better]] = owners[better], cuts[better]
            total += self.weights[rows] @ np.where(better, new, old)
        return total

    def _evidence(self, rows: Int[np.ndarray, " rows"]) -> Evidence:
        return Evidence.of(self.paths.take(rows), self.graph, self.cuts[rows], self.attributes)


def run_em(alignments: list[Alignment], search: Search, iterations: int, tol: float) -> Convergence:
    """Alternate the two steps until the objective rises by less than `tol` a sample."""
    samples = sum(len(each.paths) for each in alignments)
    objective: list[float] = []
    for _ in track(range(iterations), "EM"):
        objective.append(float(sum(each.expect(search) for each in alignments) / samples))
        for each in alignments:
            each.maximize()
        if len(objective) > 1 and objective[-1] - objective[-2] < tol:
            return Convergence(objective, True)
    return Convergence(objective, False)


def _chunks(rows: Int[np.ndarray, " rows"]) -> list[Int[np.ndarray, " _length"]]:
    return np.array_split(rows, -(-len(rows) // _CHUNK))
