"""Random networks, and inference in them by enumeration and dense Gaussians."""

from dataclasses import dataclass
from itertools import product

import numpy as np
from numpy.testing import assert_allclose
from scipy.special import logsumexp

from strokegraph.graphmodels import (
    Discrete,
    DynamicNetwork,
    Gaussian,
    LinearGaussian,
    SoftEvidence,
)

NAN = np.nan


def randomized(network, seed=0, zeros=0.0):
    rng, variables = np.random.default_rng(seed), network.variables
    for (name, variable), initial in product(variables.items(), [True, False]):
        parents = [variables[parent] for parent, _ in network.parents(name, initial)]
        shape = tuple(p.states for p in parents if isinstance(p, Discrete))
        if isinstance(variable, Discrete):
            cpd = rng.dirichlet(np.full(variable.states, 2), shape)
            cpd *= (rng.random(cpd.shape) >= zeros) | (cpd == cpd.max(axis=-1, keepdims=True))
            cpd /= cpd.sum(axis=-1, keepdims=True)
        else:
            size, width = variable.size, sum(p.size for p in parents if isinstance(p, Gaussian))
            root = rng.normal(0, 0.5, (*shape, size, size))
            weights = rng.normal(0, 0.4, (*shape, size, width))
            bias = rng.normal(size=(*shape, size))
            cpd = LinearGaussian(weights, bias, root @ root.mT + 0.2 * np.eye(size))
        network.set_cpd(name, cpd, initial)
    return network


def random_network(seed, zeros=0.3):
    """Up to two discrete and three Gaussian variables, with any edges and lags of up to 2."""
    rng = np.random.default_rng(seed)
    variables = [Discrete(k, 2, rng.random() < 0.5) for k in "ab"[: rng.integers(3)]]
    count = rng.integers(not variables, 4)
    variables += [Gaussian(k, int(rng.integers(1, 3)), rng.random() < 0.4) for k in "xyz"[:count]]
    pairs = [
        (p.name, c.name)
        for p, c in product(variables, variables)
        if isinstance(p, Discrete) or isinstance(c, Gaussian)
    ]

    def some(chance, within):
        return [(p, c) for p, c in pairs if rng.random() < chance and (p < c or not within)]

    temporal = some(0.35, False) + [(*pair, 2) for pair in some(0.1, False)]
    initial = some(0.5, True) if rng.random() < 0.3 else None
    return randomized(DynamicNetwork(variables, some(0.6, True), temporal, initial), seed, zeros)


def random_evidence(network, steps, seed, outlier=0.0):
    """A draw with gaps in some variables, soft evidence on some, and perhaps a far value."""
    rng, sequence = np.random.default_rng(seed), {}
    for name, values in network.sample(steps, seed).items():
        sequence[name] = values = values.astype(float)
        if values.ndim == 2:
            values[rng.integers(steps)] += outlier
        values[rng.random(values.shape) < rng.choice([0, 0.3])] = NAN
        if network.variables[name].hidden:
            values[:] = NAN
        if values.ndim == 1 and rng.random() < 0.2:
            sequence[name] = SoftEvidence(rng.random((steps, 2)))
    return sequence


def prefix(sequence, steps):
    return {
        name: SoftEvidence(v.likelihoods[:steps]) if isinstance(v, SoftEvidence) else v[:steps]
        for name, v in sequence.items()
    }


@dataclass
class History:
    score: float
    states: dict
    mean: np.ndarray
    covariance: np.ndarray


class Enumeration:
    """A dense Gaussian for every possible history of the discrete variables."""

    def __init__(self, network, sequence, steps):
        self.network, self.sequence, self.variables = network, sequence, network.variables
        self.nodes = list(network.unroll(steps))
        discrete = [n for n in self.nodes if isinstance(self.variables[n[0]], Discrete)]
        reals = [n for n in self.nodes if n not in discrete]
        self.scalars = [(*n, k) for n in reals for k in range(self.variables[n[0]].size)]
        options = [
            range(self.variables[n].states) if np.isnan(v := self._seen(n, t)[0]) else [int(v)]
            for n, t in discrete
        ]
        found = (self._history(dict(zip(discrete, k, strict=True))) for k in product(*options))
        self.histories = [each for each in found if each is not None]
        self.log_likelihood = logsumexp([each.score for each in self.histories])

    def expect(self, value):
        return sum(np.exp(h.score - self.log_likelihood) * value(h) for h in self.histories)

    def where(self, name, t):
        return [self.scalars.index((name, t, k)) for k in range(self.variables[name].size)]

    def probability(self, name, *steps):
        def indicator(history):
            table = np.zeros([self.variables[name].states] * len(steps))
            table[tuple(history.states[name, t] for t in steps)] = 1
            return table

        return self.expect(indicator)

    def moments(self, name, s, t):
        """The mean at step `s`, and the covariance with step `t`."""
        a, b, mean = self.where(name, s), self.where(name, t), self.expect(lambda h: h.mean)
        joint = self.expect(lambda h: h.covariance + np.outer(h.mean - mean, h.mean - mean))
        return mean[a], joint[np.ix_(a, b)]

    def check(self, belief, row, t, atol=1e-7):
        for name, variable in self.variables.items():
            if isinstance(variable, Discrete):
                assert_allclose(belief.probability[name][row], self.probability(name, t), atol=atol)
            else:
                mean, covariance = self.moments(name, t, t)
                assert_allclose(belief.mean[name][row], mean, atol=atol)
                assert_allclose(belief.covariance[name][row], covariance, atol=atol)

    def _seen(self, name, t):
        values = self.sequence.get(name, ())
        hard = not isinstance(values, SoftEvidence) and t < len(values)
        return np.ravel(values[t]) if hard else np.full(9, NAN)

    def _history(self, states):
        size, score = len(self.scalars), 0.0
        weights, bias, noise = np.zeros((size, size)), np.zeros(size), np.zeros((size, size))
        for name, t in self.nodes:
            initial = t < max([1, *(lag for _, lag in self.network.parents(name))])
            parents = [(p, t - lag) for p, lag in self.network.parents(name, initial)]
            cpd = self.network.cpd(name, initial)[tuple(states[p] for p in parents if p in states)]
            if (name, t) in states:
                soft = getattr(self.sequence.get(name), "likelihoods", ())
                chance = cpd[states[name, t]] * (soft[t][states[name, t]] if t < len(soft) else 1)
                if not chance:
                    return None
                score += np.log(chance)
            else:
                own = self.where(name, t)
                theirs = [k for p in parents if p not in states for k in self.where(*p)]
                weights[np.ix_(own, theirs)], bias[own] = cpd.weights, cpd.bias
                noise[np.ix_(own, own)] = cpd.covariance
        values = np.array([self._seen(name, t)[k] for name, t, k in self.scalars])
        solved, known = np.linalg.inv(np.eye(size) - weights), ~np.isnan(values)
        mean, covariance = solved @ bias, solved @ noise @ solved.T
        gap, precision = (values - mean)[known], np.linalg.inv(covariance[known][:, known])
        score += (np.linalg.slogdet(precision / (2 * np.pi))[1] - gap @ precision @ gap) / 2
        link = covariance[:, known] @ precision
        return History(score, states, mean + link @ gap, covariance - link @ covariance[known])


def tracker():
    network = DynamicNetwork(
        [Gaussian("x", hidden=True), Gaussian("y")], [("x", "y")], [("x", "x")]
    )
    network.set_cpd("x", LinearGaussian([], 1, 2), initial=True)
    network.set_cpd("x", LinearGaussian(0.8, 0.3, 0.5))
    return network.set_cpd("y", LinearGaussian(1, 0, 0.25))


def hmm():
    network = DynamicNetwork(
        [Discrete("s", hidden=True), Gaussian("y")], [("s", "y")], [("s", "s")]
    )
    network.set_cpd("s", [0.6, 0.4], initial=True).set_cpd("s", [[0.9, 0.1], [0.3, 0.7]])
    return network.set_cpd("y", LinearGaussian([], [0, 3], [1, 0.5]))


def switching():
    """A drift that a hidden mode reverses, seen through noise."""
    variables = [Discrete("s", hidden=True), Gaussian("x", hidden=True), Gaussian("y")]
    network = DynamicNetwork(variables, [("s", "x"), ("x", "y")], [("s", "s"), ("x", "x")])
    network.set_cpd("s", [0.5, 0.5], initial=True).set_cpd("s", [[0.9, 0.1], [0.2, 0.8]])
    network.set_cpd("x", LinearGaussian([], 0, 1), initial=True)
    network.set_cpd("x", LinearGaussian(0.7, [-1, 1], [0.2, 0.4]))
    return network.set_cpd("y", LinearGaussian(1, 0, 0.3))


def umbrella():
    variables = [Discrete("rain", ["dry", "wet"], hidden=True), Discrete("umbrella", ["no", "yes"])]
    world = DynamicNetwork(variables, [("rain", "umbrella")], [("rain", "rain")])
    world.set_cpd("rain", [0.5, 0.5], initial=True).set_cpd("rain", [[0.7, 0.3], [0.3, 0.7]])
    return world.set_cpd("umbrella", [[0.8, 0.2], [0.1, 0.9]])


def blank(network):
    """The same structure, with no CPDs."""
    return DynamicNetwork(*network.to_state()["structure"])
