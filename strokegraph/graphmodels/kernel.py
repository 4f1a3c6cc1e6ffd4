"""The compiled segmentation search.

It matches `LANES` pairs of an ink and a model at once, one in each SIMD lane. The graph comes
as tables (`Program`), so every graph runs through the same machine code. Costs are negative
log densities, less the part that no segmentation changes.
"""

from typing import Any, NamedTuple

import numpy as np
from numba import njit

from strokegraph.graphmodels.lanes import LANES, exp, gather, load, log, splat, store, where_less
from strokegraph.graphmodels.paths import CHANNELS, COS, LIFTED, SIN, X, Y

UNREACHED = 1e30


class Program(NamedTuple):
    """A graph as the kernel reads it. Item ``i`` of a ``first_`` table spans up to item ``i + 1``.

    A node's residual is linear in some points: its terms. A *moving* term lies in the node's own
    stroke, and so changes with the stroke's end. A *settled* term lies at or before its start.

    A model is one vector: 2 numbers a stroke (duration), 5 a node (offset of the residual, then
    pen state and heading), and a 2 x 2 matrix for each moving and then each settled term.

    Attributes:
        strokes, steps: Each node's stroke, and how many rows along a unit stroke it lies.
        first_node: The nodes of each stroke.
        first_moving, moving_steps: The moving terms of each node, the node itself first.
        first_settled, settled_nodes: The settled terms of each node.
        first_recalled, recalled_nodes: The earlier nodes that each stroke needs, latest first.
        fine: Rows from one cut position to the next.
    """

    strokes: np.ndarray
    steps: np.ndarray
    first_node: np.ndarray
    first_moving: np.ndarray
    moving_steps: np.ndarray
    first_settled: np.ndarray
    settled_nodes: np.ndarray
    first_recalled: np.ndarray
    recalled_nodes: np.ndarray
    fine: int


class Grid(NamedTuple):
    """The segmentations to consider for inks of one length.

    Attributes:
        positions: The cut positions that may be used.
        lows, highs: The first and last of them, by number, at which each cut may lie.
        longest: The most of them that one stroke may advance by.
    """

    positions: np.ndarray
    lows: np.ndarray
    highs: np.ndarray
    longest: int


@njit(cache=True, nogil=True)
def search(
    program: Program,
    grid: Grid,
    rows: np.ndarray,
    vectors: np.ndarray,
    firsts: np.ndarray,
    models: np.ndarray,
    summed: bool,
    costs: np.ndarray,
    cuts: np.ndarray,
    lattice: np.ndarray,
) -> None:
    """Match the ink at ``rows[firsts[i]:]`` with ``vectors[models[i]]``, for every ``i``.

    Fills `costs` with the least cost, or with that of all segmentations together if `summed`.
    Fills `cuts` with the best segmentations, and `lattice` with the least cost of each cut at
    each position, as far as they have room.
    """
    strokes, width = len(grid.lows) - 1, grid.positions[-1] + 1
    size = ((width - 1) * program.fine + 1) * CHANNELS
    ink, model = _aligned(size), _aligned(vectors.shape[1])
    states = (strokes + 1) * width
    best, back, total = _aligned(states), _aligned(states), _aligned(states)
    known, offsets = _aligned(2 * len(program.steps)), _aligned(2 * len(program.steps))
    flat = rows.reshape(-1)
    for block in range(0, len(models), LANES):
        used = min(LANES, len(models) - block)
        _to_lanes(flat, firsts[block : block + used] * CHANNELS, ink)
        _to_lanes(vectors.reshape(-1), models[block : block + used] * vectors.shape[1], model)
        _forward(program, grid, ink, model, summed, best, back, total, known, offsets)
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
def _aligned(rows: int) -> np.ndarray:
    """Zeroed rows of lanes, each within one cache line."""
    spare = np.zeros((rows + 1) * LANES, np.float32)
    skip = -(np.intp(spare.ctypes.data) // 4) % LANES
    return spare[skip : skip + rows * LANES].reshape(rows, LANES)


@njit(nogil=True)
def _to_lanes(source: np.ndarray, starts: np.ndarray, out: np.ndarray) -> None:
    for lane, start in enumerate(starts):
        run = source[start : start + len(out)]
        for row in range(len(out)):
            out[row, lane] = run[row]


@njit(nogil=True, _nrt=False)  # type: ignore[call-overload]  # no reference counts in the hot loop
def _forward(
    program: Program,
    grid: Grid,
    ink: np.ndarray,
    model: np.ndarray,
    summed: bool,
    best: np.ndarray,
    back: np.ndarray,
    total: np.ndarray,
    known: np.ndarray,
    offsets: np.ndarray,
) -> None:
    """Dynamic programming over (cut, position), keeping the best history for each."""
    strokes, width = len(grid.lows) - 1, grid.positions[-1] + 1
    node_part = 2 * strokes
    moving_part = node_part + 5 * len(program.steps)
    for state in range((strokes + 1) * width):
        store(best, state, splat(UNREACHED if state else 0))
        store(total, state, splat(UNREACHED if state else 0))
    for stroke in range(strokes):
        nodes = range(program.first_node[stroke], program.first_node[stroke + 1])
        linear, square = load(model, 2 * stroke), load(model, 2 * stroke + 1)
        for i in range(grid.lows[stroke], grid.highs[stroke] + 1):
            start = grid.positions[i]
            _recall(program, ink, back, stroke, start, width, known)
            _settle(program, model, stroke, known, offsets)
            before = load(best, stroke * width + start)
            last = min(i + grid.longest, grid.highs[stroke + 1])
            for j in range(max(i + 1, grid.lows[stroke + 1]), last + 1):
                length = grid.positions[j] - start
                share = splat(length / (width - 1))
                cost = (linear + square * share) * share
                for node in nodes:
                    u, v = load(offsets, 2 * node), load(offsets, 2 * node + 1)
                    for term in range(program.first_moving[node], program.first_moving[node + 1]):
                        at = (start * program.fine + program.moving_steps[term] * length) * CHANNELS
                        x, y = load(ink, at + X), load(ink, at + Y)
                        u, v = _add_term(u, v, model, moving_part + 4 * term, x, y)
                    at = (start * program.fine + program.steps[node] * length) * CHANNELS
                    own = node_part + 5 * node
                    marks = load(model, own + 2) * load(ink, at + LIFTED)
                    marks = marks + load(model, own + 3) * load(ink, at + COS)
                    marks = marks + load(model, own + 4) * load(ink, at + SIN)
                    cost = cost + (marks + u * u + v * v)
                state = (stroke + 1) * width + start + length
                new, old = before + cost, load(best, state)
                store(back, state, where_less(new, old, splat(start), load(back, state)))
                store(best, state, where_less(new, old, new, old))
                if summed:
                    through = load(total, stroke * width + start) + cost
                    store(total, state, _either(through, load(total, state)))


@njit(inline="always")
def _recall(
    program: Program,
    ink: np.ndarray,
    back: np.ndarray,
    stroke: int,
    start: int,
    width: int,
    known: np.ndarray,
) -> None:
    """Find the earlier nodes that a stroke depends on, along each lane's best history."""
    end, current = splat(start), stroke - 1
    for k in range(program.first_recalled[stroke], program.first_recalled[stroke + 1]):
        node = program.recalled_nodes[k]
        if node == program.first_node[stroke] - 1 or node == 0:  # the same place in every lane
            at = (start if node else 0) * program.fine * CHANNELS
            store(known, 2 * node, load(ink, at + X))
            store(known, 2 * node + 1, load(ink, at + Y))
            continue
        while current > program.strokes[node]:
            end = gather(back, end + splat((current + 1) * width))
            current -= 1
        row = end * splat(program.fine)
        if program.steps[node] < program.fine:
            begin = gather(back, end + splat((current + 1) * width))
            row = row - (end - begin) * splat(program.fine - program.steps[node])
        store(known, 2 * node, gather(ink, row * splat(CHANNELS) + splat(X)))
        store(known, 2 * node + 1, gather(ink, row * splat(CHANNELS) + splat(Y)))


@njit(inline="always")
def _settle(
    program: Program, model: np.ndarray, stroke: int, known: np.ndarray, offsets: np.ndarray
) -> None:
    """Sum the part of each residual that does not depend on where the stroke ends."""
    node_part = 2 * (len(program.first_node) - 1)
    settled_part = node_part + 5 * len(program.steps) + 4 * len(program.moving_steps)
    for node in range(program.first_node[stroke], program.first_node[stroke + 1]):
        u, v = load(model, node_part + 5 * node), load(model, node_part + 5 * node + 1)
        for term in range(program.first_settled[node], program.first_settled[node + 1]):
            parent = program.settled_nodes[term]
            x, y = load(known, 2 * parent), load(known, 2 * parent + 1)
            u, v = _add_term(u, v, model, settled_part + 4 * term, x, y)
        store(offsets, 2 * node, u)
        store(offsets, 2 * node + 1, v)


@njit(inline="always")
def _add_term(u: Any, v: Any, model: np.ndarray, at: int, x: Any, y: Any) -> tuple[Any, Any]:
    return (
        u + load(model, at) * x + load(model, at + 1) * y,
        v + load(model, at + 2) * x + load(model, at + 3) * y,
    )


@njit(inline="always")
def _either(a: Any, b: Any) -> Any:
    """``-log(exp(-a) + exp(-b))``."""
    low, high = where_less(a, b, a, b), where_less(a, b, b, a)
    return low - log(splat(1) + exp(low - high))
