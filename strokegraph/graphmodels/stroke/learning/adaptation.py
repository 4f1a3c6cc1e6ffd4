"""Adapting a fitted stroke model to one writer, without the data that it was fitted to."""

from dataclasses import replace

import numpy as np
from jaxtyping import Int

from strokegraph.data.ink.augment import Augmentation
from strokegraph.graphmodels.stroke.allographs import Allographs
from strokegraph.graphmodels.stroke.learning.maximization import Maximizer
from strokegraph.graphmodels.stroke.learning.moving import moved_regressions
from strokegraph.graphmodels.stroke.model import StrokeModel
from strokegraph.graphmodels.stroke.observation.paths import Paths
from strokegraph.graphmodels.stroke.observation.segmented import SegmentedInks, Statistics
from strokegraph.graphmodels.stroke.search.grid import Search
from strokegraph.graphmodels.stroke.search.matcher import Matcher
from strokegraph.graphmodels.stroke.search.shortlist import Shortlist

SAME_WRITER = Augmentation(rotation=0.05, slant=0.1, stretch=0.12, warp=0.02, jiggle=0.02)
_ROUNDS = 2
_COVARIANCE_FACTOR = 8.0


def adapted(
    model: StrokeModel,
    paths: Paths,
    targets: Int[np.ndarray, " inks"],
    search: Search,
    prior_count: float,
    mixture_weight: float,
    maximizer: Maximizer,
) -> StrokeModel:
    """Return `model` with copies of the allographs that a writer uses, moved toward their ink.

    An allograph is a mixture component. A copy interpolates between the statistics of the writer's
    inks and those that the original expects. That resembles a maximum a posteriori estimate but is
    not one: covariances get a larger prior count, and leave out the scatter between the means.

    Args:
        paths, targets: One path for each of the writer's inks, and the class number of each.
        search: The limits on which segmentations of those inks are considered.
        prior_count: How many inks the original's statistics count as.
        mixture_weight: The total weight of the copies in their class. The originals have the rest.
        maximizer: The M step, which holds the variance floor and the tied and fixed parameters.
    """
    is_shown = np.isin(np.arange(model.classes.max() + 1), targets)
    result = model.reweighted(np.where(is_shown, 1 - mixture_weight, 1))
    tied = replace(maximizer, frozen=model)
    for allographs in model.by_graph:
        rows = np.flatnonzero(np.isin(targets, allographs.classes))
        if not len(rows):
            continue
        own, classes, copies = paths.take(rows), targets[rows], allographs
        allographs = replace(allographs, variants=())  # a writer's copy shares no shape
        for _ in range(_ROUNDS):
            _, assignments, cuts, _ = Matcher(copies).best(own, classes, search)
            used, assignments = np.unique(assignments, return_inverse=True)
            allographs = allographs.take(used)
            segmented = SegmentedInks.of(own, allographs.graph, cuts, allographs.observed)
            copies = _adapted_allographs(allographs, segmented, assignments, prior_count, tied)
        copies = replace(copies, mixture_weights=copies.mixture_weights * mixture_weight)
        shortlist = Shortlist.fit(own, assignments, model.shortlist.precision)
        result = result.join(StrokeModel.of([copies], shortlist, model.viewer))
    return result


def _adapted_allographs(
    old: Allographs,
    segmented: SegmentedInks,
    assignments: Int[np.ndarray, " inks"],
    prior_count: float,
    maximizer: Maximizer,
) -> Allographs:
    """Return the `old` allographs moved toward the segmented inks that are assigned to each.

    `assignments` gives each ink's allograph (mixture component). The old parameters count as
    `prior_count` inks. `maximizer` is the M step, which holds the variance floor and the tied and
    fixed parameters.
    """
    seen, expected = Statistics.of(old.graph, segmented, assignments, len(old)), old.expected()
    (new,), counts = (
        maximizer.refitted([old], [_interpolated(expected, seen, prior_count)]),
        seen.counts,
    )
    samples = segmented.points, assignments, np.ones(len(assignments))
    quick, slow = (
        moved_regressions(old, expected, *samples, np.full(len(old), each), maximizer.prior.floor)
        for each in (prior_count, _COVARIANCE_FACTOR * prior_count)
    )
    moved = {
        node: replace(
            cpd, components=replace(cpd.components, covariance=slow[node].components.covariance)
        )
        for node, cpd in quick.items()
    }
    weights = counts / np.bincount(old.classes, counts)[old.classes]
    return replace(new.with_batches(moved), mixture_weights=weights)


def _interpolated(prior: Statistics, seen: Statistics, prior_count: float) -> Statistics:
    """Return the statistics `seen`, pooled with the `prior` ones counted as `prior_count` inks.

    `prior` holds the sufficient statistics of one ink from each mixture component. Covariances need
    many more inks than means do, so their prior count is 8 times as large.
    """
    pooled, weight = prior * prior_count + seen, _COVARIANCE_FACTOR * prior_count
    moments = []
    for both, old, new in zip(pooled.moments, prior.moments, seen.moments, strict=True):
        factor = (both.count / (weight + new.count))[..., None, None]
        moments.append(replace(both, scatter=factor * (weight * old.scatter + new.scatter)))
    return Statistics(pooled.counts, moments, pooled.sums)
