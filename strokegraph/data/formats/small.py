"""Reading simple formats: Omniglot, UCI pen digits, $1 gestures, Zinnia and ``x y pen`` rows."""

import re
from collections.abc import Iterator, Mapping
from pathlib import PurePosixPath
from xml.etree.ElementTree import Element

from strokegraph.core.errors import InputError
from strokegraph.data.dataset import Sample
from strokegraph.data.formats import markup
from strokegraph.data.formats.reading import Reading, folder_label, numbers
from strokegraph.data.ink.limits import check_points
from strokegraph.data.ink.parsing.columns import check_columns
from strokegraph.data.ink.traces import Ink

_NUMBER = re.compile(r"[-+]?(\d+([.,]\d*)?|\.\d+)([eE][-+]?\d+)?")
_ROW = re.compile(r"^[ \t]*[-+.\d]", re.M)
_CHARACTER = re.compile(r"\(\s*character\b")
_VALUE = re.compile(r"\(\s*value\s+(\S+?)\s*\)(?=\s*[()])")
_STROKES = re.compile(r"\(\s*strokes\b")


def is_omniglot(head: str) -> bool:
    """Return whether a file that starts with the text `head` is an Omniglot drawing."""
    return head.split()[:1] == ["START"]


def read_omniglot(name: str, reading: Reading) -> Iterator[Sample]:
    """Yield the one sample in the Omniglot file `name`.

    The path has the form ``alphabet/character/item_drawer.txt``. The two folders make the label,
    and the drawer is the writer. `reading` supplies the file's text.
    """
    strokes: list[list[list[float]]] = []
    check_points((reading.text(name) or "").count(",") // 2)
    for number, line in reading.lines(name):
        if line in ("START", "BREAK"):
            strokes.append([])
        elif strokes:
            strokes[-1].append(numbers(line.split(","), f"x,y,time in line {number}"))
    yield Sample(Ink(strokes), folder_label(name, 2), PurePosixPath(name).stem.partition("_")[2])


def is_pendigits(head: str) -> bool:
    """Return whether a file that starts with `head` has UCI pen digits: 8 points and a label."""
    rows = _data_rows(head)
    return bool(rows) and len(rows[0]) in (17, 18) and all(map(_NUMBER.fullmatch, rows[0][:17]))


def read_pendigits(name: str, reading: Reading) -> Iterator[Sample]:
    """Yield a sample for each row of the UCI pen digits file `name`, skipping any header.

    A row holds the x and y of 8 points, and then the digit. `reading` supplies the file's text, and
    says whether a bad row is skipped or raises an `InputError`.
    """
    for number, fields in _after_titles(name, reading):
        with reading.sample(name, number):
            if len(fields) not in (17, 18):
                raise InputError(f"expected 16 coordinates and a label, not {len(fields)} values")
            values = numbers(fields[:17], "16 coordinates and a digit")
            points = list(zip(values[:16:2], values[1::2], strict=True))
            yield Sample(Ink([points]), f"{values[16]:g}")


def is_plain(head: str) -> bool:
    """Return whether a file that starts with the text `head` has rows of two or three numbers."""
    rows = _data_rows(head)
    return bool(rows) and len(rows[0]) in (2, 3) and all(map(_NUMBER.fullmatch, rows[0]))


def is_numbers(head: str) -> bool:
    """Return whether a file that starts with the text `head` has rows of numbers, of any width."""
    rows = _data_rows(head)
    return len(rows) > 1 and all(map(_NUMBER.fullmatch, rows[0]))


def refuse_numbers(name: str, reading: Reading) -> Iterator[Sample]:
    """Raise an `InputError` that asks for column titles above the numbers in the file `name`.

    This stands in for a reader when a file's rows of numbers match no known format. `reading`
    supplies the file's text.
    """
    text = reading.text(name, "replace") or ""
    _refuse_titles(text, reading.columns)
    width = len(_data_rows(text)[0])
    raise InputError(
        f"its rows have {width} numbers and no titles; put a line of titles above them, such as "
        "'x y time pen azimuth altitude pressure' for a tablet's .svc file, and give --y-up if "
        "y grows upward"
    )


def read_plain(name: str, reading: Reading) -> Iterator[Sample]:
    """Yield the one sample in the file `name`, whose rows are ``x y`` or ``x y pen``.

    A row with a pen value of 0 is a point in the air, and ends the trace. If there is no pen
    column, an empty line ends the trace. The label is the name of the file's folder. `reading`
    supplies the file's text.
    """
    strokes: list[list[list[float]]] = [[]]
    width = last = 0
    text = reading.text(name) or ""
    _refuse_titles(text, reading.columns)
    check_points(len(_ROW.findall(text)))
    for number, fields in _after_titles(name, reading):
        width = width or len(fields)
        values = numbers([field.replace(",", ".") for field in fields], f"numbers in line {number}")
        if len(values) != width or width not in (2, 3) or values[2:] not in ([], [0], [1]):
            raise InputError(
                f"line {number} should be x y, or x y pen with a pen of 0 or 1, "
                f"not {' '.join(fields)[:40]!r}; for other columns, give the file a header row"
            )
        if values[2:] == [0] or (width == 2 and number > last + 1):
            strokes.append([])
        if values[2:] != [0]:
            strokes[-1].append(values[:2])
        last = number
    yield Sample(Ink(strokes), folder_label(name))


def read_gesture(name: str, reading: Reading) -> Iterator[Sample]:
    """Yield the one sample in the file `name`, which is XML of the $1 gesture recognizers.

    The label is the gesture's name without its trailing repetition number. `reading` supplies the
    file's content.
    """
    root = markup.parse(name, reading)
    traces = [list(part.iter("Point")) for part in root.findall("Stroke") or [root]]
    check_points(sum(map(len, traces)))
    strokes = [list(map(_gesture_point, trace)) for trace in traces]
    pressure = [
        numbers([p.get("Pressure", "").replace(",", ".") or "nan" for p in each], "pressures")
        for each in traces
    ]
    label = re.sub(r"(?<=.)(~\d+|[-_]?\d\d)$", "", root.get("Name", ""))
    yield Sample(Ink(strokes, {"pressure": pressure}), label, root.get("Subject"))


def _gesture_point(point: Element) -> list[float]:
    keys = "XYT" if "T" in point.attrib else "XY"
    return numbers([point.get(key, "") for key in keys], "X and Y")


def is_zinnia(head: str) -> bool:
    """Return whether a file that starts with the text `head` holds Zinnia's S-expressions."""
    return _CHARACTER.match(head.lstrip()) is not None


def read_zinnia(name: str, reading: Reading) -> Iterator[Sample]:
    """Yield a sample for each S-expression in the Zinnia file `name`.

    Each has the form ``(character (value a) (width w) (height h) (strokes ((x y) ...) ...))``.
    `reading` supplies the file's text, and says whether a bad sample is skipped or is an error.
    """
    before, *characters = _CHARACTER.split(reading.text(name) or "")
    line = 1 + before.count("\n")
    for text in characters:
        with reading.sample(name, line):
            value = _VALUE.search(text)
            strokes = _STROKES.search(text)
            if strokes is None:
                raise InputError("the character has no strokes")
            yield Sample(Ink(_zinnia_strokes(text[strokes.end() :])), value[1] if value else None)
        line += text.count("\n")


def _zinnia_strokes(text: str) -> list[list[list[float]]]:
    check_points(text.count("(") // 2)
    strokes: list[list[list[float]]] = []
    depth = 0
    for token in re.findall(r"[()]|[^()\s]+", text):
        depth += {"(": 1, ")": -1}.get(token, 0)
        if depth < 0:
            return strokes
        if token == "(" and depth <= 2:
            (strokes if depth == 1 else strokes[-1]).append([])
        elif token != ")":
            if depth != 2:
                raise InputError("strokes must be lists of (x y) points")
            strokes[-1][-1] += numbers([token], "a coordinate")
    raise InputError("the strokes are cut short: a bracket is not closed")


def _fields(line: str) -> list[str]:
    """Split a line of text into its values.

    If spaces, tabs or semicolons separate the values, a comma within a number is a decimal comma.
    """
    line = line.replace('"', " ").strip(",;\t ")
    spaced = re.search(r"[;\t|]|\d +[-+\d]", line)
    return [f for f in re.split(r"[;|\s]+|,(?!\d)" if spaced else r"[,\s]+", line) if f]


def _is_data(fields: list[str]) -> bool:
    return len(fields) > 1 and all(map(_NUMBER.fullmatch, fields[:2]))


def _data_rows(head: str) -> list[list[str]]:
    return [fields for fields in map(_fields, head.split("\n", 12)[:12]) if _is_data(fields)]


def _refuse_titles(text: str, named: Mapping[str, str]) -> None:
    """Raise an `InputError` if the numbers in `text` have a header that lacks x or y.

    `named` maps roles, such as ``"x"``, to the column titles that the user has chosen.
    """
    lines = [line for line in text.split("\n", 12)[:12] if line.strip()]
    first = next((k for k, line in enumerate(lines) if _is_data(_fields(line))), 0)
    if first and not lines[first - 1].startswith("#"):
        above, width = lines[first - 1].strip(), len(_fields(lines[first]))
        titles = re.split(r"\s*[,;\t|]\s*", above)
        if len(titles) == 1 and width > 2:  # two words above two numbers are more likely a caption
            titles = above.split()
        if len(titles) == width and all(titles) and not any(map(_NUMBER.fullmatch, titles)):
            check_columns(titles, named)


def _after_titles(name: str, reading: Reading) -> Iterator[tuple[int, list[str]]]:
    """Yield the line number and the values of each row of the file `name`, after any header.

    The data starts at the first row that begins with two numbers or consists mostly of numbers, so
    that a damaged first row is not mistaken for a header. Comment lines are skipped. `reading`
    supplies the file's text.
    """
    started = False
    for number, line in reading.lines(name):
        fields = _fields(line)
        is_numeric = 2 * sum(bool(_NUMBER.fullmatch(f)) for f in fields) > len(fields) > 1
        started = started or is_numeric or _is_data(fields)
        if started and fields and not line.startswith("#"):
            yield number, fields
