"""Reading SVG drawings, and reading and writing sample sheets.

A sample sheet is an SVG file that shows a data set as a grid and preserves every point.
"""

import json
import math
from collections.abc import Iterator

from strokegraph.core.errors import InputError
from strokegraph.data.dataset import Dataset, Sample
from strokegraph.data.formats import markup
from strokegraph.data.formats.reading import Reading
from strokegraph.data.formats.writing import metadata_json, number_text

_CELL, _BOX = 120, 84


def write(data: Dataset) -> Iterator[str]:
    """Yield the text of an SVG sheet that shows each ink in a grid cell, below its label."""
    columns = min(10, max(len(data), 1))
    width, height = _CELL * columns, _CELL * math.ceil(len(data) / columns)
    yield f'<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{height}" '
    yield 'font-family="sans-serif" font-size="14" text-anchor="middle" '
    yield 'stroke-linecap="round" stroke-linejoin="round">\n'
    for number, sample in enumerate(data):
        ink, label, writer = sample
        x, y = _CELL * (number % columns + 0.5), _CELL * (number // columns + 0.56)
        low, high = ink.points.min(axis=0) / 2, ink.points.max(axis=0) / 2
        unit = float((high - low).max() or 1) / _BOX * 2 or 1.0
        channels = json.dumps(ink.channels_by_trace()) if ink.channels else None
        texts = {"label": label, "writer": writer, "channels": channels}
        texts["metadata"] = metadata_json(sample)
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
            yield f'<path d="M {path} h 0"{clock}/>\n'  # "h 0" makes a lone point visible
        yield "</g>\n"
    yield "</svg>\n"


def read(name: str, reading: Reading) -> Iterator[Sample]:
    """Return the samples of the SVG file `name`, as an iterator.

    A sheet that `write` made has a sample in each cell. Any other drawing is one sample. `reading`
    supplies the file's content, and records what is skipped or left out.
    """
    from strokegraph.data.formats.svg.samples import read_samples  # which loads the CSS libraries

    if b"<?xml-stylesheet" in (reading.content(name))[:4096]:
        raise InputError("the drawing needs a style sheet in another file; embed it")
    return read_samples(markup.parse(name, reading), name, reading)
