import subprocess
import sys
import tracemalloc

import numpy as np
import pytest

import strokegraph as sg
from strokegraph.text import Alphabet, Decoder, Decoding, Lexicon, load_lexicon
from strokegraph.text.lexicon import shared_lexicon


def test_lexicon_files(tmp_path):
    (tmp_path / "w").write_text("\ufeffe\u0301 b \n\n007\né b\n")
    assert load_lexicon(tmp_path / "w") == ["é b", "007"]


def test_a_lexicon_is_compiled_once_for_each_alphabet():
    lexicon = Lexicon(["ab", "b"])
    first = lexicon.automaton(Alphabet(("a", "b")))
    assert len(lexicon.automaton(Alphabet(("ab", "b"))).symbols) == 2
    assert lexicon.automaton(Alphabet(("a", "b"))) is first


def test_one_long_entry_costs_only_its_own_length():
    words = [f"{k:b}" for k in range(5000)] + ["01" * 20_000]
    tracemalloc.start()
    lexicon = Lexicon(words)
    lexicon.automaton(Alphabet(("0", "1")))
    lexicon.union(np.array(["1"]))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 50e6  # an array padded to the longest entry would take 800 MB


def test_two_spellings_of_one_text_are_one_candidate():
    frames = np.log(np.full((2, 4), 0.25))
    found = dict(Decoder(Alphabet(("a", "ab", "b"))).read(frames, Decoding(), top=99))
    assert found["ab"] == pytest.approx(4 / 16)  # a b, ab ab, and ab before or after a blank
    assert sum(found.values()) == pytest.approx(1)


@pytest.mark.parametrize(
    ("words", "weights", "message"),
    [("ab", None, "list of words"), (["", ""], None, "no words"), (["a"], [-1], "at least 0")],
)
def test_a_bad_lexicon_is_refused(words, weights, message):
    with pytest.raises(sg.InputError, match=message):
        Lexicon(words, weights)


def test_text_needs_no_jax_and_an_hmm_no_pytorch():
    program = (
        "import sys, strokegraph as sg; from strokegraph.text import *;"
        "d = sg.load_digits()[0][:40];"
        "sg.make_model('hmm', states=3, points=8, holdout=0).fit(d.inks, d.labels);"
        "assert not {'jax', 'torch'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", program], check=True)


def test_copies_and_shared_lexicons_keep_their_weights():
    first, second = Lexicon(["a", "b", "c"], [4, 1, 7]), Lexicon(["b", "a"], [9, 1])
    assert Lexicon(first).to_state()["weights"].tolist() == [4, 1, 7]
    shared = shared_lexicon(first, second).to_state()
    assert (shared["words"], shared["weights"].tolist()) == (["a", "b"], pytest.approx([2, 3]))
