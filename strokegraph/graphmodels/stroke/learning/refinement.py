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
from strokegraph.graphmodels.stroke.evidence import Evidence, Statistics
from strokegraph.graphmodels.stroke.learning.maximization import Maximizer
from strokegraph.graphmodels.stroke.learning.moving import moved_regressions
from strokegraph.graphmodels.stroke.paths import Paths
from strokegraph.graphmodels.stroke.search.grid import Search
from strokegraph.graphmodels.stroke.search.scorer import Scorer

N_BEST = 16
"""Allographs that compete for each ink."""
SAFE_LEAD = 30.0
"""An ink whose class leads by this much in the shortlist has little to teach, and is skipped."""
INVERSE_TEMPERATURE = 2.5
"""Factor on the score per node. Soft posteriors let near misses teach too."""
MARGIN = 1.0
"""How far, in log odds, the true class should lead."""
SMOOTHING, LEAST_SMOOTHING = 2.0, 20.0
"""The weight of an allograph's old parameters: for each unit of evidence, and at least."""
_NEGLIGIBLE = 0.02


def refine(
    scorer: Scorer,
    paths: Paths,
    targets: Int[np.ndarray, " inks"],
    sample_weight: Float[np.ndarray, " inks"],
    log_priors: Float[np.ndarray, " classes"],
    search: Search,
    maximizer: Maximizer,
    rate: float,
) -> Scorer:
    """One update from inks of weights `sample_weight`. `rate` scales the step."""
    contested, components = _contests(scorer, paths, targets)
    paths, sample_weight = paths.take(contested), sample_weight[contested]
    right = scorer.classes[components] == targets[contested, None]

    scores, by_graph = scorer.match(paths, components, search)
    nodes = np.mean([len(graph.nodes) for graph in scorer.graphs])
    logits = INVERSE_TEMPERATURE / nodes * scores + log_priors[scorer.classes[components]]
    wanted = softmax(np.where(right, logits, -np.inf), axis=1)
    actual = softmax(logits - MARGIN * right, axis=1)
    weights = (sample_weight[:, None] * (wanted - actual)).ravel()

    refined = []
    for allographs, (pairs, owners, cuts) in zip(scorer.banks, by_graph, strict=True):
        kept = np.abs(weights[pairs]) > _NEGLIGIBLE
        pairs, owners = pairs[kept], owners[kept]
        inks = paths.take(pairs // components.shape[1])
        evidence = Evidence.of(inks, allographs.graph, cuts[kept], allographs.observed)
        refined.append(_step(allographs, evidence, owners, weights[pairs], maximizer, rate))
    return replace(scorer, banks=refined)


def _contests(
    scorer: Scorer, paths: Paths, targets: Int[np.ndarray, " inks"]
) -> tuple[Int[np.ndarray, " contested"], Int[np.ndarray, "contested allographs"]]:
    """The inks that could be mistaken, with their shortlists; each has its own class on it."""
    size, inks = min(N_BEST, len(scorer.classes)), np.arange(len(paths))
    components, leaders, guesses = scorer.shortlist.rank(paths, scorer.classes, size)
    absent = (scorer.classes[components] != targets[:, None]).all(axis=1)
    components[absent, -1] = leaders[absent, targets[absent]]
    own, guesses[inks, targets] = guesses[inks, targets], -np.inf
    contested = np.flatnonzero(own - guesses.max(axis=1) < SAFE_LEAD)
    return contested, components[contested]


def _step(
    old: Allographs,
    evidence: Evidence,
    owners: Int[np.ndarray, " pairs"],
    weights: Float[np.ndarray, " pairs"],
    maximizer: Maximizer,
    rate: float,
) -> Allographs:
    numerator, denominator = (
        Statistics.of(old.graph, evidence, owners, len(old), np.maximum(sign * weights, 0))
        for sign in (1, -1)
    )
    smoothing = (SMOOTHING * (numerator.counts + denominator.counts) + LEAST_SMOOTHING) / rate
    # No direction may lose more than half its variance, which keeps covariances positive.
    lost = np.flatnonzero(weights < 0)
    lost = lost[np.argsort(owners[lost], kind="stable")]
    residuals = old.residuals(evidence.points[lost], owners[lost]) * np.sqrt(-weights[lost, None])
    parts = np.split(residuals, np.searchsorted(owners[lost], np.arange(1, len(old))))
    least = 2 * np.array(list(map(_largest_scatter, parts))) + denominator.counts
    smoothing = np.maximum(smoothing, least)
    expected = old.expected()
    new = maximizer.refitted(old, expected * smoothing + numerator + denominator * -1)
    samples = evidence.points, owners, weights
    moved = moved_regressions(old, expected, *samples, smoothing, maximizer.prior.floor)
    return replace(new, non_gaussian=old.non_gaussian | moved)


def _largest_scatter(rows: Float[np.ndarray, "rows coordinates"]) -> float:
    """The top eigenvalue of ``rows.T @ rows``, from the smaller of the two Gram matrices."""
    gram = rows @ rows.T if len(rows) < rows.shape[1] else rows.T @ rows
    return np.linalg.eigvalsh(gram).max(initial=0)
