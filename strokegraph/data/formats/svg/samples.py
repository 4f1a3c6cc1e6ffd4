"""Extracting the samples of an SVG document, which is one drawing or a sheet of samples."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from xml.etree.ElementTree import Element

import numpy as np

from strokegraph.core.errors import InputError
from strokegraph.data.dataset import Sample
from strokegraph.data.formats.reading import (
    Allowance,
    Reading,
    folder_label,
    numbers,
    parse_metadata,
)
from strokegraph.data.formats.svg.drawings import Drawing, Shape, is_sample, outlines
from strokegraph.data.formats.svg.painting import line_marks, marks_of, stroke_of
from strokegraph.data.ink.channels import Trace, joined
from strokegraph.data.ink.parsing.marks import Mark
from strokegraph.data.ink.traces import visible_ink


def read_samples(root: Element, name: str, reading: Reading) -> Iterator[Sample]:
    """Yield the samples of the SVG document `root`, which was parsed from the file `name`.

    A sheet, which is a grid of samples as this package writes it, gives a sample for each visible
    sample group. Any other drawing gives one sample. `reading` is the state of the load, which says
    whether to skip bad samples, and records what is left out.
    """
    allowance, report = Allowance(len(reading.content(name))), reading.report
    captions = report.left_out["text elements"]
    with _as_input_errors():
        drawing = Drawing(root, allowance, report)
        shapes = drawing.shapes()
    if not (count := sum(map(is_sample, root.iter("g")))):
        # KanjiVG names its character, and has exactly one path for each trace.
        label = next((g.get("element") for g in root.iter("g") if g.get("element")), None)
        with _as_input_errors():
            marks = marks_of(shapes, drawing.page, drawing.background, joins=label is None)
            if not marks:
                raise InputError("the drawing has no paths or lines that can be seen")
            ink = visible_ink(marks, report)
        yield Sample(ink, label or folder_label(name))
        return
    report.left_out["text elements"] = captions
    groups = [shape for shape in shapes if is_sample(shape.element)]
    report.left_out["hidden samples"] += max(count - len(groups), 0)
    with _as_input_errors():
        if any(stroke_of(shape.scope) for shape in shapes if not is_sample(shape.element)):
            raise InputError(
                "the sheet has a line that is in no sample; move it into a sample's group"
            )
    for number, group in enumerate(groups, 1):
        with reading.sample(name, number, "sample"):
            with _as_input_errors():
                marks = list(_sheet_marks(group.element, drawing.within(group)))
                if not marks:
                    report.left_out["hidden samples"] += 1
                    continue
                ink = visible_ink(marks, report)
            stated = group.element.get
            sample = Sample(ink, stated("data-label"), stated("data-writer"))
            yield sample.with_metadata(parse_metadata(stated("data-metadata")))


@contextmanager
def _as_input_errors() -> Iterator[None]:
    """Return a context that turns errors caused by a malformed drawing into an `InputError`."""
    try:
        with np.errstate(all="ignore"):  # Ink refuses what is not finite
            yield
    except InputError:
        raise
    except (ArithmeticError, RecursionError, ValueError) as error:
        raise InputError(f"a shape or its style cannot be read: {error}") from None


def _sheet_marks(group: Element, shapes: list[Shape]) -> Iterator[Mark]:
    """Yield the visible traces of one sample on a sheet, with their times and channels.

    A sheet is a grid of samples as this package writes it, and channels are measurements such as
    pressure. `group` is the sample's ``<g>`` element, and `shapes` are the visible shapes inside
    it.
    """
    try:
        channels = json.loads(group.get("data-channels", "{}"))
    except ValueError:
        raise InputError("data-channels is not JSON") from None
    places = {path: k for k, path in enumerate(group.iter("path"))}
    if not isinstance(channels, dict) or any(
        not isinstance(each, list) or len(each) != len(places) for each in channels.values()
    ):
        raise InputError(
            "data-channels must have a list for each path; hide a path to leave it out"
        )
    if any(is_sample(shape.element) for shape in shapes):
        raise InputError("the sample's group holds another sample")
    for (element, scope), subpaths in zip(shapes, outlines(shapes), strict=True):
        times = numbers(element.get("data-times", "").split(), "times")
        for points, _ in subpaths if (colour := stroke_of(scope)) else ():
            assert colour is not None
            if len(points) != len(times) and (points[-1] == points[-2]).all():
                points = points[:-1]  # `write` adds an empty step to make a lone point visible
            if times and len(times) != len(points):
                raise InputError(f"a path has {len(points)} points but {len(times)} times")
            own = {k: [v[places[element]]] for k, v in channels.items() if element in places}
            rows = np.column_stack([points, times]) if times else points
            yield from line_marks(Trace(rows, joined(own, [len(points)])), scope, colour)
