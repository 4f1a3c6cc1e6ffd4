"""The whiteboard sessions of IAM-OnDB."""

import re
from collections.abc import Iterator
from xml.etree.ElementTree import Element

from strokegraph.core.errors import check_choice
from strokegraph.data.dataset import Sample
from strokegraph.data.formats import markup
from strokegraph.data.formats.reading import Reading, numbers
from strokegraph.data.ink.traces import Ink

_LINE = re.compile(r"(.*?)lineStrokes[^/]*/(?:lineStrokes/)?(.*)-(\d\d)\.xml")


def read(name: str, reading: Reading) -> Iterator[Sample]:
    """One sample: a line of text, or a whole page with its lines joined."""
    root = markup.parse(name, reading)
    ink = Ink([[_point(each) for each in stroke.iter("Point")] for stroke in root.iter("Stroke")])
    sensor = root.find(".//SensorLocation")
    corner = "top_left" if sensor is None else sensor.get("corner", "top_left")
    corners = [f"{row}_{side}" for row in ("top", "bottom") for side in ("left", "right")]
    check_choice("the sensor's corner", corner, corners)
    ink = ink.moved_to(
        ink.points * [-1 if "right" in corner else 1, -1 if "bottom" in corner else 1]
    )
    lines = [line.get("text", "") for line in root.iter("TextLine")]
    writer = next((form.get("writerID") for form in root.iter("Form")), None)
    label = " ".join(lines).replace("&quot;", '"') or _line_text(name, reading)
    if label is None and "lineStrokes" in reading.corpus.place(name):
        reading.note(name, "has no text; read the folder that holds both lineStrokes and ascii")
    yield Sample(ink, label, writer)


def _point(point: Element) -> list[float]:
    keys = ["x", "y", "time"][: 2 + ("time" in point.attrib)]
    x, y, *seconds = numbers([point.get(key, "") for key in keys], "x, y and time")
    return [x, y, *(1000 * each for each in seconds)]


def _line_text(name: str, reading: Reading) -> str | None:
    """``lineStrokes/…/form-03.xml`` is the third line after ``CSR:`` in ``ascii/…/form.txt``."""
    if not (found := _LINE.fullmatch(name)):
        return None
    for folder in ("ascii", "ascii-all/ascii"):
        if text := reading.text(f"{found[1]}{folder}/{found[2]}.txt"):
            lines = [line.strip() for line in text.partition("CSR:")[2].split("\n") if line.strip()]
            return dict(enumerate(lines, 1)).get(int(found[3]))
    return None


def is_transcription(head: str) -> bool:
    """Whether a file is the text of a form, which is read with its lines' ink."""
    return head.startswith("OCR:")
