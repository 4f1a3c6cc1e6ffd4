"""Reading the whiteboard sessions of IAM-OnDB, a corpus of online English handwriting.

The corpus holds each form three times. ``original/a01/a01-000/strokesu.xml`` is the whole page of
the form ``a01-000u``, with its writer. ``lineStrokes/a01/a01-000/a01-000u-03.xml`` is the ink of
its third line, and ``ascii/a01/a01-000/a01-000u.txt`` has the text of every line.
"""

import posixpath
import re
from collections.abc import Iterator
from typing import NamedTuple
from xml.etree.ElementTree import Element

from strokegraph.core.errors import check_choice
from strokegraph.data.dataset import Sample
from strokegraph.data.formats import markup
from strokegraph.data.formats.reading import Reading, numbers
from strokegraph.data.ink.limits import check_points
from strokegraph.data.ink.traces import Ink

_LINE = re.compile(r"(.*?)lineStrokes[^/]*/(?:lineStrokes/)?(.*)-(\d\d)\.xml")
_LINE_BREAK = re.compile(r"%{5,}|\n")
_PLACEHOLDER = "please enter transcription here"
_TEXT_FOLDERS = "ascii", "ascii-all/ascii"
_PAGE_FOLDERS = "original", "original-xml-all/original", "original-xml-part/original"


class _Form(NamedTuple):
    """The transcription of each line of an IAM form (a handwritten page), and its writer."""

    lines: list[str]
    writer: str | None


def read(name: str, reading: Reading) -> Iterator[Sample]:
    """Yield the ink of the IAM-OnDB file `name` as one sample, which is a line or a whole page.

    `reading` gives access to the corpus, whose other files may hold the label and the writer. A
    page yields nothing if the corpus also holds that page's lines as separate files.
    """
    if name in reading.remembered("IAM pages", lambda: _pages_with_lines(reading)):
        return
    root = markup.parse(name, reading)
    check_points(sum(1 for _ in root.iter("Point")))
    ink = Ink([[_point(each) for each in stroke.iter("Point")] for stroke in root.iter("Stroke")])
    sensor = root.find(".//SensorLocation")
    corner = "top_left" if sensor is None else sensor.get("corner", "top_left")
    corners = [f"{row}_{side}" for row in ("top", "bottom") for side in ("left", "right")]
    check_choice("the sensor's corner", corner, corners)
    signs = [-1 if side in corner else 1 for side in ("right", "bottom")]
    ink = ink.moved_to(ink.points * signs)
    lines, writer = _stated_in(root)
    if found := _LINE.fullmatch(name):
        top, form, number = found[1], found[2], int(found[3])
        page = reading.remembered((top, form), lambda: _form(top, form, reading))
        lines, writer = lines or page.lines[number - 1 : number], writer or page.writer
    yield Sample(ink, " ".join(lines), writer)


def is_transcription(head: str) -> bool:
    """Return whether a file that starts with `head` is the transcription of an IAM-OnDB form."""
    return head.lstrip().startswith(("OCR:", "CSR:"))


def _point(point: Element) -> list[float]:
    keys = ["x", "y", "time"][: 2 + ("time" in point.attrib)]
    x, y, *seconds = numbers([point.get(key, "") for key in keys], "x, y and time")
    return [x, y, *(1000 * each for each in seconds)]


def _lines(text: str) -> list[str]:
    """Return the non-empty lines of `text`, which is the transcription of an IAM-OnDB page.

    The list is empty if the text is the placeholder that stands in for a missing transcription.
    """
    lines = [] if _PLACEHOLDER in text.lower() else _LINE_BREAK.split(text.replace("&quot;", '"'))
    return [line.strip() for line in lines if line.strip()]


def _stated_in(root: Element) -> _Form:
    text = "\n".join(line.get("text", "") for line in root.iter("TextLine"))
    return _Form(_lines(text), next((form.get("writerID") for form in root.iter("Form")), None))


def _form(top: str, form: str, reading: Reading) -> _Form:
    """Return the transcription and the writer of a form, from its page file and its text file.

    A form is one handwritten page of IAM-OnDB. `top` is the path of the folder that contains
    ``lineStrokes``, and `form` is the form's path below ``lineStrokes``, such as
    ``a01/a01-000/a01-000u``. `reading` gives access to the corpus's files. If neither file exists,
    the form has no lines and its writer is None.
    """
    page = next((name for name in _page_names(top, form) if reading.corpus.fetch(name)), None)
    stated = _Form([], None) if page is None else _stated_in(markup.parse(page, reading))
    for folder in _TEXT_FOLDERS:
        if text := reading.text(f"{top}{folder}/{form}.txt"):
            return stated._replace(lines=_lines(text.partition("CSR:")[2]))
    return stated


def _page_names(top: str, form: str) -> list[str]:
    """Return the paths at which the file with the whole page of a form may be found.

    A form is one handwritten page of IAM-OnDB. `top` is the path of the folder that contains
    ``lineStrokes``, and `form` is the form's path below ``lineStrokes``, such as
    ``a01/a01-000/a01-000u``.
    """
    folder, stem = posixpath.split(form)
    files = f"strokes{stem[-1:] if stem[-1:].isalpha() else ''}.xml", f"{stem}.xml"
    return [posixpath.join(top + pages, folder, file) for pages in _PAGE_FOLDERS for file in files]


def _pages_with_lines(reading: Reading) -> set[str]:
    lines = filter(None, map(_LINE.fullmatch, reading.corpus.names))
    return {name for line in lines for name in _page_names(line[1], line[2])}
