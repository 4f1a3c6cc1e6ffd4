from copy import copy

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import strokegraph as sg
from strokegraph.core.typicality import Fits, Typicality
from strokegraph.data.ink.scribbles import scribbles
from strokegraph.graphmodels import PartsModel, StrokeDBN
from strokegraph.hybrid import Fusion


def test_typicality_is_the_distribution_function_within_each_class():
    rng = np.random.default_rng(0)
    classes = rng.integers(2, size=20_000)
    found = Typicality.fit(Fits(classes, rng.normal(10.0 * classes)), 2)
    values = np.linspace(-2.5, 2.5, 11)
    for number in (0, 1):
        fits = Fits(np.full(11, number), values + 10 * number)
        assert_allclose(found(fits), stats.norm.cdf(values), atol=0.02)
    far = found(Fits(np.zeros(3, int), np.array([-9.0, -6, -4])))
    assert 0 < far[0] < far[1] < far[2] < 0.002


@pytest.mark.parametrize("model", [StrokeDBN(refinement=0), PartsModel(allographs=8, tuning=1)])
def test_genuine_ink_spreads_evenly_and_scribbles_lie_below_it(model):
    train = sg.load_digits()[0]
    model.fit(train.inks[:600], train.labels[:600])
    found = model.typicality(train.inks[600:1000])
    assert stats.kstest(found, "uniform").statistic < 0.2
    assert np.mean(found < 0.02) < 0.05
    assert np.mean(model.typicality(scribbles(60)) < 0.02) > 0.8


def test_the_settings_of_search_leave_the_scale_alone(dbn, digits):
    summed, inks = copy(dbn).set_params(segmentations="sum", step=3), digits[1].inks[:20]
    assert_allclose(summed.typicality(inks), dbn.typicality(inks))


def test_a_fusion_of_no_generative_model_says_so(digits):
    few = digits[0][:60]
    with pytest.raises(sg.InputError, match="needs a generative model"):
        Fusion(["svm"], holdout=0).fit(few.inks, few.labels).typicality(few.inks)


def test_a_class_that_is_added_from_a_few_inks_is_not_refused():
    train = sg.load_digits()[0][:1500]
    twos, others = train[np.equal(train.labels, "2")].inks, train[np.not_equal(train.labels, "2")]
    model = StrokeDBN(refinement=0).fit(others.inks, others.labels).add_class(twos[:2], "2")
    assert np.mean(model.typicality(twos[2:]) < 0.02) < 0.1
    assert np.mean(model.typicality(scribbles(60)) < 0.02) > 0.6
