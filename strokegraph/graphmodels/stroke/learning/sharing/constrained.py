"""The M step under ties and fixed values.

For each parameter, the constraints sort its cells into groups that have one value, which may be
given. The regressions of all the cells are then one sparse least-squares problem, whose weights are
the covariances; so the two are solved in turn.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Shaped

from strokegraph.core.errors import InputError
from strokegraph.graphmodels.distributions.constrained import NormalEquations, least_squares
from strokegraph.graphmodels.distributions.gaussian import LinearGaussian, Moments, Prior, floored
from strokegraph.graphmodels.stroke.allographs import Allographs
from strokegraph.graphmodels.stroke.learning.sharing.cells import (
    Groups,
    Member,
    Scope,
    Variable,
    members_of,
)
from strokegraph.graphmodels.stroke.learning.sharing.tally import Tally
from strokegraph.graphmodels.stroke.observation.attributes import Attribute, statistic_map
from strokegraph.graphmodels.stroke.structure import parent_sets
from strokegraph.graphmodels.stroke.structure.constraints import PARAMETERS, Constraint, Fix, Tie
from strokegraph.graphmodels.stroke.structure.graph import StrokeGraph
from strokegraph.graphmodels.stroke.structure.symmetry import IDENTITY, Symmetry

_MOST_ROUNDS, _TOLERANCE = 1000, 1e-5
"""The alternation stops when a round gains fewer than `_TOLERANCE` nats per ink."""

_Members = list[tuple[Constraint, list[Member]]]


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
        scatter = moments.scatter + prior.scatter(prior_mean)
        sums = np.insert(np.insert(scatter, size, 0, axis=1), size, 0, axis=2)
        sums += moments.count[:, None, None] * mean[:, :, None] * mean[:, None, :]
        return cls(sums[:, :-2, :-2], sums[:, -2:, :-2], sums[:, -2:, -2:])

    def scatter(
        self, coefficients: Float[np.ndarray, "allographs 2 inputs"]
    ) -> Float[np.ndarray, "allographs 2 2"]:
        cross = coefficients @ self.yz.mT
        return self.yy - cross - cross.mT + coefficients @ self.zz @ coefficients.mT


def constrained(
    free: Sequence[Allographs],
    start: Sequence[Allographs],
    tallies: Sequence[Tally],
    prior: Prior,
    constraints: Sequence[Constraint],
    graphs: Sequence[StrokeGraph],
    classes: Shaped[np.ndarray, " classes"],
    inks: float,
) -> list[Allographs]:
    """Return the maximum a posteriori allographs under the `constraints` that tie or fix values.

    Args:
        free: The best allographs (mixture components) on each graph without the constraints.
        start: The allographs from which the alternating optimisation starts.
        tallies: The sufficient statistics of the allographs on each graph.
        prior: The prior on each node's regression weights and covariance.
        graphs, classes: The graph and the label of each class.
        inks: The total weight of the training inks, by which the tolerance is scaled.
    """
    by_graph = [each.classes for each in tallies]
    members = [(each, list(members_of(each, by_graph, graphs, classes))) for each in constraints]
    means = [dict(each.attributes) for each in free]
    for attribute in free[0].observed:
        for at, own in _attribute_means(attribute, tallies, members).items():
            means[at][attribute.name] = own
    cpds: list[dict[str, LinearGaussian]] = [{} for _ in free]
    for (at, node), cpd in _regressions(free, start, tallies, prior, members, inks).items():
        cpds[at][str(node)] = cpd
    found = zip(free, cpds, means, strict=True)
    return [
        replace(each.with_batches(own), attributes=attributes) for each, own, attributes in found
    ]


def _attribute_means(
    attribute: Attribute, tallies: Sequence[Tally], members: _Members
) -> dict[int, Float[np.ndarray, "_ _ _"]]:
    """Return an attribute's mean statistic under the constraints, by the index of the tally.

    The result is empty if none of the constraints in `members` names the attribute.
    """
    name, scope = attribute.name, Scope()
    sums = [each.statistics.sums[name] for each in tallies]
    size = sums[0].shape[2]
    for each, own in members:
        named = [
            m
            for m in own
            if name in m.patterns and (isinstance(each, Tie) or each.statistic is not None)
        ]
        scope.append((each, [(m, _places(each, m, sums[m.tally].shape[1])) for m in named]))
    if not any(own for _, own in scope):
        return {}

    def action(symmetry: Symmetry) -> np.ndarray:
        matrix = np.eye(size) if symmetry == IDENTITY else statistic_map(attribute, symmetry)
        if matrix is None:
            raise InputError(f"the attribute {name!r} cannot be tied when it is {symmetry}")
        return matrix

    def value(fix: Fix, member: Member, place: str | int) -> dict[int, np.ndarray]:
        return {0: fix.value("statistic", name, *sums[member.tally].shape[1:])[int(place)]}

    shapes: dict[Variable, tuple[int, int]]
    shapes = {(at, k): (len(own), 1) for at, own in enumerate(sums) for k in range(own.shape[1])}
    groups = Groups.of(f"statistic of {name}", shapes, scope, action, value)
    totals = np.concatenate([own.swapaxes(0, 1).reshape(-1, size) for own in sums])
    counts = np.concatenate([tallies[at].statistics.counts for at, _ in shapes])
    means = groups.pooled(totals, counts)
    by_place = [[groups.cells[at, k] for k in range(own.shape[1])] for at, own in enumerate(sums)]
    return {at: means[np.hstack(cells)] for at, cells in enumerate(by_place)}


def _places(constraint: Constraint, member: Member, count: int) -> dict[str | int, str | int]:
    """Return the `count` places of an attribute, each with the first class's that it joins.

    They are in the opposite order if the `constraint` takes the class `member` to be reversed.
    """
    is_reversed = (
        isinstance(constraint, Tie)
        and "classes" in constraint.across
        and constraint.symmetry.repeated(member.position).reverse
    )
    return {own: first for first, own in enumerate(range(count)[:: -1 if is_reversed else 1])}


def _regressions(
    free: Sequence[Allographs],
    start: Sequence[Allographs],
    tallies: Sequence[Tally],
    prior: Prior,
    members: _Members,
    inks: float,
) -> dict[Variable, LinearGaussian]:
    """Return the best linear-Gaussian CPDs of the nodes that the constraints in `members` name.

    The coefficients and the covariances are optimised in turn. The keys are the index of a graph
    and the name of a node, and the other arguments are those of `constrained`.
    """
    scope: Scope = [(each, [(m, m.nodes) for m in own]) for each, own in members]
    nodes = list({(m.tally, str(n)): 0 for _, own in scope for m, named in own for n in named})
    if not nodes:
        return {}
    weights, biases, covariances = (
        _node_groups(name, nodes, tallies, scope) for name in PARAMETERS
    )
    moments = [_moments_of(tallies[at], node) for at, node in nodes]
    products = [_Products.of(own, prior_mean, prior) for own, prior_mean in moments]
    counts = np.concatenate([own.count for own, _ in moments]) + prior.strength + 1e-12
    given = np.isin(covariances.numbers, list(covariances.fixed))[:, None, None]

    def covariance_and_cost(coefficients: list[np.ndarray]) -> tuple[list[np.ndarray], float]:
        scatters = np.concatenate(list(map(_Products.scatter, products, coefficients)))
        pooled = covariances.pooled(scatters.reshape(-1, 4), counts).reshape(-1, 2, 2)
        pooled = np.where(given, pooled, floored(pooled, prior.floor))
        squares = np.trace(np.linalg.solve(pooled, scatters), axis1=1, axis2=2)
        cost = (counts * np.linalg.slogdet(pooled)[1] + squares).sum() / 2
        return [pooled[covariances.cells[node][:, 0]] for node in nodes], cost / inks

    unconstrained = weights.is_free and biases.is_free
    first = [(free if unconstrained else start)[at].gaussians[node] for at, node in nodes]
    coefficients = [np.dstack([cpd.weights, cpd.bias]) for cpd in first]
    covariance, after = covariance_and_cost(coefficients)[0], np.inf
    values, layouts = _parameters(weights, biases)
    for _ in range(0 if unconstrained else _MOST_ROUNDS):
        parts = zip(products, covariance, layouts, strict=True)
        equations = [
            NormalEquations(own.zz, own.yz, noise, *layout) for own, noise, layout in parts
        ]
        solution = least_squares(equations, values)
        coefficients = [each.coefficients(solution) for each in equations]
        before, (covariance, after) = after, covariance_and_cost(coefficients)
        if before - after < _TOLERANCE:
            break
    found = zip(nodes, coefficients, covariance, strict=True)
    return {node: LinearGaussian(own[..., :-1], own[..., -1], noise) for node, own, noise in found}


def _node_groups(
    parameter: str, nodes: list[tuple[int, str]], tallies: Sequence[Tally], scope: Scope
) -> Groups:
    """Return the groups of cells that share one value of a `parameter` of the given `nodes`."""

    def action(symmetry: Symmetry) -> np.ndarray:
        matrix = symmetry.matrix
        return matrix if parameter == "bias" else np.kron(matrix, matrix)

    def value(fix: Fix, member: Member, node: str | int) -> dict[int, np.ndarray]:
        if parameter != "weights":
            return {0: fix.value(parameter, str(node), *(2, 2)[: 1 + (parameter != "bias")])}
        parents, fixed = member.graph.parents(str(node)), fix.weights_of(member.graph, str(node))
        return {parents.index(parent): weight for parent, weight in fixed.items()}

    shapes: dict[Variable, tuple[int, int]] = {}
    for at, node in nodes:
        columns = len(tallies[at].graph.parents(node)) if parameter == "weights" else 1
        shapes[at, node] = len(tallies[at].classes), columns
    own = [(each, members) for each, members in scope if parameter in each.parameters]
    return Groups.of(parameter, shapes, own, action, value)


def _moments_of(tally: Tally, node: str) -> tuple[Moments, Float[np.ndarray, "2 parents"]]:
    """Return each allograph's moments of a `node` and its parents, and its weights' prior mean."""
    pairs = zip(parent_sets.stacks(tally.graph), tally.statistics.moments, strict=True)
    stack, moments = next(pair for pair in pairs if node in pair[0].nodes)
    k, counts = stack.nodes.index(node), np.broadcast_to(moments.count, moments.mean.shape[:2])
    return Moments(counts[:, k], moments.mean[:, k], moments.scatter[:, k]), stack.prior_mean[k]


def _parameters(
    weights: Groups, biases: Groups
) -> tuple[Float[np.ndarray, " parameters"], list[tuple[np.ndarray, np.ndarray]]]:
    """Lay the groups of `weights` and of `biases` out as one vector of parameters.

    Returns:
        The vector, in which a fixed parameter has its value and a free one is NaN; and for each
        node, the `slots` and the `basis` of its `NormalEquations`.
    """
    of_weights = np.arange(4 * (weights.numbers.max(initial=-1) + 1)).reshape(-1, 4)
    of_biases = of_weights.size + np.arange(2 * (biases.numbers.max() + 1)).reshape(-1, 2)
    values, layouts = np.full(of_weights.size + of_biases.size, np.nan), []
    for groups, own in ((weights, of_weights), (biases, of_biases)):
        for group, value in groups.fixed.items():
            values[own[group]] = value
    for node, cells in weights.cells.items():
        entries = np.arange(4 * cells.shape[1] + 2).reshape(2, -1)
        blocks = [
            (weights, of_weights, own, entries[:, 2 * k : 2 * k + 2].ravel())
            for k, own in enumerate(cells.T)
        ]
        blocks.append((biases, of_biases, biases.cells[node][:, 0], entries[:, -1]))
        slots, basis = (
            np.empty((len(cells), entries.size), int),
            np.zeros((len(cells), entries.size, entries.size)),
        )
        for groups, table, own, at in blocks:
            slots[:, at], basis[:, at[:, None], at] = table[groups.numbers[own]], groups.frames[own]
        layouts.append((slots.reshape(len(cells), 2, -1), basis))
    return values, layouts
