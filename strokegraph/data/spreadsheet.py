"""Escaping text so that a spreadsheet does not change it.

Spreadsheets evaluate a cell that starts like a formula, and convert ``007``, ``1-2`` or ``TRUE`` to
values. A leading apostrophe prevents both. `as_cell` adds it and `from_cell` removes it.
"""

import re

_CHANGED = re.compile(
    r"""['=+\-@\t\r\n\#]|\s.*|.*\s\Z"""  # formulas, error values, apostrophes, outer spaces
    r"|(true|false|na|n/a|nan|null|none|inf)\Z"  # words taken for values
    r"|[$€£(.]*\d"  # numbers, times and most dates
    r"|(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*[-/ ]?\d",
    re.IGNORECASE | re.DOTALL,
)
ERROR_VALUE = re.compile(r"#(N/A|(DIV/0|NULL|NUM|REF|VALUE|SPILL|CALC)!|NAME\?)")
"""What a spreadsheet shows in a cell whose formula has failed."""
_WHOLE_NUMBER = re.compile(r"0|[1-9][0-9]{0,10}")  # comes back from a spreadsheet unchanged


def as_cell(text: str) -> str:
    """Return `text`, with a leading apostrophe if a spreadsheet would convert or evaluate it."""
    return "'" + text if _needs_mark(text) else text


def from_cell(cell: str) -> str:
    """Return the text of a cell without the protective apostrophe that `as_cell` may have added."""
    return cell[1:] if len(cell) > 1 and cell[0] == "'" and _needs_mark(cell[1:]) else cell


def _needs_mark(text: str) -> bool:
    return bool(text and _CHANGED.match(text) and not _WHOLE_NUMBER.fullmatch(text))
