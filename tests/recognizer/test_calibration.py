import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import softmax

import strokegraph as sg
from strokegraph.comparison.metrics import calibration_error
from strokegraph.core.calibration import Calibration
from strokegraph.graphmodels import StrokeDBN
from strokegraph.hybrid import Fusion
from strokegraph.recognizer.calibrated import CalibratedRecognizer
from tests.quick import quick_model


def fitted_to(scores, targets, start=1.0):
    usual = Calibration.default(start, np.full(scores.shape[1], 1 / scores.shape[1]))
    return usual.fitted(scores, targets, np.ones(len(targets)))


@pytest.mark.parametrize("start", [0.001, 0.2, 30])
def test_a_planted_sharpness_and_doubt_are_found_from_any_start(start):
    rng = np.random.default_rng(0)
    scores = rng.normal(0, 30, (8000, 5))
    chances = 0.9 * softmax(0.2 * scores, axis=1) + 0.1 / 5
    found = fitted_to(scores, rng.multinomial(1, chances).argmax(axis=1), start)
    assert (found.sharpness, found.doubt) == pytest.approx((0.2, 0.1), rel=0.15)


def test_a_few_right_answers_do_not_make_a_model_sure():
    scores, targets = 2.0 * np.eye(3), np.arange(3)
    assert fitted_to(scores, targets).probabilities(scores).max() < 0.85
    many = np.tile(scores, (300, 1)), np.tile(targets, 300)
    assert fitted_to(*many).probabilities(scores).max() > 0.99


@sg.estimator
class Memorizer(CalibratedRecognizer):
    """Nearest neighbour: never wrong on what it has seen."""

    def _learn(self, data):
        self.rows_, self.targets_ = self._rows(data.inputs), data.targets

    def _scores(self, batch):
        gaps = ((self._rows(batch)[:, None] - self.rows_) ** 2).sum(axis=2)
        return -np.stack([gaps[:, self.targets_ == k].min(axis=1) for k in range(2)], axis=1)

    def _rows(self, batch):
        return sg.data.point_features(batch, 4).reshape(len(batch), -1)


@pytest.mark.parametrize(
    "model",
    [Memorizer(), sg.SVM(), StrokeDBN(refinement=0, augmentation=None), Fusion(["svm"])],
    ids=lambda model: type(model).__name__,
)
def test_calibration_keeps_writers_apart(model):
    """Each writer has one shape and a label by lot, so nothing can be known of a new writer."""
    rng = np.random.default_rng(0)
    shapes, writers = rng.normal(size=(260, 1, 4, 2)), np.repeat(np.arange(160), 5)
    inks, labels = shapes[writers] + rng.normal(0, 0.01, (800, 1, 4, 2)), writers % 2
    assert model.fit(inks, labels, writers).predict_proba(shapes[160:]).max(axis=1).mean() < 0.62


@pytest.mark.parametrize("name", ["dbn", "svm", "zoning-svm"])
def test_copies_of_a_sample_do_not_make_a_model_sure(name, digits):
    train, test = digits
    few = train[[train.labels.index(label) for label in train.classes] * 3]
    model = quick_model(name).fit(few.inks, few.labels)
    sure = model.predict_proba(test.inks).max(axis=1).mean()
    assert sure < model.score(test.inks, test.labels) + 0.15


def test_the_trial_leaves_the_model_as_it_would_be_without(digits):
    train, inks = digits[0], digits[1].inks
    with_trial, without = (
        quick_model("tdnn", holdout=share).fit(train.inks, train.labels) for share in (0.25, 0)
    )
    assert with_trial.history_ == without.history_
    assert with_trial.calibration_.sharpness != without.calibration_.sharpness
    assert_array_equal(with_trial.predict(inks), without.predict(inks))


@pytest.mark.parametrize("name", ["dbn", "svm", "tdnn"])
@pytest.mark.parametrize("size", [1, 3])
def test_confidence_is_near_accuracy_with_few_samples(name, size):
    train, test = sg.load_digits()
    labels, gaps = np.array(train.labels), []
    for draw in range(3):
        few = train[
            [k for c in train.classes for k in np.flatnonzero(labels == c)[draw::50][:size]]
        ]
        model = quick_model(name, **({"epochs": 100} if name == "tdnn" else {}))
        model.fit(few.inks, few.labels)
        sure = model.predict_proba(test.inks[:600]).max(axis=1).mean()
        gaps.append(sure - model.score(test.inks[:600], test.labels[:600]))
    assert abs(np.mean(gaps)) < 0.1


def test_probabilities_are_calibrated_where_many_answers_are_wrong():
    """With a fifth of the labels drawn by lot, a model that is always sure is far off."""
    train, test = sg.load_digits()
    rng = np.random.default_rng(0)
    labels = np.array([*train.labels[:1500], *test.labels])
    labels = np.where(rng.random(len(labels)) < 0.2, rng.permutation(labels), labels)
    model = StrokeDBN(refinement=2).fit(train.inks[:1500], labels[:1500])
    right = model.predict(test.inks) == labels[1500:]
    assert right.mean() < 0.85
    assert calibration_error(right, model.predict_proba(test.inks).max(axis=1)) < 0.08


@pytest.mark.parametrize("name", ["dbn", "svm"])
def test_training_never_sees_the_priors(name, digits):
    train = digits[0][np.isin(digits[0].labels, ["1", "7"])]
    even, tilted = (
        quick_model(name, priors=priors).fit(train.inks, train.labels).predict_log_proba(train.inks)
        for priors in ("uniform", {"1": 1, "7": 100})
    )
    assert_allclose(np.diff(tilted - even), np.log(100))


def test_priors_decide_between_equal_classes():
    inks, labels = [[[[0, 0], [1, 1]]]] * 4, list("aaab")
    model = StrokeDBN(ridge=0, covariance_prior=0, augmentation=None, refinement=0).fit(
        inks, labels
    )
    for priors, expected in [("frequency", 0.75), ("uniform", 0.5), ({"a": 1, "b": 9}, 0.1)]:
        chance = model.set_params(priors=priors).predict_proba(inks)[0, 0]
        assert chance == pytest.approx(expected, abs=0.01)


def test_a_uniform_prior_does_not_hand_every_ink_to_a_rare_class(digits):
    train, test = digits
    rows = [*np.flatnonzero(np.not_equal(train.labels, "0")), train.labels.index("0")]
    model = sg.SVM(priors="uniform", holdout=0).fit(train[rows].inks, train[rows].labels)
    others = test[np.not_equal(test.labels, "0")]
    assert np.median(model.predict_proba(others.inks)[:, 0]) < 0.1


def test_mistakes_in_priors_are_named(digits):
    train, model = digits[0][:60], sg.SVM(priors={"1": 1})
    with pytest.raises(sg.InputError, match="every class a weight, and lacks '0'"):
        model.fit(train.inks, train.labels)
    with pytest.warns(sg.DataWarning, match="priors has the key 'x'"):
        model.set_params(priors=dict.fromkeys("0123456789x", 1)).fit(train.inks, train.labels)
    with pytest.warns(sg.DataWarning, match="priors is not used inside a Fusion"):
        Fusion([sg.SVM(priors="uniform")]).fit(train.inks, train.labels)


def test_a_class_of_one_sample_beside_large_ones_wins_that_sample():
    train = sg.load_digits()[0]
    rare = [train.labels.index(label) for label in "3456789"]
    data = train[[*np.flatnonzero(np.isin(train.labels, list("012")))[:2000], *rare]]
    model = sg.make_model("dbn", refinement=2).fit(data.inks, data.labels)
    assert "".join(model.predict(train[rare].inks)) == "3456789"
    assert model.score(data.inks[:300], data.labels[:300]) > 0.97


def test_one_ink_under_two_labels_gives_even_odds(digits):
    model = sg.make_model("dbn").fit([digits[0].inks[0]] * 6, list("ababab"))
    assert model.predict_proba(digits[1].inks).max() < 0.65


def test_allowed_classes_are_ranked_by_the_ink_and_not_by_their_frequencies(dbn, digits):
    inks = digits[1][np.isin(digits[1].labels, list("0689"))].inks
    searched = dbn.log_likelihood(inks)[:, [1, 4, 7]].argmax(axis=1)
    assert np.mean(dbn.predict(inks, allowed="147") == np.array(list("147"))[searched]) > 0.9
