"""No sample of a folder or an archive is lost or mislabelled without an error."""

import io
import stat
import tarfile
import zipfile

import pytest

import strokegraph as sg
from strokegraph.data.formats import corpus

pytestmark = pytest.mark.filterwarnings("error::strokegraph.DataWarning")

PLAIN = b"0 0 1\n4 4 1\n"


def write(folder, files):
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)


def tar_of(names, link=None):
    with tarfile.open(fileobj=(file := io.BytesIO()), mode="w", format=tarfile.USTAR_FORMAT) as tar:
        for name in names:
            (member := tarfile.TarInfo(name)).size = len(PLAIN)
            tar.addfile(member, io.BytesIO(PLAIN))
        if link:
            member = tarfile.TarInfo("b/link")
            member.type, member.linkname = link
            tar.addfile(member)
    return file.getvalue()


def zip_of(name, content=PLAIN, mode=0):
    """A zip with one member, whose name is these bytes and is not flagged as UTF-8."""
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        (entry := zipfile.ZipInfo("@" * len(name))).external_attr = mode << 16
        archive.writestr(entry, content)
    return file.getvalue().replace(b"@" * len(name), name)


WHOLE = tar_of(["a/1", "a/2", "a/3"])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (WHOLE[:1024] + b"X" + WHOLE[1025:], "header at byte 1024 is corrupt"),
        (WHOLE[:2100], "header at byte 2048 is corrupt or cut off"),
        (WHOLE[:2048], "cut off"),
        (tar_of(["a/1"], (tarfile.SYMTYPE, "../a/1")), "b/link: this is a link"),
        (tar_of(["a/1"], (tarfile.LNKTYPE, "a")), "b/link: this is a link"),
        (zip_of(b"link", b"elsewhere", stat.S_IFLNK), "link: this is a link"),
        (zip_of(b"inner.zip", zip_of(b"a/1")), "archive within an archive"),
        (zip_of("ж/1".encode("cp866")), "not UTF-8.*--encoding"),
    ],
    ids=range(8),
)
def test_a_bad_archive_is_refused(opened, content, message):
    with pytest.raises(sg.InputError, match=message):
        opened(content)


def test_the_names_in_an_archive_give_the_labels(opened):
    assert opened(zip_of("ж/1".encode())).labels == ["ж"]
    assert opened(zip_of("ж/1".encode("cp866")), encoding="cp866").labels == ["ж"]
    assert opened(zip_of(b"set\\k\\1.txt")).labels == ["k"]
    assert opened(tar_of(["a/1"], (tarfile.LNKTYPE, "a/1"))).labels == ["a", "b"]


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("b.jsonl", '{"label": "a", "lines": [[[0, 0]]]}'),
        ("b.json", '{"path": "M 0 0 L 4 4 9 9"}'),
        ("b.txt", "0 0 1\n4 ? 1\n"),
        ("b.txt", bytes(99)),
        ("b.svg", "<svg/>"),
        ("b.inkml", ""),
    ],
)
def test_a_file_that_may_be_ink_is_not_dropped(tmp_path, name, content):
    write(tmp_path, {"a.jsonl": '{"strokes": [[[0, 0]]]}', "a.txt": PLAIN, name: content})
    with pytest.raises(sg.InputError, match=name):
        sg.load(tmp_path)
    with pytest.warns(sg.DataWarning, match="skipped: 1"):
        assert len(sg.load(tmp_path, skip_bad=True)) == 2


def test_notes_and_settings_are_passed_over(tmp_path):
    write(tmp_path, {"a.txt": PLAIN, "notes.txt": "Drawn with a mouse.", "i.json": '{"n": [1]}'})
    with pytest.warns(sg.DataWarning, match=r"passed over: 2 .*i\.json.*notes\.txt"):
        assert len(sg.load(tmp_path)) == 1


@pytest.mark.parametrize("target", ["../out/1", "../out", "nowhere", "link"])
def test_a_link_that_cannot_be_followed_is_refused(tmp_path, target):
    write(tmp_path, {"in/1": PLAIN, "out/1": PLAIN})
    (tmp_path / "in/link").symlink_to(target)
    with pytest.raises(sg.InputError, match="in/link: this"):
        sg.load(tmp_path / "in")


def test_a_plain_file_keeps_to_the_limit(opened, monkeypatch):
    monkeypatch.setattr(corpus, "MAX_UNPACKED", 1000)
    with pytest.raises(sg.InputError, match="larger than the limit"):
        opened(PLAIN * 100)


def session(text="", writer=""):
    form = f'<Form writerID="{writer}"/>' * bool(writer) + f'<TextLine text="{text}"/>' * bool(text)
    ink = '<Stroke><Point x="0" y="0"/></Stroke>'
    return f"<WhiteboardCaptureSession>{form}{ink}</WhiteboardCaptureSession>"


def test_the_lines_of_iam_find_their_text_and_their_writer(tmp_path):
    files = {f"lineStrokes/c/c-1/c-1x-0{k}.xml": session() for k in (1, 2, 3)} | {
        "ascii/c/c-1/c-1x.txt": "OCR:\n\nOne two three\n\nCSR:\n\nOne %%%%%%%%%%% two\nthree\n",
        "original/c/c-1/strokesx.xml": session("One two three", "41"),
        "lineStrokes/c/c-2/c-2-01.xml": session(),
        "ascii/c/c-2/c-2.txt": "OCR:\n\nFour\n\nCSR:\n\nPlease Enter Transcription here\n",
        "original/c/c-3/strokes.xml": session("A page", "42"),
    }
    write(tmp_path, files)
    lines = [("One", "41"), ("two", "41"), ("three", "41"), (None, None)]
    assert [each[1:] for each in sg.load(tmp_path)] == [*lines, ("A page", "42")]
    assert [each[1:] for each in sg.load(tmp_path / "lineStrokes")] == lines


def test_points_in_an_unknown_xml_format_are_a_bad_sample(tmp_path):
    (tmp_path / "good.jsonl").write_text('{"label": "a", "strokes": [[[0, 0], [1, 1]]]}')
    (tmp_path / "other.xml").write_text('<strokes><stroke><point x="1" y="2"/></stroke></strokes>')
    with pytest.raises(sg.InputError, match="points in no known format"):
        sg.load(tmp_path)
