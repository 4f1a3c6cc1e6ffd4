import json
import shutil

import numpy as np

import strokegraph as sg
from benchmarks.prepare import main


def prepared(folder, corpus, source, task):
    main([str(folder), corpus, str(source)])
    return [
        sg.load(next((folder / "tasks" / task).glob(f"{part}.*"))) for part in ("train", "test")
    ]


def test_calliar_is_cut_into_letters(tmp_path):
    strokes = [{name: [[k, 0], [k, 1]]} for k, name in enumerate("ٮ.ءا..ٮ")]
    for copy in range(5):
        (tmp_path / f"بأ ت_{copy}.json").write_text(json.dumps(strokes))
    train, test = prepared(tmp_path, "calliar", tmp_path, "calliar-letters")
    assert (len(train), test.labels, [len(ink.strokes) for ink in test.inks]) == (
        8,
        ["ب", "ت"],
        [2, 3],
    )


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


def test_real_downloads(corpora, tmp_path):
    for side in ("tra", "tes"):
        shutil.copy(
            corpora / "formats/pendigits/pendigits-orig.tes", tmp_path / f"pendigits-orig.{side}"
        )
    test = prepared(tmp_path, "pendigits", tmp_path, "pendigits")[1]
    assert list(test) == list(sg.load(corpora / "tasks/pendigits/test.jsonl.gz"))
    assert list(map(len, prepared(tmp_path, "adab", corpora / "formats/adab", "adab-words"))) == [
        3,
        1,
    ]
    assert list(
        map(len, prepared(tmp_path, "amhcd", corpora / "formats/image-folders", "amhcd"))
    ) == [6, 3]
