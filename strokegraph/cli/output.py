"""What commands print on standard output."""

import json
import sys
import textwrap
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING

from strokegraph.core.errors import one_line

if TYPE_CHECKING:
    from strokegraph.comparison import Table as Titled


def json_text(value: object) -> str:
    """Return `value` as JSON, in ASCII so that any terminal or pipe can carry it."""
    return json.dumps(value, allow_nan=False)


def print_json(value: object) -> None:
    """Print `value` as JSON."""
    print(json_text(value))


def print_fields(fields: Mapping[str, object], as_json: bool) -> None:
    """Print each name and value of `fields` on its own line, or as one JSON object if `as_json`."""
    if as_json:
        print_json(fields)
        return
    width = max(map(len, fields))
    for name, value in fields.items():
        shown = f"{value:.4g}" if isinstance(value, float) else value
        print(printable(f"{name:{width}}  {shown}"))


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]], left: int = 1) -> None:
    """Print a table, with its first `left` columns aligned left and the others aligned right."""
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for number, title in enumerate(header):
        table.add_column(
            Text(printable(title)), justify="left" if number < left else "right", overflow="fold"
        )
    for row in rows:
        table.add_row(*(Text(printable(str(cell))) for cell in row))
    Console(width=None if sys.stdout.isatty() else 200).print(table)


def print_tables(heading: str, tables: Iterable["Titled"]) -> None:
    """Print a line of `heading`, and then each of the `tables` below its title."""
    print(printable(heading))
    for table in tables:
        print(f"\n{printable(table.title)}")
        print_table(table.header, table.rows, table.left)
        for line in textwrap.wrap(table.legend, 100):
            print(printable(line))


def printable(text: str) -> str:
    """Return `text` with escapes for control characters and any that stdout cannot encode."""
    encoding = sys.stdout.encoding or "utf-8"
    return one_line(text).encode(encoding, "backslashreplace").decode(encoding)
