"""The part of the compiled search that runs the formulas of a user's own CPDs."""

import numpy as np

from strokegraph.core.compiling import njit
from strokegraph.graphmodels.distributions.cpd import IMPOSSIBLE
from strokegraph.graphmodels.stroke.search.lanes import (
    Lanes,
    exp,
    load,
    log,
    splat,
    sqrt,
    store,
    where_less,
)
from strokegraph.graphmodels.stroke.search.program import (
    ABS,
    EXP,
    EXP_RANGE,
    KNOWN,
    LARGEST,
    LOG,
    MOVING,
    NOT,
    POINT,
    POSITIVE,
    SCORE,
    SQRT,
    SUM,
    Formulas,
    Program,
)


@njit(forceinline=True)
def formulas_cost(
    formulas: Formulas,
    block: int,
    program: Program,
    registers: np.ndarray,
    known: np.ndarray,
    ink: np.ndarray,
    start: int,
    length: int,
) -> Lanes:
    """Run one `block` of the instructions in `formulas`, and return the cost that they add.

    Each row of the three arrays is a SIMD vector, with an entry for each ink that is searched.

    Args:
        program: The tables that say where along a stroke each node lies.
        registers: The constants and the results of the instructions.
        known, ink: The points of the nodes at or before the stroke's start, and all the points.
        start, length: The stroke's placement, in the positions at which strokes may meet.
    """
    cost, channels = splat(0), POINT + program.node_statistics
    for k in range(formulas.firsts[block], formulas.firsts[block + 1]):
        code, source, x = formulas.codes[k], formulas.sources[k], splat(0)
        for term in range(formulas.first_term[k], formulas.first_term[k + 1]):
            x = x + load(registers, formulas.lefts[term]) * load(registers, formulas.rights[term])
        if code == MOVING:
            row = start * program.fine + program.steps[source >> 1] * length
            x = load(ink, row * channels + (source & 1))
        elif code == KNOWN:
            x = load(known, source)
        elif code == SCORE:
            cost = cost - where_less(splat(IMPOSSIBLE), x, x, splat(IMPOSSIBLE))
        elif code != SUM:
            x = _applied(code, x)
        store(registers, formulas.outs[k], x)
    return cost


@njit(forceinline=True)
def _applied(code: int, x: Lanes) -> Lanes:
    zero, one, top = splat(0), splat(1), splat(EXP_RANGE)
    if code == ABS:
        return where_less(x, zero, zero - x, x)
    if code == LOG:
        return where_less(zero, x, log(x), splat(-LARGEST))
    if code == EXP:
        return where_less(x, zero - top, zero, exp(where_less(x, top, x, top)))
    if code == SQRT:
        return sqrt(where_less(zero, x, x, zero))
    if code == POSITIVE:
        return where_less(zero, x, one, zero)
    return one - x if code == NOT else one / x
