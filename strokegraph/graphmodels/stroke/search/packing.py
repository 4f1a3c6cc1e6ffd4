"""A graph and its allographs as the flat tables that the kernel reads."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Float32, Int

from strokegraph.graphmodels.distributions.gaussian import Whitening
from strokegraph.graphmodels.distributions.regressions import Regressions
from strokegraph.graphmodels.stroke.allographs import Allographs
from strokegraph.graphmodels.stroke.observation.attributes import placed
from strokegraph.graphmodels.stroke.observation.paths import node_steps
from strokegraph.graphmodels.stroke.search.program import POINT, REGRESSION_WIDTH, Program
from strokegraph.graphmodels.stroke.structure import parent_sets
from strokegraph.graphmodels.stroke.structure.graph import StrokeGraph

_HALF = math.sqrt(0.5)  # so that a squared residual is already the cost


class Layout(NamedTuple):
    """The shape of a model, which is all that the kernel's `Program` depends on.

    Attributes:
        regressions: The number of regressions in each node's CPD, in the order of `_terms`.
        stroke_statistics, node_statistics: The size of the attributes' statistics at each place.
        gaussian: Whether every CPD is linear Gaussian.
    """

    graph: StrokeGraph
    regressions: tuple[int, ...]
    stroke_statistics: int
    node_statistics: int
    gaussian: bool


class Packed(NamedTuple):
    """The parameters of each allograph as one vector, with the layout of those vectors."""

    layout: Layout
    vectors: Float32[np.ndarray, "allographs numbers"]


class _Terms(NamedTuple):
    """The points that a node's residual depends on.

    Attributes:
        stroke: The stroke, counted from 0, with which the node is scored.
        moving: The indices into `nodes` of the points that move with the end of the stroke.
        settled: The indices into `nodes` of the points at or before the start of the stroke,
            and of a dot.
        nodes: The indices in the graph of the node's parents and then of the node itself.
    """

    stroke: int
    moving: list[int]
    settled: list[int]
    nodes: list[int]


@lru_cache(maxsize=256)
def program_of(layout: Layout, fine: int) -> Program:
    """Return the flat tables from which the compiled search reads a model's structure.

    `layout` holds the graph and the sizes of its CPDs and other observed variables. `fine` is the
    number of resampled points from one position at which strokes may meet to the next.
    """
    graph, (strokes, steps) = layout.graph, node_steps(layout.graph, fine)
    moving, settled, on_path = [], [], set(range(len(steps)))
    recalled: list[set[int]] = [set() for _ in range(graph.strokes)]
    for terms, count in zip(_terms(graph), layout.regressions, strict=True):
        moving += [[terms.nodes[k] for k in terms.moving]] * count
        settled += [[terms.nodes[k] for k in terms.settled]] * count
        recalled[terms.stroke].update({terms.nodes[k] for k in terms.settled} & on_path)
    first_moving, moving_nodes = _ragged(moving)
    factors = np.array([(terms.stroke, terms.nodes[-1]) for terms in _terms(graph)])
    keys, cuts = 2 * factors[:, 0] + (factors[:, 1] >= len(steps)), np.arange(graph.strokes + 1)
    return Program(
        strokes,
        steps,
        np.searchsorted(strokes, cuts),
        np.searchsorted(keys, 2 * cuts),
        np.searchsorted(keys, 2 * cuts[:-1] + 1),
        POINT * len(graph.nodes) + factors[:, 1] - len(steps),
        np.cumsum([0, *layout.regressions]),
        first_moving,
        steps[moving_nodes],
        *_ragged(settled),
        *_ragged([sorted(each, reverse=True) for each in recalled]),
        fine,
        layout.stroke_statistics,
        layout.node_statistics,
        layout.gaussian,
    )


def pack(allographs: Allographs) -> Packed:
    """Return the parameters of each allograph as one float32 vector, for the compiled search.

    An allograph is a mixture component, which models one way of writing a class. A CPD of a
    user-defined class is left out unless it is a regression, because compiled code cannot call it.
    """
    graph, count, whitenings = allographs.graph, len(allographs), {}
    stacks = parent_sets.stacks(graph)
    for stack, (matrix, offset) in zip(stacks, allographs.whitenings, strict=True):
        for k, node in enumerate(stack.nodes):
            whitenings[node] = Whitening(matrix[:, k, None], offset[:, k, None])
    regressions, moving, settled = [], [], []
    for terms in _terms(graph):
        node = graph.nodes[terms.nodes[-1]]
        (matrix, offset), other = whitenings[node], allographs.cpds[node]
        tails = np.zeros((count, 1, REGRESSION_WIDTH - POINT))
        if heavy := other.regressions:
            (matrix, offset), tails = heavy.components.whitening, _tails(heavy)
        elif other.is_opaque:
            matrix, offset, tails = matrix[:, :0], offset[:, :0], tails[:, :0]
        regressions.append(np.concatenate([_HALF * offset, tails], axis=2))
        blocks = _HALF * matrix.reshape(*offset.shape, len(terms.nodes), POINT).swapaxes(2, 3)
        moving.append(blocks[:, :, terms.moving])
        settled.append(blocks[:, :, terms.settled])
    by_stroke = _attribute_costs(allographs, "stroke", graph.strokes)
    by_node = _attribute_costs(allographs, "node", len(graph.path_nodes))
    parts = [
        part.reshape(count, -1) for part in (by_stroke, by_node, *regressions, *moving, *settled)
    ]
    sizes = tuple(each.shape[1] for each in regressions)
    layout = Layout(
        graph, sizes, by_stroke.shape[2], by_node.shape[2], not allographs.non_gaussian_nodes
    )
    return Packed(layout, np.ascontiguousarray(np.hstack(parts), np.float32))


def _attribute_costs(
    allographs: Allographs, place: str, places: int
) -> Float[np.ndarray, "allographs places statistics"]:
    own = []
    for each in placed(allographs.observed, place):
        own.append(allographs.naturals[each.name].parameters)
        if (origin := allographs.origins.get(each.name)) is not None:
            # a x + b x² = (a + 2 b origin) (x - origin) + b (x - origin)² + a constant
            a, b = np.split(own[-1], 2, axis=-1)
            own[-1] = np.concatenate([a + 2 * b * origin, b], axis=-1)
    return -np.concatenate([np.empty((len(allographs), places, 0)), *own], axis=2)


def _tails(cpd: Regressions) -> Float[np.ndarray, "allographs components 3"]:
    """Return the constant, rate and power that give the cost of each regression in `cpd`.

    The cost is the negative log density ``constant + power * log(1 + rate * q)`` under Student's t
    noise, where q is half the squared Mahalanobis distance. A Gaussian has a rate and a power of 0.
    The constant includes minus the log of the regression's mixture weight.
    """
    rate, power = 2 / cpd.dof, np.where(np.isfinite(cpd.dof), (cpd.dof + POINT) / 2, 0)
    return np.stack(np.broadcast_arrays(cpd.log_normalizers, rate[:, None], power[:, None]), axis=2)


@lru_cache(maxsize=256)
def _terms(graph: StrokeGraph) -> list[_Terms]:
    """Return the terms of each node, in the order in which the search scores the nodes."""
    strokes, found = node_steps(graph, 1).strokes, []
    for name in sorted(graph.nodes, key=graph.last_stroke):
        nodes = [graph.index(each) for each in (*graph.parents(name), name)]
        stroke = graph.last_stroke(name) - 1
        moving = [k for k, n in enumerate(nodes) if 0 < n < len(strokes) and strokes[n] == stroke]
        found.append(_Terms(stroke, moving, sorted(set(range(len(nodes))) - set(moving)), nodes))
    return found


def _ragged(lists: list[list[int]]) -> tuple[Int[np.ndarray, " lists"], Int[np.ndarray, " items"]]:
    items = np.array([item for each in lists for item in each], np.int64)
    return np.cumsum([0, *map(len, lists)]), items
