"""The pen's walk over a template: which node wrote each point of ink, by Viterbi.

A state is a node and a direction. The states are every part forwards and then every part
backwards, so that moving on is always to the next state. At each point the pen moves on by up to
three nodes, jumps to any state, or leaves the parts: for clutter, or for a ligature, which must
reach a part again before the pen lifts.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Float32, Int

from strokegraph.core.compiling import njit
from strokegraph.graphmodels.parts.prior import (
    CLUTTER,
    CORNER,
    EXTRA,
    JOIN,
    LEAP,
    LIFT,
    LIGATURE,
    MIDWAY,
    PACE,
    REORDER,
    REVERSE,
    STRAY,
    Weights,
)
from strokegraph.graphmodels.parts.runs import Nodes, X, Y
from strokegraph.graphmodels.parts.templates import Template

WALKED, NEXT_PART, JUMPED = range(3)
"""How the pen reached a point: along its part, by a new trace on the next part, or by a jump."""
IN_CLUTTER, IN_LIGATURE = -1, -2
"""The states of ink that no node wrote."""
LONGEST_STEP = 3
_INSIDE = 3
"""Beginning or ending this many nodes from a part's end incurs the full `MIDWAY` cost."""
_NEVER = np.float32(1e9)
_WIDTH = 16  # states are padded to whole SIMD registers


class States(NamedTuple):
    """The states of the alignment, which are a template's nodes forwards and then backwards.

    Attributes:
        nodes, parts: The node and the part of each state.
        passed, remaining: How many nodes of its part come before the state, and how many after.
        corners: The degree, from 0 to 1, to which the state is a corner or a junction.
    """

    nodes: Int[np.ndarray, " states"]
    parts: Int[np.ndarray, " states"]
    passed: Int[np.ndarray, " states"]
    remaining: Int[np.ndarray, " states"]
    corners: Float32[np.ndarray, " states"]


class Walk(NamedTuple):
    """An alignment of an ink to a template.

    Attributes:
        states: The state that wrote each point, or `IN_CLUTTER` or `IN_LIGATURE` if none did.
        moves: How the pen reached each point: `WALKED`, `NEXT_PART` or `JUMPED`.
    """

    states: Int[np.ndarray, " points"]
    moves: Int[np.ndarray, " points"]


class Pen(NamedTuple):
    """For each point of ink, whether a trace begins there, and the cost of its turn.

    That cost applies in a ligature, which is a trail of the pen from one part to another.
    """

    lifts: Bool[np.ndarray, " points"]
    turns: Float32[np.ndarray, " points"]


class _Costs(NamedTuple):
    """The costs of entering each state, leaving it, and reaching it by each length of step."""

    enter: Float32[np.ndarray, " padded"]
    leave: Float32[np.ndarray, " padded"]
    steps: Float32[np.ndarray, "4 padded"]


class _Tables(NamedTuple):
    """The tables of the Viterbi recursion. Row ``t`` has the least costs of the first ``t`` points.

    Attributes:
        inside: The cost of ending in each state. The first `LONGEST_STEP` columns are padding.
        left: The cost of ending in any part and leaving it.
        clutter, ligature: The cost of ending outside the parts, in each of the two ways.
        ready: The cost of having just left the part before each part, in rows where a trace begins.
    """

    inside: Float32[np.ndarray, "rows columns"]
    left: Float32[np.ndarray, " rows"]
    clutter: Float32[np.ndarray, " rows"]
    ligature: Float32[np.ndarray, " rows"]
    ready: Float32[np.ndarray, "rows parts"]


@njit(cache=True, nogil=True)
def states_of(template: Template) -> States:
    """Return the hidden states for aligning an ink to `template`.

    Each of the template's n points (nodes) has two states, because the pen may pass it forwards or
    backwards. For each of those 2n states, the result gives the point and its place along its part.
    """
    count, bounds = len(template.nodes), template.bounds
    nodes, parts, passed, remaining = np.empty((4, 2 * count), np.int64)
    corners = np.zeros(count, np.float32)
    for part in range(len(bounds) - 1):
        first, last = bounds[part], bounds[part + 1] - 1
        for node in range(first, last + 1):
            nodes[node], nodes[count + node] = node, first + last - node
            for state in (node, count + node):
                parts[state], passed[state], remaining[state] = part, node - first, last - node
            if first < node < last:
                corners[node] = _turn(
                    template.nodes, max(node - 2, first), node, min(node + 2, last)
                )
    for relation in template.relations:
        if relation[2] == 0:
            corners[relation[0]] = corners[relation[1]] = 1
    return States(nodes, parts, passed, remaining, corners[nodes])


@njit(cache=True, nogil=True)
def padded(states: States) -> int:
    """Return the number of states, rounded up to whole SIMD registers.

    The `states` are those of a Viterbi alignment of an ink to a template. A table of emission costs
    must have this many columns. No alignment reaches the spare ones.
    """
    return -(-len(states.nodes) // _WIDTH) * _WIDTH


@njit(cache=True, nogil=True)
def best_walk(
    emissions: Float32[np.ndarray, "points padded"], pen: Pen, states: States, weights: Weights
) -> Walk:
    """Return the alignment of an ink's points to `states` that has the least cost, by Viterbi.

    A state is a point of a template, passed forwards or backwards. A point of ink may also be
    clutter, or lie on a ligature, which is a trail of the pen between parts. The cost is the sum of
    ``emissions[point, state]``, of ``pen.turns`` within ligatures, and of the prior's `weights`
    times the counts of events such as jumps, reversals and pen lifts.
    """
    rows, width = len(emissions) + 1, emissions.shape[1]
    tables = _Tables(
        np.empty((rows, LONGEST_STEP + width), np.float32),
        np.empty(rows, np.float32),
        np.empty(rows, np.float32),
        np.empty(rows, np.float32),
        np.empty((rows, states.parts[-1] + 2), np.float32),
    )
    costs = _costs(states, weights, width)
    _forward(emissions, pen, states, weights, costs, tables, costs.enter.copy())
    return _backtrack(pen, states, weights, costs, tables)


@njit(cache=True, nogil=True)
def count_events(walk: Walk, pen: Pen, states: States, counts: Float[np.ndarray, " terms"]) -> None:
    """Add to `counts` how often each penalised event, such as a jump, happens in an alignment.

    `walk` aligns each point of an ink to one of a template's `states`, or to none, and `pen` says
    at which points a trace begins. `counts` has an entry for each term of the cost, in the order of
    `TERMS`. The events are skipping or dwelling on a node, lifting the pen within a part, entering
    or leaving a part midway, writing parts out of order, reversed or joined, and ink that no part
    explains.
    """
    lifts = pen.lifts
    for t, state in enumerate(walk.states):
        if state == IN_LIGATURE:
            counts[LIGATURE] += 1 / len(lifts)
            counts[LEAP] += (walk.states[t - 1] >= 0) / len(lifts)
            continue
        if state == IN_CLUTTER:
            counts[CLUTTER] += 1
            counts[EXTRA] += lifts[t]
            counts[STRAY] += not lifts[t] and walk.states[t - 1] >= 0
            continue
        inside = 0.0
        if walk.moves[t] == WALKED:
            counts[PACE] += abs(state - walk.states[t - 1] - 1)
            counts[LIFT] += lifts[t]
        else:
            inside += _depth(states.passed[state])
            counts[REVERSE] += 2 * state >= len(states.nodes)
            counts[REORDER if lifts[t] else JOIN] += walk.moves[t] == JUMPED
        if t + 1 == len(lifts) or walk.moves[t + 1] != WALKED:
            inside += _depth(states.remaining[state])
        counts[MIDWAY] += inside * (1 - states.corners[state])
        counts[CORNER] += inside * states.corners[state]


@njit(nogil=True)
def _costs(states: States, weights: Weights, width: int) -> _Costs:
    enter, leave = np.full((2, width), _NEVER)
    steps = np.full((LONGEST_STEP + 1, width), _NEVER)
    for state, corner in enumerate(states.corners):
        inside = weights[MIDWAY] * (1 - corner) + weights[CORNER] * corner
        backwards = 2 * state >= len(states.nodes)
        enter[state] = inside * _depth(states.passed[state]) + backwards * weights[REVERSE]
        leave[state] = inside * _depth(states.remaining[state])
        for step in range(min(states.passed[state], LONGEST_STEP) + 1):
            steps[step, state] = abs(step - 1) * weights[PACE]
    return _Costs(enter, leave, steps)


@njit(nogil=True, fastmath=True, _nrt=False)
def _forward(
    emissions: Float32[np.ndarray, "points padded"],
    pen: Pen,
    states: States,
    weights: Weights,
    costs: _Costs,
    tables: _Tables,
    entering: Float32[np.ndarray, " padded"],
) -> None:
    """Fill `tables` with the least costs of the Viterbi recursion over an ink's points.

    Args:
        emissions: The cost of each point under each state.
        pen: Whether a trace begins at each point, and the cost of its turn if it lies between
            parts.
        states: The template's states, each of which is a node and a direction.
        weights: The prior's cost of each event, such as a pen lift or a jump to another part.
        costs: The costs of entering each state, of leaving it, and of stepping to it.
        entering: Scratch space, which must start as a copy of ``costs.enter``.
    """
    (inside, left, clutter, ligature, ready), (lifts, turns) = tables, pen
    inside[0], inside[:, :LONGEST_STEP] = _NEVER, _NEVER
    left[0], clutter[0], ligature[:] = 0, _NEVER, _NEVER
    leap, trail = weights[LEAP] / len(lifts), weights[LIGATURE] / len(lifts)
    for t in range(len(emissions)):
        free, before, now = min(left[t], clutter[t]), inside[t], inside[t + 1]
        if lifts[t]:
            ready[t], ready[t, 0] = _NEVER, _NEVER if t else 0
            for s, part in enumerate(states.parts):
                leaving = before[LONGEST_STEP + s] + costs.leave[s]
                ready[t, part + 1] = min(ready[t, part + 1], leaving)
            for s, part in enumerate(states.parts):
                entering[s] = costs.enter[s] + min(ready[t, part], free + weights[REORDER])
            enter, jump, lift = entering, np.float32(0), weights[LIFT]
            clutter[t + 1] = free + weights[EXTRA] + weights[CLUTTER]
        else:
            enter, jump, lift = costs.enter, min(free, ligature[t]) + weights[JOIN], np.float32(0)
            ligature[t + 1] = min(ligature[t] + turns[t], left[t] + leap) + trail
            clutter[t + 1] = min(clutter[t], left[t] + weights[STRAY]) + weights[CLUTTER]
        left[t + 1] = _advance(
            before, now, emissions[t], costs.steps, lift, enter, jump, costs.leave
        )


@njit(nogil=True, fastmath=True, _nrt=False)
def _advance(
    before: Float32[np.ndarray, " columns"],
    now: Float32[np.ndarray, " columns"],
    emitted: Float32[np.ndarray, " padded"],
    steps: Float32[np.ndarray, "4 padded"],
    lift: float,
    enter: Float32[np.ndarray, " padded"],
    jump: np.float32,
    leave: Float32[np.ndarray, " padded"],
) -> np.float32:
    """Fill `now`, a row of Viterbi costs, from `before`, and return the least cost of leaving it.

    ``now[s] = emitted[s] + min(lift + min_k (before[s - k] + steps[k, s]), jump + enter[s])``, in
    which both rows are offset by three columns of padding. Here s is a state, `emitted` is the
    point's cost under each state, and ``steps[k]`` is the cost of advancing k states. `lift` is the
    cost of any pen lift here, `jump` is the least cost so far of arriving from elsewhere, and
    `enter` and `leave` are the costs of starting and stopping at each state. The result is the
    least ``now[s] + leave[s]``. That minimum is taken over the floats' bits as integers, which
    vectorises and has the same order because no cost is negative.
    """
    least = np.int32(2**31 - 1)
    for s in range(len(emitted)):
        near = min(before[s + 3] + steps[0, s], before[s + 2] + steps[1, s])
        far = min(before[s + 1] + steps[2, s], before[s] + steps[3, s])
        now[s + 3] = cost = emitted[s] + min(lift + min(near, far), jump + enter[s])
        least = min(least, np.float32(cost + leave[s]).view(np.int32))
    return np.int32(least).view(np.float32)


@njit(nogil=True)
def _backtrack(pen: Pen, states: States, weights: Weights, costs: _Costs, tables: _Tables) -> Walk:
    """Return the alignment of least cost, from the `tables` that the Viterbi recursion filled.

    There are no backpointers, so each choice along the best path is computed again. That needs the
    recursion's own inputs: the ink's lifts and turns in `pen`, the template's `states`, the prior's
    cost of each event in `weights`, and the `costs` of entering, leaving and stepping to each
    state.
    """
    (inside, left, clutter, ligature, ready), (lifts, turns) = tables, pen
    path, moves = np.empty(len(lifts), np.int64), np.full(len(lifts), JUMPED)
    state = IN_CLUTTER if clutter[-1] < left[-1] else _best_exit(inside[-1], states, costs, -1)
    for t in range(len(lifts) - 1, -1, -1):
        path[t], part = state, -1
        if state == IN_LIGATURE:
            outside = ligature[t] + turns[t] < left[t] + weights[LEAP] / len(lifts)
        elif state == IN_CLUTTER:
            outside = clutter[t] < left[t] + (0 if lifts[t] else weights[STRAY])
        else:
            walked, step = _NEVER * 2, 0
            for length in range(LONGEST_STEP + 1):
                cost = inside[t, LONGEST_STEP + state - length] + costs.steps[length, state]
                if cost < walked:
                    walked, step = cost, length
            off = clutter[t] if lifts[t] else min(clutter[t], ligature[t])
            outside = off < left[t]
            jump = min(left[t], off) + weights[REORDER if lifts[t] else JOIN]
            if lifts[t] and ready[t, states.parts[state]] <= jump:
                jump, part = ready[t, states.parts[state]], states.parts[state] - 1
                moves[t], outside = NEXT_PART, False
            if walked + lifts[t] * weights[LIFT] <= jump + costs.enter[state]:
                moves[t], state = WALKED, state - step
                continue
            state = IN_CLUTTER if off == clutter[t] else IN_LIGATURE
        if not outside:
            state = _best_exit(inside[t], states, costs, part)
    return Walk(path, moves)


@njit(forceinline=True)
def _best_exit(
    row: Float32[np.ndarray, " columns"], states: States, costs: _Costs, part: int
) -> int:
    """Return the state at which it is cheapest to leave a part (pen movement) of a template.

    A state's cost is its entry in `row`, a row of Viterbi costs, plus its entry in ``costs.leave``.
    Only the `states` in the part with the index `part` are considered, or all if that is -1.
    """
    best, least = 0, np.inf
    for state in range(len(states.parts)):
        cost = row[LONGEST_STEP + state] + costs.leave[state]
        if cost < least and (part < 0 or states.parts[state] == part):
            best, least = state, cost
    return best


@njit(forceinline=True)
def _depth(nodes: int) -> float:
    """Return how far inside a part (pen movement) a point lies, from 0 at its end to 1.

    `nodes` is the number of steps along the resampled part from the point to that end. The result
    rises linearly, and is 1 from `_INSIDE` points on.
    """
    return min(nodes, _INSIDE) / _INSIDE


@njit(forceinline=True)
def _turn(nodes: Nodes, before: int, at: int, after: int) -> float:
    """Return how sharply the path through the points `before`, `at` and `after` turns.

    The three are indices into `nodes`. The result is 1 less the cosine of the turning angle,
    clipped so that it runs from 0 for a straight line to 1 for a right angle or more.
    """
    ax, ay = nodes[at, X] - nodes[before, X], nodes[at, Y] - nodes[before, Y]
    bx, by = nodes[after, X] - nodes[at, X], nodes[after, Y] - nodes[at, Y]
    cosine = (ax * bx + ay * by) / np.sqrt((ax * ax + ay * ay) * (bx * bx + by * by) + 1e-9)
    return min(max(1 - cosine, 0.0), 1.0)
