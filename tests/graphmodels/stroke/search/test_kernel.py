"""The kernel against enumeration, a dense Gaussian, and the plain dynamic program."""

from itertools import combinations

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import logsumexp
from scipy.stats import norm, vonmises

from strokegraph.graphmodels import StrokeGraph
from strokegraph.graphmodels.stroke.allographs import Allographs
from strokegraph.graphmodels.stroke.evidence import Evidence
from strokegraph.graphmodels.stroke.search import plain
from strokegraph.graphmodels.stroke.search.grid import Search, segments_of
from strokegraph.graphmodels.stroke.search.matcher import Matcher
from strokegraph.graphmodels.stroke.sites import node_sites
from strokegraph.inference import segmentations
from tests.graphmodels.stroke.by_hand import (
    FIRST_ORDER,
    HIGHER_ORDER,
    chain_rule,
    dense_gaussian,
    node_points,
    random_allographs,
    random_paths,
)


@pytest.mark.parametrize("graph", FIRST_ORDER)
@pytest.mark.parametrize(
    ("search", "step"), [(Search(), 1), (Search(step=2), 2), (Search(percent=15), 2)]
)
def test_search_equals_enumeration(graph, search, step):
    rng = np.random.default_rng(0)
    allographs, paths = random_allographs(graph, rng), random_paths(graph, rng)
    pairs = np.array([0, 1, 2]), np.array([2, 0, 1])
    best, cuts = Matcher(allographs).match(paths, *pairs, search)
    summed = Matcher(allographs).match(paths, *pairs, search, summed=True).scores
    every = [(0, *inner, 9) for inner in combinations(range(step, 9, step), graph.strokes - 1)]
    for ink, model in zip(*pairs, strict=True):
        scores = [chain_rule(allographs, model, node_points(graph, paths, ink, c)) for c in every]
        assert_allclose([best[ink], summed[ink]], [max(scores), logsumexp(scores)], atol=2e-4)
        assert tuple(cuts[ink]) == every[np.argmax(scores)]


@pytest.mark.parametrize("graph", HIGHER_ORDER)
def test_search_keeps_the_best_history_as_the_paper_does(graph):
    rng = np.random.default_rng(1)
    allographs, paths = random_allographs(graph, rng), random_paths(graph, rng)
    histories = {0: (0,)}
    for stroke in range(1, graph.strokes + 1):
        histories = {
            end: max(
                ((*cuts, end) for start, cuts in histories.items() if start < end),
                key=lambda cuts: chain_rule(allographs, 1, node_points(graph, paths, 0, cuts)),
            )
            for end in range(stroke, 10)
        }
    found = Matcher(allographs).match(paths, np.array([0]), np.array([1]), Search())
    assert tuple(found.cuts[0]) == histories[9]


@pytest.mark.parametrize("graph", FIRST_ORDER + HIGHER_ORDER)
@pytest.mark.parametrize("search", [Search(), Search(band=1), Search(step=50)])
def test_density_equals_the_dense_joint_gaussian(graph, search):
    rng = np.random.default_rng(2)
    allographs, paths = random_allographs(graph, rng), random_paths(graph, rng, points=None)
    inks, models = np.arange(40) % 3, rng.integers(3, size=40)
    scores, cuts = Matcher(allographs).match(paths, inks, models, search)
    joints = [dense_gaussian(allographs, model) for model in range(3)]
    expected = [
        joints[model].logpdf(np.ravel(list(node_points(graph, paths, ink, own).values())))
        for ink, model, own in zip(inks, models, cuts, strict=True)
    ]
    assert (np.diff(cuts) > 0).all()
    assert_allclose(scores, expected, atol=2e-4)
    assert_allclose(
        allographs.log_density(Evidence.of(paths.take(inks), graph, cuts, []), models), expected
    )


def test_attributes_add_their_own_densities():
    from scipy.special import i0, i1

    rng, graph = np.random.default_rng(3), StrokeGraph.recursive(2, 1)
    bare, paths = random_allographs(graph, rng, 1), random_paths(graph, rng)
    means = {
        "pen": np.full((1, 5, 1), 0.2),
        "heading": np.tile([0, i1(1.5) / i0(1.5)], (1, 5, 1)),
        "duration": np.tile([0.4, 0.4**2 + 0.1**2], (1, 2, 1)),
        "traces": np.array([[[0.7, 0.2, 0.1]]]),
    }
    allographs = Allographs(graph, bare.classes, bare.shares, bare.cpds, means)
    (score,), cuts = Matcher(allographs).match(paths, np.array([0]), np.array([0]), Search())
    _, _, lifted, cos, sin = node_sites(paths.take(np.array([0])), graph, cuts).rows[0].T
    expected = chain_rule(allographs, 0, node_points(graph, paths, 0, cuts[0])) + np.log(
        0.7 * 0.8 * 0.9
    )
    expected += (lifted * np.log(0.2) + (1 - lifted) * np.log(0.8)).sum()
    expected += vonmises(1.5, loc=np.pi / 2).logpdf(np.arctan2(sin, cos)).sum()
    expected += norm(0.4, 0.1).logpdf(np.diff(cuts[0]) / 9).sum()
    assert score == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize("graph", FIRST_ORDER + HIGHER_ORDER)
@pytest.mark.parametrize("search", [Search(), Search(band=1.5), Search(step=2, band=2)])
def test_the_kernel_equals_the_plain_dynamic_program(graph, search):
    rng = np.random.default_rng(4)
    bare, paths = (
        random_allographs(graph, rng),
        random_paths(graph, rng, points=18).take(np.array([1])),
    )
    means = {
        "pen": rng.uniform(size=(3, len(graph.nodes), 1)),
        "heading": rng.uniform(-0.6, 0.6, (3, len(graph.nodes), 2)),
        "duration": np.tile([0.3, 0.3**2 + 0.2**2], (3, graph.strokes, 1)),
        "traces": rng.uniform(size=(3, 1, 3)),
    }
    allographs = Allographs(graph, bare.classes, np.full(3, 0.4), bare.cpds, means)
    matcher, pair = Matcher(allographs), (np.array([0]), np.array([2]))
    (best,), (cuts,) = matcher.match(paths, *pair, search)
    (summed,), _ = matcher.match(paths, *pair, search, summed=True)

    segments = segments_of(search, graph.strokes, 17)
    table = segments.dense(plain.search(allographs, 2, paths, segments).potentials[0])
    assert_allclose(
        [best, summed],
        [segmentations.viterbi(table).score, segmentations.log_partition(table)],
        atol=5e-4,
    )
    assert (cuts == segmentations.viterbi(table).cuts).all()
    own = segments.dense(matcher.potentials(paths, *pair, search)[0])
    found, expected = (segmentations.marginals(each).segments for each in (own, table))
    assert_allclose(found, expected, atol=1e-4)
