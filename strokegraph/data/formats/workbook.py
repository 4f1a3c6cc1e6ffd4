"""Excel workbooks: each sheet is a table with a row for each point."""

import io
import warnings
from collections.abc import Iterator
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
    sheets, tables = _sheets(reading.corpus.fetch(name) or b"", reading.corpus.place(name)), 0
    for title, rows in sheets.items():
        note = partial(reading.note, f"{name}, sheet {title!r}")
        titled = (table.find_columns(row, reading.columns) for row in rows[: delimited.TITLE_ROWS])
        at = next((k for k, found in enumerate(titled) if {"x", "y"} <= set(found)), None)
        if at is None:
            if any(map(any, rows)):
                note("has no columns x and y")
            continue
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


def _sheets(content: bytes, place: str) -> dict[str, list[list[str]]]:
    from openpyxl import load_workbook

    sheets: dict[str, list[list[str]]] = {}
    size = 0
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of styles and extensions, which hold no ink
            for sheet in load_workbook(io.BytesIO(content), True, data_only=True).worksheets:
                sheet.reset_dimensions()  # some programs state them wrongly
                rows = sheets[sheet.title] = []
                for row in sheet.values:
                    check_unpacked(size := size + 64 * (len(row) + 1), place)
                    rows.append([table.cell_text(cell).strip() for cell in row])
    except InputError:
        raise
    except Exception as error:  # openpyxl raises many kinds
        raise InputError(f"the workbook is damaged ({error})") from None
    return sheets
