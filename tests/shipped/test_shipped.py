import re
from pathlib import Path

import numpy as np
import pytest

import strokegraph as sg
from benchmarks.ship import TASKS
from strokegraph.comparison.metrics import calibration_error

BOWL = np.array([[10, 0], [10, 2], [8, 3], [2, 3], [0, 2], [0, 0]])


DIGITS = [
    [[3, 0], [1, 1], [0, 5], [1, 9], [3, 10], [5, 9], [6, 5], [5, 1], [3, 0]],
    [[1, 0], [0.5, 5], [0, 10]],
    [[0, 2], [2, 0], [5, 1], [5, 4], [0, 10], [6, 10]],
    [[0, 1], [3, 0], [5, 2], [2, 5], [5, 6], [5, 9], [2, 10], [0, 9]],
    [[2, 0], [0, 6], [5, 6], [5, 3], [5, 10]],
    [[5, 0], [1, 0], [0, 4], [4, 4], [6, 7], [4, 10], [0, 9]],
    [[4, 0], [1, 3], [0, 8], [2, 10], [5, 9], [5, 6], [2, 6], [0, 8]],
    [[0, 0], [6, 0], [4, 4], [2, 10]],
    [[5, 1], [3, 0], [1, 2], [5, 7], [3, 10], [0, 8], [5, 1]],
    [[5, 1], [2, 0], [0, 2], [2, 5], [5, 3], [5, 1], [5, 8], [3, 10], [0, 9]],
]


@pytest.mark.parametrize("name", ["digits", "digits-dbn", "digits-tdnn"])
def test_every_digit_is_read_by_name(name, cli, tmp_path):
    sg.save(sg.Dataset([[trace] for trace in DIGITS], range(10)), tmp_path / "d.jsonl")
    assert cli("evaluate", name, tmp_path / "d.jsonl", "--json")["accuracy"] == 1


@pytest.mark.parametrize("alphabet", TASKS)
def test_a_model_is_as_accurate_as_its_card_says_and_knows_it(alphabet, corpora):
    page = (Path(__file__).parents[2] / "docs/shipped.md").read_text("utf-8")
    figures = re.search(rf"^\| `{alphabet}` \|(.*)\|", page, re.M)[1].split("|")
    test = sg.load(corpora / "tasks" / TASKS[alphabet] / "test.jsonl.gz")
    for view, figure in zip(["dbn", "tdnn"], figures, strict=False):
        model = sg.load_model(f"{alphabet}-{view}").set_params(priors="frequency")
        chances = model.predict_proba(test.inks)
        right = model.classes_[chances.argmax(axis=1)] == test.labels
        assert 100 * right.mean() == pytest.approx(float(figure), abs=0.15)
        assert calibration_error(right, chances.max(axis=1)) < 0.03


@pytest.mark.parametrize("name", sg.SHIPPED)
def test_priors_can_be_changed(name):
    model, ink = sg.load_model(name), [[DIGITS[3]]]
    even = model.set_params(priors="uniform").predict_log_proba(ink)[0]
    model.set_params(priors=dict.fromkeys(model.classes_, 1) | {model.classes_[1]: 100})
    assert np.diff(model.predict_log_proba(ink)[0] - even)[0] == pytest.approx(np.log(100))


@pytest.mark.parametrize(("name", "label"), [("latin-lower", "z"), ("latin-upper", "Z")])
def test_latin(name, label):
    assert sg.load_model(name).predict([[[[0, 0], [9, 0], [0, 9], [9, 9]]]])[0] == label


@pytest.mark.parametrize("name", ["arabic-dbn", "arabic-tdnn"])
def test_arabic_dots_may_come_before_or_after_the_body(name):
    below, above = [[[5, 5.5]]], [[[6, -2]], [[4, -2]]]
    inks = [[BOWL, *below], [*below, BOWL], [BOWL, *above], [*above, BOWL]]
    assert sg.load_model(name).predict(inks).tolist() == ["ب", "ب", "ت", "ت"]


@pytest.mark.parametrize("name", ["arabic", "arabic-dbn"])
def test_arabic_dots_may_be_taps_a_dash_or_a_caret(name):
    marks = {
        "ت": [[[6.5, -1.5], [3.5, -1.5]]],
        "ث": [[[6.3, -1], [5, -3], [3.7, -1]]],
        "ب": [[[5, 5.5], [5.2, 5.7]]],
    }
    inks = [[BOWL, *each] for each in marks.values()]
    inks.append([BOWL, [[6, -1]], [[4, -1]], [[5, -2.5]]])
    assert sg.load_model(name).predict(inks).tolist() == [*marks, "ث"]


@pytest.mark.parametrize("name", ["arabic", "arabic-dbn"])
def test_an_isolated_sad_is_read(name):
    loop = [[5.5, 3], [7, 1], [9, 0.5], [10, 2], [8.5, 3.2], [5, 3], [4.7, 2]]
    sad = [*loop, [4.8, 5], [4, 7], [2, 7.3], [0.3, 6], [0.3, 3.5]]
    assert sg.load_model(name).predict([[sad], [sad, [[7.5, -1.5]]]]).tolist() == ["ص", "ض"]


def test_the_arabic_stroke_model_writes_its_dots():
    model = sg.load_model("arabic-dbn")
    for label, count in {"ح": 0, "ب": 1, "ت": 2, "ث": 3, "ش": 3}.items():
        taps = [sum(len(t) == 1 for t in ink.strokes) for ink in model.sample(label, 30, seed=0)]
        assert np.bincount(taps).argmax() == count
