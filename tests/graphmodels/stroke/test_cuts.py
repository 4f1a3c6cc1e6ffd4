from copy import copy
from itertools import combinations

import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy.special import logsumexp, softmax

import strokegraph as sg
from strokegraph import plots
from strokegraph.graphmodels import StrokeDBN, StrokeGraph


@pytest.fixture(scope="module")
def small(digits):
    graph = StrokeGraph.recursive(3, 1, order=1)
    model = StrokeDBN(graph, points=11, allographs=2, attributes=(), band=None, floor=0.1)
    return model.set_params(refinement=0).fit(digits[0].inks, digits[0].labels)


def test_the_posterior_equals_enumeration_through_the_public_density(small, digits):
    ink = digits[1].inks[0]
    path = sg.data.resample(sg.data.normalize(ink), 21)[:, :2]  # the positions, and points between
    every = np.array([(0, *inner, 10) for inner in combinations(range(1, 10), 2)])
    rows = np.insert(2 * every, [1, 2, 3], every[:, :-1] + every[:, 1:], axis=1)
    for number, character in enumerate(small.characters("2")):
        scores = character.log_density(path[rows]) + np.log(character.share)
        posterior = small.cut_posterior(ink, "2", number)
        expected = np.tensordot(softmax(scores), np.eye(11)[every], 1)
        assert posterior.exact
        assert_allclose(posterior.probabilities, expected, atol=1e-4)
        assert posterior.log_likelihood == pytest.approx(logsumexp(scores), abs=1e-3)
        assert_allclose(np.eye(11)[posterior.sample(4000, 0)].mean(axis=0), expected, atol=0.03)


def test_it_agrees_with_explain_and_with_the_summed_likelihood(dbn, digits):
    summed = copy(dbn).set_params(segmentations="sum")
    for ink in digits[1].inks[:3]:
        posterior, explanation = dbn.cut_posterior(ink), dbn.explain(ink)
        assert not posterior.exact
        assert "approximate" in str(posterior)
        assert (posterior.label, posterior.allograph) == (explanation.label, explanation.allograph)
        ends = [node.point for node in explanation.nodes if node.name.startswith("EP")]
        assert_allclose(posterior.points[posterior.best], ends, atol=1e-3)
        count = len(dbn.characters("4"))
        each = [dbn.cut_posterior(ink, "4", k).log_likelihood for k in range(count)]
        assert logsumexp(each) == pytest.approx(summed.log_likelihood([ink])[0, 4], rel=1e-4)


def test_the_dots_of_the_picture_are_the_probabilities(small, digits):
    posterior = small.cut_posterior(digits[1].inks[0])
    ax = plots.plot_cuts(posterior, Figure().subplots())
    for dots, row in zip(ax.collections, posterior.probabilities, strict=True):
        mean = np.average(dots.get_offsets(), axis=0, weights=dots.get_sizes())
        assert_allclose(mean, row @ posterior.points, atol=1)  # of 100 units


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [(("x",), "no class 'x'"), (("2", 2), "from 0 to 1"), (("2", -1), "from 0")],
)
def test_bad_arguments_are_refused(small, digits, arguments, cause):
    with pytest.raises(sg.InputError, match=cause):
        small.cut_posterior(digits[1].inks[0], *arguments)
