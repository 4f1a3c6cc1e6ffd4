"""A graph and its allographs as the flat tables that the kernel reads."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Float32, Int

from strokegraph.graphmodels.distributions.gaussian import Whitening
from strokegraph.graphmodels.distributions.regressions import Regressions
from strokegraph.graphmodels.stroke import families
from strokegraph.graphmodels.stroke.allographs import Allographs
from strokegraph.graphmodels.stroke.attributes import placed
from strokegraph.graphmodels.stroke.paths import node_steps
from strokegraph.graphmodels.stroke.search.kernel import POINT, REGRESSION_WIDTH, Program
from strokegraph.graphmodels.stroke.structure import StrokeGraph

_HALF = math.sqrt(0.5)  # so that a squared residual is already the cost


class Layout(NamedTuple):
    """All that a `Program` depends on. `regressions` has the number of them at each node."""

    graph: StrokeGraph
    regressions: tuple[int, ...]
    stroke_statistics: int
    node_statistics: int
    gaussian: bool


class Packed(NamedTuple):
    """Each allograph as a vector of costs, and how to read one."""

    layout: Layout
    vectors: Float32[np.ndarray, "allographs numbers"]


class _Terms(NamedTuple):
    """A node's family, as places among its parents and then itself, and as numbers of nodes."""

    moving: list[int]
    settled: list[int]
    nodes: list[int]


@lru_cache(maxsize=256)
def program_of(layout: Layout, fine: int) -> Program:
    """A graph as tables, with `fine` rows from one cut position to the next."""
    graph, (strokes, steps) = layout.graph, node_steps(layout.graph, fine)
    moving, settled = [], []
    recalled: list[set[int]] = [set() for _ in range(graph.strokes)]
    for terms, stroke, count in zip(_terms(graph), strokes, layout.regressions, strict=True):
        moving += [[terms.nodes[k] for k in terms.moving]] * count
        settled += [[terms.nodes[k] for k in terms.settled]] * count
        recalled[stroke].update(terms.nodes[k] for k in terms.settled)
    first_moving, moving_nodes = _ragged(moving)
    return Program(
        strokes,
        steps,
        np.searchsorted(strokes, np.arange(graph.strokes + 1)),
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
    """The allographs, without any CPDs that are known only by their protocol."""
    graph, count, whitenings = allographs.graph, len(allographs), {}
    for stack, (matrix, offset) in zip(families.stacks(graph), allographs.whitenings, strict=True):
        for k, node in enumerate(stack.nodes):
            whitenings[node] = Whitening(matrix[:, k, None], offset[:, k, None])
    regressions, moving, settled = [], [], []
    for node, terms in zip(graph.nodes, _terms(graph), strict=True):
        (matrix, offset), other = whitenings[node], allographs.non_gaussian.get(node)
        tails = np.zeros((count, 1, REGRESSION_WIDTH - POINT))
        if isinstance(other, Regressions):
            (matrix, offset), tails = other.components.whitening, _tails(other)
        elif other is not None:
            matrix, offset, tails = matrix[:, :0], offset[:, :0], tails[:, :0]
        regressions.append(np.concatenate([_HALF * offset, tails], axis=2))
        blocks = _HALF * matrix.reshape(*offset.shape, len(terms.nodes), POINT).swapaxes(2, 3)
        moving.append(blocks[:, :, terms.moving])
        settled.append(blocks[:, :, terms.settled])
    by_stroke = _attribute_costs(allographs, "stroke", graph.strokes)
    by_node = _attribute_costs(allographs, "node", len(graph.nodes))
    parts = [
        part.reshape(count, -1) for part in (by_stroke, by_node, *regressions, *moving, *settled)
    ]
    sizes = tuple(each.shape[1] for each in regressions)
    layout = Layout(graph, sizes, by_stroke.shape[2], by_node.shape[2], not allographs.non_gaussian)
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
    """The kernel's constant, rate and power."""
    rate, power = 2 / cpd.dof, np.where(np.isfinite(cpd.dof), (cpd.dof + POINT) / 2, 0)
    return np.stack(np.broadcast_arrays(cpd.log_normalizers, rate[:, None], power[:, None]), axis=2)


@lru_cache(maxsize=256)
def _terms(graph: StrokeGraph) -> list[_Terms]:
    strokes, found = node_steps(graph, 1).strokes, []
    for node, name in enumerate(graph.nodes):
        parents = [graph.index(parent) for parent in graph.parents(name)]
        settled = [k for k, p in enumerate(parents) if p == 0 or strokes[p] < strokes[node]]
        moving = [len(parents), *(k for k in range(len(parents)) if k not in settled)]
        found.append(_Terms(moving, settled, [*parents, node]))
    return found


def _ragged(lists: list[list[int]]) -> tuple[Int[np.ndarray, " lists"], Int[np.ndarray, " items"]]:
    items = np.array([item for each in lists for item in each], np.int64)
    return np.cumsum([0, *map(len, lists)]), items
