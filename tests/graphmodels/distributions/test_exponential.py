"""The attributes' families: the fit to their own draws has SciPy's density."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from strokegraph.graphmodels import Bernoulli, Normal, VonMises


@pytest.mark.parametrize(
    ("family", "truth"),
    [
        (Bernoulli(), stats.bernoulli(0.3)),
        (Normal(), stats.norm(5, 2)),
        (VonMises(9), stats.vonmises(6, 2)),
    ],
)
def test_a_fit_recovers_the_distribution_and_so_does_a_fit_to_its_draws(family, truth):
    rng = np.random.default_rng(0)
    values = 1.0 * truth.rvs((50_000, 1), random_state=rng)
    expected = (truth.logpmf if isinstance(family, Bernoulli) else truth.logpdf)(values[:20, 0])
    draws = values
    for _ in range(2):
        means = family.statistic(draws).mean(axis=0, keepdims=True)
        found = family.natural(means).log_density(family.statistic(values[:20]))
        assert_allclose(found, expected, atol=0.06)
        draws = family.sample(np.tile(means, (len(values), 1)), rng)
