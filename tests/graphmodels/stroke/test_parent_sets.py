"""Node-by-node computation against dense matrices, on random graphs."""

import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose

from strokegraph.graphmodels import StrokeDBN, StrokeGraph
from strokegraph.graphmodels.stroke.observation.segmented import SegmentedInks, Statistics
from strokegraph.graphmodels.stroke.structure import parent_sets
from tests.graphmodels.stroke.by_hand import dense_gaussian, random_allographs


def random_graph(rng):
    bare = StrokeGraph(rng.integers(3, size=4).tolist())
    order = sorted(bare.nodes[1:], key=lambda node: (bare.place(node).stroke, rng.random()))
    order = ["EP0", *order]
    pairs = [(a, b) for at, b in enumerate(order) for a in order[:at]]
    return StrokeGraph(bare.depths, [pair for pair in pairs if rng.random() < 0.2])


@pytest.mark.parametrize("seed", range(8))
def test_expected_moments_are_blocks_of_the_joint_gaussian(seed):
    rng = np.random.default_rng(seed)
    allographs = random_allographs(random_graph(rng), rng)
    joint = dense_gaussian(allographs, 1)
    for stack, moments in zip(
        parent_sets.stacks(allographs.graph), allographs.expected().moments, strict=True
    ):
        assert_allclose(moments.mean[1], joint.mean[stack.columns], atol=1e-10)
        blocks = joint.cov[stack.columns[:, :, None], stack.columns[:, None]]
        assert_allclose(moments.scatter[1], blocks, atol=1e-10)
    cpds = {node: cpd[1] for node, cpd in allographs.cpds.items()}
    assert_allclose(parent_sets.joint_gaussian(allographs.graph, cpds)[1], joint.cov, atol=1e-10)


def test_observed_moments_are_blocks_of_the_weighted_covariance():
    rng = np.random.default_rng(0)
    graph = random_graph(rng)
    points, weights = rng.normal(size=(40, 2 * len(graph.nodes))), rng.random(40)
    found = Statistics.of(graph, SegmentedInks(points, {}), np.arange(40) % 2, 2, weights)
    dense = np.cov(points[1::2].T, aweights=weights[1::2], bias=True)
    for stack, moments in zip(parent_sets.stacks(graph), found.moments, strict=True):
        blocks = dense[stack.columns[:, :, None], stack.columns[:, None]]
        assert_allclose(moments.covariance[1], blocks, atol=1e-10)


def test_a_large_graph_never_needs_a_matrix_over_all_its_nodes(digits, dbn):
    graph, train = StrokeGraph.recursive(32, 5, order=2), digits[0][:4]
    tracemalloc.start()
    model = StrokeDBN(graph, refinement=1, max_iter=1, holdout=0).fit(train.inks, train.labels)
    assert model.predict(model.sample(train.labels[0], spread=0.1)) == train.labels[:1]
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * (2 * len(graph.nodes)) ** 2
