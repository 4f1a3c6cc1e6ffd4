"""Seeds, learning curves and breakdowns."""

import numpy as np
import pytest
from scipy import stats
from sklearn.ensemble import ExtraTreesClassifier
from sklearn.model_selection import GridSearchCV, KFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

import strokegraph as sg
from strokegraph.comparison.execution.entrants import reseeded
from strokegraph.comparison.metrics import paired_test, repeated_test
from strokegraph.data import Augmentation, folds_by_writer

pytestmark = pytest.mark.filterwarnings("ignore:.*writer")


def flat(inks):
    return np.array([ink.points.ravel() for ink in inks])


def trees(seed=None):
    return make_pipeline(FunctionTransformer(flat), ExtraTreesClassifier(2, random_state=seed))


def accuracy(model, train, test):
    return model.fit(train.inks, train.labels).score(test.inks, test.labels)


@pytest.mark.parametrize(("own", "offset"), [(None, 0), (0, 0), (40, 40)])
def test_each_repeat_seeds_a_model_that_is_an_object(digits, own, offset):
    model = trees(own)
    found = sg.compare({"trees": model}, *digits, seed=5, repeats=3)["trees"]
    expected = [accuracy(trees(seed + offset), *digits) for seed in (5, 6, 7)]
    assert found.accuracies == expected
    assert (found.accuracy, found.spread) == pytest.approx(
        (np.mean(expected), stats.tstd(expected))
    )
    assert found.spread > 0 and model[-1].random_state == own


def test_a_repeat_is_the_comparison_with_that_seed_sample_by_sample(people):
    both = sg.compare({"t": trees()}, people, folds=3, seed=[9, 2], noise=[0.1])
    alone = sg.compare({"t": trees()}, people, folds=3, seed=2, noise=[0.1])
    assert both.numbers != alone.numbers
    second = dict(zip(both.numbers, both["t"].predictions[1].answers, strict=True))
    assert second == dict(zip(alone.numbers, alone["t"].answers, strict=True))
    assert both["t"].noise_accuracies[0.1][1] == alone["t"].noise[0.1]


@pytest.mark.parametrize(
    "options", [{"repeats": 0}, {"seed": [1, 1]}, {"seed": [1, 2], "repeats": 3}]
)
def test_bad_seeds_are_refused(people, options):
    with pytest.raises(sg.InputError, match=r"repeats|seeds"):
        sg.compare(["svm"], people, **options)


def test_a_curve_has_the_same_draws_for_every_model_and_a_test_at_each_size(digits):
    train, test = digits
    found = sg.compare({"trees": trees(), "svm": sg.SVM(holdout=0)}, train, test, curve=[5, 2])
    for size, draws in found.splits.draws.items():
        parts = [train[np.subtract(numbers, 1)] for numbers in draws]
        assert len({frozenset(numbers) for numbers in draws}) == 5
        assert all(sorted(part.labels) == sorted(train.classes * size) for part in parts)
        expected = [accuracy(trees(seed), part, test) for seed, part in enumerate(parts)]
        assert found["trees"].curve_accuracies[size] == expected
        assert found["trees"].curve_spread[size] == pytest.approx(stats.tstd(expected))
        svm = np.mean([accuracy(sg.SVM(holdout=0), part, test) for part in parts])
        assert found["svm"].curve[size] == pytest.approx(svm)
        (paired,) = found.curve_differences[size]
        assert paired.difference == pytest.approx(np.mean(expected) - svm) and paired.p < 0.05
    assert "learning curves" in str(found) and "over 5 draws" in str(found)


def test_a_curve_never_has_a_size_that_the_data_lacks(digits):
    train, test = digits
    five = train[np.concatenate([np.flatnonzero(np.equal(train.labels, c))[:5] for c in "012"])]
    with pytest.warns(sg.DataWarning, match="leaves out 20, 100, because the class '.' has only 5"):
        found = sg.compare({"t": trees()}, five, test, curve=[2, 5, 20, 100], draws=2)
    assert list(found["t"].curve) == [2, 5]


def test_noisy_training_trains_and_tests_on_shaken_ink(digits):
    train, test = digits
    found = sg.compare({"t": trees()}, *digits, noise=[0.1], noisy_training=True, on_training=True)
    shaken = sg.Dataset(Augmentation(tremor=0.1)(train.inks + test.inks, 0), (train + test).labels)
    assert found["t"].noise == {0.1: accuracy(trees(0), shaken[:600], shaken[600:])}
    assert found["t"].training_accuracy == accuracy(trees(0), train, train)


@pytest.mark.parametrize(("seed_effect", "writer_effect"), [(0, 0), (0.3, 0), (0, 0.5), (0.2, 0.5)])
def test_the_repeated_test_keeps_its_level_and_finds_a_real_gap(seed_effect, writer_effect):
    rng, writers = np.random.default_rng(0), np.arange(120) % 8

    def scores():
        by_writer = rng.normal(0, writer_effect, 8)[writers]
        return rng.normal(size=(3, 120)) + rng.normal(0, seed_effect, (3, 1)) + by_writer

    assert np.mean([repeated_test(scores(), scores(), writers) < 0.05 for _ in range(400)]) < 0.065
    assert np.mean([repeated_test(scores() + 2, scores(), writers) < 0.05 for _ in range(40)]) > 0.9


def test_with_no_difference_between_writers_it_is_the_t_test_of_the_seeds():
    gaps = np.array([[0.3], [0.1], [0.25], [0.05]]) + np.zeros(50)
    expected = stats.ttest_1samp(gaps[:, 0], 0).pvalue
    assert repeated_test(gaps, 0 * gaps, np.arange(50)) == pytest.approx(expected)


def test_many_independent_samples_get_the_normal_approximation():
    gaps = np.random.default_rng(1).normal(0.03, 1, 3000)
    expected = stats.ttest_1samp(gaps, 0).pvalue
    assert paired_test(gaps, 0 * gaps, np.arange(3000)) == pytest.approx(expected, rel=0.02)


@pytest.mark.parametrize("seed", range(5))
def test_stratified_folds_share_out_a_key_and_keep_writers_whole(people, seed):
    for train, test in folds_by_writer(people, 4, seed, stratify="hand"):
        assert people[test].metadata["hand"].count("left") == 25 and len(test) == 75
        assert not set(people[train].writers) & set(people[test].writers)


def test_scores_break_down_by_any_key(people):
    found = sg.compare({"t": trees()}, people, folds=4, stratify="hand", by="hand", repeats=2)
    right = np.equal([each.answers for each in found["t"].predictions], found.samples.labels)
    for key, values in ("hand", found.samples.metadata["hand"]), ("writer", found.samples.writers):
        expected = {value: right[:, np.equal(values, value)].mean() for value in set(values)}
        assert found.breakdown(key)["t"] == pytest.approx(expected)
    folds = found.breakdown("fold")["t"]
    assert len(folds) == 8 and np.mean(list(folds.values())) == pytest.approx(found["t"].accuracy)
    assert [row[:2] for row in found.tables()[-1].rows] == [["left", "100"], ["right", "200"]]
    for options in ({"by": "hnad"}, {"stratify": "hnad"}):
        with pytest.raises(sg.InputError, match="no key 'hnad'; did you mean 'hand'"):
            sg.compare({"t": trees()}, people, **options)


def test_generators_and_splitters_are_seeded_too():
    first, second = (reseeded(trees(np.random.RandomState(k)), 0) for k in (1, 2))
    assert first[-1].random_state != second[-1].random_state
    search = GridSearchCV(trees(), {}, cv=KFold(2, shuffle=True))
    assert (reseeded(search, 7).cv.random_state, search.cv.random_state) == (7, None)
