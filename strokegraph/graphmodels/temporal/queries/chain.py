"""Multiplying the discrete variables of a network out into one Markov chain over joint states."""

from typing import TypeAlias

import numpy as np
from jaxtyping import Float, Int

from strokegraph.core.compiling import njit
from strokegraph.core.errors import InputError, listed
from strokegraph.graphmodels.distributions.cpd import CPD, checked_log_density
from strokegraph.graphmodels.distributions.gaussian import LinearGaussian
from strokegraph.graphmodels.temporal.cpds import Cpds, flat
from strokegraph.graphmodels.temporal.evidence import is_blank
from strokegraph.graphmodels.temporal.queries.layout import Layout
from strokegraph.graphmodels.temporal.queries.plan import Context, Group, Plan
from strokegraph.graphmodels.temporal.template import Discrete, Gaussian, Parent
from strokegraph.inference.markov import Chain

_MAX_NUMBERS = 2**27
_BLOCK = 256

Matrices: TypeAlias = dict[tuple[int, ...], np.ndarray]
"""Transition matrices, by the time and the values of the known parents that they are for."""


def chain_of(plan: Plan, cpds: Cpds, known: Matrices | None = None) -> Chain:
    """Return the Markov chain over the joint states of the tracked discrete variables.

    Tracked variables are those that inference keeps in its hidden state. `plan` holds the evidence
    and says which they are, and `cpds` holds the network's parameters. The chain's emission scores
    hold all the evidence that does not depend on a latent Gaussian variable. A caller that
    asks again with the same CPDs can keep the transition matrices in `known`.
    """
    layout, (numbers, contexts) = plan.layout, plan.chain_contexts
    if len(contexts) * layout.states**2 > _MAX_NUMBERS:
        raise InputError(
            f"the {layout.states:,} joint states of {listed(layout.chain, 8)} need a transition "
            f"matrix for each of {len(contexts):,} cases of their known parents, which is too many"
        )
    known = {} if known is None else known
    if (len(known) + len(contexts)) * layout.states**2 > _MAX_NUMBERS:
        known.clear()
    matrices = []
    for context in contexts:
        if (key := context.key) not in known:
            known[key] = _transitions(layout, cpds, context)
        matrices.append(known[key])
    transitions = np.stack(matrices) if len(matrices) > 1 else matrices[0][None]
    return Chain(transitions, numbers, _log_emissions(plan, cpds))


def cells(layout: Layout, name: str, context: Context) -> tuple[int, Int[np.ndarray, "_ states"]]:
    """Return which entry of the table of the discrete variable `name` each transition uses.

    `layout` numbers the joint states of the discrete variables in inference's hidden state, and
    `context` gives the time and the values of the observed parents. The first result is 0 if the
    variable then uses its initial table, and 1 for its transition table. In the second, entry
    ``[i, j]`` is the index in that flattened table for the move from joint state i to j. There is a
    single row if the index does not depend on i.
    """
    slice_ = layout.template.slice_at(name, context.time)
    variables = [*layout.template.parent_sets[slice_][name].discrete, Parent(name, 0)]
    return slice_, layout.cases(variables, context.known)


def _transitions(
    layout: Layout, cpds: Cpds, context: Context
) -> Float[np.ndarray, "states states"]:
    matrix = np.ones((layout.states, layout.states))
    for name in layout.chain:
        slice_, places = cells(layout, name, context)
        matrix *= cpds[slice_][name].take(places)
    for (name, lag), remembered in layout.values.items():
        if lag:
            earlier = layout.values[Parent(name, lag - 1)][:, None]
            matrix *= remembered == (earlier if context.time else 0)
    return matrix


def _log_emissions(plan: Plan, cpds: Cpds) -> Float[np.ndarray, "steps states"]:
    layout, evidence, total = plan.layout, plan.evidence, None

    def add(steps: np.ndarray | slice, scores: np.ndarray) -> np.ndarray:
        if total is None and len(scores) == len(evidence):
            return scores
        sums = np.zeros((len(evidence), layout.states)) if total is None else total
        sums[steps] += scores
        return sums

    for name in layout.chain:
        own = layout.values[Parent(name, 0)]
        if not is_blank(evidence.values[name]):
            agrees = np.eye(layout.template.discretes[name].states)[own]
            total = add(slice(None), _looked_up(agrees, evidence.values[name]))
        if name in evidence.soft:
            total = add(slice(None), _log(evidence.soft[name]).take(own, axis=1))
    for name in (name for name in plan.emissions if name not in layout.coupled):
        variable = layout.template.variables[name]
        for group in plan.groups(name):
            cpd = cpds[group.slice_][name]
            if isinstance(variable, Discrete):
                table = cpd.reshape(-1, variable.states)[group.cases[group.case_of]]
                total = add(group.steps, _looked_up(table, group.child))
                if name in evidence.soft:
                    total = add(group.steps, _log(evidence.soft[name][group.steps] @ table.T))
            elif not group.seen.any():
                continue
            elif isinstance(variable, Gaussian):
                total = add(group.steps, _gaussian(flat(cpd)[group.cases], group))
            else:
                scores = [_log_density(name, each, group) for each in cpd.take(group.cases)]
                total = add(group.steps, np.column_stack(scores).take(group.case_of, axis=1))
    return np.zeros((len(evidence), layout.states)) if total is None else total


def _looked_up(
    table: Float[np.ndarray, "states values"], values: Int[np.ndarray, " steps"]
) -> Float[np.ndarray, "steps states"]:
    """Return ``log table[:, value]`` for each step's value, or zeros where it is -1 (missing)."""
    return np.vstack([_log(table.T), np.zeros(len(table))]).take(values, axis=0)


@np.errstate(divide="ignore")
def _log(probabilities: np.ndarray) -> np.ndarray:
    return np.log(probabilities)


def _gaussian(cpd: LinearGaussian, group: Group) -> Float[np.ndarray, "steps states"]:
    child, seen = group.child, np.flatnonzero(group.seen)
    if not group.seen.all():
        child, covariance = child.take(seen, axis=1), cpd.covariance[:, seen[:, None], seen]
        cpd = LinearGaussian(cpd.weights[:, seen], cpd.bias[:, seen], covariance)
    matrix, offset = map(np.ascontiguousarray, cpd.whitening)
    rows = np.hstack([group.parents, child]) if group.parents.size else child
    return _log_densities(rows, matrix, offset, np.asarray(cpd.log_normalizer), group.case_of)


@njit(cache=True, nogil=True, fastmath={"contract"})
def _log_densities(
    rows: Float[np.ndarray, "steps columns"],
    matrix: Float[np.ndarray, "cases child columns"],
    offset: Float[np.ndarray, "cases child"],
    normalizers: Float[np.ndarray, " cases"],
    case_of: Int[np.ndarray, " states"],
) -> Float[np.ndarray, "steps states"]:
    """Return the Gaussian log density of each row under each state's CPD.

    For the CPD ``k = case_of[state]``, that is ``-|matrix[k] @ row + offset[k]|² / 2 -
    normalizers[k]``. A row holds the parents' values followed by the child's. The inner loops run
    along blocks of steps, so that they vectorise.
    """
    cases, size, width = matrix.shape
    out, block = np.empty((len(rows), len(case_of))), np.empty((width, _BLOCK))
    white, scores = np.empty(_BLOCK), np.empty((cases, _BLOCK))
    for first in range(0, len(rows), _BLOCK):
        count = min(_BLOCK, len(rows) - first)
        for k in range(width):
            for t in range(count):
                block[k, t] = rows[first + t, k]
        for case in range(cases):
            for t in range(count):
                scores[case, t] = -normalizers[case]
            for axis in range(size):
                for t in range(count):
                    white[t] = offset[case, axis]
                for k in range(width - size + axis + 1):  # the whitener is triangular
                    factor = matrix[case, axis, k]
                    for t in range(count if factor else 0):
                        white[t] += factor * block[k, t]
                for t in range(count):
                    scores[case, t] -= 0.5 * white[t] * white[t]
        for state, case in enumerate(case_of):
            for t in range(count):
                out[first + t, state] = scores[case, t]
    return out


def _log_density(name: str, cpd: CPD, group: Group) -> Float[np.ndarray, " steps"]:
    try:
        return checked_log_density(cpd, group.child, group.parents, name)
    except InputError as error:
        raise InputError(f"{name!r}: {error}") from None
