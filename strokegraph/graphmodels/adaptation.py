"""Changing a fitted stroke model without the data it was fitted to."""

from dataclasses import replace

import numpy as np

from strokegraph.graphmodels.allographs import Allographs, Evidence, Statistics
from strokegraph.graphmodels.em import best_allographs
from strokegraph.graphmodels.paths import Paths
from strokegraph.graphmodels.scorer import Scorer
from strokegraph.graphmodels.search import Matcher, Search
from strokegraph.graphmodels.shortlist import Shortlist

_ROUNDS = 2
_COVARIANCE_INERTIA = 8.0


def adapted(
    scorer: Scorer,
    paths: Paths,
    targets: np.ndarray,
    search: Search,
    inertia: float,
    share: float,
    floor: float,
) -> Scorer:
    """With copies of the allographs that a writer uses, moved toward that writer's ink.

    A copy's parameters are the maximum a posteriori estimate, with the original worth `inertia`
    inks as the prior. The copies take `share` of their class, and the originals keep the rest.
    """
    for number, bank in enumerate(scorer.banks):
        rows = np.flatnonzero(np.isin(targets, bank.classes))
        if not len(rows):
            continue
        own, classes, copies = paths.take(rows), targets[rows], bank
        for _ in range(_ROUNDS):
            owners, cuts, _ = best_allographs(Matcher(copies), search, own, classes)
            used, owners = np.unique(owners, return_inverse=True)
            bank, evidence = bank.take(used), Evidence.of(own, bank.graph, cuts, bank.attributes)
            seen = Statistics.of(evidence, owners, len(used))
            counts = seen.points.count
            copies = bank.refitted(_posterior(bank.expected(), seen, inertia), floor)
            copies = replace(
                copies, shares=counts / np.bincount(copies.classes, counts)[copies.classes]
            )
        old = scorer.banks[number]
        old = replace(
            old, shares=old.shares * np.where(np.isin(old.classes, classes), 1 - share, 1)
        )
        new = replace(copies, shares=copies.shares * share)
        scorer = extended(
            scorer, number, old, new, Shortlist.fit(own, owners, scorer.shortlist.precision)
        )
    return scorer


def _posterior(prior: Statistics, seen: Statistics, inertia: float) -> Statistics:
    """Means follow a few inks readily; covariances, which need many, hardly move."""
    pooled = prior * np.full(len(seen.points.count), inertia) + seen
    weight = _COVARIANCE_INERTIA * inertia
    scatter = weight * prior.points.scatter + seen.points.scatter
    scatter *= (pooled.points.count / (weight + seen.points.count))[:, None, None]
    return Statistics(replace(pooled.points, scatter=scatter), pooled.sums)


def extended(
    scorer: Scorer, number: int, old: Allographs, new: Allographs, guess: Shortlist
) -> Scorer:
    """With bank `number` replaced by `old` followed by `new`, whose first guess is `guess`."""
    banks = [old + new if k == number else bank for k, bank in enumerate(scorer.banks)]
    at = np.full(len(new), np.searchsorted(scorer.bank_of, number, "right"))
    weights = np.ascontiguousarray(np.insert(scorer.shortlist.weights, at, guess.weights, axis=1))
    shortlist = replace(
        scorer.shortlist, weights=weights, bias=np.insert(scorer.shortlist.bias, at, guess.bias)
    )
    return replace(scorer, banks=banks, shortlist=shortlist)
