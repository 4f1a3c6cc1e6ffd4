from itertools import combinations

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import logsumexp
from scipy.stats import norm

from strokegraph.data import point_features
from strokegraph.graphmodels import GaussianHMM
from strokegraph.graphmodels.temporal.hmm import pomegranate_chain
from strokegraph.inference.chains import chain_scores, stay_or_move, viterbi


@pytest.mark.parametrize("seed", range(5))
def test_forward_and_viterbi_equal_enumeration(seed):
    rng = np.random.default_rng(seed)
    emissions, stay, chain = (
        rng.normal(size=(7, 4)),
        rng.uniform(0.1, 0.9, 4),
        np.array([2, 0, 2, 3]),
    )
    paths = [
        np.searchsorted(moves, np.arange(7), "right") for moves in combinations(range(1, 7), 3)
    ]
    scores = [
        emissions[np.arange(7), chain[path]].sum()
        + np.log(np.where(np.diff(path, append=4), 1 - stay[chain[path]], stay[chain[path]])).sum()
        for path in paths
    ]
    found = [
        chain_scores(emissions[None], chain[None], stay_or_move(stay), s)[0, 0]
        for s in (True, False)
    ]
    assert_allclose(found, [logsumexp(scores), max(scores)])
    assert (viterbi(emissions, chain, stay_or_move(stay)) == paths[np.argmax(scores)]).all()


def test_forward_and_viterbi_equal_pomegranates():
    rng = np.random.default_rng(0)
    means, variances, stay = (
        np.arange(3.0)[:, None],
        np.full((3, 1), 0.2),
        np.array([0.6, 0.7, 0.8]),
    )
    x = np.linspace(0, 2, 9)[None, :, None] + rng.normal(0, 0.3, (5, 9, 1))
    emissions, peer = (
        norm(means.T, np.sqrt(0.2)).logpdf(x),
        pomegranate_chain(means, variances, stay),
    )
    chain, moves = np.arange(3), stay_or_move(stay)
    assert_allclose(
        chain_scores(emissions, chain[None], moves, True)[:, 0], peer.log_probability(x), rtol=1e-5
    )
    assert_allclose([viterbi(each, chain, moves) for each in emissions], peer.viterbi(x))


def test_the_hmm_scores_as_pomegranate_does_and_em_raises_the_likelihood(digits):
    inks = digits[0].inks[:30]
    first, later = (GaussianHMM(5, 12, rounds).fit(inks, ["a"] * 30) for rounds in (1, 5))
    peer = later.to_pomegranate("a")
    expected = peer.log_probability(point_features(inks, 12).astype(float))
    assert_allclose(later.log_likelihood(inks)[:, 0], expected, atol=1e-3)
    assert later.log_likelihood(inks).sum() > first.log_likelihood(inks).sum()
