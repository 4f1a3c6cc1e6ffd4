import networkx as nx
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import chi2, multivariate_normal

import strokegraph as sg
from benchmarks.robustness import beginnings, squared_distances
from strokegraph.graphmodels import StrokeDBN, StrokeGraph, choose_size, learn_graph
from strokegraph.graphmodels.stroke.learning.stages import Training

PLANTED = {("EP1", "EP2"), ("EP1", "EP4"), ("EP3", "EP5"), ("EP4", "EP5")}


def planted_inks(count):
    """Zigzags in a fixed frame, whose corners depend on each other as `PLANTED` says."""
    shifts = np.random.default_rng(0).normal(0, 0.02, (count, 7, 2))
    shifts[:, [0, 6]] = 0
    for parent, child in sorted(PLANTED, key=lambda edge: edge[1]):
        shifts[:, int(child[2])] += 0.7 * shifts[:, int(parent[2])]
    corners = np.column_stack([np.linspace(-0.5, 0.5, 7), [-0.5, 0.3, -0.3, 0.3, -0.3, 0.3, 0.5]])
    return (corners + shifts)[:, None]


def learned(**options):
    model = StrokeDBN(
        StrokeGraph.recursive(6, 0),
        allographs=1,
        points=400,
        band=1,
        max_iter=1,
        attributes=(),
    )
    return set(
        learn_graph(
            planted_inks(600), ["z"] * 600, model=model, cuts=[[1, 2, 3, 4, 5]] * 600, **options
        ).edges
    )


def test_a_planted_graph_is_recovered():
    assert learned() == PLANTED
    assert (found := learned(criterion="held-out")) >= PLANTED
    assert len(found) <= len(PLANTED) + 2


def test_required_and_forbidden_edges():
    found = learned(required=[("EP2", "EP3")], forbidden=[("EP1", "EP2")], max_parents=1)
    assert ("EP2", "EP3") in found
    assert ("EP1", "EP2") not in found
    assert len({child for _, child in found}) == len(found)
    with pytest.raises(sg.InputError, match="both required and forbidden"):
        learned(required=[("EP1", "EP2")], forbidden=[("EP1", "EP2")])


def test_the_better_size_comes_first(digits):
    model = StrokeDBN(refinement=0, augmentation=None)
    sizes = choose_size(
        digits[0].inks, digits[0].labels, model=model, strokes=[1, 6], allographs=[1]
    )
    assert [size.strokes for size in sizes] == [6, 1]


def test_export_to_pgmpy_keeps_the_density_and_the_structure(digits):
    model = StrokeDBN(StrokeGraph.recursive(3, [1, 2, 0]), refinement=0).fit(
        digits[0].inks, digits[0].labels
    )
    character = model.character("2")
    network, joint = character.to_pgmpy(), character.joint
    points = np.random.default_rng(0).multivariate_normal(joint.mean, joint.covariance, 5)
    names = [f"{node}_{axis}" for node in character.graph.nodes for axis in "xy"]
    theirs = points[:, [names.index(name) for name in nx.topological_sort(network)]]
    ours = character.log_density(points.reshape(5, -1, 2))
    assert_allclose(
        multivariate_normal(*network.to_joint_gaussian()).logpdf(theirs), ours, atol=1e-2
    )
    assert_allclose(multivariate_normal(joint.mean, joint.covariance).logpdf(points), ours)
    assert (
        StrokeGraph.from_pgmpy(network)
        == StrokeGraph.from_networkx(character.graph.dag)
        == character.graph
    )

    graph = character.graph
    for a, b, given in [("IP1.1", "IP2.1", ["EP1", "EP2"]), ("IP1.1", "IP2.1", ["EP1"])]:
        known = joint.condition({node: joint.marginal(node)[0] for node in given})
        uncorrelated = np.abs(known.marginal(a, b)[1][:2, 2:]).max() < 1e-12
        connected = network.is_dconnected(
            f"{a}_y", f"{b}_y", [f"{n}_{axis}" for n in given for axis in "xy"]
        )
        assert graph.independent(a, b, given) == uncorrelated == (not connected)


def test_completion_finds_the_rest_at_any_scale(dbn):
    character = dbn.character("3")
    whole = character.joint.mean.reshape(-1, 2) * 200 + [50, -70]
    shape, _ = character.complete(sg.Ink([whole[:17]]), strokes=8)
    assert np.abs(shape.mean.reshape(-1, 2) - whole).max() < 25
    assert not shape.marginal("EP8")[1].any()
    assert np.trace(shape.marginal("EP9")[1]) < np.trace(shape.marginal("EP12")[1])
    assert_allclose(
        dbn.complete([whole[:17]], 8, "3").sample(1, seed=0)[0].points[0], whole[0], atol=0.01
    )


def test_the_end_of_half_a_digit_lies_in_its_ellipse(dbn, digits):
    distances, spreads = [], []
    for ink, label, _ in digits[1][:100]:
        begun = sg.data.resample(ink, 101)[:51, :2]
        mean, covariance = dbn.complete([begun], 6, label).marginal("EP12")
        gap = ink.points[-1] - mean
        distances.append(gap @ np.linalg.solve(covariance, gap))
        spreads.append(np.linalg.det(covariance) ** 0.25 / np.ptp(ink.points, axis=0).max())
    # A model of only 600 inks is surer than it should be.
    assert np.mean(np.less(distances, chi2.ppf(0.95, 2))) > 0.75
    assert np.median(spreads) < 0.3  # and not by being vague


def test_held_out_writers_are_never_fitted(digits, monkeypatch):
    train, writers, seen = digits[0][:200], np.arange(200) % 8, []
    learn = Training.generative
    monkeypatch.setattr(
        Training,
        "generative",
        lambda t, data, *rest: seen.extend(data.rows) or learn(t, data, *rest),
    )
    model = StrokeDBN(StrokeGraph.recursive(3, 0))
    learn_graph(train.inks, train.labels, writers, model=model, criterion="held-out")
    assert len(set(writers[seen])) == 6


def test_adapting_learns_a_writers_habit_and_leaves_the_original(dbn, digits, tmp_path):
    test = digits[1]
    sideways = [sg.Ink([ink.points[:, ::-1]]) for ink, label, _ in test if label == "4"]
    before = dbn.predict_proba(test.inks)
    dbn.adapt(sideways[:2], ["4", "4"]).save(tmp_path / "m")
    adapted = sg.load_model(tmp_path / "m")
    gain = np.mean(adapted.predict(sideways[2:]) == "4") - np.mean(dbn.predict(sideways[2:]) == "4")
    assert gain > 0.1
    assert adapted.score(test.inks, test.labels) > dbn.score(test.inks, test.labels) - 0.02
    assert (dbn.predict_proba(test.inks) == before).all()


def test_a_class_is_added_without_changing_the_rest(digits):
    train, test = digits
    five = np.equal(train.labels, "5")
    nine = StrokeDBN(refinement=2).fit(train[~five].inks, train[~five].labels)
    ten = nine.add_class(train[five].inks, "5")
    assert_allclose(np.delete(ten.log_likelihood(test.inks), 5, 1), nine.log_likelihood(test.inks))
    assert np.mean(ten.predict(test[np.equal(test.labels, "5")].inks) == "5") > 0.85
    with pytest.raises(sg.InputError, match="already has"):
        ten.add_class(train.inks[:1], "5")


def test_the_ellipses_of_a_completion_cover_what_they_claim(corpora):
    model, test = sg.load_model("digits-dbn"), sg.load(corpora / "tasks/pendigits/test.jsonl.gz")
    found = squared_distances(model, beginnings(model, test[::24], 6), 6)
    covered = [np.mean(found < -2 * np.log(1 - level)) for level in (0.5, 0.9)]
    assert covered == pytest.approx([0.5, 0.9], abs=0.06)
