"""JSON Lines: one ``{"label", "writer", "strokes"}`` object a line."""

import json
from collections.abc import Iterator
from typing import Any

from strokegraph.data.dataset import Dataset, Sample
from strokegraph.data.formats.reading import Reading
from strokegraph.data.ink import Ink
from strokegraph.errors import InputError


def recognises(head: str) -> bool:
    """Whether a file that starts with `head` is in this format."""
    return head.lstrip().startswith("{")


def read(name: str, reading: Reading) -> Iterator[Sample]:
    """The samples of one file."""
    # Not splitlines(): a label may hold U+2028, which JSON leaves unescaped.
    for number, line in enumerate((reading.text(name) or "").split("\n"), 1):
        if line := line.strip().lstrip("\ufeff"):
            with reading.sample(name, number):
                yield _sample(line)


def write(data: Dataset) -> Iterator[str]:
    """The lines of a file."""
    for ink, label, writer in data:
        strokes = [[list(map(_short, point)) for point in trace] for trace in ink.to_list()]
        record = {"label": label, "writer": writer, "strokes": strokes}
        known = {key: value for key, value in record.items() if value is not None}
        yield json.dumps(known, ensure_ascii=False, separators=(",", ":")) + "\n"


def _short(value: float) -> float:
    return int(value) if value.is_integer() and abs(value) < 2**53 else value


def _sample(line: str) -> Sample:
    try:
        record = json.loads(line)
    except json.JSONDecodeError as error:
        raise InputError(
            f"not one whole JSON object ({error.msg} at column {error.colno})"
        ) from None
    except (RecursionError, ValueError):
        raise InputError("the JSON is nested too deeply or holds too long a number") from None
    if not isinstance(record, dict) or "strokes" not in record:
        raise InputError('expected an object with "strokes"')
    return Sample(Ink(record["strokes"]), _text(record, "label"), _text(record, "writer"))


def _text(record: dict[str, Any], key: str) -> str | None:
    value = record.get(key)
    if value is None:
        return None
    if isinstance(value, bool) or not isinstance(value, str | int):
        raise InputError(f'"{key}" must be text, not {json.dumps(value)[:40]}')
    try:
        return str(value).encode().decode()
    except UnicodeError:
        raise InputError(f'"{key}" holds half of a surrogate pair') from None
