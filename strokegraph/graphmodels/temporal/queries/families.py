"""What a posterior implies of one variable together with its parents."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from strokegraph.graphmodels.temporal.cpds import flat
from strokegraph.graphmodels.temporal.queries.plan import Group
from strokegraph.graphmodels.temporal.queries.posterior import Marginals, Posterior
from strokegraph.graphmodels.temporal.template import Parent


class Component(NamedTuple):
    """A variable's real parents followed by its residual, at a group's steps and in one case.

    The residual is its value less its CPD's mean. Each step has the covariance
    ``loading @ covariances[number] @ loading.T + noise``, with the covariances of the `Marginals`.

    Attributes:
        weights: The probability of the component at each step.
    """

    case: int
    weights: Float[np.ndarray, " steps"]
    means: Float[np.ndarray, "steps family"]
    loading: Float[np.ndarray, "family size"]
    numbers: Int[np.ndarray, " steps"]
    noise: Float[np.ndarray, "family family"]


def components(
    posterior: Posterior, marginals: Marginals, name: str, group: Group
) -> Iterator[Component]:
    """One for each mode if the variable has to do with the vector, and otherwise for each case."""
    layout, cpds = posterior.plan.layout, flat(posterior.cpds[group.slice_][name])
    parts = [*layout.template.families[group.slice_][name].real, Parent(name, 0)]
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
        if not seen.all():  # the unseen residuals follow from the seen ones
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
    """Three factors of ``p(case, value)`` for a discrete emission, where it has no value."""
    plan, weights = posterior.plan, group.weights(marginals.states)
    values = plan.template.discretes[name].states
    table = posterior.cpds[group.slice_][name].reshape(-1, values)[group.cases]
    if name not in plan.evidence.soft:
        return weights, table, np.ones((len(weights), values))
    likelihoods = plan.evidence.soft[name][group.steps]
    totals = likelihoods @ table.T
    return weights / np.where(totals == 0, 1, totals), table, likelihoods


def _conditional(covariance: np.ndarray, seen: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Given its seen parts, a Gaussian about 0 has the mean ``gain @ it``, and a covariance."""
    gain = np.diag(1.0 * seen)
    within, across = covariance[np.ix_(seen, seen)], covariance[np.ix_(seen, ~seen)]
    gain[np.ix_(~seen, seen)] = np.linalg.solve(within, across).T
    rest = np.eye(len(seen)) - gain
    return gain, rest @ covariance @ rest.T
