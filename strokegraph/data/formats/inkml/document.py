"""Extracting the traces of an InkML document, with its references resolved."""

import re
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
"""The names of an internal channel and an internal attribute. The space keeps them unique."""
_REFERENCE_COST = 20

_Tree: TypeAlias = "Element | list[_Tree]"


class Document:
    """An InkML document, whose traces can be listed by group and converted to pen strokes.

    Args:
        root: The document's ``ink`` element.
        allowance: The limit on the total work that the document's references may cause.
    """

    def __init__(self, root: Element, allowance: Allowance) -> None:
        self.root, self._allowance = root, allowance
        # CROHME's groups and MathML reuse the ids of its traces, and the traces are what is meant.
        elements = sorted(
            root.iter(), key=lambda element: (element.tag in PARTS, element.tag == "trace")
        )
        self.named = {element.get("id"): element for element in elements}
        self.contexts = Contexts(root, self._find).of_trace

    def traces(self, element: Element) -> list[Element]:
        """Return the ``trace`` elements that `element` contains or refers to, each once.

        Where a ``traceView`` selects part of a trace, the result has a new element for that part.
        """
        if element is self.root:
            defined = {
                trace for part in self.root.findall("definitions") for trace in part.iter("trace")
            }
            if drawn := [trace for trace in self.root.iter("trace") if trace not in defined]:
                return drawn
        return list(dict.fromkeys(_flat(self._tree(element, 0))))

    def marks(self, traces: list[Element]) -> list[Mark]:
        """Parse ``trace`` elements, and return a `Mark` for each run of points with the pen down.

        A continuation is joined to the trace that it continues. A `Mark` holds the points with the
        tool, the width and the colour of its brush.
        """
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
        return [
            context.mark(piece) for stroke, context in pairs for piece in _pen_down_runs(stroke)
        ]

    @cached_property
    def _unstated_time_unit(self) -> float:
        """The number of milliseconds in one unit of a time channel that does not state its unit.

        No pen reports more than once a millisecond, so a median step below 1 is taken to mean that
        the unit is the second. Otherwise the unit is the millisecond.
        """
        steps = [np.empty(0)]
        for trace in islice(filter(self._lacks_time_unit, self.root.iter("trace")), 20):
            with suppress(InputError):  # a bad trace is reported later, with its sample
                points = parse_trace(trace.text or "", self.contexts[trace].channels).points
                steps.append(np.diff(points[:, 2:], axis=0).ravel())
        forward = (every := np.concatenate(steps))[every > 0]
        return 1000.0 if len(forward) and np.median(forward) < 1 else 1.0

    def _lacks_time_unit(self, trace: Element) -> bool:
        channels = self.contexts.get(trace, Context()).channels
        return "T" in map(str.upper, channels.names) and not channels.states_time_unit

    def _stroke(self, trace: Element) -> Trace:
        """Parse a ``trace`` element, and return its points in canvas coordinates.

        If the pen may be up at some points, the result has an extra channel (a value for each
        point), named by `_TIP`, that is zero at those points.
        """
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
        """Return the traces below `element` as nested lists, with references resolved.

        A trace is returned as it is. `depth` counts the levels so far, to detect a cycle.
        """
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
        """Return the part of a tree of traces from the position `first` to `last`, inclusive.

        A position is a list of indices that count from 1, one for each level of the tree, and the
        deepest level indexes the points of a trace. An empty list leaves that end open.
        """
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


def _pen_down_runs(stroke: Trace) -> list[Trace]:
    """Split a trace into its runs of consecutive points at which the pen is down.

    The trace's channel `_TIP` is zero where the pen is up, and is removed from it. A trace without
    that channel is returned whole.
    """
    if _TIP not in stroke.channels:
        return [stroke]
    down = np.pad(stroke.channels.pop(_TIP) != 0, 1)
    return [stroke.part(slice(a, b)) for a, b in np.flatnonzero(np.diff(down)).reshape(-1, 2)]


def _indices(view: Element, end: str) -> list[int]:
    parts = view.get(end, "").split(":") if view.get(end) else []
    if not all(re.fullmatch("[0-9]{1,9}", part) and int(part) for part in parts):
        raise InputError(f"a traceView has {end}={view.get(end)!r}, not numbers from 1")
    return list(map(int, parts))


def _flat(tree: _Tree) -> Iterator[Element]:
    if isinstance(tree, list):
        for branch in tree:
            yield from _flat(branch)
    else:
        yield tree
