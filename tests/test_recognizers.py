"""What every named model promises."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV, GroupKFold

import strokegraph as sg
from tests.quick import CHARACTER_MODELS, quick_model

AWKWARD = {
    "dot": [[[3, 3]]],
    "vertical": [[[0, k] for k in range(9)]],
    "two points": [[[0, 0], [1, 1]]],
    "repeated": [[[0, 0]] * 5 + [[1, 0]] * 5, [[1, 0]] * 3],
    "outlier": [[[0, 0], [1, 1], [1e12, -1e12], [2, 2]]],
}


@pytest.fixture(scope="module", params=CHARACTER_MODELS)
def fitted(request, digits):
    return quick_model(request.param).fit(digits[0].inks, digits[0].labels)


def test_reads_digits(fitted, digits):
    test = digits[1]
    probabilities = fitted.predict_proba(test.inks)
    assert_allclose(probabilities.sum(axis=1), 1)
    assert_array_equal(fitted.predict(test.inks), fitted.classes_[probabilities.argmax(axis=1)])
    assert fitted.score(test.inks, test.labels) > 0.75


def test_scores_do_not_depend_on_batch_position_or_scale(fitted, digits):
    inks = digits[1].inks[:40]
    together = fitted.predict_proba(inks)
    assert_allclose([fitted.predict_proba([ink])[0] for ink in inks[:5]], together[:5], atol=1e-5)
    moved = [ink.moved_to(ink.points * 0.037 + [1e4, -77]) for ink in inks]
    assert_allclose(fitted.predict_proba(moved), together, atol=1e-3)
    assert fitted.predict_proba([]).shape == (0, 10)


def test_survives_its_file(fitted, digits, tmp_path):
    fitted.save(tmp_path / "m.sgm")
    loaded = sg.load_model(tmp_path / "m.sgm")
    assert_array_equal(loaded.predict_proba(digits[1].inks), fitted.predict_proba(digits[1].inks))
    assert repr(loaded) == repr(fitted)


def test_refuses_bad_ink(fitted):
    with pytest.raises(sg.InputError, match="sample 2: the ink is empty"):
        fitted.predict([AWKWARD["dot"], []])
    with pytest.raises(sg.InputError, match="not finite"):
        clone(fitted).fit([[[[0, np.nan]]]], ["a"])
    with pytest.raises(NotFittedError):
        clone(fitted).predict([AWKWARD["dot"]])


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_awkward_ink_trains_and_scores(fitted):
    inks = list(AWKWARD.values())
    assert np.isfinite(fitted.predict_log_proba(inks)).all()
    copies = [AWKWARD["vertical"]] * 40
    model = clone(fitted).fit(inks + copies, [*AWKWARD, *["vertical"] * 40])
    assert np.isfinite(model.predict_log_proba(inks)).all()
    assert model.predict(copies[:1])[0] == "vertical"
    assert clone(fitted).fit(inks[:1], ["only"]).predict(inks).tolist() == ["only"] * 5


def test_same_seed_same_model(fitted, digits):
    again = clone(fitted).fit(digits[0].inks, digits[0].labels)
    assert_allclose(
        again.predict_proba(digits[1].inks), fitted.predict_proba(digits[1].inks), atol=1e-6
    )


def test_grid_search_by_writer_with_integer_labels(digits):
    train = digits[0]
    search = GridSearchCV(sg.make_model("dbn", refinement=0), {"step": [1, 2]}, cv=GroupKFold(2))
    search.fit(train.inks, list(map(int, train.labels)), groups=np.arange(len(train)) % 4)
    assert search.best_score_ > 0.8
    assert search.predict(train.inks).dtype.kind == "i"


@pytest.mark.parametrize("classes", ["01", "0123456789"])
def test_svm_margins_equal_scikit_learns(digits, classes):
    from sklearn.svm import SVC

    train = digits[0][np.isin(digits[0].labels, list(classes))]
    model = sg.SVM().fit(train.inks, train.labels)
    features = sg.data.point_features(train.inks, 24).reshape(len(train), -1)
    peer = SVC(C=10, decision_function_shape="ovo").fit(features, train.labels)
    expected = peer.decision_function(features).reshape(len(train), -1)
    i, j = np.triu_indices(len(classes), 1)
    assert_allclose(
        model._duels(train.inks)[:, i, j], expected * (-1 if classes == "01" else 1), atol=3e-3
    )
