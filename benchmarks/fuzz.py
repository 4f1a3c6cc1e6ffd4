"""Fuzz the parsers with atheris: ``python -m benchmarks.fuzz -max_total_time=120``.

Any content must give samples or an `InputError`. Make each finding a case in
``tests/data/formats/test_formats.py``.
"""

import io
import sys
import tempfile
import warnings
import zipfile
from contextlib import suppress
from pathlib import Path

import atheris
import openpyxl

with atheris.instrument_imports(include=["strokegraph"]):
    import strokegraph as sg
    from strokegraph.data.formats import Reading, read_corpus
    from strokegraph.data.formats.corpus import Corpus
    from strokegraph.graphmodels import load_graph

SEEDS = [
    b'<ink><definitions><context id="c"><traceFormat><channel name="X"/><channel name="Y"/>'
    b'<intermittentChannels><channel name="T" units="s"/></intermittentChannels></traceFormat>'
    b'</context></definitions><trace id="t" contextRef="#c" timeOffset="1">'
    b"1 2 3,'1'1 ?,\"*#A</trace>"
    b'<traceGroup id="g"><annotation type="truth">a</annotation>'
    b'<traceView traceDataRef="t" from="1" '
    b'to="2"/></traceGroup><traceView traceDataRef="g" from="1:1"/></ink>',
    b'.COORD X Y T\n.INCLUDE b\n.START_SET\n.SEGMENT C 0:0-0:1,0 ? "a"\n'
    b".PEN_DOWN\n1 2 3\n.DT 1\n4 5 6\n",
    b'<Gesture Name="a01"><Stroke><Point X="1" Y="2" T="3"/></Stroke></Gesture>',
    b"(character (value a)(strokes ((1 2)(3 4))((5 6))))",
    b'{"word": "a", "drawing": [[[1, 2], [3, 4]]]}',
    b"title\nx;y;pen\n1,5;2;1\n",
    b'<ink><context><inkSource><traceFormat><channel name="X" units="mm"/><channel name="Y"/>'
    b'<channel name="S" type="boolean"/></traceFormat><channelProperty channel="X" '
    b'name="resolution" value="2"/></inkSource><timestamp id="s" timeString="2001-02-03"/>'
    b"<canvasTransform><mapping><affine>1 0 0,0 1 2</affine></mapping></canvasTransform></context>"
    b'<trace id="a">1 2T,3 4F</trace><trace continuation="end" priorRef="a">5 6T</trace></ink>',
    b'<svg viewBox="0 0 9 9" width="1in" height="5" preserveAspectRatio="none"><g id="g" '
    b'element="a" transform="rotate(3 1 1) scale(2)" style="fill:red"><circle r="1"/>'
    b'<path d="M1 2c1 2 3 4 5 6s1 1 2 2A1 2 3 0 1 4 5q1 1 2 2t1 1z"/><rect width="1" height="2" '
    b'rx="1"/><polygon points="1,2 3,4"/><line x2="1"/></g><use href="#g" x="1"/></svg>',
    b'<WhiteboardCaptureSession><SensorLocation corner="top_left"/><TextLine text="a"/><Stroke>'
    b'<Point x="1" y="2" time="3"/></Stroke></WhiteboardCaptureSession>',
    b'[{"points": [{"x": 1, "y": 2, "t": 3, "p": 1}]}, {"x": [1], "y": [2]}]',
    b".HIERARCHY W C\n.X_POINTS_PER_MM 2\n.Y_POINTS_PER_INCH 3\n.SEGMENT C ?\n.PEN_DOWN 1 2 3 4",
    b"id,x,y,t (s),force,label\n1,2,3,4,0,a\n2,2,3,4,1,\n",
    b'<sheetData><row r="1"><c r="A1" t="inlineStr"><is><t>x</t></is></c><c r="B1" t="str"><v>y</v>'
    b'</c><c r="C1" t="str"><v>label</v></c></row><row r="2"><c r="A2"><f>1+1</f><v>2</v></c>'
    b'<c r="B2" s="0"><v>3</v></c><c r="C2" t="d"><v>2001-02-03</v></c></row></sheetData>',
    b"START\n1,2,3\nBREAK\n",
    b"1 2 1\n3 4 0\n",
    b"1, " * 16 + b"7\n",
    b'{"classes": {"a": {"strokes": 2, "depth": [0, 1], "add": [["EP0", "IP2.1"]], "remove": []}}}',
]


def as_workbook(blank: bytes, sheet: bytes) -> bytes:
    """A workbook around a sheet's cells, since no mutation of a zip passes its checksums."""
    file, space = io.BytesIO(), b"http://schemas.openxmlformats.org/spreadsheetml/2006/main"
    sheet = b'<worksheet xmlns="%s">%s</worksheet>' % (space, sheet)
    with zipfile.ZipFile(io.BytesIO(blank)) as old, zipfile.ZipFile(file, "w") as new:
        for name in old.namelist():
            new.writestr(name, sheet if name.endswith("sheet1.xml") else old.read(name))
    return file.getvalue()


def main() -> None:
    warnings.simplefilter("ignore", sg.DataWarning)
    with tempfile.TemporaryDirectory() as folder:
        seeds, graph = Path(folder, "seeds"), Path(folder, "graph")
        seeds.mkdir()
        for number, seed in enumerate(SEEDS):
            (seeds / str(number)).write_bytes(seed)
        for suffix in ("jsonl", "csv", "inkml", "dat", "svg"):
            sg.save(
                sg.Dataset([[[[1, 2, 3], [4, 5, 6]], [[7, 8]]]], ["a"], ["w"]),
                seeds / f"a.{suffix}",
            )
        openpyxl.Workbook().save(blank := io.BytesIO())

        def read(content: bytes) -> None:
            if content.startswith(b"<sheetData>"):
                content = as_workbook(blank.getvalue(), content)
            corpus = Corpus(["a"], {"a": content}.get, "", single=True)
            with suppress(sg.InputError):
                read_corpus(Reading(corpus, level=[None, "symbol"][len(content) % 2]), None, "a")
            if content.startswith(b'{"cla'):
                graph.write_bytes(content)
                with suppress(sg.InputError):
                    load_graph(graph)

        atheris.Setup([*sys.argv, "-timeout=5", "-max_len=1024", str(seeds)], read)
        atheris.Fuzz()


if __name__ == "__main__":
    main()
