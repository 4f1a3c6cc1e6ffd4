"""JSON: our lines of ``{"label", "writer", "strokes"}``, Quick Draw's, and drawing pads' points."""

import json
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import partial
from itertools import groupby
from typing import Any, cast

from strokegraph.core.errors import InputError, listed, warn
from strokegraph.data.dataset import Dataset, Sample
from strokegraph.data.formats.reading import NoInk, Reading
from strokegraph.data.ink.table import ALIASES, plain
from strokegraph.data.ink.traces import Ink

_RECORD = {
    "strokes": ("strokes", "traces", "ink"),
    "drawing": ("drawing",),
    "channels": ("channels",),
    "label": (*ALIASES["label"], "word"),
    "writer": ALIASES["writer"],
}
_POINT = {
    "x": ("x",),
    "y": ("y",),
    "time": ("time", "t", "timestamp"),
    "pressure": ("pressure", "force", "p"),
}
_IDLE = re.compile(
    r"(pen)?colou?r|(min|max)?width|height|dotsize|velocityfilterweight|compositeoperation"
    r"|(key|sample)?id|countrycode|recognized|timestamp|pointertype"
)
"""Keys that are known to say nothing of the ink's path, its label or its writer."""

Note = Callable[[str], None]


def recognises(head: str) -> bool:
    """Whether a file that starts with `head` is in this format."""
    return re.match(r"\s*(\[\s*)*\{|\s*(\[\s*){2,}[-\d]", head) is not None


def read(name: str, reading: Reading) -> Iterator[Sample]:
    """The samples of one file: a record a line, or one JSON value that spans several lines."""
    lines, note = list(reading.lines(name)), partial(reading.note, name)
    if lines and (lines[0][1].startswith("[") or not _is_whole(lines[0][1], lines[1:])):
        whole = _parse((reading.text(name) or "").lstrip("\ufeff"))
        records = whole if isinstance(whole, list) and not _is_one_ink(whole) else [whole]
        _check_holds_ink(records, reading)
        for number, record in enumerate(records, 1):
            with reading.sample(name, number, "item"):
                yield _sample({"strokes": record} if isinstance(record, list) else record, note)
        return
    _check_holds_ink((_parsed_or_none(line) for _, line in lines), reading)
    for number, line in lines:
        with reading.sample(name, number):
            yield _sample(_parse(line), note)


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
    return _sample(_parse(line), warn)


def _short(value: float) -> float:
    return int(value) if value.is_integer() and abs(value) < 2**53 else value


def _parse(line: str) -> object:
    try:
        return json.loads(line, object_pairs_hook=_unrepeated)
    except json.JSONDecodeError as error:
        place = f"line {error.lineno}, " * ("\n" in line) + f"column {error.colno}"
        raise InputError(f"not one whole JSON object ({error.msg} at {place})") from None
    except InputError:
        raise
    except (RecursionError, ValueError):
        raise InputError("the JSON is nested too deeply or holds too long a number") from None


def _unrepeated(pairs: list[tuple[str, object]]) -> dict[str, object]:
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


def _is_whole(first: str, rest: list[tuple[int, str]]) -> bool:
    """Whether the first line is a record, if perhaps a broken one, and not the start of one."""
    if first.endswith("}") or not rest:
        return True
    return first != "{" and _parsed_or_none("\n".join([first, *(line for _, line in rest)])) is None


def _is_one_ink(items: list[object]) -> bool:
    """Whether a list is of strokes or of points, and not of samples."""
    first, depth = items[0] if items else None, 0
    while isinstance(first, list) and first:
        first, depth = first[0], depth + 1
    if not isinstance(first, dict):
        return depth == 2
    keys = set(map(plain, first))
    labelled = not keys.isdisjoint(_RECORD["label"] + _RECORD["strokes"])
    return not labelled and (
        ("points" in keys and not depth) or ({"x", "y"} <= keys and depth <= 1)
    )


def _check_holds_ink(records: Iterable[object], reading: Reading) -> None:
    """Corpora keep indexes and settings in JSON beside their ink."""
    inky = {*_RECORD["strokes"], "drawing", "points"}
    if not reading.corpus.single and all(
        isinstance(each, dict) and inky.isdisjoint(map(plain, each)) for each in records
    ):
        raise NoInk('no record has "strokes"')


def _fields(
    record: Mapping[str, object], roles: Mapping[str, tuple[str, ...]], note: Note
) -> dict[str, object]:
    """The values of an object by their roles, whatever the case of its keys."""
    if record.keys() <= roles.keys():
        return dict(record)
    keys = {plain(key): key for key in record} | {key: key for key in record if key in roles}
    taken = {role: keys[a] for role, aliases in roles.items() for a in aliases[::-1] if a in keys}
    rest = (key for key in record if key not in taken.values())
    if unused := [key for key in rest if not _IDLE.fullmatch(plain(key))]:
        note(f"the keys {listed(unused, 8)} are not used")
    return {role: record[key] for role, key in taken.items()}


def _sample(record: object, note: Note) -> Sample:
    fields = (
        _fields(record, _RECORD | {"points": ("points",)}, note) if isinstance(record, dict) else {}
    )
    strokes: Any = fields.get("strokes", [fields["points"]] if "points" in fields else None)
    channels: Any = fields.get("channels")
    if strokes is None and "drawing" in fields:
        try:  # Quick Draw keeps each stroke as [xs, ys] or [xs, ys, times]
            strokes = [list(zip(*stroke, strict=True)) for stroke in cast(list, fields["drawing"])]
        except (TypeError, ValueError):
            raise InputError('each stroke of "drawing" must be lists of equal length') from None
    elif not fields.keys() & {"strokes", "points"}:
        raise InputError('expected an object with "strokes"')
    elif len(given := fields.keys() & {"strokes", "points", "drawing"}) > 1:
        note(f"of {listed(sorted(given))}, only one is used")
    if isinstance(strokes, list) and strokes and _is_point(strokes[0]):
        strokes = [list(run) for _, run in groupby(strokes, _stroke_id)]
        if all(len(s) == 1 for s in strokes):
            strokes = [[point for run in strokes for point in run]]  # the ids number the points
    if isinstance(strokes, list) and any(map(_has_objects, strokes)):
        strokes, pressures = zip(*(_stroke(each, note) for each in strokes), strict=True)
        if isinstance(channels, dict | None):
            channels = {"pressure": pressures} | (channels or {})
    return Sample(Ink(strokes, channels), _text(fields, "label"), _text(fields, "writer"))


def _is_point(item: object) -> bool:
    return isinstance(item, dict) and isinstance(item.get("x", item.get("X")), int | float)


def _stroke_id(point: object) -> object:
    """In a flat list of points, as the $P recogniser keeps them, an id names the stroke."""
    return point.get("id", point.get("ID")) if isinstance(point, dict) else None


def _has_objects(stroke: object) -> bool:
    first = stroke[0] if isinstance(stroke, list) and stroke else stroke
    return isinstance(first, dict)


def _stroke(stroke: Any, note: Note) -> tuple[object, object]:
    """The points and the pressures of ``[{x, y}]``, ``{points}`` or ``{x: [], y: []}``."""
    if isinstance(stroke, dict):
        if stroke.get("compositeOperation") == "destination-out":
            note("eraser strokes are left out, and what they erased is kept")
            return [], []
        fields = _fields(stroke, _POINT | {"points": ("points",)}, note)
        stroke = fields.pop("points", None)
        if stroke is None:
            try:
                rows = zip(*cast(dict, fields).values(), strict=True)
                stroke = [dict(zip(fields, row, strict=True)) for row in rows]
            except (TypeError, ValueError):
                stroke = None
            if not stroke:
                raise InputError('a stroke needs "points", or lists "x" and "y" of one length')
    if not isinstance(stroke, list) or not all(isinstance(each, dict) for each in stroke):
        return stroke, None
    points = [_fields(each, _POINT, note) for each in stroke]
    if not all("x" in each and "y" in each for each in points):
        raise InputError('every point needs "x" and "y"')
    places = [[each[key] for key in ("x", "y", "time") if key in each] for each in points]
    return places, [each.get("pressure") for each in points]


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
