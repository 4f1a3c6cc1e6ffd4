from copy import deepcopy

import numpy as np
import pytest
from numpy.testing import assert_allclose

from strokegraph import DataWarning, Ink, InputError, make_model
from strokegraph.graphmodels import StrokeDBN, StrokeGraph, StrokeModel

recursive = StrokeGraph.recursive
PLAIN = {"augmentation": None, "refinement": 0}


@pytest.mark.parametrize("name", ["dbn", "dbn-paper"])
@pytest.mark.parametrize("graph", [recursive(5, 1), {"1": recursive(2, 2), None: recursive(4, 1)}])
def test_the_objective_of_em_never_falls(digits, name, graph):
    model = make_model(name, graph=graph, points=20, max_iter=12, tol=0, **PLAIN)
    objective = model.fit(digits[0].inks, digits[0].labels).convergence_.objective
    assert (np.diff(objective) > -1e-4).all()
    assert objective[-1] > objective[0] + 0.1


def zigzags(count, rng):
    """Inks from a known network: EP2 follows EP1 along x, and the frame is fixed."""
    inks = []
    for u, v in rng.normal(0, [0.06, 0.03], (count, 2)):
        inks.append(Ink([[[-0.5, -0.5], [-0.25 + u, 0.5], [0.1 + 0.8 * u + v, -0.5], [0.5, 0.5]]]))
    return inks


@pytest.mark.parametrize("cuts", [None, [[1, 2]] * 20 + [None] * 780])
def test_parameters_are_recovered_from_sampled_ink(cuts):
    model = make_model("dbn-paper", graph=recursive(3, 1, order=1), points=200, floor=0.002)
    model.fit(zigzags(800, np.random.default_rng(0)), ["z"] * 800, cuts=cuts)
    cpds = model.model_.by_graph[0].gaussians
    assert_allclose(cpds["EP2"].weights[0, 0, 0], 0.8, atol=0.05)
    # Hard EM slides each cut toward the mean, so it finds the noise a little too small.
    assert 0.022 < np.sqrt(cpds["EP2"].covariance[0, 0, 0]) < 0.033
    drawn = np.array([ink.points for ink in model.sample("z", 2000, seed=0)])
    assert_allclose(drawn[:, 2].mean(axis=0), [-0.25, 0.5], atol=0.025)
    assert_allclose(drawn[:, 2, 0].std(), 0.06, atol=0.006)


def test_given_cuts_decide_where_em_starts():
    ink = Ink([[[k, 0] for k in range(11)]])
    for index in (2, 7):
        model = StrokeDBN(recursive(2, 1), points=11, band=None, **PLAIN)
        model.fit([ink] * 3, ["a", "a", "a"], cuts=[[index], None, None])
        assert_allclose(model.explain(ink).cuts, [0, index / 10, 1])
    with pytest.raises(InputError, match="sample 1: 2 strokes need 1 rising"):
        model.fit([ink], ["a"], cuts=[[3, 2]])


def test_graphs_of_different_sizes_compete_fairly(digits):
    train, test = digits
    graphs = {
        label: recursive(3, 1) if label in "01234" else recursive(6, 2) for label in train.classes
    }
    model = StrokeDBN(graphs, shortlist=None, **PLAIN).fit(train.inks, train.labels)
    corrected = model.score(test.inks, test.labels)
    model.model_ = StrokeModel.of(
        model.model_.by_graph, model.model_.shortlist, model.model_.viewer
    )
    assert corrected > 0.9
    assert corrected > model.score(test.inks, test.labels) + 0.1


def test_a_class_without_a_graph_is_named(digits):
    with pytest.raises(InputError, match="no graph for the class '1'"):
        StrokeDBN({"0": recursive(2, 1)}).fit(digits[0].inks, digits[0].labels)


def test_pen_state_tells_apart_inks_on_the_same_path():
    joined, lifted = [[[0, 0], [1, 0], [1, 1], [2, 1]]], [[[0, 0], [1, 0]], [[1, 1], [2, 1]]]
    model = StrokeDBN(attributes=["pen"], **PLAIN).fit([joined, lifted], ["joined", "lifted"])
    assert model.predict([joined, lifted]).tolist() == ["joined", "lifted"]
    assert len(model.sample("lifted", seed=0)[0].strokes) == 2


def test_the_ridge_and_the_covariance_prior_are_separate(digits):
    def spread(**settings):
        model = StrokeDBN(ridge=0, **settings, **PLAIN).fit(digits[0].inks[:1], ["a"])
        return np.sqrt(model.character("a").cpds["EP0"].covariance[0, 0])

    assert spread() == pytest.approx(0.06 * np.sqrt(3 / (1 + 3)))
    assert spread(covariance_prior=0) == pytest.approx(StrokeDBN.floor)


def test_a_graph_for_no_class_is_named(digits):
    train, graphs = (
        digits[0][:40],
        {"l": recursive(2, 1), 7: recursive(3, 1), None: recursive(4, 1)},
    )
    with pytest.warns(DataWarning, match="graph has the key 'l', which is not a class"):
        model = StrokeDBN(graphs, **PLAIN).fit(train.inks, train.labels)
    assert [model.character(label).graph.strokes for label in "17"] == [4, 3]


def test_refinement_lowers_the_loss_on_new_writers(digits):
    from sklearn.metrics import log_loss

    train, test = digits
    models = (StrokeDBN(allographs=1, refinement=n).fit(train.inks, train.labels) for n in (0, 8))
    before, after = (log_loss(test.labels, model.predict_proba(test.inks)) for model in models)
    assert after < 0.9 * before


def test_pruning_and_summing_agree_with_the_full_search(dbn, digits):
    inks = digits[1].inks
    full = deepcopy(dbn).set_params(shortlist=None)
    assert (full.predict(inks) == dbn.predict(inks)).mean() > 0.99
    best = full.log_likelihood(inks)
    gain = full.set_params(segmentations="sum").log_likelihood(inks) - best
    assert gain.min() > -1e-3
    assert np.median(gain) > 0.1


@pytest.mark.parametrize("segmentations", ["best", "sum"])
@pytest.mark.parametrize("graph", [None, {"3": recursive(2, 2), None: recursive(9, 1)}])
def test_an_explanation_adds_up_to_the_score(digits, graph, segmentations):
    model = StrokeDBN(graph, segmentations=segmentations, refinement=0, holdout=0)
    model.fit(digits[0].inks, digits[0].labels)
    for ink in digits[1].inks[:5]:
        scores = [model.explain(ink, label).score for label in model.classes_]
        assert_allclose(scores, model.log_likelihood([ink])[0], rtol=1e-5, atol=0.002)


def test_an_explanation_says_when_the_class_was_never_searched(dbn, digits):
    model, ink = deepcopy(dbn).set_params(shortlist=1), digits[1].inks[0]
    found = [model.explain(ink, label) for label in model.classes_]
    assert [each.label for each in found if each.searched] == model.predict([ink]).tolist()
    assert sum("never searched" in str(each) for each in found) == 9


def test_an_explanation_lies_on_the_ink(dbn, digits):
    model, ink = dbn, digits[1].inks[0]
    explanation = model.explain(ink, "3")
    assert_allclose(explanation.nodes[-1].point, ink.points[-1], atol=1e-3)
    assert model.explain(ink).label == model.predict([ink])[0]
    assert "IP8.1" in str(explanation)


def test_samples_read_as_their_class(dbn):
    for label in dbn.classes_:
        assert (dbn.predict(dbn.sample(label, 20, seed=0, spread=0.5)) == label).mean() >= 0.8
    with pytest.raises(InputError, match="no class 'x'"):
        dbn.sample("x")


def test_a_class_that_is_selected_out_has_no_score(dbn, digits):
    model = dbn.model_
    threes = model.select(model.classes == 3)
    scores = threes.class_scores(model.paths(digits[1].inks[:4]), dbn.search)
    assert (scores[:, :3] == -np.inf).all() and np.isfinite(scores[:, 3]).all()
