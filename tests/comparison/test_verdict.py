"""A verdict on a change to a stroke model."""

import numpy as np
import pytest
from scipy import stats

import strokegraph as sg
from strokegraph.comparison.metrics import paired_test
from strokegraph.graphmodels import Normal, StrokeGraph
from tests.graphmodels.stroke.own import CHAIN, Own, Radius, small

pytestmark = pytest.mark.filterwarnings("ignore:.*writer")
BLOBS = StrokeGraph.recursive(4, 1, order=0)


def test_its_figures_are_the_models_own(digits):
    train, test = digits
    verdict = sg.compare_structures(small(BLOBS), small(CHAIN), train, test)
    for side, graph in enumerate([BLOBS, CHAIN]):
        model = small(graph).fit(train.inks, train.labels, train.writers)
        own = np.equal.outer(test.labels, model.classes_)
        assert verdict.accuracy[side] == model.score(test.inks, test.labels)
        assert verdict.log_loss[side] == pytest.approx(
            -model.predict_log_proba(test.inks)[own].mean()
        )
        summed = model.set_params(segmentations="sum").log_likelihood(test.inks)
        assert verdict.log_likelihood[side] == pytest.approx(summed[own].mean())
    assert verdict.log_likelihood.change > 0.5 and verdict.log_likelihood.p < 0.01
    assert "the second is better" in repr(verdict).splitlines()[2]


def test_no_change_is_no_evidence(digits):
    verdict = sg.compare_structures(CHAIN, CHAIN, digits[0][:100], folds=2)
    assert [(each.change, each.p) for each in (verdict.log_likelihood, verdict.accuracy)] == [
        (0, 1)
    ] * 2


def test_likelihoods_cover_only_what_both_models_observe(digits):
    train, test = digits
    # With one position for each cut, an attribute cannot move the cuts, so it changes no more.
    plain, more = (
        small(points=5, allographs=1, attributes=own) for own in (["pen"], ["pen", Radius()])
    )
    verdict = sg.compare_structures(plain, more, train, test)
    assert verdict.log_likelihood.change == pytest.approx(0, abs=1e-6)
    assert "leave out 'radius'" in repr(verdict)
    other = sg.compare_structures(small(), small(StrokeGraph.recursive(3, 1)), train, test)
    assert other.log_likelihood is None and "do not compare" in repr(other)


def test_the_paired_test_of_numbers_is_scipys_permutation_test():
    rng = np.random.default_rng(0)
    a, b, writers = rng.normal(0.3, 1, 50), rng.normal(size=50), np.arange(50) % 10
    expected = stats.permutation_test(
        [np.bincount(writers, a - b)], np.sum, permutation_type="samples"
    )
    assert paired_test(a, b, writers) == pytest.approx(expected.pvalue)


def test_other_models_are_sent_to_compare(digits):
    with pytest.raises(sg.InputError, match="for others, use compare"):
        sg.compare_structures(CHAIN, "tdnn", digits[0])


def test_other_units_under_one_name_are_noted_and_change_no_answer(digits):
    percent = Own("duration", "stroke", Normal(floor=2), lambda at: 100 * at.length)
    verdict = sg.compare_structures(
        small(attributes=["duration"]), small(attributes=[percent]), *digits
    )
    assert verdict.log_likelihood.change == pytest.approx(-4 * np.log(100), abs=1e-3)
    assert "in the same units" in repr(verdict) and verdict.log_loss.p == 1
