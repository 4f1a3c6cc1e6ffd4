import json
import re
import shutil
import tarfile

import numpy as np
import pytest

import strokegraph as sg
from benchmarks import splits
from benchmarks.common import load_task
from benchmarks.prepare import main


def prepared(folder, corpus, source, task):
    main([str(folder), corpus, str(source)])
    return [
        sg.load(next((folder / "tasks" / task).glob(f"{part}.*"))) for part in ("train", "test")
    ]


@pytest.fixture
def own_splits(tmp_path, monkeypatch):
    monkeypatch.setattr(splits, "FOLDER", tmp_path / "splits")


def test_an_assignment_is_found_again_in_other_units_and_order(own_splits, digits, capsys):
    inks, labels = digits[0].inks[:40], digits[0].labels[:40]
    inks, labels = [*inks, inks[0]], [*labels, labels[0]]  # one ink on both sides
    data = sg.Dataset(inks, labels, [str(row // 10) for row in range(40)] + ["3"])
    splits.record("task", data[:30], data[30:])

    stretched = sg.Dataset(
        [i.moved_to(i.points * [2, 0.87] + 5) for i in inks], labels, data.writers
    )
    train, test = splits.assign("task", stretched[::-1])
    assert (list(train), list(test)) == (list(stretched[:30]), list(stretched[30:]))
    assert not capsys.readouterr().err

    train, test = splits.assign("task", data[2:39] + digits[1][:5])
    assert "INCOMPLETE, 37 of its 41" in (said := capsys.readouterr().err)
    assert "5 left out" in said


def test_calliar_is_cut_into_letters(own_splits, tmp_path):
    traces = [[[k, 0], [k, 1]] for k in range(7)]
    strokes = [{name: trace} for name, trace in zip("ٮ.ءا..ٮ", traces, strict=True)]
    (tmp_path / "بأ ت_0.json").write_text(json.dumps(strokes))
    letters = sg.Dataset([traces[:2], traces[4:]], ["ب", "ت"])
    splits.record("calliar-letters", letters[:1], letters[1:])
    train, test = prepared(tmp_path, "calliar", tmp_path, "calliar-letters")
    assert list(train + test) == list(letters)


@pytest.mark.parametrize("task", splits.TASKS)
def test_the_recorded_splits_hold_only_hashes(task):
    with np.load(splits.FOLDER / f"{task}.npz") as file:
        assert {name: (each.dtype, each.ndim) for name, each in file.items()} == dict.fromkeys(
            splits.SIDES, (np.uint32, 1)
        )


def test_the_unipen_download_gives_the_very_split(corpora, tmp_path):
    with tarfile.open(corpora / "formats/unipen-train_r01_v07-1abc.tar.xz") as archive:
        wanted = (each for each in archive if not re.search("data/1[bc]", each.name))
        archive.extractall(tmp_path, wanted, filter="data")
    found = prepared(tmp_path, "unipen", tmp_path, "unipen-1a")
    for ours, theirs in zip(found, load_task(corpora, "unipen-1a"), strict=True):
        assert ours.labels == theirs.labels
        assert len(set(zip(ours.writers, theirs.writers, strict=True))) == len(set(theirs.writers))
        for a, b in zip(ours.inks, theirs.inks, strict=True):
            assert np.array_equal(a.points[:, 0], b.points[:, 0])


def test_ahcd_is_split_by_the_writers_that_its_order_shows(tmp_path):
    for side, run in (("Train", 8), ("Test", 2)):
        labels = np.tile(np.repeat(np.arange(1, 29), run), 5)
        np.savetxt(tmp_path / f"csv{side}Label 1.csv", labels, "%d")
        np.savetxt(
            tmp_path / f"csv{side}Images 1.csv",
            np.tile(255 * (np.arange(1024) < 32), (len(labels), 1)),
            "%d",
            ",",
        )
    train, test = prepared(tmp_path, "ahcd", tmp_path, "ahcd")
    assert (len(train), len(test), set(test.writers)) == (1120, 280, {"4"})
    assert test.images[0][:, 0].all()


@pytest.mark.parametrize("corpus", ["unipen", "pendigits", "adab", "calliar", "ahcd", "amhcd"])
def test_a_wrong_folder_is_named(corpus, tmp_path):
    with pytest.raises(SystemExit, match=f"{re.escape(str(tmp_path))} holds no"):
        main([str(tmp_path / "data"), corpus, str(tmp_path)])


@pytest.mark.parametrize("text", ['{"a": 1}', "[1]", "3", "{"])
def test_a_file_that_is_no_drawing_is_named(text, tmp_path):
    (tmp_path / "a.json").write_text(text)
    with pytest.raises(sg.InputError, match=r"a\.json: is not a list"):
        main([str(tmp_path / "data"), "calliar", str(tmp_path)])


def test_real_downloads(corpora, tmp_path, capsys):
    for side in ("tra", "tes"):
        shutil.copy(
            corpora / "formats/pendigits/pendigits-orig.tes", tmp_path / f"pendigits-orig.{side}"
        )
    test = prepared(tmp_path, "pendigits", tmp_path, "pendigits")[1]
    assert list(test) == list(sg.load(corpora / "tasks/pendigits/test.jsonl.gz"))
    with pytest.raises(SystemExit, match="not the split behind the results: adab-words"):
        prepared(tmp_path, "adab", corpora / "formats/adab", "adab-words")
    assert "4 of its 5,090 samples found" in capsys.readouterr().err  # which is all four
    assert list(
        map(len, prepared(tmp_path, "amhcd", corpora / "formats/image-folders", "amhcd"))
    ) == [6, 3]
