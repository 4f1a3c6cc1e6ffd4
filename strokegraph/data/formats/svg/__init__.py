"""SVG: a sheet of samples to look at, which keeps their points and so can be read back."""

import json
import math
from collections.abc import Iterator
from functools import partial

from strokegraph.core.errors import InputError
from strokegraph.data.dataset import Dataset, Sample
from strokegraph.data.formats import markup
from strokegraph.data.formats.reading import NoInk, Reading, folder_label, numbers
from strokegraph.data.formats.svg.drawings import Drawing
from strokegraph.data.formats.writing import number_text
from strokegraph.data.ink.traces import Ink

_CELL, _BOX = 120, 84


def write(data: Dataset) -> Iterator[str]:
    """A grid with each ink scaled into a cell, under its label."""
    columns = min(10, max(len(data), 1))
    width, height = _CELL * columns, _CELL * math.ceil(len(data) / columns)
    yield f'<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{height}" '
    yield 'font-family="sans-serif" font-size="14" text-anchor="middle" '
    yield 'stroke-linecap="round" stroke-linejoin="round">\n'
    for number, (ink, label, writer) in enumerate(data):
        x, y = _CELL * (number % columns + 0.5), _CELL * (number // columns + 0.56)
        low, high = ink.points.min(axis=0) / 2, ink.points.max(axis=0) / 2
        unit = float((high - low).max() or 1) / _BOX * 2 or 1.0
        channels = json.dumps(ink.channels_by_trace()) if ink.channels else None
        texts = {"label": label, "writer": writer, "channels": channels}
        known = "".join(
            f' data-{key}="{markup.quoted(text)}"' for key, text in texts.items() if text
        )
        yield f'<text x="{x:g}" y="{y - 0.6 * _BOX:g}">{markup.quoted(label or "")}</text>\n'
        yield f'<g class="sample"{known} fill="none" stroke="#1c2330" '
        yield f'stroke-width="{2 * unit:.4g}" '
        yield f'transform="translate({x:g} {y:g}) scale({1 / unit:.6g}) '
        yield f'translate({-(low + high)[0]} {-(low + high)[1]})">\n'
        for trace in ink.to_list():
            path = " L ".join(" ".join(map(number_text, point[:2])) for point in trace)
            times = " ".join(number_text(point[2]) for point in trace if len(point) == 3)
            clock = f' data-times="{times}"' if times else ""
            yield f'<path d="M {path} h 0"{clock}/>\n'  # the empty step lets a lone point show
        yield "</g>\n"
    yield "</svg>\n"


def read(name: str, reading: Reading) -> Iterator[Sample]:
    """The samples of a sheet that `write` made; any other drawing is one sample."""
    root = markup.parse(name, reading)
    groups = root.findall(".//g[@class='sample']")
    if not groups:
        drawing = Drawing(root, partial(reading.note, name))
        if not (traces := drawing.traces()):
            raise NoInk("the drawing has no paths or lines")
        yield Sample(Ink(traces), drawing.label or folder_label(name))
    for number, group in enumerate(groups, 1):
        with reading.sample(name, number, "sample"):
            strokes = []
            for path in group.findall("path"):
                steps = path.get("d", "").removeprefix("M").removesuffix("h 0").split("L")
                points = [numbers(step.split(), "x y") for step in steps]
                times = numbers(path.get("data-times", "").split(), "times")
                if times and len(times) != len(points):
                    raise InputError(f"a path has {len(points)} points but {len(times)} times")
                strokes.append([[*point, *times[k : k + 1]] for k, point in enumerate(points)])
            try:
                channels = json.loads(group.get("data-channels", "{}"))
            except (RecursionError, ValueError):
                raise InputError("data-channels is not JSON") from None
            yield Sample(Ink(strokes, channels), group.get("data-label"), group.get("data-writer"))
