"""What could change the ink, its label or its writer is applied, refused or reported."""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose
from openpyxl import Workbook
from PIL import Image

import strokegraph as sg

pytestmark = pytest.mark.filterwarnings("error::strokegraph.DataWarning")

TWO = [[[0, 0], [4, 0]], [[2, 1], [2, 5]]]
POINTS = [[{"x": x, "y": y} for x, y in trace] for trace in TWO]
KANJIVG = """<?xml version="1.0" encoding="UTF-8"?>
<!-- A comment. -->
<!DOCTYPE svg PUBLIC "-//W3C//DTD SVG 1.0//EN" "svg10.dtd" [
<!ATTLIST g xmlns:kvg CDATA #FIXED "urn:kvg" kvg:element CDATA #IMPLIED >
<!ATTLIST path xmlns:kvg CDATA #FIXED "urn:kvg" kvg:type CDATA #IMPLIED >
]>
<svg xmlns="http://www.w3.org/2000/svg" width="109" height="109" viewBox="0 0 109 109">
<g id="kvg:StrokePaths_1" style="fill:none;stroke:#000"><g kvg:element="{}"><g kvg:element="一">
<path kvg:type="a" d="M10,50c20,0 60,0 80,0"/></g>{}</g></g>
<g id="kvg:StrokeNumbers_1"><text transform="matrix(1 0 0 1 5 50)">1</text></g></svg>"""


@pytest.fixture
def load(tmp_path):
    def read(text, **options):
        (tmp_path / "file").write_bytes(text if isinstance(text, bytes) else text.encode())
        return sg.load(tmp_path / "file", **options)

    return read


def inkml(body):
    return f'<ink xmlns="http://www.w3.org/2003/InkML">{body}</ink>'


def channels(*names):
    return "<traceFormat>" + "".join(f"<channel name={each}/>" for each in names) + "</traceFormat>"


def svg(body):
    return f'<svg xmlns="http://www.w3.org/2000/svg" xmlns:xlink="urn:x">{body}</svg>'


def unipen(*lines):
    return "\n".join([".VERSION 1.0", ".COORD X Y", *lines])


@pytest.mark.parametrize(
    "text",
    [
        "x,y,Trace No.\n0,0,1.0\n4,0,1.0\n2,1,2.0\n2,5,2.0",
        ",x,y,Pen Status\n0,0,0,1\n1,4,0,1\n2,9,9,0\n3,2,1,1\n4,2,5,1",
        json.dumps(TWO),
        json.dumps(POINTS, indent=1),
        json.dumps({"Strokes": POINTS}),
        json.dumps([{"penColor": "red", "points": each} for each in POINTS]),
        json.dumps({"strokes": [{"x": [0, 4], "y": [0, 0]}, {"x": [2, 2], "y": [1, 5]}]}),
        inkml(
            channels('"X"', '"Y"', '"S" type="boolean"') + "<trace>0 0T,4 0T,9 9F,2 1T,2 5T</trace>"
        ),
        inkml(
            '<trace id="a" continuation="begin">0 0</trace><trace>2 1,2 5</trace>'
            '<trace continuation="end" priorRef="#a">4 0</trace>'
        ),
        inkml(
            "<context>" + channels('"Y"', '"X"') + "</context><trace>0 0,0 4</trace>"
            '<context contextRef="#DefaultContext"/><trace>2 1,2 5</trace>'
        ),
        inkml(
            '<context><canvasTransform><mapping type="affine"><affine>0 1 0, 2 0 -1</affine>'
            "</mapping></canvasTransform></context><trace>.5 0,.5 4</trace><trace>1 2,3 2</trace>"
        ),
        inkml(
            '<context><inkSource><channelProperties><channelProperty channel="X" name="resolution" '
            'value="10" units="1/cm"/><channelProperty channel="Y" name="resolution" value="3" '
            'units="1/mm"/></channelProperties></inkSource></context>'
            "<trace>0 0,4 0</trace><trace>2 3,2 15</trace>"
        ),
        inkml(
            channels('"X" units="mm"', '"Y" units="cm"')
            + "<trace>0 0,4 0</trace><trace>2 .1,2 .5</trace>"
        ),
        unipen(".SEGMENT CHARACTER", ".PEN_DOWN 0 0 4 0", ".PEN_DOWN 2 -1 2 -5"),
        unipen(
            ".X_POINTS_PER_MM 10\n.Y_POINTS_PER_INCH 508\n.SEGMENT C 0-1\n.START_SET",
            ".PEN_DOWN\n0 0\n4 0\n.PEN_DOWN\n2 -2\n2 -10",
        ),
        '<WhiteboardCaptureSession><SensorLocation corner="bottom_left"/>'
        '<Stroke><Point x="0" y="0"/><Point x="4" y="0"/></Stroke>'
        '<Stroke><Point x="2" y="-1"/><Point x="2" y="-5"/></Stroke>'
        "</WhiteboardCaptureSession>",
        svg('<path d="M0 0H4M2 1v4"/><path d="M0 0 9 9" style="display: none"/>'),
        svg(
            '<defs><path id="p" d="M0 0L2 0"/></defs><g transform="scale(2)"><use xlink:href="#p"/>'
            '<g transform="translate(1 .5)"><line x2="2" transform="rotate(90)"/></g></g>'
        ),
        svg(
            '<polyline points="0,0 4,0"/><svg x="2" y="1" width="4" height="4" viewBox="0 0 1 1">'
            '<path d="M0 0V1"/></svg>'
        ),
    ],
    ids=lambda text: text[-30:],
)
def test_two_traces(load, text):
    (ink,) = load(text).inks
    assert_allclose(ink.to_list(), TWO, atol=1e-9)


@pytest.mark.parametrize(
    "text",
    [
        "x,y,Time [s]\n0,0,2\n1,1,2.5",
        "x,y,time_us\n0,0,2000000\n1,1,2500000",
        '[{"x": 0, "y": 0, "t": 2000}, {"x": 1, "y": 1, "t": 2500}]',
        inkml(
            "<context>" + channels('"X"', '"Y"', '"T"') + '<timestamp id="a" timeString='
            '"1970-01-01T00:00:01"/></context><context><timestamp timestampRef="#a" '
            'timeOffset="900"/></context><trace timeOffset="100">0 0 0,1 1 500</trace>'
        ),
        '<WhiteboardCaptureSession><Stroke><Point x="0" y="0" time="2"/>'
        '<Point x="1" y="1" time="2.5"/></Stroke></WhiteboardCaptureSession>',
    ],
    ids=lambda text: text[-30:],
)
def test_times_are_in_milliseconds(load, text):
    assert load(text).inks[0].times.tolist() == [2000, 2500]


@pytest.mark.parametrize(
    ("text", "labels", "writers"),
    [
        ("Sample no,x,y,label,user\n1,0,0,a,u\n1,1,1,,\n2,0,0,b,\n2,1,1,,", "ab", "uu"),
        ("sample,x,y,label,user\n1,0,0,a,u\n1,1,1,a,u\n2,0,0,b,\n2,1,1,b,", "ab", ["u", None]),
        ('{"LABEL": "a", "Writer ID": "u", "strokes": [[[0, 0]]]}', "a", "u"),
        (
            inkml(
                '<annotation type="label">b</annotation><annotation type="normalizedLabel">a'
                "</annotation><annotationXML><writerID>u</writerID></annotationXML>"
                "<trace>0 0</trace>"
            ),
            "a",
            "u",
        ),
        (
            unipen('.HIERARCHY WORD C\n.SEGMENT WORD ? ? "ab"\n.SEGMENT C ? ? "a"\n.PEN_DOWN\n0 0')
            + '\n.SEGMENT C ? ? "\\b"\n.PEN_DOWN\n1 1',
            ["a", "\\b"],
            [None, None],
        ),
        (
            b".COORD X Y\n.WRITER_ID \xe4\n.SEGMENT C 0\n"
            b".WRITER_ID \xf6\n.SEGMENT C 0\n.PEN_DOWN\n0 0",
            [None, None],
            ["%E4", "%F6"],
        ),
    ],
    ids=range(6),
)
def test_labels_and_writers(load, text, labels, writers):
    data = load(text)
    assert (data.labels, data.writers) == (list(labels), list(writers))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x,y,tilt\n0,0,3\n1,1,4", "columns 'tilt' are not used"),
        ("id,x,y\n1,0,0\n2,1,1", "columns 'id' are not used"),
        ('{"strokes": [[[0, 0]]], "pressure": [[1]]}', "keys 'pressure' are not used"),
        ('{"strokes": [[{"x": 0, "y": 0, "lift": 1}]]}', "keys 'lift'"),
        (svg('<path d="M0 0H1"/><text>a</text>'), "text elements"),
    ],
    ids=lambda text: text[-20:],
)
def test_what_has_no_bearing_on_the_ink_is_reported(load, text, message):
    with pytest.warns(sg.DataWarning, match=f"file: .*{message}"):
        load(text)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x\ty\n1.200\t80\n2.450\t90", "ambiguous"),
        ("3\n1 2 3 4 5\n1 2 3 4 5\n", "5 numbers and no titles"),
        ("nothing of the kind", '"strokes": '),
        (svg('<path d="M0 0 X 1 1"/>'), "'X' where a command"),
        (svg('<path d="M0 0 1 1" transform="spin(3)"/>'), "transform"),
        (svg('<g id="a"><use href="#a"/></g>'), "cycle"),
        (svg("<g/>"), "no paths"),
        ('[{"x": 0, "y": 0}, {"x": 1}]', "y in row 2 must be a number"),
        (unipen(".PEN_DOWN\n0 0\n.SEGMENT C"), "no ink follows"),
    ],
    ids=lambda text: text[-20:],
)
def test_refusals_name_the_cause(load, text, message):
    with pytest.raises(sg.InputError, match=message):
        load(text)


def test_curves_are_followed(load):
    (ink,) = load(svg('<g stroke="red"><path d="M1 0A1 1 0 0 1 0 1"/><circle r="1"/></g>')).inks
    assert len(ink.strokes) == 2 and len(ink.points) > 20
    assert_allclose(np.linalg.norm(ink.points, axis=1), 1)


@pytest.mark.xdist_group("parts")
def test_a_folder_of_kanjivg_trains_parts(tmp_path, cli):
    (folder := tmp_path / "kanji").mkdir()
    for label, more in (("一", ""), ("十", '<path d="M50,10v80"/>')):
        (folder / f"{ord(label):05x}.svg").write_text(KANJIVG.format(label, more), "utf-8")
    cli("train", folder, "--model", "parts", "-o", tmp_path / "m")
    assert sg.load_model(tmp_path / "m").predict([[[[0, 5], [9, 5]], [[5, 0], [5, 9]]]]) == ["十"]


def test_a_workbook(tmp_path):
    book = Workbook()
    for row in [["My ink"], [], ["x", "y", "stroke", "label"], [0, 0.5, 1, 7], [1, 1], [2, 2, 2]]:
        book.active.append(row)
    book.create_sheet("notes").append(["a remark"])
    book.save(tmp_path / "book")
    with pytest.warns(sg.DataWarning, match="sheet 'notes' has no columns"):
        data = sg.load(tmp_path / "book")
    assert (data.labels, data.inks[0].to_list()) == (["7"], [[[0, 0.5], [1, 1]], [[2, 2]]])


def test_more_kinds_of_image_and_arrays_that_are_none(tmp_path):
    for suffix in ("gif", "webp", "pgm"):
        Image.fromarray(255 * np.eye(9, dtype=np.uint8)).save(tmp_path / f"a.{suffix}")
    assert len(sg.load(tmp_path)) == 3
    np.savez(tmp_path / "sketches.npz", train=np.zeros((2, 3)))
    with pytest.raises(sg.InputError, match=r"has 'train'.*JSON Lines"):
        sg.load(tmp_path / "sketches.npz")
