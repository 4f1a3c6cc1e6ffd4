"""Computing node by node, so that cost follows a graph's edges and not the square of its nodes.

A family is a node with its parents. Families of equal size are stacked, and handled at once.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from strokegraph.core.compiling import njit
from strokegraph.graphmodels.distributions.gaussian import LinearGaussian, Moments
from strokegraph.graphmodels.distributions.grouped import add_outer_products
from strokegraph.graphmodels.stroke.structure import StrokeGraph


class Family(NamedTuple):
    """The coordinates of a node's parents and its own, and the weights expected before any data."""

    parents: Int[np.ndarray, " parents"]
    own: Int[np.ndarray, "2"]
    guess: Float[np.ndarray, "2 parents"]


class Stack(NamedTuple):
    """The nodes of a graph that have the same number of parents.

    Attributes:
        nodes: Their names.
        columns: The coordinates of each one's parents, then its own.
        guess: The weights expected before seeing data.
    """

    nodes: tuple[str, ...]
    columns: Int[np.ndarray, "nodes family"]
    guess: Float[np.ndarray, "nodes 2 family-2"]

    @property
    def members(self) -> Int[np.ndarray, "nodes members"]:
        """Each node's parents and then itself, by number."""
        return self.columns[:, ::2] // 2


def columns(graph: StrokeGraph, nodes: Iterable[str]) -> Int[np.ndarray, " coordinates"]:
    """Where the x and y of each of `nodes` lie among all the coordinates."""
    return _coordinates(map(graph.index, nodes))


@lru_cache(maxsize=256)
def stacks(graph: StrokeGraph) -> list[Stack]:
    """Every node of a graph, by its number of parents."""
    by_size = defaultdict(list)
    for node in graph.nodes:
        by_size[len(graph.parents(node))].append(node)
    return [
        Stack(
            tuple(nodes),
            np.array([columns(graph, [*graph.parents(node), node]) for node in nodes]),
            np.array([_geometric_weights(graph, node) for node in nodes]),
        )
        for nodes in by_size.values()
    ]


@lru_cache(maxsize=4096)
def family_of(graph: StrokeGraph, node: str) -> Family:
    """One node with its parents."""
    parents, own = columns(graph, graph.parents(node)), columns(graph, [node])
    return Family(parents, own, _geometric_weights(graph, node))


def stacked(graph: StrokeGraph, cpds: Mapping[str, LinearGaussian]) -> list[LinearGaussian]:
    """The CPDs of each stack, with leading axes ``(allographs, nodes)``."""
    return [LinearGaussian.stack([cpds[n] for n in stack.nodes], 1) for stack in stacks(graph)]


def observed_moments(
    graph: StrokeGraph,
    centred: Float[np.ndarray, "inks coordinates"],
    owners: Int[np.ndarray, " inks"],
    count: Float[np.ndarray, " allographs"],
    mean: Float[np.ndarray, "allographs coordinates"],
) -> list[Moments]:
    """The moments of each stack, from rows `centred` on the `mean` of their `owners`."""
    found = []
    for stack in stacks(graph):
        scatter = np.zeros((len(count), *stack.columns.shape, stack.columns.shape[1]))
        add_outer_products(centred, owners, stack.columns, scatter)
        scatter += np.tril(scatter, -1).mT
        found.append(Moments(count[:, None], mean[:, stack.columns], scatter))
    return found


def expected_moments(graph: StrokeGraph, cpds: Mapping[str, LinearGaussian]) -> list[Moments]:
    """The mean and covariance of each family under each allograph, as moments of one sample.

    This is one pass down a junction tree. Parents first, a node's covariance with its clique
    follows from its CPD, and from the covariance of an earlier clique that holds the rest.
    """
    means: dict[str, np.ndarray] = {}
    cliques: dict[str, np.ndarray] = {}
    families, count = {}, len(cpds["EP0"].bias)
    for node, parents, host, places, spent in _junction_tree(graph):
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
        families[node] = np.hstack([given, means[node]]), clique[:, first:, first:].copy()
        for each in spent:
            del cliques[each]
    return [
        Moments(
            np.ones((count, 1)),
            *(np.stack([families[node][part] for node in stack.nodes], axis=1) for part in (0, 1)),
        )
        for stack in stacks(graph)
    ]


def joint_gaussian(
    graph: StrokeGraph, cpds: Mapping[str, LinearGaussian]
) -> tuple[Float[np.ndarray, " coordinates"], Float[np.ndarray, "coordinates coordinates"]]:
    """One allograph's mean and covariance over all the coordinates together."""
    size = 2 * len(graph.nodes)
    mean, covariance = np.zeros(size), np.zeros((size, size))
    for node in graph.parents_first:
        cpd, (parents, own, _) = cpds[node], family_of(graph, node)
        mean[own], cross = cpd.mean(mean[parents]), cpd.weights @ covariance[parents]
        cross[:, own] = cross[:, parents] @ cpd.weights.T + cpd.covariance
        covariance[own], covariance[:, own] = cross, cross.T
    return mean, covariance


@njit(cache=True, nogil=True)
def whiten(
    points: Float[np.ndarray, "inks coordinates"],
    components: Int[np.ndarray, " inks"],
    columns: Int[np.ndarray, "nodes family"],
    matrix: Float[np.ndarray, "allographs nodes 2 family"],
    offset: Float[np.ndarray, "allographs nodes 2"],
    out: Float[np.ndarray, "inks coordinates"],
) -> None:
    """Put ``matrix @ family + offset`` at each node's own coordinates in `out`, for one stack."""
    size = columns.shape[1]
    for ink, component in enumerate(components):
        for node in range(len(columns)):
            for axis in range(2):
                total = offset[component, node, axis]
                for k in range(size):
                    total += matrix[component, node, axis, k] * points[ink, columns[node, k]]
                out[ink, columns[node, size - 2 + axis]] = total


class _Clique(NamedTuple):
    """A node, and the earlier nodes that link it and what follows it to the past, parents last.

    Those lie at the coordinates `places` of the clique of `host`. After this one, no clique needs
    those of the nodes that are `spent`.
    """

    node: str
    parents: list[str]
    host: str | None
    places: Int[np.ndarray, " coordinates"]
    spent: list[str]


@lru_cache(maxsize=256)
def _junction_tree(graph: StrokeGraph) -> list[_Clique]:
    """The cliques that come of eliminating the nodes, children first."""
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
    spent = defaultdict(list)
    for node, user in last_use.items():
        spent[user].append(node)

    members: dict[str | None, list[str]] = {None: []}
    tree = []
    for node in rank:
        parents, host = graph.parents(node), hosts[node]
        members[node] = [*sorted(links[node].difference(parents)), *parents, node]
        places = _coordinates(map(members[host].index, members[node][:-1]))
        tree.append(_Clique(node, parents, host, places, spent[node]))
    return tree


def _coordinates(numbers: Iterable[int]) -> Int[np.ndarray, " coordinates"]:
    return np.array([2 * number + axis for number in numbers for axis in (0, 1)], int)


def _geometric_weights(graph: StrokeGraph, node: str) -> Float[np.ndarray, "2 parents"]:
    """A midpoint lies midway between its ends."""
    ends = graph.halved_by(node) if node.startswith("IP") else []
    return np.kron([[0.5 * (parent in ends) for parent in graph.parents(node)]], np.eye(2))
