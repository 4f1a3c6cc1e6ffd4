from copy import deepcopy
from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_allclose

import strokegraph as sg
from strokegraph.hybrid import Fusion
from strokegraph.text import Lexicon

# A small script, written from right to left: two letters, a combining mark and a space.
pytestmark = pytest.mark.xdist_group("words")  # so that each reader is trained once

SHAPES = {
    "ب": [[0, 0], [-0.5, -2], [-1, 0]],
    "ج": [[0, 0], [0, 1.5], [-1, 1.5], [-1, 0]],
    "\u0651": [[0, 0], [-1, -1], [0, -1], [-1, 0]],
    " ": [[0, 0], [-2.5, 0]],
}
WORDS = ["".join(w) for size in (1, 2, 3) for w in product("بج", repeat=size)] + [
    "ب\u0651ج",
    "ج\u0651",
    "ب ج",
    "ج ب",
]
NEW = "جب ج\u0651"


def write(word, rng):
    points = [np.zeros(2)]
    for letter in word:
        points += list(points[-1] + np.array(SHAPES[letter][1:], float))
    return sg.Ink([np.array(points) + rng.normal(0, 0.03, (len(points), 2))])


@pytest.fixture(scope="module", params=["ctc-lstm", "nn-hmm"])
def reader(request):
    rng, labels = np.random.default_rng(0), WORDS * 16
    small = {"features": (24, 32), "window": 5, "delay": (1, 2), "memory": (16,), "epochs": 60}
    small["holdout"] = 0
    model = sg.make_model(
        request.param, batch_size=32, spacing=0.6, dropout=0.0, learning_rate=0.02, **small
    )
    if request.param == "nn-hmm":
        model.set_params(words=True)
    inks = [write(word, rng) for word in labels]
    with pytest.warns(sg.DataWarning, match="1 of 289 samples.*sample 289"):
        return model.fit([*inks, [[[0, 0]]]], [*labels, "بب"])


def test_words_are_read_with_and_without_a_lexicon(reader, cli, tmp_path):
    rng, words = np.random.default_rng(1), [*WORDS, NEW]
    data = sg.Dataset([write(word, rng) for word in words], words)
    assert reader.skipped_.tolist() == [288]
    assert reader.score(data.inks, words) > 0.7
    assert (
        reader.classes_[reader.predict_proba(data.inks[:-1]).argmax(axis=1)] == WORDS
    ).mean() > 0.9

    reader.save(tmp_path / "m")
    sg.save(data, tmp_path / "d.jsonl")
    (tmp_path / "w.txt").write_text("\r\n".join([*words, "", "xyz"]), "utf-16")
    arguments = tmp_path / "m", tmp_path / "d.jsonl", "--lexicon", tmp_path / "w.txt", "--json"
    found = cli("evaluate", *arguments)
    assert found["accuracy"] > 0.9
    assert found["character_error_rate"] < 0.1
    narrow = cli("recognize", *arguments[:2], "--beam", 1, "--json")
    assert {len(each["candidates"]) for each in narrow} == {1}
    unseen = cli("recognize", *arguments, "--top", 99)[-1]
    assert unseen["label"] == NEW
    assert sum(each["probability"] for each in unseen["candidates"]) == pytest.approx(1)


def test_a_lexicon_word_with_unknown_letters_is_reported(reader, monkeypatch):
    ink = write("بج", np.random.default_rng(2))
    monkeypatch.setattr(reader, "lexicon", ["بج", "بx"])
    with pytest.warns(sg.DataWarning, match="'بx'.*'x'"):
        assert reader.predict([ink, ink.moved_to(50 * ink.points + 7)]).tolist() == ["بج", "بج"]
    monkeypatch.setattr(reader, "lexicon", ["x"])
    with pytest.raises(sg.InputError, match="never learned"):
        reader.predict([ink])


def test_probabilities_follow_the_lexicon_alone_and_in_a_fusion(reader):
    rng, lexicon = np.random.default_rng(3), ["بج", "ججب", NEW]
    inks = [write(word, rng) for word in [*lexicon, *WORDS]]
    held = deepcopy(reader).set_params(lexicon=lexicon)
    fusions = Fusion.of_fitted([held, held], [0.5, 0.5]), Fusion.of_fitted([reader], [1])
    for model in (held, fusions[0], fusions[1].set_params(lexicon=lexicon)):
        chances, answers = model.predict_proba(inks), model.predict(inks)
        assert answers[:3].tolist() == lexicon
        assert answers[:3].tolist() == model.classes_[chances[:3].argmax(axis=1)].tolist()
        assert_allclose(chances[:, np.isin(model.classes_, lexicon)].sum(axis=1), 1)


def test_a_prepared_lexicon_weighs_its_words_and_is_saved(reader, tmp_path):
    ink, words = write("بج", np.random.default_rng(4)), ["بج", "جب"]
    model = deepcopy(reader).set_params(lexicon=Lexicon(words))
    assert model.predict([ink])[0] == "بج"
    model.set_params(lexicon=Lexicon(words, [1e-80, 1])).save(tmp_path / "m")
    assert sg.load_model(tmp_path / "m").predict([ink])[0] == "جب"


def test_a_symbol_may_be_several_code_points():
    rng, labels = np.random.default_rng(0), WORDS * 8
    small = {"features": (24, 32), "window": 5, "delay": (1, 2), "memory": (16,), "holdout": 0}
    model = sg.make_model("ctc-lstm", symbols=["ج\u0651"], spacing=0.6, epochs=1, **small)
    model.fit([write(word, rng) for word in labels], labels)
    assert set(model.decoder_.alphabet.symbols) == {*SHAPES, "ج\u0651"}
    assert model.set_params(lexicon=[NEW]).predict([write(NEW, rng)])[0] == NEW
