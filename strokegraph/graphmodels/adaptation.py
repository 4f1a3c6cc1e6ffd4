"""Changing a fitted stroke model without the data it was fitted to."""

from dataclasses import replace

import numpy as np

from strokegraph.data.augment import Augmentation
from strokegraph.graphmodels.allographs import Allographs, Evidence, Statistics
from strokegraph.graphmodels.em import best_allographs
from strokegraph.graphmodels.paths import Paths
from strokegraph.graphmodels.scorer import Scorer
from strokegraph.graphmodels.search import Matcher, Search
from strokegraph.graphmodels.shortlist import Shortlist

SAME_WRITER = Augmentation(rotation=0.05, slant=0.1, stretch=0.12, warp=0.02, jiggle=0.02)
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
            seen = Statistics.of(bank.graph, evidence, owners, len(used))
            counts = seen.counts
            copies = bank.refitted(_posterior(bank.expected(), seen, inertia), floor)
            copies = replace(
                copies, shares=counts / np.bincount(copies.classes, counts)[copies.classes]
            )
        old = scorer.banks[number]
        old = replace(
            old, shares=old.shares * np.where(np.isin(old.classes, classes), 1 - share, 1)
        )
        new = replace(copies, shares=copies.shares * share)
        scorer = _extended(
            scorer, number, old, new, Shortlist.fit(own, owners, scorer.shortlist.precision)
        )
    return scorer


def _posterior(prior: Statistics, seen: Statistics, inertia: float) -> Statistics:
    """Means follow a few inks readily; covariances, which need many, hardly move."""
    pooled, weight = prior * inertia + seen, _COVARIANCE_INERTIA * inertia
    factor = (pooled.counts / (weight + seen.counts))[:, None, None, None]
    families = [
        replace(both, scatter=factor * (weight * old.scatter + new.scatter))
        for both, old, new in zip(pooled.families, prior.families, seen.families, strict=True)
    ]
    return Statistics(families, pooled.sums)


def with_class(scorer: Scorer, number: int, new: Scorer) -> Scorer:
    """With the only class of `new`, on a graph already in use, inserted as the class `number`."""
    banks = [replace(b, classes=b.classes + (b.classes >= number)) for b in scorer.banks]
    (added,), at = new.banks, scorer.graphs.index(new.graphs[0])
    added = replace(added, classes=added.classes + number)
    return _extended(replace(scorer, banks=banks), at, banks[at], added, new.shortlist)


def _extended(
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
