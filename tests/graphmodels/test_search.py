"""The kernel against enumeration and a dense Gaussian, both written from the definitions."""

from itertools import combinations

import networkx as nx
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import logsumexp
from scipy.stats import multivariate_normal, norm, vonmises

from strokegraph.data.ink import InkBatch
from strokegraph.graphmodels import LinearGaussian, StrokeGraph
from strokegraph.graphmodels.allographs import Allographs, Evidence
from strokegraph.graphmodels.paths import Paths
from strokegraph.graphmodels.search import Matcher, Search

CHAIN = StrokeGraph.recursive(3, 2, order=1)
FIRST_ORDER = [
    CHAIN,
    StrokeGraph.recursive(1, 1),
    StrokeGraph.recursive(4, [0, 2, 1, 0], order=1),
    CHAIN.with_edge("IP2.2", "IP2.3").without_edge("EP1", "EP2"),
    CHAIN.without_edge("EP2", "IP2.1").with_edge("IP2.1", "EP2"),
]
HIGHER_ORDER = [
    StrokeGraph.recursive(4, 1),
    StrokeGraph.recursive(4, 2).with_edge("IP1.2", "IP4.1").with_edge("IP3.3", "EP4"),
]


def random_bank(graph, rng, count=3):
    cpds = {}
    for node in graph.nodes:
        root = rng.normal(0, 0.2, (count, 2, 2))
        weights = rng.normal(0, 0.3, (count, 2, 2 * len(graph.parents(node))))
        cpds[node] = LinearGaussian(
            weights, rng.normal(0, 0.2, (count, 2)), root @ root.mT + 0.05 * np.eye(2)
        )
    return Allographs(graph, np.arange(count), np.ones(count), cpds, {})


def random_paths(graph, rng, points=10):
    inks = [[rng.normal(size=(5, 2)), rng.normal(size=(size, 2))] for size in (2, 25, 34)]
    return Paths.of(InkBatch.of(inks), points, [graph])


def node_points(graph, paths, ink, cuts):
    """Where the nodes of the strokes that `cuts` covers fall."""
    found = {}
    for node in graph.nodes:
        stroke, along = graph.place(node)
        if stroke < len(cuts):
            position = cuts[stroke - 1] + along * (cuts[stroke] - cuts[stroke - 1])
            found[node] = paths.whole(ink)[int(position * paths.fine), :2].astype(float)
    return found


def chain_rule(bank, model, points):
    total = 0
    for node, point in points.items():
        cpd = bank.cpds[node][model]
        parents = np.ravel([points[parent] for parent in bank.graph.parents(node)])
        gap = point - cpd.weights @ parents - cpd.bias
        total -= gap @ np.linalg.solve(cpd.covariance, gap) / 2
        total -= np.log(np.linalg.det(2 * np.pi * cpd.covariance)) / 2
    return total


def dense_gaussian(bank, model):
    """Each node as an affine map of independent noise, built parent first."""
    graph, means, roots = bank.graph, {}, {}
    for node in nx.topological_sort(graph.dag):
        cpd, at = bank.cpds[node][model], 2 * graph.nodes.index(node)
        means[node], roots[node] = cpd.bias.copy(), np.zeros((2, 2 * len(graph.nodes)))
        roots[node][:, at : at + 2] = np.linalg.cholesky(cpd.covariance)
        for k, parent in enumerate(graph.parents(node)):
            means[node] += cpd.weights[:, 2 * k : 2 * k + 2] @ means[parent]
            roots[node] += cpd.weights[:, 2 * k : 2 * k + 2] @ roots[parent]
    root = np.vstack([roots[node] for node in graph.nodes])
    return multivariate_normal(np.concatenate([means[n] for n in graph.nodes]), root @ root.T)


@pytest.mark.parametrize("graph", FIRST_ORDER)
@pytest.mark.parametrize(
    ("search", "step"), [(Search(), 1), (Search(step=2), 2), (Search(percent=15), 2)]
)
def test_search_equals_enumeration(graph, search, step):
    rng = np.random.default_rng(0)
    bank, paths = random_bank(graph, rng), random_paths(graph, rng)
    pairs = np.array([0, 1, 2]), np.array([2, 0, 1])
    best, cuts = Matcher(bank).match(paths, *pairs, search)
    summed = Matcher(bank).match(paths, *pairs, search, summed=True).scores
    every = [(0, *inner, 9) for inner in combinations(range(step, 9, step), graph.strokes - 1)]
    for ink, model in zip(*pairs, strict=True):
        scores = [chain_rule(bank, model, node_points(graph, paths, ink, c)) for c in every]
        assert_allclose([best[ink], summed[ink]], [max(scores), logsumexp(scores)], atol=2e-4)
        assert tuple(cuts[ink]) == every[np.argmax(scores)]


@pytest.mark.parametrize("graph", HIGHER_ORDER)
def test_search_keeps_the_best_history_as_the_paper_does(graph):
    rng = np.random.default_rng(1)
    bank, paths = random_bank(graph, rng), random_paths(graph, rng)
    histories = {0: (0,)}
    for stroke in range(1, graph.strokes + 1):
        histories = {
            end: max(
                ((*cuts, end) for start, cuts in histories.items() if start < end),
                key=lambda cuts: chain_rule(bank, 1, node_points(graph, paths, 0, cuts)),
            )
            for end in range(stroke, 10)
        }
    found = Matcher(bank).match(paths, np.array([0]), np.array([1]), Search())
    assert tuple(found.cuts[0]) == histories[9]


@pytest.mark.parametrize("graph", FIRST_ORDER + HIGHER_ORDER)
@pytest.mark.parametrize("search", [Search(), Search(band=1), Search(step=50)])
def test_density_equals_the_dense_joint_gaussian(graph, search):
    rng = np.random.default_rng(2)
    bank, paths = random_bank(graph, rng), random_paths(graph, rng, points=None)
    inks, models = np.arange(40) % 3, rng.integers(3, size=40)
    scores, cuts = Matcher(bank).match(paths, inks, models, search)
    joints = [dense_gaussian(bank, model) for model in range(3)]
    expected = [
        joints[model].logpdf(np.ravel(list(node_points(graph, paths, ink, own).values())))
        for ink, model, own in zip(inks, models, cuts, strict=True)
    ]
    assert (np.diff(cuts) > 0).all()
    assert_allclose(scores, expected, atol=2e-4)
    assert_allclose(
        bank.log_density(Evidence.of(paths.take(inks), graph, cuts, []), models), expected
    )


def test_attributes_add_their_own_densities():
    from scipy.special import i0, i1

    rng, graph = np.random.default_rng(3), StrokeGraph.recursive(2, 1)
    plain, paths = random_bank(graph, rng, 1), random_paths(graph, rng)
    means = {
        "pen": np.full((1, 5, 1), 0.2),
        "heading": np.tile([0, i1(1.5) / i0(1.5)], (1, 5, 1)),
        "duration": np.tile([0.4, 0.4**2 + 0.1**2], (1, 2, 1)),
        "traces": np.array([[[0.7, 0.2, 0.1]]]),
    }
    bank = Allographs(graph, plain.classes, plain.shares, plain.cpds, means)
    (score,), cuts = Matcher(bank).match(paths, np.array([0]), np.array([0]), Search())
    _, _, lifted, cos, sin = paths.take([0]).at_nodes(graph, cuts)[0].T
    expected = chain_rule(bank, 0, node_points(graph, paths, 0, cuts[0])) + np.log(0.7 * 0.8 * 0.9)
    expected += (lifted * np.log(0.2) + (1 - lifted) * np.log(0.8)).sum()
    expected += vonmises(1.5, loc=np.pi / 2).logpdf(np.arctan2(sin, cos)).sum()
    expected += norm(0.4, 0.1).logpdf(np.diff(cuts[0]) / 9).sum()
    assert score == pytest.approx(expected, abs=1e-3)
