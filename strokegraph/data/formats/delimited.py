"""Reading and writing CSV and TSV files that have a row for each point."""

import csv
import io
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from itertools import islice, pairwise
from typing import Any, TypeAlias

from strokegraph.core.errors import InputError
from strokegraph.core.files import decode
from strokegraph.data.dataset import Dataset, Sample, value_text
from strokegraph.data.formats.reading import Reading, folder_label
from strokegraph.data.formats.writing import channel_names, number_text, trace_columns
from strokegraph.data.ink.channels import RESERVED
from strokegraph.data.ink.limits import check_points
from strokegraph.data.ink.parsing.columns import (
    ALIASES,
    CHANNEL,
    METADATA,
    check_columns,
    find_columns,
    plain,
)
from strokegraph.data.ink.parsing.grouping import may_mark_no_ink
from strokegraph.data.ink.parsing.table import Cells, Table
from strokegraph.data.ink.traces import visible_ink
from strokegraph.data.spreadsheet import ERROR_VALUE, as_cell, from_cell

_DELIMITERS = ",;\t| "
TITLE_ROWS = 30
Row: TypeAlias = tuple[Any, ...]
"""The number of a row, followed by the text of its cells."""
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")


def find_header(head: str, named: Mapping[str, str]) -> tuple[str, int] | None:
    """Return the delimiter of a table and the number of lines above its header.

    The header is the first line of the text `head` that has titles for both x and y. If the first
    lines have none, the result is None. `named` gives the column titles that the user has chosen,
    by their meaning, such as ``"x"``.
    """
    for at, line in enumerate(re.split(r"\r\n?|\n", head, maxsplit=TITLE_ROWS)[:TITLE_ROWS]):
        for delimiter in _DELIMITERS if '{"' not in line else ():  # JSON is no header
            titles = [title.strip(' "\ufeff') for title in line[:4000].split(delimiter)]
            if {"x", "y"} <= set(find_columns(titles, named)):
                return delimiter, at
    return None


def read(name: str, reading: Reading) -> Iterator[Sample]:
    """Yield the samples of the CSV or TSV file `name`, which has a row for each point.

    `reading` supplies the file's content, and the user's choice of encoding and columns.
    """
    content, place = reading.content(name), reading.corpus.place(name)
    text = decode(content, place, reading.encoding, newlines=False)
    head = text[:65536]
    delimiter, skipped = find_header(head, reading.columns) or _widest_line(head)
    lines = io.StringIO(text, newline="")
    above = [re.split(r"[,;\t|]", line.replace('"', "")) for line in islice(lines, skipped)]
    records = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True)
    try:
        titles = [title.strip() for title in next(records, [])]
        check_columns(titles, reading.columns)
        # A list of tuples of strings costs the garbage collector far less than a list of lists.
        rows = [(skipped + records.line_num, *record) for record in records]
    except csv.Error as error:
        raise InputError(f"row {skipped + records.line_num} is not valid CSV: {error}") from None
    table = Table(cells_of(titles, rows, reading.columns), reading.columns, reading.report)
    yield from samples(name, reading, table, above, lambda: _number_reader(table.roles, delimiter))


def cells_of(titles: list[str], rows: Iterable[Row], named: Mapping[str, str]) -> Cells:
    """Return the cells of a table by column, without blank rows or repeats of the header.

    Args:
        titles: The cells of the header.
        rows: Each row below the header, as its row number followed by the text of its cells.
        named: The column titles that the user has chosen, by meaning, as in ``{"x": "PosX"}``.
    """
    found = check_columns(titles, named)
    width, x = max(at for at, title in enumerate(titles) if title) + 1, found["x"]
    kept: list[Row] = []
    faults, restarts = {}, []
    for row in rows:
        if len(row) != width + 1 or row[x + 1].strip(" \ufeff") in ("", titles[x]):
            cells = [cell.strip(' \t\ufeff"') for cell in row[1:]]
            if not any(cells):
                continue
            if cells[:width] == titles[:width]:
                restarts.append(len(kept))
                continue
            if any(cells[width:]):
                faults[len(kept)] = f"has {len(cells)} cells under {width} titles"
            row = (*row, *[""] * (width - len(cells)))
        kept.append(row)
    columns = [[row[at].strip() for row in kept] for at in range(1, width + 1)]
    for role, at in found.items():
        values = set(columns[at]) if role not in RESERVED and CHANNEL not in role else set()
        if errors := set(filter(ERROR_VALUE.fullmatch, values)):
            for k in (k for k, cell in enumerate(columns[at]) if cell in errors):
                faults[k] = f"has the error value {columns[at][k]} under {titles[at]!r}"
                columns[at][k] = ""
    numeric = {at for role, at in found.items() if role not in ("label", "writer")}
    for at in set(range(width)) - numeric:
        if any(cell.startswith("'") for cell in set(columns[at])):
            columns[at] = [  # spaces around the text after an apostrophe are significant
                from_cell(row[at + 1].lstrip()) if cell.startswith("'") else cell
                for row, cell in zip(kept, columns[at], strict=True)
            ]
    return Cells(titles[:width], columns, [row[0] for row in kept], faults, restarts)


def samples(
    name: str,
    reading: Reading,
    table: Table,
    above: Sequence[Sequence[str]],
    number_reader: Callable[[], Callable[[str], float]] = lambda: float,
    sheet: str = "",
) -> Iterator[Sample]:
    """Yield the samples of a table that was read from the file `name`.

    If the table has no column for the label or the writer, a line such as ``Writer: w1`` above the
    header supplies it. If no such line gives a label, the label is the name of the file's folder.

    Args:
        reading: The state of the load, which says whether to skip bad samples and records them.
        above: The cells of the rows above the header.
        number_reader: A function that returns the parser of the table's numeric cells.
        sheet: Text that names the worksheet in error messages, if there is one.
    """
    stated = {role: _stated(role, above) for role in ("label", "writer") if role not in table.roles}
    number = None
    for group in table.groups:
        with reading.sample(name, table.cells.numbers[group.rows[0]], f"{sheet}sample from row"):
            check_points(len(group.rows))
            number = number or number_reader()
            label = (stated["label"] or folder_label(name)) if "label" in stated else group.label
            ink = visible_ink(table.marks(group, number), reading.report)
            yield Sample(ink, label, stated.get("writer", group.writer)).with_metadata(
                group.metadata
            )


def write(data: Dataset, delimiter: str = ",") -> Iterator[str]:
    """Yield the text of a CSV file that holds `data`, with a header and a row for each point.

    `delimiter` separates the cells. The text starts with a byte-order mark, which tells
    spreadsheets that it is UTF-8.
    """
    text = io.StringIO()
    rows = csv.writer(text, delimiter=delimiter)
    names = channel_names(data)
    titles = [name if name == "pressure" else CHANNEL + name for name in names]
    metadata = {key: list(map(value_text, values)) for key, values in data.metadata.items()}
    titles += [_metadata_title(key, texts) for key, texts in metadata.items()]
    rows.writerow(["sample", "stroke", "x", "y", "time", "label", "writer", *titles])
    for sample, (ink, label, writer) in enumerate(data, 1):
        texts = as_cell(label or ""), as_cell(writer or "")
        others = [as_cell(column[sample - 1]) for column in metadata.values()]
        for stroke, columns in enumerate(trace_columns(ink), 1):
            blank = [None] * len(columns["x"])
            values = (columns.get(name, blank) for name in (*RESERVED, *names))
            for point in zip(*values, strict=True):
                cells = ["" if value is None else number_text(value) for value in point]
                rows.writerow([sample, stroke, *cells[:3], *texts, *cells[3:], *others])
    yield "\ufeff" + text.getvalue()


def _metadata_title(key: str, texts: list[str]) -> str:
    """Return the title of the column that holds the `texts` of the metadata `key`.

    The title is the key itself, unless a reader or a spreadsheet could take it for something else.
    """
    is_plain = re.fullmatch(r"[^\W\d_][\w ]*(?<! )", key) and as_cell(key) == key
    has_meaning = find_columns([key], {}) or may_mark_no_ink([key, *texts])
    return key if is_plain and not has_meaning else METADATA + key


def _widest_line(head: str) -> tuple[str, int]:
    """Guess the delimiter and the index of the header line in the text `head`, and return both.

    The guess is the line with the most cells. It is used when no line has titles for x and y, so
    that the error can list the titles that the file does have.
    """
    lines = re.split(r"\r\n?|\n", head)[:TITLE_ROWS]
    delimiter = max(";\t,", key=lambda each: sum(each in line for line in lines))
    widths = [sum(map(bool, line.split(delimiter))) for line in lines]
    return delimiter, widths.index(max(widths))


def _stated(role: str, above: Sequence[Sequence[str]]) -> str | None:
    """Return the value that a line such as ``Writer: w1`` gives to `role`, or None if none does.

    `role` is ``"label"`` or ``"writer"``, and `above` holds the cells of the rows above a table's
    header. Conflicting values raise an `InputError`.
    """
    values: set[str] = set()
    for row in above:
        for cell, following in pairwise([*row, ""]):
            key, *rest = (part.strip() for part in re.split("[:=]", cell))
            # Above a table, "class" may be a school class and not a label.
            if plain(key) in ALIASES[role] and plain(key) != "class":
                values.update(filter(None, rest if any(rest) else [following.strip()]))
    if len(values) > 1:
        raise InputError(f"the lines above the titles give more than one {role}; give it a column")
    return from_cell(values.pop()) if values else None


def _number_reader(roles: Mapping[str, Sequence[str]], delimiter: str) -> Callable[[str], float]:
    """Return a function that parses a numeric cell of one table as a float.

    Whether the decimal separator is a point or a comma is inferred from the table's cells, which
    `roles` gives by the meaning of their column, such as ``"x"``, and from the file's `delimiter`.
    The function raises an `InputError` for a number that is ambiguous.
    """
    places = {*roles["x"], *roles["y"]}
    cells = {
        c for c in places.union(roles.get("time", ())) if ":" not in c and ("." in c or "," in c)
    }
    cells = cells or {cell for role in roles if role.startswith(CHANNEL) for cell in roles[role]}
    marked = {mark: [cell for cell in cells if mark in cell] for mark in ".,"}
    # 1,234 may be a thousand or about one; 1,25 can only be the latter.
    certain = {mark: any(not _GROUPED.fullmatch(cell) for cell in marked[mark]) for mark in ".,"}
    comma = not certain["."] and (certain[","] or (delimiter == ";" and bool(marked[","])))
    # If other coordinates are whole numbers, the point in 1.050 probably separates thousands.
    dotted = {cell for cell in places if "." in cell}
    padded = delimiter == ";" or any(cell.endswith("0") for cell in dotted)
    thousands = not certain["."] and padded and any(each.strip("-0") for each in places - dotted)

    def number(cell: str) -> float:
        if ("." if comma else ",") in cell or (thousands and cell in dotted):
            raise InputError(
                f"{cell!r} is ambiguous: save numbers with one kind of decimal mark "
                "and no thousands separators"
            )
        if "_" in cell:
            raise ValueError(cell)
        return float(cell.replace(",", ".").replace("\u2212", "-"))

    return number
