"""JSON Lines: one ``{"label", "writer", "strokes"}`` object a line; and Quick Draw's."""

import json
import re
from collections.abc import Iterator

from strokegraph.core.errors import InputError
from strokegraph.data.dataset import Dataset, Sample
from strokegraph.data.formats.reading import Reading
from strokegraph.data.ink.traces import Ink


def recognises(head: str) -> bool:
    """Whether a file that starts with `head` is in this format."""
    return re.match(r"\s*(\[\s*)?\{", head) is not None


def read(name: str, reading: Reading) -> Iterator[Sample]:
    """The samples of one file: a record a line, or one JSON value that spans several lines."""
    lines = list(reading.lines(name))
    if lines and (lines[0][1] == "{" or lines[0][1].startswith("[")):
        whole = _parse("\n".join(line for _, line in lines))
        for number, record in enumerate(whole if isinstance(whole, list) else [whole], 1):
            with reading.sample(name, number, "item"):
                yield _sample(record)
        return
    for number, line in lines:
        with reading.sample(name, number):
            yield parse_line(line)


def write(data: Dataset) -> Iterator[str]:
    """The lines of a file."""
    for ink, label, writer in data:
        strokes = [[list(map(_short, point)) for point in trace] for trace in ink.to_list()]
        channels = {
            name: [[value and _short(value) for value in trace] for trace in traces]
            for name, traces in ink.channels_by_trace().items()
        }
        record = {
            "label": label,
            "writer": writer,
            "strokes": strokes,
            "channels": channels or None,
        }
        known = {key: value for key, value in record.items() if value is not None}
        yield json.dumps(known, ensure_ascii=False, separators=(",", ":")) + "\n"


def parse_line(line: str) -> Sample:
    """The sample on one line."""
    return _sample(_parse(line))


def _short(value: float) -> float:
    return int(value) if value.is_integer() and abs(value) < 2**53 else value


def _parse(line: str) -> object:
    try:
        return json.loads(line)
    except json.JSONDecodeError as error:
        raise InputError(
            f"not one whole JSON object ({error.msg} at column {error.colno})"
        ) from None
    except (RecursionError, ValueError):
        raise InputError("the JSON is nested too deeply or holds too long a number") from None


def _sample(record: object) -> Sample:
    if isinstance(record, dict) and "drawing" in record and "strokes" not in record:
        try:  # Quick Draw keeps each stroke as [xs, ys] or [xs, ys, times]
            strokes = [list(zip(*stroke, strict=True)) for stroke in record["drawing"]]
        except (TypeError, ValueError):
            raise InputError('each stroke of "drawing" must be lists of equal length') from None
        return Sample(Ink(strokes), _text(record, "word"))
    if not isinstance(record, dict) or "strokes" not in record:
        raise InputError('expected an object with "strokes"')
    ink = Ink(record["strokes"], record.get("channels"))
    return Sample(ink, _text(record, "label"), _text(record, "writer"))


def _text(record: dict[str, object], key: str) -> str | None:
    value = record.get(key)
    if value is None:
        return None
    if isinstance(value, bool) or not isinstance(value, str | int):
        raise InputError(f'"{key}" must be text, not {json.dumps(value)[:40]}')
    try:
        return str(value).encode().decode()
    except UnicodeError:
        raise InputError(f'"{key}" holds half of a surrogate pair') from None
