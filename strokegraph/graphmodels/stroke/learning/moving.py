"""Moving CPDs that are mixtures of regressions, or heavy-tailed, as refinement moves Gaussians."""

from dataclasses import replace

import numpy as np
from jaxtyping import Float, Int

from strokegraph.graphmodels.distributions.gaussian import LinearGaussian, Moments, Prior
from strokegraph.graphmodels.distributions.grouped import grouped_moments
from strokegraph.graphmodels.distributions.regressions import Regressions
from strokegraph.graphmodels.stroke import families
from strokegraph.graphmodels.stroke.allographs import Allographs
from strokegraph.graphmodels.stroke.evidence import Statistics


def moved_regressions(
    old: Allographs,
    expected: Statistics,
    points: Float[np.ndarray, "items coordinates"],
    owners: Int[np.ndarray, " items"],
    weights: Float[np.ndarray, " items"],
    inertia: Float[np.ndarray, " allographs"],
    floor: float,
) -> dict[str, Regressions]:
    """One EM step for each `Regressions`, from weighted samples and `inertia` imagined ones.

    Weights may be negative. The imagined samples' parents have the `expected` moments.
    """
    moved = {}
    for stack, moments in zip(families.stacks(old.graph), expected.families, strict=True):
        for k, node in enumerate(stack.nodes):
            if isinstance(cpd := old.non_gaussian.get(node), Regressions):
                given = moments.mean[:, k, :-2], moments.scatter[:, k, :-2, :-2]
                rows = points.take(stack.columns[k], axis=1)
                moved[node] = _step(cpd, *given, rows, owners, weights, inertia, floor)
    return moved


def _step(
    cpd: Regressions,
    mean: Float[np.ndarray, "allographs parents"],
    covariance: Float[np.ndarray, "allographs parents parents"],
    rows: Float[np.ndarray, "items family"],
    owners: Int[np.ndarray, " items"],
    weights: Float[np.ndarray, " items"],
    inertia: Float[np.ndarray, " allographs"],
    floor: float,
) -> Regressions:
    posterior, count, components = cpd.posterior(rows[:, -2:], rows[:, :-2], owners), len(mean), []
    for k, (responsibilities, precisions, squares) in enumerate(np.transpose(posterior, (2, 0, 1))):
        old, own = cpd.components[:, k], weights * responsibilities
        scaled = own * precisions
        lost = np.bincount(owners, np.maximum(-scaled, 0) * (1 + squares), count)
        imagined = np.maximum(inertia, 2 * lost)  # keeps the covariance positive
        cross = old.weights @ covariance
        joint = np.block([[covariance, cross.mT], [cross, cross @ old.weights.mT + old.covariance]])
        total = Moments(np.ones(count), np.hstack([mean, old.mean(mean)]), joint) * imagined
        for sign in (1, -1):
            total += grouped_moments(rows, owners, count, np.maximum(sign * scaled, 0)) * sign
        total = replace(total, count=imagined + np.bincount(owners, own, count))
        components.append(LinearGaussian.estimate(total, 2, Prior(floor=floor)))
    return replace(cpd, components=LinearGaussian.stack(components, 1))
