import numpy as np
import pytest

import strokegraph as sg

BOWL = np.array([[10, 0], [10, 2], [8, 3], [2, 3], [0, 2], [0, 0]])


def test_digits_work_by_name(cli, digits, tmp_path):
    sg.save(digits[1], tmp_path / "d.jsonl")
    assert cli("evaluate", "digits", tmp_path / "d.jsonl", "--json")["accuracy"] > 0.7


@pytest.mark.parametrize(("name", "label"), [("latin-lower", "z"), ("latin-upper", "Z")])
def test_latin(name, label):
    assert sg.load_model(name).predict([[[[0, 0], [9, 0], [0, 9], [9, 9]]]])[0] == label


@pytest.mark.parametrize("name", ["arabic-dbn", "arabic-tdnn"])
def test_arabic_dots_may_come_before_or_after_the_body(name):
    below, above = [[[5, 5.5]]], [[[6, -2]], [[4, -2]]]
    inks = [[BOWL, *below], [*below, BOWL], [BOWL, *above], [*above, BOWL]]
    assert sg.load_model(name).predict(inks).tolist() == ["ب", "ب", "ت", "ت"]
