"""Gaussian computations node by node, whose cost grows with the edges and not the nodes squared.

A *parent set* is a node together with its parents. A *stack* holds all the nodes that have the same
number of parents, so that one array operation handles them all. The *coordinates* of an ink are the
x and y of every node, in the order of `StrokeGraph.nodes`. The axis ``joint`` runs over the
coordinates of a node's parents and then its own.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from strokegraph.core.compiling import njit
from strokegraph.graphmodels.distributions.gaussian import LinearGaussian, Moments
from strokegraph.graphmodels.distributions.grouped import (
    add_outer_products,
    centred_by_component,
    grouped_moments,
)
from strokegraph.graphmodels.stroke.structure.graph import StrokeGraph


class ParentSet(NamedTuple):
    """A node with its parents.

    Attributes:
        parents, own: The indices of the parents' coordinates, and of the node's own x and y.
        prior_mean: The prior mean of the node's regression weights.
    """

    parents: Int[np.ndarray, " parents"]
    own: Int[np.ndarray, "2"]
    prior_mean: Float[np.ndarray, "2 parents"]


class Stack(NamedTuple):
    """The nodes of a graph that have the same number of parents.

    Attributes:
        nodes: The names of the nodes.
        columns: For each node, the indices of its parents' coordinates and then of its own.
        prior_mean: The prior mean of each node's regression weights.
    """

    nodes: tuple[str, ...]
    columns: Int[np.ndarray, "nodes joint"]
    prior_mean: Float[np.ndarray, "nodes 2 joint-2"]

    @property
    def members(self) -> Int[np.ndarray, "nodes members"]:
        """For each node, the indices in the graph of its parents and then of the node itself."""
        return self.columns[:, ::2] // 2


def columns(graph: StrokeGraph, nodes: Iterable[str]) -> Int[np.ndarray, " coordinates"]:
    """Return the indices of the x and y of `nodes` in the vector of all the graph's coordinates."""
    return _coordinates(map(graph.index, nodes))


@lru_cache(maxsize=256)
def stacks(graph: StrokeGraph) -> list[Stack]:
    """Return the nodes of a graph in groups, called stacks, that have equally many parents.

    Each dot is a stack of its own, because an ink may lack it.
    """
    by_size = defaultdict(list)
    for node in graph.nodes:
        by_size[node if node in graph.dot_nodes else len(graph.parents(node))].append(node)
    return [
        Stack(
            tuple(nodes),
            np.array([columns(graph, [*graph.parents(node), node]) for node in nodes]),
            np.array([_geometric_weights(graph, node) for node in nodes]),
        )
        for nodes in by_size.values()
    ]


@lru_cache(maxsize=4096)
def parent_set(graph: StrokeGraph, node: str) -> ParentSet:
    """Return where a `node` and its parents lie in the vector of all the coordinates of `graph`.

    The result holds the indices of the parents' x and y, those of the node's own, and the prior
    mean of the node's regression weights.
    """
    parents, own = columns(graph, graph.parents(node)), columns(graph, [node])
    return ParentSet(parents, own, _geometric_weights(graph, node))


def stacked(graph: StrokeGraph, cpds: Mapping[str, LinearGaussian]) -> list[LinearGaussian]:
    """Return the CPDs joined into one `LinearGaussian` for each of the graph's `stacks`.

    A stack is a group of nodes with equally many parents. The leading axes of each result are
    ``(allographs, nodes)``, where allographs are mixture components. `cpds` maps each node to its
    CPD in every allograph.
    """
    return [LinearGaussian.stack([cpds[n] for n in stack.nodes], 1) for stack in stacks(graph)]


def observed_moments(
    graph: StrokeGraph,
    points: Float[np.ndarray, "inks coordinates"],
    assignments: Int[np.ndarray, " inks"],
    count: int,
    weights: Float[np.ndarray, " inks"],
) -> list[Moments]:
    """Return each allograph's joint moments of every node and its parents, grouped as in `stacks`.

    An allograph is a mixture component. The list has an item for each group of nodes with equally
    many parents.

    Args:
        graph: The graph that gives each node's parents.
        points: The coordinates of all the nodes in each ink. Those of a missing dot are NaN.
        assignments, weights: The allograph of each ink, and the ink's weight.
        count: The number of allographs.
    """
    found, (counts, mean, centred) = [], centred_by_component(points, assignments, count, weights)
    for stack in stacks(graph):
        if stack.nodes[0] in graph.dot_nodes:
            rows = points.take(stack.columns[0], axis=1)
            present = ~np.isnan(rows[:, -1])
            own = grouped_moments(np.nan_to_num(rows), assignments, count, weights * present)
            found.append(Moments(own.count[:, None], own.mean[:, None], own.scatter[:, None]))
            continue
        scatter = np.zeros((count, *stack.columns.shape, stack.columns.shape[1]))
        add_outer_products(centred, assignments, stack.columns, scatter)
        scatter += np.tril(scatter, -1).mT
        found.append(Moments(counts[:, None], mean[:, stack.columns], scatter))
    return found


def expected_moments(graph: StrokeGraph, cpds: Mapping[str, LinearGaussian]) -> list[Moments]:
    """Return the joint mean and covariance that the `cpds` imply for every node and its parents.

    `cpds` maps each node of `graph` to its CPD in every allograph (mixture component). The results
    are the moments of one sample from each allograph, with the nodes grouped by their number of
    parents. They take one pass down a junction tree, parents first: a node's covariance with its
    clique follows from its CPD, and from the covariance of an earlier clique that holds the other
    members.
    """
    means: dict[str, np.ndarray] = {}
    cliques: dict[str, np.ndarray] = {}
    joint, count = {}, len(cpds["EP0"].bias)
    for node, parents, host, places, finished in _junction_tree(graph):
        cpd, size = cpds[node], len(places)
        given = np.hstack([np.empty((count, 0)), *(means[parent] for parent in parents)])
        means[node], first = cpd.mean(given), size - given.shape[1]
        clique = np.empty((count, size + 2, size + 2))
        if host is not None:
            clique[:, :size, :size] = cliques[host][:, places[:, None], places]
        cross = cpd.weights @ clique[:, first:size, :size]
        clique[:, size:, :size], clique[:, :size, size:] = cross, cross.mT
        clique[:, size:, size:] = cross[..., first:] @ cpd.weights.mT + cpd.covariance
        cliques[node] = clique
        joint[node] = np.hstack([given, means[node]]), clique[:, first:, first:].copy()
        for each in finished:
            del cliques[each]
    return [
        Moments(
            np.ones((count, 1)),
            *(np.stack([joint[node][part] for node in stack.nodes], axis=1) for part in (0, 1)),
        )
        for stack in stacks(graph)
    ]


def joint_gaussian(
    graph: StrokeGraph, cpds: Mapping[str, LinearGaussian]
) -> tuple[Float[np.ndarray, " coordinates"], Float[np.ndarray, "coordinates coordinates"]]:
    """Return the joint mean and covariance of the x and y of all the nodes of `graph`.

    `cpds` maps each node to its linear-Gaussian CPD in one allograph (mixture component).
    """
    size = 2 * len(graph.nodes)
    mean, covariance = np.zeros(size), np.zeros((size, size))
    for node in graph.parents_first:
        cpd, (parents, own, _) = cpds[node], parent_set(graph, node)
        mean[own], cross = cpd.mean(mean[parents]), cpd.weights @ covariance[parents]
        cross[:, own] = cross[:, parents] @ cpd.weights.T + cpd.covariance
        covariance[own], covariance[:, own] = cross, cross.T
    return mean, covariance


@njit(cache=True, nogil=True)
def whiten(
    points: Float[np.ndarray, "inks coordinates"],
    components: Int[np.ndarray, " inks"],
    columns: Int[np.ndarray, "nodes joint"],
    matrix: Float[np.ndarray, "allographs nodes 2 joint"],
    offset: Float[np.ndarray, "allographs nodes 2"],
    out: Float[np.ndarray, "inks coordinates"],
) -> None:
    """Write the whitened residuals of some nodes, ``matrix @ [parents, node] + offset``, to `out`.

    Args:
        points: The coordinates of all the nodes in each ink.
        components: The allograph (mixture component) of each ink.
        columns: For each node, the indices of its parents' coordinates and then of its own.
        matrix, offset: The map to a standard normal residual, for each allograph and node.
        out: Receives each residual at the node's own two coordinates.
    """
    size = columns.shape[1]
    for ink, component in enumerate(components):
        for node in range(len(columns)):
            for axis in range(2):
                total = offset[component, node, axis]
                for k in range(size):
                    total += matrix[component, node, axis, k] * points[ink, columns[node, k]]
                out[ink, columns[node, size - 2 + axis]] = total


class _Clique(NamedTuple):
    """A clique of the junction tree: a node, and the earlier nodes that it or later cliques need.

    Attributes:
        node, parents: The node and its parents, which come just before it in the clique.
        host: The node of an earlier clique that holds all the other members, if there are any.
        places: The indices of those members' coordinates in the host's clique.
        finished: The nodes whose cliques no later clique needs.
    """

    node: str
    parents: list[str]
    host: str | None
    places: Int[np.ndarray, " coordinates"]
    finished: list[str]


@lru_cache(maxsize=256)
def _junction_tree(graph: StrokeGraph) -> list[_Clique]:
    """Return the cliques that result from eliminating children first, listed parents first.

    They form a junction tree of `graph`, with a clique for each node.
    """
    rank = {node: at for at, node in enumerate(graph.parents_first)}
    links = {node: set(graph.parents(node)) for node in rank}
    hosts: dict[str, str | None] = {}
    last_use: dict[str, str] = {}
    for node in reversed(rank):
        hosts[node] = host = max(links[node], key=rank.__getitem__, default=None)
        last_use.setdefault(node, node)
        if host is not None:
            links[host] |= links[node] - {host}
            last_use.setdefault(host, node)
    finished = defaultdict(list)
    for node, user in last_use.items():
        finished[user].append(node)

    members: dict[str | None, list[str]] = {None: []}
    tree = []
    for node in rank:
        parents, host = graph.parents(node), hosts[node]
        members[node] = [*sorted(links[node].difference(parents)), *parents, node]
        places = _coordinates(map(members[host].index, members[node][:-1]))
        tree.append(_Clique(node, parents, host, places, finished[node]))
    return tree


def _coordinates(numbers: Iterable[int]) -> Int[np.ndarray, " coordinates"]:
    return np.array([2 * number + axis for number in numbers for axis in (0, 1)], int)


def _geometric_weights(graph: StrokeGraph, node: str) -> Float[np.ndarray, "2 parents"]:
    """Return the prior mean of the weights that regress `node` on its parents in `graph`.

    A midpoint has the weight 1/2 on each end of the piece of stroke that it halves. Every other
    weight is 0.
    """
    ends = graph.halved_by(node) if node.startswith("IP") else []
    return np.kron([[0.5 * (parent in ends) for parent in graph.parents(node)]], np.eye(2))
