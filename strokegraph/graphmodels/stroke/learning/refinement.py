"""Discriminative refinement: move the allographs so that classes are better told apart.

The objective is the log posterior of the true class, with a margin (boosted maximum mutual
information). The update is extended Baum-Welch: an ordinary M step, in which inks that an allograph
should have won count positively and inks that it wrongly won count negatively.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int
from scipy.special import softmax

from strokegraph.data.ink.batch import InkBatch
from strokegraph.graphmodels.stroke.allographs import Allographs
from strokegraph.graphmodels.stroke.learning.maximization import Maximizer
from strokegraph.graphmodels.stroke.learning.moving import moved_regressions
from strokegraph.graphmodels.stroke.model import StrokeModel
from strokegraph.graphmodels.stroke.observation.paths import Paths
from strokegraph.graphmodels.stroke.observation.segmented import SegmentedInks, Statistics
from strokegraph.graphmodels.stroke.search.grid import Search

N_BEST = 16
"""The number of allographs that compete for each ink."""
SAFE_MARGIN = 30.0
"""An ink is skipped if the shortlist scores its true class this far above every other class."""
INVERSE_TEMPERATURE = 2.5
"""The factor on the mean score per node. A flat posterior gives near misses some weight too."""
MARGIN = 1.0
"""How far, in log odds, the true class should lead."""
SMOOTHING, LEAST_SMOOTHING = 2.0, 20.0
"""The old parameters count as SMOOTHING times the inks' absolute weight, plus LEAST_SMOOTHING."""
_NEGLIGIBLE = 0.02


class _Pulls(NamedTuple):
    """Segmented inks, each of which attracts one allograph with a weight, or repels it."""

    segmented: SegmentedInks
    assignments: Int[np.ndarray, " pairs"]
    weights: Float[np.ndarray, " pairs"]


def refine(
    model: StrokeModel,
    batch: InkBatch,
    targets: Int[np.ndarray, " inks"],
    sample_weight: Float[np.ndarray, " inks"],
    log_priors: Float[np.ndarray, " classes"],
    search: Search,
    maximizer: Maximizer,
    rate: float,
) -> StrokeModel:
    """Return the model after one extended Baum-Welch update on the inks in `batch`.

    This is a step of discriminative training by maximum mutual information.

    Args:
        targets, sample_weight: The index of each ink's class, and the ink's weight.
        log_priors: The log prior probability of each class.
        search, maximizer: The segmentations to search, and the M step to apply.
        rate: The factor on the size of the step.
    """
    chunks = model.viewer.chunks(batch)
    parts = [
        _pulls(model, paths, targets[k], sample_weight[k], log_priors, search)
        for k, paths in chunks
    ]
    statistics, moved = [], []
    for old, own in zip(model.by_graph, zip(*parts, strict=True), strict=True):
        segmented, *others = zip(*own, strict=True)
        pulls = _Pulls(SegmentedInks.joined(segmented), *map(np.concatenate, others))
        expected, (change, smoothing) = old.expected(), _extended_baum_welch(old, pulls, rate)
        statistics.append(expected * smoothing + change[0] + change[1] * -1)
        samples = pulls.segmented.points, pulls.assignments, pulls.weights
        moved.append(moved_regressions(old, expected, *samples, smoothing, maximizer.prior.floor))
    refitted = maximizer.refitted(model.by_graph, statistics)
    return replace(model, by_graph=tuple(map(Allographs.with_batches, refitted, moved)))


def _pulls(
    model: StrokeModel,
    paths: Paths,
    targets: Int[np.ndarray, " inks"],
    sample_weight: Float[np.ndarray, " inks"],
    log_priors: Float[np.ndarray, " classes"],
    search: Search,
) -> list[_Pulls]:
    """Return, for each graph, the gradient of the objective in the scores of the inks of `paths`.

    An ink takes part if, under the linear discriminant of `model`, its true class in `targets`
    leads every other by less than `SAFE_MARGIN`. It is searched under the allographs that the
    discriminant ranks highest, with at least one of its true class.
    """
    ranking = model.shortlist.rank(paths, model.classes, min(N_BEST, len(model.classes)), targets)
    is_true = targets[:, None] == np.arange(ranking.class_scores.shape[1])
    rival = ranking.class_scores.max(axis=1, where=~is_true, initial=-np.inf)
    contested = np.flatnonzero(ranking.class_scores[is_true] - rival < SAFE_MARGIN)
    components, views = (each[contested] for each in ranking.pairs)
    right = model.classes[components] == targets[contested, None]

    scores, by_graph = model.match(paths, components, search, views=views)
    logits = INVERSE_TEMPERATURE / model.mean_nodes * scores + log_priors[model.classes[components]]
    wanted = softmax(np.where(right, logits, -np.inf), axis=1)
    actual = softmax(logits - MARGIN * right, axis=1)
    weights = (sample_weight[contested, None] * (wanted - actual)).ravel()

    found = []
    for allographs, (pairs, assignments, cuts) in zip(model.by_graph, by_graph, strict=True):
        kept = np.abs(weights[pairs]) > _NEGLIGIBLE
        inks = paths.take(views.ravel()[pairs[kept]])
        segmented = SegmentedInks.of(inks, allographs.graph, cuts[kept], allographs.observed)
        found.append(_Pulls(segmented, assignments[kept], weights[pairs[kept]]))
    return found


def _extended_baum_welch(
    old: Allographs, pulls: _Pulls, rate: float
) -> tuple[tuple[Statistics, Statistics], Float[np.ndarray, " allographs"]]:
    """Return the statistics of the inks that pull and that push, and the count of the `old` values.

    That count is the constant D of the extended Baum-Welch update, for each allograph. A smaller
    `rate` makes it larger, and so makes the step smaller.
    """
    segmented, assignments, weights = pulls
    numerator, denominator = (
        Statistics.of(old.graph, segmented, assignments, len(old), np.maximum(sign * weights, 0))
        for sign in (1, -1)
    )
    smoothing = (SMOOTHING * (numerator.counts + denominator.counts) + LEAST_SMOOTHING) / rate
    # No direction may lose more than half its variance, which keeps covariances positive.
    lost = np.flatnonzero(weights < 0)
    lost = lost[np.argsort(assignments[lost], kind="stable")]
    residuals = old.residuals(segmented.points[lost], assignments[lost])
    residuals = residuals * np.sqrt(-weights[lost, None])
    parts = np.split(residuals, np.searchsorted(assignments[lost], np.arange(1, len(old))))
    least = 2 * np.array(list(map(_largest_scatter, parts))) + denominator.counts
    return (numerator, denominator), np.maximum(smoothing, least)


def _largest_scatter(rows: Float[np.ndarray, "rows coordinates"]) -> float:
    """Return the largest eigenvalue of ``rows.T @ rows``, using the smaller Gram matrix."""
    gram = rows @ rows.T if len(rows) < rows.shape[1] else rows.T @ rows
    return np.linalg.eigvalsh(gram).max(initial=0)
