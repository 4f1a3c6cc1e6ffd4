"""EM's M step, which fits each CPD to its expected counts or moments.

A *case* is one joint value of a variable's discrete parents.
"""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float

from strokegraph.core.errors import InputError
from strokegraph.graphmodels.distributions.batches import fit_one
from strokegraph.graphmodels.distributions.constrained import NormalEquations, least_squares
from strokegraph.graphmodels.distributions.cpd import CPD, Observations
from strokegraph.graphmodels.distributions.gaussian import (
    PARAMETERS,
    LinearGaussian,
    Moments,
    Prior,
    floored,
)
from strokegraph.graphmodels.temporal.cpds import Cpds, flat, is_singular, objects, put
from strokegraph.graphmodels.temporal.learning.fixed import Constraints, with_fixed
from strokegraph.graphmodels.temporal.queries.chain import cells
from strokegraph.graphmodels.temporal.queries.components import components, unseen_leaf
from strokegraph.graphmodels.temporal.queries.plan import Group
from strokegraph.graphmodels.temporal.queries.posterior import Posterior
from strokegraph.graphmodels.temporal.template import Discrete, Gaussian, Observed

_TOO_FEW = 1e-8


class Outcome(NamedTuple):
    """The CPDs after an M step, and the ``(name, slice)`` of those not set by the data alone.

    Attributes:
        floored: The CPDs in which a variance was raised to its floor.
        scarce: The CPDs in which some value of the discrete parents had too few steps to estimate a
            covariance, and kept its old one.
    """

    cpds: Cpds
    floored: set[tuple[str, int]]
    scarce: set[tuple[str, int]]


class Maximization:
    """One M step. Values of discrete parents that never occur keep their old parameters."""

    def __init__(
        self, posterior: Posterior, constraints: Constraints, floors: Mapping[str, np.ndarray]
    ) -> None:
        self._posterior, self._plan = posterior, posterior.plan
        self._marginals = posterior.smoothed()
        self._constraints, self._floors = constraints, floors
        self._found = Outcome((dict(posterior.cpds[0]), dict(posterior.cpds[1])), set(), set())

    def outcome(self) -> Outcome:
        """Do the M step, which fits every CPD that is not fixed, and return all the CPDs.

        The result also names the CPDs in which a variance hit its floor, or had too few steps to be
        estimated.
        """
        template, constraints = self._plan.template, self._constraints
        for name, variable in template.variables.items():
            for slice_ in template.slices(name):
                if (name, slice_) in constraints.whole:
                    continue
                fixed = constraints.parts.get((name, slice_), {})
                cpd = self._posterior.cpds[slice_][name]
                if isinstance(variable, Discrete):
                    counts = self._counts(name, slice_).reshape(cpd.shape)
                    cpd = _table(counts, constraints.pseudo_counts(name, slice_, cpd), cpd, fixed)
                elif isinstance(variable, Gaussian):
                    cpd = self._gaussian(name, slice_, cpd, fixed)
                else:
                    cpd = self._observed(variable, slice_, cpd)
                put(template, self._found.cpds, name, slice_, cpd)
        return self._found

    def _groups(self, name: str, slice_: int) -> list[Group]:
        return [group for group in self._plan.groups(name) if group.slice_ == slice_]

    def _counts(self, name: str, slice_: int) -> Float[np.ndarray, "cases values"]:
        plan, marginals = self._plan, self._marginals
        values = plan.template.discretes[name].states
        counts = np.zeros((self._posterior.cpds[slice_][name].size // values, values))
        if name in plan.layout.chain:
            for context, moves in zip(plan.chain_contexts.kinds, marginals.counts, strict=True):
                own, places = cells(plan.layout, name, context)
                if own == slice_ or plan.template.is_tied(name):
                    places = np.broadcast_to(places, moves.shape).ravel()
                    counts += np.bincount(places, moves.ravel(), counts.size).reshape(counts.shape)
            return counts
        for group in self._groups(name, slice_):
            shifted = group.child + 1
            for case, weights in zip(group.cases, group.weights(marginals.states).T, strict=True):
                counts[case] += np.bincount(shifted, weights, values + 1)[1:]
            if name in plan.evidence.soft:
                weights, table, likelihoods = unseen_leaf(self._posterior, marginals, name, group)
                counts[group.cases] += weights[shifted == 0].T @ likelihoods[shifted == 0] * table
        return counts

    def _moments(self, name: str, slice_: int) -> dict[int, Moments]:
        """Return the expected moments of the Gaussian `name`'s continuous parents and residual.

        The residual is taken under the old CPD, at the steps that use the initial network if
        `slice_` is 0, or the transition network if it is 1. The keys number the joint values of the
        discrete parents.
        """
        totals: dict[int, Moments] = {}
        marginals, latent = self._marginals, name in self._plan.layout.latent
        for group in (each for each in self._groups(name, slice_) if latent or each.seen.any()):
            for case, weights, means, loading, numbers, noise in components(
                self._posterior, marginals, name, group
            ):
                found = Moments.of(means, weights)
                spread = found.count * noise
                if loading.any():
                    shares = np.bincount(numbers, weights)
                    total = np.tensordot(shares, marginals.covariances[: len(shares)], 1)
                    spread += loading @ total @ loading.T
                found = replace(found, scatter=found.scatter + spread)
                totals[case] = totals[case] + found if case in totals else found
        return totals

    def _gaussian(
        self, name: str, slice_: int, old: LinearGaussian, fixed: Mapping[str, np.ndarray]
    ) -> LinearGaussian:
        new = LinearGaussian(*(getattr(old, part).copy() for part in PARAMETERS))
        free = flat(LinearGaussian(*(fixed.get(k, getattr(old, k) * np.nan) for k in PARAMETERS)))
        free_entries = np.isnan(np.dstack([free.weights, free.bias]))
        found = self._moments(name, slice_)
        shown = {case: each for case, each in found.items() if each.count > _TOO_FEW}
        at, cases, enough = np.array([*shown], int), flat(new), np.ones(len(shown), bool)
        if shown:
            moments = Moments(
                *map(np.array, zip(*(vars(m).values() for m in shown.values()), strict=True))
            )
            change, scatter = _regression(moments, free_entries[at], cases.covariance[at])
            cases.weights[at] += change[..., :-1]
            cases.bias[at] += change[..., -1]
        if shown and "covariance" not in fixed:
            needed = old.bias.shape[-1] + free_entries[at].any(axis=1).sum(axis=1) - 0.5
            enough = (moments.count >= needed) | self._plan.template.variables[name].hidden
            likeliest = (scatter / moments.count[:, None, None])[enough]
            cases.covariance[at[enough]], binds = above_floor(likeliest, self._floors[name])
            if binds:
                self._found.floored.add((name, slice_))
        if enough.sum() < len(found):
            self._found.scarce.add((name, slice_))
        return new

    def _observed(self, variable: Observed, slice_: int, old: np.ndarray) -> np.ndarray:
        samples, cpds = defaultdict(list), list(old.flat)
        for group in (each for each in self._groups(variable.name, slice_) if each.seen.any()):
            weights = group.weights(self._marginals.states).T
            for case, own in zip(group.cases.tolist(), weights, strict=True):
                samples[case].append((group.child, group.parents, own))
        for case, parts in samples.items():
            child, parents, weights = map(np.concatenate, zip(*parts, strict=True))
            if weights.sum() > _TOO_FEW:
                floors = self._floors[variable.name]
                cpds[case] = fit_observed(variable, child, parents, weights, floors, cpds[case])
        return objects(cpds, old.shape)


def fit_observed(
    variable: Observed,
    child: Float[np.ndarray, "samples child"],
    parents: Float[np.ndarray, "samples parents"],
    weights: Float[np.ndarray, " samples"],
    floors: Float[np.ndarray, " child"],
    previous: CPD | None,
) -> CPD:
    """Return a CPD of the family of an `Observed` variable, fitted to weighted samples.

    Args:
        child, parents: The values of the variable, and those of its continuous parents.
        weights: How much each sample counts.
        floors: The least standard deviations, of which the family is given the smallest.
        previous: The CPD of the previous iteration, or None in the first.
    """
    if variable.family is None:
        raise InputError(f"{variable.name!r} has no family to learn it by; give it one, or fix it")
    guess = np.zeros((child.shape[1], parents.shape[1]))
    data = Observations(child, parents, weights, Prior(floor=float(floors.min())), guess)
    try:
        return fit_one(variable.family, data, previous)
    except InputError as error:
        raise InputError(f"{variable.name!r}: {error}") from None


def above_floor(
    covariance: Float[np.ndarray, "*cases size size"], floors: Float[np.ndarray, " size"]
) -> tuple[Float[np.ndarray, "*cases size size"], bool]:
    """Return the likeliest covariance that is at least ``diag(floors²)``, and whether it changed.

    `covariance` is the unconstrained estimate. Each floor is raised to at least a millionth of its
    element's standard deviation, so that the result stays well conditioned.
    """
    covariance = (covariance + covariance.mT) / 2
    spreads = np.sqrt(np.diagonal(covariance, axis1=-2, axis2=-1).clip(0))
    least = np.maximum(floors, 1e-6 * spreads)
    units = least[..., :, None] * least[..., None, :]
    binds = bool(np.linalg.eigvalsh(covariance / units).min(initial=1) < 1)
    return floored(covariance / units, 1.0) * units if binds else covariance, binds


def _table(
    counts: np.ndarray, pseudo_counts: np.ndarray, old: np.ndarray, fixed: Mapping[str, np.ndarray]
) -> np.ndarray:
    """Return a probability table re-estimated from the expected `counts` plus `pseudo_counts`.

    All the arrays have an axis for each parent, and a last one for the variable's states.
    ``fixed["table"]``, if present, holds the entries to keep, with NaN at the free ones. A row
    whose free entries have no counts keeps its `old` values.
    """
    known = fixed.get("table", np.full(old.shape, np.nan))
    shown = (counts * np.isnan(known)).sum(axis=-1, keepdims=True) > _TOO_FEW
    return np.where(shown, with_fixed(counts + pseudo_counts, known), old)


def _regression(
    moments: Moments,
    free: Bool[np.ndarray, "cases size coefficients"],
    covariance: Float[np.ndarray, "cases size size"],
) -> tuple[Float[np.ndarray, "cases size coefficients"], Float[np.ndarray, "cases size size"]]:
    """Return the least-squares change in ``[weights, bias]``, and the residual scatter after it.

    `moments` are those of the parents followed by the old residuals, and only the `free` entries
    change. Regressing the residuals instead of the child stays accurate far from the origin. If the
    rows differ in what is free, this is generalised least squares under the old `covariance`.
    """
    (cases, size, terms), count = free.shape, moments.count[:, None, None]
    parents, residual = moments.mean[:, : terms - 1], moments.mean[:, terms - 1 :]
    origin = parents * free[..., -1].all(axis=1, keepdims=True)
    inputs = np.hstack([parents - origin, np.ones((cases, 1))])[:, None]
    gram, cross = count * inputs.mT * inputs, count * residual[..., None] * inputs
    gram[:, :-1, :-1] += moments.scatter[:, :-size, :-size]
    cross[..., :-1] += moments.scatter[:, -size:, :-size]
    free = free.copy()  # a parent that is constant, but for rounding, keeps its weight
    spreads = np.diagonal(gram, axis1=1, axis2=2)[:, None, :-1]
    free[..., :-1] &= spreads > count * (1e-13 * origin[:, None]) ** 2
    if (free == free[:, :1]).all():
        change = cross @ _inverse(gram * free[:, :1] * free[:, :1].mT)
    else:
        if is_singular(covariance):
            raise InputError(
                "EM cannot learn single entries of the weights or the bias under a singular "
                "covariance; fix them all"
            )
        slots, fixed = np.arange(free.size).reshape(free.shape), np.where(free, np.nan, 0).ravel()
        change = least_squares([NormalEquations(gram, cross, covariance, slots)], fixed)[slots]
    change[..., -1] -= np.matvec(change[..., :-1], origin)
    left = np.dstack([-change[..., :-1], np.tile(np.eye(size), (cases, 1, 1))])
    gap = (np.matvec(left, moments.mean) - change[..., -1])[:, None]
    return change, left @ moments.scatter @ left.mT + count * gap.mT * gap


def _inverse(gram: np.ndarray) -> np.ndarray:
    """Return the pseudo-inverse of Gram matrices, computed after scaling to a unit diagonal.

    `gram` and the result have the shape ``(..., n, n)``.
    """
    scales = np.sqrt(np.diagonal(gram, axis1=-2, axis2=-1))[..., None]
    scales = np.divide(1, scales, out=np.zeros(scales.shape), where=scales > 0)
    values, axes = np.linalg.eigh(gram * scales * scales.mT)
    axes = axes * scales
    return axes / np.where(values > 1e-13, values, np.inf)[..., None, :] @ axes.mT
