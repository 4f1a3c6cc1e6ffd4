"""Discriminative refinement: move the allographs so that classes are better told apart.

The objective is the log posterior of the true class, with a margin (boosted maximum mutual
information). The update is extended Baum-Welch: an ordinary M step, in which inks that an allograph
should have won count positively and inks that it wrongly won count negatively.
"""

from dataclasses import replace

import numpy as np
from jaxtyping import Float, Int
from scipy.special import softmax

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


def refine(
    model: StrokeModel,
    paths: Paths,
    targets: Int[np.ndarray, " inks"],
    sample_weight: Float[np.ndarray, " inks"],
    log_priors: Float[np.ndarray, " classes"],
    search: Search,
    maximizer: Maximizer,
    rate: float,
) -> StrokeModel:
    """Return the model after one extended Baum-Welch update on the inks `paths`.

    This is a step of discriminative training by maximum mutual information.

    Args:
        targets, sample_weight: The index of each ink's class, and the ink's weight.
        log_priors: The log prior probability of each class.
        search, maximizer: The segmentations to search, and the M step to apply.
        rate: The factor on the size of the step.
    """
    contested, components = _confusable_inks(model, paths, targets)
    paths, sample_weight = paths.take(contested), sample_weight[contested]
    right = model.classes[components] == targets[contested, None]

    scores, by_graph = model.match(paths, components, search)
    nodes = model.mean_nodes
    logits = INVERSE_TEMPERATURE / nodes * scores + log_priors[model.classes[components]]
    wanted = softmax(np.where(right, logits, -np.inf), axis=1)
    actual = softmax(logits - MARGIN * right, axis=1)
    weights = (sample_weight[:, None] * (wanted - actual)).ravel()

    refined = []
    for allographs, (pairs, assignments, cuts) in zip(model.by_graph, by_graph, strict=True):
        kept = np.abs(weights[pairs]) > _NEGLIGIBLE
        pairs, assignments = pairs[kept], assignments[kept]
        inks = paths.take(pairs // components.shape[1])
        segmented = SegmentedInks.of(inks, allographs.graph, cuts[kept], allographs.observed)
        samples = segmented, assignments, weights[pairs]
        refined.append(_extended_baum_welch(allographs, *samples, maximizer, rate))
    return replace(model, by_graph=tuple(refined))


def _confusable_inks(
    model: StrokeModel, paths: Paths, targets: Int[np.ndarray, " inks"]
) -> tuple[Int[np.ndarray, " contested"], Int[np.ndarray, "contested allographs"]]:
    """Return the indices of the inks that could be misread, and the allographs to search for each.

    An ink of `paths` is chosen if, under the linear discriminant of `model`, its true class leads
    every other by less than `SAFE_MARGIN`. `targets` gives the true classes. An ink's allographs
    (mixture components) are those that the discriminant ranks highest, with at least one of its
    true class.
    """
    size, inks = min(N_BEST, len(model.classes)), np.arange(len(paths))
    components, leaders, class_scores = model.shortlist.rank(paths, model.classes, size)
    absent = (model.classes[components] != targets[:, None]).all(axis=1)
    components[absent, -1] = leaders[absent, targets[absent]]
    own, class_scores[inks, targets] = class_scores[inks, targets], -np.inf
    contested = np.flatnonzero(own - class_scores.max(axis=1) < SAFE_MARGIN)
    return contested, components[contested]


def _extended_baum_welch(
    old: Allographs,
    segmented: SegmentedInks,
    assignments: Int[np.ndarray, " pairs"],
    weights: Float[np.ndarray, " pairs"],
    maximizer: Maximizer,
    rate: float,
) -> Allographs:
    """Return the `old` allographs after one extended Baum-Welch update on the `segmented` inks.

    `assignments` gives each ink's allograph (mixture component), and `weights` its weight. A
    positive weight pulls the allograph toward the ink, and a negative weight pushes it away. `rate`
    scales the step. `maximizer` is the M step, which holds the variance floor and the tied and
    fixed parameters.
    """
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
    smoothing = np.maximum(smoothing, least)
    expected = old.expected()
    new = maximizer.refitted(old, expected * smoothing + numerator + denominator * -1)
    samples = segmented.points, assignments, weights
    moved = moved_regressions(old, expected, *samples, smoothing, maximizer.prior.floor)
    return new.with_batches(moved)


def _largest_scatter(rows: Float[np.ndarray, "rows coordinates"]) -> float:
    """Return the largest eigenvalue of ``rows.T @ rows``, using the smaller Gram matrix."""
    gram = rows @ rows.T if len(rows) < rows.shape[1] else rows.T @ rows
    return np.linalg.eigvalsh(gram).max(initial=0)
