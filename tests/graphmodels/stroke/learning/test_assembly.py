"""Characters written, or edited, by hand."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone

import strokegraph as sg
from strokegraph.data.ink.batch import InkBatch
from strokegraph.graphmodels import (
    Character,
    LinearGaussian,
    Normal,
    Regressions,
    StrokeDBN,
    StrokeGraph,
)
from strokegraph.graphmodels.stroke.observation.paths import Paths
from tests.graphmodels.stroke.by_hand import node_points
from tests.graphmodels.stroke.own import Own, OwnStudent, Radius, small

NOISE = 0.01 * np.eye(2)
L, V, BAR = [[-1, -1], [-1, 1], [1, 1]], [[-1, -1], [0, 1], [1, -1]], [[0, -1], [0, 1]]


def through(label, corners, **options):
    graph, steps = StrokeGraph.recursive(len(corners) - 1, 1, order=1), np.diff(corners, axis=0) / 2
    cpds = {"EP0": LinearGaussian(np.empty((2, 0)), np.divide(corners[0], 2), NOISE)}
    for k, step in enumerate(steps, 1):
        cpds[f"EP{k}"] = LinearGaussian(np.eye(2), step, NOISE)
        cpds[f"IP{k}.1"] = LinearGaussian(np.hstack([np.eye(2)] * 2) / 2, [0, 0], NOISE / 4)
    return Character.from_cpds(label, graph, cpds, **options)


def test_characters_with_no_data_are_a_recogniser(tmp_path):
    heavy = Regressions.of([through("v", V).cpds["EP2"]], dof=3)
    own = OwnStudent(5, through("L", L).cpds["EP1"])
    characters = [
        through("L", L).with_cpds({"EP1": own}),
        through("v", V, share=3).with_cpds({"EP2": heavy}),
        through("v", V[::-1]),
        through("|", BAR),
    ]
    StrokeDBN.from_characters(characters, points=21).save(tmp_path / "m.sgm")
    model = sg.load_model(tmp_path / "m.sgm")
    assert model.predict([L, V, V[::-1], BAR]).tolist() == ["L", "v", "v", "|"]
    assert [each.share for each in model.characters("v")] == [0.75, 0.25]
    assert model.score(model.sample("L", 20, seed=0), ["L"] * 20) > 0.8
    for ink, character in zip([L, V], characters, strict=False):
        found = model.explain(ink)
        at = node_points(
            character.graph,
            Paths.of(InkBatch.of([ink]), 21, [character.graph]),
            0,
            np.rint(found.cuts * 20).astype(int),
        )
        assert sum(n.log_density for n in found.nodes) == pytest.approx(
            character.log_density(list(at.values()))
        )
    with pytest.warns(sg.DataWarning, match="adapt updates only regressions"):
        assert model.adapt([L], ["L"]).predict([L]) == ["L"]


@pytest.mark.parametrize("cpds", ["gaussian", "student"])
def test_a_models_own_characters_give_the_same_model(few, cpds):
    train, test = few
    model = small(cpds=cpds, shortlist=None).fit(train.inks, train.labels)
    characters = [each for label in model.classes_ for each in model.characters(label)]
    for same in (
        StrokeDBN.from_characters(characters, points=13),
        model.with_characters(model.characters("4")),
    ):
        assert_allclose(same.log_likelihood(test.inks), model.log_likelihood(test.inks), atol=1e-9)


def test_an_edit_changes_its_class_alone(dbn, digits):
    inks, before = digits[1].inks, dbn.log_likelihood(digits[1].inks)
    assert_allclose(
        dbn.with_characters(dbn.characters("3")).predict_proba(inks),
        dbn.predict_proba(inks),
        atol=1e-9,
    )
    moved = [c.with_cpds({"EP0": replace(c.cpds["EP0"], bias=[5, 5])}) for c in dbn.characters("3")]
    after = dbn.with_characters(moved).log_likelihood(inks)
    assert (after[:, 3] < before[:, 3] - 100).all()
    assert_allclose(np.delete(after, 3, axis=1), np.delete(before, 3, axis=1))
    assert_array_equal(dbn.log_likelihood(inks), before)


def test_a_character_may_add_a_class():
    model = StrokeDBN.from_characters([through("L", L), through("v", V)], shortlist=1)
    model = model.with_characters([through("^", np.multiply(V, [1, -1]))])
    assert model.predict([L, np.multiply(V, [1, -1]), V]).tolist() == ["L", "^", "v"]


def test_an_edit_in_place_is_not_silent(dbn):
    three = pickle.loads(pickle.dumps(dbn.character("3")))
    with pytest.warns(sg.DataWarning, match="not the model that it came from"):
        three.cpds["EP0"] = replace(three.cpds["EP0"], bias=[5, 5])
    assert three.joint.marginal("EP0")[0].tolist() == [5, 5]
    with pytest.raises(ValueError, match="read-only"):
        dbn.character("3").cpds["EP0"].bias[0] = 5


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda c: Character.from_cpds("a", c.graph, {"EP0": c.cpds["EP0"]}), "no CPD for 'IP1.1'"),
        (lambda c: c.with_cpds({"EP7": c.cpds["EP1"]}), "no node 'EP7'"),
        (
            lambda c: c.with_cpds({"IP1.1": c.cpds["EP1"]}),
            r"IP1.1 \(parents: EP0, EP1\).*shape \(2, 4\)",
        ),
        (
            lambda c: c.with_cpds({"EP1": replace(c.cpds["EP1"], covariance=-NOISE)}),
            "positive definite",
        ),
        (lambda c: c.with_cpds({"EP1": "normal"}), "must have the methods"),
        (lambda c: StrokeDBN.from_characters([]), "a list of Characters"),
        (lambda c: StrokeDBN.from_characters([c, through("L", BAR)]), "must all have one graph"),
        (lambda c: StrokeDBN.from_characters([c], graph=c.graph), "give the graph"),
        (
            lambda c: sg.load_model("digits-dbn").with_characters([c]),
            "the graph that the model has",
        ),
        (
            lambda c: StrokeDBN.from_characters([c, sg.load_model("digits-dbn").character("1")]),
            "has the attributes",
        ),
    ],
)
def test_a_bad_character_is_refused(build, message):
    with pytest.raises(sg.InputError, match=message):
        build(through("L", L))


@pytest.mark.filterwarnings("ignore:.*writer")
def test_fit_and_compare_keep_the_characters(few, tmp_path):
    train, test = few
    model = small().fit(train.inks, train.labels)
    four = model.character("4")
    edited = model.with_characters(
        [four.with_cpds({"EP0": replace(four.cpds["EP0"], bias=[5, 5])})]
    )
    swapped = StrokeDBN.from_characters([through("2", L), through("4", V), through("7", L[::-1])])
    for each in (edited, swapped):
        each.save(tmp_path / "m.sgm")
        again = clone(sg.load_model(tmp_path / "m.sgm")).fit(train.inks, train.labels)
        assert_allclose(again.log_likelihood(test.inks), each.log_likelihood(test.inks))
    found = [each.accuracy for each in sg.compare([model, edited], train, test).results]
    assert found[0] > 0.9 and found[1] <= np.mean(np.not_equal(test.labels, "4"))
    with pytest.warns(sg.DataWarning, match="characters of '4' are left out"):
        clone(edited).fit([L, V], ["2", "7"])


def test_attributes_must_be_the_same_ones_in_any_order(few):
    train, test = few
    a, b, c = (
        small(attributes=own).fit(train.inks, train.labels)
        for own in (
            ["pen", Radius()],
            [Radius(), "pen"],
            ["pen", Own("radius", "node", Normal(), lambda at: at.x)],
        )
    )
    same = a.with_characters(b.characters("4"))
    assert_allclose(
        same.log_likelihood(test.inks), a.log_likelihood(test.inks), rtol=1e-5, atol=1e-3
    )
    with pytest.raises(sg.InputError, match="has the attributes"):
        a.with_characters(c.characters("4"))
