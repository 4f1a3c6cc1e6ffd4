"""EM's M step: each CPD from its expected counts or moments."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float

from strokegraph.core.errors import InputError
from strokegraph.graphmodels.distributions.cpd import CPD, Observations
from strokegraph.graphmodels.distributions.gaussian import LinearGaussian, Moments, Prior, floored
from strokegraph.graphmodels.distributions.stacking import fit_one
from strokegraph.graphmodels.temporal.cpds import PARTS, Cpds, flat, objects, put
from strokegraph.graphmodels.temporal.learning.fixed import Constraints, with_fixed
from strokegraph.graphmodels.temporal.queries.chain import cells
from strokegraph.graphmodels.temporal.queries.families import components, unseen_leaf
from strokegraph.graphmodels.temporal.queries.plan import Group
from strokegraph.graphmodels.temporal.queries.posterior import Posterior
from strokegraph.graphmodels.temporal.template import Discrete, Gaussian, Observed

_TOO_FEW = 1e-8


class Outcome(NamedTuple):
    """New CPDs, and the variables and slices in which the data alone did not decide them.

    Attributes:
        floored: Where a floor binds.
        scarce: Where a case had too few steps for a covariance, and kept its old one.
    """

    cpds: Cpds
    floored: set[tuple[str, int]]
    scarce: set[tuple[str, int]]


class Maximization:
    """One M step. A case that the data never shows keeps its old parameters."""

    def __init__(
        self, posterior: Posterior, constraints: Constraints, floors: Mapping[str, np.ndarray]
    ) -> None:
        self._posterior, self._plan, self._marginals = (
            posterior,
            posterior.plan,
            posterior.smoothed(),
        )
        self._constraints, self._floors = constraints, floors
        self._found = Outcome((dict(posterior.cpds[0]), dict(posterior.cpds[1])), set(), set())

    def outcome(self) -> Outcome:
        """Fit every CPD that is not fixed."""
        template, constraints = self._plan.template, self._constraints
        for name, variable in template.variables.items():
            for slice_ in template.slices(name):
                if (name, slice_) in constraints.whole:
                    continue
                fixed, cpd = (
                    constraints.parts.get((name, slice_), {}),
                    self._posterior.cpds[slice_][name],
                )
                if isinstance(variable, Discrete):
                    cpd = _table(self._counts(name, slice_).reshape(cpd.shape), cpd, fixed)
                elif isinstance(variable, Gaussian):
                    cpd = self._gaussian(name, slice_, cpd, fixed)
                else:
                    cpd = self._own(variable, slice_, cpd)
                put(template, self._found.cpds, name, slice_, cpd)
        return self._found

    def _groups(self, name: str, slice_: int) -> list[Group]:
        return [group for group in self._plan.groups(name) if group.slice_ == slice_]

    def _counts(self, name: str, slice_: int) -> Float[np.ndarray, "cases values"]:
        plan, marginals, values = (
            self._plan,
            self._marginals,
            self._plan.template.discretes[name].states,
        )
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
        """For each case, those of the real parents followed by the residual under the old CPD."""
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
        new = LinearGaussian(*(getattr(old, part).copy() for part in PARTS))
        free = flat(LinearGaussian(*(fixed.get(k, getattr(old, k) * np.nan) for k in PARTS)))
        free_entries = np.isnan(np.dstack([free.weights, free.bias]))
        cases, floors, size = flat(new), self._floors[name], old.bias.shape[-1]
        for case, moments in self._moments(name, slice_).items():
            if not moments.count > _TOO_FEW:
                self._found.scarce.add((name, slice_))
                continue
            change, scatter = _regression(moments, free_entries[case], cases.covariance[case])
            cases.weights[case] += change[:, :-1]
            cases.bias[case] += change[:, -1]
            if "covariance" in fixed:
                continue
            needed = size + free_entries[case].any(axis=0).sum() - 0.5
            if moments.count < needed and not self._plan.template.variables[name].hidden:
                self._found.scarce.add((name, slice_))
                continue
            cases.covariance[case], binds = above_floor(scatter / moments.count, floors)
            if binds:
                self._found.floored.add((name, slice_))
        return new

    def _own(self, variable: Observed, slice_: int, old: np.ndarray) -> np.ndarray:
        samples, cpds = defaultdict(list), list(old.flat)
        for group in (each for each in self._groups(variable.name, slice_) if each.seen.any()):
            weights = group.weights(self._marginals.states).T
            for case, own in zip(group.cases.tolist(), weights, strict=True):
                samples[case].append((group.child, group.parents, own))
        for case, parts in samples.items():
            child, parents, weights = map(np.concatenate, zip(*parts, strict=True))
            if weights.sum() > _TOO_FEW:
                floors = self._floors[variable.name]
                cpds[case] = fit_own(variable, child, parents, weights, floors, cpds[case])
        return objects(cpds, old.shape)


def fit_own(
    variable: Observed,
    child: Float[np.ndarray, "samples child"],
    parents: Float[np.ndarray, "samples parents"],
    weights: Float[np.ndarray, " samples"],
    floors: Float[np.ndarray, " child"],
    previous: CPD | None,
) -> CPD:
    """The M step of an `Observed`'s family."""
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
    """The likeliest covariance that is at least ``diag(floors²)``, and whether that binds.

    It also keeps each direction within what floating point can tell from the others.
    """
    covariance = (covariance + covariance.mT) / 2
    spreads = np.sqrt(np.diagonal(covariance, axis1=-2, axis2=-1).clip(0))
    least = np.maximum(floors, 1e-6 * spreads)
    units = least[..., :, None] * least[..., None, :]
    binds = bool(np.linalg.eigvalsh(covariance / units).min() < 1)
    return floored(covariance / units, 1.0) * units if binds else covariance, binds


def _table(counts: np.ndarray, old: np.ndarray, fixed: Mapping[str, np.ndarray]) -> np.ndarray:
    known = fixed.get("table", np.full(old.shape, np.nan))
    shown = (counts * np.isnan(known)).sum(axis=-1, keepdims=True) > _TOO_FEW
    return np.where(shown, with_fixed(counts, known), old)


def _regression(
    moments: Moments,
    free: Bool[np.ndarray, "size coefficients"],
    covariance: Float[np.ndarray, "size size"],
) -> tuple[Float[np.ndarray, "size coefficients"], Float[np.ndarray, "size size"]]:
    """The best change in the `free` entries of ``[weights, bias]``, and the scatter left over.

    Regressing the old residuals, and not the child, stays accurate far from the origin. If rows
    differ in what is free, this is generalised least squares under the old `covariance`.
    """
    width, centred = free.shape[1] - 1, free[:, -1].all()
    origin = moments.mean[:width] * centred
    mean = np.concatenate([moments.mean[:width] - origin, [1], moments.mean[width:]])
    products = moments.count * np.outer(mean, mean)
    varying = np.delete(np.arange(len(mean)), width)
    products[np.ix_(varying, varying)] += moments.scatter
    gram, cross = products[: width + 1, : width + 1], products[width + 1 :, : width + 1]
    free = free & (gram.diagonal() > moments.count * (1e-13 * np.append(origin, 0)) ** 2)
    change = np.zeros(free.shape)
    if (free == free[0]).all():
        change[:, free[0]] = _solved(gram[np.ix_(free[0], free[0])], cross[:, free[0]].T).T
    else:
        precision, (rows, columns) = np.linalg.inv(covariance), np.nonzero(free)
        normal = precision[np.ix_(rows, rows)] * gram[np.ix_(columns, columns)]
        change[free] = _solved(normal, (precision @ cross)[free][:, None])[:, 0]
    change[:, -1] -= change[:, :-1] @ origin
    left = np.hstack([-change[:, :-1], np.eye(len(change))])
    gap = left @ moments.mean - change[:, -1]
    return change, left @ moments.scatter @ left.T + moments.count * np.outer(gap, gap)


def _solved(gram: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Least squares in standard units; a direction that the data does not show gets 0."""
    scales = np.sqrt(gram.diagonal())[:, None]
    return np.linalg.lstsq(gram / scales / scales.T, right / scales, rcond=1e-13)[0] / scales
