import numpy as np
import pytest
from sklearn.dummy import DummyClassifier

import strokegraph as sg
from strokegraph.graphmodels import StrokeDBN, StrokeGraph
from strokegraph.hybrid import Fusion, Verifier
from tests.quick import quick_model


def test_the_verifier_learns_from_out_of_fold_scores(digits):
    train, overlaps = digits[0][:300], []
    writers = np.arange(len(train)) % 6
    writer_of = {ink.points.tobytes(): w for ink, w in zip(train.inks, writers, strict=True)}

    def writers_in(inks):
        return {writer_of[ink.points.tobytes()] for ink in inks.to_inks()}

    class Watched(StrokeDBN):
        def fit(self, X, y, writers=None):
            super().fit(X, y, writers).writers_ = writers_in(X)
            return self

        def predict_log_proba(self, X, **options):
            overlaps.append(self.writers_ & writers_in(X))
            return super().predict_log_proba(X, **options)

    dbn = Watched(refinement=0, augmentation=None, holdout=0)
    Verifier(dbn, augmentation=None, hidden=(8,), epochs=1).fit(train.inks, train.labels, writers)
    assert overlaps
    assert not any(overlaps)


def test_the_verifier_takes_any_graph_and_rejects(digits, cli, tmp_path):
    train, test = digits
    graphs = {"1": StrokeGraph.recursive(2, 2), None: StrokeGraph.recursive(5, 1)}
    model = quick_model("dbn-verifier").set_params(
        dbn__graph=graphs, evidence=["strokes"], reject=0.9
    )
    answers = model.fit(train.inks, train.labels).predict(test.inks)
    accepted = np.not_equal(answers, None)
    assert 0.3 < accepted.mean() < 1
    right = model.classes_[model.predict_proba(test.inks).argmax(axis=1)] == test.labels
    assert right[accepted].mean() > 0.9 > right[~accepted].mean()
    model.save(tmp_path / "m")
    sg.save(test, tmp_path / "t.jsonl")
    assert (
        cli("evaluate", tmp_path / "m", tmp_path / "t.jsonl", "--json")["rejected"]
        == (~accepted).sum()
    )


def test_the_best_path_reads_nearly_as_the_sum_does(digits):
    model = (
        quick_model("nn-hmm")
        .set_params(delay=(1, 2), window=7)
        .fit(digits[0].inks, digits[0].labels)
    )
    summed = model.predict_log_proba(digits[1].inks)
    best = model.set_params(paths="viterbi").predict_log_proba(digits[1].inks)
    assert 0.01 < np.abs(summed - best).max() < 3
    assert model.score(digits[1].inks, digits[1].labels) > 0.8
    assert np.ptp(model.stay_) > 0.1  # realignment has moved the states from equal parts


def test_a_whole_set_trainer_realigns_too(digits):
    train = digits[0][:60]
    model = quick_model("nn-hmm", trainer="rprop", batch_size=64, dropout=0.0, holdout=0, epochs=9)
    assert np.ptp(model.set_params(delay=(1, 2)).fit(train.inks, train.labels).stay_) > 0.1


def test_fusion_weighs_a_subclass_as_its_own_fit_trains_it(digits):
    class Flipped(sg.SVM):
        def fit(self, X, y, writers=None):
            return super().fit([ink.flipped() for ink in X], y, writers)

        def predict_log_proba(self, X):
            return super().predict_log_proba([ink.flipped() for ink in X])

    model = Fusion([Flipped(), sg.SVM(points=3)]).fit(digits[0].inks, digits[0].labels)
    assert model.weights_[0] > model.weights_[1]


def test_fusion_gives_little_weight_to_a_useless_member(digits):
    train, test = digits
    guess = DummyClassifier(strategy="stratified", random_state=0)
    model = Fusion(["svm", guess]).fit(train.inks, train.labels)
    assert model.weights_[1] < model.weights_[0] / 4
    assert (
        model.score(test.inks, test.labels)
        >= model.members_[0].score(test.inks, test.labels) - 0.01
    )
    with pytest.raises(sg.InputError, match="predict_proba"):
        Fusion([object()]).fit(train.inks, train.labels)


def test_a_verifier_that_does_harm_leaves_the_answer_to_its_stroke_model(digits, tmp_path):
    train, test = digits
    model = quick_model("dbn-verifier", trainer="adam", learning_rate=1.0, epochs=2)
    model.fit(train.inks, train.labels).save(tmp_path / "m")
    assert model.falls_back_
    found = sg.load_model(tmp_path / "m").predict(test.inks)
    assert np.mean(found == model.dbn_.predict(test.inks)) > 0.99
