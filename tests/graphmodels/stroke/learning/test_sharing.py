"""Tied and fixed parameters."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, stats

import strokegraph as sg
from strokegraph.graphmodels import Fix, Prior, StrokeGraph, Tie
from strokegraph.graphmodels.stroke.learning.maximization import Maximizer
from strokegraph.graphmodels.stroke.learning.sharing import constrained
from strokegraph.graphmodels.stroke.learning.sharing.tally import Tally
from strokegraph.graphmodels.stroke.observation.segmented import SegmentedInks, Statistics
from tests.graphmodels.stroke.own import small

GRAPH = StrokeGraph.recursive(2, 0, order=1)
SIZES = {"weights": 4, "bias": 2, "covariance": 3}


@pytest.mark.parametrize(
    ("constraints", "shared"),
    [
        ([Tie("EP[12]", "weights")], {"weights": "aabb"}),
        ([Tie("EP[12]", "bias", "classes")], {"bias": "abab"}),
        (
            [Tie("EP[12]", "covariance", ["strokes", "classes"]), Tie("EP1", "weights", "classes")],
            {"covariance": "aaaa", "weights": "abac"},
        ),
        (
            [Tie("EP[12]", labels=["q"]), Fix("EP2", bias=[0.3, 0.3], labels="q")],
            {"weights": "abcc", "bias": "ab--", "covariance": "abcc"},
        ),
    ],
)
def test_the_m_step_finds_the_constrained_maximum(constraints, shared):
    """`shared` has a letter for each value among EP1 and EP2 of two classes; a dash is fixed."""
    rng = np.random.default_rng(0)
    assignments = np.arange(80) % 2
    points = (rng.normal(size=(80, 6)) * (1 + assignments[:, None] * rng.random(6))).cumsum(
        axis=1
    ) + rng.normal(size=6)
    statistics = Statistics.of(GRAPH, SegmentedInks(points, {}), assignments, 2)
    maximizer = Maximizer((), {}, tuple(constraints), Prior(), np.array(["p", "q"]), [GRAPH] * 2)
    (found,) = maximizer.fit([Tally(GRAPH, np.arange(2), [(), ()], statistics)])
    cells = [
        (node, k, points[assignments == k, 2 * at : 2 * at + 4])
        for k in (0, 1)
        for at, node in enumerate(["EP1", "EP2"])
    ]
    keys = {name: shared.get(name, "abcd") for name in SIZES}
    slots = [(name, key) for name in SIZES for key in sorted(set(keys[name]) - {"-"})]

    def cost(theta):
        values = dict(
            zip(slots, np.split(theta, np.cumsum([SIZES[name] for name, _ in slots])), strict=False)
        )
        total = 0
        for k, (_, _, rows) in enumerate(cells):
            weights, bias, (a, b, c) = (values.get((name, keys[name][k]), 0.3) for name in SIZES)
            root = np.array([[np.exp(a), 0], [b, np.exp(c)]])
            white = np.linalg.solve(
                root, (rows[:, 2:] - rows[:, :2] @ weights.reshape(2, 2).T - bias).T
            )
            total -= stats.norm.logpdf(white).sum() - len(rows) * (a + c)
        return total

    best = optimize.minimize(cost, np.zeros(sum(SIZES[name] for name, _ in slots)))
    ours = -sum(
        found.cpds[node][k].log_density(rows[:, 2:], rows[:, :2]).sum() for node, k, rows in cells
    )
    assert ours == pytest.approx(best.fun, abs=0.01)


CONSTRAINTS = [
    Fix("IP*", weights=0.5),
    Tie("IP*", "covariance", ["strokes", "classes"]),
    Tie("EP2", "bias", "allographs"),
    Tie("duration", across=["strokes", "classes"]),
    Fix("pen", statistic=0.1, labels=["7"]),
]


@pytest.mark.parametrize("em", ["hard", "soft"])
def test_constraints_hold_through_every_way_of_learning(few, em, tmp_path):
    train, test = few
    model = small(constraints=CONSTRAINTS, em=em, refinement=2, max_iter=6, tol=0)
    model.fit(train.inks, train.labels).save(tmp_path / "m.sgm")
    assert np.diff(model.convergence_.objective).min() > -1e-3
    model = sg.load_model(tmp_path / "m.sgm")
    assert model.constraints == CONSTRAINTS
    model = model.adapt(test.inks[:6], test.labels[:6]).add_class([[[0, 0], [9, 0]]], "-")
    (allographs,) = model.model_.by_graph
    for node in ("IP1.1", "IP4.1"):
        assert_array_equal(
            allographs.gaussians[node].weights, [np.hstack([np.eye(2) / 2] * 2)] * len(allographs)
        )
        assert_allclose(
            allographs.gaussians[node].covariance,
            [allographs.gaussians["IP2.1"].covariance[0]] * len(allographs),
            rtol=1e-6,
        )
    assert (
        len(np.unique(allographs.gaussians["EP2"].bias.round(6), axis=0))
        == 4
        < len(np.unique(allographs.gaussians["EP3"].bias, axis=0))
    )
    assert_allclose(allographs.attributes["duration"][..., 0], 0.25)
    assert (
        (allographs.attributes["pen"] == 0.1).all(axis=(1, 2))
        == (model.classes_[allographs.classes] == "7")
    ).all()
    assert model.score(test.inks, test.labels) > 0.8


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        (lambda: {"constraints": Tie("IP*")}, "must be a list"),
        (lambda: {"constraints": [Tie("IP9.1")]}, "no node and no attribute"),
        (lambda: {"constraints": [Tie("EP*", across="writers")]}, "across must be"),
        (lambda: {"constraints": [Tie("EP*")]}, "EP0 and EP1 have unequal numbers of parents"),
        (lambda: {"constraints": [Tie("pen", "bias")]}, "only be tied all together"),
        (lambda: {"constraints": [Fix("pen", bias=0)]}, "has no bias to fix"),
        (lambda: {"constraints": [Fix("pen", statistic=7)]}, "from 0 to 1"),
        (lambda: {"constraints": [Fix("duration", statistic=0.3)]}, "mean² . variance"),
        (lambda: {"constraints": [Fix("duration", statistic=[0.3, 0.01])]}, "mean² . variance"),
        (lambda: {"constraints": [Fix("EP1")]}, "needs a value"),
        (lambda: {"constraints": [Fix("EP1", covariance=0)]}, "variances of"),
        (
            lambda: {"constraints": [Fix("IP1.1", weights=np.eye(2))]},
            r"are 'EP0', 'EP1', must have the shape \(2, 4\)",
        ),
        (
            lambda: {"constraints": [Tie("IP*"), Fix("IP1.1", bias=0), Fix("IP2.1", bias=1)]},
            "two values",
        ),
        (lambda: {"constraints": [Tie("IP*")], "cpds": "student"}, "needs Gaussian CPDs"),
    ],
)
def test_a_bad_constraint_is_refused(few, settings, message):
    with pytest.raises(sg.InputError, match=message):
        small(**settings()).fit(few[0].inks, few[0].labels)


def test_a_constraint_that_cannot_act_is_reported(few):
    with pytest.warns(sg.DataWarning, match="not classes: 'x'"):
        small(constraints=[Fix("EP1", bias=0, labels=["x"])]).fit(few[0].inks, few[0].labels)
    for tie in (
        Tie("EP1"),
        Tie("traces"),
        Tie("IP*", across="allographs"),
        Tie("EP1", across="classes", labels="2"),
    ):
        with pytest.warns(sg.DataWarning, match="has no effect, as there is only one"):
            small(allographs=1, constraints=[tie]).fit(few[0].inks, few[0].labels)


def test_the_m_step_under_ties_across_classes_runs_to_convergence(digits, monkeypatch):
    def objective():
        ties = [Tie("EP*", ["weights", "bias"], across="classes")]
        model = small(constraints=ties, max_iter=1).fit(digits[0].inks, digits[0].labels)
        return model.convergence_.objective[0]

    found = objective()
    monkeypatch.setattr(constrained, "_TOLERANCE", 1e-10)
    assert found == pytest.approx(objective(), abs=0.01)
    monkeypatch.setattr(constrained, "_MOST_ROUNDS", 2)
    assert found > objective() + 0.05
