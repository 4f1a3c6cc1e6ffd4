"""Changing a fitted stroke model without the data it was fitted to."""

from dataclasses import replace

import numpy as np
from jaxtyping import Int

from strokegraph.data.ink.augment import Augmentation
from strokegraph.graphmodels.stroke.allographs import Allographs
from strokegraph.graphmodels.stroke.evidence import Evidence, Statistics
from strokegraph.graphmodels.stroke.learning.maximization import Maximizer
from strokegraph.graphmodels.stroke.learning.moving import moved_regressions
from strokegraph.graphmodels.stroke.paths import Paths
from strokegraph.graphmodels.stroke.search.grid import Search
from strokegraph.graphmodels.stroke.search.matcher import Matcher
from strokegraph.graphmodels.stroke.search.scorer import Scorer
from strokegraph.graphmodels.stroke.search.shortlist import Shortlist

SAME_WRITER = Augmentation(rotation=0.05, slant=0.1, stretch=0.12, warp=0.02, jiggle=0.02)
_ROUNDS = 2
_COVARIANCE_INERTIA = 8.0


def adapted(
    scorer: Scorer,
    paths: Paths,
    targets: Int[np.ndarray, " inks"],
    search: Search,
    inertia: float,
    mixture_weight: float,
    maximizer: Maximizer,
) -> Scorer:
    """With copies of the allographs that a writer uses, moved toward that writer's ink.

    A copy's parameters are the maximum a posteriori estimate, with the original worth `inertia`
    inks as the prior. The copies have `mixture_weight` in their class, the originals the rest.
    """
    for number, allographs in enumerate(scorer.banks):
        rows = np.flatnonzero(np.isin(targets, allographs.classes))
        if not len(rows):
            continue
        own, classes, copies = paths.take(rows), targets[rows], allographs
        tied = maximizer.beside(allographs, ["allographs", "classes"])
        for _ in range(_ROUNDS):
            owners, cuts, _ = Matcher(copies).best(own, classes, search)
            used, owners = np.unique(owners, return_inverse=True)
            allographs = allographs.take(used)
            evidence = Evidence.of(own, allographs.graph, cuts, allographs.observed)
            copies = _moved(allographs, evidence, owners, inertia, tied)
        old = scorer.banks[number]
        kept = np.where(np.isin(old.classes, classes), 1 - mixture_weight, 1)
        old = replace(old, shares=old.shares * kept)
        new = replace(copies, shares=copies.shares * mixture_weight)
        shortlist = Shortlist.fit(own, owners, scorer.shortlist.precision)
        scorer = extended(scorer, number, old, new, shortlist)
    return scorer


def _moved(
    old: Allographs,
    evidence: Evidence,
    owners: Int[np.ndarray, " inks"],
    inertia: float,
    maximizer: Maximizer,
) -> Allographs:
    seen, expected = Statistics.of(old.graph, evidence, owners, len(old)), old.expected()
    new, counts = maximizer.refitted(old, _posterior(expected, seen, inertia)), seen.counts
    samples = evidence.points, owners, np.ones(len(owners))
    quick, slow = (
        moved_regressions(old, expected, *samples, np.full(len(old), each), maximizer.prior.floor)
        for each in (inertia, _COVARIANCE_INERTIA * inertia)
    )
    moved = {
        node: replace(
            cpd, components=replace(cpd.components, covariance=slow[node].components.covariance)
        )
        for node, cpd in quick.items()
    }
    shares = counts / np.bincount(old.classes, counts)[old.classes]
    return replace(new, shares=shares, non_gaussian=old.non_gaussian | moved)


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
    scorer = with_room(scorer, number)
    (added,), at = new.banks, scorer.graphs.index(new.graphs[0])
    added = replace(added, classes=added.classes + number)
    return extended(scorer, at, scorer.banks[at], added, new.shortlist)


def with_room(scorer: Scorer, number: int) -> Scorer:
    """With the classes from `number` on moved up by one."""
    banks = [replace(b, classes=b.classes + (b.classes >= number)) for b in scorer.banks]
    return replace(scorer, banks=banks)


def extended(
    scorer: Scorer, number: int, old: Allographs, new: Allographs, guess: Shortlist
) -> Scorer:
    """With graph `number`'s allographs as `old` followed by `new`, which `guess` ranks."""
    banks = [old + new if k == number else allographs for k, allographs in enumerate(scorer.banks)]
    at = np.full(len(new), np.searchsorted(scorer.graph_of, number, "right"))
    weights = np.ascontiguousarray(np.insert(scorer.shortlist.weights, at, guess.weights, axis=1))
    shortlist = replace(
        scorer.shortlist, weights=weights, bias=np.insert(scorer.shortlist.bias, at, guess.bias)
    )
    return replace(scorer, banks=banks, shortlist=shortlist)
