from collections import defaultdict
from copy import deepcopy
from itertools import groupby, product

import equinox as eqx
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import log_softmax, logsumexp

import strokegraph as sg
from strokegraph.graphmodels.chain import chain_scores, transitions
from strokegraph.hybrid import Fusion, load_lexicon
from strokegraph.hybrid.decoder import Topology, decode, greedy
from strokegraph.hybrid.lexicon import Tree
from strokegraph.neural.batching import Batch
from strokegraph.neural.losses import ctc


def frames(seed, count=5, outputs=3):
    return log_softmax(2 * np.random.default_rng(seed).normal(size=(count, outputs)), axis=1)


def enumerate_ctc(scores):
    paths = defaultdict(list)
    for path in product(range(scores.shape[1]), repeat=len(scores)):
        word = tuple(output - 1 for output, _ in groupby(path) if output)
        paths[word].append(scores[np.arange(len(scores)), path].sum())
    return {word: logsumexp(values) for word, values in paths.items()}


def decoded(*arguments, **options):
    return {
        tuple(word): score for word, score, _ in decode(*arguments, beam=500, top=500, **options)
    }


@pytest.mark.parametrize("seed", range(4))
def test_the_decoder_equals_enumeration(seed):
    scores = frames(seed)
    expected = enumerate_ctc(scores)
    assert decoded(scores, Topology.ctc(2), None) == pytest.approx(expected)
    words = [(0,), (0, 0), (0, 1), (1, 0, 1), (0, 0, 0, 0)]  # the last cannot fit
    assert decoded(scores, Topology.ctc(2), Tree.of(words)) == pytest.approx(
        {w: expected[w] for w in words[:4]}
    )


def test_the_bonus_counts_letters():
    expected = {
        word: score + len(word) * np.log(3) for word, score in enumerate_ctc(frames(0)).items()
    }
    assert decoded(frames(0), Topology.ctc(2, 3.0), None) == pytest.approx(expected)


@pytest.mark.parametrize("summed", [True, False])
def test_chained_letters_equal_the_whole_words_hmm(summed):
    scores, stay = frames(0, 8, 4), np.array([[0.3, 0.6], [0.5, 0.8]])
    words = [(0,), (1, 1), (1, 0), (1, 0, 0)]
    chains = [np.array([[2 * letter + place for letter in w for place in (0, 1)]]) for w in words]
    expected = [
        chain_scores(scores[None], c, transitions(stay.ravel()), summed)[0, 0] for c in chains
    ]
    found = decoded(scores, Topology.hmm(stay), Tree.of(words), summed=summed)
    assert found == pytest.approx(dict(zip(words, expected, strict=True)))


def test_a_narrow_beam_survives_ties_and_greedy_merges_repeats():
    assert len(decode(np.zeros((6, 4)), Topology.ctc(3), None, beam=2, top=9)) == 2
    assert greedy(np.eye(3)[[1, 1, 0, 1, 2, 2, 0]]) == [0, 0, 1]


class Identity(eqx.Module):
    def __call__(self, x, mask, key):
        return x

    def output_mask(self, mask):
        return mask


def test_the_loss_equals_enumeration_and_ignores_what_cannot_fit():
    scores = np.stack([frames(0), frames(1), frames(2), 100 * np.eye(3)[[1, 0, 0, 0, 0]]])
    mask = np.arange(5) < np.array([[5], [3], [2], [5]])
    targets = np.array([[1, 2, 1], [2, 2, 0], [1, 1, 0], [1, 0, 0]])
    expected = [-enumerate_ctc(scores[0])[0, 1, 0], -enumerate_ctc(scores[1, :3])[1, 1], 0, 0]
    losses = eqx.filter_jit(ctc)(Identity(), Batch(scores, mask, targets, None), None)
    assert_allclose(losses, expected, atol=1e-4)
    assert (losses >= 0).all()


# A small script, written from right to left: two letters, a combining mark and a space.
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


def test_lexicon_files(tmp_path):
    (tmp_path / "w").write_text("\ufeffe\u0301 b \n\n007\né b\n")
    assert load_lexicon(tmp_path / "w") == ["é b", "007"]
