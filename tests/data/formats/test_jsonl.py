import gzip

import pytest

from strokegraph import Dataset, InputError, load, save

LINE = '{"label": "é", "writer": "w", "strokes": [[[0, 1], [2, 3.5]]]}\n'


@pytest.mark.parametrize("name", ["a.jsonl", "a.jsonl.gz"])
def test_round_trip(tmp_path, name):
    data = Dataset([[[[0.1, 2, 3]], [[4, 5]]], [[[1e300, -1]]]], ["a\u2028b", None], [None, "w"])
    save(data, tmp_path / name)
    assert list(load(tmp_path / name)) == list(data)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
def test_unicode_encodings_and_line_ends(tmp_path, encoding):
    (tmp_path / "a").write_bytes(f"{LINE}\n{LINE}".replace("\n", "\r\n").encode(encoding))
    assert load(tmp_path / "a").labels == ["é", "é"]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (LINE.encode() + b'{"strokes": [[[0, NaN]]]}', "line 2: stroke 1, point 1 is not finite"),
        (LINE.encode() + b'{"strokes": []}', "line 2: the ink is empty"),
        (LINE.encode() + b'{"strokes": [[[0, ', "line 2: not one whole JSON"),
        (b'{"label": "a"}', '"strokes"'),
        (b'{"label": [], "strokes": [[[0, 0]]]}', '"label" must be text'),
        (LINE.encode("cp1252"), "line 1: byte 0xe9"),
        (gzip.compress(LINE.encode(), mtime=0)[:-9], "damaged"),
        (b"", "the file is empty"),
        (b"hello", "found no ink"),
    ],
)
def test_bad_files_name_the_place(tmp_path, content, message):
    (tmp_path / "a").write_bytes(content)
    with pytest.raises(InputError, match=message):
        load(tmp_path / "a")
