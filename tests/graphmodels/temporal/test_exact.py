"""Exact inference, against enumeration and other libraries."""

import pickle
from collections import defaultdict

import networkx as nx
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import logsumexp
from scipy.stats import multivariate_normal, norm

import strokegraph as sg
from strokegraph.graphmodels import (
    Discrete,
    DynamicNetwork,
    Gaussian,
    LinearGaussian,
    SoftEvidence,
)
from tests.graphmodels.temporal.by_hand import (
    NAN,
    Enumeration,
    hmm,
    prefix,
    random_evidence,
    random_network,
    randomized,
    switching,
    tracker,
    umbrella,
)

pytestmark = pytest.mark.xdist_group("temporal")  # so that one worker compiles the kernels

SEEDS = range(20)


@pytest.mark.parametrize("seed", SEEDS)
def test_every_query_equals_enumeration_with_zeros_gaps_and_outliers(seed):
    network = random_network(seed)
    sequence = random_evidence(network, 3, seed, outlier=60 * (seed % 2))
    truth = Enumeration(network, sequence, 4)
    assert network.log_likelihood(sequence) == pytest.approx(truth.log_likelihood, abs=1e-9)
    smoothed, filtered, online = (
        network.smooth(sequence),
        network.filter(sequence),
        network.online(),
    )
    assert not smoothed.approximate
    for t in range(3):
        truth.check(smoothed, t, t)
        so_far = Enumeration(network, prefix(sequence, t + 1), t + 1)
        so_far.check(filtered, t, t)
        step = {
            k: SoftEvidence(v.likelihoods[t]) if isinstance(v, SoftEvidence) else v[t]
            for k, v in sequence.items()
        }
        so_far.check(online.step(step), 0, t)
        assert online.log_likelihood == pytest.approx(so_far.log_likelihood, abs=1e-9)
    truth.check(network.forecast(sequence, 1), 0, 3)
    truth.check(online.forecast(), 0, 3)
    Enumeration(network, {}, 3).check(network.forecast(steps=3), 2, 2)
    for name, pairs in network.pairwise(sequence, network.variables).items():
        for t, pair in enumerate(pairs):
            if name in smoothed.probability:
                assert_allclose(pair, truth.probability(name, t, t + 1), atol=1e-7)
            else:
                assert_allclose(pair, truth.moments(name, t, t + 1)[1], atol=1e-7)


@pytest.mark.parametrize("seed", SEEDS)
def test_the_likeliest_values_equal_enumeration(seed):
    network = random_network(seed)
    hidden = [name for name, variable in network.variables.items() if variable.hidden]
    sequence = random_evidence(network, 4, seed, outlier=60 * (seed % 2))
    sequence |= {k: v for k, v in network.sample(4, seed).items() if k in "ab" and k not in hidden}
    if not hidden:
        with pytest.raises(sg.InputError, match="no hidden variable"):
            network.viterbi(sequence)
        return
    truth, found = Enumeration(network, sequence, 4), network.viterbi(sequence)
    assert list(found) == hidden
    (chosen,) = (
        each
        for each in truth.histories
        if all(found[k][t] == v for (k, t), v in each.states.items() if k in found)
    )
    assert chosen.score == pytest.approx(max(each.score for each in truth.histories))
    for name in set(hidden) - {"a", "b"}:
        assert_allclose(
            found[name], [chosen.mean[truth.where(name, t)] for t in range(4)], atol=1e-7
        )


@pytest.mark.parametrize("seed", SEEDS[::2])
def test_posterior_samples_follow_the_enumerated_posterior(seed):
    network, count = random_network(seed), 3000
    sequence = random_evidence(network, 3, seed)
    truth, draws = Enumeration(network, sequence, 3), network.sample_posterior(sequence, count, 0)
    shares = defaultdict(float)
    for draw in draws:
        shares[tuple(draw[name][t] for name, t in truth.histories[0].states)] += 1 / count
    for each in truth.histories:
        expected = np.exp(each.score - truth.log_likelihood)
        assert shares.pop(tuple(each.states.values()), 0) == pytest.approx(expected, abs=0.04)
    assert not shares
    if truth.scalars:
        values = np.array([[draw[name][t, k] for name, t, k in truth.scalars] for draw in draws])
        mean = truth.expect(lambda h: h.mean)
        joint = truth.expect(lambda h: h.covariance + np.outer(h.mean - mean, h.mean - mean))
        scale = np.sqrt(joint.diagonal().clip(1e-6))
        assert abs((values.mean(axis=0) - mean) / scale).max() < 0.09
        assert abs((np.cov(values.T) - joint) / np.outer(scale, scale)).max() < 0.2


@pytest.mark.parametrize("seed", SEEDS[::2])
def test_sequences_end_to_end_do_not_touch(seed):
    network = random_network(seed)
    sequences = [random_evidence(network, steps, seed + steps) for steps in (3, 1, 4, 2, 3)]
    apart = sum(map(network.log_likelihood, sequences))
    assert network.log_likelihood(sequences) == pytest.approx(apart, abs=1e-9)


def test_the_umbrella_world_of_the_textbook():
    seen = {"umbrella": [1, 1, 0, 1, 1]}
    assert umbrella().viterbi(seen)["rain"].tolist() == ["wet", "wet", "dry", "wet", "wet"]
    assert_allclose(umbrella().smooth(prefix(seen, 2)).probability["rain"][:, 1], 0.883, atol=1e-3)


def test_a_state_that_underflows_can_come_back():
    network = hmm().set_cpd("s", [1, 0], initial=True).set_cpd("s", [[0.99, 0.01], [0, 1]])
    network.set_cpd("y", LinearGaussian([], [0, 10], 1))
    seen = {"y": np.repeat([0, 10, 0], [20, 15, 100])}
    paths = np.arange(135) >= np.arange(1, 136)[:, None]  # by the step at which state 1 begins
    scores = norm.logpdf(seen["y"], 10 * paths).sum(axis=1) + np.log(0.99) * np.arange(135)
    scores[:-1] += np.log(0.01)
    assert network.log_likelihood(seen) == pytest.approx(logsumexp(scores))
    assert network.log_likelihood(seen) == pytest.approx(-875.403, abs=1e-3)
    assert_allclose(network.smooth(seen).probability["s"][:, 0], 1)
    assert network.filter(seen).probability["s"][[34, -1]].argmax(axis=1).tolist() == [1, 0]
    assert not network.viterbi(seen)["s"].any()
    assert not network.sample_posterior(seen)[0]["s"].any()
    online = network.online()
    assert [online.step({"y": y}) for y in seen["y"]][-1].probability["s"][0, 0] == pytest.approx(1)


def test_a_long_sequence_and_an_outlier_stay_finite():
    y = np.append(np.zeros(20000), 1e4)
    assert hmm().log_likelihood({"y": y}) == pytest.approx(norm.logpdf(y).sum(), rel=1e-4)
    assert hmm().viterbi({"y": [1e12, 0, 3, 3, 3, 0, 0]})["s"].tolist() == [0, 0, 1, 1, 1, 0, 0]


def test_the_steady_state_and_many_emissions_equal_a_dense_gaussian():
    variables = [Gaussian("x", 2, hidden=True), Gaussian("y", 4)]
    network = randomized(DynamicNetwork(variables, [("x", "y")], [("x", "x")]))
    y = network.sample(70, seed=0)["y"]
    y[30:32], y[33, 1] = NAN, NAN
    truth, smoothed = Enumeration(network, {"y": y}, 70), network.smooth({"y": y})
    assert network.log_likelihood({"y": y}) == pytest.approx(truth.log_likelihood, abs=1e-8)
    for t in range(0, 70, 3):
        truth.check(smoothed, t, t, atol=1e-10)


def test_a_diffuse_prior_beside_a_precise_sensor_loses_no_accuracy():
    network = tracker().set_cpd("x", LinearGaussian([], 0, 1e12), initial=True)
    network.set_cpd("x", LinearGaussian(1, 0, 1e-10)).set_cpd("y", LinearGaussian(1, 0, 1e-10))
    belief = network.smooth({"y": [NAN, 5]})
    assert_allclose(belief.covariance["x"].ravel(), [2e-10, 1e-10], rtol=1e-6)


def test_gaps_in_what_a_hidden_switch_drives_stay_exact():
    variables = [Discrete("s", hidden=True), Gaussian("y")]
    network = randomized(DynamicNetwork(variables, [("s", "y")], [("s", "s"), ("y", "y")]))
    y = network.sample(3000, seed=0)["y"]
    y[2::7] = y[3::7] = NAN
    belief = network.filter({"y": y})
    assert not belief.approximate
    Enumeration(network, {"y": y[:6]}, 6).check(belief, 5, 5)
    y[100:120] = NAN
    with pytest.raises(sg.InputError, match=r"beyond step 1\d\d.*'s' and 'y'.*method='switching'"):
        network.smooth({"y": y})


def test_a_far_forecast_under_a_hidden_switch_is_exact():
    network, seen = switching(), {"y": [0.5, 2]}
    far = network.forecast(seen, 200)
    assert not far.approximate
    Enumeration(network, seen, 6).check(far, 3, 5)
    assert far.mean["y"][-1, 0] == pytest.approx((-2 / 3 + 1 / 3) / (1 - 0.7))


def test_known_variables_and_leaves_add_no_joint_states():
    variables = [Discrete("s", hidden=True), *(Discrete(name, 20) for name in "abc")]
    edges = [("a", "s"), ("s", "b"), ("s", "c")]
    network = randomized(DynamicNetwork(variables, edges, [("s", "s"), ("a", "a")]))
    seen = {"a": [3, 19, 0], "b": [1, NAN, 7], "c": [NAN, 4, 4]}
    truth = Enumeration(network, seen, 3)
    assert network.log_likelihood(seen) == pytest.approx(truth.log_likelihood)


def test_the_online_filter_keeps_no_history_and_survives_a_bad_step():
    online, sizes = tracker().online(), []
    for _ in range(60):
        online.step({"y": 1})
        sizes.append(len(pickle.dumps(online)))
    assert len(set(sizes[2:])) == 1
    with pytest.raises(sg.InputError, match="infinite"):
        online.step({"y": np.inf})
    assert online.steps == 60
    assert online.log_likelihood == pytest.approx(tracker().log_likelihood({"y": [1] * 60}))


def test_impossible_evidence_is_named():
    world = umbrella().set_cpd("umbrella", [[1, 0], [1, 0]])
    assert world.log_likelihood({"umbrella": [0, 1, 0]}) == -np.inf
    for query in (world.filter, world.smooth, world.viterbi, world.pairwise, world.forecast):
        with pytest.raises(sg.InputError, match="step 1 is impossible"):
            query({"umbrella": [0, 1, 0]})


def test_a_hidden_markov_model_equals_pomegranates():
    from pomegranate.distributions import Normal
    from pomegranate.hmm import DenseHMM

    y = hmm().sample(50, seed=0)["y"]
    emissions = [Normal([0.0], [1.0], "diag"), Normal([3.0], [0.5], "diag")]
    peer = DenseHMM(emissions, [[0.9, 0.1], [0.3, 0.7]], [0.6, 0.4], [0.5, 0.5])
    x = y[None].astype(np.float32)
    assert_allclose(hmm().smooth({"y": y}).probability["s"], peer.predict_proba(x)[0], atol=1e-4)
    expected = float(peer.log_probability(x)[0]) + np.log(2)
    assert hmm().log_likelihood({"y": y}) == pytest.approx(expected, abs=1e-3)


def test_pgmpy_infers_the_same_from_a_discrete_export():
    from pgmpy.inference import VariableElimination

    variables = [Discrete("s", ["low", "mid", "high"], hidden=True), Discrete("u"), Discrete("y")]
    temporal = [("s", "s"), ("s", "y", 2)]
    network = randomized(DynamicNetwork(variables, [("u", "s"), ("s", "y")], temporal))
    peer, seen = network.to_pgmpy(4), {"u": [0, 1, 1, 0], "y": [1, 0, 1, 1]}
    assert peer.check_model()
    evidence = {f"{name}_{t}": v for name, values in seen.items() for t, v in enumerate(values)}
    found = VariableElimination(peer).query(["s_1"], evidence, show_progress=False)
    assert found.state_names["s_1"] == ["low", "mid", "high"]
    assert_allclose(found.values, network.smooth(seen).probability["s"][1])


def test_pgmpy_gives_a_gaussian_export_the_same_density():
    variables = [Discrete("u"), Gaussian("x", 2, hidden=True), Gaussian("y")]
    network = randomized(DynamicNetwork(variables, [("u", "x"), ("x", "y")], [("x", "x")]))
    switches, y = {"u": [0, 1, 1]}, [0.5, -1, 2]
    peer = network.to_pgmpy(3, given=switches)
    assert "x[1]_2" in peer
    mean, covariance = peer.to_joint_gaussian()
    at = [list(nx.topological_sort(peer)).index(f"y_{t}") for t in range(3)]
    expected = multivariate_normal(mean[at], covariance[np.ix_(at, at)]).logpdf(y)
    found = network.log_likelihood(switches | {"y": y}) - network.log_likelihood(switches)
    assert found == pytest.approx(expected, abs=1e-6)
    with pytest.raises(sg.InputError, match="value of 'u'"):
        network.to_pgmpy(3)


def test_a_seed_repeats_a_sample():
    assert_array_equal(hmm().sample(9, seed=1)["y"], hmm().sample(9, seed=1)["y"])
