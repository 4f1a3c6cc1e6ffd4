"""Reading and writing InkML, including the UPX files that hold the labels of the ADAB corpus."""

import posixpath
from collections.abc import Iterator
from xml.etree.ElementTree import Element

from strokegraph.core.errors import InputError, check_choice
from strokegraph.data.dataset import Dataset, Sample
from strokegraph.data.formats import markup
from strokegraph.data.formats.inkml.document import PARTS, Document
from strokegraph.data.formats.inkml.trace import NAMES
from strokegraph.data.formats.reading import Allowance, Reading, parse_metadata
from strokegraph.data.formats.writing import (
    channel_names,
    metadata_json,
    number_text,
    trace_columns,
)
from strokegraph.data.ink.parsing.columns import plain
from strokegraph.data.ink.traces import visible_ink

_WHOLE, _SYMBOLS = ("ink", "whole", "expression"), ("symbol", "character", "group")
_KINDS = {
    "word": ("word", "inkword"),
    "line": ("line", "textline"),
    "paragraph": ("paragraph", "textblock"),
}
"""The types that Word, OneNote and IAMonDo give the groups at each level."""
_NOT_TEXT = "correction", "garbage", "marking"
"""Prefixes of the group types whose annotation describes the ink and does not transcribe it."""
_LABELS = "truth", "tgtruth", "groundtruth", "normalizedlabel", "label", "transcription"
_WRITERS = "writer", "writerid", "author", "authorid"


def read(name: str, reading: Reading) -> Iterator[Sample]:
    """Yield the samples of the InkML file `name`.

    If ``reading.level`` is set, each group of traces at that level is a sample. Otherwise each
    top-level ``traceGroup`` annotated as a ``sample`` is one, and a file with no such group is a
    single sample. `reading` also supplies the file's content.
    """
    root = markup.parse(name, reading)
    document = Document(root, Allowance(len(reading.content(name))))
    label, writer = _companion(name, reading)
    writers = {root: _annotation(root, *_WRITERS) or writer}
    for parent in (each for each in root.iter() if each in writers):  # parents come first
        for child in (each for each in parent if each.tag in PARTS[1:]):
            writers[child] = _annotation(child, *_WRITERS) or writers[parent]
    groups: dict[int, tuple[Element, list[Element]]] = {}
    for number, group in enumerate(_groups(root, (reading.level or "").lower()), 1):
        with reading.sample(name, None if group is root else number, "group"):
            groups[number] = group, document.traces(group)  # checks the allowance before parsing
    for number, (group, traces) in groups.items():
        with reading.sample(name, None if group is root else number, "group"):
            yield Sample(
                visible_ink(document.marks(traces), reading.report),
                _label(group) or (label if group is root else None),
                writers.get(group, writers[root]),
            ).with_metadata(parse_metadata(_annotation(group, "metadata")))
    used = {trace.text for _, traces in groups.values() for trace in traces}
    drawn = (trace.text for trace in root.iter("trace") if trace.get("type") != "penUp")
    reading.report.left_out["traces that are in no sample"] += sum(t not in used for t in drawn)


def write(data: Dataset) -> Iterator[str]:
    """Yield the text of an InkML file that holds `data`, with a ``traceGroup`` for each sample."""
    yield '<?xml version="1.0" encoding="UTF-8"?>\n'
    yield '<ink xmlns="http://www.w3.org/2003/InkML">\n<definitions>\n'
    for name in channel_names(data):
        if name.upper() in NAMES:
            raise InputError(f"InkML gives {name!r} its own meaning; rename that channel")
    inks = [trace_columns(ink) for ink in data.inks]
    formats = dict.fromkeys(tuple(columns) for traces in inks for columns in traces)
    contexts = {names: f"c{number}" for number, names in enumerate(formats, 1)}
    for names, context in contexts.items():
        channels = "".join(map(_channel, names))
        yield f'<context xml:id="{context}"><traceFormat>{channels}</traceFormat></context>\n'
    yield "</definitions>\n"
    for traces, sample in zip(inks, data, strict=True):
        yield '<traceGroup>\n<annotation type="kind">sample</annotation>\n'
        notes = {"truth": sample.label, "writer": sample.writer, "metadata": metadata_json(sample)}
        for kind, text in notes.items():
            if text is not None:
                yield f'<annotation type="{kind}" xml:space="preserve">'
                yield f"{markup.quoted(text)}</annotation>\n"
        for columns in traces:
            points = ", ".join(
                " ".join("?" if value is None else number_text(value) for value in point)
                for point in zip(*columns.values(), strict=True)
            )
            yield f'<trace contextRef="#{contexts[tuple(columns)]}">{points}</trace>\n'
        yield "</traceGroup>\n"
    yield "</ink>\n"


def _channel(name: str) -> str:
    title = next((title for title, ours in NAMES.items() if ours == name), name)
    units = ' units="ms"' if name == "time" else ""
    return f'<channel name="{markup.quoted(title)}" type="decimal"{units}/>'


def _groups(root: Element, level: str) -> list[Element]:
    """Return the elements of the InkML document `root` that each make one sample.

    `level` is a unit such as ``"symbol"`` or ``"word"``. If it is empty, the result is the
    top-level ``traceGroup`` elements that are annotated as a ``sample``, or else the root alone.
    """
    if not level:
        ours = [group for group in root.findall("traceGroup") if _kind(group) == "sample"]
        return ours or [root]
    check_choice("the level of InkML", level, [*_WHOLE, *_SYMBOLS, *_KINDS])
    if level in _WHOLE:
        return [root]
    groups = [element for element in root.iter() if element.tag in PARTS[1:]]
    if level in _KINDS:
        found = [group for group in groups if _kind(group) in _KINDS[level]]
    else:
        marked = set(filter(_label, groups)) or set(root.iter("traceGroup"))
        found = [g for g in groups if g in marked and sum(e in marked for e in g.iter()) == 1]
    if not found:
        raise InputError(
            f"the ink has no groups at the level {level!r}; with no --level it is one sample"
            + ", and --level symbol gives its innermost groups" * bool(groups and level in _KINDS)
        )
    return found


def _kind(group: Element) -> str:
    """Return the annotated type of a group of traces, in lower case and without punctuation.

    The result is empty if the group has no such annotation.
    """
    office = group.find("annotationXML//context[@type]")
    return plain(_annotation(group, "kind", "type") or "" if office is None else office.get("type"))


def _label(group: Element) -> str | None:
    return None if _kind(group).startswith(_NOT_TEXT) else _annotation(group, *_LABELS)


def _annotation(element: Element, *kinds: str) -> str | None:
    """Return the text of an element's annotation whose type is among `kinds`, or None.

    Earlier kinds take precedence. Both ``annotation`` and ``annotationXML`` children are searched.
    """
    notes = [(each.get("type"), each) for each in element.findall("annotation")]
    for part in element.findall("annotationXML"):
        notes += [(each.tag, each) for each in part.iter() if not len(each)]
    for note in (each for kind in kinds for name, each in notes if plain(name) == kind):
        return note.text if note.get("space") == "preserve" else (note.text or "").strip()
    return None


def _companion(name: str, reading: Reading) -> tuple[str | None, str | None]:
    """Return the label and the writer of the InkML file `name`, or None for each if unknown.

    They are read from the UPX file with the same stem, in the same folder or in ``../upx``.
    `reading` gives access to the corpus's files.
    """
    folder, file = posixpath.split(posixpath.splitext(name)[0] + ".upx")
    for place in (folder, posixpath.join(posixpath.dirname(folder), "upx")):
        if reading.corpus.fetch(path := posixpath.join(place, file)) is not None:
            try:
                level = markup.parse(path, reading).find(".//hLevel")
            except InputError as error:
                raise InputError(f"its labels, {path}: {error}") from None
            alternate = None if level is None else level.find("label/alternate")
            if level is not None and alternate is not None:
                label = alternate.get("value", alternate.text or "").strip()
                return label, level.get("writerRef", "").lstrip("#")
    return None, None
