"""Training by hard EM: find each sample's best allograph and cuts, then regress, and repeat."""

import warnings
from collections.abc import Sequence, Sized
from dataclasses import dataclass
from typing import Any

import numpy as np

from strokegraph.data.preprocess import normalized
from strokegraph.errors import InputError
from strokegraph.graphmodels.allographs import Allographs, Evidence, Statistics
from strokegraph.graphmodels.cpd import Prior
from strokegraph.graphmodels.paths import Paths
from strokegraph.graphmodels.search import Matcher, Search
from strokegraph.graphmodels.structure import StrokeGraph
from strokegraph.modelfile import storable
from strokegraph.progress import track
from strokegraph.training_set import TrainingSet

_CHUNK = 16384
# Of x, y, lifted, cos and sin, when inks are first grouped into allographs.
_CLUSTER_WEIGHTS = np.array([1, 1, 0.3, 0.2, 0.2], np.float32)


@storable
@dataclass(frozen=True)
class Convergence:
    """How EM went.

    Attributes:
        objective: The log likelihood plus the log prior, per sample, at each iteration.
        converged: Whether it stopped because it no longer rose by the tolerance.
    """

    objective: list[float]
    converged: bool


@dataclass(eq=False)
class Alignment:
    """The hidden variables of the samples that share a graph, and the models fitted to them.

    `owners` and `cuts` are each sample's allograph and segmentation. Call `maximize` first.
    """

    graph: StrokeGraph
    paths: Paths
    classes: np.ndarray
    weights: np.ndarray
    owners: np.ndarray
    cuts: np.ndarray
    attributes: Sequence[str]
    prior: Prior

    def maximize(self, samples: np.ndarray | None = None) -> None:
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
            owners, cuts, new = best_allographs(
                matcher, search, self.paths.take(rows), self.classes[rows]
            )
            better = new > old + 1e-3  # beyond the kernel's rounding
            self.owners[rows[better]], self.cuts[rows[better]] = owners[better], cuts[better]
            total += self.weights[rows] @ np.where(better, new, old)
        return total

    def _evidence(self, rows: np.ndarray) -> Evidence:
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


def best_allographs(
    matcher: Matcher, search: Search, paths: Paths, classes: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each ink, the best allograph of its class, with its cuts and its log density."""
    inks, models = np.nonzero(classes[:, None] == matcher.allographs.classes)
    scores, cuts = matcher.match(paths, inks, models, search)
    peaks = np.maximum.reduceat(scores, np.searchsorted(inks, np.arange(len(paths))))
    winners = np.flatnonzero(scores == peaks[inks])
    best = winners[np.unique(inks[winners], return_index=True)[1]]
    return models[best], cuts[best], scores[best]


def as_cuts(cuts: Any, count: int) -> np.ndarray | None:
    """The argument `cuts` as a note of a `TrainingSet`."""
    if cuts is None:
        return None
    if not isinstance(cuts, Sized) or len(cuts) != count:
        raise InputError(f"there are {count} inks, so cuts must be a list of {count} items")
    return np.fromiter(cuts, object, count)  # type: ignore[call-overload]


def given_cuts(data: TrainingSet, strokes: list[int]) -> dict[int, np.ndarray]:
    """A user's cuts, from indices of points to shares of the pen's path, by sample.

    `strokes` is the number of them in each class.
    """
    if "cuts" not in data.notes:
        return {}
    batch, shares = normalized(data.inputs), {}
    for row, given in enumerate(data.notes["cuts"]):
        count = strokes[data.targets[row]]
        if given is None:
            continue
        points, index = batch.slice(row, row + 1).points, np.asarray(given).ravel()
        if len(index) == count + 1 and (index[0], index[-1]) == (0, len(points) - 1):
            index = index[1:-1]
        usable = len(index) == count - 1 and (index.dtype.kind in "iu" or not len(index))
        if not usable or (np.diff([0, *index, len(points) - 1]) <= 0).any():
            raise InputError(
                f"sample {data.rows[row] + 1}: {count} strokes need {count - 1} rising point "
                f"indices between 0 and {len(points) - 1}, not {given!r}"
            )
        along = np.linalg.norm(np.diff(points, axis=0, prepend=points[:1]), axis=1).cumsum()
        shares[row] = np.array([0, *along[index.astype(int)] / (along[-1] or 1), 1])
    return shares


def first_cuts(
    paths: Paths, classes: np.ndarray, strokes: int, given: list[np.ndarray | None]
) -> tuple[np.ndarray, np.ndarray]:
    """Given cuts, or else equal ones; and which samples the first models should be fitted to."""
    number = np.arange(strokes + 1)
    has_cuts = np.array([each is not None for each in given])
    shares = np.array([number / strokes if each is None else each for each in given])
    lengths = paths.lengths[:, None]
    slack = np.clip(np.rint(shares * lengths).astype(int) - number, 0, lengths - strokes)
    cuts = np.maximum.accumulate(slack, axis=1) + number  # no stroke may be empty
    return cuts, has_cuts | ~np.isin(classes, classes[has_cuts])


def cluster(
    paths: Paths, classes: np.ndarray, counts: np.ndarray, known: np.ndarray, seed: int
) -> np.ndarray:
    """A first allograph for each sample: k-means on the `known` ones, ``counts[c]`` to class c."""
    from sklearn.cluster import KMeans
    from sklearn.exceptions import ConvergenceWarning

    owners, used = np.zeros(len(paths), int), 0
    for each in np.unique(classes):
        rows = np.flatnonzero(classes == each)
        count = min(counts[each], known[rows].sum())
        found = np.zeros(len(rows), int)
        if count > 1:
            outlines = paths.take(rows).outline()
            outlines *= np.resize(_CLUSTER_WEIGHTS, outlines.shape[1])
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", ConvergenceWarning)  # identical inks
                means = KMeans(count, n_init=1, max_iter=20, random_state=seed)
                found = means.fit(outlines[known[rows]]).predict(outlines)
        owners[rows] = used + found
        used += count
    return owners


def _chunks(rows: np.ndarray) -> list[np.ndarray]:
    return np.array_split(rows, -(-len(rows) // _CHUNK))
