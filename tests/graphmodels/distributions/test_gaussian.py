import numpy as np
from numpy.testing import assert_allclose
from scipy.optimize import minimize

from strokegraph.graphmodels import LinearGaussian, Prior
from strokegraph.graphmodels.distributions.gaussian import Moments


def test_moments_add_accurately_far_from_the_origin():
    rows = np.random.default_rng(0).normal(1e8, 1, (100, 3))
    total = Moments.of(rows[:30]) + Moments.of(rows[30:])
    assert_allclose(total.covariance, np.cov(rows.T, bias=True), atol=1e-6)


def test_parameters_are_recovered():
    rng = np.random.default_rng(0)
    true = LinearGaussian(
        rng.normal(size=(2, 4)), np.array([1, -2]), np.array([[0.5, 0.2], [0.2, 0.3]])
    )
    parents = rng.normal(size=(20000, 4))
    fitted = LinearGaussian.fit(true.sample(parents, rng), parents)
    for name in ("weights", "bias", "covariance"):
        assert_allclose(getattr(fitted, name), getattr(true, name), atol=0.02)


def test_the_estimate_maximises_the_penalised_likelihood():
    rng, prior = np.random.default_rng(1), Prior(ridge=2, spread=0.5, strength=3)
    child, parents = rng.normal(size=(2, 9, 1))

    def loss(values):
        cpd = LinearGaussian(values[None, :1], values[1:2], np.exp(values[None, 2:]))
        return prior.penalty(cpd) - cpd.log_density(child, parents).sum()

    fitted = LinearGaussian.fit(child, parents, prior)
    found = [fitted.weights[0, 0], fitted.bias[0], np.log(fitted.covariance[0, 0])]
    assert_allclose(found, minimize(loss, np.zeros(3)).x, atol=1e-4)


def test_the_floor_is_applied():
    fitted = LinearGaussian.fit(np.ones((5, 2)), np.ones((5, 2)), Prior(floor=0.1))
    assert_allclose(fitted.covariance, 0.01 * np.eye(2))
