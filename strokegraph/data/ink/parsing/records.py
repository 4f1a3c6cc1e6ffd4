"""Parsing ink from JSON values, whether they are read from a file or passed in memory.

A *record* is an object that holds one sample. Its ink is a list of strokes, or one flat list of
points. A stroke is a list of points, or an object with the key ``points``, or an object of lists
``x`` and ``y``. A point is a list of numbers, or an object whose keys are the titles of a table.
"""

import json
import re
from array import array
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import chain
from math import isfinite
from numbers import Real
from typing import Any, NamedTuple, TypeGuard

import numpy as np
from jaxtyping import Float

from strokegraph.core.errors import InputError, listed
from strokegraph.data.ink.channels import Trace, joined
from strokegraph.data.ink.limits import check_points
from strokegraph.data.ink.parsing.columns import ALIASES, find_columns, ignored, plain
from strokegraph.data.ink.parsing.marks import ERASER, PEN, Colour, Mark, parse_colour, tool_named
from strokegraph.data.ink.parsing.report import Report
from strokegraph.data.ink.parsing.table import Table, typed_cells

_INK = "strokes", "drawing", "points"
_RECORD = {
    "strokes": ("strokes", "traces", "ink"),
    "drawing": ("drawing",),
    "points": ("points",),
    "channels": ("channels",),
    "label": (*ALIASES["label"], "word"),
    "writer": ALIASES["writer"],
}
_DIVIDING = {title for role in ("stroke", "pen", "penup", "tool") for title in ALIASES[role]}
_TOOL = re.compile(r"(pointer|tool|brush|pen)?type|tool|brush|mode|(global)?compositeoperation")
_ERASING = re.compile(r"(is)?eras(er|e|ing)")
_COLOUR = re.compile(r"(pen|stroke|brush|line)?colou?r|strokestyle")
_WIDTH = re.compile(r"(pen|stroke|brush|line)?(width|size)|(min|max)width|thickness")
_STAMP = re.compile(r".*(id|time|date|edat)")
_IRRELEVANT = re.compile(
    r"(pen)?colou?r|width|height|dotsize|velocityfilterweight|(key|sample|pointer)?id|countrycode"
    r"|recognized|timestamp"
)
"""Matches the keys that are known to be irrelevant to the ink's path, label and writer."""


class Record(NamedTuple):
    """One sample parsed from JSON: its tool strokes, and any label, writer and metadata."""

    marks: list[Mark]
    label: str | None = None
    writer: str | None = None
    metadata: Mapping[str, Any] = {}


def has_role(key: str) -> bool:
    """Return whether the `key` of a record could be read as something other than metadata."""
    return plain(key) in {"metadata", *_DIVIDING}.union(*_RECORD.values())


def holds_objects(strokes: Sequence[object]) -> bool:
    """Return whether any of the strokes is a mapping, or a list whose first point is a mapping."""
    firsts = (each[0] if isinstance(each, list | tuple) and each else each for each in strokes)
    return any(isinstance(first, Mapping) for first in firsts)


def is_point(value: object) -> bool:
    """Return whether a value is a mapping that describes one point, with keys for x and y."""
    return (
        isinstance(value, Mapping)
        and not any(isinstance(each, list) for each in value.values())
        and find_columns(list(value), {}).keys() >= {"x", "y"}
    )


def holds_samples(items: Sequence[object], named: Mapping[str, str] = {}) -> bool:
    """Return whether the JSON list `items` holds whole samples, not one ink's strokes or points.

    `named` gives the JSON keys that the user has chosen, by their meaning, such as ``"label"``.
    """
    first = next((item for item in items if item), None)
    if isinstance(first, Mapping):
        roles, points = _keys(first, _RECORD), first.get(_keys(first, _RECORD).get("points", ""))
        if not isinstance(points, list):
            return bool(roles.keys() & _INK) or ("label" in roles and not is_point(first))
        titles = list(points[0]) if points and isinstance(points[0], Mapping) else []
        has_strokes = "stroke" in find_columns(titles, {}) or "ID" in titles
        labels = "name", plain(named.get("label", "name"))
        return has_strokes or "label" in roles or any(plain(key) in labels for key in first)
    inner = next((item for item in first if item), None) if isinstance(first, list) else None
    if isinstance(inner, Mapping):
        return any(isinstance(each, list) for each in inner.values())
    return isinstance(inner, list) and isinstance(inner[0], list | Mapping)


def plain_points(strokes: object) -> Float[np.ndarray, "points 2"] | None:
    """Return all the points of `strokes`, if they are non-empty lists of finite ``[x, y]``.

    This is the quick way for the commonest form of ink. Any other gives None, and needs
    `as_points`.
    """
    if type(strokes) is not list or set(map(type, strokes)) != {list} or not all(strokes):
        return None
    points = strokes[0] if len(strokes) == 1 else list(chain.from_iterable(strokes))
    try:
        if type(points[0][0]) not in (int, float):
            return None
        numbers = [number for x, y in points for number in (x, y)]
        return np.array(array("d", numbers)).reshape(-1, 2) if isfinite(sum(numbers)) else None
    except (LookupError, OverflowError, TypeError, ValueError):
        return None


def as_points(stroke: object, number: int) -> Float[np.ndarray, "points values"]:
    """Return a sequence of ``[x, y]`` or ``[x, y, time]`` points as an array of floats.

    Any other `stroke` raises an `InputError`, whose message refers to the stroke by its `number`.
    """
    shape_error = f"stroke {number} must be a list of [x, y] or of [x, y, time] numbers"
    shape_error += ", with a time at every point or at none; anything else goes in `channels`"
    try:
        trace = np.asarray(stroke)
    except ValueError:
        raise InputError(shape_error) from None
    if trace.ndim and not len(trace):
        return np.empty((0, 2))
    if trace.dtype.kind == "U" and trace.ndim == 2:
        text = next(each for each in np.asarray(stroke, object).flat if isinstance(each, str))
        raise InputError(
            f"stroke {number} has the text {str(text)[:20]!r} where a number belongs; "
            "write numbers without quotes"
        )
    if trace.dtype == object and trace.ndim == 2 and any(each is None for each in trace.flat):
        raise InputError(f"stroke {number} has a null or None where a number belongs")
    if trace.dtype.kind not in "iuf" or trace.ndim != 2 or trace.shape[1] not in (2, 3):
        raise InputError(shape_error)
    if not np.isfinite(trace).all():
        point = np.isfinite(trace).all(axis=1).argmin()
        raise InputError(
            f"stroke {number}, point {point + 1} is not finite: {trace[point].tolist()}"
        )
    return trace.astype(float, copy=False)


@dataclass
class Records:
    """A parser that converts JSON values to samples of ink.

    Attributes:
        named: The keys that the user has chosen, by role, such as ``{"x": "PosX"}``.
        report: The record to which keys without a role are added.
    """

    named: Mapping[str, str] = field(default_factory=dict)
    report: Report = field(default_factory=Report)

    def sample(self, value: object) -> Record:
        """Return the sample in `value`: a JSON object with ink, or a list of strokes.

        The result holds the sample's strokes, and its label and writer or None for each that is not
        stated. Any other value raises an `InputError`.
        """
        if isinstance(value, list):
            self._check_one_sample(value)
        record = {"strokes": value} if isinstance(value, list) else value
        if not isinstance(record, Mapping):
            raise InputError('expected an object with "strokes"')
        chosen = {k: (plain(v),) for k, v in self.named.items() if k in ("label", "writer")}
        keys = _keys(record, _RECORD | chosen)
        if "points" in keys:  # the templates of the $P recogniser
            keys = _keys(record, {"label": ("name",)}) | keys
        given = [role for role in _INK if role in keys and record[keys[role]] is not None]
        if not given and find_columns(list(record), {}).keys() >= {"x", "y"}:
            others = {k: v for k, v in record.items() if not isinstance(v, list)}
            others = {k: v for k, v in others.items() if not find_columns([k], self.named)}
            points = self._columns({k: v for k, v in record.items() if k not in others})
            return self._single_sample(points)._replace(metadata=_flattened(others))
        if not given and (empty := [keys[role] for role in _INK if role in keys]):
            raise InputError(f"there is no ink, because the key {empty[0]!r} has no value")
        if len(given) != 1:
            raise InputError(
                f'expected the ink under one key, such as "strokes", but the keys are '
                f"{listed(record, 8) or 'none'}"
            )
        unused = [key for key in record if key not in keys.values()]
        for key in (key for key in unused if isinstance(record[key], list)):
            if plain(key) in _DIVIDING and plain(key) not in ignored(self.named):
                raise InputError(f"the list {key!r} divides the ink, so each point must have it")
            if plain(key).removesuffix("s") in (*ALIASES["time"], *ALIASES["pressure"]):
                self._note_unused([key])  # it is kept as metadata, but no model reads it
        ink = record[keys[given[0]]]
        if given == ["drawing"]:
            try:  # Quick Draw keeps each stroke as [xs, ys] or [xs, ys, times]
                ink = [list(zip(*stroke, strict=True)) for stroke in ink]
            except (TypeError, ValueError):
                raise InputError('each stroke of "drawing" must be lists of equal length') from None
        found = self.ink(ink, record.get(keys.get("channels")))
        label, writer = (_text(role, record.get(keys.get(role))) for role in ("label", "writer"))
        metadata = _flattened({key: record[key] for key in unused})
        return Record(found.marks, label or found.label, writer or found.writer, metadata)

    def ink(self, strokes: object, channels: Any = None) -> Record:
        """Return the sample that a list of strokes, or a flat list of points, describes.

        A stroke is a list of points, or a mapping that holds such a list or a list for each
        coordinate. A point is ``[x, y]``, ``[x, y, time]`` or a mapping with keys for x and y.
        `channels` is None, or maps the name of each further measurement, such as pressure, to a
        list of values for each stroke.
        """
        if not isinstance(strokes, list | tuple):
            raise InputError(f"ink must be a list of strokes, not {type(strokes).__name__}")
        first = strokes[0] if strokes else None
        if isinstance(first, Mapping) and not any(isinstance(v, list) for v in first.values()):
            found = self._single_sample(self.columns_of(strokes))
        else:
            if isinstance(first, list | tuple) and first and isinstance(first[0], Real):
                strokes = [strokes]
            check_points(sum(len(each) for each in strokes if isinstance(each, list)))
            marks = [m for k, each in enumerate(strokes, 1) for m in self._stroke(each, k)]
            found = Record(marks)
        if channels is not None:
            sizes = [len(mark.trace.points) for mark in found.marks]
            for name, values in joined(channels, sizes).items():
                parts = np.split(values, np.cumsum(sizes))
                for mark, part in zip(found.marks, parts, strict=False):
                    mark.trace.channels[name] = part
        return found

    def columns_of(self, points: Sequence[Any]) -> dict[str, list[object]]:
        """Return points that are JSON objects as a column for each key, with None where absent."""
        if not all(isinstance(point, Mapping) for point in points):
            raise InputError('if one point is an object, every point needs "x" and "y"')
        keys = dict.fromkeys(key for point in points for key in point)
        if len(keys) > 100:
            raise InputError(f"the points have over 100 different keys: {listed(keys, 8)}")
        return {str(key): [point.get(key) for point in points] for key in keys}

    def table(self, columns: Mapping[str, list[object]], implied: Sequence[str] = ()) -> Table:
        """Return a `Table` of the points whose values `columns` lists by key.

        `implied` lists roles (meanings of columns), such as ``"sample"`` or ``"stroke"``. Each gets
        a constant column if no key has that role, so that all the points belong to one sample or
        one stroke.
        """
        titles = set(map(plain, columns))
        named = {k: v for k, v in self.named.items() if plain(v) in titles or k in ("x", "y")}
        named |= {"ignore": self.named.get("ignore", "")}
        free = titles - set(map(plain, named.values())) - ignored(named)
        found = find_columns(list(columns), named)
        if "p" in free and "channel:pressure" not in found:
            named["pressure"] = "p"
        ids = next((v for k, v in columns.items() if plain(k) == "id" and "id" in free), None)
        if ids is not None and (implied or not found.keys() & {"stroke", "label"}):
            # As in the $P recogniser, a repeated id names a stroke.
            repeats = len(set(map(str, ids))) < len(ids)
            if repeats and "stroke" not in (*found, *implied):
                named["stroke"] = "id"
            else:
                named["ignore"] += ",id"
        found, size = find_columns(list(columns), named), len(next(iter(columns.values()), ()))
        if missing := [named.get(role, role) for role in "xy" if role not in found]:
            raise InputError(
                f"the points have no key {missing[0]!r}, and their keys are "
                f"{listed(columns, 8) or 'none'}; a file's keys can be named with --column"
            )
        constant = {role: ["1"] * size for role in implied if role not in found}
        own = Report()
        table = Table(typed_cells({**columns, **constant}), named, own)
        self._note_unused(list(own.unused))
        return table

    def _check_one_sample(self, items: Sequence[object]) -> None:
        """Raise an `InputError` if the supposed strokes in `items` may be separate samples.

        The sign is a key of unknown meaning whose text differs between the objects.
        """
        strokes = [each for each in items if isinstance(each, Mapping)]
        for key, value in strokes[0].items() if strokes and not is_point(strokes[0]) else ():
            known = (each.fullmatch(plain(key)) for each in (_TOOL, _COLOUR, _IRRELEVANT, _STAMP))
            is_unknown = not any(known) and plain(key) not in ignored(self.named)
            differs = any(each.get(key, value) != value for each in strokes)
            if isinstance(value, str) and is_unknown and differs:
                raise InputError(
                    f"the key {key!r} differs between objects, so they may be samples and not "
                    f"strokes; give --column label={key} or --column ignore={key}"
                )

    def _single_sample(self, columns: Mapping[str, list[object]], *implied: str) -> Record:
        """Return the one sample whose points `columns` lists by key.

        `implied` lists roles (meanings of columns), such as ``"stroke"``, that are taken to be the
        same for all the points unless a key supplies them. An `InputError` is raised if the points
        belong to several samples.
        """
        check_points(max(map(len, columns.values()), default=0))
        table = self.table(columns, ("sample", *implied))
        if len(table.groups) > 1:
            raise InputError(f"the points of one ink name {len(table.groups)} different samples")
        (group,) = table.groups
        self._note_unused(list(group.metadata))  # these keys describe points, and not the sample
        return Record(table.marks(group), group.label or None, group.writer or None)

    def _columns(self, value: Mapping[str, Any]) -> dict[str, list[object]]:
        """Return an object of equally long lists as columns, repeating any scalar in every row.

        `value` is a JSON object, such as ``{"x": [0, 1], "y": [2, 3], "label": "a"}``. An
        `InputError` is raised if it has no list, or lists of different lengths.
        """
        sizes = {len(each) for each in value.values() if isinstance(each, list)}
        if len(sizes) != 1:
            raise InputError('expected "points", or lists "x" and "y" of one length')
        (size,) = sizes
        return {k: v if isinstance(v, list) else [v] * size for k, v in value.items()}

    def _stroke(self, stroke: Any, number: int) -> list[Mark]:
        look: dict[str, Any] = {}
        if isinstance(stroke, Mapping):
            lists = {key: each for key, each in stroke.items() if isinstance(each, list)}
            key = _keys(lists, _RECORD).get("points")
            properties = {k: v for k, v in stroke.items() if k != key and (key or k not in lists)}
            look = self._appearance(properties)
            if key is None:
                columns = self._columns(lists)
                marks = (
                    self._single_sample(columns, "stroke").marks if any(columns.values()) else []
                )
                return [mark._replace(**look) for mark in marks]
            stroke = stroke[key]
        if isinstance(stroke, list | tuple) and stroke and isinstance(stroke[0], Mapping):
            marks = self._single_sample(self.columns_of(stroke), "stroke").marks
        else:
            marks = [Mark(Trace(as_points(stroke, number), {}))]
        return [mark._replace(**look) for mark in marks]

    def _appearance(self, properties: Mapping[str, object]) -> dict[str, Any]:
        """Return the tool, colour and width in a JSON stroke's `properties`, as `Mark` fields.

        The keys are ``"colour"``, ``"width"`` if one is stated, and ``"tool"`` for an eraser or a
        highlighter. The colour includes the stroke's opacity, which is 0 if it is hidden.
        """
        look: dict[str, Any] = {}
        opacity = 1.0
        for key, value in properties.items():
            name = plain(key)
            if _TOOL.fullmatch(name) or _ERASING.fullmatch(name):
                tool = ERASER if value is True and "eras" in name else tool_named(str(value))
                look |= {"tool": tool} if tool != PEN else {}
            elif _COLOUR.fullmatch(name):
                look["colour"] = parse_colour(str(value)[:80]) or Colour()
            elif _WIDTH.fullmatch(name) and _is_size(value):
                # signature_pad gives two radii, whose sum is the mean width.
                look["width"] = look.get("width", 0) * name.startswith("m") + float(value)
            elif name in ("opacity", "alpha", "visible") and _is_size(value):
                opacity *= min(float(value), 1.0)
            elif name in ("hidden", "deleted", "isdeleted", "erased"):
                opacity *= not value
            else:
                self._note_unused([key])
        return look | {"colour": look.get("colour", Colour()).faded(opacity)}

    def _note_unused(self, keys: list[str]) -> None:
        for key in keys:
            if not _IRRELEVANT.fullmatch(plain(key)) and plain(key) not in ignored(self.named):
                self.report.unused[key] = "keys"


def _flattened(others: Mapping[str, Any]) -> Mapping[str, Any]:
    """Return a record's keys that have no role, `others`, as the sample's metadata.

    The keys of an object under ``"metadata"`` count as the record's own, unless any would clash.
    """
    inner, rest = others.get("metadata"), {k: v for k, v in others.items() if k != "metadata"}
    return {**rest, **inner} if isinstance(inner, Mapping) and not rest.keys() & inner else others


def _keys(record: Mapping[str, object], roles: Mapping[str, tuple[str, ...]]) -> dict[str, str]:
    """Return the key of `record` for each role that it has, ignoring case and punctuation.

    A role is what a key means, such as ``"label"``. `roles` lists the names that each role's key
    may have, in order of preference. Roles that `record` lacks are left out.
    """
    if record.keys() <= roles.keys():
        return {key: key for key in record}
    keys = {plain(key): key for key in record} | {key: key for key in record if key in roles}
    return {role: keys[a] for role, aliases in roles.items() for a in aliases[::-1] if a in keys}


def _is_size(value: object) -> TypeGuard[float]:
    return isinstance(value, int | float) and 0 <= value < 1e100


def _text(role: str, value: object) -> str | None:
    if value is None:
        return None
    if isinstance(value, bool) or not isinstance(value, str | int):
        raise InputError(f'"{role}" must be text, not {json.dumps(value, default=str)[:40]}')
    try:
        return str(value).encode().decode()
    except UnicodeError:
        raise InputError(f'"{role}" holds half of a surrogate pair') from None
