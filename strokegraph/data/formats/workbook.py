"""Excel workbooks: each sheet is a table with a row for each point."""

import io
import warnings
from collections.abc import Callable, Iterator
from functools import partial

from strokegraph.core.errors import InputError
from strokegraph.data.dataset import Sample
from strokegraph.data.formats import delimited
from strokegraph.data.formats.corpus import check_unpacked
from strokegraph.data.formats.reading import NoInk, Reading
from strokegraph.data.ink import table
from strokegraph.data.spreadsheet import from_cell


def read(name: str, reading: Reading) -> Iterator[Sample]:
    """The samples of every sheet that has the columns x and y."""
    content, place = reading.corpus.fetch(name) or b"", reading.corpus.place(name)
    sheets, tables = _sheets(content, place, partial(reading.note, name)), 0
    for title, rows in sheets.items():
        note = partial(reading.note, f"{name}, sheet {title!r}")
        titled = (table.find_columns(row, reading.columns) for row in rows[: delimited.TITLE_ROWS])
        at = next((k for k, found in enumerate(titled) if {"x", "y"} <= set(found)), None)
        if at is None:
            if any(map(any, rows)):
                note("has no columns x and y")
            continue
        delimited.note_above(("\t".join(row).replace(":\t", ":") for row in rows[:at]), note)
        found, tables = table.check_columns(rows[at], reading.columns), tables + 1
        numbered = (
            (number, {k: from_cell(row[v]) if v < len(row) else "" for k, v in found.items()})
            for number, row in enumerate(rows[at + 1 :], at + 2)
            if any(row) and row != rows[at]
        )
        groups = table.samples_of(rows[at], found, numbered, note)
        yield from delimited.samples(name, reading, groups, float, f"sheet {title!r}, ")
    if not tables:
        raise NoInk("no sheet has the columns x and y; name them with --column x=TITLE")


def _sheets(content: bytes, place: str, note: Callable[[str], None]) -> dict[str, list[list[str]]]:
    from openpyxl import load_workbook

    sheets: dict[str, list[list[str]]] = {}
    size = 0
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of styles and extensions, which hold no ink
            books = (
                load_workbook(io.BytesIO(content), True, data_only=each) for each in (True, False)
            )
            for sheet, typed in zip(*(book.worksheets for book in books), strict=True):
                if sheet.sheet_state != "visible":
                    note(f"the hidden sheet {sheet.title!r} is not read")
                    continue
                sheet.reset_dimensions()  # some programs state them wrongly
                typed.reset_dimensions()
                rows = sheets[sheet.title] = []
                for row, cells in zip(sheet.iter_rows(), typed.iter_rows(), strict=True):
                    check_unpacked(size := size + 64 * (len(row) + 1), place)
                    rows.append([table.cell_text(cell.value).strip() for cell in row])
                    pairs = zip(row, cells, strict=True)
                    if any(
                        a.value is None and a.data_type == "n" and b.data_type == "f"
                        for a, b in pairs
                    ):
                        note("has formulas that were never calculated, which read as empty cells")
    except InputError:
        raise
    except Exception as error:  # openpyxl raises many kinds
        raise InputError(f"the workbook is damaged ({error})") from None
    return sheets
