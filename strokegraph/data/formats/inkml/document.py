"""The ink of an InkML document, with its references followed."""

from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property
from itertools import islice
from typing import TypeAlias
from xml.etree.ElementTree import Element

import numpy as np

from strokegraph.core.errors import InputError
from strokegraph.data.formats import markup
from strokegraph.data.formats.inkml.context import Context, Contexts
from strokegraph.data.formats.inkml.trace import parse_trace
from strokegraph.data.formats.reading import Allowance, numbers
from strokegraph.data.ink.channels import Trace
from strokegraph.data.ink.limits import check_points
from strokegraph.data.ink.parsing.marks import Mark

PARTS = ("trace", "traceGroup", "traceView")

_TIP, _CUTS = " tip", " cuts"
"""A channel and an attribute of our own, under names that no file can give."""
_REFERENCE_COST = 20

_Tree: TypeAlias = "Element | list[_Tree]"


class Document:
    """An ``ink`` element. `allowance` limits the total work that its references may cause."""

    def __init__(self, root: Element, allowance: Allowance) -> None:
        self.root, self._allowance = root, allowance
        # CROHME's groups and MathML reuse the ids of its traces, and the traces are what is meant.
        elements = sorted(
            root.iter(), key=lambda element: (element.tag in PARTS, element.tag == "trace")
        )
        self.named = {element.get("id"): element for element in elements}
        self.contexts = Contexts(root, self._find).of_trace

    def traces(self, element: Element) -> list[Element]:
        """The traces under an element, each once; a part of a trace is a new element."""
        if element is self.root:
            defined = {
                trace for part in self.root.findall("definitions") for trace in part.iter("trace")
            }
            if drawn := [trace for trace in self.root.iter("trace") if trace not in defined]:
                return drawn
        return list(dict.fromkeys(_flat(self._tree(element, 0))))

    def marks(self, traces: list[Element]) -> list[Mark]:
        """Return the pen-down strokes of some traces, each with the look of its brush."""
        strokes: list[Trace] = []
        contexts: list[Context] = []
        places: dict[Element | None, int] = {}
        down = [each for each in traces if each.get("type") != "penUp"]
        check_points(sum((t.text or "").count(",") + 1 for t in down if _CUTS not in t.attrib))
        for number, trace in enumerate(traces, 1):
            if trace.get("type") == "penUp":
                continue
            try:
                stroke = self._stroke(trace)
            except InputError as error:
                raise InputError(f"trace {trace.get('id', number)}: {error}") from None
            at = places.get(self._find(trace.get("priorRef")), len(strokes) - 1)
            continues = trace.get("continuation") in ("middle", "end") and strokes
            if continues and strokes[at].points.shape[1] == stroke.points.shape[1]:
                strokes[at] = strokes[at].continued(stroke)
            else:
                at = len(strokes)
                strokes.append(stroke)
                contexts.append(self.contexts.get(trace, Context()))
            places[trace] = at
        pairs = zip(strokes, contexts, strict=True)
        return [context.mark(piece) for stroke, context in pairs for piece in _touching(stroke)]

    @cached_property
    def _unstated_time_unit(self) -> float:
        """The milliseconds in one unit of a channel T that does not state its unit.

        No pen reports more than once a millisecond, so steps of less than 1 are taken as seconds.
        """
        steps = [np.empty(0)]
        for trace in islice(filter(self._lacks_time_unit, self.root.iter("trace")), 20):
            with suppress(InputError):  # it is refused where it is read
                points = parse_trace(trace.text or "", self.contexts[trace].channels).points
                steps.append(np.diff(points[:, 2:], axis=0).ravel())
        forward = (every := np.concatenate(steps))[every > 0]
        return 1000.0 if len(forward) and np.median(forward) < 1 else 1.0

    def _lacks_time_unit(self, trace: Element) -> bool:
        channels = self.contexts.get(trace, Context()).channels
        return "T" in channels.names and not channels.states_time_unit

    def _stroke(self, trace: Element) -> Trace:
        """A trace on the canvas. Where the pen may be up, its channel `_TIP` says when."""
        channels, aspect, affine, origin, *_ = self.contexts.get(trace, Context())
        stroke = parse_trace(trace.text or "", channels)
        points, unsure = stroke.points, trace.get("type") == "indeterminate"
        with np.errstate(all="ignore"):  # Ink refuses what is not finite
            if affine is None:
                points[:, 1] *= aspect
            else:
                points[:, :2] = points[:, :2] @ np.array(affine)[:, :2].T + np.array(affine)[:, 2]
            if self._lacks_time_unit(trace):
                points[:, 2:] *= self._unstated_time_unit
            points[:, 2:] += origin + numbers([trace.get("timeOffset", "0")], "a timeOffset")[0]
        if "S" in stroke.channels and (unsure or (channels.switch and "type" not in trace.attrib)):
            stroke.channels[_TIP] = stroke.channels.pop("S")
        elif unsure and "pressure" in stroke.channels:
            stroke.channels[_TIP] = stroke.channels["pressure"]
        elif unsure:
            raise InputError(
                "its type is indeterminate, and no channel S or F says when the pen is down"
            )
        for cut in trace.get(_CUTS, "").split():
            stroke = stroke.part(slice(*map(int, cut.split(":"))))
        return stroke

    def _tree(self, element: Element, depth: int) -> _Tree:
        """A trace, or nested lists of traces."""
        self._allowance.spend(_REFERENCE_COST + len(element.text or ""))
        if depth > markup.MAX_NESTING:
            raise InputError("traceView references form a cycle")
        if element.tag == "trace":
            return element
        reference = element.get("traceDataRef")
        if reference is None:
            return [self._tree(child, depth + 1) for child in element if child.tag in PARTS]
        target = self._find(reference)
        if target is None or target.tag not in PARTS:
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
