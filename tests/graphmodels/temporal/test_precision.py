"""Ill-conditioned and singular systems, against a dense Gaussian in exact rational numbers."""

from fractions import Fraction

import numpy as np
import pytest
from numpy.testing import assert_allclose

import strokegraph as sg
from strokegraph.graphmodels import DynamicNetwork, Gaussian, LinearGaussian

pytestmark = pytest.mark.xdist_group("temporal")
exact = np.frompyfunc(lambda value: Fraction(float(value)), 1, 1)


def system(matrix, noise, first, error):
    """A hidden vector x, of which y is the first number plus an error."""
    size = len(matrix)
    variables = [Gaussian("x", size, hidden=True), Gaussian("y")]
    network = DynamicNetwork(variables, [("x", "y")], [("x", "x")])
    network.set_cpd("x", LinearGaussian([], 0, first), initial=True)
    network.set_cpd("x", LinearGaussian(matrix, 0, noise))
    return network.set_cpd("y", LinearGaussian(np.eye(1, size), 0, error))


def posterior(network, y, steps):
    """The means and variances of x at some steps, by conditioning their joint Gaussian on y."""
    matrix, noise = exact(network.cpd("x").weights), exact(network.cpd("x").covariance)
    size, own = len(matrix), [exact(network.cpd("x", initial=True).covariance)]
    for _ in y[1:]:
        own.append(matrix @ own[-1] @ matrix.T + noise)

    def block(a, b):
        return block(b, a).T if a < b else np.linalg.matrix_power(matrix, a - b) @ own[b]

    seen = np.flatnonzero(~np.isnan(y)).tolist()
    every = [*steps, *seen]
    joint = np.vstack([np.hstack([block(a, b) for b in every]) for a in every])
    mean = exact(np.zeros(len(joint)))
    for k, step in enumerate(seen, len(steps)):
        at = k * size
        gain = joint[at] / (joint[at, at] + exact(network.cpd("y").covariance.item()))
        mean, joint = mean + gain * (exact(y[step]) - mean[at]), joint - np.outer(gain, joint[at])
    return (each.astype(float).reshape(-1, size)[: len(steps)] for each in (mean, joint.diagonal()))


TREND = [[1, 1], [0, 1]]
CASES = {
    "diffuse": (system(TREND, 1e-8, 1e9, 1e-8), [1, 1.5, 2.0001, 2.4999, 3], [0, 1, 4]),
    "explosive": (system([[1.125]], 1, 1, 0.5), [3, *[np.nan] * 400, 2], [0, 1, 200, 400, 401]),
    "singular": (system(TREND, [[0.25, 0.5], [0.5, 1]], 4, 1), [0, 1, np.nan, 5, 7], [0, 2, 4]),
    "noiseless": (system(TREND, [[1, 0], [0, 0]], 1e9, 1e-8), [0, 1, 3, 2], [0, 3]),
}


@pytest.mark.parametrize("case", CASES)
def test_smoothing_equals_exact_arithmetic(case):
    network, y, steps = CASES[case]
    means, variances = posterior(network, np.array(y), steps)
    found = network.smooth({"y": y})
    assert_allclose(found.covariance["x"][steps].diagonal(axis1=1, axis2=2), variances, rtol=1e-5)
    assert_allclose(found.mean["x"][steps], means, rtol=1e-6, atol=1e-9)
    assert_allclose(network.filter({"y": y}).mean["x"][-1], means[-1], rtol=1e-6)


def test_singular_noise_is_sampled_and_the_rest_is_learned_beside_it():
    network = CASES["singular"][0]
    drawn = network.sample(600, seed=0)
    kicks = drawn["x"][1:] - drawn["x"][:-1] @ np.transpose(TREND)
    assert_allclose(kicks[:, 1], 2 * kicks[:, 0], atol=1e-6)
    start = system(TREND, [[0.25, 0.5], [0.5, 1]], 4, 9)
    fixed = {"x": True, "y": ["weights", "bias"]}
    assert start.fit({"y": drawn["y"]}, fixed=fixed).cpd("y").covariance == pytest.approx(
        1, abs=0.2
    )
    with pytest.raises(sg.InputError, match="no density"):
        start.fit(drawn, fixed=fixed)
    with pytest.raises(sg.InputError, match="pgmpy cannot hold"):
        network.to_pgmpy(2)
    with pytest.raises(sg.InputError, match="only a hidden variable's may be singular"):
        start.set_cpd("y", LinearGaussian([[1, 0]], 0, 0))


def test_an_online_filter_refuses_what_it_would_get_wrong():
    watcher = CASES["diffuse"][0].online()
    watcher.step({"y": 1})
    with pytest.raises(sg.InputError, match="less diffuse"):
        watcher.step({"y": 1.5})


def test_an_overflow_is_named():
    network = system([[10.0]], 1, 1, 1)
    for query in (
        lambda: network.forecast({"y": [1]}, 400),
        lambda: network.online().forecast(400),
        lambda: network.sample(400),
    ):
        with pytest.raises(sg.InputError, match="overflows floating point at step"):
            query()
