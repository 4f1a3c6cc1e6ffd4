import gzip
import shutil
import warnings
import zipfile

import numpy as np
import pandas as pd
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from strokegraph import Dataset, DataWarning, Ink, InputError, load, save
from strokegraph.data.formats import corpus
from strokegraph.data.ink.traces import as_inks

ODD = [
    "<",
    '"',
    "\\",
    "007",
    "NA",
    "=1",
    "ⴳⵯ",
    "'",
    "'=1",
    " a ",
    "a\nb\r",
    "1,5",
    "-",
    "label",
    "?",
    "\n.PEN_UP",
]
values = st.floats(allow_nan=False, allow_infinity=False)
strokes = st.integers(2, 3).flatmap(
    lambda n: st.lists(st.lists(values, min_size=n, max_size=n), min_size=1, max_size=3)
)
letters = st.characters(
    exclude_categories=["Cs", "Cc"],
    include_characters="\t\n\r",
    exclude_characters="\ufffd\ufffe\uffff",
)
texts = st.none() | st.sampled_from(ODD) | st.text(letters, max_size=5)
samples = st.lists(
    st.tuples(st.lists(strokes, min_size=1, max_size=3), texts, texts), min_size=1, max_size=4
)


@pytest.fixture
def read(tmp_path):
    def run(content, name="file", **options):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return [(s.ink.to_list(), s.label, s.writer) for s in load(tmp_path / name, **options)]

    return run


@pytest.mark.parametrize("suffix", ["jsonl", "csv", "tsv.gz", "inkml", "dat", "svg"])
@given(rows=samples)
@example(rows=[([[[1, 2]]], text, text) for text in ODD])
def test_every_writer_round_trips(tmp_path_factory, suffix, rows):
    data, path = (
        Dataset(*zip(*rows, strict=True)),
        tmp_path_factory.getbasetemp() / f"round.{suffix}",
    )
    save(data, path)
    assert list(load(path)) == list(data)


def test_csv_labels_stay_text_in_a_spreadsheet(tmp_path):
    save(Dataset([[[[0, 0]]]] * 5, ["=1", "007", "NA", "7", "@x"]), tmp_path / "a.csv")
    assert pd.read_csv(tmp_path / "a.csv")["label"].tolist() == ["'=1", "'007", "'NA", "7", "'@x"]


TABLE = [([[[1.5, 2], [3, 4]], [[5, 6]]], "é", None), ([[[7, 8]]], "b", None)]


@pytest.mark.parametrize(
    "content",
    [
        "sample,stroke,x,y,label\n1,1,1.5,2,é\n1,1,3,4,é\n1,2,5,6,é\n2,1,7,8,b\n",
        "Export;;\r\n\r\n Sample ID ;STROKE;X (mm);Y (mm);Label\r\n1;1;1,5;2;é\r\n;;;;\r\n"
        ";;3;4;\r\n;2;5;6;\r\n2;1;7;8;b\r\n",
        "x\ty\tpen\tlabel\n1.5\t2\t1\té\n3\t4\t1\té\n9\t9\t0\té\n5\t6\t1\té\n7\t8\t1\tb\n".encode(
            "utf-16"
        ),
        'id,stroke,x,y,label\n1,0,"1,5",2,é\n1,0,3,4,\n2,0,7,8,b\nid,stroke,x,y,label\n1,1,5,6,é\n',
    ],
)
def test_tables_as_people_save_them(read, content):
    assert read(content) == TABLE


def test_odd_columns_and_code_pages_are_named(read):
    content = "n;PosX;PosY;Lettre\n1;1;2;é\n".encode("cp1252")
    with pytest.raises(InputError, match=r"byte 0xe9.*--encoding"):
        read(content, "a.csv")
    with pytest.raises(InputError, match=r"no column 'x' among n, PosX.*--column"):
        read(content, "a.csv", encoding="cp1252")
    columns = {"x": "posx", "y": "PosY", "label": "Lettre"}
    assert read(content, encoding="cp1252", columns=columns) == [([[[1, 2]]], "é", None)]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ('x,y\n"1,234",2\n', "x in row 2: '1,234' is ambiguous"),
        ("x;y\n1.234;2,5\n", "'1.234' is ambiguous"),
        ("x,y\n1,2\n1,5,2,5\n", "row 3.*4 cells under 2 titles"),
        ("x,y\n1,2\n3,\n", "y in row 3 must be a number"),
        ("x,y,pen\n1,2,7\n", "pen in row 2 must be 0 or 1"),
        ("x,y,X\n1,2,3\n", "two columns"),
        ('x,y,label\n1,2,"a\n3,4,b\n', "not valid CSV"),
        ("1 2 1\n3 4 17\n", "line 2 should be"),
        ("(character (value a) (strokes ((1 2)(3", "cut short"),
        ("START\n1,2,x\n", "line 2"),
        ('{"drawing": [[[1, 2], [3]]]}', "equal length"),
        ("<svg><path/></svg>", "no paths or lines"),
    ],
)
def test_doubt_is_named(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        (
            '{"word": "cat", "drawing": [[[1, 2], [3, 4], [0, 9]]]}',
            ([[[1, 3, 0], [2, 4, 9]]], "cat", None),
        ),
        ('[\n{"strokes": [[[1, 2]]],\n"label": "a"}]', ([[[1, 2]]], "a", None)),
        (
            '<Gesture Name="v01" Subject="2"><Point X="1" Y="2" T="3"/></Gesture>',
            ([[[1, 2, 3]]], "v", "2"),
        ),
        (
            "(character (value ))(width 9)(strokes ((1 2) (3 4))\n((5 6))))",
            ([[[1, 2], [3, 4]], [[5, 6]]], ")", None),
        ),
        ("START\n1,2,0\nBREAK\n3,4,5\nBREAK\n", ([[[1, -2, 0]], [[3, -4, 5]]], None, None)),
        ("My ink\n1,5 2 1\n\n3 4 1\n0 0 0\n5 6 1\n", ([[[1.5, 2], [3, 4]], [[5, 6]]], None, None)),
        ("1,2\n\n3,4\n", ([[[1, 2]], [[3, 4]]], None, None)),
        (" 1,100," * 8 + " 7\n", ([[[1, -100]] * 8], "7", None)),
    ],
)
def test_simple_formats(read, content, expected):
    assert read(content) == [expected]


def test_bad_samples_are_counted(cli, tmp_path):
    (tmp_path / "a.csv").write_text("sample,x,y\n1,1,2\n2,one,2\n3,1,2\n3,2,2\n")
    assert "sample from row 3: x in row 3" in cli("inspect", tmp_path, status=2)
    found = cli("inspect", tmp_path, "--skip-bad", "--json")
    assert (found["samples"], found["skipped"]) == (2, 1)


def test_folders_and_archives_pass_over_clutter(tmp_path):
    line = b'{"strokes": [[[0, 0]]]}'
    files = {
        "a.jsonl.gz": gzip.compress(line),
        "license_plates.jsonl": line,
        "README.md": b"1 2",
        ".DS_Store": b"x",
        "__MACOSX/a": line,
    }
    for name, content in files.items():
        (tmp_path / "in" / name).parent.mkdir(exist_ok=True)
        (tmp_path / "in" / name).write_bytes(content)
    archives = [
        shutil.make_archive(tmp_path / "out" / "a", kind, tmp_path / "in")
        for kind in ("zip", "gztar")
    ]
    with warnings.catch_warnings(action="error"):
        assert [len(load(path)) for path in (tmp_path / "in", *archives, tmp_path / "out")] == [
            2,
            2,
            2,
            4,
        ]
    (tmp_path / "in" / "notes.doc").write_text("hello")
    with pytest.warns(DataWarning, match="notes.doc is in no known format"):
        load(tmp_path / "in")


def test_archives_keep_to_their_limits(tmp_path, read, monkeypatch):
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.writestr("../a.jsonl", "{}")
    with pytest.raises(InputError, match="leaves the archive"):
        load(tmp_path / "a.zip")
    monkeypatch.setattr(corpus, "MAX_UNPACKED", 1000)
    with pytest.raises(InputError, match="unpacks to more than"):
        read(gzip.compress(bytes(2000)))


def test_lists_arrays_and_data_frames():
    frame = pd.DataFrame({"Stroke": [0, 0, 1], "x": [1.5, 3, 5], "y": [2, 4, 6], "label": "é"})
    ink = Ink(TABLE[0][0])
    assert as_inks([frame, TABLE[0][0], ink.strokes]) == [ink] * 3
    assert as_inks([[[1, 2], [3, 4]], np.array([[1, 2], [3, 4]])]) == [Ink([[[1, 2], [3, 4]]])] * 2
    twice = Dataset.from_frame(pd.concat([frame, frame]).rename(columns={"x": "u"}), {"x": "u"})
    assert (twice.inks, twice.labels) == ([ink, ink], ["é", "é"])


@pytest.mark.parametrize(
    ("path", "expected"),
    [
        ("pendigits/pendigits.tes", {"samples": 3498, "points": 8 * 3498}),
        ("omniglot/strokes_background_small1.zip", {"samples": 2720, "classes": 136}),
        ("adab", {"samples": 4, "classes": 4, "writers": 4, "strokes": 43, "points": 1188}),
        ("image-folders", {"samples": 9, "classes": 3}),
    ],
)
def test_real_files(corpora, path, expected):
    assert load(corpora / "formats" / path).summary().items() >= expected.items()
