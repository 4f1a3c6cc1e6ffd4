"""Reading and writing UNIPEN 1.0.

A file is a sequence of keyword statements. Its *components* are pen-down or pen-up traces. Each
*segment* labels some components, which it lists in a *delineation* such as ``3-5``. Metadata is
read leniently and unused keywords are skipped, but ink is read strictly.
"""

import posixpath
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache, partial
from itertools import accumulate, chain, islice, repeat
from typing import NamedTuple

import numpy as np

from strokegraph.core.errors import InputError
from strokegraph.data.dataset import Dataset, Sample
from strokegraph.data.formats.corpus import leaves_tree
from strokegraph.data.formats.reading import Allowance, Reading, parse_metadata
from strokegraph.data.formats.writing import (
    channel_names,
    metadata_json,
    number_text,
    trace_columns,
)
from strokegraph.data.ink.channels import Trace, gathered
from strokegraph.data.ink.limits import check_points
from strokegraph.data.ink.traces import Ink

MAX_INCLUDE_DEPTH = 16
MAX_INCLUDES = 10_000
MAX_REPEATED_TEXT = 2**21
"""The limit on the characters that a file may include from files it has already included."""

_KEYWORD = re.compile(r"\n\.([A-Za-z][A-Za-z_0-9]*)")  # only in the first column
_SIGNATURE = re.compile(
    r"^\.(VERSION|INCLUDE|COORD|SEGMENT|PEN_DOWN|HIERARCHY|LEXICON|COMMENT|DATA_\w+)\b", re.M
)
_SEGMENT = re.compile(r'\s*(\S+)\s*([^\s"]+(?:(?<=,)\s*[^\s"]+)*)?[^"]*+(?:"(.*)")?\s*', re.S)
_RESOLUTION = re.compile(r"([XY])_POINTS_PER_(INCH|MM)")
_UNDECODED = re.compile("[\udc80-\udcff]")
_RANGE = re.compile(r"(\d{1,9})(?::(\d{1,9}))?(?:-(\d{1,9})(?::(\d{1,9}))?)?")
_NAMES = {"X": "x", "Y": "y", "T": "time", "P": "pressure"}
"""Our names for UNIPEN's standard coordinates. Other coordinates keep their names."""
_ESCAPES = {"n": "\n", "t": "\t", "r": "\r"}
_ESCAPED = str.maketrans({"\\": "\\\\", '"': '\\"', **{v: f"\\{k}" for k, v in _ESCAPES.items()}})


class _Statement(NamedTuple):
    keyword: str
    text: str
    file: str
    line: int


_statement = partial(tuple.__new__, _Statement)  # a corpus has millions, and this is the quick way


class _Component(NamedTuple):
    """One pen-down or pen-up trace of a UNIPEN file, whose points are parsed only when needed."""

    down: bool
    channels: list[str]
    parts: list[_Statement]
    aspect: float = 1.0
    """The factor that converts y to the resolution of x."""


class _Segment(NamedTuple):
    statement: _Statement
    components: list[_Component]
    first: int
    """The number of components that precede the segment's statement."""
    writer: str | None
    metadata: str | None
    """The JSON text of a comment ``.COMMENT metadata`` that comes just before the statement."""


@dataclass
class _Document:
    """The segments, components and metadata of a UNIPEN file and of the files that it includes."""

    segments: list[_Segment] = field(default_factory=list)
    components: list[_Component] = field(default_factory=list)
    hierarchy: list[str] = field(default_factory=list)
    missing: list[str] = field(default_factory=list)
    writer: str | None = None
    includes: int = 0
    included: set[str] = field(default_factory=set)
    repeated_text: int = 0
    allowance: Allowance = field(default_factory=Allowance)


def recognises(head: str) -> bool:
    """Return whether a file that starts with the text `head` has a UNIPEN keyword."""
    return _SIGNATURE.search(head) is not None


def is_uji(head: str) -> bool:
    """Return whether a file that starts with `head` is from the UJI Pen Characters corpus.

    That corpus is in UNIPEN format, but its y grows downward.
    """
    return re.search(r'^\.COMMENT\s+Lines "\.DT \d+" are artificial', head, re.M) is not None


def is_include(name: str) -> bool:
    """Return whether the path `name` is in an ``include`` folder, as UNIPEN's shared files are."""
    return "include" in name.split("/")[:-1]


def read(name: str, reading: Reading) -> Iterator[Sample]:
    """Yield a sample for each segment of the UNIPEN file `name` at one level of its hierarchy.

    `reading` supplies the corpus's files, and the level (such as ``CHARACTER`` or ``WORD``) if the
    user chose one. A file with ink but no segments gives one unlabelled sample, or none if it lies
    in an ``include`` folder.
    """
    document = _parse(name, reading)
    if not document.segments:
        if document.components and not is_include(name):
            with reading.sample(name, 1):
                whole = f"0-{len(document.components) - 1}"
                yield Sample(_ink(whole, document.components, document), None, document.writer)
        return
    level = _level(name, document, reading)
    for number, (statement, components, _, writer, metadata) in enumerate(document.segments):
        with reading.sample(statement.file, statement.line):
            match = _SEGMENT.fullmatch(statement.text)
            if match is None:
                raise InputError('expected .SEGMENT LEVEL DELINEATION QUALITY "LABEL"')
            if match[1].upper() == level:
                given = (
                    match[2]
                    if match[2] not in (None, "?")
                    else _implied_delineation(document, number)
                )
                writer = writer or (document.writer if len(document.segments) == 1 else None)
                sample = Sample(_ink(given, components, document), _label(match[3]), writer)
                yield sample.with_metadata(parse_metadata(metadata))


def write(data: Dataset) -> Iterator[str]:
    """Yield the text of a UNIPEN file that holds `data`, with y flipped to grow upward."""
    yield ".VERSION 1.0\n.HIERARCHY CHARACTER\n"
    for name in channel_names(data):
        if name.upper() in _NAMES or name.split() != [name]:
            raise InputError(f"UNIPEN cannot call a channel {name!r}; rename it")
    titles = {ours: title for title, ours in _NAMES.items()}
    count, last_writer = 0, None
    names: list[str] = []
    for sample in data:
        ink, label, writer = sample
        if writer != last_writer:
            yield f'.WRITER_ID "{writer.translate(_ESCAPED)}"\n' if writer else ".WRITER_ID\n"
        traces, last_writer = trace_columns(ink.flipped()), writer
        quoted = f' "{label.translate(_ESCAPED)}"' if label else ""
        if metadata := metadata_json(sample):
            yield f".COMMENT metadata {metadata}\n"
        yield f".SEGMENT CHARACTER {count}-{count + len(traces) - 1} ?{quoted}\n"
        count += len(traces)
        for columns in traces:
            if list(columns) != names:
                names = list(columns)
                yield f".COORD {' '.join(titles.get(name, name) for name in names)}\n"
            yield ".PEN_DOWN\n"
            for point in zip(*columns.values(), strict=True):
                yield " ".join("nan" if v is None else number_text(v) for v in point) + "\n"
            yield ".PEN_UP\n"


def _statements(
    name: str, text: str, reading: Reading, document: _Document, trail: tuple[str, ...] = ()
) -> Iterator[_Statement]:
    """Yield the statements in the `text` of the UNIPEN file `name`, with includes expanded.

    `reading` supplies the included files, and `document` counts the includes against their limits.
    `trail` lists the files through which this one was included, so that a cycle can be detected.
    """
    before, *pieces = _KEYWORD.split("\n" + text)
    keywords, bodies = list(map(str.upper, pieces[::2])), pieces[1::2]
    lines = accumulate([each.count("\n") + 1 for each in bodies], initial=before.count("\n") + 1)
    found = map(_statement, zip(keywords, bodies, repeat(name), lines, strict=False))
    if "INCLUDE" not in keywords:
        return found
    return chain.from_iterable(
        _include(each, reading, document, (*trail, name)) if each.keyword == "INCLUDE" else [each]
        for each in found
    )


def _include(
    statement: _Statement, reading: Reading, document: _Document, trail: tuple[str, ...]
) -> Iterator[_Statement]:
    target = statement.text.strip().strip('"').replace("\\", "/")
    shown = target[:80] if target.isprintable() else repr(target[:80])
    place = f"{reading.corpus.place(statement.file)}, line {statement.line}: .INCLUDE {shown}"
    folders = statement.file.split("/")[:-1]
    beside = posixpath.join(*folders, target)
    if leaves_tree(beside):
        raise InputError(f"{place} leaves the corpus")
    document.includes += 1
    if len(trail) > MAX_INCLUDE_DEPTH or document.includes > MAX_INCLUDES:
        raise InputError(
            f"{place} passes the limit of {MAX_INCLUDES} includes, {MAX_INCLUDE_DEPTH} deep"
        )
    shared = [posixpath.join(*folders[:k], "include", target) for k in range(len(folders), -1, -1)]
    for name in map(posixpath.normpath, [beside, *shared]):
        if not leaves_tree(name) and (text := reading.text(name, "surrogateescape")) is not None:
            if name in trail:
                raise InputError(f"{place} makes a cycle of includes")
            if name in document.included:
                document.repeated_text += len(text)
            else:
                document.included.add(name)
                document.allowance.grant(len(text))
            if document.repeated_text > MAX_REPEATED_TEXT:
                raise InputError(
                    f"{place} passes the limit of {MAX_REPEATED_TEXT // 2**20} MiB on text that is "
                    "included more than once"
                )
            return _statements(name, text, reading, document, trail)
    document.missing.append(target)
    return iter(())


def _parse(name: str, reading: Reading) -> _Document:
    document, channels, source, metadata = _Document(), ["X", "Y"], "", None
    pen, resolutions, aspect = _Component(True, channels, []), dict[str, float](), 1.0
    content = reading.text(name, "surrogateescape") or ""
    document.allowance.grant(len(content))
    for statement in _statements(name, content, reading, document):
        keyword, text = statement.keyword, statement.text
        if keyword in ("PEN_DOWN", "PEN_UP"):
            pen = _Component(keyword == "PEN_DOWN", channels, [], aspect)
            _extend(pen, statement, document)
        elif keyword == "DT":  # a pause, after which the same component may go on
            rest = text.partition("\n")[2]
            _extend(pen, statement._replace(text=rest, line=statement.line + 1), document)
        elif keyword == "SEGMENT":
            own = document.components
            document.segments.append(_Segment(statement, own, len(own), document.writer, metadata))
            metadata = None
        elif keyword == "COMMENT" and text.lstrip().startswith("metadata {"):
            metadata = text.strip().removeprefix("metadata ")
        elif keyword == "START_SET" and document.components:  # components are numbered afresh
            document.components = []
        elif axis := _RESOLUTION.fullmatch(keyword):
            with suppress(IndexError, ValueError):  # many say "?"
                resolutions[axis[1]] = float(text.split()[0]) * (25.4 if axis[2] == "MM" else 1)
            aspect = _aspect(resolutions)
        elif keyword == "COORD":
            channels = text.split()
        elif keyword == "HIERARCHY":
            document.hierarchy = text.upper().split()
        elif keyword == "DATA_SOURCE":
            source = " ".join(text.split())
        elif keyword == "WRITER_ID":
            # Contributors number their writers independently.
            quoted = re.fullmatch(r'"(.*)"', text.strip())
            writer = (quoted and _unescaped(quoted[1])) or " ".join(text.split())
            writer = f"{source}-{writer}" if source and writer else writer
            # Bytes of an unknown code page still tell writers apart.
            document.writer = _UNDECODED.sub(lambda m: f"%{ord(m[0]) & 255:X}", writer) or None
    return document


def _implied_delineation(document: _Document, number: int) -> str:
    """Return the range of components, such as ``3-5``, of a segment that does not state one.

    In UNIPEN, a component is a numbered trace, and a segment is a labelled unit of writing such as
    a word. `number` is the index of the segment in `document`. The segment extends to the next
    segment of the same or a higher level, or else to the end of its set of components.
    """
    segment = document.segments[number]
    level, end = _level_of(segment), len(segment.components)
    levels = document.hierarchy
    finer = levels[levels.index(level) + 1 :] if level in levels else []
    for later in islice(document.segments, number + 1, None):
        if later.components is not segment.components or _level_of(later) not in finer:
            end = later.first if later.components is segment.components else end
            break
    if end <= segment.first:
        raise InputError("the segment has no delineation, and no ink follows it")
    return f"{segment.first}-{end - 1}"


def _level_of(segment: _Segment) -> str:
    return "".join(segment.statement.text.upper().split()[:1])


def _aspect(resolutions: dict[str, float]) -> float:
    x, y = resolutions.get("X", 0), resolutions.get("Y", 0)
    return x / y if 0 < x < np.inf and 0 < y < np.inf else 1.0


def _extend(component: _Component, points: _Statement, document: _Document) -> None:
    """Append the `points` of a UNIPEN statement to the trace `component`, in place.

    A statement with no points changes nothing. The component is added to `document` when it gets
    its first points, so that an empty one is not counted in the numbering of components.
    """
    if points.text and not points.text.isspace():
        if not component.parts:
            document.components.append(component)
        component.parts.append(points)


def _level(name: str, document: _Document, reading: Reading) -> str:
    """Return the hierarchy level whose segments are the samples of the UNIPEN file `name`.

    It is ``reading.level`` if that is set, then ``CHARACTER`` if `document` has such segments, and
    otherwise the finest level that has segments.
    """
    found = list(dict.fromkeys(filter(None, map(_level_of, document.segments))))
    ranked = [level for level in found if level not in document.hierarchy]
    ranked += [level for level in document.hierarchy if level in found]
    if reading.level is None:
        return "CHARACTER" if "CHARACTER" in found else ranked[-1] if ranked else ""
    if reading.corpus.single and reading.level.upper() not in found:
        raise InputError(
            f"{reading.corpus.place(name)}: no segments at level {reading.level!r}; "
            f"it has {', '.join(ranked)}"
        )
    return reading.level.upper()


def _label(quoted: str | None) -> str | None:
    if quoted is None:
        return None
    if _UNDECODED.search(quoted):
        raise InputError("the label is not UTF-8; save the file as UTF-8, or give --encoding")
    return _unescaped(quoted)


def _unescaped(quoted: str) -> str:
    """Return a UNIPEN string with its escaped quotes, backslashes, tabs and line ends decoded.

    A backslash before any other character is kept, because corpora name symbols that way.
    """
    return re.sub(r'\\(["\\ntr])', lambda match: _ESCAPES.get(match[1], match[1]), quoted)


def _ink(delineation: str, components: list[_Component], document: _Document) -> Ink:
    """Return the ink of the pen-down `components` that a segment's `delineation` selects.

    In UNIPEN, a component is a numbered trace. A delineation is a list of inclusive ranges, such as
    ``3``, ``3-5`` or ``3:10-5:2,7``, where ``3:10`` means point 10 of component 3. The text that is
    parsed counts towards the limit that `document` sets on repeated references.
    """
    traces, total = [], 0
    for piece in delineation.split(","):
        match = _RANGE.fullmatch(piece.strip())
        if match is None:
            raise InputError(f"cannot read the delineation {delineation!r}")
        first, start, last, stop = (None if n is None else int(n) for n in match.groups())
        assert first is not None
        if last is None:
            last, stop = first, start
        if max(first, last) >= len(components):
            hint = "".join(f"; the include {name} was not found" for name in document.missing)
            raise InputError(
                f"the segment needs component {max(first, last)}, "
                f"but there are only {len(components)}{hint}"
            )
        if first > last or (first == last and stop is not None and (start or 0) > stop):
            raise InputError(f"the delineation {delineation!r} runs backwards")
        for number in range(first, last + 1):
            parts = components[number].parts if components[number].down else []
            document.allowance.spend(20 + sum(len(part.text) + 1 for part in parts))
            if parts:
                check_points(sum(part.text.strip().count("\n") + 1 for part in parts))
                trace = _trace(components[number])
                size = len(trace.points)
                low, high = (start or 0) if number == first else 0, stop if number == last else None
                if max(low, high or 0) >= size:
                    raise InputError(
                        f"the segment needs point {max(low, high or 0)} of component {number}, "
                        f"which has only {size}"
                    )
                check_points(total := total + size)
                traces.append(trace.part(slice(low, None if high is None else high + 1)))
    if traces and all(trace.points.shape[1] == 2 and not trace.channels for trace in traces):
        points = np.concatenate([trace.points for trace in traces])
        if np.isfinite(points).all():
            return Ink.unchecked(points, [len(trace.points) for trace in traces])
    return Ink([trace.points for trace in traces], gathered(traces))


def _trace(component: _Component) -> Trace:
    channels = component.channels
    names = [_NAMES.get(name.upper(), name) for name in channels]
    if "x" not in names or "y" not in names:
        raise InputError(f".COORD must name X and Y, not {' '.join(channels)!r}")
    rows: list[float] = []
    for part in component.parts:
        if _table_of(len(channels)).fullmatch(part.text):
            rows += map(float, part.text.split())
            continue
        one_line = "\n" not in part.text.strip()  # which may hold many points
        for offset, line in enumerate(part.text.split("\n")):
            if values := line.split():
                try:
                    if len(values) % len(channels) if one_line else len(values) != len(channels):
                        raise ValueError
                    rows += map(float, values)
                except ValueError:
                    raise InputError(
                        f"line {part.line + offset} of {part.file} should hold the numbers "
                        f"{' '.join(channels)}, not {line.strip()[:40]!r}"
                    ) from None
    table = np.array(rows).reshape(-1, len(channels))
    if component.aspect != 1:
        table[:, names.index("y")] *= component.aspect
    if names == ["x", "y"]:
        return Trace(table, {})
    return Trace.of({name: table[:, names.index(name)] for name in names})


@cache
def _table_of(columns: int) -> re.Pattern[str]:
    """Return the pattern of a text whose lines each hold so many `columns` of whole numbers."""
    row = r"[ \t]++".join([r"-?[0-9]++"] * columns)
    return re.compile(rf"\s*+(?:{row}[ \t\r]*+(?:\n\s*+|\Z))*+")
