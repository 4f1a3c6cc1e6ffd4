"""Discriminative refinement: move the allographs so that classes are better told apart.

The objective is the log posterior of the true class, with a margin (boosted maximum mutual
information). The update is extended Baum-Welch: an ordinary M step, in which inks that a model
should have won count positively and inks that it wrongly won count negatively.
"""

from dataclasses import replace

import numpy as np
from scipy.special import softmax

from strokegraph.graphmodels.allographs import Allographs, Evidence, Statistics
from strokegraph.graphmodels.paths import Paths
from strokegraph.graphmodels.scorer import Scorer
from strokegraph.graphmodels.search import Search

RIVALS = 16
"""Allographs that compete for each ink."""
SHARPNESS = 2.5
"""Factor on the score per node. Soft posteriors let near misses teach too."""
MARGIN = 1.0
"""How far, in log odds, the true class should lead."""
INERTIA, LEAST_INERTIA = 2.0, 20.0
"""The weight of a model's old parameters: for each unit of evidence, and at least."""
_NEGLIGIBLE = 0.02


def refine(
    scorer: Scorer,
    paths: Paths,
    targets: np.ndarray,
    counts: np.ndarray,
    priors: np.ndarray,
    search: Search,
    floor: float,
    rate: float,
) -> Scorer:
    """One update from inks of weights `counts`. `priors` are logarithms; `rate` scales the step."""
    models, leaders, _ = scorer.shortlist.rank(
        paths, scorer.classes, min(RIVALS, len(scorer.classes))
    )
    absent = np.flatnonzero((scorer.classes[models] != targets[:, None]).all(axis=1))
    models[absent, -1] = leaders[absent, targets[absent]]
    right = scorer.classes[models] == targets[:, None]

    scores, details = scorer.match(paths, models, search)
    nodes = np.mean([len(graph.nodes) for graph in scorer.graphs])
    logits = SHARPNESS / nodes * scores + priors[scorer.classes[models]]
    wanted = softmax(np.where(right, logits, -np.inf), axis=1)
    actual = softmax(logits - MARGIN * right, axis=1)
    weights = (counts[:, None] * (wanted - actual)).ravel()

    banks = []
    for bank, (pairs, owners, found) in zip(scorer.banks, details, strict=True):
        kept = np.abs(weights[pairs]) > _NEGLIGIBLE
        pairs, owners = pairs[kept], owners[kept]
        inks = paths.take(pairs // models.shape[1])
        evidence = Evidence.of(inks, bank.graph, found.cuts[kept], bank.attributes)
        banks.append(_step(bank, evidence, owners, weights[pairs], floor, rate))
    return replace(scorer, banks=banks)


def _step(
    bank: Allographs,
    evidence: Evidence,
    owners: np.ndarray,
    weights: np.ndarray,
    floor: float,
    rate: float,
) -> Allographs:
    gains, losses = (
        Statistics.of(bank.graph, evidence, owners, len(bank), np.maximum(sign * weights, 0))
        for sign in (1, -1)
    )
    inertia = (INERTIA * (gains.counts + losses.counts) + LEAST_INERTIA) / rate
    # No direction may lose more than half its variance, which keeps covariances positive.
    lost = np.flatnonzero(weights < 0)
    lost = lost[np.argsort(owners[lost], kind="stable")]
    residuals = bank.residuals(evidence.points[lost], owners[lost]) * np.sqrt(-weights[lost, None])
    parts = np.split(residuals, np.searchsorted(owners[lost], np.arange(1, len(bank))))
    inertia = np.maximum(inertia, 2 * np.array(list(map(_largest_scatter, parts))) + losses.counts)
    return bank.refitted(bank.expected() * inertia + gains + losses * -1, floor)


def _largest_scatter(rows: np.ndarray) -> float:
    """The top eigenvalue of ``rows.T @ rows``, from the smaller of the two Gram matrices."""
    gram = rows @ rows.T if len(rows) < rows.shape[1] else rows.T @ rows
    return np.linalg.eigvalsh(gram).max(initial=0)
