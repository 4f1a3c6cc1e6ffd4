"""Reading ink from JSON and JSON Lines, and writing JSON Lines.

Our own format has an object with ``label``, ``writer`` and ``strokes`` on each line, and any
other key is metadata. The reader also takes Quick Draw's files and the lists of points that
drawing pads export.
"""

import json
import re
from collections.abc import Iterator

from strokegraph.core.errors import InputError
from strokegraph.data.dataset import Dataset, Sample
from strokegraph.data.formats.reading import Reading
from strokegraph.data.ink.limits import MAX_POINTS
from strokegraph.data.ink.parsing.records import (
    Records,
    has_role,
    holds_samples,
    is_point,
    plain_points,
)
from strokegraph.data.ink.traces import Ink, visible_ink

_START = re.compile(r'\s*(\[\s*)*\{|\s*(\[\s*){2,}[-\d"\]]')
_TEXT = r'"([^"\\\x00-\x1f]+)", ?'
_PLAIN = re.compile(rf'\{{(?:"label": ?{_TEXT})?(?:"writer": ?{_TEXT})?"strokes": ?')
_SIGN_OF_INK = re.compile(
    r'\[\s*\[\s*"?[-\d]|"(x|strokes|traces|ink|drawing|points)"\s*:\s*[-\d\["]'
    r'|\d(?:"?[\s,;LC]++"?-?[\d.]++){3}',
    re.I,
)
"""The signs of ink: nested lists of numbers, a key that holds ink, or four numbers in a row."""


def recognises(head: str) -> bool:
    """Return whether a file that starts with the text `head` looks like JSON that may hold ink."""
    return _START.match(head) is not None


def read(name: str, reading: Reading) -> Iterator[Sample]:
    """Yield the samples of the file `name`, which holds one JSON value or one on each line.

    `reading` supplies the file's text and the user's choice of keys, and records what is skipped.
    In a corpus of several files, one that holds no ink yields nothing.
    """
    lines, records = list(reading.lines(name)), Records(reading.columns, reading.report)
    if lines and not _has_value_per_line(lines[0][1], lines[1:]):
        lines = [(0, (reading.text(name) or "").lstrip("\ufeff"))]
    if not reading.corpus.single and _is_side_file([line for _, line in lines]):
        reading.passed_over.append(f"{reading.corpus.place(name)} holds no ink")
        return
    if len(lines) > 1 and is_point(_parsed_or_none(lines[0][1])):  # each line is a table's row
        lines = [(0, "[" + ",\n".join(line for _, line in lines) + "]")]
    for number, line in lines:
        if not reading.columns and (plain := _plain_sample(line)) is not None:
            yield plain
            continue
        with reading.sample(name, number or None):
            value = _parse(line)
            if isinstance(value, list) and value and is_point(value[0]):
                table = records.table(records.columns_of(value))
                for group in table.groups:
                    with reading.sample(name, group.rows[0] + 1, "sample from point"):
                        ink = visible_ink(table.marks(group), reading.report)
                        yield Sample(ink, group.label, group.writer).with_metadata(group.metadata)
            elif isinstance(value, list) and holds_samples(value, reading.columns):
                for count, item in enumerate(value, 1):
                    with reading.sample(name, count, f"line {number}, " * bool(number) + "item"):
                        yield _sample(item, records)
            else:
                yield _sample(value, records)


def write(data: Dataset) -> Iterator[str]:
    """Yield the lines of a JSON Lines file that holds `data`, one line for each sample."""
    for sample in data:
        ink, label, writer = sample
        strokes = [[list(map(_int_if_whole, point)) for point in trace] for trace in ink.to_list()]
        channels = {
            name: [[value and _int_if_whole(value) for value in trace] for trace in traces]
            for name, traces in ink.channels_by_trace().items()
        }
        record = {
            "label": label,
            "writer": writer,
            **{key: value for key, value in sample.metadata.items() if not has_role(key)},
            "metadata": {k: v for k, v in sample.metadata.items() if has_role(k)} or None,
            "strokes": strokes,
            "channels": channels or None,
        }
        known = {key: value for key, value in record.items() if value is not None}
        yield json.dumps(known, ensure_ascii=False, separators=(",", ":"), default=str) + "\n"


def parse_line(line: str) -> Sample:
    """Parse one line of a JSON Lines file, and return its sample."""
    sample = _sample(_parse(line), records := Records())
    records.report.warn()
    return sample


def _plain_sample(line: str) -> Sample | None:
    """Return the sample in a `line` that has only a label, a writer and strokes of ``[x, y]``.

    This is the quick way for most files of our own. Any other line gives None.
    """
    if (found := _PLAIN.match(line)) is None or not line.endswith("]]]}"):
        return None
    try:
        strokes = json.loads(line[found.end() : -1])
    except (RecursionError, ValueError):
        return None
    if (points := plain_points(strokes)) is None or len(points) > MAX_POINTS:
        return None
    return Sample(Ink.unchecked(points, map(len, strokes)), found[1], found[2])


def _int_if_whole(value: float) -> float:
    return int(value) if value.is_integer() and abs(value) < 2**53 else value


def _parse(line: str) -> object:
    try:
        return json.loads(line, object_pairs_hook=_dict_without_conflicts)
    except json.JSONDecodeError as error:
        place = f"line {error.lineno}, " * ("\n" in line) + f"column {error.colno}"
        raise InputError(f"not one whole JSON object ({error.msg} at {place})") from None
    except InputError:
        raise
    except (RecursionError, ValueError):
        raise InputError("the JSON is nested too deeply or holds too long a number") from None


def _dict_without_conflicts(pairs: list[tuple[str, object]]) -> dict[str, object]:
    found = dict(pairs)
    if len(found) < len(pairs):
        for key in (key for key, value in pairs if found[key] != value):
            raise InputError(f"the key {key!r} comes twice, with different values")
    return found


def _parsed_or_none(line: str) -> object:
    try:
        return _parse(line)
    except InputError:
        return None


def _has_value_per_line(first: str, rest: list[tuple[int, str]]) -> bool:
    """Return whether a file has a JSON value on each line, as opposed to one over many lines.

    `first` is the first line, which may be a damaged value, and `rest` holds the number and the
    text of each later line.
    """
    if not rest or _parsed_or_none(first) is not None:
        return True
    if first.startswith("["):
        return first.endswith("]") and not rest[0][1].startswith((",", "]"))
    return first != "{" and _parsed_or_none("\n".join([first, *(line for _, line in rest)])) is None


def _is_side_file(values: list[str]) -> bool:
    """Return whether all the texts are valid JSON with no sign of ink, as an index file is."""
    return not any(_SIGN_OF_INK.search(each) or _parsed_or_none(each) is None for each in values)


def _sample(value: object, records: Records) -> Sample:
    marks, label, writer, metadata = records.sample(value)
    return Sample(visible_ink(marks, records.report), label, writer).with_metadata(metadata)
