"""The decoder against enumeration, and against whole-word HMMs."""

import numpy as np
import pytest

from strokegraph import InputError
from strokegraph.inference.chains import chain_scores, stay_or_move
from strokegraph.text import Alphabet, Automaton, Decoder, Decoding, LanguageModel
from strokegraph.text.beam_search import beam_search, ctc_topology, greedy, hmm_topology
from tests.text.ctc_by_hand import enumerate_ctc, frames

ANY = Automaton.of_any_text(2)


def decoded(*arguments, **options):
    found = beam_search(*arguments, beam=500, **options)
    return dict(zip(map(tuple, found.spellings(500)), found.log_probabilities, strict=True))


@pytest.mark.parametrize("seed", range(4))
def test_the_decoder_equals_enumeration(seed):
    scores = frames(seed)
    expected = enumerate_ctc(scores)
    assert decoded(scores, ctc_topology(2), ANY) == pytest.approx(expected)
    words = [(0,), (0, 0), (0, 1), (1, 0, 1), (0, 0, 0, 0)]  # the last cannot fit
    assert decoded(
        scores, ctc_topology(2), Automaton.of_words(words, [1] * len(words))
    ) == pytest.approx({w: expected[w] for w in words[:4]})


def test_the_weights_of_words_multiply_their_likelihoods():
    likelihoods, weights = (
        enumerate_ctc(frames(1)),
        {(0,): 0.1, (0, 1): 1, (0, 1, 0): 0.03, (1,): 0.5},
    )
    found = decoded(frames(1), ctc_topology(2), Automaton.of_words([*weights], [*weights.values()]))
    assert found == pytest.approx({w: likelihoods[w] + np.log(k) for w, k in weights.items()})


def test_an_automaton_may_loop():
    """It accepts 0 1, repeated any number of times, and halves the weight at each repeat."""
    arcs = np.array([0, 1]), np.array([1, 0]), np.array([1.0, 0.5])
    loop, likelihoods = Automaton(np.arange(3), *arcs, np.array([1.0, 0])), enumerate_ctc(frames(2))
    expected = {(0, 1) * k: likelihoods[(0, 1) * k] + k * np.log(0.5) for k in range(3)}
    assert decoded(frames(2), ctc_topology(2), loop) == pytest.approx(expected)


def test_the_bonus_counts_letters():
    expected = {
        word: score + len(word) * np.log(3) for word, score in enumerate_ctc(frames(0)).items()
    }
    assert decoded(frames(0), ctc_topology(2, 3.0), ANY) == pytest.approx(expected)


@pytest.mark.parametrize("summed", [True, False])
def test_chained_letters_equal_the_whole_words_hmm(summed):
    scores, stay = frames(0, 8, 4), np.array([[0.3, 0.6], [0.5, 0.8]])
    words = [(0,), (1, 1), (1, 0), (1, 0, 0)]
    chains = [np.array([[2 * letter + place for letter in w for place in (0, 1)]]) for w in words]
    expected = [
        chain_scores(scores[None], c, stay_or_move(stay.ravel()), summed)[0, 0] for c in chains
    ]
    found = decoded(
        scores, hmm_topology(stay), Automaton.of_words(words, [1] * len(words)), summed=summed
    )
    assert found == pytest.approx(dict(zip(words, expected, strict=True)))


def test_a_narrow_beam_survives_ties_and_greedy_merges_repeats():
    assert (
        len(beam_search(np.zeros((6, 4)), ctc_topology(3), Automaton.of_any_text(3), beam=2).nodes)
        == 2
    )
    assert greedy(np.eye(3)[[1, 1, 0, 1, 2, 2, 0]]) == [0, 0, 1]


def test_calibration_sums_the_spellings_of_the_true_word():
    # Outputs: blank, c, ch, h. "ch" is spelled by (c, h), (ch, ch), (ch, blank) and (blank, ch).
    frames = np.log([[0.1, 0.4, 0.4, 0.1], [0.3, 0.1, 0.1, 0.5]])
    table = Decoder(Alphabet(("c", "ch", "h"))).rivals(frames, Decoding(), "ch")
    assert np.exp(table[1, 0]) == pytest.approx(0.4 * 0.5 + 0.4 * 0.1 + 0.4 * 0.3 + 0.1 * 0.1)


@pytest.mark.parametrize(
    ("symbols", "scores"),
    [
        ("abc", np.zeros((2, 3))),
        ("a", np.zeros((2, 3))),
        ("", np.zeros((2, 1))),
        ("ab", [[0, np.nan, 0]]),
    ],
)
def test_frames_that_do_not_fit_the_alphabet_are_refused(symbols, scores):
    with pytest.raises(InputError, match=r"frame|no symbols"):
        Decoder(Alphabet(tuple(symbols))).read(scores, Decoding())


def test_lists_and_unnormalised_scores_are_read():
    decoder, scores = Decoder(Alphabet(("a", "b"))), np.log([[0.1, 0.6, 0.3], [0.1, 0.2, 0.7]]) + 3
    assert decoder.read(scores.tolist(), Decoding(beam=1)) == [("ab", pytest.approx(0.42))]
    assert decoder.read(scores, Decoding(["ba", "b"]))[0].label == "b"


def test_a_language_model_weights_each_text():
    scores, language = frames(0, 4, 4), LanguageModel.from_text("ab aba abab", order=3)
    decoder, logs = Decoder(Alphabet(("a", "b", " "))), {}
    for spelling, log in enumerate_ctc(scores).items():
        text = decoder.alphabet.write(spelling)
        logs[text] = log + 0.7 * (language.log_probability(text + " ") + 3 * len(text))
    found = decoder.read(scores, Decoding(beam=500, language=language, language_weight=0.7), 5)
    assert [text for text, _ in found] == sorted(logs, key=logs.get, reverse=True)[:5]
    (first, p), (second, q) = found[:2]
    assert np.log(p / q) == pytest.approx(logs[first] - logs[second], abs=1e-5)
