"""Our models inside scikit-learn's tools, and under its own checks."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn import config_context
from sklearn.dummy import DummyClassifier
from sklearn.ensemble import VotingClassifier
from sklearn.model_selection import GridSearchCV, GroupKFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC
from sklearn.utils import estimator_checks, get_tags

import strokegraph as sg
from strokegraph.data.ink import batch
from strokegraph.graphmodels import StrokeDBN, StrokeGraph
from tests.quick import quick_model

WITHOUT_DATA = [
    "check_do_not_raise_errors_in_init_or_set_params",
    "check_estimator_cloneable",
    "check_estimator_repr",
    "check_get_params_invariance",
    "check_mixin_order",
    "check_no_attributes_set_in_init",
    "check_set_params",
    "check_valid_tag_types",
]
# The rest are about the form of a feature matrix (sparse, complex, its width, its column names),
# or need accuracy on blobs that differ only in place and size, which ink does not keep.
WITH_DATA = [
    "check_classifiers_one_label",
    "check_dict_unchanged",
    "check_estimators_dtypes",
    "check_estimators_fit_returns_self",
    "check_estimators_overwrite_params",
    "check_estimators_pickle",
    "check_estimators_unfitted",
    "check_fit2d_1sample",
    "check_fit_check_is_fitted",
    "check_fit_idempotent",
    "check_fit_score_takes_y",
    "check_dont_overwrite_parameters",
    "check_methods_sample_order_invariance",
    "check_methods_subset_invariance",
    "check_pipeline_consistency",
    "check_readonly_memmap_input",
    "check_sample_weights_list",
    "check_sample_weights_not_overwritten",
    "check_sample_weights_pandas_series",
    "check_sample_weights_shape",
]


@pytest.mark.parametrize("name", sg.MODELS)
def test_checks_that_need_no_data(name):
    for check in WITHOUT_DATA:
        getattr(estimator_checks, check)(name, sg.make_model(name))


@pytest.mark.filterwarnings("ignore::strokegraph.DataWarning")
@pytest.mark.parametrize("check", WITH_DATA)
@pytest.mark.parametrize("name", ["svm", "dbn", "fusion", "tdnn-paper"])
def test_checks_with_each_row_drawn_as_ink(name, check, monkeypatch):
    def drawn(rows, as_inks=batch.as_inks):
        if isinstance(rows, list) and rows and isinstance(rows[0], sg.Ink):
            return as_inks(rows)
        return [sg.Ink([[[-1, 0], *enumerate(row)]]) for row in np.asarray(rows, float)]

    monkeypatch.setattr(batch, "as_inks", drawn)
    monkeypatch.setattr("strokegraph.ensemble.as_inputs", drawn)
    small = {
        "dbn": {"graph": StrokeGraph.recursive(2, 1), "refinement": 1, "max_iter": 1},
        "fusion": {"members": ("svm", sg.SVM(4))},
        "tdnn-paper": {"trainer": "gd", "epochs": 1, "features": (2,), "batch_size": 16},
    }
    model = quick_model(name, **small.get(name, {}))
    if check == "check_methods_subset_invariance" and name == "tdnn-paper":
        pytest.skip("it asks for more precision than float32 has; the contract test has its own")
    getattr(estimator_checks, check)(type(model).__name__, model)


def test_grid_search_by_writer_with_integer_labels_and_nested_settings(digits):
    train, grid = digits[0], {"augmentation__slant": [0.1, 3.0]}
    search = GridSearchCV(sg.SVM(copies=1), grid, cv=GroupKFold(2))
    search.fit(train.inks, list(map(int, train.labels)), groups=np.arange(len(train)) % 4)
    assert len(set(search.cv_results_["mean_test_score"])) == 2
    assert search.best_score_ > 0.9
    assert search.predict(train.inks).dtype.kind == "i"


def test_voting_renumbers_labels_so_a_graph_for_a_letter_is_reported(digits):
    train = digits[0][:100]
    graphs = {"b": StrokeGraph.recursive(2, 1), None: StrokeGraph.recursive(4, 1)}
    voting = VotingClassifier([("dbn", StrokeDBN(graphs, refinement=0))], voting="soft")
    with pytest.warns(sg.DataWarning, match="graph has the key 'b', which is not a class"):
        voting.fit(train.inks, ["abcdefghij"[int(label)] for label in train.labels])


@pytest.mark.parametrize("classes", ["01", "0123456789"])
def test_svm_margins_equal_scikit_learns_with_weights(digits, classes):
    train = digits[0][np.isin(digits[0].labels, list(classes))]
    weights = np.random.default_rng(0).uniform(0.001, 0.3, len(train))
    model = sg.SVM().fit(train.inks, train.labels, sample_weight=weights)
    features = sg.data.point_features(train.inks, 24).reshape(len(train), -1)
    peer = SVC(C=10, decision_function_shape="ovo").fit(features, train.labels, weights)
    expected = peer.decision_function(features).reshape(len(train), -1)
    i, j = np.triu_indices(len(classes), 1)
    assert_allclose(
        model._pairwise_margins(train.inks)[:, i, j],
        expected * (-1 if classes == "01" else 1),
        atol=3e-3,
    )


@pytest.mark.parametrize(
    "name", ["dbn", "hmm", "svm", "tdnn", "tdnn-paper", "nn-hmm", "zoning-svm", "fusion"]
)
def test_weights_decide_between_contradictory_labels(name, digits):
    """Both classes weigh the same in all, so their frequencies alone cannot give the answer."""
    own = digits[0][np.isin(digits[0].labels, ["0", "1"])]
    swapped = [str(1 - int(label)) for label in own.labels]
    weights = np.repeat([1, 30], len(own))
    model = quick_model(name, holdout=0, priors="uniform")
    model.fit(own.inks * 2, own.labels + swapped, sample_weight=weights)
    assert model.score(own.inks, swapped) > 0.9


def test_numbers_among_text_labels_are_written_plainly(digits):
    model = sg.SVM().fit(digits[0].inks[:5], [3, 3.0, "3", 0.5, b"x"])
    assert model.classes_.tolist() == ["0.5", "3", "x"]


@pytest.mark.parametrize(
    ("weights", "message"),
    [([1, -1], "sample 2 has -1"), ([np.nan, 1], "finite"), ([1], "2 samples but 1"), (0, "zero")],
)
def test_bad_weights_are_named(weights, message, digits):
    with pytest.raises(sg.InputError, match=message):
        sg.SVM().fit(digits[0].inks[:2], ["a", "b"], sample_weight=weights)


@pytest.mark.parametrize("name", ["svm", "dbn-paper", "zoning-mlp"])
def test_a_random_state_may_be_a_generator(name, digits, tmp_path):
    few = digits[0][:60]
    a, b = (
        quick_model(name, random_state=np.random.RandomState(3)).fit(few.inks, few.labels)
        for _ in range(2)
    )
    a.save(tmp_path / "m")
    assert_allclose(
        sg.load_model(tmp_path / "m").predict_proba(few.inks), b.predict_proba(few.inks)
    )
    assert not get_tags(a).input_tags.two_d_array


def test_a_transformer_gives_a_data_frame(digits):
    steps = make_pipeline(sg.data.Zoning(), StandardScaler()).set_output(transform="pandas")
    assert list(steps.fit_transform(digits[1].inks[:5])) == [f"zoning{k}" for k in range(9)]


def test_weights_are_routed_to_a_pipeline_in_a_fusion(digits):
    few = digits[0][:100]
    weights = np.where(np.equal(few.labels, "3"), 50, 1)
    with config_context(enable_metadata_routing=True):
        member = make_pipeline(
            sg.data.Zoning(), DummyClassifier().set_fit_request(sample_weight=True)
        )
        fusion = sg.hybrid.Fusion([member], holdout=0).fit(
            few.inks, few.labels, sample_weight=weights
        )
    assert fusion.members_[0][-1].class_prior_[3] == pytest.approx(
        weights[weights > 1].sum() / weights.sum()
    )
