import numpy as np
import pytest
from scipy.stats import binomtest
from sklearn.metrics import recall_score

from strokegraph.comparison import metrics


def test_intervals_cover_the_truth_when_errors_go_by_writer():
    rng, groups = np.random.default_rng(0), np.repeat(np.arange(30), 40)
    covered = np.zeros(2)
    for _ in range(40):
        right = rng.random(1200) < rng.beta(4, 1, 30)[groups]
        for k, each in enumerate([groups, np.arange(1200)]):
            low, high = metrics.accuracy_interval(right, each)
            covered[k] += low < 0.8 < high
    assert covered[0] >= 35 > 30 > covered[1]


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
    assert metrics.character_error_rate(["kitten", ""], ["sitting", "abc"]) == 0.6
    labels, answers = np.array(list("aaab")), np.array(list("abab"))
    assert metrics.macro_recall(labels == answers, labels) == recall_score(
        labels, answers, average="macro"
    )
