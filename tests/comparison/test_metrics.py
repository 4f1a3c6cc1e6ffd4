import numpy as np
import pytest
from scipy.stats import binomtest, permutation_test
from sklearn.metrics import recall_score

from benchmarks.simulation import POPULATIONS, coverage, false_alarms
from strokegraph.comparison import metrics
from strokegraph.core.scoring import score_answers


@pytest.mark.parametrize("writers", [2, 3, 14])
@pytest.mark.parametrize("population", POPULATIONS.values(), ids=list(POPULATIONS))
def test_intervals_and_tests_hold_with_few_writers(population, writers):
    assert coverage(population, writers, 600) >= 0.93
    assert false_alarms(population, writers, 150) <= 0.08


def test_intervals_are_no_wider_than_they_need_be():
    rng = np.random.default_rng(0)
    right = rng.random(4000) < 0.9
    exact = binomtest(int(right.sum()), 4000).proportion_ci()
    assert metrics.accuracy_interval(right, np.arange(4000)) == pytest.approx(exact)
    assert np.ptp(metrics.accuracy_interval(right, np.arange(4000) % 40)) < 1.5 * np.ptp(exact)
    low, high = metrics.accuracy_interval(np.ones(90, bool), np.arange(90) % 3)
    assert 0.7 < low < 0.9 < high == 1


@pytest.mark.parametrize("writers", [8, 30])
def test_the_paired_test_is_scipys_permutation_test(writers):
    rng, groups = np.random.default_rng(0), np.arange(600) % writers
    first, second = rng.random((2, 600)) < [[0.85], [0.8]]
    gaps = np.bincount(groups, 1.0 * first - second)
    peer = permutation_test([gaps], np.sum, permutation_type="samples", rng=0)
    assert metrics.paired_test(first, second, groups) == pytest.approx(peer.pvalue, abs=0.015)


def test_one_writer_cannot_make_a_difference_significant():
    first, second = np.ones(200, bool), np.arange(200) >= 20
    assert metrics.paired_test(first, second, np.arange(200)) == binomtest(20, 20).pvalue
    assert metrics.paired_test(first, second, np.arange(200) // 20) == 1
    assert metrics.paired_test(first, second, np.arange(200) // 5) == pytest.approx(
        2 / 16, abs=0.01
    )


def test_small_cases_by_hand():
    assert metrics.holm([0.04, 0.01, 0.03]) == pytest.approx([0.06, 0.03, 0.06])
    right, confidence = np.array([True, False, True, True]), np.array([0.5, 0.5, 0.9, 0.9])
    assert metrics.calibration_error(right, confidence) == pytest.approx(0.05)
    assert metrics.rejection_curve(right, confidence)[1].tolist() == [0.25, 0, 0, 0]
    assert score_answers(["kitten", None], ["sitting", "abc"]).character_error_rate == 0.6
    assert score_answers(["a cat sat", "on"], ["the cat sat", "on it"]).word_error_rate == 0.4
    labels, answers = np.array(list("aaab")), np.array(list("abab"))
    recalls = metrics.group_means(labels == answers, labels)
    assert list(recalls.values()) == recall_score(labels, answers, average=None).tolist()
