from pathlib import Path

import pytest

import strokegraph as sg
from strokegraph.cli import main

SEVEN = sg.Ink([[[0, 0], [60, 0], [40, 50], [20, 100]]])
ZIGZAG = [[[0, 0], [90, 10], [0, 30], [90, 50], [0, 70], [90, 90], [45, 0]]]
RELEASED = Path(__file__).parents[1] / "released/v1/dbn.sgm"


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    sg.save(sg.Dataset([SEVEN, SEVEN, ZIGZAG], list("772")), "ink.jsonl")


def test_untypical_ink_is_refused_only_when_asked(cli):
    plain = cli("recognize", "digits-dbn", "ink.jsonl", "--json")
    assert plain[2]["typicality"] < 0.02 < plain[0]["typicality"]
    assert plain[2]["label"] == plain[2]["candidates"][0]["label"]
    strict = cli("recognize", "digits-dbn", "ink.jsonl", "--reject", 0.02, "--json")
    assert [item["label"] for item in strict] == ["7", "7", None]
    assert "(rejected)" in cli("recognize", "digits-dbn", "ink.jsonl", "--reject", 0.02)
    found = cli("evaluate", "digits-dbn", "ink.jsonl", "--reject", 0.02, "--json")
    assert (found["accuracy"], found["rejected"], found["accuracy_of_kept"]) == (2 / 3, 1, 1)


@pytest.mark.parametrize(
    ("model", "level", "cause"),
    [
        ("digits-tdnn", 0.02, "needs a generative model"),
        (RELEASED, 0.02, "fit it again"),
        ("digits-dbn", 2, "--reject"),
        ("digits-dbn", "nan", "--reject"),
    ],
)
def test_a_refusal_that_cannot_be_made_is_an_error(cli, model, level, cause):
    assert cause in cli("recognize", model, "ink.jsonl", "--reject", level, status=2)


def test_an_old_file_has_neither_typicality_nor_a_filter(cli):
    assert "typicality" not in cli("recognize", RELEASED, "ink.jsonl", "--json")[0]
    marked = sg.Ink([[[300, 300]], *SEVEN.strokes])
    assert sg.load_model(RELEASED).without_strays([marked]) == [marked]


@pytest.mark.parametrize(("name", "option"), [("up.jsonl", "--y-up"), ("down.dat", "--y-down")])
def test_ink_that_fits_far_better_flipped_gets_the_option_that_mends_it(capfd, name, option):
    sg.save(sg.Dataset([SEVEN.flipped()], ["7"]), name)
    assert f"try {option}" in run(capfd, name).err
    mended = run(capfd, name, option)
    assert "flipped" not in mended.err
    assert '"label": "7"' in mended.out[:20]


def run(capfd, *arguments):
    with pytest.raises(SystemExit):
        main(["recognize", "digits-dbn", *arguments, "--json"])
    return capfd.readouterr()
