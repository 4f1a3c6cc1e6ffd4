"""Graphs that are made of shared shapes, and classes without samples."""

import json
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import logsumexp

import strokegraph as sg
from strokegraph.graphmodels import (
    Fix,
    LinearGaussian,
    Normal,
    StrokeDBN,
    StrokeGraph,
    Tie,
    load_graph,
    save_graphs,
)
from strokegraph.graphmodels.stroke.learning.maximization import Maximizer
from strokegraph.graphmodels.stroke.learning.sharing.tally import Tally
from strokegraph.graphmodels.stroke.observation.segmented import SegmentedInks, Statistics
from strokegraph.graphmodels.stroke.search.grid import Search
from strokegraph.graphmodels.stroke.search.matcher import Matcher
from tests.graphmodels.stroke.by_hand import random_allographs, random_paths
from tests.graphmodels.stroke.drawings import (
    BAR,
    BELOW,
    HOOK,
    WAVE,
    chain,
    every_score,
    turned,
    written,
)
from tests.graphmodels.stroke.own import small

compose = StrokeGraph.compose
wave, bar, hook = chain(4).named("wave"), chain(2).named("bar"), chain(3).named("hook")
GRAPHS = {
    "~": wave,
    "-": bar,
    "≈": compose(wave, wave).with_edge("wave.EP2", "wave2.EP2"),
    "≃": compose(wave, bar),
}
DRAWINGS = {"~": [WAVE], "-": [BAR], "≈": [WAVE, WAVE + BELOW], "≃": [WAVE, BAR + BELOW]}


def mean_nodes(character, prefix=""):
    graph = character.graph
    nodes = graph.matching(f"{prefix}.*") if prefix else graph.nodes
    return character.joint.marginal(*nodes)[0].reshape(-1, 2)


def similar(points):
    """The points without their position and size."""
    return (points - points.mean(axis=0)) / (points - points.mean(axis=0)).std()


@pytest.fixture(scope="module")
def fitted():
    return StrokeDBN(GRAPHS, allographs=1, refinement=2, holdout=0).fit(*written(DRAWINGS, 6))


def test_the_m_step_of_a_shape_is_one_regression_on_all_its_uses():
    """The second class mirrors and reverses the shape, and the third shrinks and shifts it."""
    rng, shape = np.random.default_rng(0), chain(1).named("s")
    graphs = [
        shape,
        shape.mirrored().reversed(),
        compose(chain(1, 0), shape).without_edge("EP1", "EP2"),
    ]
    own = rng.normal(size=(40, 3, 2)).cumsum(axis=1) / 9 + [[0, 0], [0.3, 0], [0.5, 0.4]]
    other = own + rng.normal(0, 0.05, own.shape)
    other -= other.mean(axis=0) - own.mean(axis=0)
    placed = np.hstack([rng.normal(size=(40, 2, 2)), 0.5 * own + [1, 2]])
    prior, tallies = sg.graphmodels.Prior(0.05, 1e-6, 0.06, 3), []
    for number, points in enumerate([own, other[:, ::-1] * [-1, 1], placed]):
        graph, segmented = graphs[number].flat, SegmentedInks(points.reshape(40, -1), {})
        statistics = Statistics.of(graph, segmented, np.zeros(40, int), 1)
        tallies.append(Tally(graph, np.array([number]), [(0,)], statistics))
    first, second, third = Maximizer((), {}, (), prior, np.arange(3), graphs).fit(tallies)

    rows = np.vstack([own, other, own])
    expected = LinearGaussian.fit(rows[:, 2], rows[:, 0], prior)
    mirror = np.diag([-1, 1])
    cpds = first.cpds["EP1"][0], second.cpds["EP0"][0], third.cpds["EP3"][0]
    for cpd, matrix, shift in zip(
        cpds, (np.eye(2), mirror, np.eye(2) / 2), (0, 0, [1, 2]), strict=True
    ):
        assert_allclose(
            cpd.mean(rows[:, 0] @ matrix + shift),
            expected.mean(rows[:, 0]) @ matrix + shift,
            atol=1e-6,
        )
        assert_allclose(cpd.covariance, matrix @ expected.covariance @ matrix, atol=1e-8)


def test_em_recovers_a_planted_shape_that_no_class_shows_alone():
    drawings = {"a": [HOOK, BAR + 2.4 * BELOW], "b": [2 * WAVE, 0.6 * HOOK + [0.5, 0.6]]}
    graphs = {"a": compose(hook, chain(2)), "b": compose(chain(4), hook)}
    model = small(graphs, allographs=1, points=49, max_iter=8).fit(*written(drawings, 15))
    a, b = (mean_nodes(model.character(label), "hook") for label in "ab")
    assert_allclose(similar(a), similar(b), atol=1e-6)
    assert_allclose(similar(a[[0, -1]]), similar(HOOK[[0, -1]]), atol=0.1)
    assert (
        abs(similar(a)[:, None] - similar(np.linspace(HOOK[:-1], HOOK[1:], 50).reshape(-1, 2)))
        .sum(2)
        .min(1)
        .max()
        < 0.6
    )
    assert np.ptp(a[:, 0]) == pytest.approx(1 / 1.2, abs=0.08)
    assert np.ptp(b[:, 0]) == pytest.approx(0.6 / 2, abs=0.05)


def test_the_uses_of_a_shape_stay_alike_through_refinement_even_with_an_edge_between_them(fitted):
    alone = fitted.character("~")
    for label, part, node in (("≈", "wave", "EP3"), ("≈", "wave2", "EP8"), ("≃", "wave", "EP3")):
        character = fitted.character(label)
        assert_allclose(similar(mean_nodes(character, part)), similar(mean_nodes(alone)), atol=1e-6)
        assert_allclose(character.cpds[node].weights, alone.cpds["EP3"].weights, atol=1e-6)
    assert abs(fitted.character("≈").cpds["EP7"].weights_by_parent["EP2"]).max() > 0.01


def test_a_class_gets_the_allographs_that_only_another_class_has_shown():
    forms = [[HOOK], [HOOK[::-1]]]
    inks = [*written({0: forms[0], 1: forms[1]}, 10)[0], *written({0: [HOOK * [-1, 1]]}, 2)[0]]
    model = small({"a": hook, "b": hook.mirrored()}).fit(inks, ["a"] * 20 + ["b"] * 2)
    assert model.predict([[HOOK[::-1] * [-1, 1]], [HOOK[::-1]]]).tolist() == ["b", "a"]
    assert len(model.characters("b")) == 2


@pytest.mark.parametrize(
    "graph",
    [
        chain(3).named("s").reversed(),
        compose(bar, bar.reversed(), link="either").without_edge("EP2", "EP3"),
    ],
)
def test_the_search_of_a_reversed_shape_equals_enumeration(graph):
    rng = np.random.default_rng(0)
    allographs, paths = random_allographs(graph, rng, 1), random_paths(graph, rng, 11)
    scores = every_score(allographs, paths, ink=1)
    matcher, pair = Matcher(allographs), (np.array([1]), np.array([0]))
    (best,), (cuts,) = matcher.match(paths, *pair, Search())
    assert graph.is_first_order and tuple(cuts) == max(scores, key=scores.get)
    summed = matcher.match(paths, *pair, Search(), summed=True).scores[0]
    assert_allclose(
        [best, summed], [max(scores.values()), logsumexp(list(scores.values()))], atol=1e-3
    )


@pytest.mark.parametrize(
    ("use", "change"),
    [
        (hook.reversed(), lambda ink: sg.Ink([ink.points[::-1]])),
        (hook.mirrored(), lambda ink: ink.moved_to(ink.points * [-1, 1])),
        (hook.mirrored("up-down"), lambda ink: ink.moved_to(ink.points * [1, -1])),
        (hook.mirrored().rotated(90), lambda ink: turned(ink.moved_to(ink.points * [-1, 1]), 90)),
    ],
)
def test_a_shape_under_a_symmetry_scores_the_ink_under_that_symmetry(use, change):
    inks = written({0: [HOOK]}, 24)[0]
    attributes = ["pen", "heading", "duration", "curvature"]
    model = small(
        {"a": hook, "b": use}, attributes=attributes, band=None, allographs=1, refinement=2
    )
    model.fit([*inks[:12], *map(change, inks[12:20])], ["a"] * 12 + ["b"] * 8)
    scores = model.log_likelihood([*inks[20:], *map(change, inks[20:])])
    assert_allclose(scores[:4, 0], scores[4:, 1], atol=0.01)


def test_a_class_is_composed_from_given_or_borrowed_places(fitted, tmp_path):
    new = {
        "≂": [BAR, WAVE + BELOW],
        "≡": [BAR, BAR + 0.8 * BELOW, BAR + 1.6 * BELOW],
        "/": [BAR @ [[1, -1], [0, 0]]],
    }
    rows = {"bar": (0, -0.4, 1), "bar2": (0, 0, 1), "bar3": (0, 0.4, 1)}
    model = fitted.compose("≂", compose(bar, wave), like="≈").compose(
        "≡", compose(bar, bar, bar), places=rows
    )
    model.compose("/", bar.rotated(-45)).save(tmp_path / "m.sgm")
    model = sg.load_model(tmp_path / "m.sgm")
    assert model.score(*written(DRAWINGS | new, 10, seed=1)) > 0.95
    assert_allclose(mean_nodes(model.character("≡"), "bar3").mean(axis=0), [0, 0.4], atol=0.06)
    assert_allclose(
        similar(mean_nodes(model.character("≂"), "wave")),
        similar(mean_nodes(fitted.character("~"))),
        atol=1e-3,
    )
    assert_allclose(mean_nodes(model.character("≈")), mean_nodes(fitted.character("≈")))
    assert [len(ink.strokes) for ink in model.sample("≡", 2)] == [3, 3]
    assert "≡" not in fitted.classes_ and "≡" not in fitted.graph


def test_a_class_is_added_from_one_ink_and_its_shapes_stay_as_they_are(fitted):
    model = fitted.add_class([[BAR, 0.5 * WAVE + BELOW]], "≂", compose(bar, wave))
    small_wave = mean_nodes(model.character("≂"), "wave")
    assert_allclose(similar(small_wave), similar(mean_nodes(fitted.character("~"))), atol=1e-3)
    assert np.ptp(small_wave[:, 0]) == pytest.approx(0.5, abs=0.08)
    assert model.adapt(*written(DRAWINGS, 1)).score(*written(DRAWINGS, 5, seed=1)) == 1


def test_a_shape_made_of_shapes_shares_its_layout_and_its_parts():
    pair = compose(wave, bar).named("pair")
    drawings = {"a": [WAVE, BAR + BELOW], "b": [WAVE * [1, -1], BAR - BELOW], "~": [WAVE]}
    model = small({"a": pair, "b": pair.mirrored("up-down"), "~": wave}, points=25, allographs=1)
    a, b, alone = map(model.fit(*written(drawings, 5)).character, drawings)
    assert_allclose(mean_nodes(a), mean_nodes(b) * [1, -1], atol=1e-6)
    assert_allclose(similar(mean_nodes(a, "pair.wave")), similar(mean_nodes(alone)), atol=1e-6)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda m: m.compose("x", compose(bar, wave)), "'bar' needs a place"),
        (lambda m: m.compose("x", compose(bar, hook), like="≈"), "no class has the shape 'hook'"),
        (lambda m: m.compose("x", compose(bar, chain(1)), like="≈"), "EP3 is in no shape"),
        (lambda m: m.compose("x", compose(bar, bar, bar), like="≈"), "no part like 'bar'"),
        (
            lambda m: m.compose("x", compose(bar, bar), places={"top": (0, 0, 1)}),
            "'top' is none of",
        ),
        (lambda m: m.compose("x", compose(bar, bar), places={"bar": (0, 0)}), r"\(x, y, size\)"),
        (lambda m: m.compose("x", chain(3).named("bar")), "two different graphs"),
        (lambda m: m.compose("~", wave), "already has the class"),
        (lambda m: m.compose("x"), "no graph for the class 'x'"),
    ],
)
def test_a_class_that_cannot_be_composed_is_refused(fitted, call, message):
    with pytest.raises(sg.InputError, match=message):
        call(fitted)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: compose(wave, bar).named("wave"), "the shape 'wave' contains itself"),
        (lambda: compose(wave, chain(3).named("wave")), "two different graphs are both named"),
        (lambda: wave.without_edge("EP0", "EP1"), "belongs to the shape 'wave'"),
        (lambda: compose(wave, bar).with_edge("bar.EP0", "wave.EP1"), "against writing order"),
        (lambda: compose(wave, bar).with_edge("bowl.EP0", "EP7"), "the parts are 'wave', 'bar'"),
        (lambda: chain(2).mirrored(), "name the graph first"),
        (lambda: wave.mirrored("x"), "left-right"),
        (lambda: chain(2).named("a.b"), "cannot be named"),
        (lambda: compose(wave, "bar"), "must be a StrokeGraph"),
        (lambda: compose(), "number of parts"),
        (lambda: StrokeDBN(GRAPHS, cpds="student").check_settings(), "needs Gaussian CPDs"),
    ],
)
def test_a_bad_structure_is_refused(build, message):
    with pytest.raises(sg.InputError, match=message):
        build()


def test_graphs_survive_a_file_and_a_pickle(tmp_path):
    inner = compose(a=wave.reversed().with_dots(2, "two"), b=chain(2).with_dots(), link="drawn")
    graphs = GRAPHS | {
        "x": compose(inner.named("n").rotated(30), bar).with_dots(3),
        None: chain(3).with_lifts(2),
    }
    save_graphs(graphs, tmp_path / "g.json")
    assert load_graph(tmp_path / "g.json") == graphs == pickle.loads(pickle.dumps(graphs))
    assert all(
        StrokeGraph.from_state(each.flat.to_state()) == each.flat for each in graphs.values()
    )
    assert chain(2).to_state().keys() == {"strokes", "depth", "edges"}


@pytest.mark.parametrize(
    ("shapes", "message"),
    [
        ({"a": {"parts": ["b"]}, "b": {"parts": ["a"]}}, "'a' contains itself"),
        ({"aa": {"strokes": 1}}, "no shape 'a'"),
        (
            {"a": {"parts": ["0"]}, "40": {"strokes": 1}}
            | {str(k): {"parts": [str(k + 1)] * 2} for k in range(40)},
            "more than 64",
        ),
        ({"a": {"parts": [{"graph": {"strokes": 1}, "flip": True}]}}, "a key of a part"),
        ({"a": {"strokes": 2, "dots": [2]}}, "a dot must be an object"),
    ],
)
def test_a_bad_graph_file_is_refused(shapes, message, tmp_path):
    (tmp_path / "g.json").write_text(json.dumps({"shapes": shapes, "parts": ["a"]}))
    with pytest.raises(sg.InputError, match=message):
        load_graph(tmp_path / "g.json")


def test_a_constraint_names_nodes_by_their_part_and_characters_come_back_as_a_model():
    fix = Fix("bar.IP*", weights=0.5, bias=0)
    model = small(GRAPHS, constraints=[fix], points=25).fit(*written(DRAWINGS, 4))
    assert not model.character("≃").cpds["IP7.1"].bias.any()
    assert model.character("≃").cpds["IP1.1"].bias.any()
    characters = [each for label in GRAPHS for each in model.characters(label)]
    assert StrokeDBN.from_characters(characters).score(*written(DRAWINGS, 5, seed=1)) > 0.9


def test_an_edge_in_one_class_leaves_the_likelihood_of_another_alone(few):
    (train, test), graph = few, chain(4)
    plain, changed = (
        small(each).fit(train.inks, train.labels).log_likelihood(test.inks)
        for each in (graph, {"2": graph.with_edge("EP0", "EP4"), None: graph})
    )
    assert_allclose(plain[:, 1:], changed[:, 1:], atol=1e-3)
    assert abs(plain[:, 0] - changed[:, 0]).max() > 0.1


@pytest.mark.parametrize("constraints", [[], [Tie("IP*", "covariance", ["strokes", "classes"])]])
def test_a_step_of_refinement_that_sees_no_errors_changes_nothing(constraints):
    drawings = DRAWINGS | {"≃": [WAVE * 0.4, BAR + BELOW]}
    model = small(GRAPHS, constraints=constraints).fit(*written(drawings, 6))
    old, maximizer = model.model_.by_graph, model.training(model.classes_).maximizer
    new = maximizer.refitted(old, [each.expected() * 20.0 for each in old])
    for before, after in zip(old, new, strict=True):
        for node, cpd in before.gaussians.items():
            assert_allclose(after.gaussians[node].covariance, cpd.covariance, rtol=1e-2, atol=1e-6)
            assert_allclose(after.gaussians[node].weights, cpd.weights, atol=1e-2)


def test_the_default_augmentation_does_not_teach_a_shape_the_ink_of_another_part():
    model = StrokeDBN(GRAPHS).fit(*written(DRAWINGS, 5))
    assert np.diag(model.character("~").cpds["EP0"].covariance).max() < 0.1**2
    assert (model.predict(model.sample("≃", 30, seed=0)) == "≃").all()


class Height:
    name, place, distribution, weight = "pose", "ink", Normal(), "a field of the user's own"

    def observe(self, at):
        return at.height


def test_a_class_without_samples_needs_a_size_if_an_attribute_reads_one():
    inks, labels = written({"j": [100 * HOOK], "-": [100 * BAR]}, 6)
    graphs, mirrored = {"j": hook, "-": bar}, written({"l": [HOOK * [-100, 100]]}, 3)
    with pytest.raises(sg.InputError, match="'pose' depends on an ink's size"):
        small(graphs, attributes=[Height()]).fit(inks, labels).compose("l", hook.mirrored())
    model = small(graphs, attributes=[Height(), "size"]).fit(inks, labels)
    assert model.compose("l", hook.mirrored(), like="j").score(*mirrored) == 1
    with pytest.raises(sg.InputError, match="cannot have the name 'pose' in this kind of model"):
        small(graphs, attributes=[Height()], hidden_pose=["direction"]).fit(inks, labels)
