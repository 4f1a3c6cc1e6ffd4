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
from strokegraph.graphmodels.stroke.observation.paths import X, Y
from strokegraph.graphmodels.stroke.search.grid import Grid
from strokegraph.graphmodels.stroke.search.instructions import formulas_cost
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
from strokegraph.graphmodels.stroke.search.program import (
    CONSTANT,
    OFFSET_U,
    OFFSET_V,
    POINT,
    REGRESSION_WIDTH,
    TAIL_POWER,
    TAIL_RATE,
    TERM_WIDTH,
    U_PER_X,
    U_PER_Y,
    UNREACHED,
    V_PER_X,
    V_PER_Y,
    Formulas,
    Program,
    Table,
)

Rows: TypeAlias = Float32[np.ndarray, "_ lanes"]


class _Block(NamedTuple):
    """The working arrays for `LANES` pairs of an ink and an allograph, with a column for each pair.

    Attributes:
        ink, statistics, vector, added: The inputs, which `search` describes.
        best, total: For each cut and position, the cost of the best path and of all paths to it.
        back: The position of the previous cut on that best path.
        known: The points of the earlier nodes that the current stroke depends on, followed by the
            numbers of the table `dots`.
        offsets: The part of each residual that does not depend on where the stroke ends.
        segments: The cost of each segment, if it was asked for.
        registers: The constants of the formulas, and then the result of each instruction.
    """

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
    registers: Rows


@njit(cache=True, nogil=True)
def search(
    program: Program,
    grid: Grid,
    inks: Table,
    statistics: Table,
    vectors: Table,
    added: Table,
    dots: Table,
    formulas: Formulas | None,
    constants: Table,
    summed: bool,
    costs: Float[np.ndarray, " pairs"],
    cuts: Int[np.ndarray, "pairs _"],
    segments: Float32[np.ndarray, "pairs _"],
) -> None:
    """Fill `costs` with the cost of segmenting each pair of an ink and a mixture component.

    A cost is a negative log density, up to a constant. The model's nodes are points along the ink,
    and a segment is one placement of a stroke. Attributes are the observed variables other than
    positions, such as the pen's direction. All the inks must be equally long, and each `Table` has
    a row of numbers for each pair.

    Args:
        program, grid: The graph, and the segmentations to consider.
        inks: For each point of the ink, its x and y, and the sufficient statistics of the
            attributes that a node would observe there.
        statistics: For each segment, the sufficient statistics of the strokes' attributes.
        vectors: The component's parameters: the attributes' natural parameters, and then the
            whitened coefficients of each node's regression.
        added: An extra log potential for each segment. It may have no columns.
        dots: The x and y of each dot node, and then the weight of each, which is 0 if the ink
            lacks it.
        formulas, constants: The instructions for the CPDs of a user's own class, and their
            constants. With None, that part of the search is not even compiled.
        summed: Whether to sum the density over all segmentations, instead of taking the best.
        costs: Receives the cost of each pair.
        cuts: Receives the best segmentation, with a column for each stroke boundary, ends included.
            Pass an array with no columns to skip this.
        segments: Receives the cost of each segment, sorted by stroke, then start, then end. Pass an
            array with no columns to skip this.
    """
    strokes, width = len(grid.lows) - 1, grid.positions[-1] + 1
    states = (strokes + 1) * width
    results = 0 if formulas is None else len(formulas.codes)
    block = _Block(
        _aligned(inks.values.shape[1]),
        _aligned(statistics.values.shape[1]),
        _aligned(vectors.values.shape[1]),
        _aligned(added.values.shape[1]),
        _aligned(states),
        _aligned(states),
        _aligned(states),
        _aligned(POINT * len(program.steps) + dots.values.shape[1]),
        _aligned(POINT * len(program.first_moving)),
        _aligned(segments.shape[1]),
        _aligned(constants.values.shape[1] + results),
    )
    loaded = np.full((6, LANES), -1)
    for first in range(0, len(costs), LANES):
        _to_lanes(inks, first, loaded[0], block.ink)
        _to_lanes(statistics, first, loaded[1], block.statistics)
        _to_lanes(vectors, first, loaded[2], block.vector)
        _to_lanes(added, first, loaded[3], block.added)
        _to_lanes(dots, first, loaded[4], block.known[POINT * len(program.steps) :])
        _to_lanes(constants, first, loaded[5], block.registers[: constants.values.shape[1]])
        _forward(program, formulas, grid, block, summed)
        for lane in range(min(LANES, len(costs) - first)):
            pair = first + lane
            costs[pair] = (block.total if summed else block.best)[states - 1, lane]
            position = width - 1
            for cut in range(cuts.shape[1] - 1, -1, -1):
                cuts[pair, cut] = position
                position = int(block.back[cut * width + position, lane])
            for segment in range(segments.shape[1]):
                segments[pair, segment] = block.segments[segment, lane]


@njit(forceinline=True)
def _aligned(rows: int) -> Rows:
    """Return zeros of shape ``(rows, LANES)``, in which each row is an aligned SIMD vector."""
    spare = np.zeros((rows + 1) * LANES, np.float32)
    skip = -(np.intp(spare.ctypes.data) // spare.itemsize) % LANES
    return spare[skip : skip + rows * LANES].reshape(rows, LANES)


@njit(nogil=True)
def _to_lanes(table: Table, first: int, starts: Int[np.ndarray, " lanes"], out: Rows) -> None:
    """Copy `LANES` entries of `table`, from the entry `first` on, into the columns of `out`.

    Each row of `out` is then a SIMD vector. `starts` records the offsets in the table of the values
    that `out` holds, and is updated. Nothing is copied if they have not changed.
    """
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
def _forward(
    program: Program, formulas: Formulas | None, grid: Grid, block: _Block, summed: bool
) -> None:
    """Run the Viterbi recursion over stroke boundaries, for a SIMD vector of inks at once.

    `program` and `formulas` encode the graph, and `grid` says where each boundary may fall. `block`
    holds the inks and the parameters to score each under. It receives the least cost of reaching
    each boundary at each position in ``block.best``, and the backpointers in ``block.back``. If
    `summed` is true, the forward recursion also fills ``block.total``.
    """
    strokes, width = len(grid.lows) - 1, grid.positions[-1] + 1
    best, back, total = block.best, block.back, block.total
    store(best, 0, splat(0))
    store(total, 0, splat(0))
    segment = grid.lows[0]  # this is 0, but a literal would have its callee compiled twice
    arrays = block.registers, block.known, block.ink
    for stroke in range(strokes):
        for j in range(grid.lows[stroke + 1], grid.highs[stroke + 1] + 1):
            store(best, (stroke + 1) * width + grid.positions[j], splat(UNREACHED))
            store(total, (stroke + 1) * width + grid.positions[j], splat(UNREACHED))
        for i in range(grid.lows[stroke], grid.highs[stroke] + 1):
            start = grid.positions[i]
            _recall(program, block, stroke, start, width)
            _settle(program, block, stroke)
            if formulas is not None:
                formulas_cost(formulas, 2 * stroke, program, *arrays, start, start)
            before = load(best, stroke * width + start)
            last = min(i + grid.longest, grid.highs[stroke + 1])
            for j in range(max(i + 1, grid.lows[stroke + 1]), last + 1):
                length = grid.positions[j] - start
                cost = _segment_cost(program, block, stroke, segment, start, length)
                if formulas is not None:
                    own = formulas_cost(formulas, 2 * stroke + 1, program, *arrays, start, length)
                    cost = cost + own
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


@njit(forceinline=True)
def _segment_cost(
    program: Program, block: _Block, stroke: int, segment: int, start: int, length: int
) -> Lanes:
    """Return the cost of one placement of a stroke, as a SIMD vector with an entry for each ink.

    The cost is the negative log density, up to a constant, of the stroke's attributes, its nodes
    and their attributes, less any extra log potential in ``block.added``. Attributes are the
    observed variables other than positions.

    Args:
        program: The tables that encode the graph.
        block: The inks, and the parameters to score each under. `_settle` must have prepared it for
            this stroke and start.
        stroke: The index of the stroke in the graph.
        segment: The index of this placement in the block's tables.
        start, length: Where the stroke starts and how far it extends, counted in the positions at
            which strokes may meet.
    """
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
    for factor in range(program.first_dot[stroke], program.first_factor[stroke + 1]):
        squares = _squares(program, block, program.first_regression[factor], first, length)
        cost = cost + load(block.known, program.presence[factor]) * squares
    for factor in range(program.first_factor[stroke], program.first_dot[stroke]):
        if program.gaussian:
            cost = cost + _squares(program, block, factor, first, length)
            continue
        low, high = program.first_regression[factor], program.first_regression[factor + 1]
        mixed = splat(0)
        for regression in range(low, high):
            own = _with_tails(
                program, vector, regression, _squares(program, block, regression, first, length)
            )
            mixed = own if regression == low else _log_add(mixed, own)
        cost = cost + mixed
    return cost


@njit(forceinline=True)
def _squares(program: Program, block: _Block, regression: int, first: int, length: int) -> Lanes:
    """Return half the squared Mahalanobis distance of a node from one regression's prediction.

    The result is a SIMD vector, with an entry for each ink that is being searched.

    Args:
        program: The tables that say where, along the stroke, the node and its parents lie.
        block: The inks' points and the regression's whitened coefficients. Its ``offsets`` must
            hold the part of the residual that does not depend on where the stroke ends.
        regression: The index of the regression among those of all the nodes.
        first: The index of the resampled point at which the stroke starts.
        length: The length of the stroke, in steps between the positions at which strokes may meet.
            One step is ``program.fine`` resampled points.
    """
    moving_part, channels = _parts(program)[2], POINT + program.node_statistics
    u, v = _load_point(block.offsets, POINT * regression)
    for term in range(program.first_moving[regression], program.first_moving[regression + 1]):
        x, y = _load_point(block.ink, (first + program.moving_steps[term] * length) * channels)
        u, v = _add_term(u, v, block.vector, moving_part + TERM_WIDTH * term, x, y)
    return u * u + v * v


@njit(forceinline=True)
def _with_tails(program: Program, vector: Rows, regression: int, squares: Lanes) -> Lanes:
    """Return the negative log density of a node under a regression with Student's t noise.

    That is ``constant + power * log(1 + rate * squares)``, where `squares` is half the squared
    Mahalanobis distance. A rate of 0 stands for a Gaussian, and gives ``constant + squares``. The
    three parameters of the regression numbered `regression` are read from the packed parameters
    `vector`, whose layout `program` gives. Each value is a SIMD vector, with an entry for each ink.
    """
    own = _parts(program)[1] + REGRESSION_WIDTH * regression
    rate = load(vector, own + TAIL_RATE)
    heavy = load(vector, own + TAIL_POWER) * log(splat(1) + rate * squares)
    return load(vector, own + CONSTANT) + where_less(splat(0), rate, heavy, squares)


@njit(forceinline=True)
def _recall(program: Program, block: _Block, stroke: int, start: int, width: int) -> None:
    """Fill ``block.known`` with the points of the earlier nodes that a `stroke` depends on.

    `program` lists those nodes. For each ink in `block`, they are found by following the Viterbi
    backpointers from the position `start` at which the stroke begins. `width` is the number of
    positions at which strokes may meet.
    """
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


@njit(forceinline=True)
def _settle(program: Program, block: _Block, stroke: int) -> None:
    """Precompute the part of a stroke's residuals that does not depend on where the stroke ends.

    For each regression that `program` lists for the `stroke`, this is the whitened offset plus the
    terms of the parents at or before the stroke's start. Those parents' points are read from
    ``block.known``, and the result is written to ``block.offsets``.
    """
    _, regression_part, _, settled_part = _parts(program)
    low, high = program.first_factor[stroke], program.first_factor[stroke + 1]
    for regression in range(program.first_regression[low], program.first_regression[high]):
        own = regression_part + REGRESSION_WIDTH * regression
        u, v = load(block.vector, own + OFFSET_U), load(block.vector, own + OFFSET_V)
        for term in range(program.first_settled[regression], program.first_settled[regression + 1]):
            x, y = _load_point(block.known, POINT * program.settled_nodes[term])
            u, v = _add_term(u, v, block.vector, settled_part + TERM_WIDTH * term, x, y)
        _store_point(block.offsets, POINT * regression, u, v)


@njit(forceinline=True)
def _parts(program: Program) -> tuple[int, int, int, int]:
    """Return the offsets of four sections in a mixture component's vector of parameters.

    The vector starts with the parameters of the strokes' attributes (observed variables other than
    positions). The four later sections hold those of the nodes' attributes, the constants of each
    regression, the coefficients of the points that move with a stroke's end, and the coefficients
    of the points at or before its start. `program` gives their sizes.
    """
    nodes = program.stroke_statistics * (len(program.first_node) - 1)
    regressions = nodes + program.node_statistics * len(program.steps)
    moving = regressions + REGRESSION_WIDTH * (len(program.first_moving) - 1)
    return nodes, regressions, moving, moving + TERM_WIDTH * len(program.moving_steps)


@njit(forceinline=True)
def _dot(a: Rows, at_a: int, b: Rows, at_b: int, size: int) -> Lanes:
    total = splat(0)
    for k in range(size):
        total = total + load(a, at_a + k) * load(b, at_b + k)
    return total


@njit(forceinline=True)
def _load_point(array: Rows, at: int) -> tuple[Lanes, Lanes]:
    return load(array, at + X), load(array, at + Y)


@njit(forceinline=True)
def _store_point(array: Rows, at: int, x: Lanes, y: Lanes) -> None:
    store(array, at + X, x)
    store(array, at + Y, y)


@njit(forceinline=True)
def _add_term(u: Lanes, v: Lanes, vector: Rows, at: int, x: Lanes, y: Lanes) -> tuple[Lanes, Lanes]:
    return (
        u + load(vector, at + U_PER_X) * x + load(vector, at + U_PER_Y) * y,
        v + load(vector, at + V_PER_X) * x + load(vector, at + V_PER_Y) * y,
    )


@njit(forceinline=True)
def _log_add(a: Lanes, b: Lanes) -> Lanes:
    """Return ``-log(exp(-a) + exp(-b))``, the cost of the sum of two probabilities."""
    low, high = where_less(a, b, a, b), where_less(a, b, b, a)
    return low - log(splat(1) + exp(low - high))
