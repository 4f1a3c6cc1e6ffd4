"""The formulas of a user's CPDs in the compiled search, against their log densities in NumPy."""

from dataclasses import dataclass, replace
from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import strokegraph as sg
from strokegraph.graphmodels import LinearGaussian, StrokeGraph
from tests.graphmodels.stroke.own import small

DENSITIES = {
    "laplace": lambda u, parents: -np.abs(u).sum(axis=-1),
    "student": lambda u, parents: -3 * np.log1p(np.vecdot(u, u) / 4),
    "power": lambda u, parents: -(np.hypot(u[:, 0], u[..., 1]) ** 1.3),
    "huber": lambda u, parents: -np.where(abs(u) <= 1, u**2 / 2, abs(u) - 0.5).sum(-1),
    "mixture": lambda u, parents: np.logaddexp(-(u**2).sum(1), -np.linalg.norm(u, axis=-1) - 2),
    "bounded": lambda u, parents: np.where((u > -9).all(axis=-1), -np.tanh(u).max(axis=1), -np.inf),
    "varying": lambda u, parents: -(u * u).mean(1) / (1 + np.exp(parents.sum(axis=-1)).clip(0, 2)),
}
UNTRACEABLE = {
    "applies cos": lambda u, parents: np.cos(u).sum(axis=-1),
    "converts its arguments": lambda u, parents: stats.norm.logpdf(u).sum(axis=-1),
    "use np.logaddexp": lambda u, parents: np.log(np.exp(-(u**2).sum(axis=-1) / 8) + 1e-200),
}


@dataclass(frozen=True)
class Plain:
    density: object
    line: LinearGaussian | None = None

    def fit(self, data, previous):
        return replace(self, line=data.regression())

    def log_density(self, child, parents):
        return self.density((child - self.line.mean(parents)) @ self.line.whitener.T, parents)

    def sample(self, parents, rng):
        return self.line.sample(parents, rng)


class Fast(Plain):
    formula = Plain.log_density


@pytest.mark.parametrize(("name", "order"), list(product(DENSITIES, (1, 2))))
def test_a_formula_scores_as_its_log_density_does(digits, name, order, monkeypatch):
    train, inks = digits[0][:60], digits[1].inks[:40]
    settings = {"max_iter": 1, "segmentations": "sum" if order == 1 else "best"}
    model = small(StrokeGraph.recursive(4, 1, order=order), cpds=Fast(DENSITIES[name]), **settings)
    (matcher,) = model.fit(train.inks, train.labels).model_.matchers
    assert matcher.compiled and not matcher.tabled
    found = model.log_likelihood(inks)
    monkeypatch.setattr(matcher, "compiled", False)
    assert_allclose(found, model.log_likelihood(inks), rtol=1e-4, atol=2e-3)


@pytest.mark.parametrize(
    ("family", "advice"),
    [
        (Plain(DENSITIES["laplace"]), "add the line `formula = log_density`"),
        *((Fast(density), reason) for reason, density in UNTRACEABLE.items()),
    ],
)
def test_a_cpd_that_is_not_compiled_still_works_and_is_told_why(digits, family, advice):
    train = digits[0][:60]
    with pytest.warns(sg.DataWarning, match=f"evaluated in NumPy.*{advice}"):
        model = small(cpds={"IP*": family}, max_iter=1).fit(train.inks, train.labels)
    assert model.score(train.inks, train.labels) > 0.8
