"""The flat tables through which a stroke graph and its inks reach the compiled search."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float32, Int

UNREACHED = 1e30
POINT = 2  # numbers in a point or a residual

# An allograph's parameters are packed into one vector. First come the coefficients of the
# attributes' statistics, for each stroke and then for each node. Then come the five numbers below
# for each regression, and the four below for each term.
REGRESSION_WIDTH, TERM_WIDTH = 5, 4
OFFSET_U, OFFSET_V, CONSTANT, TAIL_RATE, TAIL_POWER = range(REGRESSION_WIDTH)
U_PER_X, U_PER_Y, V_PER_X, V_PER_Y = range(TERM_WIDTH)

# The codes of the instructions in `Formulas`.
SUM, ABS, LOG, EXP, SQRT, RECIPROCAL, POSITIVE, NOT, SCORE, KNOWN, MOVING = range(11)
UNARY = {"abs": ABS, "log": LOG, "exp": EXP, "sqrt": SQRT, "reciprocal": RECIPROCAL}
UNARY |= {"positive": POSITIVE, "not": NOT}
EXP_RANGE = 60.0
"""The range of the exponential, below which it is 0."""
LARGEST = 1e15
"""This stands for infinity in a constant and in the log of 0, so that its product with 0 is 0."""


class Program(NamedTuple):
    """A stroke graph, encoded as flat tables for the compiled search.

    A ``first_`` table holds offsets: the entries that belong to item ``i`` run from ``first[i]`` up
    to ``first[i + 1]``.

    A *factor* is the CPD of one node, and belongs to the last stroke that holds the node or one of
    its parents. It has one regression, or a mixture of them, or none if its potentials come in a
    table. A regression's whitened residual ``(u, v)`` is an offset plus a 2 x 2 matrix times each
    of some points: its terms. A *moving* term lies in the factor's stroke, and so changes with the
    stroke's end. A *settled* term lies at or before its start, or is a dot.

    Attributes:
        strokes, steps: The stroke of each node on the path, and how many rows along a unit stroke
            it lies.
        first_node, first_factor: The nodes and the factors of each stroke.
        first_dot: The first of each stroke's factors that is a dot's. Those come last.
        presence: For a dot's factor, the row of ``known`` that holds the factor's weight.
        first_regression: The regressions of each factor.
        first_moving, moving_steps: The moving terms of each regression.
        first_settled, settled_nodes: The settled terms of each regression.
        first_recalled, recalled_nodes: The earlier nodes that each stroke needs, latest first.
        fine: The number of rows (resampled points) between the positions where strokes may meet.
        stroke_statistics, node_statistics: How many numbers the attributes give at each.
        gaussian: Whether every node has just one regression, and no heavy tails.
    """

    strokes: Int[np.ndarray, " nodes"]
    steps: Int[np.ndarray, " nodes"]
    first_node: Int[np.ndarray, " cuts"]
    first_factor: Int[np.ndarray, " cuts"]
    first_dot: Int[np.ndarray, " cuts-1"]
    presence: Int[np.ndarray, " factors"]
    first_regression: Int[np.ndarray, " factors+1"]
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


class Formulas(NamedTuple):
    """The CPDs of a user's own class, as instructions ``r[out] = f(Σ_k r[left_k] r[right_k])``.

    The first of the registers r hold an allograph's constants.

    Attributes:
        firsts: The instructions to run at each start of the stroke s begin at ``firsts[2 s]``, and
            those to run at each of its ends begin at ``firsts[2 s + 1]``.
        codes, outs: The function f of each instruction, and the register of its result. `SCORE`
            adds the sum to the log density. `KNOWN` and `MOVING` instead load a coordinate.
        sources: For those two, twice the index of the node, plus 1 for y.
        first_term, lefts, rights: The terms of each instruction, and the registers of each term.
    """

    firsts: Int[np.ndarray, " blocks"]
    codes: Int[np.ndarray, " instructions"]
    outs: Int[np.ndarray, " instructions"]
    sources: Int[np.ndarray, " instructions"]
    first_term: Int[np.ndarray, " instructions+1"]
    lefts: Int[np.ndarray, " terms"]
    rights: Int[np.ndarray, " terms"]


class Table(NamedTuple):
    """A row of numbers for each pair of an ink and an allograph: ``values[rows[pair]]``."""

    values: Float32[np.ndarray, "_ _"]
    rows: Int[np.ndarray, " pairs"]
