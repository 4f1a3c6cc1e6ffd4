"""Graphs that say where the pen lifts."""

from itertools import pairwise

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import logsumexp

import strokegraph as sg
from strokegraph.data.ink.batch import InkBatch
from strokegraph.graphmodels import learn_graph
from strokegraph.graphmodels.stroke.observation.paths import Paths
from strokegraph.graphmodels.stroke.observation.sites import Sites
from strokegraph.graphmodels.stroke.search import plain
from strokegraph.graphmodels.stroke.search.grid import Search
from strokegraph.graphmodels.stroke.search.matcher import Matcher
from tests.graphmodels.stroke.by_hand import random_allographs
from tests.graphmodels.stroke.drawings import BAR, BELOW, WAVE, chain, every_score, written
from tests.graphmodels.stroke.own import small

TWO_TRACES = {"≈": [WAVE, WAVE + BELOW], "=": [BAR, BAR + BELOW]}


def mismatches(pens, cuts, lifts):
    """The definition: `lifts` holds the first and last position of each pen lift of the ink."""
    total = 0
    for pen, (a, b) in zip(pens, pairwise(cuts), strict=True):
        ends = sum(int(a <= up < b) + (a < down <= b) for up, down in lifts) / 2
        if pen == "drawn":
            total += ends
        elif pen == "lifted" and (a, b) not in lifts:
            total += 1 + ends
    return total


@pytest.mark.parametrize("traces", [1, 2, 3, 4])
@pytest.mark.parametrize(
    "graph",
    [
        chain(4).with_lifts(2),
        chain(5, 0).with_lifts(2, 4),
        chain(3).with_lifts(),
        chain(4).with_lifts(3, either=[1]),
    ],
)
def test_the_search_equals_enumeration_whatever_the_band(graph, traces):
    rng = np.random.default_rng(traces)
    allographs, ink = random_allographs(graph, rng, 1), list(rng.normal(size=(traces, 3, 2)))
    paths = Paths.of(InkBatch.of([ink]), 13, [graph])
    positions = paths.on_page(0)[:: paths.fine, :2]

    def position(point):
        (found,) = np.flatnonzero(abs(positions - point).max(axis=1) < 1e-5)
        return found

    lifts = [(position(a[-1]), position(b[0])) for a, b in pairwise(ink)]
    scores = every_score(allographs, paths)
    counts = {cuts: mismatches(graph.pens, cuts, lifts) for cuts in scores}
    fewest = min(counts.values())
    scores = {cuts: score - 10 * fewest for cuts, score in scores.items() if counts[cuts] == fewest}

    matcher, pair, search = Matcher(allographs), (np.array([0]),) * 2, Search(band=1, step=2)
    (best,), (cuts,) = matcher.match(paths, *pair, search)
    (summed,), _ = matcher.match(paths, *pair, search, summed=True)
    reference = plain.search(allographs, 0, paths, matcher.segments(search, 12), summed=True)
    assert tuple(cuts) == max(scores, key=scores.get) == tuple(reference.cuts[0])
    assert best == pytest.approx(max(scores.values()), abs=1e-3)
    assert_allclose([summed, reference.scores[0]], logsumexp(list(scores.values())), atol=1e-3)
    if "either" not in graph.pens:
        assert fewest == abs(traces - 1 - len(graph.lifts))


@pytest.mark.parametrize("em", ["hard", "soft"])
@pytest.mark.parametrize("second", [1, 0.1, 0], ids=["equal traces", "a short one", "a tap"])
def test_em_puts_the_lift_on_the_pen_lift_of_every_ink(second, em):
    inks, labels = written({"≈": [WAVE, second * WAVE + BELOW]} | {"=": TWO_TRACES["="]}, 8)
    graph = chain(7).with_lifts(4).with_edge("EP0", "EP4")
    model = small(graph, points=25, em=em, refinement=1).fit(inks, labels)
    for ink in inks:
        explanation = model.explain(ink)
        nodes = {node.name: node.point for node in explanation.nodes}
        assert_allclose(
            [nodes["EP3"], nodes["EP4"]], [ink.strokes[0][-1], ink.strokes[1][0]], atol=1e-5
        )
        assert explanation.terms["pen lifts"] == 0
        assert_allclose(model.cut_posterior(ink).probabilities[3:5].max(axis=1), 1)
    assert {len(ink.strokes) for ink in model.sample("≈", 5, seed=0)} == {2}


def test_an_ink_with_other_traces_pays_the_stated_penalty():
    model = small(chain(5, 0).with_lifts(3), points=25).fit(*written(TWO_TRACES, 4))
    many = [BAR[k : k + 1] for k in range(30)]
    for ink, penalty in (
        ([np.vstack(TWO_TRACES["≈"])], -10),
        ([WAVE, BAR, WAVE + 1], -10),
        ([[[0, 0]]], -10),
        (many, None),
    ):
        explanation = model.explain(ink)
        assert explanation.terms["pen lifts"] == penalty or penalty is None
        assert explanation.score == pytest.approx(model.log_likelihood([ink]).max(), rel=1e-4)


def test_given_cuts_are_moved_onto_the_lift_and_a_learned_graph_keeps_it():
    inks, labels = written(TWO_TRACES, 6)
    model = small(chain(3).with_lifts(2), max_iter=1).fit(inks, labels, cuts=[[10, 45]] * len(inks))
    assert model.character("=").joint.marginal("EP2")[0][0] < -0.4  # the second bar's left end
    assert learn_graph(inks, labels, model=model).lifts == (2,)


def test_a_channel_is_read_at_the_right_place_though_the_positions_are_uneven():
    traces = [BAR, 0.02 * BAR + BELOW]
    ink = sg.Ink(traces, {"across": [trace[:, 0] for trace in traces]})
    paths = Paths.of(InkBatch.of([ink]), 15, [chain(7).with_lifts(2)])
    along = Sites(paths, np.arange(len(paths.whole(0)))[None])
    assert_allclose(along.channel("across")[0], paths.on_page(0)[:, 0], atol=1e-5)


@pytest.mark.parametrize(
    ("strokes", "message"),
    [
        ([1], "between two traces"),
        ([5], "between two"),
        ([2, 3], "between two"),
        ([9], "of a stroke"),
        (["2"], "of a stroke"),
    ],
)
def test_an_impossible_lift_is_refused(strokes, message):
    with pytest.raises(sg.InputError, match=message):
        chain(5).with_lifts(*strokes)
