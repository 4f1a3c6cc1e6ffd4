"""CSV and TSV with a row for each point, as programs and spreadsheets save them."""

import csv
import io
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import partial
from itertools import islice

from strokegraph.core.errors import InputError
from strokegraph.core.files import decode
from strokegraph.data.dataset import Dataset, Sample
from strokegraph.data.formats.reading import Reading, folder_label
from strokegraph.data.formats.writing import channel_names, number_text, trace_columns
from strokegraph.data.ink import table
from strokegraph.data.ink.channels import RESERVED
from strokegraph.data.ink.traces import Ink
from strokegraph.data.spreadsheet import as_cell, from_cell

_DELIMITERS = ",;\t| "
TITLE_ROWS = 30
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")


def find_header(head: str, named: Mapping[str, str]) -> tuple[str, int] | None:
    """The delimiter, and the number of lines before the first that names x and y."""
    for at, line in enumerate(re.split(r"\r\n?|\n", head, maxsplit=TITLE_ROWS)[:TITLE_ROWS]):
        for delimiter in _DELIMITERS:
            titles = [title.strip(' "') for title in line[:4000].split(delimiter)]
            if {"x", "y"} <= set(table.find_columns(titles, named)):
                return delimiter, at
    return None


def read(name: str, reading: Reading) -> Iterator[Sample]:
    """The samples of one file."""
    text = decode(
        reading.corpus.fetch(name) or b"",
        reading.corpus.place(name),
        reading.encoding,
        newlines=False,
    )
    first = text.lstrip()[:500].partition("\n")[0]
    delimiter, skipped = find_header(text[:65536], reading.columns) or (
        max(",;\t", key=first.count),
        0,
    )
    lines = io.StringIO(text, newline="")
    note_above(list(islice(lines, skipped)), partial(reading.note, name))
    records = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True)

    def rows(header: list[str], found: dict[str, int]) -> Iterator[tuple[int, table.Row]]:
        width = max(at for at, title in enumerate(header) if title) + 1
        for record in records:
            cells, line = [cell.strip() for cell in record], skipped + records.line_num
            if not any(cells) or cells == header:
                continue
            cells += [""] * (width - len(cells))
            row = {role: cells[at] for role, at in found.items()}
            if any(cells[width:]):  # fails this row's sample, where it is read
                row["x"], row["pen"] = f"{len(record)} cells under {width} titles", "1"
            for role in {"label", "writer"} & set(row):
                marked = row[role].startswith("'")  # then its outer spaces are meant
                row[role] = from_cell(record[found[role]].lstrip()) if marked else row[role]
            yield line, row

    try:
        header = [title.strip() for title in next(records, [])]
        found = table.check_columns(header, reading.columns)
        groups = table.samples_of(header, found, rows(header, found), partial(reading.note, name))
    except csv.Error as error:
        raise InputError(f"row {skipped + records.line_num} is not valid CSV: {error}") from None
    yield from samples(name, reading, groups, _number_reader(groups, delimiter))


def note_above(lines: Iterable[str], note: Callable[[str], None]) -> None:
    """Report what stands above a table's titles, if it may name the label or the writer."""
    names = "|".join(table.ALIASES["label"] + table.ALIASES["writer"])
    if any(re.search(rf"\b({names})\b\s*[:=,;\t]\s*\w", line, re.I) for line in lines):
        note("a label or a writer above the titles is not used; give it a column")


def samples(
    name: str,
    reading: Reading,
    groups: list[table.Group],
    number: Callable[[str], float],
    sheet: str = "",
) -> Iterator[Sample]:
    """The ink in a table's groups of rows. With no column of labels, the folder is the label."""
    for group in groups:
        with reading.sample(name, group.rows[0][0], f"{sheet}sample from row"):
            label = group.label if "label" in group.rows[0][1] else folder_label(name)
            yield Sample(Ink(*table.traces_of(group, number)), label, group.writer)


def write(data: Dataset, delimiter: str = ",") -> Iterator[str]:
    """A header, then a row for each point. The byte-order mark tells spreadsheets it is UTF-8."""
    text = io.StringIO()
    rows = csv.writer(text, delimiter=delimiter)
    names = channel_names(data)
    titles = [name if name == "pressure" else table.CHANNEL + name for name in names]
    rows.writerow(["sample", "stroke", "x", "y", "time", "label", "writer", *titles])
    for sample, (ink, label, writer) in enumerate(data, 1):
        texts = as_cell(label or ""), as_cell(writer or "")
        for stroke, columns in enumerate(trace_columns(ink), 1):
            blank = [None] * len(columns["x"])
            for point in zip(
                *(columns.get(name, blank) for name in (*RESERVED, *names)), strict=True
            ):
                cells = ["" if value is None else number_text(value) for value in point]
                rows.writerow([sample, stroke, *cells[:3], *texts, *cells[3:]])
    yield "\ufeff" + text.getvalue()


def _number_reader(groups: list[table.Group], delimiter: str) -> Callable[[str], float]:
    """How this file writes numbers: its cells must leave no doubt which mark is the decimal one."""
    pairs = {pair for group in groups for _, row in group.rows for pair in row.items()}
    cells = {cell for role, cell in pairs if role in RESERVED and ("." in cell or "," in cell)}
    cells = cells or {cell for role, cell in pairs if role.startswith(table.CHANNEL)}
    marked = {mark: [cell for cell in cells if mark in cell] for mark in ".,"}
    # 1,234 may be a thousand or about one; 1,25 can only be the latter.
    certain = {mark: any(not _GROUPED.fullmatch(cell) for cell in marked[mark]) for mark in ".,"}
    comma = not certain["."] and (certain[","] or (delimiter == ";" and bool(marked[","])))
    # Beside bare whole numbers, 1.050 is no decimal that a program wrote.
    places = {cell for role, cell in pairs if role in "xy"}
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
