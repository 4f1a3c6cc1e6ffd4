"""The M step under ties and fixed values.

A *cell* is one variable of one allograph. For each parameter, the constraints sort the cells into
groups that have one value, which may be given. The regressions of all the cells are then one sparse
least-squares problem, whose weights are the covariances; so the two are solved in turn.
"""

from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int, Shaped
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import spsolve

from strokegraph.core.errors import InputError
from strokegraph.core.labels import class_numbers
from strokegraph.graphmodels.distributions.gaussian import LinearGaussian, Moments, Prior, floored
from strokegraph.graphmodels.stroke import families
from strokegraph.graphmodels.stroke.allographs import Allographs
from strokegraph.graphmodels.stroke.constraints import PARAMETERS, Constraint, Fix, Tie
from strokegraph.graphmodels.stroke.evidence import Statistics

_MOST_ROUNDS, _SETTLED = 1000, 1e-5
"""The alternation stops when a round gains fewer nats for each ink than the second number."""
_JITTER = 1e-9


class _Groups(NamedTuple):
    """Each cell's group, by allograph and variable; and the values of the groups that are fixed."""

    numbers: Int[np.ndarray, "allographs variables"]
    fixed: dict[int, np.ndarray]

    @property
    def is_free(self) -> bool:
        return not self.fixed and self.numbers.max() + 1 == self.numbers.size

    def pooled(
        self,
        totals: Float[np.ndarray, "allographs variables *value"],
        counts: Float[np.ndarray, "allographs variables"],
    ) -> Float[np.ndarray, "allographs variables *value"]:
        """Each group's total over its count, or its fixed value, in every cell."""
        means = np.zeros((self.numbers.max() + 1, *totals.shape[2:]))
        np.add.at(means, self.numbers, totals)
        means = (means.T / np.bincount(self.numbers.ravel(), counts.ravel())).T
        for group, value in self.fixed.items():
            means[group] = value
        return means[self.numbers]


class _Products(NamedTuple):
    """One node's sums of outer products of ``z = [parents, 1]`` and the child, with the prior's."""

    zz: Float[np.ndarray, "allographs inputs inputs"]
    yz: Float[np.ndarray, "allographs 2 inputs"]
    yy: Float[np.ndarray, "allographs 2 2"]

    @classmethod
    def of(
        cls, moments: Moments, guess: Float[np.ndarray, "2 parents"], prior: Prior
    ) -> "_Products":
        size = guess.shape[1]
        mean = np.insert(moments.mean, size, 1, axis=1)
        sums = np.insert(np.insert(moments.scatter, size, 0, axis=1), size, 0, axis=2)
        sums += moments.count[:, None, None] * mean[:, :, None] * mean[:, None, :]
        imagined = np.hstack([np.eye(size), np.zeros((size, 1)), guess.T])  # the ridge, as samples
        sums += prior.ridge * imagined.T @ imagined
        yy = sums[:, -2:, -2:] + prior.strength * prior.spread**2 * np.eye(2)
        return cls(sums[:, :-2, :-2], sums[:, -2:, :-2], yy)

    def scatter(
        self, coefficients: Float[np.ndarray, "allographs 2 inputs"]
    ) -> Float[np.ndarray, "allographs 2 2"]:
        cross = coefficients @ self.yz.mT
        return self.yy - cross - cross.mT + coefficients @ self.zz @ coefficients.mT


def constrained(
    free: Allographs,
    statistics: Statistics,
    prior: Prior,
    constraints: Sequence[Constraint],
    classes: Shaped[np.ndarray, " classes"],
    start: Allographs,
) -> Allographs:
    """Return the best parameters that obey the constraints, searching from those of `start`.

    `free` holds the best parameters without the constraints.
    """
    means, counts = dict(free.attributes), statistics.counts[:, None]
    for name, sums in statistics.sums.items():
        places = [name] * sums.shape[1]
        own = [(c, np.arange(len(places))) for c in constraints if name in c.variables]
        own = [(c, at) for c, at in own if isinstance(c, Tie) or c.statistic is not None]
        if own:
            groups = _groups(free, classes, own, "statistic", places, lambda _, s=sums: s.shape[2:])
            means[name] = groups.pooled(sums, np.broadcast_to(counts, sums.shape[:2]))
    cpds = free.cpds | _regressions(free, statistics, prior, constraints, classes, start)
    return replace(free, cpds=cpds, attributes=means)


def held(
    constraints: Sequence[Constraint],
    fitted: Allographs,
    classes: Shaped[np.ndarray, " classes"],
    across: Collection[str],
) -> tuple[Constraint, ...]:
    """The constraints for further allographs: what is tied `across` keeps its `fitted` value."""

    def fixes(tie: Tie) -> Iterator[Fix]:
        members = np.flatnonzero(_applies(tie, fitted, classes))
        by_class = dict(zip(classes[fitted.classes[members]].tolist(), members, strict=True))
        donors = (
            {tie.labels: members[0]}
            if "classes" in tie.across
            else {(k,): v for k, v in by_class.items()}
        )
        for labels, donor in donors.items():
            for node in fitted.graph.matching(tie.variables):
                values = {name: getattr(fitted.cpds[node], name)[donor] for name in tie.parameters}
                yield Fix(node, labels=labels, **values)
            for name in fitted.attributes.keys() & tie.variables:
                yield Fix(name, statistic=fitted.attributes[name][donor], labels=labels)

    found: list[Constraint] = []
    for each in constraints:
        if (
            isinstance(each, Tie)
            and set(each.across) & set(across)
            and _applies(each, fitted, classes).any()
        ):
            found += fixes(each)
        else:
            found.append(each)
    return tuple(found)


def _regressions(
    free: Allographs,
    statistics: Statistics,
    prior: Prior,
    constraints: Sequence[Constraint],
    classes: Shaped[np.ndarray, " classes"],
    start: Allographs,
) -> dict[str, LinearGaussian]:
    graph = free.graph
    matched = [(each, graph.matching(each.variables)) for each in constraints]
    nodes = [node for node in graph.nodes if any(node in own for _, own in matched)]
    if not nodes:
        return {}
    weights, biases, covariances = (
        _groups(
            free,
            classes,
            [
                (c, np.flatnonzero(np.isin(nodes, own)))
                for c, own in matched
                if name in c.parameters
            ],
            name,
            nodes,
            lambda node, name=name: getattr(free.cpds[node], name).shape[1:],
        )
        for name in PARAMETERS
    )
    by_node = {}
    for stack, moments in zip(families.stacks(graph), statistics.families, strict=True):
        for k, node in enumerate(stack.nodes):
            own = Moments(moments.count[:, 0], moments.mean[:, k], moments.scatter[:, k])
            by_node[node] = own, stack.guess[k]
    products = [_Products.of(*by_node[node], prior) for node in nodes]
    counts = np.tile(statistics.counts[:, None] + prior.strength, len(nodes))

    def covariance_under(
        coefficients: list[np.ndarray],
    ) -> Float[np.ndarray, "allographs nodes 2 2"]:
        scatters = np.stack(list(map(_Products.scatter, products, coefficients)), axis=1)
        pooled, given = (
            covariances.pooled(scatters, counts),
            np.isin(covariances.numbers, list(covariances.fixed)),
        )
        return np.where(given[..., None, None], pooled, floored(pooled, prior.floor))

    def cost(coefficients: list[np.ndarray], covariance: np.ndarray) -> float:
        scatters = np.stack(list(map(_Products.scatter, products, coefficients)), axis=1)
        squares = np.trace(np.linalg.solve(covariance, scatters), axis1=2, axis2=3)
        total = (counts * np.linalg.slogdet(covariance)[1] + squares).sum() / 2
        return total / statistics.counts.sum()

    unconstrained = weights.is_free and biases.is_free
    first = (free if unconstrained else start).cpds
    coefficients = [np.dstack([first[node].weights, first[node].bias]) for node in nodes]
    covariance, after = covariance_under(coefficients), np.inf
    for _ in range(0 if unconstrained else _MOST_ROUNDS):
        coefficients = _least_squares(products, covariance, weights, biases)
        covariance = covariance_under(coefficients)
        before, after = after, cost(coefficients, covariance)
        if before - after < _SETTLED:
            break
    return {
        node: LinearGaussian(each[..., :-1], each[..., -1], covariance[:, k])
        for k, (node, each) in enumerate(zip(nodes, coefficients, strict=True))
    }


def _least_squares(
    products: list[_Products],
    covariance: Float[np.ndarray, "allographs nodes 2 2"],
    weights: _Groups,
    biases: _Groups,
) -> list[np.ndarray]:
    """Each node's ``Θ = [weights, bias]``, which minimise ``Σ tr(Σ⁻¹ (Θ zz Θᵀ - 2 yz Θᵀ))``."""
    widest = max(each.zz.shape[1] for each in products) - 1
    weight_slots = np.arange((weights.numbers.max() + 1) * 2 * widest).reshape(
        weights.numbers.max() + 1, 2, widest
    )
    bias_slots = weight_slots.size + np.arange(2 * (biases.numbers.max() + 1)).reshape(-1, 2)
    values = np.full(weight_slots.size + bias_slots.size, np.nan)
    for groups, slots in ((weights, weight_slots), (biases, bias_slots)):
        for group, value in groups.fixed.items():
            values[slots[group][..., : value.shape[-1]]] = value

    unknowns, entries, target = [], [], np.zeros(len(values))
    for k, (zz, yz, _) in enumerate(products):
        own = np.dstack(
            [
                weight_slots[weights.numbers[:, k], :, : zz.shape[1] - 1],
                bias_slots[biases.numbers[:, k]],
            ]
        )
        precision = np.linalg.inv(covariance[:, k])
        hessian = np.einsum("aij,akl->aikjl", precision, zz + _JITTER * np.eye(zz.shape[1]))
        entries.append(
            [
                each.ravel()
                for each in np.broadcast_arrays(hessian, own[..., None, None], own[:, None, None])
            ]
        )
        np.add.at(target, own, precision @ yz)
        unknowns.append(own)
    numbers, rows, columns = map(np.concatenate, zip(*entries, strict=True))
    hessian = sparse.csc_array((numbers, (rows, columns)), (len(values), len(values)))
    free = np.flatnonzero(np.isnan(values) & (hessian.diagonal() > 0))
    values = np.nan_to_num(values)
    if len(free):
        values[free] = spsolve(hessian[:, free][free], (target - hessian @ values)[free])
    return [values[own] for own in unknowns]


def _groups(
    allographs: Allographs,
    classes: Shaped[np.ndarray, " classes"],
    constraints: list[tuple[Constraint, np.ndarray]],
    parameter: str,
    variables: list[str],
    shape_at: Callable[..., tuple[int, ...]],
) -> _Groups:
    """The groups of one parameter, from constraints and the places among `variables` they name."""
    cells = np.arange(len(allographs) * len(variables)).reshape(len(allographs), -1)
    links = [np.empty((2, 0), int)]
    for tie, places in constraints:
        members = np.flatnonzero(_applies(tie, allographs, classes))
        if isinstance(tie, Fix) or not len(members) or not len(places):
            continue
        own, leaders = allographs.classes[members], members
        if "classes" in tie.across:
            leaders = np.full_like(members, members[0])
        elif "allographs" in tie.across:
            leaders = members[(own[:, None] == own).argmax(axis=1)]
        firsts = np.full_like(places, places[0]) if "strokes" in tie.across else places
        for a, b in ((variables[i], variables[j]) for i, j in zip(firsts, places, strict=True)):
            if shape_at(a) != shape_at(b):
                raise InputError(
                    f"{a} and {b} have unequal numbers of parents, so cannot share weights"
                )
        links.append(
            np.stack(
                [cells[np.ix_(members, places)].ravel(), cells[np.ix_(leaders, firsts)].ravel()]
            )
        )
    ends = np.hstack(links)
    joined = sparse.coo_array((np.ones(ends.shape[1]), tuple(ends)), (cells.size, cells.size))
    groups = _Groups(
        connected_components(joined, directed=False)[1].reshape(cells.shape).astype(int), {}
    )

    for fix, places in constraints:
        if isinstance(fix, Tie):
            continue
        for place in places:
            name = variables[place]
            if parameter == "statistic":
                value = fix.value(parameter, name, len(variables), *shape_at(name))[place]
            else:
                value = fix.value(parameter, name, *shape_at(name))
            for group in np.unique(
                groups.numbers[_applies(fix, allographs, classes), place]
            ).tolist():
                if not np.array_equal(groups.fixed.setdefault(group, value), value):
                    raise InputError(f"the constraints give the {parameter} of {name} two values")
    return groups


def _applies(
    constraint: Constraint, allographs: Allographs, classes: Shaped[np.ndarray, " classes"]
) -> Bool[np.ndarray, " allographs"]:
    if constraint.labels is None:
        return np.ones(len(allographs), bool)
    return np.isin(allographs.classes, class_numbers(classes, constraint.labels))
