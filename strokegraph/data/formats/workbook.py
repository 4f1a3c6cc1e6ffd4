"""Reading Excel workbooks, in which each worksheet is a table with a row for each point."""

import io
import re
import zipfile
from collections.abc import Iterator
from datetime import date, time, timedelta
from typing import Any, NamedTuple

from strokegraph.core.errors import InputError
from strokegraph.data.dataset import Sample
from strokegraph.data.formats import delimited
from strokegraph.data.formats.corpus import check_unpacked
from strokegraph.data.formats.reading import Reading
from strokegraph.data.ink.parsing.columns import CHANNEL, check_columns, find_columns
from strokegraph.data.ink.parsing.table import Table, cell_text

_FORMULA = re.compile(rb"<(\w+:)?f[ >/]")
_MERGED = re.compile(rb"""<(?:\w+:)?mergeCell\s+ref=["']([A-Z]+\d+:[A-Z]+\d+)""")
_DATE = "a date or a time"
_CELL_BYTES = 64


class _Sheet(NamedTuple):
    """The content of one worksheet.

    Attributes:
        rows: The text of each cell, row by row.
        special: A description of each cell that holds an error, a date or an uncalculated formula,
            by row number (from 1) and column index (from 0).
        numeric_rows: The number of rows with at least two numbers, which could be points.
    """

    rows: list[list[str]]
    special: dict[tuple[int, int], str]
    numeric_rows: int


def read(name: str, reading: Reading) -> Iterator[Sample]:
    """Yield the samples of every visible sheet with x and y columns in the workbook `name`.

    `reading` supplies the file's content and the user's choice of columns, and records the sheets
    that are passed over.
    """
    place = reading.corpus.place(name)
    sheets = _sheets(reading.content(name), place)
    for title, sheet in sheets.items():
        if sheet is None:
            reading.passed_over.append(f"{place}, sheet {title!r} is hidden")
            continue
        top = sheet.rows[: delimited.TITLE_ROWS]
        with reading.sample(name, repr(title), "sheet"):
            titled = (find_columns(row, reading.columns).keys() >= {"x", "y"} for row in top)
            at = next((k for k, is_header in enumerate(titled) if is_header), None)
            if at is not None:
                table = _table(sheet, at, reading)
                yield from delimited.samples(
                    name, reading, table, top[:at], sheet=f"sheet {title!r}, "
                )
            elif sheet.numeric_rows > 1 or (len(sheets) == 1 and any(map(any, top))):
                check_columns(max(top, key=lambda row: sum(map(bool, row))), reading.columns)
            elif any(map(any, sheet.rows)):
                reading.passed_over.append(f"{place}, sheet {title!r} has no columns x and y")


def _table(sheet: _Sheet, header: int, reading: Reading) -> Table:
    titles = [title.strip() for title in sheet.rows[header]]
    titles += ["-"] * (max(map(len, sheet.rows)) - len(titles))  # notes beside the table
    rows = ((number, *row) for number, row in enumerate(sheet.rows[header + 1 :], header + 2))
    cells = delimited.cells_of(titles, rows, reading.columns)
    roles = {at: role for role, at in find_columns(titles, reading.columns).items()}
    indices, faults = {number: k for k, number in enumerate(cells.numbers)}, dict(cells.faults)
    for (number, at), kind in sheet.special.items():
        role, is_date = roles.get(at), kind == _DATE
        is_unknown = role and role.startswith(CHANNEL) and kind.endswith("#N/A")
        if role and number > header + 1 and not (role == "time" and is_date) and not is_unknown:
            fault = f"has {kind} under {titles[at]!r}"
            if number not in indices:
                raise InputError(f"row {number} {fault}")
            faults[indices[number]] = fault + "; format that column as text" * is_date
    return Table(cells._replace(faults=faults), reading.columns, reading.report)


def _sheets(content: bytes, place: str) -> dict[str, _Sheet | None]:
    """Return the sheets of the workbook `content` by title, with None for a hidden sheet.

    `place` names the file in error messages.
    """
    from openpyxl import load_workbook

    try:
        with zipfile.ZipFile(io.BytesIO(content)) as zipped:
            check_unpacked(sum(entry.file_size for entry in zipped.infolist()), place)
            values, formulas = (
                load_workbook(io.BytesIO(content), read_only=True, data_only=each).worksheets
                for each in (True, False)
            )
            # A read-only sheet does not list its merged cells, so they are found in its XML.
            return {
                sheet.title: _sheet(sheet, typed, zipped.read(sheet._worksheet_path), place)
                if sheet.sheet_state == "visible"
                else None
                for sheet, typed in zip(values, formulas, strict=True)
            }
    except InputError:
        raise
    except Exception as error:  # openpyxl raises many kinds
        raise InputError(f"the workbook is damaged ({error})") from None


def _sheet(values: Any, formulas: Any, xml: bytes, place: str) -> _Sheet:
    """Return the content of one worksheet, with merged cells repeated down their rows.

    Args:
        values: The openpyxl worksheet, loaded with the cached values of its formulas.
        formulas: The same worksheet, loaded with the formulas themselves.
        xml: The worksheet's XML, which lists the merged cells.
        place: The name of the file in error messages.
    """
    from openpyxl.utils import range_boundaries

    values.reset_dimensions()  # some programs state them wrongly
    formulas.reset_dimensions()
    typed_rows = formulas.iter_rows() if _FORMULA.search(xml) else iter(())
    rows, special, numeric_rows, size = [], {}, 0, 0
    for number, row in enumerate(values.iter_rows(), 1):
        check_unpacked(size := size + _CELL_BYTES * (len(row) + 1), place)
        rows.append([cell_text(cell.value) for cell in row])
        numeric_rows += sum(isinstance(cell.value, int | float) for cell in row) > 1
        for at, (cell, typed) in enumerate(zip(row, next(typed_rows, row), strict=True)):
            if cell.data_type == "e":
                special[number, at] = f"the error value {cell.value}"
            elif isinstance(cell.value, date | time | timedelta):
                special[number, at] = _DATE
            elif cell.value is None and cell.data_type == "n" and typed.data_type == "f":
                special[number, at] = "a formula that was never calculated"
    has_content = [any(row) for row in rows]
    for reference in _MERGED.findall(xml):  # a merged cell holds for every row that it spans
        column, top, _, bottom = range_boundaries(reference.decode())
        text = "".join(rows[top - 1][column - 1 : column]) if top <= len(rows) else ""
        for k in range(top, min(bottom, len(rows))):
            check_unpacked(size := size + _CELL_BYTES * column, place)
            if has_content[k]:
                rows[k] += [""] * (column - len(rows[k]))
                rows[k][column - 1] = text
    return _Sheet(rows, special, numeric_rows)
