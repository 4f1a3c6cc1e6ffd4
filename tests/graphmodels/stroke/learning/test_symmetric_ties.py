"""Ties under a mirror or a rotation, and weights that go by their parents' names."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import strokegraph as sg
from strokegraph.graphmodels import Fix, LinearGaussian, Prior, StrokeGraph, Tie
from strokegraph.graphmodels.stroke.learning.maximization import Maximizer
from strokegraph.graphmodels.stroke.learning.sharing.tally import Tally
from strokegraph.graphmodels.stroke.observation.segmented import SegmentedInks, Statistics
from tests.graphmodels.stroke.drawings import HOOK, chain, written
from tests.graphmodels.stroke.own import Chord, small

MIRROR, QUARTER = np.diag([-1, 1]), np.array([[0, -1], [1, 0]])


def m_step(graphs, constraints, samples):
    tallies = []
    for number, (graph, points) in enumerate(zip(graphs, samples, strict=True)):
        segmented = SegmentedInks(points.reshape(len(points), -1), {})
        statistics = Statistics.of(graph, segmented, np.zeros(len(points), int), 1)
        tallies.append(Tally(graph, np.array([number]), [()], statistics))
    labels = np.array(list("pq"))[: len(graphs)]
    return Maximizer((), {}, tuple(constraints), Prior(), labels, graphs).fit(tallies)


def assert_image(cpd, of, matrix):
    inputs = np.kron(np.eye(cpd.weights.shape[1] // 2), matrix)
    assert_allclose(cpd.weights, matrix @ of.weights @ inputs.T, atol=1e-6)
    assert_allclose(cpd.bias, matrix @ of.bias, atol=1e-6)
    assert_allclose(cpd.covariance, matrix @ of.covariance @ matrix.T, atol=1e-6)


@pytest.mark.parametrize(
    ("under", "matrix"),
    [
        ({"mirror": "left-right"}, MIRROR),
        ({"rotation": 90}, QUARTER),
        ({"mirror": "up-down"}, -MIRROR),
    ],
)
def test_a_tie_between_other_nodes_of_other_graphs_is_a_regression_on_both(under, matrix):
    rng = np.random.default_rng(0)
    p, q = (rng.normal(1, size=(50, nodes, 2)).cumsum(axis=1) for nodes in (2, 4))
    first, second = m_step(
        [chain(1, 0), chain(3, 0)], [Tie({"p": "EP1", "q": "EP3"}, **under)], [p, q]
    )
    rows = np.vstack([p, q[:, 2:] @ matrix])
    expected = LinearGaussian.fit(rows[:, 1], rows[:, 0])
    assert_image(first.cpds["EP1"][0], expected, np.eye(2))
    assert_image(second.cpds["EP3"][0], expected, matrix)


def test_a_reversed_tie_pairs_the_parents_in_the_opposite_order():
    points = np.random.default_rng(0).normal(size=(60, 5, 2)).cumsum(axis=1)
    tie = Tie(["IP1.1", "IP2.1"], mirror="left-right", reverse=True)
    (found,) = m_step([chain(2)], [tie], [points])
    rows = np.vstack([points[:, [0, 2, 1]], points[:, [4, 2, 3]] @ MIRROR]).reshape(120, 6)
    assert_image(found.cpds["IP1.1"][0], LinearGaussian.fit(rows[:, 4:], rows[:, :4]), np.eye(2))


def test_em_recovers_a_planted_mirror_from_one_ink_of_the_second_class(tmp_path):
    inks = [*written({0: [HOOK]}, 30)[0], *written({0: [HOOK * [-1, 1]]}, 41, seed=1)[0]]
    tie = Tie(
        ["*", "heading", "duration"], across="classes", labels=["r", "l"], mirror="left-right"
    )
    tied, free = (
        small(allographs=1, constraints=c, refinement=1).fit(inks[:31], ["r"] * 30 + ["l"])
        for c in ([tie], [])
    )
    tied.save(tmp_path / "m.sgm")
    right, left = map(sg.load_model(tmp_path / "m.sgm").character, "rl")
    for node in right.cpds:
        assert_image(left.cpds[node], right.cpds[node], MIRROR)
    assert_allclose(left.joint.marginal("EP0")[0], [0.5, -0.35], atol=0.03)
    assert (
        tied.log_likelihood(inks[31:])[:, 0].mean()
        > free.log_likelihood(inks[31:])[:, 0].mean() + 5
    )
    assert sg.load_model(tmp_path / "m.sgm").constraints == [tie]


def test_a_weight_that_is_not_named_stays_free():
    graph, points = (
        StrokeGraph.recursive(2, 0),
        np.random.default_rng(0).normal(size=(60, 3, 2)).cumsum(axis=1),
    )
    (found,) = m_step([graph], [Fix("EP*", weights={"EP0": 0.25})], [points])
    expected = LinearGaussian.fit(points[:, 2] - 0.25 * points[:, 0], points[:, 1])
    assert_allclose(found.cpds["EP2"][0].weights, np.hstack([np.eye(2) / 4, expected.weights]))


@pytest.mark.parametrize("cpds", ["gaussian", "student"])
def test_weights_are_printed_under_the_names_of_their_parents(few, cpds):
    cpd = small(cpds=cpds).fit(few[0].inks, few[0].labels).character("2").cpds["IP2.1"]
    regression = getattr(cpd, "components", cpd)
    assert "weights={'EP1': [[" in repr(cpd) and "'EP2': [[" in repr(cpd)
    assert_allclose(regression.weights_by_parent["EP2"], regression.weights[..., 2:])


@pytest.mark.parametrize(
    ("constraints", "message"),
    [
        (lambda: [Fix("EP2", weights={"EP0": 1})], "'EP0' is no parent of 'EP2'.*'EP1'"),
        (
            lambda: [Fix("EP2", weights={"EP1": [1, 2, 3]})],
            r"EP2 on EP1 must have the shape \(2, 2\)",
        ),
        (
            lambda: [Tie({"2": "EP1", "4": "IP1.1"}, rotation=90)],
            "unequal numbers of parents, 1 and 2",
        ),
        (lambda: [Tie("EP1", across="classes", mirror="left-right")], "needs labels"),
        (lambda: [Tie("IP*", rotation=90), Tie("IP*", "bias")], "under different symmetries"),
        (lambda: [Tie("chord", rotation=90)], "cannot be tied when it is rotated 90°"),
        (lambda: [Tie({"2": ["EP1", "EP2"], "4": "EP1"})], "equally many nodes of each class"),
        (lambda: [Tie({"2": "chord", "4": "EP1"})], "equally many nodes of each class"),
        (lambda: [Tie("EP1", "bias", "classes", {"2", "4"}, rotation=90)], "lists, not sets"),
        (lambda: [Fix("IP1.1", weights={"EP0": 1, "EP*": 0.5})], "on EP0 two values"),
    ],
)
def test_a_bad_constraint_is_refused(few, constraints, message):
    with pytest.raises(sg.InputError, match=message):
        small(constraints=constraints(), attributes=[Chord()]).fit(few[0].inks, few[0].labels)


def test_a_constraint_is_checked_against_the_graph_of_each_class_that_it_names():
    inks, labels = written({"p": [HOOK], "q": [HOOK[::-1]]}, 4)
    graphs = {"p": chain(3).with_edge("EP0", "EP2"), "q": chain(2)}
    for constraint, message in [
        (Tie({"p": "EP1", "q": "EP3"}), "'EP3', which the class 'q' lacks"),
        (Fix("EP2", weights={"EP0": 1}, labels=["q"]), "'q' has no edge from 'EP0' to 'EP2'"),
        (Tie("EP2", across="classes"), "EP2 of 'p' and EP2 of 'q' have unequal numbers"),
    ]:
        with pytest.raises(sg.InputError, match=message):
            small(graphs, constraints=[constraint]).fit(inks, labels)


def test_a_reversed_tie_pairs_an_attribute_from_the_other_end():
    tie = Tie("heading", across="classes", labels=["p", "q"], reverse=True)
    model = small(chain(2), attributes=["heading"], allographs=1, constraints=[tie])
    model.fit(*written({"p": [HOOK], "q": [HOOK[::-1]]}, 8))
    forward, backward = model.model_.by_graph[0].attributes["heading"]
    assert_allclose(forward, -backward[::-1], atol=1e-6)
    assert np.hypot(*forward[0]) > 0.9
