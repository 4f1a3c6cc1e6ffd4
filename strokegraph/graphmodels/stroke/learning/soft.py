"""Soft EM's E step: every allograph and every segment counts by its posterior probability.

The M step takes whole segmentations with weights. The marginals of the segments are a unit flow
through the lattice, and any such flow splits into paths. So the E step hands over a few weighted
segmentations that have just those marginals, and with them the same expected statistics.
"""

import numpy as np
from jaxtyping import Float, Int

from strokegraph.core.compiling import njit
from strokegraph.graphmodels.stroke.learning.maximization import Assignment
from strokegraph.graphmodels.stroke.observation.paths import Paths
from strokegraph.graphmodels.stroke.search.grid import Search, Segments
from strokegraph.graphmodels.stroke.search.matcher import Matcher

NEGLIGIBLE = 1e-3
"""The posterior probability that may be left out, for each allograph of a sample."""
_FAR = 18.0
"""A term that is this many nats below another is treated as zero."""


def soft_assignment(
    matcher: Matcher,
    paths: Paths,
    views: Int[np.ndarray, " pairs"],
    components: Int[np.ndarray, " pairs"],
    weights: Float[np.ndarray, " inks"],
    search: Search,
) -> tuple[Assignment, Float[np.ndarray, " inks"]]:
    """Do soft EM's E step on the inks of `paths`, which have these sample `weights`.

    `matcher` scores the path ``views[i]`` under the allograph (mixture component)
    ``components[i]``, over the segmentations that `search` allows. Those pairs must be sorted by
    path.

    Returns:
        The posterior over the pairs and their segmentations as a weighted `Assignment`, sorted by
        path, and each ink's log likelihood under its own class.
    """
    (scores, likelihoods), owners = matcher.sums(paths, views, components, search), paths.owners
    firsts = np.searchsorted(owners[views], np.arange(len(weights)))
    posterior = np.exp(scores - likelihoods[owners[views]])
    kept = (
        posterior >= np.minimum(NEGLIGIBLE, np.maximum.reduceat(posterior, firsts))[owners[views]]
    )
    inks, components, posterior = views[kept], components[kept], posterior[kept]

    parts = []
    for pairs in matcher.chunks(paths, inks, components, search):
        segments = matcher.segments(search, int(paths.lengths[inks[pairs[0]]]))
        potentials = matcher.potentials(paths, inks[pairs], components[pairs], search)
        flows = marginals(potentials.astype(float), segments) * posterior[pairs, None]
        own, cuts, mass = decomposed(flows, segments, NEGLIGIBLE)
        parts.append((pairs[own], cuts.copy(), mass.copy()))
    pairs, cuts, mass = map(np.concatenate, zip(*parts, strict=True))
    order = np.argsort(pairs, kind="stable")
    inks, assignments, mass = inks[pairs[order]], components[pairs[order]], mass[order]
    mass *= (weights / np.bincount(owners[inks], mass))[owners[inks]]
    return Assignment(inks, assignments, cuts[order], mass), likelihoods


@njit(cache=True, nogil=True)
def marginals(
    potentials: Float[np.ndarray, "pairs segments"], segments: Segments
) -> Float[np.ndarray, "pairs segments"]:
    """Return the posterior probability of each segment, by the forward-backward algorithm.

    A stroke's placement is the pair of positions on the ink at which it starts and ends. A segment
    is one placement of a stroke on an ink. Each row of `potentials` holds the log potentials of the
    `segments` for one pair of an ink and a mixture component. This is a compiled, batched
    `inference.segmentations.marginals`.
    """
    strokes, starts, ends = segments
    found = np.empty_like(potentials)
    alpha, beta = np.empty((2, strokes[-1] + 2, ends.max() + 1))
    for pair, phi in enumerate(potentials):
        alpha[:], beta[:] = -np.inf, -np.inf
        alpha[0, 0] = beta[-1, -1] = 0
        for k in range(len(phi)):
            i, s, t = strokes[k], starts[k], ends[k]
            alpha[i + 1, t] = _logaddexp(alpha[i + 1, t], alpha[i, s] + phi[k])
        for k in range(len(phi) - 1, -1, -1):
            i, s, t = strokes[k], starts[k], ends[k]
            beta[i, s] = _logaddexp(beta[i, s], phi[k] + beta[i + 1, t])
            log_marginal = alpha[i, s] + phi[k] + beta[i + 1, t] - alpha[-1, -1]
            found[pair, k] = np.exp(log_marginal) if log_marginal > -_FAR else 0
    return found


@njit(forceinline=True)
def _logaddexp(a: float, b: float) -> float:
    """Return ``log(exp(a) + exp(b))``, skipping the logarithm if one term is negligible."""
    gap = abs(a - b)
    return max(a, b) + (np.log1p(np.exp(-gap)) if gap < _FAR else 0.0)


@njit(cache=True, nogil=True)
def decomposed(
    flows: Float[np.ndarray, "pairs segments"], segments: Segments, negligible: float
) -> tuple[Int[np.ndarray, " paths"], Int[np.ndarray, "paths cuts"], Float[np.ndarray, " paths"]]:
    """Split each row of `flows`, the probabilities of the `segments`, into weighted segmentations.

    A stroke's placement is the pair of positions on the ink at which it starts and ends. A segment
    is one placement of a stroke. Segmentations are extracted greedily: each follows the heaviest
    remaining segments, and its weight, which is that of the lightest of them, is subtracted from
    them all. A row is finished when less than `negligible` of its weight remains.

    Returns:
        For each segmentation, the row that it came from, its stroke boundaries (ends included) and
        its weight.
    """
    strokes, starts, ends = segments
    count, width = strokes[-1] + 1, ends.max() + 1
    leaving = np.searchsorted(strokes * width + starts, np.arange(count * width + 1))
    pairs, weights = np.empty(flows.size, np.int64), np.empty(flows.size)
    cuts, chosen, used = np.empty((flows.size, count + 1), np.int16), np.empty(count, np.int64), 0
    for pair in range(len(flows)):
        flow = flows[pair].copy()
        left = flow[: leaving[1]].sum()
        for _ in range(len(flow)):  # each path empties a segment
            cuts[used, 0], weight = 0, left
            for stroke in range(count):
                low, high = leaving[stroke * width + cuts[used, stroke] :][:2]
                chosen[stroke] = low + flow[low:high].argmax()
                cuts[used, stroke + 1] = ends[chosen[stroke]]
                weight = min(weight, flow[chosen[stroke]])
            for segment in chosen:
                flow[segment] -= weight
            pairs[used], weights[used], used, left = pair, weight, used + 1, left - weight
            if left < negligible or weight <= 0:
                break
    return pairs[:used], cuts[:used], weights[:used]
