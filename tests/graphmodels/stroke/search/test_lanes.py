"""The kernel's own logarithm and exponential."""

import numpy as np
from numba import njit
from numpy.testing import assert_allclose

from strokegraph.graphmodels.stroke.search.lanes import LANES, exp, load, log, store


def test_they_are_right_to_single_precision():
    @njit
    def apply(a, b):
        for row in range(len(a)):
            store(a, row, log(load(a, row)))
            store(b, row, exp(load(b, row)))

    given = np.float32([np.geomspace(1, 1e30, 50 * LANES), np.linspace(-60, 0, 50 * LANES)])
    found = given.reshape(2, -1, LANES).copy()
    apply(*found)
    assert_allclose(found[0].ravel(), np.log(given[0].astype(float)), rtol=5e-7)
    assert_allclose(found[1].ravel(), np.exp(given[1].astype(float)), rtol=5e-6)
