"""Parameters and structure: recovered, in any units, within constraints, and never downhill."""

import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import strokegraph as sg
from strokegraph.graphmodels import (
    Discrete,
    DynamicNetwork,
    Gaussian,
    LinearGaussian,
    Observed,
    Poisson,
    StudentT,
    learn_network,
)
from tests.graphmodels.temporal.by_hand import (
    NAN,
    blank,
    hmm,
    random_evidence,
    random_network,
    randomized,
    tracker,
)

pytestmark = [
    pytest.mark.filterwarnings("error::strokegraph.DataWarning"),
    pytest.mark.xdist_group("temporal"),
]
scarce = pytest.mark.usefixtures("scarce_data")
SEEDS = range(12)
LOCAL_LEVEL = {name: {"weights": 1, "bias": 0} for name in "xy"}


@pytest.fixture
def scarce_data():
    warnings.filterwarnings("ignore", ".*(too few steps|the floor holds)")


def observed(network, sequence):
    return {k: v for k, v in sequence.items() if not network.variables[k].hidden}


@pytest.fixture(scope="module")
def nile():
    from statsmodels.datasets import nile

    return nile.load().data["volume"].to_numpy()


@scarce
@pytest.mark.parametrize("seed", SEEDS)
def test_em_never_falls_and_gives_the_same_answers_in_any_units(seed):
    network = random_network(seed)
    data = [random_evidence(network, 1 + k % 3, seed + k, outlier=30 * (k == 0)) for k in range(30)]
    rng, fits = np.random.default_rng(seed), []
    reals = {k: v for k, v in network.variables.items() if isinstance(v, Gaussian)}
    scales = {name: 10 ** rng.uniform(-7, 7, each.size) for name, each in reals.items()}
    moved = [{k: (v + 50) * scales[k] if k in scales else v for k, v in s.items()} for s in data]
    for sequences in (data, moved):
        start = blank(network)
        for name in (name for name, each in reals.items() if each.hidden):
            if not any(
                name == edge[0] for edge in network._template.every_edge
            ):  # nothing shows it
                for initial in (False, True):
                    start.set_cpd(name, LinearGaussian(0, 0, 1), initial)
        fits.append(start.fit(sequences, max_iter=6, tol=-1, restarts=1))
        assert np.diff(fits[-1].convergence_.objective).min() > -1e-9
    jacobian = sum((~np.isnan(s[k]) @ np.log(v)).sum() for s in data for k, v in scales.items())
    expected = fits[0].log_likelihood(data) - jacobian
    assert fits[1].log_likelihood(moved) == pytest.approx(expected, abs=1e-4)


@scarce
@pytest.mark.parametrize("seed", SEEDS[::2])
def test_em_ends_where_the_likelihood_is_flat(seed):
    network = random_network(seed, zeros=0)
    data = [random_evidence(network, 3, seed + k) for k in range(60)]
    name = list(network.variables)[seed // 2 % len(network.variables)]
    fixed = dict.fromkeys(network.variables, True)
    fixed[name] = ["initial"] * (network.parents(name) != network.parents(name, initial=True))
    gaussian = isinstance(network.variables[name], Gaussian)
    fixed[name] += ["covariance"] * gaussian
    best = network.fit(data, fixed=fixed, max_iter=60, tol=1e-9, pseudo_count=0).cpd(name)
    top, rng = network.log_likelihood(data), np.random.default_rng(seed)
    slack = 180 * 30 * np.diff(network.convergence_.objective)[-1] + 1e-6
    for _ in range(6):
        if gaussian:
            weights, bias = (v + rng.normal(0, 0.01, v.shape) for v in (best.weights, best.bias))
            near = LinearGaussian(weights, bias, best.covariance)
        else:
            near = best * rng.uniform(1, 1.02, best.shape)
            near /= near.sum(axis=-1, keepdims=True)
        assert network.set_cpd(name, near).log_likelihood(data) < top + slack


def test_em_recovers_parameters_from_ragged_sequences_with_gaps():
    def data(network):
        sequences = [network.sample(steps, seed=steps) for steps in (1, 700, 1500, 2000)]
        for sequence in sequences:
            sequence["y"][::7] = NAN
        return [observed(network, each) for each in sequences]

    found = blank(hmm()).fit(data(hmm()))
    order = found.cpd("y").bias[:, 0].argsort()
    assert_allclose(found.cpd("y").bias[order, 0], [0, 3], atol=0.1)
    assert_allclose(found.cpd("s")[np.ix_(order, order)], hmm().cpd("s"), atol=0.04)
    start = tracker().set_cpd("x", LinearGaussian(0.1, 0, 3))
    learned = start.fit(data(tracker()), fixed=["y"]).cpd("x")
    assert_allclose([each.item() for each in learned.arrays], [0.8, 0.3, 0.5], atol=0.05)


@pytest.mark.parametrize("steps", [5000, 300_000])
def test_a_drifting_series_gets_the_variance_of_its_steps(steps):
    x = np.cumsum(10 + np.random.default_rng(0).normal(size=steps))
    network = DynamicNetwork([Gaussian("x")], temporal=[("x", "x")]).fit([{"x": x}])
    expected = np.var(x[1:] - np.polyval(np.polyfit(x[:-1], x[1:], 1), x[:-1]))
    assert network.cpd("x").covariance.item() == pytest.approx(expected, rel=1e-6)
    assert network.convergence_.converged
    assert network.log_likelihood({"x": x[:2] + 3}) > -20  # one first step fixes no variance


def test_a_floor_that_binds_is_reported_for_each_number_in_its_own_units():
    x = np.cumsum(1 + np.random.default_rng(0).normal(0, 0.01, (500, 2)), axis=0) * [1, 1e-9]
    network = DynamicNetwork([Gaussian("x", 2)], temporal=[("x", "x")])
    with pytest.warns(sg.DataWarning, match="floor holds up a variance of 'x'"):
        network.fit({"x": x}, floor=0.1)
    assert_allclose(np.sqrt(network.cpd("x").covariance.diagonal()), 0.1 * x.std(axis=0))


@pytest.mark.parametrize("unit", [1, 1e-6])
def test_the_niles_local_level(nile, unit):
    diffuse = LinearGaussian([], 0, 1e9 * unit**2)
    fixed = LOCAL_LEVEL | {"x": LOCAL_LEVEL["x"] | {"initial": diffuse}}
    network = blank(tracker()).fit([{"y": nile * unit}], fixed=fixed)
    variances = [network.cpd(name).covariance.item() / unit**2 for name in "yx"]
    assert_allclose(variances, [15_099, 1_469], rtol=0.02)
    assert network.convergence_.converged
    assert (network.cpd("x").weights.item(), network.cpd("x").bias.item()) == (1, 0)


def test_first_guesses_follow_the_data_through_a_fixed_child(nile):
    network = blank(tracker()).set_cpd("y", LinearGaussian(1, 0, 15_099))
    network.fit([{"y": nile}], fixed=["y"])
    assert -636 < network.log_likelihood({"y": nile}) < -634


def test_single_entries_can_be_fixed():
    variables = [Gaussian("u", 2), Gaussian("y", 2)]
    data = randomized(DynamicNetwork(variables, [("u", "y")])).sample(200, seed=0)
    fixed = {"y": {"weights": [[NAN, 0], [1, NAN]], "bias": [NAN, 2]}}
    found = DynamicNetwork(variables, [("u", "y")]).fit(data, fixed=fixed, tol=1e-13).cpd("y")

    def cost(free):
        residuals = data["y"] - data["u"] @ [[free[0], 1], [0, free[1]]] - [free[2], 2]
        return np.linalg.slogdet(residuals.T @ residuals)[1]

    a, b, c = optimize.minimize(cost, np.zeros(3), tol=1e-9).x
    assert_allclose(np.c_[found.weights, found.bias], [[a, 0, c], [1, b, 2]], atol=1e-4)

    die = DynamicNetwork([Discrete("d", 3)])
    die.fit({"d": [0, 1, 1, 1, 2]}, fixed={"d": {"table": [NAN, NAN, 0.6]}}, pseudo_count=0)
    assert_allclose(die.cpd("d"), [0.1, 0.3, 0.6])


def test_parts_can_keep_the_values_that_were_set():
    network = tracker().fit(tracker().sample(50, 0), fixed={"x": ["weights", "initial"], "y": True})
    assert network.cpd("x").weights.item() == 0.8 and network.cpd("x").bias.item() != 0.3
    assert network.cpd("x", initial=True).bias.item() == 1


@pytest.mark.parametrize(
    ("fixed", "message"),
    [
        ({"x": {"weight": 1}}, "must be one of weights"),
        ({"x": ["bias"]}, "no CPD"),
        (["level"], "no variable 'level'"),
        ({"x": {"covariance": -1}}, "positive semidefinite"),
        ([sg.graphmodels.Fix("x", bias=0)], "a mapping such as"),
    ],
)
def test_bad_constraints_are_refused(fixed, message):
    with pytest.raises(sg.InputError, match=message):
        blank(tracker()).fit({"y": [1, 2, 4]}, fixed=fixed)


@scarce
def test_a_second_fit_starts_afresh_unless_it_is_told_to_continue(tmp_path):
    data, settings = {"y": hmm().sample(200, seed=0)["y"]}, {"max_iter": 3, "restarts": 2}
    network = blank(hmm()).set_cpd("s", [[0.9, 0.1], [0, 1]]).fit(data, **settings)
    first = network.convergence_.objective
    assert network.cpd("s")[1, 0] == 0
    assert network.fit(data, warm_start=True, **settings).convergence_.objective[0] >= first[-1]
    network.fit({"y": data["y"] + 100}, **settings).save(tmp_path / "m")
    assert network.cpd("y").bias.min() > 99
    assert sg.load_model(tmp_path / "m").fit(data, **settings).convergence_.objective == first


@scarce
def test_what_training_never_saw_stays_possible():
    y = np.repeat([0.0, 20, 0, 20], 30) + np.random.default_rng(0).normal(size=120)
    network = blank(hmm()).fit({"y": y})
    high = network.cpd("y").bias.argmax()
    assert network.viterbi({"y": [20.0, 20, 0]})["s"].tolist() == [high, high, 1 - high]
    die = DynamicNetwork([Discrete("d", 3)]).fit({"d": [0, 0, 1]})
    assert_allclose(die.cpd("d"), np.array([2.01, 1.01, 0.01]) / 3.03)


@scarce
@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("every", [1, 40])
def test_fit_uses_the_values_of_a_hidden_variable_and_queries_do_not(seed, every):
    data = dict(hmm().sample(600, seed))
    data["s"] = np.where(np.arange(600) % every, NAN, data["s"])
    network = blank(hmm()).fit(data, seed=seed, restarts=1)
    assert_allclose(network.cpd("y").bias[:, 0], [0, 3], atol=0.4)
    assert network.log_likelihood(data) == network.log_likelihood({"y": data["y"]})


def test_observed_tables_are_counts():
    rng, variables = np.random.default_rng(0), [Discrete(name) for name in "ab"]
    a, b = rng.integers(2, size=(2, 100, 5))
    network = DynamicNetwork(variables, [("a", "b")], [("b", "b")])
    network.fit({"a": a.ravel(), "b": b.ravel()}, lengths=[5] * 100)
    counts = np.full((2, 2, 2), 0.01)
    np.add.at(counts, (b[:, :-1], a[:, 1:], b[:, 1:]), 1)
    assert_allclose(network.cpd("b"), counts / counts.sum(axis=2, keepdims=True))
    assert len(network.convergence_.objective) <= 3


def counts():
    variables = [Discrete("s", hidden=True), Observed("n", Poisson())]
    network = DynamicNetwork(variables, [("s", "n")], [("s", "s")])
    network.set_cpd("s", [0.6, 0.4], initial=True).set_cpd("s", [[0.9, 0.1], [0.3, 0.7]])
    return network.set_cpd("n", [Poisson(1), Poisson(7)])


def test_a_poisson_leaf_is_inferred_learned_and_saved(tmp_path):
    network, moves = counts(), counts().cpd("s")
    joint = ([0.6, 0.4] * stats.poisson.pmf(4, [1, 7]))[:, None] * (moves @ moves)
    expected = np.log((joint * stats.poisson.pmf(2, [1, 7])).sum())
    assert network.log_likelihood({"n": [4, NAN, 2]}) == pytest.approx(expected)
    assert network.forecast().mean["n"].item() == pytest.approx(0.6 + 0.4 * 7)
    assert not np.isnan(network.sample_posterior({"n": [4, NAN]})[0]["n"]).any()
    data = observed(network, network.sample(3000, seed=0))
    found = blank(network).fit(data)
    assert_allclose(sorted(each.rate for each in found.cpd("n")), [1, 7], rtol=0.06)
    found.save(tmp_path / "m")
    assert sg.load_model(tmp_path / "m").log_likelihood(data) == found.log_likelihood(data)
    with pytest.raises(sg.InputError, match=r"'n'.*no 2\.5"):
        network.smooth({"n": [2.5]})


def test_a_poisson_regression_on_its_own_past_equals_statsmodels(tmp_path):
    from statsmodels.discrete.discrete_model import Poisson as Peer

    network = DynamicNetwork([Gaussian("u"), Observed("n", Poisson())], [("u", "n")], [("n", "n")])
    network.set_cpd("u", LinearGaussian([], 0, 1)).set_cpd("n", Poisson(2), initial=True)
    data = network.set_cpd("n", Poisson(3, (-0.2, 0.5))).sample(300, seed=0)
    blank(network).fit(data, tol=1e-12).save(tmp_path / "m")
    found = sg.load_model(tmp_path / "m").cpd("n")
    peer = Peer(data["n"][1:], np.c_[np.ones(299), data["n"][:-1], data["u"][1:]]).fit(disp=0)
    assert_allclose([np.log(found.rate), *found.weights], peer.params, atol=1e-5)
    with pytest.raises(sg.InputError, match="step 2 depends on a missing value of 'n'"):
        network.smooth({"u": [0, 0, 0], "n": [1, NAN, 1]})


def test_the_stroke_models_families_work_here():
    rng = np.random.default_rng(0)
    y = 8 * hmm().sample(600, seed=0)["s"] + rng.standard_t(2, 600)
    variables = [Discrete("s", hidden=True), Observed("y", StudentT(2))]
    network = DynamicNetwork(variables, [("s", "y")], [("s", "s")]).fit({"y": y})
    assert_allclose(
        sorted(each.components.bias.item() for each in network.cpd("y")), [0, 8], atol=0.3
    )


def test_a_planted_network_is_recovered():
    variables = [Gaussian("z"), Gaussian("y", 2), Gaussian("x"), Discrete("b"), Discrete("a", 3)]
    edges = {("a", "b"), ("b", "x"), ("x", "y"), ("z", "y")}
    temporal = {("a", "a", 1), ("b", "b", 1), ("x", "x", 1), ("y", "z", 2)}
    planted = randomized(DynamicNetwork(variables, sorted(edges), sorted(temporal)), seed=1)
    data = [planted.sample(250, seed) for seed in range(30)]
    for sequence in data:
        sequence["z"] *= 1e-8
    found = learn_network(variables, data, lags=2)
    assert (set(found.edges), set(found.temporal)) == (edges, temporal)
    assert_allclose(found.cpd("a"), planted.cpd("a"), atol=0.04)


def test_independent_variables_get_no_edges_and_hidden_ones_are_refused():
    data = dict(zip("xyz", np.random.default_rng(0).normal(size=(3, 500)), strict=True))
    data["x"][9] = NAN
    with pytest.warns(sg.DataWarning, match="without 2 steps"):
        found = learn_network([Gaussian(name) for name in "xyz"], data)
    assert not found.edges + found.temporal
    with pytest.raises(sg.InputError, match="not hidden"):
        learn_network(hmm().variables.values(), {"y": data["y"]})


def test_a_poisson_regression_does_not_depend_on_its_parents_origin():
    years, fits = np.arange(20.0), []
    counts = np.random.default_rng(0).poisson(np.exp(0.5 * years))
    for first in (0, 2005):
        network = DynamicNetwork([Gaussian("t"), Observed("n", Poisson())], [("t", "n")])
        fits.append(network.fit({"t": first + years, "n": counts}).cpd("n").weights)
    assert_allclose(fits, 0.5, atol=0.005)


def test_false_and_nan_leave_parts_free_and_a_fresh_start_keeps_what_was_set():
    data = {"x": 10 + np.random.default_rng(0).normal(size=(300, 2))}
    network = DynamicNetwork([Gaussian("x", 2)], temporal=[("x", "x")])
    network.set_cpd("x", LinearGaussian(0.5, 3, 1)).fit(data, fixed={"x": {"weights": NAN}})
    assert network.cpd("x").weights.all()
    network.fit(data, fixed={"x": {"weights": True, "bias": False}}, warm_start=False)
    assert_allclose(network.cpd("x").weights, np.eye(2) / 2)
    assert_allclose(network.cpd("x").bias, 5, atol=0.1)


def test_what_the_data_cannot_teach_is_reported():
    with pytest.warns(sg.DataWarning, match="'y' have too few steps"):
        hmm().fit({"y": 1000 + np.arange(9.0)})
    with pytest.raises(sg.InputError, match="says nothing of 'z'"):
        DynamicNetwork([Gaussian("y"), Gaussian("z")]).fit({"y": [1, 2, 4]})


def test_a_constant_hidden_variable_lets_its_child_be_learned():
    network = DynamicNetwork(
        [Gaussian("x", hidden=True), Gaussian("y")], [("x", "y")], [("x", "x")]
    )
    network.set_cpd("x", LinearGaussian(1.0, 0.0, 0.0))
    y = np.random.default_rng(0).normal(5, 2, 400)
    network.fit({"y": y}, fixed={"x": ["weights", "bias", "covariance"]})
    assert_allclose(np.sqrt(network.cpd("y").covariance), y.std(), rtol=0.02)
