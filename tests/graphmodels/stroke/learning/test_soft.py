"""Soft EM's E step against enumeration."""

from dataclasses import replace
from itertools import combinations, product

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import logsumexp, softmax

from strokegraph.graphmodels.stroke.learning import soft
from strokegraph.graphmodels.stroke.observation.segmented import SegmentedInks, Statistics
from strokegraph.graphmodels.stroke.search.grid import Search
from strokegraph.graphmodels.stroke.search.matcher import Matcher
from tests.graphmodels.stroke.by_hand import (
    FIRST_ORDER,
    chain_rule,
    node_points,
    random_allographs,
    random_paths,
)
from tests.graphmodels.stroke.own import small


@pytest.mark.parametrize("graph", FIRST_ORDER)
def test_the_expected_statistics_are_those_of_the_whole_posterior(graph, monkeypatch):
    monkeypatch.setattr(soft, "NEGLIGIBLE", 1e-12)
    rng = np.random.default_rng(0)
    allographs = replace(
        random_allographs(graph, rng, 2),
        classes=np.zeros(2, int),
        mixture_weights=np.array([0.3, 0.7]),
    )
    paths, weights = random_paths(graph, rng), np.array([1, 2, 0.5])
    pairs = Matcher(allographs).own_pairs(paths, np.zeros(3, int))
    found, likelihoods = soft.soft_assignment(Matcher(allographs), paths, *pairs, weights, Search())

    every = [(0, *inner, 9) for inner in combinations(range(1, 9), graph.strokes - 1)]
    inks, assignments, cuts = map(np.array, zip(*product(range(3), range(2), every), strict=True))
    scores = [
        chain_rule(allographs, k, node_points(graph, paths, i, c))
        for i, k, c in zip(inks, assignments, cuts, strict=True)
    ]
    scores = (scores + np.log(allographs.mixture_weights[assignments])).reshape(3, -1)
    whole = inks, assignments, cuts, (weights[:, None] * softmax(scores, axis=1)).ravel()
    assert_allclose(likelihoods, logsumexp(scores, axis=1), atol=2e-4)
    ours, expected = (
        Statistics.of(graph, SegmentedInks.of(paths.take(i), graph, c), k, 2, w).moments
        for i, k, c, w in (found, whole)
    )
    for a, b in zip(ours, expected, strict=True):
        for name in ("count", "mean", "scatter"):
            assert_allclose(getattr(a, name), getattr(b, name), atol=2e-4)


@pytest.mark.parametrize("points", [13, None])
def test_soft_em_climbs_the_summed_likelihood_beyond_hard_em(few, points):
    train, found = few[0], {}
    for em in ("hard", "soft"):
        model = small(em=em, points=points, segmentations="sum", max_iter=10, tol=0).fit(
            train.inks, train.labels
        )
        own = np.equal.outer(train.labels, model.classes_)
        found[em] = model.log_likelihood(train.inks)[own].mean()
    assert np.diff(model.convergence_.objective).min() > -1e-3
    assert found["soft"] > found["hard"]
