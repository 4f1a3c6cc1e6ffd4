"""InkML, with the UPX files that label ADAB's."""

import posixpath
from collections.abc import Callable, Iterator
from functools import partial
from typing import TypeAlias
from xml.etree.ElementTree import Element

import numpy as np

from strokegraph.core.errors import InputError, check_choice
from strokegraph.data.dataset import Dataset, Sample
from strokegraph.data.formats import markup
from strokegraph.data.formats.inkml.context import Context, Contexts
from strokegraph.data.formats.inkml.trace import NAMES, parse_trace
from strokegraph.data.formats.reading import Reading, numbers
from strokegraph.data.formats.writing import channel_names, number_text, trace_columns
from strokegraph.data.ink.channels import Trace, gathered
from strokegraph.data.ink.table import plain
from strokegraph.data.ink.traces import Ink, check_points

MAX_REFERENCES = 100_000

_PARTS = ("trace", "traceGroup", "traceView")
_WHOLE, _SYMBOLS = ("ink", "whole", "expression"), ("symbol", "character", "group")
_OFFICE_KINDS = {"word": "inkWord", "line": "line", "paragraph": "paragraph"}
_LABELS = "truth", "normalizedlabel", "label", "transcription"
_WRITERS = "writer", "writerid", "author"
_TIP, _CUTS = " tip", " cuts"
"""A channel and an attribute of our own, under names that no file can give."""
_UNSEEN = ("rasterOp", "noOperation"), ("transparency", "255")

_Tree: TypeAlias = "Element | list[_Tree]"


def read(name: str, reading: Reading) -> Iterator[Sample]:
    """The whole ink as one sample, or its groups at the level asked for."""
    root = markup.parse(name, reading)
    document = _Document(root, partial(reading.note, name))
    label, writer = _companion(name, reading)
    if any((p.get("name"), p.get("value")) in _UNSEEN for p in root.iter("brushProperty")):
        reading.note(name, "has a brush that leaves no ink; its traces are read all the same")
    level = (reading.level or "").lower()
    groups, used = _groups(root, level), set()
    if groups == [root] and level not in ("", *_WHOLE):
        reading.note(name, f"has no groups at the level {level!r}, so the whole ink is one sample")
    for number, group in enumerate(groups, 1):
        with reading.sample(name, None if group is root else number, "group"):
            traces = document.traces(group)
            used.update(traces)
            truth = _annotation(group, *_LABELS) or (label if group is root else None)
            yield Sample(
                document.ink(traces),
                truth,
                _writer(group) or _writer(root) or writer,
            )
    if left := len(set(document.traces(root)) - used):
        reading.notes.append(f"{reading.corpus.place(name)}: {left} traces are in no sample")


def write(data: Dataset) -> Iterator[str]:
    """One group for each sample."""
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
    for traces, (_, label, writer) in zip(inks, data, strict=True):
        yield '<traceGroup>\n<annotation type="kind">sample</annotation>\n'
        for kind, text in (("truth", label), ("writer", writer)):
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


class _Document:
    """An ink element, with its references followed."""

    def __init__(self, root: Element, note: Callable[[str], None]) -> None:
        self.root, self.note = root, note
        # CROHME's groups and MathML reuse the ids of its traces, and the traces are what is meant.
        elements = sorted(
            root.iter(), key=lambda element: (element.tag in _PARTS, element.tag == "trace")
        )
        self.named = {element.get("id"): element for element in elements}
        self.contexts = Contexts(root, self._find, note).of_trace
        self._budget = 0

    def traces(self, element: Element) -> list[Element]:
        """The traces under an element, each once; a part of a trace is a new element."""
        if element is self.root:
            defined = {
                trace for part in self.root.findall("definitions") for trace in part.iter("trace")
            }
            if drawn := [trace for trace in self.root.iter("trace") if trace not in defined]:
                return drawn
        self._budget = MAX_REFERENCES
        return list(dict.fromkeys(_flat(self._tree(element, 0))))

    def ink(self, traces: list[Element]) -> Ink:
        """The pen-down points of some traces."""
        strokes: list[Trace] = []
        places: dict[Element | None, int] = {}
        total = 0
        for number, trace in enumerate(traces, 1):
            if trace.get("type") == "penUp":
                continue
            try:
                stroke = self._stroke(trace)
            except InputError as error:
                raise InputError(f"trace {trace.get('id', number)}: {error}") from None
            check_points(total := total + len(stroke.points))
            at = places.get(self._find(trace.get("priorRef")), len(strokes) - 1)
            continues = trace.get("continuation") in ("middle", "end") and strokes
            if continues and strokes[at].points.shape[1] == stroke.points.shape[1]:
                strokes[at] = strokes[at].continued(stroke)
            else:
                at = len(strokes)
                strokes.append(stroke)
            places[trace] = at
        pieces = [piece for stroke in strokes for piece in _touching(stroke)]
        return Ink([piece.points for piece in pieces], gathered(pieces))

    def _stroke(self, trace: Element) -> Trace:
        """A trace on the canvas. Where the pen may be up, its channel `_TIP` says when."""
        channels, aspect, affine, origin = self.contexts.get(trace, Context())
        stroke = parse_trace(trace.text or "", channels)
        points, unsure = stroke.points, trace.get("type") == "indeterminate"
        with np.errstate(all="ignore"):  # Ink refuses what is not finite
            if affine is None:
                points[:, 1] *= aspect
            else:
                points[:, :2] = points[:, :2] @ np.array(affine)[:, :2].T + np.array(affine)[:, 2]
            points[:, 2:] += origin + numbers([trace.get("timeOffset", "0")], "a timeOffset")[0]
        if "S" in stroke.channels and (unsure or (channels.switch and "type" not in trace.attrib)):
            stroke.channels[_TIP] = stroke.channels.pop("S")
        elif unsure and "pressure" in stroke.channels:
            stroke.channels[_TIP] = stroke.channels["pressure"]
        elif unsure:
            self.note("a trace does not say when the pen is down, so all of it is read as ink")
        for cut in trace.get(_CUTS, "").split():
            stroke = stroke.part(slice(*map(int, cut.split(":"))))
        return stroke

    def _tree(self, element: Element, depth: int) -> _Tree:
        """A trace, or nested lists of traces."""
        self._budget -= 1
        if depth > markup.MAX_NESTING or self._budget < 0:
            raise InputError(
                f"traceView references form a cycle, or number over {MAX_REFERENCES:,}"
            )
        if element.tag == "trace":
            return element
        reference = element.get("traceDataRef")
        if reference is None:
            return [self._tree(child, depth + 1) for child in element if child.tag in _PARTS]
        target = self._find(reference)
        if target is None or target.tag not in _PARTS:
            raise InputError(f"a traceView refers to {reference!r}, which is no trace of this file")
        return self._between(
            self._tree(target, depth + 1), *(_indices(element, end) for end in ("from", "to"))
        )

    def _between(self, tree: _Tree, first: list[int], last: list[int]) -> _Tree:
        """The part of a tree between two paths of indices, which count from 1; ends included."""
        if not first and not last:
            return tree
        size = len(tree) if isinstance(tree, list) else (tree.text or "").count(",") + 1
        low, high = first[0] if first else 1, last[0] if last else size
        if not low <= high <= size:
            raise InputError(f"a traceView asks for items {low} to {high} of {size}")
        if isinstance(tree, list):
            return [
                self._between(tree[k - 1], first[1:] * (k == low), last[1:] * (k == high))
                for k in range(low, high + 1)
            ]
        part = Element("trace", tree.attrib | {_CUTS: f"{tree.get(_CUTS, '')} {low - 1}:{high}"})
        part.text, self.contexts[part] = tree.text, self.contexts.get(tree, Context())
        return part

    def _find(self, reference: str | None) -> Element | None:
        return None if reference is None else self.named.get(reference.removeprefix("#"))


def _touching(stroke: Trace) -> list[Trace]:
    """The runs of a trace in which the pen's tip is down."""
    if _TIP not in stroke.channels:
        return [stroke]
    down = np.pad(stroke.channels.pop(_TIP) != 0, 1)
    return [stroke.part(slice(a, b)) for a, b in np.flatnonzero(np.diff(down)).reshape(-1, 2)]


def _groups(root: Element, level: str) -> list[Element]:
    if not level:
        return [g for g in root.findall("traceGroup") if _annotation(g, "kind") == "sample"] or [
            root
        ]
    check_choice("the level of InkML", level, [*_WHOLE, *_SYMBOLS, *_OFFICE_KINDS])
    groups = [element for element in root.iter() if element.tag in _PARTS[1:]]
    if level in _OFFICE_KINDS:
        path = f"annotationXML//context[@type='{_OFFICE_KINDS[level]}']"
        return [group for group in groups if group.find(path) is not None] or [root]
    if level in _WHOLE:
        return [root]
    marked = {g for g in groups if _annotation(g, *_LABELS)} or set(root.iter("traceGroup"))
    return [g for g in groups if g in marked and sum(e in marked for e in g.iter()) == 1] or [root]


def _annotation(element: Element, *kinds: str) -> str | None:
    notes = element.findall("annotation")
    for note in (each for kind in kinds for each in notes if plain(each.get("type")) == kind):
        return note.text if note.get("space") == "preserve" else (note.text or "").strip()
    return None


def _writer(element: Element) -> str | None:
    tagged = (each for each in element.iterfind("annotationXML//*") if plain(each.tag) in _WRITERS)
    return _annotation(element, *_WRITERS) or next(((e.text or "").strip() for e in tagged), None)


def _companion(name: str, reading: Reading) -> tuple[str | None, str | None]:
    """The label and writer in a UPX file of the same name, beside the ink or in ``../upx``."""
    folder, file = posixpath.split(posixpath.splitext(name)[0] + ".upx")
    for place in (folder, posixpath.join(posixpath.dirname(folder), "upx")):
        if reading.corpus.fetch(path := posixpath.join(place, file)) is not None:
            try:
                level = markup.parse(path, reading).find(".//hLevel")
            except InputError as error:
                raise InputError(f"its labels, {path}: {error}") from None
            alternate = None if level is None else level.find("label/alternate")
            if level is not None and alternate is not None:
                return alternate.get("value", alternate.text or "").strip(), level.get(
                    "writerRef", ""
                ).lstrip("#")
    return None, None


def _indices(view: Element, end: str) -> list[int]:
    parts = view.get(end, "").split(":") if view.get(end) else []
    if not all(
        part.isascii() and part.isdigit() and len(part) < 10 and int(part) for part in parts
    ):
        raise InputError(f"a traceView has {end}={view.get(end)!r}, not numbers from 1")
    return list(map(int, parts))


def _flat(tree: _Tree) -> Iterator[Element]:
    if isinstance(tree, list):
        for branch in tree:
            yield from _flat(branch)
    else:
        yield tree
