"""A table is read as its author meant it, or refused if that is in doubt."""

import datetime
import io
import warnings
from concurrent.futures import ThreadPoolExecutor

import pandas as pd
import pytest
from openpyxl import Workbook

import strokegraph as sg

pytestmark = pytest.mark.filterwarnings("error::strokegraph.DataWarning")


def rows(*lines):
    return "\n".join(line.replace(" ", ",").replace("~", " ") for line in lines)


def workbook(*table, merged=()):
    book = Workbook()
    for row in table:
        book.active.append(row)
    for cells in merged:
        book.active.merge_cells(cells)
    book.save(file := io.BytesIO())
    return file.getvalue()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (rows("sample x y", "1 0 0", "1 1 1", "2 2 2", "1 3 3"), "row 5 repeats the sample"),
        (rows("sample stroke x y", "1 1 0 0", "1 2 1 1", "1 1 2 2"), "repeats stroke 1"),
        (rows("x y", "0 0", "1 1", "x y", "2 2"), "titles come again above row 5"),
        (rows("sample x y label", "1 0 0 g", "1 1 1 G"), "label 'G', but it had 'g'"),
        (rows("sample x y user", "1 0 0 al", "1 1 1 Al"), "writer 'Al', but it had 'al'"),
        (rows("glyph x y", "1 0 0", "1 1 1", "2 2 2", "2 3 3"), "'glyph' changes in row 4"),
        (rows("take stroke x y", "a 1 0 0", "a 1 1 1", "b 2 2 2", "b 2 3 3"), "'take' changes"),
        (rows("k x y", "0 0 0", "1 1 1", "2 1 1", "0 2 2", "1 3 3", "2 1 1"), "'k' changes"),
        (rows("sample stroke x y on", "1 1 0 0 1", "1 1 1 1 0", "1 1 2 2 1"), "'on' changes"),
        (rows("sample x y", "1 0 0", "2 1 1", "3 1 0"), "each sample would be one point"),
        (rows("x~(px) y~(mm)", "0 0"), "units that cannot be converted"),
        (rows("x y t~(ticks)", "0 0 1"), "unit of time 'ticks'"),
        (rows("x y label", "0 0 a", "1 1 #REF!"), "row 3 has the error value #REF!"),
        (rows("x y label", ""), "no rows of points"),
        (rows("n U V", "1 0 0", "1 1 1"), "no column 'x' among n, U, V.*--column"),
        (rows("Export", "a b c d", "1 0 0 1", "1 1 1 1"), "no column 'x' among a, b, c, d"),
        (rows("Writer:~a", "Writer:~b", "x y", "0 0"), "more than one writer"),
        (workbook(["x", "y", "label"], [0, 0, "#N/A"]), "row 2 has the error value #N/A"),
        (workbook(["x", "y", "label"], [0, 0, '=UPPER("b")']), "row 2 has a formula that was"),
        (workbook(["x", "y", "label"], [0, 0, datetime.date(2020, 1, 2)]), "row 2 has a date"),
        (workbook(["u", "v"], [0, 0], [1, 1]), "no column 'x' among u, v"),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else "workbook",
)
def test_a_table_in_doubt_is_refused(opened, text, message):
    with pytest.raises(sg.InputError, match=message):
        opened(text)


def test_a_column_in_doubt_can_be_given_a_role_or_ignored(opened):
    text = rows("glyph part x y", "1 1 0 0", "1 2 1 1", "2 1 2 2", "2 1 3 3")
    data = opened(text, columns={"sample": "glyph", "stroke": "part"})
    assert [len(ink.strokes) for ink in data.inks] == [2, 1]
    assert opened(text, columns={"ignore": "glyph, part"}).summary()["strokes"] == 1


def test_measurements_with_no_role_are_only_reported(opened):
    with pytest.warns(sg.DataWarning, match="'tilt', 'q' are not used"):
        data = opened(rows("x y tilt q", "0 0 5 .5", "1 1 5 .5", "2 2 6 .25"))
    assert data.summary()["strokes"] == 1


def test_rows_may_be_sorted_by_stroke_and_writers_may_share_ids(opened):
    text = rows("sample stroke x y user", "1 1 0 0 u", "2 1 1 1 u", "1 2 2 2 u", "1 1 3 3 v")
    data = opened(text)
    assert ([len(ink.strokes) for ink in data.inks], data.writers) == ([2, 1, 1], ["u", "u", "v"])


@pytest.mark.parametrize("first", ["sample x y writer", "stroke x y writer"])
def test_a_name_in_two_normal_forms_is_one_name(opened, first):
    data = opened(rows(first, "1 0 0 Zo\u00eb", "1 1 1 Zoe\u0308", "1 2 2 Zo\u00eb"))
    assert data.writers == ["Zo\u00eb"]


@pytest.mark.parametrize(
    ("titles", "last"),
    [
        ("x~(cm) y~(mm) time~(min)", [2, 0.4, 180_000]),
        ("x_mm y_in t_s", [2, 101.6, 3000]),
        ("X~[px] Y~[px] timestamp_ns", [2, 4, 3e-6]),
    ],
)
def test_units_are_applied(opened, titles, last):
    assert opened(rows(titles, "0 0 0", "2 4 3")).inks[0].to_list()[0][1] == pytest.approx(last)


@pytest.mark.parametrize(
    "times",
    [
        [datetime.time(9, 0, 1), datetime.time(9, 0, 1, 250_000)],
        [datetime.datetime(2020, 1, 2, 3, 4, 5), datetime.datetime(2020, 1, 2, 3, 4, 5, 250_000)],
        [datetime.timedelta(days=1), datetime.timedelta(days=1, milliseconds=250)],
    ],
)
def test_cells_may_hold_times(opened, times):
    frame = pd.DataFrame({"x": [0, 1], "y": [0, 1], "time": times})
    book = workbook(["x", "y", "time"], [0, 0, times[0]], [1, 1, times[1]])
    for data in (sg.Dataset.from_frame(frame), opened(book), opened(frame.to_csv(index=False))):
        assert data.inks[0].times[1] - data.inks[0].times[0] == pytest.approx(250)


def test_zero_pressure_lifts_the_pen_only_if_nothing_else_can(opened):
    assert opened(rows("x y force", "0 0 3", "1 1 0.0", "2 2 3")).inks[0].to_list() == [
        [[0, 0]],
        [[2, 2]],
    ]
    assert opened(rows("x y force", "0 0 0", "1 1 0")).summary()["points"] == 2
    assert opened(rows("stroke x y force", "1 0 0 3", "1 1 1 0")).summary()["points"] == 2


def test_the_lines_above_the_titles_may_name_the_label_and_the_writer(opened):
    assert opened(rows("Writer:~bo", "Label k", "x y", "0 0"))[0][1:] == ("k", "bo")


def test_a_merged_cell_holds_for_all_its_rows(opened):
    table = [["sample", "x", "y", "label"], [1, 0, 0, "q"], [1, 1, 1], [2, 2, 2], [3, 3, 3]]
    assert opened(workbook(*table, merged=["D2:D4"])).labels == ["q", "q", None]


def test_a_hidden_sheet_is_passed_over(tmp_path):
    book = Workbook()
    for sheet in (book.active, book.create_sheet("old")):
        sheet.append(["x", "y"])
        sheet.append([0, 0])
    sheet.sheet_state = "hidden"
    book.save(tmp_path / "a.xlsx")
    with pytest.warns(sg.DataWarning, match="sheet 'old' is hidden"):
        assert len(sg.load(tmp_path / "a.xlsx")) == 1


def test_workbooks_load_on_threads_and_leave_the_warning_filters_alone(tmp_path):
    (tmp_path / "a.xlsx").write_bytes(workbook(["x", "y"], *([k, k] for k in range(300))))
    sg.load(tmp_path / "a.xlsx")  # libraries may add filters as they are imported
    before = list(warnings.filters)
    with ThreadPoolExecutor(4) as pool:
        assert list(map(len, pool.map(sg.load, [tmp_path / "a.xlsx"] * 8))) == [1] * 8
    assert warnings.filters == before


@pytest.mark.parametrize(
    ("title", "cells", "message"),
    [
        ("brush", "pen pen pen eraser eraser eraser", "eraser or a lifted pen"),
        ("is_eraser", "0 0 0 1 1 1", "eraser or a lifted pen"),
        ("Druck", "0.31 0.35 0 0 0.4 0.38", "eraser or a lifted pen"),
        ("t", "0 10 20 0 10 20", "time starts again in row 5"),
        ("t", "900 910 920 200 210 220", "time starts again in row 5"),
        ("z", "1 1 0 0 1 1", "lifted pen"),
    ],
)
def test_a_column_that_says_that_rows_are_not_one_trace_is_not_ignored(
    tmp_path, title, cells, message
):
    lines = (f"1 a {k} {k * k} {cell}" for k, cell in enumerate(cells.split()))
    (path := tmp_path / "ink.csv").write_text(rows(f"sample label x y {title}", *lines))
    with pytest.raises(sg.InputError, match=message):
        sg.load(path)
