"""Splitting the joint marginals of a posterior into the marginals of single variables."""

from collections.abc import Iterable

import numpy as np
from jaxtyping import Float

from strokegraph.graphmodels.temporal.cpds import flat
from strokegraph.graphmodels.temporal.queries.components import components, unseen_leaf
from strokegraph.graphmodels.temporal.queries.plan import Group
from strokegraph.graphmodels.temporal.queries.posterior import Marginals, Posterior
from strokegraph.graphmodels.temporal.results import Belief, Pairwise
from strokegraph.graphmodels.temporal.template import Gaussian, Parent

Gaussians = tuple[np.ndarray, np.ndarray]
"""Means and covariances, with a row for each step."""


def belief_of(
    posterior: Posterior, marginals: Marginals, index: object = None, first: int = 0
) -> Belief:
    """Return the marginal of each variable at each step from the step `first` on.

    `marginals` are the filtered or smoothed joint marginals of `posterior`. `index` is a pandas
    index or another sequence with one label, such as a date, for each returned step. It labels the
    rows of the result's `to_frame`, which are numbered from 0 if it is None.
    """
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
    """Return the smoothed dependence between consecutive steps of the variables `names`.

    A discrete variable gets the joint probabilities of its two values, and a Gaussian one their
    cross-covariance. The variables must be part of the hidden state of `posterior`.
    """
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
        if len(plan.layout.values) == 1:  # the joint state is this variable
            return marginals.states.copy()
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
    predicted = _gaussian if isinstance(plan.template.reals[name], Gaussian) else _observed
    in_bulk = predicted is _gaussian and _has_independent_gaps(posterior, name)
    for group in plan.groups_as_if_missing(name) if in_bulk else plan.groups(name):
        if not group.seen.all():
            gaps = np.isnan(group.child)
            means, covariance[group.steps] = _mixed(predicted(posterior, marginals, name, group))
            mean[group.steps] = np.where(gaps, means, group.child)
            covariance[group.steps] *= gaps[:, :, None] & gaps[:, None, :]
    return mean, covariance


def _has_independent_gaps(posterior: Posterior, name: str) -> bool:
    """Return whether many steps lack only some elements of a variable whose errors are independent.

    The observed elements then say nothing more about the missing ones, so all the steps can be
    predicted at once, whichever elements they lack.
    """
    gaps = np.isnan(posterior.plan.evidence.values[name])
    others = 1 - np.eye(gaps.shape[1])
    is_common = bool(np.mean(gaps.any(axis=1) & ~gaps.all(axis=1)) > 0.1)
    return is_common and not any((each[name].covariance * others).any() for each in posterior.cpds)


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
        covariances = (loading := child @ loading) @ marginals.covariances[numbers] @ loading.T
        covariances += child @ noise @ child.T
        yield weights, means @ child.T + cpd.bias, covariances


def _observed(
    posterior: Posterior, marginals: Marginals, name: str, group: Group
) -> Iterable[tuple[np.ndarray, *Gaussians]]:
    """Yield the mixture components that predict the `Observed` `name` at the steps of `group`.

    An `Observed` is a variable of any other family than Gaussian or discrete, such as Poisson.
    There is one for each joint value of the discrete parents: its probability, mean and covariance,
    each with a first axis over the steps. `posterior` supplies the CPDs, and its filtered or
    smoothed `marginals` give the probabilities. The mean and the covariance come from the CPD's
    method ``moments(parents)``. They are NaN if it has none, or where a continuous parent is
    missing.
    """
    cpds, (steps, size) = posterior.cpds[group.slice_][name].take(group.cases), group.child.shape
    known = ~np.isnan(group.parents).any(axis=1)
    for weights, cpd in zip(group.weights(marginals.states).T, cpds, strict=True):
        mean, covariance = np.full((steps, size), np.nan), np.full((steps, size, size), np.nan)
        if hasattr(cpd, "moments"):
            mean[known], covariance[known] = cpd.moments(group.parents[known])
        yield weights, mean, covariance


def _mixed(parts: Iterable[tuple[np.ndarray, *Gaussians]]) -> Gaussians:
    """Return a mixture's mean and covariance at each step, from its components.

    Each of the `parts` is one component's mixture weight, mean and covariance, in the shapes
    ``(steps,)``, ``(steps, size)`` and ``(steps, size, size)``.
    """
    (weights, mean, covariance), *others = parts
    for more, other, spread in others:
        weights = weights + more
        share, gap = (more / np.where(weights == 0, 1, weights))[:, None], other - mean
        between = ((1 - share) * gap)[:, :, None] * gap[:, None, :]
        mean = mean + share * gap
        covariance = covariance + share[..., None] * (spread + between - covariance)
    return mean, covariance
