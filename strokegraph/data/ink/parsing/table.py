"""Parsing ink from a table with a row for each point, from CSV, a data frame or JSON."""

import math
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime
from functools import partial
from itertools import groupby, pairwise
from typing import NamedTuple, TypeGuard

import numpy as np

from strokegraph.core.errors import InputError
from strokegraph.core.types import Frame
from strokegraph.data.ink.channels import Trace
from strokegraph.data.ink.limits import check_points
from strokegraph.data.ink.parsing.columns import (
    CHANNEL,
    METADATA,
    check_columns,
    ignored,
    plain,
    time_factor,
    y_factor,
)
from strokegraph.data.ink.parsing.grouping import Group, Layout, filled, group_rows, one_value_each
from strokegraph.data.ink.parsing.marks import Mark, tool_named
from strokegraph.data.ink.parsing.report import Report

_PRESSURE = f"{CHANNEL}pressure"
_PEN = dict.fromkeys(["1", "down", "true", "yes"], True) | dict.fromkeys(
    ["0", "up", "false", "no"], False
)
_DAY = 864e5  # in milliseconds
_UNKNOWN = "", "-", "?", "na", "n/a", "#n/a", "null", "none"
_ZERO = re.compile(r"[-+]?0*[.,]?0+([eE][-+]?\d+)?")
_CLOCK = re.compile(r"(?:(\d+) days?,? )?(?:(\d+):)?(\d+):(\d\d(?:[.,]\d*)?)")


class Cells(NamedTuple):
    """The text of a table, before its columns are interpreted.

    Attributes:
        titles: The title of each column.
        columns: The text of the cells under each title.
        numbers: The number by which error messages refer to each row.
        faults: A description of each faulty row, by index. Only that row's sample is refused.
        restarts: The indices of the rows that follow a repeat of the header.
    """

    titles: Sequence[str]
    columns: Sequence[Sequence[str]]
    numbers: Sequence[int]
    faults: Mapping[int, str] = {}
    restarts: Sequence[int] = ()


@dataclass
class Table:
    """A table of points whose columns have been given roles and whose rows form samples.

    Attributes:
        cells: The text of the table.
        named: The column titles that the user has chosen, by role, such as ``{"x": "PosX"}``.
        report: The record to which the titles of unused columns are added.
        roles: The cells of the column for each role.
        groups: The samples. A column with no role that has one value in each is their metadata.
    """

    cells: Cells
    named: Mapping[str, str]
    report: Report
    roles: dict[str, Sequence[str]] = field(init=False)
    groups: list[Group] = field(init=False)

    def __post_init__(self) -> None:
        titles, columns, numbers, _, restarts = self.cells
        found = check_columns(titles, self.named)
        if not numbers:
            raise InputError("the table has titles, but no rows of points under them")
        is_id = "sample" in found and plain(titles[found["sample"]]) == "id"
        if is_id and 1 < len(numbers) == len(set(columns[found["sample"]])):
            del found["sample"]  # it numbers the rows
        self.roles = {role: columns[at] for role, at in found.items()}
        self._factors = {"y": y_factor(titles[found["x"]], titles[found["y"]])}
        if "time" in found:
            self._factors["time"] = time_factor(titles[found["time"]])
        self.groups = group_rows(self.roles, numbers)
        self._hovering = self._unpressed_rows()
        lifts = [self.roles[role] for role in ("pen", "penup") if role in found]
        lifts += [self._hovering] * bool(self._hovering)  # type: ignore[list-item]
        idle = {"", "unnamed0", *ignored(self.named)}
        unused = {
            titles[at]: column
            for at, column in enumerate(columns)
            if at not in found.values() and plain(titles[at]) not in idle
        }
        if unused or restarts:
            layout = Layout.of(self.groups, self.roles, lifts)
            layout.check_restarts(restarts, numbers)
            for title, column in unused.items():
                if not title.startswith(METADATA):
                    layout.check_unused(title, column, numbers)
        for title, column in unused.items():
            if (values := one_value_each(column, self.groups)) is None:
                self.report.unused[title] = "columns"
            for group, value in zip(self.groups, values or (), strict=False):
                if value:
                    group.metadata[title.removeprefix(METADATA)] = value

    def marks(self, group: Group, number: Callable[[str], float] = float) -> list[Mark]:
        """Return the pen-down strokes of the sample `group`, each with the tool that drew it.

        `number` parses the text of a cell as a float.
        """
        check_points(len(group.rows))
        for row in filter(self.cells.faults.__contains__, group.rows):
            raise InputError(f"row {self.cells.numbers[row]} {self.cells.faults[row]}")
        down = self._down(group.rows)
        strokes, tools = (
            filled([self.roles[role][row] if role in self.roles else "" for row in group.rows])
            for role in ("stroke", "tool")
        )
        keys = zip(down, strokes, tools, group.rows, strict=True)
        return [
            Mark(self._trace([key[3] for key in run], number), tool_named(tool))
            for (is_down, _, tool), run in groupby(keys, lambda key: key[:3])
            if is_down
        ]

    def _unpressed_rows(self) -> list[bool]:
        """Return whether each row has zero pressure, which is taken to mean that the pen is up.

        The list is empty if no pressure is zero, or if another column delimits the strokes.
        """
        if _PRESSURE not in self.roles or self.roles.keys() & {"pen", "penup", "stroke"}:
            return []
        zeros = set(filter(_ZERO.fullmatch, set(self.roles[_PRESSURE])))
        return [cell in zeros for cell in self.roles[_PRESSURE]] if zeros else []

    def _down(self, rows: list[int]) -> list[bool]:
        down = [not self._hovering[row] for row in rows] if self._hovering else []
        if not any(down):  # a device that measures no pressure reports zero throughout
            down = [True] * len(rows)
        for role in self.roles.keys() & {"pen", "penup"}:
            states = self._values(role, rows, _pen_state, "0 or 1")
            down = [a and b == (role == "pen") for a, b in zip(down, states, strict=True)]
        return down

    def _trace(self, rows: list[int], number: Callable[[str], float]) -> Trace:
        columns = [self._values(role, rows, number, "a number") for role in "xy"]
        if "time" in self.roles and any(self.roles["time"][row] for row in rows):

            def milliseconds(cell: str) -> float:
                return _clock(cell) if ":" in cell else self._factors["time"] * number(cell)

            columns.append(self._values("time", rows, milliseconds, "a number or a time"))
        points = np.array(columns).T
        if len(columns) == 3:
            self._check_clock(points[:, 2], rows)
        with np.errstate(over="ignore"):  # Ink refuses what is not finite
            points[:, 1] *= self._factors["y"]
        measurement = partial(_measurement, number=number)
        channels = {
            role.removeprefix(CHANNEL): np.array(self._values(role, rows, measurement, "a number"))
            for role in self.roles
            if role.startswith(CHANNEL)
        }
        return Trace(points, channels)

    def _check_clock(self, times: np.ndarray, rows: list[int]) -> None:
        """Raise an `InputError` if a trace's `times` fall back to their start and then rise again.

        That pattern suggests that two recordings were joined. A single wrong time stamp is
        tolerated, and so is a time of day that passes midnight. `times` has each point's time in
        milliseconds, and `rows` has its row index in the table.
        """
        before, fallen, second, third = (times[k : max(len(times) - 3 + k, k)] for k in range(4))
        restarts = (fallen <= times[0]) & (fallen < second) & (second < third) & (second <= before)
        restarts &= (times[0] <= before) & (abs(before - fallen - _DAY) > 6e4)
        if restarts.any():
            raise InputError(
                f"the time starts again in row {self.cells.numbers[rows[restarts.argmax() + 1]]}, "
                "within a trace; if two tables were joined, give every sample its own id"
            )

    def _values(
        self, role: str, rows: list[int], read: Callable[[str], float], wanted: str
    ) -> list[float]:
        column, values = self.roles[role], []
        try:
            for row in rows:
                values.append(read(column[row]))
        except (KeyError, OverflowError, ValueError) as error:
            place = f"{role.removeprefix(CHANNEL)} in row {self.cells.numbers[row]}"
            if isinstance(error, InputError):
                raise InputError(f"{place}: {error}") from None
            raise InputError(f"{place} must be {wanted}, not {column[row][:40]!r}") from None
        return values


def is_frame(value: object) -> TypeGuard[Frame]:
    """Return whether a value is a data frame, as judged by its having ``columns``."""
    return hasattr(value, "columns")


def frame_cells(frame: Frame) -> Cells:
    """Return the titles and the cells of a pandas or Polars data frame as text."""
    titles = list(frame.columns)
    for title, _ in (pair for pair in pairwise(sorted(map(str, titles))) if pair[0] == pair[1]):
        raise InputError(f"there are two columns called {title!r}")
    return typed_cells({str(title): frame[title].to_list() for title in titles})


def typed_cells(columns: Mapping[str, Iterable[object]]) -> Cells:
    """Return a table of text from equally long columns of Python values, given by title."""
    texts = [list(map(cell_text, column)) for column in columns.values()]
    return Cells(list(columns), texts, range(1, 1 + max(map(len, texts), default=0)))


def cell_text(value: object) -> str:
    """Return the `value` of a table's cell as the text that a CSV file would hold.

    None, NaN, and pandas' NA and NaT give the empty string. Any other value is converted with
    ``str``, except that a float loses a final ``.0``.
    """
    if isinstance(value, float):
        return "" if math.isnan(value) else repr(float(value)).removesuffix(".0")
    return "" if value is None or type(value).__name__ in ("NAType", "NaTType") else str(value)


def _pen_state(cell: str) -> bool:
    return _PEN[cell] if cell in _PEN else _PEN[re.sub(r"[.,]0+$", "", cell.lower())]


def _measurement(cell: str, number: Callable[[str], float]) -> float:
    """Return the value in a `cell` of a measured column, such as pressure, parsed by `number`.

    An unknown value is NaN, and a Boolean is 0 or 1. An infinite value raises a ValueError.
    """
    word = cell.lower()
    if word in ("true", "false"):
        return float(word == "true")
    if math.isinf(value := math.nan if word in _UNKNOWN else number(cell)):
        raise ValueError(cell)
    return value


def _clock(cell: str) -> float:
    """Parse a time of day, a duration or an ISO date and time, and return it in milliseconds.

    A time of day counts from midnight, and a date from the Unix epoch, in UTC unless it states a
    zone.
    """
    if found := _CLOCK.fullmatch(cell):
        days, hours, minutes = (int(part or 0) for part in found.groups()[:3])
        return 6e4 * (60 * (24 * days + hours) + minutes) + 1e3 * float(found[4].replace(",", "."))
    moment = datetime.fromisoformat(cell)
    return round(1e3 * moment.replace(tzinfo=moment.tzinfo or UTC).timestamp(), 3)
