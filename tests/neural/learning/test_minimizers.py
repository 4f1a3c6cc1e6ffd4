from itertools import islice

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import rosen, rosen_der

from strokegraph.neural.learning.minimizers import (
    levenberg_marquardt,
    rprop,
    scaled_conjugate_gradient,
)

START = np.array([-1.2, 1.0])


def rosenbrock(point):
    return rosen(point), rosen_der(point)


def rosenbrock_curvature(point):
    jacobian = np.array([[-20 * point[0], 10], [-1, 0]])
    return 2 * jacobian.T @ jacobian


@pytest.mark.parametrize(
    ("steps", "count"),
    [
        (scaled_conjugate_gradient(rosenbrock, START, probe=1e-6), 300),
        (levenberg_marquardt(rosenbrock, rosenbrock_curvature, START), 40),
    ],
)
def test_rosenbrocks_minimum_is_reached_without_going_uphill(steps, count):
    points, values = zip(*islice(steps, count), strict=True)
    assert_allclose(points[-1], [1, 1], atol=1e-5)
    assert (np.diff(values) <= 0).all()


@pytest.mark.parametrize(("minimizer", "count"), [(scaled_conjugate_gradient, 6), (rprop, 300)])
def test_least_squares(minimizer, count):
    rng = np.random.default_rng(0)
    a, b = rng.normal(size=(30, 5)), rng.normal(size=30)
    steps = minimizer(lambda x: (((a @ x - b) ** 2).sum(), 2 * a.T @ (a @ x - b)), np.zeros(5))
    assert_allclose(list(islice(steps, count))[-1][0], np.linalg.lstsq(a, b)[0], atol=1e-5)
