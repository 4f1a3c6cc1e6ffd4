"""What a file holds but does not show, or shows but does not hold."""

import json

import pytest
from openpyxl import Workbook

import strokegraph as sg

pytestmark = pytest.mark.filterwarnings("error::strokegraph.DataWarning")

LINE, DRAWN = [[[0, 0], [4, 0]]], '<path d="M0 0h4" stroke="red"/>'
POINTS = [{"x": 0, "y": 0}, {"x": 4, "y": 0}]


@pytest.fixture
def read(tmp_path):
    def read(text, name="file"):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(text)
        return sg.load(tmp_path / name).inks

    return read


@pytest.mark.parametrize(
    ("body", "traces"),
    [
        (f'{DRAWN}<g opacity="0.0"><path d="M1 1h1"/></g>', LINE),
        (f'{DRAWN}<path d="M1 1h1" fill="none" stroke="none"/>', LINE),
        (f'{DRAWN}<path d="M1 1h1" style="display: none !important"/>', LINE),
        (
            f'<symbol id="s" viewBox="0 0 5 5">{DRAWN}</symbol>'
            '<use href="#s" x="1" width="50" height="50"/>',
            [[[1, 0], [41, 0]]],
        ),
    ],
)
def test_svg_gives_what_is_seen(read, body, traces):
    assert read(f"<svg>{body}</svg>") == [sg.Ink(traces)]


@pytest.mark.parametrize(
    ("text", "name", "remark"),
    [
        (f'<svg><rect width="9" height="9"/>{DRAWN}</svg>', "a", "background"),
        (
            json.dumps(
                [{"points": POINTS}, {"compositeOperation": "destination-out", "points": POINTS}]
            ),
            "a",
            "eraser",
        ),
        ("Writer: bob\nx,y\n0,0\n4,0\n", "a", "above the titles"),
        (
            '<ink><brush><brushProperty name="transparency" value="255"/></brush>'
            "<trace>0 0,4 0</trace></ink>",
            "a",
            "leaves no ink",
        ),
        (
            '<WhiteboardCaptureSession><Stroke><Point x="0" y="0"/><Point x="4" y="0"/></Stroke>'
            "</WhiteboardCaptureSession>",
            "lineStrokes/a01-01.xml",
            "both lineStrokes and ascii",
        ),
    ],
)
def test_what_is_not_applied_is_named(read, text, name, remark):
    with pytest.warns(sg.DataWarning, match=remark):
        assert read(text, name) == [sg.Ink(LINE)]


def test_json_ids_part_strokes_unless_they_number_points(read):
    for ids, traces in ([1, 1, 2, 2], 2), ([1, 2, 3, 4], 1):
        points = [{"X": k, "Y": 0, "ID": each} for k, each in enumerate(ids)]
        assert len(read(json.dumps(points))[0].strokes) == traces


def test_json_keeps_pressure_beside_channels_and_refuses_two_labels(read):
    record = {"strokes": [[each | {"p": 1} for each in POINTS]], "channels": {"tilt": [[2, 3]]}}
    assert set(read(json.dumps(record))[0].channels) == {"pressure", "tilt"}
    with pytest.raises(sg.InputError, match="'label' comes twice"):
        read('{"label": "a", "label": "b", "strokes": [[[0, 0]]]}')


def test_a_workbook_names_its_hidden_sheets_and_its_formulas_with_no_value(tmp_path):
    book = Workbook()
    for sheet in (book.active, book.create_sheet("old")):
        for row in (["x", "y", "label"], [0, 0, "a"], [4, 0, '=UPPER("b")']):
            sheet.append(row)
    sheet.sheet_state = "hidden"
    book.save(tmp_path / "a.xlsx")
    with pytest.warns(sg.DataWarning) as caught:
        assert len(sg.load(tmp_path / "a.xlsx")) == 1
    said = " ".join(str(each.message) for each in caught)
    assert "hidden sheet 'old'" in said
    assert "never calculated" in said
