"""Checking users' sequences, and concatenating them into the arrays that inference reads."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
from jaxtyping import Bool, Float, Int
from numpy.typing import ArrayLike

from strokegraph.core.errors import InputError, listed
from strokegraph.graphmodels.temporal.frames import aligned, check_dates, frame_columns
from strokegraph.graphmodels.temporal.template import Discrete, Parent, Real, Template, Variable

Steps: TypeAlias = Mapping[str, Any]
"""A sequence: a data frame, or a mapping from names to array-likes with a row for each step."""

_NO_STATE, _NO_NUMBER = np.array(-1), np.array(np.nan)


@dataclass(frozen=True)
class SoftEvidence:
    """Uncertain evidence on a discrete variable, hidden or not, given in place of its values.

    Source: virtual evidence, in Pearl, "Probabilistic Reasoning in Intelligent Systems" (1988).

    Attributes:
        likelihoods: The probability of what was seen given each state of the variable, in the shape
            ``(steps, states)``. A row of NaN means that the step has no evidence.
    """

    likelihoods: ArrayLike

    def __len__(self) -> int:
        return len(self.likelihoods)  # type: ignore[arg-type]


@dataclass(frozen=True)
class Evidence:
    """The observed values of a network's variables, in sequences that are laid end to end.

    Attributes:
        times: The number of each step within its own sequence, from 0.
        values: The values of each variable. A continuous one has the shape ``(steps, size)``, with
            NaN where missing. A discrete one has the numbers of its states, with -1 where missing.
        soft: The likelihoods of each variable that has soft evidence.
        past: The values at some steps before the first, if that step continues a sequence.
    """

    times: Int[np.ndarray, " steps"]
    values: dict[str, np.ndarray]
    soft: dict[str, Float[np.ndarray, "steps _"]] = field(default_factory=dict)
    past: dict[str, np.ndarray] = field(default_factory=dict)

    @classmethod
    def blank(cls, template: Template, times: Int[np.ndarray, " steps"]) -> "Evidence":
        """Return evidence in which every variable of the network structure `template` is missing.

        `times` gives the number of each step within its sequence.
        """
        return cls(times, {k: _nothing(v, len(times)) for k, v in template.variables.items()})

    def __len__(self) -> int:
        return len(self.times)

    @cached_property
    def missing(self) -> dict[str, Bool[np.ndarray, " _"]]:
        """Map the name of each variable that has missing values to a mask of the steps with one.

        A mask has an entry for each step, and is true even if only part of a vector is missing.
        """
        found: dict[str, np.ndarray] = {}
        for name, values in self.values.items():
            if is_blank(values):
                found[name] = np.ones(len(self), bool)
            elif (gaps := np.isnan(values) if values.ndim == 2 else values < 0).any():
                found[name] = np.asarray(gaps.reshape(len(self), -1).any(axis=1))
        return found

    def column(self, variable: Parent) -> np.ndarray:
        """Return, for each step, the value that a variable had ``variable.lag`` steps earlier.

        A continuous variable gives the shape ``(steps, size)``, with NaN where missing. A discrete
        one gives a vector of state numbers, with -1 where missing. The value is arbitrary where the
        lag reaches back before the start of the step's sequence.
        """
        name, lag = variable
        if not lag:
            return self.values[name]
        past = self.past.get(name, self.values[name][:0])[-lag:]
        filler = np.zeros((lag - len(past), *past.shape[1:]), past.dtype)
        return np.concatenate([filler, past, self.values[name]])[: len(self)]

    def columns(self, variables: Iterable[Parent]) -> Float[np.ndarray, "steps width"]:
        """Return the lagged values of continuous `variables` side by side, one row a step."""
        parts = [self.column(each) for each in variables]
        return parts[0] if len(parts) == 1 else np.hstack([np.empty((len(self), 0)), *parts])

    def extended(self, template: Template, steps: int) -> "Evidence":
        """Return a copy that continues for `steps` more steps, with every value missing.

        `template` is the network's structure, which lists the variables.
        """
        more = Evidence.blank(template, self.times[-1] + 1 + np.arange(steps))
        values = {k: np.concatenate([v, more.values[k]]) for k, v in self.values.items()}
        soft = {k: np.pad(v, [(0, steps), (0, 0)], constant_values=1) for k, v in self.soft.items()}
        return Evidence(np.append(self.times, more.times), values, soft)

    def repeated(self, count: int, filled: Mapping[str, np.ndarray]) -> "Evidence":
        """Return `count` copies of the sequences, end to end and without soft evidence.

        Soft evidence is likelihoods that were given in place of a discrete variable's values.
        `filled` maps the names of some variables to arrays that replace their values, with a row
        for each step of all the copies.
        """
        values = {k: np.concatenate([v] * count) for k, v in self.values.items()}
        return Evidence(np.tile(self.times, count), values | dict(filled))

    def place(self, step: int) -> str:
        """Return the position of row `step` for an error message: "step 3 of sequence 1"."""
        starts = self.times == 0
        within = f" of sequence {starts[: step + 1].sum() - 1}" * int(starts.sum() > 1)
        return f"step {self.times[step]}{within}"


def read(
    template: Template,
    sequences: Steps | Iterable[Steps],
    lengths: ArrayLike | None = None,
    reveal: bool = False,
) -> Evidence:
    """Check one sequence or a list of sequences, and return them concatenated as `Evidence`.

    The values are checked against the variables of `template`, the network's structure. A sequence
    is a data frame, or maps the variables' names to arrays with a row for each step. If `lengths`
    is given, it cuts a single sequence into several of those lengths. Values given for hidden
    variables are kept if `reveal` is true, and otherwise count as missing.
    """
    if hasattr(sequences, "keys") or not isinstance(sequences, Iterable):
        sequences = [sequences]  # type: ignore[list-item]
    sequences = list(sequences)
    tables = [_columns(template, each) for each in sequences]
    if not tables:
        raise InputError("give at least one sequence")
    sizes = [_length(each) for each in tables]
    evidence = Evidence(_times(sizes if lengths is None else _cut(sizes, lengths)), {})
    for each in sequences:
        check_dates(each, lengths)
    for name, variable in template.variables.items():
        columns = [table.get(name) for table in tables]
        if SoftEvidence in set(map(type, columns)):
            evidence.soft[name] = _soft(variable, columns, sizes)
            columns = [None if isinstance(each, SoftEvidence) else each for each in columns]
        if (variable.hidden and not reveal) or all(each is None for each in columns):
            evidence.values[name] = _nothing(variable, len(evidence))
        elif isinstance(variable, Discrete):
            evidence.values[name] = _states(variable, _joined(variable, columns, sizes), evidence)
        else:
            evidence.values[name] = _numbers(variable, _joined(variable, columns, sizes), evidence)
    return evidence


def read_step(template: Template, values: Any, time: int) -> Evidence:
    """Return the `Evidence` of the single step numbered `time`.

    `values` maps the names of variables to one value each, or is one row of a data frame. It is
    checked against the variables of `template`, the network's structure.
    """
    if not hasattr(values, "keys"):
        raise InputError("a step maps the names of variables to their values")
    if hasattr(values, "columns"):
        evidence = read(template, values)
        if len(evidence) != 1:
            raise InputError(f"a step is one row, and this data frame has {len(evidence)}")
    elif hasattr(values, "iloc"):  # a row of a data frame
        evidence = read(template, values.astype(object).to_frame().T)
    elif values:
        evidence = read(template, {name: _one_row(value) for name, value in values.items()})
    else:
        return Evidence.blank(template, np.array([time]))
    return replace(evidence, times=np.array([time]))


def _one_row(value: object) -> object:
    if isinstance(value, SoftEvidence):
        row: Any = value.likelihoods
        return SoftEvidence(row.to_frame().T if hasattr(row, "to_frame") else [row])
    return value[None] if isinstance(value, np.ndarray) else [value]


def _columns(template: Template, sequence: Any) -> Steps:
    """Return `sequence`, a data frame or a mapping, as a mapping from variables to their values.

    `template` is the network's structure. An `InputError` is raised if a mapping has a key that is
    not one of its variables.
    """
    if type(sequence) is dict and sequence and sequence.keys() <= template.variables.keys():
        return aligned(sequence)  # a fast path, since there may be very many sequences
    if hasattr(sequence, "columns"):
        return frame_columns(template, sequence)
    if not isinstance(sequence, Mapping) or not sequence:
        raise InputError(
            "a sequence is a data frame, or maps the names of variables to their values by step; "
            f"not a {type(sequence).__name__}"
        )
    for name in sequence:
        template.variable(name)
    return aligned(sequence)


def _length(columns: Steps) -> int:
    try:
        lengths = {*map(len, columns.values())}
    except TypeError:
        raise InputError("each variable of a sequence needs a list of values, one a step") from None
    if len(lengths) > 1 or 0 in lengths:
        raise InputError(f"a sequence's variables need one length above 0, not {sorted(lengths)}")
    return lengths.pop()


def _cut(sizes: list[int], lengths: ArrayLike) -> Int[np.ndarray, " sequences"]:
    lengths = np.asarray(lengths)
    whole = lengths.ndim == 1 and lengths.dtype.kind in "iu" and (lengths > 0).all()
    if len(sizes) > 1 or not whole or lengths.sum() != sizes[0]:
        raise InputError(
            f"lengths must be whole numbers above 0 that cut one sequence, here of {sizes[0]} steps"
        )
    return lengths.astype(np.int64)


def _times(lengths: ArrayLike) -> Int[np.ndarray, " steps"]:
    sizes = np.asarray(lengths)
    times = np.arange(sizes.sum())
    return times - np.repeat(sizes.cumsum() - sizes, sizes) if len(sizes) > 1 else times


def is_blank(values: np.ndarray) -> bool:
    """Return, in constant time, whether `values` stands for a variable that was not given.

    `values` is a variable's array in an `Evidence`, with a row for each step. A variable that was
    not given is missing at every step, and its array is a broadcast view of a shared constant. An
    ordinary array that holds only missing values gives false.
    """
    return values.base is _NO_STATE or values.base is _NO_NUMBER


def _nothing(variable: Variable, steps: int) -> np.ndarray:
    if isinstance(variable, Discrete):
        return np.broadcast_to(_NO_STATE, steps)
    return np.broadcast_to(_NO_NUMBER, (steps, variable.size))


def _joined(variable: Variable, columns: Sequence[Any], sizes: list[int]) -> np.ndarray:
    """Concatenate a variable's `columns`, one for each sequence, in the shape ``(steps, size)``.

    `sizes` are the sequences' lengths. A missing value, or a column of None, becomes NaN.
    """
    size, parts = getattr(variable, "size", 1), []
    for column, steps in zip(columns, sizes, strict=True):
        if type(column) is not np.ndarray:
            column = np.full((steps, size), np.nan) if column is None else _array(column, size)
        if column.shape != (steps, size) and (column.ndim, size) != (1, 1):
            soft = "; likelihoods go in a SoftEvidence" * isinstance(variable, Discrete)
            raise InputError(
                f"{variable.name!r} must have the shape (steps, {size}), not {column.shape}{soft}"
            )
        parts.append(column)
    kinds = {each.dtype.kind for each in parts}
    if kinds & set("mMcV"):
        raise InputError(f"{variable.name!r} must hold real numbers, not {parts[0].dtype}")
    if not kinds <= set("iuf") and kinds != {"b"}:  # booleans must not turn into numbers
        import pandas as pd

        joined = np.concatenate([each.astype(object) for each in parts], axis=None)
        return np.where(pd.isna(joined), np.nan, joined).reshape(-1, size)
    return (np.concatenate(parts, axis=None) if len(parts) > 1 else parts[0]).reshape(-1, size)


def _array(column: Any, size: int) -> np.ndarray:
    if isinstance(column, np.ma.MaskedArray):
        return np.where(np.ma.getmaskarray(column), np.nan, _objects_if_text(column.data))
    if hasattr(column, "to_numpy") and (column := column.to_numpy()).dtype != object:
        return column
    if isinstance(column, str | Mapping | set):
        raise InputError(f"a variable's values must be in a list or an array, not {column!r}")
    rows = list(column)
    kinds = set(map(type, rows))
    if kinds <= {int, float}:
        return np.array(rows)
    if kinds & {np.ma.MaskedArray, type(np.ma.masked)}:
        rows = [np.nan if row is np.ma.masked else np.ma.asarray(row).tolist() for row in rows]
    if size > 1:  # a whole row may be missing
        rows = [[row] * size if row is None or str(row) in ("nan", "<NA>") else row for row in rows]
    return np.array(rows, object)


def _objects_if_text(values: np.ndarray) -> np.ndarray:
    return values if values.dtype.kind in "biuf" else values.astype(object)


def _numbers(
    variable: Real | Discrete, values: np.ndarray, evidence: Evidence
) -> Float[np.ndarray, "steps size"]:
    try:
        values = np.ascontiguousarray(values, float)
    except (TypeError, ValueError):
        named = ", or have named states" * isinstance(variable, Discrete)
        raise InputError(
            f"{variable.name!r} must hold numbers, with NaN or None where missing{named}"
        ) from None
    if (infinite := np.isinf(values)).any():
        place = evidence.place(infinite.any(axis=1).argmax())
        raise InputError(f"{variable.name!r} is infinite at {place}")
    return values


def _states(variable: Discrete, given: np.ndarray, evidence: Evidence) -> Int[np.ndarray, " steps"]:
    """Return the number of the state of `variable` that is `given` at each step, or -1 if missing.

    `given` has the shape ``(steps, 1)``. It may hold the states' names, or their numbers if no name
    could be mistaken for a number. `evidence` serves only to locate an invalid value in the
    `InputError` that is then raised.
    """
    name, names, values = variable.name, variable.names, given.ravel()
    numbered = all(isinstance(each, str) and not each.isdecimal() for each in names or ())
    if names and set(names) != {False, True} and _has_booleans(values):
        raise InputError(
            f"the column {name!r} holds True and False, but its states are {listed(names)}; "
            "give the states by their names"
        )
    if names and (values.dtype == object or not numbered):
        lookup: dict[object, int] = {k: k for k in range(variable.states * numbered)}
        lookup |= {int(str(each)): k for k, each in enumerate(names) if str(each).isdecimal()}
        lookup |= {each: k for k, each in enumerate(names)}
        rows = (-1 if v != v else lookup.get(v, -2) if v.__hash__ else -2 for v in values.tolist())
        states = np.fromiter(rows, np.int64, len(values))
        bad = states == -2
    else:
        numbers = values if values.dtype.kind in "iu" else _numbers(variable, given, evidence)[:, 0]
        negative = numbers < 0
        if numbers.dtype.kind == "f":
            numbers = np.where(np.isnan(numbers), -1, numbers).clip(-2, variable.states)
        states = numbers.astype(np.int64, copy=False)
        bad = (states != numbers) | negative | (states >= variable.states)
    if bad.any():
        known = listed(names) if names else f"0 to {variable.states - 1}"
        found, place = values[bad].tolist()[0], evidence.place(bad.argmax())
        advice = "; a missing value is NaN or None" if str(found) in ("-1", "-1.0") else ""
        raise InputError(f"{name!r} has states {known}, but is {found!r} at {place}" + advice)
    return states


def _has_booleans(values: np.ndarray) -> bool:
    if values.dtype != object:
        return values.dtype == bool
    return not {bool, np.bool_}.isdisjoint(map(type, values))


def _soft(
    variable: Variable, columns: Sequence[Any], sizes: list[int]
) -> Float[np.ndarray, "steps states"]:
    if not isinstance(variable, Discrete):
        raise InputError(
            f"soft evidence is for discrete variables; give {variable.name!r} a noisy child instead"
        )
    parts = []
    for column, steps in zip(columns, sizes, strict=True):
        shape = steps, variable.states
        given: Any = column.likelihoods if isinstance(column, SoftEvidence) else np.ones(shape)
        if (titles := list(getattr(given, "columns", ()))) and set(titles) == set(variable.labels):
            given = given[variable.labels]
        elif titles and titles != list(range(variable.states)):
            raise InputError(
                f"soft evidence on {variable.name!r} needs the columns {listed(variable.labels)}, "
                f"not {listed(titles)}"
            )
        try:
            values: np.ndarray = np.ma.filled(np.ma.array(given, float, copy=True), np.nan)
        except (TypeError, ValueError):
            values = np.empty(0)
        if values.shape == shape:
            values[np.isnan(values).all(axis=1)] = 1
        if values.shape != shape or not ((values >= 0) & (values < np.inf)).all():
            raise InputError(
                f"soft evidence on {variable.name!r} must be likelihoods of at least 0, in the "
                f"shape {shape}"
            )
        parts.append(values)
    return np.vstack(parts)
