from itertools import product

import networkx as nx
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import logsumexp
from scipy.stats import multivariate_normal, norm

import strokegraph as sg
from strokegraph.graphmodels import Discrete, DynamicNetwork, Gaussian, LinearGaussian

NAN = np.nan


def randomized(network, seed=0):
    rng, variables = np.random.default_rng(seed), network.variables
    for (name, variable), initial in product(variables.items(), [True, False]):
        parents = [variables[parent] for parent, _ in network.parents(name, initial)]
        shape = tuple(p.states for p in parents if isinstance(p, Discrete))
        if isinstance(variable, Discrete):
            cpd = rng.dirichlet(np.full(variable.states, 2), shape)
        else:
            size, width = variable.size, sum(p.size for p in parents if isinstance(p, Gaussian))
            root = rng.normal(0, 0.5, (*shape, size, size))
            weights, bias = (
                rng.normal(0, 0.4, (*shape, size, width)),
                rng.normal(size=(*shape, size)),
            )
            cpd = LinearGaussian(weights, bias, root @ root.mT + 0.2 * np.eye(size))
        network.set_cpd(name, cpd, initial)
    return network


def brute_force(network, sequence, steps):
    """Log likelihood and marginals, from a dense Gaussian for every discrete history."""
    variables, nodes = network.variables, list(network.unroll(steps))
    discrete = [n for n in nodes if isinstance(variables[n[0]], Discrete)]
    scalars = [(*n, k) for n in nodes if n not in discrete for k in range(variables[n[0]].size)]

    def seen(name, t):
        return np.ravel(sequence[name][t]) if t < len(sequence.get(name, ())) else np.full(9, NAN)

    def where(name, t):
        return [scalars.index((name, t, k)) for k in range(variables[name].size)]

    values = np.array([seen(name, t)[k] for name, t, k in scalars])
    known, size, cases = ~np.isnan(values), len(scalars), []
    options = [
        range(variables[n].states) if np.isnan(v := seen(n, t)[0]) else [int(v)]
        for n, t in discrete
    ]
    for history in (dict(zip(discrete, each, strict=True)) for each in product(*options)):
        weights, bias, noise, score = (
            np.zeros((size, size)),
            np.zeros(size),
            np.zeros((size, size)),
            0,
        )
        for name, t in nodes:
            parents = [(p, t - lag) for p, lag in network.parents(name, t == 0)]
            cpd = network.cpd(name, t == 0)[tuple(history[p] for p in parents if p in history)]
            if (name, t) in history:
                score += np.log(cpd[history[name, t]])
                continue
            own, theirs = (
                where(name, t),
                [k for p in parents if p not in history for k in where(*p)],
            )
            weights[np.ix_(own, theirs)], bias[own], noise[np.ix_(own, own)] = (
                cpd.weights,
                cpd.bias,
                cpd.covariance,
            )
        solved = np.linalg.inv(np.eye(size) - weights)
        mean, cov = solved @ bias, solved @ noise @ solved.T
        score += multivariate_normal(mean[known], cov[known][:, known]).logpdf(values[known])
        link = cov[:, known] @ np.linalg.inv(cov[known][:, known])
        cases.append(
            (score, history, mean + link @ (values - mean)[known], cov - link @ cov[known])
        )
    total = logsumexp([case[0] for case in cases])

    def marginal(name, t):
        def expect(value):
            return sum(np.exp(score - total) * value(*rest) for score, *rest in cases)

        if (name, t) in discrete:
            return [expect(lambda history, m, c: np.eye(variables[name].states)[history[name, t]])]
        own = where(name, t)
        mean = expect(lambda h, m, c: m[own])
        return mean, expect(
            lambda h, m, c: c[np.ix_(own, own)] + np.outer(m[own] - mean, m[own] - mean)
        )

    return total, marginal


def kalman():
    variables = [Gaussian("x", 2, hidden=True), Gaussian("y", 2), Gaussian("z"), Discrete("u")]
    edges = [("x", "y"), ("y", "z"), ("u", "x")]
    sequence = {
        "y": [[0.5, 1], [NAN, -1], [NAN, NAN], [2, 0]],
        "z": [0.1, NAN, 1, NAN],
        "u": [0, 1, 1, 0],
    }
    temporal = [("x", "x"), ("z", "x"), ("u", "u"), ("u", "z")]
    return randomized(DynamicNetwork(variables, edges, temporal, initial=[("y", "x")])), sequence


def switching():
    variables = [
        Discrete("s", hidden=True),
        Discrete("c"),
        Gaussian("y"),
        Gaussian("f", hidden=True),
        Gaussian("z", 2),
    ]
    edges = [("s", "c"), ("s", "y"), ("s", "f"), ("f", "z"), ("y", "z")]
    sequence = {"c": [1, NAN, 0], "y": [0.3, -1, 0.5], "z": [[0, 1], [NAN, 2], [NAN, NAN]]}
    return randomized(
        DynamicNetwork(variables, edges, [("s", "s"), ("y", "y"), ("s", "z")])
    ), sequence


@pytest.mark.parametrize("build", [kalman, switching])
def test_inference_equals_brute_force(build):
    network, sequence = build()
    steps = len(sequence["y"])

    def check(belief, row, marginal, t):
        for name in network.variables:
            parts = (
                [belief.probability]
                if name in belief.probability
                else [belief.mean, belief.covariance]
            )
            for part, expected in zip(parts, marginal(name, t), strict=True):
                assert_allclose(part[name][row], expected, atol=1e-8)

    total, marginal = brute_force(network, sequence, steps + 2)
    assert network.log_likelihood(sequence) == pytest.approx(total)
    for t in range(steps):
        check(network.smooth(sequence), t, marginal, t)
        so_far = {name: values[: t + 1] for name, values in sequence.items()}
        check(network.filter(sequence), t, brute_force(network, so_far, t + 1)[1], t)
    for ahead in range(2):
        check(network.forecast(sequence, 2), ahead, marginal, steps + ahead)


def tracker():
    network = DynamicNetwork(
        [Gaussian("x", hidden=True), Gaussian("y")], [("x", "y")], [("x", "x")]
    )
    network.set_cpd("x", LinearGaussian([], 1, 2), initial=True).set_cpd(
        "x", LinearGaussian(0.8, 0.3, 0.5)
    )
    return network.set_cpd("y", LinearGaussian(1, 0, 0.25))


def test_smoothing_equals_the_unrolled_network_in_pgmpy():
    from pgmpy.factors.continuous import LinearGaussianCPD
    from pgmpy.models import LinearGaussianBayesianNetwork

    network, peer = tracker(), LinearGaussianBayesianNetwork()
    graph, y = network.unroll(6), network.sample(6, seed=0)["y"][:, 0]
    peer.add_edges_from((f"{a}{s}", f"{b}{t}") for (a, s), (b, t) in graph.edges)
    for name, t in graph:
        cpd, parents = (
            network.cpd(name, t == 0),
            [f"{p}{s}" for p, s in graph.predecessors((name, t))],
        )
        peer.add_cpds(
            LinearGaussianCPD(
                f"{name}{t}", [*cpd.bias, *cpd.weights[0]], cpd.covariance[0, 0] ** 0.5, parents
            )
        )

    mean, cov = peer.to_joint_gaussian()
    order = list(nx.topological_sort(peer))
    xs, ys = ([order.index(f"{name}{t}") for t in range(6)] for name in "xy")
    link = cov[np.ix_(xs, ys)] @ np.linalg.inv(cov[np.ix_(ys, ys)])
    assert_allclose(
        network.smooth({"y": y}).mean["x"][:, 0], mean[xs] + link @ (y - mean[ys]), atol=1e-6
    )
    expected = multivariate_normal(mean[ys], cov[np.ix_(ys, ys)]).logpdf(y)
    assert network.log_likelihood({"y": y}) == pytest.approx(expected, abs=1e-6)


def hmm():
    network = DynamicNetwork(
        [Discrete("s", hidden=True), Gaussian("y")], [("s", "y")], [("s", "s")]
    )
    network.set_cpd("s", [0.6, 0.4], initial=True).set_cpd("s", [[0.9, 0.1], [0.3, 0.7]])
    return network.set_cpd("y", LinearGaussian([], [[0], [3]], [[[1]], [[0.5]]]))


def test_a_hidden_markov_model_equals_pomegranates():
    from pomegranate.distributions import Normal
    from pomegranate.hmm import DenseHMM

    y = hmm().sample(50, seed=0)["y"]
    emissions = [Normal([0.0], [1.0], "diag"), Normal([3.0], [0.5], "diag")]
    peer = DenseHMM(emissions, [[0.9, 0.1], [0.3, 0.7]], [0.6, 0.4], [0.5, 0.5])
    x = y[None].astype(np.float32)
    assert_allclose(hmm().smooth({"y": y}).probability["s"], peer.predict_proba(x)[0], atol=1e-4)
    assert hmm().log_likelihood({"y": y}) == pytest.approx(
        float(peer.log_probability(x)[0]) + np.log(2), abs=1e-3
    )


def test_em_recovers_parameters_from_ragged_sequences_with_gaps():
    def data(network):
        sequences = [network.sample(steps, seed=steps) for steps in (1, 700, 1500, 2000)]
        for sequence in sequences:
            sequence["y"][::7] = NAN
        return sequences

    blank = DynamicNetwork(hmm().variables.values(), [("s", "y")], [("s", "s")]).fit(data(hmm()))
    order = blank.cpd("y").bias[:, 0].argsort()
    assert_allclose(blank.cpd("y").bias[order, 0], [0, 3], atol=0.1)
    assert_allclose(blank.cpd("s")[np.ix_(order, order)], hmm().cpd("s"), atol=0.04)
    start = tracker().set_cpd("x", LinearGaussian(0.1, 0, 3))
    learned = start.fit(data(tracker()), fixed=["y"]).cpd("x")
    assert_allclose(
        [learned.weights[0, 0], learned.bias[0], learned.covariance[0, 0]],
        [0.8, 0.3, 0.5],
        atol=0.05,
    )


@pytest.mark.parametrize("build", [kalman, switching])
def test_em_never_goes_downhill_and_survives_its_file(build, tmp_path):
    network, sequence = build()
    data = [*(network.sample(12, seed) for seed in range(25)), sequence]
    objective = randomized(network, 1).fit(data, max_iter=10, tol=0).convergence_.objective
    assert len(objective) == 10
    assert (np.diff(objective) > 0).all()
    network.save(tmp_path / "m")
    assert sg.load_model(tmp_path / "m").log_likelihood(sequence) == network.log_likelihood(
        sequence
    )


def test_a_long_sequence_and_an_outlier_stay_finite():
    y = np.append(np.zeros(20000), 1e4)
    assert hmm().log_likelihood({"y": y}) == pytest.approx(norm.logpdf(y).sum(), rel=1e-4)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (
            ([Discrete("s", hidden=True), Gaussian("x", hidden=True)], [("s", "x")], [("x", "x")]),
            "exponentially",
        ),
        (
            ([Discrete("s"), Gaussian("x")], [("x", "s")]),
            "x -> s gives a discrete variable a Gaussian parent",
        ),
        (([Gaussian("x")], [("x", "x")]), "cycle"),
        (([Gaussian("x")], [("x", "q")]), "no variable 'q'"),
        (([Discrete(name, 20) for name in "abc"],), "8,000 joint states"),
    ],
)
def test_a_network_without_exact_inference_is_refused(arguments, message):
    with pytest.raises(sg.InputError, match=message):
        DynamicNetwork(*arguments)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"y": [0, NAN, 1]}, "no exact inference"),
        ({"y": [0, 1]}, "one length"),
        ({"c": [0, 2, 1]}, "states 0 to 1"),
        ({"z": [1, 2, 3]}, "shape"),
        ({"q": [1, 2, 3]}, "no variable 'q'"),
    ],
)
def test_bad_sequences_are_refused(change, message):
    network, sequence = switching()
    with pytest.raises(sg.InputError, match=message):
        network.smooth(sequence | change)
