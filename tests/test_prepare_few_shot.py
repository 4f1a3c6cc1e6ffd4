import os
from importlib.metadata import distribution
from pathlib import Path

import numpy as np
import pytest

from benchmarks import splits
from benchmarks.common import few_shot_lines
from benchmarks.one_shot import runs
from benchmarks.prepare import few_shot, main


def read(corpus, source):
    return [(sample.label, sample.ink.to_list()) for sample in few_shot.READERS[corpus](source)]


def write_omniglot(source, drawings):
    parts = {"train": drawings[2:], "valid": drawings[:1], "test": drawings[1:2]}
    arrays = {
        part: np.fromiter((np.array(each, np.int16) for each in own), object)
        for part, own in parts.items()
    }
    np.savez(source / "omniglot.npz", **arrays)


def stroke_3(traces):
    lifts = [row == len(trace) for trace in traces for row in range(1, len(trace) + 1)]
    return np.column_stack([np.diff(np.concatenate(traces), axis=0), lifts[1:]])


def write_mmg(source, lines):
    point = '<Point X="{}" Y="{}" T="{}" Pressure="128" />'.format
    for row, line in enumerate(lines):
        strokes = "".join(
            f"<Stroke>{''.join(point(x, y, 10**12 + t) for x, y, t in trace)}</Stroke>"
            for trace in ([*each, each[-1]] for each in line["strokes"])  # the last comes twice
        )
        (source / f"{row}.xml").write_text(
            f'<Gesture Name="{line["label"]}~01" Subject="{line["writer"]}">{strokes}</Gesture>'
        )


def write_tomoe(source, lines):
    with (source / "all.tdic").open("w", encoding="utf-8") as file:
        for line in lines:
            print(line["label"], f":{len(line['strokes'])}", sep="\n", file=file)
            for trace in line["strokes"]:
                print(len(trace), *(f"({x} {y})" for x, y in trace), "", file=file)
            print(file=file)


def write_kanjicanvas(source, lines):
    point = '<point x="{}" y="{}"/>'.format
    for line in lines:
        strokes = "".join(
            f"<stroke>{''.join(point(*each) for each in trace)}</stroke>"
            for trace in line["strokes"]
        )
        (source / f"{ord(line['label']):04X}.xml").write_text(
            f'<!DOCTYPE kanji SYSTEM "kanji.dtd"><kanji>{strokes}</kanji>'
        )


WRITERS = {
    "omniglot": lambda source, lines: write_omniglot(
        source, [stroke_3(line["strokes"]) for line in lines]
    ),
    "mmg": write_mmg,
    "tomoe": write_tomoe,
    "kanjicanvas": write_kanjicanvas,
}


@pytest.mark.parametrize("corpus", WRITERS)
def test_a_set_put_in_the_layout_of_its_download_is_made_again(corpus, corpora, tmp_path):
    names = [name for name, origin in splits.FEW_SHOT.items() if origin == corpus]
    sets = {name: few_shot_lines(corpora, name) for name in names}
    WRITERS[corpus](tmp_path, [line for lines in sets.values() for line in lines][::-1])
    main([str(tmp_path / "data"), corpus, str(tmp_path)])
    keys = ["label", "strokes", "run", "part"] + ["writer"] * (corpus in ("omniglot", "mmg"))
    for name, lines in sets.items():
        for ours, theirs in zip(few_shot_lines(tmp_path / "data", name), lines, strict=True):
            assert list(map(ours.get, keys)) == list(map(theirs.get, keys))


def test_the_kanjivg_release_has_the_recorded_templates(tmp_path):
    main([str(tmp_path), "kanjivg", str(distribution("kanjivg").locate_file("kanji"))])
    lines = few_shot_lines(tmp_path, "kanji/train")
    assert len({line["label"] for line in lines}) == 6703


def test_a_curve_is_sampled_at_equal_steps_of_its_parameter(tmp_path):
    svg = '<svg xmlns="http://www.w3.org/2000/svg"><g><path d="M1.25,2c0,0,0,0,12.5,0"/></g></svg>'
    for name in ("04e00.svg", "04e00-Kaisho.svg"):
        (tmp_path / name).write_text(svg)
    points = [[round(12.5 + step**3), 20] for step in range(6)]  # halves go to the even side
    assert read("kanjivg", tmp_path) == [("一", [points])]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "euc_jp"])
def test_tomoe_entries(encoding, tmp_path):
    text = "十\n:2\n2 (0 5) (9 5) \n3 (4 0) (4 0) (4 9)\n\n旧「7」\n:1\n2 (1 2) (3 4)"
    (tmp_path / "all.tdic").write_text(text, encoding, newline="\r\n")
    assert read("tomoe", tmp_path) == [
        ("十", [[[0, 5], [9, 5]], [[4, 0], [4, 9]]]),
        ("旧「7」", [[[1, 2], [3, 4]]]),
    ]


def test_a_broken_file_is_named_and_the_rest_are_read(tmp_path, capsys):
    write_kanjicanvas(tmp_path, [{"label": "二", "strokes": [[[1, 2], [3, 4]], [[3, 4]]]}])
    (tmp_path / "4e00.xml").write_text("<kanji><stroke>")
    assert read("kanjicanvas", tmp_path) == [("二", [[[1, 2], [3, 4]], [[3, 4]]])]
    assert "4e00.xml: skipped" in capsys.readouterr().err


@pytest.mark.parametrize("start", [[], [[0, 0, 0]], [[0, 0, 1], [7, 7, 0]]])
def test_a_drawing_starts_at_the_origin_and_has_no_dots(start, tmp_path):
    write_omniglot(tmp_path, [[*start, [3, 4, 1], [1, 1, 1], [1, 1, 0], [0, 2, 1]]])
    assert read("omniglot", tmp_path) == [
        (None, [[[0, 0], [3, 4 * y]], [[5, 6 * y], [5, 8 * y]]]) for y in (1, -1)
    ]


def test_a_download_runs_no_code(tmp_path, capsys):
    class Trap:
        def __reduce__(self):
            return os.mkdir, (str(tmp_path / "sprung"),)

    np.savez(tmp_path / "omniglot.npz", train=np.array([Trap()]))
    assert read("omniglot", tmp_path) == []
    assert "mkdir" in capsys.readouterr().err
    assert not (tmp_path / "sprung").exists()


def test_runs_are_made_from_hashes_and_a_short_set_replaces_none(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(splits, "FOLDER", tmp_path)
    a, b, c, other = (
        {"label": "T", "writer": str(k), "strokes": [[[0, 0, 0], [k, 1, 9]]]} for k in range(4)
    )
    places = [(a, 1, "train"), (b, 1, "test"), (c, 2, "train"), (a, 2, "test")]
    lines = [line | {"run": run, "part": part} for line, run, part in places]
    splits.record_few_shot("mmg/runs", lines)
    (source := tmp_path / "mmg").mkdir()

    write_mmg(source, [other, c, b, a])
    main([str(tmp_path), "mmg", str(source)])
    ends = [[side.inks[0].points[-1, 0] for side in run] for run in runs(tmp_path, "mmg")]
    assert ends == [[0, 1], [2, 0]]

    (source / "3.xml").unlink()
    with pytest.raises(SystemExit, match="not the split behind the results: mmg/runs"):
        main([str(tmp_path), "mmg", str(tmp_path)])  # which also holds the earlier output
    assert "2 samples, where the results have 4" in capsys.readouterr().err
    assert few_shot_lines(tmp_path / "incomplete", "mmg/runs") == lines[1:3]
    assert few_shot_lines(tmp_path, "mmg/runs") == lines


@pytest.mark.parametrize("name", splits.FEW_SHOT)
def test_a_record_holds_no_ink_and_no_name(name):
    for _, keys in splits.entries(name):
        assert keys.keys() <= {"run", "part", "label", "writer"}
        assert 1 <= int(keys.get("writer", 1)) <= 20  # Omniglot numbers its drawers


def test_a_missing_set_is_named(tmp_path):
    for name in ("omniglot", "kanji"):
        with pytest.raises(SystemExit, match=f"{Path('few-shot', name)}.* is missing"):
            runs(tmp_path, name)
