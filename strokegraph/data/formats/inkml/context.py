"""InkML's contexts: what a trace's numbers mean, where they lie, and when they began."""

from collections.abc import Callable
from datetime import UTC, datetime
from typing import NamedTuple
from xml.etree.ElementTree import Element

import numpy as np

from strokegraph.core.errors import InputError
from strokegraph.data.formats.inkml.trace import TraceFormat
from strokegraph.data.formats.reading import numbers

_MILLISECONDS = {"s": 1000.0, "us": 0.001}
_MILLIMETRES = {
    "m": 1e3,
    "cm": 10,
    "mm": 1,
    "in": 25.4,
    "pt": 25.4 / 72,
    "pc": 25.4 / 6,
    "himetric": 0.01,
}
_DEEPEST = 16

Affine = tuple[tuple[float, float, float], tuple[float, float, float]]


class Context(NamedTuple):
    """What applies to a trace.

    Attributes:
        aspect: The factor that gives y the resolution of x.
        affine: The rows that map ``(x, y, 1)`` to the canvas, if it is another.
        origin: The time that its own count from, in milliseconds.
    """

    channels: TraceFormat = TraceFormat()
    aspect: float = 1.0
    affine: Affine | None = None
    origin: float = 0.0


class Contexts:
    """Resolves the contexts of one document.

    Args:
        find: The element that a reference names, or None.
        note: Told of whatever would change the ink, and is not applied.
    """

    def __init__(
        self,
        root: Element,
        find: Callable[[str | None], Element | None],
        note: Callable[[str], None],
    ) -> None:
        self._root, self._find, self._note = root, find, note
        self._resolved: dict[Element, Context] = {}
        self.of_trace: dict[Element, Context] = {}
        self._assign(root, Context())

    def _assign(self, parent: Element, current: Context) -> None:
        """Give each trace its own context, its group's, or the last one declared."""
        for element in parent:
            if element.tag in ("context", "traceFormat", "inkSource", "captureDevice"):
                if parent is self._root:
                    current = self._resolved[element] = self._applied(element, current, 0)
            elif element.tag != "annotationXML":
                own = self.of_trace[element] = self._named(element.get("contextRef"), current, 0)
                self._assign(element, own)

    def _named(self, reference: str | None, otherwise: Context, depth: int) -> Context:
        if not reference:
            return otherwise
        if (element := self._find(reference)) is None:
            if "Default" not in reference:
                raise InputError(f"the context {reference!r} is not defined in this file")
            return Context()
        if element not in self._resolved:
            self._resolved[element] = self._applied(element, Context(), depth + 1)
        return self._resolved[element]

    def _applied(self, element: Element, context: Context, depth: int) -> Context:
        """A context, changed by what an element declares."""
        if depth > _DEEPEST:
            raise InputError("contexts refer to each other in a cycle")
        if element.tag in ("traceFormat", "captureDevice"):
            return context._replace(channels=self._format(element) or context.channels)
        if element.tag == "context":
            context = self._named(element.get("contextRef"), context, depth)
        for kind in ("inkSource", "traceFormat"):
            if (part := self._part(element, kind)) is not None:
                context = self._applied(part, context, depth + 1)
        if element.tag == "inkSource":
            return context._replace(aspect=self._aspect(element))
        if (transform := self._part(element, "canvasTransform")) is not None:
            context = context._replace(affine=self._affine(transform, context.channels))
        elif "Default" in element.get("canvasTransformRef", ""):
            context = context._replace(affine=None)
        if (stamp := self._part(element, "timestamp")) is not None:
            context = context._replace(origin=self._time(stamp, 0))
        return context

    def _part(self, element: Element, kind: str) -> Element | None:
        own = element.find(kind)
        return self._find(element.get(f"{kind}Ref")) if own is None else own

    def _format(self, element: Element) -> TraceFormat | None:
        found = [*element.iter("channel"), *element.iter("channelDef")]
        names = tuple(channel.get("name", "").strip() for channel in found)
        units = {name: each.get("units", "") for name, each in zip(names, found, strict=True)}
        factors = []
        for name, channel in zip(names, found, strict=True):
            factor = _MILLISECONDS.get(units[name], 1.0)
            if name == "Y" and {units["Y"], units.get("X")} <= _MILLIMETRES.keys():
                factor = _MILLIMETRES[units["Y"]] / _MILLIMETRES[units["X"]]
            factors.append(-factor if channel.get("orientation") == "-ve" else factor)
            if any(each.get("type") != "identity" for each in channel.iter("mapping")):
                self._note(f"the mapping of the channel {name} is not applied")
        regular = len(found) - len(element.findall("intermittentChannels/channel"))
        switch = any(c.get("name") == "S" and c.get("type") == "boolean" for c in found)
        return TraceFormat(names, tuple(factors), regular, switch) if found else None

    def _aspect(self, source: Element) -> float:
        per_unit = {}
        for each in source.iterfind(".//channelProperty[@name='resolution']"):
            (value,) = numbers([each.get("value", "")], "a resolution")
            per_unit[each.get("channel")] = value / _MILLIMETRES.get(each.get("units", "")[2:], 1)
        x, y = per_unit.get("X", 0), per_unit.get("Y", 0)
        if not (0 < x < np.inf and 0 < y < np.inf) or x == y:
            return 1.0
        if all(source.find(f".//channel[@name='{axis}'][@units]") is not None for axis in "XY"):
            if abs(x / y - 1) > 0.01:
                self._note(
                    "X and Y state their units, and are read in those, though their resolutions "
                    f"differ; by the resolutions, y should be {x / y:.3g} times as large"
                )
            return 1.0
        return x / y

    def _affine(self, transform: Element, channels: TraceFormat) -> Affine | None:
        mapping = transform.find("mapping")
        mapping = (
            mapping if mapping is None else _or(self._find(mapping.get("mappingRef")), mapping)
        )
        if mapping is None or mapping.get("type") == "identity":
            return None
        text = mapping.findtext("affine") or mapping.findtext("matrix") or ""
        rows = [numbers(row.split(), "a matrix") for row in text.split(",") if row.strip()]
        sources = [
            each.get("source") for each in mapping.iterfind("bind[@source]")
        ] or channels.names
        targets = [each.get("target") for each in mapping.iterfind("bind[@target]")] or ["X", "Y"]
        plain = list(sources[:2]) == targets[:2] == ["X", "Y"] and len(rows) > 1
        if not plain or any(len(row) < 3 or any(row[2:-1]) for row in rows[:2]):
            self._note("a canvas transform that is not affine in X and Y is not applied")
            return None
        (a, b, *_, c), (d, e, *_, f) = rows[:2]
        return (a, b, c), (d, e, f)

    def _time(self, stamp: Element, depth: int) -> float:
        if depth > _DEEPEST:
            raise InputError("timestamps refer to each other in a cycle")
        (offset,) = numbers([stamp.get("timeOffset", "0")], "a timeOffset")
        if "time" in stamp.attrib:
            return offset + numbers([stamp.get("time", "")], "a time")[0]
        if text := stamp.get("timeString"):
            try:
                moment = datetime.fromisoformat(text.strip())
                return offset + 1000 * moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
            except (OverflowError, ValueError):
                self._note("a timeString is no date, and is not applied")
        earlier = self._find(stamp.get("timestampRef"))
        return offset + (0 if earlier is None else self._time(earlier, depth + 1))


def _or(element: Element | None, otherwise: Element) -> Element:
    return otherwise if element is None else element
