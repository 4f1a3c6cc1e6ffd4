"""Dots as nodes, and the Arabic letters."""

from itertools import permutations

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import logsumexp

import strokegraph as sg
from strokegraph.data.ink.batch import InkBatch
from strokegraph.graphmodels import Fix, StrokeDBN
from strokegraph.graphmodels.stroke.observation.paths import Paths
from strokegraph.graphmodels.stroke.search import plain
from tests.graphmodels.stroke.drawings import BAR, BELOW, BOWL, HOOK, chain, every_score, written
from tests.graphmodels.stroke.own import small

TWO = [[[0.2, -0.3]], [[-0.2, -0.3]]]
DASH, TOP, CARET = (
    [[0.3, -0.3], [-0.3, -0.3]],
    [[0, -0.6]],
    [[0.25, -0.3], [0, -0.6], [-0.25, -0.3]],
)
LETTERS = {
    "ب": [BOWL, [[0, 1.1]]],
    "ن": [BOWL, [[0, -0.3]]],
    "ت": [BOWL, *TWO],
    "ث": [BOWL, *TWO, TOP],
    "د": [HOOK],
}


@pytest.fixture(scope="module")
def arabic():
    return sg.make_model("dbn-arabic", refinement=2).fit(*written(LETTERS, 3))


@pytest.mark.parametrize("segmentations", ["best", "sum"])
def test_the_likelihood_equals_enumeration_over_cuts_and_dots(segmentations):
    graph = chain(3).with_dots(parents=["EP1", "IP2.1"]).with_dots(parents=["EP3"])
    inks, labels = written({"÷": [BAR, [[0.5, -0.3]], [[0.5, 0.3]]], "-": [BAR]}, 8)
    settings = {
        "attributes": (),
        "allographs": 1,
        "points": 9,
        "band": None,
        "ignore_strays": False,
    }
    model = small({"÷": graph, "-": chain(3)}, segmentations=segmentations, **settings).fit(
        inks, labels
    )
    allographs, (body, a, b) = model.model_.allographs_of(1), inks[0].strokes
    low, high = body.min(axis=0), body.max(axis=0)
    a, b = ((each[0] - (low + high) / 2) / (high - low).max() for each in (a, b))
    apart = -2 * np.log1p(((a - b) ** 2).sum() / 4 / 0.25**2)
    views = [
        (inks[0], {}, -80),
        ([body], {"D1": a, "D2": b}, 0),
        ([body], {"D1": b, "D2": a}, 0),
        *(([body], {node: (a + b) / 2}, apart - 80) for node in ("D1", "D2")),
    ]
    terms = []
    for path, dots, marks in views:
        scores = list(
            every_score(allographs, Paths.of(InkBatch.of([path]), 9, [graph]), dots=dots).values()
        )
        terms.append((logsumexp if segmentations == "sum" else max)(scores) + 8 * marks)
    assert graph.is_first_order
    assert model.log_likelihood(inks[:1])[0, 1] == pytest.approx(logsumexp(terms), abs=0.01)
    assert model.explain(inks[0]).score == pytest.approx(logsumexp(terms), abs=0.01)
    assert model.character("÷").joint.marginal("D1")[0][1] < -0.2  # the upper dot, in every ink


def test_the_kernel_equals_the_plain_search_in_every_view(arabic):
    model, search = arabic.model_, arabic.search
    paths = model.paths([[BOWL, DASH, TOP]])
    for matcher in model.matchers:
        every, bare = np.arange(len(paths)), paths.take(np.arange(len(paths)))
        expected = plain.search(matcher.allographs, 0, bare, matcher.segments(search, 24))
        assert_allclose(
            matcher.match(bare, every, 0 * every, search).scores, expected.scores, rtol=1e-4
        )


def test_dots_may_be_written_at_any_time(arabic):
    orders = [list(order) for order in permutations(LETTERS["ث"])]
    assert np.ptp(arabic.log_likelihood(orders)[:, arabic.classes_ == "ث"]) < 1e-3
    assert arabic.explain([TOP, BOWL, *TWO]).dots == {"D1": [0, 2, 3]}


@pytest.mark.parametrize(("label", "marks"), [("ت", [DASH]), ("ث", [CARET]), ("ث", [DASH, TOP])])
def test_a_dash_or_a_caret_scores_like_the_dots_that_training_showed(arabic, label, marks):
    inks = [LETTERS[label], [BOWL, *marks]]
    assert arabic.predict(inks).tolist() == [label] * 2
    assert np.ptp(arabic.log_likelihood(inks)[:, arabic.classes_ == label]) < 6


def test_a_small_trace_stays_in_the_body_if_that_explains_it():
    drawings = {"=": [2 * BAR, BAR + 1.4 * BELOW + 0.1], "ت": [BOWL, DASH]}
    model = small({"=": chain(4), "ت": chain(4).with_dots(2)}).fit(*written(drawings, 6))
    explained = [model.explain(ink) for ink in drawings.values()]
    assert [(each.label, each.dots) for each in explained] == [("=", {}), ("ت", {"D1": [1]})]


def test_a_missing_dot_costs_the_stated_penalty_and_may_occur_in_training(arabic):
    explanation = arabic.explain([BOWL], "ت")
    assert explanation.terms["marks"] == -640 and "D1" not in [
        node.name for node in explanation.nodes
    ]
    inks, labels = written(LETTERS, 4)
    for em in ("hard", "soft"):
        model = sg.make_model("dbn-arabic", em=em, refinement=2, holdout=0).fit(
            [*inks, [BOWL]], [*labels, "ب"]
        )
        assert model.character("ب").joint.marginal("D1")[0][1] == pytest.approx(0.4, abs=0.12)


def test_a_model_with_dots_samples_saves_adapts_and_composes(arabic, tmp_path):
    arabic.compose("ي").compose("ذ", like="ن").save(tmp_path / "m.sgm")
    model = sg.load_model(tmp_path / "m.sgm").adapt([[DASH, BOWL]], ["ت"])
    assert [len(model.sample(label)[0].strokes) for label in "دذيث"] == [1, 2, 3, 4]
    for label in model.classes_:
        assert set(model.predict(model.sample(label, 5, seed=0, spread=0.3))) == {label}
    assert model.stroke_costs([LETTERS["ث"], LETTERS["د"]], list("ثد")).shape == (2, 8)
    assert model.predict([]).shape == (0,)
    assert len(model.predict([[[[0, 0]]], [[[k, k % 3]] for k in range(12)]])) == 2


def test_a_dot_takes_a_given_place_and_a_constraint():
    bowl = chain(4).named("bowl")
    fix = Fix("dot", weights=0, covariance=0.01)
    model = small({"ب": bowl.with_dots(1, "dot"), "د": chain(4)}, constraints=[fix])
    model.fit(*written({label: LETTERS[label] for label in "بد"}, 4))
    cpd = (
        model.compose("x", bowl.with_dots(2, "left"), places={"left": (-0.9, 0)})
        .character("x")
        .joint
    )
    assert_allclose(cpd.marginal("left")[0], [-0.9, 0], atol=0.05)
    assert_allclose(model.character("ب").cpds["D1"].covariance, 0.01 * np.eye(2))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (
            lambda: sg.make_model("dbn-arabic").fit([[BAR], [BOWL]], ["ب", "b"]),
            "no graph for the class 'b'.*'ا'",
        ),
        (lambda: chain(2).with_dots().with_edge("D1", "EP2"), "a dot cannot be a parent"),
        (lambda: chain(2).with_dots(5), "count"),
        (lambda: chain(2).with_dots(parents=["EP7"]), "no node 'EP7'"),
        (
            lambda: StrokeDBN(
                {0: chain(2).with_dots(1, "a"), 1: chain(2).with_dots(1, "a", "EP0")}
            ).check_settings(),
            "unequal numbers of parents",
        ),
        (
            lambda: small(chain(2).with_dots()).fit([[BAR]] * 2, ["a", "b"], cuts=[[9]] * 2),
            "cuts cannot be given",
        ),
        (
            lambda: sg.make_model("neural-dbn", dbn__graph=chain(2).with_dots()).check_settings(),
            "no dot nodes",
        ),
    ],
)
def test_what_dots_cannot_do_is_refused(call, message):
    with pytest.raises(sg.InputError, match=message):
        call()


def test_a_class_learns_that_its_dots_are_large_or_omitted(tmp_path):
    stem, tick = [[0, 0], [0, 1]], [[0, -0.8], [0.05, -0.4]]
    inks, labels = written({"i": [stem, tick], "r": [HOOK]}, 8)
    inks[0] = inks[0].strokes[:1]
    graphs = {"i": chain(2).with_dots(), "r": chain(2)}
    small(graphs, ignore_strays=False).fit(inks, labels).save(tmp_path / "i.sgm")
    model = sg.load_model(tmp_path / "i.sgm").add_class([[BAR]], "a", chain(2))
    explanation = model.explain([stem, tick], "i")
    assert explanation.dots == {"D1": [1]} and abs(explanation.terms["marks"]) < 0.1
    assert_allclose(model.explain([stem], "i").terms["marks"], 8 * np.log(1 / 9))
    with pytest.warns(UserWarning, match="'r' have dots, but most of their inks have none"):
        small(graphs["i"]).fit(inks, labels)
