"""The switching Kalman filter and the particle filter, against enumeration."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import strokegraph as sg
from strokegraph.graphmodels import LinearGaussian, ParticleFilter, SwitchingKalman
from tests.graphmodels.temporal.by_hand import Enumeration, hmm, prefix, switching

pytestmark = pytest.mark.xdist_group("temporal")  # so that one worker compiles the kernels

SEEN = {"y": switching().sample(9, seed=3)["y"]}


@pytest.fixture(scope="module")
def truth():
    return Enumeration(switching(), SEEN, 9)


@pytest.mark.parametrize(
    ("method", "error"),
    [
        ("switching", 0.03),
        (SwitchingKalman(4), 0.01),
        (SwitchingKalman(9), 1e-7),
        (ParticleFilter(40), 0.02),
        (ParticleFilter(40, lag=3), 0.02),
        (ParticleFilter(512), 1e-7),
    ],
    ids=repr,
)
def test_they_approach_enumeration_and_say_that_they_are_approximate(truth, method, error):
    network = switching()
    smoothed, filtered = (query(SEEN, method=method) for query in (network.smooth, network.filter))
    pairs, best = network.pairwise(SEEN, method=method), network.viterbi(SEEN, method=method)
    assert all(each.approximate for each in (smoothed, filtered, pairs, best))
    assert smoothed.to_frame().attrs["approximate"]
    found = network.log_likelihood(SEEN, method=method)
    assert found == pytest.approx(truth.log_likelihood, abs=error)
    for t in range(8):
        truth.check(smoothed, t, t, atol=error)
        assert_allclose(pairs["s"][t], truth.probability("s", t, t + 1), atol=error)
    Enumeration(network, prefix(SEEN, 7), 7).check(filtered, 6, 6, atol=error)
    assert best["s"].tolist() == [*max(truth.histories, key=lambda h: h.score).states.values()]
    draws = [each["s"] for each in network.sample_posterior(SEEN, 1000, 0, method=method)]
    assert_allclose(np.mean(draws, axis=0), smoothed.probability["s"][:, 1], atol=0.06)


def test_the_particle_filters_likelihood_is_unbiased(truth):
    methods = (ParticleFilter(2, seed=seed) for seed in range(300))
    found = np.array([switching().log_likelihood(SEEN, method=each) for each in methods])
    ratios = np.exp(found - truth.log_likelihood)
    assert ratios.std() > 0.01
    assert ratios.mean() == pytest.approx(1, abs=3.5 * ratios.std() / 300**0.5)


@pytest.mark.parametrize("method", ["switching", ParticleFilter(20)], ids=repr)
def test_online_and_at_once_agree(method):
    network, y = switching(), switching().sample(30, seed=0)["y"]
    online, whole = network.online(method=method), network.filter({"y": y}, method=method)
    beliefs = [online.step({"y": value}) for value in y]
    assert beliefs[-1].approximate and online.forecast().approximate
    assert_allclose([each.mean["x"][0] for each in beliefs[:-1]], whole.mean["x"][:-1], atol=1e-9)


def test_none_is_used_unasked_or_where_none_is_needed():
    with pytest.raises(sg.InputError, match="no exact inference"):
        switching().smooth(switching().sample(30, seed=0))
    assert not hmm().smooth(SEEN, method="particles").approximate
    with pytest.raises(sg.InputError, match="method must be"):
        hmm().smooth(SEEN, method="gibbs")
    with pytest.raises(sg.InputError, match="limit is 4,096"):
        switching().smooth(SEEN, method=SwitchingKalman(13))


@pytest.mark.parametrize("method", [SwitchingKalman(2), ParticleFilter(12, lag=8)], ids=repr)
def test_they_learn(method):
    data = {"y": switching().sample(1000, seed=0)["y"]}
    network = switching().set_cpd("x", LinearGaussian(0.3, [-0.3, 0.3], 1))
    network.set_cpd("s", [[0.6, 0.4], [0.4, 0.6]])
    network.fit(data, fixed=["y"], method=method, max_iter=25)
    assert network.convergence_.approximate
    assert_allclose(network.cpd("x").weights, 0.7, atol=0.06)
    assert_allclose(network.cpd("x").bias[:, 0], [-1, 1], atol=0.15)
    assert_allclose(network.cpd("s"), switching().cpd("s"), atol=0.06)
