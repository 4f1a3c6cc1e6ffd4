"""Text that stays text in a spreadsheet.

Spreadsheets run a cell that starts like a formula, and turn ``007``, ``1-2`` or ``TRUE`` into
values. A leading apostrophe stops both, and `from_cell` takes it off again.
"""

import re

_CHANGED = re.compile(
    r"""['=+\-@\t\r\n\#]|\s.*|.*\s\Z"""  # formulas, error values, our own mark, outer spaces
    r"|(true|false|na|n/a|nan|null|none|inf)\Z"  # words taken for values
    r"|[$€£(.]*\d"  # numbers, times and most dates
    r"|(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*[-/ ]?\d",
    re.IGNORECASE | re.DOTALL,
)
ERROR_VALUE = re.compile(r"#(N/A|(DIV/0|NULL|NUM|REF|VALUE|SPILL|CALC)!|NAME\?)")
"""What a spreadsheet shows in a cell whose formula has failed."""
_WHOLE_NUMBER = re.compile(r"0|[1-9][0-9]{0,10}")  # comes back from a spreadsheet unchanged


def as_cell(text: str) -> str:
    """`text`, marked if a spreadsheet would change or run it."""
    return "'" + text if _needs_mark(text) else text


def from_cell(cell: str) -> str:
    """The text that `as_cell` was given."""
    return cell[1:] if len(cell) > 1 and cell[0] == "'" and _needs_mark(cell[1:]) else cell


def _needs_mark(text: str) -> bool:
    return bool(text and _CHANGED.match(text) and not _WHOLE_NUMBER.fullmatch(text))
