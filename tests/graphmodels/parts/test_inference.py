"""The kernel against enumeration, dense Gaussians and finite differences."""

from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import quad
from scipy.stats import multivariate_normal

from strokegraph.data import Augmentation
from strokegraph.data.ink.batch import InkBatch
from strokegraph.graphmodels import PartsPrior
from strokegraph.graphmodels.parts.graph import as_template
from strokegraph.graphmodels.parts.prior import OUTLINE, POSITION, TERMS, log_density
from strokegraph.graphmodels.parts.runs import runs_of
from strokegraph.graphmodels.parts.search import walk as walks
from strokegraph.graphmodels.parts.search.deformation import deformation_cpds
from strokegraph.graphmodels.parts.search.matching import cost, gradient, match
from strokegraph.graphmodels.parts.templates import Template
from tests.graphmodels.parts.characters import ARABIC, E, T

pytestmark = pytest.mark.xdist_group("parts")
WEIGHTS = PartsPrior.shipped().weights


def cost_by_the_manual(path, emissions, pen, sizes, w):
    """The least cost of the moves that give these places: (part, node, direction), or a word."""
    (lifts, turns), total = pen, 0.0

    def inside(place, end):
        part, node, way = place
        return w["midway"] * min(node if way == end else sizes[part] - 1 - node, 3) / 3

    for t, place in enumerate(path):
        before = path[t - 1] if t else None
        leaving = inside(before, -1) if isinstance(before, tuple) else 0
        if before == "ligature" and (lifts[t] or place == "clutter"):
            return np.inf
        if place == "ligature":
            if lifts[t] or before == "clutter" or t == len(path) - 1:
                return np.inf
            total += turns[t] if before == place else leaving + w["leap"] / len(path)
            total += w["ligature"] / len(path)
        elif place == "clutter":
            start = w["extra"] if lifts[t] else w["stray"] * (before != place)
            total += leaving + start + w["clutter"]
        else:
            part, node, way = place
            follows = part == (before[0] + 1 if isinstance(before, tuple) else -1 if t else 0)
            jump = w["reorder"] * (not follows) if lifts[t] else w["join"]
            options = [leaving + jump + inside(place, 1) + w["reverse"] * (way < 0)]
            same_run = isinstance(before, tuple) and before[::2] == place[::2]
            if same_run and 0 <= (step := way * (node - before[1])) <= 3:
                options.append(w["pace"] * abs(step - 1) + w["lift"] * lifts[t])
            total += emissions[t][place] + min(options)
    return total + (inside(path[-1], -1) if isinstance(path[-1], tuple) else 0)


@pytest.mark.parametrize("sizes", [(2, 1), (1, 1, 1), (5,)])
def test_the_best_walk_is_the_best_of_all_assignments(sizes):
    count, rng, met = sum(sizes), np.random.default_rng(len(sizes)), np.zeros(len(TERMS))
    nodes = np.outer(np.arange(count), [1, 0, 0, 0]).astype(np.float32)  # straight: no corners
    parts = (
        np.cumsum([0, *sizes]),
        np.ones((2, 2)),
        np.zeros(len(sizes), bool),
        np.empty((0, 3), int),
    )
    states = walks.states_of(Template(nodes, *parts, 1.0))
    places = [
        (part, node, way)
        for way in (1, -1)
        for part, size in enumerate(sizes)
        for node in range(size)[::way]
    ]
    for _ in range(25):
        weights, table = rng.exponential(0.5, len(TERMS)), rng.exponential(4, (4, 16))
        lifts, turns = np.append(True, rng.random(3) < 0.3), rng.exponential(0.2, 4)
        emissions = [dict(zip(places, row, strict=False)) for row in table]
        named = dict(zip(TERMS, weights, strict=True))
        best = min(
            cost_by_the_manual(path, emissions, (lifts, turns), sizes, named)
            for path in product([*places, "ligature", "clutter"], repeat=4)
        )

        pen, counts = walks.Pen(lifts, turns.astype(np.float32)), np.zeros(len(TERMS))
        walk = walks.best_walk(table.astype(np.float32), pen, states, weights.astype(np.float32))
        walks.count_events(walk, pen, states, counts)
        path = [[*places, "ligature", "clutter"][state] for state in walk.states]
        assert cost_by_the_manual(path, emissions, pen, sizes, named) == pytest.approx(best)
        emitted = sum(table[t, state] for t, state in enumerate(walk.states) if state >= 0)
        turned = sum(turns[t] for t in range(1, 4) if path[t - 1] == path[t] == "ligature")
        assert emitted + turned + weights @ counts == pytest.approx(best)
        met += counts
    assert {"join", "leap", "extra", "stray", "reorder"} <= {TERMS[k] for k in met.nonzero()[0]}


def distorted(graph, seed=0):
    return runs_of(InkBatch.of(Augmentation(warp=0.04, jiggle=0.03)([graph.ink], seed=seed)))[0]


@pytest.mark.parametrize("graph", [T, E, ARABIC["ث"]], ids=["t", "E", "tha"])
def test_the_deformation_is_integrated_out_as_in_a_dense_gaussian(graph):
    template, ink = as_template(graph)._replace(samples=3.0), distorted(graph)
    found = match(ink, template, WEIGHTS)
    assert (found.walk.states >= 0).all()
    written = walks.states_of(template).nodes[found.walk.states]
    latents, nodes = deformation_cpds(template, WEIGHTS)
    basis, noise = nodes.weights[written], np.eye(len(written)) * nodes.covariance[0, 0]
    moves, covariance = (ink.points - template.nodes[written])[:, :2], basis @ latents.covariance

    dense = multivariate_normal(cov=covariance @ basis.T + noise).logpdf(moves.T).sum()
    constant = 2 * multivariate_normal(cov=noise).logpdf(np.zeros(len(written)))
    energy = WEIGHTS[POSITION] * found.counts[POSITION] + found.deformation
    assert energy == pytest.approx(constant - dense, abs=1e-2)
    means = covariance.T @ np.linalg.solve(covariance @ basis.T + noise, moves)
    assert_allclose(found.latents, means.T, atol=1e-3)


def test_a_relation_holds_its_gap():
    def spread(graph):
        latents, nodes = deformation_cpds(as_template(graph), WEIGHTS)
        gap = np.subtract(*nodes.weights[as_template(T).relations[0, :2]])
        return gap @ latents.covariance @ gap

    free = type(T)(T.parts)
    loose, tight = (free.with_relation("bar", "stem", kind) for kind in ("relative", "attached"))
    prior = PartsPrior.shipped()
    assert 1 / spread(loose) - 1 / spread(free) == pytest.approx(prior.relative, rel=1e-2)
    assert 1 / spread(tight) - 1 / spread(free) == pytest.approx(prior.attached, rel=1e-2)


def test_the_gradient_agrees_with_finite_differences():
    """It ignores that the deformation turns headings and narrows gaps, so those are off."""
    template = as_template(E.with_part("dot", [(9, 4)]).with_relation("dot", "mid", "relative"))
    ink = distorted(E.with_part("mid", E.parts["mid"][::-1]))
    weights = PartsPrior(heading=0, uncovered=0).weights
    slopes = gradient(ink, template, weights)[1]
    for term, step in enumerate(np.diag(0.02 * weights)[:OUTLINE]):
        rise = cost(ink, template, weights + step) - cost(ink, template, weights - step)
        assert rise == pytest.approx(2 * slopes @ step, rel=0.01, abs=2e-5), TERMS[term]
    assert np.count_nonzero(slopes * weights) >= 12


def test_neatness_is_integrated_out():
    def by_quadrature(energy):
        return np.log(quad(lambda tau: tau**3 * np.exp(-tau * (1 + energy)), 0, np.inf)[0])

    expected = by_quadrature(7.0) - by_quadrature(2.0)
    assert np.diff(log_density([2.0, 7.0], 6, 0.4))[0] == pytest.approx(expected)
