"""The joint posterior of one variable and its parents."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from strokegraph.graphmodels.temporal.cpds import flat
from strokegraph.graphmodels.temporal.queries.plan import Group
from strokegraph.graphmodels.temporal.queries.posterior import Marginals, Posterior
from strokegraph.graphmodels.temporal.template import Parent


class Component(NamedTuple):
    """One mixture component of the posterior of a variable's continuous parents and residual.

    The residual is the variable's value less its CPD's mean. Each step has the covariance ``loading
    @ covariances[number] @ loading.T + noise``, with the covariances of the `Marginals`.

    Attributes:
        case: The number of the joint value of the variable's discrete parents.
        weights: The probability of the component at each step.
        means: The means of the parents followed by that of the residual, at each step.
    """

    case: int
    weights: Float[np.ndarray, " steps"]
    means: Float[np.ndarray, "steps columns"]
    loading: Float[np.ndarray, "columns size"]
    numbers: Int[np.ndarray, " steps"]
    noise: Float[np.ndarray, "columns columns"]


def components(
    posterior: Posterior, marginals: Marginals, name: str, group: Group
) -> Iterator[Component]:
    """Yield the mixture components of the joint posterior of a Gaussian variable and its parents.

    A component is over the continuous parents of the variable `name`, and the variable's residual
    under its CPD, at the steps of `group`. `posterior` supplies the CPDs, and `marginals` is its
    filtered or smoothed distribution of the hidden state.

    If the variable is latent or has a latent parent, there is a component for each mode, which is a
    choice of linear-Gaussian system by the hidden discrete variables. Otherwise there is one for
    each joint value of its discrete parents.
    """
    layout, cpds = posterior.plan.layout, flat(posterior.cpds[group.slice_][name])
    parts = [*layout.template.parent_sets[group.slice_][name].real, Parent(name, 0)]
    linked, size = name in layout.latent + layout.coupled, marginals.means.shape[2]
    places = np.concatenate(
        [
            layout.place(part)
            if part.name in layout.latent
            else np.full(layout.template.reals[part.name].size, -1)
            for part in parts
        ]
    )
    selection, width = 1.0 * (places[:, None] == np.arange(size)), group.parents.shape[1]
    seen = np.ones(group.child.shape[1], bool) if name in layout.latent else group.seen
    weights = marginals.weights[group.steps] if linked else group.weights(marginals.states)
    cases = group.cases[group.case_of[layout.examples]] if linked else group.cases
    given = np.hstack([group.parents, group.child])
    given[:, width:][:, ~seen] = 0
    for k, case in enumerate(cases.tolist()):
        cpd, mode, means = cpds[case], k * linked, given.copy()
        if linked:
            means[:, places >= 0] = marginals.means[group.steps, mode][:, places[places >= 0]]
        loading, noise = selection.copy(), np.zeros((len(places), len(places)))
        means[:, width:] -= means[:, :width] @ cpd.weights.T + cpd.bias if width else cpd.bias
        loading[width:] -= cpd.weights @ loading[:width]
        if not seen.all():  # condition the missing residuals on the observed ones
            gain, noise[width:, width:] = _conditional(cpd.covariance, seen)
            means[:, width:], loading[width:] = means[:, width:] @ gain.T, gain @ loading[width:]
        numbers = marginals.numbers[group.steps, mode]
        yield Component(case, np.ascontiguousarray(weights[:, k]), means, loading, numbers, noise)


def unseen_leaf(
    posterior: Posterior, marginals: Marginals, name: str, group: Group
) -> tuple[
    Float[np.ndarray, "steps cases"],
    Float[np.ndarray, "cases values"],
    Float[np.ndarray, "steps values"],
]:
    """Return three factors of the joint posterior of the discrete variable `name` and its parents.

    The variable is a leaf, which inference leaves out of the hidden state. `posterior` supplies its
    table and any soft evidence, and `marginals` is the distribution of the hidden state. At a step
    t of `group` where the variable is missing, and for each joint value c of the parents, ``p(c,
    value) = weights[t, c] * table[c, value] * likelihoods[t, value]``.
    """
    plan, weights = posterior.plan, group.weights(marginals.states)
    values = plan.template.discretes[name].states
    table = posterior.cpds[group.slice_][name].reshape(-1, values)[group.cases]
    if name not in plan.evidence.soft:
        return weights, table, np.ones((len(weights), values))
    likelihoods = plan.evidence.soft[name][group.steps]
    totals = likelihoods @ table.T
    return weights / np.where(totals == 0, 1, totals), table, likelihoods


def _conditional(covariance: np.ndarray, seen: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Condition a zero-mean Gaussian vector x on some of its elements, and return two matrices.

    `covariance` is that of x, and `seen` is a Boolean mask of the observed elements. The first
    result is the gain, such that the conditional mean is ``gain @ x``. The second is the
    conditional covariance. Both have the shape of `covariance`.
    """
    gain = np.diag(1.0 * seen)
    within, across = covariance[np.ix_(seen, seen)], covariance[np.ix_(seen, ~seen)]
    gain[np.ix_(~seen, seen)] = np.linalg.solve(within, across).T
    rest = np.eye(len(seen)) - gain
    return gain, rest @ covariance @ rest.T
