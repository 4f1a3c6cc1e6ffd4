"""What every model promises, however it was built."""

import pickle
from concurrent.futures import ThreadPoolExecutor
from copy import copy, deepcopy
from functools import partial

import equinox as eqx
import jax
import numpy as np
import optax
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.exceptions import NotFittedError

import strokegraph as sg
from strokegraph.core.estimators import same_setting
from strokegraph.data import resample
from strokegraph.data.ink.scribbles import scribbles
from strokegraph.graphmodels import PartGraph, PartsModel, StrokeDBN, StrokeGraph
from strokegraph.hybrid import Fusion, Verifier
from strokegraph.neural import NeuralRecognizer, TimedPoints
from strokegraph.recognizer.generative import has_typicality
from tests.quick import BRIEF, DISTINCT_MODELS, quick_model

AWKWARD = {
    "dot": [[[3, 3]]],
    "vertical": [[[0, k] for k in range(9)]],
    "two points": [[[0, 0], [1, 1]]],
    "repeated": [[[0, 0]] * 5 + [[1, 0]] * 5, [[1, 0]] * 3],
    "outlier": [[[0, 0], [1, 1], [1e12, -1e12], [2, 2]]],
    "far and tiny": [[[1e16, 1e16], [1e16 + 2, 1e16 + 2]]],
}
GRAPHS = {"1": StrokeGraph.recursive(2, 2), None: StrokeGraph.recursive(5, 1)}
DIGITS = list("0123456789")


@sg.estimator
class NearestMean(sg.Recognizer):
    points: int = 16

    def _fit(self, batch, targets, groups):
        rows = sg.data.point_features(batch, self.points)
        self.means_ = np.array([rows[targets == k].mean(0) for k in range(len(self.classes_))])

    def _logits(self, batch):
        gaps = sg.data.point_features(batch, self.points)[:, None] - self.means_
        return -(gaps**2).sum(axis=(2, 3))


@sg.storable
class Linear(eqx.Module):
    layer: eqx.nn.Linear

    def __init__(self, features, classes, key):
        self.layer = eqx.nn.Linear(16 * features, classes, key=key)

    def __call__(self, x, mask, key):
        return jax.vmap(self.layer)(x.reshape(len(x), -1))


UNFITTED = {name: partial(quick_model, name) for name in DISTINCT_MODELS} | {
    "a graph for each class": lambda: StrokeDBN(GRAPHS, refinement=1, priors="uniform"),
    "a verifier of graphs": lambda: Verifier(
        StrokeDBN(GRAPHS, refinement=0, max_iter=1), evidence=(), folds=2, hidden=(8,), epochs=2
    ),
    "a fusion of models": lambda: Fusion([sg.SVM(), quick_model("tdnn"), NearestMean()]),
    "a fusion of word models": lambda: Fusion([quick_model("ctc-lstm"), "svm"]),
    "distorted copies": lambda: sg.SVM(augmentation={"slant": 0.1}, copies=1),
    "a transformer": lambda: quick_model("tdnn", points=32, transformer=TimedPoints(16)),
    "a user's network": lambda: NeuralRecognizer(Linear, **BRIEF),
    "a user's optimiser": lambda: NeuralRecognizer(Linear, trainer=optax.adam(0.01), **BRIEF),
    "a user's recogniser": NearestMean,
}


def with_nines_added(train):
    nine = np.equal(train.labels, "9")
    model = StrokeDBN(refinement=0, priors=dict.fromkeys(DIGITS[:9], 1))
    return model.fit(train[~nine].inks, train[~nine].labels).add_class(train[nine].inks, "9")


def of_fitted(train):
    members = [quick_model(name).fit(train.inks, train.labels) for name in ("svm", "tdnn")]
    return Fusion.of_fitted(members, [0.5, 0.5])


DERIVED = {
    "adapted": lambda d: (
        StrokeDBN(refinement=0).fit(d.inks, d.labels).adapt(d.inks[:9], d.labels[:9])
    ),
    "a class added": with_nines_added,
    "a fusion of fitted models": of_fitted,
    "graphs of parts": lambda d: PartsModel.from_graphs(
        {
            label: [PartGraph.from_ink(ink) for ink in d[np.equal(d.labels, label)].inks[:8]]
            for label in DIGITS
        },
        allographs=6,
        shortlist=12,
    ),
}

# One model for each path through the training code. The others differ only in layers or features.
TRAINING_PATHS = (
    *("dbn", "parts", "hmm", "svm", "tdnn", "tdnn-paper", "ctc-lstm", "nn-hmm", "neural-dbn"),
    *("dbn-verifier", "perceptual-lstm", "cnn", "lvq-cascade", "fusion"),
)
WAYS = [*UNFITTED, *DERIVED]


def only(*ways):
    """Run a test on some of the models, which the fixture `fitted` trains once for all tests."""
    return pytest.mark.ways(ways)


def but(*ways):
    return only(*(way for way in WAYS if way not in ways))


@pytest.fixture(
    scope="module", params=[pytest.param(way, marks=pytest.mark.xdist_group(way)) for way in WAYS]
)
def way(request):
    return request.param


@pytest.fixture(scope="module")
def train(digits):
    return digits[0][:420]


@pytest.fixture(scope="module")
def fitted(way, train):
    if way in DERIVED:
        return DERIVED[way](train)
    return UNFITTED[way]().fit(train.inks, train.labels)


@pytest.fixture
def inks(digits):
    return digits[1].inks[:100]


def hurried(model):
    """An unfitted copy that trains in a moment, on any labels."""
    model = clone(model)
    for name, value in {"holdout": 0, "lexicon": None, "priors": "frequency"}.items():
        model.set_everywhere(name, value)
    return model


def test_reads_digits_and_agrees_with_its_probabilities(fitted, digits):
    test = digits[1]
    probabilities = fitted.predict_proba(test.inks)
    assert_allclose(probabilities.sum(axis=1), 1)
    answers = fitted.predict(test.inks)
    assert_array_equal(answers, fitted.classes_[probabilities.argmax(axis=1)])
    labels, chances = zip(*(found[0] for found in fitted.candidates(test.inks, 1)), strict=True)
    assert_array_equal(labels, answers)
    assert_allclose(chances, probabilities.max(axis=1), atol=1e-6)
    assert fitted.score(test.inks, test.labels) > 0.7


@but("a user's recogniser")  # which has no calibration
def test_is_about_as_sure_as_it_is_right(fitted, digits):
    """Loosely: the bundled digits name no writers to hold out, and the test writers are harder."""
    test = digits[1]
    gap = fitted.predict_proba(test.inks).max(axis=1).mean() - fitted.score(test.inks, test.labels)
    assert abs(gap) < 0.13


@but("a user's recogniser", "a fusion of models")  # a plain Recognizer has no stray-mark filter
def test_stray_marks_change_nothing_unless_they_are_kept(fitted, inks):
    inks = [sg.Ink([resample(ink, 40)[:, :2]]) for ink in inks[:10]]
    marked = [[[[300, -200]], *ink.strokes] for ink in inks[:5]]
    marked += [[np.vstack([[-250, 200], ink.points])] for ink in inks[5:]]
    clean = fitted.predict_proba(inks)
    assert fitted.without_strays(marked) == inks
    assert_allclose(fitted.predict_proba(marked), clean)
    assert fitted.predict(marked).tolist() == fitted.predict(inks).tolist()
    if hasattr(fitted, "explain"):
        assert repr(fitted.explain(marked[0])) == repr(fitted.explain(inks[0]))
    if has_typicality(fitted):
        assert_allclose(fitted.typicality(marked), fitted.typicality(inks))
        assert np.median(fitted.typicality(scribbles(9))) < np.median(fitted.typicality(inks)) / 4
    keeping = copy(fitted).set_params(ignore_strays=False)
    assert np.abs(keeping.predict_proba(marked) - clean).max() > 0.1


def test_scores_do_not_depend_on_batch_position_or_scale(fitted, inks):
    together = fitted.predict_proba(inks)
    assert_allclose([fitted.predict_proba([ink])[0] for ink in inks[:5]], together[:5], atol=1e-5)
    moved = [ink.moved_to(ink.points * 0.037 + [1e4, -77]) for ink in inks[:40]]
    assert_allclose(fitted.predict_proba(moved), together[:40], atol=1e-3)
    assert fitted.predict_proba([]).shape == (0, 10)


@pytest.mark.filterwarnings("error::strokegraph.DataWarning")
def test_survives_its_file_a_pickle_and_a_copy(way, fitted, inks, tmp_path):
    fitted.save(tmp_path / "m.sgm")
    copies = [
        sg.load_model(tmp_path / "m.sgm"),
        deepcopy(fitted),
        pickle.loads(pickle.dumps(fitted)),
    ]
    assert same_setting(copies[0], fitted) or way == "a user's optimiser"
    for each in copies:
        assert_array_equal(each.predict_proba(inks), fitted.predict_proba(inks))


@pytest.mark.filterwarnings("ignore:a model file holds no code")
def test_a_clone_is_unfitted_and_saves(way, fitted, inks, tmp_path):
    clone(fitted).save(tmp_path / "m.sgm")
    for blank in (clone(fitted), sg.load_model(tmp_path / "m.sgm")):
        assert same_setting(blank, fitted) or way == "a user's optimiser"
        with pytest.raises(NotFittedError):
            blank.predict(inks)


def test_every_setting_can_be_set_however_deep(fitted):
    model = clone(fitted)
    for key, value in clone(fitted).get_params().items():
        if key.endswith("__slant"):
            value = 0.123
        assert same_setting(model.set_params(**{key: value}).get_params()[key], value)
    if "augmentation" in model.get_params():
        assert model.set_params(augmentation__tremor=0.01).augmentation.tremor == 0.01
    with pytest.raises(sg.InputError, match="no setting 'nonsense'"):
        model.set_params(nonsense=1)


def test_labels_may_come_in_any_form(fitted, inks, digits):
    text = digits[1].labels[:100]
    numbers = np.array(text, int)
    forms = [
        numbers,
        numbers * 1.0,
        numbers[:, None],
        np.array(text)[:, None],
        pd.Series(text, index=range(100, 0, -1), dtype="category"),
        pd.DataFrame({"label": numbers}, dtype="Int64"),
    ]
    assert {fitted.score(inks, form) for form in forms} == {np.mean(fitted.predict(inks) == text)}
    with pytest.raises(sg.InputError, match="sample 2 has no label: it is <NA>"):
        fitted.score(inks[:2], pd.Series(["1", pd.NA], dtype="string"))


@only(*TRAINING_PATHS, "a graph for each class", "a user's recogniser")
def test_a_refit_is_the_same_with_numbers_for_labels_and_weights_of_one(fitted, train, inks):
    """Samples of weight zero are as if absent, too."""
    labels = pd.Series([*map(int, train.labels), 3, 4], dtype="Int64")
    again = clone(fitted).fit(
        [*train.inks, *inks[:2]], labels, sample_weight=[1] * len(train) + [0, 0]
    )
    assert_allclose(again.predict_proba(inks), fitted.predict_proba(inks), atol=1e-6)
    assert again.predict(inks).dtype.kind == ("U" if again.reads_words else "i")


@but("a user's recogniser")  # which has no priors
def test_priors_apply_after_training(fitted, inks):
    model = deepcopy(fitted)
    if model.reads_words:
        with pytest.raises(sg.InputError, match="no priors"):
            model.set_params(priors="uniform").predict(inks)
        return
    even = model.set_params(priors="uniform").predict_log_proba(inks)
    tilted = model.set_params(priors=dict.fromkeys(range(10), 1) | {7: 100}).predict_log_proba(inks)
    moved = tilted - even
    assert_allclose(moved - moved[:, :1], [np.log(100) * (np.arange(10) == 7)] * 100, atol=1e-6)


def test_each_thread_may_allow_other_classes(fitted, inks):
    fields, before = ["012", ["3", "4"], "56789", None], fitted.predict_proba(inks)
    alone = [fitted.predict_proba(inks, allowed=each) for each in fields]
    for allowed, found in zip(fields[:3], alone, strict=False):
        assert_allclose(found[:, np.isin(fitted.classes_, list(allowed))].sum(axis=1), 1)
        assert set(fitted.predict(inks, allowed=allowed)) <= set(allowed)
        assert {c.label for row in fitted.candidates(inks, 9, allowed=allowed) for c in row} <= set(
            allowed
        )
    with ThreadPoolExecutor(4) as pool:
        together = list(pool.map(lambda each: fitted.predict_proba(inks, allowed=each), fields * 3))
    assert_allclose(together, alone * 3, atol=1e-6)
    assert_array_equal(fitted.predict_proba(inks), before)
    with pytest.raises(sg.InputError, match="no class 'x'"):
        fitted.predict(inks, allowed="1x")


def test_refuses_bad_ink_and_keeps_its_fit(fitted, inks):
    with pytest.raises(sg.InputError, match="sample 2: the ink is empty"):
        fitted.predict([AWKWARD["dot"], []])
    model = deepcopy(fitted)
    with pytest.raises(sg.InputError, match="not finite"):
        model.fit([[[[0, np.nan]]]], ["a"])
    with pytest.raises(sg.InputError, match="sample 1 has no label"):
        model.fit(inks[:1], [None])
    assert_array_equal(model.predict_proba(inks), fitted.predict_proba(inks))


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_awkward_ink_scores(fitted):
    assert np.isfinite(fitted.predict_log_proba(list(AWKWARD.values()))).all()


@only(*(way for way in TRAINING_PATHS if way != "ctc-lstm"))  # a dot has too few frames for a word
@pytest.mark.filterwarnings("error::RuntimeWarning", "ignore::strokegraph.DataWarning")
def test_awkward_ink_trains(fitted):
    inks = list(AWKWARD.values())
    copies = [AWKWARD["vertical"]] * 40
    model = hurried(fitted).fit(inks + copies, [*AWKWARD, *["vertical"] * 40])
    assert np.isfinite(model.predict_log_proba(inks)).all()
    assert model.predict(copies[:1])[0] == "vertical"
    assert clone(fitted).fit(inks[:1], ["only"]).predict(inks).tolist() == ["only"] * len(inks)
