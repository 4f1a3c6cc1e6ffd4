"""Sequences that come from pandas: their columns, their indexes and their dates."""

import re
from collections.abc import Mapping
from functools import reduce
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from strokegraph.core.errors import InputError, listed
from strokegraph.graphmodels.temporal.template import Template, column_names


def frame_columns(template: Template, frame: Any) -> dict[str, Any]:
    """Return the columns of a data frame under the names of the variables that they belong to.

    A variable without a column is missing, unless a column that no variable uses might be meant
    for it. That is ambiguous, and is refused.
    """
    names, found, used, lacking = list(frame.columns), {}, set(), []
    for name in template.variables:
        parts = column_names(template.reals[name]) if name in template.reals else [name]
        if twice := [each for each in {name, *parts} if names.count(each) > 1]:
            raise InputError(f"the data frame has more than one column {twice[0]!r}")
        parts = [name] if name in names else parts
        used.update(parts)
        lacking += [(name, part) for part in parts if part not in names]
        if name in names:
            found[name] = frame[name]
        elif present := [part for part in parts if part in names]:
            found[name] = frame[present].reindex(columns=parts)
    if not found:
        raise InputError(f"none of the columns {listed(names, 8)} is a variable of the network")
    dates = _date_columns(frame)
    others = [each for each in names if each not in used and each not in dates]
    for name, part in lacking:
        alike = [each for each in others if str(each).strip().casefold() == part.casefold()]
        if alike or (others and not template.variables[name].hidden):
            raise InputError(
                f"the data frame has no column {part!r}, but has {listed(alike or others, 8)}; "
                f"rename the column that is meant, or add a column {part!r} of NaN if it is missing"
            )
    return found


def aligned(columns: Mapping[str, Any]) -> Mapping[str, Any]:
    """Return the columns, with series whose indexes differ aligned on the sorted union of those."""
    indexes = [each.index for each in columns.values() if hasattr(each, "iloc")]
    if all(each.equals(indexes[0]) for each in indexes[1:]):
        return columns
    problem = "the series of a sequence have different indexes, which cannot be aligned because"
    if len(indexes) < len(columns):
        raise InputError(f"{problem} some variables have no index; give all as series, or none")
    if not all(each.is_unique for each in indexes):
        raise InputError(f"{problem} an index has the same label twice")
    try:
        union = reduce(lambda a, b: a.union(b, sort=False), indexes).sort_values()
    except TypeError:
        raise InputError(f"{problem} their labels are of different kinds") from None
    return {name: each.reindex(union) for name, each in columns.items()}


def index_of(sequence: Any) -> Any:
    """Return the labels of a sequence's steps, or None if it holds nothing from pandas."""
    holders = aligned(sequence).values() if isinstance(sequence, Mapping) else [sequence]
    return next((each.index for each in holders if hasattr(each, "iloc")), None)


def check_dates(sequence: Any, lengths: ArrayLike | None) -> None:
    """Refuse dates that do not rise in equal steps within each of the sequences of these lengths.

    The dates are those of the index or, failing that, of the only column that holds dates.
    """
    if (dates := index_of(sequence)) is None:
        return
    import pandas as pd

    if isinstance(dates, pd.MultiIndex):
        levels = map(dates.get_level_values, range(dates.nlevels))
        dates = next(filter(_are_dates, levels), pd.RangeIndex(len(dates)))
    if not _are_dates(dates):
        if not hasattr(sequence, "columns") or len(columns := _date_columns(sequence)) != 1:
            return
        dates = sequence[columns[0]]
    if dates.dtype.kind == "i":
        dates = dates.astype(str)
    if isinstance(dates.dtype, pd.PeriodDtype):
        dates = pd.PeriodIndex(dates).to_timestamp()
    try:
        dates = pd.Index(dates) if dates.dtype.kind == "m" else pd.DatetimeIndex(dates)
    except ValueError as error:
        raise InputError(f"the dates of a sequence cannot be read: {error}") from None
    for start, stop in pairwise(
        np.append(0, np.cumsum(len(dates) if lengths is None else lengths))
    ):
        own = dates[start:stop]
        if not (own.is_monotonic_increasing and own.is_unique):
            raise InputError(
                "each row is one step, so the dates must rise, and these do not; sort the rows "
                "by date, or give the lengths of the sequences that the frame holds"
            )
        if not _are_even(own):
            raise InputError(
                "each row is one step, so the dates must be evenly spaced, and these are not; "
                "add the missing rows with asfreq, or drop the dates if the rows are consecutive"
            )


def _date_columns(frame: Any) -> list[Any]:
    return [name for name, column in frame.items() if _are_dates(column)]


def _are_dates(values: Any) -> bool:
    """Return whether a column or an index holds dates, ISO dates as text, or falling years."""
    import pandas as pd

    if (kind := pd.api.types.infer_dtype(values)) == "string":
        return bool(re.match(r"\d{4}-\d\d(-\d\d|$)", str(next(iter(values), ""))))
    if kind == "integer" and type(values) is pd.Index and len(values) > 1:
        return bool(values.min() >= 1800 and values.max() <= 2200 and values[0] > values[-1])
    return kind.startswith(("date", "timedelta", "period"))


def _are_even(dates: Any) -> bool:
    """Return whether dates are equally far apart in time, in months, or by a rule of pandas."""
    if len(np.unique(np.diff(dates.asi8))) <= 1 or dates.freq:
        return True
    if dates.dtype.kind == "M" and dates.day.nunique() == 1:
        return len(np.unique(np.diff(12 * dates.year + dates.month))) == 1
    return bool(dates.inferred_freq)
