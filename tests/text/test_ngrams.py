"""Character n-grams against their formulas."""

import gzip

import numpy as np
import pytest
from numpy.testing import assert_allclose

import strokegraph as sg
from strokegraph.text import Alphabet, LanguageModel, load_language

TEXT = " the cat sat on the mat at the hat "
ARPA = """
\\data\\
ngram 1=3
ngram 2=2

\\1-grams:
-0.30103\ta\t-0.30103
-0.60206\tb
-0.60206\t<space>

\\2-grams:
-0.30103\ta b
-0.60206\ta <space>

\\end\\
"""


def witten_bell(history, letter):
    lower = witten_bell(history[1:], letter) if history else 1 / len(set(TEXT))
    after = [
        TEXT[k + len(history)]
        for k in range(len(TEXT) - len(history))
        if TEXT.startswith(history, k)
    ]
    kinds = len(set(after))
    return (after.count(letter) + kinds * lower) / (len(after) + kinds) if after else lower


@pytest.mark.parametrize("text", ["the mat", "tac", "hhh eat"])
def test_a_text_gets_its_witten_bell_probability(text):
    own = np.array([witten_bell((" " + text[:k])[-2:], each) for k, each in enumerate(text)])
    expected = np.log(0.98 * own + 0.02 / len(set(TEXT))).sum()
    assert_allclose(LanguageModel.from_text(TEXT, 3).log_probability(text), expected, rtol=1e-5)


@pytest.mark.parametrize(("newline", "encoding"), [("\n", "utf-8"), ("\r\n", "utf-8-sig")])
def test_an_arpa_file_backs_off(tmp_path, newline, encoding):
    (tmp_path / "m.arpa").write_text(ARPA, encoding, newline=newline)
    load_language(tmp_path / "m.arpa").save(tmp_path / "m.sgm")
    expected = np.log(0.98 * np.array([0.5, 0.5 * 0.5, 0.5, 0.25]) + 0.02 / 3).sum()
    assert_allclose(load_language(tmp_path / "m.sgm").log_probability("aab "), expected, rtol=1e-4)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (ARPA.replace("\tb\n", "\tbee\n"), "line 8: 'bee' is no single character"),
        (ARPA.replace("\\end\\", ""), "stops before its"),
        (ARPA.replace("-0.60206\tb", "b"), "line 8: expected a log probability"),
        (" \n", "needs some text"),
    ],
)
def test_a_bad_file_is_refused(tmp_path, text, message):
    (tmp_path / "m.txt").write_text(text, "utf-8")
    with pytest.raises(sg.InputError, match=message):
        load_language(tmp_path / "m.txt")


def test_english_prefers_words_and_forbids_nothing():
    english = load_language("english")
    for word, misreading in [
        ("over the hill", "ouer tbe hi11"),
        ("WITH", "WlTH"),
        ("1990", "l99O"),
    ]:
        assert english.log_probability(word) > english.log_probability(misreading) + 3
    assert english.automaton(Alphabet(("q", "ß", " "))).weights.min() > 0.006


def test_a_language_file_is_known_by_its_content(tmp_path):
    model = LanguageModel.from_text("the cat sat")
    model.save(tmp_path / "a.lm")
    (tmp_path / "b.gz").write_bytes(gzip.compress(b"the cat sat"))
    for name in ("a.lm", "b.gz"):
        assert load_language(tmp_path / name).log_probability("at") == model.log_probability("at")
    with pytest.raises(sg.InputError, match="none of the model's symbols"):
        model.automaton(Alphabet(("1", "2", " ")))
