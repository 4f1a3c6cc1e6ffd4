"""Evidence arranged for inference. Nothing here depends on the CPDs, so EM does it once."""

from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from strokegraph.core.compiling import njit
from strokegraph.core.errors import InputError
from strokegraph.graphmodels.distributions.grouped import by_owner
from strokegraph.graphmodels.temporal.evidence import Evidence, is_blank
from strokegraph.graphmodels.temporal.queries.layout import Layout
from strokegraph.graphmodels.temporal.template import Gaussian, Observed, Parent, Template


class Context(NamedTuple):
    """What some steps have in common.

    Attributes:
        time: Their number within a sequence, or that of the first step that is like them.
        known: The values of known discrete variables.
        seen: Which numbers of some real variables they have.
    """

    time: int
    known: dict[Parent, int]
    seen: Bool[np.ndarray, " numbers"]


class Contexts(NamedTuple):
    """Steps sorted into kinds."""

    numbers: Int[np.ndarray, " steps"]
    kinds: list[Context]

    def grouped(self) -> Iterator[tuple[Context, np.ndarray | slice]]:
        """Each kind, with its steps."""
        if len(self.kinds) == 1:
            yield self.kinds[0], slice(None)
            return
        numbers = self.numbers.astype(np.int16) if len(self.kinds) < 2**15 else self.numbers
        for number, steps in by_owner(numbers):  # short numbers are sorted in linear time
            unbroken = steps[-1] - steps[0] < len(steps)
            yield self.kinds[number], slice(steps[0], steps[-1] + 1) if unbroken else steps


@dataclass(frozen=True)
class Group:
    """The steps at which a variable has one CPD, the same known discrete parents, and like gaps.

    Attributes:
        cases: The joint values that all its discrete parents can have there, by number.
        case_of: For each state, its place among those.
        child, seen: Its values, and which of its numbers those steps have.
        parents: The values of its real parents.
    """

    slice_: int
    steps: np.ndarray | slice
    cases: Int[np.ndarray, " cases"]
    case_of: Int[np.ndarray, " states"]
    child: np.ndarray
    seen: Bool[np.ndarray, " _"]
    parents: Float[np.ndarray, "steps width"]

    def weights(self, probabilities: Float[np.ndarray, "_ states"]) -> Float[np.ndarray, "_ _"]:
        """The probability of each case at each of the steps, from those of the states."""
        own = probabilities[self.steps]
        if np.array_equal(self.case_of, np.arange(len(self.case_of))):
            return own
        return own @ np.eye(len(self.cases))[self.case_of]


class Plan:
    """Evidence with its `Layout`, and its steps sorted by the parameters that they need.

    Args:
        also: Variables to track even if they are known, or leaves.
    """

    def __init__(self, template: Template, evidence: Evidence, also: Collection[str] = ()) -> None:
        self.template, self.evidence = template, evidence
        tracked = {name for name in evidence.missing if template.variables[name].hidden}
        tracked.update(also)
        for parent, _, lag in template.every_edge:  # a gap counts if a child depends on it
            if parent in evidence.missing and parent not in tracked:
                gaps = evidence.missing[parent][: max(len(evidence) - lag, 0)]
                tracked.update([parent] * bool((gaps & (evidence.times[lag:] >= lag)).any()))
        self.layout = Layout(
            template, [k for k in tracked if not isinstance(template.variables[k], Observed)]
        )
        self.emissions = [
            name
            for name in template.variables
            if name not in self.layout.chain + self.layout.latent
        ]
        self._groups: dict[str, list[Group]] = {}

    @cached_property
    def chain_contexts(self) -> Contexts:
        """The steps that share a transition matrix."""
        return self._contexts(self._phases, self.layout.parents_of(self.layout.chain), [])

    @cached_property
    def regimes(self) -> Contexts:
        """The steps that share a linear system."""
        names = [*self.layout.latent, *self.layout.coupled]
        return self._contexts(self._phases, self.layout.parents_of(names), names)

    def groups(self, name: str) -> list[Group]:
        """The steps of an emission or a latent variable, sorted."""
        if name not in self._groups:
            self._groups[name] = list(self._grouped(name))
        return self._groups[name]

    @property
    def settled(self) -> Bool[np.ndarray, " steps"]:
        """The steps at which all of the vector that carries over is known."""
        evidence, layout = self.evidence, self.layout
        known = np.ones(len(evidence), bool)
        for name, reach in layout.parents_of([*layout.latent, *layout.coupled]):
            for lag in range(reach if name in layout.latent else 0):
                gaps = np.isnan(evidence.column(Parent(name, lag))).any(axis=1)
                known &= ~gaps | (evidence.times < lag)
        return known

    @property
    def spent(self) -> Bool[np.ndarray, " steps"]:
        """The steps after which their sequence has no more evidence on the vector."""
        evidence, (numbers, kinds) = self.evidence, self.regimes
        informative = np.array([kind.seen.any() for kind in kinds])[numbers].cumsum()
        lasts = np.append(np.flatnonzero(evidence.times == 0)[1:], len(evidence)) - 1
        return informative == np.repeat(informative[lasts], evidence.times[lasts] + 1)

    @cached_property
    def _phases(self) -> Int[np.ndarray, " steps"]:
        return np.minimum(self.evidence.times, self.template.memory)

    def _grouped(self, name: str) -> Iterator[Group]:
        template, evidence, layout = self.template, self.evidence, self.layout
        start = template.starts[name]
        times = start if template.is_tied(name) else start * (evidence.times >= start)
        gappy = [name] * (name in template.reals and name not in layout.latent)
        reals = [evidence.columns(template.families[slice_][name].real) for slice_ in (0, 1)]
        contexts = self._contexts(times, layout.parents_of([name]), gappy)
        for (time, known, seen), steps in contexts.grouped():
            slice_ = template.slice_at(name, time)
            by_state = layout.cases(template.families[slice_][name].discrete, known)[0]
            cases, case_of = np.unique(by_state, return_inverse=True)
            child, parents = evidence.values[name][steps], reals[slice_][steps]
            group = Group(slice_, steps, cases, case_of, child, seen, parents)
            if name in template.reals:
                self._check_inputs(name, group)
            yield group

    def _check_inputs(self, name: str, group: Group) -> None:
        """An `Observed` cannot be summed out, nor can it tell of its real parents."""
        template, column = self.template, 0
        gaussian = isinstance(template.variables[name], Gaussian)

        def place(row: int) -> str:
            return self.evidence.place(np.arange(len(self.evidence))[group.steps][row])

        if not gaussian and group.seen.any() and not group.seen.all():
            raise InputError(f"{name!r} is partly missing at {place(0)}")
        for parent, _ in template.families[group.slice_][name].real:
            values = group.parents[:, column : (column := column + template.reals[parent].size)]
            needed = parent not in self.layout.latent if gaussian else group.seen.any()
            if needed and (gaps := np.isnan(values)).any():
                raise InputError(
                    f"{name!r} at {place(int(gaps.any(axis=1).argmax()))} depends on a missing "
                    f"value of {parent!r}; there is no inference over a gap in an Observed that "
                    "has children, or in its parents, and so no forecast either"
                )

    def _contexts(
        self, times: np.ndarray | int, parents: Iterable[Parent], reals: list[str]
    ) -> Contexts:
        evidence, template = self.evidence, self.template
        known = {
            part: evidence.column(part).clip(0)  # a gap here is one that no child reads
            for part in parents
            if part.name in template.discretes and part.name not in self.layout.chain
        }
        columns = [] if isinstance(times, int) else [times]
        columns += known.values()
        for name in reals:
            if name in evidence.missing and not is_blank(evidence.values[name]):
                columns += list(np.packbits(np.isnan(evidence.values[name]), axis=1).T)
        numbers, examples = numbered(columns, len(evidence))
        values = np.hstack(
            [np.empty((len(examples), 0)), *(evidence.values[k][examples] for k in reals)]
        )
        times = np.broadcast_to(times, len(evidence))
        kinds = [
            Context(int(times[t]), {part: int(column[t]) for part, column in known.items()}, seen)
            for t, seen in zip(examples, ~np.isnan(values), strict=True)
        ]
        return Contexts(numbers, kinds)


def numbered(
    columns: Iterable[np.ndarray], length: int
) -> tuple[Int[np.ndarray, " rows"], Int[np.ndarray, " distinct"]]:
    """A number for each distinct row of some columns of small whole numbers, and its first row."""
    numbers, examples = np.zeros(length, np.int64), np.zeros(1, np.int64)
    for column in columns:
        values = int(column.max()) + 1
        codes = numbers * values + column if len(examples) > 1 else np.array(column, np.int64)
        if len(examples) * values > 16 * length + 4096:
            _, examples, numbers = np.unique(codes, return_index=True, return_inverse=True)
        else:
            numbers, examples = codes, _renumber(codes, len(examples) * values)
    return numbers, examples


@njit(cache=True, nogil=True)
def _renumber(codes: Int[np.ndarray, " rows"], limit: int) -> Int[np.ndarray, " distinct"]:
    """Number codes below `limit` in place, as they occur; returns the first row of each."""
    numbers, examples, count = np.full(limit, -1), np.empty(limit, np.int64), 0
    for row, code in enumerate(codes):
        if numbers[code] < 0:
            numbers[code], examples[count], count = count, row, count + 1
        codes[row] = numbers[code]
    return examples[:count]
