"""The quick routes for many states online, and for values that are missing here and there."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from strokegraph.graphmodels import Discrete, DynamicNetwork, Gaussian, LinearGaussian
from strokegraph.graphmodels.temporal.queries import beliefs, system


def test_an_online_filter_keeps_a_state_whose_probability_underflows():
    network = DynamicNetwork(
        [Discrete("x", 3, hidden=True), Gaussian("y")], [("x", "y")], [("x", "x")]
    )
    network.set_cpd("x", [1, 0, 0], initial=True)
    network.set_cpd("x", [[0.5, 0.5, 0], [0, 0.5, 0.5], [0, 0, 1]])
    network.set_cpd("y", LinearGaussian([], [[0], [30], [60]], 1))
    values, online = [0, 30, 60, 0, 0, 0, 0, 0], network.online()
    found = np.vstack([online.step({"y": each}).probability["x"] for each in values])
    assert_allclose(found, network.filter({"y": values}).probability["x"], atol=1e-12)
    assert found[2, 0] == 0 and found[-1, 0] > 0.99
    assert_allclose(online.log_likelihood, network.log_likelihood({"y": values}))


@pytest.mark.parametrize("correlation", [0, 0.4])
@pytest.mark.parametrize("states", [2, 7])
def test_scattered_gaps_give_the_same_answers_in_bulk(correlation, states, monkeypatch):
    rng, variables = (
        np.random.default_rng(0),
        [Gaussian("x", states, hidden=True), Gaussian("y", 6)],
    )
    network = DynamicNetwork(variables, [("x", "y")], [("x", "x")])
    network.set_cpd("x", LinearGaussian([], 0, 1), initial=True)
    network.set_cpd("x", LinearGaussian(0.9 * np.eye(states), 0.1, 0.2))
    errors = np.diag(rng.uniform(0.5, 2, 6)) + correlation
    network.set_cpd("y", LinearGaussian(rng.normal(size=(6, states)), rng.normal(size=6), errors))
    y = np.where(rng.random((60, 6)) < 0.4, np.nan, network.sample(60, seed=0)["y"])

    def answers():
        found = network.smooth({"y": y})
        return network.log_likelihood({"y": y}), *found.mean.values(), *found.covariance.values()

    quick = answers()
    monkeypatch.setattr(system, "_RARE", 0)
    monkeypatch.setattr(beliefs, "_has_independent_gaps", lambda *_: False)
    for own, expected in zip(quick, answers(), strict=True):
        assert_allclose(own, expected, atol=1e-9)
