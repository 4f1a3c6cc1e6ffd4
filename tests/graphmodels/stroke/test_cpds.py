"""Other families of CPDs: in the kernel, through its table, and by the plain search."""

from itertools import combinations

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import logsumexp

import strokegraph as sg
from strokegraph.graphmodels import (
    RegressionMixture,
    Regressions,
    StrokeGraph,
    StudentT,
    learn_graph,
)
from strokegraph.graphmodels.distributions.batches import stack
from strokegraph.graphmodels.stroke.learning import stages
from strokegraph.graphmodels.stroke.search import plain
from strokegraph.graphmodels.stroke.search.grid import Search, segments_of
from strokegraph.graphmodels.stroke.search.matcher import Matcher
from tests.graphmodels.stroke.by_hand import (
    FIRST_ORDER,
    HIGHER_ORDER,
    node_points,
    random_allographs,
    random_paths,
)
from tests.graphmodels.stroke.own import CHAIN, OwnStudent, small

THIRD_ORDER = StrokeGraph.recursive(4, 1, order=3)


def mixed(graph, rng):
    """Three allographs in which most nodes have one to three components, and any tails."""
    base, others = random_allographs(graph, rng), random_allographs(graph, rng, 9)
    cpds = {
        node: [
            Regressions.of(
                [others.cpds[node][3 * k + j] for j in range(size)], rng.uniform(0.1, 1, size), dof
            )
            for k, (size, dof) in enumerate(
                zip(rng.integers(1, 4, 3), [2, np.inf, 30], strict=True)
            )
        ]
        for node in graph.nodes[1:]
    }
    return base.with_batches({node: stack(each) for node, each in cpds.items()}), cpds


@pytest.mark.parametrize("graph", FIRST_ORDER)
def test_the_kernel_equals_enumeration(graph):
    rng = np.random.default_rng(0)
    (allographs, cpds), paths, pairs = mixed(graph, rng), random_paths(graph, rng), np.arange(3)
    cpds["EP0"] = allographs.cpds["EP0"]
    best, summed = (
        Matcher(allographs).match(paths, pairs, pairs, Search(), each).scores
        for each in (False, True)
    )
    for k in range(3):
        scores = []
        for inner in combinations(range(1, 9), graph.strokes - 1):
            at = node_points(graph, paths, k, (0, *inner, 9))
            scores.append(
                sum(
                    cpds[n][k].log_density(at[n], np.ravel([at[p] for p in graph.parents(n)]))
                    for n in at
                )
            )
        assert_allclose([best[k], summed[k]], [max(scores), logsumexp(scores)], atol=2e-4)


@pytest.mark.parametrize("graph", HIGHER_ORDER)
def test_the_kernel_equals_the_plain_search(graph):
    rng = np.random.default_rng(1)
    allographs, paths, search = mixed(graph, rng)[0], random_paths(graph, rng, 18), Search(band=2)
    for k in range(3):
        found = Matcher(allographs).match(paths, np.arange(3), np.full(3, k), search)
        expected = plain.search(allographs, k, paths, segments_of(search, graph.strokes, 17))
        assert_allclose(found.scores, expected.scores, atol=2e-4)
        assert_array_equal(found.cuts, expected.cuts)


@pytest.mark.parametrize(
    ("graph", "nodes", "compiled"),
    [(CHAIN, "*", True), (THIRD_ORDER, "IP*", True), (THIRD_ORDER, "*", False)],
)
@pytest.mark.parametrize("em", ["hard", "soft"])
def test_students_t_written_by_hand_scores_as_ours_does(few, graph, nodes, compiled, em):
    train, test = few
    ours, own = (
        small(graph, cpds={nodes: each}, em=em, max_iter=2).fit(train.inks, train.labels)
        for each in (StudentT(3), OwnStudent(3))
    )
    assert own.model_.matchers[0].compiled == compiled
    assert_allclose(own.log_likelihood(test.inks), ours.log_likelihood(test.inks), atol=2e-3)


def test_a_family_that_returns_our_cpds_is_refined_as_ours_is(few):
    class Gaussian:
        def fit(self, data, previous):
            return data.regression()

    train, test = few
    ours = small(refinement=3).fit(train.inks, train.labels)
    with pytest.warns(sg.DataWarning, match="updates the weights of 'Gaussian' directly"):
        own = small(cpds=Gaussian(), refinement=3).fit(train.inks, train.labels)
    assert_allclose(
        own.log_likelihood(test.inks), ours.log_likelihood(test.inks), rtol=1e-5, atol=1e-4
    )


@pytest.mark.parametrize(
    "cpds", ["student", "mixture", {"*": "student", "EP?": RegressionMixture(3)}]
)
def test_em_never_falls(few, cpds):
    model = small(cpds=cpds, max_iter=8, tol=0).fit(few[0].inks, few[0].labels)
    assert len(model.convergence_.objective) == 8
    assert np.diff(model.convergence_.objective).min() > -1e-4


@pytest.mark.parametrize("cpds", ["student", "mixture"])
def test_refinement_and_adaptation_move_them_the_right_way(digits, cpds):
    train, test = digits
    before, after = (
        small(cpds=cpds, attributes=(), allographs=1, refinement=rounds).fit(
            train.inks, train.labels
        )
        for rounds in (0, 8)
    )
    assert 1 - after.score(train.inks, train.labels) < 0.7 * (
        1 - before.score(train.inks, train.labels)
    )
    adapted = before.adapt(test.inks[:1], test.labels[:1])
    old, new = (each.explain(test.inks[0], test.labels[0]).score for each in (before, adapted))
    assert new > old + 2


@pytest.mark.parametrize("cpds", ["student", "mixture", OwnStudent()])
def test_they_work_with_every_method(few, cpds, tmp_path):
    train, test = few
    small(THIRD_ORDER, cpds=cpds).fit(train.inks, train.labels).save(tmp_path / "m.sgm")
    model = sg.load_model(tmp_path / "m.sgm")
    assert model.explain(test.inks[0], "4").score == pytest.approx(
        model.log_likelihood(test.inks[:1])[0, 1], abs=2e-3
    )
    assert model.score(model.sample("4", 20, seed=0, spread=0.5), ["4"] * 20) > 0.8
    assert model.add_class([[[0, 0], [9, 0]]], "-").predict([[[0, 0], [5, 0]]]) == ["-"]
    assert (
        sg.compare([model], train, test).results[0].accuracy
        == model.score(test.inks, test.labels)
        > 0.8
    )

    four = model.character("4")
    for query in (lambda: four.joint, four.to_pgmpy, lambda: model.complete(test.inks[0], 2, "4")):
        with pytest.raises(sg.InputError, match="needs Gaussian CPDs, and those of 'EP0'"):
            query()
    with pytest.raises(sg.InputError, match="needs Gaussian CPDs"):
        learn_graph(train.inks, train.labels, model=model)
    assert model.predict([four.gaussian.joint.ink]) == ["4"]


def test_what_refinement_cannot_move_is_reported(few):
    with pytest.warns(sg.DataWarning, match="refinement updates only regressions.*'IP1.1'"):
        small(cpds={"IP1.1": OwnStudent()}, refinement=1).fit(few[0].inks, few[0].labels)


class Broken(OwnStudent):
    def fit(self, data, previous):
        return self if self.dof else None

    def log_density(self, child, parents):
        return child * self.dof if self.dof > 1 else child[:, 0] * np.nan


@pytest.mark.parametrize(
    ("cpds", "message"),
    [
        ({"XP*": "student"}, "matches no node"),
        ("cauchy", "must be one of gaussian"),
        (StudentT, "an instance with fit"),
        (Broken(0), "Broken.fit must return a CPD"),
        (Broken(1), "no NaN"),
        (Broken(2), "one number for each row"),
    ],
)
def test_a_bad_family_is_named(few, cpds, message):
    with pytest.raises(sg.InputError, match=message):
        small(cpds=cpds).fit(few[0].inks, few[0].labels)


def test_a_family_may_keep_its_fit_and_return_itself(few):
    class Mutable:
        def fit(self, data, previous):
            line = data.regression()
            self.log_density, self.sample = line.log_density, line.sample
            return self

    train, test = few
    ours, own = (small(cpds=each).fit(train.inks, train.labels) for each in ("gaussian", Mutable()))
    assert_allclose(
        own.log_likelihood(test.inks), ours.log_likelihood(test.inks), rtol=1e-5, atol=1e-3
    )


def test_refinement_is_skipped_when_it_can_move_no_node(few, monkeypatch):
    monkeypatch.setattr(stages, "refine", lambda *_: 1 / 0)
    assert small(cpds=OwnStudent(), refinement=5).fit(few[0].inks, few[0].labels).convergence_
    with pytest.raises(ZeroDivisionError):
        small(cpds={"IP*": OwnStudent()}, refinement=5).fit(few[0].inks, few[0].labels)
