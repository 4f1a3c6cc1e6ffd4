"""Ink from a table with a row for each point: a CSV file's, or a data frame's."""

import math
import re
import warnings
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, TypeGuard

from strokegraph.core.errors import DataWarning, InputError, check_choice, warn
from strokegraph.core.types import Frame

ALIASES = {
    "sample": ("sample", "sampleid", "sampleno", "inkid", "instance", "id"),
    "stroke": ("stroke", "strokeid", "strokeno", "strokeindex", "trace", "traceid"),
    "pen": ("pen", "pendown", "penstate", "down"),
    "penup": ("penup",),
    "x": ("x",),
    "y": ("y",),
    "time": ("time", "t", "timestamp", "timems", "ms"),
    "label": ("label", "class", "character", "char", "symbol"),
    "writer": ("writer", "writerid", "subject", "user", "author"),
    "pressure": ("pressure", "force"),
}
CHANNEL = "channel:"
"""What the title, or the role, of a column starts with if it is a further channel of the ink."""
_PEN = dict.fromkeys(["1", "down", "true", "yes"], True) | dict.fromkeys(
    ["0", "up", "false", "no"], False
)

Row = dict[str, str]


@dataclass
class Group:
    """The rows of one sample, each with its line number."""

    label: str
    writer: str
    rows: list[tuple[int, Row]] = field(default_factory=list)


class Traces(NamedTuple):
    """A sample's pen-down points and their channels: the arguments of `Ink`."""

    strokes: list[list[list[float]]]
    channels: dict[str, list[list[float | None]]]


def find_columns(header: Sequence[Hashable], named: Mapping[str, str]) -> dict[str, int]:
    """The column of each role, whatever its case, spaces or unit in brackets."""
    plain = [_plain(title) for title in header]
    found = {}
    for role in (role for role in named if not role.startswith(CHANNEL)):
        check_choice(f"the role of a column, if not {CHANNEL}NAME,", role, ALIASES)
    taken = {_plain(title) for title in named.values()}
    for role, aliases in (dict.fromkeys(named, ()) | ALIASES).items():
        titles = [_plain(named[role])] if role in named else [a for a in aliases if a not in taken]
        if title := next((title for title in titles if title in plain), None):
            if plain.count(title) > 1:
                raise InputError(f"there are two columns called {title!r}")
            found[role] = plain.index(title)
    for at, title in enumerate(map(str, header)):
        is_channel = title.lower().startswith(CHANNEL) and at not in found.values()
        if is_channel and found.setdefault(CHANNEL + title[len(CHANNEL) :].strip(), at) != at:
            raise InputError(f"there are two columns called {title!r}")
    if "pressure" in found:
        if f"{CHANNEL}pressure" in found:
            raise InputError(f"the columns pressure and {CHANNEL}pressure are the same channel")
        found[f"{CHANNEL}pressure"] = found.pop("pressure")
    return found


def check_columns(header: Sequence[Hashable], named: Mapping[str, str]) -> dict[str, int]:
    """`find_columns`, which must find x, y and every column that was named."""
    found = find_columns(header, named)
    titles = ", ".join(map(str, header))[:200]
    for role in ("x", "y", *named):
        if role not in found and f"{CHANNEL}{role}" not in found:
            raise InputError(
                f"there is no column {named.get(role, role)!r} among {titles}; "
                f"name it with --column {role}=TITLE, or with columns= in Python"
            )
    return found


def group_rows(rows: Iterable[tuple[int, Row]]) -> Iterator[Group]:
    """Samples by sample id, label and writer; a blank among those continues the row before.

    With no sample column, a new one also starts where the stroke's number goes back.
    """
    groups: dict[tuple[str | int, ...], Group] = {}
    sample, label, writer, stroke, run = "", "", "", "", 0
    reused = []
    for number, row in rows:
        if row.get("sample") not in (None, "", sample):
            sample = row["sample"]
            met = groups.get((sample,), Group("", ""))  # it may leave its label blank this time
            label, writer = met.label, met.writer
        texts = row.get("label") or label, row.get("writer") or writer
        if "sample" not in row and (
            texts != (label, writer) or _goes_back(stroke, row.get("stroke", ""))
        ):
            run += 1
        (label, writer), stroke = texts, row.get("stroke") or stroke
        key = sample, run, label, writer
        if key not in groups:
            if sample and (sample,) in groups:
                reused.append(f"sample {sample} in row {number}")
            groups[key] = Group(label, writer)
        groups[(sample,)] = groups[key]
        groups[key].rows.append((number, row))
    if reused:
        message = (
            f"{len(reused)} sample ids come again with another label or writer, first {reused[0]}"
        )
        warnings.warn(f"{message}; each was read as a new sample", DataWarning, stacklevel=1)
    return (group for key, group in groups.items() if len(key) > 1)


def traces_of(group: Group, number: Callable[[str], float] = float) -> Traces:
    """A sample's traces. `number` reads a cell as a float."""
    roles = [role for role in group.rows[0][1] if role.startswith(CHANNEL)]
    strokes, channels = found = Traces([], {role.removeprefix(CHANNEL): [] for role in roles})
    current, lifted = None, True
    for line, row in group.rows:
        role = "pen"
        try:
            down = _PEN[_pen_word(row["pen"])] if "pen" in row else True
            role = "penup"
            down = down and not ("penup" in row and _PEN[_pen_word(row["penup"])])
            point = []
            for role in ("x", "y", "time") if down else ():
                if role != "time" or row.get("time", "") != "":
                    point.append(number(row[role]))
        except InputError as error:
            raise InputError(f"{role} in row {line}: {error}") from None
        except (KeyError, ValueError):
            wanted = "0 or 1" if "pen" in role else "a number"
            raise InputError(f"{role} in row {line} must be {wanted}, not {row[role]!r}") from None
        stroke = row.get("stroke") or current
        if down and (lifted or stroke != current):
            strokes.append([])
            for traces in channels.values():
                traces.append([])
        if down:
            strokes[-1].append(point)
            for traces, role in zip(channels.values(), roles, strict=True):
                traces[-1].append(measurement(role, row[role], number))
        current, lifted = stroke, not down
    return found


def is_frame(value: object) -> TypeGuard[Frame]:
    """Whether a value is a data frame."""
    return hasattr(value, "columns")


def frame_groups(frame: Frame, columns: Mapping[str, str] | None = None) -> Iterator[Group]:
    """The samples in a pandas or Polars data frame."""
    header = list(frame.columns)
    found = check_columns(header, columns or {})
    cells = [[_cell(value) for value in frame[header[at]].to_list()] for at in found.values()]
    rows = (dict(zip(found, values, strict=True)) for values in zip(*cells, strict=True))
    return group_rows(enumerate(rows, 1))


def measurement(role: str, cell: str, number: Callable[[str], float]) -> float | None:
    """A channel's value. The ink is whole without it, so an unreadable one is only reported."""
    try:
        value = float(cell == "True") if cell in ("True", "False") else number(cell or "nan")
        if math.isinf(value):
            raise ValueError(cell)
        return None if math.isnan(value) else value
    except (InputError, ValueError):
        warn(f"{role.removeprefix(CHANNEL)} has cells that are not numbers; they count as unknown")
        return None


def _cell(value: object) -> str:
    if value is None or type(value).__name__ in ("NAType", "NaTType") or value != value:
        return ""
    return repr(value).removesuffix(".0") if isinstance(value, float) else str(value)


def _plain(title: Hashable) -> str:
    return re.sub(r"[(\[].*[)\]]\s*$|[\W_]", "", str(title)[:200].lower())


def _pen_word(cell: str) -> str:
    return re.sub(r"[.,]0+$", "", cell.lower())


def _goes_back(before: str, now: str) -> bool:
    return before.isdecimal() and now.isdecimal() and (len(now), now) < (len(before), before)
