"""InkML, with the UPX files that label ADAB's."""

import posixpath
from collections.abc import Iterator
from typing import TypeAlias
from xml.etree.ElementTree import Element

from strokegraph.core.errors import InputError, check_choice
from strokegraph.data.dataset import Dataset, Sample
from strokegraph.data.formats import markup
from strokegraph.data.formats.inkml_trace import NAMES, TraceFormat, parse_trace
from strokegraph.data.formats.reading import Reading, numbers
from strokegraph.data.formats.writing import channel_names, number_text, trace_columns
from strokegraph.data.ink.channels import Trace, gathered
from strokegraph.data.ink.traces import Ink, check_points

MAX_REFERENCES = 100_000

_PARTS = ("trace", "traceGroup", "traceView")
_WHOLE, _SYMBOLS = ("ink", "whole", "expression"), ("symbol", "character", "group")
_OFFICE_KINDS = {"word": "inkWord", "line": "line", "paragraph": "paragraph"}
_MILLISECONDS = {"s": 1000.0, "us": 0.001}

_Tree: TypeAlias = "Element | list[_Tree]"


def read(name: str, reading: Reading) -> Iterator[Sample]:
    """The whole ink as one sample, or its groups at the level asked for."""
    root = markup.parse(name, reading)
    document = _Document(root)
    label, writer = _companion(name, reading)
    groups, used = _groups(root, (reading.level or "").lower()), set()
    for number, group in enumerate(groups, 1):
        with reading.sample(name, None if group is root else number, "group"):
            traces = document.traces(group)
            used.update(traces)
            truth = _annotation(group, "truth", "label") or (label if group is root else None)
            yield Sample(
                document.ink(traces),
                truth,
                _annotation(group, "writer") or _annotation(root, "writer") or writer,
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

    def __init__(self, root: Element) -> None:
        self.root = root
        # CROHME's groups and MathML reuse the ids of its traces, and the traces are what is meant.
        elements = sorted(
            root.iter(), key=lambda element: (element.tag in _PARTS, element.tag == "trace")
        )
        self.named = {element.get("id"): element for element in elements}
        self.channels: dict[Element, TraceFormat] = {}
        self._assign(root, TraceFormat())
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
        total = 0
        for number, trace in enumerate(traces, 1):
            if trace.get("type") == "penUp":
                continue
            try:
                stroke = parse_trace(trace.text or "", self.channels[trace])
                if stroke.points.shape[1] == 3:
                    stroke.points[:, 2] += numbers([trace.get("timeOffset", "0")], "a timeOffset")
            except InputError as error:
                raise InputError(f"trace {trace.get('id', number)}: {error}") from None
            for cut in trace.get("cuts", "").split():
                stroke = stroke.part(slice(*map(int, cut.split(":"))))
            check_points(total := total + len(stroke.points))
            if (
                trace.get("continuation") in ("middle", "end")
                and strokes
                and strokes[-1].points.shape[1] == stroke.points.shape[1]
            ):
                stroke = strokes.pop().continued(stroke)
            strokes.append(stroke)
        return Ink([stroke.points for stroke in strokes], gathered(strokes))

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
        part = Element("trace", tree.attrib, cuts=f"{tree.get('cuts', '')} {low - 1}:{high}")
        part.text, self.channels[part] = tree.text, self.channels[tree]
        return part

    def _assign(self, parent: Element, current: TraceFormat) -> None:
        """Give each trace its format: its own context's, its group's, or the last one declared."""
        for element in parent:
            if element.tag in ("context", "traceFormat", "inkSource", "captureDevice"):
                current = (parent is self.root and self._format(element, 0)) or current
                continue
            reference = element.get("contextRef")
            context = self._find(reference)
            if reference and context is None and "Default" not in reference:
                raise InputError(f"the context {reference!r} is not defined in this file")
            own = TraceFormat() if reference else current
            own = own if context is None else self._format(context, 0) or own
            self.channels[element] = own
            self._assign(element, own)

    def _format(self, element: Element, depth: int) -> TraceFormat | None:
        if depth > 8:
            raise InputError("contexts refer to each other in a cycle")
        if element.tag in ("traceFormat", "captureDevice"):
            found = [*element.iter("channel"), *element.iter("channelDef")]
            names = tuple(channel.get("name", "").strip() for channel in found)
            factors = tuple(
                _MILLISECONDS.get(c.get("units", ""), 1.0)
                * (-1 if c.get("orientation") == "-ve" else 1)
                for c in found
            )
            optional = len(element.findall("intermittentChannels/channel"))
            return TraceFormat(names, factors, len(found) - optional) if found else None
        for kind in ("traceFormat", "inkSource", "context"):
            for source in (element.find(kind), self._find(element.get(f"{kind}Ref"))):
                if source is not None and (channels := self._format(source, depth + 1)):
                    return channels
        return None

    def _find(self, reference: str | None) -> Element | None:
        return None if reference is None else self.named.get(reference.removeprefix("#"))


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
    marked = {g for g in groups if _annotation(g, "truth", "label")} or set(root.iter("traceGroup"))
    return [g for g in groups if g in marked and sum(e in marked for e in g.iter()) == 1] or [root]


def _annotation(element: Element, *kinds: str) -> str | None:
    for note in (note for kind in kinds for note in element.findall(f"annotation[@type='{kind}']")):
        return note.text if note.get("space") == "preserve" else (note.text or "").strip()
    return None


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
