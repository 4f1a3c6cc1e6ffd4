"""Arranging evidence for inference. Nothing here depends on the CPDs, so EM does it only once."""

from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from strokegraph.core.compiling import njit
from strokegraph.core.errors import InputError
from strokegraph.graphmodels.distributions.grouped import by_component
from strokegraph.graphmodels.temporal.evidence import Evidence, is_blank
from strokegraph.graphmodels.temporal.queries.layout import Layout
from strokegraph.graphmodels.temporal.template import Gaussian, Observed, Parent, Template


class Context(NamedTuple):
    """The conditions under which several steps use the same parameters.

    Attributes:
        time: The steps' number within a sequence, or that of the first step with the same CPDs.
        known: The values of the untracked discrete parents.
        seen: Which elements of the relevant continuous variables are observed.
    """

    time: int
    known: dict[Parent, int]
    seen: Bool[np.ndarray, " numbers"]

    @property
    def key(self) -> tuple[int, ...]:
        """The time and the known parents' values, which decide the parameters of such a step."""
        return self.time, *self.known.values()


class Contexts(NamedTuple):
    """A partition of the steps, in which step ``t`` has the context ``kinds[numbers[t]]``."""

    numbers: Int[np.ndarray, " steps"]
    kinds: list[Context]

    def grouped(self) -> Iterator[tuple[Context, np.ndarray | slice]]:
        """Yield each context with the indices of its steps, as a slice if they are consecutive.

        A context is the conditions under which steps share parameters: which CPDs apply, the values
        of the observed discrete parents, and which values are missing.
        """
        if len(self.kinds) == 1:
            yield self.kinds[0], slice(None)
            return
        numbers = self.numbers.astype(np.int16) if len(self.kinds) < 2**15 else self.numbers
        for number, steps in by_component(numbers):  # 16-bit integers sort in linear time
            unbroken = steps[-1] - steps[0] < len(steps)
            yield self.kinds[number], slice(steps[0], steps[-1] + 1) if unbroken else steps


@dataclass(frozen=True)
class Group:
    """The steps at which a variable's CPD, observed discrete parents and missing elements agree.

    Attributes:
        cases: The numbers of the joint values that its discrete parents can have at these steps.
        case_of: The index into `cases` of each joint state.
        child: The variable's values.
        seen: Which of its elements are observed.
        parents: The values of its continuous parents.
    """

    slice_: int
    steps: np.ndarray | slice
    cases: Int[np.ndarray, " cases"]
    case_of: Int[np.ndarray, " states"]
    child: np.ndarray
    seen: Bool[np.ndarray, " _"]
    parents: Float[np.ndarray, "steps width"]

    def weights(self, probabilities: Float[np.ndarray, "_ states"]) -> Float[np.ndarray, "_ _"]:
        """Return the probability of each joint value of the discrete parents at the group's steps.

        The group is the time steps at which one variable has the same CPD, and its observed
        discrete parents have the same values. `probabilities` has a row for every step of the
        evidence, and a column for each joint state of the hidden discrete variables. The result has
        a row for each of the group's steps, and a column for each entry of `cases`, which lists the
        parents' joint values that are possible there.
        """
        own = probabilities[self.steps]
        if np.array_equal(self.case_of, np.arange(len(self.case_of))):
            return own
        return own @ np.eye(len(self.cases))[self.case_of]


class Plan:
    """Evidence, with the variables that inference must track and the steps that share parameters.

    Args:
        also: Variables to track even if they are observed or have no children.
    """

    def __init__(self, template: Template, evidence: Evidence, also: Collection[str] = ()) -> None:
        self.template, self.evidence = template, evidence
        tracked = {name for name in evidence.missing if template.variables[name].hidden}
        tracked.update(also)
        for parent, _, lag in template.every_edge:  # track a gap if a child depends on it
            if parent in evidence.missing and parent not in tracked:
                gaps = evidence.missing[parent][: max(len(evidence) - lag, 0)]
                tracked.update([parent] * bool((gaps & (evidence.times[lag:] >= lag)).any()))
        self.layout = _layout(
            template,
            frozenset(k for k in tracked if not isinstance(template.variables[k], Observed)),
        )
        in_layout = self.layout.chain + self.layout.latent
        self.emissions = [name for name in template.variables if name not in in_layout]
        self._groups: dict[str, list[Group]] = {}

    @cached_property
    def chain_contexts(self) -> Contexts:
        """The partition of the steps into those that share a transition matrix."""
        return self._contexts(self._phases, self.layout.parents_of(self.layout.chain), [])

    @cached_property
    def regimes(self) -> Contexts:
        """The partition of the steps into those that share a linear-Gaussian system."""
        names = [*self.layout.latent, *self.layout.coupled]
        return self._contexts(self._phases, self.layout.parents_of(names), names)

    def groups(self, name: str) -> list[Group]:
        """Return the time steps in groups within which the variable `name` is scored alike.

        The steps of a group use the same CPD, and have the same values of the observed discrete
        parents and the same missing elements. The variable must not be a discrete one that
        inference keeps in its hidden state.
        """
        if name not in self._groups:
            self._groups[name] = list(self._grouped(name))
        return self._groups[name]

    def groups_as_if_missing(self, name: str) -> list[Group]:
        """Return the `groups` that the real variable `name` would have if it were unobserved."""
        unseen = np.zeros(self.template.reals[name].size, bool)
        return [replace(group, seen=unseen) for group in self._grouped(name, by_gaps=False)]

    @property
    def state_known(self) -> Bool[np.ndarray, " steps"]:
        """A mask of the steps at which all Gaussian values that later steps need are observed."""
        evidence, layout = self.evidence, self.layout
        known = np.ones(len(evidence), bool)
        for name, reach in layout.parents_of([*layout.latent, *layout.coupled]):
            for lag in range(reach if name in layout.latent else 0):
                gaps = np.isnan(evidence.column(Parent(name, lag))).any(axis=1)
                known &= ~gaps | (evidence.times < lag)
        return known

    @property
    def evidence_ended(self) -> Bool[np.ndarray, " steps"]:
        """A mask of the steps after which the sequence has no evidence on the latent Gaussians."""
        evidence, (numbers, kinds) = self.evidence, self.regimes
        informative = np.array([kind.seen.any() for kind in kinds])[numbers].cumsum()
        lasts = np.append(np.flatnonzero(evidence.times == 0)[1:], len(evidence)) - 1
        return informative == np.repeat(informative[lasts], evidence.times[lasts] + 1)

    @cached_property
    def _phases(self) -> Int[np.ndarray, " steps"]:
        return np.minimum(self.evidence.times, self.template.memory)

    def _grouped(self, name: str, by_gaps: bool = True) -> Iterator[Group]:
        template, evidence, layout = self.template, self.evidence, self.layout
        start = template.starts[name]
        times = start if template.is_tied(name) else start * (evidence.times >= start)
        gappy = [name] * (by_gaps and name in template.reals and name not in layout.latent)
        reals = [evidence.columns(template.parent_sets[slice_][name].real) for slice_ in (0, 1)]
        contexts = self._contexts(times, layout.parents_of([name]), gappy)
        for (time, known, seen), steps in contexts.grouped():
            slice_ = template.slice_at(name, time)
            by_state = layout.cases(template.parent_sets[slice_][name].discrete, known)[0]
            cases, case_of = np.unique(by_state, return_inverse=True)
            child, parents = evidence.values[name][steps], reals[slice_][steps]
            group = Group(slice_, steps, cases, case_of, child, seen, parents)
            if name in template.reals:
                self._check_inputs(name, group)
            yield group

    def _check_inputs(self, name: str, group: Group) -> None:
        """Raise an `InputError` if `name` needs a missing value that cannot be integrated out.

        An `Observed` is a variable of any other family than Gaussian or discrete, such as Poisson.
        The check covers the steps of `group`, which holds the values of the variable and of its
        continuous parents there. Inference can integrate out neither an `Observed` nor the
        continuous parents of one.
        """
        template, column = self.template, 0
        gaussian = isinstance(template.variables[name], Gaussian)

        def place(row: int) -> str:
            return self.evidence.place(np.arange(len(self.evidence))[group.steps][row])

        if not gaussian and group.seen.any() and not group.seen.all():
            raise InputError(f"{name!r} is partly missing at {place(0)}")
        for parent, _ in template.parent_sets[group.slice_][name].real:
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
        """Partition the time steps into groups that can share parameters, and return the partition.

        Steps are grouped if they have the same entry in `times`, the same values of those discrete
        `parents` that are not in the hidden state, and the same missing elements of the continuous
        variables `reals`. `times` is a vector with an integer for each step, or one integer for
        all.
        """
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


_layout = lru_cache(maxsize=16)(Layout)


def numbered(
    columns: Iterable[np.ndarray], length: int
) -> tuple[Int[np.ndarray, " rows"], Int[np.ndarray, " distinct"]]:
    """Give consecutive numbers to the distinct rows of a table of small non-negative integers.

    The table is given as `columns`, each with `length` entries. Return the number of each row, and
    the first row that has each number.
    """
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
    """Renumber `codes` in place, in order of appearance, and return the first row of each.

    Every code must be below `limit`.
    """
    numbers, examples, count = np.full(limit, -1), np.empty(limit, np.int64), 0
    for row, code in enumerate(codes):
        if numbers[code] < 0:
            numbers[code], examples[count], count = count, row, count + 1
        codes[row] = numbers[code]
    return examples[:count]
