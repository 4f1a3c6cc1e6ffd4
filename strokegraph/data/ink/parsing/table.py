"""Ink from a table with a row for each point: a CSV file's, or a data frame's."""

import math
import re
import unicodedata
import warnings
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple, TypeGuard

from strokegraph.core.errors import DataWarning, InputError, check_choice, listed, warn
from strokegraph.core.types import Frame

_NUMBERING = "id", "no", "nr", "num", "number", "index", "idx"


def _numbered(*things: str) -> tuple[str, ...]:
    return tuple(thing + suffix for thing in things for suffix in ("", *_NUMBERING))


ALIASES = {
    "sample": (*_numbered("sample", "ink", "instance"), "id"),
    "stroke": _numbered("stroke", "trace"),
    "pen": ("pen", "pendown", "penstate", "penstatus", "down", "buttonstatus", "contact"),
    "penup": ("penup",),
    "x": ("x",),
    "y": ("y",),
    "time": (
        *(title + unit for title in ("time", "t", "timestamp") for unit in ("", "ms", "sec", "us")),
        *("ms", "seconds", "timeseconds"),
    ),
    "label": ("label", "class", "character", "char", "symbol", "truth"),
    "writer": _numbered("writer", "subject", "user", "author", "participant"),
    "pressure": ("pressure", "force"),
}
_MILLISECONDS = {
    **dict.fromkeys(["s", "sec", "secs", "second", "seconds"], 1e3),
    **dict.fromkeys(["", "ms", "msec", "milliseconds"], 1.0),
    **dict.fromkeys(["us", "μs", "microseconds"], 1e-3),
    **dict.fromkeys(["ns", "nanoseconds"], 1e-6),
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
    clock: float = 1.0
    """The milliseconds in one unit of its times."""


class Traces(NamedTuple):
    """A sample's pen-down points and their channels: the arguments of `Ink`."""

    strokes: list[list[list[float]]]
    channels: dict[str, list[list[float | None]]]


def find_columns(header: Sequence[Hashable], named: Mapping[str, str]) -> dict[str, int]:
    """The column of each role, whatever its case, spaces or unit in brackets."""
    own = [plain(title) for title in header]
    found = {}
    for role in (role for role in named if not role.startswith(CHANNEL)):
        check_choice(f"the role of a column, if not {CHANNEL}NAME,", role, ALIASES)
    taken = {plain(title) for title in named.values()}
    for role, aliases in (dict.fromkeys(named, ()) | ALIASES).items():
        titles = [plain(named[role])] if role in named else [a for a in aliases if a not in taken]
        if title := next((title for title in titles if title in own), None):
            if own.count(title) > 1:
                raise InputError(f"there are two columns called {title!r}")
            found[role] = own.index(title)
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


def samples_of(
    header: Sequence[Hashable],
    found: Mapping[str, int],
    rows: Iterable[tuple[int, Row]],
    note: Callable[[str], None] = warn,
) -> list[Group]:
    """The samples in a table whose columns were `found`. What is left unused goes to `note`."""
    listed_rows, titles = list(rows), list(map(str, header))
    ids = [row.get("sample") for _, row in listed_rows]
    if "sample" in found and plain(header[found["sample"]]) == "id" and 1 < len(ids) == len({*ids}):
        found = {role: at for role, at in found.items() if role != "sample"}  # it numbers the rows
        listed_rows = [(number, {k: row[k] for k in found}) for number, row in listed_rows]
    named = (at for at, title in enumerate(titles) if plain(title) not in ("", "unnamed0"))
    if unused := [titles[at] for at in named if at not in found.values()]:
        note(f"the columns {listed(unused, 8)} are not used; --column ROLE=TITLE gives one a role")
    if _unit(titles[found["x"]]) != _unit(titles[found["y"]]):
        note("x and y are titled with different units, and are read as they stand")
    pressures = {row.get(f"{CHANNEL}pressure", "") for _, row in listed_rows}
    if (
        {"pen", "penup", "stroke"}.isdisjoint(found)
        and {"0", "0.0"} & pressures
        and len(pressures) > 1
    ):
        note("points with no pressure are read as ink, as there is no column for the pen")
    unit = _unit(titles[found["time"]]) if "time" in found else ""
    if unit not in _MILLISECONDS:
        note(f"the unit of time {unit!r} is not known, so times are read as milliseconds")
    groups = [replace(each, clock=_MILLISECONDS.get(unit, 1.0)) for each in _grouped(listed_rows)]
    if 2 < len(groups) == len(listed_rows):
        note("each sample is one point, as the sample, label or writer changes in every row")
    return groups


def _grouped(rows: Iterable[tuple[int, Row]]) -> Iterator[Group]:
    """Samples by sample id, label and writer; a blank among those continues the row before.

    With no sample column, a new one also starts where the stroke's number goes back.
    """
    groups: dict[tuple[str | int, ...], Group] = {}
    sample, label, writer, stroke, run = "", "", "", "", 0
    reused, implied = [], ""
    for number, row in rows:
        if row.get("sample") not in (None, "", sample):
            sample = row["sample"]
            met = groups.get((sample,), Group("", implied))  # it may leave its label blank now
            label, writer = met.label, met.writer
        texts = row.get("label") or label, row.get("writer") or writer
        if "sample" not in row and (
            texts != (label, writer) or _goes_back(stroke, row.get("stroke", ""))
        ):
            run += 1
        (label, writer), stroke = texts, row.get("stroke") or stroke
        implied = "" if row.get("writer") else writer  # a table that names it once, for many rows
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
                    point.append(number(row[role]) * (group.clock if role == "time" else 1))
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
    cells = [[cell_text(value) for value in frame[header[at]].to_list()] for at in found.values()]
    rows = (dict(zip(found, values, strict=True)) for values in zip(*cells, strict=True))
    return iter(samples_of(header, found, enumerate(rows, 1)))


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


def cell_text(value: object) -> str:
    """A typed cell as a file of text would have it."""
    if value is None or type(value).__name__ in ("NAType", "NaTType") or value != value:
        return ""
    return repr(value).removesuffix(".0") if isinstance(value, float) else str(value)


def plain(title: Hashable) -> str:
    """A title without its case, its punctuation or a unit in brackets."""
    return re.sub(r"[(\[].*[)\]]\s*$|[\W_]|(?<=[_ ])s$", "", _folded(title))


def _folded(title: Hashable) -> str:
    return unicodedata.normalize("NFKC", str(title)[:200]).lower()


def _unit(title: str) -> str:
    """What a title has in brackets, or a unit of time that it ends in."""
    found = re.search(r"[(\[](.*)[)\]]\s*$|((?<=[_ ])s|sec|seconds|us)$", _folded(title))
    return (found[1] or found[2] or "").strip() if found else ""


def _pen_word(cell: str) -> str:
    return re.sub(r"[.,]0+$", "", cell.lower())


def _goes_back(before: str, now: str) -> bool:
    return before.isdecimal() and now.isdecimal() and (len(now), now) < (len(before), before)
