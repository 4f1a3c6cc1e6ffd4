"""The compiled segmentation search.

It is `max_forward` and `forward` of `inference.segmentations`, fused with the regressions and the
attributes that give the potentials. It matches `LANES` pairs of an ink and an allograph at once,
one in each SIMD lane. The graph comes as tables (`Program`), so every graph runs through the same
machine code. Costs are negative log densities, less a part that no segmentation changes.
"""

from typing import NamedTuple, TypeAlias

import numpy as np
from jaxtyping import Float, Float32, Int

from strokegraph.core.compiling import njit
from strokegraph.graphmodels.stroke.paths import X, Y
from strokegraph.graphmodels.stroke.search.grid import Grid
from strokegraph.graphmodels.stroke.search.lanes import (
    LANES,
    TILE,
    Lanes,
    exp,
    gather,
    load,
    log,
    splat,
    store,
    transpose,
    where_less,
)

UNREACHED = 1e30
POINT = 2  # numbers in a point or a residual

# An allograph is one vector of costs. It has a factor for each number of the attributes'
# statistics, of each stroke and then of each node; then these for each regression and each term.
REGRESSION_WIDTH, TERM_WIDTH = 5, 4
OFFSET_U, OFFSET_V, CONSTANT, TAIL_RATE, TAIL_POWER = range(REGRESSION_WIDTH)
U_PER_X, U_PER_Y, V_PER_X, V_PER_Y = range(TERM_WIDTH)

Rows: TypeAlias = Float32[np.ndarray, "_ lanes"]


class Program(NamedTuple):
    """A graph as the kernel reads it. Item ``i`` of a ``first_`` table spans up to item ``i + 1``.

    A node has one regression, or a mixture of them, or none if its potentials come in a table. A
    regression's whitened residual ``(u, v)`` is an offset plus a 2 x 2 matrix times each of some
    points: its terms. A *moving* term lies in the node's own stroke, and so changes with the
    stroke's end. A *settled* term lies at or before its start.

    Attributes:
        strokes, steps: Each node's stroke, and how many rows along a unit stroke it lies.
        first_node: The nodes of each stroke.
        first_regression: The regressions of each node.
        first_moving, moving_steps: The moving terms of each regression, the node itself first.
        first_settled, settled_nodes: The settled terms of each regression.
        first_recalled, recalled_nodes: The earlier nodes that each stroke needs, latest first.
        fine: Rows from one cut position to the next.
        stroke_statistics, node_statistics: How many numbers the attributes give at each.
        gaussian: Whether every node has just one regression, and no heavy tails.
    """

    strokes: Int[np.ndarray, " nodes"]
    steps: Int[np.ndarray, " nodes"]
    first_node: Int[np.ndarray, " cuts"]
    first_regression: Int[np.ndarray, " nodes+1"]
    first_moving: Int[np.ndarray, " regressions"]
    moving_steps: Int[np.ndarray, " moving"]
    first_settled: Int[np.ndarray, " regressions"]
    settled_nodes: Int[np.ndarray, " settled"]
    first_recalled: Int[np.ndarray, " cuts"]
    recalled_nodes: Int[np.ndarray, " recalled"]
    fine: int
    stroke_statistics: int
    node_statistics: int
    gaussian: bool


class Table(NamedTuple):
    """Numbers for the pairs of an ink and an allograph: pair ``i`` reads ``values[rows[i]]``."""

    values: Float32[np.ndarray, "_ _"]
    rows: Int[np.ndarray, " pairs"]


class _Block(NamedTuple):
    """What the search of `LANES` pairs reads, and then what it writes."""

    ink: Rows
    statistics: Rows
    vector: Rows
    added: Rows
    best: Rows
    back: Rows
    total: Rows
    known: Rows
    offsets: Rows
    segments: Rows


@njit(cache=True, nogil=True)
def search(
    program: Program,
    grid: Grid,
    inks: Table,
    statistics: Table,
    vectors: Table,
    added: Table,
    summed: bool,
    costs: Float[np.ndarray, " pairs"],
    cuts: Int[np.ndarray, "pairs _"],
    segments: Float32[np.ndarray, "pairs _"],
) -> None:
    """Search pairs of equally long inks and allographs. Segments are in the order of `Segments`.

    Args:
        inks: Each row of the ink: its point, and the statistics of the nodes' attributes.
        statistics: Those of the strokes' attributes, for each segment.
        vectors: The allograph.
        added: A further log potential for each segment; it may have no columns.
        costs: Gets the least cost, or that of all segmentations together if `summed`.
        cuts, segments: If they have columns, get the best cuts, and the cost of each segment.
    """
    strokes, width = len(grid.lows) - 1, grid.positions[-1] + 1
    states = (strokes + 1) * width
    block = _Block(
        _aligned(inks.values.shape[1]),
        _aligned(statistics.values.shape[1]),
        _aligned(vectors.values.shape[1]),
        _aligned(added.values.shape[1]),
        _aligned(states),
        _aligned(states),
        _aligned(states),
        _aligned(POINT * len(program.steps)),
        _aligned(POINT * len(program.first_moving)),
        _aligned(segments.shape[1]),
    )
    loaded = np.full((4, LANES), -1)
    for first in range(0, len(costs), LANES):
        _to_lanes(inks, first, loaded[0], block.ink)
        _to_lanes(statistics, first, loaded[1], block.statistics)
        _to_lanes(vectors, first, loaded[2], block.vector)
        _to_lanes(added, first, loaded[3], block.added)
        _forward(program, grid, block, summed)
        for lane in range(min(LANES, len(costs) - first)):
            pair = first + lane
            costs[pair] = (block.total if summed else block.best)[states - 1, lane]
            position = width - 1
            for cut in range(cuts.shape[1] - 1, -1, -1):
                cuts[pair, cut] = position
                position = int(block.back[cut * width + position, lane])
            for segment in range(segments.shape[1]):
                segments[pair, segment] = block.segments[segment, lane]


@njit(inline="always")
def _aligned(rows: int) -> Rows:
    """Zeroed rows of lanes, each within one cache line."""
    spare = np.zeros((rows + 1) * LANES, np.float32)
    skip = -(np.intp(spare.ctypes.data) // spare.itemsize) % LANES
    return spare[skip : skip + rows * LANES].reshape(rows, LANES)


@njit(nogil=True)
def _to_lanes(table: Table, first: int, starts: Int[np.ndarray, " lanes"], out: Rows) -> None:
    """Put the rows of the pairs from `first` on into lanes, unless `starts` shows them there."""
    size, changed = len(out), False
    for lane in range(LANES):
        start = table.rows[min(first + lane, len(table.rows) - 1)] * size
        changed, starts[lane] = changed or start != starts[lane], start
    if not changed:
        return
    if size < TILE:
        for lane in range(LANES if size else 0):
            for row in range(size):
                out[row, lane] = table.values[starts[lane] // size, row]
        return
    for row in range(0, size, TILE):
        transpose(table.values, starts, min(row, size - TILE), out)


@njit(nogil=True, _nrt=False)  # no reference counts in the hot loop
def _forward(program: Program, grid: Grid, block: _Block, summed: bool) -> None:
    """Dynamic programming over (cut, position), keeping the best history for each."""
    strokes, width = len(grid.lows) - 1, grid.positions[-1] + 1
    best, back, total = block.best, block.back, block.total
    store(best, 0, splat(0))
    store(total, 0, splat(0))
    segment = 0
    for stroke in range(strokes):
        for j in range(grid.lows[stroke + 1], grid.highs[stroke + 1] + 1):
            store(best, (stroke + 1) * width + grid.positions[j], splat(UNREACHED))
            store(total, (stroke + 1) * width + grid.positions[j], splat(UNREACHED))
        for i in range(grid.lows[stroke], grid.highs[stroke] + 1):
            start = grid.positions[i]
            _recall(program, block, stroke, start, width)
            _settle(program, block, stroke)
            before = load(best, stroke * width + start)
            last = min(i + grid.longest, grid.highs[stroke + 1])
            for j in range(max(i + 1, grid.lows[stroke + 1]), last + 1):
                length = grid.positions[j] - start
                cost = _segment_cost(program, block, stroke, segment, start, length)
                if len(block.segments):
                    store(block.segments, segment, cost)
                state = (stroke + 1) * width + start + length
                new, old = before + cost, load(best, state)
                store(back, state, where_less(new, old, splat(start), load(back, state)))
                store(best, state, where_less(new, old, new, old))
                if summed:
                    through = load(total, stroke * width + start) + cost
                    store(total, state, _log_add(through, load(total, state)))
                segment += 1


@njit(inline="always")
def _segment_cost(
    program: Program, block: _Block, stroke: int, segment: int, start: int, length: int
) -> Lanes:
    """The cost of one stroke at one place: its attributes, and each node with its own."""
    ink, vector, first = block.ink, block.vector, start * program.fine
    size, channels = program.stroke_statistics, POINT + program.node_statistics
    node_part = _parts(program)[0]
    cost = _dot(vector, size * stroke, block.statistics, size * segment, size)
    if len(block.added):
        cost = cost - load(block.added, segment)
    size = program.node_statistics
    for node in range(program.first_node[stroke], program.first_node[stroke + 1]):
        at = (first + program.steps[node] * length) * channels + POINT
        cost = cost + _dot(vector, node_part + size * node, ink, at, size)
        if program.gaussian:
            cost = cost + _squares(program, block, node, first, length)
            continue
        low, high = program.first_regression[node], program.first_regression[node + 1]
        mixed = splat(0)
        for regression in range(low, high):
            own = _with_tails(
                program, vector, regression, _squares(program, block, regression, first, length)
            )
            mixed = own if regression == low else _log_add(mixed, own)
        cost = cost + mixed
    return cost


@njit(inline="always")
def _squares(program: Program, block: _Block, regression: int, first: int, length: int) -> Lanes:
    """Half the squared Mahalanobis distance, for a stroke that starts at the row `first`."""
    moving_part, channels = _parts(program)[2], POINT + program.node_statistics
    u, v = _load_point(block.offsets, POINT * regression)
    for term in range(program.first_moving[regression], program.first_moving[regression + 1]):
        x, y = _load_point(block.ink, (first + program.moving_steps[term] * length) * channels)
        u, v = _add_term(u, v, block.vector, moving_part + TERM_WIDTH * term, x, y)
    return u * u + v * v


@njit(inline="always")
def _with_tails(program: Program, vector: Rows, regression: int, squares: Lanes) -> Lanes:
    """``constant + power * log(1 + rate * squares)``; a rate of 0 stands for a Gaussian."""
    own = _parts(program)[1] + REGRESSION_WIDTH * regression
    rate = load(vector, own + TAIL_RATE)
    heavy = load(vector, own + TAIL_POWER) * log(splat(1) + rate * squares)
    return load(vector, own + CONSTANT) + where_less(splat(0), rate, heavy, squares)


@njit(inline="always")
def _recall(program: Program, block: _Block, stroke: int, start: int, width: int) -> None:
    """Find the earlier nodes that a stroke depends on, along each lane's best history."""
    ink, back, channels = block.ink, block.back, POINT + program.node_statistics
    end, current = splat(start), stroke - 1
    for k in range(program.first_recalled[stroke], program.first_recalled[stroke + 1]):
        node = program.recalled_nodes[k]
        if node == program.first_node[stroke] - 1 or node == 0:  # the same place in every lane
            x, y = _load_point(ink, (start if node else 0) * program.fine * channels)
            _store_point(block.known, POINT * node, x, y)
            continue
        while current > program.strokes[node]:
            row = (current + 1) * width
            end = (
                load(back, row + start) if current == stroke - 1 else gather(back, end + splat(row))
            )
            current -= 1
        at = end * splat(program.fine)
        if program.steps[node] < program.fine:
            begin = gather(back, end + splat((current + 1) * width))
            at = at - (end - begin) * splat(program.fine - program.steps[node])
        at = at * splat(channels)
        x, y = gather(ink, at + splat(X)), gather(ink, at + splat(Y))
        _store_point(block.known, POINT * node, x, y)


@njit(inline="always")
def _settle(program: Program, block: _Block, stroke: int) -> None:
    """Sum the part of each residual that does not depend on where the stroke ends."""
    _, regression_part, _, settled_part = _parts(program)
    low, high = program.first_node[stroke], program.first_node[stroke + 1]
    for regression in range(program.first_regression[low], program.first_regression[high]):
        own = regression_part + REGRESSION_WIDTH * regression
        u, v = load(block.vector, own + OFFSET_U), load(block.vector, own + OFFSET_V)
        for term in range(program.first_settled[regression], program.first_settled[regression + 1]):
            x, y = _load_point(block.known, POINT * program.settled_nodes[term])
            u, v = _add_term(u, v, block.vector, settled_part + TERM_WIDTH * term, x, y)
        _store_point(block.offsets, POINT * regression, u, v)


@njit(inline="always")
def _parts(program: Program) -> tuple[int, int, int, int]:
    """Where the nodes, the regressions, the moving and the settled terms begin in a vector."""
    nodes = program.stroke_statistics * (len(program.first_node) - 1)
    regressions = nodes + program.node_statistics * len(program.steps)
    moving = regressions + REGRESSION_WIDTH * (len(program.first_moving) - 1)
    return nodes, regressions, moving, moving + TERM_WIDTH * len(program.moving_steps)


@njit(inline="always")
def _dot(a: Rows, at_a: int, b: Rows, at_b: int, size: int) -> Lanes:
    total = splat(0)
    for k in range(size):
        total = total + load(a, at_a + k) * load(b, at_b + k)
    return total


@njit(inline="always")
def _load_point(array: Rows, at: int) -> tuple[Lanes, Lanes]:
    return load(array, at + X), load(array, at + Y)


@njit(inline="always")
def _store_point(array: Rows, at: int, x: Lanes, y: Lanes) -> None:
    store(array, at + X, x)
    store(array, at + Y, y)


@njit(inline="always")
def _add_term(u: Lanes, v: Lanes, vector: Rows, at: int, x: Lanes, y: Lanes) -> tuple[Lanes, Lanes]:
    return (
        u + load(vector, at + U_PER_X) * x + load(vector, at + U_PER_Y) * y,
        v + load(vector, at + V_PER_X) * x + load(vector, at + V_PER_Y) * y,
    )


@njit(inline="always")
def _log_add(a: Lanes, b: Lanes) -> Lanes:
    """``-log(exp(-a) + exp(-b))``."""
    low, high = where_less(a, b, a, b), where_less(a, b, b, a)
    return low - log(splat(1) + exp(low - high))
