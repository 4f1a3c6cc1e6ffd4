"""Turning the formulas of a user's own CPDs into instructions that the compiled search runs.

Every instruction has the form ``r[out] = f(Σ_k r[left_k] r[right_k])``, over a file of *registers*
r. The first registers hold constants, which differ between allographs. An instruction is *settled*
if it depends only on points at or before its stroke's start, and it then runs once for all ends.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from jaxtyping import Float

from strokegraph.graphmodels.distributions.cpd import IMPOSSIBLE
from strokegraph.graphmodels.distributions.tracing import UntraceableError, traced
from strokegraph.graphmodels.stroke.allographs import Allographs
from strokegraph.graphmodels.stroke.observation.paths import node_steps
from strokegraph.graphmodels.stroke.search import program
from strokegraph.graphmodels.stroke.search.program import (
    EXP_RANGE,
    KNOWN,
    LARGEST,
    MOVING,
    SCORE,
    SUM,
    UNARY,
    Formulas,
)

_PROBES, _PROBED = 40, 4
"""A formula is compared with ``log_density`` at so many points, in so many allographs."""
_FUNCTIONS: dict[int, Any] = {
    SUM: lambda x: x,
    program.ABS: np.abs,
    program.LOG: lambda x: np.log(x, out=np.full_like(x, -LARGEST), where=x > 0),
    program.EXP: lambda x: np.exp(x.clip(max=EXP_RANGE)) * (x >= -EXP_RANGE),
    program.SQRT: lambda x: np.sqrt(x.clip(0)),
    program.RECIPROCAL: np.reciprocal,
    program.POSITIVE: lambda x: (x > 0).astype(x.dtype),
    program.NOT: lambda x: 1 - x,
    SCORE: lambda x: np.fmax(x, IMPOSSIBLE),
}

Linear: TypeAlias = dict[int | None, np.ndarray]
"""A linear combination of the results of instructions, with each one's factor in each allograph.

The key None stands for the number 1.
"""


class Instruction(NamedTuple):
    """One instruction of a `Script`.

    Attributes:
        code: The function f, or else `KNOWN` or `MOVING` to load the coordinate `source`.
        terms: The two operands of each product. One of at least 0 is the index of an earlier
            instruction, and any other, k, is the constant ``~k``.
        source: Twice the index of a node in the graph, plus 1 for y.
    """

    code: int
    terms: list[tuple[int, int]]
    is_settled: bool
    source: int = 0


class Script:
    """The instructions that compute the log density of one `node` under each of the `allographs`.

    An `UntraceableError` is raised if the node's CPDs have no formula that the search can run.

    Attributes:
        instructions: The instructions, of which the last gives the log density.
        constants: The value of each constant in each allograph. The first is 1.
    """

    def __init__(self, allographs: Allographs, node: str) -> None:
        graph, cpds = allographs.graph, [allographs.cpds[node][k] for k in range(len(allographs))]
        self.stroke = graph.last_stroke(node) - 1
        members = [graph.index(each) for each in (node, *graph.parents(node))]
        self._sources = [2 * member + axis for member in members for axis in (0, 1)]
        self._strokes = node_steps(graph, 1).strokes
        self.instructions: list[Instruction] = []
        self.constants = [np.ones(len(cpds))]
        self._made: dict[object, int] = {}
        operations, constants, result = _traces(cpds, len(self._sources) - 2)
        values: list[Linear] = []
        for name, *operands in operations:
            values.append(self._value(name, operands, values, constants))
        self._emitted(SCORE, values[result])
        for k in np.unique(np.linspace(0, len(cpds) - 1, _PROBED).astype(int)).tolist():
            self._check(cpds[k], k)

    @np.errstate(all="ignore")
    def run(self, allograph: int, rows: Float[np.ndarray, "rows inputs"]) -> np.ndarray:
        """Return the log density of `rows` of a child and its parents, under one `allograph`.

        This is what the compiled search computes, in plain NumPy and in the same precision.
        """
        registers: dict[int, Any] = {
            ~k: np.full(len(rows), each[allograph], np.float32)
            for k, each in enumerate(self.constants)
        }
        for number, (code, terms, _, source) in enumerate(self.instructions):
            if code in (KNOWN, MOVING):
                registers[number] = rows[:, self._sources.index(source)].astype(np.float32)
            else:
                total = sum(registers[left] * registers[right] for left, right in terms)
                registers[number] = _FUNCTIONS[code](total)
        return registers[len(self.instructions) - 1]

    def _value(
        self, name: str, operands: list[int], values: list[Linear], constants: np.ndarray
    ) -> Linear:
        """Return the result of one operation of a tape, given the `values` of the earlier ones."""
        one = self.constants[0]
        if name == "constant":
            return {None: constants[:, operands[0]].clip(-LARGEST, LARGEST)}
        if name == "input":
            node = (source := self._sources[operands[0]]) // 2
            moves = node > 0 and self._strokes[node] == self.stroke
            self.instructions.append(Instruction(MOVING if moves else KNOWN, [], not moves, source))
            return {len(self.instructions) - 1: one}
        a, b = values[operands[0]], values[operands[-1]]
        if name == "add":
            return a | b | {key: a[key] + b[key] for key in a if key in b}
        if name != "multiply":
            return {self._emitted(UNARY[name], a): one}
        for factor, other in ((a, b), (b, a)):
            if factor.keys() == {None}:
                return {key: factor[None] * each for key, each in other.items()}
        (left, first), (right, second) = self._factored(a), self._factored(b)
        return {self._appended(SUM, [(left, right)]): first * second}

    def _factored(self, value: Linear) -> tuple[int, np.ndarray]:
        """Return an instruction and a factor whose product is the `value`."""
        (key, factor), *others = value.items()
        if key is not None and not others:
            return key, factor
        if id(value) not in self._made:  # a square needs its operand only once
            self._made[id(value)] = self._emitted(SUM, value)
        return self._made[id(value)], self.constants[0]

    def _emitted(self, code: int, value: Linear) -> int:
        """Append instructions that apply the function `code` to a `value`, and return the last."""
        terms = [(~0 if k is None else k, ~(len(self.constants) + n)) for n, k in enumerate(value)]
        self.constants += value.values()
        settled = [term for term in terms if self._is_settled(term)]
        if 1 < len(settled) < len(terms):
            moving = [term for term in terms if term not in settled]
            terms = [(self._appended(SUM, settled), ~0), *moving]
        return self._appended(code, terms)

    def _appended(self, code: int, terms: list[tuple[int, int]]) -> int:
        is_settled = code != SCORE and all(map(self._is_settled, terms))
        self.instructions.append(Instruction(code, terms, is_settled))
        return len(self.instructions) - 1

    def _is_settled(self, term: tuple[int, int]) -> bool:
        return all(each < 0 or self.instructions[each].is_settled for each in term)

    def _check(self, cpd: Any, allograph: int) -> None:
        """Raise an `UntraceableError` unless the instructions agree with a `cpd`'s log density."""
        rng = np.random.default_rng(0)
        rows = rng.uniform(-0.5, 0.5, (_PROBES, len(self._sources)))
        rows[::2, :2] = cpd.sample(rows[::2, 2:], rng).clip(-1, 1)
        expected = np.maximum(cpd.log_density(rows[:, :2], rows[:, 2:]), IMPOSSIBLE)
        if not np.allclose(self.run(allograph, rows), expected, rtol=1e-3, atol=1e-2):
            raise UntraceableError(
                "in single precision it differs from log_density; if it takes the log of a sum of "
                "exponentials, use np.logaddexp"
            )


def formulas_of(
    scripts: Sequence[Script], strokes: int
) -> tuple[Formulas, Float[np.ndarray, "allographs constants"]]:
    """Return the `scripts` of so many `strokes` as tables, with each allograph's constants."""
    constants = [each for script in scripts for each in script.constants]
    rows, first, results = [], 0, len(constants)
    for script in scripts:
        for number, (code, terms, is_settled, source) in enumerate(script.instructions):
            own = [[first + ~k if k < 0 else results + k for k in term] for term in terms]
            rows.append((2 * script.stroke + (not is_settled), code, results + number, source, own))
        first, results = first + len(script.constants), results + len(script.instructions)
    blocks, codes, outs, sources, terms_ = zip(*sorted(rows, key=lambda row: row[0]), strict=True)
    operands = np.array([term for own in terms_ for term in own]).reshape(-1, 2).T.copy()
    columns = (
        np.searchsorted(blocks, np.arange(2 * strokes + 1)),
        *np.array([codes, outs, sources]),
        np.cumsum([0, *map(len, terms_)]),
        *operands,
    )
    return Formulas._make(columns), np.column_stack(constants).astype(np.float32, order="C")


def _traces(cpds: list[Any], parents: int) -> tuple[list[tuple], np.ndarray, int]:
    """Return the shared operations of the formulas of `cpds`, their constants and their result.

    The CPDs have so many columns of `parents`.
    """
    if not all(hasattr(cpd, "formula") for cpd in cpds):
        raise UntraceableError("")
    try:
        tapes, results = zip(*(traced(cpd.formula, [2, parents]) for cpd in cpds), strict=True)
    except (AttributeError, IndexError, TypeError, ValueError) as error:
        raise UntraceableError(str(error)) from None
    if len(set(results)) > 1 or any(each.operations != tapes[0].operations for each in tapes):
        raise UntraceableError("its operations differ from one allograph to another")
    return tapes[0].operations, np.array([each.constants for each in tapes]), results[0]
