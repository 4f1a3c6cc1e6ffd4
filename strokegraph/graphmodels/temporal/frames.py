"""Reading the columns, the indexes and the dates of sequences that come from pandas."""

import re
import warnings
from collections.abc import Mapping
from contextlib import suppress
from functools import reduce
from itertools import pairwise, product
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from strokegraph.core.errors import InputError, listed
from strokegraph.graphmodels.temporal.template import Template, column_names

_DATE = re.compile(r"(?<!\d)(1[89]|2[01])\d\d(?!\d)(?:[-/.Q]\d|(?<=[-/. ]\d{4}))")
"""A year that is joined to a month, a day or a quarter."""
_OFFSET = r"[-+]\d\d:\d\d$"
"""An offset from UTC. Without it, days stay evenly spaced when the clocks change."""


def frame_columns(template: Template, frame: Any) -> dict[str, Any]:
    """Return the columns of a data frame under the names of the variables that they belong to.

    The variables are those of `template`, the network's structure. A variable without a column is
    left out of the result, but an `InputError` is raised if a column that no variable uses might be
    meant for it.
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
    """Return the `columns` of one sequence, with their pandas series aligned on one index.

    `columns` maps the name of each variable to its values. If the indexes differ, each series is
    reindexed to their sorted union, with NaN where it has no value. An `InputError` is raised if
    that is not possible.
    """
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
    """Return the pandas index that labels a sequence's time steps.

    `sequence` is a data frame, or a mapping from variables to their values. The result is None if
    it holds nothing from pandas.
    """
    holders = aligned(sequence).values() if isinstance(sequence, Mapping) else [sequence]
    return next((each.index for each in holders if hasattr(each, "iloc")), None)


def check_dates(sequence: Any, lengths: ArrayLike | None) -> None:
    """Raise an `InputError` if a sequence has dates that do not rise in equal steps.

    `sequence` is a data frame, or a mapping from variables to their values, and passes if it holds
    nothing from pandas. `lengths` cuts it into several that are checked separately, and None leaves
    it whole. The dates are those of the index or, failing that, of the columns. Where they can be
    read in several ways, as ``01/02/2024`` can, one reading that rises in equal steps is enough.
    """
    if (index := index_of(sequence)) is None:
        return
    levels = [index.get_level_values(k) for k in range(index.nlevels)]
    readings = [each for level in levels for each in _readings(level)]
    if readings and index.nlevels > 1 and _rise(index):
        readings = [each for each in readings if each.is_unique]  # a further level may count hours
    elif not readings and hasattr(sequence, "columns"):
        readings = [each for _, column in sequence.items() for each in _readings(column)]
    bounds = np.append(0, np.cumsum(len(index) if lengths is None else lengths))
    cut = ([dates[start:stop] for start, stop in pairwise(bounds)] for dates in readings)
    rising = [parts for parts in cut if all(map(_rise, parts))]
    if readings and not rising:
        raise InputError(
            "each row is one step, so the dates must rise, and these do not; sort the rows "
            "by date, or give the lengths of the sequences that the frame holds"
        )
    if rising and not any(all(map(_are_even, parts)) for parts in rising):
        raise InputError(
            "each row is one step, so the dates must be evenly spaced, and these are not; "
            "add the missing rows with asfreq, or drop the dates if the rows are consecutive"
        )


def _date_columns(frame: Any) -> list[Any]:
    return [name for name, column in frame.items() if _readings(column)]


def _readings(values: Any) -> list[Any]:
    """Return a pandas index for each way to read `values` as dates or durations.

    `values` is a pandas series or index. Text such as ``01/02/2024`` is read both month first and
    day first. The list is empty if `values` holds neither dates nor durations.
    """
    import pandas as pd

    if isinstance(values.dtype, pd.CategoricalDtype):
        values = values.astype(values.dtype.categories.dtype)
    kind = pd.api.types.infer_dtype(values)
    if kind == "integer" and type(values) is pd.Index and len(values) > 1:  # years, newest first
        are_years = values.min() >= 1800 and values.max() <= 2200 and values[0] > values[-1]
        return [pd.DatetimeIndex(values.astype(str))] if are_years else []
    if kind == "period":
        return [pd.PeriodIndex(values).to_timestamp()]
    if kind.startswith("timedelta"):
        return [pd.TimedeltaIndex(values)]
    if kind.startswith("date") and values.dtype != object:
        return [pd.DatetimeIndex(values)]
    if not kind.startswith(("date", "string")) or not _DATE.search(str(next(iter(values), ""))):
        return []
    texts, found = pd.Index(values).astype(str), []
    orders = [False] if re.match(r"\d{4}", texts[0]) else [False, True]
    for each, dayfirst in product([texts, texts.str.replace(_OFFSET, "", regex=True)], orders):
        with suppress(ValueError, OverflowError), warnings.catch_warnings(action="ignore"):
            found.append(pd.to_datetime(each, dayfirst=dayfirst, utc=True))
    return found


def _rise(dates: Any) -> bool:
    return bool(dates.is_monotonic_increasing and dates.is_unique)


def _are_even(dates: Any) -> bool:
    """Return whether `dates`, a pandas ``DatetimeIndex`` or ``TimedeltaIndex``, is evenly spaced.

    The gaps may be equal in time or in whole months, or follow any frequency that pandas knows,
    such as business days.
    """
    if len(np.unique(np.diff(dates.asi8))) <= 1 or dates.freq:
        return True
    if dates.dtype.kind == "M" and dates.day.nunique() == 1:
        months = np.unique(np.diff(12 * dates.year + dates.month))
        if len(months) == 1 and months[0] > 0:
            return True
    return bool(dates.inferred_freq)
