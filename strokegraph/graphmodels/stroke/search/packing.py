"""A graph and its allographs as the flat tables that the kernel reads."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Float32, Int

from strokegraph.graphmodels.stroke import families
from strokegraph.graphmodels.stroke.allographs import Allographs
from strokegraph.graphmodels.stroke.paths import node_steps
from strokegraph.graphmodels.stroke.search.kernel import STROKE_WIDTH, TERM_WIDTH, Program
from strokegraph.graphmodels.stroke.structure import StrokeGraph


class Compiled(NamedTuple):
    """A graph's tables, and the node and the point of each moving and then each settled term."""

    program: Program
    terms: Int[np.ndarray, "terms 2"]


@lru_cache(maxsize=256)
def compiled(graph: StrokeGraph, fine: int) -> Compiled:
    """A graph as tables, with `fine` rows from one cut position to the next."""
    strokes, steps = node_steps(graph, fine)
    moving, settled = [], []
    recalled: list[set[int]] = [set() for _ in range(graph.strokes)]
    for node, name in enumerate(graph.nodes):
        parents = [graph.index(parent) for parent in graph.parents(name)]
        earlier = [p for p in parents if p == 0 or strokes[p] < strokes[node]]
        moving.append([node, *(p for p in parents if p not in earlier)])
        settled.append(earlier)
        recalled[strokes[node]].update(earlier)

    def table(
        lists: list[list[int]],
    ) -> tuple[Int[np.ndarray, " lists"], Int[np.ndarray, " items"]]:
        items = np.array([item for each in lists for item in each], np.int64)
        return np.cumsum([0, *map(len, lists)]), items

    first_moving, moving_nodes = table(moving)
    program = Program(
        strokes,
        steps,
        np.searchsorted(strokes, np.arange(graph.strokes + 1)),
        first_moving,
        steps[moving_nodes],
        *table(settled),
        *table([sorted(each, reverse=True) for each in recalled]),
        fine,
    )
    terms = [
        (node, p) for kind in (moving, settled) for node, each in enumerate(kind) for p in each
    ]
    return Compiled(program, np.array(terms))


def pack(allographs: Allographs) -> Float32[np.ndarray, "allographs numbers"]:
    """Each allograph as a vector of costs."""
    count, nodes = len(allographs), len(allographs.graph.nodes)

    def cost_of(name: str, *shape: int) -> Float[np.ndarray, "allographs places size"]:
        used = name in allographs.naturals
        return -allographs.naturals[name].parameters if used else np.zeros((count, *shape))

    offsets, blocks, pairs = np.empty((count, nodes, 2)), [], []
    stacks = families.stacks(allographs.graph)
    for stack, (matrix, offset) in zip(stacks, allographs.whitenings, strict=True):
        members = stack.members
        offsets[:, members[:, -1]] = offset
        by_member = matrix.reshape(count, len(members), 2, -1, 2).swapaxes(2, 3)
        blocks.append(by_member.reshape(count, -1, TERM_WIDTH))
        pairs += [(family[-1], member) for family in members.tolist() for member in family]
    terms = compiled(allographs.graph, 1).terms
    place = {pair: at for at, pair in enumerate(pairs)}
    half = math.sqrt(0.5)  # so that a squared residual is already the cost
    own = [half * offsets, cost_of("pen", nodes, 1), cost_of("heading", nodes, 2)]
    parts = [
        cost_of("duration", allographs.graph.strokes, STROKE_WIDTH),
        np.concatenate(own, axis=2),
        half * np.hstack(blocks)[:, [place[node, point] for node, point in terms.tolist()]],
    ]
    return np.ascontiguousarray(np.hstack([part.reshape(count, -1) for part in parts]), np.float32)
