"""The decoder against enumeration, and against whole-word HMMs."""

import numpy as np
import pytest

from strokegraph.inference.beam_search import beam_search, ctc_topology, greedy, hmm_topology
from strokegraph.inference.chains import chain_scores, stay_or_move
from strokegraph.inference.prefix_tree import PrefixTree
from tests.inference.ctc_by_hand import enumerate_ctc, frames


def decoded(*arguments, **options):
    found = beam_search(*arguments, beam=500, **options)
    return dict(zip(map(tuple, found.spellings(500)), found.log_probabilities, strict=True))


@pytest.mark.parametrize("seed", range(4))
def test_the_decoder_equals_enumeration(seed):
    scores = frames(seed)
    expected = enumerate_ctc(scores)
    assert decoded(scores, ctc_topology(2), None) == pytest.approx(expected)
    words = [(0,), (0, 0), (0, 1), (1, 0, 1), (0, 0, 0, 0)]  # the last cannot fit
    assert decoded(scores, ctc_topology(2), PrefixTree.of(words)) == pytest.approx(
        {w: expected[w] for w in words[:4]}
    )


def test_the_bonus_counts_letters():
    expected = {
        word: score + len(word) * np.log(3) for word, score in enumerate_ctc(frames(0)).items()
    }
    assert decoded(frames(0), ctc_topology(2, 3.0), None) == pytest.approx(expected)


@pytest.mark.parametrize("summed", [True, False])
def test_chained_letters_equal_the_whole_words_hmm(summed):
    scores, stay = frames(0, 8, 4), np.array([[0.3, 0.6], [0.5, 0.8]])
    words = [(0,), (1, 1), (1, 0), (1, 0, 0)]
    chains = [np.array([[2 * letter + place for letter in w for place in (0, 1)]]) for w in words]
    expected = [
        chain_scores(scores[None], c, stay_or_move(stay.ravel()), summed)[0, 0] for c in chains
    ]
    found = decoded(scores, hmm_topology(stay), PrefixTree.of(words), summed=summed)
    assert found == pytest.approx(dict(zip(words, expected, strict=True)))


def test_a_narrow_beam_survives_ties_and_greedy_merges_repeats():
    assert len(beam_search(np.zeros((6, 4)), ctc_topology(3), None, beam=2).nodes) == 2
    assert greedy(np.eye(3)[[1, 1, 0, 1, 2, 2, 0]]) == [0, 0, 1]
