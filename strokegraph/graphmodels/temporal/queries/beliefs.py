"""A posterior's marginals, split by variable."""

from collections.abc import Iterable

import numpy as np
from jaxtyping import Float

from strokegraph.graphmodels.temporal.cpds import flat
from strokegraph.graphmodels.temporal.queries.families import components, unseen_leaf
from strokegraph.graphmodels.temporal.queries.plan import Group
from strokegraph.graphmodels.temporal.queries.posterior import Marginals, Posterior
from strokegraph.graphmodels.temporal.results import Belief, Pairwise
from strokegraph.graphmodels.temporal.template import Gaussian, Parent

Gaussians = tuple[np.ndarray, np.ndarray]
"""Means and covariances, with a row for each step."""


def belief_of(
    posterior: Posterior, marginals: Marginals, index: object = None, first: int = 0
) -> Belief:
    """Every variable at each step from the `first` on."""
    template = posterior.plan.template
    reals = {name: _real(posterior, marginals, name) for name in template.reals}
    return Belief(
        {name: mean[first:] for name, (mean, _) in reals.items()},
        {name: covariance[first:] for name, (_, covariance) in reals.items()},
        {name: _discrete(posterior, marginals, name)[first:] for name in template.discretes},
        posterior.approximate,
        {name: variable.labels for name, variable in template.discretes.items()},
        index,
    )


def pairwise_of(posterior: Posterior, names: Iterable[str]) -> Pairwise:
    """Each step with the next, for variables that are tracked."""
    layout, found = posterior.plan.layout, Pairwise({}, posterior.approximate)
    marginals = posterior.smoothed(np.arange(len(posterior.plan.evidence)))
    for name in names:
        if name in layout.chain:
            own = np.eye(layout.template.discretes[name].states)[layout.values[Parent(name, 0)]]
            found[name] = own.T @ marginals.counts[1:] @ own
        else:
            now = layout.places[Parent(name, 0)]
            _, both = _of_vector(marginals, np.append(layout.size + now, now))
            found[name] = both[1:, : len(now), len(now) :]
    return found


def _discrete(
    posterior: Posterior, marginals: Marginals, name: str
) -> Float[np.ndarray, "steps states"]:
    plan, states = posterior.plan, posterior.plan.template.discretes[name].states
    if name in plan.layout.chain:
        return marginals.states @ np.eye(states)[plan.layout.values[Parent(name, 0)]]
    found = np.eye(states)[plan.evidence.values[name]]
    for group in plan.groups(name) if name in plan.evidence.missing else ():
        weights, table, likelihoods = unseen_leaf(posterior, marginals, name, group)
        predicted = weights @ table * likelihoods
        found[group.steps] = np.where(group.child[:, None] < 0, predicted, found[group.steps])
    return found


def _real(posterior: Posterior, marginals: Marginals, name: str) -> Gaussians:
    plan = posterior.plan
    if name in plan.layout.latent:
        return _of_vector(marginals, plan.layout.places[Parent(name, 0)])
    mean = np.array(plan.evidence.values[name])
    shape = *mean.shape, mean.shape[1]
    if name not in plan.evidence.missing:
        return mean, np.broadcast_to(0.0, shape)
    covariance = np.zeros(shape)
    predicted = _gaussian if isinstance(plan.template.reals[name], Gaussian) else _own
    for group in plan.groups(name):
        if not group.seen.all():
            means, covariance[group.steps] = _mixed(predicted(posterior, marginals, name, group))
            mean[group.steps] = np.where(group.seen, group.child, means)
            covariance[group.steps] *= np.outer(~group.seen, ~group.seen)
    return mean, covariance


def _of_vector(marginals: Marginals, places: np.ndarray) -> Gaussians:
    covariances = marginals.covariances[:, places[:, None], places]
    return _mixed(
        (marginals.weights[:, k], marginals.means[:, k, places], covariances.take(numbers, axis=0))
        for k, numbers in enumerate(marginals.numbers.T)
    )


def _gaussian(
    posterior: Posterior, marginals: Marginals, name: str, group: Group
) -> Iterable[tuple[np.ndarray, *Gaussians]]:
    for case, weights, means, loading, numbers, noise in components(
        posterior, marginals, name, group
    ):
        cpd = flat(posterior.cpds[group.slice_][name])[case]
        child = np.hstack([cpd.weights, np.eye(len(cpd.bias))])
        covariances = child @ loading @ marginals.covariances[numbers] @ loading.T @ child.T
        yield weights, means @ child.T + cpd.bias, covariances + child @ noise @ child.T


def _own(
    posterior: Posterior, marginals: Marginals, name: str, group: Group
) -> Iterable[tuple[np.ndarray, *Gaussians]]:
    """NaN, unless the CPD has a method ``moments(parents)`` and the parents are known."""
    cpds, (steps, size) = posterior.cpds[group.slice_][name].take(group.cases), group.child.shape
    known = ~np.isnan(group.parents).any(axis=1)
    for weights, cpd in zip(group.weights(marginals.states).T, cpds, strict=True):
        mean, covariance = np.full((steps, size), np.nan), np.full((steps, size, size), np.nan)
        if hasattr(cpd, "moments"):
            mean[known], covariance[known] = cpd.moments(group.parents[known])
        yield weights, mean, covariance


def _mixed(parts: Iterable[tuple[np.ndarray, *Gaussians]]) -> Gaussians:
    """The moments of a mixture at each step, from its components' weights and moments."""
    (weights, mean, covariance), *others = parts
    for more, other, spread in others:
        weights = weights + more
        share, gap = (more / np.where(weights == 0, 1, weights))[:, None], other - mean
        between = ((1 - share) * gap)[:, :, None] * gap[:, None, :]
        mean = mean + share * gap
        covariance = covariance + share[..., None] * (spread + between - covariance)
    return mean, covariance
