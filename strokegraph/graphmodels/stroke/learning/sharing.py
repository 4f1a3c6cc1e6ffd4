"""The M step under ties and fixed values.

A *cell* is one variable of one allograph. For each parameter, the constraints sort the cells into
groups that have one value, which may be given. The regressions of all the cells are then one sparse
least-squares problem, whose weights are the covariances; so the two are solved in turn.
"""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple, TypeAlias

import numpy as np
from jaxtyping import Bool, Float, Int, Shaped
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from strokegraph.core.errors import InputError
from strokegraph.core.labels import class_numbers
from strokegraph.core.types import Label
from strokegraph.graphmodels.distributions.constrained import NormalEquations, least_squares
from strokegraph.graphmodels.distributions.gaussian import LinearGaussian, Moments, Prior, floored
from strokegraph.graphmodels.stroke.allographs import Allographs
from strokegraph.graphmodels.stroke.observation.segmented import Statistics
from strokegraph.graphmodels.stroke.structure import parent_sets
from strokegraph.graphmodels.stroke.structure.constraints import PARAMETERS, Constraint, Fix, Tie

_MOST_ROUNDS, _TOLERANCE = 1000, 1e-5
"""The alternation stops when a round gains fewer than `_TOLERANCE` nats per ink."""

_Covariances: TypeAlias = Float[np.ndarray, "allographs nodes 2 2"]


class _Groups(NamedTuple):
    """A partition of one parameter's cells (allograph, variable) into groups that share a value.

    Attributes:
        numbers: The group of each cell.
        fixed: The value of each group that a constraint fixes.
    """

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
        """Return each cell's estimate: its group's summed `totals` over its summed `counts`.

        A cell is one variable's parameter in one mixture component, and a group is the cells that
        are tied to one value. A cell in a group whose value is fixed gets that value.
        """
        means = np.zeros((self.numbers.max() + 1, *totals.shape[2:]))
        np.add.at(means, self.numbers, totals)
        means = (means.T / np.bincount(self.numbers.ravel(), counts.ravel())).T
        for group, value in self.fixed.items():
            means[group] = value
        return means[self.numbers]


class _Products(NamedTuple):
    """One node's sums of outer products of ``z = [parents, 1]`` and the child ``y``.

    The sums include the pseudo-samples of the prior.
    """

    zz: Float[np.ndarray, "allographs inputs inputs"]
    yz: Float[np.ndarray, "allographs 2 inputs"]
    yy: Float[np.ndarray, "allographs 2 2"]

    @classmethod
    def of(
        cls, moments: Moments, prior_mean: Float[np.ndarray, "2 parents"], prior: Prior
    ) -> "_Products":
        size = prior_mean.shape[1]
        mean = np.insert(moments.mean, size, 1, axis=1)
        sums = np.insert(np.insert(moments.scatter, size, 0, axis=1), size, 0, axis=2)
        sums += moments.count[:, None, None] * mean[:, :, None] * mean[:, None, :]
        # The ridge penalty equals the squared error on these pseudo-samples.
        pseudo_samples = np.hstack([np.eye(size), np.zeros((size, 1)), prior_mean.T])
        sums += prior.ridge * pseudo_samples.T @ pseudo_samples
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
    """Return the maximum a posteriori allographs under the `constraints` that tie or fix values.

    Args:
        free: The best allographs (mixture components) without the constraints.
        statistics: The sufficient statistics of each allograph.
        prior: The prior on each node's regression weights and covariance.
        classes: The class labels, by which constraints name classes.
        start: The allographs from which the alternating optimisation starts.
    """
    means, counts = dict(free.attributes), statistics.counts[:, None]
    for name, sums in statistics.sums.items():
        places = [name] * sums.shape[1]
        own = [(c, np.arange(len(places))) for c in constraints if name in c.variables]
        own = [(c, at) for c, at in own if isinstance(c, Tie) or c.statistic is not None]
        if own:
            groups = _groups(free, classes, own, "statistic", places, {name: sums.shape[2:]})
            means[name] = groups.pooled(sums, np.broadcast_to(counts, sums.shape[:2]))
    cpds = _regressions(free, statistics, prior, constraints, classes, start)
    return replace(free.with_batches(cpds), attributes=means)


def held(
    constraints: Sequence[Constraint],
    fitted: Allographs,
    classes: Shaped[np.ndarray, " classes"],
    across: Collection[str],
) -> tuple[Constraint, ...]:
    """Return the constraints for new allographs that will be added to the `fitted` ones.

    `across` holds any of ``"strokes"``, ``"allographs"`` and ``"classes"``. A `Tie` that shares
    parameters across one of those becomes a `Fix` at their values in `fitted`, if it applies to a
    class there. Other constraints are unchanged. `classes` holds the labels by which constraints
    name classes. Allographs are mixture components.
    """

    def fixes(tie: Tie) -> Iterator[Fix]:
        members = np.flatnonzero(_applies(tie, fitted, classes))
        by_class = dict(
            zip(classes[fitted.classes[members]].tolist(), members.tolist(), strict=True)
        )
        donors: dict[Sequence[Label] | None, int] = {(k,): v for k, v in by_class.items()}
        if "classes" in tie.across:
            donors = {tie.labels: members[0]}
        for labels, donor in donors.items():
            for node in fitted.graph.matching(tie.variables):
                cpd = fitted.gaussians[node]
                values = {name: getattr(cpd, name)[donor] for name in tie.parameters}
                yield Fix(node, labels=labels, **values)
            for name in fitted.attributes.keys() & tie.variables:
                yield Fix(name, statistic=fitted.attributes[name][donor], labels=labels)

    found: list[Constraint] = []
    for each in constraints:
        applies = _applies(each, fitted, classes).any()
        if isinstance(each, Tie) and applies and set(each.across) & set(across):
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
    """Return the best linear-Gaussian CPDs of the nodes that `constraints` tie or fix, by node.

    The coefficients and the covariances are optimised in turn. The result is empty if no constraint
    names a node.

    Args:
        free: The best allographs (mixture components) without the constraints.
        statistics: The sufficient statistics of each allograph.
        prior: The prior on each node's regression weights and covariance.
        classes: The class labels, by which constraints name classes.
        start: The allographs from which the alternating optimisation starts.
    """
    graph = free.graph
    matched = [(each, graph.matching(each.variables)) for each in constraints]
    nodes = [node for node in graph.nodes if any(node in own for _, own in matched)]
    if not nodes:
        return {}
    places = [(each, np.flatnonzero(np.isin(nodes, own))) for each, own in matched]

    def groups_of(name: str) -> _Groups:
        own = [(each, at) for each, at in places if name in each.parameters]
        shapes = {node: getattr(free.gaussians[node], name).shape[1:] for node in nodes}
        return _groups(free, classes, own, name, nodes, shapes)

    weights, biases, covariances = map(groups_of, PARAMETERS)
    by_node = {}
    for stack, moments in zip(parent_sets.stacks(graph), statistics.moments, strict=True):
        for k, node in enumerate(stack.nodes):
            own = Moments(moments.count[:, 0], moments.mean[:, k], moments.scatter[:, k])
            by_node[node] = own, stack.prior_mean[k]
    products = [_Products.of(*by_node[node], prior) for node in nodes]
    counts = np.tile(statistics.counts[:, None] + prior.strength, len(nodes))

    def covariance_under(coefficients: list[np.ndarray]) -> _Covariances:
        scatters = np.stack(list(map(_Products.scatter, products, coefficients)), axis=1)
        pooled = covariances.pooled(scatters, counts)
        given = np.isin(covariances.numbers, list(covariances.fixed))
        return np.where(given[..., None, None], pooled, floored(pooled, prior.floor))

    def cost(coefficients: list[np.ndarray], covariance: np.ndarray) -> float:
        scatters = np.stack(list(map(_Products.scatter, products, coefficients)), axis=1)
        squares = np.trace(np.linalg.solve(covariance, scatters), axis1=2, axis2=3)
        total = (counts * np.linalg.slogdet(covariance)[1] + squares).sum() / 2
        return total / statistics.counts.sum()

    unconstrained = weights.is_free and biases.is_free
    first = (free if unconstrained else start).gaussians
    coefficients = [np.dstack([first[node].weights, first[node].bias]) for node in nodes]
    covariance, after = covariance_under(coefficients), np.inf
    for _ in range(0 if unconstrained else _MOST_ROUNDS):
        coefficients = _least_squares(products, covariance, weights, biases)
        covariance = covariance_under(coefficients)
        before, after = after, cost(coefficients, covariance)
        if before - after < _TOLERANCE:
            break
    return {
        node: LinearGaussian(each[..., :-1], each[..., -1], covariance[:, k])
        for k, (node, each) in enumerate(zip(nodes, coefficients, strict=True))
    }


def _least_squares(
    products: list[_Products],
    covariance: _Covariances,
    weights: _Groups,
    biases: _Groups,
) -> list[np.ndarray]:
    """Return each node's coefficients ``Θ = [weights, bias]``, by generalised least squares.

    They minimise the sum of ``tr(Σ⁻¹ (Θ zz Θᵀ - 2 yz Θᵀ))`` over nodes and allographs (mixture
    components). `products` holds each node's zz and yz, the summed outer products of
    ``z = [parents, 1]`` and the child y. `covariance` holds each Σ, and `weights` and `biases` say
    which coefficients are tied or fixed. A node's result has the shape
    ``(allographs, 2, parents' coordinates + 1)``.
    """
    widest = max(each.zz.shape[1] for each in products) - 1
    count = weights.numbers.max() + 1
    weight_slots = np.arange(count * 2 * widest).reshape(count, 2, widest)
    bias_slots = weight_slots.size + np.arange(2 * (biases.numbers.max() + 1)).reshape(-1, 2)
    values = np.full(weight_slots.size + bias_slots.size, np.nan)
    for groups, slots in ((weights, weight_slots), (biases, bias_slots)):
        for group, value in groups.fixed.items():
            values[slots[group][..., : value.shape[-1]]] = value

    equations = []
    for k, (zz, yz, _) in enumerate(products):
        own = weight_slots[weights.numbers[:, k], :, : zz.shape[1] - 1]
        slots = np.dstack([own, bias_slots[biases.numbers[:, k]]])
        equations.append(NormalEquations(zz, yz, covariance[:, k], slots))
    values = least_squares(equations, values)
    return [values[each.slots] for each in equations]


def _groups(
    allographs: Allographs,
    classes: Shaped[np.ndarray, " classes"],
    constraints: list[tuple[Constraint, np.ndarray]],
    parameter: str,
    variables: list[str],
    shapes: dict[str, tuple[int, ...]],
) -> _Groups:
    """Return the groups of cells (allograph, variable) that share one value of a `parameter`.

    A cell is the parameter of one variable in one allograph (mixture component). `parameter` is
    ``"weights"``, ``"bias"``, ``"covariance"``, or ``"statistic"`` for an attribute, which is an
    observed variable other than a position.

    Args:
        classes: The class labels, by which constraints name classes.
        constraints: Each constraint, with the indices of the `variables` that it names.
        variables: The names of the nodes, or an attribute's name once for each node or stroke at
            which it is observed.
        shapes: The shape of the parameter, under each variable's name.
    """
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
            if shapes[a] != shapes[b]:
                raise InputError(
                    f"{a} and {b} have unequal numbers of parents, so cannot share weights"
                )
        followers, heads = cells[np.ix_(members, places)], cells[np.ix_(leaders, firsts)]
        links.append(np.stack([followers.ravel(), heads.ravel()]))
    ends = np.hstack(links)
    joined = sparse.coo_array((np.ones(ends.shape[1]), tuple(ends)), (cells.size, cells.size))
    numbers = connected_components(joined, directed=False)[1]
    groups = _Groups(numbers.reshape(cells.shape).astype(int), {})

    for fix, places in constraints:
        if isinstance(fix, Tie):
            continue
        for place in places:
            name = variables[place]
            if parameter == "statistic":
                value = fix.value(parameter, name, len(variables), *shapes[name])[place]
            else:
                value = fix.value(parameter, name, *shapes[name])
            affected = groups.numbers[_applies(fix, allographs, classes), place]
            for group in np.unique(affected).tolist():
                if not np.array_equal(groups.fixed.setdefault(group, value), value):
                    raise InputError(f"the constraints give the {parameter} of {name} two values")
    return groups


def _applies(
    constraint: Constraint, allographs: Allographs, classes: Shaped[np.ndarray, " classes"]
) -> Bool[np.ndarray, " allographs"]:
    if constraint.labels is None:
        return np.ones(len(allographs), bool)
    return np.isin(allographs.classes, class_numbers(classes, constraint.labels))
