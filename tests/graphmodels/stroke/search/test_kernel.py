"""The kernel against enumeration, a dense Gaussian, and the plain dynamic program."""

from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import logsumexp
from scipy.stats import norm, vonmises

from strokegraph.graphmodels import StrokeDBN, StrokeGraph
from strokegraph.graphmodels.stroke.observation.segmented import SegmentedInks
from strokegraph.graphmodels.stroke.observation.sites import node_sites
from strokegraph.graphmodels.stroke.search import plain
from strokegraph.graphmodels.stroke.search.grid import Search, segments_of
from strokegraph.graphmodels.stroke.search.matcher import Matcher
from strokegraph.inference import segmentations
from tests.graphmodels.stroke.by_hand import (
    FIRST_ORDER,
    HIGHER_ORDER,
    chain_rule,
    dense_gaussian,
    node_points,
    random_allographs,
    random_paths,
    with_attributes,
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


def test_the_approximate_search_loses_little_against_enumeration(digits):
    """The graph is the default one, cut down to 5 strokes so that all cuts can be listed."""
    (train, test), graph = digits, StrokeGraph.recursive(5, 1, order=3)
    dbn = StrokeDBN(graph, points=16, allographs=1, refinement=0, holdout=0)
    model = dbn.fit(train.inks, train.labels).model_
    (allographs,), paths = model.by_graph, model.paths(test.inks[:60])
    every = np.array([(0, *inner, 15) for inner in combinations(range(1, 15), 4)])
    exact = np.empty((60, 10))
    for ink in range(60):
        copies = paths.take(np.full(len(every), ink))
        evidence = SegmentedInks.of(copies, graph, every, allographs.observed)
        exact[ink] = [
            allographs.log_density(evidence, np.full(len(every), k)).max() for k in range(10)
        ]
    found = model.class_scores(paths, dbn.search)
    losses = (exact - found)[np.arange(60), exact.argmax(axis=1)]
    assert not graph.is_first_order
    assert (found <= exact + 1e-2).all()
    assert np.mean(losses < 1e-2) > 0.9
    assert losses.mean() < 0.1  # in nats, where the best class leads by tens
    assert np.mean(found.argmax(axis=1) == exact.argmax(axis=1)) > 0.97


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
        allographs.log_density(SegmentedInks.of(paths.take(inks), graph, cuts, []), models),
        expected,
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
    allographs = with_attributes(bare, means)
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
    allographs = replace(with_attributes(bare, means), mixture_weights=np.full(3, 0.4))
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
