"""The update of mixture and Student's t CPDs during discriminative training and adaptation."""

from dataclasses import replace

import numpy as np
from jaxtyping import Float, Int

from strokegraph.graphmodels.distributions.gaussian import LinearGaussian, Moments, Prior
from strokegraph.graphmodels.distributions.grouped import grouped_moments
from strokegraph.graphmodels.distributions.regressions import Regressions
from strokegraph.graphmodels.stroke.allographs import Allographs
from strokegraph.graphmodels.stroke.observation.segmented import Statistics
from strokegraph.graphmodels.stroke.structure import parent_sets


def moved_regressions(
    old: Allographs,
    expected: Statistics,
    points: Float[np.ndarray, "items coordinates"],
    assignments: Int[np.ndarray, " items"],
    weights: Float[np.ndarray, " items"],
    prior_counts: Float[np.ndarray, " allographs"],
    floor: float,
) -> dict[str, Regressions]:
    """Return the result of one EM step for each node of `old` whose CPDs are `Regressions`.

    Those are Student's t regressions and mixtures of regressions. Pseudo-samples from the old CPDs
    are added to the data, to keep the step small.

    Args:
        expected: The statistics that `old` expects, which give the pseudo-samples' parents.
        points: The coordinates of all the nodes in each segmented ink.
        assignments, weights: The allograph (mixture component) of each ink, and its weight, which
            may be negative.
        prior_counts: The least number of pseudo-samples for each allograph.
        floor: The least standard deviation in any direction.
    """
    moved = {}
    for stack, moments in zip(parent_sets.stacks(old.graph), expected.moments, strict=True):
        for k, node in enumerate(stack.nodes):
            if cpd := old.cpds[node].regressions:
                given = moments.mean[:, k, :-2], moments.scatter[:, k, :-2, :-2]
                rows = points.take(stack.columns[k], axis=1)
                moved[node] = _em_step(cpd, *given, rows, assignments, weights, prior_counts, floor)
    return moved


def _em_step(
    cpd: Regressions,
    mean: Float[np.ndarray, "allographs parents"],
    covariance: Float[np.ndarray, "allographs parents parents"],
    rows: Float[np.ndarray, "items joint"],
    assignments: Int[np.ndarray, " items"],
    weights: Float[np.ndarray, " items"],
    prior_counts: Float[np.ndarray, " allographs"],
    floor: float,
) -> Regressions:
    """Return one node's `cpd`, a mixture of regressions in each allograph, after one EM step.

    Pseudo-samples from the old CPD are added to the data, to keep the step small.

    Args:
        mean, covariance: The moments of the pseudo-samples' parents, in each allograph (mixture
            component).
        rows: For each ink, the coordinates of the node's parents and then of the node.
        assignments, weights: The allograph of each ink, and its weight, which may be negative.
        prior_counts: The least number of pseudo-samples for each allograph.
        floor: The least standard deviation in any direction.
    """
    posterior = cpd.posterior(rows[:, -2:], rows[:, :-2], assignments)
    count, components = len(mean), []
    for k, (responsibilities, precisions, squares) in enumerate(np.transpose(posterior, (2, 0, 1))):
        old, own = cpd.components[:, k], weights * responsibilities
        scaled = own * precisions
        lost = np.bincount(assignments, np.maximum(-scaled, 0) * (1 + squares), count)
        pseudo_counts = np.maximum(prior_counts, 2 * lost)  # keeps Σ positive definite
        cross = old.weights @ covariance
        joint = np.block([[covariance, cross.mT], [cross, cross @ old.weights.mT + old.covariance]])
        total = Moments(np.ones(count), np.hstack([mean, old.mean(mean)]), joint) * pseudo_counts
        for sign in (1, -1):
            total += grouped_moments(rows, assignments, count, np.maximum(sign * scaled, 0)) * sign
        total = replace(total, count=pseudo_counts + np.bincount(assignments, own, count))
        components.append(LinearGaussian.estimate(total, 2, Prior(floor=floor)))
    return replace(cpd, components=LinearGaussian.stack(components, 1))
