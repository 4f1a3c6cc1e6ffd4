"""The compiled segmentation search.

It is `max_forward` and `forward` of `inference.segmentations`, fused with the Gaussians that give
the potentials. It matches `LANES` pairs of an ink and an allograph at once, one in each SIMD lane.
The graph comes as tables (`Program`), so every graph runs through the same machine code. Costs are
negative log densities, less the part that no segmentation changes.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Float32, Int
from numba import njit

from strokegraph.graphmodels.stroke.paths import CHANNELS, COS, LIFTED, SIN, X, Y
from strokegraph.graphmodels.stroke.search.grid import Grid
from strokegraph.graphmodels.stroke.search.lanes import (
    LANES,
    Lanes,
    exp,
    gather,
    load,
    log,
    splat,
    store,
    where_less,
)

UNREACHED = 1e30
_POINT = 2  # numbers in a point or a residual

# An allograph is one vector of costs: so many numbers for each stroke, node and term in turn.
STROKE_WIDTH, NODE_WIDTH, TERM_WIDTH = 2, 5, 4
PER_DURATION, PER_DURATION_SQUARED = range(STROKE_WIDTH)
OFFSET_U, OFFSET_V, PER_LIFTED, PER_COS, PER_SIN = range(NODE_WIDTH)
U_PER_X, U_PER_Y, V_PER_X, V_PER_Y = range(TERM_WIDTH)


class Program(NamedTuple):
    """A graph as the kernel reads it. Item ``i`` of a ``first_`` table spans up to item ``i + 1``.

    A node's whitened residual ``(u, v)`` is an offset plus a 2 x 2 matrix times each of some
    points: its terms. A *moving* term lies in the node's own stroke, and so changes with the
    stroke's end. A *settled* term lies at or before its start.

    Attributes:
        strokes, steps: Each node's stroke, and how many rows along a unit stroke it lies.
        first_node: The nodes of each stroke.
        first_moving, moving_steps: The moving terms of each node, the node itself first.
        first_settled, settled_nodes: The settled terms of each node.
        first_recalled, recalled_nodes: The earlier nodes that each stroke needs, latest first.
        fine: Rows from one cut position to the next.
    """

    strokes: Int[np.ndarray, " nodes"]
    steps: Int[np.ndarray, " nodes"]
    first_node: Int[np.ndarray, " cuts"]
    first_moving: Int[np.ndarray, " nodes+1"]
    moving_steps: Int[np.ndarray, " moving"]
    first_settled: Int[np.ndarray, " nodes+1"]
    settled_nodes: Int[np.ndarray, " settled"]
    first_recalled: Int[np.ndarray, " cuts"]
    recalled_nodes: Int[np.ndarray, " recalled"]
    fine: int


@njit(cache=True, nogil=True)
def search(
    program: Program,
    grid: Grid,
    rows: Float32[np.ndarray, "rows 5"],
    vectors: Float32[np.ndarray, "allographs numbers"],
    firsts: Int[np.ndarray, " pairs"],
    components: Int[np.ndarray, " pairs"],
    summed: bool,
    costs: Float[np.ndarray, " pairs"],
    cuts: Int[np.ndarray, "_ cuts"],
    lattice: Float[np.ndarray, "_ states"],
) -> None:
    """Match the ink at ``rows[firsts[i]:]`` with ``vectors[components[i]]``, for every ``i``.

    Fills `costs` with the least cost, or with that of all segmentations together if `summed`.
    Fills `cuts` with the best segmentations, and `lattice` with the least cost of each cut at
    each position, as far as they have room.
    """
    strokes, width = len(grid.lows) - 1, grid.positions[-1] + 1
    size = ((width - 1) * program.fine + 1) * CHANNELS
    ink, vector = _aligned(size), _aligned(vectors.shape[1])
    states = (strokes + 1) * width
    best, back, total = _aligned(states), _aligned(states), _aligned(states)
    known, offsets = _aligned(_POINT * len(program.steps)), _aligned(_POINT * len(program.steps))
    flat = rows.reshape(-1)
    for block in range(0, len(components), LANES):
        used = min(LANES, len(components) - block)
        _to_lanes(flat, firsts[block : block + used] * CHANNELS, ink)
        _to_lanes(vectors.reshape(-1), components[block : block + used] * vectors.shape[1], vector)
        _forward(program, grid, ink, vector, summed, best, back, total, known, offsets)
        for lane in range(used):
            pair = block + lane
            costs[pair] = (total if summed else best)[states - 1, lane]
            if pair < len(cuts):
                cuts[pair, strokes] = width - 1
                for stroke in range(strokes, 0, -1):
                    cuts[pair, stroke - 1] = back[stroke * width + cuts[pair, stroke], lane]
            if pair < len(lattice):
                for state in range(states):
                    lattice[pair, state] = best[state, lane]


@njit(inline="always")
def _aligned(rows: int) -> Float32[np.ndarray, "rows lanes"]:
    """Zeroed rows of lanes, each within one cache line."""
    spare = np.zeros((rows + 1) * LANES, np.float32)
    skip = -(np.intp(spare.ctypes.data) // spare.itemsize) % LANES
    return spare[skip : skip + rows * LANES].reshape(rows, LANES)


@njit(nogil=True)
def _to_lanes(
    source: Float32[np.ndarray, " numbers"],
    starts: Int[np.ndarray, " used"],
    out: Float32[np.ndarray, "rows lanes"],
) -> None:
    for lane, start in enumerate(starts):
        run = source[start : start + len(out)]
        for row in range(len(out)):
            out[row, lane] = run[row]


@njit(nogil=True, _nrt=False)  # type: ignore[call-overload]  # no reference counts in the hot loop
def _forward(
    program: Program,
    grid: Grid,
    ink: Float32[np.ndarray, "values lanes"],
    vector: Float32[np.ndarray, "numbers lanes"],
    summed: bool,
    best: Float32[np.ndarray, "states lanes"],
    back: Float32[np.ndarray, "states lanes"],
    total: Float32[np.ndarray, "states lanes"],
    known: Float32[np.ndarray, "coordinates lanes"],
    offsets: Float32[np.ndarray, "coordinates lanes"],
) -> None:
    """Dynamic programming over (cut, position), keeping the best history for each."""
    strokes, width = len(grid.lows) - 1, grid.positions[-1] + 1
    node_part, moving_part, _ = _parts(program)
    for state in range((strokes + 1) * width):
        store(best, state, splat(UNREACHED if state else 0))
        store(total, state, splat(UNREACHED if state else 0))
    for stroke in range(strokes):
        nodes = range(program.first_node[stroke], program.first_node[stroke + 1])
        linear = load(vector, STROKE_WIDTH * stroke + PER_DURATION)
        square = load(vector, STROKE_WIDTH * stroke + PER_DURATION_SQUARED)
        for i in range(grid.lows[stroke], grid.highs[stroke] + 1):
            start = grid.positions[i]
            _recall(program, ink, back, stroke, start, width, known)
            _settle(program, vector, stroke, known, offsets)
            before = load(best, stroke * width + start)
            last = min(i + grid.longest, grid.highs[stroke + 1])
            for j in range(max(i + 1, grid.lows[stroke + 1]), last + 1):
                length = grid.positions[j] - start
                duration = splat(length / (width - 1))
                cost = (linear + square * duration) * duration
                for node in nodes:
                    u, v = _load_point(offsets, _POINT * node)
                    for term in range(program.first_moving[node], program.first_moving[node + 1]):
                        at = (start * program.fine + program.moving_steps[term] * length) * CHANNELS
                        x, y = _load_point(ink, at)
                        u, v = _add_term(u, v, vector, moving_part + TERM_WIDTH * term, x, y)
                    at = (start * program.fine + program.steps[node] * length) * CHANNELS
                    own = node_part + NODE_WIDTH * node
                    attributes = load(vector, own + PER_LIFTED) * load(ink, at + LIFTED)
                    attributes = attributes + load(vector, own + PER_COS) * load(ink, at + COS)
                    attributes = attributes + load(vector, own + PER_SIN) * load(ink, at + SIN)
                    cost = cost + (attributes + u * u + v * v)
                state = (stroke + 1) * width + start + length
                new, old = before + cost, load(best, state)
                store(back, state, where_less(new, old, splat(start), load(back, state)))
                store(best, state, where_less(new, old, new, old))
                if summed:
                    through = load(total, stroke * width + start) + cost
                    store(total, state, _log_add(through, load(total, state)))


@njit(inline="always")
def _recall(
    program: Program,
    ink: Float32[np.ndarray, "values lanes"],
    back: Float32[np.ndarray, "states lanes"],
    stroke: int,
    start: int,
    width: int,
    known: Float32[np.ndarray, "coordinates lanes"],
) -> None:
    """Find the earlier nodes that a stroke depends on, along each lane's best history."""
    end, current = splat(start), stroke - 1
    for k in range(program.first_recalled[stroke], program.first_recalled[stroke + 1]):
        node = program.recalled_nodes[k]
        if node == program.first_node[stroke] - 1 or node == 0:  # the same place in every lane
            at = (start if node else 0) * program.fine * CHANNELS
            x, y = _load_point(ink, at)
            _store_point(known, _POINT * node, x, y)
            continue
        while current > program.strokes[node]:
            end = gather(back, end + splat((current + 1) * width))
            current -= 1
        row = end * splat(program.fine)
        if program.steps[node] < program.fine:
            begin = gather(back, end + splat((current + 1) * width))
            row = row - (end - begin) * splat(program.fine - program.steps[node])
        row = row * splat(CHANNELS)
        _store_point(known, _POINT * node, gather(ink, row + splat(X)), gather(ink, row + splat(Y)))


@njit(inline="always")
def _settle(
    program: Program,
    vector: Float32[np.ndarray, "numbers lanes"],
    stroke: int,
    known: Float32[np.ndarray, "coordinates lanes"],
    offsets: Float32[np.ndarray, "coordinates lanes"],
) -> None:
    """Sum the part of each residual that does not depend on where the stroke ends."""
    node_part, _, settled_part = _parts(program)
    for node in range(program.first_node[stroke], program.first_node[stroke + 1]):
        own = node_part + NODE_WIDTH * node
        u, v = load(vector, own + OFFSET_U), load(vector, own + OFFSET_V)
        for term in range(program.first_settled[node], program.first_settled[node + 1]):
            x, y = _load_point(known, _POINT * program.settled_nodes[term])
            u, v = _add_term(u, v, vector, settled_part + TERM_WIDTH * term, x, y)
        _store_point(offsets, _POINT * node, u, v)


@njit(inline="always")
def _parts(program: Program) -> tuple[int, int, int]:
    """Where the nodes, the moving terms and the settled terms begin in an allograph's vector."""
    nodes = STROKE_WIDTH * (len(program.first_node) - 1)
    moving = nodes + NODE_WIDTH * len(program.steps)
    return nodes, moving, moving + TERM_WIDTH * len(program.moving_steps)


@njit(inline="always")
def _load_point(array: Float32[np.ndarray, "rows lanes"], at: int) -> tuple[Lanes, Lanes]:
    return load(array, at + X), load(array, at + Y)


@njit(inline="always")
def _store_point(array: Float32[np.ndarray, "rows lanes"], at: int, x: Lanes, y: Lanes) -> None:
    store(array, at + X, x)
    store(array, at + Y, y)


@njit(inline="always")
def _add_term(
    u: Lanes, v: Lanes, vector: Float32[np.ndarray, "numbers lanes"], at: int, x: Lanes, y: Lanes
) -> tuple[Lanes, Lanes]:
    return (
        u + load(vector, at + U_PER_X) * x + load(vector, at + U_PER_Y) * y,
        v + load(vector, at + V_PER_X) * x + load(vector, at + V_PER_Y) * y,
    )


@njit(inline="always")
def _log_add(a: Lanes, b: Lanes) -> Lanes:
    """``-log(exp(-a) + exp(-b))``."""
    low, high = where_less(a, b, a, b), where_less(a, b, b, a)
    return low - log(splat(1) + exp(low - high))
