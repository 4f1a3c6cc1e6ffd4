"""Whole sequences of values: the most probable one, and samples with or without evidence."""

from bisect import bisect
from dataclasses import replace

import numpy as np
from jaxtyping import Int

from strokegraph.core.errors import InputError
from strokegraph.graphmodels.temporal.cpds import Cpds, flat, square_root
from strokegraph.graphmodels.temporal.evidence import Evidence
from strokegraph.graphmodels.temporal.queries.linear import Solution, overflow
from strokegraph.graphmodels.temporal.queries.plan import Plan
from strokegraph.graphmodels.temporal.queries.posterior import Posterior
from strokegraph.graphmodels.temporal.queries.system import system_of
from strokegraph.graphmodels.temporal.template import Gaussian, Parent, Template

Values = dict[str, np.ndarray]


def likeliest(posterior: Posterior) -> Values:
    """Return the values of the hidden state's variables along the most probable discrete path.

    The result maps each variable's name to its value at each step. The Gaussian variables take
    their most probable values given that path.
    """
    return _along(posterior, posterior.best_path()[None], None)


def posterior_draws(posterior: Posterior, count: int, rng: np.random.Generator) -> list[Values]:
    """Return `count` sequences of every variable, drawn from the posterior.

    Each maps the variables' names to arrays with a row for each step. The discrete states are drawn
    first, then the latent Gaussians, and then the missing leaves.
    """
    plan, steps = posterior.plan, len(posterior.plan.evidence)
    tracked = _along(posterior, posterior.paths(rng.random((count, steps))), rng)
    values = filled(plan.template, posterior.cpds, plan.evidence.repeated(count, tracked), rng)
    return [
        {k: v[a : a + steps] for k, v in values.items()} for a in range(0, count * steps, steps)
    ]


def _along(
    posterior: Posterior, paths: Int[np.ndarray, "draws steps"], rng: np.random.Generator | None
) -> Values:
    """Return the values of the hidden state's variables along `paths`, laid end to end.

    Each path gives the joint state of the hidden discrete variables at each step. The latent
    Gaussians are drawn given each path, or take their posterior means if `rng` is None. The result
    maps each variable's name to an array with a row for each step of each path.
    """
    plan, layout = posterior.plan, posterior.plan.layout
    found = {name: layout.values[Parent(name, 0)].take(paths.ravel()) for name in layout.chain}
    if not layout.latent:
        return found
    given = Plan(plan.template, plan.evidence.repeated(len(paths), found), layout.latent)
    system = system_of(given, posterior.cpds, rng)
    means = Solution(system, given.evidence).smoothed.means
    for name in layout.latent:
        known, places = given.evidence.values[name], given.layout.places[Parent(name, 0)]
        found[name] = np.where(np.isnan(known), means[:, places], known)
    return found


def filled(template: Template, cpds: Cpds, evidence: Evidence, rng: np.random.Generator) -> Values:
    """Return the values of `evidence`, with every missing one drawn given its parents.

    `template` and `cpds` are the network's structure and parameters. This is ancestral sampling, so
    no missing value may have an observed descendant. The result maps each variable's name to an
    array with a row for each step.
    """
    uniforms = rng.random((max(len(template.discretes), 1), len(evidence)))
    states = _filled_states(template, cpds, evidence, uniforms)
    evidence = replace(evidence, values=evidence.values | states)
    with np.errstate(over="ignore", invalid="ignore"):
        values = _filled_reals(template, cpds, evidence, rng)
    for name in template.reals:
        if (infinite := np.isinf(values[name]).any(axis=1)).any():
            raise overflow(evidence, int(infinite.argmax()))
    return values


def _filled_states(
    template: Template, cpds: Cpds, evidence: Evidence, uniforms: np.ndarray
) -> Values:
    states = {name: evidence.values[name].tolist() for name in template.discretes}
    draws = dict(zip(template.discretes, uniforms.tolist(), strict=False))
    totals = [{k: each[k].cumsum(axis=-1).tolist() for k in template.discretes} for each in cpds]
    for t, time in enumerate(evidence.times.tolist()):
        for name in template.orders[min(time, template.memory)]:
            if name in states and states[name][t] < 0:
                slice_ = template.slice_at(name, time)
                row = totals[slice_][name]
                for parent, lag in template.parent_sets[slice_][name].discrete:
                    row = row[states[parent][t - lag]]
                states[name][t] = bisect(row, draws[name][t] * row[-1])
    return {name: np.array(values) for name, values in states.items()}


def _filled_reals(
    template: Template, cpds: Cpds, evidence: Evidence, rng: np.random.Generator
) -> Values:
    values = {name: np.array(each) for name, each in evidence.values.items()}
    sizes = [variable.size for variable in template.reals.values()]
    white = np.split(rng.normal(size=(len(evidence), sum(sizes))), np.cumsum(sizes), axis=1)
    gaps = {name: evidence.missing[name] for name in template.reals if name in evidence.missing}
    cases, shifts = {}, {}  # by name and slice; a shift is a Gaussian's bias and noise
    for (name, variable), noise in zip(template.reals.items(), white, strict=False):
        for slice_ in (0, 1) if name in gaps else ():
            parents = template.parent_sets[slice_][name]
            columns = [evidence.column(parent) for parent in parents.discrete]
            own = np.ravel_multi_index(columns, parents.shape) if columns else 0 * evidence.times
            cases[name, slice_] = own
            if isinstance(variable, Gaussian):
                cpd = flat(cpds[slice_][name])
                shifts[name, slice_] = shift = cpd.bias[own]
                for case, root in enumerate(square_root(cpd.covariance)):
                    shift[own == case] += noise[own == case] @ root.T
    weights = {key: flat(cpds[key[1]][key[0]]).weights for key in shifts}
    for t, time in enumerate(evidence.times.tolist() if gaps else ()):
        for name in template.orders[min(time, template.memory)]:
            if name not in gaps or not gaps[name][t]:
                continue
            key = name, (slice_ := template.slice_at(name, time))
            inputs = [values[k][t - lag] for k, lag in template.parent_sets[slice_][name].real]
            given = np.concatenate(inputs) if inputs else _NO_PARENTS
            if key in shifts:
                values[name][t] = weights[key][cases[key][t]] @ given + shifts[key][t]
            else:
                own_cpd = cpds[slice_][name].flat[cases[key][t]]
                values[name][t] = _checked(name, own_cpd.sample(given[None], rng), values[name][t])
    return values


_NO_PARENTS = np.empty(0)


def _checked(name: str, sample: np.ndarray, like: np.ndarray) -> np.ndarray:
    if np.shape(sample) != (1, len(like)):
        raise InputError(
            f"for one row of parents, the CPD of {name!r} must sample the shape {(1, len(like))}"
        )
    return np.asarray(sample)[0]
