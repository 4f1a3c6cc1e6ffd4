"""Heavy tails and mixtures, against SciPy's densities and its optimiser."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

from strokegraph.graphmodels import (
    LinearGaussian,
    Observations,
    Prior,
    RegressionMixture,
    Regressions,
    StudentT,
)
from strokegraph.graphmodels.distributions.batches import fit_batch
from strokegraph.graphmodels.distributions.grouped import Grouped

A = LinearGaussian([[1, 0], [0.5, -1]], [0, 1], [[0.3, 0.1], [0.1, 0.2]])
B = LinearGaussian([[-1, 2], [0, 0]], [6, 0], [[0.1, 0], [0, 0.4]])


def fitted(family, child, parents, steps):
    data, cpd = Observations(child, parents, np.ones(len(child)), Prior(), np.zeros((2, 2))), None
    for _ in range(steps):
        cpd = family.fit(data, cpd)
    return cpd


@pytest.mark.parametrize("dof", [0.5, 4, np.inf])
def test_the_density_is_scipys(dof):
    child, parents = np.random.default_rng(0).normal(0, 2, (2, 5, 2))
    expected = [
        sum(
            w * stats.multivariate_t(c.mean(p), c.covariance, dof).pdf(x)
            for w, c in [(0.25, A), (0.75, B)]
        )
        for x, p in zip(child, parents, strict=True)
    ]
    assert_allclose(
        Regressions.of([A, B], [1, 3], dof).log_density(child, parents), np.log(expected)
    )


def test_draws_follow_the_density():
    draws = Regressions.of([A, B], [1, 3], 3).sample(np.zeros((4000, 2)), np.random.default_rng(1))
    parts = stats.t(3, 0, 0.3**0.5), stats.t(3, 6, 0.1**0.5)
    assert (
        stats.kstest(draws[:, 0], lambda x: parts[0].cdf(x) / 4 + parts[1].cdf(x) * 0.75).pvalue
        > 0.01
    )


def test_students_em_reaches_the_maximum_of_the_likelihood():
    rng = np.random.default_rng(2)
    parents = rng.normal(size=(200, 2))
    child = Regressions.of([A], dof=2).sample(parents, rng)

    def cost(theta):
        root = np.array([[theta[6], 0], theta[7:]])
        gaps = child - parents @ theta[:4].reshape(2, 2).T - theta[4:6]
        return -stats.multivariate_t(None, root @ root.T, 3).logpdf(gaps).sum()

    best = optimize.minimize(cost, [0, 0, 0, 0, 0, 0, 1, 0, 1])
    cpd = fitted(StudentT(3), child, parents, 60)
    assert -cpd.log_density(child, parents).sum() == pytest.approx(best.fun, abs=1e-4)


def test_a_planted_mixture_is_recovered():
    rng = np.random.default_rng(3)
    parents = rng.normal(size=(3000, 2))
    cpd = fitted(
        RegressionMixture(), Regressions.of([A, B], [1, 3]).sample(parents, rng), parents, 30
    )
    order = cpd.shares.argsort()
    assert_allclose(cpd.shares[order], [0.25, 0.75], atol=0.03)
    assert_allclose(cpd.components.weights[order], [A.weights, B.weights], atol=0.07)


@pytest.mark.parametrize("family", [StudentT(3), RegressionMixture(3)], ids=repr)
def test_models_fitted_together_equal_those_fitted_apart(family):
    class Apart:
        fit = staticmethod(family.fit)

    rng = np.random.default_rng(0)
    child, parents = rng.standard_t(3, (2, 90, 2))
    data = Observations(child, parents, rng.random(90), Prior(0.1, strength=1), np.eye(2))
    grouped, together, apart = Grouped(data, rng.integers(4, size=90), 4), None, None
    for _ in range(2):
        together = fit_batch(family, grouped, together)
        apart = fit_batch(Apart(), grouped, apart)
    each = [apart[k].log_density(child[i], parents[i]) for i, k in enumerate(grouped.assignments)]
    assert_allclose(together.log_density(child, parents, grouped.assignments), each)


def test_a_start_of_another_size_is_not_taken_and_widths_are_checked():
    child, parents = np.random.default_rng(0).normal(size=(2, 50, 2))
    data = Observations(child, parents, np.ones(50), Prior(), np.zeros((2, 2)))
    mixture = RegressionMixture(3).fit(data, StudentT().fit(data, None))
    assert len(mixture.shares) == 3
    with pytest.raises(ValueError, match="shapes"):
        mixture[None].log_density(child, parents[:, :1], np.zeros(50, int))


def test_a_users_batched_family_is_copied_and_checked():
    class Own:
        def __init__(self, density):
            self.density = density

        def fit_batch(self, data, previous):
            return None if self.density is None else self

        def __getitem__(self, component):
            return A

        def log_density(self, child, parents, components):
            return np.full(len(child), self.density)

    data = Observations(np.ones((4, 2)), np.ones((4, 2)), np.ones(4), Prior(), np.eye(2))
    grouped, family = Grouped(data, np.arange(4) % 2, 2), Own(0.0)
    assert fit_batch(family, grouped, None) is not family
    for density, message in (None, "must return a batch"), (np.nan, "no NaN"):
        with pytest.raises(ValueError, match=message):
            fit_batch(Own(density), grouped, None)
