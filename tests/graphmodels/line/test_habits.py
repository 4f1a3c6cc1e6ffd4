"""The hidden habits of an ink, and the effects on a gap that training separates."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import dirichlet

from strokegraph.graphmodels.line.geometry import BETWEEN, Geometry
from strokegraph.graphmodels.line.habits import category_ratios, spacing


def test_the_category_ratios_are_posterior_means_over_usual_shares():
    labels, usual = ("A", "B", "a", "1", "?"), np.array([0.1, 0.1, 0.6, 0.15, 0.05])
    ratios = category_ratios(labels, np.log(usual), np.array([4, 3, 0.5, 0, 1]))
    shares = np.array([0.2, 0.6, 0.15, 0.05])
    expected = dirichlet(2 * shares + [7, 0.5, 0, 1]).mean() / shares
    assert_allclose(np.exp(ratios), expected[[0, 0, 1, 2, 3]])


@pytest.mark.parametrize("shifts", [(0, 0), (-0.5, 0), (0.25, 0.5)])
def test_the_spacing_of_an_ink_is_recovered_without_knowing_its_spaces(shifts):
    rng, geometry = np.random.default_rng(0), Geometry.usual("a")
    is_space = 1 * (rng.random(2000) < 0.18)
    means, spreads = geometry.gaps[BETWEEN + is_space].T
    gaps = rng.normal(means + np.take(shifts, is_space), spreads)
    odds, found = spacing(geometry, gaps, np.zeros((2, 2000), int))
    assert_allclose([odds, *found], [0, *shifts], atol=0.05)


def test_training_separates_the_effects_of_classes_and_inks_on_a_gap():
    rng, inks = np.random.default_rng(0), np.repeat(np.arange(100), 60)
    neighbours = rng.integers(2, size=(2, len(inks)))
    gaps = rng.normal(rng.normal(0.8, 0.5, 100)[inks] + 0.4 * neighbours[0], 0.2)
    none = np.empty((0, 4)), np.empty(0, int)
    fitted = Geometry.usual("ab").fitted(*none, gaps, 0 * inks + BETWEEN, neighbours, inks)
    assert_allclose(np.diff(fitted.sides[..., 0]).ravel(), [0.4, 0], atol=0.03)
    assert abs(fitted.gaps[BETWEEN, 1] - 0.2) < 0.02
